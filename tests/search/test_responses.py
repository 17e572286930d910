"""Probabilities under any response, and the ceiling over the model's error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import band_sweep
import ipbox
from check_values import BOUNDS, REFERENCE, SEASONAL
from ipbox.ceiling.model_error import ModelError, small_body_share
from ipbox.model.response import LinearTheory, seasonal_skin_m
from ipbox.quadrature.integral import integrate
from ipbox.report.facts import RULED_OUT_IP
from ipbox.results.audit import audit
from ipbox.results.confirmation import confirm
from ipbox.search.landscape import integrate_any_drift
from ipbox.search.optimum import optimise_response
from support import CONSTANTS, KEYHOLES, MEANS, ROOT, around, model, target

pytestmark = pytest.mark.filterwarnings("ignore:Neither ceiling holds")


def lognormal(mean, sd, support, /, **reference):
    return {"family": "lognormal", "mean": mean, "sd": sd, "support": support} | {
        "reference": reference
    }


def bins(frequencies, reference):
    entry = {"family": "bins", "frequencies": frequencies}
    return {"cos_obliquity": entry | {"reference": {"frequencies": reference}}}


PROGRADE_BINS = bins([0, 0, [0, 1], [0, 1]], [0, 0, 0.5, 0.5])
INERTIA = {"family": "normal", "mean": [1.5, 3.2], "sd": [0.2, 0.5], "support": [0.5, 4]}
FD = {
    "asteroid": {"semimajor_axis_au": 1.16267, "eccentricity": 0.49274},
    "encounter": {"year": 2185, "origin_km": -1459047.2, "km_per_a2": -40987.28, "sigma_km": 75712},
    "cases": [{"name": "free"}],
    "variables": {
        "diameter_m": lognormal([84.2, 249], [20.6, 91.8], [34, 500], mean=167, sd=91.8),
        "slope_parameter": {"family": "normal", "mean": 0.15, "sd": 0.13, "support": [-0.4, 0.8]},
        "geometric_albedo": lognormal([0.04, 0.35], [0.03, 0.122], [0, 1], mean=0.167, sd=0.122),
        "density_g_cm3": lognormal([1.2, 2.8], [0.3, 0.85], [0.5, 6], mean=2, sd=0.6),
        "log10_thermal_inertia": INERTIA | {"reference": {"mean": 2.5, "sd": 0.3}},
        "rotation_period_h": lognormal([0.3, 6], 2, [0.001, 100], mean=4.02),
    },
}
OTHERS = {
    "2068, prograde bins": PROGRADE_BINS,
    "2009 FD": bins([[0, 1]] * 4, [0.333, 0.333, 0.167, 0.167]),
    "2009 FD, prograde bins": PROGRADE_BINS,
    "2009 FD, prograde": {"cos_obliquity": {"family": "uniform", "low": 0, "high": 1}},
}


@pytest.fixture
def fd(tmp_path):
    table = tmp_path / "keyholes.csv"
    table.write_text("name,position_km,width_m\n2185,89968.2,16202561\n")
    return lambda variables: ipbox.load(FD, keyholes=str(table), variables=variables)


@pytest.mark.parametrize(("keyhole", "case", "_", "expected"), [b for b in BOUNDS if b[2] == "max"])
def test_the_diurnal_response_gives_the_papers_numbers(keyhole, case, _, expected):
    """The search has no start from the paper's own optimum here."""
    family = model().fix(["cos_obliquity"] if case != "free" else [])
    family = replace(family, response=LinearTheory(family.asteroid, seasonal=False))
    windows = family.windows([KEYHOLES[keyhole]])
    reference = integrate_any_drift(family.reference(), windows)
    assert reference.value == pytest.approx(REFERENCE[keyhole], abs=3 * reference.error)
    assert reference.error < 0.01 * reference.value
    best = family.member_at(optimise_response(family, windows, 1))
    assert integrate_any_drift(best, windows).value == pytest.approx(expected, rel=3e-3)


def test_the_diurnal_response_under_evidence_and_with_a_factor():
    factor = {"model_factor": {"family": "uniform", "low": 1, "high": 1.5}}
    study = ipbox.load(ROOT / "config/apophis-evidence.yaml", variables=factor)
    diurnal = study.impact_probability("total", drift=study.response("diurnal"))
    assert diurnal.status == "confirmed"
    assert diurnal.value == pytest.approx(study.impact_probability("total").value, rel=2e-3)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=[pytest.mark.slow] if "FD" in n and n != "2009 FD, prograde" else [])
        for n in OTHERS
    ],
)
def test_the_check_values(name, fd):
    reference, most, reached, trial = SEASONAL[name]
    study = fd(OTHERS[name]) if "FD" in name else ipbox.load(variables=OTHERS[name])
    keyhole = "2185" if "FD" in name else "2068"
    result = study.bound(keyhole, drift="seasonal")
    assert (result.value, result.status) == (pytest.approx(most, rel=0.01), "confirmed")
    if reference:
        result = study.impact_probability(keyhole, drift="seasonal")
        assert result.value == pytest.approx(reference, rel=0.02)
    assert reached <= study.model_error(keyhole) <= 1.25 * trial


def test_a_steep_prograde_spin_is_ruled_out_though_not_to_nothing(fd):
    """A bright body with the greatest inertia can still drift inwards, at the band's lower edge."""
    inertia = {"mean": [2, 2.5], "sd": 0.2, "support": [0.5, 3], "reference": {"mean": 2.5}}
    study = fd(
        {
            "cos_obliquity": {"family": "uniform", "low": 0.7, "high": 1},
            "rotation_period_h": {"family": "constant", "value": 6},
            "log10_thermal_inertia": INERTIA | inertia,
        }
    )

    def lower_edge(**values):
        return band_sweep.in_band(study._model.asteroid, 2, values, [-1, 1, -1])

    small = {"diameter_m": {"mean": 84.2}, "density_g_cm3": {"mean": 1.2, "sd": 0.85}}
    reached = study.impact_probability("2185", small, drift=lower_edge).value
    assert 1e-14 < reached < study.model_error("2185") < RULED_OUT_IP
    assert study.bound("2185", drift="seasonal").value < 1e-80


def test_a_response_of_ones_own_against_a_closed_form():
    """With g constant and only the density spread, the probability is that of a range of it."""
    density = {"family": "normal", "mean": [2, 3], "sd": 0.2, "support": [0.5, 5]}
    study = ipbox.load(
        variables=CONSTANTS | {"density_g_cm3": density | {"reference": {"mean": 2}}}
    )
    ends = 13.8 * 12_000 / 325 / (47659.24 - 47447.1 + np.array([1, -1]) * 2.25 / 2000)
    result = study.impact_probability("2068", drift=lambda **_: -12_000)
    assert result.value == pytest.approx(np.diff(norm.cdf(ends, 2, 0.2))[0], rel=1e-3)
    for which, mean in [("max", ends[0]), ("min", 3)]:
        result = study.bound("2068", which, drift=lambda **_: -12_000)
        assert result.value == pytest.approx(np.diff(norm.cdf(ends, mean, 0.2))[0], rel=2e-3)


def test_with_a_known_body_the_samples_solve_for_the_obliquity():
    """Near c = 0 the seasonal parabola has two roots, and each adds 1 / |dg/dc| to the density."""
    known = CONSTANTS | {
        "log10_thermal_inertia": {"family": "constant", "value": 3.5},
        "rotation_period_h": {"family": "constant", "value": 1},
        "cos_obliquity": {"family": "uniform", "low": -1, "high": 1},
    }
    family = model(variables=known)
    theory = LinearTheory(family.asteroid)
    d, s = theory.terms(MEANS | {"log10_thermal_inertia": 3.5, "rotation_period_h": 1})
    g, km_per_g = -0.8 * s, 13.8 / (325 * 2.2)
    assert d < 0.5 * s
    exact = 2 * 0.5 * (0.001 / km_per_g) / np.sqrt(d**2 + 4 * s * (s + g))
    member = replace(family, response=theory).reference()
    record = confirm(member, target(family, *around(float(g * km_per_g), 1)), 1, 2**14)
    assert record["fresh"]["value"] == pytest.approx(exact, rel=1e-3)
    assert audit(record)["agree"]


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        ("seasnal", "did you mean seasonal"),
        (lambda values: 1, "as keyword arguments"),
        (lambda cos_obliquity, **_: float(cos_obliquity), "numpy.vectorize"),
        (lambda **_: None, "a real g"),
        (lambda **_: [1, 2], "for each element"),
        (lambda cos_obliquity, **_: np.where(cos_obliquity > 0, 1, np.nan), "nan at slope_param"),
    ],
)
def test_a_response_that_cannot_be_used(drift, message):
    with pytest.raises(ipbox.InputError, match=message):
        ipbox.load().impact_probability("2068", drift=drift)


@pytest.mark.slow
def test_a_response_with_which_the_evidence_leaves_no_member():
    study = ipbox.load(evidence={"a2": -30, "sigma": 1})
    with pytest.raises(ipbox.InputError, match="fits the measured A2"):
        study.bound("2068", drift=lambda **_: 1e4)


def test_the_ceiling_against_a_closed_form():
    """A known body, with a pole at the orbit's: the band is a range of drifts, and nothing more."""
    family = model(variables=CONSTANTS, encounter={"sigma_km": 30})
    drift = float(family.drift_km(MEANS))
    for factor, offset in [(2, 2 * drift - 90), (2, drift / 2 + 60), (1.2, 1.2 * drift - 30)]:
        nearest = np.clip(offset, factor * drift, drift / factor)
        exact = np.diff(norm.cdf(around(offset, 1000)[0], nearest, 30))[0]
        assert exact <= ModelError(family, factor).ceiling(around(offset, 1000)) < 1.6 * exact


def test_it_is_zero_only_beyond_the_bands_reach():
    family = model()
    strongest = float(family.drift_range_km(family.box(np.inf))[0])
    assert not family.reaches(around(1.5 * strongest, 1000))
    assert ModelError(family, 2).ceiling(around(1.5 * strongest, 1000)) > 0
    assert ModelError(family, 2).ceiling(around(3 * strongest, 1000)) == 0


@pytest.mark.slow
def test_the_factor_comes_from_the_config():
    ceilings = [ipbox.load(**k).model_error("2036") for k in ({}, {"model_error": 3})]
    with pytest.warns(UserWarning, match="model_error below"):
        least = ipbox.load(model_error=1).model_error("2036")
    assert SEASONAL["2036"][1] < least < ceilings[0] / 3 < ceilings[1] / 3
    with pytest.raises(ipbox.InputError, match="model_error"):
        ipbox.load(model_error=0.5)


@pytest.mark.slow
def test_it_covers_a_range_of_slopes_and_the_total():
    family = model(encounter={"sigma_km": 3.6})
    windows = family.windows(KEYHOLES.values())
    constant = model(
        variables={
            "model_factor": {"family": "constant", "value": [1, 1.5], "reference": {"value": 1}}
        }
    )
    slopes = {"slope_factor": constant.variables["model_factor"]}
    ranged = replace(family, variables=family.variables | slopes)
    steepest = replace(family, km_per_a2=1.5 * family.km_per_a2)
    at_least_slope, over_slopes, at_steepest = (
        ModelError(bounded, 2).ceiling(windows) for bounded in (family, ranged, steepest)
    )
    assert at_least_slope < 0.99 * at_steepest < over_slopes


@pytest.mark.parametrize(
    "seed", [7, *(pytest.param(s, marks=pytest.mark.slow) for s in (6, *range(8, 14)))]
)
def test_no_response_of_the_band_passes_the_ceiling(seed):
    """A few random scenarios. tools/band_sweep.py runs as many as it is asked to."""
    outcome = band_sweep.outcome(seed)
    assert outcome.reached <= outcome.ceiling
    assert not outcome.disagreeing


@pytest.mark.slow
def test_the_worst_response_reaches_the_check_value():
    """So the trials above are strong ones."""
    family = model()
    windows = family.windows([KEYHOLES["2068"]])
    member = family.member_at(
        optimise_response(replace(family, response=LinearTheory(family.asteroid)), windows, 1)
    )
    worst = replace(member, response=band_sweep.worst_response(member, windows, 2))
    assert integrate_any_drift(worst, windows).value == pytest.approx(SEASONAL["2068"][2], rel=0.02)
    assert integrate(member, windows).value < 0.6 * SEASONAL["2068"][2]


def test_the_share_of_small_bodies():
    diameter = {"family": "uniform", "low": 1, "high": 11}
    family = model(variables=CONSTANTS | {"diameter_m": diameter})
    skin = seasonal_skin_m(family.asteroid, 2.65, 2.2)
    assert skin == pytest.approx(447 / (2200 * 680 * (2 * np.pi / 323.5 / 86400) ** 0.5), rel=2e-3)
    assert small_body_share(family) == pytest.approx((4 * skin - 1) / 10, abs=2e-3)
    assert small_body_share(model()) < 1e-4
