"""The line of orbits that stands for a solution's uncertainty, and the coordinate along it.

The *linear coordinate* u = origin + slope A2 + orbit error (Eq. 3) is zeta at the encounter to
first order, and Gaussian under the solution. The true zeta may curve far away from it. Each value
of u stands for one orbit, whose parameters are linear in u.

Where the drift outweighs the orbit error, the line is that along which A2 varies and the other
parameters follow as the fit demands. Otherwise it is the line of variations: the fitted parameters
regressed on u. choice.py computes it.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ipbox.errors import IpboxError
from ipbox.model.physics import Array
from ipbox.orbit.bplane import nearest_pass
from ipbox.orbit.dynamics import Propagation, Track, date, initial_row
from ipbox.orbit.records import NominalEncounter, OrbitSpace

LEAD_DAYS = 60.0  # an encounter is taken to begin and end this long before and after its perigee


@dataclass(frozen=True)
class Line:
    """The line of orbits that stands for a solution's uncertainty: one orbit for each value of u.

    The orbit's parameters are linear in u. The fields are those of orbit/line.json.
    """

    epoch: float  # of the solution
    at_zero: list[float]  # the solution's parameters where u is the origin
    per_a2: list[float]  # their change while u grows by the slope, as it does for one unit of A2
    time: float  # of the nominal perigee, or of the study's end if the line has no encounter
    encounter: NominalEncounter
    kind: str = "cometary"  # of the elements
    space: OrbitSpace | None = None  # a line that ipbox 1.0 stored has none
    arc: list[float] | None = None  # the times of the observations, if the solution has no A2
    arc_source: str | None = None  # "given" or "estimated"
    pinned: float | None = None  # only in a line of ipbox 1.0: the time from which A2 acts

    @classmethod
    def from_record(cls, record: Any) -> Self:
        """Build a line from the content of orbit/line.json, as any release wrote it."""
        values = {field.name: record[field.name] for field in fields(cls) if field.name in record}
        space = values.get("space") or {}
        if "threats" in space:  # the key's name up to ipbox 1.3
            values["space"] = space | {"possible_impacts": space["threats"]}
        return cls(**values)

    def row_at_epoch(self, linear_km: float) -> Array:
        """Return the state and the accelerations, at the epoch, of the orbit at this u.

        The line's parameters are stored per unit of A2. So u is first converted to the A2 that
        would alone cause it, by u = origin + slope A2.
        """
        a2 = (linear_km - self.encounter["origin_km"]) / self.encounter["km_per_a2"]
        parameters = np.array(self.at_zero) + a2 * np.array(self.per_a2)
        row = initial_row(self.kind, parameters, self.epoch)
        if self.pinned is not None:
            # Go to that time without A2, the middle one of the accelerations, and return with it.
            # The orbits with and without the drift then have the same state at that time.
            state = Propagation(self.epoch, row[:6], row[6:] * [1, 0, 1]).go_to(self.pinned)
            row[:6] = Propagation(self.pinned, state, row[6:]).go_to(self.epoch)
        return row

    def rows_at(self, linear_km: Array, time: float) -> Array:
        """Return the state and the accelerations at this time, in a row for each value of u.

        The orbits are propagated together from the epoch. It is an IpboxError if one of them hits
        on the way, since a scan that starts at this time would overlook that impact.
        """
        rows = np.array(list(map(self.row_at_epoch, linear_km)))
        propagation = Propagation(self.epoch, rows[:, :6], rows[:, 6:])
        states = propagation.go_to(time)
        if propagation.time != time:
            raise IpboxError(
                f"an orbit of the line hits on {date(propagation.time)}, before the scan begins on "
                f"{date(time)}; choose an earlier encounter.year, or leave it out"
            )
        return np.c_[states, rows[:, 6:]]

    def true_zeta(self, track: Track, accelerations: Array) -> float:
        """Return the zeta, in km, at which one orbit's track really passes the encounter.

        It is NaN if that orbit makes no approach then, or if the line has no encounter.
        """
        if self.encounter["xi_km"] is None:
            return np.nan
        approach = nearest_pass(track, accelerations, self.time - LEAD_DAYS, self.time + LEAD_DAYS)
        return float(approach.place_km[1]) if approach else np.nan
