"""Interpolated tracks, against orbits that are propagated alone and in full."""

from types import SimpleNamespace

import numpy as np
import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from ipbox.orbit.dynamics import AU_KM, EARTH, Propagation, body_state, tracks
from ipbox.orbit.flights import STAGE_DAYS, Arrivals, Bundles

START, END = 100.0, 100.0 + 4 * STAGE_DAYS
FLYBY = START + 2.5 * STAGE_DAYS
SIMPLE_RELATIVITY_FROM = START + 120
SPAN = (-4e5, 4e5)


class StraightArrivals:
    """Arrivals along one orbit, which passes the Earth at 0.001 au in the third stage."""

    def __init__(self):
        passing = body_state(EARTH, FLYBY) + np.r_[0, 0, 1e-3, 4e-3, 0, 0]
        self.middle = Propagation(FLYBY, passing, np.zeros(3)).go_to(START)
        later = Propagation(START, self.middle, np.zeros(3)).go_to(START + 1e-3)
        self.per_km = (later - self.middle) / 2e3

    def row(self, u):
        return np.r_[self.middle + u * self.per_km, 0, 0, 0]

    def segment(self, u):
        return SimpleNamespace(span=SPAN, row=self.row, is_accurate=True)


@pytest.fixture(scope="module")
def arrivals():
    return StraightArrivals()


@pytest.fixture(scope="module")
def bundles(arrivals):
    """For a few orbits across the whole span, and a crowd between 1,000 and 2,000 km."""
    prepared = Bundles(arrivals, (START, END), SIMPLE_RELATIVITY_FROM, 1e-9, 1e-3)
    prepared.prepare(np.r_[np.linspace(*SPAN, 12), np.linspace(1e3, 2e3, 12)], [])
    return prepared


def test_a_wide_bundle_ends_before_the_approach_that_tears_it_and_a_narrow_one_goes_on(bundles):
    for shared_km, end in [(SPAN, START + 2 * STAGE_DAYS), ((1500, 1500), END)]:
        (times, _), _ = bundles.interpolated_start(1500, shared_km)
        assert times[-1] == end


def test_tracks_end_where_those_propagated_in_full_do(arrivals, bundles):
    """Some start from a narrow bundle beyond the approach. The miss counts as a shift in u."""
    rng = np.random.default_rng(1)
    places = np.r_[rng.uniform(1e3, 2e3, 13), rng.uniform(*SPAN, 3)]
    either_way = [dict(bundles.propagate(places, np.inf, 1e-9, same)) for same in (False, True)]
    for i in (0, 5, 12, 13, 15):
        rows = np.array([arrivals.row(places[i]), arrivals.row(places[i] + 1)])
        (_, exact), (_, beside) = tracks(START, rows, 1e-10, SIMPLE_RELATIVITY_FROM, END)
        au_per_km = np.linalg.norm((beside[-1] - exact[-1])[:3])
        for times, states in (by_index[i] for by_index in either_way):
            assert (times[0], times[-1]) == (START, END)
            assert (np.diff(times) > 0).all()
            assert np.linalg.norm((states[-1] - exact[-1])[:3]) < 1e-3 * au_per_km


def test_on_a_line_with_a_kink_an_arrival_does_not_depend_on_those_before_it():
    def exact(places, time):
        return np.outer(np.abs(places - 1e5) ** 1.5 / 1e3, np.ones(9)) / AU_KM

    kinked, places = SimpleNamespace(rows_at=exact), np.linspace(0.6e5, 1.4e5, 101)
    busy = Arrivals(kinked, SPAN, START)
    rows = np.array([busy.row(u) for u in places])
    assert np.array_equal(rows, [Arrivals(kinked, SPAN, START).row(u) for u in places])
    assert np.abs(rows - exact(places, START)).max() * AU_KM < 10
