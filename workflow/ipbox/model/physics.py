"""The Yarkovsky acceleration A2 from an asteroid's physical properties (the paper's Eq. 1)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Real = Array | float
Ends = tuple[Array, Array]  # the least and the greatest
Values = Mapping[str, Real]  # a value, or a column, for each variable
Box = Mapping[str, tuple[Real, Real] | Array]  # its low and high end

SOLAR_CONSTANT_W_M2 = 1361.0  # Tardioli et al. (2020)
STEFAN_BOLTZMANN_W_M2_K4 = 5.670374419e-8  # SI
SPEED_OF_LIGHT_M_S = 299_792_458.0  # SI
AU_M = 149_597_870_700.0  # IAU 2012
DAY_S = 86_400.0
A2_UNIT_M_S2 = 1e-15 * AU_M / DAY_S**2
PEAK_THERMAL_PARAMETER = 2**0.5  # where thermal_response is largest

DIAMETER = "diameter_m"
SLOPE = "slope_parameter"
ALBEDO = "geometric_albedo"
DENSITY = "density_g_cm3"
INERTIA = "log10_thermal_inertia"
PERIOD = "rotation_period_h"
OBLIQUITY = "cos_obliquity"
VARIABLES = (DIAMETER, SLOPE, ALBEDO, DENSITY, INERTIA, PERIOD, OBLIQUITY)

FACTOR = "model_factor"  # an optional eighth, for what the linear theory leaves out
SLOPE_FACTOR = "slope_factor"  # the true km_per_a2 over the stated one, if that is uncertain
FACTORS = (FACTOR, SLOPE_FACTOR)
THERMAL = (SLOPE, ALBEDO, INERTIA, PERIOD)

# A2 is proportional to these powers of these variables.
POWERS = {DENSITY: -1, DIAMETER: -1, OBLIQUITY: 1, FACTOR: 1, SLOPE_FACTOR: 1}


def bond_albedo(slope_parameter: Real, geometric_albedo: Real) -> Array:
    """Bond albedo from the H-G phase integral (Bowell et al. 1989)."""
    return np.asarray((0.29 + 0.684 * slope_parameter) * geometric_albedo)


def diameter_m(absolute_magnitude: float, geometric_albedo: float) -> float:
    return 1_329_000 * 10 ** (-absolute_magnitude / 5) / geometric_albedo**0.5


def spin_inertia(log10_thermal_inertia: Real, rotation_period_h: Real) -> Array:
    """Gamma sqrt(2 pi / P) in SI units: the only way in which either variable enters A2."""
    return 10.0**log10_thermal_inertia * np.sqrt(2 * np.pi / (3600 * rotation_period_h))


def thermal_response(theta: Real) -> Array:
    """The paper's f(theta), from the linear theory of the diurnal effect."""
    return np.asarray(0.5 * theta / (1 + theta + 0.5 * theta**2))


def radiation_force_factor(diameter_m: Real, density_g_cm3: Real) -> Real:
    """The paper's Phi(1 au), in m/s^2."""
    return 3 * SOLAR_CONSTANT_W_M2 / (2 * diameter_m * 1000 * density_g_cm3 * SPEED_OF_LIGHT_M_S)


@dataclass(frozen=True)
class Asteroid:
    """What is taken as known: the orbit's size and shape, and the emissivity."""

    semimajor_axis_au: float
    eccentricity: float
    emissivity: float

    def thermal_parameter(self, bond: Real, spin: Real) -> Array:
        """Theta at the semilatus rectum, from the Bond albedo and `spin_inertia`."""
        distance_au = self.semimajor_axis_au * (1 - self.eccentricity**2)
        radiating = self.emissivity * STEFAN_BOLTZMANN_W_M2_K4
        subsolar_k = ((1 - bond) * SOLAR_CONSTANT_W_M2 / (radiating * distance_au**2)) ** 0.25
        return np.asarray(spin / (radiating * subsolar_k**3))

    def peak_spin(self, bond: Real) -> Array:
        """The `spin_inertia` at which A2 is strongest."""
        return PEAK_THERMAL_PARAMETER / self.thermal_parameter(bond, 1.0)

    def unit_a2(self, bond: Real, spin: Real) -> Array:
        """A2 with each variable of POWERS set to 1."""
        response = thermal_response(self.thermal_parameter(bond, spin))
        return 4 * (1 - bond) / 9 * radiation_force_factor(1, 1) * response / A2_UNIT_M_S2

    def a2(self, values: Values) -> Array:
        """A2 in 1e-15 au/day^2, from a value or a column for each of VARIABLES."""
        bond = bond_albedo(values[SLOPE], values[ALBEDO])
        unit = self.unit_a2(bond, spin_inertia(values[INERTIA], values[PERIOD]))
        for name in FACTORS:
            unit = unit * values.get(name, 1)
        return np.asarray(unit * values[OBLIQUITY] / (values[DIAMETER] * values[DENSITY]))

    def unit_a2_range(self, bond: Ends, spin: Ends) -> Ends:
        """The exact least and greatest `unit_a2` between these low and high ends.

        It falls with the Bond albedo, and has a single peak in `spin_inertia`.
        """
        (dark, bright), (slow, fast) = bond, spin
        weak = np.minimum(self.unit_a2(bright, slow), self.unit_a2(bright, fast))
        return weak, self.unit_a2(dark, np.clip(self.peak_spin(dark), slow, fast))

    def a2_range(self, box: Box) -> Ends:
        """The exact least and greatest A2 over a box of (low, high) values."""
        bonds = np.broadcast_arrays(*(bond_albedo(g, p) for g in box[SLOPE] for p in box[ALBEDO]))
        slow = spin_inertia(box[INERTIA][0], box[PERIOD][1])
        fast = spin_inertia(box[INERTIA][1], box[PERIOD][0])
        weak, strong = self.unit_a2_range(
            (np.min(bonds, axis=0), np.max(bonds, axis=0)), (slow, fast)
        )
        strong = strong / (box[DIAMETER][0] * box[DENSITY][0])
        weak = weak / (box[DIAMETER][1] * box[DENSITY][1])
        for least, most in (box[name] for name in FACTORS if name in box):
            weak, strong = least * weak, most * strong
        low, high = box[OBLIQUITY]
        return np.minimum(strong * low, weak * low), np.maximum(strong * high, weak * high)
