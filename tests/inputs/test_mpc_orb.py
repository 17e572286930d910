"""The Minor Planet Center's orbit files, and an absolute magnitude that the user gives."""

import json
import os
import shutil

import numpy as np
import pytest

from ipbox import cli
from ipbox.errors import InputError
from ipbox.inputs import orbit_file
from ipbox.inputs.orbit_file import parse_solution, read_solution
from ipbox.inputs.scenario import load
from ipbox.inputs.solution import GAUSS_K, Designation, keplerian
from support import ROOT, Folder, needs_extra, needs_files, real

ELEMENTS = {
    "q": 0.840000000000001,
    "e": 0.300000000000001,
    "i": 5.0000000000001,
    "node": 40.0000000000001,
    "argperi": 70.0000000000001,
    "peri_time": 59900.2500000001,
}
SDS = np.array([1e-8, 2e-8, 3e-6, 4e-6, 5e-6, 6e-5, 2e-5])  # all differ, so no two can be swapped


def made_up(yarkovsky="yarkovsky"):
    """A made-up asteroid. Its only correlation, of 0.5, is between q and the Yarkovsky term."""
    values = ELEMENTS | ({yarkovsky: -3e-4} if yarkovsky else {})
    covariance = np.diag(SDS**2)
    covariance[0, 6] = 0.5 * SDS[0] * SDS[6]
    cells = {
        f"cov{row}{column}": covariance[row, column] if column < len(values) else None
        for row, column in zip(*np.triu_indices(10), strict=True)
    }
    flag = {yarkovsky or "yarkovsky": bool(yarkovsky)}
    return {
        "COM": {
            "coefficient_names": list(values),
            "coefficient_values": list(values.values()),
            "covariance": cells,
        },
        "designation_data": {"permid": None, "unpacked_primary_provisional_designation": "2099 XY"},
        "epoch_data": {"epoch": 60000.0, "timeform": "MJD", "timesystem": "TDT"},
        "magnitude_data": {"G": 0.15, "H": 20.0},
        "non_grav_booleans": {
            "non_gravs": bool(yarkovsky),
            "non_grav_model": {"srp": False, "marsden": False} | flag,
            "non_grav_coefficients": {"A1": False, "A2": False} | flag,
        },
        "orbit_fit_statistics": {"orbit_quality": "good"},
        "system_data": {
            "refsys": "Ecliptic",
            "refframe": "ICRF",
            "EclipticObliquityArcseconds": "84381.448",
        },
    }


def edited(path, value, yarkovsky="yarkovsky"):
    inner = orbit = made_up(yarkovsky)
    *outer, last = (int(key) if key.isdecimal() else key for key in path.split("."))
    for key in outer:
        inner = inner[key]
    inner[last] = value
    return orbit


def parse(document):
    return parse_solution(json.dumps(document), "orbit.json")


@pytest.mark.parametrize("spelling", ["yarkovsky", "yarkovski"])
def test_units_and_the_order_of_the_covariance(spelling):
    solution = parse(made_up(spelling))
    assert (solution.name, solution.epoch, solution.magnitude) == ("2099 XY", 8455.5, 20)
    assert solution.measured_a2 == pytest.approx((-30, 2))
    assert solution.mean[3:] == pytest.approx([0.3, 0.84, 8355.75, 40, 70, 5], rel=1e-12)
    covariance = solution.deviations.T @ solution.deviations
    sds = [2e-15, 0, 0, 2e-8, 1e-8, 6e-5, 4e-6, 5e-6, 3e-6]
    assert np.diag(covariance) ** 0.5 == pytest.approx(sds, rel=1e-12, abs=0)
    assert covariance[0, 4] / (2e-15 * 1e-8) == pytest.approx(0.5)
    assert not solution.warnings


def test_a_fit_of_gravity_alone():
    solution = parse(made_up(None))
    assert (solution.has_a2, solution.deviations.shape, solution.arc) == (False, (6, 9), None)


@pytest.mark.parametrize(
    "document",
    [
        [{"eq0": [], "mpc_orb": [made_up()]}, 200],
        {"mpc_orb": [made_up()]},
        {"mpc_orb": made_up()},
        [made_up()],
        edited("epoch_data", {"epoch": 2460000.5, "timeform": "JD", "timesystem": "TDB"}),
        edited("COM.coefficient_values.5", "2459900.7500000001"),
    ],
)
def test_other_forms_of_the_same_orbit(document):
    solution, bare = parse(document), parse(made_up())
    assert solution.epoch == bare.epoch
    assert solution.mean == pytest.approx(bare.mean, rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("names", "title"),
    [
        ({"permid": "987654", "name": "Fictum", "iau_name": ""}, "(987654) Fictum"),
        ({"permid": "987654", "iau_name": "Fictum"}, "(987654) Fictum"),
        ({"permid": "987654", "iau_name": ""}, "(987654) 2099 XY"),
        ({"permid": ""}, "2099 XY"),
    ],
)
def test_every_designation_is_kept(names, title):
    orbit = made_up()
    orbit["designation_data"] |= names | {
        "unpacked_secondary_provisional_designations": ["2098 AB1"]
    }
    solution = parse(orbit)
    assert solution.title == Designation.from_text(solution.name).title == title
    assert solution.designation.provisional == ("2099 XY", "2098 AB1")


@pytest.mark.parametrize(
    ("document", "message"),
    [
        *(
            (edited(f"non_grav_booleans.non_grav_model.{model}", True), f"model has {model} ")
            for model in ("srp", "marsden", "yc", "yabushita")
        ),
        (edited("non_grav_booleans.non_grav_model.novel", True), "model has novel;"),
        (edited("non_grav_booleans.non_grav_coefficients.DT", True), "model has DT;"),
        (edited("COM.coefficient_names.6", "A2"), "model has A2;"),
        (edited("non_grav_booleans.non_gravs", True, None), "no coefficient yarkovsky"),
        (edited("COM.coefficient_names.0", "a"), "are a, e, i.*expected q, e"),
        (edited("COM.coefficient_values.6", None), "a value for each of its 7"),
        (edited("COM.coefficient_values.1", 1.3), "must be an ellipse"),
        (edited("COM.coefficient_values.3", 40.001), "rounded: node = 40.001"),
        (edited("COM.covariance", None), "no covariance"),
        (edited("COM.covariance.cov66", None), "lacks cov66"),
        (edited("COM.covariance.cov66", 4e-10, None), "has cov66, but COM names only 6"),
        (edited("COM.covariance.cov01", 1.0), "not positive definite"),
        (edited("system_data.refsys", "Equatorial"), "is Equatorial ICRF"),
        (edited("system_data.refplane", "Equatorial"), "is Equatorial ICRF"),
        (edited("epoch_data.timesystem", "UTC"), "'MJD' in 'UTC'"),
        ([{"mpc_orb": []}, 200], "reply has no orbit"),
        ([{"mpc_orb": [made_up(), made_up()]}, 200], "holds 2 orbits"),
        ({"CAR": {}}, "not a whole mpc_orb JSON.*lacks 'COM'"),
    ],
)
def test_refusals(document, message):
    with pytest.raises(InputError, match=rf"orbit.json: .*{message}"):
        parse(document)


def test_a_doubtful_orbit_gets_a_warning():
    (warning,) = parse(edited("orbit_fit_statistics.orbit_quality", "unreliable")).warnings
    assert "'unreliable'" in warning


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.setattr(orbit_file, "has_extra", lambda: False)

    def init(magnitude_in_file, *options):
        (tmp_path / "a.json").write_text(json.dumps(edited("magnitude_data.H", magnitude_in_file)))
        arguments = ["--orbit", str(tmp_path / "a.json"), "--until", "2060", *options]
        return cli.main(["init", str(tmp_path), *arguments])

    return init


@pytest.mark.parametrize("in_file", [None, 0, -9.99, 99.99])
def test_the_error_for_a_missing_magnitude_names_the_option(init, capsys, in_file):
    assert init(in_file) == 1
    assert "--magnitude H" in capsys.readouterr().err


@pytest.mark.parametrize("in_file", [None, 20.0, 33.0])
def test_a_given_magnitude_sets_the_size(init, tmp_path, capsys, in_file):
    assert init(in_file, "--magnitude", "33") == 0
    study = load([tmp_path / "config/config.yaml"])
    assert study.config.asteroid.absolute_magnitude == 33
    assert study.settings["variables"]["diameter_m"]["mean"] == pytest.approx(
        [1329e3 * 10 ** (-33 / 5) / albedo**0.5 for albedo in (0.35, 0.04)], rel=5e-3
    )
    # A body so small would get a warning about its unit, but for its H.
    assert len(study.warnings) == (in_file == 20)
    assert all("in place of the H of 20" in warning for warning in study.warnings)
    assert ("file's H, which is 20" in capsys.readouterr().out) == (in_file == 20)


def test_a_given_magnitude_tells_the_unit_of_a_diameter(init, tmp_path):
    assert init(None, "--magnitude", "12") == 0  # about 14 km across
    np.savetxt(tmp_path / "fit.csv", np.linspace(12, 16, 500), header="D", comments="")
    entry = {"family": "histogram", "samples": str(tmp_path / "fit.csv"), "column": "D"}
    with pytest.raises(InputError, match="unit"):
        load([tmp_path / "config/config.yaml"], (), {"variables": {"diameter_m": entry}})


def test_a_magnitude_that_cannot_be_used(init, tmp_path, capsys):
    for magnitude in ("nan", "99", "-9.99"):
        assert init(None, "--magnitude", magnitude) == 1
        assert f"--magnitude is {magnitude};" in capsys.readouterr().err
    assert cli.main(["init", str(tmp_path), "--magnitude", "20"]) == 1
    assert "needs --orbit or --asteroid" in capsys.readouterr().err


@needs_extra
@pytest.mark.slow
def test_a_given_magnitude_reaches_sentrys_nominal_body(tmp_path):
    study = Folder(shutil.copytree(ROOT / "tests/stored/release-060e06b", tmp_path / "study"))
    study.results = study.path / "results/frozen"
    study.edit("config/config.yaml", "asteroid:\n", "asteroid:\n  absolute_magnitude: 25\n")
    (study.results / "tables/risk.csv").unlink()
    for path in study.path.rglob("*"):
        os.utime(path, (1.7e9, 1.7e9))  # git keeps no dates
    study.run("results/frozen/tables/risk.csv", "--allowed-rules", "risk_table")
    diameter_m = float(study.table("risk")[0]["diameter_m"])
    assert diameter_m == pytest.approx(1329e3 * 10 ** (-25 / 5) / 0.154**0.5)


def two_body_state(solution, values):
    """The heliocentric position and velocity on the ecliptic, and A2 in the MPC's unit."""
    a, e, *angles = keplerian(solution.kind, values, solution.epoch)
    i, node, peri, mean_anomaly = np.radians(angles)
    anomaly = mean_anomaly
    for _ in range(100):
        anomaly = mean_anomaly + e * np.sin(anomaly)
    place = a * (np.cos(anomaly) - e + 1j * np.sqrt(1 - e**2) * np.sin(anomaly))
    speed = GAUSS_K * a**0.5 / abs(place)
    velocity = speed * (-np.sin(anomaly) + 1j * np.sqrt(1 - e**2) * np.cos(anomaly))
    state = []
    for from_node in np.array([place, velocity]) * np.exp(1j * peri):
        level = (from_node.real + 1j * from_node.imag * np.cos(i)) * np.exp(1j * node)
        state += [level.real, level.imag, from_node.imag * np.sin(i)]
    return np.array([*state, values[0] / 1e-10])


@needs_files
@pytest.mark.parametrize("name", ["mpc_2012hn13.json", "mpc_2020ab.json"])
def test_the_cometary_block_gives_the_files_cartesian_one(name):
    solution, cartesian = read_solution(real(name)), json.loads(real(name).read_text())["CAR"]
    size = len(cartesian["coefficient_values"])
    cells = [[f"cov{min(i, j)}{max(i, j)}" for j in range(size)] for i in range(size)]
    covariance = np.vectorize(cartesian["covariance"].get)(cells)
    sds = np.diag(covariance) ** 0.5

    def state(change):
        return two_body_state(solution, solution.mean + change)[:size] / sds

    assert state(0) == pytest.approx(cartesian["coefficient_values"] / sds, abs=1e-3)
    changes = np.array([state(change) - state(-change) for change in solution.deviations]) / 2
    assert changes.T @ changes == pytest.approx(covariance / np.outer(sds, sds), abs=1e-3)


@needs_files
def test_the_yarkovsky_unit_agrees_with_the_drift_in_the_covariance():
    """A fit fixes a near the middle of its arc, so the a at the epoch has drifted since then."""
    solution = read_solution(real("mpc_2012hn13.json"))
    with_a2 = solution.deviations[0]
    a, e, *_ = solution.keplerian()
    change_au = solution.keplerian(solution.mean + with_a2)[0] - a
    drift_au_day = 2 * with_a2[0] / (GAUSS_K * a**0.5 * (1 - e**2))
    year = 2000 + (solution.epoch - change_au / drift_au_day) / 365.25
    assert 2012 < year < 2022  # its observed arc


@needs_extra
@needs_files
def test_the_mpc_and_jpl_agree_on_one_asteroid():
    from ipbox.orbit.dynamics import Tangent, tangent_rows

    mpc, jpl = (read_solution(real(f"{source}_2013rz53.json")) for source in ("mpc", "sbdb"))
    places = []
    for solution in (mpc, jpl):
        rows = tangent_rows(solution.kind, solution.mean, solution.epoch, solution.deviations)
        places.append(Tangent(solution.epoch, rows).go_to(jpl.epoch)[:, :3])
    # The MPC's epoch is 13 years after the observations, during which JPL's sd is under 200 km.
    assert np.linalg.norm(places[0][0] - places[1][0]) < np.linalg.norm(places[1][1:])
