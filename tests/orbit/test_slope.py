"""The slope of a solution without A2: from either epoch, and against solutions that have A2."""

import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from made_up import line_of

from benchmarks.slopes import CASES, slopes_of
from ipbox.inputs.orbit_file import read_solution
from ipbox.orbit.dynamics import year_of
from ipbox.orbit.refit import estimated_arc
from support import needs_files, real

pytestmark = [pytest.mark.slow, needs_files]
KEYS = ("least_km_per_a2", "km_per_a2", "most_km_per_a2")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.file)
def test_the_range_holds_the_true_slope(case):
    solution = read_solution(real(case.file)).with_arc(case.observed)
    true, slope, least, most = slopes_of(solution, case.year)
    assert least <= min(true, slope) <= max(true, slope) <= most


@pytest.mark.parametrize(
    ("stem", "year"),
    [("neocc_2022ob5", 2052), ("apophis-without-a2", 2029), ("neocc_didymos", 2062)],
)
def test_both_epochs_give_one_slope(stem, year):
    first, second = (line_of(real(f"{stem}.{kind}"), year) for kind in ("ke0", "ke1"))
    slopes = [first.encounter[key] for key in KEYS]
    assert [second.encounter[key] for key in KEYS] == pytest.approx(slopes, rel=0.03)
    assert slopes == sorted(slopes)
    assert first.arc[0] < first.epoch < first.arc[1]
    assert year_of(first.arc[0]) > 1940


def test_known_slopes():
    least, _, most = map(line_of(real("apophis-without-a2.ke0"), 2029).encounter.get, KEYS)
    assert least < 4.68 < most
    slope = line_of(real("orbfit_2000sg344.eq1"), 2028).encounter["km_per_a2"]
    assert slope == pytest.approx(22, rel=0.1)


def test_an_estimated_arc_ends_with_the_configs_year():
    solution = read_solution(real("neocc_didymos.ke0"))
    assert year_of(line_of(real("neocc_didymos.ke0"), 2062).arc[1]) == 2026  # without a year
    assert year_of(estimated_arc(solution.with_arc(None, 2024))[1]) == 2024
