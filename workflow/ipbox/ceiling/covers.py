"""The greatest mean of a function U over all members of one kernel: one maximum in Eq. C1.

A kernel, such as "normal, with a mean and an sd in these intervals", has infinitely many members.
Trying a grid of them would miss those in between. A *cover* gives a bound that holds for them all:

- `OneMember`: there is nothing to choose, and the bound is the mean itself.
- `NetCover`: for normal, lognormal and split normal kernels, by the lemma of Eq. C2.
- `UniformCover`: for uniform kernels, whose best member is found exactly.
- `RingCover`: for constants, and for members that are too narrow for a net.

`covers` chooses among them. A cover needs U only at its `points`, which are at most about one node
of the lattice apart. To let those points stand for their cells is part of the lattice's error,
which is estimated (Eqs. C3 and C4). The members' far tails are cut off, and the caller adds their
mass to its bound.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ipbox.model.kernel import Interval, Kernel, Net
from ipbox.model.kernels import Uniform
from ipbox.model.physics import Array, Real

MOST_NET_MEMBERS = 200  # for one octave of standard deviations
MOST_NET_MASSES = 300_000  # members times cells
COLUMNS_AT_ONCE = 96  # so that the temporary arrays stay in the processor's cache
NET_PROBES = 12  # the members that are tried for the centre c of Eq. C2
COARSE_NET_MASS = 0.9  # a net is coarse if one of its `lower` rows sums to less
LEAST_LOG_MASS = -700  # smaller masses count as 0, since arithmetic below 1e-308 is slow
GAUSS_OFFSETS = np.array([-1, 1]) / 12**0.5  # of the two-point rule, in widths from a cell's middle
RING_SDS = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10, 20])  # of the nested hulls


@dataclass(frozen=True)
class Fineness:
    """How finely one run of the recursion resolves the variables."""

    step: float  # of the lattice of log|A2|
    cells_per_sd: float  # at least, in a standard deviation of the narrowest member
    cut_sds: float  # members are cut off at their hull of so many standard deviations


def nodes_around(low: float, high: float) -> tuple[int, int]:
    """Return a first and a last node that include all that a spline reads between two positions.

    Node k is at position k, and the spline reads the nearest node and its two neighbours.
    """
    return math.floor(low) - 1, math.ceil(high) + 1


@dataclass(frozen=True)
class Placement:
    """Where a variable's values lie on a lattice, in nodes.

    If `least_size` is None, x lies at `factor` times x. Otherwise the placement is logarithmic, and
    x lies at `factor` times log(max(|x|, `least_size`)). Both signs then share the positions, and
    the values near 0 share a single one. A positive variable can have a `least_size` of 0.
    """

    factor: float
    least_size: float | None = None

    def position(self, x: Real) -> Array:
        """Return the position of each value."""
        placed = x if self.least_size is None else np.log(np.maximum(np.abs(x), self.least_size))
        return self.factor * np.asarray(placed)

    def position_range(self, ends: Interval) -> Interval:
        """Return the least and the greatest position of any value between these ends.

        The position is monotone on either side of 0, so its extremes are at the ends or at 0.
        """
        positions = self.position(np.array([*ends, np.clip(0, *ends)]))
        return float(positions.min()), float(positions.max())

    def marks(self, ends: Interval) -> Array:
        """Return rising values from one end to the other, whose positions are at most a node apart.

        On a logarithmic placement they include 0 if it lies between, since the sign changes there.
        """
        low, high = ends
        if self.least_size is None:
            return np.linspace(low, high, int(np.ceil((high - low) * abs(self.factor))) + 1)
        parts = [np.array([low, high, np.clip(0, low, high)])]
        for side, low_size, high_size in [(1, low, high), (-1, -high, -low)]:
            low_size = max(low_size, self.least_size)
            if low_size < high_size:
                count = int(np.ceil(np.log(high_size / low_size) * abs(self.factor))) + 1
                parts.append(side * np.geomspace(low_size, high_size, count))
        return np.unique(np.concatenate(parts))

    def cell_edges(self, ends: Interval, wanted: Array) -> Array:
        """Return cell edges that are about as dense as the `marks` or those `wanted`, or denser.

        The union of the two would have cells of erratic widths, and so an erratic error. Instead
        their densities are added in quadrature, and an edge is put at each unit of the running sum.
        """
        marks = self.marks(ends)
        merged = np.union1d(marks, wanted)
        cells_passed = [np.diff(np.interp(merged, x, np.arange(len(x)))) for x in (marks, wanted)]
        running = np.r_[0, np.cumsum(np.hypot(*cells_passed))]
        units = np.linspace(0, running[-1], int(np.ceil(running[-1])) + 1)
        sign_change = [] if self.least_size is None else [np.clip(0, *ends)]
        return np.union1d(np.interp(units, running, merged), sign_change)


@dataclass(frozen=True, eq=False)
class Cover(ABC):
    """A way to bound the mean of any function U of a variable, over some of a kernel's members.

    It needs U only at these `points`, which are values of the variable.
    """

    points: Array

    @abstractmethod
    def greatest(self, values: Array) -> Array:
        """Return at least the greatest mean under any member, for each of several functions U.

        `values` has a row for each of the `points`, and a column for each U.
        """

    def reading_nodes(self, spline: csr_array) -> "Cover":
        """Return the same cover for a function that is given at a lattice's nodes.

        `spline` takes values at the nodes to values at the `points`. `RingCover` does not offer
        this, since its stage reads the nodes directly.
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class OneMember(Cover):
    """A kernel without intervals. Its only member has these `masses` at the points."""

    masses: Array

    def greatest(self, values: Array) -> Array:
        """Return the member's mean of each column of `values`."""
        return self.masses @ values

    def reading_nodes(self, spline: csr_array) -> Self:
        """Move the masses to the nodes, which gives the same means since the spline is linear."""
        return replace(self, masses=self.masses @ spline)


def _over_each_mesh(combine: np.ufunc, at_members: Array) -> Array:
    """Take the minimum or the maximum over the corners of each mesh of a net.

    A *net* is a grid of members, and a *mesh* is one box of that grid. All axes of `at_members` but
    the last are the net's. Along each, neighbours are combined, so the axis shrinks by one. An axis
    of length 1 is a parameter without an interval, and is left as it is.
    """
    values = at_members
    for axis, size in enumerate(at_members.shape[:-1]):
        if size > 1:
            values = np.swapaxes(values, 0, axis)
            values = np.swapaxes(combine(values[1:], values[:-1]), 0, axis)
    return values


def _least_around_members(at_meshes: Array, net_shape: tuple[int, ...]) -> Array:
    """Give each member of a net the least value of the meshes that have it as a corner.

    A *net* is a grid of members, and a *mesh* is one box of that grid. A member at an end of an
    axis has one mesh along it, and any other has two. So each axis grows by one, which undoes the
    shrinking of `_over_each_mesh`.
    """
    values = at_meshes
    for axis, size in enumerate(net_shape):
        if size > 1:
            values = np.swapaxes(values, 0, axis)
            values = np.concatenate([values[:1], np.minimum(values[1:], values[:-1]), values[-1:]])
            values = np.swapaxes(values, 0, axis)
    return values


@dataclass(frozen=True, eq=False)
class NetCover(Cover):
    """A *net*, or grid, of members, with margins that contain all members in between (Eq. C2).

    `lower` and `upper` have a row for each member of the net, and a column for each point. Any
    member's masses lie between some mixture of the `lower` rows and that mixture of the `upper`.
    """

    lower: Array
    upper: Array

    @classmethod
    def from_net(cls, net: Net, points: Array, widths: Array) -> Self:
        """Work out the margins for cells with these middles and widths, by the lemma of Eq. C2.

        A *mesh* is one box of the net, with members at its corners. The log density of a member
        inside it is a weighted mean of theirs, but for a constant. So its masses are a weighted
        geometric mean of the corners' masses, divided by the sum of those means. The geometric mean
        is at most the arithmetic mean m. By Hoeffding's lemma it is at least m exp(-d^2 / 8), where
        d is the range of that cell's log mass over the corners. So the sum lies between 1 and K,
        the least sum of a corner's lowered masses, and the member's masses lie between
        m exp(-d^2 / 8) and m / K. Where the log density can depart from that mean, `net.bend`
        lowers the exponent further. A corner takes the worst margins of its meshes.
        """
        log_masses = net.log_shapes(points) + np.log(widths)
        log_masses -= log_masses.max(axis=-1, keepdims=True)
        log_masses -= np.log(np.exp(log_masses).sum(axis=-1, keepdims=True))
        masses = np.exp(log_masses) * (log_masses > LEAST_LOG_MASS)
        net_shape = masses.shape[:-1]

        d = _over_each_mesh(np.maximum, log_masses) - _over_each_mesh(np.minimum, log_masses)
        lower = masses * _least_around_members(np.exp(-(d**2) / 8 - net.bend), net_shape)
        least_sums = _over_each_mesh(np.minimum, lower.sum(axis=-1, keepdims=True))
        upper = masses / _least_around_members(least_sums, net_shape)
        return cls(points, lower.reshape(-1, len(points)), upper.reshape(-1, len(points)))

    def greatest(self, values: Array) -> Array:
        """Bound the mean of each column U of `values` under any member, by Eq. C2.

        Any member's masses lie between a mixture of the `lower` rows and the same mixture of the
        `upper` rows. So for any centre c, the mean of U - c is at most the `upper` masses times its
        positive part plus the `lower` ones times its negative part. That is linear in the mixture,
        so one row is the worst. With c near the answer, the margins multiply only the variation of
        U and not U itself. So c is the best mean among a few members, or among all of them if the
        margins are wide (see COARSE_NET_MASS).
        """
        lower_sums = self.lower.sum(axis=1, keepdims=True)
        is_coarse = lower_sums.min() < COARSE_NET_MASS
        stride = 1 if is_coarse else math.ceil(len(lower_sums) / NET_PROBES)
        probes = self.lower[::-stride] / lower_sums[::-stride]
        bounds = np.empty(values.shape[1])
        for start in range(0, len(bounds), COLUMNS_AT_ONCE):
            block = slice(start, start + COLUMNS_AT_ONCE)
            centres = (probes @ values[:, block]).max(axis=0)
            below = values[:, block] - centres
            above = np.maximum(below, 0)
            below -= above
            bounds[block] = centres + (self.upper @ above + self.lower @ below).max(axis=0)
        return bounds

    def reading_nodes(self, spline: csr_array) -> Self:
        """Move both margins to the nodes. No spline share is negative, so they still hold."""
        return replace(self, lower=self.lower @ spline, upper=self.upper @ spline)


@dataclass(frozen=True, eq=False)
class UniformCover(Cover):
    """Uniform members whose two ends each lie in an interval.

    Each of the cells with these `widths` has two points, those of Gauss's rule. Its middle alone
    would misjudge a narrow keyhole by a percent wherever a limit of an end cuts a cell short. Every
    member covers the cells of the `core`. Its low end lies among the cells before those, and its
    high end among the cells after.
    """

    widths: Array
    core: slice
    spline: csr_array | None = None  # from nodes to the points, if U is given at nodes

    def greatest(self, values: Array) -> Array:
        """Return the greatest mean of each column U of `values` under any member, exactly.

        With U constant in each cell, the mean is monotone while an end crosses a cell, so the best
        member ends on cell edges. It is found by the iteration of Dinkelbach (1967). A member beats
        the best mean c so far only if its integral of U - c is positive, and each end can maximise
        that integral on its own. The mean of that member is the next c, until it no longer rises.
        """
        at_points = values if self.spline is None else self.spline @ values
        areas = (at_points[::2] + at_points[1::2]) * self.widths[:, None] / 2
        core_area = areas[self.core].sum(axis=0)
        core_length = self.widths[self.core].sum()

        # What either end adds by taking in 0, 1, 2, ... more cells. Sums that run outwards from
        # the core need no subtraction, which keeps a tail precise.
        extensions = []
        for cells in (np.arange(self.core.start)[::-1], np.arange(self.core.stop, len(areas))):
            added_areas = np.cumsum(np.r_[np.zeros_like(areas[:1]), areas[cells]], axis=0)
            extensions.append((added_areas, np.cumsum(np.r_[0, self.widths[cells]])))

        best_means = core_area / core_length
        columns = np.arange(areas.shape[1])
        while True:
            area, length = core_area, core_length
            for added_areas, added_lengths in extensions:
                best_end = np.argmax(added_areas - added_lengths[:, None] * best_means, axis=0)
                area = area + added_areas[best_end, columns]
                length = length + added_lengths[best_end]
            if not (area / length > best_means).any():
                return best_means
            best_means = np.maximum(best_means, area / length)

    def reading_nodes(self, spline: csr_array) -> Self:
        """Keep the map from nodes to points, since a member's ends are chosen among the cells."""
        return replace(self, spline=spline)


class Ring(NamedTuple):
    """One of a kernel's nested hulls, and the `share` of probability that it adds to those inside.

    A *hull* is a range outside which no member has more than a known tail. So every member has at
    least the shares of this ring and of those inside it from `low` to `high`.
    """

    low: float
    high: float
    share: float


@dataclass(frozen=True, eq=False)
class RingCover(Cover):
    """A cover for any kernel, from nothing but the least mass in each of some nested ranges.

    It is exact for a constant, and close for members that are narrow beside their intervals.
    """

    rings: list[Ring]

    def greatest(self, values: Array) -> Array:
        """Bound the mean of each column U of `values`, by putting each ring's share at its best U.

        The rings are nested ranges. A member may have more mass in the inner ones than their
        shares. That cannot take its mean above the bound, since a range's greatest U is never above
        that of a range around it.
        """
        bounds = np.zeros(values.shape[1])
        for low, high, share in self.rings:
            bounds += share * values[(low <= self.points) & (self.points <= high)].max(axis=0)
        return bounds


def _ring_cover(kernel: Kernel, placement: Placement, cut_sds: float) -> RingCover:
    """Cover any kernel with its hulls at RING_SDS standard deviations, and a last at `cut_sds`.

    No member has more than `kernel.tail` outside a hull, so each hull's share is the fall in that
    tail from the hull before. The last hull takes all that is left, since members are cut off
    there.
    """
    sds = np.r_[RING_SDS[cut_sds > RING_SDS], cut_sds]
    lows, highs = kernel.hull(sds)
    points = np.unique(np.r_[lows, highs, placement.marks((lows[-1], highs[-1]))])
    shares = -np.diff(np.r_[1, kernel.tail(sds[:-1]), 0])
    return RingCover(points, [ring for ring in map(Ring, lows, highs, shares) if ring.share > 0])


def _uniform_cover(kernel: Uniform, placement: Placement) -> Cover:
    """Cover a uniform kernel, with cell edges on the limits of both of its ends.

    Every member spans the cells from the greatest low end to the least high end, the core.
    """
    limits = np.clip(np.ravel(kernel.bounds), *kernel.support)
    least_low, greatest_low, least_high, greatest_high = limits
    edges = np.union1d(placement.marks((least_low, greatest_high)), limits)
    points, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    if not kernel.is_free:
        return OneMember(points, widths / widths.sum())
    gauss_points = (points[:, None] + widths[:, None] * GAUSS_OFFSETS).ravel()
    core = slice(*np.searchsorted(edges, [greatest_low, least_high]))
    return UniformCover(gauss_points, widths, core)


def _net_cover(kernel: Kernel, net: Net, placement: Placement, fineness: Fineness) -> Cover:
    """Cover a kernel by its net, on cells that resolve both its narrowest member and the lattice.

    A kernel without intervals has a net of one member and no margins, so the only row of `lower` is
    that member's masses.
    """
    low, high = map(float, kernel.hull(fineness.cut_sds))
    edges = placement.cell_edges((low, high), kernel.even_steps((low, high), fineness.cells_per_sd))
    points = (edges[1:] + edges[:-1]) / 2
    cover = NetCover.from_net(net, points, np.diff(edges))
    return cover if kernel.is_free else OneMember(points, cover.lower[0])


def covers(kernel: Kernel, placement: Placement, fineness: Fineness) -> list[Cover]:
    """Return covers that between them bound a mean over every member of a kernel.

    The greatest of their bounds counts. A *net* is a grid of members, which must be close beside
    their standard deviation, so wide members need far fewer than narrow ones. Each octave of
    standard deviations therefore gets its own net, from the widest down. Once a net would be too
    large, a `RingCover` takes all the members that are left.
    """
    low, high = kernel.hull(fineness.cut_sds)
    if low == high:  # the variable has one exact value
        return [OneMember(np.array([low]), np.ones(1))]
    if isinstance(kernel, Uniform):
        return [_uniform_cover(kernel, placement)]
    if kernel.spreads:
        widest, *narrower = kernel.widest_octave()
        cells = len(placement.marks((float(low), float(high))))
        if net := widest.net(min(MOST_NET_MEMBERS, MOST_NET_MASSES // cells + 1)):
            others = [cover for part in narrower for cover in covers(part, placement, fineness)]
            return [_net_cover(widest, net, placement, fineness), *others]
    return [_ring_cover(kernel, placement, fineness.cut_sds)]
