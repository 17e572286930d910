"""The scan and the second estimate on made-up asteroids, against plain Monte Carlo."""

import numpy as np
import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from made_up import (
    APPROACH,
    NEAR_MISS,
    THIN,
    keyhole_table,
    keyholes,
    line_of,
    orbit_file,
    scanned,
    share_that_hits,
    sigmas,
)

from ipbox import cli
from ipbox.errors import InputError
from ipbox.inputs.orbit_file import read_solution
from ipbox.orbit.bplane import close_approaches
from ipbox.orbit.dynamics import AU_KM, EARTH, MOON, Propagation, body_state, initial_row
from ipbox.orbit.edges import NoEdgesError
from ipbox.orbit.keyholes import line_ip
from ipbox.orbit.scan import Scan
from ipbox.orbit.second_estimate import checks

pytestmark = pytest.mark.slow


def tables(path):
    """Scan 4 sigma of an orbit's line, and return the rows for the Earth and for the Moon."""
    line = line_of(path, until=2030)
    plan, scans = scanned(line, 2030, sigmas(line, -4, 4), 1e5, is_whole=True)
    results = scans, line.encounter, line.space, checks(line, plan, scans, 0, 1)
    return keyhole_table(*results), keyhole_table(*results, body="moon")


@pytest.fixture(scope="module")
def near_miss(tmp_path_factory):
    path = orbit_file(tmp_path_factory.mktemp("near-miss"), *NEAR_MISS, THIN)
    return path, *tables(path)


def test_both_estimates_against_monte_carlo(near_miss):
    path, (row,), moon = near_miss
    assert (row["name"], row["check"], moon) == ("2030-02-12", "agrees", [])
    assert row["ip_covariance"] == pytest.approx(row["ip_orbit"], rel=0.01)
    count = 600
    share = share_that_hits(path, count, APPROACH + 5)
    assert 0.1 < share < 0.9
    assert row["ip_orbit"] == pytest.approx(share, abs=3 * (share * (1 - share) / count) ** 0.5)


@pytest.mark.parametrize(("ends", "shards"), [((-2.5, 3), 7), ((-30, 9), 2)])
def test_other_shards_and_ranges_give_the_same_keyhole(near_miss, ends, shards):
    path, (row,), _ = near_miss
    line = line_of(path, until=2030)
    by_name = keyholes(line, 2030, sigmas(line, *ends), 1e5, shards, is_whole=True)
    assert list(by_name) == ["2030-02-12"]
    probability = line_ip(by_name["2030-02-12"], line.encounter)
    assert probability == pytest.approx(row["ip_orbit"], rel=3e-3)


def test_an_impact_on_the_moon_is_no_keyhole(tmp_path):
    path = orbit_file(tmp_path, [0, 0, 2000], [9, 4, 0], THIN / 5, body=MOON)
    earth, (row,) = tables(path)
    assert (earth, row["date"], row["check"]) == ([], "2030-02-12", "agrees")
    assert row["ip_orbit"] == pytest.approx(share_that_hits(path, 300, APPROACH + 5), abs=0.08)


def test_an_impact_on_the_moon_without_edges_is_stored(tmp_path, monkeypatch):
    def fail(*_):
        raise NoEdgesError

    monkeypatch.setattr(Scan, "_edges", fail)
    line = line_of(orbit_file(tmp_path, [0, 0, 2000], [9, 4, 0], THIN / 5, body=MOON), until=2030)
    _, (scan,) = scanned(line, 2030, sigmas(line, -1, 1), 1e5)
    assert scan["moon"] == scan["unmeasured"] == []
    assert {impact["date"] for impact in scan["unmeasured_on_moon"]} == {"2030-02-12"}


def test_an_impact_beside_the_line(tmp_path):
    wide_node = [1e-5, 1e-8, 1e-7, 2e-3, 1e-7, 1e-6]  # which spreads it across the line too
    path = orbit_file(tmp_path, [0, 0, 6600], [14, 4, 0], wide_node)
    (row,), _ = tables(path)
    assert (row["name"], row["check"], row["ip_orbit"]) == ("2030-02-12", "off the line", None)
    assert row["ip_covariance"] == pytest.approx(share_that_hits(path, 600, APPROACH + 5), abs=0.03)


def test_a_slow_approach_has_its_true_perigee(tmp_path):
    solution = read_solution(orbit_file(tmp_path, [4e6, 0, 2e6], [0.1, 0.7, 0], THIN))
    passes, _ = close_approaches(solution, APPROACH + 300)
    deepest = min(passes, key=lambda approach: approach.distance_km)
    row = initial_row(solution.kind, solution.mean, solution.epoch)
    propagation = Propagation(solution.epoch, row[:6], row[6:])
    times = APPROACH + np.arange(-200, 300, 0.5)
    distances = [np.linalg.norm((propagation.go_to(t) - body_state(EARTH, t))[:3]) for t in times]
    assert deepest.time == pytest.approx(times[np.argmin(distances)], abs=0.5)
    assert deepest.distance_km == pytest.approx(min(distances) * AU_KM, rel=1e-5)


def test_an_orbit_that_hits_is_listed_as_hitting(tmp_path, capsys):
    path = orbit_file(tmp_path, [6000, 0, 3000], [-12, 0, 0], THIN / 1000, 30)
    assert cli.main(["init", str(tmp_path / "s"), "--orbit", str(path)]) == 0
    assert "hits the Earth on 2030-02-12" in capsys.readouterr().out
    with pytest.raises(InputError, match="ends in an impact on 2030-02-12, before 2031"):
        line_of(path, 2031)
