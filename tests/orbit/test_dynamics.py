"""Propagation and the b-plane, against closed forms and the ephemeris."""

import numpy as np
import pytest

from support import NO_EXTRA

pytest.importorskip("assist", reason=NO_EXTRA)

import rebound

from ipbox.orbit.bplane import on_bplane
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    MOON,
    Propagation,
    body_state,
    earth_positions,
    gm,
    tracks,
)


def test_the_bplane_of_a_known_hyperbola():
    places = []
    for anomaly in (-1.5, 0, 1):
        two_body = rebound.Simulation()
        two_body.add(m=gm(EARTH))
        two_body.add(a=-1e-4, e=3, inc=0.4, Omega=1, omega=2, f=anomaly)
        body = two_body.particles[1]
        state = np.r_[body.xyz, body.vxyz] + body_state(EARTH, 0.0)
        places.append(on_bplane(np.zeros(1), state[None])[0].place_km)
    assert np.hypot(*places[0]) == pytest.approx(1e-4 * AU_KM * 8**0.5)
    assert np.array(places) == pytest.approx(np.array([places[0]] * 3))


def test_a_propagation_ends_at_the_moon():
    falling = body_state(MOON, 100.0) + np.r_[0, 0, 1e-4, 0, 0, -5e-3]
    times, states = Propagation(100.0, falling, np.zeros(3)).track(101)
    assert times[-1] < 100.03
    assert 1000 < np.linalg.norm((states[-1] - body_state(MOON, times[-1]))[:3]) * AU_KM < 1738


def test_the_earths_table_follows_the_ephemeris():
    times = np.sort(np.r_[np.random.default_rng(0).uniform(-100, 2100, 200), 0, 1999.5, 2000])
    exact = np.array([body_state(EARTH, time)[:3] for time in times])
    assert np.linalg.norm(earth_positions(times) - exact, axis=1).max() * AU_KM < 2


def test_orbits_propagated_together_are_those_propagated_alone_and_outlast_an_impact():
    starts = body_state(EARTH, 100.0) + [[x, 0, 1e-3, 0, 0, -5e-3] for x in (3e-4, 0, 5e-4)]
    forces = np.outer([1, 2, -3], [0, 1e-10, 0])
    first, hit, last = tracks(100.0, np.c_[starts, forces], 1e-9, 110.0, 300.0)
    assert hit[0][-1] < 100.2
    for (times, states), i in [(first, 0), (last, 2)]:
        alone = Propagation(100.0, starts[i], forces[i]).go_to(times[-1])
        assert times[-1] >= 300
        assert np.linalg.norm((alone - states[-1])[:3]) * AU_KM < 0.1  # the forces give 300 km
