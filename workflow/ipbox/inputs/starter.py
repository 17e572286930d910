"""Write the config with which `ipbox init` starts a study of any asteroid, from its orbit file.

A variable that the file measures gets a family around that value. Any other gets a wide guess for a
near-Earth asteroid of its size, whose reference is the population's where that is published.

The text, the guesses and their sources are in two Jinja2 templates beside this module:
starter_config.yaml.jinja and starter_variables.yaml.jinja. This module computes their numbers.
"""

import json
import math
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.fields import LONGEST_NAME
from ipbox.inputs.solution import Property, Solution
from ipbox.model.physics import (
    ALBEDO,
    DENSITY,
    DIAMETER,
    INERTIA,
    PERIOD,
    SLOPE_PARAMETER,
    diameter_m,
)
from ipbox.storage.names import slug

CONFIG_TEMPLATE = Path(__file__).with_name("starter_config.yaml.jinja")
VARIABLES_TEMPLATE = Path(__file__).with_name("starter_variables.yaml.jinja")

# Each variable that an orbit file may measure, with its key in `Solution.physical`.
PHYSICAL_KEYS = {
    DIAMETER: "diameter",
    SLOPE_PARAMETER: "G",
    ALBEDO: "albedo",
    DENSITY: "density",
    INERTIA: "I",
    PERIOD: "rot_per",
}
# These variables have the same support whether they are measured or guessed.
FIXED_SUPPORTS = {SLOPE_PARAMETER: (-0.4, 0.8), ALBEDO: (0, 1), INERTIA: (0.5, 4)}
ASSUMED_RELATIVE_ERROR = 0.1  # of a value that the file gives without one

DARK_ALBEDO, BRIGHT_ALBEDO = 0.04, 0.35  # the range of the mean, where the albedo is unknown
LOG_DIAMETER_SD_FROM_H = 0.14  # the sd of ln(D) that an error of 0.3 mag in H causes
# Near-Earth asteroids' albedos are a mixture of two Rayleigh distributions (Wright et al. 2016).
# One that peaks at s has the mean s sqrt(pi / 2), and the mean square 2 s^2.
RAYLEIGH_SHARES = np.array([0.253, 0.747])
RAYLEIGH_PEAKS = np.array([0.030, 0.168])
POPULATION_ALBEDO_MEAN = float(RAYLEIGH_SHARES @ RAYLEIGH_PEAKS) * math.sqrt(math.pi / 2)
POPULATION_ALBEDO_SD = math.sqrt(
    2 * RAYLEIGH_SHARES @ RAYLEIGH_PEAKS**2 - POPULATION_ALBEDO_MEAN**2
)

# From this diameter up, hardly any body turns in under 2.2 h (Pravec, Harris and Warner 2007).
SPIN_BARRIER_M = 200.0
# The reference's mean period at two diameters. Up to 60 m, the median period is 40 minutes (Hatch
# and Wiegert 2015). With an sd of 2 h, a lognormal of that median has the first of these means.
MEAN_PERIOD_H_BY_DIAMETER_M = {60.0: 1.26, SPIN_BARRIER_M: 6.0}


class MeasuredFamily(NamedTuple):
    """The family of a variable that the orbit file measures, in the variable's own unit."""

    kernel: str  # normal, lognormal or split_normal
    low: float  # of the mean or mode
    high: float  # the same as `low`, unless the file gives a range
    sd_below: float
    sd_above: float
    support: tuple[float, float]
    assumed_error: float | None  # as a share of the value, if the file gives no error


class DiameterFromMagnitude(NamedTuple):
    """The lognormal family of a diameter that is known only through the absolute magnitude."""

    magnitude: float
    darkest_albedo: float
    brightest_albedo: float
    least_mean_m: float  # at the brightest albedo
    greatest_mean_m: float  # at the darkest
    least_sd_m: float  # from the error of the magnitude alone
    reference_median_m: float
    reference_mean_m: float
    reference_sd_m: float  # also the family's greatest sd
    support_m: tuple[float, float]


def now() -> datetime:
    """Return the present time in the machine's time zone.

    This is ipbox's only look at the calendar. `ipbox init` writes the day into the config, and a
    run never asks, so that its results do not depend on when it runs.
    """
    return datetime.now().astimezone()


def config(
    solution: Solution,
    orbit: str,
    title: str,
    year: int | None,
    until: int,
    magnitude: float | None = None,
) -> str:
    """Return the YAML text of a new study's config, with comments for the user.

    Parameters
    ----------
    orbit
        The name under which the orbit file is saved beside the config.
    title
        The title of the study's page.
    year
        The year of the encounter. If None, ipbox chooses one when the study runs.
    until
        The last year of the scan.
    magnitude
        The absolute magnitude H, if the user gives one in place of the file's.

    Raises
    ------
    InputError
        If neither the orbit file nor `magnitude` says anything of the asteroid's size.
    """
    solution = solution.with_magnitude(magnitude)
    if "diameter" not in solution.physical and solution.magnitude is None:
        raise InputError(
            "the orbit file has neither a diameter nor H; give the absolute magnitude with "
            "--magnitude H. An OEF file has it on its line MAG, and a reply of JPL's API only if "
            "it was asked with phys-par=true"
        )
    semimajor_axis_au, eccentricity, *_ = solution.keplerian()
    asteroid = " ".join(solution.name.split()) or "an asteroid"
    return _template(CONFIG_TEMPLATE).render(
        asteroid=asteroid,
        name=slug(asteroid.replace(" ", "-"))[:LONGEST_NAME],
        title="".join(filter(str.isprintable, title))[:LONGEST_NAME] or asteroid,
        today=now().date().isoformat(),
        semimajor_axis_au=semimajor_axis_au,
        eccentricity=eccentricity,
        solution=solution,
        orbit=orbit,
        year=year,
        until=until,
        magnitude=magnitude,
        variables=variables(solution.physical),
    )


def variables(physical: Mapping[str, Property]) -> str:
    """Return the YAML text under a new config's key `variables`.

    `physical` holds an orbit file's physical values, which must include a diameter or H. A body
    that may be smaller than SPIN_BARRIER_M may be one solid rock, which can spin fast. It gets
    wider guesses of its spin and its thermal inertia.
    """
    measured = {
        name: _measured_family(name, physical[key])
        for name, key in PHYSICAL_KEYS.items()
        if key in physical
    }
    if diameter := physical.get("diameter"):
        size = None
        least_m, typical_m = diameter.low, diameter.middle
    else:
        size = _diameter_from_magnitude(physical["H"].middle, physical.get("albedo"))
        least_m, typical_m = size.least_mean_m, size.reference_median_m
    return _template(VARIABLES_TEMPLATE).render(
        measured=measured,
        size=size,
        is_small=least_m < SPIN_BARRIER_M,
        mean_period_h=_mean_period_h(typical_m),
        supports=FIXED_SUPPORTS,
        albedo_means=(DARK_ALBEDO, BRIGHT_ALBEDO),
        albedo_mean=POPULATION_ALBEDO_MEAN,
        albedo_sd=POPULATION_ALBEDO_SD,
    )


@cache
def _template(path: Path) -> jinja2.Template:
    """Compile one of the templates beside this module. A value that it is not given is an error.

    The templates have two filters of our own. `digits(n)` writes a number with n significant
    digits. `quoted` writes any text as a JSON string, which YAML reads back unchanged.
    """
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["digits"] = lambda number, count: f"{number:.{count}g}"
    environment.filters["quoted"] = lambda text, ascii=False: json.dumps(text, ensure_ascii=ascii)
    return environment.from_string(path.read_text(encoding="utf-8"))


def _measured_family(name: str, value: Property) -> MeasuredFamily:
    """Return the family of the variable `name` around an orbit file's value for it.

    A range becomes an interval of means, and unequal errors make a split normal. Otherwise a
    variable that must be positive is lognormal, while the slope parameter and the logarithm of the
    inertia are normal. Unless the file gives an error on both sides, 10% of the value is assumed.
    """
    low, high, sd_below, sd_above = value
    assumed_error = None
    if not (sd_below and sd_above):
        assumed_error = ASSUMED_RELATIVE_ERROR
        # A share of 0 would be no spread at all, so a value of 0 gets that error absolutely.
        sd_below = sd_above = assumed_error * abs(value.middle) or assumed_error
    if name == INERTIA:  # the variable is a logarithm, and d log10(x) = dx / (x ln 10)
        sd_below, sd_above = (sd / value.middle / math.log(10) for sd in (sd_below, sd_above))
        low, high = math.log10(low), math.log10(high)
    if sd_below != sd_above:
        kernel = "split_normal"
    else:
        kernel = "normal" if name in (SLOPE_PARAMETER, INERTIA) else "lognormal"
    # The other supports reach a factor of 4 either way, but at most 12 sds up.
    support = FIXED_SUPPORTS.get(name, (low / 4, min(4 * high, high + 12 * sd_above)))
    return MeasuredFamily(kernel, low, high, sd_below, sd_above, support, assumed_error)


def _diameter_from_magnitude(magnitude: float, albedo: Property | None) -> DiameterFromMagnitude:
    """Return the family of the diameter that follows from the absolute magnitude H and the albedo.

    The diameter is proportional to 1 / sqrt(albedo), so its mean ranges from that of the brightest
    albedo to that of the darkest. If the albedo is measured, the reference has only the error of H.
    If not, the reference is the lognormal whose logarithm has the same mean and variance as ln(D)
    has under the population's albedos.
    """
    darkest, brightest = (albedo.low, albedo.high) if albedo else (DARK_ALBEDO, BRIGHT_ALBEDO)
    least_mean_m = diameter_m(magnitude, brightest)
    greatest_mean_m = diameter_m(magnitude, darkest)
    if albedo:
        mean_m = median_m = diameter_m(magnitude, albedo.middle)
        sd_m = LOG_DIAMETER_SD_FROM_H * mean_m
    else:
        # A Rayleigh's logarithm has the mean ln(peak) + (ln 2 - gamma) / 2, and variance pi^2 / 24.
        log_means = np.log(RAYLEIGH_PEAKS) + (math.log(2) - np.euler_gamma) / 2
        log_albedo_mean = RAYLEIGH_SHARES @ log_means
        log_albedo_variance = math.pi**2 / 24 + RAYLEIGH_SHARES @ (log_means - log_albedo_mean) ** 2
        # ln(D) is a constant minus ln(albedo) / 2, plus the independent error from H.
        log_diameter_variance = log_albedo_variance / 4 + LOG_DIAMETER_SD_FROM_H**2
        median_m = diameter_m(magnitude, math.exp(log_albedo_mean))
        mean_m = median_m * math.exp(log_diameter_variance / 2)
        sd_m = mean_m * math.sqrt(math.expm1(log_diameter_variance))
    return DiameterFromMagnitude(
        magnitude,
        darkest,
        brightest,
        least_mean_m,
        greatest_mean_m,
        least_sd_m=LOG_DIAMETER_SD_FROM_H * median_m,
        reference_median_m=median_m,
        reference_mean_m=mean_m,
        reference_sd_m=sd_m,
        # The support is a guess with room on either side, so it is rounded to two digits.
        support_m=(float(f"{least_mean_m / 2.5:.2g}"), float(f"{2 * greatest_mean_m:.2g}")),
    )


def _mean_period_h(typical_diameter_m: float) -> float:
    """Return the reference's mean rotation period for a small body of this diameter.

    It follows a power law between the two diameters in MEAN_PERIOD_H_BY_DIAMETER_M, and is constant
    beyond them.
    """
    log_diameters, log_periods = np.log([*MEAN_PERIOD_H_BY_DIAMETER_M.items()]).T
    return np.exp(np.interp(math.log(typical_diameter_m), log_diameters, log_periods))
