"""Real solutions, against published values and independent computations.

Each test scans only the stretch of the line, and the years, that it makes a claim about.
"""

import re

import numpy as np
import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from made_up import deepened, keyhole_table, keyholes, line_of, scanned, sigmas

from ipbox import cli
from ipbox.errors import InputError
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.solution import J2000_JD
from ipbox.orbit.bplane import close_approaches, on_bplane
from ipbox.orbit.choice import choose_line
from ipbox.orbit.dynamics import EARTH, Propagation, date, new_year
from ipbox.orbit.keyholes import gather_keyholes, line_ip
from ipbox.orbit.line import LEAD_DAYS
from ipbox.orbit.second_estimate import check_keyhole, checks
from ipbox.results.coverage import other_planets
from support import needs_files, real

pytestmark = [pytest.mark.slow, needs_files]


def both_estimates(line, keyhole):
    """Return a keyhole's probability along the line, and from the whole covariance."""
    second = check_keyhole(line, line.space, "", keyhole, EARTH)["ip_covariance"]
    return [line_ip(keyhole, line.encounter), second]


@pytest.fixture
def apophis():
    """The line of JPL's solution 199, which is that of 2029."""
    return line_of(real("sbdb_apophis_199.json"), until=2068)


def test_the_encounter_of_apophis(apophis):
    """Against JPL's distance, and an independent run of ASSIST for the other numbers."""
    expected = {"distance_km": 37724.516, "xi_km": 9471.7, "zeta_km": 47061.6}
    expected |= {"sigma_zeta_km": 243.9, "origin_km": 47681.2, "sigma_km": 3.6}
    assert {key: apophis.encounter[key] for key in expected} == pytest.approx(expected, abs=0.1)
    assert apophis.encounter["km_per_a2"] == pytest.approx(11.08, abs=0.005)


@pytest.mark.parametrize(
    ("name", "km", "width_m", "ip"),
    [("2036-04-13", 46123.6, 612, 6.083e-7), ("2068-04-12", 47452.3, 2.5, 1.1301e-6)],
)
def test_the_two_keyholes_of_apophis(apophis, name, km, width_m, ip):
    """Against an independent run of ASSIST."""
    by_name = keyholes(apophis, int(name[:4]), [km - 0.6, km + 0.6], 1)
    assert list(by_name) == [name]
    assert by_name[name]["position_km"] == pytest.approx(km, abs=0.1)
    assert by_name[name]["width_m"] == pytest.approx(width_m, abs=max(0.05, width_m / 1000))
    assert both_estimates(apophis, by_name[name]) == pytest.approx([ip, ip], rel=0.02)


def test_a_keyhole_behind_two_distant_approaches(apophis):
    """Too long a step past them moves it by 20 widths. The check is a far finer propagation."""
    (keyhole,) = keyholes(apophis, 2063, [49958.2, 49958.8], 0.5).values()
    start, end = apophis.time - LEAD_DAYS, keyhole["impact_jd"] - J2000_JD - 0.1
    (row,) = apophis.rows_at(np.array([keyhole["linear_position_km"]]), start)
    state = Propagation(start, row[:6], row[6:], 1e-12).go_to(end)
    assert on_bplane(np.array([end]), state[None])[0].clearance_km < 0
    assert (keyhole["date"][:4], keyhole["width_m"]) == ("2063", pytest.approx(0.81, abs=0.03))


@pytest.mark.parametrize(("ends", "shards"), [((47421.0, 47421.14), 1), ((47420.93, 47421.11), 3)])
def test_a_keyhole_at_the_end_of_its_return_for_any_cut(apophis, ends, shards):
    """Both ends of its gap are far from any approach but one, since the stretching is uneven."""
    keyhole = keyholes(apophis, 2075, ends, 1 / 64, shards)["2075-04-13"]
    assert keyhole["position_km"] == pytest.approx(47421.074, abs=0.002)
    assert keyhole["width_m"] == pytest.approx(0.045, abs=0.001)


def test_a_deeper_round_keeps_the_flights_and_finds_what_one_deep_scan_does(apophis):
    ends = 47440.5, 47442.0
    plans, records = deepened(apophis, 2060, ends, 5e-3, 1e-7)
    narrowest_m = plans[-1]["parts"][0]["narrowest_m"]
    _, (direct,) = scanned(apophis, 2060, ends, narrowest_m, is_whole=True)

    def names(scans):
        return set(gather_keyholes(scans, apophis.encounter, on_moon=False))

    assert names(records[:1]) < names(records) == names([direct])
    assert {"2055-04-13", "2056-04-13", "2060-04-13"} <= names(records)
    assert records[-1]["flights"] < direct["flights"]


def test_a_covariance_with_its_own_epoch_and_a1(apophis):
    """The later solution must fall where the earlier one's line puts its A2."""
    early, late = apophis.encounter, line_of(real("sbdb_apophis_220.json"), 2029).encounter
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


@pytest.mark.parametrize("epoch", ["ke0", "ke1"])
def test_a_keyhole_of_bennu_on_its_curved_line(epoch):
    """An independent scan has it at zeta = 153,140 km, 6.17 km wide, with 2.36e-5."""
    line = line_of(real(f"neocc_bennu.{epoch}"), until=2182)
    ((name, keyhole),) = keyholes(line, 2182, [142_500, 146_000], 3000).items()
    assert (name, keyhole["position_km"]) == ("2182-09-24", pytest.approx(153_140, abs=5))
    assert keyhole["width_m"] == pytest.approx(6170, rel=0.01)
    assert both_estimates(line, keyhole) == pytest.approx([2.36e-5] * 2, rel=0.04)


def test_an_unchecked_keyhole_of_bennu_on_a_poor_line_gets_no_bounds():
    """The line of 2054 gives 2.13e-5 for an impact that has 2.37e-5."""
    line = line_of(real("neocc_bennu.ke0"), 2054, 2182)
    plan, scans = scanned(line, 2182, [5_859_654.1, 5_859_654.7], 1)
    rows = keyhole_table(scans, line.encounter, line.space, checks(line, plan, scans, 0, 1), 2054)
    row = max(rows, key=lambda row: row["linear_width_m"])
    assert (row["name"], row["check"], row["ip_orbit"]) == ("2182-09-24", "poor line", None)


def test_a_line_from_before_the_drift_took_over_is_found_out(caplog):
    """2009 FD. Along the line of 2015 its keyhole seems to lie at 3 sigma."""
    line = choose_line(read_solution(real("orbfit_2009fd.fel")), 2015, 2185)
    assert re.search(r"holds only 3[67]\.\d%", caplog.text)
    plan, scans = scanned(line, 2185, sigmas(line, -3.1, -2.9), 500)
    second_estimates = checks(line, plan, scans, 0, 1)
    assert second_estimates[0]["ip_covariance"] == pytest.approx(2.62e-3, rel=0.01)
    with pytest.raises(InputError, match="The line of 2185 does"):
        keyhole_table(scans, line.encounter, line.space, second_estimates, 2015)


def test_an_impact_from_an_orbit_bound_to_the_earth():
    line = line_of(real("captured-impactor.ke0"), 2040, 2042)
    by_name = keyholes(line, 2041, sigmas(line, -3.5, 3.5), 50, shards=2, is_whole=True)
    name = max(by_name, key=lambda name: line_ip(by_name[name], line.encounter))
    assert name in ("2041-05-30", "2041-05-31")
    assert line_ip(by_name[name], line.encounter) > 0.99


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
    by_name = keyholes(line, 2071, [0, 38e6], 2e6, is_whole=True)
    for name, ip in [("2071-09-10", 8.9e-5), ("2071-09-16", 7.18e-4)]:
        assert both_estimates(line, by_name[name]) == pytest.approx([ip, ip], rel=0.01)


def test_a_slow_impact_of_2000_sg344_on_the_chosen_line():
    line = line_of(real("orbfit_2000sg344.eq1"), until=2071)
    keyhole = keyholes(line, 2070, [3_002_000, 3_002_200], 1e4)["2070-09-17"]
    assert both_estimates(line, keyhole) == pytest.approx([3.16e-4] * 2, rel=0.01)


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
    keyhole = keyholes(line, 2038, sigmas(line, -3.5, 3.5), 1e6)["2038-07-10"]
    assert both_estimates(line, keyhole) == pytest.approx([0.1871] * 2, rel=0.002)


def test_a_keyhole_that_reaches_far_beyond_the_scan_is_marked():
    line = line_of(real("grazing-impactor.json"), until=2043)
    _, scans = scanned(line, 2043, sigmas(line, -4, 4), 1000, is_whole=True)
    (row,) = keyhole_table(scans, line.encounter, None, [], None)
    assert (row["geometry"], row["miss_earth_radii"]) == ("extrapolated", None)
    assert row["width_m"] == pytest.approx(21_753e3, rel=0.02)
