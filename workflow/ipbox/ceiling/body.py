"""A proved bound on U(g), the chance of a hit given the response g, over all members of the body.

The drift is A2 = g / (D rho). The *body's* variables are those that only scale it: the diameter,
the density and any factors. This is the first of the two steps behind Eq. P4 of docs/physics.md.

Each variable adds its logarithm to that of the drift, so they can be averaged out one at a time.
Each takes its best member for every value of those outside it, which no single member can beat
(Eq. C1). Every table lies above the function that it stands for, between its nodes too, so no error
of a lattice has to be estimated. docs/body-bound.md has the proof.
"""

from collections.abc import Callable

import numpy as np

from ipbox.ceiling.body_members import BODY_CUT_SDS, Members, kernel_parts
from ipbox.ceiling.log_table import LOG_STEP, Excess, Majorant, Table, aligned, mirrored_cells
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import Kernel
from ipbox.model.physics import POWERS, Array
from ipbox.model.variables import Variable
from ipbox.quadrature.response import body_of

MOST_PART_WORK = 7e7  # multiplications, for one part of a kernel; it decides only the tightness
BLOCKS_IN_REACH = 200  # of the bound by the highest density; this too decides only the tightness
BODY_RING_SDS = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, BODY_CUT_SDS])  # of the nested hulls


def _lowest(bounds: list[Table]) -> Table:
    """Return the lowest of several bounds on one function, in each cell."""
    first, rows = aligned(bounds)
    return Table(first, rows.min(axis=0))


def _on_a_lattice(members: Members, function: Majorant, most_work: float) -> Table:
    """Bound the mean of F(s + log x) over these members of x, in each cell of s.

    The lattice is the finest that `most_work` allows, and its step is a whole number of the tables'
    cells. The bound by masses holds throughout each of its cells. The bound by densities holds at
    its nodes, and so does its linear interpolation between them. The lower of the two counts.
    """
    low, high = function.extent
    width = len(members.nodes(LOG_STEP))
    work = members.work * width * (high - low + width)
    size = 2 ** max(int(np.ceil(np.log2(work / most_work) / 2)), 0)  # in cells of the tables
    nodes = members.nodes(size * LOG_STEP)
    # The first and the last shift read only where the function is constant.
    first = low // size - int(nodes[-1]) - 3
    shifts = high // size - int(nodes[0]) + 4 - first
    start, count = first + int(nodes[0]), shifts + len(nodes) - 1

    # With s and log x each anywhere in a cell, their sum lies in one of two neighbouring cells.
    cells = function.peaks.take(start * size, (count + 1) * size).reshape(-1, size).max(axis=1)
    by_masses = members.by_masses(size * LOG_STEP, np.maximum(cells[1:], cells[:-1]))
    bound = np.repeat(by_masses, size)

    def against_wide_hats(table: Table) -> Array:
        """Integrate against the lattice's hats, each of which is a sum of the tables' own."""
        blocks = table.take((start - 1) * size, (count + 1) * size).reshape(-1, size)
        rising = np.arange(size) / size
        return np.asarray(blocks[:-1] @ rising + blocks[1:] @ (1 - rising))

    integrals = against_wide_hats(function.gains), against_wide_hats(function.losses)
    by_densities = members.by_densities(size * LOG_STEP, *integrals)
    if by_densities is not None:
        at_nodes = np.interp(np.arange(len(bound) + 1) / size, np.arange(shifts), by_densities)
        bound = np.minimum(bound, np.maximum(at_nodes[1:], at_nodes[:-1]))
    return Table(first * size, bound)


def _by_rings(kernel: Kernel, peaks: Table) -> Table:
    """Bound the mean of F(s + log x) over any kernel's members, from F's running maxima.

    Each of the kernel's nested *hulls* holds all of any member but for a known tail. The share that
    a hull adds to those inside it takes the greatest F within its reach. For a constant this is
    exact, but for the width of a cell.
    """
    lows, highs = np.log(kernel.hull(BODY_RING_SDS))
    shares = -np.diff(np.r_[1, kernel.tail(BODY_RING_SDS[:-1]), 0])
    first = peaks.first - int(np.ceil(highs[-1] / LOG_STEP)) - 2
    s = LOG_STEP * np.arange(first, peaks.end - int(np.floor(lows[-1] / LOG_STEP)) + 2)
    used = shares > 0
    maxima = peaks.greatest(s + lows[used, None], s + LOG_STEP + highs[used, None])
    return Table(first, shares[used] @ maxima)


def _by_highest_density(kernel: Kernel, gains: Table) -> Table:
    """Bound the mean of F(s + log x) by the members' highest density times F's gains in reach.

    This serves a narrow keyhole where the members are too narrow for any lattice. To save work, the
    cells and the nodes are taken in blocks, and the reach is rounded outwards to whole blocks.
    """
    low, high = np.log(kernel.hull(BODY_CUT_SDS)) / LOG_STEP
    size = int((high - low) / BLOCKS_IN_REACH) + 1
    least = int(np.floor(low / size)) - 1
    width = int(np.ceil(high / size)) + 3 - least
    first, count = gains.first // size - width, len(gains.values) // size + 2 * width + 2
    by_block = gains.take(first * size, count * size).reshape(-1, size).sum(axis=1)
    in_reach = np.repeat(np.correlate(by_block, np.ones(width)), size)
    return Table((first - least) * size, kernel.highest_density() * in_reach)


def _kernel_mean(kernel: Kernel, function: Majorant, most_work: float) -> Table:
    """Bound the mean of F(s + log x) over all members of a kernel, in each cell of s.

    The members are cut off at their hull of BODY_CUT_SDS. What lies beyond can change a mean by at
    most its probability times the range of F, and that is added.
    """
    spread = np.ptp(np.r_[0, function.peaks.values])
    by_part = []
    for part in kernel_parts(kernel):
        if isinstance(part, Members):
            family, bounds = part.kernel, [_on_a_lattice(part, function, most_work)]
        else:
            family, bounds = part, [_by_rings(part, function.peaks)]
        if np.isfinite(family.highest_density()):
            bounds.append(_by_highest_density(family, function.gains))
        lowest = _lowest(bounds)
        by_part.append(Table(lowest.first, lowest.values + family.tail(BODY_CUT_SDS) * spread))
    first, rows = aligned(by_part)
    return Table(first, rows.max(axis=0))


def _averaged_out(variable: Variable, power: int, function: Majorant) -> Table:
    """Bound the mean of F(s + `power` log x) over all members of a variable x, in each cell of s.

    The power is 1 or -1, and the second is the first in a mirror. A mixture's mean is its weights
    times its kernels' means, and the best weights are found exactly.
    """
    if len(function.peaks.values) == 1:
        return function.peaks  # a constant is its own mean
    if power < 0:
        return mirrored_cells(_averaged_out(variable, 1, function.mirrored()))
    is_active = np.array([high > 0 for _, high in variable.weights])
    most_work = MOST_PART_WORK / is_active.sum()
    first, rows = aligned(
        _kernel_mean(kernel, function, most_work) for kernel, _ in variable.active_kernels()
    )
    by_kernel = np.zeros((rows.shape[1], len(is_active)))
    by_kernel[:, is_active] = rows.T
    return Table(first, variable.greatest_mean(by_kernel)).trimmed()


def _orders(variables: dict[str, Variable]) -> set[tuple[str, ...]]:
    """Return the orders in which the variables are averaged out, each from the innermost outwards.

    Every order gives a bound, and which is lowest changes with g. An inner variable chooses its
    member after seeing the outer ones, which is worth nothing to one without a choice. So two
    orders have the fixed variables first, and the free ones either way round. A third starts with
    the widest variable, which best spreads out a narrow keyhole.
    """

    def relative_width(name: str) -> float:
        """Return roughly the least standard deviation that the variable's logarithm can have."""
        return variables[name].sd_range()[0] / variables[name].middles()[1]

    widest_first = sorted(variables, key=relative_width, reverse=True)
    fixed = [name for name in widest_first if not variables[name].is_free]
    free = [name for name in widest_first if variables[name].is_free]
    return {(*fixed, *free), (*fixed, *reversed(free)), tuple(widest_first)}


def _log_range(variables: dict[str, Variable]) -> Array:
    """Return the least and the greatest amount that these variables can add to log|drift|."""
    terms = [np.sort(POWERS[name] * np.log(x.span(np.inf))) for name, x in variables.items()]
    return np.asarray(np.sum([np.zeros(2), *terms], axis=0))


def body_bound(model: Model, windows: Windows, edges: Array) -> Callable[[float], Array]:
    """Return a function that bounds any body's mean of L (h - c), in each cell of the response g.

    The function takes the level c, and gives one value for each cell between the rising `edges`. h
    is the chance of a hit, and L the likelihood, which is 1 without evidence. Each value holds for
    every g in its cell, edges included, so a caller may take maxima and means of them in any order.
    The `windows` may have infinite ends.
    """
    body = body_of(model).variables
    # Constants only shift log|drift|, so they widen the range in which a cell of g reads the table.
    constants = {name: x for name, x in body.items() if x.family == "constant"}
    orders = _orders({name: x for name, x in body.items() if name not in constants})
    shift, reach = _log_range(constants), _log_range(body)

    sides = []
    for sign in (-1, 1):
        ends = sign * model.km_per_a2 * np.array([edges[:-1], edges[1:]])
        cells = np.flatnonzero(ends.max(axis=0) > 0)
        with np.errstate(divide="ignore"):  # a cell may reach to 0
            log_ends = np.log(np.maximum(np.sort(ends[:, cells], axis=0), 0))
        if len(cells):
            sides.append((Excess(model, windows, sign), cells, log_ends))
    # Without an orbit error, a window that ends on the origin is hit by a response of exactly 0.
    has_zero = (edges[:-1] <= 0) & (edges[1:] >= 0)
    holds_origin = model.sigma_km == 0 and any(low <= 0 <= high for low, high in windows)

    def bound_by_cell(level: float) -> Array:
        """Bound any body's mean of L (h - `level`), in each cell of g."""
        bound = np.full(len(edges) - 1, -np.inf)
        if holds_origin:
            bound[has_zero] = np.exp(model.log_likelihood(np.zeros(()))) * (1 - level)
        for excess, cells, log_ends in sides:
            innermost = excess.majorant(level)
            # No mean exceeds the greatest value within reach, which keeps an exact 0 exact.
            bounds = [innermost.peaks.greatest(*(log_ends + reach[:, None]))]
            for order in orders:
                function = innermost
                for name in order:
                    peaks = _averaged_out(body[name], POWERS[name], function)
                    function = Majorant.from_peaks(peaks)
                bounds.append(function.peaks.greatest(*(log_ends + shift[:, None])))
            bound[cells] = np.maximum(bound[cells], np.min(bounds, axis=0))
        return bound

    return bound_by_cell
