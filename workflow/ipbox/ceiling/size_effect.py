"""Limits on how far a sphere's finite size takes its response from that of a large body.

The response is g = A2 D rho. A finite size *shifts* it, and gives it a *slope*, which is
d log|g| / d log(D rho). Both follow from the sphere's theory in `model.sphere`, and both die away
as the body grows. The limits here know nothing of keyholes; `finite_size` makes a ceiling of them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ipbox.ceiling.pbox import bond_pbox, variable_pbox
from ipbox.ceiling.reach import cells_touched
from ipbox.model.family import Model
from ipbox.model.physics import PERIOD, Array, Ends, spin_inertia, thermal_response
from ipbox.model.response import orbit_inertia, seasonal_skin_m
from ipbox.model.sphere import sphere_response

# The grid on which a sphere's f is compared with a large body's. Beyond it, little more changes.
THETAS = np.geomspace(1e-4, 1e4, 185)
DIAMETERS_SKINS = np.geomspace(0.01, 1e7, 1040)


class SizeEffect(NamedTuple):
    """Limits on what a finite size does to one term of the response, in all bodies from a size up.

    `shift` is the greatest relative change of the term. The term's own slope, which is
    d log f / d log(D rho), lies from `least_slope` to `most_slope`. A large body has 0 for all.
    """

    shift: Array
    least_slope: Array
    most_slope: Array


@cache
def _tabulated_effect() -> SizeEffect:
    """Return the effect with a row for each of THETAS, and a column for each of DIAMETERS_SKINS."""
    thetas, radii, nudge = THETAS[:, None], DIAMETERS_SKINS / 2, 1e-4
    response = sphere_response(thetas, radii)
    slopes = np.log(sphere_response(thetas, radii * np.exp(nudge)) / response) / nudge

    def greatest_from_each_size_up(values: Array) -> Array:
        """Take the greatest value in each column and all later ones, and at least 0."""
        return np.maximum.accumulate(np.maximum(values, 0)[:, ::-1], axis=1)[:, ::-1]

    return SizeEffect(
        greatest_from_each_size_up(np.abs(response / thermal_response(thetas) - 1)),
        -greatest_from_each_size_up(-slopes),
        greatest_from_each_size_up(slopes),
    )


def size_effect(thetas: Ends, least_skins: Array) -> SizeEffect:
    """Return limits on the effect of a finite size, for ranges of the thermal parameter Theta.

    `least_skins` has a row for each range, of diameters in skin depths. The limits at each hold for
    all bodies that are at least so large. They are extremes over a grid, rounded outwards.
    """
    first, last = cells_touched(THETAS, *thetas)
    columns = np.maximum(np.searchsorted(DIAMETERS_SKINS, least_skins, side="right") - 1, 0)

    def greatest(table: Array) -> Array:
        """Take a table's greatest value over each range of Theta, at that range's diameters."""
        by_range = [
            table[low : high + 2].max(axis=0) for low, high in zip(first, last, strict=True)
        ]
        return np.take_along_axis(np.array(by_range), columns, axis=1)

    shift, least_slope, most_slope = _tabulated_effect()
    return SizeEffect(greatest(shift), -greatest(-least_slope), greatest(most_slope))


class Spheres(NamedTuple):
    """Limits on the response of spheres, with a row for each range of the thermal inertia.

    There is a column for each of some sizes, whose limits hold for all bodies from that size up.

    Attributes
    ----------
    skins
        The least diameter, in seasonal skin depths.
    shift
        How far the response can lie from that of a large body with the same surface.
    strongest_seasonal
        The greatest that the seasonal term S can be, in g = (the diurnal term) - S.
    diurnal, seasonal
        The effect of the size on each term.
    """

    skins: Array
    shift: Array
    strongest_seasonal: Array
    diurnal: SizeEffect
    seasonal: SizeEffect

    def turning_range(self, slope: float, limit: float) -> Ends:
        """Return the range of the responses whose slope can be above `slope`, within +-`limit`.

        If the diurnal and the seasonal term have the slopes b and a, that of the response is
        b + (b - a) S / g. To pass t, g must therefore lie between 0 and (b - a) S / (t - b). If b
        alone can pass t, g may be anything.
        """
        room = slope - self.diurnal.most_slope
        scale = self.strongest_seasonal / np.where(room > 0, room, 1)
        low = scale * (self.diurnal.least_slope - self.seasonal.most_slope)
        high = scale * (self.diurnal.most_slope - self.seasonal.least_slope)
        return (
            np.where(room > 0, np.maximum(low, -limit), -limit),
            np.where(room > 0, np.minimum(high, limit), limit),
        )


def sphere_limits(family: Model, factor: float, inertia: Ends, sizes: Array) -> Spheres:
    """Return the limits for each range of log10 Gamma, and each of these values of D rho.

    They hold for any albedo and period of the family, any obliquity, and any choice in the band of
    Eq. P3, whose factor is `factor`.
    """
    asteroid, (low, high) = family.asteroid, inertia
    bond, period = bond_pbox(family), variable_pbox(family.variables[PERIOD])
    albedos = bond.low[0], bond.high[-1]
    yearly = orbit_inertia(asteroid, low), orbit_inertia(asteroid, high)
    daily = spin_inertia(low, period.high[-1]), spin_inertia(high, period.low[0])
    skins = sizes / seasonal_skin_m(asteroid, high, 1.0)[:, None]
    # A skin's depth falls as the square root of the wave's frequency.
    daily_skins = skins * (daily[0] / yearly[0])[:, None]

    def term(inertias: Ends, least_skins: Array) -> tuple[Array, SizeEffect]:
        """Return the greatest size of a large body's term, and the effect of a finite size."""
        least, most = map(asteroid.thermal_parameter, albedos, inertias)
        _, strongest = asteroid.unit_a2_range(albedos, inertias)
        return factor * strongest[:, None], size_effect((least, most), least_skins)

    most_diurnal, diurnal = term(daily, daily_skins)
    twice_seasonal, seasonal = term(yearly, skins)
    most_seasonal = twice_seasonal / 2
    shift = most_diurnal * diurnal.shift + most_seasonal * seasonal.shift
    return Spheres(skins, shift, most_seasonal * (1 + seasonal.shift), diurnal, seasonal)
