"""A bound on U(g), the chance of a hit given the response g, over all members of the body.

The drift is A2 = g / (D rho). The *body's* variables are those that only scale it: the diameter,
the density and any factors. This is the first of the two steps behind Eq. P4 of docs/physics.md.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ipbox.ceiling.covers import RING_SDS, Fineness, Placement
from ipbox.ceiling.reach import (
    cells_touched,
    chance_steps,
    density_ceiling,
    excess_steps,
    range_maxima,
)
from ipbox.ceiling.recursion import (
    SETUP_WORK,
    NarrowestSpread,
    coarsened,
    stage_order,
)
from ipbox.ceiling.stages import NodeTable, Stage
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import (
    POWERS,
    Array,
)
from ipbox.quadrature.grid import Chances, chances_on
from ipbox.quadrature.response import body_of, sensitive_lattice

BODY_RING_SDS = np.r_[RING_SDS, GAUSSIAN_REACH]  # of the body's nested hulls
BODY_CUT_SDS = 11  # the recursion cuts members off here; a normal has under 1e-27 beyond


class BodyRecursion:
    """A bound on U(g), the chance of a hit given the response g, at nodes of log|g|.

    A2 = g / (D rho), so U is a mean over the *body's* variables: the diameter, the density and any
    factors. Each in turn takes its best member for every node (Eq. C1), which no single member can
    beat. Building the recursion is cheap, so its `work` can be judged before it runs.
    """

    def __init__(self, model: Model, windows: Windows, fineness: Fineness) -> None:
        """Set up a stage for each of the body's variables, and the lattice of log|A2|.

        Each stage takes its width off the lattice. The lattice is padded by those widths, so that
        the chance of a hit is constant beyond the nodes that remain.
        """
        self._model, self._windows = model, windows
        body = body_of(model).variables
        stages = [
            Stage(model, name, Placement(POWERS[name] / fineness.step, least_size=0.0), fineness)
            for name in stage_order(model)
            if name in body
        ]
        # Any order of the free variables gives a bound, and which is lower changes with g. Two
        # are tried. The set holds only one if they are the same.
        fixed = [stage for stage in stages if not stage.variable.is_free]
        free = [stage for stage in stages if stage.variable.is_free]
        self._orders = {(*fixed, *free), (*fixed, *reversed(free))}

        padding = sum(stage.width for stage in stages) + 3  # and the three nodes of a spline
        self._lattice = sensitive_lattice(model, windows, fineness.step, padding)
        self.work = self._lattice.size * (sum(stage.work() for stage in stages) + SETUP_WORK)

    @cached_property
    def _chances(self) -> Chances:
        """The chance of a hit at the lattice's nodes, which serves every call of `run`."""
        return chances_on(self._lattice, self._model, self._windows)

    def run(self, level: float) -> tuple[Array, Array]:
        """Return rising responses g, and at each a bound on any body's mean of L (h - `level`).

        h is the chance of a hit and L the likelihood (Eq. C5). The table's two rows, one for each
        sign of A2, stay apart, as the body's variables are positive.
        """
        by_order = []
        for stages in self._orders:
            table = NodeTable(self._lattice.first, self._chances.excess(level))
            for stage in stages:
                table = stage.apply(table)
            by_order.append(table.values)
        negative, positive = np.min(by_order, axis=0)
        # Every order ends on the same nodes, so the last table's will do.
        sizes = np.exp(self._lattice.step * (table.first + np.arange(len(positive))))
        return np.r_[-sizes[::-1], sizes], np.r_[negative[::-1], positive]


def _body_recursions(model: Model, windows: Windows) -> list[tuple[BodyRecursion, list[float]]]:
    """Set up the body's recursion at one, two and four times a step, for `lattice_allowance`.

    Each comes with the shifts of log|g| at which its value is needed. A smooth body needs only the
    shift 0 (Eq. C3). Otherwise a hard edge may lie on the keyhole, and shifts of two steps reveal
    it (Eq. C4). The list is empty if no lattice that fits resolves the narrowest body.
    """

    def recursion_at(step: float, coarseness: int) -> BodyRecursion:
        """Set up the recursion at `coarseness` times the step."""
        return BodyRecursion(model, windows, coarsened(step, coarseness, BODY_CUT_SDS))

    narrowest = NarrowestSpread.from_variables(model, windows, body_of(model).variables)
    step = narrowest.choose_step(lambda step: recursion_at(step, 1).work)
    if step is None:
        return []
    shifts = [0.0] if narrowest.is_smooth(step) else [-2 * step, 0.0, 2 * step]
    fine, coarse, coarsest = (recursion_at(step, coarseness) for coarseness in (1, 2, 4))
    return [(fine, shifts), (coarse, shifts), (coarsest, [0.0])]


def _greatest_in_cells(edges: Array, g: Array, u: Array) -> Array:
    """Return a function's greatest value in each cell between `edges`.

    The function has the values `u` at the rising nodes `g`. It is taken as linear between the
    nodes, and constant beyond them. So its greatest value in a cell is at one of the cell's edges,
    or at a node inside it.
    """
    breaks = np.union1d(edges, g[(g > edges[0]) & (g < edges[-1])])
    at_breaks = np.interp(breaks, g, u)
    by_piece = np.maximum(at_breaks[1:], at_breaks[:-1])
    return np.maximum.reduceat(by_piece, np.searchsorted(breaks, edges[:-1]))


def _body_reach(
    model: Model, windows: Windows, edges: Array
) -> tuple[Callable[[float], Array], float]:
    """Bound the chance of a hit h in each cell of the response g, without a lattice.

    This serves bodies that are too narrow for a lattice. `edges` are those of the cells.
    A2 = g / (D rho), and the *body* (D, rho and any factors) lies within each of some nested
    ranges, its *hulls*, but for a known tail. It lies within its supports for certain. Each hull's
    share of the probability takes the best drift that the hull and the cell allow. The chance is
    also at most the body's `density_ceiling`, whatever g is. That caps the excess L (h - c) too,
    since the likelihood L is at most 1 and the level c is not negative.

    Returns
    -------
    A function from a level c to the bound on the mean of L (h - c), and the greatest chance of a
    hit that any drift has.
    """
    body = body_of(model)
    a2_per_g = np.ones((2, len(BODY_RING_SDS) + 1))  # its least and greatest value in each hull
    for name, variable in body.variables.items():
        hulls = np.c_[variable.hull(BODY_RING_SDS), variable.span(np.inf)]
        a2_per_g *= np.sort(hulls ** POWERS[name], axis=0)
    shares = -np.diff(np.r_[1, np.minimum(body.tail(BODY_RING_SDS), 1), 0])

    # The drift is a product, so for each hull and cell its extremes lie at the four corners.
    cell_ends = edges[:-1], edges[1:]
    corners_km = [model.km_per_a2 * end[:, None] * g for end in a2_per_g for g in cell_ends]
    low_km, high_km = np.min(corners_km, axis=0).ravel(), np.max(corners_km, axis=0).ravel()
    chances = chance_steps(model, windows, max(-low_km.min(), high_km.max()))
    drift_cells = cells_touched(chances.edges, low_km, high_km)
    by_density = density_ceiling(body, windows)

    def bound_by_cell(level: float) -> Array:
        """Bound any body's mean of L (h - level), in each cell of g."""
        greatest = range_maxima(excess_steps(model, chances, level).values, *drift_cells)
        return np.minimum(shares @ greatest.reshape(len(shares), -1), by_density)

    return bound_by_cell, float(chances.values.max())


def body_bound(model: Model, windows: Windows, edges: Array) -> Callable[[float], Array]:
    """Return a function that bounds any body's mean of L (h - c), in each cell of the response g.

    The function takes the level c, and gives one value for each cell between `edges`. h is the
    chance of a hit, and L the likelihood; without evidence the mean is that of h. Each value holds
    by itself, so a caller may take maxima and means of them in any order.
    """
    reach_by_cell, _ = _body_reach(model, windows, edges)
    recursions = _body_recursions(model, windows)
    cut_tails = body_of(model).tail(np.array(BODY_CUT_SDS))

    def bound_by_cell(level: float) -> Array:
        """Take the lower of the bounds by reach and by the recursion, in each cell."""
        if not recursions:
            return reach_by_cell(level)
        fine, coarse = (
            np.max([_greatest_in_cells(edges, g * np.exp(shift), u) for shift in shifts], axis=0)
            for recursion, shifts in recursions[:2]
            for g, u in [recursion.run(level)]
        )
        by_lattice = fine + 1.5 * np.abs(fine - coarse) + cut_tails
        return np.minimum(reach_by_cell(level), by_lattice)

    return bound_by_cell
