"""An impact's energy, and its place on the Palermo and Torino scales.

The conventions are those of JPL's Sentry, so that the values can be compared with its risk list.
"""

import math

from ipbox.model.physics import DENSITY, DIAMETER, NEARLY_ZERO

MEGATON_J = 4.184e15
ESCAPE_KM_S = 11.18  # from the Earth's surface

# What Sentry assumes of a body that has not been measured.
SENTRY_ALBEDO = 0.154
SENTRY_DENSITY_G_CM3 = 2.6

# Impacts of at least E megatons come 0.03 E^-0.8 times a year (Chesley et al. 2002).
BACKGROUND_PER_YEAR = 0.03
ENERGY_EXPONENT = 0.8
# E^0.8 is proportional to these powers of these variables (Eq. 12).
HAZARD_POWERS = {DIAMETER: 3 * ENERGY_EXPONENT, DENSITY: ENERGY_EXPONENT}

TORINO_YEARS = 100  # the Torino scale is not defined for impacts further ahead


def energy_mt(diameter_m: float, density_g_cm3: float, speed_km_s: float) -> float:
    """Return the kinetic energy of a sphere at its speed of impact, in megatons of TNT."""
    mass_kg = math.pi / 6 * diameter_m**3 * 1000 * density_g_cm3
    return mass_kg * (1000 * speed_km_s) ** 2 / 2 / MEGATON_J


def diameter_with_energy_m(energy: float, density_g_cm3: float, speed_km_s: float) -> float:
    """Return the diameter of the sphere that has this `energy`, in megatons, at its impact."""
    return (energy / energy_mt(1.0, density_g_cm3, speed_km_s)) ** (1 / 3)


def palermo(probability: float, energy_mt: float, years: float) -> float:
    """Return an impact's value on the Palermo scale (Chesley et al. 2002).

    That is log10 of its probability over the background: the expected number of impacts at least
    as large, by any body, in the `years` until this one. The probability must be positive.
    """
    return math.log10(probability / (BACKGROUND_PER_YEAR * energy_mt**-ENERGY_EXPONENT * years))


def torino(probability: float, energy_mt: float) -> int:
    """Return an impact's category on the Torino scale, from 0 to 10 (Binzel 2000).

    The scale is a chart of log energy against log probability. It has three columns, divided at
    probabilities of 1% and 99%. Its categories are bounded by three energies (1, 100 and 1e5
    megatons), and by three parallel lines, on which `log_energy` is `diagonal` - 4, `diagonal` - 1
    and `diagonal` + 2.
    """
    log_energy = math.log10(energy_mt)
    diagonal = -1.5 * math.log10(max(probability, NEARLY_ZERO))
    if log_energy < max(0, diagonal - 4):
        return 0
    if probability < 0.01:
        return 1 if log_energy <= diagonal - 1 else 2 if log_energy <= diagonal + 2 else 6
    if probability > 0.99:
        return 8 if log_energy < 2 else 9 if log_energy <= 5 else 10
    if log_energy < 2:
        return 3
    return 4 if log_energy <= diagonal + 2 else 5 if log_energy <= 5 else 7
