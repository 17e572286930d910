"""Propagate the many orbits that a scan needs, cheaply, and keep what it needs of each.

A *flight* is one orbit of the line, propagated: what impact monitors call a virtual asteroid. Only
its close approaches are kept, and a few positions by which to compare it with its neighbours.
Those are stored, so that a deeper round need not propagate it again.

Until a close approach tears them apart, the states of the line's orbits at one time are a smooth
function of u. So a few orbits are propagated, and the others are interpolated between them by
Chebyshev polynomials. That is done in two places:

- `Arrivals` covers the years from the solution's epoch to the start of the scan. On Bennu, each
  flight would otherwise cost about ten times as much.
- `Bundles` covers the early years of the scan itself, where flights crowd. On Bennu and Apophis it
  saves about 30% of the remaining time.

After the encounter, relativity comes from the Sun alone. The encounter has magnified u by then,
so the planets' part is worth only centimetres of it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebval, chebvander

from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach, approaches
from ipbox.orbit.dynamics import AU_KM, Impact, Propagation, Track, impact_of, join_tracks, tracks
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.records import SAME_APPROACH_DAYS, Span
from ipbox.storage.files import FORMAT_VERSION, atomic, check_version
from ipbox.storage.progress import Progress

# The integrator's tolerances. A still greater one would gain nothing: its steps would iterate more.
SAMPLING_TOLERANCE = 1e-7  # for sampling the line
FINE_TOLERANCE = 1e-8  # for closing in on an impact, for its edges, and for bundles
KEPT_POSITION_DAYS = 100.0  # between the positions that a flight keeps
KEPT_POSITION_AU = 1e-4  # they are rounded to whole multiples of this
OVERRUN_DAYS = 15.0  # flights pass the scan's end, so that an approach on its last day is whole
FLOWN_TOGETHER = 12  # orbits in one propagation, which then share the cost of the ephemeris

FIRST_SEGMENTS = 8  # into which `Arrivals` cuts the scan's whole range
MOST_SEGMENT_HALVINGS = 6  # of one such segment
SEGMENT_NODES = np.cos(np.linspace(0, np.pi, 5))  # a segment runs from -1 to 1
SEGMENT_TESTED_AT = -0.4  # well away from every node
SEGMENT_RELATIVE_ERROR = 1e-5  # of its length: the error in position that a segment may have
SEGMENT_ERROR_KM = 5.0  # an error that it may have in any case

BUNDLE_DEGREE = 9
BUNDLE_NODES = np.cos(np.linspace(0, np.pi, BUNDLE_DEGREE + 1))
NODES_TO_COEFFICIENTS = np.linalg.inv(chebvander(BUNDLE_NODES, BUNDLE_DEGREE))
BUNDLE_ERROR = 0.01  # of the narrowest keyhole that is sought: the error in u that it may have
BUNDLE_PAYS_FROM = 12  # orbits in a range; a bundle costs ten
STAGE_DAYS = 730.0  # a bundle is propagated and tested in stages of this length


@dataclass(frozen=True, slots=True)
class Flight:
    """What the scan keeps of one propagated orbit."""

    linear_km: float  # its u
    approaches: list[Approach]
    positions: Array  # every KEPT_POSITION_DAYS, in units of KEPT_POSITION_AU
    impact: Impact | None

    def partner(self, time: float, body: int) -> Approach | None:
        """Return this flight's version of an approach that another makes to a body at this time.

        It is the deepest approach to that body within SAME_APPROACH_DAYS, if there is any.
        """
        matches = (
            approach
            for approach in self.approaches
            if approach.body == body and abs(approach.time - time) < SAME_APPROACH_DAYS
        )
        return min(matches, key=lambda approach: approach.distance_km, default=None)

    def ends_like(self, other: "Flight") -> bool:
        """Return whether both flights reach the end, or both hit one body at about one time."""
        if self.impact and other.impact:
            is_same_time = abs(self.impact.time - other.impact.time) < SAME_APPROACH_DAYS
            return is_same_time and self.impact.body == other.impact.body
        return self.impact is None and other.impact is None

    def apart_au(self, other: "Flight") -> float:
        """Return the farthest that two flights come apart at the positions that both keep."""
        shared = min(len(self.positions), len(other.positions))
        offsets = self.positions[:shared] - other.positions[:shared]
        return float(np.linalg.norm(offsets, axis=1).max() * KEPT_POSITION_AU)


def _unit_place(span: Span, linear_km: float) -> float:
    """Map u from a span onto -1 to 1, where Chebyshev polynomials are defined."""
    low, high = span
    return (2 * linear_km - low - high) / (high - low)


@dataclass(frozen=True)
class ArrivalSegment:
    """A polynomial in u, over one span, for an orbit's row at the start of the scan."""

    span: Span
    base_row: Array  # one orbit's; the polynomial gives offsets from it, which round less
    coefficients: Array
    is_accurate: bool

    def row(self, linear_km: float) -> Array:
        """Return the interpolated state and accelerations of the orbit at this u."""
        return self.base_row + chebval(_unit_place(self.span, linear_km), self.coefficients)


class Arrivals:
    """The row with which each orbit of a line arrives at one time, interpolated where possible.

    It saves the years before the scan, and their rounding noise. The scan's whole range is cut into
    segments, and each gets a polynomial when it is first needed. A segment is halved while a test
    orbit departs from its polynomial. Where halving does not help, orbits are propagated in full.
    The cuts depend only on the whole range, so all shards and rounds agree on each orbit.
    """

    def __init__(self, line: Line, whole_km: Span, time: float) -> None:
        """Prepare for orbits in the range `whole_km` that arrive at `time`. None is flown yet."""
        self._line = line
        self._whole_km = whole_km
        self._time = time
        self._segments: dict[Span, ArrivalSegment] = {}

    def _fit(self, span: Span) -> ArrivalSegment:
        """Fit a polynomial through the span's nodes, and test it on one more propagated orbit."""
        linear_km = np.asarray(np.interp(np.r_[SEGMENT_NODES, SEGMENT_TESTED_AT], [-1, 1], span))
        rows = self._line.rows_at(linear_km, self._time)
        node_rows, test_row = rows[:-1], rows[-1]
        coefficients = chebfit(SEGMENT_NODES, node_rows - test_row, len(SEGMENT_NODES) - 1)
        # The polynomial gives offsets from the test orbit, so at that orbit it should give 0.
        error_km = np.linalg.norm(chebval(SEGMENT_TESTED_AT, coefficients[:, :3])) * AU_KM
        allowed_km = max(SEGMENT_RELATIVE_ERROR * (span[1] - span[0]), SEGMENT_ERROR_KM)
        return ArrivalSegment(span, test_row, coefficients, bool(error_km < allowed_km))

    def segment(self, linear_km: float) -> ArrivalSegment:
        """Return the widest accurate segment that contains this u, fitting segments as needed.

        If none is accurate, it is the narrowest that was tried, and its `is_accurate` is False.
        """
        low, high = self._whole_km
        for halvings in range(MOST_SEGMENT_HALVINGS + 1):
            length = (high - low) / FIRST_SEGMENTS / 2**halvings
            # The upper end of the whole range belongs to the segment below it.
            index = math.floor((linear_km - low) / length) - (linear_km == high)
            span = low + index * length, low + (index + 1) * length
            if span not in self._segments:
                self._segments[span] = self._fit(span)
            if self._segments[span].is_accurate:
                break
        return self._segments[span]

    def row(self, linear_km: float) -> Array:
        """Return the state and the accelerations with which the orbit at this u arrives."""
        segment = self.segment(linear_km)
        if segment.is_accurate:
            return segment.row(linear_km)
        return self._line.rows_at(np.array([linear_km]), self._time)[0]


@dataclass(frozen=True)
class Bundle:
    """Interpolated tracks for the orbits in one span of u, over one stretch of time.

    At each step, the state is a Chebyshev polynomial in u. That works until a close approach tears
    the orbits apart.
    """

    span: Span
    times: Array
    base_states: Array  # the first node's; the polynomial gives offsets from them, which round less
    coefficients: Array  # axes: degree, step, coordinate

    @classmethod
    def fit(cls, span: Span, times: Array, node_states: Array) -> Self:
        """Interpolate the states of the span's BUNDLE_NODES, with axes (node, step, coordinate)."""
        offsets = node_states - node_states[0]
        return cls(span, times, node_states[0], np.tensordot(NODES_TO_COEFFICIENTS, offsets, 1))

    def track(self, linear_km: float) -> Track:
        """Return the interpolated track of the orbit at this u."""
        (basis,) = chebvander(_unit_place(self.span, linear_km), BUNDLE_DEGREE)
        return self.times, self.base_states + np.tensordot(basis, self.coefficients, 1)

    def error_km(self) -> float:
        """Estimate the error of the interpolation, as the shift in u that would cause as much.

        The Chebyshev coefficients of a smooth function fall geometrically, so the last two estimate
        the error. The linear one is the change over half of the span, so dividing by it converts
        that error to u. The result is the worse of those for the position and for the velocity.
        """
        vectors = self.coefficients.reshape(BUNDLE_DEGREE + 1, -1, 2, 3)
        sizes = np.linalg.norm(vectors, axis=3).max(axis=1)  # axes: degree, position or velocity
        return float(np.ptp(self.span) / 2 * (sizes[-2:].sum(axis=0) / sizes[1]).max())


class Bundles:
    """The tracks of a line's orbits, with their early parts interpolated where many orbits crowd.

    A bundle goes on in time for as long as its polynomial is accurate. Either half of its span may
    then go on from there as a narrower bundle. So the bundles form a binary tree over each segment
    of the `arrivals`. An orbit follows the branch that holds it as far as that goes, and is
    propagated for the remaining time. All bundles stop at the same stages, so orbits that come from
    different ones can be propagated on together.

    Parameters
    ----------
    arrivals
        The orbits at the start.
    times
        The start and the end of all tracks.
    simple_relativity_from
        From this time on, relativity comes from the Sun alone.
    tolerance
        The integrator's, for the orbits through which a bundle is fitted.
    error_km
        The error in u that a bundle may have.
    """

    def __init__(
        self,
        arrivals: Arrivals,
        times: Span,
        simple_relativity_from: float,
        tolerance: float,
        error_km: float,
    ) -> None:
        """Start without bundles. `prepare` makes them."""
        self._arrivals = arrivals
        self._start, self._end = times
        self._simple_from = simple_relativity_from
        self._tolerance = tolerance
        self._error_km = error_km
        self._bundles: dict[Span, Bundle] = {}

    def _new_bundle(self, span: Span, branch: list[Bundle]) -> Bundle:
        """Propagate a span's nodes on from the end of the `branch` of wider bundles that hold it.

        The bundle ends before the first stage in which a node hits, or the error grows too large.
        If that is its first stage, it has no length, but narrower bundles can still start from it.
        """
        nodes_km = np.interp(BUNDLE_NODES, [-1, 1], span)
        rows = np.array(list(map(self._arrivals.segment(sum(span) / 2).row, nodes_km)))
        time = self._start
        if branch:
            time = branch[-1].times[-1]
            rows[:, :6] = [states[-1] for _, states in map(branch[-1].track, nodes_km)]
        all_times, all_states = [np.array([time])], [rows[:, None, :6].copy()]
        stage_ends = np.r_[np.arange(self._start, self._end, STAGE_DAYS), self._end]
        for until in stage_ends[stage_ends > time]:
            node_tracks = tracks(time, rows, self._tolerance, self._simple_from, until)
            if any(times[-1] < until for times, _ in node_tracks):
                break
            # All nodes take the same steps. The first is left out: it ended the stage before.
            stage_times = node_tracks[0][0][1:]
            stage_states = np.array([states[1:] for _, states in node_tracks])
            # Written so that an error of NaN ends the bundle too.
            if not Bundle.fit(span, stage_times, stage_states).error_km() <= self._error_km:
                break
            all_times.append(stage_times)
            all_states.append(stage_states)
            time = until
            rows[:, :6] = stage_states[:, -1]
        return Bundle.fit(span, np.concatenate(all_times), np.concatenate(all_states, axis=1))

    def _branch(self, low_km: float, high_km: float) -> tuple[list[Bundle], Span | None]:
        """Return the bundles that contain this whole range of u, from the widest and earliest on.

        Each one covers half the span of the one before, and starts when that one ends. With them
        comes the span of the bundle that could be made next. It is None if the last one reaches the
        end, if the range straddles two spans, or if the arrivals are not interpolated.
        """
        branch: list[Bundle] = []
        segment = self._arrivals.segment(low_km)
        span = segment.span
        while segment.is_accurate and span[0] <= low_km and high_km <= span[1]:
            if span not in self._bundles:
                return branch, span
            branch.append(self._bundles[span])
            if branch[-1].times[-1] >= self._end:
                break
            middle = sum(span) / 2
            span = (span[0], middle) if low_km < middle else (middle, span[1])
        return branch, None

    def prepare(self, new_km: Sequence[float], earlier_km: Sequence[float]) -> None:
        """Make the bundles that will save time for the orbits at `new_km`, which are flown next.

        A bundle costs one propagation for each node, so it pays from BUNDLE_PAYS_FROM orbits in its
        span. The scan adds orbits where it has many already. So those already flown, at
        `earlier_km`, count too, as a forecast of those still to come.
        """
        crowd_km = np.r_[new_km, earlier_km]
        for linear_km in new_km:
            branch, span = self._branch(linear_km, linear_km)
            while (
                span and ((span[0] <= crowd_km) & (crowd_km <= span[1])).sum() >= BUNDLE_PAYS_FROM
            ):
                self._bundles[span] = self._new_bundle(span, branch)
                branch, span = self._branch(linear_km, linear_km)

    def interpolated_start(self, linear_km: float, shared_km: Span) -> tuple[Track, Array]:
        """Return the part of an orbit's track that needs no propagation, and its accelerations.

        Only bundles that contain the whole range `shared_km` are used, so that all orbits of that
        range can be given the same steps. Without any such bundle, the track is one state.
        """
        row = self._arrivals.row(linear_km)
        branch, _ = self._branch(*shared_km)
        arrival = np.array([self._start]), row[None, :6]
        return join_tracks([arrival, *(bundle.track(linear_km) for bundle in branch)]), row[6:]

    def propagate(
        self, linear_km: Array, until: Array | float, tolerance: float, same_steps: bool = False
    ) -> Iterator[tuple[int, Track]]:
        """Yield each orbit's index in `linear_km` and its track, in no particular order.

        The orbits are sorted by how far the bundles take them, and cut into groups. Each group is
        propagated together, from the earliest time at which one of its orbits leaves its bundles.

        Parameters
        ----------
        linear_km
            The values of u.
        until
            The time that each track must reach, or one for all. A track may go on beyond it, but
            stops at an impact or at the end of all tracks.
        tolerance
            The integrator's.
        same_steps
            Whether all orbits must use the same bundles. Up to FLOWN_TOGETHER of them then take the
            same steps from the start, and so share the integrator's error.
        """
        if not len(linear_km):
            return
        ends = np.broadcast_to(np.minimum(until, self._end), len(linear_km))
        whole_km = min(linear_km), max(linear_km)
        starts = [self.interpolated_start(u, whole_km if same_steps else (u, u)) for u in linear_km]
        reached = np.array([times[-1] for (times, _), _ in starts])
        order = np.argsort(reached, kind="stable")
        for group in np.array_split(order, math.ceil(len(order) / FLOWN_TOGETHER)):
            time = reached[group].min()
            early, rows = [], []
            for (times, states), accelerations in (starts[index] for index in group):
                is_early = times <= time
                early.append((times[is_early], states[is_early]))
                rows.append(np.r_[states[is_early][-1], accelerations])
            late = tracks(time, np.array(rows), tolerance, self._simple_from, ends[group].max())
            yield from zip(group, map(join_tracks, zip(early, late, strict=True)), strict=True)


class Propagator:
    """The source of one shard's flights. It counts them, and reports its progress.

    Parameters
    ----------
    line
        The line whose orbits are flown.
    whole_km
        The range of u of all shards together.
    times
        The start and the end of the scan.
    narrowest_km
        The width of the narrowest keyhole that is sought, which sets the interpolation's accuracy.
    """

    def __init__(self, line: Line, whole_km: Span, times: Span, narrowest_km: float) -> None:
        """Set up both interpolations. Nothing is propagated until a flight is asked for."""
        self._line = line
        self._start, end = times
        self._arrivals = Arrivals(line, whole_km, self._start)
        self.bundles = Bundles(
            self._arrivals,
            (self._start, end + OVERRUN_DAYS),
            simple_relativity_from=line.time + LEAD_DAYS,
            tolerance=FINE_TOLERANCE,
            error_km=BUNDLE_ERROR * narrowest_km,
        )
        self.count = 0
        self._tell = Progress()

    def _flight(self, linear_km: float, track: Track) -> Flight:
        """Reduce a track to its approaches, its impact and a few rounded positions.

        All flights keep their positions at the same times, so that they can be compared row by row.
        """
        times, states = track
        kept_times = np.arange(self._start, times[-1], KEPT_POSITION_DAYS)
        positions = np.array([np.interp(kept_times, times, axis) for axis in states.T[:3]]).T
        rounded = np.rint(positions / KEPT_POSITION_AU).astype(np.int32)
        return Flight(linear_km, approaches(times, states), rounded, impact_of(track))

    def flights(
        self, linear_km: Array, until: Array | float, tolerance: float, same_steps: bool = False
    ) -> list[Flight]:
        """Propagate the orbit at each value of u, and return their flights in the same order.

        Each goes at least to its time in `until`, unless it hits or the scan ends before.
        `tolerance` is the integrator's. With `same_steps`, up to FLOWN_TOGETHER orbits take the
        same steps, and so share the integrator's error.
        """
        by_index = {}
        for index, track in self.bundles.propagate(linear_km, until, tolerance, same_steps):
            by_index[index] = self._flight(float(linear_km[index]), track)
            self.count += 1
            self._tell(f"{self.count} orbits propagated, now at u = {linear_km[index]:.3f} km")
        return [by_index[index] for index in range(len(linear_km))]

    def precise_approaches(self, time: float, body: int, linear_km: Array) -> list[Approach | None]:
        """Return each orbit's approach to a body at about this time, or None if it makes none.

        The orbits take the same fine steps, so that their places differ by u alone.
        """
        until = time + SAME_APPROACH_DAYS
        flights = self.flights(linear_km, until, FINE_TOLERANCE, same_steps=True)
        return [flight.partner(time, body) for flight in flights]

    def true_zeta(self, linear_km: float) -> float:
        """Return the zeta, in km, at which the orbit at this u really passes the encounter.

        It is NaN if that orbit makes no approach then, or if the line has no encounter.
        """
        row = self._arrivals.row(linear_km)
        track = Propagation(self._start, row[:6], row[6:]).track(self._line.time + LEAD_DAYS)
        return self._line.true_zeta(track, row[6:])


def write_flights(path: str | Path, flights: Sequence[Flight]) -> None:
    """Store a shard's flights as three tables in one .npz file, for a deeper round to read.

    A row of `flights` has u, the numbers of approaches and of positions, and the impact's body and
    time, or two NaNs. The rows of `approaches` and of `positions` belong to the flights in turn.
    """
    flight_rows = [
        [f.linear_km, len(f.approaches), len(f.positions), *(f.impact or (np.nan, np.nan))]
        for f in flights
    ]
    approach_rows = [
        [a.time, *a.place_km, a.distance_km, a.speed_au_day, a.radius_km, a.body]
        for flight in flights
        for a in flight.approaches
    ]
    with atomic(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(
            file,
            format_version=FORMAT_VERSION,
            flights=flight_rows,
            approaches=np.reshape(approach_rows, (-1, 7)),
            positions=np.concatenate([flight.positions for flight in flights]),
        )


def _stored_approach(row: Array) -> Approach:
    """Rebuild an approach from its row in the file of `write_flights`."""
    time, xi_km, zeta_km, distance_km, speed_au_day, radius_km, body = row.tolist()
    place_km = np.array([xi_km, zeta_km])
    return Approach(time, place_km, distance_km, speed_au_day, radius_km, int(body))


def read_flights(paths: Iterable[str | Path], span: Span) -> list[Flight]:
    """Read the stored flights whose u lies within the span, and return them in order of u.

    A flight on the border of two shards is in both their files, and is returned once.
    """
    by_place = {}
    for path in paths:
        with np.load(path) as file:
            check_version(path, file["format_version"])
            rows = file["flights"]
            wanted = np.flatnonzero((span[0] <= rows[:, 0]) & (rows[:, 0] <= span[1]))
            if not wanted.size:
                continue
            # Columns 1 and 2 say how many rows of the other two tables each flight has.
            approach_rows = np.split(file["approaches"], rows[:, 1].cumsum().astype(int))
            positions = np.split(file["positions"], rows[:, 2].cumsum().astype(int))
        for index in wanted:
            linear_km, _, _, body, time = rows[index].tolist()
            by_place[linear_km] = Flight(
                linear_km,
                list(map(_stored_approach, approach_rows[index])),
                positions[index].copy(),  # a view would keep the whole file's table in memory
                Impact(int(body), time) if np.isfinite(body) else None,
            )
    return [by_place[linear_km] for linear_km in sorted(by_place)]
