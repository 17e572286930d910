"""A flight is one orbit of the line, propagated: what impact monitors call a virtual asteroid.

The scan keeps only its close approaches, and a few positions by which to compare it with its
neighbours. Those are stored, so that a deeper scan need not propagate it again.

After the encounter, relativity comes from the Sun alone. The encounter has magnified u by then,
so the planets' part is worth only centimetres of it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach, approaches
from ipbox.orbit.bundles import Arrivals, Bundles
from ipbox.orbit.dynamics import Impact, Propagation, Track, impact_of
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.records import SAME_APPROACH_DAYS, Span
from ipbox.storage.files import FORMAT_VERSION, atomic, check_version
from ipbox.storage.progress import Progress

ROUGH, FINE = 1e-7, 1e-8  # the integrator's tolerances; longer steps would only iterate more
INTERPOLATED = 0.01  # of the narrowest width: the error in u that a bundle may have
POSITION_DAYS, POSITION_AU = 100.0, 1e-4  # between the positions that are kept; their rounding
OVERRUN_DAYS = 15.0  # so that an approach on the last day has its perigee


@dataclass(frozen=True, slots=True)
class Flight:
    linear_km: float
    approaches: list[Approach]
    positions: Array  # in units of POSITION_AU, up to the end or an impact
    impact: Impact | None

    def partner(self, time: float, body: int) -> Approach | None:
        """Its own approach, of the kind that another flight has at this time."""
        own = (a for a in self.approaches if a.body == body)
        near = [a for a in own if abs(a.time - time) < SAME_APPROACH_DAYS]
        return min(near, key=lambda a: a.distance_km, default=None)

    def ends_like(self, other: "Flight") -> bool:
        """Whether both fly to the end, or both hit one body at about one time."""
        if self.impact and other.impact:
            is_near = abs(self.impact.time - other.impact.time) < SAME_APPROACH_DAYS
            return is_near and self.impact.body == other.impact.body
        return self.impact is other.impact

    def apart_au(self, other: "Flight") -> float:
        """The farthest that the two come apart."""
        shared = min(len(self.positions), len(other.positions))
        offsets = self.positions[:shared] - other.positions[:shared]
        return float(np.linalg.norm(offsets, axis=1).max() * POSITION_AU)


class Propagator:
    """Of any orbit of the line, from `times[0]` to `times[1]`. It counts its flights."""

    def __init__(self, line: Line, whole_km: Span, times: Span, narrowest_km: float) -> None:
        self._line, self._start = line, times[0]
        self._arrivals = Arrivals(line, whole_km, self._start)
        self.bundles = Bundles(
            self._arrivals,
            (self._start, times[1] + OVERRUN_DAYS),
            line.time + LEAD_DAYS,
            FINE,
            INTERPOLATED * narrowest_km,
        )
        self.count, self._tell = 0, Progress()

    def _flight(self, linear_km: float, track: Track) -> Flight:
        times, states = track
        marks = np.arange(self._start, times[-1], POSITION_DAYS)
        positions = np.array([np.interp(marks, times, axis) for axis in states.T[:3]]).T
        rounded = np.rint(positions / POSITION_AU).astype(np.int32)
        return Flight(linear_km, approaches(times, states), rounded, impact_of(track))

    def flights(
        self, linear_km: Array, until: Array | float, tolerance: float, alike: bool = False
    ) -> list[Flight]:
        """Orbits that are `alike` take the same steps, and so share the integrator's error."""
        found = {}
        for i, track in self.bundles.propagate(linear_km, until, tolerance, alike):
            found[i] = self._flight(float(linear_km[i]), track)
            self.count += 1
            self._tell(f"{self.count} orbits propagated, now at u = {linear_km[i]:.3f} km")
        return [found[i] for i in range(len(linear_km))]

    def partners(self, time: float, body: int, linear_km: Array) -> list[Approach | None]:
        """One approach of each of these orbits, precisely."""
        flights = self.flights(linear_km, time + SAME_APPROACH_DAYS, FINE, alike=True)
        return [flight.partner(time, body) for flight in flights]

    def true_zeta(self, linear_km: float) -> float:
        row = self._arrivals(linear_km)
        track = Propagation(self._start, row[:6], row[6:]).track(self._line.time + LEAD_DAYS)
        return self._line.true_zeta(track, row[6:])


def write_flights(path: str | Path, flights: Sequence[Flight]) -> None:
    """The rows of `approaches` and `positions` belong to the flights in turn."""
    rows = [
        [f.linear_km, len(f.approaches), len(f.positions), *(f.impact or (np.nan, np.nan))]
        for f in flights
    ]
    met = [
        [a.time, *a.place_km, a.distance_km, a.speed_au_day, a.radius_km, a.body]
        for flight in flights
        for a in flight.approaches
    ]
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(
            file,
            format_version=FORMAT_VERSION,
            flights=rows,
            approaches=np.reshape(met, (-1, 7)),
            positions=np.concatenate([flight.positions for flight in flights]),
        )


def _approach(row: Array) -> Approach:
    time, _, _, distance_km, speed_au_day, radius_km, body = row.tolist()
    return Approach(time, row[1:3].copy(), distance_km, speed_au_day, radius_km, int(body))


def read_flights(paths: Iterable[str | Path], span: Span) -> list[Flight]:
    """Those within the span, in order. A flight on the border of two files counts once."""
    found = {}
    for path in paths:
        with np.load(path) as file:
            check_version(path, file["format_version"])
            rows = file["flights"]
            if not (
                wanted := np.flatnonzero((span[0] <= rows[:, 0]) & (rows[:, 0] <= span[1]))
            ).size:
                continue
            met, positions = (
                np.split(file[key], counts.cumsum().astype(int))
                for key, counts in [("approaches", rows[:, 1]), ("positions", rows[:, 2])]
            )
        for i in wanted:
            u, _, _, body, time = rows[i].tolist()
            impact = Impact(int(body), time) if np.isfinite(body) else None
            found[u] = Flight(u, list(map(_approach, met[i])), positions[i].copy(), impact)
    return [found[u] for u in sorted(found)]
