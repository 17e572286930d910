"""Linear maps between the masses of cells and the masses of evenly spaced nodes.

A mass that falls between nodes is shared among the nearest three by the quadratic B-spline, as in
the "triangular-shaped cloud" of particle simulations. That spline keeps the total and the mean,
and adds the same variance wherever the mass falls. So the lattice's error is a clean multiple of
the step squared, which two steps can extrapolate away.

Masses are only multiplied by weights and added, so a mass of 1e-100 keeps the same relative
precision as one of 0.1. Throughout, a *position* counts in steps: node k is at position k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from ipbox.model.physics import Array

# A cell's width is held between these, in steps.
NARROWEST_CELL = 1e-3  # a cell's weights are divided by its width, which is 0 for a constant
WIDEST_CELL = 3.0  # limits the nodes that a cell touches; only cells far out in a tail are wider
CELLS_AT_ONCE = 2048  # so that the temporary arrays stay in the processor's cache


@dataclass(frozen=True)
class Lattice:
    """Evenly spaced values of a logarithm, such as log|A2|. Node k has the value k times `step`.

    The lattice has `size` nodes: `first`, `first + 1`, and so on.
    """

    step: float
    first: int
    size: int


@dataclass(frozen=True)
class Deposit:
    """A linear map from the masses of cells to those of the nodes `first`, `first + 1`, ...

    The `matrix` has a row for each node and a column for each cell. Each column sums to 1.
    """

    first: int
    matrix: csc_array

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.matrix.shape[0])

    @cached_property
    def transposed(self) -> csr_array:
        """The map the other way, from a function's values at the nodes to its mean in each cell."""
        return self.matrix.T


def _positive_cube(x: Array) -> Array:
    """Return max(x, 0)^3. It overwrites x, because this is the innermost loop of a deposit."""
    x.clip(0, np.inf, out=x)
    x *= x * x
    return x


def _six_times_spline_mass(low: Array, high: Array) -> Array:
    """Return six times the quadratic B-spline's integral from `low` >= -1.5 to `high` >= 0.

    Six times the mass above x is (1.5 - x)^3 - 3 (0.5 - x)^3 + 3 (-0.5 - x)^3, where a negative
    base counts as 0. The result is that at `low` minus that at `high`, where the last term
    vanishes. Beyond the spline's end at 1.5 every term is exactly 0, so no rounding leaks there.
    """
    inner = _positive_cube(0.5 - low) - _positive_cube(0.5 - high) - _positive_cube(-0.5 - low)
    return _positive_cube(1.5 - low) - _positive_cube(1.5 - high) - 3 * inner


def deposit(centres: Array, widths: Array) -> Deposit:
    """Return the map that puts cells on the nodes, given their centres and widths in steps.

    A cell's mass is taken as even across it. So the share that a node gets is the mean of the
    node's quadratic B-spline over the cell: its integral, over the width. The spline is symmetric,
    so only the distance from the node to the cell's centre enters. A width is first clipped to the
    range from NARROWEST_CELL to WIDEST_CELL.
    """
    centres = centres.ravel()
    half_widths = widths.ravel().clip(NARROWEST_CELL, WIDEST_CELL) / 2

    # A spline reaches 1.5 steps. Every cell gets as many nodes as the widest one touches.
    lowest_nodes = np.floor(centres - half_widths - 0.5)
    nodes_per_cell = int((np.ceil(centres + half_widths + 1.5) - lowest_nodes).max())
    first = int(lowest_nodes.min())
    offsets = np.arange(nodes_per_cell, dtype=np.int32)
    rows = np.repeat((lowest_nodes - first).astype(np.int32), nodes_per_cell)
    rows += np.tile(offsets, len(centres))

    shares = np.empty((len(centres), nodes_per_cell))
    for start in range(0, len(centres), CELLS_AT_ONCE):
        block = slice(start, start + CELLS_AT_ONCE)
        distances = np.abs(lowest_nodes[block] - centres[block] + offsets[:, None])
        half = half_widths[block]
        shares[block] = (_six_times_spline_mass(distances - half, distances + half) / (12 * half)).T

    column_starts = np.arange(0, rows.size + 1, nodes_per_cell, dtype=np.int32)
    shape = (int(rows.max()) + 1, len(centres))
    matrix = csc_array((shares.ravel(), rows, column_starts), shape=shape)
    matrix.eliminate_zeros()
    return Deposit(first, matrix)


def deposit_line(edges: Array) -> Deposit:
    """Return the deposit of one variable's cells, given each cell edge's position in steps."""
    return deposit((edges[1:] + edges[:-1]) / 2, np.abs(np.diff(edges)))


def deposit_plane(corners: Array) -> Deposit:
    """Return the deposit of a function of two variables, given its position at each cell corner.

    Positions count in steps of the lattice. The cells are numbered row by row, like `np.outer` of
    the two variables' masses. Across a small cell the function is a sum of two even spreads, one
    from each variable. Variances add, so one even spread whose width is their root sum of squares
    has the same mean and variance.
    """
    between_rows = (corners[1:] + corners[:-1]) / 2
    between_columns = (corners[:, 1:] + corners[:, :-1]) / 2
    widths = np.sqrt(np.diff(between_rows, axis=1) ** 2 + np.diff(between_columns, axis=0) ** 2)
    return deposit((between_rows[:, 1:] + between_rows[:, :-1]) / 2, widths)


def spline_shares(positions: Array) -> tuple[Array, list[Array]]:
    """Return each position's nearest node, and the quadratic B-spline's three shares around it.

    Node k is at position k. The shares are for the node before the nearest, the nearest, and the
    one after. They are never negative, and they sum to 1.
    """
    nearest = np.round(positions).astype(int)
    offset = positions - nearest
    return nearest, [(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2]


def spline_matrix(positions: Array, size: int, node_offsets: Array | int = 0) -> csr_array:
    """Return the matrix that reads a function at `positions` from its values at `size` nodes.

    Each row holds one position's three spline shares. A share for a node beyond either end goes to
    that end. `node_offsets` moves each position by whole nodes, which lets it choose between
    several lattices that are stored one after the other.
    """
    nearest, shares = spline_shares(positions)
    nodes = np.clip((nearest + node_offsets)[:, None] + np.arange(-1, 2), 0, size - 1)
    row_starts = np.arange(0, nodes.size + 1, 3)
    entries = np.stack(shares, axis=1).ravel()
    return csr_array((entries, nodes.ravel(), row_starts), shape=(len(positions), size))


def sum_onto_nodes(positions: Array, weights: Array, size: int) -> Array:
    """Share each weight among the three nodes around its position, and sum at each of `size` nodes.

    Shares for nodes beyond either end are dropped: they go to spare nodes, which are cut off.
    """
    nearest, shares = spline_shares(positions)
    padded = np.zeros(size + 2)
    for shift, share in enumerate(shares):
        # The padded index of the node before the nearest is `nearest` itself.
        padded += np.bincount(np.clip(nearest + shift, 0, size + 1), weights * share, size + 2)
    return padded[1:-1]


@dataclass(frozen=True)
class StretchedAxis:
    """Nodes that are `step` apart near `centre`, and ever wider apart beyond `scale` from it.

    The value grows as the sinh of the position, so long tails of little mass take few nodes.
    """

    centre: float
    scale: float
    step: float

    def position(self, values: Array) -> Array:
        """Return where these values lie, in nodes from the centre."""
        return np.asarray(np.arcsinh((values - self.centre) / self.scale) * self.scale / self.step)

    def value(self, positions: Array) -> Array:
        """Return the values at these positions; this is the inverse of `position`."""
        return np.asarray(self.centre + self.scale * np.sinh(positions * self.step / self.scale))
