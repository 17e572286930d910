"""The Yarkovsky drift of a sphere of any size, in the linear theory (docs/direct.md).

The formulas of `physics` and `response` are for a body far larger than the depth that a heat wave
reaches, its *skin*. Heat passes right through a smaller body and warms its far side, so the drift
is no longer g / (D rho). Vokrouhlicky (1998, A&A 335, 1093; 1999, A&A 344, 362) solved the linear
heat equation in a whole sphere. That changes only the function f of the thermal parameter, which
then depends on the radius too.
"""

import numpy as np

from ipbox.model.physics import (
    A2_UNIT_M_S2,
    ALBEDO,
    COS_OBLIQUITY,
    DENSITY,
    DIAMETER,
    INERTIA,
    PERIOD,
    SLOPE_PARAMETER,
    Array,
    Asteroid,
    Real,
    Values,
    bond_albedo,
    radiation_force_factor,
    spin_inertia,
)
from ipbox.model.response import a2_per_response, orbit_inertia, seasonal_skin_m

FRACTION_TERMS = 8  # of a continued fraction, which is then exact to rounding for a radius under 1


def sphere_a2(asteroid: Asteroid, values: Values) -> Array:
    """Return A2 in 1e-15 au/day^2 for a sphere of finite size, with both thermal effects (Eq. D1).

    `values` has all VARIABLES and any FACTORS, as arrays that broadcast. For a large body the
    result tends to that of `response.LinearTheory`.
    """
    bond = bond_albedo(values[SLOPE_PARAMETER], values[ALBEDO])
    daily = spin_inertia(values[INERTIA], values[PERIOD])
    yearly = orbit_inertia(asteroid, values[INERTIA])
    theta_per_inertia = asteroid.thermal_parameter(bond, 1.0)
    skin_m = seasonal_skin_m(asteroid, values[INERTIA], values[DENSITY])
    seasonal_radius = values[DIAMETER] / 2 / skin_m
    # A skin's depth falls as the square root of the wave's frequency.
    diurnal = sphere_response(theta_per_inertia * daily, seasonal_radius * daily / yearly)
    seasonal = sphere_response(theta_per_inertia * yearly, seasonal_radius) / 2
    cosine = values[COS_OBLIQUITY]
    sunlight = 4 * (1 - bond) / 9 * radiation_force_factor(1, 1) / A2_UNIT_M_S2
    response = sunlight * (diurnal * cosine - seasonal * (1 - cosine**2))
    return np.asarray(response * a2_per_response(values))


def sphere_response(theta: Real, radius_skins: Real) -> Array:
    """Return f of Eq. D1, for the thermal parameter Theta and a radius in skin depths.

    It says how well the sphere turns sunlight into thrust along the orbit. It tends to
    `physics.thermal_response` for a large radius, and to 0 for a small one, which is equally warm
    all over.
    """
    scale = 2**0.5 * np.asarray(radius_skins, dtype=float)
    return np.asarray(np.abs((scale / (scale + theta * _surface_gradient(radius_skins))).imag))


def _surface_gradient(radius_skins: Real) -> Array:
    """Return Z of Eq. D1: the heat wave's radial gradient at the surface, relative to the wave.

    Inside the sphere the wave is the spherical Bessel function j1, so Z = z j1'(z) / j1(z) with
    z = sqrt(i) R. Its closed form subtracts z from tan z, which loses all digits for a small
    radius R. There we use the continued fraction Z = 1 - z^2 / (5 - z^2 / (7 - ...)).
    """
    radius = np.asarray(radius_skins, dtype=float)
    is_small = radius < 1
    gradient = np.empty(radius.shape, dtype=complex)

    z = 1j**0.5 * radius[~is_small]
    tangent = np.tan(z)
    gradient[~is_small] = z * tangent / (tangent / z - 1) - 2

    z_squared = 1j * radius[is_small] ** 2
    fraction = np.zeros_like(z_squared)
    for term in reversed(range(FRACTION_TERMS)):
        fraction = z_squared / (5 + 2 * term - fraction)
    gradient[is_small] = 1 - fraction
    return gradient
