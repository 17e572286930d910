"""The ceilings that need no lattice: from what the members can reach, and from their densities.

Every variable stays within its hull but for a known tail, so the drift stays within the exact
range of Eq. 2 over those hulls.

Step functions of the drift that lie above the chance of a hit, and their maxima over ranges.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, normal_mass
from ipbox.model.physics import OBLIQUITY, POWERS, Array
from ipbox.quadrature.grid import hit_chance

SCORES = np.array([2, 3, 4, 5, 6, 8, 11, 15, 20, 27, GAUSSIAN_REACH])
PIECES = np.sinh(np.linspace(-1, 1, 801) * np.arcsinh(GAUSSIAN_REACH))  # of the likelihood
ROUNDING = 1e-13  # of a drift


def best_chance(low: Array, high: Array, windows: Windows, sigma_km: float) -> Array:
    """At least the greatest value of Eq. 7 for a drift between each low and high."""
    low, high = low - ROUNDING * np.abs(low), high + ROUNDING * np.abs(high)
    if sigma_km == 0:
        return np.any([(a <= high) & (low <= b) for a, b in windows], axis=0).astype(float)
    # One window's chance falls with the distance from its centre.
    nearest = [np.clip((a + b) / 2, low, high) for a, b in windows]
    parts = [hit_chance(z, (w,), sigma_km) for z, w in zip(nearest, windows, strict=True)]
    # Nor can windows hold more than one window of their joint width.
    half = sum(b - a for a, b in windows) / (2 * sigma_km)
    return np.minimum(np.sum(parts, axis=0), normal_mass(-half, half))


def times_likelihood(model: Model, low_km: Array, high_km: Array, values: Array) -> Array:
    """At least L times each value, for any drift between its low and high; L is 1 by default."""
    low, high = np.sort([low_km / model.km_per_a2, high_km / model.km_per_a2], axis=0)
    measured = model.evidence.a2 if model.evidence else 0.0
    nearest = model.log_likelihood(np.clip(measured, low, high))
    farthest = np.minimum(model.log_likelihood(low), model.log_likelihood(high))
    return values * np.exp(np.where(values > 0, nearest, farthest))


def density_ceiling(model: Model, windows: Windows) -> float:
    """Given the others, a variable of POWERS hits only in a range as long in log as the windows."""
    if model.sigma_km > 0 or any(a * b <= 0 for a, b in windows):
        return 1.0
    length = sum(abs(np.log1p((b - a) / a)) for a, b in windows)
    heights = [
        max(kernel.highest_density() for kernel, _ in variable.active())
        for name, variable in model.variables.items()
        if name in POWERS
    ]
    return min(float(length * min(heights)), 1.0)


def reach_ceiling(model: Model, windows: Windows) -> float:
    if not model.reaches(windows):
        return 0.0
    hulls = {name: np.array(variable.hull(SCORES)) for name, variable in model.variables.items()}
    obliquity, chances = model.variables[OBLIQUITY], []
    for kernel in obliquity.kernels:
        low, high = model.drift_range_km(hulls | {OBLIQUITY: np.array(kernel.hull(SCORES))})
        chances.append(best_chance(low, high, windows, model.sigma_km))
    inside = obliquity.greatest_mean(np.stack(chances, axis=-1))
    return min(float((inside + model.tail(SCORES)).min()), density_ceiling(model, windows))


def reach_excess(model: Model, windows: Windows, level: float) -> float:
    """Under evidence, at least the greatest E[L (h - `level`)]: see Eq. C5."""
    assert model.evidence
    evidence, slope = model.evidence, model.km_per_a2
    if not model.reaches(windows) and level >= 0:
        return 0.0
    hulls = {name: np.array(variable.hull(SCORES)) for name, variable in model.variables.items()}
    low, high = (end[:, None] for end in model.drift_range_km(hulls))
    marks = np.r_[-np.inf, slope * evidence.a2 + abs(slope) * evidence.sigma * PIECES, np.inf]
    edges = np.clip(marks, low, high)
    starts, ends = edges[:, :-1], edges[:, 1:]
    above = best_chance(starts, ends, windows, model.sigma_km) - level
    inside = times_likelihood(model, starts, ends, above).max(axis=1)
    return float((inside + model.tail(SCORES) * (1 + abs(level))).min())


CELLS = 6000  # across the drift's reach
PER_SD, BLUR_SDS = 200, 12  # cells of the drift in an sd of the orbit error, and how far they go
STEPS_ROUNDING = 1e-12  # of a keyhole's edge, and of an integral over the drift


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
            return sign * np.maximum(area + sign * STEPS_ROUNDING * areas[-1], 0)

        return between


def drift_edges(model: Model, windows: Windows, reach_km: float) -> Array:
    """Cells so short that neither the chance of a hit nor the likelihood changes much in one."""
    ends = np.ravel(windows)
    marks = [
        np.linspace(-reach_km, reach_km, CELLS),
        ends * (1 - STEPS_ROUNDING),
        ends * (1 + STEPS_ROUNDING),
    ]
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
