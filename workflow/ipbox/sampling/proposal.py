"""Piecewise-constant densities from which the sampler draws one variable."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import betainc

from ipbox.model.physics import Array
from ipbox.model.variables import Variable

FLOOR = 0.002  # share spread evenly over the whole range, so that no value is left out
TILT_BINS = 16
EXPONENT = 0x7FF << 52  # these bits of a double give the power of 2 below it
BITS = 8  # that a drawn value keeps of its place in its cell


def shortened(x: Array, starts: Array, widths: Array) -> Array:
    """Moved by under 2^-BITS of their ranges, to short binary numbers in them that pack well."""
    unit = (widths.view(np.int64) & EXPONENT).view(float) / 2**BITS + 1e-200
    short = (np.floor(x / unit) + 0.5) * unit
    (outside,) = np.nonzero(~(np.abs(short - starts - widths / 2) < widths * 0.499))
    short[outside] = x[outside]
    return short


@dataclass(frozen=True)
class Proposal:
    edges: Array
    masses: Array

    @cached_property
    def _cdf(self) -> Array:
        return np.r_[0, np.cumsum(self.masses)]

    @cached_property
    def log_densities(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.masses / np.diff(self.edges)))

    @cached_property
    def _widths(self) -> Array:
        return np.diff(self.edges)

    def _invert(self, u: Array) -> tuple[Array, Array, Array, Array]:
        """The values at the quantiles u, their cells, and where those start and their widths."""
        cells = np.searchsorted(self._cdf[1:-1], u, side="right")
        share = ((u - self._cdf.take(cells)) / self.masses.take(cells)).clip(0, 1)
        starts, widths = self.edges.take(cells), self._widths.take(cells)
        return starts + share * widths, cells, starts, widths

    def draw(self, u: Array) -> tuple[Array, Array]:
        """The `shortened` values at the quantiles u, and their cells."""
        x, cells, starts, widths = self._invert(u)
        return shortened(x, starts, widths), cells

    def draw_between(self, u: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """Like `draw`, but between two limits; also gives the probability between them."""
        # The two limits of a row are neighbours, so that the second is found at once.
        below, above = np.interp(np.stack([low, high], axis=1), self.edges, self._cdf).T
        x, cells, starts, widths = self._invert(below + u * (above - below))
        first, last = np.maximum(starts, low), np.minimum(starts + widths, high)
        return shortened(np.clip(x, low, high), first, last - first), cells, above - below

    def halves(self, x: float) -> list[Self]:
        """The cells on each side of the first edge from x on that have mass, not renormalised."""
        cut = min(int(np.searchsorted(self.edges, x)), len(self.masses))
        parts = [(self.edges[: cut + 1], self.masses[:cut]), (self.edges[cut:], self.masses[cut:])]
        return [type(self)(edges, masses) for edges, masses in parts if masses.any()]

    def mixed(self, other: Array, share: float) -> Self:
        """This proposal with a share of its mass laid out like `other`."""
        return type(self)(self.edges, (1 - share) * self.masses + share * other / other.sum())

    def guided(self, edges: Array, masses: Array, share: float) -> Self:
        """This proposal with a share of its mass laid out like a histogram with other edges."""
        own = np.union1d(self.edges, edges[(edges > self.edges[0]) & (edges < self.edges[-1])])
        parts = []
        for given, mass in [(self.edges, self.masses), (edges, masses)]:
            cells = np.searchsorted(given, (own[1:] + own[:-1]) / 2)
            parts.append(
                np.r_[0, mass / np.maximum(np.diff(given), 1e-300), 0][cells] * np.diff(own)
            )
        return type(self)(own, parts[0]).mixed(parts[1], share) if parts[1].sum() > 1e-290 else self

    def tilted(self, cells: Array, weights: Array) -> Self:
        """Move mass smoothly towards the cells of the heaviest rows (a cross-entropy step)."""
        quantiles = (self._cdf[1:] + self._cdf[:-1]) / 2
        bins = np.minimum((quantiles * TILT_BINS).astype(int), TILT_BINS - 1)
        have = np.bincount(bins, self.masses, TILT_BINS)
        want = np.bincount(bins[cells], weights, TILT_BINS)
        used = have > 0
        middles = np.bincount(bins, self.masses * quantiles, TILT_BINS)[used] / have[used]
        return self.mixed(self.masses * np.interp(quantiles, middles, want[used] / have[used]), 0.9)


def tabulate(*variables: Variable) -> Proposal:
    """The upper envelope of the densities of all these families' members, normalised."""
    knots = np.concatenate([variable.knots(24) for variable in variables])
    low, high = knots.min(), knots.max()
    edges = np.r_[knots, np.linspace(low, high, 257), np.clip(0, low, high)]
    edges = np.unique(np.where(np.abs(edges) < 1e-12 * (high - low), 0, edges))
    edges = edges[np.r_[True, np.diff(edges) > 1e-13 * (high - low)]]
    envelopes = []
    for variable in variables:
        tops = [k.masses(edges, *k.grid(33, 5).T[..., None]).max(axis=0) for k in variable.kernels]
        envelopes.append(variable.greatest_mean(np.stack(tops, axis=-1)))
    envelope = np.max(envelopes, axis=0)
    return Proposal(edges, envelope / envelope.sum())


def with_floor(proposal: Proposal) -> Proposal:
    normalised = Proposal(proposal.edges, proposal.masses / proposal.masses.sum())
    return normalised.mixed(np.diff(proposal.edges), FLOOR)


def towards_ends(proposal: Proposal, share: float) -> Proposal:
    """Where hits are scarce, they lie in a corner of the box; crowd some mass at both ends."""
    place = (proposal.edges - proposal.edges[0]) / np.ptp(proposal.edges)
    return proposal.mixed(np.diff(betainc(0.4, 0.4, place)), share)
