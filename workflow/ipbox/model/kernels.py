"""Families of distributions in one variable, each truncated to a support and renormalised.

To add a family, subclass Kernel and list it in KERNELS. The config schema, both estimators
and the figures take what they need from the class.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ipbox.model.kernel import Gaussian, Interval, Kernel, Net, net_counts, normal_mass
from ipbox.model.physics import Array, Real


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
class SplitNormal(Kernel):
    """Two halves of normals that meet at the `mode`, for a measurement such as 375 +14/-10."""

    family = "split_normal"
    parameters = ("mode", "sd_above", "sd_below")
    spreads = (1, 2)
    needs_support = True

    @staticmethod
    def _areas(low: Real, high: Real, *parameters: Real) -> Array:
        """The integral of exp(-z^2 / 2) from low to high, over the square root of 2 pi."""
        mode, above, below = parameters
        halves = [(np.maximum, above), (np.minimum, below)]
        parts = [
            sd * normal_mass(*(cut(x - mode, 0) / sd for x in (low, high))) for cut, sd in halves
        ]
        return parts[0] + parts[1]

    @staticmethod
    def _log_shape(x: Array, *parameters: Real) -> Array:
        mode, above, below = parameters
        return -0.5 * ((x - mode) / np.where(x > mode, above, below)) ** 2

    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        total = np.log(np.sqrt(2 * np.pi) * self._areas(*self.support, *parameters))
        inside = (x >= self.support[0]) & (x <= self.support[1])
        return np.where(inside, self._log_shape(x, *parameters) - total, -np.inf)

    def masses(self, edges: Array, *parameters: Real) -> Array:
        edges = np.clip(edges, *self.support)
        return self._areas(edges[:-1], edges[1:], *parameters) / self._areas(
            *self.support, *parameters
        )

    def hull(self, sds: Real) -> tuple[Array, Array]:
        (low, high), (_, above), (_, below) = self.bounds
        return np.clip(low - sds * below, *self.support), np.clip(high + sds * above, *self.support)

    def tail(self, sds: Real) -> Array:
        (low, high), (modes, above, below) = self.hull(sds), self.bounds
        cut = below[1] * (low > self.support[0]) + above[1] * (high < self.support[1])
        least = self._areas(*self.support, np.array(modes), above[0], below[0]).min()
        return np.minimum(cut * normal_mass(sds, np.inf) / max(least, 1e-300), 1)

    def span(self, sds: float) -> Interval:
        low, high = self.hull(sds)
        return float(low), float(high)

    def narrowest_sd(self) -> float:
        return min(self.bounds[1][0], self.bounds[2][0], float(np.ptp(self.support)) / 12**0.5)

    def net(self, members: int) -> Net | None:
        """The log density is linear in each 1 / sd^2, and bends with the mode by at most that."""
        modes, above, below = self.bounds
        travelled = (modes[1] - modes[0]) / min(above[0], below[0])
        counts = net_counts(members, travelled, [above, below])
        if counts is None:
            return None
        axes = (
            np.linspace(*modes, counts[0]),
            np.geomspace(*above, counts[1]),
            np.geomspace(*below, counts[2]),
        )
        grid = [axis[..., None] for axis in np.ix_(*axes)]
        bend = (travelled / max(counts[0] - 1, 1)) ** 2 / 8
        return Net(lambda x: self._log_shape(x, *grid), bend)

    def check(self) -> None:
        for sds in self.bounds[1:]:
            if sds[0] <= 0:
                raise ValueError(f"an sd is {sds[0]:g}; sd_above and sd_below must be positive")
        narrowest = min(sds[0] for sds in self.bounds[1:])
        Normal((self.bounds[0], (narrowest, narrowest)), self.support).check()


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
    kernel.family: kernel for kernel in (Normal, LogNormal, SplitNormal, Uniform, Constant)
}
