"""Approaches to the Earth and the Moon, on the b-plane of the osculating conic.

A path reaches the radius R if its angular momentum h is below R v_R, where v_R is its speed there.
For a hyperbola, the b-plane shows h / v_inf against a disc of radius R v_R / v_inf. An orbit that
is bound, or nearly so, has no v_inf to divide by, and takes SLOWEST in its place. Its plane lies
across the direction of perigee, which is where the asymptote of ever slower hyperbolas ends. So the
picture changes continuously through a capture, and a place inside the disc is always an impact.

One orbit's passes by the Earth: each at its true perigee, and how its place there can vary.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ipbox.errors import IpboxError
from ipbox.inputs.solution import Solution
from ipbox.model.physics import DAY_S, Array
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    MOON,
    MOON_REGION_AU,
    RADII_AU,
    SUN,
    Impact,
    Propagation,
    Tangent,
    Track,
    body_state,
    date,
    earth_positions,
    gm,
    impact_of,
    initial_row,
)
from ipbox.orbit.records import Linearised

SLOWEST = 0.3 * DAY_S / AU_KM  # 0.3 km/s
NEAR_AU = 0.2  # approaches are recorded within this distance
TRUSTED_RADII = 3  # from farther out, the conic may not foretell an impact


@dataclass(frozen=True, slots=True)
class Approach:
    time: float  # of the state from which the rest was computed
    place_km: Array  # xi and zeta
    distance_km: float
    speed_au_day: float  # at infinity, and at least SLOWEST
    radius_km: float  # the body's on the b-plane, which its gravity enlarges
    body: int = EARTH

    @property
    def place(self) -> complex:
        """`place_km` as xi + i zeta."""
        return complex(*self.place_km.tolist())

    @property
    def clearance_km(self) -> float:
        return abs(self.place) - self.radius_km

    @property
    def impact_speed_km_s(self) -> float:
        """At the body's radius. The disc is that radius times this speed over `speed_au_day`."""
        return float(self.radius_km / RADII_AU[self.body] * self.speed_au_day / DAY_S)

    @property
    def hits(self) -> bool:
        near = self.distance_km < TRUSTED_RADII * RADII_AU[self.body] * AU_KM
        return near and self.clearance_km < 0


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=1, keepdims=True)


def _states(body: int, times: Array) -> Array:
    return np.reshape([body_state(body, time) for time in times], (-1, 6))


def on_bplane(times: Array, states: Array, body: int = EARTH) -> list[Approach]:
    """Zeta points against the Earth's projected heliocentric velocity."""
    (r, v), mu, radius = np.hsplit(states - _states(body, times), 2), gm(body), RADII_AU[body]
    distance, momentum = np.sqrt(_dot(r, r)), np.cross(r, v)
    excess = _dot(v, v) - 2 * mu / distance  # v_inf squared; negative for a bound orbit
    eccentricity = np.cross(v, momentum) / mu - r / distance
    incoming = eccentricity + np.sqrt(excess.clip(0)) / mu * np.cross(momentum, eccentricity)
    incoming /= np.sqrt(_dot(incoming, incoming))
    speed = np.sqrt(excess.clip(SLOWEST**2))
    offset = np.cross(incoming, momentum) / speed
    motion = (_states(EARTH, times) - _states(SUN, times))[:, 3:]
    zeta_axis = _dot(motion, incoming) * incoming - motion
    zeta_axis /= np.sqrt(_dot(zeta_axis, zeta_axis))
    places = np.c_[_dot(offset, np.cross(incoming, zeta_axis)), _dot(offset, zeta_axis)]
    discs = radius * np.sqrt((excess + 2 * mu / radius).clip(SLOWEST**2)) / speed
    columns = times, places * AU_KM, distance.flat, speed.flat, discs.flat
    return [
        Approach(float(t), place, float(d * AU_KM), float(s), float(disc * AU_KM), body)
        for t, place, d, s, disc in zip(*columns, strict=True)
    ]


def distances_au(times: Array, states: Array) -> dict[int, Array]:
    """To the Earth and the Moon. From far away, the Moon counts as being where the Earth is."""
    earth = np.linalg.norm(states[:, :3] - earth_positions(times), axis=1)
    moon, near = earth.copy(), earth < MOON_REGION_AU
    moon[near] = np.linalg.norm((states[near] - _states(MOON, times[near]))[:, :3], axis=1)
    return {EARTH: earth, MOON: moon}


def nearest_steps(times: Array, states: Array) -> dict[int, Array]:
    """For each body, the steps of a track that are nearer to it than those beside them.

    The last step can be one only if the track ends there in an impact.
    """
    distances, steps = distances_au(times, states), {}
    ends_in_impact = any(distances[body][-1] < 1.01 * RADII_AU[body] for body in distances)
    for body, distance in distances.items():
        beside = np.r_[0, distance, np.inf if ends_in_impact else 0]
        nearest = (distance < np.minimum(beside[:-2], beside[2:])) & (distance < NEAR_AU)
        steps[body] = np.flatnonzero(nearest)
    return steps


def approaches(times: Array, states: Array) -> list[Approach]:
    """Those of a track to either body, each at its nearest step."""
    steps = nearest_steps(times, states)
    found = on_bplane(times[steps[EARTH]], states[steps[EARTH]])
    far = [a for a in found if a.distance_km >= MOON_REGION_AU * AU_KM]
    near = [i for i in steps[MOON] if all(times[i] != a.time for a in far)]
    return [
        *found,
        *(replace(a, body=MOON, radius_km=RADII_AU[MOON] * AU_KM) for a in far),
        *(on_bplane(times[near], states[near], MOON) if near else []),
    ]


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
