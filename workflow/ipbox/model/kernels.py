"""Families of distributions in one variable, each truncated to a support and renormalised.

To add a family, subclass Kernel and list it in KERNELS. The config schema, both estimators
and the figures take what they need from the class.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import ClassVar, Self

import numpy as np
from scipy.special import ndtr

from ipbox.model.physics import Array, Real

Interval = tuple[float, float]

GAUSSIAN_REACH = 37.0  # standard deviations beyond which a double cannot hold the mass
NET_SPACINGS = np.geomspace(0.06, 1, 15)  # in standard deviations; the finest that fits is used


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
        """Members on a grid, one per row. The last count serves all remaining parameters."""
        return _grid(self.bounds, counts)

    def pdf_envelope(self, x: Array, sign: int) -> Array:
        """The greatest (sign 1) or least density at each x, on ever finer grids of members."""
        low, high = np.array(self.bounds).T
        steps = _grid(tuple((-0.5 * (a < b), 0.5 * (a < b)) for a, b in self.bounds), (9,))
        best, size = np.tile((low + high) / 2, (len(x), 1)), high - low
        for _ in range(5):
            members = np.clip(best + size * steps[:, None], low, high)
            log_pdf = self.log_pdf(x, *np.moveaxis(members, -1, 0))
            best, size = members[np.argmax(sign * log_pdf, axis=0), np.arange(len(x))], size / 4
        return np.exp(self.log_pdf(x, *best.T))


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
        """Values from end to end, so many to the narrowest member's standard deviation."""
        inside = max(ends[0], float(self.hull(GAUSSIAN_REACH)[0]), ends[0] + 1e-12 * np.ptp(ends))
        low, high = self.transform(np.array([inside, ends[1]]))
        count = max(int(np.ceil((high - low) / self._ranges[1][0] * per_sd)), round(4 * per_sd))
        return np.r_[ends[0], self.untransform(np.linspace(low, high, count + 1)[1:-1]), ends[1]]

    def widest_octave(self) -> list[Self]:
        """The members within a factor of about 2 of the widest, and then the rest, if any."""
        i = max(self.spreads, key=lambda i: self.bounds[i][1] / self.bounds[i][0])
        low, high = self.bounds[i]
        if high < 3 * low:
            return [self]
        wide, *rest = self.within(i, (high / 2, high)).widest_octave()
        return [wide, *rest, self.within(i, (low, high / 2))]

    def _net_counts(self, members: int, spreads: list[float]) -> list[int] | None:
        """Points along the location and along each log spread, for even slack within a budget."""
        location, scale = self._ranges
        lengths = np.array([np.ptp(location) / scale[0], *(2**0.5 * x for x in spreads)])
        for spacing in NET_SPACINGS:
            counts = np.ceil(lengths / spacing) + 1
            if counts.prod() <= members:
                return counts.astype(int).tolist()
        return None

    def _net_members(self, means: int, sds: int) -> tuple[Array, Array]:
        """Locations and scales. A rectangle of them has straight sides in natural parameters."""
        (low, high), (narrow, wide) = self._ranges
        return np.linspace(low, high, means)[:, None], np.geomspace(narrow, wide, sds)[None]

    def net(self, members: int) -> Net | None:
        """None if so many members would lie more than a standard deviation apart."""
        counts = self._net_counts(members, [np.ptp(np.log(self._ranges[1]))])
        if counts is None:
            return None
        location, scale = (x[..., None] for x in self._net_members(*counts))

        def log_shapes(x: Array) -> Array:
            t = self.transform(x)
            return self.jacobian_slope * t - 0.5 * ((t - location) / scale) ** 2

        return Net(log_shapes)


@dataclass(frozen=True)
class Normal(Gaussian):
    family = "normal"
    parameters = ("mean", "sd")
    spreads = (1,)
    needs_support = True

    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        mean, sd = parameters
        return mean, sd

    def narrowest_sd(self) -> float:
        return min(self.bounds[1][0], (self.support[1] - self.support[0]) / 12**0.5)

    def highest_density(self) -> float:
        location, (scale, _) = self._ranges
        # With a score z, |x| exp(-z^2 / 2) is at most |mean| + sd; a lognormal's is at most 1.
        size = 1 if self.jacobian_slope else np.abs(location).max() + scale
        return float(size / (np.sqrt(2 * np.pi) * scale * self._least_kept()))

    def check(self) -> None:
        means, (sd, _) = self.bounds
        low, high = self.support
        if sd <= 0:
            raise ValueError(
                f"sd is {sd:g}; it must be positive (for no spread, use the family constant)"
            )
        for mean in means:
            if max(low - mean, mean - high) > min(3 * sd, high - low):
                raise ValueError(
                    f"mean {mean:g} lies far outside the support [{low:g}, {high:g}]; "
                    "check its unit, or widen the support"
                )


@dataclass(frozen=True)
class LogNormal(Normal):
    """`mean` and `sd` are those of the variable itself, not of its logarithm."""

    family = "lognormal"
    jacobian_slope = -1.0

    def transform(self, x: Real) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(x, 0.0)))

    def untransform(self, t: Real) -> Array:
        return np.asarray(np.exp(t))

    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        mean, sd = parameters
        variance = np.log1p((sd / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    def _net_members(self, means: int, sds: int) -> tuple[Array, Array]:
        """Straight lines in log(mean) and the variance V are straight in natural parameters.

        At one sd, V is convex in log(mean) with V'' <= 4 V. So chords cover the greatest sd, and
        cover the least once they are lowered by their sagitta.
        """
        log_mean = np.log(np.geomspace(*self.bounds[0], means))
        least, most = (np.log1p(sd**2 * np.exp(-2 * log_mean)) for sd in self.bounds[1])
        step = np.ptp(log_mean) / max(means - 1, 1)
        variance = np.geomspace(least / (1 + step**2 * np.exp(2 * step) / 2), most, sds, axis=1)
        return log_mean[:, None] - variance / 2, np.sqrt(variance)

    def check(self) -> None:
        if self.bounds[0][0] <= 0:
            raise ValueError(f"mean is {self.bounds[0][0]:g}; a lognormal's must be positive")
        if self.support[0] < 0:
            raise ValueError(
                f"the support starts at {self.support[0]:g}; a lognormal's cannot be negative"
            )
        super().check()


@dataclass(frozen=True)
class Uniform(Kernel):
    family = "uniform"
    parameters = ("low", "high")

    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        low, high = (np.clip(end, *self.support) for end in parameters)
        return np.where((x >= low) & (x <= high), -np.log(high - low), -np.inf)

    def masses(self, edges: Array, *parameters: Real) -> Array:
        low, high = (np.clip(end, *self.support) for end in parameters)
        return np.asarray(np.diff(np.clip(edges, low, high)) / (high - low))

    def middle(self, *parameters: Real) -> Array:
        low, high = (np.clip(end, *self.support) for end in parameters)
        return np.asarray((low + high) / 2)

    def span(self, sds: float) -> Interval:
        return max(self.bounds[0][0], self.support[0]), min(self.bounds[1][1], self.support[1])

    def narrowest_sd(self) -> float:
        low, high = np.clip([self.bounds[0][1], self.bounds[1][0]], *self.support)
        return float(high - low) / 12**0.5

    def highest_density(self) -> float:
        lows, highs = np.clip(self.grid(2), *self.support).T
        return float((np.maximum(-lows, highs) / (highs - lows)).max())

    def check(self) -> None:
        low, high = self.bounds[0][1], self.bounds[1][0]
        if low >= high:
            raise ValueError(
                f"low can be {low:g} and high {high:g}; every low must be below every high"
            )
        if self.narrowest_sd() <= 0:
            raise ValueError(
                f"[{low:g}, {high:g}] lies outside the support {list(self.support)}; check its unit"
            )


@dataclass(frozen=True)
class Constant(Gaussian):
    """A value without spread.

    Samples cannot be reweighted from one value to another, so while the value may lie anywhere
    in an interval, searches see a narrow normal. Reported numbers use the `sharp` kernel.
    """

    family = "constant"
    parameters = ("value",)
    BLUR: ClassVar[float] = 1 / 40  # of the interval

    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        return parameters[0], self.narrowest_sd()

    def narrowest_sd(self) -> float:
        return self.BLUR * (self.support[1] - self.support[0])

    def masses(self, edges: Array, *parameters: Real) -> Array:
        if self.narrowest_sd() > 0:
            return super().masses(edges, *parameters)
        return np.ones(np.broadcast_shapes(np.shape(parameters[0]), (len(edges) - 1,)))

    def span(self, sds: float) -> Interval:
        return self.bounds[0] if np.isinf(sds) else super().span(sds)

    def sd_range(self) -> Interval:
        return 0.0, 0.0

    def hull(self, sds: Real) -> tuple[Array, Array]:
        return Kernel.hull(self, sds)

    def tail(self, sds: Real) -> Array:
        return Kernel.tail(self, sds)

    def sharp(self) -> Self:
        return replace(self, support=self.bounds[0])

    def check(self) -> None:
        for value in self.bounds[0]:
            if not self.support[0] <= value <= self.support[1]:
                raise ValueError(f"value {value:g} lies outside {list(self.support)}")


KERNELS: dict[str, type[Kernel]] = {
    kernel.family: kernel for kernel in (Normal, LogNormal, Uniform, Constant)
}
