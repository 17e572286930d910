"""Close approaches to the Earth, on the b-plane of the osculating hyperbola."""

from dataclasses import dataclass

import numpy as np

from ipbox.model.physics import Array
from ipbox.orbit.dynamics import AU_KM, EARTH, EARTH_RADIUS_AU, SUN, body_state, earth_positions, gm


@dataclass(frozen=True)
class Approach:
    time: float  # of the state from which the rest was computed
    place_km: Array  # xi and zeta
    distance_km: float
    speed_au_day: float  # at infinity

    @property
    def earth_km(self) -> float:
        """The Earth's radius on the b-plane, which gravity enlarges."""
        focusing = 2 * gm(EARTH) / (EARTH_RADIUS_AU * self.speed_au_day**2)
        return float(EARTH_RADIUS_AU * AU_KM * np.sqrt(1 + focusing))

    @property
    def clearance_km(self) -> float:
        """Negative for an impact."""
        return float(np.hypot(*self.place_km)) - self.earth_km


def approach(time: float, geocentric: Array) -> Approach | None:
    """Zeta points against the Earth's projected heliocentric velocity. None for a bound orbit."""
    r, v, mu = geocentric[:3], geocentric[3:], gm(EARTH)
    distance = np.linalg.norm(r)
    speed_squared = v @ v - 2 * mu / distance
    if speed_squared <= 0:
        return None
    speed, momentum = np.sqrt(speed_squared), np.cross(r, v)
    eccentricity = np.cross(v, momentum) / mu - r / distance
    incoming = eccentricity + speed / mu * np.cross(momentum, eccentricity)
    incoming /= np.linalg.norm(incoming)
    offset = np.cross(incoming, momentum) / speed
    earth = (body_state(EARTH, time) - body_state(SUN, time))[3:]
    zeta_axis = (earth @ incoming) * incoming - earth
    zeta_axis /= np.linalg.norm(zeta_axis)
    place = np.array([offset @ np.cross(incoming, zeta_axis), offset @ zeta_axis])
    return Approach(time, place * AU_KM, float(distance * AU_KM), float(speed))


def approaches(times: Array, states: Array, within_au: float) -> list[Approach]:
    """One for each step of a track that is nearer to the Earth than the steps beside it."""
    distance = np.linalg.norm(states[:, :3] - earth_positions(times), axis=1)
    beside = np.r_[0, distance, np.inf if distance[-1] < 1.01 * EARTH_RADIUS_AU else 0]
    nearest = (distance < np.minimum(beside[:-2], beside[2:])) & (distance < within_au)
    pairs = zip(times[nearest].tolist(), states[nearest], strict=True)
    return [found for t, state in pairs if (found := approach(t, state - body_state(EARTH, t)))]
