"""Whole studies from `ipbox init`, through Snakemake. Each runs only as far as it must."""

import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from made_up import NEAR_MISS, THIN, new_study, orbit_file, reconfigure

import ipbox
from ipbox import cli
from support import needs_files, real

pytestmark = pytest.mark.slow


def numbers(row, *columns):
    return [float(row[column]) for column in columns]


def make(study, *files):
    """Run only the jobs that lead to these files of the results, and return the output."""
    return study.run(*(f"results/{study.results.name}/{name}" for name in files))


def test_no_close_approach_is_a_result(tmp_path):
    path = orbit_file(tmp_path, [3e7, 0, 3e7], [3, 3, 0], THIN)
    study = new_study(tmp_path / "s", path, "--until", "2031")
    reconfigure(study, encounter={"observed": ["2028-12-01", "2029-01-31"]})
    output = study.run("bounds")
    assert "found no keyhole" in output
    assert "No close approach gives a line" in output
    assert "6378.137 km" in output
    (scan,) = study.table("scan")
    assert "covered {:,.0f} to {:,.0f} km".format(*numbers(scan, "low_km", "high_km")) in output
    assert numbers(scan, "least_probability", "keyholes") == [1e-7, 0]
    assert float(scan["ip_unfound"]) == pytest.approx(2e-7)
    assert "the risk is not 0" in study.run()
    assert "the risk is not 0" in (study.results / "summary.html").read_text()
    (answer,) = study.table("answer")
    assert 4e-7 <= float(answer["ip_at_most"]) < 1e-5
    assert study.planned() == set()
    assert study.table("impact_probability") == study.table("moon") == []
    (study.results / "tables/keyholes.csv").unlink()
    assert "found no keyhole" in study.run("bounds")
    assert cli.main(["verify", str(study.results)]) == 0


def test_a_deeper_config_keeps_the_earlier_rounds(tmp_path):
    path = orbit_file(tmp_path, *NEAR_MISS, THIN)
    study = new_study(tmp_path / "s", path, "--until", "2030", least_probability=1e-5)
    make(study, "tables/scan.csv")
    flights = study.results / "orbit/flights/000.npz"
    written = flights.stat().st_mtime_ns
    reconfigure(study, keyholes={"least_probability": 1e-6})
    make(study, "tables/scan.csv")
    (scan,) = study.table("scan")
    assert (scan["least_probability"], scan["rounds"], scan["keyholes"]) == ("1e-06", "2", "1")
    assert flights.stat().st_mtime_ns == written


@pytest.mark.filterwarnings("ignore:.*the gap is open")
def test_bounds_cover_the_slopes_range_or_are_withheld(tmp_path):
    """A tight orbit without A2, which hits only by its drift: most of all at the greatest slope."""
    path = orbit_file(tmp_path, [4600, 5600, 0], [0, 0, 14], THIN / 1e4, days_before=3000)
    study = new_study(tmp_path / "s", path, "--until", "2030", least_probability=1e-5)
    reconfigure(study, encounter={"observed": ["2020-01-01", "2023-12-31"]})
    assert "The bounds and the ceiling cover that range" in study.run("bounds")
    (row,), (line,) = study.table("impact_probability"), study.table("encounter")
    assert (line["first_observed"], line["last_observed"]) == ("2020-01-01", "2023-12-31")

    def maximum(slope_column):
        """Return the maximum of a study that is given this one slope, and the keyhole."""
        encounter = {key: line[key] for key in ("year", "origin_km", "sigma_km")}
        with_one_slope = ipbox.load(
            study.path / "config/config.yaml",
            {"encounter": [], "keyholes": study.results / "tables/keyholes.csv"},
            encounter=encounter | {"km_per_a2": line[slope_column]},
            ceiling={"budget": 1},
        )
        return with_one_slope.bound("2030-02-12").value

    at_worst_end = max(maximum("least_km_per_a2"), maximum("most_km_per_a2"))
    assert at_worst_end > 1.05 * maximum("km_per_a2")
    assert float(row["ip_max"]) == pytest.approx(at_worst_end, rel=0.01)
    assert float(row["ip_ceiling"]) > at_worst_end

    reconfigure(study, evidence={"a2": 0, "sigma": 300})
    assert "can be given: for 2030-02-12, the slope is uncertain" in study.run("bounds")
    assert study.table("answer")[0]["ip_at_most"] == ""
    (row,) = study.table("impact_probability")
    assert (row["ip_max_status"], row["ip_max"], row["ip_ceiling"]) == ("withheld", "", "")


@needs_files
def test_2024_yr4_in_january_2025(tmp_path):
    """An impact at the encounter itself, without A2. An independent scan gives 9.47e-3."""
    path, options = real("neocc_2024yr4.ke0"), ("--year", "2032", "--until", "2032")
    study = new_study(tmp_path, path, *options, whole_family=True, least_probability=1e-3)
    output = study.run("bounds")
    (row,) = study.table("impact_probability")
    assert row["keyhole"] == "2032-12-22"
    assert numbers(row, "ip_orbit", "ip_covariance") == pytest.approx([9.47e-3] * 2, rel=0.01)
    assert float(row["ip_min"]) <= float(row["ip_orbit"]) <= float(row["ip_ceiling"]) < 9.7e-3
    assert "The solution has no A2" in output
    assert "Warning" not in output


@needs_files
def test_2024_yr4_against_sentry_and_its_impact_on_the_moon(tmp_path):
    both_impacts = {"zeta_km": [-268_000, -257_000], "least_probability": 5e-6}
    study = new_study(tmp_path, real("sbdb_2024yr4.json"), "--until", "2047", **both_impacts)
    make(study, "summary.html")
    row = max(study.table("keyholes"), key=lambda row: float(row["ip_orbit"]))
    (moon,) = study.table("moon")
    assert (row["name"][:10], moon["date"]) == ("2047-12-22", "2032-12-22")
    for key in ("ip_orbit", "ip_covariance"):
        assert float(row[key]) == pytest.approx(8.145e-6, rel=0.01)  # Sentry's
        assert float(moon[key]) == pytest.approx(4.18e-2, rel=0.01)

    (risk,) = (risk for risk in study.table("risk") if risk["keyhole"] == row["name"])
    assert float(risk["palermo_orbit"]) == pytest.approx(-4.21, abs=0.06)  # Sentry's, as are these
    assert float(risk["sigma_vi"]) == pytest.approx(0.0804, abs=0.002)
    assert float(risk["v_inf_km_s"]) == pytest.approx(12.95, abs=0.01)
    assert risk["torino_orbit"] == "0"
    assert float(risk["palermo_reference"]) < float(risk["palermo_max"])
    assert (
        "may hit the Moon, on 2032-12-22: 4.2% from" in (study.results / "summary.html").read_text()
    )
    answer = study.frame("answer", "body").loc["Moon"]
    assert 4.18e-2 < answer.ip_model_error < 1.03 * 4.18e-2
    assert answer.ip_model_error <= answer.ip_at_most
    assert row["name"] in ipbox.open_study(study.results).keyholes


@needs_files
def test_2024_bx1_has_hit_for_certain(tmp_path):
    study = new_study(tmp_path, real("neocc_2024bx1.ke0"), "--until", "2024")
    reconfigure(study, sampling={"fresh_points": 65536})  # for an error well below 1e-3
    output = study.run()
    assert "Warning" not in output
    assert "The impact of 2024-01-21 lies in the past, before 2026-02-06" in output
    (row,) = study.table("impact_probability")
    assert row["keyhole"] == "2024-01-21"
    assert numbers(row, "ip_orbit", "ip_covariance", "ip_min") == pytest.approx([1] * 3, abs=1e-3)
    assert float(row["width_m"]) == pytest.approx(18_380e3, rel=0.01)
    assert not [*study.results.glob("logs/zeta_pbox*"), *study.results.glob("logs/sensitivity*")]
    assert "The asteroid hits, whatever" in (study.results / "summary.html").read_text()
