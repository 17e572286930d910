"""A ceiling for bodies of every size, and its parts (docs/physics.md).

`ip_model_error` is for large bodies. There are two ways to cover the others, and the lower counts.
One adds an allowance for the finite size of a sphere, from `finite_size`. The other forgets all
that is known of the body, and assumes only that sunlight cannot push it harder than a limit.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ipbox.ceiling.finite_size import FiniteSize, Rises, greatest_factor
from ipbox.ceiling.model_error import ModelError, Responses, strongest_response
from ipbox.ceiling.ratio import least_ceiling
from ipbox.ceiling.reach import StepFunction, best_chance, chance_steps, excess_steps
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.kernels import Constant
from ipbox.model.physics import DENSITY, DIAMETER, VARIABLES, Array, Asteroid
from ipbox.model.variables import Variable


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


def _ranges_to_cover(family: Model) -> float:
    """Return how many ranges of a large body's drifts it takes to cover those of a sphere.

    A finite size stretches the drifts that a spread of sizes gives. If the size is one number,
    there is nothing to stretch. If the sizes have a single peak, one large body's range covers each
    of its two flanks. Bins and mixtures can have any number of peaks, so there is no limit.
    """
    sizes = [family.variables[name].active_kernels() for name in (DIAMETER, DENSITY)]
    if any(len(kernels) > 1 for kernels in sizes):
        return np.inf
    return 1 if all(isinstance(kernel, Constant) for ((kernel, _),) in sizes) else 2


@lru_cache(maxsize=1)
def _prepared_bodies(
    asteroid: Asteroid, physical: tuple[Variable, ...], factor: float
) -> tuple[Responses, FiniteSize]:
    """Return the ranges of the response, and the bodies sorted by the effect of their size.

    These take most of a ceiling's time, and depend only on the `physical` variables, which are
    those of VARIABLES. The latest are kept, since the same bodies are bounded in turn with each
    end of an uncertain slope, and for the Earth and the Moon.
    """
    _prepared_bodies.cache_clear()  # or the last ones would take memory while these are made
    variables = dict(zip(VARIABLES, physical, strict=True))
    bodies = Model(asteroid, 0.0, 1.0, 0.0, variables, references=variables)  # no encounter is used
    responses = Responses(bodies, factor)
    return responses, FiniteSize(bodies, factor, responses)


class EverySize:
    """The ceilings of one family for bodies of every size, for any keyholes.

    A window may have an infinite end. Under evidence the family must have its floor, and the
    ceilings hold for the distributions of the drift whose likelihood reaches it.
    """

    def __init__(self, family: Model, factor: float) -> None:
        """Prepare what serves all keyholes. `factor` is the config's `model_error`."""
        self._family = family
        physical = tuple(family.variables[name] for name in VARIABLES)
        responses, self._spheres = _prepared_bodies(family.asteroid, physical, factor)
        self._large = ModelError(family, factor, responses)
        self._band_sum = lru_cache(maxsize=1)(self._large.summed)  # `terms` may follow `ceilings`
        self._unions: dict[Windows, Covered] = {}  # a total asks for its keyholes' again
        self._reach_km = abs(family.km_per_a2) * strongest_a2(family, factor)

    def ceilings(self, windows: Windows) -> Covered:
        """Return the parts of the ceiling on the probability of hitting these windows.

        A finite size stretches the range of drifts a little. That range can then reach several
        windows, such as two at its two ends, of which a large body's reaches only one. So the
        ceiling for every size is the sum of the windows' own, unless some number of times that of
        their union is less; see `_ranges_to_cover`.
        """
        together, ranges = self._together(self._finite(windows)), _ranges_to_cover(self._family)
        of_union = together.model_error + together.small_bodies
        # If the union's ceiling is 0, no stretched range can reach any window.
        if len(windows) == 1 or ranges == 1 or of_union == 0:
            return together
        enough, apart = min(ranges * of_union, 1.0), 0.0
        for window in windows:
            if apart < enough:
                alone = self._together(self._finite((window,)))
                apart += alone.model_error + alone.small_bodies
        small_bodies = min(enough, apart) - together.model_error
        return replace(together, small_bodies=max(small_bodies, 0.0))

    def _together(self, windows: Windows) -> Covered:
        """Return `_ceilings_of_union`, computed once for the same windows."""
        if windows not in self._unions:
            self._unions[windows] = self._ceilings_of_union(windows)
        return self._unions[windows]

    def _ceilings_of_union(self, windows: Windows) -> Covered:
        """Return the parts for these finite windows, with one response for all of them (Eq. P5)."""
        family = self._family
        chances = chance_steps(family, windows, self._reach_km)
        large = self._band_sum(windows)
        km_per_a2 = family.km_per_a2 * greatest_factor(family)
        excess_at = self._spheres.excess_bound(large, Rises(family, windows, chances), km_per_a2)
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
