"""What the library asks of a family of distributions in one variable.

A `Kernel` is such a family: a shape, an interval for each of its parameters, and a support to which
every member is truncated. Its methods are of two kinds. Some evaluate one member, whose parameters
the caller passes. The others say something that is true of all members, such as where they can have
mass; grids, proposals and ceilings are built from those.

`Gaussian` implements most of this for families that are normal in some transform of their
variable. The families that a config can name are in kernels.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import ClassVar, Self

import numpy as np
import scipy  # loads `scipy.special` on first use, which spares the jobs that compute nothing

from ipbox.model.physics import NEARLY_ZERO, Array, Real

Interval = tuple[float, float]  # a low and a high end, which may be equal

# A `sign` says which extreme is wanted. For either, sign * value is made as great as can be.
MAXIMUM, MINIMUM = 1, -1

GAUSSIAN_REACH = 37.0  # standard deviations (sds) beyond which a double cannot hold the mass
UNIFORM_WIDTH_SDS = 12**0.5  # a uniform distribution is this many of its sds wide
NET_SPACINGS_SDS = np.geomspace(0.06, 1, 15)  # the spacings that a net may have, finest first
ENVELOPE_ROUNDS = 5  # of `Kernel.pdf_envelope`, each on a grid a quarter as wide as the last


def normal_mass(low: Real, high: Real) -> Array:
    """Return the standard normal probability between two z-scores, accurate in both tails.

    In the upper tail both cdfs would round to 1, so the range is mirrored into the lower one.
    """
    side = np.where(np.asarray(low) > 0, -1.0, 1.0)
    return np.asarray(np.abs(scipy.special.ndtr(side * high) - scipy.special.ndtr(side * low)))


def normal_quantile(share: Array, low: Real, high: Real) -> Array:
    """Return the z-score below which lies this share of a normal's mass between two z-scores.

    It is found from the nearer tail, since a cdf near 1 has few digits left.
    """
    mass = normal_mass(low, high)
    below = scipy.special.ndtr(low) + share * mass
    above = scipy.special.ndtr(-high) + (1 - share) * mass
    return np.asarray(np.copysign(scipy.special.ndtri(np.minimum(below, above)), below - above))


@lru_cache(maxsize=4096)
def _grid(bounds: tuple[Interval, ...], counts: tuple[int, ...]) -> Array:
    """Return the points of a regular grid over a box, one in each row. Do not change the array.

    `counts` has the number of values along each interval, and its last item also serves any
    further intervals. An interval that is a point gives one value.
    """
    axes = [
        np.unique(np.linspace(*interval, counts[min(i, len(counts) - 1)]))
        for i, interval in enumerate(bounds)
    ]
    return np.array(list(product(*axes)))


@dataclass(frozen=True)
class Net:
    """Finitely many members of a kernel, from which a ceiling can bound all the others.

    They form a grid, and every member of the kernel lies in one of the grid's cells, which are
    called *meshes*. That member's log density is a convex combination of those at the mesh's
    corners, but for a constant and an error between 0 and `bend`. The lemma in docs/ceiling.md
    turns this into a bound on that member's mean of any function, from the corners alone.

    `log_shapes(x)` gives the log densities of the net's members, each up to a constant. The result
    has an axis for each direction of the grid, and then one for x.
    """

    log_shapes: Callable[[Array], Array]
    bend: float = 0.0


def net_counts(
    members: int, sds_travelled: float, spreads: Sequence[Array | Interval]
) -> list[int] | None:
    """Return how many points a `Net` gets along its location, and along each of its sds.

    The location moves by `sds_travelled`, and `spreads` has the interval of each sd. To multiply a
    normal's sd by exp(d) changes it about as much as to move its mean by sqrt(2) d sds. On that
    common scale, all directions get the finest spacing that needs at most `members` points in all.
    The result is None if even a spacing of one sd needs more.
    """
    lengths = np.array([sds_travelled, *(2**0.5 * np.log(high / low) for low, high in spreads)])
    for spacing in NET_SPACINGS_SDS:
        counts = np.ceil(lengths / spacing) + 1
        if counts.prod() <= members:
            return counts.astype(int).tolist()
    return None


@dataclass(frozen=True)
class Kernel(ABC):
    """A family of distributions of one shape, each truncated to `support` and renormalised.

    `bounds` has an interval for each of the class's `parameters`. A method that takes
    `*parameters` evaluates the member with those values. They may be arrays, which broadcast with
    x: pass each as a column to get one row of results for each member.
    """

    bounds: tuple[Interval, ...]
    support: Interval

    family: ClassVar[str]  # the shape's name in a config
    parameters: ClassVar[tuple[str, ...]]  # their names in a config; the first is a location
    spreads: ClassVar[tuple[int, ...]] = ()  # the indices of the parameters that are sds
    needs_support: ClassVar[bool] = False  # whether the shape is unbounded without a support

    # One member

    @abstractmethod
    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        """Return a member's log density at x, which is -inf outside the support."""

    @abstractmethod
    def masses(self, edges: Array, *parameters: Real) -> Array:
        """Return a member's probability of each cell between consecutive edges."""

    @abstractmethod
    def quantile(self, share: Array, *parameters: Real) -> Array:
        """Return the value below which a member has this share of its mass: the inverse cdf."""

    def middle(self, *parameters: Real) -> Array:
        """Return roughly a member's centre: by default its location, kept within the support."""
        return np.clip(parameters[0], *self.support)

    # All members

    @abstractmethod
    def check(self) -> None:
        """Raise ValueError, in words for the user, if some member is not a usable distribution."""

    @abstractmethod
    def span(self, sds: float) -> Interval:
        """Return the range within `sds` standard deviations of the members' centres.

        With infinite `sds`, that is every value that any member can take.
        """

    @abstractmethod
    def narrowest_sd(self) -> float:
        """Return roughly the sd of the narrowest member, which a grid must resolve."""

    @property
    def is_free(self) -> bool:
        """Whether the family has more than one member."""
        return any(low < high for low, high in self.bounds)

    def middles(self) -> Interval:
        """Return the least and the greatest `middle` of any member.

        A middle never falls as a parameter rises. So the two come from the low ends of all the
        intervals, and from their high ends.
        """
        low, high = self.middle(*np.array(self.bounds))
        return float(low), float(high)

    def sd_range(self) -> Interval:
        """Return roughly the sd of the narrowest member, and that of the widest.

        A shape without an sd among its parameters counts as uniform over its span. For the others,
        the span limits the stated sd, since the support may cut a member short.
        """
        low, high = self.span(1)
        if not self.spreads:
            return self.narrowest_sd(), (high - low) / UNIFORM_WIDTH_SDS
        stated_sd = max(self.bounds[i][1] for i in self.spreads)
        return self.narrowest_sd(), min(stated_sd, high - low)

    def hull(self, sds: Real) -> tuple[Array, Array]:
        """Return the ends of a range outside which no member has more mass than `tail(sds)`.

        `sds` says how many standard deviations the range reaches beyond the members' centres. A
        ceiling cuts the variable off there, and adds the tail. So unlike `span`, this must be
        rigorous. By default it is everything that a member can reach, for each item of `sds`.
        """
        low, high = self.span(np.inf)
        return np.full(np.shape(sds), low), np.full(np.shape(sds), high)

    def tail(self, sds: Real) -> Array:
        """Return a bound on any member's mass outside `hull(sds)`: 0 for the default hull."""
        return np.zeros(np.shape(sds))

    def highest_density(self) -> float:
        """Return a bound on the density of log|x|, which is |x| times that of x, for any member.

        The chance that x lies between a and r a is at most this bound times log r, which gives a
        narrow keyhole a ceiling. The default, infinity, says nothing.
        """
        return np.inf

    def net(self, members: int) -> Net | None:
        """Return a `Net` of at most so many members.

        The result is None if the shape has no nets, as by default, or if so few members would lie
        more than one sd apart.
        """
        return None

    def even_steps(self, ends: Interval, per_sd: float) -> Array:
        """Return evenly spaced cell edges from end to end, about `per_sd` to the narrowest sd.

        The range is rounded up to a whole number of the narrowest member's sds, and to at least 4.
        """
        count = max(np.ceil((ends[1] - ends[0]) / self.narrowest_sd()), 4) * per_sd
        return np.linspace(*ends, round(count) + 1)

    def grid(self, *counts: int) -> Array:
        """Return the parameters of members on a regular grid, one member in each row.

        `counts` has the number of values of each parameter, and its last item also serves any
        further parameters. So `grid(2)` has the corners of the family. A count of 1 takes the low
        end, so `grid(1)[0]` has the parameters of a kernel that is a single member.
        """
        return _grid(self.bounds, counts)

    def pdf_envelope(self, x: Array, sign: int) -> Array:
        """Return the greatest (`sign` MAXIMUM) or least (MINIMUM) density of any member at each x.

        For each x, a grid of members is laid around the best one so far, and then shrunk. This is a
        search, so the result is not a rigorous bound.
        """
        low, high = np.array(self.bounds).T
        # The offsets run from -0.5 to 0.5 along each free parameter, and are 0 along a fixed one.
        offsets = _grid(tuple((-0.5 * (a < b), 0.5 * (a < b)) for a, b in self.bounds), (9,))
        best = np.tile((low + high) / 2, (len(x), 1))  # axes: x, parameter
        if sign == MAXIMUM:  # start on x itself, since a narrow member would slip through the grids
            best[:, 0] = np.clip(x, low[0], high[0])
        grid_size = high - low
        for _ in range(ENVELOPE_ROUNDS):
            members = np.clip(best + grid_size * offsets[:, None], low, high)
            log_pdf = self.log_pdf(x, *np.moveaxis(members, -1, 0))  # axes: offset, x
            best = members[np.argmax(sign * log_pdf, axis=0), np.arange(len(x))]
            grid_size = grid_size / 4
        return np.exp(self.log_pdf(x, *best.T))

    # Smaller families

    def member_at(self, values: tuple[float, ...]) -> Self:
        """Return the kernel whose only member has these parameters.

        The support stays, so a `Constant` keeps the blur of its family until it is made `sharp`.
        """
        return replace(self, bounds=tuple((value, value) for value in values))

    def sharp(self) -> Self:
        """Return the kernel without blur left from a larger family.

        Only a `Constant` has any: searches see it as a narrow normal while its value is free.
        """
        return self

    def with_interval(self, parameter: int, ends: Interval) -> Self:
        """Return the family in which the parameter with this index has another interval."""
        bounds = (*self.bounds[:parameter], ends, *self.bounds[parameter + 1 :])
        return replace(self, bounds=bounds).sharp()

    def halves(self, parameter: int) -> list[Self]:
        """Split the family in two, along the parameter with this index.

        An sd is split at its geometric mean, because members differ by the ratio of their sds.
        """
        low, high = self.bounds[parameter]
        middle = (low * high) ** 0.5 if parameter in self.spreads else (low + high) / 2
        return [self.with_interval(parameter, ends) for ends in ((low, middle), (middle, high))]

    def widest_octave(self) -> list[Self]:
        """Split the family into parts, of which the first holds only the widest members.

        In that part, each sd's interval spans less than a factor of 3, so one net can serve it:
        wide members need few locations, and narrow ones many. The other parts, if any, hold all the
        remaining members, and can be split again. The shape must have `spreads`.
        """
        loosest = max(self.spreads, key=lambda i: self.bounds[i][1] / self.bounds[i][0])
        low, high = self.bounds[loosest]
        if high < 3 * low:
            return [self]
        upper_parts = self.with_interval(loosest, (high / 2, high)).widest_octave()
        return [*upper_parts, self.with_interval(loosest, (low, high / 2))]


@dataclass(frozen=True)
class Gaussian(Kernel):
    """A family whose members are normal in t = `transform(x)`, before they are truncated.

    The *location* and the *scale* are the mean and the sd of t. The transform must rise, and have
    log(dt/dx) = `jacobian_slope` * t. Then every log density is a quadratic in t, which lets a
    search reweight a sample for many members with one matrix product.
    """

    jacobian_slope: ClassVar[float] = 0.0

    def transform(self, x: Real) -> Array:
        """Return t, the quantity that is normally distributed: by default x itself."""
        return np.asarray(x)

    def untransform(self, t: Real) -> Array:
        """Return the x whose `transform` is t."""
        return np.asarray(t)

    @abstractmethod
    def location_scale(self, *parameters: Real) -> tuple[Real, Real]:
        """Return a member's mean and sd of the transformed variable, before truncation."""

    def _kept_mass(self, location: Real, scale: Real) -> Array:
        """Return the share of a member that truncation keeps, given its mean and sd of t."""
        low, high = self.transform(np.array(self.support))
        return normal_mass((low - location) / scale, (high - location) / scale)

    def log_peak(self, location: Real, scale: Real) -> Array:
        """Return the log of the factor that normalises a member's Gaussian on the support.

        That Gaussian is exp(-((t - location) / scale)^2 / 2), in the transformed variable t.
        """
        return np.asarray(-np.log(np.sqrt(2 * np.pi) * scale * self._kept_mass(location, scale)))

    def log_pdf(self, x: Array, *parameters: Real) -> Array:
        """Return a member's log density at x: that of t, plus the logarithm of dt/dx."""
        location, scale = self.location_scale(*parameters)
        t = self.transform(x)
        with np.errstate(invalid="ignore"):  # a lognormal has t = -inf at x = 0
            log_shape = self._log_shape(t, location, scale)
        inside = (x >= self.support[0]) & (x <= self.support[1]) & np.isfinite(t)
        return np.where(inside, log_shape + self.log_peak(location, scale), -np.inf)

    def _log_shape(self, t: Array, location: Real, scale: Real) -> Array:
        """Return the log density of x, up to a constant, from its transform t.

        The first term is log(dt/dx), and the second is the normal log density of t.
        """
        return self.jacobian_slope * t - 0.5 * ((t - location) / scale) ** 2

    def masses(self, edges: Array, *parameters: Real) -> Array:
        """Return a member's probability of each cell between edges, accurate in both tails.

        Above the mean, the cdf would round to 1. So cdf - 1, which is minus the upper tail, stands
        in for it there. The one cell that straddles the mean gets the 1 back.
        """
        location, scale = self.location_scale(*parameters)
        scores = (self.transform(np.clip(edges, *self.support)) - location) / scale
        is_above = scores > 0
        nearer_tail = scipy.special.ndtr(-np.abs(scores))
        straddles = is_above[..., 1:] & ~is_above[..., :-1]
        cells = np.diff(np.where(is_above, -nearer_tail, nearer_tail)) + straddles
        return np.asarray(np.maximum(cells, 0) / self._kept_mass(location, scale))

    def quantile(self, share: Array, *parameters: Real) -> Array:
        """Return the value below which a member has this share of its mass, from that of t."""
        location, scale = self.location_scale(*parameters)
        low, high = self.transform(np.array(self.support))
        scores = normal_quantile(share, (low - location) / scale, (high - location) / scale)
        return np.clip(self.untransform(location + scale * scores), *self.support)

    def span(self, sds: float) -> Interval:
        """Return the range within `sds` standard deviations of the members' centres, in t.

        Only the corners of the family are tried, so unlike `hull` this is not rigorous.
        """
        return self._cached_span(sds)

    @lru_cache(maxsize=4096)  # noqa: B019 - kernels are small, and the cache is bounded
    def _cached_span(self, sds: float) -> Interval:
        """Compute `span`, once for all equal kernels, since a search asks for it very often."""
        location, scale = self.location_scale(*self.grid(2).T)
        with np.errstate(over="ignore", divide="ignore"):
            # A mean outside the support puts the peak at its end. From the mean itself, the range
            # could have no width.
            location = np.clip(location, *self.transform(np.array(self.support)))
            ends = self.untransform(np.array([location - sds * scale, location + sds * scale]))
        low, high = np.clip([ends.min(), ends.max()], *self.support)
        return float(low), float(high)

    @cached_property
    def _location_scale_ranges(self) -> tuple[Array, Array]:
        """The range of the members' locations (means of t), and that of their scales (sds of t).

        Both are monotonic in each parameter, so their extremes lie at the family's corners.
        """
        locations, scales = np.broadcast_arrays(*self.location_scale(*self.grid(2).T))
        return np.array([locations.min(), locations.max()]), np.array([scales.min(), scales.max()])

    def hull(self, sds: Real) -> tuple[Array, Array]:
        """Return a range that reaches at least `sds` sds of t beyond every member's mean of t.

        It is clipped to the support. `tail` bounds the mass that lies outside it.
        """
        (low, high), (_, widest) = self._location_scale_ranges
        with np.errstate(over="ignore"):
            ends = self.untransform(np.array([low - sds * widest, high + sds * widest]))
        low, high = np.clip(ends, *self.support)
        return low, high

    def _least_kept_mass(self) -> float:
        """Return a lower bound on the share of any untruncated member that lies in the support.

        That share has a single peak in the location and in the scale, so it is least at a corner
        of their ranges.
        """
        locations, scales = self._location_scale_ranges
        return max(float(self._kept_mass(locations[:, None], scales).min()), NEARLY_ZERO)

    def tail(self, sds: Real) -> Array:
        """Return a bound on any member's mass outside `hull(sds)`.

        Each end of the hull that stops short of the support leaves out at most the tail of a normal
        beyond `sds` standard deviations. Renormalising divides that by the mass that truncation
        keeps, for which the least of any member is taken.
        """
        low, high = self.hull(sds)
        open_ends = 1.0 * (low > self.support[0]) + (high < self.support[1])
        normal_tail = scipy.special.ndtr(-np.asarray(sds))
        return np.minimum(open_ends * normal_tail / self._least_kept_mass(), 1)

    def even_steps(self, ends: Interval, per_sd: float) -> Array:
        """Return cell edges from end to end, evenly spaced in t, `per_sd` to the least sd of t.

        There are at least 4 `per_sd` steps. A lognormal's t is -inf at 0. So the even steps start a
        little above the low end, or where the members' mass begins, and the first step reaches back
        to the end itself.
        """
        start = max(float(self.hull(GAUSSIAN_REACH)[0]), ends[0] + 1e-12 * np.ptp(ends))
        low, high = self.transform(np.array([start, ends[1]]))
        _, (narrowest, _) = self._location_scale_ranges
        count = max(int(np.ceil((high - low) / narrowest * per_sd)), round(4 * per_sd))
        return np.r_[ends[0], self.untransform(np.linspace(low, high, count + 1)[1:-1]), ends[1]]

    def net(self, members: int) -> Net | None:
        """Return a `Net` of at most so many members, or None if they would be over an sd apart.

        A log density is linear in the natural parameters location / scale^2 and 1 / scale^2. The
        net's meshes have straight sides in those. So a log density within a mesh is exactly a
        convex combination of those at its corners, up to a constant, and the net's `bend` is 0.
        """
        locations, scales = self._location_scale_ranges
        counts = net_counts(members, np.ptp(locations) / scales[0], [scales])
        if counts is None:
            return None
        location, scale = (grid[..., None] for grid in self._net_members(*counts))
        return Net(lambda x: self._log_shape(self.transform(x), location, scale))

    def _net_members(self, location_count: int, scale_count: int) -> tuple[Array, Array]:
        """Return the locations and the scales of a net's members, which broadcast to its grid.

        A line of one location, or of one scale, is straight in the natural parameters location /
        scale^2 and 1 / scale^2, as the sides of a mesh must be.
        """
        locations, scales = self._location_scale_ranges
        return (
            np.linspace(locations[0], locations[1], location_count)[:, None],
            np.geomspace(scales[0], scales[1], scale_count)[None],
        )
