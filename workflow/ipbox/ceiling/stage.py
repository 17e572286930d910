"""One step of the recursion: a variable chooses its member for each place on the lattice."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from ipbox.ceiling.covers import Cover, OneMember, RingCover, covers
from ipbox.ceiling.scale import Fineness, Scale
from ipbox.model.kernel import Kernel
from ipbox.model.physics import Array
from ipbox.model.variables import Variable
from ipbox.quadrature.lattice import spline_matrix, spline_shares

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
