"""Apophis, against an independent computation by Sobol points and multi-start L-BFGS-B."""

from dataclasses import replace

import pytest

import ipbox
from check_values import AT_TABLE_5, BOUNDS, REFERENCE, close
from ipbox.paper.published import published
from ipbox.quadrature.integral import integrate
from ipbox.search.optimum import optimise
from ipbox.search.records import SIGNS
from support import KEYHOLES, model


def extreme(family, windows, sign):
    return integrate(family.member_at(optimise(family, windows, sign)[0]), windows).value


@pytest.mark.parametrize("seed", [2, 3, 4])
@pytest.mark.parametrize("keyhole", KEYHOLES)
def test_single_distributions_for_any_seed(keyhole, seed):
    study = ipbox.load(seed=seed)
    assert study.impact_probability(keyhole).value == close(REFERENCE[keyhole])
    table_5 = published()["maximisers"][keyhole]
    assert study.impact_probability(keyhole, table_5).value == close(AT_TABLE_5[keyhole])


@pytest.mark.parametrize(("keyhole", "case", "which", "expected"), BOUNDS)
def test_bounds(keyhole, case, which, expected):
    """From the search alone. The study's own tests have these with IDEA, samples and ceilings."""
    family = model().fix(["cos_obliquity"] if case != "free" else [])
    assert extreme(family, family.windows([KEYHOLES[keyhole]]), SIGNS[which]) == close(expected)


def test_the_deep_minimum_is_tiny_but_not_zero():
    minimum = ipbox.load().bound("2036", "min", "fixed-obliquity")
    assert 0 < minimum.value < 1e-30
    assert minimum.status == "confirmed"


@pytest.mark.parametrize(("keyhole", "expected"), [("2036", 2.0e-5), ("2068", 1.5e-5)])
def test_maxima_at_the_slope_of_an_orbit_fit(keyhole, expected):
    family = replace(model(), km_per_a2=11.08)
    maximum = extreme(family, family.windows([KEYHOLES[keyhole]]), 1)
    assert maximum == pytest.approx(expected, abs=0.05e-5)
