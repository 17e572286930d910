"""Step functions of the drift that lie above the chance of a hit, and their maxima over ranges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipbox.ceiling.reach import best_chance, times_likelihood
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array

CELLS = 6000  # across the drift's reach
PER_SD, BLUR_SDS = 200, 12  # cells of the drift in an sd of the orbit error, and how far they go
ROUNDING = 1e-12  # of a keyhole's edge, and of an integral over the drift


def cells_between(edges: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The first and the last cell that each range touches."""
    return np.searchsorted(edges[1:-1], low), np.searchsorted(edges[1:-1], high, side="right")


def range_maxima(values: Array, first: Array, last: Array) -> Array:
    """The greatest from each first to last index, from the maxima over runs of 1, 2, 4, ..."""
    octaves = np.frexp(last - first + 1)[1] - 1
    table = np.tile(values, (octaves.max() + 1, 1))
    for octave in range(1, len(table)):
        length = 2 ** (octave - 1)
        table[octave, :-length] = np.maximum(
            table[octave - 1, :-length], table[octave - 1, length:]
        )
    rows = octaves * len(values)
    return np.maximum(table.take(rows + first), table.take(rows + last + 1 - (1 << octaves)))


class Steps(NamedTuple):
    """A function that is constant between its edges."""

    edges: Array
    values: Array

    def greatest(self, low: Array, high: Array) -> Array:
        return range_maxima(self.values, *cells_between(self.edges, low, high))

    def integral(self, sign: int) -> Callable[[Array, Array], Array]:
        """Of its positive part, rounded up; or for sign -1 of its negative part, rounded down."""
        areas = np.r_[0, (np.maximum(sign * self.values, 0) * np.diff(self.edges)).cumsum()]

        def between(low: Array, high: Array) -> Array:
            area = np.interp(high, self.edges, areas) - np.interp(low, self.edges, areas)
            return sign * np.maximum(area + sign * ROUNDING * areas[-1], 0)

        return between


def drift_edges(model: Model, windows: Windows, reach_km: float) -> Array:
    """Cells so short that neither the chance of a hit nor the likelihood changes much in one."""
    ends = np.ravel(windows)
    marks = [np.linspace(-reach_km, reach_km, CELLS), ends * (1 - ROUNDING), ends * (1 + ROUNDING)]
    around = np.arange(-BLUR_SDS * PER_SD, BLUR_SDS * PER_SD + 1)
    if step := model.sigma_km / PER_SD:
        # Multiples of one step, so that near keyholes share them.
        marks.append(step * (np.unique(np.round(ends / step / PER_SD))[:, None] * PER_SD + around))
    if evidence := model.evidence:
        marks.append(model.km_per_a2 * (evidence.a2 + evidence.sigma * around / PER_SD))
    return np.unique(np.concatenate([own.ravel() for own in marks]).clip(-reach_km, reach_km))


def best_chances(edges: Array, windows: Windows, sigma_km: float) -> Array:
    """At least Eq. 7 in each cell. Far from a window, its Gaussian's tail stands for it."""
    reach = BLUR_SDS * sigma_km
    chances = np.full(
        len(edges) - 1, len(windows) * normal_mass(BLUR_SDS, np.inf) if reach else 0.0
    )
    for low, high in windows:
        first, last = np.searchsorted(edges, [low - reach, high + reach])
        near = slice(max(first - 2, 0), last + 1)
        chances[near] += best_chance(edges[:-1][near], edges[1:][near], ((low, high),), sigma_km)
    return np.minimum(chances, 1)


def excess(model: Model, edges: Array, chances: Array, level: float) -> Steps:
    """At least L (h - `level`) in each cell of the drift. Without evidence, L is 1."""
    return Steps(edges, times_likelihood(model, edges[:-1], edges[1:], chances - level))
