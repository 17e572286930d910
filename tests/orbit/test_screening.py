"""The drift's shift, against closed forms, plain propagations and published check values."""

import numpy as np
import pytest
from scipy.stats import norm

from support import NO_EXTRA, needs_files, real

pytest.importorskip("assist", reason=NO_EXTRA)

from made_up import APPROACH, NEAR_MISS, THIN, orbit_file

from ipbox import cli
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.solution import A2_UNIT, GAUSS_K, Solution
from ipbox.orbit import screening, shift
from ipbox.orbit.bplane import nearest_pass
from ipbox.orbit.dynamics import Propagation, initial_row
from ipbox.orbit.records import EARTH_RADIUS_KM
from ipbox.orbit.screening import drift_effect, screen_file


def nearest_km(solution, parameters, time):
    row = initial_row(solution.kind, parameters, solution.epoch)
    track = Propagation(solution.epoch, row[:6], row[6:]).track(time + 60)
    return nearest_pass(track, row[6:], time - 60, time + 60).distance_km


def with_a2(elements, epoch, *deviations):
    """A solution with an A2 of 0 +- 1, so that nothing is refitted, and these deviations too."""
    rows = np.r_[np.c_[np.zeros((len(deviations), 3)), deviations], 1e-10 * np.eye(9)[3:]]
    rows = np.r_[[A2_UNIT * np.eye(9)[0]], rows]
    return Solution("made-up", "keplerian", epoch, np.r_[0, 0, 0, elements], rows)


@pytest.mark.parametrize("probability", [1e-12, 1e-6, 0.2, 0.9])
@pytest.mark.parametrize("sigmas", [0, 0.05, 2])
def test_no_keyhole_leaves_the_range_and_a_tail_reaches_its_ends(probability, sigmas):
    least, most = shift.probability_range(probability, sigmas)
    below = (1 - probability) * np.r_[0, np.geomspace(1e-13, 0.9, 50)]
    low, high = norm.ppf(below), norm.ppf(below + probability)
    shifted = [norm.cdf(high - s) - norm.cdf(low - s) for s in (-sigmas, sigmas)]
    assert (np.min(shifted), np.max(shifted)) == pytest.approx((least, most), rel=1e-2, abs=0)


def test_the_range_at_its_edges():
    """A published 0 or 1 is rounded, and must not hide a great shift."""
    assert shift.probability_range(0, 50) == shift.probability_range(1, 50) == (0, 1)
    assert shift.probability_range(0, 0.05) == pytest.approx((0, 0), abs=2e-10)
    assert shift.probability_range(1, 0.05) == pytest.approx((1, 1), abs=2e-10)
    assert shift.probability_range(1e-6, 3700) == (0, 1)


def test_the_strongest_drift_is_that_of_the_smaller_size():
    assert shift.strongest_a2(None, 10) == pytest.approx(3780, rel=2e-3)
    assert shift.strongest_a2(31.15, 10) == pytest.approx(34_000, rel=0.01)
    assert shift.strongest_a2(None, None) is None


def test_without_encounters_the_shift_is_half_the_drift_in_a_over_its_sd():
    a, sd_a, days = 2.2, 1e-8, 30 * 365.25
    solution = with_a2([a, 0.02, 10, 30, 60, 90], 365.25, [sd_a, 0, 0, 0, 0, 0])
    effect = drift_effect(solution, 2030)
    a_per_day = 2 * A2_UNIT / a**2 / (GAUSS_K * a**-1.5)  # Gauss's equation, for a circle
    assert effect["sigmas_per_a2"] == pytest.approx(a_per_day * days / 2 / sd_a, rel=0.02)
    assert shift.nearest_approach(effect["reaches"], 0) is None


def test_the_nearest_approach_is_that_of_propagated_orbits(tmp_path):
    read = read_solution(orbit_file(tmp_path, [60_000, -40_000, 9000], [9, 4, 0], THIN))
    solution = with_a2(read.mean[3:], read.epoch, [3e-6, 0, 0, 0, 0, 0])
    reaches = drift_effect(solution, 2030)["reaches"]
    distances = []
    for a2 in (0, 300_000):
        corners = [
            z * solution.deviations[1] + s * a2 * solution.deviations[0]
            for z in (-3, 3)
            for s in (-1, 1)
        ]
        distances.append(min(nearest_km(solution, solution.mean + c, APPROACH) for c in corners))
        nearest = shift.nearest_approach(reaches, a2)
        assert nearest == (pytest.approx(distances[-1], rel=0.01), "2030-02-12")
    assert distances[1] < 0.9 * distances[0]


def test_at_a_fold_a_small_shift_opens_an_impact_and_the_fold_is_flagged():
    """After a flyby, this line turns back 0.75 sigma out, just short of the Earth in 2050."""
    elements = [0.7296495973767152, 0.3542582313395824, 5.167071658035129]
    elements += [318.7614059166061, 5.016252382605597, 178.8407976592133]
    solution = with_a2(elements, 10_000.0, [1e-4, 0, 0, 0, 0, 0.4475783882761113])
    effect = drift_effect(solution, 2050)
    assert 100 * effect["sigmas_per_a2"] < shift.ORBIT_DECIDES_BELOW
    assert [day[:7] for day in effect["fold_dates"]] == ["2050-02"]
    tip = solution.mean - 0.75 * solution.deviations[1]
    without, drifted = (
        nearest_km(solution, tip + a2 * solution.deviations[0], 18_300) for a2 in (0, 100)
    )
    assert without > 1.3 * EARTH_RADIUS_KM
    assert drifted == pytest.approx(EARTH_RADIUS_KM, abs=1)


def test_what_fails_becomes_the_files_reason(tmp_path, monkeypatch):
    path = orbit_file(tmp_path, *NEAR_MISS, THIN)
    assert "epoch is in 2029" in screen_file(path, 2028, 2026)["failure"]
    monkeypatch.setattr(screening, "drift_effect", lambda *_: {"sigmas_per_a2": np.nan})
    record = screen_file(path, 2030, 2026)
    assert (record["effect"], record["magnitude"]) == (None, 22)
    assert "propagation failed (ValueError" in record["failure"]
    monkeypatch.setattr(screening, "drift_effect", lambda *_: all(True for _ in iter(int, 1)))
    monkeypatch.setattr(screening, "MOST_CPU_SECONDS", 0.05)
    assert "given up" in screen_file(path, 2030, 2026)["failure"]


def test_an_orbit_on_the_line_that_is_open_is_left_out_aloud():
    solution = with_a2([2.2, 0.8, 40, 30, 60, 90], 365.25, [0, 0.1, 0, 0, 0, 0])
    (warning,) = drift_effect(solution, 2002)["warnings"]
    assert "3 sigma is no ellipse" in warning


@needs_files
@pytest.mark.slow
def test_the_shift_of_2018_vp1_comes_from_beside_its_nominal_orbit():
    """The nominal orbit's deep flyby of 2020 freezes its own shift at 0.0017."""
    record = screen_file(real("neodys_2018vp1.eq0"), 2126, 2026)
    sigmas = record["effect"]["sigmas_per_a2"] * shift.strongest_a2(record["magnitude"], None)
    assert 0.11 / 2 < sigmas < 0.11 * 2


@needs_files
def test_init_prints_the_shift(tmp_path, capsys):
    orbit = str(real("neocc_2024yr4.ke0"))
    assert cli.main(["init", str(tmp_path), "--orbit", orbit, "--until", "2032"]) == 0
    assert "sigma. So the orbit decides" in capsys.readouterr().out
