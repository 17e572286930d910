"""From two flights on either side of the Earth or the Moon to an orbit between them that hits.

This is the regula falsi of Milani et al. (2005, Icarus 173, 362). The next orbit is that at which
the chord between the two passes the body. It splits the bracket, and either part goes on for as
long as its path could still reach the disc.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipbox.orbit.bplane import Approach
from ipbox.orbit.edges import STEPS_KM
from ipbox.orbit.flights import FINE, Propagator
from ipbox.orbit.records import SAME_APPROACH_DAYS
from ipbox.orbit.returns import BEND, MARGIN, Chord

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
