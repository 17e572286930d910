"""Close approaches to the Earth, on the b-plane of the osculating hyperbola."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipbox.model.physics import Array
from ipbox.orbit.dynamics import AU_KM, EARTH, EARTH_RADIUS_AU, SUN, body_state, earth_positions, gm


@dataclass(frozen=True)
class Approach:
    time: float  # of the state from which the rest was computed
    place_km: Array  # xi and zeta
    distance_km: float
    speed_au_day: float  # at infinity

    @cached_property
    def place(self) -> complex:
        """`place_km` as xi + i zeta."""
        return complex(*self.place_km)

    @cached_property
    def earth_km(self) -> float:
        """The Earth's radius on the b-plane, which gravity enlarges."""
        focusing = 2 * gm(EARTH) / (EARTH_RADIUS_AU * self.speed_au_day**2)
        return float(EARTH_RADIUS_AU * AU_KM * np.sqrt(1 + focusing))

    @property
    def clearance_km(self) -> float:
        """Negative for an impact."""
        return abs(self.place) - self.earth_km


def _dot(first: Array, second: Array) -> Array:
    return (first * second).sum(axis=1, keepdims=True)


def on_bplane(times: Array, states: Array) -> list[Approach]:
    """Zeta points against the Earth's projected heliocentric velocity. Leaves out bound orbits."""
    earth, sun = (np.reshape([body_state(b, t) for t in times], (-1, 6)) for b in (EARTH, SUN))
    (r, v), mu = np.hsplit(states - earth, 2), gm(EARTH)
    distance = np.sqrt(_dot(r, r))
    with np.errstate(invalid="ignore"):
        speed, momentum = np.sqrt(_dot(v, v) - 2 * mu / distance), np.cross(r, v)
    eccentricity = np.cross(v, momentum) / mu - r / distance
    incoming = eccentricity + speed / mu * np.cross(momentum, eccentricity)
    incoming /= np.sqrt(_dot(incoming, incoming))
    offset, motion = np.cross(incoming, momentum) / speed, (earth - sun)[:, 3:]
    zeta_axis = _dot(motion, incoming) * incoming - motion
    zeta_axis /= np.sqrt(_dot(zeta_axis, zeta_axis))
    places = np.c_[_dot(offset, np.cross(incoming, zeta_axis)), _dot(offset, zeta_axis)]
    return [
        Approach(float(t), place * AU_KM, float(d * AU_KM), float(s))
        for t, place, d, s in zip(times, places, distance.flat, speed.flat, strict=True)
        if s > 0
    ]


def approaches(times: Array, states: Array, within_au: float) -> list[Approach]:
    """One for each step of a track that is nearer to the Earth than the steps beside it."""
    distance = np.linalg.norm(states[:, :3] - earth_positions(times), axis=1)
    beside = np.r_[0, distance, np.inf if distance[-1] < 1.01 * EARTH_RADIUS_AU else 0]
    nearest = (distance < np.minimum(beside[:-2], beside[2:])) & (distance < within_au)
    return on_bplane(times[nearest], states[nearest])
