"""P-boxes of the physical variables, and from them of s = log|A2| at cos(gamma) = 1.

A distribution lies in a family's p-box if each of its quantiles lies between the family's least and
greatest. So a p-box is a stack of intervals, one for each slice of probability, and a variable is
free to lie anywhere in its slice's interval. Every rounding here widens those intervals.

`any_shape_pbox` holds s for all independent variables inside their p-boxes, by interval arithmetic
on every combination of slices. `any_dependence_pbox` holds it for any joint distribution (Eq. C7).
docs/ceiling.md has both arguments, under "Any shape, any dependence". One step is estimated:
`variable_pbox` takes a family's extreme cdfs from a grid of its members.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from ipbox.model.family import Model
from ipbox.model.kernel import Kernel, normal_mass
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    INERTIA,
    PERIOD,
    POWERS,
    SLOPE_PARAMETER,
    Array,
    Ends,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.variables import Variable, graded_edges

# The borders between the slices, as normal scores, so that the far tails get slices of their own.
# They are symmetric, and the outermost slices reach to the ends of the support.
SLICE_SCORES = np.r_[-np.inf, np.linspace(-10, 10, 8191), np.inf]
SLICE_MASSES = normal_mass(SLICE_SCORES[:-1], SLICE_SCORES[1:])
MERGED_SLICES = 16  # are taken as one in a function of two variables, to limit the combinations
CDF_ROUNDING = 1e-9  # a relative margin for the rounding of a running sum

BULK_CELLS = 4000  # across a variable's bulk, at whose edges its cdfs are taken
MEMBERS_PER_PARAMETER = 17  # in the grid over which their extremes are taken
SUM_NODES = 2**15  # of the lattice on which independent terms are added
KEPT_SHARES = (1, 0.7, 0.5, 0.3, 0.15, 0.05)  # the values of k / u that Eq. C7 is tried with


class PBoxSlices(NamedTuple):
    """A coarser p-box: with probability `masses[k]`, a variable lies from `low[k]` to `high[k]`."""

    low: Array
    high: Array
    masses: Array


@dataclass(frozen=True)
class PBox:
    """In slice k, of probability `SLICE_MASSES[k]`, the variable lies from `low[k]` to `high[k]`.

    The slices run from the least quantiles to the greatest, so both ends rise with k.
    """

    low: Array
    high: Array

    @classmethod
    def from_tails(cls, lows: Array, mass_below: Array, highs: Array, mass_above: Array) -> Self:
        """Build the p-box from bounds on how much probability can lie in either tail.

        `lows` rises, and at most `mass_below[i]` lies below `lows[i + 1]`. So a slice starts no
        lower than the first of the `lows` whose bound reaches the probability below that slice.
        `highs` falls, and `mass_above` is the same from the top. Each tail is summed from its own
        end, which keeps it precise, and the slices' symmetry lets one search serve for both.
        """
        before_slice = ndtr(SLICE_SCORES[:-1]) * (1 - CDF_ROUNDING)
        low = lows[np.searchsorted(mass_below[:-1], before_slice)]
        high = highs[np.searchsorted(mass_above[:-1], before_slice)]
        return cls(low, high[::-1])

    def mapped(self, function: Callable[[Array], Array]) -> "PBox":
        """Return the p-box of a monotone function of the variable.

        A falling function reverses the order of the slices, whose masses are symmetric, and swaps
        their ends.
        """
        low, high = function(self.low), function(self.high)
        return PBox(low, high) if low[0] <= high[-1] else PBox(high[::-1], low[::-1])

    def merged(self, count: int = MERGED_SLICES) -> PBoxSlices:
        """Join every `count` slices into one, from the first's low end to the last's high end."""
        masses = SLICE_MASSES.reshape(-1, count).sum(axis=1)
        return PBoxSlices(self.low[::count], self.high[count - 1 :: count], masses)


def _member_grid(kernel: Kernel) -> Array:
    """Return a grid of a kernel's members, corners included, with a row of parameters for each.

    Standard deviations are evenly spaced in their logarithm. A kernel with three parameters gets
    half as many values of each.
    """
    count = MEMBERS_PER_PARAMETER if len(kernel.bounds) < 3 else MEMBERS_PER_PARAMETER // 2
    axes = [
        np.unique((np.geomspace if i in kernel.spreads else np.linspace)(low, high, count))
        for i, (low, high) in enumerate(kernel.bounds)
    ]
    return np.array(list(product(*axes)))


@lru_cache(maxsize=64)
def variable_pbox(variable: Variable) -> PBox:
    """Return the p-box of a variable's family: the region between its least and greatest cdf.

    At each cell edge, every kernel takes the member with the most mass below the edge, or for the
    other tail above it, and then the kernels take their best weights. The members are from a grid,
    so this step is *estimated*. The extremes usually lie at the grid's corners, but for a truncated
    kernel they may lie between.
    """
    ends, bulk = np.array(variable.span(np.inf)), np.array(variable.span(2))
    if variable.family == "constant":
        return PBox(*(np.full(len(SLICE_MASSES), end) for end in ends))

    # A positive variable is cut evenly in its logarithm, since that is what moves log|A2|. For
    # any other, `np.positive` changes nothing.
    to_axis, from_axis = (np.log, np.exp) if ends[0] > 0 else (np.positive, np.positive)
    # The least step serves a bulk of no width, such as that of an extremely narrow kernel.
    step = max(np.ptp(to_axis(bulk)), 1e-9 * np.ptp(to_axis(ends))) / BULK_CELLS
    edges = from_axis(graded_edges(tuple(to_axis(ends)), tuple(to_axis(bulk)), step))
    edges[[0, -1]] = ends
    masses = [k.masses(edges, *_member_grid(k).T[..., None]) for k in variable.kernels]

    def greatest_tail(direction: int) -> Array:
        """Return the most mass up to each cell, from the bottom (1) or from the top (-1)."""
        by_kernel = [by_member[:, ::direction].cumsum(axis=1).max(axis=0) for by_member in masses]
        return variable.greatest_mean(np.stack(by_kernel, axis=-1))

    return PBox.from_tails(edges[:-1], greatest_tail(1), edges[:0:-1], greatest_tail(-1))


def _combined(first: PBox, second: PBox, exact_range: Callable[[Ends, Ends], Ends]) -> PBox:
    """Return the p-box of a function of two independent variables.

    Each pair of slices has the product of their probabilities, and there the function lies in the
    range that `exact_range` gives from the two intervals. No distribution can have more mass in a
    tail than the one that puts every pair at that end of its range.
    """
    rows, columns = first.merged(), second.merged()
    ranges = exact_range((rows.low[:, None], rows.high[:, None]), (columns.low, columns.high))
    lows, highs = map(np.ravel, ranges)
    masses = np.outer(rows.masses, columns.masses).ravel()
    rising, falling = np.argsort(lows), np.argsort(-highs)
    mass_below, mass_above = masses[rising].cumsum(), masses[falling].cumsum()
    return PBox.from_tails(lows[rising], mass_below, highs[falling], mass_above)


def _corner_range(function: Callable[[Array, Array], Array], first: Ends, second: Ends) -> Ends:
    """Return a function's range over two intervals, if it is monotone in either argument alone."""
    at_corners = [function(*corner) for corner in product(first, second)]
    return np.min(at_corners, axis=0), np.max(at_corners, axis=0)


def pboxes_of(model: Model, *names: str) -> list[PBox]:
    """Return the p-box of each of the named variables."""
    return [variable_pbox(model.variables[name]) for name in names]


def _power_term_pboxes(model: Model) -> list[PBox]:
    """Return the p-boxes of the terms -log D, -log rho and log(factor) of log|A2| (Eq. 6).

    The obliquity is left out, since the ceilings average over it apart.
    """
    return [
        variable_pbox(variable).mapped(np.log).mapped(partial(np.multiply, POWERS[name]))
        for name, variable in model.variables.items()
        if name in POWERS and name != COS_OBLIQUITY
    ]


def bond_pbox(model: Model) -> PBox:
    """Return the p-box of the Bond albedo, for an independent slope parameter and albedo."""
    slope_parameter, albedo = pboxes_of(model, SLOPE_PARAMETER, ALBEDO)
    return _combined(slope_parameter, albedo, partial(_corner_range, bond_albedo))


def _sum_rounded_down(terms: list[Array], step: float) -> tuple[Array, Array]:
    """Return the values and the cdf of a sum of independent terms, each given by slice.

    A term has one value for each of SLICE_MASSES. It is rounded down to a whole number of steps
    above its least value. The sum's masses are then a convolution, and its cdf is nowhere below the
    true one.
    """
    nodes = [((term - term.min()) / step).astype(int) for term in terms]
    cdf = reduce(np.convolve, [np.bincount(node, SLICE_MASSES) for node in nodes]).cumsum()
    return sum(term.min() for term in terms) + step * np.arange(len(cdf)), cdf


def any_shape_pbox(model: Model) -> PBox:
    """Return a p-box of s for all independent distributions inside the variables' p-boxes.

    s is log|A2| at cos(gamma) = 1, a sum of terms that share no variable (Eq. 6). Each variable
    falls in a slice independently of the others. Then s is at least the sum of its terms' low ends,
    and at most that of their high ends, and those two sums bound its tails.
    """
    inertia, period = pboxes_of(model, INERTIA, PERIOD)
    spin = _combined(inertia, period, partial(_corner_range, spin_inertia))
    thermal = _combined(bond_pbox(model), spin, model.asteroid.unit_a2_range).mapped(np.log)
    terms = [*_power_term_pboxes(model), thermal]
    # The 1e-9 keeps the step positive if every variable has one exact value.
    step = max(sum(term.high[-1] - term.low[0] for term in terms), 1e-9) / SUM_NODES
    lows, mass_below = _sum_rounded_down([term.low for term in terms], step)
    negated_highs, mass_above = _sum_rounded_down([-term.high for term in terms], step)
    return PBox.from_tails(lows, mass_below, -negated_highs, mass_above)


def _mean_of_first(by_slice: Array, share: Array, skipped: Array | float = 0.0) -> Array:
    """Return the mean of a value over the first slices, up to each `share` of probability.

    `by_slice` has the value for each of SLICE_MASSES. The `skipped` probability is left out before
    the mean begins. If the value rises with the slice, no event of that probability among the
    slices that are left has a lower mean.
    """
    probabilities = np.r_[0, SLICE_MASSES.cumsum()]
    sums = np.r_[0, (SLICE_MASSES * by_slice).cumsum()]
    at_start = np.interp(skipped, probabilities, sums)
    return (np.interp(skipped + share, probabilities, sums) - at_start) / share


def _mean_of_last(by_slice: Array, share: Array) -> Array:
    """Return the mean of a value over the last slices, up to each `share` of probability.

    The slices' masses are symmetric, so the values need only be reversed.
    """
    return _mean_of_first(by_slice[::-1], share)


def _extreme_spins(model: Model) -> Ends:
    """Return a low and a high `spin_inertia` by slice, to bound its means under any dependence.

    A slice is a range of quantiles, in which a p-box gives a variable a low and a high end. The
    logarithm of the spin inertia Gamma sqrt(2 pi / P) is a sum of two terms, whose means on an
    event are most extreme if they rise together. So the period's slices are reversed, which their
    symmetric masses allow.

    The first array takes the ends that make the result least, and its first slices bound the
    logarithm's mean from below. The second takes the other ends, and its last slices bound that
    mean from above. Neither bounds a quantile.
    """
    inertia, period = pboxes_of(model, INERTIA, PERIOD)
    slowest = spin_inertia(inertia.low, period.high[::-1])
    return slowest, spin_inertia(inertia.high, period.low[::-1])


def _greatest_thermal_mean(model: Model, share: Array) -> Array:
    """Bound from above the thermal term's mean on any event of each probability `share`.

    The term is log(`unit_a2`). It falls with the Bond albedo, and is concave in that and the
    logarithm of the *spin*, Gamma sqrt(2 pi / P). By Jensen's inequality, its mean is at most its
    value at the event's means of those two. So it is at most its greatest value for the darkest
    mean albedo, and any mean spin between the extremes.
    """
    slope_parameter, albedo = pboxes_of(model, SLOPE_PARAMETER, ALBEDO)
    # The Bond albedo is the phase integral times the albedo. The mean of a product is at least the
    # product of the geometric means. A factor that is not positive counts as 1e-300 there, which
    # makes the product next to 0. The correction adds the least that a negative phase can give.
    phase = bond_albedo(slope_parameter.low, 1)
    log_means = [_mean_of_first(np.log(np.maximum(x, 1e-300)), share) for x in (phase, albedo.low)]
    correction = _mean_of_first(np.minimum(phase, 0), share) * albedo.high[-1]
    darkest = np.exp(sum(log_means)) + correction

    slow, fast = _extreme_spins(model)
    spins = np.exp(_mean_of_first(np.log(slow), share)), np.exp(_mean_of_last(np.log(fast), share))
    _, strongest = model.asteroid.unit_a2_range((darkest, darkest), spins)
    return np.log(strongest)


def _least_thermal_mean(model: Model, share: Array) -> Array:
    """Bound from below the thermal term's mean on any event of each probability `share`.

    The term is log(`unit_a2`). It has one peak in the *spin*, Gamma sqrt(2 pi / P), so an event can
    make it small at both ends. It is split into its value with any spin below the peak raised to
    the peak, and the loss below the peak. The first part falls with the albedo and with the spin,
    and a rise in either steepens its fall with the other. So its mean is least with both on their
    last slices. The loss is worst for the darkest body, whose peak is at the fastest spin, and on
    the first slices.
    """
    slope_parameter, albedo = pboxes_of(model, SLOPE_PARAMETER, ALBEDO)
    slow, fast = _extreme_spins(model)
    unit_a2, peak_spin = model.asteroid.unit_a2, model.asteroid.peak_spin
    bright = np.maximum(bond_albedo(slope_parameter.high, 1), 0) * albedo.high
    from_peak_up = unit_a2(bright, np.maximum(fast, peak_spin(bright)))

    least_phase = bond_albedo(slope_parameter.low[0], 1)
    # The phase integral can be negative, and the greatest albedo then gives the least product.
    darkest = min(least_phase * albedo.low[0], least_phase * albedo.high[-1])
    peak = peak_spin(darkest)
    kept_below_peak = unit_a2(darkest, np.minimum(slow, peak)) / unit_a2(darkest, peak)
    worst_loss = _mean_of_first(np.log(kept_below_peak), share)
    return _mean_of_last(np.log(from_peak_up), share) + worst_loss


def _least_sum(terms: list[Array], share: Array, kept: float) -> Array:
    """Bound the mean of a sum from below on what is kept of an event of probability `share`.

    This is Eq. C7. Each term is given by slice, and rises. `share` has the probability below each
    slice, so a term's values are its quantiles at `share`. The fraction 1 - `kept` of the event is
    set aside for the terms' very lowest values, and on the rest each term averages at least as much
    as on its next slices. Any division of the part set aside is valid. A term gets more of it the
    further its lower tail falls below its quantile at `share`, since it then gains the most.
    """
    # The 1e-300 divides the part evenly where no term has a drop, in place of 0 / 0.
    drops = np.array([np.maximum(term - _mean_of_first(term, share), 0) + 1e-300 for term in terms])
    set_aside = (1 - kept) * share * (drops / drops.sum(axis=0))
    means = [
        _mean_of_first(term, kept * share, skipped)
        for term, skipped in zip(terms, set_aside, strict=True)
    ]
    return np.sum(means, axis=0)


def any_dependence_pbox(model: Model) -> PBox:
    """Return a p-box of s for any joint distribution whose margins lie inside their p-boxes.

    s is log|A2| at cos(gamma) = 1, a sum of terms (Eq. 6). If s is at most t on an event of
    probability u, so is its mean on any part of that event. That mean is the sum of the terms'
    means, however they depend on each other, and each of those has a lower bound (Eq. C7). So their
    sum bounds the quantile of s at u from below. The upper bound is the same argument for -s. Each
    of KEPT_SHARES is a size of that part, as a fraction of the event. Each gives valid bounds, and
    the tightest count.
    """
    terms = _power_term_pboxes(model)
    low_terms, negated_high_terms = [t.low for t in terms], [-t.high[::-1] for t in terms]
    # The probability below each slice. The first has none, so half of its own, 4e-24, stands in.
    share = np.r_[SLICE_MASSES[0] / 2, SLICE_MASSES.cumsum()[:-1]]
    lows, highs = [], []
    for kept in KEPT_SHARES:
        lows.append(_least_thermal_mean(model, kept * share) + _least_sum(low_terms, share, kept))
        greatest_powers = -_least_sum(negated_high_terms, share, kept)
        highs.append(_greatest_thermal_mean(model, kept * share) + greatest_powers)
    return PBox(np.max(lows, axis=0), np.min(highs, axis=0)[::-1])
