"""The stages of the recursion of Eq. C1, each of which averages one term out of a table.

A table holds U(s): at least the probability of a hit, given that the terms of Eq. 6 which are still
to come add up to s. A stage takes one term x out of that sum:

    new U(s) = the greatest, over the variable's members, of the mean of U(s + x)

The member is chosen anew for each s. That is more freedom than a real member has, so the result is
a bound. Each new value reads a run of the old table, which therefore shrinks by the term's width.

`Stage` does this for one variable. `ThermalStage` does it for the thermal term, which is no sum of
its four variables.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipbox.ceiling.covers import (
    Cover,
    Fineness,
    OneMember,
    Placement,
    RingCover,
    covers,
    nodes_around,
)
from ipbox.model.family import Model
from ipbox.model.kernel import Interval, Kernel
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    INERTIA,
    PERIOD,
    POWERS,
    SLOPE_PARAMETER,
    THERMAL,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.variables import Variable
from ipbox.quadrature.lattice import StretchedAxis, spline_matrix, spline_shares

VALUES_AT_ONCE = 2**18  # the most that are copied out of a table together, which limits the memory
FIXED_KERNEL_WORK = 0.03  # for each node, of a kernel with one member beside one with a net
EVEN_AXIS_SDS = 1  # the nodes of a are evenly spaced over the hulls of so many standard deviations


@dataclass(frozen=True)
class NodeTable:
    """Functions at the nodes `first`, `first + 1`, ..., one in each row of `values`."""

    first: int
    values: Array

    def columns(self, first: int, count: int) -> Array:
        """Return the values at `count` nodes from the node `first` on.

        Raises IndexError if any is missing, since a short slice would give no bound.
        """
        if first < self.first or first + count > self.first + self.values.shape[1]:
            raise IndexError("the table does not hold these nodes")
        return self.values[:, first - self.first :][:, :count]


def _best_mixture(variable: Variable, bounds_of: Callable[[Kernel], list[Array]]) -> Array:
    """Bound a mean over all of a variable's members, from the bounds of each kernel's covers.

    `bounds_of` gives a bound for each *cover*, or part of a kernel's members, so the greatest of
    them bounds the whole kernel. A mixture's mean is its weights times its kernels' means, and the
    best weights are found exactly.
    """
    bounds = {
        kernel: reduce(np.maximum, bounds_of(kernel)) for kernel, _ in variable.active_kernels()
    }
    if all(low == high for low, high in variable.weights):
        return reduce(
            np.add, [weight * bounds[kernel] for kernel, weight in variable.active_kernels()]
        )
    # A kernel whose weight is always 0 has no bound, so zeros of the same shape stand in.
    weightless = np.zeros_like(next(iter(bounds.values())))
    by_kernel = [bounds.get(kernel, weightless) for kernel in variable.kernels]
    return variable.greatest_mean(np.stack(by_kernel, axis=-1))


class PlacedCover(NamedTuple):
    """A cover that reads `node_count` nodes from the node `first` on, on each of these `sides`.

    The sides index SIDES for the obliquity. Any other variable has the single side 0.
    """

    cover: Cover
    first: int
    node_count: int
    sides: list[int]


@lru_cache(maxsize=128)
def _placed_covers(
    kernel: Kernel, placement: Placement, fineness: Fineness, is_signed: bool
) -> list[PlacedCover]:
    """Return a kernel's covers, made to read a function from the nodes around their points.

    If `is_signed`, as for the obliquity, negative and positive points give A2 different signs. They
    then read different functions, whose nodes the cover takes one after the other. This is cached
    because halving a box of the family changes only one kernel.
    """
    placed = []
    for cover in covers(kernel, placement, fineness):
        positions = placement.position(cover.points)
        # The spline reads each point's nearest node and its two neighbours.
        first = int(np.round(positions.min())) - 1
        count = int(np.round(positions.max())) + 2 - first
        sides, side_of_point = np.unique(is_signed & (cover.points >= 0), return_inverse=True)
        if not isinstance(cover, RingCover):  # `_slide_rings` reads the nodes itself
            spline = spline_matrix(positions - first, count * len(sides), count * side_of_point)
            cover = cover.reading_nodes(spline)
        placed.append(PlacedCover(cover, first, count, sides.astype(int).tolist()))
    return placed


def _slide(cover: Cover, values: Array, count: int) -> Array:
    """Bound the mean of U(s + x) over a cover's members of x, for each node s of a function U.

    The term x spans `count` nodes, so each s reads one *run* of so many consecutive nodes. `values`
    holds U by side (see `PlacedCover`), row and node, and the result is by row and run. Every run
    of every row is one column for the cover. The runs overlap, so they are copied out only in parts
    of limited size.
    """
    sides, rows, nodes = values.shape
    if isinstance(cover, OneMember) and count > rows:
        # A single member's mean is a correlation, which is quicker for few rows and long runs.
        masses = cover.masses.reshape(sides, count)
        return np.array([sum(map(np.correlate, values[:, row], masses)) for row in range(rows)])

    # The axes are the side, the node within a run, the row, and the run.
    runs = sliding_window_view(values, nodes - count + 1, axis=2).transpose(0, 2, 1, 3)
    longer_axis = -1 if runs.shape[-1] > rows else -2
    part_count = min(math.ceil(runs.size / VALUES_AT_ONCE), runs.shape[longer_axis])
    bounds = [
        cover.greatest(part.reshape(sides * count, -1)).reshape(part.shape[-2:])
        for part in np.array_split(runs, part_count, longer_axis)
    ]
    return np.concatenate(bounds, longer_axis)


def _running_maximum(values: Array, low: float, high: float, outputs: int) -> Array:
    """Return each row's greatest value between two positions, as both move on node by node.

    Column j of the result is for the positions from `low` + j to `high` + j. The rows are read
    through the spline, at both ends and at the nodes between. A peak between two nodes can be
    higher by a term in the step squared, which is part of the lattice's estimated error.
    """

    def read(position: float, count: int) -> Array:
        """Return each row's B-spline at `count` positions one node apart, from `position` on.

        The spline smooths a row's values, and need not pass through them.
        """
        nearest, (before, middle, after) = spline_shares(np.array(position))
        near = values[:, nearest - 1 : nearest + count + 1]
        return before * near[:, :-2] + middle * near[:, 1:-1] + after * near[:, 2:]

    at_ends = np.maximum(read(low, outputs), read(high, outputs))
    inner_nodes = math.floor(high) - math.ceil(low) + 1
    if inner_nodes <= 0:
        return at_ends
    # Each pass joins two runs, and so doubles their length. This is as quick as SciPy's
    # `maximum_filter1d`, whose import would slow the start of every job that needs a ceiling.
    maxima = read(math.ceil(low), outputs + inner_nodes - 1)
    run_length = 1
    while run_length < inner_nodes:
        shift = min(run_length, inner_nodes - run_length)
        maxima = np.maximum(maxima[:, shift:], maxima[:, :-shift])
        run_length += shift
    return np.maximum(at_ends, maxima)


def _slide_rings(
    cover: RingCover, values: Array, placement: Placement, first: int, outputs: int
) -> Array:
    """Bound the mean of U(s + x) over a cover's members of x, at `outputs` successive nodes s.

    Each ring's share of probability takes the greatest U in the ring's range of x, and a running
    maximum gives that far more quickly than `_slide` would. `values` holds the function U by side,
    row and node, and starts at the position `first`. With two sides, a range's negative part reads
    the first, and its positive part the second.
    """
    bound = np.zeros((values.shape[1], outputs))
    for low, high, share in cover.rings:
        parts = [(low, high)] if len(values) == 1 else [(low, min(high, 0)), (max(low, 0), high)]
        maxima = []
        for rows, ends in zip(values, parts, strict=True):
            if ends[0] <= ends[1]:
                start, stop = placement.position_range(ends)
                maxima.append(_running_maximum(rows, start - first, stop - first, outputs))
        bound += share * np.max(maxima, axis=0)
    return bound


def _work_per_output(variable: Variable, nodes: float) -> float:
    """Estimate the work for one value of a stage whose variable spans so many nodes.

    The unit is one node for a kernel with intervals. A constant needs only a running maximum, and a
    kernel without intervals a single sum. Bins divide the span among them, while other kernels may
    each fill it. The estimate feeds the budget and the choice of a step, and never a bound's
    validity.
    """
    by_kernel = [
        3 + np.log2(nodes) / 2
        if kernel.family == "constant"
        else nodes * (1 if kernel.is_free else FIXED_KERNEL_WORK)
        for kernel, _ in variable.active_kernels()
    ]
    return max(by_kernel) if variable.family == "bins" else sum(by_kernel)


class Stage:
    """One step of the recursion (Eq. C1), which averages one variable's term x out of a table U.

    The new U(s) is the greatest mean of U(s + x) under any member. `placement` gives x, in nodes,
    for each value of the variable. `nodes` is the first and the last node that x can reach, and
    `width` their distance.
    """

    def __init__(self, model: Model, name: str, placement: Placement, fineness: Fineness) -> None:
        """Find the nodes that the variable of this name reaches, once its tails are cut off."""
        self.name, self.variable, self.placement = name, model.variables[name], placement
        self._fineness = fineness
        self.nodes = nodes_around(*placement.position_range(model.hull(name, fineness.cut_sds)))
        self.width = self.nodes[1] - self.nodes[0]

    def work(self) -> float:
        """Estimate the work for each value of the table that `apply` returns."""
        return _work_per_output(self.variable, self.width)

    def apply(self, table: NodeTable) -> NodeTable:
        """Average the variable out of a table, under its best member for each row and node.

        The result has each node s for which the table holds s plus all of this term's `nodes`. The
        obliquity's sign also chooses between the table's two rows, one for each sign of A2, so its
        stage leaves a single row.
        """
        first = table.first - self.nodes[0]
        outputs = table.values.shape[1] - self.width
        is_signed = self.name == COS_OBLIQUITY

        def bounds_of(kernel: Kernel) -> list[Array]:
            """Return the bound from each of the kernel's covers, by row and node."""
            bounds = []
            placed = _placed_covers(kernel, self.placement, self._fineness, is_signed)
            for cover, cover_first, count, sides in placed:
                values = table.columns(first + cover_first, outputs + count - 1)
                values = (
                    values.reshape(2, -1, values.shape[1])[sides] if is_signed else values[None]
                )
                if isinstance(cover, RingCover):
                    bounds.append(_slide_rings(cover, values, self.placement, cover_first, outputs))
                else:
                    bounds.append(_slide(cover, values, count))
            return bounds

        return NodeTable(first, _best_mixture(self.variable, bounds_of))


# The inner variable of the Bond albedo reads its covers at their points, so they are kept as such.
_cached_covers = lru_cache(maxsize=64)(covers)


def _log_absorbed_range(slope_hull: Interval, albedo_hull: Interval) -> Array:
    """Return the least and the greatest log(1 - A) over ranges of the Bond albedo's two variables.

    The Bond albedo A is linear in either the slope parameter or the albedo, so the extremes lie at
    corners.
    """
    corners = np.log1p(-bond_albedo(np.array(slope_hull)[:, None], np.array(albedo_hull)))
    return np.array([corners.min(), corners.max()])


class ThermalStage:
    """The four steps of Eq. C1 for the thermal variables, with the same interface as a `Stage`.

    They enter A2 only through a = log(1 - A), where A is the Bond albedo, and w = log(Gamma sqrt(2
    pi / P)). So the table is first read on a plane of nodes in a and w. The inertia and the period
    add up to w, and are two ordinary stages along it, for each a. The albedo and the slope
    parameter then remove a.
    """

    def __init__(self, model: Model, fineness: Fineness, order: list[str]) -> None:
        """Lay out a grid of two numbers, and a stage for each of the four thermal variables.

        Those variables enter A2 only through a = log(1 - A), where A is the Bond albedo, and w =
        log(Gamma sqrt(2 pi / P)). So a table over a and w can stand for all four. A stage averages
        one variable out of such a table, under the member that gives the most (Eq. C1). `order`
        lists the variables in the order in which they are averaged out. A `Placement` turns a
        variable's value into a position in nodes.
        """
        self._model, self._fineness = model, fineness
        step = fineness.step
        slope_bulk, albedo_bulk = (
            model.hull(name, EVEN_AXIS_SDS) for name in (SLOPE_PARAMETER, ALBEDO)
        )
        a_bulk = _log_absorbed_range(slope_bulk, albedo_bulk)
        # The nodes of a are one step apart over its bulk, and ever wider apart in the tails. The
        # evenly spaced part reaches at least 4 steps either way, since a fixed albedo has no range.
        self._a_axis = StretchedAxis(a_bulk.mean(), max(np.ptp(a_bulk) / 2, 4 * step), step)
        hulls = (model.hull(name, fineness.cut_sds) for name in (SLOPE_PARAMETER, ALBEDO))
        low, high = self._a_axis.position(_log_absorbed_range(*hulls))
        # Of the albedo and the slope parameter, the one that is averaged out last is read at nodes
        # a little beyond its hull. Three more nodes of a leave room for those.
        self._a_nodes = nodes_around(low - 3, high + 3)

        # Within the bulk, one node of the slope parameter or of the albedo is to move a by about
        # one step at most. The rate of a is that of the Bond albedo, over 1 - A. Each rate is taken
        # as at least 1e-3, since turning a node back into a value divides by it.
        slope_parameter, albedo = np.abs(slope_bulk).max(), np.abs(albedo_bulk).max()
        bond_per_slope = max(float(bond_albedo(1, albedo) - bond_albedo(0, albedo)), 1e-3)
        bond_per_albedo = max(float(bond_albedo(slope_parameter, 1)), 1e-3)
        least_absorbed = np.exp(a_bulk[0])
        placements = {
            SLOPE_PARAMETER: Placement(bond_per_slope / least_absorbed / step),
            ALBEDO: Placement(bond_per_albedo / least_absorbed / step),
            INERTIA: Placement(np.log(10) / step),  # the variable is log10(Gamma)
            PERIOD: Placement(-0.5 / step, least_size=0.0),  # logarithmic: w has -log(P) / 2
        }
        stages = [Stage(model, n, placements[n], fineness) for n in order if n in placements]
        self._spin_stages = [stage for stage in stages if stage.name in (INERTIA, PERIOD)]
        self._bond_stages = [stage for stage in stages if stage.name in (SLOPE_PARAMETER, ALBEDO)]
        self._w_nodes = np.sum([stage.nodes for stage in self._spin_stages], axis=0).tolist()

    @cached_property
    def _positions(self) -> Array:
        """Where each node of the plane lies on the lattice of log|A2|, by a and w.

        a is log(1 - A), and w is the logarithm of `spin_inertia`. The result is computed only on
        demand, since the plane may be too large to be used at all.
        """
        step = self._fineness.step
        a = self._a_axis.value(np.arange(self._a_nodes[0], self._a_nodes[1] + 1))
        w = step * np.arange(self._w_nodes[0], self._w_nodes[1] + 1)  # from that at Gamma = P = 1
        spin = spin_inertia(0.0, 1.0) * np.exp(w)
        return np.log(self._model.asteroid.unit_a2(-np.expm1(a)[:, None], spin)) / step

    @cached_property
    def nodes(self) -> tuple[int, int]:
        """The first and the last node of log|A2| that the thermal term can reach."""
        return nodes_around(self._positions.min(), self._positions.max())

    @property
    def width(self) -> float:
        """Roughly the distance between the two `nodes`, found without building the plane."""
        model, fineness = self._model, self._fineness
        hulls = {name: model.hull(name, fineness.cut_sds) for name in THERMAL}
        weakest, strongest = model.asteroid.a2_range(hulls | dict.fromkeys(POWERS, (1, 1)))
        return float(np.log(strongest / weakest)) / fineness.step + 8  # with the splines' margins

    def work(self) -> float:
        """Estimate the work for each value of the table that `apply` returns.

        For each node of a = log(1 - A), it is the work of reading a row of the plane, and of the
        stages of the inertia and the period along that row. The two variables of the Bond albedo
        then take about the product of their nodes.
        """
        inner, outer = (stage.width + 1 for stage in self._spin_stages)
        inner_work = _work_per_output(self._spin_stages[0].variable, inner)
        work_per_a = inner + outer * (1 + inner_work) + outer
        a_count = self._a_nodes[1] - self._a_nodes[0] + 1
        return a_count * work_per_a + 2 * math.prod(stage.width + 1 for stage in self._bond_stages)

    def _without_bond_albedo(self, given_a: Array) -> Array:
        """Average the albedo and the slope parameter out of a function U, under their best members.

        `given_a` holds U, with a row for each node of a = log(1 - A). The Bond albedo A is a
        product, so the two variables' effects on a do not add up, and the inner one cannot slide
        along a table. It chooses its member for each node of the outer one instead, reading U at
        the a of each such pair. That gives a table along the outer one, for an ordinary stage.
        There is one result for each column of `given_a`.
        """
        inner, outer = self._bond_stages
        outer_values = np.arange(outer.nodes[0], outer.nodes[1] + 1) / outer.placement.factor

        def bounds_of(kernel: Kernel) -> list[Array]:
            """Return the bound from each of the kernel's covers, for each outer node and column."""
            bounds = []
            for cover in _cached_covers(kernel, inner.placement, self._fineness):
                pair = {inner.name: cover.points[:, None], outer.name: outer_values}
                # A node beyond the outer one's hull may lie where nothing is absorbed.
                absorbed = np.maximum(1 - bond_albedo(pair[SLOPE_PARAMETER], pair[ALBEDO]), 1e-9)
                positions = self._a_axis.position(np.log(absorbed)) - self._a_nodes[0]
                values = spline_matrix(positions.ravel(), len(given_a)) @ given_a
                bounds.append(cover.greatest(values.reshape(len(cover.points), -1)))
            return bounds

        given_outer = _best_mixture(inner.variable, bounds_of).reshape(len(outer_values), -1)
        return outer.apply(NodeTable(outer.nodes[0], given_outer.T)).values

    def apply(self, table: NodeTable) -> NodeTable:
        """Average all four variables out of a table, under the best members for each output.

        Each value of the result, an *output*, has a plane of a = log(1 - A) and w =
        log(`spin_inertia`), through which alone the four act. There it reads the table at its node
        plus the thermal term. The inertia and the period are averaged out along w, and then the
        other two along a. All outputs are computed together.
        """
        first, last = self.nodes
        count = last - first + 1
        result_nodes = table.values.shape[1] - count + 1
        a_count, w_count = self._positions.shape

        # `runs` has a row for each node that the term can reach, and a column for each output.
        runs = sliding_window_view(table.values, result_nodes, axis=1).transpose(1, 0, 2)
        planes = spline_matrix(self._positions.ravel() - first, count) @ runs.reshape(count, -1)
        rows_of_w = planes.reshape(a_count, w_count, -1).transpose(0, 2, 1).reshape(-1, w_count)
        del planes  # the largest array of the recursion, which `rows_of_w` has copied

        along_w = NodeTable(self._w_nodes[0], rows_of_w)  # a row for each a and output
        for stage in self._spin_stages:
            along_w = stage.apply(along_w)
        outputs = self._without_bond_albedo(along_w.values.reshape(a_count, -1))
        return NodeTable(table.first - first, outputs.reshape(-1, result_nodes))
