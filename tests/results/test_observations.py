"""What an observation could show, against independent values and a simulation."""

import numpy as np
import pytest
import yaml
from scipy import stats

import ipbox
from ipbox.model.response import LinearTheory
from ipbox.quadrature.integral import integrate
from ipbox.results.findings import Sense, SpinStatus
from ipbox.results.observations import (
    not_cleared_problem,
    obliquity_given_sense,
    observations,
    position_outlook,
    precisions_km,
    spin_outlook,
)
from ipbox.search.fit import checked_likeliest
from support import CONSTANTS, KEYHOLES, MEANS, ROOT, around, model, target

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


@pytest.mark.parametrize("sigma_km", [4600, 460])
def test_the_chances_are_in_order_where_the_drift_hardly_matters(sigma_km):
    """As for 2024 YR4, the members differ by less than the samples' noise.

    The drift is so small beside the orbit's error that only its mean counts.
    """
    diameter = {"family": "normal", "mean": 60, "sd": 7, "support": [20, 100]}
    variables = CONSTANTS | {
        "diameter_m": diameter,
        "density_g_cm3": {"family": "constant", "value": [1.2, 2.8], "reference": {"value": 2}},
        "cos_obliquity": {"family": "uniform", "low": -1, "high": 0},
    }
    family = model(variables=variables, encounter={"km_per_a2": 0.46, "sigma_km": 23050})
    outlook = position_outlook(family, target(family, *around(1850, 470)), sigma_km, 1, 2**13)
    chances = [outlook.cleared_least, outlook.cleared_reference, outlook.cleared_most]
    assert outlook.cleared_floor <= chances[0] < chances[1] < chances[2]

    mean_diameter_m = 1 / stats.norm(60, 7).expect(lambda size: 1 / size, lb=20, ub=100)
    middle = {"diameter_m": mean_diameter_m, "cos_obliquity": -0.5}
    drifts_km = family.drift_km(MEANS | middle | {"density_g_cm3": np.array([2.8, 2, 1.2])})
    seen, reach_km = stats.norm(drifts_km, np.hypot(23050, sigma_km)), 5 * sigma_km + 0.235
    expected = seen.cdf(1850 - reach_km) + seen.sf(1850 + reach_km)
    assert chances == pytest.approx(expected, abs=3e-6)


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
    assert outlook.at_most >= outlook.model_error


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


def with_cut(family):
    return family.with_greatest_likelihood(checked_likeliest(family, {})["greatest"])


def test_a_sense_that_only_the_band_fits_is_not_excluded():
    """The example's family, with a strong inward drift and its keyhole there.

    Plain draws show a prograde member that fits, if the seasonal term is twice as strong and the
    diurnal one half as strong. The ceilings must cover its probability.
    """
    example = yaml.safe_load((ROOT / "config/example/config.yaml").read_text())
    family = with_cut(
        model(
            asteroid=example["asteroid"],
            variables=example["variables"],
            encounter={"km_per_a2": 7.24, "sigma_km": 11.465},
            evidence={"a2": -90, "sigma": 5},
        )
    )
    (window,) = around(-90 * 7.24, 12214)
    outlook = spin_outlook(family, target(family, window), Sense.PROGRADE, 2, 1, 256)
    assert (outlook.status, outlook.most) == (SpinStatus.BAND_ONLY, None)

    count, rng = 400_000, np.random.default_rng(0)
    log_sd = np.sqrt(np.log1p((0.4 / 1.6) ** 2))
    d_rho = rng.normal(150, 20, count) * 1.6 * rng.lognormal(-(log_sd**2) / 2, log_sd, count)
    cosine = rng.uniform(0, 0.5, count)
    surface = {"log10_thermal_inertia": rng.normal(3.2, 0.2, count), "rotation_period_h": 2.6}
    diurnal, seasonal = LinearTheory(family.asteroid).terms(MEANS | surface)
    a2 = (diurnal * cosine / 2 - 2 * seasonal * (1 - cosine**2)) / d_rho
    likelihoods = np.exp(-(((a2 + 90) / 5) ** 2) / 2)
    hits = np.diff(stats.norm.cdf(np.array(window)[:, None], 7.24 * a2, 11.465), axis=0)[0]
    assert likelihoods.mean() > 2 * family.floor
    reached = np.average(hits, weights=likelihoods)
    assert 0.12 < reached <= outlook.model_error <= outlook.at_most
    assert outlook.model_error < 1.15 * reached


def test_the_senses_are_bounded_where_the_papers_model_fits_no_member():
    """Only the seasonal term gives a body that spins prograde an inward drift."""
    variables = CONSTANTS | {"cos_obliquity": {"family": "uniform", "low": 0, "high": 0.2}}
    family = with_cut(
        model(variables=variables, encounter={"sigma_km": 5}, evidence={"a2": -1.5, "sigma": 0.1})
    )
    (window,) = around(-20, 2000)
    outlook = observations(family, target(family, window), None, 2, (1, 4096), is_explained=False)
    prograde, retrograde = outlook.spins
    assert (outlook.positions, retrograde.status) == ((), SpinStatus.NOT_IN_FAMILY)

    # A2 is all but uniform near the measurement, so its posterior is the measurement's Gaussian.
    expected = np.diff(stats.norm.cdf(window, 13.8 * -1.5, np.hypot(5, 13.8 * 0.1)))[0]
    assert prograde.most.value == pytest.approx(expected, rel=0.01)
    assert prograde.most.value <= prograde.at_most < 1.1 * expected


@pytest.mark.slow
def test_a_measured_drift_can_exclude_one_sense():
    """No drift in the band takes a retrograde body far outwards."""
    large = {"log10_thermal_inertia": {"family": "constant", "value": 2.65}}  # its skin is thin
    study = ipbox.load(
        evidence={"a2": 40, "sigma": 2}, variables=large, sampling={"fresh_points": 4096}
    )
    table = study.observations(5).set_index("observation")
    assert table.status["retrograde"] == "excluded by the evidence"
    assert table.ip_max_seasonal.isna().tolist() == [False, True, True]
    assert table.ip_model_error.isna().tolist() == [False, True, True]
    assert table.sigma_km["position"] == 5
    with pytest.raises(ipbox.InputError, match="sigma_km"):
        study.observations([-1])
