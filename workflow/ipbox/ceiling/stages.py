"""One step of the recursion: a variable chooses its member for each place on the lattice.

The recursion through the four thermal variables.

They enter A2 only through a = log(1 - A) and w = log(Gamma sqrt(2 pi / P)), a plane of nodes.
The period and the thermal inertia add to w, and choose for each a. Then the albedo and the slope
parameter choose, the inner one for each value of the outer one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from ipbox.ceiling.covers import Cover, Fineness, OneMember, RingCover, Scale, covers
from ipbox.model.family import Model
from ipbox.model.kernel import Kernel
from ipbox.model.physics import ALBEDO, INERTIA, PERIOD, SLOPE, Array, bond_albedo, spin_inertia
from ipbox.model.variables import Variable
from ipbox.quadrature.lattice import Axis, spline_matrix, spline_shares

AT_ONCE = 2**18  # values copied out of a table


@dataclass(frozen=True)
class Table:
    """Functions of a logarithm, one for each row, at the nodes `first`, `first + 1`, ..."""

    first: int
    values: Array

    def nodes(self, first: int, count: int) -> Array:
        if first < self.first or first + count > self.first + self.values.shape[1]:
            raise IndexError("the table does not hold these nodes")
        return self.values[:, first - self.first :][:, :count]


def best_mixture(variable: Variable, greatest: Callable[[Kernel], list[Array]]) -> Array:
    """From the bounds that each kernel's covers give, the bound under the best weights."""
    bounds = {kernel: np.max(greatest(kernel), axis=0) for kernel, _ in variable.active()}
    if all(low == high for low, high in variable.weights):
        return np.sum([weight * bounds[kernel] for kernel, weight in variable.active()], axis=0)
    unused = np.zeros_like(next(iter(bounds.values())))
    return variable.greatest_mean(np.stack([bounds.get(k, unused) for k in variable.kernels], -1))


@lru_cache(maxsize=128)
def _on_lattice(
    kernel: Kernel, scale: Scale, fineness: Fineness, sided: bool
) -> list[tuple[Cover, int, int, list[int]]]:
    """Each cover with the nodes that it reads: the first, their number, and on which sides."""
    found = []
    for cover in covers(kernel, scale, fineness):
        positions = scale.position(cover.points)
        first = int(np.round(positions.min())) - 1
        count = int(np.round(positions.max())) + 2 - first
        sides, rank = np.unique(sided & (cover.points >= 0), return_inverse=True)
        spline: csr_array = spline_matrix(positions - first, count * len(sides), count * rank)
        found.append((cover.on_lattice(spline), first, count, sides.astype(int).tolist()))
    return found


def _slide(cover: Cover, values: Array, count: int) -> Array:
    """Apply a cover to each run of `count` nodes. `values` is by side, row and node."""
    sides, rows, nodes = values.shape
    if isinstance(cover, OneMember) and count > rows:
        pairs = list(zip(values, cover.masses.reshape(sides, count), strict=True))
        return np.array([sum(np.correlate(v[row], m) for v, m in pairs) for row in range(rows)])
    runs = sliding_window_view(values, nodes - count + 1, axis=2).transpose(0, 2, 1, 3)
    axis, parts = 3 if runs.shape[3] > rows else 2, -(-runs.size // AT_ONCE)
    bounds = [
        cover.greatest(part.reshape(sides * count, -1)).reshape(part.shape[2:])
        for part in np.array_split(runs, min(parts, runs.shape[axis]), axis)
    ]
    return np.concatenate(bounds, axis - 2)


def _running_max(values: Array, low: float, high: float, outputs: int) -> Array:
    """The greatest of the spline through each row between two positions, moved node by node."""

    def at(position: float, count: int) -> Array:
        nearest, (before, own, after) = spline_shares(np.array(position))
        near = values[:, nearest - 1 : nearest + count + 1]
        return before * near[:, :-2] + own * near[:, 1:-1] + after * near[:, 2:]

    greatest = np.maximum(at(low, outputs), at(high, outputs))
    length, done = math.floor(high) - math.ceil(low) + 1, 1
    if length > 0:
        inside = at(math.ceil(low), outputs + length - 1)
        while done < length:
            more = min(done, length - done)
            inside, done = np.maximum(inside[:, more:], inside[:, :-more]), done + more
        greatest = np.maximum(greatest, inside)
    return greatest


def _slide_rings(cover: RingCover, values: Array, scale: Scale, first: int, outputs: int) -> Array:
    """`_slide` in a time that does not grow with the length of the rings."""
    total = np.zeros((values.shape[1], outputs))
    for low, high, chance in cover.rings:
        parts = [(low, high)] if len(values) == 1 else [(low, min(high, 0)), (max(low, 0), high)]
        maxima = [
            _running_max(rows, *scale.between(ends, -first), outputs)
            for rows, ends in zip(values, parts, strict=True)
            if ends[0] <= ends[1]
        ]
        total += chance * np.max(maxima, axis=0)
    return total


def stage(
    table: Table,
    variable: Variable,
    scale: Scale,
    fineness: Fineness,
    wanted: tuple[int, int],
    sided: bool = False,
) -> Table:
    """Eq. C1 for a term that adds to the table's logarithm, at the `wanted` first to last node.

    With `sided`, the variable's sign chooses between the two halves of the table's rows.
    """

    def greatest(kernel: Kernel) -> list[Array]:
        bounds = []
        for cover, first, count, sides in _on_lattice(kernel, scale, fineness, sided):
            values = table.nodes(wanted[0] + first, wanted[1] - wanted[0] + count)
            values = values.reshape(2 if sided else 1, -1, values.shape[1])[sides]
            if isinstance(cover, RingCover):
                bounds.append(_slide_rings(cover, values, scale, first, wanted[1] - wanted[0] + 1))
            else:
                bounds.append(_slide(cover, values, count))
        return bounds

    return Table(wanted[0], best_mixture(variable, greatest))


def stage_work(variable: Variable, nodes: float) -> float:
    """Roughly the values computed for each output, where the variable covers so many nodes."""
    shares = [
        3 + np.log2(nodes) / 2
        if kernel.family == "constant"
        else nodes * (1 if kernel.is_free else 0.03)
        for kernel, _ in variable.active()
    ]
    return max(shares) if variable.family == "bins" else sum(shares)


BULK_SDS = 1  # beyond them, the nodes of a grow apart


class ThermalStage:
    def __init__(self, model: Model, fineness: Fineness, order: list[str]) -> None:
        """`order` lists variables from the innermost outwards."""
        self._model, self._fineness, step = model, fineness, fineness.step
        self._spin = [name for name in order if name in (INERTIA, PERIOD)]
        self._bond = [name for name in order if name in (SLOPE, ALBEDO)]
        self._scales = {INERTIA: Scale(np.log(10) / step), PERIOD: Scale(-0.5 / step, 0.0)}
        self._w_nodes = {
            name: np.array(self._scales[name].nodes(model.hull(name, fineness.sds)))
            for name in self._spin
        }
        self._w = sum(self._w_nodes.values(), np.zeros(2, dtype=int))

        bulk = self._corners(BULK_SDS)
        self._axis = Axis(bulk.mean(), max(np.ptp(bulk) / 2, 4 * step), step)
        low, high = self._axis.position(self._corners(fineness.sds))
        self._a = Scale(1).nodes((low - 3, high + 3))  # room for the outer one's own spline
        # How fast each of the two moves a, at most, in the bulk.
        slope, albedo = (np.abs(model.hull(name, BULK_SDS)).max() for name in (SLOPE, ALBEDO))
        rates = {
            SLOPE: bond_albedo(1, albedo) - bond_albedo(0, albedo),
            ALBEDO: bond_albedo(slope, 1),
        }
        self._scales |= {
            n: Scale(max(float(r), 1e-3) / np.exp(bulk[0]) / step) for n, r in rates.items()
        }

    def work(self) -> float:
        """Roughly the values computed for each output."""
        model, sds = self._model, self._fineness.sds
        inner, outer = (np.ptp(self._w_nodes[name]) + 1 for name in self._spin)
        spin = inner + outer * (1 + stage_work(model.variables[self._spin[0]], inner))
        bond = [np.ptp(self._scales[n].nodes(model.hull(n, sds))) + 1 for n in self._bond]
        return float((np.ptp(self._a) + 1) * (spin + outer) + 2 * np.prod(bond))

    def _corners(self, sds: float) -> Array:
        slope, albedo = (np.array(self._model.hull(name, sds)) for name in (SLOPE, ALBEDO))
        corners = np.log1p(-bond_albedo(slope[:, None], albedo))
        return np.array([corners.min(), corners.max()])

    def positions(self) -> Array:
        """Where each node of the plane lies on the lattice of log|A2|."""
        step = self._fineness.step
        a = self._axis.value(np.arange(self._a[0], self._a[1] + 1))
        spin = spin_inertia(0.0, 1.0) * np.exp(step * np.arange(self._w[0], self._w[1] + 1))
        return np.log(self._model.asteroid.unit_a2(-np.expm1(a)[:, None], spin)) / step

    def _bond_stages(self, given_a: Array) -> Array:
        """Eq. C1 for the inner one of the two at each node of the outer one, and then for that."""
        (inner, outer), fineness = self._bond, self._fineness
        hull, scale = self._model.hull(outer, fineness.sds), self._scales[outer]
        first, last = scale.nodes(hull)
        known = np.arange(first, last + 1) / scale.factor

        def greatest(kernel: Kernel) -> list[Array]:
            bounds = []
            for cover in covers(kernel, self._scales[inner], fineness):
                pair = {inner: cover.points[:, None], outer: known}
                bond = bond_albedo(pair[SLOPE], pair[ALBEDO])
                # A node beyond the outer one's hull may lie where nothing is absorbed.
                positions = self._axis.position(np.log(np.maximum(1 - bond, 1e-9))) - self._a[0]
                values = spline_matrix(positions.ravel(), len(given_a)) @ given_a
                bounds.append(cover.greatest(values.reshape(len(cover.points), -1)))
            return bounds

        chosen = best_mixture(self._model.variables[inner], greatest).reshape(len(known), -1)
        return stage(
            Table(first, chosen.T), self._model.variables[outer], scale, fineness, (0, 0)
        ).values

    def __call__(self, table: Table, positions: Array, wanted: tuple[int, int]) -> Table:
        """An *output* is one row of the table, at one of the `wanted` shifts of log|A2|.

        The table is first read at each node of the plane, which gives an array by a, output and
        w. The spin's stages remove w, and then the albedo's remove a.
        """
        first, last = Scale(1).nodes((positions.min(), positions.max()))
        outputs, count = wanted[1] - wanted[0] + 1, last - first + 1
        values = table.nodes(wanted[0] + first, outputs + count - 1)
        runs = sliding_window_view(values, outputs, axis=1).transpose(1, 0, 2).reshape(count, -1)
        plane = spline_matrix(positions.ravel() - first, count) @ runs
        plane = plane.reshape(*positions.shape, -1).transpose(0, 2, 1)

        spin, nodes = Table(int(self._w[0]), plane.reshape(-1, positions.shape[1])), self._w
        for name in self._spin:
            nodes = nodes - self._w_nodes[name]
            choose = partial(stage, spin, self._model.variables[name], self._scales[name])
            spin = choose(self._fineness, (int(nodes[0]), int(nodes[1])))
        given_a = spin.values.reshape(len(positions), -1)
        return Table(wanted[0], self._bond_stages(given_a).reshape(-1, outputs))
