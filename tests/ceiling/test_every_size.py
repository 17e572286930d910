"""The ceiling for bodies of every size, against plain draws of a sphere and closed forms."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import ipbox
import size_sweep
from ipbox.ceiling.every_size import EverySize, strongest_a2
from ipbox.ceiling.finite_size import obliquity_share
from ipbox.ceiling.model_error import small_body_share
from ipbox.ceiling.size_effect import sphere_limits
from ipbox.model.family import Evidence, hit_chance
from ipbox.model.response import LinearTheory, seasonal_skin_m
from ipbox.model.sphere import sphere_a2
from ipbox.sampling.direct import draw_values
from support import CONSTANTS, KEYHOLES, MEANS, around, model, needs_files, real


def uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


def fault(name):
    study = ipbox.load(real(f"{name}.yaml"))
    return study._model, study._model.windows(study._settings["keyholes"])


def rock(skins, half_width, surface, **settings):
    """A body whose diameter alone is spread, around so many seasonal skin depths."""
    values = MEANS | surface
    skin_m = seasonal_skin_m(model().asteroid, values["log10_thermal_inertia"], 2.2)
    diameters = float(skins * skin_m) * np.array([1 - half_width, 1 + half_width])
    variables = {name: {"family": "constant", "value": x} for name, x in values.items()}
    return model(variables=variables | {"diameter_m": uniform(*diameters.tolist())}, **settings)


def drifts_km(member):
    return member.km_per_a2 * sphere_a2(member.asteroid, draw_values(member, 1, 2**14))


def added_up(terms):
    """The lines of results/README.md."""
    sums = (terms.weight * terms.mass * terms.u_bound).groupby(terms.response).sum()
    level, floor, cap = terms[["level", "floor", "cap"]].iloc[0]
    return min(level + max(sums.max(), 0) / floor, cap)


@needs_files
@pytest.mark.parametrize(("name", "reached"), [("small-body", 2.98e-2), ("turning-point", 4.92e-2)])
def test_small_bodies_that_pass_the_bands_ceiling_are_covered(name, reached):
    family, windows = fault(name)
    covered = EverySize(family, 2).ceilings(windows)
    assert covered.model_error < reached < covered.at_most


@needs_files
def test_the_check_values_of_a_prograde_spin():
    family, windows = fault("prograde")
    covered = EverySize(family, 2).ceilings(windows)
    assert covered.any_drift == pytest.approx(0.0852, abs=5e-5)
    assert 1e-2 < covered.model_error < covered.at_most <= covered.any_drift
    shares = [small_body_share(family, skins) for skins in (4, 6, 10)]
    assert shares == pytest.approx([0.14, 0.26, 0.45], rel=0.05)


def test_the_default_study():
    family = model()
    sizes, windows = EverySize(family, 2), family.windows(KEYHOLES.values())
    covered = sizes.ceilings(windows)
    assert 3.12e-4 < covered.model_error < covered.at_most < 6.5e-4
    assert covered.any_drift == 1
    assert added_up(pd.DataFrame(sizes.terms(windows))) == pytest.approx(covered.model_error, 1e-9)
    shares = [small_body_share(family, skins) for skins in (4, 6, 10)]
    assert shares == pytest.approx([1e-5, 1e-4, 1.2e-3], rel=0.25)


@pytest.mark.parametrize("evidence", [None, Evidence(-30, 4, 0.01, greatest=0.5)])
@pytest.mark.parametrize("sigma_km", [0, 20])
def test_the_terms_add_up_to_the_ceiling_over_the_band(evidence, sigma_km):
    frequencies = {"frequencies": [[0.1, 0.6]] * 4, "reference": {"frequencies": [0.25] * 4}}
    spread = {"diameter_m": uniform(200, 450), "cos_obliquity": {"family": "bins", **frequencies}}
    family = model(variables=CONSTANTS | spread, encounter={"sigma_km": sigma_km})
    sizes, windows = EverySize(replace(family, evidence=evidence), 2), around(-350, 2000)
    terms = pd.DataFrame(sizes.terms(windows))
    assert added_up(terms) == pytest.approx(sizes.ceilings(windows).model_error, rel=1e-9)
    assert (terms.level[0] > 0) == bool(evidence)
    np.testing.assert_allclose(terms.groupby(["response", "kernel"]).mass.sum(), 1)


def test_any_drift_is_the_chance_of_the_strongest_drift():
    family = model(variables=CONSTANTS, encounter={"sigma_km": 300})
    strongest = strongest_a2(family, 2)
    assert strongest == pytest.approx(2 * 37_800 / (325 * 2.2), rel=2e-3)
    windows = around(13.8 * strongest + 900, 1000)
    exact = np.diff(norm.cdf(windows[0], 13.8 * strongest, 300))[0]
    assert EverySize(family, 2).ceilings(windows).any_drift == pytest.approx(exact, rel=1e-6)


def test_any_drift_under_evidence_is_that_of_the_worst_distribution():
    """The worst has two drifts: one that hits, and one that lifts the likelihood to the floor."""
    evidence = Evidence(-30, 3, 0.01, greatest=1)
    family = replace(model(variables=CONSTANTS, encounter={"sigma_km": 2}), evidence=evidence)
    windows = around(13.8 * -45, 4000)
    a2 = np.linspace(-47, -43, 4001)
    likelihood, hits = np.exp(evidence.log_likelihood(a2)), hit_chance(13.8 * a2, windows, 2)
    share = (1 - evidence.floor) / (1 - likelihood)
    worst = (share * likelihood * hits).max() / evidence.floor
    assert worst <= EverySize(family, 2).ceilings(windows).any_drift < 1.1 * worst < 0.01


@pytest.mark.parametrize("skins", [6.5, 8, 14, 50, 300])
def test_a_drift_that_turns_is_covered_at_any_size(skins):
    """The two terms nearly cancel, so half of the bodies crowd into a narrow keyhole."""
    surface = {"log10_thermal_inertia": 3.7, "rotation_period_h": 2}
    middle = {name: sum(x) / 2 for name, x in rock(skins, 0.05, surface).box(1).items()}
    cosine = size_sweep.turning_cosine(model().asteroid, middle, np.ones(2))
    member = rock(skins, 0.05, surface | {"cos_obliquity": cosine})
    drifts = np.sort(drifts_km(member))
    half = len(drifts) // 2
    first = (drifts[half:] - drifts[:-half]).argmin()
    covered = EverySize(member, 2).ceilings(((drifts[first], drifts[first + half]),))
    assert 3 * covered.model_error < 0.5 < covered.at_most


def test_a_drift_that_the_size_shifts_out_of_the_band_is_covered():
    member = rock(40, 1e-3, {"log10_thermal_inertia": 3.7, "cos_obliquity": 1e-3})
    member = replace(member, asteroid=replace(member.asteroid, eccentricity=0.0))
    drifts = drifts_km(member)
    covered = EverySize(member, 1).ceilings(((drifts.min(), drifts.max()),))
    assert (covered.model_error, covered.at_most) == (pytest.approx(0, abs=1e-9), pytest.approx(1))


@pytest.mark.parametrize(("skins", "half_width"), [(12, 0.2), (50, 0.1), (200, 0.05)])
def test_two_keyholes_at_the_ends_of_a_hard_edged_size_are_covered(skins, half_width):
    """No one response of a large body hits both, but the sphere's range of drifts is stretched."""
    member = rock(skins, half_width, {"log10_thermal_inertia": 3.8, "cos_obliquity": -0.01})
    ends = np.quantile(drifts_km(member), [0, 0.01, 0.99, 1]).reshape(2, 2)
    assert EverySize(member, 2).ceilings(tuple(map(tuple, ends))).at_most > 0.02


def test_a_large_body_pays_little_and_keeps_an_exact_zero():
    sizes = EverySize(rock(1000, 0.2, {}), 2)
    covered = sizes.ceilings(around(-300, 1000))
    assert 0 < covered.small_bodies < 0.02 * covered.model_error
    for windows in (around(0, 1000), around(100, 1000), ((0.0, np.inf),)):
        covered = sizes.ceilings(windows)
        assert (covered.at_most, covered.any_drift) == (0, 1)


@pytest.mark.parametrize(
    "seed", [*range(1000, 1008), *(pytest.param(s, marks=pytest.mark.slow) for s in range(8, 28))]
)
def test_no_aimed_sphere_passes_the_ceiling(seed):
    outcome = size_sweep.outcome(seed)
    assert outcome.reached <= outcome.covered.at_most


def test_the_limits_hold_the_shift_and_the_turning_responses_of_random_spheres():
    spread = {
        "geometric_albedo": uniform(0.05, 0.5),
        "log10_thermal_inertia": uniform(3.4, 3.5),
        "rotation_period_h": uniform(1, 50),
        "cos_obliquity": uniform(-1, 1),
    }
    member = model(variables=CONSTANTS | spread)
    values = draw_values(member, 1, 2**14)
    large = LinearTheory(member.asteroid)(values)
    sizes = np.array([45.0, 80, 200, 1000])
    limits = sphere_limits(member, 1, (np.array([3.4]), np.array([3.5])), sizes)
    (lows,), (highs,) = limits.turning_range(0.3, np.inf)
    for size, shift, low, high in zip(sizes, limits.shift[0], lows, highs, strict=True):
        g, nudged = (
            x * sphere_a2(member.asteroid, values | {"diameter_m": x / 2.2})
            for x in (size, 1.0001 * size)
        )
        turning = g[(nudged / g - 1) / 1e-4 > 0.3]
        assert shift / 5 < np.abs(g - large).max() <= shift
        assert low <= turning.min() <= turning.max() <= high


def test_no_parabola_puts_more_obliquities_in_a_range_than_their_share():
    family = model(variables=CONSTANTS | {"cos_obliquity": uniform(-1, 1)})
    (share,) = obliquity_share(family, np.array([-101.0]), np.array([-100.0]))
    cosine = np.linspace(-1, 1, 20_001)
    angles = np.linspace(0, 2 * np.pi, 200)[:, None]
    shapes = np.cos(angles) * cosine - np.sin(angles) * (1 - cosine**2)
    least = np.minimum(shapes.min(axis=1, keepdims=True), -1e-9)
    reached = (shapes / least >= 100 / 101).mean(axis=1).max()
    assert 0.8 * share < reached <= share
