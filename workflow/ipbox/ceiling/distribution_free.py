"""Ceilings that assume no shapes, and no independence, of the physical variables.

Each comes from a p-box of s = log|A2| at cos(gamma) = 1, which drift_pbox.py gives. The obliquity
and the orbit error keep their densities, so they are averaged out first: that gives the greatest
chance of a hit in each cell of s. Then each slice of the p-box takes its best cell (Eq. C6).

Under evidence, the same is done for L (h - c) in place of h, and Eq. C5 makes it a probability.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ipbox.ceiling import pbox as drift_pbox
from ipbox.ceiling.pbox import MASSES, PBox, variable_pbox
from ipbox.ceiling.ratio import least_ceiling
from ipbox.ceiling.reach import Steps, best_chances, drift_edges, excess
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, Kernel
from ipbox.model.kernels import Constant, Uniform
from ipbox.model.physics import OBLIQUITY, Array
from ipbox.model.variables import Variable, graded

CELLS = 6000  # across the bulk of s
PIECES, SLICES = 48, 32  # into which a smooth obliquity's bulk is cut, and its probability
MOST_CORNERS = 16  # of the obliquity's weights; with more, they are chosen for each s


class Ceilings(NamedTuple):
    """Over all distributions inside the physical variables' p-boxes: independent ones, and any."""

    ip_any_shape: float
    ip_any_dependence: float


@cache
def _slices(kernel: Kernel) -> list[tuple[float, float, float]]:
    """Ranges of cos(gamma) that hold every member, each with its probability."""
    if isinstance(kernel, Constant | Uniform):
        return [(*kernel.span(np.inf), 1.0)]
    own = variable_pbox(Variable.of(kernel))
    parts = (np.reshape(x, (SLICES, -1)) for x in (own.low, own.high, MASSES))
    return [(low[0], high[-1], masses.sum()) for low, high, masses in zip(*parts, strict=True)]


@cache
def _pieces(kernel: Kernel) -> list[tuple[float, float, float, float]]:
    """Ranges of cos(gamma), each with the least and the greatest density of any member there."""
    ends, bulk = kernel.span(GAUSSIAN_REACH), kernel.span(2)
    marks = [np.array([*ends, *kernel.middles()]), np.ravel(kernel.bounds).clip(*ends)]
    if isinstance(kernel, Uniform) and not kernel.is_free:
        marks = [np.array(ends)]
    else:
        marks.append(graded(ends, bulk, (bulk[1] - bulk[0]) / PIECES))
    edges = np.unique(np.concatenate(marks))
    inside = edges[:-1, None] + np.diff(edges)[:, None] * np.array([1e-9, 0.5, 1 - 1e-9])
    least, most = (kernel.pdf_envelope(inside.ravel(), sign).reshape(-1, 3) for sign in (-1, 1))
    return list(zip(edges[:-1], edges[1:], least.min(axis=1), most.max(axis=1), strict=True))


def _over_obliquity(kernel: Kernel, excess: Steps, full_km: Array) -> Array:
    """At least the mean of `excess` over any member, in each cell of the drift at cos(gamma) = 1.

    Of two bounds, the lesser holds. By slices, cos(gamma) takes the best place in each, which
    suits a wide keyhole. By densities, the integral is weighted at its worst, for a narrow one.
    """

    def drifts(cosine: float) -> Array:
        """The least and the greatest in each cell."""
        ends = cosine * full_km[:-1], cosine * full_km[1:]
        return np.array([np.minimum(*ends), np.maximum(*ends)])

    def outer(first: Array, second: Array) -> tuple[Array, Array]:
        return np.minimum(first[0], second[0]), np.maximum(first[1], second[1])

    by_slices = np.sum(
        [p * excess.greatest(*outer(drifts(a), drifts(b))) for a, b, p in _slices(kernel)], axis=0
    )
    if isinstance(kernel, Constant):
        return by_slices
    gain, loss, sizes = excess.integral(1), excess.integral(-1), np.abs(full_km)
    by_densities = np.zeros(len(by_slices))
    for low, high, least, most in _pieces(kernel):
        first, second = drifts(low), drifts(high)
        inner = np.minimum(first[1], second[1]), np.maximum(first[0], second[0])
        by_densities += most * gain(*outer(first, second)) / sizes[:-1]
        by_densities += least * loss(*inner) / sizes[1:]
    return np.minimum(by_slices, by_densities)


def _corners(obliquity: Variable, given_kernel: Array) -> Iterator[Array]:
    """A mean is linear in the weights, so its greatest is at one of their corners."""
    if corners := obliquity.vertices(MOST_CORNERS):
        yield from (given_kernel @ weights for weights in corners)
    else:
        yield obliquity.greatest_mean(given_kernel)


class DistributionFree:
    """The two ceilings of one family, for any windows."""

    def __init__(self, model: Model) -> None:
        self._model = model
        shape, free = drift_pbox.any_shape(model), drift_pbox.any_dependence(model)
        # The first is rounded more often, which can take it just outside the second.
        free = PBox(np.minimum(free.low, shape.low), np.maximum(free.high, shape.high))
        self._pboxes = shape, free
        ends, two_sd = (free.low.min() - 1e-9, free.high.max() + 1e-9), len(MASSES) * 2 // 5
        bulk = shape.low[two_sd], shape.high[-two_sd]
        self._edges = graded(ends, bulk, max(bulk[1] - bulk[0], 1e-3 * np.ptp(ends)) / CELLS)

    def ceilings(self, windows: Windows) -> Ceilings:
        model, obliquity = self._model, self._model.variables[OBLIQUITY]
        if not model.reaches(windows):
            return Ceilings(0.0, 0.0)
        full_km = model.km_per_a2 * np.exp(self._edges)
        edges = drift_edges(model, windows, abs(full_km[-1]))
        chances = best_chances(edges, windows, model.sigma_km)

        @cache
        def means(level: float) -> list[float]:
            """Eq. C6 for either p-box."""
            steps = excess(model, edges, chances, level)
            given = np.array([_over_obliquity(k, steps, full_km) for k in obliquity.kernels]).T
            curves = [Steps(self._edges, g) for g in _corners(obliquity, given) if g.max() > 0]
            return [
                max((float(MASSES @ c.greatest(own.low, own.high)) for c in curves), default=0.0)
                for own in self._pboxes
            ]

        dependence = min(least_ceiling(model, lambda c: means(c)[1]), float(chances.max()))
        return Ceilings(min(least_ceiling(model, lambda c: means(c)[0]), dependence), dependence)
