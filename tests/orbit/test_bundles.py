"""Interpolated tracks, against orbits that are propagated alone and in full."""

from types import SimpleNamespace

import numpy as np
import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

from ipbox.orbit.bundles import STAGE_DAYS, Arrivals, Bundles
from ipbox.orbit.dynamics import AU_KM, EARTH, Propagation, body_state, tracks

START, END = 100.0, 100.0 + 4 * STAGE_DAYS
FLYBY = START + 2.5 * STAGE_DAYS
LIGHT = START + 120  # from when relativity is the Sun's alone
SPAN = (-4e5, 4e5)


class StraightLine:
    """Arrivals along one orbit, which passes the Earth at 0.001 au in the third stage."""

    def __init__(self):
        passing = body_state(EARTH, FLYBY) + np.r_[0, 0, 1e-3, 4e-3, 0, 0]
        self.middle = Propagation(FLYBY, passing, np.zeros(3)).go_to(START)
        later = Propagation(START, self.middle, np.zeros(3)).go_to(START + 1e-3)
        self.per_km = (later - self.middle) / 2e3

    def __call__(self, u):
        return np.r_[self.middle + u * self.per_km, 0, 0, 0]

    def segment(self, u):
        return SimpleNamespace(span=SPAN, at=self, is_exact=True)


@pytest.fixture(scope="module")
def line():
    return StraightLine()


@pytest.mark.slow
def test_a_bundle_ends_before_the_approach_that_tears_it(line):
    bundles = Bundles(line, (START, END), LIGHT, 1e-9, 1e-3)
    bundles.prepare(np.linspace(*SPAN, 12), [])
    (times, _), _ = bundles._head(1e3, (1e3, 1e3))
    assert times[-1] == START + 2 * STAGE_DAYS


@pytest.mark.slow
@pytest.mark.parametrize("alike", [False, True])
def test_tracks_end_where_those_propagated_in_full_do(line, alike):
    """Some start from a narrow bundle beyond the approach. The miss counts as a shift in u."""
    bundles, rng = Bundles(line, (START, END), LIGHT, 1e-9, 1e-3), np.random.default_rng(1)
    bundles.prepare(np.r_[np.linspace(*SPAN, 12), np.linspace(1e3, 2e3, 12)], [])
    assert bundles._head(1500, (1500, 1500))[0][0][-1] == END
    places = np.r_[rng.uniform(1e3, 2e3, 13), rng.uniform(*SPAN, 3)]
    found = dict(bundles.propagate(places, np.inf, 1e-9, alike))
    for i in (0, 5, 12, 13, 15):
        rows = np.array([line(places[i]), line(places[i] + 1)])
        (_, own), (_, beside) = tracks(START, rows, 1e-10, LIGHT, END)
        times, states = found[i]
        assert (times[0], times[-1]) == (START, END)
        assert (np.diff(times) > 0).all()
        miss, per_km = (np.linalg.norm((x[-1] - own[-1])[:3]) * AU_KM for x in (states, beside))
        assert miss < 1e-3 * per_km


def test_on_a_line_with_a_kink_an_arrival_does_not_depend_on_those_before_it():
    def exact(places, time):
        return np.outer(np.abs(places - 1e5) ** 1.5 / 1e3, np.ones(9)) / AU_KM

    kinked, places = SimpleNamespace(arrivals=exact), np.linspace(0.6e5, 1.4e5, 101)
    busy = Arrivals(kinked, SPAN, START)
    found = np.array([busy(u) for u in places])
    assert np.array_equal(found, [Arrivals(kinked, SPAN, START)(u) for u in places])
    assert np.abs(found - exact(places, START)).max() * AU_KM < 10
