"""How each orbit of the line arrives at the scan's start, interpolated where that is exact enough.

It saves the years before the encounter, and their rounding noise. The line is cut into segments,
and in each a Chebyshev polynomial gives the state as a function of u. A segment is halved while an
orbit propagated in full departs from its polynomial. Where halving does not help, orbits are
propagated in full. The cuts depend on nothing but u, so all shards and rounds agree on each orbit.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebval

from ipbox.model.physics import Array
from ipbox.orbit.dynamics import AU_KM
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
