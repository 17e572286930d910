"""What a family of distributions in one variable must offer. kernels.py has the families."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr

from ipbox.model.physics import Array, Real

Interval = tuple[float, float]

GAUSSIAN_REACH = 37.0  # standard deviations beyond which a double cannot hold the mass


def normal_mass(low: Real, high: Real) -> Array:
    """Standard normal mass between two scores, accurate in both tails."""
    side = np.where(np.asarray(low) > 0, -1.0, 1.0)
    return np.asarray(np.abs(ndtr(side * high) - ndtr(side * low)))


@lru_cache(maxsize=4096)
def _grid(bounds: tuple[Interval, ...], counts: tuple[int, ...]) -> Array:
    axes = [
        np.unique(np.linspace(*bound, counts[min(i, len(counts) - 1)]))
        for i, bound in enumerate(bounds)
    ]
    return np.array(list(product(*axes)))


@dataclass(frozen=True)
class Net:
    """Members on a mesh that holds all others.

    Each member's log density is, but for a constant and an error from 0 to `bend`, a convex
    combination of those at the corners of one mesh.
    """

    log_shapes: Callable[[Array], Array]  # at x, with an axis for each of the net's before it
    bend: float = 0.0


@dataclass(frozen=True)
class Kernel(ABC):
    """A family whose parameters lie in `bounds`. Methods broadcast over x and parameters."""

    bounds: tuple[Interval, ...]
    support: Interval

    family: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    spreads: ClassVar[tuple[int, ...]] = ()  # which of the parameters are standard deviations
    needs_support: ClassVar[bool] = False

    @abstractmethod
    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        """Log density of one member, or of one member per row of the parameters."""

    @abstractmethod
    def masses(self, edges: Array, *parameters: Real) -> Array:
        """Probability of each cell between consecutive edges."""

    @abstractmethod
    def span(self, sds: float) -> Interval:
        """What any member covers within so many standard deviations; all of it if infinite."""

    @abstractmethod
    def narrowest_sd(self) -> float:
        """Roughly the standard deviation of the narrowest member."""

    @abstractmethod
    def check(self) -> None:
        """Raise ValueError if some member is not a usable distribution."""

    @property
    def is_free(self) -> bool:
        return any(low < high for low, high in self.bounds)

    def middle(self, *parameters: Real) -> Array:
        """Roughly the centre of one member, or of one member per row."""
        return np.clip(parameters[0], *self.support)

    def middles(self) -> Interval:
        low, high = self.middle(*np.array(self.bounds))
        return float(low), float(high)

    def sd_range(self) -> Interval:
        """Roughly the standard deviation of the narrowest member and of the widest."""
        low, high = self.span(1)
        widest = max((self.bounds[i][1] for i in self.spreads), default=np.inf)
        return self.narrowest_sd(), min(widest, (high - low) / (1 if self.spreads else 12**0.5))

    def hull(self, sds: Real) -> tuple[Array, Array]:
        """A range outside which no member has more mass than `tail` says."""
        low, high = self.span(np.inf)
        return np.full(np.shape(sds), low), np.full(np.shape(sds), high)

    def tail(self, sds: Real) -> Array:
        return np.zeros(np.shape(sds))

    def highest_density(self) -> float:
        """At least |x| times the density, for any member and x."""
        return np.inf

    def net(self, members: int) -> Net | None:
        """None if the family has no nets, or so many members would lie too far apart."""
        return None

    def even_steps(self, ends: Interval, per_sd: float) -> Array:
        """Values from end to end, so many to the narrowest member's standard deviation."""
        count = max(np.ceil((ends[1] - ends[0]) / self.narrowest_sd()), 4) * per_sd
        return np.linspace(*ends, round(count) + 1)

    def widest_octave(self) -> list[Self]:
        """The members within a factor of about 2 of the widest, and then the rest, if any."""
        i = max(self.spreads, key=lambda i: self.bounds[i][1] / self.bounds[i][0])
        low, high = self.bounds[i]
        if high < 3 * low:
            return [self]
        wide, *rest = self.within(i, (high / 2, high)).widest_octave()
        return [wide, *rest, self.within(i, (low, high / 2))]

    def within(self, parameter: int, ends: Interval) -> Self:
        """The smaller family with this interval for one parameter."""
        bounds = tuple(ends if i == parameter else own for i, own in enumerate(self.bounds))
        return replace(self, bounds=bounds).sharp()

    def halves(self, parameter: int) -> list[Self]:
        low, high = self.bounds[parameter]
        middle = (low * high) ** 0.5 if parameter in self.spreads else (low + high) / 2
        return [self.within(parameter, ends) for ends in ((low, middle), (middle, high))]

    def at(self, values: tuple[float, ...]) -> Self:
        """The family that holds just one member."""
        return replace(self, bounds=tuple((value, value) for value in values))

    def sharp(self) -> Self:
        """The kernel without any smoothing that a search needs."""
        return self

    def grid(self, *counts: int) -> Array:
        """Members on a grid, one per row. The last count is for all remaining parameters."""
        return _grid(self.bounds, counts)

    def pdf_envelope(self, x: Array, sign: int) -> Array:
        """The greatest (sign 1) or least density at each x, on ever finer grids of members."""
        low, high = np.array(self.bounds).T
        steps = _grid(tuple((-0.5 * (a < b), 0.5 * (a < b)) for a, b in self.bounds), (9,))
        best, size = np.tile((low + high) / 2, (len(x), 1)), high - low
        if sign > 0:  # a narrow member would slip through the grids
            best[:, 0] = np.clip(x, low[0], high[0])
        for _ in range(5):
            members = np.clip(best + size * steps[:, None], low, high)
            log_pdf = self.log_pdf(x, *np.moveaxis(members, -1, 0))
            best, size = members[np.argmax(sign * log_pdf, axis=0), np.arange(len(x))], size / 4
        return np.exp(self.log_pdf(x, *best.T))
