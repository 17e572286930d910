"""The line of orbits along which A2 varies and the other parameters follow as the fit demands."""

from dataclasses import dataclass, fields
from typing import Any, Self, cast

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.sbdb import J2000_JD, Solution
from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach, approach, approaches
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    EARTH_RADIUS_AU,
    Flight,
    body_state,
    gm,
    initial_state,
    new_year,
)
from ipbox.orbit.records import Regression

A2_UNIT = 1e-15  # au/day^2
CLOSE_AU = 0.05
LEAD_DAYS = 60.0  # flights are picked up this long before the encounter


def _perigee(time: float, state: Array, accelerations: Array, until: float) -> Approach | None:
    """The closest approach between two times, refined to its perigee."""
    times, states = Flight(time, state, accelerations).track(until)
    found = approaches(times, states, 2 * CLOSE_AU)
    if not found:
        return None
    time = min(found, key=lambda a: a.distance_km).time
    flight = Flight(time, states[times == time][0], accelerations)
    for _ in range(20):
        relative = flight.go_to(time) - body_state(EARTH, time)
        r, v = relative[:3], relative[3:]
        distance = np.linalg.norm(r)
        step = -(r @ v) / (v @ v - gm(EARTH) / distance)
        if abs(step) < 1e-10 or distance < EARTH_RADIUS_AU:
            break
        time += step
    return approach(flight.time, relative)


def _pass(
    parameters: Array, epoch: float, start: float, end: float
) -> tuple[Array, Approach | None]:
    """The state and the accelerations at `start`, and the closest approach from then to `end`."""
    state, accelerations = initial_state(parameters, epoch)
    state = Flight(epoch, state, accelerations).go_to(start)
    return np.r_[state, accelerations], _perigee(start, state, accelerations, end)


def _near(parameters: Array, epoch: float, time: float) -> tuple[Array, Approach]:
    before, found = _pass(parameters, epoch, time - LEAD_DAYS, time + LEAD_DAYS)
    if found is None:
        raise InputError(
            f"the orbit with A2 = {parameters[0]:.3g} au/day^2 misses the encounter altogether, "
            "so zeta is not linear in A2"
        )
    return before, found


@dataclass(frozen=True)
class Line:
    epoch: float
    at_zero: list[float]  # values of sbdb.PARAMETERS at A2 = 0
    per_a2: list[float]
    time: float  # of the nominal perigee
    encounter: Regression

    @classmethod
    def from_record(cls, record: Any) -> Self:
        return cls(**{field.name: record[field.name] for field in fields(cls)})

    @classmethod
    def from_solution(cls, solution: Solution, year: int) -> Self:
        """Map the covariance onto the b-plane, and regress zeta on A2."""
        epoch, mean = solution.epoch, solution.mean
        start, end = new_year(year), new_year(year + 1)
        _, nominal = _pass(mean, epoch, start - 15, end + 15)
        if not nominal or nominal.distance_km > CLOSE_AU * AU_KM or not start <= nominal.time < end:
            raise InputError(
                f"encounter.year: this orbit has no close approach to the Earth in {year} "
                f"(none within {CLOSE_AU} au)"
            )

        def zeta_km(parameters: Array) -> float:
            return float(_near(parameters, epoch, nominal.time)[1].place_km[1])

        shifts = np.array([zeta_km(mean + d) - zeta_km(mean - d) for d in solution.deviations]) / 2
        a2, sigma_a2 = mean[0] / A2_UNIT, solution.deviations[0, 0] / A2_UNIT
        slope, per_a2 = shifts[0] / sigma_a2, solution.deviations[0] / sigma_a2
        encounter = {
            "origin_km": nominal.place_km[1] - slope * a2,
            "km_per_a2": slope,
            "sigma_km": np.linalg.norm(shifts[1:]),
            "distance_km": nominal.distance_km,
            "time_jd": nominal.time + J2000_JD,
            "xi_km": nominal.place_km[0],
            "zeta_km": nominal.place_km[1],
            "sigma_zeta_km": np.linalg.norm(shifts),
            "a2": a2,
            "sigma_a2": sigma_a2,
        }
        numbers = cast(Regression, {key: float(value) for key, value in encounter.items()})
        return cls(epoch, (mean - a2 * per_a2).tolist(), per_a2.tolist(), nominal.time, numbers)

    def at(self, zeta_km: float) -> tuple[Array, float]:
        """For the A2 that the linear map sends to this zeta: how it arrives, and its true zeta.

        The first is the state and the accelerations LEAD_DAYS before the encounter.
        """
        a2 = (zeta_km - self.encounter["origin_km"]) / self.encounter["km_per_a2"]
        parameters = np.array(self.at_zero) + a2 * np.array(self.per_a2)
        before, found = _near(parameters, self.epoch, self.time)
        return before, float(found.place_km[1])
