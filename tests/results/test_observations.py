"""What an observation could show, against independent values and a simulation."""

import numpy as np
import pytest
from scipy import stats

import ipbox
from ipbox.quadrature.integral import integrate
from ipbox.results.findings import Sense, SpinStatus
from ipbox.results.observations import (
    not_cleared_problem,
    obliquity_given_sense,
    position_outlook,
    precisions_km,
    spin_outlook,
)
from ipbox.search.fit import checked_likeliest
from support import CONSTANTS, KEYHOLES, MEANS, around, model, target

ONLY_2068 = {"name": "2068", "keyholes": [KEYHOLES["2068"]]}


@pytest.mark.parametrize(
    ("sigma_km", "reference", "most"), [(10, 0.1028, 0.605), (1, 0.01004, 0.0658)]
)
def test_the_chance_of_not_being_cleared(sigma_km, reference, most):
    outlook = position_outlook(model(), ONLY_2068, sigma_km, 1, 2**13)
    assert [1 - outlook.cleared_reference, 1 - outlook.cleared_least] == pytest.approx(
        [reference, most], rel=0.02
    )
    assert (
        outlook.cleared_floor
        <= outlook.cleared_least
        <= outlook.cleared_reference
        <= outlook.cleared_most
    )
    assert outlook.sigma_a2 == pytest.approx(sigma_km / 13.8)


@pytest.mark.parametrize("evidence", ["none", {"a2": -20, "sigma": 6}])
def test_against_a_simulation_with_keyholes_whose_windows_overlap(evidence):
    """Draw asteroids and a measurement of each, and count those that are cleared."""
    count, sigma_km, rng = 400_000, 6.0, np.random.default_rng(0)
    diameter = {"family": "normal", "mean": 325, "sd": 40, "support": [100, 550]}
    variables = CONSTANTS | {
        "diameter_m": diameter,
        "cos_obliquity": {"family": "uniform", "low": -1, "high": 1},
    }
    family = model(variables=variables, encounter={"sigma_km": 25}, evidence=evidence)
    family = family.with_greatest_likelihood(checked_likeliest(family, {})["greatest"])
    windows = (*around(-300, 2), *around(-280, 8000), *around(100, 50))
    values = MEANS | {
        "diameter_m": rng.normal(325, 40, count),
        "cos_obliquity": rng.uniform(-1, 1, count),
    }
    a2 = family.asteroid.a2(values)
    seen = 13.8 * a2 + rng.normal(0, 25, count) + rng.normal(0, sigma_km, count)
    distance = np.min([np.abs(seen - np.clip(seen, *window)) for window in windows], axis=0)
    weights = None if evidence == "none" else stats.norm.pdf(a2, -20, 6)
    cleared = np.average(distance > 5 * sigma_km, weights=weights)
    outlook = position_outlook(family, target(family, *windows), sigma_km, 1, 2**13)
    assert outlook.cleared_reference == pytest.approx(cleared, abs=0.004)
    assert 0.5 < cleared < 0.9


def test_the_ladder_runs_from_a_fair_chance_to_a_near_certain_one():
    ladder = precisions_km(model(), ONLY_2068)
    problems = (
        not_cleared_problem(model().reference(), ONLY_2068, km)
        for km in (3.4 * ladder[0], ladder[0], ladder[-1])
    )
    coarser, first, last = (
        integrate(member, member.windows(widened["keyholes"])).value for member, widened in problems
    )
    assert coarser > 0.9 >= first > 0.01 > last


@pytest.mark.slow
def test_a_prograde_spin_leaves_the_seasonal_term():
    outlook = spin_outlook(model(), ONLY_2068, Sense.PROGRADE, 2, 1, 2**15)
    assert outlook.most.value == pytest.approx(6.93e-7, rel=0.02)
    assert 3.81e-6 <= outlook.model_error <= 1.25 * 7.0e-6


@pytest.mark.parametrize(
    "entry",
    [
        {"family": "bins", "frequencies": [0.5, 0.3, 0.2], "support": [-1, 1]},
        {"family": "normal", "mean": -0.3, "sd": 0.4, "support": [-1, 1]},
        {"family": "uniform", "low": -0.9, "high": 0.2},
    ],
)
@pytest.mark.parametrize("sense", Sense)
def test_a_sense_conditions_the_obliquity(entry, sense):
    whole = model(variables={"cos_obliquity": entry}).variables["cos_obliquity"]
    edges = np.linspace(-1, 1, 41)
    expected = whole.masses(edges) * ((edges[1:] > 1e-9) == (sense == Sense.PROGRADE))
    assert obliquity_given_sense(whole, sense).masses(edges) == pytest.approx(
        expected / expected.sum()
    )


def test_intervals_of_frequencies_become_those_of_the_conditioned_members():
    entry = {
        "family": "bins",
        "frequencies": [[0.4, 0.6], [0.1, 0.2], 0.1, [0.1, 0.3]],
        "support": [-1, 1],
    }
    whole = model(
        variables={"cos_obliquity": entry | {"reference": {"frequencies": [0.5, 0.2, 0.1, 0.2]}}}
    )
    prograde = obliquity_given_sense(whole.variables["cos_obliquity"], Sense.PROGRADE)
    assert np.ravel(prograde.weights) == pytest.approx([0.25, 0.5, 0.5, 0.75])


def test_a_sense_that_the_family_lacks_gets_no_number():
    outlook = spin_outlook(
        model(variables=CONSTANTS, encounter={"sigma_km": 1}), ONLY_2068, Sense.PROGRADE, 2, 1, 256
    )
    assert (outlook.status, outlook.most, outlook.model_error) == (
        SpinStatus.NOT_IN_FAMILY,
        None,
        None,
    )


@pytest.mark.slow
def test_a_measured_drift_can_exclude_one_sense():
    study = ipbox.load(evidence={"a2": -40, "sigma": 2}, sampling={"fresh_points": 4096})
    table = study.observations(5).set_index("observation")
    assert table.status["prograde"] == "excluded by the evidence"
    assert table.ip_max_seasonal.isna().tolist() == [True, False, True]
    assert table.sigma_km["position"] == 5
    with pytest.raises(ipbox.InputError, match="sigma_km"):
        study.observations([-1])
