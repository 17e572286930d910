"""The Yarkovsky drift beyond the paper's diurnal formula (docs/physics.md).

Whatever its surface does, a body far larger than its thermal skin has A2 = g / (D rho). The
*response* g depends on the five SURFACE variables. It is in 1e-15 au/day^2 for D in m and rho in
g/cm^3.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ipbox.errors import InputError
from ipbox.model.physics import (
    ALBEDO,
    DAY_S,
    DENSITY,
    DIAMETER,
    FACTORS,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    SLOPE,
    Array,
    Asteroid,
    Ends,
    Real,
    Values,
    bond_albedo,
    spin_inertia,
)

SURFACE = (SLOPE, ALBEDO, INERTIA, PERIOD, OBLIQUITY)
Response = Callable[[Values], Array]

GAUSS_RAD_DAY = 0.01720209895  # the mean motion at 1 au
HEAT_CAPACITY_J_KG_K = 680.0  # of basalt near 300 K; it only sets the depth of the skin
POLE_TERM = 0.5  # times e^2: what the pole's longitude may add to g, or take from it (Eq. P3)
TESTED_ECCENTRICITY, TESTED_FACTOR = 0.7, 1.75  # within which the band holds the heat equation
FEWEST_SKINS = 4.0  # in a diameter; a smaller sphere has lost about half of its seasonal term


def a2_per_response(values: Values) -> Array:
    """1 / (D rho), times any factors."""
    factors = math.prod(values.get(name, 1) for name in FACTORS)
    return np.asarray(factors / (values[DIAMETER] * values[DENSITY]))


def mean_motion_rad_s(asteroid: Asteroid) -> float:
    return float(GAUSS_RAD_DAY / DAY_S / asteroid.semimajor_axis_au**1.5)


def orbit_inertia(asteroid: Asteroid, log10_thermal_inertia: Real) -> Array:
    """Gamma sqrt(n), which is to the seasons what `spin_inertia` is to day and night."""
    return np.asarray(10.0**log10_thermal_inertia * mean_motion_rad_s(asteroid) ** 0.5)


def seasonal_skin_m(asteroid: Asteroid, log10_thermal_inertia: Real, density_g_cm3: Real) -> Array:
    """How deep the seasons reach: Gamma / (rho C sqrt(n))."""
    per_volume = 1000 * density_g_cm3 * HEAT_CAPACITY_J_KG_K
    return np.asarray(10.0**log10_thermal_inertia / per_volume / mean_motion_rad_s(asteroid) ** 0.5)


@dataclass(frozen=True)
class LinearTheory:
    """Eq. P2, after Vokrouhlicky et al. (2015, Asteroids IV). Without `seasonal`, the paper's."""

    asteroid: Asteroid
    seasonal: bool = True

    def terms(self, values: Values) -> tuple[Array, Array]:
        """The sizes d and s: of the diurnal term at c = 1, and of the seasonal one at c = 0."""
        bond = bond_albedo(values[SLOPE], values[ALBEDO])
        diurnal = self.asteroid.unit_a2(bond, spin_inertia(values[INERTIA], values[PERIOD]))
        if not self.seasonal:
            return diurnal, np.zeros_like(diurnal)
        return diurnal, self.asteroid.unit_a2(
            bond, orbit_inertia(self.asteroid, values[INERTIA])
        ) / 2

    def __call__(self, values: Values) -> Array:
        (d, s), c = self.terms(values), values[OBLIQUITY]
        return np.asarray(d * c - s * (1 - c**2))

    def cosine(self, values: Values, g: Array, is_above: Array) -> Array:
        """The c that gives g: above or below the parabola's vertex, which stands for no root."""
        d, s = self.terms(values)
        with np.errstate(divide="ignore"):
            g = np.maximum(g, -s - d**2 / (4 * s))
            root = d + np.sqrt(np.maximum(d**2 + 4 * s * (s + g), 0))
            return np.where(is_above, 2 * (s + g) / root, -root / (2 * s))


def diurnal_range(diurnal: Ends, cosine: Ends) -> Ends:
    """The range of d c, from those of d and of c."""
    (weak, strong), (low, high) = diurnal, cosine
    return np.minimum(weak * low, strong * low), np.maximum(weak * high, strong * high)


def band(eccentricity: float, factor: float, diurnal: Ends, seasonal: Ends, cosine: Ends) -> Ends:
    """Eq. P3: a range that holds every response of the band, from the ranges of d, s and c."""
    low, high = cosine
    least_sine, most_sine = 1 - np.maximum(low**2, high**2), 1 - np.clip(0, low, high) ** 2
    pole = POLE_TERM * eccentricity**2 * most_sine  # both "sines" are squares
    inwards = np.minimum(factor * low, low / factor) - pole
    outwards = np.maximum(factor * high, high / factor) + pole
    least, most = diurnal_range(diurnal, (inwards, outwards))
    return least - factor * seasonal[1] * most_sine, most - seasonal[0] / factor * least_sine


@dataclass(frozen=True)
class UsersResponse:
    """A function that takes the SURFACE variables as keyword arguments, and gives g."""

    function: Callable[..., object]

    def __call__(self, values: Values) -> Array:
        arrays = np.broadcast_arrays(*(values[name] for name in SURFACE))
        columns = dict(zip(SURFACE, arrays, strict=True))
        g = self._called({name: np.array(x, dtype=float).ravel() for name, x in columns.items()})
        g = g.reshape(columns[OBLIQUITY].shape)
        if not (finite := np.isfinite(g)).all():
            at = ", ".join(f"{name}={x[~finite][0]:.6g}" for name, x in columns.items())
            raise InputError(
                f"drift: the function gives {g[~finite][0]} at {at}; it must be finite wherever "
                "the variables' supports reach"
            )
        return g

    def _called(self, columns: Mapping[str, Array]) -> Array:
        try:
            g = np.asarray(self.function(**columns))
            return np.broadcast_to(g.astype(float, casting="same_kind"), len(columns[OBLIQUITY]))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"drift: {error}. The function must take arrays of {', '.join(SURFACE)} as keyword "
                "arguments, and give a real g for each element; numpy.vectorize makes such a one"
            ) from error
