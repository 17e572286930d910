"""Probability masses on evenly spaced nodes, and linear maps that put them there.

All weights are positive and no FFT is used, so a mass of 1e-100 is as precise as one of 0.1.
Deposits use the quadratic B-spline: it keeps the mean and adds the same variance wherever a
mass falls, so the error is a clean multiple of the step squared and can be extrapolated away.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from ipbox.model.physics import Array

WIDEST_CELL = 3.0  # in steps; only cells far out in a tail are wider
BLOCK = 2048  # cells at a time, to stay in the cache


@dataclass(frozen=True)
class Lattice:
    """The nodes `first`, `first + 1`, ... of a logarithm, `step` apart."""

    step: float
    first: int
    size: int


def _spline_tail(t: Array) -> Array:
    """The spline's mass beyond t, or beyond -t if that is further out."""
    outer = np.maximum(1.5 - np.abs(t), 0)
    inner = np.maximum(outer - 1, 0)
    return (outer * outer * outer - 3 * inner * inner * inner) / 6


@dataclass(frozen=True)
class Deposit:
    """A map from the masses of cells to those of nodes `first`, `first + 1`, ..."""

    first: int
    matrix: csc_array

    @property
    def size(self) -> int:
        return int(self.matrix.shape[0])

    @cached_property
    def transposed(self) -> csr_array:
        """Takes values at the nodes to their average over each cell."""
        return self.matrix.T


def deposit(centres: Array, widths: Array) -> Deposit:
    """Spread each cell evenly over its width. Positions and widths count in steps."""
    centres, half = centres.ravel(), np.clip(widths.ravel(), 1e-3, WIDEST_CELL) / 2
    count = int(np.ceil(2 * half.max())) + 3
    lowest = np.floor(centres - half - 0.5).astype(np.int32)
    nodes, weights = (np.empty((len(centres), count), kind) for kind in (np.int32, float))
    for start in range(0, len(centres), BLOCK):
        at = slice(start, start + BLOCK)
        own = lowest[at] + np.arange(count, dtype=np.int32)[:, None]
        away = np.abs(own - centres[at])
        near, far = away - half[at], _spline_tail(away + half[at])
        tail = _spline_tail(near)
        nodes[at], weights[at] = (
            own.T,
            ((np.where(near > 0, tail, 1 - tail) - far) / (2 * half[at])).T,
        )
    first = int(nodes.min())
    starts = np.arange(0, nodes.size + 1, count, dtype=np.int32)
    shape = (int(nodes.max()) - first + 1, len(centres))
    matrix = csc_array((weights.ravel(), (nodes - first).ravel(), starts), shape=shape)
    matrix.eliminate_zeros()
    return Deposit(first, matrix)


def deposit_line(edges: Array) -> Deposit:
    """Deposit the cells between consecutive positions."""
    return deposit((edges[1:] + edges[:-1]) / 2, np.abs(np.diff(edges)))


def deposit_plane(corners: Array) -> Deposit:
    """Deposit the cells of a product of two axes, given the position of each cell corner."""
    rows, columns = (corners[1:] + corners[:-1]) / 2, (corners[:, 1:] + corners[:, :-1]) / 2
    widths = np.hypot(np.diff(rows, axis=1), np.diff(columns, axis=0))
    return deposit((rows[:, 1:] + rows[:, :-1]) / 2, widths)


def spline_shares(positions: Array) -> tuple[Array, list[Array]]:
    """The nearest node, and the spline's share for the node before it, itself and the next."""
    nearest = np.round(positions).astype(int)
    t = positions - nearest
    return nearest, [(0.5 - t) ** 2 / 2, 0.75 - t**2, (0.5 + t) ** 2 / 2]


def spline_matrix(positions: Array, size: int, offsets: Array | int = 0) -> csr_array:
    """Takes values at nodes 0 to size - 1 to values at positions, each moved by whole nodes."""
    nearest, shares = spline_shares(positions)
    nodes = np.clip((nearest + offsets)[:, None] + np.arange(-1, 2), 0, size - 1)
    parts = np.stack(shares, axis=1).ravel(), nodes.ravel(), np.arange(0, nodes.size + 1, 3)
    return csr_array(parts, shape=(len(positions), size))


def collect(positions: Array, weights: Array, size: int) -> Array:
    """Sum weights at positions onto nodes 0 to size - 1, by the same spline."""
    nearest, shares = spline_shares(positions)
    total = np.zeros(size + 4)
    for shift, share in enumerate(shares):
        total += np.bincount(np.clip(nearest + shift + 1, 0, size + 3), weights * share, size + 4)
    return total[2:-2]


@dataclass(frozen=True)
class Axis:
    """Nodes `step` apart near `centre`, and wider apart beyond `scale`."""

    centre: float
    scale: float
    step: float

    def position(self, x: Array) -> Array:
        return np.asarray(np.arcsinh((x - self.centre) / self.scale) * self.scale / self.step)

    def edges(self, nodes: Deposit) -> Array:
        return self.value(nodes.first - 0.5 + np.arange(nodes.size + 1))

    def value(self, positions: Array) -> Array:
        return np.asarray(self.centre + self.scale * np.sinh(positions * self.step / self.scale))
