"""The Yarkovsky acceleration A2 from an asteroid's physical properties (Eqs. 1 and 2).

A spinning asteroid is warmest in its afternoon, and the recoil of the heat that it radiates pushes
it along its orbit: outwards if it spins prograde, and inwards if retrograde. This is the linear
theory of that diurnal effect, as Tardioli et al. (2020) use it. A2 is the transverse acceleration
at 1 au, always in units of 1e-15 au/day^2.

The names of the uncertain variables, the library's array types and NEARLY_ZERO are here too.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Real = Array | float
Ends = tuple[Array, Array]  # the least and the greatest value of a quantity
Values = Mapping[str, Real]  # for each variable's name, a value or an array of values
Box = Mapping[str, tuple[Real, Real] | Array]  # for each variable's name, its low and high end

NEARLY_ZERO = 1e-300  # stands in for 0 in a divisor or a logarithm, so that the result is finite

SOLAR_CONSTANT_W_M2 = 1361.0  # Tardioli et al. (2020)
STEFAN_BOLTZMANN_W_M2_K4 = 5.670374419e-8  # SI
SPEED_OF_LIGHT_M_S = 299_792_458.0  # SI
AU_M = 149_597_870_700.0  # IAU 2012
DAY_S = 86_400.0
A2_UNIT_M_S2 = 1e-15 * AU_M / DAY_S**2
PEAK_THERMAL_PARAMETER = 2**0.5  # where `thermal_response` is largest

# The variables' names. They are also keys of the config, and columns of shards and tables.
DIAMETER = "diameter_m"
SLOPE_PARAMETER = "slope_parameter"  # G of the H-G magnitude system
ALBEDO = "geometric_albedo"
DENSITY = "density_g_cm3"
INERTIA = "log10_thermal_inertia"  # of Gamma in J m^-2 s^-1/2 K^-1
PERIOD = "rotation_period_h"
COS_OBLIQUITY = "cos_obliquity"  # 1 for a prograde spin, and -1 for a retrograde one
VARIABLES = (DIAMETER, SLOPE_PARAMETER, ALBEDO, DENSITY, INERTIA, PERIOD, COS_OBLIQUITY)

# Two optional variables, which simply multiply A2.
MODEL_FACTOR = "model_factor"  # for what the linear theory leaves out
SLOPE_FACTOR = "slope_factor"  # the true km_per_a2 over the stated one, if that is uncertain
FACTORS = (MODEL_FACTOR, SLOPE_FACTOR)

# A2 is proportional to these powers of these variables.
POWERS = {DENSITY: -1, DIAMETER: -1, COS_OBLIQUITY: 1, MODEL_FACTOR: 1, SLOPE_FACTOR: 1}
# The other variables act together, through the temperature of the surface.
THERMAL = (SLOPE_PARAMETER, ALBEDO, INERTIA, PERIOD)


def bond_albedo(slope_parameter: Real, geometric_albedo: Real) -> Array:
    """Return the Bond albedo, from the H-G phase integral (Bowell et al. 1989)."""
    return np.asarray((0.29 + 0.684 * slope_parameter) * geometric_albedo)


def diameter_m(absolute_magnitude: float, geometric_albedo: float) -> float:
    """Return the diameter that a brightness H and an albedo pV imply: 1329 km 10^(-H/5) / √pV."""
    return 1_329_000 * 10 ** (-absolute_magnitude / 5) / geometric_albedo**0.5


def spin_inertia(log10_thermal_inertia: Real, rotation_period_h: Real) -> Array:
    """Return Gamma sqrt(2 pi / P) in SI units, for the thermal inertia Gamma and the period P.

    It measures how much heat the surface carries from day into night. The two variables enter the
    diurnal effect only through this product.
    """
    return 10.0**log10_thermal_inertia * np.sqrt(2 * np.pi / (3600 * rotation_period_h))


def thermal_response(theta: Real) -> Array:
    """Return f(Theta) of Eq. 1: how well the surface turns sunlight into thrust along the orbit.

    With a small thermal parameter Theta, the heat leaves at noon and pushes only away from the
    Sun. With a large one, day and night are equally warm. So f has a single peak between the two.
    """
    return np.asarray(0.5 * theta / (1 + theta + 0.5 * theta**2))


def radiation_force_factor(diameter_m: Real, density_g_cm3: Real) -> Real:
    """Return the paper's Phi(1 au) in m/s^2: the push of sunlight on a black sphere, per mass.

    The force is the solar constant times the cross-section pi D^2 / 4, over the speed of light. The
    mass is rho pi D^3 / 6, with rho in kg/m^3.
    """
    return 3 * SOLAR_CONSTANT_W_M2 / (2 * diameter_m * 1000 * density_g_cm3 * SPEED_OF_LIGHT_M_S)


# The limit on |A2| D rho for a sphere of any size, whose f stays below 1/4 (docs/physics.md).
STRONGEST_RESPONSE = float(radiation_force_factor(1, 1)) / 9 / A2_UNIT_M_S2


@dataclass(frozen=True)
class Asteroid:
    """The properties that are taken as known, with the formula for A2 that depends on them.

    In the methods, `bond` is a `bond_albedo` and `spin` is a `spin_inertia`. Arrays broadcast.
    """

    semimajor_axis_au: float
    eccentricity: float
    emissivity: float

    def thermal_parameter(self, bond: Real, spin: Real) -> Array:
        """Return Theta, the ratio of the heat that the surface stores to that which it radiates.

        `bond` is the Bond albedo, and `spin` is the `spin_inertia`, Gamma sqrt(2 pi / P). One
        distance from the Sun stands for the whole orbit: the semilatus rectum.
        """
        distance_au = self.semimajor_axis_au * (1 - self.eccentricity**2)
        radiating = self.emissivity * STEFAN_BOLTZMANN_W_M2_K4
        subsolar_k = ((1 - bond) * SOLAR_CONSTANT_W_M2 / (radiating * distance_au**2)) ** 0.25
        return np.asarray(spin / (radiating * subsolar_k**3))

    def peak_spin(self, bond: Real) -> Array:
        """Return the `spin_inertia` at which A2 is strongest, for the Bond albedo `bond`.

        A2 peaks at a known thermal parameter Theta, and Theta is proportional to `spin_inertia`.
        """
        return PEAK_THERMAL_PARAMETER / self.thermal_parameter(bond, 1.0)

    def unit_a2(self, bond: Real, spin: Real) -> Array:
        """Return the thermal part of A2 (Eq. 2), for a Bond albedo and a `spin_inertia`.

        That is A2 for a diameter of 1 m, a density of 1 g/cm^3 and cos(obliquity) = 1. Multiply it
        by cos(obliquity) / (D rho) for any other body.
        """
        response = thermal_response(self.thermal_parameter(bond, spin))
        return 4 * (1 - bond) / 9 * radiation_force_factor(1, 1) * response / A2_UNIT_M_S2

    def a2(self, values: Values) -> Array:
        """Return A2 in 1e-15 au/day^2 (Eq. 2), from values of all VARIABLES and of any FACTORS."""
        bond = bond_albedo(values[SLOPE_PARAMETER], values[ALBEDO])
        unit_a2 = self.unit_a2(bond, spin_inertia(values[INERTIA], values[PERIOD]))
        for name in FACTORS:
            unit_a2 = unit_a2 * values.get(name, 1)
        return np.asarray(unit_a2 * values[COS_OBLIQUITY] / (values[DIAMETER] * values[DENSITY]))

    def unit_a2_range(self, bond: Ends, spin: Ends) -> Ends:
        """Return the exact range of `unit_a2` over ranges of the Bond albedo and `spin_inertia`.

        `unit_a2` falls with the Bond albedo, and has a single peak in `spin_inertia`. So it is
        weakest for the brightest surface at one end of the range of `spin`, and strongest for the
        darkest surface at the `spin` that is nearest to the peak.
        """
        dark, bright = bond
        slow, fast = spin
        weak = np.minimum(self.unit_a2(bright, slow), self.unit_a2(bright, fast))
        return weak, self.unit_a2(dark, np.clip(self.peak_spin(dark), slow, fast))

    def a2_range(self, box: Box) -> Ends:
        """Return the exact least and greatest A2 over a box of the variables' values.

        A2 is a product of factors that share no variable, so its range follows from theirs. All
        of them are positive but the cosine of the obliquity, which therefore comes last.
        """
        # The Bond albedo is linear in each of its two variables, so its extremes lie at corners.
        corner_bonds = np.broadcast_arrays(
            *(bond_albedo(slope, p_v) for slope in box[SLOPE_PARAMETER] for p_v in box[ALBEDO])
        )
        bond = np.min(corner_bonds, axis=0), np.max(corner_bonds, axis=0)
        # `spin_inertia` rises with the thermal inertia, and falls with the period.
        slow = spin_inertia(box[INERTIA][0], box[PERIOD][1])
        fast = spin_inertia(box[INERTIA][1], box[PERIOD][0])
        weak, strong = self.unit_a2_range(bond, (slow, fast))
        strong = strong / (box[DIAMETER][0] * box[DENSITY][0])
        weak = weak / (box[DIAMETER][1] * box[DENSITY][1])
        for least, most in (box[name] for name in FACTORS if name in box):
            weak, strong = least * weak, most * strong
        low, high = box[COS_OBLIQUITY]
        return np.minimum(strong * low, weak * low), np.maximum(strong * high, weak * high)
