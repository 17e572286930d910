"""The estimated slope of a solution without A2, against that of the same solution with it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.setting import ORBITS
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.solution import Solution
from ipbox.orbit.choice import choose_line
from ipbox.report.table import Table


class Case(NamedTuple):
    """A solution that has A2, and the year of an encounter."""

    name: str
    file: str
    year: int
    observed: tuple[str, str] | None = None  # the arc, for a file that does not state it


class Slopes(NamedTuple):
    """Values of `km_per_a2`: the true one, and what ipbox makes of the solution without A2."""

    true: float
    estimate: float
    least: float
    most: float


CASES = [
    Case("Apophis, JPL 199", "sbdb_apophis_199.json", 2029),
    Case("Apophis, JPL 220", "sbdb_apophis_220.json", 2029),
    Case("Apophis, NEOCC", "neocc_apophis.ke1", 2029, ("2004-03-15", "2021-03-15")),
    Case("Apophis, NEOCC", "neocc_apophis.ke1", 2029),
    Case("Bennu, NEOCC", "neocc_bennu.ke0", 2060, ("1999-09-11", "2020-10-03")),
    Case("2009 FD", "orbfit_2009fd.fel", 2063, ("2009-02-24", "2014-04-07")),
    Case("2009 BD", "neocc_2009bd.ke1", 2046, ("2009-01-16", "2011-06-21")),
    Case("2022 OB5, JPL", "sbdb_2022ob5.json", 2052),
]


def without_a2(solution: Solution) -> Solution:
    """The fit with A2 held at its value, which is then called 0."""
    mean = np.r_[0, solution.mean[1:]]
    return replace(solution, mean=mean, deviations=solution.deviations[1:], a_priori=None)


def slopes_of(solution: Solution, year: int) -> Slopes:
    """Choose the line of this year's encounter twice: with the solution's A2, and without it."""
    estimated = choose_line(without_a2(solution), year).encounter
    least, most = estimated["least_km_per_a2"], estimated["most_km_per_a2"]
    assert least is not None  # only a solution with A2 has no range
    assert most is not None
    true = choose_line(solution, year).encounter["km_per_a2"]
    return Slopes(true, estimated["km_per_a2"], least, most)


def _row(case: Case) -> list[str]:
    solution = read_solution(ORBITS / case.file).with_arc(case.observed)
    true, estimate, least, most = (f"{slope:.3g}" for slope in slopes_of(solution, case.year))
    arc = "given" if solution.arc else "estimated"
    return [case.name, str(case.year), arc, true, estimate, f"{least} to {most}"]


def measure() -> Table:
    header = ["Solution", "Encounter", "Arc", "True slope", "Estimate", "Range"]
    return Table("Slopes in km for each 1e-15 au/day².", header, list(map(_row, CASES)))
