"""Find the keyholes in one range of the linear coordinate u, as impact monitors do.

1. Sample the line until its returns to the Earth are resolved (returns.py).
2. Where a return passes the Earth or the Moon, close in on an orbit that hits (impactors.py).
3. Measure the keyhole around that orbit (edges.py).

A deeper round starts from the flights of the one before, and looks only at the gaps left open.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from ipbox.inputs.solution import J2000_JD
from ipbox.orbit.dynamics import EARTH, MOON, NAMES, date
from ipbox.orbit.edges import STEPS_KM, Edges, NoFitError, bracket_edges, fit_edges
from ipbox.orbit.flights import ROUGH, Flight, Propagator
from ipbox.orbit.gather import linear_ends
from ipbox.orbit.impactors import Bracket, Impactor, close_in
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.records import (
    SAME_APPROACH_DAYS,
    FoundKeyhole,
    PlanetImpact,
    ScanPart,
    ScanRecord,
    Span,
    Unmeasured,
)
from ipbox.orbit.returns import Gap, Resolution, partners, roundest
from ipbox.storage.progress import log

BASELINE_KM = 1.0  # at least, for the slope of the true zeta


def _gaps(flights: Sequence[Flight]) -> Iterator[Gap]:
    padded = [None, *flights, None]
    return (Gap(padded[i], *pair, padded[i + 3]) for i, pair in enumerate(pairwise(flights)))


def _planet_impacts(flights: Sequence[Flight]) -> Iterator[PlanetImpact]:
    """Each run of flights that end on one other body. Its edges lie in the gaps beside it."""
    places = [flights[0].linear_km, *(own.linear_km for own in flights), flights[-1].linear_km]
    bodies = [own.impact.body if own.impact else None for own in flights]
    for body, indices in groupby(range(len(flights)), bodies.__getitem__):
        run = list(indices)
        if (impact := flights[run[len(run) // 2]].impact) and body not in (EARTH, MOON):
            yield {
                "body": NAMES[impact.body],
                "date": date(impact.time),
                "inner_km": [places[run[0] + 1], places[run[-1] + 1]],
                "outer_km": [places[run[0]], places[run[-1] + 2]],
            }


class Scan:
    """One shard's round. `earlier` has the records of all shards of the rounds before."""

    def __init__(
        self,
        line: Line,
        part: ScanPart,
        earlier: Sequence[ScanRecord] = (),
        flights: Sequence[Flight] = (),
    ) -> None:
        self._line, self._part, self._resolution = line, part, Resolution.of(line, part)
        self._round, (low, high) = part.get("round", 0), part.get("whole_km", part["zeta_km"])
        self._whole = low, high
        times = part.get("start", line.time - LEAD_DAYS), self._resolution.end
        self._propagator = Propagator(line, self._whole, times, part["narrowest_m"] / 1000)
        self.flights, self._inherited = list(flights), {own.linear_km for own in flights}
        last = [record for record in earlier if record["round"] == self._round - 1]
        self._was_open = {u for record in last for u in record["open_km"]}
        self._open: set[float] = set()  # gaps go by their lower end
        self._found: dict[int, list[FoundKeyhole]] = {EARTH: [], MOON: []}
        self._unmeasured: list[Unmeasured] = []
        self._known = {
            EARTH: [own for record in earlier for own in record["keyholes"]],
            MOON: [own for record in earlier for own in record["moon"]],
        }

    def _divisions(self, gaps: Iterable[Gap]) -> list[float]:
        """Where these gaps need another flight. Those that are too short for one stay open."""
        places = []
        for gap in gaps:
            self._open.discard(gap.left.linear_km)
            if self._resolution.is_resolved(gap):
                continue
            if self._resolution.is_worth_dividing(gap):
                places.append(roundest(*gap.span))
            else:
                self._open.add(gap.left.linear_km)
        return places

    def _sample(self) -> None:
        if self.flights:
            gaps = (gap for gap in _gaps(self.flights) if gap.left.linear_km in self._was_open)
            places = self._divisions(gaps)
        else:
            ends = self._part["zeta_km"]
            places = sorted([*ends, *self._resolution.first_places(*ends)])
        while places:
            # The flights of this round, and those beside its open gaps, show where more will crowd.
            crowd = {own.linear_km for own in self.flights} - (self._inherited - self._was_open)
            self._propagator.bundles.prepare(places, list(crowd))
            self.flights += self._propagator.flights(np.array(places), np.inf, ROUGH)
            self.flights.sort(key=lambda own: own.linear_km)
            new = set(places)
            places = self._divisions(
                gap for gap in _gaps(self.flights) if any(f and f.linear_km in new for f in gap)
            )

    def _is_known(self, body: int, time: float, span: Span) -> bool:
        """Whether a keyhole of this approach, which lies in the span, was measured already."""
        return any(
            abs(own["impact_jd"] - J2000_JD - time) < SAME_APPROACH_DAYS
            and linear_ends(own)[0] - STEPS_KM <= span[1]
            and span[0] <= linear_ends(own)[1] + STEPS_KM
            for own in (*self._known[body], *self._found[body])
        )

    def _impactors(self) -> list[Impactor]:
        brackets = [
            Bracket(*gap.span, first, second)
            for gap in _gaps(self.flights)
            if gap.left.linear_km in self._was_open or not self._inherited.issuperset(gap.span)
            for first, second in partners(gap.left, gap.right)
        ]
        brackets = [
            own
            for own in brackets
            if (own.may_hit or own.impactor())
            and not self._is_known(own.first.body, own.first.time, (own.low_km, own.high_km))
        ]
        found, given_up = close_in(self._propagator, brackets, self._resolution.narrowest_km)
        self._open |= {brackets[i].low_km for i in given_up}
        # A flight that hits counts even where its neighbours have no partner for it.
        lone = [
            Impactor(own.body, u, own.time, self._resolution.narrowest_km(u, u))
            for flight in self.flights
            if (u := flight.linear_km) not in self._inherited
            for own in flight.approaches
            if own.hits
        ]
        return [*(found[i] for i in sorted(found)), *lone]

    def _edges(self, impactor: Impactor) -> Edges | None:
        """None if the path is seen to miss. Raises NoFitError if neither method can tell."""
        body, linear_km, time, width_km = impactor
        propagate, (low, high) = partial(self._propagator.partners, time, body), self._whole
        try:
            return fit_edges(propagate, linear_km, width_km, (2 * low - high, 2 * high - low))
        except NoFitError:
            known = {own.linear_km: own.partner(time, body) for own in self.flights}
            nominal_km = self._line.encounter["zeta_km"]
            return bracket_edges(propagate, known, linear_km, self._whole, nominal_km)

    def _keyhole(self, edges: Edges) -> FoundKeyhole:
        centre, width = (edges.low_km + edges.high_km) / 2, edges.high_km - edges.low_km
        # Far outside the scan, a keyhole is only a straight continuation, and so is its true zeta.
        first, last = self._whole
        half = min(max(width, BASELINE_KM), last - first) / 2
        near = min(max(centre, first + half), last - half)
        low, middle, high = (self._propagator.true_zeta(near + side * half) for side in (-1, 0, 1))
        ratio = (high - low) / (2 * half)
        # An orbit that passes too far from the Earth at the encounter has no true zeta.
        known = np.isfinite([low, middle, high]).all()
        return {
            "date": date(edges.impact.time),
            "position_km": middle + ratio * (centre - near) if known else centre,
            "width_m": 1000 * width * (abs(ratio) if known else 1),
            "relative_width_error": edges.width_error_km / width,
            "impact_jd": edges.impact.time + J2000_JD,
            "miss_earth_radii": edges.miss,
            "linear_position_km": centre,
            "linear_width_m": 1000 * width,
            "impact_speed_km_s": edges.impact.impact_speed_km_s,
            "is_extrapolated": edges.is_extrapolated,
            "round": self._round,
        }

    def _measure(self, impactor: Impactor) -> None:
        body, u, time, width_km = impactor
        try:
            edges = self._edges(impactor)
        except NoFitError:
            if body == EARTH:
                self._unmeasured.append(
                    {"date": date(time), "linear_position_km": u, "linear_width_m": 1000 * width_km}
                )
            else:
                log.warning("An impact on the Moon on %s could not be measured.", date(time))
            return
        if edges and edges.high_km > edges.low_km:  # else only the shard's border hits
            self._found[body].append(self._keyhole(edges))

    def run(self) -> ScanRecord:
        self._sample()
        for own in self._impactors():
            is_new = not self._is_known(own.body, own.time, (own.linear_km, own.linear_km))
            if is_new and own.time < self._resolution.end:
                self._measure(own)
        return {
            "zeta_km": self._part["zeta_km"],
            "round": self._round,
            "flights": self._propagator.count,
            "keyholes": self._found[EARTH],
            "moon": self._found[MOON],
            "planets": list(_planet_impacts(self.flights)),
            "unmeasured": self._unmeasured,
            "open_km": sorted(self._open),
        }
