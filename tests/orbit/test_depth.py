"""The rounds of a scan and the estimate of what it left, on keyholes that are made up."""

from itertools import pairwise

import numpy as np
import pytest

from ipbox.errors import InputError
from ipbox.inputs.scenario import load
from ipbox.orbit.depth import deeper_plan, first_plan, potential, unfound_probability
from ipbox.results.coverage import coverage, other_planets
from support import DEFAULT

ENCOUNTER = {"zeta_km": 0.0, "sigma_zeta_km": 1e4}
DENSITY = {"edges_km": [-1e4, 0.0, 1e4], "per_km": [1e-5, 1e-4]}


def keyhole(position_km, probability):
    place = {"position_km": position_km, "width_m": 1000 * probability / 1e-4}
    fixed = {
        "date": "2060-01-01",
        "impact_jd": 0,
        "round": 0,
        "relative_width_error": 0,
        "miss_earth_radii": 0,
    }
    return fixed | place | {f"linear_{key}": value for key, value in place.items()}


def record(probabilities, number=0, **more):
    keyholes = [keyhole(10.0 + 20 * i + 8 * number, p) for i, p in enumerate(probabilities)]
    scan = {"round": number, "keyholes": keyholes, "unmeasured": [], "planets": [], "flights": 1}
    return scan | {"open_km": np.geomspace(1, 9e3, 400).tolist()} | more


def scan_row(*arguments):
    return vars(coverage(*arguments))


def rounds(probabilities, least, shards=4):
    """A scan that finds just those keyholes which reach its depth."""
    scan = {"scan_until": 2100, "least_probability": least, "shards": shards}
    plan, plans, records, above = first_plan(DENSITY, scan, 0.0) | {"outside": 0}, [], [], np.inf
    while plan["parts"]:
        depth = plan["least_probability"]
        records.append(record([p for p in probabilities if depth <= p < above], len(plans)))
        plans.append(plan)
        plan, above = deeper_plan(plan, records, ENCOUNTER, scan), depth
    return plans, records


def test_the_estimate_is_what_a_power_law_has_below_the_depth():
    probabilities = 1e-3 * np.arange(1, 10**6) ** -1.5
    plans, records = rounds(probabilities[:400], 1e-6)
    below = probabilities[probabilities < 1e-6].sum()
    estimate = unfound_probability(plans[-1], DENSITY, records, ENCOUNTER)
    assert estimate == pytest.approx(below, rel=0.03)


@pytest.mark.parametrize(
    ("probabilities", "least", "depths"),
    [
        ([1e-3], "auto", [1e-5]),
        ([1e-4], "auto", [1e-5, 1e-6]),
        ([], "auto", [1e-5, 1e-6, 1e-7]),
        ([2e-5] * 101, "auto", [1e-5]),
        ([1e-3], 3e-7, [1e-5, 1e-6, 3e-7]),
        ([], 1e-3, [1e-3]),
        ([], 1e-12, [1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10]),  # no keyhole under 1 mm is sought
    ],
)
def test_it_goes_as_deep_as_the_answer_needs(probabilities, least, depths):
    plans, records = rounds(probabilities, least)
    assert [plan["least_probability"] for plan in plans] == pytest.approx(depths)
    assert scan_row(plans[-1], records, ENCOUNTER)["ip_unfound"] >= 2 * depths[-1]


def test_the_shards_tile_the_range_and_share_the_open_gaps():
    plans, records = rounds([], 1e-6)
    for plan in plans:
        spans = [part["zeta_km"] for part in plan["parts"]]
        assert (len(spans), spans[0][0], spans[-1][1]) == (4, -1e4, 1e4)
        assert all(lower[1] == upper[0] for lower, upper in pairwise(spans))
    borders = [-1e4, *(span[1] for span in spans)]
    assert np.histogram(records[0]["open_km"], borders)[0].tolist() == [100] * 4


def test_an_impact_without_edges_is_counted():
    (plan,), _ = rounds([], 1e-5)
    rows = [
        scan_row(plan, [record([], unmeasured=u)], ENCOUNTER) for u in ([], [keyhole(9e2, 3e-4)])
    ]
    assert rows[1]["ip_unfound"] - rows[0]["ip_unfound"] == pytest.approx(3e-4)
    assert [row["unmeasured"] for row in rows] == [0, 1]


def test_a_keyhole_across_two_cells_takes_its_share_of_each():
    assert potential(DENSITY, keyhole(0.0, 2e-4)) == pytest.approx(1.1e-4)


def test_plans_of_earlier_releases_have_no_deeper_round():
    parts = [{"zeta_km": [0, 1e4], "narrowest_m": 64, "scan_until": 2100}]
    scan, records = {"least_probability": 1e-7}, [record([1e-3])]
    for plan, depth in ({"parts": parts}, None), ({"parts": parts, "per_km": [1e-4]}, 6.4e-6):
        assert deeper_plan(plan, records, ENCOUNTER, scan) == {"parts": []}
        row = scan_row(plan, records, ENCOUNTER)
        assert row["least_probability"] == pytest.approx(depth)
        assert row["ip_unfound"] == pytest.approx(depth and 4 * depth)


def test_an_impact_on_a_planet_is_joined_across_shards():
    def piece(inner, outer):
        return {"body": "Mars", "date": "2034-03-01", "inner_km": inner, "outer_km": outer}

    pieces = piece([-1e4, 0], [-2e4, 0]), piece([0, 1e4], [0, 2e4])
    (row,) = map(
        vars, other_planets([record([], planets=[impact]) for impact in pieces], ENCOUNTER)
    )
    assert [row["ip_orbit_least"], row["ip_orbit_most"]] == pytest.approx(
        [0.6827, 0.9545], abs=1e-4
    )


@pytest.mark.parametrize(("word", "advice"), [("atuo", "auto"), (0.5, "0.1"), ([1], "number")])
def test_a_depth_that_is_not_one_is_refused(word, advice):
    scan = {"scan_until": 2080, "least_probability": word}
    with pytest.raises(InputError, match=f"keyholes.least_probability: .*{advice}"):
        load([DEFAULT], (), {"keyholes": scan})
