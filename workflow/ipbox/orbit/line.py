"""The line of orbits through an encounter, and the linear coordinate along it.

The coordinate u = origin + slope A2 + orbit error is zeta to first order, and Gaussian under the
solution. The true zeta may curve far away from it. Where the drift outweighs the orbit error, the
line is that along which A2 varies and the other parameters follow as the fit demands. Otherwise it
is the line of variations: the fitted parameters regressed on u.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ipbox.errors import IpboxError
from ipbox.model.physics import Array
from ipbox.orbit.bplane import nearest_pass
from ipbox.orbit.dynamics import Propagation, Track, date, initial_row
from ipbox.orbit.records import Regression, Space

LEAD_DAYS = 60.0  # propagations are picked up this long before the encounter


@dataclass(frozen=True)
class Line:
    epoch: float
    at_zero: list[float]  # the solution's parameters where u is the origin
    per_a2: list[float]  # and their change while u grows by the slope
    time: float  # of the nominal perigee, or of the study's end if the line has no encounter
    encounter: Regression
    kind: str = "cometary"  # of the elements
    space: Space | None = None  # a line that ipbox 1.0 stored has none
    arc: list[float] | None = None  # where the solution has no A2
    arc_source: str | None = None
    pinned: float | None = None  # only in a line of ipbox 1.0: the time from which A2 acts

    @classmethod
    def from_record(cls, record: Any) -> Self:
        known = {field.name: record[field.name] for field in fields(cls) if field.name in record}
        if "threats" in (space := known.get("space") or {}):  # its name up to ipbox 1.3
            known["space"] = space | {"possible_impacts": space["threats"]}
        return cls(**known)

    def start(self, linear_km: float) -> Array:
        """The state and the accelerations at this u, at the epoch."""
        a2 = (linear_km - self.encounter["origin_km"]) / self.encounter["km_per_a2"]
        parameters = np.array(self.at_zero) + a2 * np.array(self.per_a2)
        row = initial_row(self.kind, parameters, self.epoch)
        if self.pinned is not None:
            state = Propagation(self.epoch, row[:6], row[6:] * [1, 0, 1]).go_to(self.pinned)
            row[:6] = Propagation(self.pinned, state, row[6:]).go_to(self.epoch)
        return row

    def arrivals(self, linear_km: Array, time: float) -> Array:
        """The same at a time before any impact, as rows. They are propagated together."""
        rows = np.array(list(map(self.start, linear_km)))
        propagation = Propagation(self.epoch, rows[:, :6], rows[:, 6:])
        states = propagation.go_to(time)
        if propagation.time != time:
            raise IpboxError(
                f"an orbit of the line hits on {date(propagation.time)}, before the scan begins on "
                f"{date(time)}; choose an earlier encounter.year, or leave it out"
            )
        return np.c_[states, rows[:, 6:]]

    def arrival(self, linear_km: float) -> Array:
        """One orbit, LEAD_DAYS before the encounter."""
        return np.asarray(self.arrivals(np.array([linear_km]), self.time - LEAD_DAYS)[0])

    def true_zeta(self, track: Track, accelerations: Array) -> float:
        """NaN if this track misses the encounter, or if the line has none."""
        if self.encounter["xi_km"] is None:
            return np.nan
        found = nearest_pass(track, accelerations, self.time - LEAD_DAYS, self.time + LEAD_DAYS)
        return float(found.place_km[1]) if found else np.nan
