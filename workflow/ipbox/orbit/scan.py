"""Find the keyholes in one range of the linear coordinate u, as impact monitors do.

The method is that of Milani et al. (2005, Icarus 173, 362), and `Scan.run` takes its three steps:

1. Sample the line until its returns to the Earth are resolved (returns.py).
2. Where a return passes the Earth or the Moon, close in on an orbit that hits (`close_in`).
3. Measure the keyhole around that orbit (edges.py).

A deeper round starts from the flights of the one before, and looks only at the gaps left open.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ipbox.inputs.solution import J2000_JD
from ipbox.orbit.bplane import Approach
from ipbox.orbit.dynamics import BODY_NAMES, EARTH, MOON, date
from ipbox.orbit.edges import STEP_ERROR_KM, KeyholeEdges, NoEdgesError, bracket_edges, fit_edges
from ipbox.orbit.flights import FINE_TOLERANCE, SAMPLING_TOLERANCE, Flight, Propagator
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.records import (
    SAME_APPROACH_DAYS,
    PlanetImpact,
    ScannedKeyhole,
    ScanPart,
    ScanRecord,
    UnmeasuredImpact,
    linear_ends,
)
from ipbox.orbit.returns import (
    PATH_BEND,
    Chord,
    FlightGap,
    Resolution,
    gaps_between,
    partners,
    roundest,
)

TRIAL_INSET = 1e-3  # of a bracket: the least by which the next orbit differs from its ends
WIDEST_GUESS = 1e3  # a keyhole is not guessed to be wider than so many of its bracket
SHORTEST_CHORD = 0.01  # of the disc's radius: a path that misses by less only grazes
GUESS_MARGIN = 0.25  # a width guessed from a long chord can be so small a share of the truth
ZETA_BASELINE_KM = 1.0  # the least range of u over which the true zeta is differentiated


class Impactor(NamedTuple):
    """An orbit that hits, or does so within the integrator's error."""

    body: int
    linear_km: float
    time: float
    width_km: float  # a guess at the width of its keyhole


@dataclass(frozen=True)
class Bracket:
    """Two orbits that share an approach, and may have an impact between them."""

    low_km: float  # their values of u
    high_km: float
    at_low: Approach
    at_high: Approach

    @cached_property
    def chord(self) -> Chord:
        """The straight line between their places on the b-plane."""
        return Chord.between(self.at_low, self.at_high)

    @property
    def width_km(self) -> float:
        """A guess at the width in u of a keyhole here, if its path crossed the disc's centre.

        The bracket's range of u maps onto the chord, so the disc's diameter maps back in the same
        proportion. WIDEST_GUESS limits the result where the chord has almost no length.
        """
        in_brackets = min(2 * self.at_low.radius_km / self.chord.length_km, WIDEST_GUESS)
        return in_brackets * (self.high_km - self.low_km)

    @property
    def may_hit(self) -> bool:
        """Whether the path between the two orbits passes the body, and could touch the disc.

        The path may bulge from the chord as a parabola does that leaves it at the angle PATH_BEND.
        """
        length_km, foot, miss_km = self.chord
        bulge_km = PATH_BEND * length_km * foot * (1 - foot)
        return 0 < foot < 1 and miss_km < self.at_low.radius_km + bulge_km

    def best_guess(self) -> Impactor:
        """Return the orbit that would pass nearest to the body, if the path were the chord.

        It is kept a little inside the bracket, so that splitting there always shortens it.
        """
        foot = min(max(self.chord.foot, TRIAL_INSET), 1 - TRIAL_INSET)
        linear_km = self.low_km + foot * (self.high_km - self.low_km)
        time = self.at_low.time + foot * (self.at_high.time - self.at_low.time)
        return Impactor(self.at_low.body, linear_km, time, self.width_km)

    def impactor(self) -> Impactor | None:
        """Return an orbit from which a keyhole can be measured, or None if none is known yet.

        That is an end of the bracket that hits. In a very short bracket whose chord crosses the
        disc, it is the best guess: so close, propagations may differ by their steps alone, and only
        the fit of edges.py can tell more.
        """
        for linear_km, approach in (self.low_km, self.at_low), (self.high_km, self.at_high):
            if approach.hits:
                return Impactor(approach.body, linear_km, approach.time, self.width_km)
        is_short = self.high_km - self.low_km < STEP_ERROR_KM
        crosses_disc = self.chord.miss_km < self.at_low.radius_km
        return self.best_guess() if is_short and crosses_disc else None

    def split(self, at_guess: Approach | None) -> list["Bracket"]:
        """Return the two brackets on either side of the best guess, given that orbit's approach.

        There are none if that orbit does not make the approach. Nor are there any once the chord is
        within SHORTEST_CHORD of the disc's radius: a path that has not hit by then can only graze.
        """
        if not at_guess or self.chord.length_km <= SHORTEST_CHORD * self.at_low.radius_km:
            return []
        guess_km = self.best_guess().linear_km
        return [
            replace(self, high_km=guess_km, at_high=at_guess),
            replace(self, low_km=guess_km, at_low=at_guess),
        ]


def _fly_guesses(propagator: Propagator, guesses: Sequence[Impactor]) -> list[Approach | None]:
    """Propagate each guess past its time, and return the approach that it really makes then.

    Far from the Earth, a bracket for the Earth and one for the Moon guess the same orbit. It is
    flown only once, to the latest time that is asked of it.
    """
    by_time = sorted(guesses, key=lambda guess: guess.time)
    latest_times = {guess.linear_km: guess.time for guess in by_time}  # the last one wins
    until = np.array(list(latest_times.values())) + SAME_APPROACH_DAYS
    flights = propagator.flights(np.array(list(latest_times)), until, FINE_TOLERANCE)
    by_place = {flight.linear_km: flight for flight in flights}
    return [by_place[guess.linear_km].partner(guess.time, guess.body) for guess in guesses]


def close_in(
    propagator: Propagator, brackets: Sequence[Bracket], resolution: Resolution
) -> tuple[list[Impactor], list[Bracket]]:
    """Search each bracket for one orbit that hits, by regula falsi.

    The next orbit is that at which a bracket's chord passes the body. It splits the bracket, and
    either part goes on for as long as its path could still reach the disc. All brackets take each
    step together, since orbits are cheaper to propagate in groups.

    Returns the impactors, and the brackets that were given up because their keyhole would be far
    narrower than those sought. A deeper round must look at those again.
    """
    # Each part is labelled with the index of the bracket that it came from.
    impactors: dict[int, Impactor] = {}
    given_up: set[int] = set()
    parts = list(enumerate(brackets))
    while parts:
        promising = []
        for index, part in parts:
            # A guessed width may be too small, so a part is kept down to less than what is sought.
            least_km = GUESS_MARGIN * resolution.narrowest_km(part.low_km, part.high_km)
            impactor = part.impactor()
            # A hit that is already in hand is worth measuring down to a still smaller width.
            if impactor and part.width_km > GUESS_MARGIN * least_km:
                impactors.setdefault(index, impactor)
            elif part.may_hit and min(part.width_km, part.high_km - part.low_km) > least_km:
                promising.append((index, part))
            elif impactor or part.may_hit:
                given_up.add(index)
        promising = [(index, part) for index, part in promising if index not in impactors]
        approaches = _fly_guesses(propagator, [part.best_guess() for _, part in promising])
        parts = [
            (index, piece)
            for (index, part), approach in zip(promising, approaches, strict=True)
            for piece in part.split(approach)
        ]
    return (
        [impactors[index] for index in sorted(impactors)],
        [brackets[index] for index in given_up - impactors.keys()],
    )


def _planet_impacts(flights: Sequence[Flight]) -> Iterator[PlanetImpact]:
    """Yield each run of neighbouring flights that end on one body other than the Earth or the Moon.

    Its edges are not measured. They lie in the gaps beside the run, or at the shard's border.
    """
    bodies = [flight.impact.body if flight.impact else None for flight in flights]
    for body, indices in groupby(range(len(flights)), bodies.__getitem__):
        run = list(indices)
        impact = flights[run[len(run) // 2]].impact
        if impact and body not in (EARTH, MOON):
            before, after = max(run[0] - 1, 0), min(run[-1] + 1, len(flights) - 1)
            yield {
                "body": BODY_NAMES[impact.body],
                "date": date(impact.time),
                "inner_km": [flights[run[0]].linear_km, flights[run[-1]].linear_km],
                "outer_km": [flights[before].linear_km, flights[after].linear_km],
            }


class Scan:
    """One shard's work in one round. After `run`, `flights` holds all of its flights, in order.

    Parameters
    ----------
    line
        The line to be scanned.
    part
        This shard's task in the round's plan.
    earlier
        The records of all shards of all earlier rounds.
    flights
        The flights that earlier rounds made in this shard's range, in order of u.
    """

    def __init__(
        self,
        line: Line,
        part: ScanPart,
        earlier: Sequence[ScanRecord] = (),
        flights: Sequence[Flight] = (),
    ) -> None:
        """Take over what the earlier rounds know. Nothing is propagated until `run`."""
        self._line = line
        self._part = part
        self._round = part.get("round", 0)
        self._resolution = Resolution.for_part(line, part)
        low_km, high_km = part.get("whole_km", part["zeta_km"])
        self._whole_km = low_km, high_km
        times = part.get("start", line.time - LEAD_DAYS), self._resolution.end
        self._propagator = Propagator(line, self._whole_km, times, part["narrowest_m"] / 1000)
        self.flights = list(flights)
        self._inherited_km = {flight.linear_km for flight in flights}
        # A gap is known by the u of its lower end. It is *open* if it is unresolved, but could hide
        # only a keyhole narrower than its round seeks.
        last_round = [record for record in earlier if record["round"] == self._round - 1]
        self._was_open_km = {u for record in last_round for u in record["open_km"]}
        self._open_km: set[float] = set()
        self._earlier_keyholes = {
            EARTH: [keyhole for record in earlier for keyhole in record["keyholes"]],
            MOON: [keyhole for record in earlier for keyhole in record["moon"]],
        }
        self._new_keyholes: dict[int, list[ScannedKeyhole]] = {EARTH: [], MOON: []}
        self._unmeasured: dict[int, list[UnmeasuredImpact]] = {EARTH: [], MOON: []}

    def run(self) -> ScanRecord:
        """Sample the line, close in on its impacts, and measure each keyhole that is new."""
        self._sample()
        for impactor in self._impactors():
            body, linear_km, time, _ = impactor
            if time < self._resolution.end and not self._is_known(body, time, linear_km, linear_km):
                self._measure(impactor)
        return {
            "zeta_km": self._part["zeta_km"],
            "round": self._round,
            "flights": self._propagator.count,
            "keyholes": self._new_keyholes[EARTH],
            "moon": self._new_keyholes[MOON],
            "planets": list(_planet_impacts(self.flights)),
            "unmeasured": self._unmeasured[EARTH],
            "unmeasured_on_moon": self._unmeasured[MOON],
            "open_km": sorted(self._open_km),
        }

    def _sample(self) -> None:
        """Add flights until every gap is either resolved, or too short to be worth dividing.

        A gap is *resolved* if its two flights show every approach of the orbits between them. A
        first round starts from a grid over the shard, and a deeper one from the gaps that were left
        open.
        """
        if self.flights:
            places_km = self._judge_gaps(
                gap for gap in gaps_between(self.flights) if gap.span[0] in self._was_open_km
            )
        else:
            ends_km = self._part["zeta_km"]
            places_km = sorted([*ends_km, *self._resolution.first_places(*ends_km)])
        settled_km = self._inherited_km - self._was_open_km
        while places_km:
            # The flights of this round, and those beside its open gaps, show where more will crowd.
            crowd_km = {flight.linear_km for flight in self.flights} - settled_km
            self._propagator.bundles.prepare(places_km, list(crowd_km))
            self.flights += self._propagator.flights(
                np.array(places_km), np.inf, SAMPLING_TOLERANCE
            )
            self.flights.sort(key=lambda flight: flight.linear_km)
            # A gap is judged by four flights, so any of them that is new can change the verdict.
            new_km = set(places_km)
            places_km = self._judge_gaps(
                gap
                for gap in gaps_between(self.flights)
                if any(flight and flight.linear_km in new_km for flight in gap)
            )

    def _judge_gaps(self, gaps: Iterable[FlightGap]) -> list[float]:
        """Return the values of u at which these gaps need another flight.

        An unresolved gap that is not worth one is noted as open, for a deeper round.
        """
        places_km = []
        for gap in gaps:
            self._open_km.discard(gap.lower.linear_km)
            if self._resolution.is_resolved(gap):
                continue
            if self._resolution.is_worth_dividing(gap):
                places_km.append(roundest(*gap.span))
            else:
                self._open_km.add(gap.lower.linear_km)
        return places_km

    def _is_known(self, body: int, time: float, low_km: float, high_km: float) -> bool:
        """Return whether a keyhole of this approach was already measured in this range of u.

        Each keyhole is widened by STEP_ERROR_KM, since other steps of the integrator may move it.
        """
        return any(
            abs(keyhole["impact_jd"] - J2000_JD - time) < SAME_APPROACH_DAYS
            and linear_ends(keyhole)[0] - STEP_ERROR_KM <= high_km
            and low_km <= linear_ends(keyhole)[1] + STEP_ERROR_KM
            for keyhole in (*self._earlier_keyholes[body], *self._new_keyholes[body])
        )

    def _impactors(self) -> list[Impactor]:
        """Return orbits that hit, from which this round's keyholes can be measured.

        Only gaps that are new, or were left open, are searched, since an earlier round has finished
        with the others. Several of the orbits may lie in one keyhole. A gap in which the search is
        given up is noted as open, for a deeper round.
        """
        brackets = [
            Bracket(*gap.span, at_low, at_high)
            for gap in gaps_between(self.flights)
            if gap.span[0] in self._was_open_km or not self._inherited_km.issuperset(gap.span)
            for at_low, at_high in partners(gap.lower, gap.upper)
        ]
        promising = [
            b
            for b in brackets
            if (b.may_hit or b.impactor())
            and not self._is_known(b.at_low.body, b.at_low.time, b.low_km, b.high_km)
        ]
        impactors, given_up = close_in(self._propagator, promising, self._resolution)
        self._open_km |= {bracket.low_km for bracket in given_up}
        # A new flight that hits counts even if its neighbours do not make that approach. With no
        # bracket to guess its keyhole's width from, the narrowest that is sought stands in.
        return impactors + [
            Impactor(approach.body, u, approach.time, self._resolution.narrowest_km(u, u))
            for flight in self.flights
            if (u := flight.linear_km) not in self._inherited_km
            for approach in flight.approaches
            if approach.hits
        ]

    def _measure(self, impactor: Impactor) -> None:
        """Measure the keyhole around an impactor and record it, or record that this failed."""
        body, linear_km, time, width_km = impactor
        try:
            edges = self._edges(impactor)
        except NoEdgesError:
            self._unmeasured[body].append(
                UnmeasuredImpact(
                    date=date(time), linear_position_km=linear_km, linear_width_m=1000 * width_km
                )
            )
            return
        # A piece without width is a hit on the shard's border, whose keyhole the next shard has.
        if edges and edges.high_km > edges.low_km:
            self._new_keyholes[body].append(self._keyhole(edges))

    def _edges(self, impactor: Impactor) -> KeyholeEdges | None:
        """Find the edges of an impactor's keyhole by a fit or, where that fails, by bracketing.

        Returns None if its path turns out to miss. Raises NoEdgesError if neither method can tell.
        """
        body, linear_km, time, width_km = impactor
        approaches_at = partial(self._propagator.precise_approaches, time, body)
        low_km, high_km = self._whole_km
        # A fit may reach beyond the scan's range, by that range's length on either side.
        limits_km = 2 * low_km - high_km, 2 * high_km - low_km
        try:
            return fit_edges(approaches_at, linear_km, width_km, limits_km)
        except NoEdgesError:
            known = {flight.linear_km: flight.partner(time, body) for flight in self.flights}
            nominal_km = self._line.encounter["zeta_km"]
            return bracket_edges(approaches_at, known, linear_km, self._whole_km, nominal_km)

    def _true_zeta_and_derivative(self, centre_km: float, width_km: float) -> tuple[float, float]:
        """Return the true zeta of a keyhole's centre, and the km of zeta for each km of u there.

        Three orbits are propagated to the encounter. They are kept within the scan's range, so a
        centre outside it is extrapolated, as its edges were. If one of them passes too far from the
        Earth to have a zeta, or the line has no encounter, u stands for zeta.
        """
        low_km, high_km = self._whole_km
        half_km = min(max(width_km, ZETA_BASELINE_KM), high_km - low_km) / 2
        middle_km = min(max(centre_km, low_km + half_km), high_km - half_km)
        zeta_below, zeta_middle, zeta_above = (
            self._propagator.true_zeta(middle_km + side * half_km) for side in (-1, 0, 1)
        )
        if not np.isfinite([zeta_below, zeta_middle, zeta_above]).all():
            return centre_km, 1.0
        zeta_per_u = (zeta_above - zeta_below) / (2 * half_km)
        return zeta_middle + zeta_per_u * (centre_km - middle_km), zeta_per_u

    def _keyhole(self, edges: KeyholeEdges) -> ScannedKeyhole:
        """Return the record of a measured keyhole, with its place and width in u and in zeta."""
        centre_km = (edges.low_km + edges.high_km) / 2
        width_km = edges.high_km - edges.low_km
        zeta_km, zeta_per_u = self._true_zeta_and_derivative(centre_km, width_km)
        return {
            "date": date(edges.impact.time),
            "position_km": zeta_km,
            "width_m": 1000 * width_km * abs(zeta_per_u),
            "relative_width_error": edges.width_error_km / width_km,
            "impact_jd": edges.impact.time + J2000_JD,
            "miss_earth_radii": edges.miss_radii,
            "linear_position_km": centre_km,
            "linear_width_m": 1000 * width_km,
            "impact_speed_km_s": edges.impact.impact_speed_km_s,
            "is_extrapolated": edges.is_extrapolated,
            "round": self._round,
        }
