"""The ceilings where a lattice loses most: at hard edges, kinks and peaks, against closed forms."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hard_edges import random_case
from scipy import stats

import ipbox
from ipbox.ceiling.distribution_free import DistributionFree
from ipbox.ceiling.ratio import as_probability
from ipbox.ceiling.recursion import recurse
from ipbox.model.family import Evidence
from support import CONSTANTS, MEANS, around, model

DRIFT_KM = float(model().drift_km(MEANS))
FREE_DIAMETER = {"family": "constant", "value": [150, 600], "reference": {"value": 300}}


def recursion_ceiling(family, windows, reached):
    """The recursion's ceiling alone. Under evidence, it must lift a level just below `reached`."""
    level = 0.999 * reached if family.evidence else 0
    bound = recurse(family, windows, reached * (family.floor or 1), np.inf, level)
    return as_probability(family, level, bound.value + bound.allowance)


@pytest.mark.slow
def test_a_hard_edge_under_evidence_with_a_free_diameter(tmp_path):
    """The best diameter puts the greatest density on the keyhole, and all others beyond it."""
    (tmp_path / "k.csv").write_text("name,position_km,width_m\nk,448.4,50")
    constants = {
        "slope_parameter": 0.15,
        "geometric_albedo": 0.2,
        "log10_thermal_inertia": 2.3,
        "rotation_period_h": 6,
        "cos_obliquity": 1,
    }
    study = ipbox.load(
        asteroid={"semimajor_axis_au": 1.5, "eccentricity": 0.2},
        encounter={"origin_km": 0, "km_per_a2": 10, "sigma_km": 0},
        keyholes=str(tmp_path / "k.csv"),
        evidence={"a2": 42.7, "sigma": 2.14},
        ceiling={"budget": 200},
        variables={name: {"family": "constant", "value": x} for name, x in constants.items()}
        | {"diameter_m": FREE_DIAMETER}
        | {"density_g_cm3": {"family": "uniform", "low": 1.5, "high": 3}},
    )
    # A uniform density gives the drift a density that goes as 1 / drift^2, on one octave.
    drift_km = np.linspace(448.375, 2 * 448.375, 448_376)
    drift_km = (drift_km[1:] + drift_km[:-1]) / 2
    weights = stats.norm.pdf(drift_km, 427, 21.4) / drift_km**2
    reached = weights[drift_km < 448.425].sum() / weights.sum()
    assert reached == pytest.approx(3.733e-3, rel=1e-3)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the gap is open")
        maximum = study.bound("k")
    assert maximum.value == pytest.approx(reached, rel=2e-3)
    assert reached <= maximum.ceiling < 1.1 * reached


@pytest.mark.parametrize("shape", ["smooth peak", "kink"])
def test_a_peak_that_members_without_likelihood_would_hide(shape):
    """The free diameter has such members, so the greatest excess is 0 on every lattice."""
    if shape == "kink":
        variables = {
            "density_g_cm3": {"family": "uniform", "low": 2.2 / 1.1, "high": 2.2 / 0.9},
            "model_factor": {"family": "uniform", "low": 0.9, "high": 1.1},
        }
    else:
        factor = {"family": "normal", "mean": 1, "sd": 0.08, "support": [0.1, 2]}
        variables = {"model_factor": factor}

    def density(x):
        """That of the drift over its value at the means."""
        if shape == "smooth peak":
            return stats.norm.pdf(x, 1, 0.08)
        low, high = np.clip([0.9 * 2.2 / x, 1.1 * 2.2 / x], 2.2 / 1.1, 2.2 / 0.9)
        return high**2 - low**2  # up to a constant

    family = model(variables=CONSTANTS | variables | {"diameter_m": FREE_DIAMETER})
    windows, sigma_km = around(DRIFT_KM, 1), 0.1 * abs(DRIFT_KM)
    x = np.linspace(0.4, 1.6, 4001)
    scales = 325 / np.geomspace(250, 450, 2001)[:, None]
    likelihoods = stats.norm.pdf(DRIFT_KM * scales * x, DRIFT_KM, sigma_km) @ density(x)
    likelihoods *= sigma_km * np.sqrt(2 * np.pi) / density(x).sum()
    at_keyhole = density(1 / scales[:, 0]) / scales[:, 0] / (density(x).sum() * (x[1] - x[0]))
    reached = float((1e-3 / abs(DRIFT_KM) * at_keyhole / likelihoods).max())
    a2, sigma = DRIFT_KM / family.km_per_a2, sigma_km / family.km_per_a2
    family = replace(family, evidence=Evidence(a2, sigma, 0.01, float(likelihoods.max())))
    assert recursion_ceiling(family, windows, reached) >= reached
    assert recursion_ceiling(family, windows, 1.05 * reached) < 1.06 * reached


def test_a_uniform_whose_end_has_its_limit_beside_the_keyhole():
    """That limit cuts a cell short, just where the shifted keyhole lies."""
    ends = {"low": 2.1, "high": [2.84765625, 2.848828125], "reference": {"high": 2.848}}
    family = model(variables=CONSTANTS | {"density_g_cm3": {"family": "uniform", **ends}})
    windows = around(-400, 2)
    low, high = sorted(2.2 * DRIFT_KM / np.array(windows[0]))
    reached = (high - low) / (high - 2.1)
    bound = recurse(family, windows, reached, 0.02 / 512)
    assert reached <= bound.value + bound.allowance < 1.01 * reached


def test_no_member_of_a_random_hard_edged_family_passes_the_recursion():
    cases = [case for case in map(random_case, range(60)) if case.reached > 0]
    ratios = np.array(
        [recursion_ceiling(c.family, c.windows, c.reached) / c.reached for c in cases]
    )
    assert (ratios >= 1).all()
    assert np.isfinite(ratios).sum() > 50


@pytest.mark.parametrize("seed", range(6))
def test_nor_does_one_pass_the_ceilings_for_any_shape_and_dependence(seed):
    case = random_case(seed)
    any_shape, any_dependence = DistributionFree(case.family).ceilings(case.windows)
    assert 0 < case.reached <= any_shape <= any_dependence
