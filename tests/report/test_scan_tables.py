"""From a scan's records to its tables, and from those to the keyholes that get bounds."""

import pytest
from scipy import stats

from ipbox.errors import InputError
from ipbox.inputs import derived
from ipbox.model.settings import targets
from ipbox.orbit.keyholes import gather_keyholes, listing
from ipbox.report import rows as tables
from support import CONSTANTS, model

ENCOUNTER = {"zeta_km": 0.0, "sigma_zeta_km": 10.0}
AT = {"nominal": [0.0, -2000.0], "jacobian": [[0.0, 600.0], [1e-3, 800.0]]}


def scanned(position_km, width_m, date="2060-04-12", day=0):
    """A keyhole as one shard of a scan records it."""
    row = {"date": date, "relative_width_error": 0, "impact_jd": day, "miss_earth_radii": 0}
    place = {"position_km": position_km, "width_m": width_m}
    return row | place | {f"linear_{key}": value for key, value in place.items()}


def keyhole_rows(scans, *arguments):
    return tables.keyhole_rows(
        listing([scan | {"moon": []} for scan in scans], *arguments)["keyholes"]
    )


def gathered(*shards):
    whole = gather_keyholes(
        [{"keyholes": list(shard)} for shard in shards], ENCOUNTER, on_moon=False
    )
    return {name: (row["position_km"], row["width_m"]) for name, row in whole.items()}


def test_a_keyhole_on_the_border_of_two_shards_is_listed_once():
    shards = [scanned(10, 1), scanned(20, 5)], [scanned(20.000001, 4.999)]
    assert gathered(*shards) == {"2060-04-12": (20, 5), "2060-04-12.2": (10, 1)}


def test_pieces_are_joined_and_take_the_date_of_the_likeliest():
    pieces = (
        [scanned(-30, 20e3, "2060-04-10")],
        [scanned(-5, 30e3)],
        [scanned(11, 2e3, "2061-04-12", 365)],
    )
    assert gathered(*pieces) == {"2060-04-12": (-15, 50e3), "2061-04-12": (11, 2e3)}


def test_the_likeliest_has_the_plain_name_and_a_deeper_round_renames_none():
    near, wide = scanned(1, 1) | {"round": 0}, scanned(30, 5) | {"round": 0}
    assert gathered([wide, near]) == {"2060-04-12": (1, 1), "2060-04-12.2": (30, 5)}
    deeper = gathered([wide, near], [scanned(20, 50) | {"round": 1}])
    assert deeper == gathered([wide, near]) | {"2060-04-12.3": (20, 50)}


def test_extrapolated_geometry_is_marked_and_claims_no_accuracy():
    pieces = (
        scanned(0, 2e3) | {"is_extrapolated": False},
        scanned(2, 2e3) | {"is_extrapolated": True},
    )
    (whole,) = keyhole_rows([{"keyholes": pieces}], ENCOUNTER, None, [], None)
    assert whole["geometry"] == "extrapolated"
    assert whole["relative_width_error"] is whole["miss_earth_radii"] is None
    assert (
        keyhole_rows([{"keyholes": pieces[:1]}], ENCOUNTER, None, [], None)[0]["geometry"]
        == "measured"
    )


def checked_rows(verdict, along, year):
    """The rows of two keyholes, of which only the wider has a second estimate."""
    check = {"name": "2060-04-12", "on_moon": False, "verdict": verdict, "note": "why", "at": AT}
    check |= {"ip_covariance": 0.5, "km_per_a2": 1.0, "keyhole": None}
    space = {"fitted": [1, 1], "other_lines": [{"year": 2050, "along": along, "sigma_km": 1.0}]}
    scans = [{"keyholes": [scanned(10, 2e3), scanned(20, 1)]}]
    return keyhole_rows(scans, ENCOUNTER, space, [check], year)


def test_a_line_that_fails_stops_the_run_if_another_year_serves():
    with pytest.raises(
        InputError, match=r"line of 2030 does not .* 2060-04-12.* line of 2050 does"
    ):
        checked_rows("differs", [0.6, 0.8], 2030)
    assert "encounter.year: 2050" in checked_rows("differs", [0.6, 0.8], None)[0]["note"]


def test_an_unchecked_keyhole_on_a_poor_line_gets_no_bounds_and_the_run_goes_on():
    first, _ = checked_rows("poor line", [0.6, 0.8], 2030)
    assert (
        "encounter.year: 2050"
        in derived.mark_if_withheld(first, {"checks": [first]}, None)["withheld"]
    )


def test_without_a_line_that_serves_only_the_second_estimate_is_given():
    first, minor = checked_rows("differs", [0.0, 1.0], 2030)
    assert (first["ip_orbit"], first["ip_covariance"]) == (None, 0.5)
    assert first["note"] == "why; no line holds for it"
    assert (minor["check"], minor["ip_covariance"]) == ("unchecked", None)
    assert minor["ip_orbit"] == pytest.approx(1e-3 * stats.norm.pdf(20, 0, 10))
    keyholes = [
        derived.mark_if_withheld(row, {"checks": [first, minor]}, None) for row in (first, minor)
    ]
    assert [target["name"] for target in targets(keyholes)] == ["2060-04-12.2"]


@pytest.mark.parametrize(
    ("sigma_km", "slopes", "evidence", "factors", "reason"),
    [
        (1e6, [-5, 20], "none", None, None),
        (100, [10, 10.0001], "none", None, None),
        (100, [5, 20], "none", [0.5, 2], None),
        (100, [-5, 20], "none", None, "sign of its slope"),
        (100, [5, 20], {"a2": -30, "sigma": 9}, None, "evidence"),
    ],
)
def test_a_range_of_slopes_is_covered_where_it_matters(sigma_km, slopes, evidence, factors, reason):
    encounter = {"origin_km": 0, "km_per_a2": 10, "sigma_km": sigma_km}
    family = model(encounter=encounter, variables=CONSTANTS, evidence=evidence)
    keyhole = {"name": "k", "position_km": -200.0, "width_m": 1.0}
    cover, why = derived.slope_cover(family, {"slopes": [*slopes, 0]}, [keyhole])
    assert cover == factors
    assert reason in why if reason else why is None
