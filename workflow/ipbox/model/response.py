"""The Yarkovsky drift beyond the paper's diurnal formula (docs/physics.md).

Whatever its surface does, a body far larger than its thermal skin has A2 = g / (D rho), because
the recoil grows with its area and its mass with its volume. The *response* g depends on the five
SURFACE variables. It is in 1e-15 au/day^2 for a diameter D in m and a density rho in g/cm^3.

There are two responses here: `LinearTheory`, which adds the seasonal effect to the diurnal one,
and `UsersResponse`, which wraps any function. `band` gives a range of g that allows for the linear
theory's error.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ipbox.errors import InputError
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    DAY_S,
    DENSITY,
    DIAMETER,
    FACTORS,
    INERTIA,
    PERIOD,
    SLOPE_PARAMETER,
    Array,
    Asteroid,
    Ends,
    Real,
    Values,
    bond_albedo,
    spin_inertia,
)

SURFACE = (SLOPE_PARAMETER, ALBEDO, INERTIA, PERIOD, COS_OBLIQUITY)
Response = Callable[[Values], Array]  # gives g from values of the SURFACE variables

GAUSS_RAD_DAY = 0.01720209895  # the mean motion at 1 au
HEAT_CAPACITY_J_KG_K = 680.0  # of basalt near 300 K; it only sets the depth of the skin
POLE_TERM = 0.5  # the limit on x in Eq. P3, the term for the unknown longitude of the pole

# Where the band can be trusted. In tests it contains the solutions of the heat equation up to
# this eccentricity, if its factor is at least this one.
TESTED_ECCENTRICITY = 0.7
TESTED_FACTOR = 1.75
# A sphere whose diameter is fewer skin depths than this has lost about half of its seasonal term.
FEWEST_SKINS = 4.0


def a2_per_response(values: Values) -> Array:
    """Return the factor that turns a response g into A2: 1 / (D rho), times any FACTORS."""
    factors = math.prod(values.get(name, 1) for name in FACTORS)
    return np.asarray(factors / (values[DIAMETER] * values[DENSITY]))


def mean_motion_rad_s(asteroid: Asteroid) -> float:
    """Return the orbit's mean angular speed, by Kepler's third law."""
    return float(GAUSS_RAD_DAY / DAY_S / asteroid.semimajor_axis_au**1.5)


def orbit_inertia(asteroid: Asteroid, log10_thermal_inertia: Real) -> Array:
    """Return Gamma sqrt(n) in SI units, for the thermal inertia Gamma and the mean motion n.

    It is to the seasons what `spin_inertia` is to day and night, and takes its place in the
    seasonal term.
    """
    return np.asarray(10.0**log10_thermal_inertia * mean_motion_rad_s(asteroid) ** 0.5)


def seasonal_skin_m(asteroid: Asteroid, log10_thermal_inertia: Real, density_g_cm3: Real) -> Array:
    """Return the depth that the seasons' heat wave reaches: Gamma / (rho C sqrt(n)).

    C is the heat capacity and n the mean motion. A2 = g / (D rho) needs a body far larger than
    this.
    """
    heat_capacity_j_m3_k = 1000 * density_g_cm3 * HEAT_CAPACITY_J_KG_K
    return np.asarray(
        10.0**log10_thermal_inertia / heat_capacity_j_m3_k / mean_motion_rad_s(asteroid) ** 0.5
    )


@dataclass(frozen=True)
class LinearTheory:
    """The response g = d c - s (1 - c^2) of Eq. P2 (Vokrouhlicky et al. 2015, Asteroids IV).

    Here c is the cosine of the obliquity, d the size of the diurnal term and s that of the
    seasonal one, which always pulls inwards. Without `seasonal`, s is 0 and this is the paper's
    formula.
    """

    asteroid: Asteroid
    seasonal: bool = True

    def __call__(self, values: Values) -> Array:
        """Return the response g = A2 D rho for these values of the SURFACE variables (Eq. P2)."""
        diurnal, seasonal = self.terms(values)
        cosine = values[COS_OBLIQUITY]
        return np.asarray(diurnal * cosine - seasonal * (1 - cosine**2))

    def terms(self, values: Values) -> tuple[Array, Array]:
        """Return the sizes d and s of the diurnal and the seasonal term of the response.

        By Eq. P2 the response is d c - s (1 - c^2), where c is the cosine of the obliquity, on
        which neither size depends. The seasonal size has the diurnal one's formula, with the
        orbit's mean motion in place of the spin rate, and halved.
        """
        bond = bond_albedo(values[SLOPE_PARAMETER], values[ALBEDO])
        diurnal = self.asteroid.unit_a2(bond, spin_inertia(values[INERTIA], values[PERIOD]))
        if not self.seasonal:
            return diurnal, np.zeros_like(diurnal)
        seasonal = self.asteroid.unit_a2(bond, orbit_inertia(self.asteroid, values[INERTIA])) / 2
        return diurnal, seasonal

    def solve_cosine(self, values: Values, response: Array, is_upper_root: Array) -> Array:
        """Return the cosine of the obliquity that gives this `response`, for the other `values`.

        By Eq. P2 the response is `diurnal` c - `seasonal` (1 - c^2). That is a parabola in the
        cosine c, and `is_upper_root` chooses its side. A response below the parabola's minimum has
        no root, and gets the vertex from either side. The result is not limited to -1 to 1. Each
        root is in the form of the quadratic formula that avoids cancellation, so the upper one is
        also right without a seasonal term.
        """
        diurnal, seasonal = self.terms(values)
        with np.errstate(divide="ignore"):
            response = np.maximum(response, -seasonal - diurnal**2 / (4 * seasonal))
            discriminant = diurnal**2 + 4 * seasonal * (seasonal + response)
            stable_sum = diurnal + np.sqrt(np.maximum(discriminant, 0))
            upper_root = 2 * (seasonal + response) / stable_sum
            return np.where(is_upper_root, upper_root, -stable_sum / (2 * seasonal))


def diurnal_range(diurnal: Ends, cosine: Ends) -> Ends:
    """Return the range of the diurnal term d c, from those of its size d >= 0 and the cosine c."""
    weak, strong = diurnal
    low, high = cosine
    return np.minimum(weak * low, strong * low), np.maximum(weak * high, strong * high)


def band(eccentricity: float, factor: float, diurnal: Ends, seasonal: Ends, cosine: Ends) -> Ends:
    """Return a range that contains every response g which the model's error allows (Eq. P3).

    Eq. P3 is g = d (k1 c + x e^2 (1 - c^2)) - k2 s (1 - c^2), where k1 and k2 lie between
    1 / `factor` and `factor`, and |x| is at most POLE_TERM. Each part is taken at its own extreme,
    so the range may be too wide but never too narrow.

    `diurnal`, `seasonal` and `cosine` are the ranges of d and s (see `LinearTheory.terms`) and of
    c, the cosine of the obliquity.
    """
    low, high = cosine
    least_sine_squared = 1 - np.maximum(low**2, high**2)
    most_sine_squared = 1 - np.clip(0, low, high) ** 2
    pole = POLE_TERM * eccentricity**2 * most_sine_squared
    inwards = np.minimum(factor * low, low / factor) - pole
    outwards = np.maximum(factor * high, high / factor) + pole
    least, most = diurnal_range(diurnal, (inwards, outwards))
    least_size, most_size = seasonal
    strongest_seasonal = factor * most_size * most_sine_squared
    weakest_seasonal = least_size / factor * least_sine_squared
    return least - strongest_seasonal, most - weakest_seasonal


@dataclass(frozen=True)
class UsersResponse:
    """A response that a user passes to the Python API as `drift`, guarded against its mistakes.

    `function` takes arrays of the SURFACE variables as keyword arguments, and returns g.
    """

    function: Callable[..., object]

    def __call__(self, values: Values) -> Array:
        """Return g in the broadcast shape of the values, or raise InputError if it is not finite.

        The function gets flat copies, so it need not broadcast, and cannot spoil our arrays.
        """
        arrays = np.broadcast_arrays(*(values[name] for name in SURFACE))
        columns = dict(zip(SURFACE, arrays, strict=True))
        copies = {name: np.array(column, dtype=float).ravel() for name, column in columns.items()}
        response = self._call_function(copies).reshape(columns[COS_OBLIQUITY].shape)
        is_bad = ~np.isfinite(response)
        if is_bad.any():
            place = ", ".join(f"{name}={column[is_bad][0]:.6g}" for name, column in columns.items())
            raise InputError(
                f"drift: the function gives {response[is_bad][0]} at {place}; it must be finite "
                "wherever the variables' supports reach"
            )
        return response

    def _call_function(self, columns: Mapping[str, Array]) -> Array:
        """Return one float for each row of the flat columns, from the user's function.

        A wrong signature, a function of scalars only, or a result of the wrong type or length
        raises TypeError or ValueError. Those become an InputError that says what is needed.
        """
        try:
            response = np.asarray(self.function(**columns)).astype(float, casting="same_kind")
            return np.broadcast_to(response, len(columns[COS_OBLIQUITY]))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"drift: {error}. The function must take arrays of {', '.join(SURFACE)} as keyword "
                "arguments, and give a real g for each element; numpy.vectorize makes such a one"
            ) from error
