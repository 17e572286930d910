"""Find the keyholes in a range of the linear coordinate, which is called zeta here.

Orbits are added along the line until neighbours stay close enough together that each later
approach of one has its partner in the other. Where the chord between partners comes near the
Earth on the b-plane, the scan closes in, until an orbit hits.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ipbox.inputs.solution import J2000_JD
from ipbox.model.physics import Array
from ipbox.orbit.arrivals import Arrivals
from ipbox.orbit.bplane import Approach, approaches
from ipbox.orbit.dynamics import AU_KM, EARTH, EARTH_RADIUS_AU, Flight, date, gm, new_year
from ipbox.orbit.edges import Edges, fit_edges
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.passes import perigee
from ipbox.orbit.records import FoundKeyhole, ScanPart, ScanRecord
from ipbox.storage.progress import Progress

TOLERANCE = 1e-7  # of the integrator; a hundredth of it moves Apophis' keyholes by 2 cm
BASELINE_KM = 1.0  # at least, for the slope of the true zeta
FIRST_POINTS = 17
APART_AU = 0.15  # neighbours that drift further apart get an orbit between them
NEAR_AU = 0.2  # approaches are recorded within this distance
SAME_APPROACH_DAYS = 60.0
SNAPSHOT_DAYS = 100.0
BEND = 0.4  # a path on the b-plane may leave its chord at this angle
KICK_AU = 0.005  # an approach that moves the orbit this far by the end must be resolved
WIDEST_EARTH_KM = 4 * EARTH_RADIUS_AU * AU_KM  # a chord across it on a typical b-plane


@dataclass(frozen=True)
class Orbit:
    zeta_km: float
    approaches: list[Approach]
    snapshots: Array  # positions every SNAPSHOT_DAYS, up to the end or an impact

    def partner(self, time: float) -> Approach | None:
        near = [a for a in self.approaches if abs(a.time - time) < SAME_APPROACH_DAYS]
        return min(near, key=lambda a: a.distance_km, default=None)


def _chord(first: Approach, second: Approach) -> tuple[float, float, float]:
    """Its length, where along it (0 to 1) its line passes the Earth, and its own least distance."""
    along = second.place_km - first.place_km
    length = max(float(np.hypot(*along)), 1e-9)
    share = float(-(first.place_km @ along) / length**2)
    return length, share, float(np.hypot(*(first.place_km + np.clip(share, 0, 1) * along)))


def _partners(left: Orbit, right: Orbit) -> Iterator[tuple[Approach, Approach]]:
    for first in left.approaches:
        second = right.partner(first.time)
        if second and left.partner(first.time) is first:
            yield first, second


class Scan:
    def __init__(self, line: Line, low_km: float, high_km: float, until: int, narrowest_m: float):
        self.start, self.end = line.time - LEAD_DAYS, new_year(until + 1)
        self.low_km, self.high_km, self.narrowest_km = low_km, high_km, narrowest_m / 1000
        # Across this gap, a keyhole of the narrowest width would take two orbits APART_AU apart.
        self._least_gap_km = self.narrowest_km * APART_AU * AU_KM / WIDEST_EARTH_KM
        self._arrival = Arrivals(line, low_km, high_km)
        self.flights = 0
        self._tell = Progress()

    def fly(self, zeta_km: float, until: float = np.inf) -> Orbit:
        arrival = self._arrival(zeta_km)
        flight = Flight(self.start, arrival[:6], arrival[6:], TOLERANCE)
        times, states = flight.track(min(until, self.end + 15))
        marks = np.arange(self.start, times[-1], SNAPSHOT_DAYS)
        snapshots = np.array([np.interp(marks, times, axis) for axis in states.T[:3]]).T
        self.flights += 1
        self._tell(f"{self.flights} orbits flown, now at zeta = {zeta_km:.3f} km")
        return Orbit(zeta_km, approaches(times, states, NEAR_AU), snapshots)

    def _unresolved(
        self, before: Orbit | None, left: Orbit, right: Orbit, after: Orbit | None
    ) -> bool:
        if right.zeta_km - left.zeta_km < self._least_gap_km:
            return False
        shared = min(len(left.snapshots), len(right.snapshots))
        apart = np.linalg.norm(left.snapshots[:shared] - right.snapshots[:shared], axis=1)
        if apart.max() > APART_AU or len(left.snapshots) != len(right.snapshots):
            return True
        for first, second in _partners(left, right):
            length, _, miss = _chord(first, second)
            kick_au_day = 2 * gm(EARTH) / (max(miss, first.earth_km) / AU_KM * first.speed_au_day)
            if length > 2 * miss and 3 * kick_au_day * (self.end - first.time) > KICK_AU:
                return True
            # A path that turns back near the Earth may touch it between two orbits.
            along = second.place_km - first.place_km
            for orbit, end, sign in ((before, first, -1), (after, second, 1)):
                if orbit and (beyond := orbit.partner(end.time)):
                    onward = sign * (beyond.place_km - end.place_km)
                    reach = max(length, np.hypot(*onward))
                    if onward @ along < 0 and reach > max(miss - end.earth_km, end.earth_km / 10):
                        return True
        return False

    def orbits(self) -> list[Orbit]:
        count = np.clip(
            np.ceil((self.high_km - self.low_km) / self._least_gap_km) + 1, 3, FIRST_POINTS
        )
        orbits = [self.fly(zeta) for zeta in np.linspace(self.low_km, self.high_km, int(count))]
        i = 0
        while i + 1 < len(orbits):
            before, after = orbits[i - 1] if i else None, next(iter(orbits[i + 2 :]), None)
            if self._unresolved(before, orbits[i], orbits[i + 1], after):
                orbits.insert(i + 1, self.fly((orbits[i].zeta_km + orbits[i + 1].zeta_km) / 2))
                i = max(i - 1, 0)
            else:
                i += 1
        return orbits

    def _approach(self, zeta_km: float, time: float) -> Approach | None:
        return self.fly(zeta_km, time + SAME_APPROACH_DAYS).partner(time)

    def _impact(
        self, left: tuple[float, Approach], right: tuple[float, Approach]
    ) -> tuple[float, Approach, float] | None:
        """An impact between two partners: its zeta, its approach, and a guess at its width."""
        pending = [(left, right)]
        while pending:
            (low, first), (high, second) = ends = pending.pop()
            length, share, miss = _chord(first, second)
            width = min(2 * first.earth_km / length, 1) * (high - low)
            for zeta, end in ends:
                if end.clearance_km < 0:
                    return zeta, end, min(2 * first.earth_km / length, 1e3) * (high - low)
            if (
                0 < share < 1
                and miss < first.earth_km + BEND * length * share * (1 - share)
                and width > self.narrowest_km / 4
            ):
                zeta = low + np.clip(share, 1e-3, 1 - 1e-3) * (high - low)
                found = self._approach(zeta, first.time + share * (second.time - first.time))
                if found and length > first.earth_km / 100:
                    pending += [(ends[0], (zeta, found)), ((zeta, found), ends[1])]
        return None

    def keyholes(self) -> list[FoundKeyhole]:
        found: list[Edges] = []
        for left, right in pairwise(self.orbits()):
            for first, second in _partners(left, right):
                seen = any(
                    max(edges.low_km, left.zeta_km) <= min(edges.high_km, right.zeta_km)
                    and abs(edges.time - first.time) < SAME_APPROACH_DAYS
                    for edges in found
                )
                hit = None if seen else self._impact((left.zeta_km, first), (right.zeta_km, second))
                if hit and hit[1].time < self.end and (fit := fit_edges(self._approach, *hit)):
                    found.append(fit)
        wide = (edges for edges in found if edges.high_km - edges.low_km >= self.narrowest_km / 4)
        return [self._keyhole(edges) for edges in wide]

    def _true_zeta(self, zeta_km: float) -> float:
        arrival = self._arrival(zeta_km)
        found = perigee(self.start, arrival[:6], arrival[6:], self.start + 2 * LEAD_DAYS)
        return float(found.place_km[1]) if found else np.nan

    def _keyhole(self, edges: Edges) -> FoundKeyhole:
        centre, width = (edges.low_km + edges.high_km) / 2, edges.high_km - edges.low_km
        half = max(width, BASELINE_KM) / 2
        low, middle, high = (self._true_zeta(centre + side * half) for side in (-1, 0, 1))
        # An orbit that passes too far from the Earth at the encounter has no true zeta.
        known = np.isfinite([low, middle, high]).all()
        return {
            "date": date(edges.time),
            "position_km": middle if known else centre,
            "width_m": 1000 * width * (abs(high - low) / (2 * half) if known else 1),
            "relative_width_error": edges.width_error_km / width,
            "impact_jd": edges.time + J2000_JD,
            "miss_earth_radii": edges.miss,
            "linear_position_km": centre,
            "linear_width_m": 1000 * width,
        }


def scan_shard(line: Line, part: ScanPart) -> ScanRecord:
    low, high = part["zeta_km"]
    scan = Scan(line, low, high, part["scan_until"], part["narrowest_m"])
    keyholes = scan.keyholes()
    return {"zeta_km": [low, high], "flights": scan.flights, "keyholes": keyholes}
