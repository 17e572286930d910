"""The config of a new study of any asteroid, from its orbit solution."""

import json

from ipbox.errors import InputError
from ipbox.inputs import clock
from ipbox.inputs.population import variables
from ipbox.inputs.solution import Solution
from ipbox.storage.names import slug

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
