"""Decide where the line needs more flights, so that no return falls between two of them.

A *return* is a run of neighbouring orbits that share one later approach (Milani et al. 2005,
Icarus 173, 362). Their versions of that approach are *partners*. On its b-plane they lie along a
path, and a keyhole is the part of that path on the Earth's disc. The path's length for each km of u
is the *stretching*, so a keyhole's width is about the disc's diameter over the stretching.

A gap between two flights is divided until each approach of one has its partner in the other. That
would never end near a deep approach, which starts a cascade of ever narrower returns (Valsecchi et
al. 2003, A&A 408, 1179). So a gap stays *open* once it could only hide keyholes narrower than those
sought, which sets the scan's completeness limit (Del Vigna et al. 2019, Icarus 321, 647).
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from ipbox.inputs.solution import keplerian
from ipbox.orbit.bplane import SLOWEST_AU_DAY, Approach
from ipbox.orbit.dynamics import AU_KM, EARTH, RADII_AU, SUN, gm, new_year
from ipbox.orbit.flights import Flight
from ipbox.orbit.line import Line
from ipbox.orbit.records import ScanPart, SoughtWidths, Span

FIRST_GAPS = 128  # about so many cover the core of the range, even where nothing happens
OUTER_GAP = 0.25  # of its distance from the core: so long may a gap beyond the core be
APART_AU = 0.15  # neighbours that drift further apart get an orbit between them
APART_DAYS = 50.0  # as do slow ones, whose approaches could be further apart than this
EARTH_ECCENTRICITY = 0.0167
PATH_BEND = 0.4  # radians: a path on the b-plane may leave its chord at this angle
RUN_OFF_PER_KICK = 3  # a kick dv moves an asteroid 3 dv t along its orbit (Hill's equations)
RESOLVED_RUN_OFF_AU = 0.005  # an approach that moves the orbit this far by the end must be resolved
SMALL_TURN = 0.1  # of the disc's radius: a shorter reversal of the path is taken for noise
TYPICAL_DISC_KM = 4 * RADII_AU[EARTH] * AU_KM  # the diameter of the Earth's, at a typical speed
TAIL_WIDTH = 0.5  # of the narrowest width that is sought: a return's tail is followed down to it


class Chord(NamedTuple):
    """The straight line on the b-plane between two orbits' versions of one approach."""

    length_km: float
    foot: float  # where it is nearest the centre, if extended: 0 at the first place, 1 at the other
    miss_km: float  # the least distance from that centre, anywhere between the two places

    @classmethod
    def between(cls, first: Approach, second: Approach) -> Self:
        """Return the chord from one approach's place to the other's."""
        along = second.place - first.place or 1e-9  # two equal places must not divide by 0
        foot = -(first.place / along).real  # for complex numbers, this projects onto `along`
        nearest = first.place + min(max(foot, 0), 1) * along
        return cls(abs(along), foot, abs(nearest))


def partners(flight: Flight, other: Flight) -> Iterator[tuple[Approach, Approach]]:
    """Yield each approach that two flights share, as the first flight's and then the other's.

    Of several approaches by the first flight at about one time, only the deepest counts.
    """
    for approach in flight.approaches:
        partner = other.partner(approach.time, approach.body)
        if partner and flight.partner(approach.time, approach.body) is approach:
            yield approach, partner


class FlightGap(NamedTuple):
    """The stretch of the line between two neighbouring flights, with the flights beside it."""

    before: Flight | None
    lower: Flight
    upper: Flight
    after: Flight | None

    @property
    def span(self) -> Span:
        """The values of u at the gap's two ends."""
        return self.lower.linear_km, self.upper.linear_km

    def from_either_side(self) -> Iterator[tuple[Flight, Flight, Flight]]:
        """Yield the flight beside the gap, the near end and the far end, from each side in turn.

        At an end of the shard there is no flight beside the gap, and that side is left out.
        """
        if self.before:
            yield self.before, self.lower, self.upper
        if self.after:
            yield self.after, self.upper, self.lower


def gaps_between(flights: Sequence[Flight]) -> Iterator[FlightGap]:
    """Yield the gaps between flights that are in order of u."""
    padded = [None, *flights, None]
    for index, (lower, upper) in enumerate(pairwise(flights)):
        # In `padded`, the gap's own two flights are at index + 1 and index + 2.
        yield FlightGap(padded[index], lower, upper, padded[index + 3])


def roundest(low: float, high: float) -> float:
    """Return the multiple of the greatest power of 2 that lies strictly between two numbers.

    Gaps are divided there, and not in the middle, so that scans with other ranges or shards fly the
    same orbits.
    """
    step = 2.0 ** math.ceil(math.log2(high - low))
    while not low < (multiple := step * (math.floor(low / step) + 1)) < high:
        step /= 2
    return multiple


def _slowest_speed_au_day(line: Line) -> float:
    """Return about the least speed at which this asteroid can ever meet the Earth.

    In Opik's theory that speed is sqrt(3 - T) times the Earth's own, where T is Tisserand's
    parameter, which encounters leave unchanged. The theory takes the Earth's orbit as a circle, so
    its eccentricity is subtracted.
    """
    a, e, inclination, *_ = keplerian(line.kind, np.array(line.at_zero), line.epoch)
    tisserand = 1 / a + 2 * np.sqrt(a * (1 - e**2)) * np.cos(np.radians(inclination))
    in_earth_speeds = np.sqrt(max(3 - tisserand, 0)) - EARTH_ECCENTRICITY
    return float(max(in_earth_speeds * np.sqrt(gm(SUN)), SLOWEST_AU_DAY))


def _turns_near_body(gap: FlightGap) -> bool:
    """Return whether a return's path reverses at this gap, near enough to reach the disc unseen.

    A *return* is a run of neighbouring orbits that share an approach, and its path is their places
    on that b-plane. A path that reverses can touch the disc between two flights that both pass on
    one side of it. It may overshoot the flights by about as much as it moves from one to the next.
    """
    for outside, near, far in gap.from_either_side():
        for at_near, at_far in partners(near, far):
            at_outside = outside.partner(at_near.time, at_near.body)
            if not at_outside:
                continue
            up_to_gap = at_near.place - at_outside.place
            across_gap = at_far.place - at_near.place
            reverses = (up_to_gap * across_gap.conjugate()).real < 0  # their dot product
            overshoot_km = max(abs(up_to_gap), abs(across_gap))
            clearance_km = Chord.between(at_near, at_far).miss_km - at_near.radius_km
            if reverses and overshoot_km > max(clearance_km, SMALL_TURN * at_near.radius_km):
                return True
    return False


def _widest_in_tail_km(gap: FlightGap) -> float:
    """Return how wide a keyhole could be on a return that ends in this gap, heading for the Earth.

    A *return* is a run of neighbouring orbits that share an approach. Its *stretching* is the km
    that they move on that b-plane for each km of u, so a keyhole's width is about the disc's
    diameter over the stretching.

    The stretching can grow a hundredfold within a gap. So a wide keyhole may lie beside the last
    flight of its return, although the next flight is far from any approach. Its width is judged by
    the stretching just outside the gap. Without such a return the result is 0.
    """
    widest_km = 0.0
    for outside, near, far in gap.from_either_side():
        for at_outside, at_near in partners(outside, near):
            if at_near.body != EARTH or far.partner(at_near.time, EARTH):
                continue
            chord = Chord.between(at_outside, at_near)
            # Where the path would pass the Earth, if it went straight on.
            aside_km = abs(at_outside.place + chord.foot * (at_near.place - at_outside.place))
            # A foot above 1 lies ahead, within or beyond the gap.
            if chord.foot > 1 and aside_km < at_near.radius_km + PATH_BEND * abs(at_near.place):
                stretching = chord.length_km / abs(near.linear_km - outside.linear_km)
                widest_km = max(widest_km, 2 * at_near.radius_km / stretching)
    return widest_km


@dataclass(frozen=True)
class Resolution:
    """The rules for how closely one shard samples the line."""

    widths: SoughtWidths
    core_km: Span  # the range that holds nearly all of the probability
    apart_au: float  # a gap whose flights come farther apart than this is never resolved
    disc_km: float  # the diameter of the widest disc that the Earth can have for this asteroid
    end: float  # the time at which the scan ends

    @classmethod
    def for_part(cls, line: Line, part: ScanPart) -> Self:
        """Derive the rules from a shard's task, and from how slowly the asteroid can approach.

        The slower an approach, the more the Earth's gravity widens its disc, and the more days lie
        between two orbits that are a given distance apart. So the slowest speed is the worst case.
        """
        speed_au_day = _slowest_speed_au_day(line)
        focusing = math.sqrt(1 + 2 * gm(EARTH) / (RADII_AU[EARTH] * speed_au_day**2))
        # A plan of an earlier release may lack the core, the whole range, and the widths by cell.
        low_km, high_km = part.get("core_km", part.get("whole_km", part["zeta_km"]))
        one_cell = SoughtWidths(edges_km=part["zeta_km"], narrowest_m=[part["narrowest_m"]])
        return cls(
            widths=part.get("widths", one_cell),
            core_km=(low_km, high_km),
            apart_au=min(APART_AU, APART_DAYS * speed_au_day),
            disc_km=max(TYPICAL_DISC_KM, 2 * focusing * RADII_AU[EARTH] * AU_KM),
            end=new_year(part["scan_until"] + 1),
        )

    def narrowest_km(self, low_km: float, high_km: float) -> float:
        """Return the width of the narrowest keyhole that is sought between two values of u."""
        inner_edges_km = self.widths["edges_km"][1:-1]
        first_cell = bisect_right(inner_edges_km, low_km)
        last_cell = max(first_cell, bisect_left(inner_edges_km, high_km))
        return min(self.widths["narrowest_m"][first_cell : last_cell + 1]) / 1000

    def _longest_gap_km(self, low_km: float, high_km: float) -> float:
        """Return the greatest length at which a gap between these values of u can be resolved.

        In the core it is the same everywhere, however far the range was widened. Beyond the core it
        grows with the distance, so that a far wider range needs only a few more flights.
        """
        core_low_km, core_high_km = self.core_km
        in_core_km = 2.0 ** round(math.log2((core_high_km - core_low_km) / FIRST_GAPS))
        distance_km = max(core_low_km - high_km, low_km - core_high_km)
        return max(in_core_km, OUTER_GAP * distance_km)

    def _least_gap_km(self, low_km: float, high_km: float) -> float:
        """Return a gap so short that its ends show the approach of any keyhole sought within it.

        The narrowest keyhole has the greatest *stretching*, or km on the b-plane for each km of u:
        the disc's diameter over its width. At that stretching, the ends of this gap are `apart_au`
        apart, so both still pass near enough for the approach to be recorded.
        """
        return self.narrowest_km(low_km, high_km) * self.apart_au * AU_KM / self.disc_km

    def _hides_kick(self, first: Approach, second: Approach) -> bool:
        """Return whether an orbit between two neighbours is deflected far more than they are.

        `first` and `second` are their versions of one approach. The chord between them must pass
        the body at less than half its own length. At that distance b and the speed v, the kick is
        2 GM / (b v). It counts if it moves that orbit over RESOLVED_RUN_OFF_AU by the scan's end,
        since the orbit may then make approaches that neither neighbour shows.
        """
        chord = Chord.between(first, second)
        miss_au = max(chord.miss_km, first.radius_km) / AU_KM
        kick_au_day = 2 * gm(first.body) / (miss_au * first.speed_au_day)
        run_off_au = RUN_OFF_PER_KICK * kick_au_day * (self.end - first.time)
        return chord.length_km > 2 * chord.miss_km and run_off_au > RESOLVED_RUN_OFF_AU

    def is_resolved(self, gap: FlightGap) -> bool:
        """Return whether a gap's two flights can be taken to show every approach between them.

        They must be near in u, stay near in space and end alike. And no orbit between them may be
        kicked elsewhere, or turn back on the b-plane near a body.
        """
        lower, upper = gap.lower, gap.upper
        return not (
            upper.linear_km - lower.linear_km > self._longest_gap_km(*gap.span)
            or lower.apart_au(upper) > self.apart_au
            or not lower.ends_like(upper)
            or any(self._hides_kick(*pair) for pair in partners(lower, upper))
            or _turns_near_body(gap)
        )

    def is_worth_dividing(self, gap: FlightGap) -> bool:
        """Return whether an unresolved gap could hide a keyhole of the width that is sought.

        A long gap could hide all the orbits that make such a keyhole's approach. In a short gap,
        one of the two flights would make that approach too. There a keyhole can hide only in a
        *tail*, where a run of approaches breaks off while it is heading for the Earth.
        """
        low_km, high_km = gap.span
        if high_km - low_km >= self._least_gap_km(low_km, high_km):
            return True
        widest_km = min(_widest_in_tail_km(gap), high_km - low_km)
        return widest_km > TAIL_WIDTH * self.narrowest_km(low_km, high_km)

    def first_places(self, low_km: float, high_km: float) -> list[float]:
        """Return the values of u within a range that a first round flies in any case, unsorted.

        The range is divided, and so is each part that is too long to be resolved or left open. The
        scan would come to these places anyway, but flying them at once lets them share bundles.
        """
        middle_km = roundest(low_km, high_km)
        places_km = [middle_km]
        for span in (low_km, middle_km), (middle_km, high_km):
            if span[1] - span[0] > max(self._longest_gap_km(*span), self._least_gap_km(*span)):
                places_km += self.first_places(*span)
        return places_km
