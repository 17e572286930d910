"""From an orbit solution to keyholes. JPL's own files are used where they are at hand."""

import json
from importlib.util import find_spec

import numpy as np
import pytest

from ipbox.errors import InputError
from ipbox.inputs import orbit_file
from ipbox.inputs.scenario import load
from ipbox.tables.keyholes import keyhole_lines
from support import DEFAULT, SHARED, SMALL, Folder

needs_extra = pytest.mark.skipif(not find_spec("assist"), reason="run `make orbit`")
needs_files = pytest.mark.skipif(not (SHARED / "orbits").exists(), reason="no JPL files")

# Apophis, solution JPL 199 of the Small-Body Database, at JD 2454733.5.
ELEMENTS = {
    "e": ".1911953048308701",
    "q": ".7460724295867941",
    "tp": "2454894.912519503203",
    "node": "204.4460289189818",
    "peri": "126.401879524849",
    "i": "3.331369520013644",
}
FORCES = {"A2": -5.592840054057059e-14, "ALN": 1, "NK": 0, "NM": 2, "R0": 1}
JPL_DISTANCE_KM, JPL_TIME_JD = 37724.516, 2462240.407032


def solution():
    """Published elements, with a made-up covariance in which little but A2 is uncertain."""
    sigmas = [1e-12, 1e-12, 1e-8, 1e-9, 1e-9, 1e-9, 2e-14]
    covariance = {"labels": [*ELEMENTS, "A2"], "data": np.diag(np.square(sigmas)).tolist()}
    return {
        "epoch": "2454733.5",
        "elements": [{"label": label, "value": value} for label, value in ELEMENTS.items()],
        "model_pars": [{"name": name, "value": str(value)} for name, value in FORCES.items()],
        "covariance": covariance | {"epoch": "2454733.5"},
    }


def saved(folder, orbit):
    (folder / "orbit.json").write_text(json.dumps({"orbit": orbit}))
    return folder / "orbit.json"


def line_of(path, year=2029):
    from ipbox.orbit.line import Line

    return Line.from_solution(orbit_file.read_solution(path), year)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda o: o.pop("covariance"), "has no covariance"),
        (lambda o: o["model_pars"].pop(0), "has no A2"),
        (lambda o: o["covariance"]["labels"].pop(), "A2 is not in the covariance"),
        (lambda o: o["covariance"].update(epoch="2455000.5"), "no elements at that epoch"),
        (lambda o: o["covariance"].update(data=[[1] * 7] * 7), "not positive definite"),
        (lambda o: o["model_pars"].append({"name": "DT", "value": "3"}), "its parameter DT"),
        (lambda o: o["model_pars"][3].update(value="2.15"), "does not fall off"),
        (lambda o: o["elements"][2].update(value="2454894.913"), "full-prec"),
        (lambda o: o.pop("elements"), "not an orbit from JPL"),
    ],
)
def test_refusals(tmp_path, change, message):
    orbit = solution()
    change(orbit)
    with pytest.raises(InputError, match=message):
        load([DEFAULT], (), {"encounter": {"year": 2029, "orbit": str(saved(tmp_path, orbit))}})


def test_another_asteroids_config_and_a_missing_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, solution())
    with pytest.raises(InputError, match=r"set asteroid: \{semimajor_axis_au: 0.9224"):
        orbit_file.check_orbit(path, 1.126, 0.2)
    monkeypatch.setattr(orbit_file, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="make orbit"):
        orbit_file.check_orbit(path, 0.9223, 0.1912)


def test_a_keyhole_on_the_border_of_two_shards_is_listed_once():
    def found(position_km, width_m):
        row = {
            "date": "2060-04-12",
            "relative_width_error": 0,
            "impact_jd": 0,
            "miss_earth_radii": 0,
        }
        return row | {"position_km": position_km, "width_m": width_m}

    scans = [{"keyholes": [found(10, 1), found(20, 5)]}, {"keyholes": [found(20.000001, 4.999)]}]
    lines = [line[:3] for line in keyhole_lines(scans)[1:]]
    assert lines == [["2060-04-12", 20, 5], ["2060-04-12.2", 10, 1]]


@needs_extra
def test_no_close_approach_in_that_year(tmp_path):
    with pytest.raises(InputError, match="no close approach to the Earth in 2027"):
        line_of(saved(tmp_path, solution()), 2027)


@needs_extra
def test_the_bplane_of_a_known_hyperbola():
    import rebound

    from ipbox.orbit.bplane import approach
    from ipbox.orbit.dynamics import AU_KM, EARTH, gm

    places = []
    for anomaly in (-1.5, 0, 1):
        two_body = rebound.Simulation()
        two_body.add(m=gm(EARTH))
        two_body.add(a=-1e-4, e=3, inc=0.4, Omega=1, omega=2, f=anomaly)
        body = two_body.particles[1]
        places.append(approach(0.0, np.r_[body.xyz, body.vxyz]).place_km)
    assert np.hypot(*places[0]) == pytest.approx(1e-4 * AU_KM * 8**0.5)
    assert np.array(places) == pytest.approx(np.array([places[0]] * 3))


@needs_extra
@pytest.mark.slow
def test_from_the_orbit_to_the_bounds(tmp_path):
    scan = {"scan_until": 2036, "zeta_km": [46100, 46147], "shards": 2, "narrowest_m": 1}
    encounter = {"year": 2029, "orbit": str(saved(tmp_path, solution()))}
    study = Folder(tmp_path, SMALL | {"encounter": encounter, "keyholes": scan})
    study.run()
    (row,), (keyhole,) = study.table("encounter"), study.table("keyholes")
    assert float(row["distance_km"]) == pytest.approx(JPL_DISTANCE_KM, abs=0.1)
    assert float(row["time_jd"]) == pytest.approx(JPL_TIME_JD, abs=2e-6)
    assert keyhole["name"] == "2036-04-13"
    assert float(keyhole["position_km"]) == pytest.approx(46123.6, abs=10)
    assert float(keyhole["width_m"]) == pytest.approx(616, rel=0.02)  # the paper's
    (result,) = study.table("impact_probability")
    assert (result["keyhole"], result["ip_max_status"]) == ("2036-04-13", "confirmed")
    assert (study.results / "figures/keyholes.png").exists()
    assert study.planned() == set()
    study.edit("test.yaml", "name: small", "name: small\nasteroid: {emissivity: 0.85}")
    assert "scan" not in study.planned("bounds")


@needs_extra
@needs_files
@pytest.mark.slow
class TestJplFiles:
    def test_apophis_199(self):
        """Against JPL's distance, and an independent run of ASSIST for the rest."""
        from ipbox.orbit.scan import Scan

        line = line_of(SHARED / "orbits/sbdb_apophis_199.json")
        expected = {"distance_km": JPL_DISTANCE_KM, "xi_km": 9471.7, "zeta_km": 47061.6}
        expected |= {"sigma_zeta_km": 243.9, "origin_km": 47681.2, "sigma_km": 3.6}
        assert {key: line.encounter[key] for key in expected} == pytest.approx(expected, abs=0.1)
        assert line.encounter["km_per_a2"] == pytest.approx(11.08, abs=0.005)
        for date, position_km, width_m in [
            ("2036-04-13", 46123.6, 612),
            ("2068-04-12", 47452.3, 2.5),
        ]:
            scan = Scan(line, position_km - 0.6, position_km + 0.6, int(date[:4]), 1)
            (found,) = scan.keyholes()
            assert found["date"] == date
            assert found["position_km"] == pytest.approx(position_km, abs=0.1)
            assert found["width_m"] == pytest.approx(width_m, abs=max(0.05, width_m / 1000))

    def test_a_covariance_with_its_own_epoch_and_a1(self):
        """The later solution must fall where the earlier one's line puts its A2."""
        early, late = (
            line_of(SHARED / f"orbits/sbdb_apophis_{n}.json").encounter for n in (199, 220)
        )
        predicted = early["origin_km"] + early["km_per_a2"] * late["a2"]
        assert late["zeta_km"] == pytest.approx(predicted, abs=4 * early["sigma_km"])

    def test_bennu_has_no_a2(self):
        with pytest.raises(InputError, match="has no A2"):
            orbit_file.read_solution(SHARED / "orbits/sbdb_bennu_118.json")
