"""Approaches to the Earth and the Moon, on the b-plane of the osculating conic.

A path reaches the radius R if its angular momentum h is below R v_R, where v_R is its speed there.
For a hyperbola, the b-plane shows h / v_inf against a disc of radius R v_R / v_inf. An orbit that
is bound, or nearly so, has no v_inf to divide by, and takes SLOWEST in its place. Its plane lies
across the direction of perigee, which is where the asymptote of ever slower hyperbolas ends. So the
picture changes continuously through a capture, and a place inside the disc is always an impact.
"""

from dataclasses import dataclass, replace

import numpy as np

from ipbox.model.physics import DAY_S, Array
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    MOON,
    MOON_REGION_AU,
    RADII_AU,
    SUN,
    body_state,
    earth_positions,
    gm,
)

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
