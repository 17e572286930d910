"""Bounds that need no lattice, and so have no estimated step: from reach, and from density.

*Reach.* A variable's *hull* at k standard deviations holds all of its members but for a known tail.
Over the box of those hulls, the range of the drift is known exactly. So the probability is at most
the greatest chance of a hit in that range, plus the tails. This settles a box of the family that
cannot get near the keyhole, and is exact where only the orbit error is random.

*Density.* A narrow keyhole is hit only from a narrow range of the diameter, say, and no member has
much probability there.

The module also has the step functions that lie above the chance of a hit, on which the ceilings for
any shape and for the model's error are built. Every rounding here raises a bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipbox.model.family import Model, Windows, hit_chance
from ipbox.model.kernel import GAUSSIAN_REACH, normal_mass
from ipbox.model.physics import COS_OBLIQUITY, POWERS, Array

REACH_SDS = np.array([2, 3, 4, 5, 6, 8, 11, 15, 20, 27, GAUSSIAN_REACH])  # the hulls that are tried

# Where the likelihood is cut into pieces, in its standard deviations; most closely near its peak.
LIKELIHOOD_SCORES = np.sinh(np.linspace(-1, 1, 801) * np.arcsinh(GAUSSIAN_REACH))

# Relative margins for floating-point rounding.
DRIFT_ROUNDING = 1e-13  # widens a range of drifts
STEP_ROUNDING = 1e-12  # on a keyhole's edge in a step function, and on that function's integral

# The cells of a step function of the drift.
DRIFT_CELLS = 6000  # evenly across the drift's reach
CELLS_PER_BLUR_SD = 200  # around a keyhole's edge, and around the measured A2
BLUR_SDS = 12  # how far those finer cells go


def best_chance(low_km: Array, high_km: Array, windows: Windows, sigma_km: float) -> Array:
    """Bound the chance of a hit (Eq. 7) for any drift between each `low_km` and `high_km`.

    Without an orbit error, it is 1 if the range touches a window and 0 if not. With one, a window's
    chance falls with the distance from its centre, so the range's nearest point is best for it. The
    sum of the windows' best chances is one bound. Another is that no windows can catch more of a
    Gaussian than one window of their joint width, centred on it. The lower of the two is returned.
    """
    low_km = low_km - DRIFT_ROUNDING * np.abs(low_km)
    high_km = high_km + DRIFT_ROUNDING * np.abs(high_km)
    if sigma_km == 0:
        touches = [(start <= high_km) & (low_km <= end) for start, end in windows]
        return np.any(touches, axis=0).astype(float)
    by_window = [
        hit_chance(np.clip((start + end) / 2, low_km, high_km), ((start, end),), sigma_km)
        for start, end in windows
    ]
    half_width_sds = sum(end - start for start, end in windows) / (2 * sigma_km)
    return np.minimum(np.sum(by_window, axis=0), normal_mass(-half_width_sds, half_width_sds))


def _times_likelihood(model: Model, low_km: Array, high_km: Array, values: Array) -> Array:
    """Bound the likelihood L times each value, for any drift from its `low_km` to its `high_km`.

    L has a single peak, at the measured A2. A positive value takes the greatest L in its range,
    at the point nearest to that peak. A negative one takes the least, which is at one of the ends.
    """
    low_a2, high_a2 = np.sort([low_km / model.km_per_a2, high_km / model.km_per_a2], axis=0)
    measured_a2 = model.evidence.a2 if model.evidence else 0.0  # without evidence, L is 1 anywhere
    log_greatest = model.log_likelihood(np.clip(measured_a2, low_a2, high_a2))
    log_least = np.minimum(model.log_likelihood(low_a2), model.log_likelihood(high_a2))
    return values * np.exp(np.where(values > 0, log_greatest, log_least))


def density_ceiling(model: Model, windows: Windows) -> float:
    """Bound every member's probability by the windows' relative width times a greatest density.

    The drift is proportional to a power, 1 or -1, of each variable x of POWERS. So with the others
    given, x hits only within ranges of log|x| that are as long as the windows are in log|drift|.
    The density of log|x| is |x| p(x), which `highest_density` bounds, and the variable with the
    lowest one counts. The argument fails, and the result is 1, if there is an orbit error or a
    window reaches the origin. The probability is not conditioned on any evidence.
    """
    if model.sigma_km > 0 or any(start * end <= 0 for start, end in windows):
        return 1.0
    log_length = sum(abs(np.log1p((end - start) / start)) for start, end in windows)
    highest_densities = [
        max(kernel.highest_density() for kernel, _ in variable.active_kernels())
        for name, variable in model.variables.items()
        if name in POWERS
    ]
    return min(float(log_length * min(highest_densities)), 1.0)


def _hulls(model: Model) -> dict[str, Array]:
    """Return each variable's hulls: a row of low ends and one of high ends, for all REACH_SDS.

    A *hull* is a range outside which no member has more than a known `tail` of probability.
    """
    return {name: np.array(variable.hull(REACH_SDS)) for name, variable in model.variables.items()}


def reach_ceiling(model: Model, windows: Windows) -> float:
    """Bound every member's probability, without evidence, by what the members can reach.

    A variable's *hull* is a range outside which no member has more than a known tail. An asteroid
    either lies inside all the variables' hulls, and then has at most the best chance of any drift
    that they allow, or it lies in a tail, and is counted as a hit. That gives a bound for the hulls
    at each of REACH_SDS standard deviations, and the least counts. Each kernel of the obliquity has
    its own range of drifts, and the kernels get their best weights. The `density_ceiling` is
    returned where it is lower.
    """
    if not model.reaches(windows):
        return 0.0
    hulls, obliquity = _hulls(model), model.variables[COS_OBLIQUITY]
    by_kernel = []
    for kernel in obliquity.kernels:
        box = hulls | {COS_OBLIQUITY: np.array(kernel.hull(REACH_SDS))}
        by_kernel.append(best_chance(*model.drift_range_km(box), windows, model.sigma_km))
    inside = obliquity.greatest_mean(np.stack(by_kernel, axis=-1))
    return min(float((inside + model.tail(REACH_SDS)).min()), density_ceiling(model, windows))


def reach_excess(model: Model, windows: Windows, level: float) -> float:
    """Bound every member's mean of L (h - `level`) by what the members can reach.

    h is the chance of a hit and L the likelihood, and `as_probability` turns this bound into a
    ceiling under evidence (Eq. C5). Each variable lies within its *hull* but for a known tail. The
    range of drifts that the hulls allow is cut into pieces in which L changes little, and the best
    piece bounds L (h - `level`) there. Both L and h lie between 0 and 1, so in a tail the value is
    at most 1 + |`level`| higher. If nothing can hit and the level is not negative, the value is
    never positive.
    """
    assert model.evidence
    if not model.reaches(windows) and level >= 0:
        return 0.0
    measured_km = model.km_per_a2 * model.evidence.a2
    sigma_km = abs(model.km_per_a2) * model.evidence.sigma
    cuts_km = np.r_[-np.inf, measured_km + sigma_km * LIKELIHOOD_SCORES, np.inf]
    low_km, high_km = model.drift_range_km(_hulls(model))
    edges_km = np.clip(cuts_km, low_km[:, None], high_km[:, None])  # a row for each hull
    pieces = edges_km[:, :-1], edges_km[:, 1:]
    above_level = best_chance(*pieces, windows, model.sigma_km) - level
    inside = _times_likelihood(model, *pieces, above_level).max(axis=1)
    return float((inside + model.tail(REACH_SDS) * (1 + abs(level))).min())


def cells_touched(edges: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """Return the index of the first and of the last cell that each range from low to high touches.

    An end exactly on an edge touches both cells. One beyond all edges counts in the outermost cell.
    """
    return np.searchsorted(edges[1:-1], low), np.searchsorted(edges[1:-1], high, side="right")


def range_maxima(values: Array, first: Array, last: Array) -> Array:
    """Return the greatest of `values` from each `first` to each `last` index, both included.

    This is a sparse table: row k holds the maximum of the 2^k values from each index on. Any range
    is the union of two such runs, one from either end, so each takes two look-ups. SciPy's
    `maximum_filter1d` would not do, since the ranges have different lengths.
    """
    octaves = np.frexp(last - first + 1)[1] - 1  # the greatest k with 2^k within the range
    table = np.tile(values, (octaves.max() + 1, 1))
    for octave in range(1, len(table)):
        half, shorter_runs = 2 ** (octave - 1), table[octave - 1]
        table[octave, :-half] = np.maximum(shorter_runs[:-half], shorter_runs[half:])
    row_starts = octaves * len(values)  # `take` reads the table as one flat array
    from_first = table.take(row_starts + first)
    return np.maximum(from_first, table.take(row_starts + last + 1 - (1 << octaves)))


class StepFunction(NamedTuple):
    """A function that has one of its `values` in each cell between consecutive `edges`."""

    edges: Array
    values: Array

    def greatest(self, low: Array, high: Array) -> Array:
        """Return the function's greatest value on each range from `low` to `high`.

        Beyond its `edges`, the function is taken to keep the value of its outermost cell.
        """
        return range_maxima(self.values, *cells_touched(self.edges, low, high))

    def integral_of_part(self, part_sign: int) -> Callable[[Array, Array], Array]:
        """Return a function that bounds the integral of the positive or negative part from above.

        `part_sign` is 1 for the positive part, and -1 for the negative one, whose integral is at
        most 0. The returned function takes the low and high ends of ranges, and a reversed range
        counts as empty. An integral is a difference of two running sums, so it is raised by their
        rounding.
        """
        areas = np.r_[0, (np.maximum(part_sign * self.values, 0) * np.diff(self.edges)).cumsum()]

        def between(low: Array, high: Array) -> Array:
            """Bound that part's integral over each range."""
            area = np.interp(high, self.edges, areas) - np.interp(low, self.edges, areas)
            return part_sign * np.maximum(area + part_sign * STEP_ROUNDING * areas[-1], 0)

        return between


def _drift_edges_km(model: Model, windows: Windows, reach_km: float) -> Array:
    """Cut the drifts up to `reach_km` in size into cells for a step function; return the edges.

    Any cells give a valid bound, and these give a close one: they are finest where the chance of a
    hit or the likelihood changes. A window's edge gets a cut just to either side, so that the cells
    outside the window do not touch it.
    """
    window_edges_km = np.ravel(windows)
    cuts_km = [
        np.linspace(-reach_km, reach_km, DRIFT_CELLS),
        window_edges_km * (1 - STEP_ROUNDING),
        window_edges_km * (1 + STEP_ROUNDING),
    ]
    offsets = np.arange(-BLUR_SDS * CELLS_PER_BLUR_SD, BLUR_SDS * CELLS_PER_BLUR_SD + 1)
    if cell_km := model.sigma_km / CELLS_PER_BLUR_SD:
        # These are multiples of one width, so that keyholes close together share them.
        edge_sds = np.unique(np.round(window_edges_km / cell_km / CELLS_PER_BLUR_SD))
        cuts_km.append(cell_km * (edge_sds[:, None] * CELLS_PER_BLUR_SD + offsets).ravel())
    if evidence := model.evidence:
        near_measured_a2 = evidence.a2 + evidence.sigma * offsets / CELLS_PER_BLUR_SD
        cuts_km.append(model.km_per_a2 * near_measured_a2)
    return np.unique(np.concatenate(cuts_km).clip(-reach_km, reach_km))


def chance_steps(model: Model, windows: Windows, reach_km: float) -> StepFunction:
    """Return a step function that is at least the chance of a hit, for drifts up to `reach_km`.

    Each window adds its `best_chance` to the cells within BLUR_SDS orbit errors of it. To stand for
    its chance further away, every cell gets the Gaussian's tail beyond that distance. So the work
    for a window does not grow with the number of cells.
    """
    edges_km = _drift_edges_km(model, windows, reach_km)
    near_km = BLUR_SDS * model.sigma_km
    far_chance = len(windows) * normal_mass(BLUR_SDS, np.inf) if near_km else 0.0
    chances = np.full(len(edges_km) - 1, far_chance)
    for start, end in windows:
        first, last = np.searchsorted(edges_km, [start - near_km, end + near_km])
        # These are the cells that touch that range, and a spare one at either end.
        near = slice(max(first - 2, 0), last + 1)
        cells = edges_km[:-1][near], edges_km[1:][near]
        chances[near] += best_chance(*cells, ((start, end),), model.sigma_km)
    return StepFunction(edges_km, np.minimum(chances, 1))


def excess_steps(model: Model, chances: StepFunction, level: float) -> StepFunction:
    """Return a step function of the drift that is at least the excess L (h - `level`) of Eq. C5.

    `chances` is at least the chance of a hit h. The likelihood L is never negative, so `chances`
    may stand in for h.
    """
    edges_km = chances.edges
    excesses = _times_likelihood(model, edges_km[:-1], edges_km[1:], chances.values - level)
    return StepFunction(edges_km, excesses)
