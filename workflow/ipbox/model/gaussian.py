"""Families that are normal in some transform of their variable, and nets of their members."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from ipbox.model.kernel import GAUSSIAN_REACH, Interval, Kernel, Net, normal_mass
from ipbox.model.physics import Array, Real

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
