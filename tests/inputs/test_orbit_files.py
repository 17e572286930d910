"""Reading orbit files, and the study that `ipbox init` writes from one."""

import json

import numpy as np
import pandas as pd
import pytest

from ipbox import cli
from ipbox.errors import InputError
from ipbox.inputs import orbit_file
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.scenario import load
from support import DEFAULT, ROOT, SHARED, needs_files, real

# A made-up asteroid. Only A2, with an sd of 2 in our unit, is correlated: with a.
COVARIANCE = np.diag([1e-18] * 6 + [4e-10])
COVARIANCE[0, 6] = 1e-14
KEP = "KEP " + " ".join(f"{element:.13f}" for element in (1.2, 0.3, 5, 40, 70, 100))
OEF = f"""\
format  = 'OEF2.0'       ! file format
rectype = 'ML'
refsys  = ECLM J2000
END_OF_HEADER
2099XY
! A comment
 {KEP}
 MJD 60000.5 TDT
 MAG 20.0 0.15
 LSP 1 2 7 2
 NGR 0.5 -3.0D-04
 COV {" ".join(map(str, COVARIANCE[np.triu_indices(7)]))}
"""


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "orbit.txt").write_text(text)
        return read_solution(tmp_path / "orbit.txt")

    return read


def test_units_and_the_order_of_the_covariance(read):
    solution = read(OEF)
    assert (solution.name, solution.epoch) == ("2099XY", 8456.0)
    assert solution.measured_a2 == pytest.approx((-30, 2))
    assert (solution.deviations.T @ solution.deviations)[0, 3] == pytest.approx(
        1e-24, rel=1e-9, abs=0
    )
    # Sunlight at 1 au presses with 4.54e-6 N/m^2, and 1 m/s^2 is 0.0499 au/day^2.
    assert solution.mean[1] == pytest.approx(0.5e-3 * 4.54e-6 * 0.0499, rel=1e-3, abs=0)


def test_equinoctial_elements_are_the_same_orbit(read):
    node, perihelion, tangent = np.radians(40), np.radians(110), np.tan(np.radians(2.5))
    pairs = [
        size * f(angle)
        for size, angle in [(0.3, perihelion), (tangent, node)]
        for f in (np.sin, np.cos)
    ]
    other = OEF.replace(KEP, "EQU " + " ".join(f"{element:.15f}" for element in (1.2, *pairs, 210)))
    assert read(other).keplerian() == pytest.approx(read(OEF).keplerian())


def test_an_a_priori_is_divided_out(read):
    a2, sd = read(OEF + " APR YAR 1e-4 4e-5\n").measured_a2
    assert (1 / sd**2 + 1 / 16, (a2 / sd**2 + 10 / 16) * 4) == pytest.approx((1 / 4, -30))
    assert read(OEF + " APR A/M 0 1\n").measured_a2 == read(OEF).measured_a2
    assert read(OEF + " APR YAR 0 2e-5\n").measured_a2 is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OEF.replace("KEP", "CAR"), "neither Keplerian"),
        (OEF.replace("ECLM", "EQUM"), "only ECLM J2000"),
        (OEF.replace("LSP 1 2 7 2", "LSP 1 4 7 3"), "has 4 parameters"),
        (OEF.replace("LSP 1", "LSP 3"), "force model 3"),
        (OEF.replace("40.0000000000000", "40.000"), r"rounded: node = 40.000 .* 5e\+05 sigma.*ke0"),
        (OEF + " APR XYZ 0 1\n", "a priori 'XYZ 0 1' is not read"),
        (OEF.rpartition(" ")[0], "has 27 numbers; expected 28"),
        (OEF + OEF.partition("END_OF_HEADER")[2], "several orbits"),
        (OEF.replace("0.3", "1.3"), "must be an ellipse"),
        (OEF.replace("100.0", "1oo"), "not a whole OEF file"),
        (json.dumps({"code": "200", "message": "object was not found"}), "object was not found"),
        ('{"covar": [[1e-7]], "state_vect": [1.6], "epoch": 2450750.5}', "Find_Orb.*neo.ssa"),
        ('{"signature": {"source": "NASA/JPL Horizons API"}, "result": ""}', "Horizons.*sbdb.api"),
        ("JPL/HORIZONS    2099 XY\n$$SOE\n$$EOE\n", "Horizons.*get-orb"),
        ("orbit_id,object_id,coordinates.x\n1,2099 XY,1.1\n", "adam_core.*neo.ssa"),
        ('{"a": 1.2}', "neither an OEF file nor"),
        ("[1.2, 0.3]", "neither an OEF file nor"),
        ("Object: x\n date MJD sigma sigimp p_RE\n", r"a \.risk table.*neo.ssa.esa.int"),
        ("<html>", "neither an OEF file nor"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=rf"orbit.txt: .*{message}"):
        read(text)


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_a_binary_table_is_named(tmp_path, kind):
    getattr(pd.DataFrame({"orbit_id": ["1"]}), f"to_{kind}")(tmp_path / "orbits")
    with pytest.raises(InputError, match=rf"orbits: this is a {kind.title()} .*adam_core.*\.ke0"):
        read_solution(tmp_path / "orbits")


def initialised(folder, orbit, year, monkeypatch):
    monkeypatch.setattr(orbit_file, "has_extra", lambda: False)
    assert cli.main(["init", str(folder), "--orbit", str(orbit), "--until", str(year)]) == 0
    study = load([folder / "config/config.yaml"])
    assert not study.warnings
    return study.settings


def test_init_writes_the_asteroids_own_study(tmp_path, monkeypatch):
    (tmp_path / "a b#.ke0").write_text(OEF.replace("2099XY", '"x": {y} #z'))
    settings = initialised(tmp_path / "study", tmp_path / "a b#.ke0", 2060, monkeypatch)
    assert settings["asteroid"] == {
        "semimajor_axis_au": 1.2,
        "eccentricity": 0.3,
        "emissivity": 0.9,
    }
    assert settings["evidence"]["a2"] == pytest.approx(-30)
    assert settings["variables"]["diameter_m"]["mean"] == pytest.approx(
        [132.9 / albedo**0.5 for albedo in (0.35, 0.04)], rel=2e-3
    )
    assert "Apophis" not in (tmp_path / "study/config/config.yaml").read_text()


@pytest.mark.parametrize(
    ("encounter", "keyholes", "message"),
    [
        ({}, "config/keyholes.csv", "lies on the b-plane of one year"),
        ({}, {"scan_until": 2020}, "scan_until: it cannot be before 2023"),
        ({"observed": "2020"}, {"scan_until": 2060}, "expected two dates"),
        ({"observed": ["2020-02-30", "2021-01-01"]}, {"scan_until": 2060}, "expected two dates"),
        ({"observed": ["2021-01-01", "2020-01-01"]}, {"scan_until": 2060}, "reversed"),
        ({"observed": ["2021-01-01", "3500-01-01"]}, {"scan_until": 2060}, "1600 to 2600"),
    ],
)
def test_an_encounter_without_a_year(tmp_path, encounter, keyholes, message):
    (path := tmp_path / "orbit.ke0").write_text(OEF)
    settings = {"encounter": encounter | {"orbit": path}, "keyholes": keyholes}
    with pytest.raises(InputError, match=message):
        load(
            [DEFAULT], (), settings | {"asteroid": {"semimajor_axis_au": 1.2, "eccentricity": 0.3}}
        )


@pytest.mark.parametrize("evidence", ["", "evidence: none", "evidence: None"])
def test_a_measured_a2_that_is_not_used_gets_a_warning(tmp_path, monkeypatch, evidence):
    (tmp_path / "orbit.ke0").write_text(OEF)
    initialised(tmp_path / "study", tmp_path / "orbit.ke0", 2060, monkeypatch)
    config = tmp_path / "study/config/config.yaml"
    config.write_text(config.read_text().replace("evidence: orbit", evidence))
    (warning,) = load([config]).warnings
    assert "measured A2 of -30 +- 2," in warning
    assert warning.endswith("write evidence: orbit")
    assert not load([config], ["evidence={a2: -30, sigma: 2}"]).warnings


def test_the_examples_none_is_right_only_for_its_own_orbit(tmp_path):
    example = ROOT / "config/example/config.yaml"
    assert not load([example]).warnings
    lines = example.with_name("orbit.ke0").read_text().splitlines(keepends=True)
    (tmp_path / "new.ke0").write_text("".join(line for line in lines if "APR" not in line))
    (warning,) = load([example], (), {"encounter": {"orbit": tmp_path / "new.ke0"}}).warnings
    assert "new.ke0 has a measured A2" in warning


def jpl_reply():
    return json.loads((ROOT / "tests/stored/release-357c20c/config/orbit.json").read_text())


def thin_covariance(seed):
    """A covariance whose principal sds span four decades, as those of a short arc do."""
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(7, 7)))[0]
    return (rotation * np.logspace(-8, -16, 7)) @ rotation.T


@pytest.mark.parametrize("digits", range(9, 17))
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_jpl", [False, True])
def test_a_rounded_covariance_gets_a_warning_or_is_right(read, digits, seed, is_jpl):
    def solution(count):
        cells = np.char.mod(f"%.{count - 1}E", thin_covariance(seed))
        if not is_jpl:
            return read(f"{OEF.partition('COV')[0]}COV {' '.join(cells[np.triu_indices(7)])}")
        reply = jpl_reply()
        reply["orbit"]["covariance"]["data"] = cells.tolist()
        return read(json.dumps(reply))

    exact, rounded = solution(17), solution(digits)
    ratios = np.linalg.svd(rounded.deviations @ np.linalg.pinv(exact.deviations))[1]
    if not any(f"rounded to {digits} digits" in warning for warning in rounded.warnings):
        assert ratios == pytest.approx(1, abs=0.01)
    assert not (digits >= 12 and rounded.warnings)


@pytest.mark.parametrize("value", ["0", "0.0", "-1", "0-50", "1e999"])
@pytest.mark.parametrize("name", ["diameter", "I", "albedo", "density", "rot_per"])
def test_an_impossible_physical_value_is_left_out(tmp_path, monkeypatch, capsys, name, value):
    entries = [{"name": "H", "value": "19"}, {"name": name, "value": value}]
    (tmp_path / "a.json").write_text(json.dumps(jpl_reply() | {"phys_par": entries}))
    monkeypatch.setattr(orbit_file, "has_extra", lambda: False)
    arguments = ["--orbit", str(tmp_path / "a.json"), "--until", "2060"]
    assert cli.main(["init", str(tmp_path), *arguments]) == 0
    assert f"its {name}, {value!r}, is impossible" in capsys.readouterr().out
    study = load([tmp_path / "config/config.yaml"])
    assert study.settings["variables"]["diameter_m"]["mean"] == pytest.approx(
        [1329e3 * 10 ** (-19 / 5) / albedo**0.5 for albedo in (0.35, 0.04)], rel=5e-3
    )


@pytest.mark.parametrize("magnitude", ["-9.99", "99.0", "nan"])
def test_a_placeholder_is_no_magnitude(read, magnitude):
    solution = read(OEF.replace("MAG 20.0", f"MAG {magnitude}"))
    assert not solution.physical
    assert "is impossible" in solution.warnings[0]


@needs_files
class TestRealFiles:
    def test_a_covariance_of_five_digits(self):
        (warning,) = read_solution(real("covariance-5-digits.ke1")).warnings
        assert "rounded to 5 digits" in warning
        assert not read_solution(real("neocc_2024yr4.ke1")).warnings

    def test_physical_values_from_the_file(self, tmp_path, monkeypatch):
        settings = initialised(tmp_path, SHARED / "orbits/sbdb_apophis_220.json", 2029, monkeypatch)
        assert settings["variables"]["diameter_m"]["reference"] == {"mean": 340, "sd": 40}
        assert settings["variables"]["rotation_period_h"]["reference"] == {
            "mean": 30.56,
            "sd": 0.01,
        }
        means = settings["variables"]["log10_thermal_inertia"]["mean"]
        assert means == pytest.approx(np.log10([50, 500]), abs=1e-5)

    def test_unequal_errors(self, tmp_path, monkeypatch):
        settings = initialised(tmp_path, real("sbdb-asymmetric-sigma.json"), 2040, monkeypatch)
        diameter = settings["variables"]["diameter_m"]
        assert diameter["family"] == "split_normal"
        assert diameter["sd_above"] != diameter["sd_below"]

    def test_an_assumed_a2_and_an_unknown_day(self):
        considered = read_solution(real("sbdb-a2-considered.json"))
        assert considered.has_a2
        assert considered.measured_a2 is None
        assert read_solution(real("sbdb-unknown-day.json")).arc[0] == 9100.5  # 2024-12-01
        assert read_solution(real("oef-apr-am.ke1")).measured_a2

    def test_an_a_priori_is_no_evidence(self, tmp_path, monkeypatch):
        settings = initialised(tmp_path, SHARED / "orbits/orbfit_2009fd.fel", 2185, monkeypatch)
        assert settings["evidence"] == "none"
        with pytest.raises(InputError, match="is an a priori, not a measurement"):
            load([tmp_path / "config/config.yaml"], ["evidence=orbit"])

    def test_an_area_to_mass_ratio(self):
        solution = read_solution(SHARED / "orbits/neocc_2009bd.ke1")
        assert solution.measured_a2 == pytest.approx((-1157.84, 82.104), rel=1e-5)
        assert np.linalg.norm(solution.deviations[:, 1]) / solution.mean[1] == pytest.approx(
            0.035725 / 0.237035, rel=1e-4
        )

    @pytest.mark.parametrize(
        ("name", "message"),
        [
            ("sbdb_bennu_118.json", "AMRAT, RHO. A solution"),
            ("neocc_2001vb.ke0", "one line"),
            ("neocc_2001vb.ke1", "one line"),
            ("neodys_2000sg344_rounded.ke1", "89 sigma; get the object's .ke0"),
            ("sbdb-not-valid-after.json", "not_valid_after"),
            ("sbdb-two-body.json", "two_body"),
            ("sbdb-cov-vec.json", "cov=mat"),
            ("oef-no-mag.ke0", "--magnitude H"),
            ("findorb_covar.json", "Find_Orb"),
            ("oef-model-3.ke1", "force model 3"),
        ],
    )
    def test_refusals_write_nothing(self, tmp_path, capsys, name, message):
        arguments = ["--orbit", str(real(name)), "--year", "2030"]
        assert cli.main(["init", str(tmp_path), *arguments]) == 1
        assert message in capsys.readouterr().err
        assert not list(tmp_path.iterdir())
