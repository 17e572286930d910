"""What a family of distributions in one variable must offer. kernels.py has the families.

Families that are normal in some transform of their variable, and nets of their members.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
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


NET_SPACINGS = np.geomspace(0.06, 1, 15)  # in standard deviations; the finest that fits is used


def net_counts(
    members: int, sds_travelled: float, spreads: Sequence[Array | Interval]
) -> list[int] | None:
    """Points along the location and along each spread, for an even slack within a budget."""
    lengths = np.array([sds_travelled, *(2**0.5 * np.log(high / low) for low, high in spreads)])
    for spacing in NET_SPACINGS:
        counts = np.ceil(lengths / spacing) + 1
        if counts.prod() <= members:
            return counts.astype(int).tolist()
    return None


@dataclass(frozen=True)
class Gaussian(Kernel):
    """A family that is normal in t = `transform(x)`, where log(dt/dx) = `jacobian_slope` t."""

    jacobian_slope: ClassVar[float] = 0.0

    def transform(self, x: Real) -> Array:
        return np.asarray(x)

    def untransform(self, t: Real) -> Array:
        return np.asarray(t)

    @abstractmethod
    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        """Mean and standard deviation of the transformed variable, before truncation."""

    def kept(self, location: Real, scale: Real) -> Array:
        """The mass that truncation keeps."""
        low, high = self.transform(np.array(self.support))
        return normal_mass((low - location) / scale, (high - location) / scale)

    def log_peak(self, location: Real, scale: Real) -> Array:
        return np.asarray(-np.log(np.sqrt(2 * np.pi) * scale * self.kept(location, scale)))

    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        location, scale = self.location_scale(*parameters)
        t = self.transform(x)
        with np.errstate(invalid="ignore"):
            shape = self.jacobian_slope * t - 0.5 * ((t - location) / scale) ** 2
        inside = (x >= self.support[0]) & (x <= self.support[1]) & np.isfinite(t)
        return np.where(inside, shape + self.log_peak(location, scale), -np.inf)

    def masses(self, edges: Array, *parameters: Real) -> Array:
        location, scale = self.location_scale(*parameters)
        score = (self.transform(np.clip(edges, *self.support)) - location) / scale
        # Differences of the nearer tail keep their precision far from the mean.
        above = score > 0
        tail = ndtr(-np.abs(score))
        cells = np.diff(np.where(above, -tail, tail)) + (above[..., 1:] & ~above[..., :-1])
        return np.asarray(np.maximum(cells, 0) / self.kept(location, scale))

    def span(self, sds: float) -> Interval:
        return self._span(sds)

    @lru_cache(maxsize=4096)  # noqa: B019 - kernels are small, and the cache is bounded
    def _span(self, sds: float) -> Interval:
        location, scale = self.location_scale(*self.grid(2).T)
        with np.errstate(over="ignore"):
            ends = self.untransform(np.array([location - sds * scale, location + sds * scale]))
        low, high = np.clip([ends.min(), ends.max()], *self.support)
        return float(low), float(high)

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        """The least and the greatest location, and likewise scale."""
        found = np.broadcast_arrays(*self.location_scale(*self.grid(2).T))
        location, scale = (np.array([x.min(), x.max()]) for x in found)
        return location, scale

    def hull(self, sds: Real) -> tuple[Array, Array]:
        (low, high), (_, scale) = self._ranges
        with np.errstate(over="ignore"):
            ends = self.untransform(np.array([low - sds * scale, high + sds * scale]))
        low, high = np.clip(ends, *self.support)
        return low, high

    def _least_kept(self) -> float:
        """The mass that truncation keeps has one peak in location and in scale: try the corners."""
        location, scale = self._ranges
        return max(float(self.kept(location[:, None], scale).min()), 1e-300)

    def tail(self, sds: Real) -> Array:
        low, high = self.hull(sds)
        cut = 1.0 * (low > self.support[0]) + (high < self.support[1])
        return np.minimum(cut * ndtr(-np.asarray(sds)) / self._least_kept(), 1)

    def even_steps(self, ends: Interval, per_sd: float) -> Array:
        inside = max(ends[0], float(self.hull(GAUSSIAN_REACH)[0]), ends[0] + 1e-12 * np.ptp(ends))
        low, high = self.transform(np.array([inside, ends[1]]))
        count = max(int(np.ceil((high - low) / self._ranges[1][0] * per_sd)), round(4 * per_sd))
        return np.r_[ends[0], self.untransform(np.linspace(low, high, count + 1)[1:-1]), ends[1]]

    def _net_members(self, means: int, sds: int) -> tuple[Array, Array]:
        """Locations and scales. A rectangle of them has straight sides in natural parameters."""
        (low, high), (narrow, wide) = self._ranges
        return np.linspace(low, high, means)[:, None], np.geomspace(narrow, wide, sds)[None]

    def net(self, members: int) -> Net | None:
        locations, scales = self._ranges
        counts = net_counts(members, np.ptp(locations) / scales[0], [scales])
        if counts is None:
            return None
        location, scale = (x[..., None] for x in self._net_members(*counts))

        def log_shapes(x: Array) -> Array:
            t = self.transform(x)
            return self.jacobian_slope * t - 0.5 * ((t - location) / scale) ** 2

        return Net(log_shapes)
