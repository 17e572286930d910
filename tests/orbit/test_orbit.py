"""Apophis with a made-up covariance: what is refused, and one study from the orbit to the page."""

import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ipbox.errors import InputError
from ipbox.inputs import orbit_file
from ipbox.inputs.scenario import load
from support import DEFAULT, SMALL, Folder, needs_extra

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
    from ipbox.orbit.choice import choose_line

    return choose_line(orbit_file.read_solution(path), year)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda o: o.pop("covariance"), "has no covariance"),
        (lambda o: o["model_pars"].pop(0), "has no A2"),
        (lambda o: o["covariance"]["labels"].pop(), "A2 is not in the covariance"),
        (lambda o: o["covariance"].update(epoch="2455000.5"), "no elements at that epoch"),
        (lambda o: o["covariance"].update(data=(2 - np.eye(7)).tolist()), "not positive definite"),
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
        orbit_file.check_orbit(path, 1.126, 0.2, 2029)
    monkeypatch.setattr(orbit_file, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="make orbit"):
        orbit_file.require_extra()


def test_without_the_extra_a_run_stops_before_any_job(tmp_path):
    encounter = {"year": 2029, "orbit": str(saved(tmp_path, solution()))}
    study = Folder(tmp_path, SMALL | {"encounter": encounter})
    study.edit("workflow/ipbox/inputs/orbit_file.py", '("assist", ', '("not_installed", ')
    assert "make orbit" in study.run(succeed=False)
    assert not (tmp_path / "results").exists()


@needs_extra
def test_no_close_approach_in_that_year(tmp_path):
    with pytest.raises(InputError, match="no close approach to the Earth in 2027"):
        line_of(saved(tmp_path, solution()), 2027)


@needs_extra
@pytest.mark.slow
def test_from_the_orbit_to_the_bounds(tmp_path):
    scan = {"scan_until": 2036, "zeta_km": [46100, 46147], "shards": 2, "narrowest_m": 1}
    encounter = {"year": 2029, "orbit": str(saved(tmp_path, solution()))}
    study = Folder(tmp_path, SMALL | {"encounter": encounter, "keyholes": scan})
    study.run("encounter")
    assert "scan" in study.planned("bounds")
    assert "Write `evidence: orbit`" in study.run()
    (row,), (keyhole,) = study.table("encounter"), study.table("keyholes")
    assert float(row["distance_km"]) == pytest.approx(JPL_DISTANCE_KM, abs=0.1)
    assert float(row["time_jd"]) == pytest.approx(JPL_TIME_JD, abs=2e-6)
    assert keyhole["name"] == "2036-04-13"
    assert float(keyhole["position_km"]) == pytest.approx(46123.6, abs=10)
    assert float(keyhole["width_m"]) == pytest.approx(616, rel=0.02)  # the paper's
    (result,) = study.table("impact_probability")
    assert (result["keyhole"], result["ip_max_status"]) == ("2036-04-13", "confirmed")
    sd_km = float(row["sigma_zeta_km"])
    density = stats.norm.pdf(float(keyhole["linear_position_km"]), float(row["zeta_km"]), sd_km)
    assert float(result["ip_orbit"]) == pytest.approx(density * 0.612, rel=0.01)
    assert float(result["ip_covariance"]) == pytest.approx(float(result["ip_orbit"]), rel=0.01)
    assert "A2 was not used" in result["note"]
    assert (study.results / "figures/keyholes.png").exists()
    assert study.planned("encounter") == study.planned() == set()
    study.edit("test.yaml", "name: small", "name: small\nasteroid: {emissivity: 0.85}")
    assert "scan" not in study.planned("bounds")


@needs_extra
@pytest.mark.slow
def test_a_solution_without_a2_has_a_range_of_slopes(tmp_path):
    """Drift grows with the square of the time, so an earlier start gives a greater slope."""
    orbit = solution() | {"model_pars": [], "first_obs": "2004-03-15", "last_obs": "2015-01-03"}
    orbit["covariance"] |= {"labels": list(ELEMENTS), "data": np.diag([1e-22] * 6).tolist()}
    encounter = line_of(saved(tmp_path, orbit)).encounter
    slopes = [encounter[key] for key in ("least_km_per_a2", "km_per_a2", "most_km_per_a2")]
    assert slopes == pytest.approx([6.1, 10.9, 16.7], rel=0.03)  # from an independent run


@needs_extra
@pytest.mark.slow
def test_a_wide_uncertainty_across_the_line_is_refused(tmp_path):
    orbit = solution()
    orbit["covariance"]["data"][2][2] = 1e-2  # the time of perihelion, and its direction
    orbit["covariance"]["data"][4][4] = 1e-2
    with pytest.raises(InputError, match=r"one line cannot stand .* km wide"):
        line_of(saved(tmp_path, orbit))


@pytest.mark.parametrize(
    ("modules", "forbidden"),
    [
        ("depth keyholes", "ipbox.orbit.dynamics"),  # their jobs run without the extra
        pytest.param("choice scan second_estimate", "ipbox.search", marks=needs_extra),
    ],
)
def test_what_the_jobs_must_not_import(modules, forbidden):
    imports = ", ".join(f"ipbox.orbit.{name}" for name in modules.split())
    program = f"import sys, {imports}; assert {forbidden!r} not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
