"""A ceiling for bodies of every size, and its parts (docs/physics.md).

`ip_model_error` is for large bodies. There are two ways to cover the others, and the lower counts.
One adds an allowance for the finite size of a sphere, from `finite_size`. The other forgets all
that is known of the body, and assumes only that sunlight cannot push it harder than a limit.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from ipbox.ceiling.finite_size import FiniteSize, Rises, greatest_factor
from ipbox.ceiling.model_error import ModelError, strongest_response
from ipbox.ceiling.ratio import least_ceiling
from ipbox.ceiling.reach import StepFunction, best_chance, chance_steps, excess_steps
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.kernels import Constant
from ipbox.model.physics import DENSITY, DIAMETER, Array

EDGE_SDS = 2.0


@dataclass(frozen=True)
class Covered:
    """The parts of a ceiling that covers bodies of every size.

    Attributes
    ----------
    model_error
        `ip_model_error`: the ceiling for large bodies, whose drift is anywhere in the band.
    small_bodies
        What must be added to that for bodies of finite size. It is never negative.
    any_drift
        The ceiling for any distribution of drifts up to `strongest_a2`, whatever the body is like.
    """

    model_error: float
    small_bodies: float
    any_drift: float

    @property
    def at_most(self) -> float:
        """The lower of the two ceilings that cover every size."""
        return min(self.any_drift, self.model_error + self.small_bodies)


def strongest_a2(family: Model, factor: float) -> float:
    """Return the greatest |A2| that any asteroid of the family can have, in 1e-15 au/day^2.

    It is that of the smallest and lightest body that the supports allow, with the strongest
    response of any sphere. `factor` is the config's `model_error`, which multiplies the result.
    """
    diameter_m, density = (family.variables[name].span(np.inf)[0] for name in (DIAMETER, DENSITY))
    return strongest_response(family, factor) * greatest_factor(family) / (diameter_m * density)


def _has_hard_edged_size(family: Model) -> bool:
    """Tell whether some member's density of diameters, or of bulk densities, ends in a jump.

    A uniform and a histogram do. So does any kernel that its support cuts off within EDGE_SDS
    standard deviations of a centre. A constant has no range that could be stretched.
    """
    return any(
        not isinstance(kernel, Constant)
        and np.equal(kernel.span(EDGE_SDS), kernel.span(np.inf)).any()
        for name in (DIAMETER, DENSITY)
        for kernel, _ in family.variables[name].active_kernels()
    )


class EverySize:
    """The ceilings of one family for bodies of every size, for any keyholes.

    A window may have an infinite end. Under evidence the family must have its floor, and the
    ceilings hold for the distributions of the drift whose likelihood reaches it.
    """

    def __init__(self, family: Model, factor: float) -> None:
        """Prepare what serves all keyholes. `factor` is the config's `model_error`."""
        self._family = family
        self._large = ModelError(family, factor)
        self._spheres = FiniteSize(family, factor, self._large.responses)
        self._band_sum = lru_cache(maxsize=1)(self._large.summed)  # `terms` may follow `ceilings`
        self._together = cache(self._ceilings_of_union)  # a total asks for its keyholes' again
        self._reach_km = abs(family.km_per_a2) * strongest_a2(family, factor)

    def ceilings(self, windows: Windows) -> Covered:
        """Return the parts of the ceiling on the probability of hitting these windows.

        A finite size stretches the range of drifts a little. If the sizes end at hard edges, that
        range can then reach two windows at its two ends, where a large body's reaches only one. So
        for such a family, the ceiling for every size is the sum of the windows' own. It need not be
        over twice that of their union, since two ranges of a large body cover the stretched one.
        """
        together = self._together(self._finite(windows))
        if len(windows) == 1 or not _has_hard_edged_size(self._family):
            return together
        twice, apart = 2 * (together.model_error + together.small_bodies), 0.0
        for window in windows:
            if apart < twice:
                alone = self._together(self._finite((window,)))
                apart += alone.model_error + alone.small_bodies
        small_bodies = min(twice, apart, 1.0) - together.model_error
        return replace(together, small_bodies=max(small_bodies, 0.0))

    def _ceilings_of_union(self, windows: Windows) -> Covered:
        """Return the parts for these finite windows, with one response for all of them (Eq. P5)."""
        family = self._family
        chances = chance_steps(family, windows, self._reach_km)
        large = self._band_sum(windows)
        excess_at = self._spheres.excess_bound(large, Rises(family, windows, chances))
        every_size = min(least_ceiling(family, excess_at), 1.0)
        return Covered(
            model_error=large.ceiling,
            small_bodies=max(every_size - large.ceiling, 0.0),
            any_drift=self._any_drift(windows, chances),
        )

    def terms(self, windows: Windows) -> dict[str, Array]:
        """Return what Eq. P4 adds up for `model_error`, as the columns of a table."""
        return self._large.terms(self._band_sum(self._finite(windows)))

    def _any_drift(self, windows: Windows, chances: StepFunction) -> float:
        """Bound the probability for any distribution of the drifts up to the strongest.

        A probability is a mean of the chance of a hit h, so it is at most the greatest h. That is
        so under evidence too, which only reweights the mean. But a distribution that reaches the
        floor cannot lie wholly where the likelihood L is small, so Eq. C5 may give less, with the
        greatest L (h - c) as its bound on the mean. `chances` is a step function above h.
        """
        family, reach_km = self._family, np.array(self._reach_km)

        def greatest_excess(level: float) -> float:
            """Bound L (h - level) over all those drifts."""
            return float(excess_steps(family, chances, level).values.max())

        # For a single window the first of these is exact, and for several the second is closer.
        by_windows = float(best_chance(-reach_km, reach_km, windows, family.sigma_km))
        return min(by_windows, float(chances.values.max()), least_ceiling(family, greatest_excess))

    def _finite(self, windows: Windows) -> Windows:
        """Move any infinite end of a window to a place that no asteroid can reach."""
        ends_km = np.abs(windows)
        furthest_km = ends_km[np.isfinite(ends_km)].max(initial=self._reach_km)
        far_km = 2 * float(furthest_km + GAUSSIAN_REACH * self._family.sigma_km)
        return tuple((max(low, -far_km), min(high, far_km)) for low, high in windows)
