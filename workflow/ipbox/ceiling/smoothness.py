"""How rough the densities of log|A2| in a family can be, which decides what a lattice loses.

Three things make a density rough. A variable's *hard edge*, such as the end of a uniform or of a
support, gives a jump. Two hard edges together give a kink, as two uniforms give a triangle. And A2
has a *peak* in the thermal parameter, at which the inertia and the period pile probability up.
Each is rounded off by the spread of the other variables. All spreads here are *estimates*.
"""

import math
from functools import cached_property

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import MINIMUM
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    NEARLY_ZERO,
    PERIOD,
    POWERS,
    SLOPE_PARAMETER,
    THERMAL,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.spread import spreads
from ipbox.model.variables import Variable

FEWEST_STEPS_PER_SD = 4  # a lattice resolves a spread whose sd is at least so many of its steps
FEWEST_STEPS_FROM_PEAK = 12  # a window this far from the thermal peak is not affected by its blur


def _has_hard_edge(variable: Variable, cut_sds: float) -> bool:
    """Say whether a variable's density may jump within its hull at `cut_sds`.

    Only a kernel with an sd among its parameters is free of jumps, and only where its support
    does not cut it off.
    """
    return any(
        not kernel.spreads or np.isin(kernel.hull(cut_sds), kernel.support).any()
        for kernel, _ in variable.active_kernels()
    )


def _truncation_narrowing(variable: Variable) -> float:
    """Return roughly how many times narrower than its stated sd a support can make a member.

    If the mean lies z standard deviations outside the support, only a tail is left. That falls by
    a factor e within about 1 / (1 + z) of them.
    """
    outside_sds = [
        max(kernel.support[0] - kernel.bounds[0][0], kernel.bounds[0][1] - kernel.support[1], 0)
        / min(kernel.bounds[i][0] for i in kernel.spreads)
        for kernel, _ in variable.active_kernels()
        if kernel.spreads
    ]
    return 1 + max(outside_sds, default=0.0)


def _distance_from_peak(model: Model, windows: Windows, cut_sds: float) -> float:
    """Return how far, in log|A2|, any asteroid that hits lies below the peak of the thermal term.

    A2 has a peak in the thermal parameter. At a distance d below it, the density that the inertia
    and the period give log|A2| goes as 1 / sqrt(d), which no lattice can follow to d = 0. The
    distance is at least that of the strongest thermal term within the hulls at `cut_sds`. It is
    also at least that of the nearest window from the drifts that the peak would give.
    """
    hulls = {name: model.hull(name, cut_sds) for name in model.variables}
    bonds = bond_albedo(np.array(hulls[SLOPE_PARAMETER])[:, None], np.array(hulls[ALBEDO])).ravel()
    asteroid = model.asteroid
    peak_spins = asteroid.peak_spin(bonds)
    slow, fast = spin_inertia(np.array(hulls[INERTIA]), np.array(hulls[PERIOD][::-1]))
    at_peak = asteroid.unit_a2(bonds, peak_spins)
    nearest = asteroid.unit_a2(bonds, peak_spins.clip(slow, fast))
    is_straddled = peak_spins.min() < slow and fast < peak_spins.max()
    by_hulls = 0.0 if is_straddled else float(np.log(at_peak / nearest).min())

    # The drift at the peak, for the least and the greatest product of the other variables.
    unit_body = dict.fromkeys(POWERS.keys() & hulls.keys(), (1, 1))
    thermal_point = {name: (hulls[name][0],) * 2 for name in THERMAL}
    unit_a2, _ = asteroid.a2_range(thermal_point | unit_body)
    peak_km = np.outer(model.drift_range_km(hulls | thermal_point), at_peak / unit_a2)
    low_km, high_km = peak_km.min(), peak_km.max()
    starts_km, ends_km = (np.array(windows) + np.array([-1, 1]) * cut_sds * model.sigma_km).T
    gap_km = max(float(np.maximum(starts_km - high_km, low_km - ends_km).min()), 0.0)
    by_windows = math.log1p(gap_km / max(abs(low_km), abs(high_km), NEARLY_ZERO))
    return max(by_hulls, by_windows)


class Smoothness:
    """What is known of the narrowest and roughest density of log|A2| that a family's members have.

    `sd` is that of the narrowest member, including the blur of the windows.
    """

    def __init__(self, model: Model, windows: Windows, cut_sds: float) -> None:
        """Find each variable's least spread. Members are cut off at their hulls of `cut_sds`.

        The orbit error and the evidence blur the windows, which acts like one more variable. In the
        logarithm that blur is least at the window that is furthest from the origin.
        """
        self._model, self._windows, self._cut_sds = model, windows, cut_sds
        self._sds = {
            name: sd / _truncation_narrowing(model.variables[name])
            for name, sd in spreads(model, MINIMUM).items()
        }
        self._blur = model.blur_km / max(np.abs(windows).max(), NEARLY_ZERO)
        self.sd = self._spread_without()

    def _spread_without(self, *left_out: str) -> float:
        """Return the sd of log|A2| without these variables. The others' variances add up."""
        return math.hypot(self._blur, *(sd for n, sd in self._sds.items() if n not in left_out))

    def _is_rounded(self, step: float, *rough: str) -> bool:
        """Say whether the other variables round off these, on a lattice with this step."""
        return self._spread_without(*rough) >= FEWEST_STEPS_PER_SD * step

    @cached_property
    def _edged(self) -> list[str]:
        """The random variables that have a hard edge, from the widest to the narrowest."""
        variables, sds = self._model.variables, self._cut_sds
        names = [n for n, sd in self._sds.items() if sd > 0 and _has_hard_edge(variables[n], sds)]
        return sorted(names, key=self._sds.__getitem__, reverse=True)

    @cached_property
    def _peak_distance(self) -> float:
        """How far, in log|A2|, any asteroid that hits lies below the thermal peak."""
        return _distance_from_peak(self._model, self._windows, self._cut_sds)

    def _is_peak_harmless(self, step: float, *rough: str) -> bool:
        """Say whether the thermal peak is rounded off without these variables, or is far away."""
        is_rounded = self._is_rounded(step, INERTIA, PERIOD, *rough)
        return is_rounded or self._peak_distance >= FEWEST_STEPS_FROM_PEAK * step

    def is_bounded(self, step: float) -> bool:
        """Say whether the density is bounded near the windows, as seen with this step.

        At the thermal peak it is infinite, unless other variables round it off. No lattice can
        then stand for it.
        """
        return self._is_peak_harmless(step)

    def may_jump(self, step: float) -> bool:
        """Say whether a density may jump, as seen with this step.

        The thermal peak counts too. If it is rounded off only by a variable with a hard edge, it
        leaves a cusp, which is steeper than any kink.
        """
        widest_other = [name for name in self._edged if name not in (INERTIA, PERIOD)][:1]
        is_edge_rounded = self._is_rounded(step, *self._edged[:1])
        return not (is_edge_rounded and self._is_peak_harmless(step, *widest_other))

    def kink_rounding(self) -> float:
        """Return the sd by which the other variables round off the kink of two hard edges."""
        return self._spread_without(*self._edged[:2])

    def steepest_fall(self) -> float:
        """Return how fast the log density can fall, in the better of the two directions of log|A2|.

        The direction towards the mode is the better one, so a fall begins at the mode. From there
        a log-concave density falls by at most 1 / sd at first, as an exponential one does. Where
        the inertia and the period prevail, it can fall by 1 / (2 d) more, at a distance d from the
        thermal peak. The density must be `is_bounded`.
        """
        without_spin = self._spread_without(INERTIA, PERIOD)
        if 2 * without_spin**2 >= self.sd**2:
            return 1 / self.sd
        return 1 / self.sd + 1 / (2 * max(self._peak_distance, without_spin))
