"""The scan and the second estimate on made-up asteroids, against plain Monte Carlo."""

import numpy as np
import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from made_up import (
    APPROACH,
    keyhole_table,
    keyholes,
    line_of,
    oef,
    scanned,
    share_that_hits,
    sigmas,
)

import ipbox
from ipbox import cli
from ipbox.errors import InputError
from ipbox.inputs.orbit_file import read_solution
from ipbox.orbit.bplane import close_approaches
from ipbox.orbit.dynamics import AU_KM, EARTH, MOON, Propagation, body_state, initial_row
from ipbox.orbit.keyholes import line_ip
from ipbox.orbit.second_estimate import checks
from support import Folder

pytestmark = pytest.mark.slow
THIN = [1e-5, 1e-8, 1e-7, 1e-7, 1e-7, 1e-6]  # some 20,000 km long at the approach
NEAR_MISS = [0, 0, 9000], [9, 4, 0]


def tables(line, until, ends_km, narrowest_m, shards=1, year=None):
    plan, scans = scanned(line, until, ends_km, narrowest_m, shards)
    found = scans, line.encounter, line.space, checks(line, plan, scans, 0, 1)
    return keyhole_table(*found, year), keyhole_table(*found, body="moon")


def test_both_estimates_against_monte_carlo(tmp_path):
    path = oef(tmp_path, *NEAR_MISS, THIN)
    line = line_of(path, until=2030)
    (row,), moon = tables(line, 2030, sigmas(line, -4, 4), 1e5)
    assert (row["name"], row["check"], moon) == ("2030-02-12", "agrees", [])
    assert row["ip_covariance"] == pytest.approx(row["ip_orbit"], rel=0.01)
    share, count = share_that_hits(path, 600, APPROACH + 5), 600
    assert 0.1 < share < 0.9
    assert row["ip_orbit"] == pytest.approx(share, abs=3 * (share * (1 - share) / count) ** 0.5)


def test_other_shards_and_ranges_give_the_same_keyhole(tmp_path):
    line = line_of(oef(tmp_path, *NEAR_MISS, THIN), until=2030)
    found = [
        keyholes(line, 2030, sigmas(line, *ends), 1e5, shards=shards)
        for ends, shards in [((-4, 4), 1), ((-2.5, 3), 7), ((-30, 9), 2)]
    ]
    assert [list(own) for own in found] == [["2030-02-12"]] * 3
    first, *others = (line_ip(own["2030-02-12"], line.encounter) for own in found)
    assert others == pytest.approx([first] * 2, rel=3e-3)


def test_an_impact_on_the_moon_is_no_keyhole(tmp_path):
    path = oef(tmp_path, [0, 0, 2000], [9, 4, 0], np.divide(THIN, 5), body=MOON)
    line = line_of(path, until=2030)
    earth, (row,) = tables(line, 2030, sigmas(line, -4, 4), 1e5)
    assert (earth, row["date"], row["check"]) == ([], "2030-02-12", "agrees")
    assert row["ip_orbit"] == pytest.approx(share_that_hits(path, 300, APPROACH + 5), abs=0.08)


def test_a_slow_approach_has_its_true_perigee(tmp_path):
    solution = read_solution(oef(tmp_path, [4e6, 0, 2e6], [0.1, 0.7, 0], THIN))
    approach = min(close_approaches(solution, APPROACH + 300)[0], key=lambda own: own.distance_km)
    row = initial_row(solution.kind, solution.mean, solution.epoch)
    propagation, times = (
        Propagation(solution.epoch, row[:6], row[6:]),
        APPROACH + np.arange(-200, 300, 0.5),
    )
    distances = [np.linalg.norm((propagation.go_to(t) - body_state(EARTH, t))[:3]) for t in times]
    assert approach.time == pytest.approx(times[np.argmin(distances)], abs=0.5)
    assert approach.distance_km == pytest.approx(min(distances) * AU_KM, rel=1e-5)


def started(folder, path, *options):
    assert cli.main(["init", str(folder), "--orbit", str(path), *options]) == 0
    study = Folder(folder)
    study.edit("config/config.yaml", "shards: 8", "shards: 2")
    study.results = folder / "results/made-up"
    return study


def test_an_orbit_that_hits_is_listed_as_hitting(tmp_path, capsys):
    path = oef(tmp_path, [6000, 0, 3000], [-12, 0, 0], np.divide(THIN, 1000), 30)
    assert cli.main(["init", str(tmp_path / "s"), "--orbit", str(path)]) == 0
    assert "hits the Earth on 2030-02-12" in capsys.readouterr().out
    with pytest.raises(InputError, match="ends in an impact on 2030-02-12, before 2031"):
        line_of(path, 2031)


def test_no_close_approach_is_a_result(tmp_path):
    study = started(
        tmp_path / "s", oef(tmp_path, [3e7, 0, 3e7], [3, 3, 0], THIN), "--until", "2031"
    )
    output = study.run()
    assert "found no keyhole" in output
    assert "No close approach gives a line" in output
    assert "6378.137 km" in output
    (scan,) = study.table("scan")
    assert [float(scan[key]) for key in ("least_probability", "keyholes")] == [1e-7, 0]
    assert float(scan["ip_unfound"]) == pytest.approx(2e-7)
    assert "The risk is not 0" in (study.results / "summary.html").read_text()
    assert study.planned() == set()
    assert study.table("impact_probability") == study.table("moon") == []
    (study.results / "tables/keyholes.csv").unlink()
    assert "found no keyhole" in study.run("bounds")
    assert cli.main(["verify", str(study.results)]) == 0


def test_a_deeper_config_keeps_the_earlier_rounds(tmp_path):
    study = started(tmp_path / "s", oef(tmp_path, *NEAR_MISS, THIN), "--until", "2030")
    target, flights = "results/made-up/tables/scan.csv", study.results / "orbit/flights/000.npz"
    study.edit("config/config.yaml", "auto", "1e-5")
    study.run(target)
    made = flights.stat().st_mtime_ns
    study.edit("config/config.yaml", "probability: 1e-5", "probability: 1e-6")
    study.run(target)
    (scan,) = study.table("scan")
    assert (scan["least_probability"], scan["rounds"], scan["keyholes"]) == ("1e-06", "2", "1")
    assert flights.stat().st_mtime_ns == made


WIDE = [1e-5, 1e-8, 1e-7, 2e-3, 1e-7, 1e-6]  # the node, which spreads it across the line too


def test_an_impact_beside_the_line(tmp_path):
    path = oef(tmp_path, [0, 0, 6600], [14, 4, 0], WIDE)
    line = line_of(path, until=2030)
    (row,), _ = tables(line, 2030, sigmas(line, -4, 4), 1e5)
    assert (row["name"], row["check"], row["ip_orbit"]) == ("2030-02-12", "off the line", None)
    assert row["ip_covariance"] == pytest.approx(share_that_hits(path, 600, APPROACH + 5), abs=0.03)


@pytest.mark.filterwarnings("ignore:.*the gap is open")
def test_bounds_cover_the_slopes_range_or_are_withheld(tmp_path):
    """A tight orbit without A2, which hits only by its drift: most of all at the greatest slope."""
    path = oef(tmp_path, [4600, 5600, 0], [0, 0, 14], np.divide(THIN, 1e4), days_before=3000)
    study = started(tmp_path / "s", path, "--until", "2030")
    arc = "observed: [2020-01-01, 2023-12-31]"
    study.edit("config/config.yaml", '"orbit.ke0"', f'"orbit.ke0", {arc}')
    assert "The bounds and the ceiling cover that range" in study.run("bounds")
    (row,), (line,) = study.table("impact_probability"), study.table("encounter")
    assert (line["first_observed"], line["last_observed"]) == ("2020-01-01", "2023-12-31")
    numbers = {key: line[key] for key in ("year", "origin_km", "sigma_km")}
    stated, least, most = (
        ipbox.load(
            study.path / "config/config.yaml",
            {"encounter": [], "keyholes": study.results / "tables/keyholes.csv"},
            encounter=numbers | {"km_per_a2": line[key]},
            ceiling={"budget": 1},
        )
        .bound("2030-02-12")
        .value
        for key in ("km_per_a2", "least_km_per_a2", "most_km_per_a2")
    )
    assert max(least, most) > 1.05 * stated
    assert float(row["ip_max"]) == pytest.approx(max(least, most), rel=0.01)
    assert float(row["ip_ceiling"]) > max(least, most)

    study.edit("config/config.yaml", "evidence: none", "evidence: {a2: 0, sigma: 300}")
    assert "No bounds for 2030-02-12: the slope is uncertain" in study.run("bounds")
    (row,) = study.table("impact_probability")
    assert (row["ip_max_status"], row["ip_max"], row["ip_ceiling"]) == ("withheld", "", "")
