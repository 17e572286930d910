"""From two flights on either side of the Earth or the Moon to an orbit between them that hits.

This is the regula falsi of Milani et al. (2005, Icarus 173, 362). The next orbit is that at which
the chord between the two passes the body. It splits the bracket, and either part goes on for as
long as its path could still reach the disc.

Find the keyholes in one range of the linear coordinate u, as impact monitors do.

1. Sample the line until its returns to the Earth are resolved (returns.py).
2. Where a return passes the Earth or the Moon, close in on an orbit that hits (impactors.py).
3. Measure the keyhole around that orbit (edges.py).

A deeper round starts from the flights of the one before, and looks only at the gaps left open.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ipbox.inputs.solution import J2000_JD
from ipbox.orbit.bplane import Approach
from ipbox.orbit.dynamics import EARTH, MOON, NAMES, date
from ipbox.orbit.edges import STEPS_KM, Edges, NoFitError, bracket_edges, fit_edges
from ipbox.orbit.flights import FINE, ROUGH, Flight, Propagator
from ipbox.orbit.keyholes import linear_ends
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
from ipbox.orbit.returns import BEND, MARGIN, Chord, Gap, Resolution, partners, roundest
from ipbox.storage.progress import log

INSET = 1e-3  # of a bracket: the least by which the next orbit differs from its ends
MOST_BRACKETS = 1e3  # a keyhole is not guessed to be wider than so many of its bracket
SHORTEST_CHORD = 0.01  # of the disc's radius: a path that misses by less only grazes


class Impactor(NamedTuple):
    """An orbit that hits, or does so within the integrator's error."""

    body: int
    linear_km: float
    time: float
    width_km: float  # a guess at its keyhole's


@dataclass(frozen=True)
class Bracket:
    """Partners at two values of u, which may have an impact between them."""

    low_km: float
    high_km: float
    first: Approach
    second: Approach

    @cached_property
    def chord(self) -> Chord:
        return Chord.of(self.first, self.second)

    @property
    def width_km(self) -> float:
        """Of a keyhole through the disc's centre, at this bracket's stretching."""
        brackets = min(2 * self.first.radius_km / self.chord.length_km, MOST_BRACKETS)
        return brackets * (self.high_km - self.low_km)

    def nearest(self) -> Impactor:
        """The orbit at which the chord passes the body."""
        foot = min(max(self.chord.foot, INSET), 1 - INSET)
        linear_km = self.low_km + foot * (self.high_km - self.low_km)
        time = self.first.time + foot * (self.second.time - self.first.time)
        return Impactor(self.first.body, linear_km, time, self.width_km)

    def impactor(self) -> Impactor | None:
        for linear_km, end in (self.low_km, self.first), (self.high_km, self.second):
            if end.hits:
                return Impactor(end.body, linear_km, end.time, self.width_km)
        # This close, propagations may differ by their steps alone, so the fit takes over.
        is_tight = self.high_km - self.low_km < STEPS_KM
        return self.nearest() if is_tight and self.chord.miss_km < self.first.radius_km else None

    @property
    def may_hit(self) -> bool:
        length_km, foot, miss_km = self.chord
        return 0 < foot < 1 and miss_km < self.first.radius_km + BEND * length_km * foot * (
            1 - foot
        )

    def split(self, linear_km: float, middle: Approach | None) -> list["Bracket"]:
        if not middle or self.chord.length_km <= SHORTEST_CHORD * self.first.radius_km:
            return []
        return [
            replace(self, high_km=linear_km, second=middle),
            replace(self, low_km=linear_km, first=middle),
        ]


class Outcome(NamedTuple):
    """By the index of the bracket from which the search began."""

    impactors: dict[int, Impactor]
    given_up: set[int]  # a narrower keyhole than those sought may still lie there


def _middles(propagator: Propagator, brackets: Sequence[Bracket]) -> list[Approach | None]:
    """Far from the Earth, its bracket and the Moon's ask for the same orbit, which flies once."""
    trials = [bracket.nearest() for bracket in brackets]
    latest = {own.linear_km: own.time for own in sorted(trials, key=lambda own: own.time)}
    ends = np.array(list(latest.values())) + SAME_APPROACH_DAYS
    flights = dict(zip(latest, propagator.flights(np.array(list(latest)), ends, FINE), strict=True))
    return [flights[own.linear_km].partner(own.time, own.body) for own in trials]


def close_in(
    propagator: Propagator,
    brackets: Sequence[Bracket],
    narrowest_km: Callable[[float, float], float],
) -> Outcome:
    """All brackets take each step together, since orbits are cheaper to propagate in groups."""
    found, pending = Outcome({}, set()), list(enumerate(brackets))
    while pending:
        promising = []
        for i, bracket in pending:
            least_km = MARGIN * narrowest_km(bracket.low_km, bracket.high_km)
            impactor = bracket.impactor()
            if impactor and bracket.width_km > MARGIN * least_km:
                found.impactors.setdefault(i, impactor)
            elif (
                bracket.may_hit
                and min(bracket.width_km, bracket.high_km - bracket.low_km) > least_km
            ):
                promising.append((i, bracket))
            elif impactor or bracket.may_hit:
                found.given_up.add(i)
        promising = [(i, bracket) for i, bracket in promising if i not in found.impactors]
        middles = _middles(propagator, [bracket for _, bracket in promising])
        pending = [
            (i, part)
            for (i, bracket), middle in zip(promising, middles, strict=True)
            for part in bracket.split(bracket.nearest().linear_km, middle)
        ]
    return Outcome(found.impactors, found.given_up - set(found.impactors))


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
