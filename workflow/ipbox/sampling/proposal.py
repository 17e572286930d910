"""Proposals: the distributions from which the sampler draws each variable.

A proposal is a histogram. So its density is known exactly, its cdf is easy to invert, and it can
take any shape. Each row's weight divides by that density. The shape therefore changes only the
variance of an estimate, provided that the proposal is positive wherever impactors can lie.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import betainc

from ipbox.model.physics import NEARLY_ZERO, Array
from ipbox.model.variables import Variable

UNIFORM_SHARE = 0.002  # of a starting proposal is spread evenly, so that no value is left out
TILT_BINS = 16  # in which a pilot's weights are pooled, since single cells would be too noisy
TILT_SHARE = 0.9  # of the mass follows the pilot in each step; the remainder damps its noise
ENDS_SHARE = 0.3  # of the mass moves towards the ends in each step where hits are scarce
ENDS_BETA = 0.4  # both parameters of the U-shaped beta distribution that this mass follows

KNOT_REFINEMENT = 24  # of a variable's knots, for the cells of its proposal
EVEN_CELLS = 256  # laid over those knots, so that no cell in a tail is very wide
ENVELOPE_MEMBERS = (33, 5)  # on a grid: along a kernel's location, and along each other parameter

KEPT_BITS = 8  # that a drawn value keeps of its place in its cell
EXPONENT_MASK = 0x7FF << 52  # these bits of a positive double give the power of 2 at or below it


def round_within(x: Array, starts: Array, widths: Array) -> Array:
    """Round values to short binary numbers, which compress well, without leaving their ranges.

    Each x lies in a range, given by its item of `starts` and of `widths`. It moves to the middle of
    a step that is a power of 2, and at most 2^-KEPT_BITS of that width. A value that would land
    outside its range, or at its very edge, stays exact. Callers pass a range within one cell of a
    proposal, and for a pivot within the values that hit. So each value keeps its proposal density,
    and a rounded pivot still hits.
    """
    power_of_two = (widths.view(np.int64) & EXPONENT_MASK).view(float)
    step = power_of_two / 2**KEPT_BITS + 1e-200  # a range may have no width
    rounded = (np.floor(x / step) + 0.5) * step
    is_inside = np.abs(rounded - starts - widths / 2) < widths * 0.499
    return np.where(is_inside, rounded, x)


@dataclass(frozen=True)
class Proposal:
    """A piecewise-constant density: the probability `masses` of the cells between `edges`.

    To draw from it, the masses must sum to 1.
    """

    edges: Array
    masses: Array

    @cached_property
    def cdf(self) -> Array:
        """The probability below each edge."""
        return np.r_[0, np.cumsum(self.masses)]

    @cached_property
    def _widths(self) -> Array:
        """The width of each cell."""
        return np.diff(self.edges)

    @cached_property
    def log_densities(self) -> Array:
        """The log density in each cell, which is -inf in an empty one."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.masses / self._widths))

    # Drawing

    def _invert_cdf(self, quantiles: Array) -> tuple[Array, Array, Array, Array]:
        """Return the values at these quantiles, and the index, start and width of their cells."""
        cells = np.searchsorted(self.cdf[1:-1], quantiles, side="right")
        place_in_cell = ((quantiles - self.cdf.take(cells)) / self.masses.take(cells)).clip(0, 1)
        starts, widths = self.edges.take(cells), self._widths.take(cells)
        return starts + place_in_cell * widths, cells, starts, widths

    def draw(self, quantiles: Array) -> tuple[Array, Array]:
        """Turn uniform numbers from 0 to 1 into values that follow the proposal.

        Returns the values, rounded within their cells so that they compress well, and the index of
        each one's cell.
        """
        x, cells, starts, widths = self._invert_cdf(quantiles)
        return round_within(x, starts, widths), cells

    def draw_between(self, quantiles: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Turn uniform numbers into values that follow the proposal, each between two limits.

        Returns the values, the index of each one's cell, and the proposal's probability between
        each pair of limits. A value's density is the proposal's over that probability. Where the
        probability is 0, the value means nothing.
        """
        # Side by side, a row's two limits are found with one search, since `interp` tries the
        # last place first.
        cdf_low, cdf_high = np.interp(np.stack([low, high], axis=1), self.edges, self.cdf).T
        probability = cdf_high - cdf_low
        x, cells, starts, widths = self._invert_cdf(cdf_low + quantiles * probability)
        # The rounding must keep a value both in its cell and between its limits.
        least, most = np.maximum(starts, low), np.minimum(starts + widths, high)
        return round_within(np.clip(x, low, high), least, most - least), cells, probability

    # Changing the shape

    def split_at(self, x: float) -> list[Self]:
        """Return the part below and the part above x, leaving out either if it has no mass.

        The cut is at the first edge that is not below x. The parts are not renormalised.
        """
        cut = min(int(np.searchsorted(self.edges, x)), len(self.masses))
        parts = [(self.edges[: cut + 1], self.masses[:cut]), (self.edges[cut:], self.masses[cut:])]
        return [type(self)(edges, masses) for edges, masses in parts if masses.any()]

    def mixed_with(self, shape: Array, share: float) -> Self:
        """Return the proposal with a `share` of its mass laid out in proportion to `shape`.

        `shape` has a number for each cell, on any scale.
        """
        return type(self)(self.edges, (1 - share) * self.masses + share * shape / shape.sum())

    def with_uniform_share(self) -> Self:
        """Return the proposal normalised, and with a little mass spread over its whole range.

        Every value can then be drawn, also one in a tail where the masses have underflowed.
        """
        normalised = type(self)(self.edges, self.masses / self.masses.sum())
        return normalised.mixed_with(self._widths, UNIFORM_SHARE)

    def towards_ends(self) -> Self:
        """Return the proposal with some of its mass crowded at both ends of its range.

        If a pilot finds few hits, the keyhole needs an extreme drift. The impactors then lie in a
        corner of the box of the variables, and this helps the next pilot to find it.
        """
        places = (self.edges - self.edges[0]) / np.ptp(self.edges)
        return self.mixed_with(np.diff(betainc(ENDS_BETA, ENDS_BETA, places)), ENDS_SHARE)

    def towards_histogram(self, edges: Array, masses: Array, share: float) -> Self:
        """Return the proposal with a `share` of its mass laid out like another histogram.

        The result has the edges of both, within this proposal's range. If the histogram has no mass
        in that range, the proposal stays as it is.
        """
        inner_edges = edges[(edges > self.edges[0]) & (edges < self.edges[-1])]
        common_edges = np.union1d(self.edges, inner_edges)
        wanted = _rebin(edges, masses, common_edges)
        if not wanted.sum() > 1e-290:  # less is too near underflow to be normalised
            return self
        refined = type(self)(common_edges, _rebin(self.edges, self.masses, common_edges))
        return refined.mixed_with(wanted, share)

    def towards_sample(self, cells: Array, weights: Array) -> Self:
        """Return the proposal moved towards a weighted sample: a step of the cross-entropy method.

        The ideal proposal is the variable's distribution among the impactors, which a weighted
        pilot estimates. `cells` has each pilot row's cell. The cells are pooled into bins of about
        equal mass, and each mass is scaled by its bin's weight in the pilot over its mass in the
        proposal. That factor is interpolated between the bins, to keep the proposal smooth.
        """
        quantiles = (self.cdf[1:] + self.cdf[:-1]) / 2
        bin_of_cell = np.minimum((quantiles * TILT_BINS).astype(int), TILT_BINS - 1)
        proposed = np.bincount(bin_of_cell, self.masses, TILT_BINS)
        wanted = np.bincount(bin_of_cell[cells], weights, TILT_BINS)
        used = proposed > 0
        middles = (
            np.bincount(bin_of_cell, self.masses * quantiles, TILT_BINS)[used] / proposed[used]
        )
        factors = np.interp(quantiles, middles, wanted[used] / proposed[used])
        return self.mixed_with(self.masses * factors, TILT_SHARE)


def _rebin(edges: Array, masses: Array, finer_edges: Array) -> Array:
    """Return a histogram's mass in each cell between `finer_edges`, which is 0 outside its range.

    None of the histogram's own edges may lie inside one of the finer cells, so each of those has
    one density, which is looked up at its middle.
    """
    densities = np.r_[0, masses / np.maximum(np.diff(edges), NEARLY_ZERO), 0]
    middles = (finer_edges[1:] + finer_edges[:-1]) / 2
    return densities[np.searchsorted(edges, middles)] * np.diff(finer_edges)


def envelope_proposal(*variables: Variable) -> Proposal:
    """Return a proposal that covers every member of these families of one variable.

    Each cell gets the greatest mass that a member gives it, judged on a grid of members, and the
    result is normalised. So in each cell, a member's mass over the proposal's is at most about the
    sum of those greatest masses, which limits the weights. For a single member, this is just its
    histogram.
    """
    knots = np.concatenate([variable.knots(KNOT_REFINEMENT) for variable in variables])
    low, high = knots.min(), knots.max()
    # There is an edge at exactly 0, if that is in range, to split the obliquity by its sign.
    edges = np.r_[knots, np.linspace(low, high, EVEN_CELLS + 1), np.clip(0, low, high)]
    edges = np.unique(np.where(np.abs(edges) < 1e-12 * (high - low), 0, edges))
    # Edges that differ only by rounding would make cells whose density is mere noise.
    edges = edges[np.r_[True, np.diff(edges) > 1e-13 * (high - low)]]
    envelopes = []
    for variable in variables:
        greatest_by_kernel = [
            kernel.masses(edges, *kernel.grid(*ENVELOPE_MEMBERS).T[..., None]).max(axis=0)
            for kernel in variable.kernels
        ]
        envelopes.append(variable.greatest_mean(np.stack(greatest_by_kernel, axis=-1)))
    envelope = np.max(envelopes, axis=0)
    return Proposal(edges, envelope / envelope.sum())
