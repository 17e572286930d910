"""A ceiling for bodies of every size, and its parts (docs/physics.md)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ipbox.ceiling.model_error import ModelError
from ipbox.ceiling.pbox import SLICE_MASSES, bond_pbox, pboxes_of
from ipbox.ceiling.ratio import as_probability
from ipbox.ceiling.reach import best_chance
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import (
    A2_UNIT_M_S2,
    DENSITY,
    DIAMETER,
    FACTORS,
    INERTIA,
    Array,
    radiation_force_factor,
)
from ipbox.model.response import seasonal_skin_m

SMALL_SKINS = 6.0


@dataclass(frozen=True)
class Covered:
    """The parts of a ceiling that covers bodies of every size.

    Attributes
    ----------
    model_error
        `ip_model_error`: the ceiling for large bodies, whose drift is anywhere in the band.
    small_bodies
        What must be added to that for bodies of finite size. It is never negative.
    any_drift
        The greatest chance of a hit for any drift up to `strongest_a2`. It assumes nothing else.
    """

    model_error: float
    small_bodies: float
    any_drift: float

    @property
    def at_most(self) -> float:
        """The lower of the two ceilings that cover every size."""
        return min(self.any_drift, self.model_error + self.small_bodies)


def _strongest_response(family: Model, factor: float) -> float:
    """Return the limit on |A2| D rho, with the family's factors at their greatest."""
    absorbed = max(1 - float(bond_pbox(family).low[0]), 1.0)
    factors = [family.variables[n].span(np.inf)[1] for n in FACTORS if n in family.variables]
    ninth_of_sunlight = radiation_force_factor(1, 1) / 9 / A2_UNIT_M_S2
    return float(factor * absorbed * np.prod(factors) * ninth_of_sunlight)


def strongest_a2(family: Model, factor: float) -> float:
    """Return the greatest |A2| that any asteroid of the family can have, in 1e-15 au/day^2."""
    diameter_m, density = (family.variables[name].span(np.inf)[0] for name in (DIAMETER, DENSITY))
    return _strongest_response(family, factor) / (diameter_m * density)


class EverySize:
    """The ceilings of one family for bodies of every size, for any keyholes."""

    def __init__(self, family: Model, factor: float) -> None:
        """Prepare what serves all keyholes. `factor` is the config's `model_error`."""
        self._family, self._factor = family, factor
        self._large = ModelError(family, factor)
        self._band_sum = lru_cache(maxsize=1)(self._large.summed)
        self._reach_km = abs(family.km_per_a2) * strongest_a2(family, factor)

    def _finite(self, windows: Windows) -> Windows:
        """Move any infinite end of a window to a place that no asteroid can reach."""
        ends_km = np.abs(windows)
        furthest_km = ends_km[np.isfinite(ends_km)].max(initial=self._reach_km)
        far_km = 2 * float(furthest_km + GAUSSIAN_REACH * self._family.sigma_km)
        return tuple((max(low, -far_km), min(high, far_km)) for low, high in windows)

    def ceilings(self, windows: Windows) -> Covered:
        """Return the parts of the ceiling on the probability of hitting these windows."""
        family, windows = self._family, self._finite(windows)
        band_sum = self._band_sum(windows)
        diameter, density, inertia = pboxes_of(family, DIAMETER, DENSITY, INERTIA)
        diameters, densities = diameter.merged(), density.merged()
        d_rho = np.outer(diameters.low, densities.low).ravel()
        masses = np.outer(diameters.masses, densities.masses).ravel()
        limits = SMALL_SKINS * seasonal_skin_m(family.asteroid, inertia.high[::-1], 1.0)
        shares = masses * np.r_[0, SLICE_MASSES.cumsum()][np.searchsorted(-limits, -d_rho)]
        reach_km = abs(family.km_per_a2) * _strongest_response(family, self._factor) / d_rho
        chances = best_chance(-reach_km, reach_km, windows, family.sigma_km)
        level = band_sum.level
        excess = self._large.greatest_mean(band_sum.by_cell(level))
        total = as_probability(family, level, excess + shares @ np.maximum(chances, level))
        any_drift = best_chance(-self._reach_km, self._reach_km, windows, family.sigma_km)
        small = max(min(float(total), 1.0) - band_sum.ceiling, 0.0)
        return Covered(band_sum.ceiling, small, float(any_drift))

    def terms(self, windows: Windows) -> dict[str, Array]:
        """Return what Eq. P4 adds up for `model_error`, as the columns of a table."""
        return self._large.terms(self._band_sum(self._finite(windows)))
