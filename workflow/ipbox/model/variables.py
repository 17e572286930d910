"""The family of distributions of one uncertain variable, as a weighted sum of kernels.

One class serves the three forms that a config can state. A plain family is one kernel of weight 1.
A mixture has several kernels, each with an interval for its weight. Bins are fixed uniform kernels
side by side, whose weights are the frequencies.

Every probability is linear in the weights. So the best weights never need a search:
`Variable.best_weights` gives them exactly.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ipbox.model.kernel import GAUSSIAN_REACH, Interval, Kernel
from ipbox.model.kernels import KERNELS, Uniform
from ipbox.model.physics import Array, Real
from ipbox.model.settings import Entry

# For the two forms that have weights: the config's key for all of them, and a table's name for one.
WEIGHT_KEYS = {"bins": "frequencies", "mixture": "weights"}
WEIGHT_NAMES = {"bins": "frequency", "mixture": "weight"}
UNBOUNDED = (-np.inf, np.inf)  # the support of a variable that states none

KNOTS_PER_SD = 1.5  # of the narrowest member, before any refinement
MOST_BULK_CELLS = 200  # across a kernel's bulk, before any refinement


def graded_edges(ends: Interval, bulk: Interval, step: float) -> Array:
    """Return cell edges from end to end, about `step` apart in the bulk and ever wider outside.

    They are evenly spaced in the asinh of the distance from the bulk's centre. That is linear
    nearby and logarithmic far away, so a long tail costs few cells.
    """
    centre = sum(bulk) / 2
    scale = max((bulk[1] - bulk[0]) / 2, step)
    low, high = (math.asinh((end - centre) / scale) for end in ends)
    count = max(math.ceil((high - low) * scale / step), 1)
    edges = centre + scale * np.sinh(low + np.arange(count + 1) * ((high - low) / count))
    edges[0], edges[-1] = ends  # exactly, whatever the rounding
    return edges


@dataclass(frozen=True)
class Variable:
    """One variable's family of distributions, or one member once every interval is a point.

    Attributes
    ----------
    family
        The form, as a config names it: "bins", "mixture", or the shape of the only kernel.
    kernels
        The components. A member takes one member of each.
    weights
        An interval for each kernel's weight. A member's weights lie in them, and sum to 1.
    """

    family: str
    kernels: tuple[Kernel, ...]
    weights: tuple[Interval, ...]

    # Building a family, and choosing a member

    @classmethod
    def from_kernel(cls, kernel: Kernel) -> "Variable":
        """Return the plain variable that has just this kernel, with the weight 1."""
        return cls(kernel.family, (kernel,), ((1.0, 1.0),))

    @classmethod
    def from_config(cls, entry: Entry) -> Self:
        """Return the family that one resolved entry of the config's `variables` describes.

        In a resolved entry, every parameter and weight is an interval. A plain entry has no key for
        weights, and gets the single weight 1. Bins without `edges` divide the support evenly.
        """
        family = entry["family"]
        low, high = entry.get("support") or UNBOUNDED
        support = (low, high)
        weights = tuple(map(tuple, entry.get(WEIGHT_KEYS.get(family, ""), [(1.0, 1.0)])))
        if family == "bins":
            edges = entry.get("edges") or np.linspace(low, high, len(weights) + 1).tolist()
            bins = (
                Uniform(((start, start), (end, end)), support) for start, end in pairwise(edges)
            )
            return cls(family, tuple(bins), weights)
        kernels = []
        for kernel_entry in entry.get("kernels", [entry]):  # a plain entry is its own only kernel
            shape = KERNELS[kernel_entry["family"]]
            bounds = tuple(tuple(kernel_entry[name]) for name in shape.parameters)
            kernels.append(shape(bounds, support).sharp())
        return cls(family, tuple(kernels), weights)

    def reference(self, entry: Entry) -> Self:
        """Return the reference distribution of the config entry that this family was built from.

        It has the family's kernels, but its parameters may lie outside their intervals. A plain
        entry is its own only kernel, with the weight 1. Bins keep their ends, and take only their
        frequencies from the entry.
        """
        weights = entry["reference"].get(WEIGHT_KEYS.get(self.family, ""), [1.0])
        if self.family == "bins":
            return self.member_at([kernel.grid(1)[0] for kernel in self.kernels], weights)
        values = [
            [kernel_entry["reference"][name] for name in kernel.parameters]
            for kernel, kernel_entry in zip(
                self.kernels, entry.get("kernels", [entry]), strict=True
            )
        ]
        return self.member_at(values, weights)

    def member_at(self, values: Iterable[Iterable[Real]], weights: Iterable[float]) -> Self:
        """Return the member with these parameters, one row for each kernel, and these weights.

        A `Constant` keeps the blur that it has in the family; `member` removes that.
        """
        pairs = zip(self.kernels, values, strict=True)
        kernels = tuple(kernel.member_at(tuple(map(float, row))) for kernel, row in pairs)
        fixed_weights = tuple((float(weight), float(weight)) for weight in weights)
        return replace(self, kernels=kernels, weights=fixed_weights)

    def member(self, parameters: Mapping[str, float]) -> Self:
        """Return the member whose parameters have these values, named as in `intervals`.

        Fixed parameters may be left out. An unknown name, or a missing free parameter, raises
        ValueError. The values are not checked against their intervals. Each kernel is made `sharp`,
        so that a constant is exact.
        """
        intervals = self.intervals()
        needed = {name for name, (low, high) in intervals.items() if low < high}
        if not needed <= set(parameters) <= set(intervals):
            raise ValueError(f"got {sorted(parameters)}; the parameters are {list(intervals)}")
        values = [[low for low, _ in kernel.bounds] for kernel in self.kernels]
        weights = [low for low, _ in self.weights]
        places = self._parameter_places()
        for name, value in parameters.items():
            k, parameter = places[name]
            if parameter is None:
                weights[k] = value
            else:
                values[k][parameter] = value
        member = self.member_at(values, weights)
        return replace(member, kernels=tuple(kernel.sharp() for kernel in member.kernels))

    # Parameters by name

    def _parameter_places(self) -> dict[str, tuple[int, int | None]]:
        """Return, for each parameter's name, the index of its kernel and its index in that kernel.

        The second index is None for the kernel's weight. In bins and mixtures, the names end in
        the kernel's number: "frequency_1", "weight_2", "mean_2". A bin's ends are not parameters.
        """
        places: dict[str, tuple[int, int | None]] = {}
        for k, kernel in enumerate(self.kernels):
            suffix = f"_{k + 1}" if self.family in WEIGHT_NAMES else ""
            if suffix:
                places[WEIGHT_NAMES[self.family] + suffix] = (k, None)
            if self.family != "bins":
                places |= {name + suffix: (k, i) for i, name in enumerate(kernel.parameters)}
        return places

    def intervals(self) -> dict[str, Interval]:
        """Return the interval of each parameter and weight, by its name in tables and the API."""
        return {
            name: self.weights[k] if parameter is None else self.kernels[k].bounds[parameter]
            for name, (k, parameter) in self._parameter_places().items()
        }

    def named_values(self) -> dict[str, float]:
        """Return a single member's parameters by name, in the form that `member` takes.

        A member's intervals are points, so the low end of each is its value.
        """
        return {name: low for name, (low, _) in self.intervals().items()}

    # The weights

    def best_weights(self, gains: Array) -> Array:
        """Return the allowed weights that maximise `weights @ gains`, along the last axis.

        That axis of `gains` has a value for each kernel, such as its chance of a hit. Each weight
        starts at its lower bound. What remains of the total of 1 goes to the kernel with the
        greatest gain until that is full, then to the next, and so on. This is exact, because any
        other choice could gain by moving weight to a better kernel.
        """
        low, high = np.array(self.weights).T
        best_first = np.argsort(-gains, axis=-1, kind="stable")
        room = (high - low)[best_first]
        room_in_better_kernels = np.cumsum(room, axis=-1) - room
        shares = np.clip(1 - low.sum() - room_in_better_kernels, 0, room)
        # Rounding must not leave a trace of weight where the optimum has exactly none.
        shares = np.where(shares < 1e-14, 0, shares)
        extra = np.empty(gains.shape)
        np.put_along_axis(extra, best_first, shares, axis=-1)
        return np.asarray(low + extra)

    def greatest_mean(self, values: Array) -> Array:
        """Return the greatest mean that allowed weights can give to a value for each kernel.

        The kernels are the last axis of `values`.
        """
        return np.asarray((self.best_weights(values) * values).sum(axis=-1))

    def weight_ranges(self) -> list[Interval]:
        """Return the range that each weight can really take, given that they sum to 1.

        A weight is 1 less the others, so their bounds may narrow its stated interval.
        """
        low, high = np.array(self.weights).T
        least = np.maximum(low, 1 - high.sum() + high)
        most = np.minimum(high, 1 - low.sum() + low)
        return list(zip(np.minimum(least, most).tolist(), most.tolist(), strict=True))

    def vertices(self, most: int) -> list[tuple[float, ...]] | None:
        """Return the corners of the set of allowed weights, or None if they are too many to list.

        A probability is linear in the weights, so its extremes lie at these corners. At a corner,
        some weights are at their upper bound, one takes what remains, and the others are at their
        lower bound. The search starts from all lower bounds, and raises one weight at a time as far
        as it can go. It gives up beyond `most` corners, or after 8 steps for each corner allowed.
        """
        low, high = np.array(self.weights).T
        corners: dict[tuple[float, ...], tuple[float, ...]] = {}  # by rounded value, so each once
        # Weights are filled in the order of their indices, so that no set is visited twice.
        pending = [(low, 0)]
        for _ in range(8 * most):
            if not pending or len(corners) > most:
                break
            weights, first_to_fill = pending.pop()
            remaining = 1 - weights.sum()
            # If the lower bounds sum to 1, they are the only corner, and one pass records it.
            raisable = np.flatnonzero(weights < high).tolist() if remaining > 1e-12 else [0]
            for k in raisable:  # any weight may take what remains, whatever its index
                raised = weights.copy()
                raised[k] = min(high[k], weights[k] + max(remaining, 0))
                if raised.sum() > 1 - 1e-12 or (raised == high).all():
                    corners[tuple(raised.round(12))] = tuple(raised.tolist())
                elif k >= first_to_fill:
                    pending.append((raised, k + 1))
        return None if pending or not 0 < len(corners) <= most else list(corners.values())

    # All members

    def active_kernels(self) -> list[tuple[Kernel, float]]:
        """Return the kernels that can have weight, each with the upper bound of its weight."""
        pairs = zip(self.kernels, self.weights, strict=True)
        return [(kernel, high) for kernel, (_, high) in pairs if high > 0]

    @property
    def is_point(self) -> bool:
        """Whether the variable is one exact value, so that it has no density and is not sampled."""
        return self.narrowest_sd() == 0

    @property
    def is_free(self) -> bool:
        """Whether some weight, or some parameter of a kernel that can have weight, may vary."""
        has_free_weights = any(low < high for low, high in self.weights)
        return has_free_weights or any(kernel.is_free for kernel, _ in self.active_kernels())

    def span(self, sds: float = GAUSSIAN_REACH) -> Interval:
        """Return the range within `sds` standard deviations of any kernel of any member."""
        return _enclosing([kernel.span(sds) for kernel, _ in self.active_kernels()])

    def middles(self) -> Interval:
        """Return the range in which the centre of any kernel of any member lies, roughly."""
        return _enclosing([kernel.middles() for kernel, _ in self.active_kernels()])

    def sd_range(self) -> Interval:
        """Return roughly the least and the greatest standard deviation that any kernel can have."""
        return _enclosing([kernel.sd_range() for kernel, _ in self.active_kernels()])

    def narrowest_sd(self) -> float:
        """Return the least standard deviation that a grid must resolve.

        Unlike `sd_range`, this counts the narrow normal that stands for a free constant in a
        search.
        """
        return min(kernel.narrowest_sd() for kernel, _ in self.active_kernels())

    def hull(self, sds: Real) -> tuple[Array, Array]:
        """Return the ends of a range outside which no member has more mass than `tail(sds)`.

        It encloses each kernel's hull, which reaches `sds` standard deviations beyond its centres.
        """
        lows, highs = zip(*(kernel.hull(sds) for kernel, _ in self.active_kernels()), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def tail(self, sds: Real) -> Array:
        """Return a bound on any member's mass outside `hull(sds)`.

        A member is a weighted mean of its kernels, so the greatest of their tails will do.
        """
        return np.max([kernel.tail(sds) for kernel, _ in self.active_kernels()], axis=0)

    def longest_move(self) -> float:
        """Return the length of the longest interval of a location, such as a mean or an end."""
        return max(
            high - low
            for kernel, _ in self.active_kernels()
            for parameter, (low, high) in enumerate(kernel.bounds)
            if parameter not in kernel.spreads
        )

    def knots(self, refinement: int) -> Array:
        """Return sorted cell edges that resolve the members, and include each kernel's two ends.

        Each kernel brings edges that are dense within 2 standard deviations of its members, and
        thin out in the tails. `refinement` divides their spacing. An exact value gets one cell of
        no width.
        """
        if self.is_point:
            return np.array(self.span())
        edges = []
        for kernel, _ in self.active_kernels():
            bulk = kernel.span(2)
            step = max(kernel.narrowest_sd() / KNOTS_PER_SD, (bulk[1] - bulk[0]) / MOST_BULK_CELLS)
            edges.append(graded_edges(kernel.span(GAUSSIAN_REACH), bulk, step / refinement))
        return np.unique(np.concatenate(edges))

    def pdf_envelope(self, x: Array, sign: int) -> Array:
        """Return the greatest (`sign` MAXIMUM) or least (MINIMUM) density of any member at each x.

        The kernels share no parameter. So each takes its own extreme, and the weights are then
        chosen to maximise `sign` times the sum. The absolute value removes that sign again.
        """
        densities = np.stack([kernel.pdf_envelope(x, sign) for kernel in self.kernels], axis=-1)
        return np.abs(self.greatest_mean(sign * densities))

    @property
    def bin_edges(self) -> Array:
        """The edges of the bins, from the first to the last. Only for the form "bins".

        A bin's two `bounds` are its lower and its upper edge, each as an interval that is a point.
        """
        upper_edges = [kernel.bounds[1][0] for kernel in self.kernels]
        return np.array([self.kernels[0].bounds[0][0], *upper_edges])

    def bin_of(self, x: Array) -> Array:
        """Return the index of the bin that contains each x, or of the nearest bin if none does."""
        return np.searchsorted(self.bin_edges[1:-1], x, side="right")

    # One member

    def masses(self, edges: Array) -> Array:
        """Return a single member's probability of each cell between consecutive edges.

        Each kernel of a member has one set of parameters, which is the only row of its `grid(1)`.
        """
        by_kernel = [
            weight * kernel.masses(edges, *kernel.grid(1)[0])
            for kernel, weight in self.active_kernels()
        ]
        return np.sum(by_kernel, axis=0)

    def draws(self, uniform: Array) -> Array:
        """Turn numbers that are uniform between 0 and 1 into draws from a single member.

        Each kernel takes a part of that range as long as its weight, and maps it through its own
        inverse cdf. For bins, all of that is one interpolation.
        """
        if self.family == "bins":
            cdf = np.cumsum([0, *(weight for weight, _ in self.weights)])
            return np.asarray(np.interp(uniform * cdf[-1], cdf, self.bin_edges))
        kernels, weights = zip(*self.active_kernels(), strict=True)
        cdf = np.cumsum([0, *weights]) / sum(weights)
        chosen = np.searchsorted(cdf[1:-1], uniform)
        values = np.empty(uniform.shape)
        for k, kernel in enumerate(kernels):
            shares = (uniform[chosen == k] - cdf[k]) / (cdf[k + 1] - cdf[k])
            values[chosen == k] = kernel.quantile(shares, *kernel.grid(1)[0])
        return values

    def log_pdf(self, x: Array) -> Array:
        """Return a single member's log density at x.

        An exact value is not sampled, so it has no part in a sample's weight, and gives 0. Bins are
        looked up, which is quicker than a sum and counts an edge between two of them once. Each
        other kernel has one set of parameters, which is the only row of its `grid(1)`.
        """
        if self.is_point:
            return np.zeros(np.shape(x))
        if self.family == "bins":
            edges = self.bin_edges
            with np.errstate(divide="ignore"):  # a bin may be empty
                heights = np.log([low for low, _ in self.weights] / np.diff(edges))
            return np.where((x >= edges[0]) & (x <= edges[-1]), heights[self.bin_of(x)], -np.inf)
        terms = [
            np.log(weight) + kernel.log_pdf(x, *kernel.grid(1)[0])
            for kernel, weight in self.active_kernels()
        ]
        return terms[0] if len(terms) == 1 else np.logaddexp.reduce(terms)


def _enclosing(intervals: list[Interval]) -> Interval:
    """Return the shortest interval that contains all of these."""
    return min(low for low, _ in intervals), max(high for _, high in intervals)
