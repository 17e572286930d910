"""The headline against a judge that shares nothing with it, and that judge against known values."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import headline_judge as judging
import headline_sweep as sweeping
import ipbox
from headline_judge import Drift, Study, Trial
from headline_studies import KINDS
from ipbox.ceiling.every_size import EverySize


def constants(**values):
    values = {"slope_parameter": 0.15, "geometric_albedo": 0.2} | values
    return {name: {"family": "constant", "value": value} for name, value in values.items()}


def uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


HARD_EDGE = Study(
    1.5,
    0.2,
    constants(diameter_m=300, log10_thermal_inertia=2.3, rotation_period_h=6, cos_obliquity=1)
    | {"density_g_cm3": uniform(1.5, 3)},
    keyholes=((448.4, 50),),
    evidence=(42.7, 2.14),
)
TURNING_POINT = Study(
    1.1,
    0.05,
    constants(density_g_cm3=2, log10_thermal_inertia=3, rotation_period_h=1)
    | {"diameter_m": uniform(7.17, 8.76), "cos_obliquity": uniform(-0.02, 0.02)},
    keyholes=((-1832, 10000),),
    sigma_km=10,
)


@pytest.mark.parametrize(
    ("diameter_m", "sphere", "large"),
    [(2, 109.5, -998.6), (4, -14.7, -499.3), (10, -93.8, -199.7), (30, -67.0, -66.6)],
)
def test_the_judges_drifts_match_an_independent_computation(diameter_m, sphere, large):
    values = {
        "diameter_m": diameter_m,
        "density_g_cm3": 2,
        "slope_parameter": 0.15,
        "geometric_albedo": 0.15,
        "log10_thermal_inertia": np.log10(1600),
        "rotation_period_h": 0.05,
        "cos_obliquity": 0.5,
    }
    drifts = [judging.a2(Study(1, 0), values, Drift(theory)) for theory in ("sphere", "band")]
    assert drifts == pytest.approx([sphere, large], abs=0.06)


def test_the_judges_distributions_match_scipys():
    shares = np.array([0.01, 0.3, 0.9])
    normal = {"family": "normal", "mean": 2, "sd": 0.5, "support": [1.5, 4]}
    assert judging.quantile(normal, shares) == pytest.approx(
        stats.truncnorm(-1, 4, 2, 0.5).ppf(shares)
    )
    lognormal = stats.lognorm(0.3, scale=2)
    entry = {"family": "lognormal", "mean": lognormal.mean(), "sd": lognormal.std()}
    assert judging.cdf(entry | {"support": [0.01, 99]}, lognormal.ppf(shares)) == pytest.approx(
        shares
    )


def test_the_judge_finds_the_pile_at_a_turning_point():
    rng = np.random.default_rng(1)
    judgement = judging.judge(TURNING_POINT, TURNING_POINT.variables, Drift("sphere"), 10, rng)
    assert judgement.probability == pytest.approx(4.92e-2, rel=0.005)


def test_the_closed_form_agrees_with_plain_draws():
    """Any orbit error, however small, makes the judge use plain draws."""
    study, rng = replace(HARD_EDGE, keyholes=((420, 20000),)), np.random.default_rng(1)
    closed, plain = (
        judging.judge(replace(study, sigma_km=km), study.variables, Drift("band", 1.2), 12, rng)
        for km in (0, 1e-9)
    )
    assert closed.probability > 0.1
    assert closed.probability == pytest.approx(plain.probability, rel=2e-3)


def test_the_sweep_catches_a_ceiling_that_is_too_low():
    """Release 1.4.0 gave 2.23e-3 here, although 1.43 times the paper's drift gives 3.68e-3."""
    floor, rng = sweeping.family_and_windows(HARD_EDGE)[0].floor, np.random.default_rng(1)
    trials = sweeping.strongest_trials(HARD_EDGE, np.full(judging.BAND_AXES, 0.5), floor, rng)
    judged = sweeping.judged_trials(HARD_EDGE, trials, floor, 10, rng)
    assert sweeping.confirmed_pass(HARD_EDGE, judged, floor, 2.23e-3, rng)


def test_a_trial_under_the_floor_does_not_count():
    trial, rng = Trial(HARD_EDGE.variables, Drift("band", 1.43)), np.random.default_rng(1)
    (allowed,) = sweeping.judged_trials(HARD_EDGE, [trial], 0, 10, rng)
    assert allowed.judgement.probability == pytest.approx(3.68e-3, rel=2e-3)
    floor = 1.1 * allowed.judgement.likelihood
    assert not sweeping.judged_trials(HARD_EDGE, [trial], floor, 10, rng)


def sphere_with_keyholes(skins, diameter, shares, model_error):
    """Only the diameter has a spread, and each keyhole catches it between a pair of quantiles.

    `diameter` gives its distribution for a typical size, which is so many skin depths. The drift
    falls steadily with the size, so the probability is exactly the sum of the pairs' differences.
    """
    surface = {"log10_thermal_inertia": 3.3, "rotation_period_h": 2, "cos_obliquity": -0.01}
    study = Study(1.1, 0.0, constants(density_g_cm3=2, **surface), model_error=model_error)
    values = {name: entry["value"] for name, entry in study.variables.items()}
    entry = diameter(float(skins * judging.skin_depth_m(values, study.mean_motion_rad_s)))
    values["diameter_m"] = judging.quantile(entry, np.array(shares))
    ends_km = study.km_per_a2 * judging.a2(study, values, Drift("sphere"))
    assert (np.diff(ends_km.ravel()) > 0).all()
    keyholes = tuple(((low + high) / 2, 1000 * (high - low)) for low, high in ends_km.tolist())
    return replace(study, variables=study.variables | {"diameter_m": entry}, keyholes=keyholes)


def cut_normal(sds):
    def diameter(middle_m):
        support = [middle_m * (1 - 0.2 * sds), middle_m * (1 + 0.2 * sds)]
        return {"family": "normal", "mean": middle_m, "sd": 0.2 * middle_m, "support": support}

    return diameter


def sharp_peaks(count):
    def diameter(middle_m):
        edges = middle_m * np.outer(np.geomspace(0.6, 1.6, count), [1, 1.0005]).ravel()
        frequencies = ([1 / count, 0] * count)[:-1]
        return {"family": "bins", "edges": edges.tolist(), "frequencies": frequencies}

    return diameter


BOTH_TAILS = [[1e-9, 1e-4], [1 - 1e-4, 1 - 1e-9]]
EACH_OF_FOUR_PEAKS = [[i / 4 + 1e-6, (i + 1) / 4 - 1e-6] for i in range(4)]


@pytest.mark.parametrize(
    ("skins", "diameter", "shares", "model_error"),
    [
        (200, cut_normal(2.1), BOTH_TAILS, 1),
        (200, cut_normal(3), BOTH_TAILS, 1),
        (50, sharp_peaks(4), EACH_OF_FOUR_PEAKS, 2),
    ],
)
def test_keyholes_that_only_a_spheres_stretched_drifts_reach_together(
    skins, diameter, shares, model_error
):
    study = sphere_with_keyholes(skins, diameter, shares, model_error)
    family, windows = sweeping.family_and_windows(study)
    covered = EverySize(family, model_error).ceilings(windows)
    assert covered.model_error < np.diff(shares).sum() <= covered.at_most


def test_the_direct_estimate_rescues_one_keyhole_across_two_sharp_peaks(tmp_path):
    """The allowance for a finite size fails here, as docs/physics.md says: it gives 0.77 for 1."""
    study = sphere_with_keyholes(15, sharp_peaks(2), [[1e-6, 1 - 1e-6]], model_error=1)
    table = tmp_path / "keyholes.csv"
    table.write_text("name,position_km,width_m\nk,{},{}\n".format(*study.keyholes[0]))
    loaded = ipbox.load(**sweeping.settings_of(study), keyholes=table, cases=[{"name": "free"}])
    with pytest.warns(UserWarning, match="model_error below"):
        (row,) = loaded.answer().itertuples()
    assert row.ip_model_error < 0.6
    assert row.ip_at_most == 1


def test_no_random_study_passes_its_headline():
    """The first studies of `make headline-sweep`, one of each kind. ipbox refuses one's A2."""
    outcomes = [sweeping.outcome(seed) for seed in range(1000, 1000 + len(KINDS))]
    judged = [outcome for outcome in outcomes if outcome and outcome.highest]
    assert len(judged) >= len(KINDS) - 1
    assert [outcome for outcome in judged if outcome.passes_headline] == []
