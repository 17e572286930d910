"""A new study's families: what the orbit file measures, or else wide ones for a body of its size.

Each reference is the near-Earth population's, where that is published.

The config of a new study of any asteroid, from its orbit solution.
"""

import json
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs import clock
from ipbox.inputs.solution import Property, Solution
from ipbox.model.physics import ALBEDO, DENSITY, DIAMETER, INERTIA, PERIOD, SLOPE, diameter_m
from ipbox.storage.names import slug

ASSUMED_ERROR = 0.1  # of a value that the file gives without one
DARK, BRIGHT = 0.04, 0.35  # albedos
LOG_SD_FROM_H = 0.14  # of a diameter, for 0.3 mag
# Near-Earth asteroids' albedos are two Rayleigh distributions (Wright et al. 2016).
SHARES, PEAKS = np.array([0.253, 0.747]), np.array([0.030, 0.168])
MEAN_ALBEDO = float(SHARES @ PEAKS) * math.sqrt(math.pi / 2)
SD_ALBEDO = math.sqrt(2 * SHARES @ PEAKS**2 - MEAN_ALBEDO**2)
# From this diameter up, hardly any body turns in under 2.2 h (Pravec, Harris and Warner 2007).
SPIN_BARRIER_M = 200.0
# Up to 60 m, the median period is 40 minutes (Hatch and Wiegert 2015). With an sd of 2 h, a
# lognormal of that median has the first of these means, in hours.
MEAN_PERIODS = {60.0: 1.26, SPIN_BARRIER_M: 6.0}
PAPER = "Tardioli et al. (2020, doi:10.1007/s10569-020-09991-3)"
IN_FILE = {SLOPE: "G", ALBEDO: "albedo", DENSITY: "density", INERTIA: "I", PERIOD: "rot_per"}


class Guess(NamedTuple):
    source: str
    family: str
    support: tuple[float, float]


GUESSES = {
    SLOPE: Guess(
        "our own guess, around the 0.15 that orbit files assume; it hardly matters",
        "normal, mean: 0.15, sd: 0.13",
        (-0.4, 0.8),
    ),
    ALBEDO: Guess(
        "from dark to bright. The reference has the population's moments (Wright et al. 2016)",
        f"lognormal, mean: [{DARK}, {BRIGHT}], sd: [0.03, {SD_ALBEDO:.3f}],\n"
        f"     reference: {{mean: {MEAN_ALBEDO:.3f}, sd: {SD_ALBEDO:.3f}}}",
        (0, 1),
    ),
    DENSITY: Guess(
        "from Bennu's 1.19 (JPL's database) to the Sq class's 2.78 +- 0.85 (Carry 2012), as\n"
        f"  # {PAPER} quote it",
        "lognormal, mean: [1.2, 2.8], sd: [0.3, 0.85], reference: {mean: 2, sd: 0.6}",
        (0.5, 6),
    ),
    INERTIA: Guess(
        "100 to 1000 in SI units for near-Earth objects (Delbo et al. 2007), as\n"
        f"  # {PAPER} quote it",
        "normal, mean: [2, 3], sd: [0.2, 0.5], reference: {mean: 2.5, sd: 0.3}",
        (0.5, 4),
    ),
    PERIOD: Guess(
        "our own guess, above the spin barrier of about 2.2 h (Pravec et al. 2007)",
        "lognormal, mean: [4, 10], sd: 3, reference: {mean: 6}",
        (2, 100),
    ),
}
OBLIQUITY = """\
  # Unknown: any frequencies of four equal bins from -1 to 1. The reference is that of near-Earth
  # asteroids, whose poles crowd towards the ecliptic's, and are mostly retrograde: Table 4 of
  # Tardioli et al. (2020, doi:10.1007/s10569-020-09991-3).
  cos_obliquity:
    {family: bins, frequencies: [[0, 1], [0, 1], [0, 1], [0, 1]],
     reference: {frequencies: [0.5368, 0.1544, 0.0809, 0.2279]}}
"""


def _small_body(typical_m: float) -> dict[str, Guess]:
    """What differs below the spin barrier, where a body may be one rock."""
    sizes, means = np.log([*MEAN_PERIODS.items()]).T
    mean_h = np.exp(np.interp(math.log(typical_m), sizes, means))
    return {
        INERTIA: GUESSES[INERTIA]._replace(
            source="30 to 1600 in SI units: from small fast rotators (Fenucci et al. 2023) to rock",
            family="normal, mean: [1.5, 3.2], sd: [0.2, 0.5], reference: {mean: 2.5, sd: 0.3}",
        ),
        PERIOD: Guess(
            "it may be under 200 m, and then turn within minutes. The reference follows the size,\n"
            "  # from a median of 40 minutes up to 60 m (Hatch and Wiegert 2015) to a mean of 6 h",
            f"lognormal, mean: [0.3, 6], sd: 2, reference: {{mean: {mean_h:.3g}}}",
            (0.001, 100),
        ),
    }


def _entry(name: str, source: str, family: str, support: tuple[float, float]) -> str:
    ends = ", ".join(f"{end:.9g}" for end in support)
    comment = source[0].upper() + source[1:]
    return f"  # {comment}.\n  {name}:\n    {{family: {family}, support: [{ends}]}}\n"


def _measured(name: str, known: Property) -> str:
    """A range becomes an interval of means, and unequal errors a split normal."""
    low, high, below, above = known
    source = "from the orbit file"
    if not (below and above):
        source += f", with an assumed error of {ASSUMED_ERROR:.0%}"
        below = above = ASSUMED_ERROR * abs(known.middle) or ASSUMED_ERROR
    if name == "log10_thermal_inertia":
        below, above = (sd / known.middle / math.log(10) for sd in (below, above))
        low, high = math.log10(low), math.log10(high)
    positive = name not in ("slope_parameter", "log10_thermal_inertia")
    if positive and name != "geometric_albedo":
        support = low / 4, min(4 * high, high + 12 * above)
    else:
        support = GUESSES[name].support
    if below == above:
        family, key, spread = "lognormal" if positive else "normal", "mean", f"sd: {above:.3g}"
    else:
        family, key, spread = (
            "split_normal",
            "mode",
            f"sd_above: {above:.3g}, sd_below: {below:.3g}",
        )
    if low == high:
        return _entry(name, source, f"{family}, {key}: {low:.9g}, {spread}", support)
    middle = f"reference: {{{key}: {(low + high) / 2:.6g}}}"
    return _entry(
        name, source, f"{family}, {key}: [{low:.6g}, {high:.6g}], {spread}, {middle}", support
    )


def _from_magnitude(magnitude: float, albedo: Property | None) -> tuple[str, float, float]:
    """The diameter's entry, the least of its means, and the reference's median."""
    dark, bright = (albedo.low, albedo.high) if albedo else (DARK, BRIGHT)
    source = (
        f"from the file's H = {magnitude:g}, by D = 1329 km 10^(-H/5) / sqrt(albedo), with\n"
        f"  # albedos of {bright:g} to {dark:g}. The least sd is for 0.3 mag in H"
    )
    small, large = diameter_m(magnitude, bright), diameter_m(magnitude, dark)
    if albedo:
        mean = median = diameter_m(magnitude, albedo.middle)
        sd = LOG_SD_FROM_H * mean
    else:
        # A Rayleigh's logarithm has the mean ln(peak) + (ln 2 - gamma) / 2, and variance pi^2 / 24.
        logs = np.log(PEAKS) + (math.log(2) - np.euler_gamma) / 2
        median = diameter_m(magnitude, math.exp(SHARES @ logs))
        of_albedo = math.pi**2 / 24 + SHARES @ (logs - SHARES @ logs) ** 2
        variance = of_albedo / 4 + LOG_SD_FROM_H**2
        mean = median * math.exp(variance / 2)
        sd = mean * math.sqrt(math.expm1(variance))
        source += ".\n  # The reference has the population's albedos (Wright et al. 2016)"
    family = (
        f"lognormal, mean: [{small:.3g}, {large:.3g}], sd: [{LOG_SD_FROM_H * median:.3g}, "
        f"{sd:.3g}],\n     reference: {{mean: {mean:.3g}, sd: {sd:.3g}}}"
    )
    support = float(f"{small / 2.5:.2g}"), float(f"{2 * large:.2g}")
    return _entry(DIAMETER, source, family, support), small, median


def variables(physical: Mapping[str, Property]) -> str:
    """The config's section, from an orbit file's properties. They include a diameter or H."""
    if size := physical.get("diameter"):
        entries, least_m, typical_m = _measured(DIAMETER, size), size.low, size.middle
    else:
        entries, least_m, typical_m = _from_magnitude(physical["H"].middle, physical.get("albedo"))
    guesses = GUESSES | (_small_body(typical_m) if least_m < SPIN_BARRIER_M else {})
    for name, guess in guesses.items():
        known = physical.get(IN_FILE[name])
        entries += _measured(name, known) if known else _entry(name, *guess)
    return entries + OBLIQUITY


SCAN_YEARS = 50
LAST_YEAR = 2600

CONFIG = """\
# A study of {title}, from its orbit file. Run `snakemake --cores N` in the folder above.
# docs/configuration.md in ipbox describes every key.

name: {name}
title: {full_name}  # of the page
seed: 1
as_of: {today}  # the Palermo and Torino scales count from this day, and no observation is later

asteroid:
  semimajor_axis_au: {a:.5f}  # from the orbit file
  eccentricity: {e:.5f}  # likewise
  emissivity: 0.9  # the usual assumption

{encounter}

# The scan looks for impacts from the solution's epoch up to this year. It goes deeper until what
# it may have missed is small beside the total, or down to 1e-7. For a first look, write 1e-5.
keyholes: {{scan_until: {until}, least_probability: auto, shards: 8}}

{evidence}

# A parameter is a number or a [low, high] interval; `reference` is one member to compare with.
# Where the file has no value, the family is a wide guess for a near-Earth asteroid of its size.
# The maximum is only as good as these families: put in what is known of this one.
variables:
{variables}
cases:
  - {{name: free, fixed: []}}

sampling: {{points: 32768, shards: 1, fresh_points: 65536}}
search: {{runs: 2, keyholes: 2}}  # the lower keyholes get the quadrature alone
ceiling: {{budget: 1000}}  # raise it where the table says that a gap is open
"""

ARC_ADVICE = """\
# This file has neither A2 nor the dates of its observations, so ipbox estimates those. If you know
# them, add `observed: [FIRST, LAST]` as YYYY-MM-DD; that may tighten the bounds.
"""


def last_year(year: int) -> int:
    """Of a scan for which only the encounter's year is given."""
    return min(year + SCAN_YEARS, LAST_YEAR)


def _encounter(solution: Solution, orbit: str, year: int | None) -> str:
    name = json.dumps(orbit, ensure_ascii=False)
    if year is None:
        text = f"encounter: {{orbit: {name}}}  # without a year, ipbox chooses the line"
    else:
        text = f"encounter: {{year: {year}, orbit: {name}}}"
    return text if solution.has_a2 or solution.arc else ARC_ADVICE + text


def config(solution: Solution, orbit: str, title: str, year: int | None, until: int) -> str:
    """`orbit` is the file's name beside the config."""
    if not {"diameter", "H"} & {*solution.physical}:
        advice = (
            "ask JPL's API with phys-par=true"
            if solution.kind == "cometary"
            else "add its line MAG, with H and G"
        )
        raise InputError(f"the orbit file has neither a diameter nor H; {advice}")
    if solution.measured:
        evidence = "evidence: orbit  # it measures A2 = {:.4g} +- {:.3g}, in 1e-15 au/day^2".format(
            *solution.measured
        )
    else:
        why = (
            "its A2 is an assumption (an a priori), not a measurement"
            if solution.has_a2
            else "the solution has no A2"
        )
        evidence = f"evidence: none  # {why}"
    a, e, *_ = solution.keplerian()
    name = " ".join(solution.name.split()) or "an asteroid"
    return CONFIG.format(
        title=json.dumps(name),
        name=json.dumps(slug(name.replace(" ", "-"))[:100]),
        full_name=json.dumps(
            "".join(filter(str.isprintable, title))[:100] or name, ensure_ascii=False
        ),
        today=clock.now().date().isoformat(),
        a=a,
        e=e,
        encounter=_encounter(solution, orbit, year),
        until=until,
        evidence=evidence,
        variables=variables(solution.physical),
    )
