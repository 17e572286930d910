"""What must hold in any scenario, on seeded random ones and on some that are hard to sample."""

import copy
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml

from ipbox.quadrature.integral import integrate
from ipbox.results.audit import audit
from ipbox.results.confirmation import confirm
from ipbox.sampling.estimate import estimate
from ipbox.sampling.search_sample import draw_shard
from ipbox.search import reweighting
from ipbox.search.optimum import optimise
from ipbox.search.reweighting import Reweighter, thinned
from ipbox.search.zeta_pbox import envelope, member_curves
from scenarios import SUPPORTS, random_point, random_weights
from support import CONSTANTS, MEANS, around, model, target

pytestmark = pytest.mark.slow

SEEDS = range(12)
SEVERAL_WAYS_TO_HIT = yaml.safe_load(
    Path(__file__).with_name("several_ways_to_hit.yaml").read_text()
)
SLACK = 2e-3  # the relative accuracy of an optimum


def random_kernel(rng, low, high, families):
    """Return the config entry of one of these families, somewhere between low and high."""

    def interval(first_share, last_share):
        ends = sorted(low + (high - low) * rng.uniform(first_share, last_share, 2))
        return ends if rng.random() < 0.7 else [ends[0]] * 2

    family = rng.choice(families)
    if family == "constant":
        parameters = {"value": interval(0.2, 0.8)}
    elif family == "uniform":
        parameters = {"low": interval(0, 0.4), "high": interval(0.6, 1)}
    else:
        parameters = {"mean": interval(0.2, 0.8), "sd": [x - low for x in interval(0.03, 0.25)]}
    reference = {key: sum(ends) / 2 for key, ends in parameters.items()}
    return {"family": str(family), **parameters, "reference": reference}


@cache
def _random_scenario(seed):
    rng, variables = np.random.default_rng(seed), {}
    spread = ["normal", "lognormal", "uniform"]
    for name, support in SUPPORTS.items():
        if rng.random() < 0.2:
            kernels = [random_kernel(rng, *support, spread) for _ in range(2)]
            entry = {"family": "mixture", "kernels": kernels, **random_weights(rng, 2, "weights")}
        else:
            entry = random_kernel(rng, *support, [*spread, "constant"])
        variables[name] = entry | {"support": support}
    if rng.random() < 0.75:
        obliquity = {"family": "bins", **random_weights(rng, rng.integers(1, 8), "frequencies")}
    else:
        obliquity = random_kernel(rng, -1, 1, ["normal", "uniform"]) | {"support": (-1, 1)}
    settings = {
        "asteroid": {
            "semimajor_axis_au": rng.uniform(0.7, 2.5),
            "eccentricity": rng.uniform(0, 0.7),
        },
        "encounter": {
            "km_per_a2": rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 2),
            "sigma_km": rng.choice([0, 10 ** rng.uniform(-1, 2)]),
        },
        "variables": variables | {"cos_obliquity": obliquity},
    }
    family = model(**settings)
    scale = np.abs(family.drift_range_km(family.reference().box(0.5))).max()
    centres = scale * rng.uniform(-0.7, 0.7, rng.integers(1, 4)) * (rng.random() < 0.9)
    keyholes = [around(centre, scale * 10 ** rng.uniform(-4, 2.5))[0] for centre in centres]
    return settings, family, family.windows(target(family, *keyholes)["keyholes"]), rng


def random_scenario(seed):
    """Return a scenario's settings, family and windows, and a generator that a test may use up."""
    settings, family, windows, rng = _random_scenario(seed)
    return copy.deepcopy(settings), family, windows, copy.deepcopy(rng)


def best_member(family, windows, sign):
    return family.member_at(optimise(family, windows, sign)[0])


def extreme(family, windows, sign):
    """Return the greatest (sign 1) or the least probability over a family."""
    return integrate(best_member(family, windows, sign), windows).value


@cache
def optimum_of(seed, sign):
    """Return a random scenario's best member and its probability, which several tests share."""
    _, family, windows, _ = random_scenario(seed)
    member = best_member(family, windows, sign)
    return member, integrate(member, windows).value


def assert_bounds_are_confirmed_and_hold(family, windows, optima, seed, rng):
    """Check the members of least and of greatest probability: on samples, and against others."""
    low, high = (audit(confirm(member, target(family, *windows), seed, 2**14)) for member in optima)
    assert high["agree"]
    assert low["agree"] is not False
    members = [family.member_at(random_point(family, rng)) for _ in range(5)]
    for member in [family.reference(), *members]:
        value = integrate(member, windows).value
        assert low["quadrature_value"] * (1 - SLACK) <= value
        assert value <= high["quadrature_value"] * (1 + SLACK)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_estimators_agree_on_bounds_that_hold_every_member(seed):
    _, family, windows, rng = random_scenario(seed)
    optima = [optimum_of(seed, sign)[0] for sign in (-1, 1)]
    assert_bounds_are_confirmed_and_hold(family, windows, optima, seed, rng)


@pytest.mark.parametrize("case", SEVERAL_WAYS_TO_HIT, ids=lambda case: case["seed"])
def test_no_way_to_hit_is_lost(case):
    family, windows = model(**case["settings"]), tuple(map(tuple, case["windows"]))
    optima = [best_member(family, windows, sign) for sign in (-1, 1)]
    rng = np.random.default_rng(0)
    assert_bounds_are_confirmed_and_hold(family, windows, optima, case["seed"], rng)


@pytest.mark.parametrize("seed", SEEDS)
def test_widening_an_interval_never_narrows_the_bounds(seed):
    _, family, windows, rng = random_scenario(seed)
    narrow = family.fix(rng.choice(list(family.variables), 2, replace=False))
    (_, least), (_, greatest) = optimum_of(seed, -1), optimum_of(seed, 1)
    assert greatest >= extreme(narrow, windows, 1) * (1 - SLACK)
    assert least <= extreme(narrow, windows, -1) * (1 + SLACK)


@pytest.mark.parametrize("seed", SEEDS[:6])
def test_mirroring_changes_nothing(seed):
    settings, family, windows, _ = random_scenario(seed)
    flipped = tuple((-high, -low) for low, high in reversed(windows))
    _, greatest = optimum_of(seed, 1)
    expected = pytest.approx(greatest, rel=SLACK, abs=0)
    assert extreme(replace(family, km_per_a2=-family.km_per_a2), flipped, 1) == expected
    obliquity = settings["variables"]["cos_obliquity"]
    if obliquity["family"] == "bins":
        obliquity["frequencies"].reverse()
        obliquity["reference"]["frequencies"].reverse()
        assert extreme(model(**settings), flipped, 1) == expected


def search_rows(family, windows, points):
    sampling = {"scheme": "keyhole", "points": points, "shards": 1}
    return list(draw_shard(family, target(family, *windows), sampling, 1, 0)[1])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_matrix_product_equals_the_plain_sum(seed):
    _, family, windows, rng = random_scenario(seed)
    rows = search_rows(family, windows, 4096)
    reweighter = Reweighter(family, thinned(family, rows, rng))
    point = random_point(family, rng)

    def plain(point):
        """Sum the rows for one member, whose constants keep the blur that a search sees."""
        variables = {
            name: variable.member_at(
                [
                    family.kernel_parameters(name, k, point.unit)
                    for k in range(len(variable.kernels))
                ],
                point.weights[name],
            )
            for name, variable in family.variables.items()
        }
        return estimate(replace(family, variables=variables), rows).value

    (low, lowest), (high, highest) = (reweighter.best(point.unit, sign) for sign in (-1, 1))
    assert (low, high) == pytest.approx((plain(lowest), plain(highest)), rel=SLACK, abs=1e-30)
    assert low * (1 - SLACK) <= plain(point) <= high * (1 + SLACK) + 1e-30


def test_thinning_the_search_rows_keeps_their_sum(monkeypatch):
    family, windows = model(), around(-212, 2)
    rows = search_rows(family, windows, 2**15)
    unit = np.full(family.dimension, 0.5)
    whole = Reweighter(family, thinned(family, rows, np.random.default_rng(0))).best(unit, 1)[0]
    monkeypatch.setattr(reweighting, "MOST_ROWS", 4000)
    parts = [Reweighter(family, thinned(family, rows, np.random.default_rng(s))) for s in range(20)]
    sums = [part.best(unit, 1)[0] for part in parts]
    assert {part.rows for part in parts} == {4000}
    assert np.mean(sums) == pytest.approx(whole, abs=4 * np.std(sums) / 20**0.5)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_the_zeta_pbox_holds_every_member(seed):
    _, family, _, rng = random_scenario(seed)
    table = envelope(family, count=10)
    for _ in range(4):
        member = family.member_at(random_point(family, rng))
        for kind, values in member_curves(member, table["offset_km"], 1e-5).items():
            assert np.all(values <= 1.01 * table[f"{kind}_max"] + 1e-30)
            assert np.all(values >= 0.99 * table[f"{kind}_min"] - 1e-30)


def test_a_constant_in_an_interval_has_its_closed_form_maximum():
    """Only cos(obliquity) is random, so the best density is the largest that still reaches."""
    variables = CONSTANTS | {
        "density_g_cm3": {"family": "constant", "value": [1, 3], "reference": {"value": 2}},
        "cos_obliquity": {"family": "uniform", "low": -1, "high": 1},
    }
    family = model(variables=variables)
    for sign, density in [(1, 3), (-1, 1)]:
        expected = 0.002 / (2 * abs(family.drift_km(MEANS | {"density_g_cm3": density})))
        assert extreme(family, around(-100, 2), sign) == pytest.approx(expected, rel=1e-3)
