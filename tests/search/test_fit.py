"""A measured A2 that the paper's model cannot give, against plain draws of the asteroids."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from ipbox.ceiling.every_size import EverySize
from ipbox.errors import InputError
from ipbox.model.response import LinearTheory
from ipbox.results.audit import checked_estimate
from ipbox.results.confirmation import seasonal_record
from ipbox.search.fit import checked_likeliest
from ipbox.search.records import FittingDrift
from support import around, model, target

SURFACE = {"slope_parameter": 0.15, "geometric_albedo": 0.2, "rotation_period_h": 0.5}
FREE = {"name": "free", "fixed": []}


def prograde_family(a2, **variables):
    """A fast rotator of high inertia, whose seasonal drift inwards beats its diurnal one."""
    diameter = {"mean": [180, 220], "sd": 20, "reference": {"mean": 200}, "support": [100, 320]}
    inertia = {"mean": 3.2, "sd": 0.1, "support": [2.7, 3.6]}
    return model(
        asteroid={"semimajor_axis_au": 1.16, "eccentricity": 0.2, "emissivity": 0.9},
        encounter={"km_per_a2": 10, "sigma_km": 5},
        evidence={"a2": a2, "sigma": 2},
        variables={name: {"family": "constant", "value": x} for name, x in SURFACE.items()}
        | {
            "diameter_m": {"family": "normal", **diameter},
            "density_g_cm3": {"family": "lognormal", "mean": 2.2, "sd": 0.3, "support": [1, 4]},
            "log10_thermal_inertia": {"family": "normal", **inertia},
            "cos_obliquity": {"family": "uniform", "low": 0.1, "high": 0.4},
        }
        | variables,
    )


@cache
def sobol_scores():
    """Normal scores for four variables. The keyhole is narrow, so it takes a million of them."""
    return stats.norm.ppf(stats.qmc.Sobol(4, seed=0).random(2**20).T)


def drawn(family, window, mean_diameter_m, diurnal_factor=1, seasonal_factor=1):
    """Return one member's likelihood E[L] and probability, with factors on the two terms."""
    scores = sobol_scores()
    log_sd = np.sqrt(np.log1p((0.3 / 2.2) ** 2))
    density = 2.2 * np.exp(log_sd * scores[0] - log_sd**2 / 2)
    cosine = 0.1 + 0.3 * stats.norm.cdf(scores[3])
    surface = SURFACE | {"log10_thermal_inertia": 3.2 + 0.1 * scores[2]}
    diurnal, seasonal = LinearTheory(family.asteroid).terms(surface)
    response = diurnal_factor * diurnal * cosine - seasonal_factor * seasonal * (1 - cosine**2)
    a2 = response / (density * (mean_diameter_m + 20 * scores[1]))
    likelihoods = np.exp(-(((a2 - family.evidence.a2) / 2) ** 2) / 2)
    hits = np.diff(stats.norm.cdf(np.array(window)[:, None], 10 * a2, 5), axis=0)[0]
    return likelihoods.mean(), np.average(hits, weights=likelihoods)


def test_the_papers_model_comes_first():
    assert checked_likeliest(prograde_family(3), {})["drift"] == FittingDrift.DIURNAL


def test_a_measurement_that_only_the_seasonal_term_explains():
    family, (window,) = prograde_family(-22), around(-200, 2000)
    fit = checked_likeliest(family, {})
    assert fit["drift"] == FittingDrift.SEASONAL
    assert fit["greatest"] == pytest.approx(drawn(family, window, 180)[0], rel=0.02)

    family = family.with_greatest_likelihood(fit["greatest"])
    record = seasonal_record(family, target(family, window), [(FREE, None)], 1, 2**14)
    reference = checked_estimate("k", "reference", record["reference"]).value
    at_reference = record["reference"]["likelihood_share"] * fit["greatest"], reference
    assert at_reference == pytest.approx((0.040, 3.9e-2), rel=0.015)
    assert at_reference == pytest.approx(drawn(family, window, 200), rel=0.02)
    maximum = checked_estimate("k", "maximum", record["maxima"]["free"]).value
    assert maximum == pytest.approx(drawn(family, window, 220)[1], rel=0.02)
    assert maximum < EverySize(family, 2).ceilings((window,)).at_most < 1.2 * maximum


def test_a_measurement_that_only_the_band_explains():
    family, (window,) = prograde_family(-50), around(-480, 2000)
    fit = checked_likeliest(family, {})
    assert fit["drift"] == FittingDrift.BAND

    family = family.with_greatest_likelihood(fit["greatest"])
    likelihoods, probabilities = np.transpose(
        [drawn(family, window, 180, 0.5, factor) for factor in (1, 1.5, 1.75, 2)]
    )
    assert likelihoods[0] < family.floor < likelihoods[-1] <= fit["greatest"]
    reached = probabilities[likelihoods > family.floor].max()
    assert reached < EverySize(family, 2).ceilings((window,)).at_most < 1.2 * reached
    record = seasonal_record(family, target(family, window), [(FREE, None)], 1, 256)
    assert record["maxima"] == {"free": None}


@pytest.mark.slow
def test_a_narrower_band_refuses_that_measurement():
    with pytest.raises(InputError, match=r"whole family conflicts .* model_error of 1\."):
        checked_likeliest(prograde_family(-50), {}, factor=1)


def test_the_model_must_explain_the_measurement_in_every_case():
    """The family has retrograde members, but the case holds the obliquity at a prograde one."""
    bins = {"edges": [-1, 0.1, 0.4], "frequencies": [[0, 1], [0, 1]]}
    obliquity = {"family": "bins", **bins, "reference": {"frequencies": [0, 1]}}
    family = prograde_family(-22, cos_obliquity=obliquity)
    assert checked_likeliest(family, {})["drift"] == FittingDrift.DIURNAL
    held = checked_likeliest(family, {"held": ["cos_obliquity"]})
    assert held["drift"] == FittingDrift.SEASONAL
