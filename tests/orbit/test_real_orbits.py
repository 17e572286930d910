"""Real solutions, against published values and independent computations."""

import re

import numpy as np
import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from made_up import deepened, keyhole_table, keyholes, line_of, scanned, sigmas

import ipbox
from ipbox import cli
from ipbox.errors import InputError
from ipbox.inputs.orbit_file import read_solution
from ipbox.orbit.bplane import close_approaches, on_bplane
from ipbox.orbit.dynamics import EARTH, Propagation, date, new_year
from ipbox.orbit.keyholes import gather, line_ip
from ipbox.orbit.second_estimate import check_keyhole, checks
from ipbox.results.coverage import other_planets
from support import Folder, needs_files, real

pytestmark = [pytest.mark.slow, needs_files]


def both_estimates(line, name, keyhole):
    second = check_keyhole(line, line.space, name, keyhole, EARTH)["ip_covariance"]
    return [line_ip(keyhole, line.encounter), second]


def started(folder, name, *options):
    assert cli.main(["init", str(folder), "--orbit", str(real(name)), *options]) == 0
    study = Folder(folder)
    study.edit("config/config.yaml", "auto, shards: 8", "1e-5, shards: 2")
    return study


def test_apophis_199():
    """Against JPL's distance, and an independent run of ASSIST for the rest."""
    line = line_of(real("sbdb_apophis_199.json"), until=2068)
    expected = {"distance_km": 37724.516, "xi_km": 9471.7, "zeta_km": 47061.6}
    expected |= {"sigma_zeta_km": 243.9, "origin_km": 47681.2, "sigma_km": 3.6}
    assert {key: line.encounter[key] for key in expected} == pytest.approx(expected, abs=0.1)
    assert line.encounter["km_per_a2"] == pytest.approx(11.08, abs=0.005)
    for name, km, width_m, ip in [
        ("2036-04-13", 46123.6, 612, 6.083e-7),
        ("2068-04-12", 47452.3, 2.5, 1.1301e-6),
    ]:
        found = keyholes(line, int(name[:4]), [km - 0.6, km + 0.6], 1)
        assert list(found) == [name]
        assert found[name]["position_km"] == pytest.approx(km, abs=0.1)
        assert found[name]["width_m"] == pytest.approx(width_m, abs=max(0.05, width_m / 1000))
        assert both_estimates(line, name, found[name]) == pytest.approx([ip, ip], rel=0.02)


def test_a_keyhole_behind_two_distant_approaches():
    """Too long a step past them moves it by 20 widths. The check is a far finer propagation."""
    line = line_of(real("sbdb_apophis_199.json"), 2029)
    (found,) = keyholes(line, 2063, [49958.2, 49958.8], 0.5).values()
    arrival, time = line.arrival(found["linear_position_km"]), found["impact_jd"] - 2451545 - 0.1
    state = Propagation(line.time - 60, arrival[:6], arrival[6:], 1e-12).go_to(time)
    assert on_bplane(np.array([time]), state[None])[0].clearance_km < 0
    assert (found["date"][:4], found["width_m"]) == ("2063", pytest.approx(0.81, abs=0.03))


def test_a_covariance_with_its_own_epoch_and_a1():
    """The later solution must fall where the earlier one's line puts its A2."""
    early, late = (line_of(real(f"sbdb_apophis_{n}.json"), 2029).encounter for n in (199, 220))
    predicted = early["origin_km"] + early["km_per_a2"] * late["a2"]
    assert late["zeta_km"] == pytest.approx(predicted, abs=4 * early["sigma_km"])


@pytest.mark.parametrize(
    ("names", "until"),
    [(("apophis.ke1", "apophis.eq1"), 2035), (("2024yr4.ke0", "2024yr4.ke1"), 2040)],
)
def test_either_epoch_and_either_kind_of_elements(names, until):
    first, second = (line_of(real(f"neocc_{name}"), until=until).encounter for name in names)
    assert first["zeta_km"] == pytest.approx(second["zeta_km"], abs=0.01 * first["sigma_zeta_km"])
    for key in ("sigma_zeta_km", "km_per_a2"):
        assert first[key] == pytest.approx(second[key], rel=2e-3)


def test_2024_yr4_from_init_to_its_risk(tmp_path):
    """An impact at the encounter itself, without A2. An independent scan gives 9.47e-3."""
    study = started(tmp_path, "neocc_2024yr4.ke0", "--year", "2032", "--until", "2033")
    study.results = tmp_path / "results/2024YR4"
    study.run("encounter")
    output = study.run("bounds")
    (row,) = study.table("impact_probability")
    assert row["keyhole"] == "2032-12-22"
    assert [float(row[f"ip_{key}"]) for key in ("orbit", "covariance")] == pytest.approx(
        [9.47e-3] * 2, rel=0.01
    )
    assert float(row["ip_min"]) <= float(row["ip_orbit"]) <= float(row["ip_ceiling"]) < 9.7e-3
    assert "The solution has no A2" in output
    assert "Warning" not in output
    assert study.planned("encounter") == study.planned("bounds") == set()


def test_2024_yr4_against_sentry_and_its_impact_on_the_moon(tmp_path):
    study = started(tmp_path, "sbdb_2024yr4.json", "--until", "2050")
    study.results = tmp_path / "results/2024-YR4"
    study.edit("config/config.yaml", "\nas_of: ", "\nas_of: 2026-02-06  # ")
    assert "may hit the Moon" in study.run("bounds")
    row = max(study.table("keyholes"), key=lambda row: float(row["ip_orbit"]))
    (moon,) = study.table("moon")
    assert (row["name"][:10], moon["date"]) == ("2047-12-22", "2032-12-22")
    for key in ("ip_orbit", "ip_covariance"):
        assert float(row[key]) == pytest.approx(8.145e-6, rel=0.01)  # Sentry's
        assert float(moon[key]) == pytest.approx(4.18e-2, rel=0.01)

    study.run()
    (risk,) = (own for own in study.table("risk") if own["keyhole"] == row["name"])
    assert float(risk["palermo_orbit"]) == pytest.approx(-4.21, abs=0.06)  # Sentry's, as are these
    assert float(risk["sigma_vi"]) == pytest.approx(0.0804, abs=0.002)
    assert float(risk["v_inf_km_s"]) == pytest.approx(12.95, abs=0.01)
    assert risk["torino_orbit"] == "0"
    assert float(risk["palermo_reference"]) < float(risk["palermo_max"])
    assert "may hit the Moon" in (study.results / "summary.html").read_text()
    assert row["name"] in ipbox.open_study(study.results).keyholes


def test_2024_bx1_hits_for_certain(tmp_path):
    study = started(tmp_path, "neocc_2024bx1.ke0", "--until", "2025")
    study.results = tmp_path / "results/2024BX1"
    assert "Warning" not in study.run("bounds")
    (row,) = study.table("impact_probability")
    assert row["keyhole"] == "2024-01-21"
    assert [float(row[f"ip_{key}"]) for key in ("orbit", "covariance", "min")] == pytest.approx(
        [1, 1, 1], abs=1e-3
    )
    assert float(row["width_m"]) == pytest.approx(18_380e3, rel=0.01)
    assert not any(job.startswith(("zeta_pbox", "sensitivity")) for job in study.planned())
    study.run()
    assert "at most" in (study.results / "summary.html").read_text()


@pytest.mark.parametrize("epoch", ["ke0", "ke1"])
def test_a_keyhole_of_bennu_on_its_curved_line(epoch):
    """An independent scan has it at zeta = 153,140 km, 6.17 km wide, with 2.36e-5."""
    line = line_of(real(f"neocc_bennu.{epoch}"), until=2182)
    ((name, found),) = keyholes(line, 2182, [142_500, 146_000], 3000).items()
    assert (name, found["position_km"]) == ("2182-09-24", pytest.approx(153_140, abs=5))
    assert found["width_m"] == pytest.approx(6170, rel=0.01)
    assert both_estimates(line, name, found) == pytest.approx([2.36e-5] * 2, rel=0.04)


def test_a_line_from_before_the_drift_took_over_is_found_out(caplog):
    """2009 FD. Along the line of 2015 its keyhole seems to lie at 3 sigma."""
    line = line_of(real("orbfit_2009fd.fel"), 2015, 2185)
    assert re.search(r"holds only 3[67]\.\d%", caplog.text)
    plan, scans = scanned(line, 2185, sigmas(line, -3.1, -2.9), 500)
    found = checks(line, plan, scans, 0, 1)
    assert found[0]["ip_covariance"] == pytest.approx(2.62e-3, rel=0.01)
    with pytest.raises(InputError, match="The line of 2185 does"):
        keyhole_table(scans, line.encounter, line.space, found, 2015)


def test_an_impact_from_an_orbit_bound_to_the_earth():
    line = line_of(real("captured-impactor.ke0"), 2040, 2042)
    found = keyholes(line, 2042, sigmas(line, -3.5, 3.5), 50, shards=2)
    name = max(found, key=lambda name: line_ip(found[name], line.encounter))
    assert name in ("2041-05-30", "2041-05-31")
    assert line_ip(found[name], line.encounter) > 0.99


def test_the_slow_approaches_of_2000_sg344(tmp_path, capsys):
    path = real("orbfit_2000sg344.eq1")
    listed = {date(a.time): a for a in close_approaches(read_solution(path), new_year(2030))[0]}
    assert line_of(path, 2029).encounter["distance_km"] == pytest.approx(5_118_754, rel=1e-5)
    assert listed["2029-07-28"].distance_km == pytest.approx(5_118_754, rel=1e-5)
    assert cli.main(["init", str(tmp_path), "--orbit", str(path), "--year", "2071"]) == 1
    assert "no close approach" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_narrow_keyhole_of_2000_sg344_beside_a_wide_one():
    """In one coarse shard of a late line. The shard is built to find a probability of 5e-5."""
    line = line_of(real("orbfit_2000sg344.eq1"), 2069, 2071)
    found = keyholes(line, 2071, [0, 38e6], 2e6)
    for name, ip in [("2071-09-10", 8.9e-5), ("2071-09-16", 7.18e-4)]:
        assert both_estimates(line, name, found[name]) == pytest.approx([ip, ip], rel=0.01)


def test_a_slow_impact_of_2000_sg344_on_the_chosen_line():
    line = line_of(real("orbfit_2000sg344.eq1"), until=2071)
    found = keyholes(line, 2070, [3_002_000, 3_002_200], 1e4)["2070-09-17"]
    assert both_estimates(line, "", found) == pytest.approx([3.16e-4] * 2, rel=0.01)


def test_a_keyhole_at_the_end_of_its_return_for_any_cut():
    """Both ends of its gap are far from any approach but one, since the stretching is uneven."""
    line = line_of(real("sbdb_apophis_199.json"), 2029)
    for ends, shards in [((47421.0, 47421.14), 1), ((47420.93, 47421.11), 3)]:
        found = keyholes(line, 2075, ends, 1 / 64, shards=shards)["2075-04-13"]
        assert found["position_km"] == pytest.approx(47421.074, abs=0.002)
        assert found["width_m"] == pytest.approx(0.045, abs=0.001)


def test_a_deeper_round_keeps_the_flights_and_finds_what_one_deep_scan_does():
    line, ends = line_of(real("sbdb_apophis_199.json"), 2029), (47440.5, 47442.0)
    plans, records = deepened(line, 2060, ends, 5e-3, 1e-7)
    (direct,) = scanned(line, 2060, ends, plans[-1]["parts"][0]["narrowest_m"])[1]
    first, every = (gather(own, line.encounter, False) for own in (records[:1], records))
    assert set(first) < set(every) == set(gather([direct], line.encounter, False))
    assert {"2055-04-13", "2056-04-13", "2060-04-13"} <= set(every)
    assert records[-1]["flights"] < direct["flights"]


def test_an_unchecked_keyhole_of_bennu_on_a_poor_line_gets_no_bounds():
    """The line of 2054 gives 2.13e-5 for an impact that has 2.37e-5."""
    line = line_of(real("neocc_bennu.ke0"), 2054, 2182)
    plan, scans = scanned(line, 2182, [5_859_654.1, 5_859_654.7], 1)
    rows = keyhole_table(scans, line.encounter, line.space, checks(line, plan, scans, 0, 1), 2054)
    row = max(rows, key=lambda row: row["linear_width_m"])
    assert (row["name"], row["check"], row["ip_orbit"]) == ("2182-09-24", "poor line", None)


def test_an_impact_on_mars_is_reported_as_one(tmp_path, capsys):
    path = real("mars-impactor.json")
    assert cli.main(["init", str(tmp_path), "--orbit", str(path)]) == 0
    assert "hits Mars on 2034-03-24" in capsys.readouterr().out
    line = line_of(path, until=2050)
    _, scans = scanned(line, 2050, sigmas(line, -4, 4), 1000)
    (row,) = map(vars, other_planets(scans, line.encounter))
    assert (row["body"], row["date"]) == ("Mars", "2034-03-24")
    assert row["ip_orbit_least"] > 0.999


def test_the_exercise_2026_pdc27():
    """JPL gives 19% from the same astrometry, and Monte Carlo in adam_core 0.184 +- 0.004."""
    line = line_of(real("pdc27_july31.ke0"), until=2038)
    found = keyholes(line, 2038, sigmas(line, -3.5, 3.5), 1e6)["2038-07-10"]
    assert both_estimates(line, "", found) == pytest.approx([0.1871] * 2, rel=0.002)


def test_a_keyhole_that_reaches_far_beyond_the_scan_is_marked():
    line = line_of(real("grazing-impactor.json"), until=2043)
    _, scans = scanned(line, 2043, sigmas(line, -4, 4), 1000)
    (row,) = keyhole_table(scans, line.encounter, None, [], None)
    assert (row["geometry"], row["miss_earth_radii"]) == ("extrapolated", None)
    assert row["width_m"] == pytest.approx(21_753e3, rel=0.02)


def test_an_impact_in_the_past_is_called_that(tmp_path):
    study = started(tmp_path, "neodys_2018vp1.eq0", "--until", "2021")
    study.edit("config/config.yaml", "\nas_of: ", "\nas_of: 2026-02-06  # ")
    assert "The impact of 2020-11-02 lies in the past, before 2026-02-06" in study.run("bounds")
