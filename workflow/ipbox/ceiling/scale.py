"""Where a variable's values fall on a lattice, and cells that are fine enough for both."""

import math
from dataclasses import dataclass

import numpy as np

from ipbox.model.kernel import Interval
from ipbox.model.physics import Array, Real


@dataclass(frozen=True)
class Fineness:
    step: float  # of the lattice
    per_sd: float  # cells in a standard deviation of the narrowest member, at least
    sds: float  # where members are cut off


@dataclass(frozen=True)
class Scale:
    """A value x lies at `factor` x nodes or, with a `floor`, at `factor` log(max(|x|, floor))."""

    factor: float
    floor: float | None = None

    def position(self, x: Real) -> Array:
        return self.factor * np.asarray(
            x if self.floor is None else np.log(np.maximum(np.abs(x), self.floor))
        )

    def between(self, ends: Interval, offset: float = 0) -> Interval:
        """The least and the greatest position of values between these ends."""
        positions = self.position(np.array([*ends, np.clip(0, *ends)])) + offset
        return float(positions.min()), float(positions.max())

    def nodes(self, ends: Interval) -> tuple[int, int]:
        """The first and the last node that values between these ends can touch."""
        low, high = self.between(ends)
        return math.floor(low) - 1, math.ceil(high) + 1

    def marks(self, ends: Interval) -> Array:
        """Values from end to end, at most one node apart, and 0 if the scale has two sides."""
        low, high = ends
        if self.floor is None:
            return np.linspace(low, high, int(np.ceil((high - low) * abs(self.factor))) + 1)
        parts = [np.array([low, high, np.clip(0, low, high)])]
        for side, near, far in [(1, low, high), (-1, -high, -low)]:
            near = max(near, self.floor)
            if near < far:
                count = int(np.ceil(np.log(far / near) * abs(self.factor))) + 1
                parts.append(side * np.geomspace(near, far, count))
        return np.unique(np.concatenate(parts))

    def edges(self, ends: Interval, wanted: Array) -> Array:
        """Cell edges that vary smoothly, and are as dense as both the marks and those `wanted`."""
        marks = self.marks(ends)
        both = np.union1d(marks, wanted)
        paces = [np.diff(np.interp(both, x, np.arange(len(x)))) for x in (marks, wanted)]
        pace = np.r_[0, np.cumsum(np.hypot(*paces))]
        edges = np.interp(np.linspace(0, pace[-1], int(np.ceil(pace[-1])) + 1), pace, both)
        return np.union1d(edges, [] if self.floor is None else [np.clip(0, *ends)])
