"""Ceilings that assume no shapes, and no independence, of the physical variables (Eq. C6).

Each comes from a p-box of s = log|A2| at cos(gamma) = 1, which pbox.py gives. A p-box alone cannot
bound the chance of a narrow keyhole, since a whole slice could sit right on it. So the obliquity
and the orbit error keep their densities, and are averaged out first. That gives H(s), at least the
chance of a hit given s. Each slice of the p-box then takes the greatest H in its interval.

Under evidence, the same is done for L (h - c) in place of h, and Eq. C5 makes it a probability.
Two steps are estimated: a variable's extreme cdfs, and a smooth obliquity's extreme densities.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ipbox.ceiling.pbox import (
    SLICE_MASSES,
    PBox,
    any_dependence_pbox,
    any_shape_pbox,
    variable_pbox,
)
from ipbox.ceiling.ratio import least_ceiling
from ipbox.ceiling.reach import StepFunction, chance_steps, excess_steps
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, MAXIMUM, MINIMUM, Kernel
from ipbox.model.kernels import Constant, Uniform
from ipbox.model.physics import COS_OBLIQUITY, Array, Ends
from ipbox.model.variables import Variable, graded_edges

CELLS_OF_S = 6000  # across the bulk of s, which runs from 2 standard deviations below to 2 above
TWO_SD_SLICE = len(SLICE_MASSES) * 2 // 5  # the slice at the normal score -2, where the bulk begins
OBLIQUITY_SLICES = 32  # into which a smooth obliquity's probability is cut
OBLIQUITY_PIECES = 48  # into which its bulk is cut, for its density
MOST_OBLIQUITY_CORNERS = 16  # of its weights; with more, the weights are chosen anew for each s


class Ceilings(NamedTuple):
    """Two ceilings on the impact probability, over distributions of any shape.

    Both allow each physical variable but the obliquity any distribution inside its p-box, which is
    the band between the least and the greatest cdf of its family.

    Attributes
    ----------
    ip_any_shape : float
        The ceiling if those variables are independent.
    ip_any_dependence : float
        The ceiling however they depend on each other. It is never the lower of the two.

    Examples
    --------
    >>> import ipbox
    >>> any_shape, any_dependence = ipbox.load().assumptions("2036")
    >>> 0 < any_shape < any_dependence < 1e-3
    True
    """

    ip_any_shape: float
    ip_any_dependence: float


@cache
def _obliquity_slices(kernel: Kernel) -> list[tuple[float, float, float]]:
    """Cut a kernel's probability into slices: the low end, the high end and the mass of each.

    The slices are those of the kernel's p-box, so every member's probability can be divided into
    these masses, each with cos(gamma) between its ends. A constant or a uniform kernel gets a
    single slice, since a constant needs no more and a uniform kernel is bounded well by its
    density.
    """
    if isinstance(kernel, Constant | Uniform):
        return [(*kernel.span(np.inf), 1.0)]
    slices = variable_pbox(Variable.from_kernel(kernel)).merged(
        len(SLICE_MASSES) // OBLIQUITY_SLICES
    )
    return list(zip(*slices, strict=True))


@cache
def _obliquity_pieces(kernel: Kernel) -> list[tuple[float, float, float, float]]:
    """Cut a kernel's range into pieces: the two ends of each, and its least and greatest density.

    The densities are over all members. They are *estimated*, from a piece's ends and its middle.
    The pieces are cut wherever the extreme densities can jump or peak, so little lies between.
    """
    ends, bulk = kernel.span(GAUSSIAN_REACH), kernel.span(2)
    if isinstance(kernel, Uniform) and not kernel.is_free:
        edges = np.array(ends)
    else:
        jumps_and_peaks = np.r_[kernel.middles(), np.ravel(kernel.bounds).clip(*ends)]
        spaced = graded_edges(ends, bulk, (bulk[1] - bulk[0]) / OBLIQUITY_PIECES)
        edges = np.union1d(jumps_and_peaks, spaced)
    # The outer probes lie just inside a piece, since a density may jump at its ends.
    probes = edges[:-1, None] + np.diff(edges)[:, None] * np.array([1e-9, 0.5, 1 - 1e-9])
    least, most = (
        kernel.pdf_envelope(probes.ravel(), sign).reshape(-1, 3) for sign in (MINIMUM, MAXIMUM)
    )
    return list(zip(edges[:-1], edges[1:], least.min(axis=1), most.max(axis=1), strict=True))


def _swept_drifts(low: float, high: float, upright_km: Array) -> tuple[Ends, Ends]:
    """Return the drifts that are passed as cos(gamma) runs from `low` to `high`, in each cell of s.

    s is log|A2| at cos(gamma) = 1, and `upright_km` is the drift there for each cell edge. The
    first range holds the drifts that some s in the cell passes. The second holds those that every s
    in it passes, and is reversed if there are none. The drift is cos(gamma) times the upright
    drift, so both ranges follow from the ends of those two.
    """
    least_km, greatest_km = [], []
    for cosine in (low, high):
        at_edges_km = cosine * upright_km[:-1], cosine * upright_km[1:]
        least_km.append(np.minimum(*at_edges_km))
        greatest_km.append(np.maximum(*at_edges_km))
    passed_by_some = np.minimum(*least_km), np.maximum(*greatest_km)
    return passed_by_some, (np.minimum(*greatest_km), np.maximum(*least_km))


def _mean_over_obliquity(kernel: Kernel, excess: StepFunction, upright_km: Array) -> Array:
    """Bound the mean of a function of the drift over any member of a kernel, in each cell of s.

    `kernel` is one of cos(gamma), and `excess` is the function. s is log|A2| at cos(gamma) = 1.
    `upright_km` is the drift there for each cell edge, and rises in size. The drift itself is
    cos(gamma) times the upright drift.

    There are two bounds, and the lower counts. By slices, cos(gamma) takes its best place in each
    slice of its probability, which suits a wide keyhole. By densities, which suits a narrow one,
    the mean is an integral over the drift, whose density is that of cos(gamma) divided by the size
    of the upright drift. The function's positive part gets the greatest such density over the
    widest range, and its negative part the least over the narrowest.
    """
    by_slices = np.zeros(len(upright_km) - 1)
    for low, high, mass in _obliquity_slices(kernel):
        widest_km, _ = _swept_drifts(low, high, upright_km)
        by_slices += mass * excess.greatest(*widest_km)
    if isinstance(kernel, Constant):
        return by_slices

    positive_area, negative_area = excess.integral_of_part(1), excess.integral_of_part(-1)
    sizes_km = np.abs(upright_km)
    by_densities = np.zeros(len(by_slices))
    for low, high, least_density, greatest_density in _obliquity_pieces(kernel):
        widest_km, narrowest_km = _swept_drifts(low, high, upright_km)
        by_densities += greatest_density * positive_area(*widest_km) / sizes_km[:-1]
        by_densities += least_density * negative_area(*narrowest_km) / sizes_km[1:]
    return np.minimum(by_slices, by_densities)


def _mixed_at_corners(obliquity: Variable, by_kernel: Array) -> list[Array]:
    """Mix the bounds of the obliquity's kernels, once for each corner of the allowed weights.

    `by_kernel` has a row for each cell of s, the log|A2| at cos(gamma) = 1, and a column for each
    kernel. The ceiling sums maxima of the mixture over ranges of s (Eq. C6). That is convex in the
    weights, so it is greatest at one of their corners. If those are too many, a single mixture
    takes the best weights for each s, which is at least as high as any.
    """
    if corners := obliquity.vertices(MOST_OBLIQUITY_CORNERS):
        return [by_kernel @ weights for weights in corners]
    return [obliquity.greatest_mean(by_kernel)]


class DistributionFree:
    """The ceilings of one family for any shape and for any dependence, for any keyholes."""

    def __init__(self, model: Model) -> None:
        """Build two p-boxes of s, the log|A2| at cos(gamma) = 1, and cut their range into cells.

        One is for independent variables, and the other for any dependence. They are most of the
        work, and serve all keyholes.
        """
        self._model = model
        independent, dependent = any_shape_pbox(model), any_dependence_pbox(model)
        # The independent p-box is rounded more often, which can take it just outside the other.
        dependent = PBox(
            np.minimum(dependent.low, independent.low), np.maximum(dependent.high, independent.high)
        )
        self._independent, self._dependent = independent, dependent

        # The margin and the least step keep the cells from having no width if s is nearly fixed.
        ends = dependent.low.min() - 1e-9, dependent.high.max() + 1e-9
        bulk = independent.low[TWO_SD_SLICE], independent.high[-TWO_SD_SLICE]
        step = max(bulk[1] - bulk[0], 1e-3 * np.ptp(ends)) / CELLS_OF_S
        self._edges_of_s = graded_edges(ends, bulk, step)

    def ceilings(self, windows: Windows) -> Ceilings:
        """Return both ceilings on the probability that zeta falls in these windows.

        The chance of a hit is first averaged over the obliquity and the orbit error, for each s,
        the log|A2| at cos(gamma) = 1. In each slice of its p-box s may lie anywhere, so the slice
        takes the greatest chance in its interval (Eq. C6). Under evidence the excess L (h - c)
        replaces the chance h, for the likelihood L and a level c, and `least_ceiling` chooses c.

        A probability is a mean of h, so the greatest h caps both ceilings. And independence is one
        kind of dependence, so the ceiling for any dependence caps that for any shape.
        """
        model, obliquity = self._model, self._model.variables[COS_OBLIQUITY]
        if not model.reaches(windows):
            return Ceilings(0.0, 0.0)
        upright_km = model.km_per_a2 * np.exp(self._edges_of_s)
        chances = chance_steps(model, windows, abs(upright_km[-1]))

        @cache
        def given_s(level: float) -> list[StepFunction]:
            """Bound the mean of L (h - level) given s, for each corner of the obliquity's weights.

            A corner whose bound is nowhere positive is left out, since a negative excess counts as
            0 in a ceiling.
            """
            excess = excess_steps(model, chances, level)
            by_kernel = [_mean_over_obliquity(k, excess, upright_km) for k in obliquity.kernels]
            mixed = _mixed_at_corners(obliquity, np.array(by_kernel).T)
            return [StepFunction(self._edges_of_s, values) for values in mixed if values.max() > 0]

        def greatest_excess(pbox: PBox, level: float) -> float:
            """Apply Eq. C6: each slice of the p-box takes the best s in its interval."""
            means = [SLICE_MASSES @ bound.greatest(pbox.low, pbox.high) for bound in given_s(level)]
            return float(max(means, default=0.0))

        any_dependence = least_ceiling(model, partial(greatest_excess, self._dependent))
        any_dependence = min(any_dependence, float(chances.values.max()))
        any_shape = least_ceiling(model, partial(greatest_excess, self._independent))
        return Ceilings(min(any_shape, any_dependence), any_dependence)
