"""Where the line needs more flights, so that no return to the Earth falls between two of them.

A *return* is a run of neighbouring orbits that share one later approach (Milani et al. 2005,
Icarus 173, 362). On that approach's b-plane they lie along a path, and a keyhole is the part of it
on the Earth's disc. The path's length for each km of u is the *stretching*, so a keyhole's width
is about the disc's diameter over the stretching.

A gap between two flights is divided until each approach of one has its partner in the other. That
would never end near a deep approach, which starts a cascade of ever narrower returns (Valsecchi et
al. 2003, A&A 408, 1179). So a gap stays *open* once it could only hide keyholes narrower than those
sought, which sets the scan's completeness limit (Del Vigna et al. 2019, Icarus 321, 647).
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ipbox.inputs.solution import keplerian
from ipbox.orbit.bplane import SLOWEST, Approach
from ipbox.orbit.dynamics import AU_KM, EARTH, RADII_AU, SUN, gm, new_year
from ipbox.orbit.flights import Flight
from ipbox.orbit.line import Line
from ipbox.orbit.records import ScanPart, Span, Widths

FIRST_GAPS = 128  # about so many over the whole range, even where nothing happens
APART_AU = 0.15  # neighbours that drift further apart get an orbit between them
APART_DAYS = 50.0  # and sooner, if their approaches would be further apart than this
EARTH_ECCENTRICITY = 0.0167
BEND = 0.4  # a path on the b-plane may leave its chord at this angle
RUN_OFF = 3  # along the orbit, over the change of velocity times the time (Hill's equations)
KICK_AU = 0.005  # an approach that moves the orbit this far by the end must be resolved
SMALL_TURN = 0.1  # of the disc's radius: a shorter reversal of the path is taken for noise
NARROWEST_DISC_KM = 4 * RADII_AU[EARTH] * AU_KM  # a chord across it on a typical b-plane
TAIL = 0.5  # of the narrowest width: the tail of a return is followed down to it
MARGIN = 0.25  # of the narrowest width: a guess from a long chord can be so far below the truth


class Chord(NamedTuple):
    """The straight line between two places on one b-plane."""

    length_km: float
    foot: float  # where it passes the body: 0 at the first place, 1 at the second, or beyond
    miss_km: float  # the least distance between the two places

    @classmethod
    def of(cls, first: Approach, second: Approach) -> Self:
        along = second.place - first.place or 1e-9
        foot = -(first.place / along).real
        return cls(abs(along), foot, abs(first.place + min(max(foot, 0), 1) * along))


def partners(left: Flight, right: Flight) -> Iterator[tuple[Approach, Approach]]:
    for first in left.approaches:
        second = right.partner(first.time, first.body)
        if second and left.partner(first.time, first.body) is first:
            yield first, second


class Gap(NamedTuple):
    """Between two neighbouring flights. It knows the next flight on either side, if any."""

    before: Flight | None
    left: Flight
    right: Flight
    after: Flight | None

    @property
    def span(self) -> Span:
        return self.left.linear_km, self.right.linear_km

    def ends(self) -> Iterator[tuple[Flight, Flight, Flight]]:
        """From either side: the flight outside the gap, the near end, and the far end."""
        if self.before:
            yield self.before, self.left, self.right
        if self.after:
            yield self.after, self.right, self.left


def roundest(low: float, high: float) -> float:
    """The multiple of the greatest power of 2 that lies between the two.

    Gaps are divided there, so that scans with other ranges or shards fly the same orbits.
    """
    step = 2.0 ** math.ceil(math.log2(high - low))
    while not low < (middle := step * (math.floor(low / step) + 1)) < high:
        step /= 2
    return middle


def slowest_speed(line: Line) -> float:
    """Of any encounter with the Earth, in au a day. Tisserand's parameter outlasts encounters."""
    a, e, i, *_ = keplerian(line.kind, np.array(line.at_zero), line.epoch)
    tisserand = 1 / a + 2 * np.sqrt(a * (1 - e**2)) * np.cos(np.radians(i))
    share = np.sqrt(max(3 - tisserand, 0)) - EARTH_ECCENTRICITY  # of the Earth's own speed
    return float(max(share * np.sqrt(gm(SUN)), SLOWEST))


def _turns_near_body(gap: Gap) -> bool:
    """A path that turns back may touch the disc between two flights: an interrupted return."""
    for outside, near, far in gap.ends():
        for own, opposite in partners(near, far):
            if not (previous := outside.partner(own.time, own.body)):
                continue
            inwards, onwards = own.place - previous.place, opposite.place - own.place
            clearance_km = Chord.of(own, opposite).miss_km - own.radius_km
            reach_km = max(abs(inwards), abs(onwards))
            turns = (inwards * onwards.conjugate()).real < 0
            if turns and reach_km > max(clearance_km, SMALL_TURN * own.radius_km):
                return True
    return False


def widest_in_tail(gap: Gap) -> float:
    """The width of a keyhole on a return that ends in the gap while it heads for the Earth; or 0.

    The stretching can grow a hundredfold within a gap. So a wide keyhole may lie beside the last
    flight of its return, although the next flight is far from any approach.
    """
    widest_km = 0.0
    for outside, near, far in gap.ends():
        for previous, own in partners(outside, near):
            if own.body != EARTH or far.partner(own.time, EARTH):
                continue
            chord = Chord.of(previous, own)
            aside_km = abs(previous.place + chord.foot * (own.place - previous.place))
            if chord.foot > 1 and aside_km < own.radius_km + BEND * abs(own.place):
                stretching = chord.length_km / abs(near.linear_km - outside.linear_km)
                widest_km = max(widest_km, 2 * own.radius_km / stretching)
    return widest_km


@dataclass(frozen=True)
class Resolution:
    """How closely one shard samples the line."""

    widths: Widths
    first_gap_km: float
    apart_au: float
    disc_km: float  # the diameter of the widest disc that the Earth can have
    end: float

    @classmethod
    def of(cls, line: Line, part: ScanPart) -> Self:
        speed, (low, high) = slowest_speed(line), part.get("whole_km", part["zeta_km"])
        focusing = math.sqrt(1 + 2 * gm(EARTH) / (RADII_AU[EARTH] * speed**2))
        even = Widths(edges_km=part["zeta_km"], narrowest_m=[part["narrowest_m"]])
        return cls(
            part.get("widths", even),
            2.0 ** round(math.log2((high - low) / FIRST_GAPS)),
            min(APART_AU, APART_DAYS * speed),
            max(NARROWEST_DISC_KM, 2 * focusing * RADII_AU[EARTH] * AU_KM),
            new_year(part["scan_until"] + 1),
        )

    def narrowest_km(self, low: float, high: float) -> float:
        """The narrowest keyhole that is sought anywhere between the two."""
        inner = self.widths["edges_km"][1:-1]
        first, last = bisect_right(inner, low), bisect_left(inner, high)
        return min(self.widths["narrowest_m"][first : max(first, last) + 1]) / 1000

    def least_gap_km(self, low: float, high: float) -> float:
        """Across it, the stretching of the narrowest keyhole would take two flights `apart_au`."""
        return self.narrowest_km(low, high) * self.apart_au * AU_KM / self.disc_km

    def _hides_kick(self, first: Approach, second: Approach) -> bool:
        """Whether an orbit between these two is deflected far more than they are."""
        chord = Chord.of(first, second)
        miss_au = max(chord.miss_km, first.radius_km) / AU_KM
        kick_au_day = 2 * gm(first.body) / (miss_au * first.speed_au_day)
        run_off_au = RUN_OFF * kick_au_day * (self.end - first.time)
        return chord.length_km > 2 * chord.miss_km and run_off_au > KICK_AU

    def is_resolved(self, gap: Gap) -> bool:
        """Whether the two flights show all that the orbits between them do."""
        left, right = gap.left, gap.right
        return not (
            right.linear_km - left.linear_km > self.first_gap_km
            or left.apart_au(right) > self.apart_au
            or not left.ends_like(right)
            or any(self._hides_kick(*pair) for pair in partners(left, right))
            or _turns_near_body(gap)
        )

    def is_worth_dividing(self, gap: Gap) -> bool:
        """Whether this unresolved gap could hide a keyhole of the width that is sought."""
        low, high = gap.span
        if high - low >= self.least_gap_km(low, high):
            return True
        return min(widest_in_tail(gap), high - low) > TAIL * self.narrowest_km(low, high)

    def first_places(self, low: float, high: float) -> list[float]:
        """The values of u between the two that are flown in any case."""
        middle = roundest(low, high)
        places = [middle]
        for span in (low, middle), (middle, high):
            if span[1] - span[0] > max(self.first_gap_km, self.least_gap_km(*span)):
                places += self.first_places(*span)
        return places
