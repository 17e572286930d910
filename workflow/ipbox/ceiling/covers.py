"""Where a variable's values fall on a lattice, and cells that are fine enough for both.

Bounds on the greatest E[U(X)] over one kernel's members, with none left out between a net's.

A cover names the `points` at which it needs U. It is then given those values, or values at the
nodes of a lattice and the `spline` that takes nodes to points. Each column is one U.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from ipbox.model.kernel import Interval, Kernel, Net
from ipbox.model.kernels import Uniform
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


NET_MEMBERS = 200  # at most, for an octave of spreads
NET_VALUES = 300_000  # members times cells
BLOCK = 96  # columns at a time, to stay in the cache
COARSE = 0.9  # a net whose lower rows keep less mass
RINGS = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10, 20])


@dataclass(frozen=True, eq=False)
class Cover(ABC):
    points: Array
    spline: csr_array | None

    def on_lattice(self, spline: csr_array) -> "Cover":
        return replace(self, spline=spline)

    def _at_points(self, values: Array) -> Array:
        return values if self.spline is None else self.spline @ values

    @abstractmethod
    def greatest(self, values: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class OneMember(Cover):
    masses: Array

    def on_lattice(self, spline: csr_array) -> Self:
        return replace(self, masses=self.masses @ spline)

    def greatest(self, values: Array) -> Array:
        return self.masses @ values


@dataclass(frozen=True, eq=False)
class NetCover(Cover):
    """Every member's masses lie between one mixture of the rows of `lower` and that of `upper`.

    So for any c, E[U] - c is at most the greatest row of upper (U - c)+ - lower (c - U)+. With c
    near the answer, the slack is that of the net times the variation of U, not times U itself.
    """

    lower: Array
    upper: Array

    @classmethod
    def around(cls, net: Net, points: Array, widths: Array) -> Self:
        """Eq. C2, for each mesh: a cell of the net, with members at its corners."""
        logs = net.log_shapes(points) + np.log(widths)
        logs -= logs.max(axis=-1, keepdims=True)
        logs -= np.log(np.exp(logs).sum(axis=-1, keepdims=True))
        masses = np.exp(logs) * (logs > -700)  # numbers below 1e-308 are slow
        axes = [i for i, size in enumerate(logs.shape[:-1]) if size > 1]

        def over_corners(reduce: np.ufunc, x: Array) -> Array:
            """From a value at each member to one for each mesh."""
            for axis in axes:
                x = np.swapaxes(x, 0, axis)
                x = np.swapaxes(reduce(x[1:], x[:-1]), 0, axis)
            return x

        def least_around(x: Array) -> Array:
            """And back: each member gets the least of the meshes that it touches."""
            for axis in axes:
                x = np.swapaxes(x, 0, axis)
                x = np.swapaxes(np.r_[x[:1], np.minimum(x[1:], x[:-1]), x[-1:]], 0, axis)
            return x

        spread = over_corners(np.maximum, logs) - over_corners(np.minimum, logs)
        lower = masses * least_around(np.exp(-(spread**2) / 8 - net.bend))  # Hoeffding's lemma
        kept = least_around(over_corners(np.minimum, lower.sum(axis=-1, keepdims=True)))
        return cls(points, None, *(x.reshape(-1, len(points)) for x in (lower, masses / kept)))

    def on_lattice(self, spline: csr_array) -> Self:
        return replace(self, lower=self.lower @ spline, upper=self.upper @ spline)

    def greatest(self, values: Array) -> Array:
        # A few members give a c that is near enough, unless the net is coarse.
        masses = self.lower.sum(axis=1, keepdims=True)
        every = 1 if masses.min() < COARSE else -(-len(masses) // 12)
        probes = (self.lower / masses)[::-every]
        bounds = np.empty(values.shape[1])
        for start in range(0, len(bounds), BLOCK):
            block = values[:, start : start + BLOCK]
            c = (probes @ block).max(axis=0)
            excess = block - c
            above = np.maximum(excess, 0)
            excess -= above
            bounds[start : start + BLOCK] = c + (self.upper @ above + self.lower @ excess).max(0)
        return bounds


@dataclass(frozen=True, eq=False)
class EndsCover(Cover):
    """Uniform members. With U constant in each cell, the best one ends on two cell edges.

    Dinkelbach's iteration finds it exactly: the mean of U exceeds c somewhere only if the
    integral of U - c is positive there, and that integral is greatest for each end on its own.
    """

    widths: Array
    counts: tuple[int, int]  # of the cells among which the low end lies, and the high end

    def greatest(self, values: Array) -> Array:
        areas = self._at_points(values) * self.widths[:, None]
        first, last = self.counts[0], len(areas) - self.counts[1]
        # Sums run outwards from the cells that every member covers, which keeps tails precise.
        ends = [
            (np.cumsum(np.r_[0 * areas[:1], areas[cells]], axis=0), np.r_[0, self.widths[cells]])
            for cells in (np.arange(first)[::-1], np.arange(last, len(areas)))
        ]
        core = areas[first:last].sum(axis=0), self.widths[first:last].sum()
        best, columns = core[0] / core[1], np.arange(areas.shape[1])
        while True:
            area, length = core
            for sums, widths in ends:
                lengths = np.cumsum(widths)
                end = np.argmax(sums - lengths[:, None] * best, axis=0)
                area, length = area + sums[end, columns], length + lengths[end]
            if not (area / length > best).any():
                return best
            best = np.maximum(best, area / length)


@dataclass(frozen=True, eq=False)
class RingCover(Cover):
    """Any kernel: X lies in each of some nested hulls with a known chance, and does its worst.

    This is exact for a constant, and close for members that are narrow beside their intervals.
    """

    rings: list[tuple[float, float, float]]  # the ends of a hull, and the chance that it adds

    def greatest(self, values: Array) -> Array:
        at, x = self._at_points(values), self.points
        return np.sum([p * at[(a <= x) & (x <= b)].max(axis=0) for a, b, p in self.rings], axis=0)


def _rings(kernel: Kernel, scale: Scale, sds: float) -> RingCover:
    scores = np.r_[RINGS[sds > RINGS], sds]
    lows, highs = kernel.hull(scores)
    points = np.unique(np.r_[lows, highs, scale.marks((lows[-1], highs[-1]))])
    chances = -np.diff(np.r_[1, kernel.tail(scores[:-1]), 0])
    return RingCover(points, None, [r for r in zip(lows, highs, chances, strict=True) if r[2] > 0])


def _uniform(kernel: Uniform, scale: Scale) -> Cover:
    ends = np.clip(np.ravel(kernel.bounds), *kernel.support)
    edges = np.union1d(scale.marks((ends[0], ends[3])), ends)
    points, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    if not kernel.is_free:
        return OneMember(points, None, widths / widths.sum())
    counts = int((edges < ends[1]).sum()), int((edges > ends[2]).sum())
    return EndsCover(points, None, widths, counts)


def _netted(kernel: Kernel, net: Net, scale: Scale, fineness: Fineness) -> Cover:
    low, high = map(float, kernel.hull(fineness.sds))
    edges = scale.edges((low, high), kernel.even_steps((low, high), fineness.per_sd))
    points = (edges[1:] + edges[:-1]) / 2
    cover = NetCover.around(net, points, np.diff(edges))
    return cover if kernel.is_free else OneMember(points, None, cover.lower[0])


@lru_cache(maxsize=256)
def covers(kernel: Kernel, scale: Scale, fineness: Fineness) -> list[Cover]:
    """Covers that together hold every member."""
    low, high = kernel.hull(fineness.sds)
    if low == high:
        return [OneMember(np.array([low]), None, np.ones(1))]
    if isinstance(kernel, Uniform):
        return [_uniform(kernel, scale)]
    if kernel.spreads:
        # Wide members need a far coarser net than narrow ones, so each octave gets its own.
        wide, *rest = kernel.widest_octave()
        cells = len(scale.marks((float(low), float(high))))
        if net := wide.net(min(NET_MEMBERS, NET_VALUES // cells + 1)):
            others = [cover for part in rest for cover in covers(part, scale, fineness)]
            return [_netted(wide, net, scale, fineness), *others]
    return [_rings(kernel, scale, fineness.sds)]
