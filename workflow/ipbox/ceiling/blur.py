"""Make up for the lattice's blur before the recursion takes any maximum (Eqs. C3 and C4).

The lattice shares each term of log|A2| among three nodes. So it sees every member as if a little
noise were added to log|A2|, and that can lower the member's mean. The loss cannot be read from the
recursion's results at several steps: they are maxima over the members, and the member that loses
most need not be the highest at any step. Under evidence it seldom is, since members with no
likelihood have the mean 0 on every lattice.

So the loss is made up for in the function whose mean is taken. This module gives *raised tables*:
versions of the recursion's first table such that, for each member, the mean of one of them on the
lattice is at least the member's true mean. The recursion runs on each, and the greatest counts.

That rests on an *estimate* of how smooth the members' densities are (smoothness.py).
"""

import itertools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ipbox.model.family import Model, Windows
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    PERIOD,
    POWERS,
    SLOPE_PARAMETER,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.quadrature.grid import chances_on
from ipbox.quadrature.lattice import Lattice

SPLINE_VARIANCE = 0.25  # in steps squared: what one reading through the spline adds to log|A2|
BLUR_SAFETY = 1.1  # the factor on the correction of Eq. C3; it covers the term of fourth order

# How far the blur reaches, in steps. The splines and the cells together give it an sd of up to
# 1.7 steps and tails that are lighter than a normal's, so under 2e-4 of it lies beyond either end.
BLUR_STEPS = 6
SHIFT_SAFETY = 1.002  # for that share, and for the error of the sums over the variables' cells
MOST_SHIFTED_WINDOWS = 3  # each doubles the number of raised tables


def _blur_variance(model: Model) -> float:
    """Estimate the variance that the lattice adds to log|A2|, in steps squared.

    The first table, the thermal term and each variable of POWERS are read through one spline each.
    Within the thermal term, two more act on log(Theta), and two on log(1 - A). The nodes of that
    axis spread out, so its two count as three. Each is weighted by the squared slope of log|A2|
    along its axis, at the worse end of the members' middles.
    """
    middles = {name: np.array(variable.middles()) for name, variable in model.variables.items()}
    bonds = bond_albedo(middles[SLOPE_PARAMETER][:, None], middles[ALBEDO]).reshape(-1, 1)
    spins = spin_inertia(middles[INERTIA], middles[PERIOD][::-1])
    theta = model.asteroid.thermal_parameter(bonds, spins)
    slopes = (1 - theta**2 / 2) / (1 + theta + theta**2 / 2)  # of log f against log Theta
    thermal_splines = (2 * slopes**2 + 3 * (1 - 0.75 * slopes) ** 2).max()
    return SPLINE_VARIANCE * (2 + len(POWERS.keys() & middles.keys()) + float(thermal_splines))


def sharpened_table(
    lattice: Lattice, model: Model, windows: Windows, level: float, rounding: float
) -> Array:
    """Return the table of L (h - `level`), and its raised version for densities without jumps.

    h is the chance of a hit and L the likelihood. The axes are the side, the version and the node.

    Let V(t) be a member's mean when log|A2| is shifted by t. A blur of variance v changes V by
    about v V'' / 2, which is a loss only where V is concave. The raised table is the plain one less
    a multiple of its second difference, so that its mean takes that change back (Eq. C3), times a
    factor for safety. At a sharp kink, such as a triangle's peak, the loss is twice as great. The
    factor for that is exact for a kink that a normal with the sd `rounding` has rounded off.
    """
    variance, rounding_steps = _blur_variance(model), rounding / lattice.step
    for_kinks = 2 / (1 + rounding_steps / math.sqrt(rounding_steps**2 + variance))
    wider = Lattice(lattice.step, lattice.first - 1, lattice.size + 2)
    excess = chances_on(wider, model, windows).excess(level)
    plain = excess[:, 1:-1]
    correction = BLUR_SAFETY * for_kinks * variance / 2 * np.diff(excess, 2)
    return np.stack([plain, plain - correction], axis=1)


def _by_importance(model: Model, windows: Windows, cut_sds: float) -> Windows:
    """Sort windows: first those within the drift's reach, and then by their relative width."""
    low_km, high_km = model.drift_range_km({n: model.hull(n, cut_sds) for n in model.variables})

    def importance(window: tuple[float, float]) -> tuple[bool, float]:
        """Return whether the window is within reach, and its width over its distance."""
        start, end = window
        return bool(start <= high_km and low_km <= end), math.atan2(end - start, abs(start + end))

    return tuple(sorted(windows, key=importance, reverse=True))


def shifted_tables(
    lattice: Lattice, model: Model, windows: Windows, level: float, cut_sds: float, fall: float
) -> Array:
    """Return the table of L (h - `level`), and its raised versions for densities that may jump.

    h is the chance of a hit and L the likelihood. The axes are the side, the version and the node,
    and the plain table is the first version. Members are cut off at `cut_sds`.

    The blur halves a density at a hard edge, however fine the lattice is. But BLUR_STEPS further
    in, the blurred density is whole again. It can have fallen on the way, at a rate of at most
    `fall` in the logarithm. So each window's hits are moved by BLUR_STEPS, either way, and
    multiplied by what that fall could take (Eq. C4). Each combination of directions is a version.
    Windows beyond MOST_SHIFTED_WINDOWS stay in place and count double. The likelihood is
    subtracted, so it is rounded down to its least value within BLUR_STEPS.
    """
    wider = Lattice(lattice.step, lattice.first - BLUR_STEPS, lattice.size + 2 * BLUR_STEPS)

    def at_each_shift(values: Array) -> Array:
        """Return a table on the wider lattice by side, shift and node of the `lattice`."""
        return sliding_window_view(values, lattice.size, axis=1)

    windows = _by_importance(model, windows, cut_sds)
    shifted = [chances_on(wider, model, (window,)) for window in windows[:MOST_SHIFTED_WINDOWS]]
    hits = [at_each_shift(chances.nodes) for chances in shifted]
    unshifted = np.zeros((1, lattice.size))
    if others := tuple(sorted(windows[MOST_SHIFTED_WINDOWS:])):
        unshifted = chances_on(lattice, model, others).nodes

    plain = unshifted + sum(by_shift[:, BLUR_STEPS] for by_shift in hits)
    choices = itertools.product(*((by_shift[:, 0], by_shift[:, -1]) for by_shift in hits))
    margin = SHIFT_SAFETY * math.exp(fall * BLUR_STEPS * lattice.step)
    raised = [margin * (2 * unshifted + sum(choice)) for choice in choices]
    if likelihood := shifted[0].likelihood:
        subtracted = at_each_shift(level * likelihood.nodes)
        plain = plain - subtracted[:, BLUR_STEPS]
        raised = list(raised - subtracted.min(axis=1))
    return np.stack([plain, *raised], axis=1)
