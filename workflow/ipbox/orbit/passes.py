"""One orbit's passes by the Earth: each at its true perigee, and how its place there can vary."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ipbox.errors import IpboxError
from ipbox.inputs.solution import Solution
from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach, nearest_steps, on_bplane
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    RADII_AU,
    Impact,
    Propagation,
    Tangent,
    Track,
    body_state,
    date,
    impact_of,
    initial_row,
)
from ipbox.orbit.records import Linearised

CLOSE_AU = 0.05
TIME_TOLERANCE_DAYS = 1e-7
SMALL = 1e-4  # of the distance or the speed: a change over which the b-plane is linear


def _refined(track: Track, step: int, accelerations: Array, body: int) -> Approach:
    """The perigee beside this nearest step, or where the path crosses the surface."""
    times, states = track

    def state(days: float) -> Array:
        return Propagation(times[step - 1], states[step - 1], accelerations).go_to(time(days))

    def time(days: float) -> float:
        return float(times[step - 1] + days)

    def height(days: float) -> float:
        away = state(days) - body_state(body, time(days))
        return float(np.linalg.norm(away[:3]) - RADII_AU[body])

    spans = times[step : step + 2] - times[step - 1]
    if height(spans[0]) < 0:
        days = brentq(height, 0, spans[0], xtol=TIME_TOLERANCE_DAYS)
    else:
        options = {"xatol": TIME_TOLERANCE_DAYS}
        found = minimize_scalar(height, bounds=(0, spans[-1]), method="bounded", options=options)
        if not found.success:
            raise IpboxError(f"the perigee near {date(times[step])} was not found: {found.message}")
        days = found.x
    return on_bplane(np.array([time(days)]), state(days)[None], body)[0]


def perigees(
    track: Track, accelerations: Array, wanted: Callable[[int, Approach], bool], body: int = EARTH
) -> list[Approach]:
    """Those passes that are `wanted`, to judge by their nearest step and the approach there."""
    steps = nearest_steps(*track)[body]
    rough = on_bplane(track[0][steps], track[1][steps], body)
    return [
        _refined(track, step, accelerations, body)
        for step, approach in zip(steps.tolist(), rough, strict=True)
        if wanted(step, approach)
    ]


def nearest_pass(
    track: Track, accelerations: Array, first: float, last: float, body: int = EARTH
) -> Approach | None:
    found = perigees(track, accelerations, lambda _, rough: first < rough.time < last, body)
    return min(found, key=lambda approach: approach.distance_km, default=None)


def jacobian(track: Track, rows: Array, approach: Approach) -> Array:
    """The change of xi and zeta, in km, for each change in the `rows` that a `Tangent` tracked.

    A changed orbit reaches its perigee, or the surface, at another time. That counts, since the Sun
    and the Earth's oblateness keep turning the osculating conic.
    """
    step, body = max(int(np.searchsorted(track[0], approach.time)) - 1, 0), approach.body
    tangent = Tangent(track[0][step], np.c_[track[1][step], rows[:, 6:]])
    state, *changes = tangent.go_to(approach.time)
    sizes = np.linalg.norm((state - body_state(body, approach.time)).reshape(2, 3), axis=1)

    def measures(time: float, state: Array) -> Array:
        """The place, and what is the same for every orbit there: r.r at impact, else r.v."""
        r, v = (state - body_state(body, time)).reshape(2, 3)
        return np.r_[
            on_bplane(np.array([time]), state[None], body)[0].place_km,
            r @ (r if approach.hits else v),
        ]

    def derivative(change: Array) -> Array:
        size = SMALL / ((np.linalg.norm(change.reshape(2, 3), axis=1) / sizes).max() or 1)
        low, high = (measures(approach.time, state + s * change) for s in (-size, size))
        return (high - low) / (2 * size)

    found = np.array(list(map(derivative, changes)))
    days = 10 * SMALL * sizes[0] / sizes[1]
    before, after = (
        measures(time, Propagation(approach.time, state, rows[0, 6:]).go_to(time))
        for time in (approach.time - days, approach.time + days)
    )
    return found[:, :2] - np.outer(found[:, 2] / (after - before)[2], (after - before)[:2])


def linearised(approach: Approach, shifts_km: Array, z: Array) -> Linearised:
    """From the approach of the orbit at z, and its Jacobian there."""
    return {
        "date": date(approach.time),
        "time": approach.time,
        "nominal": ((approach.place_km - z @ shifts_km) / approach.radius_km).tolist(),
        "jacobian": (shifts_km / approach.radius_km).tolist(),
        "impact_speed_km_s": approach.impact_speed_km_s,
    }


def close_approaches(solution: Solution, until: float) -> tuple[list[Approach], Impact | None]:
    """Those of the nominal orbit to the Earth from its epoch on, and its impact on any body."""
    row = initial_row(solution.kind, solution.mean, solution.epoch)
    track = Propagation(solution.epoch, row[:6], row[6:]).track(until)
    close = perigees(track, row[6:], lambda _, a: a.distance_km < 1.5 * CLOSE_AU * AU_KM)
    return [a for a in close if a.distance_km < CLOSE_AU * AU_KM], impact_of(track)
