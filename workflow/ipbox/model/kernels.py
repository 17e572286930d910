"""Families of distributions in one variable, each truncated to a support and renormalised.

To add a family, subclass Kernel and list it in KERNELS. The config schema, both estimators
and the figures take what they need from the class.
"""

from abc import ABC, abstractmethod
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
class Kernel(ABC):
    """A family whose parameters lie in `bounds`. Methods broadcast over x and parameters."""

    bounds: tuple[Interval, ...]
    support: Interval

    family: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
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


@dataclass(frozen=True)
class Normal(Gaussian):
    family = "normal"
    parameters = ("mean", "sd")
    needs_support = True

    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        mean, sd = parameters
        return mean, sd

    def narrowest_sd(self) -> float:
        return min(self.bounds[1][0], (self.support[1] - self.support[0]) / 12**0.5)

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

    def span(self, sds: float) -> Interval:
        return max(self.bounds[0][0], self.support[0]), min(self.bounds[1][1], self.support[1])

    def narrowest_sd(self) -> float:
        low, high = np.clip([self.bounds[0][1], self.bounds[1][0]], *self.support)
        return float(high - low) / 12**0.5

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

    def sharp(self) -> Self:
        return replace(self, support=self.bounds[0])

    def check(self) -> None:
        for value in self.bounds[0]:
            if not self.support[0] <= value <= self.support[1]:
                raise ValueError(f"value {value:g} lies outside {list(self.support)}")


KERNELS: dict[str, type[Kernel]] = {
    kernel.family: kernel for kernel in (Normal, LogNormal, Uniform, Constant)
}
