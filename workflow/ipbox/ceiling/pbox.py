"""The p-box of s = log|A2| at cos(gamma) = 1, from the p-boxes of the physical variables.

A distribution lies in a p-box if each of its quantiles lies between the family's least and
greatest. So a p-box is a stack of intervals, one for each slice of probability, and a variable is
free to lie anywhere in its slice's interval. Every rounding here widens those intervals.
docs/ceiling.md has the arguments, under "Any shape, any dependence".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from itertools import product
from typing import Self

import numpy as np
from scipy.special import ndtr

from ipbox.model.family import Model
from ipbox.model.kernel import Kernel, normal_mass
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    POWERS,
    SLOPE,
    Array,
    Ends,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.variables import Variable, graded

# The slices' borders, as normal scores. The outermost slices reach to the ends of the support.
SCORES = np.r_[-np.inf, np.linspace(-10, 10, 8191), np.inf]
MASSES = normal_mass(SCORES[:-1], SCORES[1:])
MERGED = 16  # slices are taken together in a function of two variables
CELLS = 4000  # across a variable's bulk
MEMBERS = 17  # along each parameter, in the grid over which a cdf's extremes are taken
NODES = 2**15  # of the lattice on which independent terms are added
KEPT = (1, 0.7, 0.5, 0.3, 0.15, 0.05)  # the parts of an event that Eq. C7 is tried with


@dataclass(frozen=True)
class PBox:
    """In slice k, of probability `MASSES[k]`, the variable lies from `low[k]` to `high[k]`."""

    low: Array
    high: Array

    @classmethod
    def of_cdfs(cls, lows: Array, at_most: Array, highs: Array, at_least: Array) -> Self:
        """From bounds on P(X <= each of the rising `lows`) and P(X >= each of the falling `highs`).

        Both are sums from their own tail, which keeps that precise.
        """
        levels = ndtr(SCORES[:-1]) * (1 - 1e-9)
        low, high = (
            values[np.searchsorted(cdf[:-1], levels)]
            for values, cdf in ((lows, at_most), (highs, at_least))
        )
        return cls(low, high[::-1])

    def mapped(self, function: Callable[[Array], Array]) -> "PBox":
        """The p-box of a monotone function."""
        low, high = function(self.low), function(self.high)
        return PBox(low, high) if low[0] <= high[-1] else PBox(high[::-1], low[::-1])


def _members(kernel: Kernel) -> Array:
    """A row for each. Standard deviations are evenly spaced in their logarithm."""
    count = MEMBERS if len(kernel.bounds) < 3 else MEMBERS // 2
    axes = [
        np.unique((np.geomspace if i in kernel.spreads else np.linspace)(low, high, count))
        for i, (low, high) in enumerate(kernel.bounds)
    ]
    return np.array(list(product(*axes)))


@lru_cache(maxsize=64)
def variable_pbox(variable: Variable) -> PBox:
    ends, bulk = np.array(variable.span(np.inf)), np.array(variable.span(2))
    if variable.family == "constant":
        return PBox(*(np.full(len(MASSES), end) for end in ends))
    scale, back = (np.log, np.exp) if ends[0] > 0 else (np.positive, np.positive)
    step = max(np.ptp(scale(bulk)), 1e-9 * np.ptp(scale(ends))) / CELLS
    edges = back(graded(tuple(scale(ends)), tuple(scale(bulk)), step))
    edges[[0, -1]] = ends
    masses = [kernel.masses(edges, *_members(kernel).T[..., None]) for kernel in variable.kernels]

    def greatest_cdf(direction: int) -> Array:
        cdfs = np.stack([m[:, ::direction].cumsum(axis=1).max(axis=0) for m in masses], axis=-1)
        return variable.greatest_mean(cdfs)

    return PBox.of_cdfs(edges[:-1], greatest_cdf(1), edges[:0:-1], greatest_cdf(-1))


def _combined(first: PBox, second: PBox, span: Callable[[Ends, Ends], Ends]) -> PBox:
    """Of a function of two independent variables, whose exact `span` over a box is given."""
    rows = first.low[::MERGED, None], first.high[MERGED - 1 :: MERGED, None]
    lows, highs = map(
        np.ravel, span(rows, (second.low[::MERGED], second.high[MERGED - 1 :: MERGED]))
    )
    masses = np.outer(*[MASSES.reshape(-1, MERGED).sum(axis=1)] * 2).ravel()
    up, down = np.argsort(lows), np.argsort(-highs)
    return PBox.of_cdfs(lows[up], masses[up].cumsum(), highs[down], masses[down].cumsum())


def _at_corners(function: Callable[[Array, Array], Array]) -> Callable[[Ends, Ends], Ends]:
    def span(first: Ends, second: Ends) -> Ends:
        values = [function(*corner) for corner in product(first, second)]
        return np.min(values, axis=0), np.max(values, axis=0)

    return span


def _power_terms(model: Model) -> list[PBox]:
    """The terms of Eq. 6 that are the logarithm of one variable, but for the obliquity's."""
    return [
        variable_pbox(variable).mapped(np.log).mapped(partial(np.multiply, POWERS[name]))
        for name, variable in model.variables.items()
        if name in POWERS and name != OBLIQUITY
    ]


def _thermal_variables(model: Model) -> list[PBox]:
    return [variable_pbox(model.variables[name]) for name in (SLOPE, ALBEDO, INERTIA, PERIOD)]


def bond_pbox(model: Model) -> PBox:
    """Of the Bond albedo, for an independent slope parameter and geometric albedo."""
    slope, albedo, _, _ = _thermal_variables(model)
    return _combined(slope, albedo, _at_corners(bond_albedo))


def any_shape(model: Model) -> PBox:
    """For independent variables: the intervals' low ends add up by convolution, as do the high."""
    _, _, inertia, period = _thermal_variables(model)
    bond, spin = bond_pbox(model), _combined(inertia, period, _at_corners(spin_inertia))
    terms = [
        *_power_terms(model),
        _combined(bond, spin, model.asteroid.unit_a2_range).mapped(np.log),
    ]
    step = max(sum(term.high[-1] - term.low[0] for term in terms), 1e-9) / NODES

    def summed(ends: list[Array]) -> Ends:
        """The values of a sum, rounded down, and their cdf."""
        masses = [np.bincount(((own - own.min()) / step).astype(int), MASSES) for own in ends]
        cdf = reduce(np.convolve, masses).cumsum()
        return sum(own.min() for own in ends) + step * np.arange(len(cdf)), cdf

    negated, at_least = summed([-term.high for term in terms])
    return PBox.of_cdfs(*summed([term.low for term in terms]), -negated, at_least)


def _lowest(values: Array, share: Array, skipped: Array | float = 0.0) -> Array:
    """The mean of the slices' values over this share of probability, after the `skipped`."""
    levels, sums = np.r_[0, MASSES.cumsum()], np.r_[0, (MASSES * values).cumsum()]
    return (np.interp(skipped + share, levels, sums) - np.interp(skipped, levels, sums)) / share


def _highest(values: Array, share: Array) -> Array:
    return _lowest(values[::-1], share)


def _thermal_extremes(model: Model, share: Array) -> Ends:
    """The least and the most that the thermal term can average on an event of this probability."""
    (slope, albedo, inertia, period), asteroid = _thermal_variables(model), model.asteroid
    # Two terms of a sum give it its most extreme shares when they move together.
    slow = spin_inertia(inertia.low, period.high[::-1])
    fast = spin_inertia(inertia.high, period.low[::-1])

    # The term is concave, so by Jensen's inequality it is at most its value at the event's means.
    # The Bond albedo is a product, whose mean is at least that of the two geometric means.
    phase = bond_albedo(slope.low, 1)
    logarithms = [_lowest(np.log(np.maximum(x, 1e-300)), share) for x in (phase, albedo.low)]
    dark = np.exp(sum(logarithms)) + _lowest(np.minimum(phase, 0), share) * albedo.high[-1]
    spins = np.exp(_lowest(np.log(slow), share)), np.exp(_highest(np.log(fast), share))
    most = np.log(asteroid.unit_a2_range((dark, dark), spins)[1])

    # It loses on either side of its peak. The two losses add up, each at its worst.
    bright = np.maximum(bond_albedo(slope.high, 1), 0) * albedo.high
    above = asteroid.unit_a2(bright, np.maximum(fast, asteroid.peak_spin(bright)))
    darkest = min(phase[0] * albedo.low[0], phase[0] * albedo.high[-1])
    peak = asteroid.peak_spin(darkest)
    below = asteroid.unit_a2(darkest, np.minimum(slow, peak)) / asteroid.unit_a2(darkest, peak)
    return _highest(np.log(above), share) + _lowest(np.log(below), share), most


def _least_sum(terms: list[Array], share: Array, kept: float) -> Array:
    """Eq. C7. What is not kept of the share goes to the terms by the length of their tails."""
    tails = np.array([np.maximum(term - _lowest(term, share), 0) + 1e-300 for term in terms])
    skipped = (1 - kept) * share * (tails / tails.sum(axis=0))
    return np.sum(
        [_lowest(t, kept * share, s) for t, s in zip(terms, skipped, strict=True)], axis=0
    )


def any_dependence(model: Model) -> PBox:
    """For any joint distribution.

    If s is at most t on an event of probability p, so is its mean there; and no term can average
    less on that event than on its own lowest share p. The same holds on the part of the event that
    is left once each term's very lowest values are set aside. Likewise for the highest.
    """
    terms, lows, highs = _power_terms(model), [], []
    share = np.r_[MASSES[0] / 2, MASSES.cumsum()[:-1]]  # below each slice
    for kept in KEPT:
        least, most = _thermal_extremes(model, kept * share)
        lows.append(least + _least_sum([term.low for term in terms], share, kept))
        highs.append(most - _least_sum([-term.high[::-1] for term in terms], share, kept))
    return PBox(np.max(lows, axis=0), np.min(highs, axis=0)[::-1])
