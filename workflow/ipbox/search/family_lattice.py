"""One lattice for all the members of a family, and a pool of members on it to start from.

Under the paper's drift, a probability is the dot product of a member's distribution of A2 with the
chances of a hit (Eq. 8). Only the chances depend on the windows. `FamilyLattice` holds the other
half, so that the landscapes of many windows can share it.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import product

import numpy as np

from ipbox.model.family import Model, Point, Windows
from ipbox.model.physics import COS_OBLIQUITY, Array
from ipbox.quadrature.grid import Grid
from ipbox.sampling.points import stream

POOL_SIZE = 128  # random members, at most
MOST_POOL_ROWS = 2048  # members times obliquity kernels; bounds the memory with many bins
TRIED_VALUES = 5  # of each of a kernel's parameters, in a sweep
DRIFT_DIFFERENCE = 1e-7  # the step of a finite difference, in the unit box

KernelKey = tuple[str, int]  # a variable's name, and the index of one of its kernels


def inward_steps(unit: Array, length: float) -> Array:
    """Return a step along each axis for a finite difference, signed to stay in the unit box."""
    return np.where(unit > 0.5, -length, length)


def _kernel_masses(grid: Grid, kernel: KernelKey, places: Array) -> Array:
    """Return a row of one kernel's cell masses for each row of `places`.

    A *place* is the part of a point's `unit` that belongs to this kernel's free parameters. The
    other axes of the unit box do not affect the kernel, and are left at 0.
    """
    model, (name, index) = grid.model, kernel
    units = np.zeros((len(places), model.dimension))
    units[:, kernel_axes(model, kernel)] = places
    parameters = [values[:, None] for values in model.kernel_parameters(name, index, units)]
    return model.variables[name].kernels[index].masses(grid.edges[name], *parameters)


def _masses_around(grid: Grid, kernel: KernelKey, *place: float) -> Array:
    """Return the rows of a kernel's cell masses that a finite difference needs.

    Row 0 is at `place`, the kernel's coordinates in the unit box, and each further row is one small
    step along one of them. The coordinates come as separate floats, so that a cache can hash them.
    """
    centre = np.array(place)
    steps = np.diag(inward_steps(centre, DRIFT_DIFFERENCE))
    return _kernel_masses(grid, kernel, np.vstack([centre, centre + steps]))


def kernel_axes(model: Model, kernel: KernelKey) -> list[int]:
    """Return the axes of the unit box that belong to one kernel; none if it is fixed."""
    return [axis for _, axis in model.free.get(kernel, [])]


@dataclass(frozen=True)
class PoolMember:
    """A member with its distribution of A2, so that its sums for any windows are dot products.

    `for_hits` gives E[L h], and `for_likelihood` gives E[L]. They differ only for a hazard under
    evidence, where the hits alone are weighted by their energy (Eq. 12). Each has a row for each
    kernel of the obliquity, whose best weights can therefore be solved for. A row is laid out like
    `Chances.flat`.
    """

    point: Point
    for_hits: Array
    for_likelihood: Array


class FamilyLattice:
    """What the landscapes of one family share, whatever their windows: a grid, and a pool.

    The *pool* is the members among which a search picks its starts. The p-box of zeta has a
    landscape at each of its many zetas, and builds all this only once.
    """

    def __init__(self, model: Model, windows: Windows, level: int = 0) -> None:
        """Build a grid for any window among `windows`, with its step halved `level` times."""
        self.model, self.level = model, level
        self.grid = Grid(model, windows, level)
        self.free_axes = {kernel: kernel_axes(model, kernel) for kernel in model.free}
        # Most kernels of an optimum stay in a corner, so the same masses are asked for many times.
        self._remembered_masses = lru_cache(256)(partial(_masses_around, self.grid))
        # Each kernel at the low ends of its intervals. Only the fixed kernels' rows are used.
        self._fixed_masses = {
            name: np.array([k.masses(self.grid.edges[name], *k.grid(1)[0]) for k in v.kernels])
            for name, v in model.variables.items()
        }
        obliquity_kernels = len(model.variables[COS_OBLIQUITY].kernels)
        self._pool_size = min(POOL_SIZE, max(4, MOST_POOL_ROWS // obliquity_kernels))
        # Only the latest are kept, which bounds the memory.
        self._added_members: deque[PoolMember] = deque(maxlen=self._pool_size)

    def masses_around(self, kernel: KernelKey, point: Point) -> Array:
        """Return a free kernel's cell masses at a point (row 0), and a step along each axis."""
        return self._remembered_masses(kernel, *point.unit[self.free_axes[kernel]].tolist())

    def masses_by_kernel(self, point: Point) -> dict[str, Array]:
        """Return for each variable a row of cell masses for each of its kernels."""
        around = {kernel: self.masses_around(kernel, point) for kernel in self.free_axes}
        return self._with_fixed_kernels(around, row=0)  # row 0 is at the point itself

    def _with_fixed_kernels(
        self, free_masses: Mapping[KernelKey, Array], row: int
    ) -> dict[str, Array]:
        """Return for each variable a row of cell masses for each of its kernels, for one member.

        A kernel with free parameters takes this `row` of its `free_masses`. Any other kernel has
        the same masses in every member.
        """
        by_kernel = {name: rows.copy() for name, rows in self._fixed_masses.items()}
        for (name, index), rows in free_masses.items():
            by_kernel[name][index] = rows[row]
        return by_kernel

    @cached_property
    def trials(self) -> dict[KernelKey, tuple[Array, Array]]:
        """For each free kernel, what a sweep tries: places in the unit box, and cell masses.

        The places form an even grid over the kernel's axes. Both arrays have a row for each place.
        """
        trials = {}
        for kernel, axes in self.free_axes.items():
            places = np.array(list(product(np.linspace(0, 1, TRIED_VALUES), repeat=len(axes))))
            trials[kernel] = places, _kernel_masses(self.grid, kernel, places)
        return trials

    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add promising members to the pool's random ones."""
        self._added_members.extend(self._convolved(points))

    def _convolved(self, points: Sequence[Point]) -> list[PoolMember]:
        """Return the points as members of the pool, each with its distribution of A2 (Eq. 8).

        The obliquity's kernels are kept apart, with one distribution for each, so that their best
        weights can be solved for later, for any windows. All other variables are mixed by the
        point's weights. `Grid.distributions` ignores the mixed obliquity, and takes the rows of its
        second argument instead.
        """
        units = np.reshape([point.unit for point in points], (len(points), self.model.dimension))
        free_masses = {
            kernel: _kernel_masses(self.grid, kernel, units[:, axes])
            for kernel, axes in self.free_axes.items()
        }
        members = []
        for row, point in enumerate(points):
            by_kernel = self._with_fixed_kernels(free_masses, row)
            for_hits, for_likelihood = self.grid.distributions(
                mixed_masses(by_kernel, point), obliquities=by_kernel[COS_OBLIQUITY]
            )
            members.append(PoolMember(point, for_hits, for_likelihood))
        return members

    @cached_property
    def _random_points(self) -> list[Point]:
        """Random members that resemble optima, which mostly lie at the ends of their intervals.

        Clipping puts two thirds of the parameters at an end. The best weights for random gains are
        a random corner of the allowed weights.
        """
        rng, count = stream(0, "pool"), self._pool_size
        units = np.clip(rng.uniform(-1, 2, (count, self.model.dimension)), 0, 1)
        weights = {
            name: variable.best_weights(rng.random((count, len(variable.kernels))))
            for name, variable in self.model.variables.items()
        }
        return [Point(units[i], {n: rows[i] for n, rows in weights.items()}) for i in range(count)]

    @cached_property
    def first_member(self) -> PoolMember:
        """The first member of the pool, which can be had without convolving the others."""
        return self._convolved(self._random_points[:1])[0]

    @cached_property
    def _random_members(self) -> list[PoolMember]:
        """The random members of the pool, convolved when they are first needed."""
        return [self.first_member, *self._convolved(self._random_points[1:])]

    @property
    def pool(self) -> list[PoolMember]:
        """The random members, and then those that were added."""
        return [*self._random_members, *self._added_members]


def mixed_masses(by_kernel: Mapping[str, Array], point: Point) -> dict[str, Array]:
    """Return each variable's cell masses: those of its kernels, mixed by the point's weights."""
    return {name: point.weights[name] @ rows for name, rows in by_kernel.items()}
