"""The Moon's keyholes get bounds as the Earth's do. The listings here are a stored one, edited."""

import pytest
from scipy.stats import norm

from ipbox.model.family import Model
from ipbox.model.physics import SLOPE_FACTOR
from ipbox.orbit.depth import unmeasured_on_moon
from ipbox.results.answer import answers
from ipbox.results.findings import Body
from ipbox.results.moon import moon_of_scan
from ipbox.run.reopen import reopen
from ipbox.run.stored_scan import stored_coverage, stored_moon
from ipbox.storage.files import read_record
from support import CONSTANTS, ROOT

STORED = ROOT / "tests/stored/release-060e06b/results/frozen"
EARTHS = read_record(STORED / "orbit/keyholes.json")["keyholes"]
SCAN = stored_coverage(STORED)
DIAMETER = {"family": "normal", "mean": 200, "sd": 20, "support": [100, 320]}


def study(slopes=(), keyholes=False):
    """The stored study's settings, with a small family, and by default no keyhole of the Earth."""
    overlay = {"evidence": "none", "variables": CONSTANTS | {"diameter_m": DIAMETER}}
    settings = reopen(STORED, [overlay | {"cases": [{"name": "free"}]}]).settings
    settings["solution"]["slopes"] = list(slopes)
    return settings if keyholes else settings | {"keyholes": []}


def moon_of(settings, impacts=EARTHS, earths=(), **more):
    return moon_of_scan({"keyholes": earths, "moon": impacts, **more}, settings)


def test_the_same_keyholes_give_the_moon_the_earths_answer():
    settings = study(keyholes=True)
    moon = moon_of(settings, unmeasured_on_moon=[])
    assert moon.keyholes == settings["keyholes"]
    assert moon.dates == {"2041-10-18": "2041-10-18", "2046-10-18": "2046-10-18"}
    computed = answers(settings, Model.from_config(settings), {}, SCAN, moon)
    earths, moons = computed.rows
    assert (earths.body, moons.body) == (Body.EARTH, Body.MOON)
    assert (moons.direct, moons.ceiling.listed) == (earths.direct, earths.ceiling.listed)
    assert set(computed.terms) == {(Body.EARTH, "free"), (Body.MOON, "free")}
    solution = settings["solution"]
    gaussian = norm(solution["mean_km"], solution["sd_km"])
    places = [keyhole["linear"] for keyhole in moon.keyholes]
    expected = sum(gaussian.pdf(position_km) * width_m / 1000 for position_km, width_m in places)
    assert moons.ip_orbit == pytest.approx(expected, rel=0.01)


def test_a_failed_line_withholds_only_the_moons_bounds():
    settings = study()
    failed = EARTHS[0] | {"verdict": "differs", "ip_orbit": None, "note": "the line is wrong"}
    moon = moon_of(settings, [failed])
    earths, moons = answers(settings, Model.from_config(settings), {}, SCAN, moon).rows
    assert earths.ceiling
    assert (moons.ceiling, moons.reason) == (None, "for 2041-10-18, the line is wrong")
    assert moons.ip_orbit == failed["ip_covariance"]


def test_the_moon_has_its_own_cover_of_the_slope():
    slope = study()["encounter"]["km_per_a2"]
    # The stored range of 0.8 to 1.2 slopes was widened to 1.5 for an impact on the Earth.
    settings = study([0.8 * slope, 1.5 * slope, 1.0])
    earths, moons = ([EARTHS[0] | {"km_per_a2": share * slope}] for share in (1.3, 0.9))
    moon = moon_of(settings, moons, earths)
    assert moon.settings["encounter"]["slope_factors"] == pytest.approx([0.7, 1.2])
    assert SLOPE_FACTOR in moon.family(Model.from_config(settings)).variables
    assert "slope_factors" not in settings["encounter"]

    (keyhole,) = moon_of(study([-slope, 2 * slope, 1.0]), moons).keyholes
    assert "even the sign of its slope is in doubt" in keyhole["withheld"]


def test_an_impact_without_edges_counts_in_the_moons_estimate():
    impact = {"date": "2044-01-01", "linear_position_km": 5.0, "linear_width_m": 3000.0}
    plan = {"density": {"edges_km": [0, 10], "per_km": [1e-4]}}
    scans = [{"unmeasured_on_moon": []}, {"unmeasured_on_moon": [impact]}]
    moon = moon_of(study(), unmeasured_on_moon=unmeasured_on_moon(plan, scans))
    assert [impact["date"] for impact in moon.unmeasured] == ["2044-01-01"]
    expected = 2 * SCAN.least_probability * (len(EARTHS) + 1) + 3e-4
    assert moon.coverage(SCAN).ip_unfound == pytest.approx(expected)
    assert unmeasured_on_moon(plan, [*scans, {}]) is None  # a shard of an earlier release


def test_an_earlier_release_does_not_claim_that_every_impact_was_measured():
    moon = stored_moon(STORED, study())
    assert (moon.keyholes, moon.unmeasured, moon.coverage(SCAN).ip_unfound) == ([], None, None)
    assert stored_moon(ROOT / "tests/stored/release-dcd6600/results/frozen", study()) is None
