"""The greatest mean of a function over all members of a kernel, on one lattice of log x.

A kernel has infinitely many members, and the function may be shifted by any amount between two
nodes. Each class here bounds the mean for all of them at once, in one of two ways:

- *By masses*: each cell of log x has its probability times the function's peak there. This suits a
  function that changes little within a cell, however narrow the members are.
- *By densities*: each node has the members' density times the function's integral around it. This
  suits a density that changes little within a cell, however narrow the keyhole is.

Both are proved in docs/body-bound.md. A *run* is the stretch of a table that a kernel reads for one
shift, and the functions here take many runs at once, one in each column.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipbox.ceiling.log_table import LOG_ROUNDING
from ipbox.model.kernel import Interval, Kernel, net_counts, normal_mass
from ipbox.model.kernels import LogNormal, Normal, SplitNormal, Uniform
from ipbox.model.physics import Array

BODY_CUT_SDS = 10  # members are cut off at this hull; a normal has under 1e-23 beyond either end
MOST_BODY_NET_MEMBERS = 200  # for one octave of standard deviations
NET_CELLS_PER_SD = 4  # at least, where the margins of a net's masses are worked out
MOST_NET_CELLS = 5000  # there; only a very lopsided split normal would need more
LEAST_WEIGHT = 1e-100  # margins are rounded outwards to this, since arithmetic near 1e-308 is slow
MOST_LOG_BEND = 5.0  # a lattice on which a log density bends by more gives no bound by densities
RUNS_AT_ONCE = 128  # so that the temporary arrays stay in the processor's cache
CENTRE_PROBES = 12  # the members that are tried for the centre of a bound by masses

# The work for one cell of one run, in multiplications of a matrix product. It only picks a lattice.
COPYING_WORK = 40
SINGLE_MEMBER_WORK = 4
FREE_ENDS_WORK = 150


def _in_blocks(width: int, *tables: Array) -> list[tuple[Array, ...]]:
    """Return the runs of `width` items of each table, as columns, RUNS_AT_ONCE at a time."""
    runs = [sliding_window_view(table, width).T for table in tables]
    starts = range(0, runs[0].shape[1], RUNS_AT_ONCE)
    return [tuple(run[:, start : start + RUNS_AT_ONCE] for run in runs) for start in starts]


class Margins(NamedTuple):
    """Rows of weights, with a column for each cell or node.

    Any member's weights lie between a mixture of the `lower` rows and that mixture of the `upper`.
    A mean is linear in the mixture, so one of the rows is the worst.
    """

    lower: Array
    upper: Array

    def greatest_sums(self, gains: Array, losses: Array) -> Array:
        """Bound any member's weighted sum of `gains` less `losses`, for each run of the two."""
        if len(self.upper) == 1:
            return np.correlate(gains, self.upper[0]) - np.correlate(losses, self.lower[0])
        sums = []
        for gain, loss in _in_blocks(self.upper.shape[1], gains, losses):
            by_row = self.upper @ np.ascontiguousarray(gain)
            if losses.any():
                by_row -= self.lower @ np.ascontiguousarray(loss)
            sums.append(by_row.max(axis=0))
        return np.concatenate(sums)

    def greatest_means(self, values: Array) -> Array:
        """Bound any member's mean of each run of `values`, if the weights are probabilities.

        A mean is any centre plus the mean of the values less that centre. With a centre near the
        answer, the margins multiply only the variation of the values, and not their size.
        """
        if len(self.upper) == 1:
            return self.greatest_sums(np.maximum(values, 0), np.maximum(-values, 0))
        probes = self.upper[:: -(len(self.upper) // CENTRE_PROBES + 1)]
        probes = probes / probes.sum(axis=1, keepdims=True)
        means = []
        for (run,) in _in_blocks(self.upper.shape[1], values):
            below = np.array(run, order="C")
            centres = (probes @ below).max(axis=0)
            below -= centres
            above = np.maximum(below, 0)
            below -= above
            means.append(centres + (self.upper @ above + self.lower @ below).max(axis=0))
        return np.concatenate(means)


@dataclass(frozen=True)
class Members(ABC):
    """Some of a kernel's members, whose means can be bounded on a lattice of any step."""

    kernel: Kernel

    @property
    def hull(self) -> Interval:
        """The range of x at which the members are cut off. The caller adds what lies beyond."""
        low, high = self.kernel.hull(BODY_CUT_SDS)
        return float(low), float(high)

    def nodes(self, step: float) -> Array:
        """Return the indices of the nodes of log x that span the hull, and one more at each end."""
        low, high = np.log(self.hull) + np.array([-LOG_ROUNDING, LOG_ROUNDING])
        return np.arange(int(np.floor(low / step)) - 1, int(np.ceil(high / step)) + 2)

    def cell_edges(self, step: float) -> Array:
        """Return the values of x at the `nodes`, and at the one after them."""
        nodes = self.nodes(step)
        return np.exp(step * np.r_[nodes, nodes[-1] + 1])

    def hat_reach(self, step: float) -> tuple[Array, Array]:
        """Return the least and the greatest x whose density each of the `nodes` has a share in.

        The shift and the function's argument each lie within a step of their nodes, so their
        difference, log x, lies within two steps of its node.
        """
        nodes = self.nodes(step)
        return np.exp(step * (nodes - 2)), np.exp(step * (nodes + 2))

    @property
    @abstractmethod
    def work(self) -> float:
        """The work for one cell of one run."""

    @abstractmethod
    def by_masses(self, step: float, peaks: Array) -> Array:
        """Bound any member's mean of each run of `peaks`, which has a value for each cell."""

    @abstractmethod
    def by_densities(self, step: float, gains: Array, losses: Array) -> Array | None:
        """Bound any member's mean for each run of integrals against the nodes' hats.

        The result is None if the lattice is too coarse for these members' densities.
        """


class _UniformItems(NamedTuple):
    """The terms of an integral over x. Each draws on the x from its `low` to its `high`."""

    low: Array
    high: Array
    columns: Array  # where each term's value stands in a run
    gain_weights: Array
    loss_weights: Array


@dataclass(frozen=True)
class UniformMembers(Members):
    """Uniform members, each of whose two ends is fixed or lies in an interval."""

    @property
    def work(self) -> float:
        """The work for one cell of one run."""
        return FREE_ENDS_WORK if self.kernel.is_free else SINGLE_MEMBER_WORK

    def _ends(self, step: float) -> list[Array]:
        """Return values of the low end and of the high end: their limits, and the nodes between."""
        limits = np.clip(self.kernel.bounds, *self.kernel.support)
        return [np.unique(np.clip(self.cell_edges(step), low, high)) for low, high in limits]

    def by_masses(self, step: float, peaks: Array) -> Array:
        """Return the greatest mean of each run of `peaks`, exactly.

        The mean is monotone while an end crosses a cell, so the best member has its ends among
        `_ends`. The cells are cut at those too.
        """
        lattice = self.cell_edges(step)
        if not self.kernel.is_free:
            masses = self.kernel.masses(lattice, *self.kernel.grid(1)[0])[None]
            return Margins(masses, masses).greatest_means(peaks)
        edges = np.unique(np.concatenate([np.clip(lattice, *self.hull), *self._ends(step)]))
        columns = np.searchsorted(lattice, edges[:-1], side="right") - 1
        items = _UniformItems(edges[:-1], edges[1:], columns, np.diff(edges), np.diff(edges))
        return self._best_ends(step, items, 0, np.maximum(peaks, 0), np.maximum(-peaks, 0))

    def by_densities(self, step: float, gains: Array, losses: Array) -> Array:
        """Bound any member's mean for each run of integrals against the nodes' hats.

        The density of log x is x over the member's width. A node's gain counts if its hat reaches
        into the member, and its loss only if it lies wholly inside. Between nodes, x is below its
        interpolation, by a factor of at most exp(-step^2 / 2).
        """
        low, high = self.hat_reach(step)
        upper = self.cell_edges(step)[:-1]
        lower = upper * np.exp(-(step**2) / 2)
        if self.kernel.is_free:
            items = _UniformItems(low, high, np.arange(len(low)), upper, lower)
            return self._best_ends(step, items, 1, gains, losses)
        start, end = self.hull
        inside, touches = (start <= low) & (high <= end), (start < high) & (low < end)
        margins = Margins((lower * inside)[None], (upper * touches)[None])
        return margins.greatest_sums(gains, losses) / (end - start)

    def _best_ends(
        self, step: float, items: _UniformItems, slack: int, gains: Array, losses: Array
    ) -> Array:
        """Return the greatest ratio of an integral to a width that any two ends give, for each run.

        The integral is summed outwards from a pivot that every member contains, so each end adds
        its own part. With a `slack` of 1, each of `_ends` also stands for the ends up to its two
        neighbours: it takes the gains out to one of them, and the losses only out to the other.
        """
        lows, highs = self._ends(step)
        pivot = (lows[-1] + highs[0]) / 2
        is_low = items.low + items.high < 2 * pivot
        # A loss that may stick out beyond the far end is left out.
        is_certain = np.where(is_low, items.high <= highs[0], items.low >= lows[-1])
        sides = []
        for chosen, near, far, ends in (
            (
                np.flatnonzero(is_low)[::-1],
                pivot - items.high,
                pivot - items.low,
                pivot - lows[::-1],
            ),
            (np.flatnonzero(~is_low), items.low - pivot, items.high - pivot, highs - pivot),
        ):
            outer, inner = (
                ends.take(np.arange(len(ends)) + shift, mode="clip") for shift in (slack, -slack)
            )
            counts = (
                np.searchsorted(near[chosen], outer),
                np.searchsorted(far[chosen], inner, "right"),
            )
            sides.append((chosen, counts, ends))

        means = []
        weights = items.gain_weights, items.loss_weights * is_certain
        for runs in _in_blocks(len(self.nodes(step)), gains, losses):
            choices = []
            for chosen, counts, lengths in sides:
                gained, lost = (
                    _sums_of_first(weight[chosen, None] * run[items.columns[chosen]], count)
                    for weight, run, count in zip(weights, runs, counts, strict=True)
                )
                choices.append((gained - lost, lengths))
            means.append(_greatest_ratio(choices))
        return np.concatenate(means)


def _sums_of_first(rows: Array, counts: Array) -> Array:
    """Return the sum of the first so many rows, for each of the rising `counts`."""
    shared = rows[: counts[0]].sum(axis=0, keepdims=True)
    return np.r_[shared, rows[counts[0] :]].cumsum(axis=0)[counts - counts[0]]


def _greatest_ratio(choices: list[tuple[Array, Array]]) -> Array:
    """Return each column's greatest summed area over summed length, with one row from each choice.

    A choice has a matrix of areas, and a length for each of its rows. This is the iteration of
    Dinkelbach (1967). Rows beat the best ratio c so far only if their areas less c times their
    lengths add up to more than 0, and each choice can maximise that on its own. Their ratio is the
    next c. It rises strictly through finitely many values, so the iteration ends.
    """
    best: Array = np.sum([areas[0] / sum(own[0] for _, own in choices) for areas, _ in choices], 0)
    columns = np.arange(len(best))
    while True:
        area = length = np.zeros(len(best))
        for areas, lengths in choices:
            rows = np.argmax(areas - lengths[:, None] * best, axis=0)
            area, length = area + areas[rows, columns], length + lengths[rows]
        if not (area / length > best).any():
            return best
        best = np.maximum(best, area / length)


def _over_meshes(combine: np.ufunc, values: Array) -> Array:
    """Combine the values at the corners of each mesh of a net, whose axes are all but the last."""
    for axis, size in enumerate(values.shape[:-1]):
        if size > 1:
            values = combine(np.delete(values, 0, axis), np.delete(values, -1, axis))
    return values


def _worst_around(at_meshes: Array, net_shape: tuple[int, ...]) -> Array:
    """Give each member of a net the greatest value of the meshes that have it as a corner."""
    padding = [(int(size > 1),) * 2 for size in net_shape]
    return _over_meshes(np.maximum, np.pad(at_meshes, [*padding, (0, 0)], mode="edge"))


def _mesh_ranges(values: Array) -> Array:
    """Return the greatest less the least of the values at the corners of each mesh of a net."""
    return np.asarray(_over_meshes(np.maximum, values) - _over_meshes(np.minimum, values))


def _rounded_rows(lower: Array, upper: Array) -> Margins:
    """Return margins with a row for each member of a net, and no weights near underflow."""
    lower, upper = (weights.reshape(-1, weights.shape[-1]) for weights in (lower, upper))
    return Margins(lower * (lower > LEAST_WEIGHT), np.maximum(upper, LEAST_WEIGHT))


@dataclass(frozen=True)
class NetMembers(Members):
    """Normal, lognormal or split normal members, bounded from a *net*: a grid of some of them.

    All three are split normals in t, which is x or log x. A *mesh* is one box of the grid. The log
    density of a member inside it is a weighted mean of those at its corners, but for a constant and
    an error of at most the net's *bend* (see `Net`). `counts` has the net's size along each axis.
    """

    counts: tuple[int, ...]

    @property
    def work(self) -> float:
        """The work for one cell of one run."""
        size = int(np.prod(self.counts))
        return size + COPYING_WORK if size > 1 else SINGLE_MEMBER_WORK

    def _t(self, x: Array) -> Array:
        """Return the quantity in which the members are split normals."""
        return self.kernel.transform(x) if isinstance(self.kernel, LogNormal) else x

    def _grid(self) -> tuple[Array, Array, Array, float]:
        """Return the net's modes, sds above and sds below, with a last axis of 1, and its bend."""
        if isinstance(self.kernel, Normal):
            modes, sds = np.broadcast_arrays(*self.kernel._net_members(*self.counts))
            return modes[..., None], sds[..., None], sds[..., None], 0.0
        mode_range, *sd_ranges = self.kernel.bounds
        axes = [np.linspace(*mode_range, self.counts[0])]
        axes += [np.geomspace(*ends, n) for ends, n in zip(sd_ranges, self.counts[1:], strict=True)]
        modes, above, below = (grid[..., None] for grid in np.meshgrid(*axes, indexing="ij"))
        spacing_sds = np.ptp(modes) / max(self.counts[0] - 1, 1) / min(above.min(), below.min())
        return modes, above, below, float(spacing_sds**2 / 8)

    def _areas(self, t: Array) -> Array:
        """Return the integral of each net member's exp(-z^2 / 2) between consecutive t."""
        modes, above, below, _ = self._grid()
        upper, lower = np.maximum(t - modes, 0) / above, np.minimum(t - modes, 0) / below
        by_side = [
            sds * normal_mass(scores[..., :-1], scores[..., 1:])
            for sds, scores in ((above, upper), (below, lower))
        ]
        return np.asarray(np.sqrt(2 * np.pi) * (by_side[0] + by_side[1]))

    def _log_densities(self, t: Array) -> Array:
        """Return each net member's log density of t, continued smoothly beyond the support."""
        modes, above, below, _ = self._grid()
        totals = self._areas(self._t(np.array(self.kernel.support)))
        return np.asarray(
            -(((t - modes) / np.where(t > modes, above, below)) ** 2) / 2 - np.log(totals)
        )

    @lru_cache(maxsize=64)  # noqa: B019 - the members are small, and the cache is bounded
    def _cell_margins(self) -> tuple[Array, Array, Array]:
        """Return edges of t across the hull, a factor for each cell's `lower`, and one for `upper`.

        This is the lemma of Eq. C2. A member's density is a weighted geometric mean of its corners'
        densities, divided by the integral of that mean. The geometric mean is at most the
        arithmetic one, and at least that times exp(-d^2 / 8), where d is the range of the corners'
        log densities. So the integral lies between 1 and the least lowered mass of a corner. Within
        a cell, a log density rises above its chord by at most (width / sd)^2 / 8, which d includes.
        """
        modes, above, below, bend = self._grid()
        low, high = self._t(np.array(self.hull))
        least_sd = min(above.min(), below.min())
        cells = min(int((high - low) / least_sd * NET_CELLS_PER_SD), MOST_NET_CELLS)
        t = np.linspace(low, high, cells + 17)  # a hull that the support cuts short gets 16 cells
        ranges = _mesh_ranges(self._log_densities(t))
        d = np.maximum(ranges[..., 1:], ranges[..., :-1])
        if self.kernel.is_free:
            d += (np.diff(t) / least_sd) ** 2 / 8
        lowering = np.exp(-_worst_around(d**2 / 8, modes.shape[:-1]) - bend)
        kept = (self._masses(t) * lowering).sum(axis=-1, keepdims=True)
        raising = _worst_around(_over_meshes(np.maximum, 1 / kept), modes.shape[:-1])
        return t, lowering, raising

    def _masses(self, t: Array) -> Array:
        """Return each net member's probability between consecutive t within the support."""
        return np.asarray(self._areas(t) / self._areas(self._t(np.array(self.kernel.support))))

    @lru_cache(maxsize=64)  # noqa: B019 - the members are small, and the cache is bounded
    def _mass_margins(self, step: float) -> Margins:
        """Return margins for the probability of each cell of the lattice."""
        own_edges, lowering, raising = self._cell_margins()
        lattice = np.clip(self._t(self.cell_edges(step)), own_edges[0], own_edges[-1])
        edges = np.union1d(own_edges, lattice)
        masses = self._masses(edges)
        lowered = masses * lowering[..., np.searchsorted(own_edges, edges[:-1], "right") - 1]
        cells = np.searchsorted(lattice, edges[:-1], "right") - 1
        used, starts = np.unique(cells, return_index=True)
        lower, upper = np.zeros((2, *masses.shape[:-1], len(lattice) - 1))
        lower[..., used] = np.add.reduceat(lowered, starts, axis=-1)
        upper[..., used] = np.add.reduceat(masses, starts, axis=-1) * raising
        return _rounded_rows(lower, upper)

    def _lattice_bends(self, step: float) -> Array:
        """Bound how far any member's log density of log x departs from its mean over three nodes.

        The nodes' weights have a variance of at most step^2 / 2. The second derivative of the log
        density is -1 / sd^2 for a lognormal, and -x (2 x - mode) / sd^2 for the others.
        """
        modes, above, below, _ = self._grid()
        low, high = self.hat_reach(step)
        curvatures = np.ones(len(low))
        if not isinstance(self.kernel, LogNormal):
            curvatures = high * np.maximum(2 * high - modes.min(), modes.max() - 2 * low)
        return np.asarray(curvatures * (step / min(above.min(), below.min())) ** 2 / 4)

    @lru_cache(maxsize=64)  # noqa: B019 - the members are small, and the cache is bounded
    def _density_margins(self, step: float) -> Margins | None:
        """Return margins for the density of log x, whose interpolation holds between the nodes too.

        The lemma of Eq. C2 is used twice: across a mesh's corners, and across the three nodes that
        a point's density is read from. A node counts from above if its hat reaches into the hull,
        and from below only if it lies wholly inside, which keeps a hard edge on the safe side.
        """
        lattice_bends = self._lattice_bends(step)
        if lattice_bends.max() > MOST_LOG_BEND:
            return None
        nodes = self.nodes(step)
        x = np.exp(step * np.arange(nodes[0] - 2, nodes[-1] + 3))
        logs = self._log_densities(self._t(x))
        if not isinstance(self.kernel, LogNormal):
            logs += np.log(x)
        rises = np.abs(np.diff(logs))
        over_three = rises[..., 1:] + rises[..., :-1]
        along = np.maximum.reduce([over_three[..., i : i + len(nodes)] for i in range(3)])
        logs = logs[..., 2:-2]
        squares = _mesh_ranges(logs) ** 2 + _over_meshes(np.maximum, along) ** 2
        lowering = _worst_around(squares / 8, logs.shape[:-1]) + self._grid()[3] + lattice_bends
        (low, high), (start, end) = self.hat_reach(step), self.hull
        lower = np.exp(np.where((start <= low) & (high <= end), logs - lowering, -np.inf))
        upper = np.exp(np.where((start < high) & (low < end), logs + lattice_bends, -np.inf))
        return _rounded_rows(lower, upper * self._cell_margins()[2])

    def by_masses(self, step: float, peaks: Array) -> Array:
        """Bound any member's mean of each run of `peaks`, which has a value for each cell."""
        return self._mass_margins(step).greatest_means(peaks)

    def by_densities(self, step: float, gains: Array, losses: Array) -> Array | None:
        """Bound any member's mean for each run of integrals, or return None on a coarse lattice."""
        margins = self._density_margins(step)
        return margins.greatest_sums(gains, losses) if margins else None


def _net_size(kernel: Normal | SplitNormal) -> list[int] | None:
    """Return the size of a kernel's net along each axis, or None if no net is fine enough."""
    if isinstance(kernel, Normal):
        locations, sds = np.broadcast_arrays(*kernel.location_scale(*kernel.grid(2).T))
        sd_ranges = [(sds.min(), sds.max())]
    else:
        locations, sd_ranges = np.array(kernel.bounds[0]), list(kernel.bounds[1:])
        hull_sds = np.ptp(kernel.hull(BODY_CUT_SDS)) / min(low for low, _ in sd_ranges)
        if kernel.is_free and hull_sds * NET_CELLS_PER_SD > MOST_NET_CELLS:
            return None
    sds_travelled = np.ptp(locations) / min(low for low, _ in sd_ranges)
    return net_counts(MOST_BODY_NET_MEMBERS, sds_travelled, sd_ranges)


@lru_cache(maxsize=256)
def kernel_parts(kernel: Kernel) -> tuple[Members | Kernel, ...]:
    """Split a kernel's members into parts that a lattice can bound, and any that it cannot.

    Wide members need a far smaller net than narrow ones, so each octave of standard deviations gets
    its own. What is left stays a `Kernel`: a constant, members too narrow for a net, or a shape
    that this module does not know.
    """
    low, high = kernel.hull(BODY_CUT_SDS)
    if high - low <= LOG_ROUNDING * high:
        return (kernel,)
    if isinstance(kernel, Uniform):
        return (UniformMembers(kernel),)
    if isinstance(kernel, Normal | SplitNormal):
        widest, *narrower = kernel.widest_octave()
        if counts := _net_size(widest):
            others = [part for rest in narrower for part in kernel_parts(rest)]
            return (NetMembers(widest, tuple(counts)), *others)
    return (kernel,)
