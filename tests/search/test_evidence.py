"""A measured A2 as evidence, and the model factor."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import optimize, stats

import ipbox
from ipbox.inputs import starter as population
from ipbox.inputs.solution import Property
from ipbox.model.kernels import Uniform
from ipbox.model.variables import Variable
from ipbox.quadrature.integral import integrate, likelihood
from ipbox.results.curves import variable_posteriors
from ipbox.search.optimum import likeliest, optimise
from ipbox.search.ranking import Scores, best_of, best_ratio_weights
from ipbox.search.reweighting import idea_cost
from scenarios import random_point
from support import CONSTANTS, MEANS, ROOT, SMALL, Folder, around, model, needs_files, real

EXAMPLE = ROOT / "config/apophis-evidence.yaml"
SLOPE, A2 = 13.8, float(model().asteroid.a2(MEANS))
GAUSSIAN = {"family": "normal", "mean": -0.5, "sd": 0.05, "support": [-1, 1]}


def measured(a2, sigma, **settings):
    return ipbox.load(EXAMPLE, evidence={"a2": a2, "sigma": sigma}, **settings)


@pytest.fixture(scope="module")
def evidence_study():
    return ipbox.load(EXAMPLE)


@pytest.mark.slow
def test_the_check_values_at_the_reference(evidence_study):
    """From two independent computations for 2068, and from one, good to 1%, for 2036."""
    study = evidence_study
    assert study.impact_probability("2068").value == pytest.approx(4.867e-6, rel=1e-3)
    assert study.impact_probability("2036").value == pytest.approx(1.27e-13, rel=1e-2)
    assert study.orbit_probability("2068") == pytest.approx(1.1301e-6, rel=1e-4)
    assert study.orbit_probability("2036") == pytest.approx(6.083e-7, rel=1e-3)
    assert ipbox.load(evidence="none").orbit_probability("2068") is None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keyhole", "case", "expected", "accuracy"),
    [
        ("2068", "free", 1.660e-5, 1e-3),
        ("2068", "fixed-obliquity", 1.485e-5, 1e-3),
        ("2036", "free", 1.85e-8, 1e-2),
        ("2036", "fixed-obliquity", 1.67e-8, 1e-2),
    ],
)
def test_the_check_values_of_the_maxima(evidence_study, keyhole, case, expected, accuracy):
    maximum = evidence_study.bound(keyhole, "max", case)
    assert maximum.value == pytest.approx(expected, rel=accuracy)
    assert maximum.value < maximum.ceiling < 1.02 * maximum.value


@pytest.mark.parametrize("sigma_km", [0, 3])
@pytest.mark.parametrize("sigma", [0.01, 1, 8])
def test_a_gaussian_prior_has_a_gaussian_posterior(tmp_path, sigma, sigma_km):
    prior_sd, a2 = -0.05 * A2, 0.5 * A2 + 2
    weight = prior_sd**2 / (prior_sd**2 + sigma**2)
    mean = SLOPE * (0.5 * A2 + 2 * weight)
    zeta = stats.norm(mean, np.hypot(SLOPE * sigma * weight**0.5, sigma_km))
    low, high = zeta.ppf([0.9, 0.93])
    table = f"name,position_km,width_m\nk,{47659.24 + (low + high) / 2},{1000 * (high - low)}"
    (tmp_path / "k.csv").write_text(table)
    study = ipbox.load(
        variables=CONSTANTS | {"cos_obliquity": GAUSSIAN},
        encounter={"sigma_km": sigma_km},
        evidence={"a2": a2, "sigma": sigma},
        keyholes=tmp_path / "k.csv",
        sampling={"fresh_points": 2**14},
    )
    probability = study.impact_probability("k")
    assert (probability.value, probability.status) == (pytest.approx(0.03, rel=2e-3), "confirmed")


def test_the_posterior_of_a_variable_in_closed_form():
    evidence = {"a2": 0.6 * A2, "sigma": -0.05 * A2}
    member = model(variables=CONSTANTS | {"cos_obliquity": GAUSSIAN}, evidence=evidence)
    assert likelihood(member) == pytest.approx(np.exp(-1) / 2**0.5, rel=1e-3)
    summaries, densities = variable_posteriors(member)
    (row,) = (row for row in summaries if row["variable"] == "cos_obliquity")
    assert (row["mean_after"], row["sd_after"]) == pytest.approx((-0.55, 0.05 / 2**0.5), rel=2e-3)
    table = pd.DataFrame(densities)
    expected = stats.norm.pdf(table.x, -0.55, 0.05 / 2**0.5)
    assert table.after.to_numpy() == pytest.approx(expected, abs=0.03)


@pytest.mark.slow
def test_a_very_wide_measurement_changes_nothing():
    study = ipbox.load(evidence={"a2": -50, "sigma": 1e6})
    assert study.impact_probability("2068").value == pytest.approx(2.2568e-6, rel=1e-3)
    assert study.bound("2036").value == pytest.approx(4.8167e-5, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*least_likelihood")
def test_a_very_sharp_measurement_gives_the_orbits_own_probability():
    study = measured(-20.5, 0.0103)
    expected = pytest.approx(study.orbit_probability("2068"), rel=2e-3)
    high = study.bound("2068")
    assert [high.value, study.bound("2068", "min").value] == [expected] * 2
    assert high.gap == "closed"


@pytest.mark.slow
def test_keyholes_that_the_measurement_excludes():
    """JPL 220's A2 on the line of JPL 199 puts the 2068 keyhole over 20 sigma away."""
    study = measured(-29.018, 0.186)
    for keyhole in ("2036", "2068"):
        with warnings.catch_warnings(action="ignore"):
            assert study.bound(keyhole).ceiling < 1e-20
        assert study.impact_probability(keyhole).value < 1e-20


@pytest.mark.slow
@pytest.mark.parametrize("least", [0.01, 0.5])
def test_a_bound_at_the_cut_in_closed_form(tmp_path, least):
    """Each member is one A2, so the best is as near the keyhole as the measurement allows."""
    (tmp_path / "k.csv").write_text(f"name,position_km,width_m\nk,{47659.24 + SLOPE * -42},2")
    density = {"family": "constant", "value": [1.5, 3], "reference": {"value": 2.2}}
    study = ipbox.load(
        variables=CONSTANTS | {"density_g_cm3": density},
        encounter={"sigma_km": 20},
        evidence={"a2": -37, "sigma": 1, "least_likelihood": least},
        keyholes=tmp_path / "k.csv",
    )
    with pytest.warns(UserWarning, match="ip_max is decided by least_likelihood"):
        maximum = study.bound("k")
    expected = 0.002 * stats.norm.pdf(SLOPE * (5 - np.sqrt(-2 * np.log(least))), 0, 20)
    assert maximum.value == pytest.approx(expected, rel=3e-3)
    assert expected < maximum.ceiling < 1.02 * expected


@pytest.mark.slow
def test_no_allowed_member_lies_outside_the_bounds():
    study = measured(-45, 3, variables=SMALL["variables"], ceiling={"budget": 200})
    with warnings.catch_warnings(action="ignore"):
        low, high = (study.bound("2036", which) for which in ("min", "max"))
    family, rng, kept = study._model, np.random.default_rng(0), 0
    for _ in range(60):
        member = family.member_at(random_point(family, rng))
        if likelihood(member, rough=True) > family.floor:
            value = integrate(member, around(46123.575 - 47681.2, 611.9))
            assert value.value <= high.ceiling
            assert low.value <= 1.01 * value.value + value.error
            kept += 1
    assert kept > 10


@needs_files
def test_a_minimum_at_the_cut_beside_kernels_that_give_far_more():
    """The minimum uses only the last bin of the obliquity, and the others hit far more often."""
    study = ipbox.load(real("lower-member.yaml"))
    family = study._model
    windows = family.windows(study._targets["total"]["keyholes"])
    rival = family.member(
        {
            "diameter_m": {"mean": 316, "sd": 4.93},
            "density_g_cm3": {"mean": 2.08, "sd": 0.109},
            "log10_thermal_inertia": {"mean": 2.18, "sd": 0.166},
            "cos_obliquity": {f"frequency_{k}": float(k == 4) for k in (1, 2, 3, 4)},
        }
    )
    least = family.member_at(optimise(family, windows, -1)[0])
    assert min(likelihood(rival), likelihood(least)) >= family.floor
    assert integrate(rival, windows).value == pytest.approx(2.7e-10, rel=0.02)
    assert integrate(least, windows).value < integrate(rival, windows).value


@pytest.mark.parametrize(("sign", "expected"), [(1, [3, 2, 4, 1, 0, 5]), (-1, [4, 2, 3, 1, 0, 5])])
def test_ruled_out_members_rank_last_and_by_their_likelihood(sign, expected):
    """The order of many members, that of single ones and IDEA's cost are all the same."""
    likelihoods = np.array([0.01, 0.09, 0.1, 0.5, 1, 0])
    scores = Scores.from_sums(likelihoods * [1, 0.5, 1e-3, 0.9, 0, 0], likelihoods, floor=0.1)
    members = [scores.attach(i, point=i) for i in range(len(likelihoods))]
    assert [member.point for member in members if member.is_ruled_out] == [0, 1, 5]
    assert scores.order(sign) == expected == np.argsort(idea_cost(scores, sign)).tolist()
    for place, index in enumerate(expected):
        assert best_of([members[i] for i in reversed(expected[place:])], sign).point == index


@pytest.mark.parametrize("seed", range(20))
def test_the_best_weights_of_a_ratio_solve_its_linear_programme(seed):
    """Charnes and Cooper's: with y = w / w.z and t = 1 / w.z, the ratio is y.n."""
    rng = np.random.default_rng(seed)
    inside = rng.dirichlet(np.ones(rng.integers(2, 7)))
    low, high = inside * rng.random() * (seed % 2), inside + (1 - inside) * rng.random()
    kernels = (Uniform(((0, 0), (1, 1)), (0, 1)),) * len(inside)
    variable = Variable("mixture", kernels, tuple(zip(low, high, strict=True)))
    hits, likelihoods = rng.random((2, len(inside))) ** 3
    floor, sign, eye = inside @ likelihoods, rng.choice([-1, 1]), np.eye(len(inside))
    oracle = optimize.linprog(
        np.r_[-sign * hits, 0],
        A_ub=np.r_[np.c_[eye, -high], np.c_[-eye, low]],
        b_ub=np.zeros(2 * len(inside)),
        A_eq=[np.r_[likelihoods, 0], np.r_[np.ones(len(inside)), -1]],
        b_eq=[1, 0],
        bounds=[(0, None)] * len(inside) + [(0, 1 / floor)],
    )
    weights = best_ratio_weights(variable, hits, likelihoods, floor, sign)
    assert weights @ likelihoods >= floor * (1 - 1e-12)
    assert weights @ hits / (weights @ likelihoods) == pytest.approx(-sign * oracle.fun, rel=1e-6)


@pytest.mark.parametrize(
    ("a2", "advice"), [(30, "cos_obliquity have the other sign"), (-3000, "model_factor above 1")]
)
def test_a_family_that_conflicts_with_the_measurement(a2, advice):
    retrograde = {"family": "uniform", "low": -1, "high": -0.5}
    with pytest.raises(
        ipbox.InputError, match=rf"runs from {a2 - 3} to {a2 + 3} .* from -\d.*{advice}"
    ):
        measured(a2, 1, variables={"cos_obliquity": retrograde})


def test_the_model_factor():
    factor = {"family": "uniform", "low": 1, "high": 1.5}
    study = ipbox.load(encounter={"km_per_a2": 11.08}, variables={"model_factor": factor})
    probabilities = [study.impact_probability(keyhole).value for keyhole in ("2036", "2068")]
    assert probabilities == pytest.approx([1.788e-8, 2.413e-6], rel=1e-3)
    assert "model_factor" not in ipbox.load().impact_probability("2068").parameters


@pytest.mark.slow
def test_a_constant_factor_is_another_slope():
    factor = {"family": "constant", "value": [1, 13.8 / 11.08], "reference": {"value": 1}}
    maximum = ipbox.load(encounter={"km_per_a2": 11.08}, variables={"model_factor": factor}).bound(
        "2036"
    )
    assert maximum.value == pytest.approx(4.8167e-5, rel=1e-3)
    assert maximum.gap == "closed"


@pytest.mark.slow
def test_the_workflow_and_the_readmes_recipe(tmp_path, monkeypatch):
    factor = {"model_factor": {"family": "uniform", "low": 1, "high": 1.3}}
    settings = SMALL | {
        "evidence": {"a2": -20, "sigma": 4},
        "variables": SMALL["variables"] | factor,
        "sampling": SMALL["sampling"] | {"points": 2**17},
    }
    study = Folder(tmp_path, settings | {"encounter": {"sigma_km": 2}})
    study.edit("config/keyholes.csv", "2036,46115.5,616.16\n", "")
    output = study.run()
    assert "given the measured drift" in output
    assert "Conditioned on the measured A2" in (study.results / "summary.html").read_text()
    (row,), (audit,) = (
        study.table("impact_probability"),
        [r for r in study.table("audit") if r["quantity"] == "ip_max"],
    )
    assert float(row["ip_orbit"]) == pytest.approx(
        2.25e-3 * stats.norm.pdf(-212.14, -276, 55.236), rel=1e-3
    )
    assert float(audit["search_value"]) == pytest.approx(float(row["ip_max"]), rel=0.1)
    pbox = pd.read_csv(study.results / "tables/zeta_pbox.csv").set_index("zeta_km")
    assert pbox.pdf_max[47447.1] * 2.25e-3 == pytest.approx(float(row["ip_max"]), rel=0.01)
    assert len(study.table("posterior")) == 8
    assert (study.results / "figures/variable_posteriors.pdf").exists()

    rows = pd.read_parquet(study.results / "fresh/2068/reference.parquet")
    assert (rows.zeta_km[rows.normalising == 0] - 47447.1).abs().max() <= 2.25 / 2000 + 1e-9
    reference = model(variables=settings["variables"]).reference()
    logs = rows.log_weight + sum(
        v.log_pdf(rows[n].to_numpy()) for n, v in reference.variables.items()
    )
    names = {"np": np, "rows": rows, "terms": np.exp(logs), "a2": -20, "sigma": 4}
    exec(
        re.findall(r"```python\n(.*?)```", (ROOT / "results/README.md").read_text(), re.S)[2], names
    )
    assert names["ip"] == pytest.approx(float(row["ip_reference"]), rel=1e-8)


@pytest.mark.slow
def test_a_maximum_right_at_the_cut_is_not_lost():
    """Bennu from H alone. The best member has the reference's period, so the two maxima are one."""
    family = model(
        asteroid={"semimajor_axis_au": 1.12639, "eccentricity": 0.20375},
        encounter={"origin_km": 9423448, "km_per_a2": 199803.75, "sigma_km": 45875},
        evidence={"a2": -46.0478, "sigma": 0.24055},
        variables=yaml.safe_load(population.variables({"H": Property(20.604, 20.604)})),
    )
    family, window = (
        family.with_greatest_likelihood(likeliest(family)["greatest"]),
        around(-9077058, 12149),
    )
    whole, smaller = (
        searched.member_at(optimise(searched, window, 1)[0])
        for searched in (family, family.fix(["rotation_period_h"]))
    )
    assert likelihood(whole) == pytest.approx(family.floor, rel=0.002)
    assert integrate(whole, window).value > 0.999 * integrate(smaller, window).value
