"""Optima that are hard to find, and the checks between them."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ipbox.model.family import Evidence, Point
from ipbox.model.response import LinearTheory
from ipbox.quadrature.integral import integrate
from ipbox.results.audit import audit, breaches
from ipbox.results.confirmation import bound, confirm
from ipbox.search import optimum
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.landscape import integrate_any_drift
from ipbox.search.optimum import optimise, optimise_response
from ipbox.search.zeta_pbox import envelope
from support import CONSTANTS, MEANS, around, model

DRIFT_KM = float(model().drift_km(MEANS))  # about -518
HARD_CASES = json.loads((Path(__file__).parent / "hard_cases.json").read_text())


def hard_case(name):
    """A family, a target and its windows, which a search or an estimator can easily get wrong."""
    case = HARD_CASES[name]
    family = model(**case["settings"])
    if "evidence" in case:
        family = replace(family, evidence=Evidence(**case["evidence"]))
    return family, {"name": "test", "keyholes": case["keyholes"]}, family.windows(case["keyholes"])


def least(family, windows):
    return integrate(family.member_at(optimise(family, windows, -1)[0]), windows).value


@pytest.mark.slow
@pytest.mark.parametrize(("name", "seed", "which"), [("lost way", 33, None), ("cusp", 42, "max")])
def test_a_lost_way_to_hit_and_a_cusp_stop_no_run(name, seed, which):
    family, target, windows = hard_case(name)
    audited = audit(
        bound(family, target, which, seed, 2**15)
        if which
        else confirm(family.reference(), target, seed, 2**15)
    )
    assert audited["agree"]
    assert audited["value"] < ceiling(family, windows, 100)["value"]


@pytest.mark.slow
def test_a_minimum_on_the_far_side_of_the_keyholes():
    """The best starts all drift too far, but the minimum is where the drift is weakest."""
    family, _, windows = hard_case("minimum on the far side")
    smaller = family.fix(["diameter_m"])
    assert family.contains(smaller)
    assert least(family, windows) < least(smaller, windows)


@pytest.mark.parametrize(
    ("numbers", "breach"),
    [
        ((1, 2, 5, 6, 1.5, 4), None),
        ((1, 2, 1.5, 6, 1, 1.5), "ip_reference is 0.02, above ip_max of c"),
        ((3, 2, 5, 6, 3, 4), "ip_min of c is 0.03, above ip_reference"),
        ((1, 2, 5, 4, 1.5, 3), "ip_max of c is 0.05, above ip_ceiling"),
        ((1, 2, 5, 6, 1.5, 5.5), "ip_max of c with diameter_m fixed is 0.055, above ip_max of c"),
        ((1, 2, 5, 6, 0.5, 4), "ip_min of c is 0.01, above ip_min of c with"),
    ],
)
def test_numbers_out_of_order_are_a_breach(numbers, breach):
    estimates = [{"value": x / 100, "error": 1e-7, "ess": 1e4} for x in numbers]
    low, reference, high, top, part_low, part_high = (
        {"fresh": x, "quadrature": x} for x in estimates
    )
    whole = {"keyhole": "k", "case": "c", "min": low, "max": high}
    part = whole | {"fixed": "diameter_m", "min": part_low, "max": part_high}
    bounds = [(model(), whole), (model().fix(["diameter_m"]), part)]
    messages = " ".join(breaches(reference, bounds, {"c": top["fresh"]}))
    assert breach in messages if breach else not messages


@pytest.mark.slow
def test_the_pbox_of_a_narrow_family():
    """Between the extreme drifts, some member's peak lies at each zeta."""
    diameter = {"family": "constant", "value": [270, 385], "reference": {"value": 272}}
    family = model(variables=CONSTANTS | {"diameter_m": diameter}, encounter={"sigma_km": 0.05})
    table = envelope(family, count=12)
    inside = (table["offset_km"] > DRIFT_KM * 325 / 270) & (
        table["offset_km"] < DRIFT_KM * 325 / 385
    )
    assert inside.sum() > 8
    assert table["pdf_max"][inside] == pytest.approx(stats.norm.pdf(0, 0, 0.05), rel=3e-3)
    assert table["cdf_max"][inside] == pytest.approx(1)
    assert table["cdf_min"][inside] == pytest.approx(0)


@pytest.mark.slow
def test_a_steep_tail_needs_no_pattern_search(monkeypatch):
    family = model(encounter={"sigma_km": 3.6, "km_per_a2": 11.08}).fix(["diameter_m"])
    monkeypatch.setattr(optimum, "pattern_search", lambda *_: pytest.fail("it ran"))
    point, _ = optimise(family, around(2278, 1), 1)
    best = integrate(family.member_at(point), around(2278, 1)).value
    for step in (-0.05, 0.05):
        for unit in (point.unit + step * np.eye(family.dimension)).clip(0, 1):
            moved = family.member_at(Point(unit, point.weights))
            assert integrate(moved, around(2278, 1)).value < 1.002 * best


@pytest.mark.slow
@pytest.mark.parametrize("offset_km", [-150, -2500])
def test_a_free_factor_of_a_wide_family_needs_no_pattern_search(monkeypatch, offset_km):
    """An orbit without A2 gives such a factor. It acts as if the keyhole were divided by it."""
    factor = {"family": "constant", "value": [0.7, 1.8], "reference": {"value": 1}}
    family, plain = model(variables={"model_factor": factor}), model()

    def greatest(family, windows):
        return integrate(family.member_at(optimise(family, windows, 1)[0]), windows).value

    by_factor = [greatest(plain, around(offset_km / f, 600 / f)) for f in np.linspace(0.7, 1.8, 5)]
    monkeypatch.setattr(optimum, "pattern_search", lambda *_: pytest.fail("it ran"))
    assert greatest(family, around(offset_km, 600)) == pytest.approx(max(by_factor), rel=2e-3)


@pytest.mark.slow
def test_a_maximum_at_the_cut_is_not_lost_to_the_lattices_error():
    """On the family's lattice it is just allowed, and on its own just ruled out.

    The allowance for the lattice's blur leaves this family's gap wide open.
    """
    family, _, windows = hard_case("maximum at the cut")
    proven = ceiling(family, windows, 200)
    assert proven["found"] < proven["value"] < 1.6 * proven["found"]


@pytest.mark.slow
def test_the_best_basin_has_other_weights_than_the_best_start():
    family, _, windows = hard_case("basin of other weights")
    proven = ceiling(family, windows, 200)
    assert proven["found"] < proven["value"] < 1.02 * proven["found"]


@pytest.mark.slow
def test_a_minimum_whose_weights_must_move_along_the_cut():
    """A smaller family's minimum is also a member of the whole."""
    family, _, windows = hard_case("weights along the cut")
    smaller = family.fix(["log10_thermal_inertia"])
    assert least(family, windows) < least(smaller, windows) < 1.02e-4


@pytest.mark.slow
def test_a_blurred_maximum_under_a_response_gets_the_pattern_search():
    """The optimum of the shared lattice has only 0.01394."""
    family, _, windows = hard_case("blurred response")
    family = replace(family, response=LinearTheory(family.asteroid))
    member = family.member_at(optimise_response(family, windows, 1))
    assert integrate_any_drift(member, windows).value > 0.01403
