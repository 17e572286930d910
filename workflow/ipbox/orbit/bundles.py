"""How each orbit of the line arrives at the scan's start, interpolated where that is exact enough.

It saves the years before the encounter, and their rounding noise. The line is cut into segments,
and in each a Chebyshev polynomial gives the state as a function of u. A segment is halved while an
orbit propagated in full departs from its polynomial. Where halving does not help, orbits are
propagated in full. The cuts depend on nothing but u, so all shards and rounds agree on each orbit.

The tracks of many orbits. Their early parts are interpolated from a few that propagate together.

Until a close approach tears them apart, the states of neighbours at one time are an analytic
function of u, so a polynomial through Chebyshev nodes converges geometrically. Its last two
coefficients then estimate the error. Divided by the linear one, which is the change per half of the
range, they give that error as a shift in u. A bundle ends at the last stage in which this shift is
tolerable, and its halves may go on from there as bundles of their own.

So the bundles form a binary tree over each segment of arrivals.py. An orbit follows the branch that
holds it as far as that goes, and is propagated for the rest of the time.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebval, chebvander

from ipbox.model.physics import Array
from ipbox.orbit.dynamics import AU_KM, Track, joined, tracks
from ipbox.orbit.line import Line
from ipbox.orbit.records import Span

SEGMENTS, MOST_HALVINGS = 8, 6  # of the whole range; of one segment
NODES = np.cos(np.linspace(0, np.pi, 5))
TESTED_AT = -0.4  # where in a segment, from -1 to 1
RELATIVE_TOLERANCE, TOLERANCE_KM = 1e-5, 5.0  # of the segment's length; in any case


@dataclass(frozen=True)
class Segment:
    span: Span
    middle: Array  # one orbit's arrival; offsets from it suffer less from rounding
    coefficients: Array
    is_exact: bool

    def at(self, linear_km: float) -> Array:
        low, high = self.span
        place = (2 * linear_km - low - high) / (high - low)
        return np.asarray(self.middle + chebval(place, self.coefficients))


class Arrivals:
    def __init__(self, line: Line, whole_km: Span, time: float) -> None:
        self._line, self._whole, self._time = line, whole_km, time
        self._segments: dict[Span, Segment] = {}

    def _fitted(self, span: Span) -> Segment:
        places = np.asarray(np.interp(np.r_[NODES, TESTED_AT], [-1, 1], span))
        *states, tested = self._line.arrivals(places, self._time)
        coefficients = chebfit(NODES, np.array(states) - tested, len(NODES) - 1)
        error_km = np.linalg.norm(chebval(TESTED_AT, coefficients[:, :3])) * AU_KM
        tolerance_km = max(RELATIVE_TOLERANCE * (span[1] - span[0]), TOLERANCE_KM)
        return Segment(span, tested, coefficients, bool(error_km < tolerance_km))

    def segment(self, linear_km: float) -> Segment:
        """The widest exact one that holds this u; or else the narrowest."""
        first, last = self._whole
        for halvings in range(MOST_HALVINGS + 1):
            length = (last - first) / SEGMENTS / 2**halvings
            index = math.floor((linear_km - first) / length) - (linear_km == last)
            span = first + index * length, first + (index + 1) * length
            if span not in self._segments:
                self._segments[span] = self._fitted(span)
            if self._segments[span].is_exact:
                break
        return self._segments[span]

    def __call__(self, linear_km: float) -> Array:
        """The state and the accelerations, as `Line.arrivals` gives them."""
        segment = self.segment(linear_km)
        if segment.is_exact:
            return segment.at(linear_km)
        return np.asarray(self._line.arrivals(np.array([linear_km]), self._time)[0])


DEGREE = 9
BUNDLES_NODES = np.cos(np.linspace(0, np.pi, DEGREE + 1))
TO_COEFFICIENTS = np.linalg.inv(chebvander(BUNDLES_NODES, DEGREE))
STAGE_DAYS = 730.0
TOGETHER = 12  # orbits in one propagation, which then share the cost of the ephemeris
WORTH = 12  # orbits in a range, from which on a bundle pays


@dataclass(frozen=True)
class Bundle:
    span: Span
    times: Array
    first: Array  # the first node's states; offsets from them suffer less from rounding
    coefficients: Array

    def at(self, linear_km: float) -> Track:
        low, high = self.span
        (basis,) = chebvander((2 * linear_km - low - high) / (high - low), DEGREE)
        return self.times, self.first + np.tensordot(basis, self.coefficients, 1)

    def error_km(self) -> float:
        """The worse of that in the position and that in the velocity."""
        sizes = np.linalg.norm(self.coefficients.reshape(DEGREE + 1, -1, 2, 3), axis=3).max(axis=1)
        return float(np.ptp(self.span) / 2 * (sizes[-2:].sum(axis=0) / sizes[1]).max())


def _fitted(span: Span, times: Array, states: Array) -> Bundle:
    return Bundle(span, times, states[0], np.tensordot(TO_COEFFICIENTS, states - states[0], 1))


def _half(span: Span, linear_km: float) -> Span:
    middle = sum(span) / 2
    return (span[0], middle) if linear_km < middle else (middle, span[1])


class Bundles:
    """All bundles stop at the same stages, so orbits from any of them can propagate on together.

    From the time `light_from`, relativity comes from the Sun alone.
    """

    def __init__(
        self, arrivals: Arrivals, times: Span, light_from: float, tolerance: float, error_km: float
    ) -> None:
        self._arrivals, (self._start, self._end) = arrivals, times
        self._tolerance, self._error_km = tolerance, error_km
        self._light_from = light_from
        self._bundles: dict[Span, Bundle] = {}

    def _propagated(self, span: Span, before: list[Bundle]) -> Bundle:
        """From the end of the bundles that hold this span, for as long as it stays smooth."""
        nodes, segment = (
            np.interp(BUNDLES_NODES, [-1, 1], span),
            self._arrivals.segment(sum(span) / 2),
        )
        time, rows = self._start, np.array(list(map(segment.at, nodes)))
        if before:
            time, rows[:, :6] = before[-1].times[-1], [before[-1].at(u)[1][-1] for u in nodes]
        times, states = [np.array([time])], [rows[:, None, :6].copy()]
        stages = np.r_[np.arange(self._start, self._end, STAGE_DAYS), self._end]
        for until in stages[stages > time]:
            propagated = tracks(time, rows, self._tolerance, self._light_from, until)
            if any(own[-1] < until for own, _ in propagated):
                break
            stage = propagated[0][0][1:], np.array([own[1:] for _, own in propagated])
            if not _fitted(span, *stage).error_km() <= self._error_km:
                break
            times.append(stage[0])
            states.append(stage[1])
            time, rows[:, :6] = until, stage[1][:, -1]
        return _fitted(span, np.concatenate(times), np.concatenate(states, axis=1))

    def _branch(self, around: Span) -> tuple[list[Bundle], Span | None]:
        """The bundles that hold this whole range, widest first, and the next that could be made."""
        found: list[Bundle] = []
        segment = self._arrivals.segment(around[0])
        span = segment.span if segment.is_exact else None
        while span and span[0] <= around[0] and around[1] <= span[1]:
            if span not in self._bundles:
                return found, span
            found.append(self._bundles[span])
            span = _half(span, around[0]) if found[-1].times[-1] < self._end else None
        return found, None

    def prepare(self, new_km: Sequence[float], known_km: Sequence[float]) -> None:
        """Propagate the bundles that will pay, to judge by where the orbits crowd so far."""
        wanted = np.r_[new_km, known_km]
        for u in new_km:
            branch, span = self._branch((u, u))
            while span and ((span[0] <= wanted) & (wanted <= span[1])).sum() >= WORTH:
                self._bundles[span] = self._propagated(span, branch)
                branch, span = self._branch((u, u))

    def _head(self, linear_km: float, around: Span) -> tuple[Track, Array]:
        """The track as far as one polynomial holds for all `around`, and the accelerations."""
        row = self._arrivals(linear_km)
        parts = [bundle.at(linear_km) for bundle in self._branch(around)[0]]
        return joined([(np.array([self._start]), row[None, :6]), *parts]), row[6:]

    def propagate(
        self, linear_km: Array, until: Array | float, tolerance: float, alike: bool = False
    ) -> Iterator[tuple[int, Track]]:
        """Each orbit's index and track, at least up to its time.

        Up to TOGETHER orbits that are `alike` all take the same steps, from the start.
        """
        ends = np.broadcast_to(np.minimum(until, self._end), len(linear_km))
        spans = ((min(linear_km), max(linear_km)) if alike else (u, u) for u in linear_km)
        heads = list(map(self._head, linear_km, spans))
        starts = np.array([times[-1] for (times, _), _ in heads])
        order = np.argsort(starts, kind="stable")
        for group in np.array_split(order, -(-len(order) // TOGETHER)) if heads else ():
            start, early, rows = starts[group].min(), [], []
            for (times, states), accelerations in (heads[i] for i in group):
                early.append((times[times <= start], states[times <= start]))
                rows.append(np.r_[early[-1][1][-1], accelerations])
            late = tracks(start, np.array(rows), tolerance, self._light_from, ends[group].max())
            yield from zip(group, map(joined, zip(early, late, strict=True)), strict=True)
