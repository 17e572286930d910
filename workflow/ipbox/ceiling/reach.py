"""The ceilings that need no lattice: from what the members can reach, and from their densities.

Every variable stays within its hull but for a known tail, so the drift stays within the exact
range of Eq. 2 over those hulls.
"""

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, normal_mass
from ipbox.model.physics import OBLIQUITY, POWERS, Array
from ipbox.quadrature.chances import hit_chance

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
