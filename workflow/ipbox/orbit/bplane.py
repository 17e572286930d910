"""Find a track's close approaches to the Earth and the Moon, and place them on the b-plane.

The b-plane passes through the body's centre, across the incoming asymptote of the osculating
hyperbola. Its axes are Opik's (Valsecchi et al. 2003, A&A 408, 1179): the asteroid's timing moves
zeta, and the distance between the two orbits moves xi.

A path reaches the radius R if its angular momentum h is below R v_R, where v_R is its speed there.
So the b-plane shows h / v_inf against a *disc* of radius R v_R / v_inf. An orbit that is bound, or
nearly so, has no v_inf to divide by, and takes SLOWEST_AU_DAY in its place. Its plane lies across
the direction of perigee, which is where the asymptote of ever slower hyperbolas ends. So the
picture changes continuously through a capture, and a place inside the disc is always an impact.

`approaches` is quick, and takes each approach at the nearest step of the track. `perigees` finds
the true perigee, and `jacobian` how the place there changes with the orbit.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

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

SLOWEST_AU_DAY = 0.3 * DAY_S / AU_KM  # 0.3 km/s: the least v_inf that a b-plane is drawn with
RECORDED_AU = 0.2  # a pass within this distance counts as an approach
CLOSE_AU = 0.05  # a pass within this distance is a close approach, and can be the encounter
NEARLY_CLOSE_KM = 1.5 * CLOSE_AU * AU_KM  # the nearest step of a close approach lies within this
TRUSTED_RADII = 3  # from farther out, the osculating conic may not foretell an impact
PERIGEE_TOLERANCE_DAYS = 1e-7
LINEAR_CHANGE = 1e-4  # of the distance or the speed: a change over which the b-plane is linear


@dataclass(frozen=True, slots=True)
class Approach:
    """One orbit's pass by the Earth or the Moon, on its b-plane."""

    time: float  # of the state from which the other fields were computed
    place_km: Array  # xi and zeta
    distance_km: float  # from the body's centre, at that time
    speed_au_day: float  # v_inf, and at least SLOWEST_AU_DAY
    radius_km: float  # of the body's disc on the b-plane, which its gravity enlarges
    body: int = EARTH

    @property
    def place(self) -> complex:
        """The place in km as the number xi + i zeta, which makes plane geometry short."""
        return complex(*self.place_km.tolist())

    @property
    def clearance_km(self) -> float:
        """How far outside the disc the path passes. It is negative inside."""
        return abs(self.place) - self.radius_km

    @property
    def impact_speed_km_s(self) -> float:
        """The speed v_R at the body's surface, solved from the disc's radius R v_R / v_inf."""
        return float(self.radius_km / RADII_AU[self.body] * self.speed_au_day / DAY_S)

    @property
    def hits(self) -> bool:
        """Whether the path is on the disc, and near enough for that to mean an impact.

        The place comes from the osculating conic, which from afar may not foretell the true path.
        """
        is_near = self.distance_km < TRUSTED_RADII * RADII_AU[self.body] * AU_KM
        return is_near and self.clearance_km < 0


def _dot(first: Array, second: Array) -> Array:
    """Return the dot product of each pair of rows, as a column."""
    return (first * second).sum(axis=1, keepdims=True)


def _body_states(body: int, times: Array) -> Array:
    """Return a body's state at each time, as rows of six even if there are no times."""
    return np.reshape([body_state(body, time) for time in times], (-1, 6))


def on_bplane(times: Array, states: Array, body: int = EARTH) -> list[Approach]:
    """Return the approach that each state would make on its osculating conic about the body.

    `states` has a barycentric row for each time. The incoming asymptote follows from the conic's
    eccentricity vector and angular momentum h. The place is the asymptote's offset from the body's
    centre, of length h / v_inf. The zeta axis points against the Earth's heliocentric velocity,
    projected onto the b-plane, so a greater zeta means a later asteroid.

    A path reaches the body's radius R if h is below R v_R, where v_R is its speed there. So it hits
    if its place lies on a disc of radius R v_R / v_inf. A bound or very slow orbit takes
    SLOWEST_AU_DAY for v_inf in both lengths, which leaves that test as it is.
    """
    mu, radius = gm(body), RADII_AU[body]
    position, velocity = np.hsplit(states - _body_states(body, times), 2)
    distance = np.sqrt(_dot(position, position))
    momentum = np.cross(position, velocity)
    v_inf_squared = _dot(velocity, velocity) - 2 * mu / distance  # negative for a bound orbit
    eccentricity = np.cross(velocity, momentum) / mu - position / distance
    incoming = eccentricity + np.sqrt(v_inf_squared.clip(0)) / mu * np.cross(momentum, eccentricity)
    incoming /= np.sqrt(_dot(incoming, incoming))
    speed = np.sqrt(v_inf_squared.clip(SLOWEST_AU_DAY**2))
    offset = np.cross(incoming, momentum) / speed

    earth_velocity = (_body_states(EARTH, times) - _body_states(SUN, times))[:, 3:]
    zeta_axis = _dot(earth_velocity, incoming) * incoming - earth_velocity
    zeta_axis /= np.sqrt(_dot(zeta_axis, zeta_axis))
    xi_axis = np.cross(incoming, zeta_axis)
    places_km = np.hstack([_dot(offset, xi_axis), _dot(offset, zeta_axis)]) * AU_KM

    surface_speed = np.sqrt((v_inf_squared + 2 * mu / radius).clip(SLOWEST_AU_DAY**2))
    disc = radius * surface_speed / speed
    sizes = np.hstack([distance * AU_KM, speed, disc * AU_KM]).tolist()
    return [
        Approach(float(time), place_km, distance_km, speed_au_day, radius_km, body)
        for time, place_km, (distance_km, speed_au_day, radius_km) in zip(
            times, places_km, sizes, strict=True
        )
    ]


def _approach_at(time: float, state: Array, body: int) -> Approach:
    """Return `on_bplane` of a single state."""
    return on_bplane(np.array([time]), state[None], body)[0]


def distances_au(times: Array, states: Array) -> dict[int, Array]:
    """Return the distance at each step of a track to the Earth and to the Moon, by body.

    Beyond MOON_REGION_AU the Moon counts as being where the Earth is, which saves looking it up.
    """
    to_earth = np.linalg.norm(states[:, :3] - earth_positions(times), axis=1)
    is_near = to_earth < MOON_REGION_AU
    to_moon = to_earth.copy()
    from_moon = states[is_near] - _body_states(MOON, times[is_near])
    to_moon[is_near] = np.linalg.norm(from_moon[:, :3], axis=1)
    return {EARTH: to_earth, MOON: to_moon}


def _nearest_steps(times: Array, states: Array) -> dict[int, Array]:
    """Return, for the Earth and the Moon, the steps of a track at which its distance is least.

    Those are the local minima within RECORDED_AU. The first step is never one, and the last only if
    the track ends on the Earth or the Moon: otherwise the true minimum may lie beyond the track.
    """
    distances = distances_au(times, states)
    # The 1% allows for the error of the Earth's tabulated position.
    ends_in_impact = any(distances[body][-1] < 1.01 * RADII_AU[body] for body in distances)
    steps = {}
    for body, distance in distances.items():
        # A neighbour of 0 keeps an end from being a minimum, and an infinite one allows it.
        padded = np.r_[0, distance, np.inf if ends_in_impact else 0]
        is_minimum = distance < np.minimum(padded[:-2], padded[2:])
        steps[body] = np.flatnonzero(is_minimum & (distance < RECORDED_AU))
    return steps


def approaches(times: Array, states: Array) -> list[Approach]:
    """Return a track's approaches to the Earth and the Moon, each taken at its nearest step.

    An approach to the Earth beyond MOON_REGION_AU is listed a second time, as one to the Moon with
    the Moon's radius. From so far the two bodies are nearly in one place. So the scan can see from
    two distant orbits that one between them may hit the Moon.
    """
    steps = _nearest_steps(times, states)
    to_earth = on_bplane(times[steps[EARTH]], states[steps[EARTH]])
    distant_to_moon = [
        replace(approach, body=MOON, radius_km=RADII_AU[MOON] * AU_KM)
        for approach in to_earth
        if approach.distance_km >= MOON_REGION_AU * AU_KM
    ]
    distant_times = {approach.time for approach in distant_to_moon}
    near_steps = [step for step in steps[MOON] if times[step] not in distant_times]
    near_to_moon = on_bplane(times[near_steps], states[near_steps], MOON) if near_steps else []
    return [*to_earth, *distant_to_moon, *near_to_moon]


def _perigee_beside(track: Track, step: int, accelerations: Array, body: int) -> Approach:
    """Return the approach at the true perigee, given the step of the track that is nearest to it.

    The perigee lies between the steps before and after that one, and is found by propagating again
    from the step before. If the nearest step is inside the body, the approach is taken where the
    path crosses the surface.
    """
    # SciPy's optimisers are slow to import, and a shard that finds no keyhole never comes here.
    from scipy.optimize import brentq, minimize_scalar

    times, states = track
    start = float(times[step - 1])

    def state_after(days: float) -> Array:
        """Return the state so many days after the step before."""
        return Propagation(start, states[step - 1], accelerations).go_to(start + days)

    def height_au(days: float) -> float:
        """Return the height above the body's surface, so many days after the step before."""
        relative = state_after(days) - body_state(body, start + days)
        return float(np.linalg.norm(relative[:3]) - RADII_AU[body])

    # To the nearest step and to the one after it, which a track that ends in an impact lacks.
    days_to_steps = times[step : step + 2] - start
    if height_au(days_to_steps[0]) < 0:
        days = brentq(height_au, 0, days_to_steps[0], xtol=PERIGEE_TOLERANCE_DAYS)
    else:
        bounds, options = (0, days_to_steps[-1]), {"xatol": PERIGEE_TOLERANCE_DAYS}
        lowest = minimize_scalar(height_au, bounds=bounds, method="bounded", options=options)
        if not lowest.success:
            raise IpboxError(
                f"the perigee near {date(times[step])} was not found: {lowest.message}"
            )
        days = lowest.x
    return _approach_at(start + days, state_after(days), body)


def perigees(
    track: Track, accelerations: Array, wanted: Callable[[int, Approach], bool], body: int = EARTH
) -> list[Approach]:
    """Return the wanted approaches of one orbit to a body, each at its true perigee.

    A perigee costs a dozen short propagations. So `wanted` first judges each approach roughly, from
    the index of its nearest step and the approach at that step.
    """
    times, states = track
    steps = _nearest_steps(times, states)[body]
    rough_approaches = on_bplane(times[steps], states[steps], body)
    return [
        _perigee_beside(track, step, accelerations, body)
        for step, rough in zip(steps.tolist(), rough_approaches, strict=True)
        if wanted(step, rough)
    ]


def nearest_pass(
    track: Track, accelerations: Array, first: float, last: float, body: int = EARTH
) -> Approach | None:
    """Return one orbit's deepest perigee between two times, or None if it makes no approach."""
    passes = perigees(track, accelerations, lambda _, rough: first < rough.time < last, body)
    return min(passes, key=lambda approach: approach.distance_km, default=None)


def close_approaches(solution: Solution, until: float) -> tuple[list[Approach], Impact | None]:
    """Return the nominal orbit's close approaches to the Earth, and its impact on any body.

    The orbit is followed from its epoch to the time `until`, or to that impact.
    """
    row = initial_row(solution.kind, solution.mean, solution.epoch)
    track = Propagation(solution.epoch, row[:6], row[6:]).track(until)
    passes = perigees(track, row[6:], lambda _, rough: rough.distance_km < NEARLY_CLOSE_KM)
    close = [approach for approach in passes if approach.distance_km < CLOSE_AU * AU_KM]
    return close, impact_of(track)


def jacobian(track: Track, accelerations: Array, approach: Approach) -> Array:
    """Return how far each change that a `Tangent` carried moves an approach on its b-plane.

    A changed orbit reaches its perigee, or the surface, at another time. That counts, since the Sun
    and the Earth's oblateness keep turning the osculating conic. So the derivative at a fixed time
    is corrected by the motion of the place during that delay. The delay follows from a condition
    that every orbit meets there: r.v is 0 at a perigee, and r.r is the same at every impact.

    Parameters
    ----------
    track
        The track of a `Tangent`.
    accelerations
        The last three columns of the rows from which it started.
    approach
        One of its `perigees`.

    Returns
    -------
    A row for each change, with the shifts of xi and zeta in km.
    """
    times, states = track
    time, body = approach.time, approach.body
    step_before = max(int(np.searchsorted(times, time)) - 1, 0)
    tangent = Tangent(times[step_before], np.c_[states[step_before], accelerations])
    state, *changes = tangent.go_to(time)
    distance_and_speed = np.linalg.norm((state - body_state(body, time)).reshape(2, 3), axis=1)

    def place_and_condition(time: float, state: Array) -> Array:
        """Return xi, zeta, and the product that fixes the time: r.r at an impact, or else r.v."""
        position, velocity = (state - body_state(body, time)).reshape(2, 3)
        condition = position @ (position if approach.hits else velocity)
        return np.r_[_approach_at(time, state, body).place_km, condition]

    def derivative(change: Array) -> Array:
        """Differentiate `place_and_condition` along a change of state, by central differences."""
        relative_size = (np.linalg.norm(change.reshape(2, 3), axis=1) / distance_and_speed).max()
        scale = LINEAR_CHANGE / (relative_size or 1)  # a change of 0 gives 0 at any scale
        low = place_and_condition(time, state - scale * change)
        high = place_and_condition(time, state + scale * change)
        return (high - low) / (2 * scale)

    at_fixed_time = np.array(list(map(derivative, changes)))
    # A time in which the asteroid moves by only a small share of its distance from the body.
    days = 10 * LINEAR_CHANGE * distance_and_speed[0] / distance_and_speed[1]
    before, after = (
        place_and_condition(other, Propagation(time, state, accelerations[0]).go_to(other))
        for other in (time - days, time + days)
    )
    motion = after - before
    # The delay cancels the change of the condition (column 2), and moves the place meanwhile.
    return at_fixed_time[:, :2] - np.outer(at_fixed_time[:, 2] / motion[2], motion[:2])


def linearise(approach: Approach, shifts_km: Array, z: Array) -> Linearised:
    """Return the linear model of an approach, from the orbit at `z` and its `jacobian` there.

    z holds the orbit's standard normal coordinates, and `shifts_km` has a row for each. The model
    is place = nominal + z @ jacobian, in radii of the disc. So `nominal` is this orbit's place
    extrapolated back to z = 0, which need not be where the nominal orbit really passes.
    """
    return {
        "date": date(approach.time),
        "time": approach.time,
        "nominal": ((approach.place_km - z @ shifts_km) / approach.radius_km).tolist(),
        "jacobian": (shifts_km / approach.radius_km).tolist(),
        "impact_speed_km_s": approach.impact_speed_km_s,
    }
