"""The shapes of distribution that a config can name for a variable.

Each is truncated to the variable's support, and renormalised. kernel.py explains what the methods
are for. Throughout, "sd" is a standard deviation.

To add a shape, subclass `Kernel` and list it in KERNELS. The config schema, both estimators and the
figures take what they need from the class.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ipbox.model.kernel import (
    UNIFORM_WIDTH_SDS,
    Gaussian,
    Interval,
    Kernel,
    Net,
    net_counts,
    normal_mass,
    normal_quantile,
)
from ipbox.model.physics import NEARLY_ZERO, Array, Real


@dataclass(frozen=True)
class Normal(Gaussian):
    """Normal distributions. `mean` and `sd` are those before truncation."""

    family = "normal"
    parameters = ("mean", "sd")
    spreads = (1,)
    needs_support = True

    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        """Return the mean and the sd as they are, since the variable itself is normal."""
        mean, sd = parameters
        return mean, sd

    def narrowest_sd(self) -> float:
        """Return the least sd, or that of a uniform over the support if truncation leaves less."""
        return min(self.bounds[1][0], (self.support[1] - self.support[0]) / UNIFORM_WIDTH_SDS)

    def highest_density(self) -> float:
        """Return a bound on |x| times the density, for any member and any x.

        With the score z, a normal has |x| exp(-z^2 / 2) <= |mean| + sd. A lognormal, which is told
        by its `jacobian_slope`, has a factor 1 / x in its density, so there the product is at most
        1. Either is divided by sqrt(2 pi), the scale and the mass that truncation keeps. That
        quotient is greatest for the least scale and the least mass.
        """
        locations, (narrowest, _) = self._location_scale_ranges
        numerator = 1 if self.jacobian_slope else np.abs(locations).max() + narrowest
        return float(numerator / (np.sqrt(2 * np.pi) * narrowest * self._least_kept_mass()))

    def check(self) -> None:
        """Raise ValueError unless every sd is positive, and every mean is near the support.

        A mean may lie outside the support by 3 of the least sd, or by the support's width if that
        is less. One that lies further out is most likely in a wrong unit.
        """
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
    """Lognormal distributions. `mean` and `sd` are those of the variable, not of its logarithm."""

    family = "lognormal"
    jacobian_slope = -1.0  # t = log x has dt/dx = exp(-t)

    def transform(self, x: Real) -> Array:
        """Return log x, which is -inf where x is not positive."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(x, 0.0)))

    def untransform(self, t: Real) -> Array:
        """Return the x whose logarithm is t."""
        return np.asarray(np.exp(t))

    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        """Return the mean and the sd of log x that give x itself this mean and sd."""
        mean, sd = parameters
        variance = np.log1p((sd / mean) ** 2)
        return np.log(mean) - variance / 2, np.sqrt(variance)

    def _net_members(self, location_count: int, scale_count: int) -> tuple[Array, Array]:
        """Return the locations and scales of a net's members, whose meshes cover the family.

        The meshes are drawn in the plane of log(mean) and V, the variance of log x, because lines
        that are straight there are straight in the natural parameters too, which are log(mean) / V
        - 1/2 and 1 / V. In that plane, the family's edges of least and of greatest sd are convex
        curves, with V'' <= 4 V. A chord lies above a convex curve. So chords cover the upper edge
        as they are, and the lower one once they are lowered by the most that the curve can sag
        below them.
        """
        log_mean = np.log(np.geomspace(*self.bounds[0], location_count))
        least, most = (np.log1p(sd**2 * np.exp(-2 * log_mean)) for sd in self.bounds[1])
        step = np.ptp(log_mean) / max(location_count - 1, 1)
        # The sag is at most V'' step^2 / 8, and V changes by at most exp(2 step) along a chord.
        relative_sag = step**2 * np.exp(2 * step) / 2
        variance = np.geomspace(least / (1 + relative_sag), most, scale_count, axis=1)
        return log_mean[:, None] - variance / 2, np.sqrt(variance)

    def check(self) -> None:
        """Raise ValueError unless the mean is positive and the support is not negative.

        The checks of a normal apply too.
        """
        if self.bounds[0][0] <= 0:
            raise ValueError(f"mean is {self.bounds[0][0]:g}; a lognormal's must be positive")
        if self.support[0] < 0:
            raise ValueError(
                f"the support starts at {self.support[0]:g}; a lognormal's cannot be negative"
            )
        super().check()


@dataclass(frozen=True)
class SplitNormal(Kernel):
    """Two halves of normals that meet at the `mode`, for a measurement such as 375 +14/-10.

    The density is continuous: it is proportional to exp(-z^2 / 2), where z is the distance from
    the mode in the sd of that side.
    """

    family = "split_normal"
    parameters = ("mode", "sd_above", "sd_below")
    spreads = (1, 2)
    needs_support = True

    @staticmethod
    def _log_shape(x: Array, *parameters: Real) -> Array:
        """Return a member's log density up to a constant: a normal's, with the sd of x's side."""
        mode, sd_above, sd_below = parameters
        return -0.5 * ((x - mode) / np.where(x > mode, sd_above, sd_below)) ** 2

    @staticmethod
    def _area(low: Real, high: Real, *parameters: Real) -> Array:
        """Return the integral of exp(-z^2 / 2) / sqrt(2 pi) over x, from low to high.

        Here z is the distance from the mode, in the sd of that side. The part on each side of the
        mode is a standard normal mass, times that side's sd.
        """
        mode, sd_above, sd_below = parameters
        scores_above = (np.maximum(x - mode, 0) / sd_above for x in (low, high))
        scores_below = (np.minimum(x - mode, 0) / sd_below for x in (low, high))
        return sd_above * normal_mass(*scores_above) + sd_below * normal_mass(*scores_below)

    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        """Return a member's log density at x: its shape, over its area within the support."""
        log_total = np.log(np.sqrt(2 * np.pi) * self._area(*self.support, *parameters))
        inside = (x >= self.support[0]) & (x <= self.support[1])
        return np.where(inside, self._log_shape(x, *parameters) - log_total, -np.inf)

    def masses(self, edges: Array, *parameters: Real) -> Array:
        """Return a member's probability of each cell between edges: its share of the area."""
        edges = np.clip(edges, *self.support)
        total = self._area(*self.support, *parameters)
        return self._area(edges[:-1], edges[1:], *parameters) / total

    def quantile(self, share: Array, *parameters: Real) -> Array:
        """Return the value below which a member has this share of its mass.

        Each side of the mode is a truncated normal, with its own part of the whole area. A side
        that the support cuts off has no area, and its undefined values are not used.
        """
        mode, sd_above, sd_below = parameters
        low, high = self.support
        joint = np.clip(mode, low, high)
        lower_part = self._area(low, joint, *parameters) / self._area(low, high, *parameters)
        with np.errstate(divide="ignore", invalid="ignore"):
            below = sd_below * normal_quantile(
                share / lower_part, (low - mode) / sd_below, (joint - mode) / sd_below
            )
            above = sd_above * normal_quantile(
                (share - lower_part) / (1 - lower_part),
                (joint - mode) / sd_above,
                (high - mode) / sd_above,
            )
        is_below = (share < lower_part) | (lower_part == 1)
        return np.clip(mode + np.where(is_below, below, above), low, high)

    def hull(self, sds: Real) -> tuple[Array, Array]:
        """Return a range that reaches `sds` times each side's greatest sd beyond every mode."""
        (low, high), (_, sd_above), (_, sd_below) = self.bounds
        return (
            np.clip(low - sds * sd_below, *self.support),
            np.clip(high + sds * sd_above, *self.support),
        )

    def tail(self, sds: Real) -> Array:
        """Return a bound on any member's mass outside `hull(sds)`.

        Each end of the hull that stops short of the support leaves out an area of at most that
        side's greatest sd times a normal tail. The whole area, by which that is divided, is least
        for the least sds and a mode at one end of its interval.
        """
        low, high = self.hull(sds)
        modes, sds_above, sds_below = self.bounds
        open_sds = sds_below[1] * (low > self.support[0]) + sds_above[1] * (high < self.support[1])
        least_area = self._area(*self.support, np.array(modes), sds_above[0], sds_below[0]).min()
        return np.minimum(open_sds * normal_mass(sds, np.inf) / max(least_area, NEARLY_ZERO), 1)

    def span(self, sds: float) -> Interval:
        """Return the range within `sds` standard deviations of any member's peak.

        A mode outside the support puts the peak at the support's end. Counted from such a mode
        itself, the range could have no width.
        """
        least_peak, greatest_peak = self.middles()
        _, (_, sd_above), (_, sd_below) = self.bounds
        ends = least_peak - sds * sd_below, greatest_peak + sds * sd_above
        low, high = np.clip(ends, *self.support)
        return float(low), float(high)

    def narrowest_sd(self) -> float:
        """Return the least sd of either side, or that of a uniform over the support if less."""
        _, sds_above, sds_below = self.bounds
        return min(sds_above[0], sds_below[0], float(np.ptp(self.support)) / UNIFORM_WIDTH_SDS)

    def net(self, members: int) -> Net | None:
        """Return a `Net` over the mode and both sds, or None if its members would be too sparse.

        The log density is linear in each 1 / sd^2. In the mode, its second derivative is at most 1
        / sd^2 in size, so it departs from a chord by at most (step / sd)^2 / 8. That is the net's
        `bend`: the error of interpolating log densities between its members.
        """
        modes, sds_above, sds_below = self.bounds
        sds_travelled = (modes[1] - modes[0]) / min(sds_above[0], sds_below[0])
        counts = net_counts(members, sds_travelled, [sds_above, sds_below])
        if counts is None:
            return None
        axes = np.ix_(
            np.linspace(*modes, counts[0]),
            np.geomspace(*sds_above, counts[1]),
            np.geomspace(*sds_below, counts[2]),
        )
        bend = (sds_travelled / max(counts[0] - 1, 1)) ** 2 / 8
        return Net(lambda x: self._log_shape(x, *(axis[..., None] for axis in axes)), bend)

    def check(self) -> None:
        """Raise ValueError unless both sds are positive, and every mode is near the support.

        The mode is checked like the mean of a normal that has the least sd of either side.
        """
        least_sds = [low for low, _ in self.bounds[1:]]
        for sd in least_sds:
            if sd <= 0:
                raise ValueError(f"an sd is {sd:g}; sd_above and sd_below must be positive")
        Normal((self.bounds[0], (min(least_sds), min(least_sds))), self.support).check()


@dataclass(frozen=True)
class Uniform(Kernel):
    """Uniform distributions from `low` to `high`. A bin is one whose two ends are fixed."""

    family = "uniform"
    parameters = ("low", "high")

    def _ends(self, *parameters: Real) -> tuple[Array, Array]:
        """Return a member's two ends after truncation to the support."""
        low, high = parameters
        return np.clip(low, *self.support), np.clip(high, *self.support)

    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        """Return a member's log density at x, which is -inf beyond its ends."""
        low, high = self._ends(*parameters)
        return np.where((x >= low) & (x <= high), -np.log(high - low), -np.inf)

    def masses(self, edges: Array, *parameters: Real) -> Array:
        """Return the share of a member's width that lies in each cell between the edges."""
        low, high = self._ends(*parameters)
        return np.asarray(np.diff(np.clip(edges, low, high)) / (high - low))

    def quantile(self, share: Array, *parameters: Real) -> Array:
        """Return the value that lies this share of the way from a member's low end to its high."""
        low, high = self._ends(*parameters)
        return np.asarray(low + share * (high - low))

    def middle(self, *parameters: Real) -> Array:
        """Return the point halfway between a member's ends."""
        low, high = self._ends(*parameters)
        return np.asarray((low + high) / 2)

    def span(self, sds: float) -> Interval:
        """Return the ends of the widest member. It has no tails, so `sds` does not matter."""
        lows, highs = self.bounds
        return max(lows[0], self.support[0]), min(highs[1], self.support[1])

    def narrowest_sd(self) -> float:
        """Return the sd of the member that has the greatest `low` and the least `high`."""
        lows, highs = self.bounds
        low, high = self._ends(lows[1], highs[0])
        return float(high - low) / UNIFORM_WIDTH_SDS

    def highest_density(self) -> float:
        """Return the greatest |x| times the density, for any member and any x.

        For one member that is its farther end's distance from 0, over its width. A ratio of linear
        functions is monotonic in each end, so the greatest is at a corner of the family.
        """
        lows, highs = self._ends(*self.grid(2).T)
        return float((np.maximum(-lows, highs) / (highs - lows)).max())

    def check(self) -> None:
        """Raise ValueError unless even the narrowest member has some width within the support."""
        (_, low), (high, _) = self.bounds  # the narrowest member's ends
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
    """A value without any spread, which may be known only to lie in an interval.

    A sample drawn at one exact value cannot be reweighted to another. So while the value is free,
    searches see a narrow normal around it, whose sd is a fixed share of the support. `sharp` sets
    the support to the value's interval. For one member that is a point, and the blur vanishes.
    Reported numbers are always for such a sharp member.
    """

    family = "constant"
    parameters = ("value",)
    blur: float = 1 / 40  # the narrow normal's sd, over the width of the support

    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        """Return the mean and the sd of the narrow normal that stands for a value in a search."""
        return parameters[0], self.narrowest_sd()

    def narrowest_sd(self) -> float:
        """Return the sd of the normal that blurs a free value in a search; 0 for an exact value."""
        return self.blur * (self.support[1] - self.support[0])

    def masses(self, edges: Array, *parameters: Real) -> Array:
        """Return the probability of each cell between the edges, for a member's value.

        While the value is free, it is blurred into a narrow normal. An exact value gives every cell
        the probability 1, which is right because callers give it a single cell, at that value.
        """
        if self.narrowest_sd() > 0:
            return super().masses(edges, *parameters)
        return np.ones(np.broadcast_shapes(np.shape(parameters[0]), (len(edges) - 1,)))

    def quantile(self, share: Array, *parameters: Real) -> Array:
        """Return the member's exact value for every share, without the blur of a search."""
        return np.asarray(parameters[0] + np.zeros(np.shape(share)))

    def span(self, sds: float) -> Interval:
        """Return the range within `sds` standard deviations of the blurred values.

        Infinite `sds` asks what the true members can reach, which is just the value's interval.
        """
        return self.bounds[0] if np.isinf(sds) else super().span(sds)

    def sd_range(self) -> Interval:
        """Return the true members' least and greatest sd, which are both 0."""
        return 0.0, 0.0

    def hull(self, sds: Real) -> tuple[Array, Array]:
        """Return the interval of the value, whatever `sds` is.

        A ceiling is for the true members, so this bypasses the blur that `Gaussian` would include.
        """
        return Kernel.hull(self, sds)

    def tail(self, sds: Real) -> Array:
        """Return 0, since no true member has mass outside the interval of the value."""
        return Kernel.tail(self, sds)

    def sharp(self) -> Self:
        """Return the kernel with its support shrunk to the value's interval.

        The blur that searches see is a fixed share of the support, so it shrinks too. For a single
        value it vanishes.
        """
        return replace(self, support=self.bounds[0])

    def check(self) -> None:
        """Raise ValueError if the value can lie outside the support."""
        for value in self.bounds[0]:
            if not self.support[0] <= value <= self.support[1]:
                raise ValueError(f"value {value:g} lies outside {list(self.support)}")


# Each shape, under the name that a config gives as `family`.
KERNELS: dict[str, type[Kernel]] = {
    kernel.family: kernel for kernel in (Normal, LogNormal, SplitNormal, Uniform, Constant)
}
