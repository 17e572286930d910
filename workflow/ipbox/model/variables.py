"""One uncertain variable: kernels with weights in intervals.

A plain family is one kernel of weight 1, and bins are uniform kernels side by side.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ipbox.model.kernel import GAUSSIAN_REACH, Interval, Kernel
from ipbox.model.kernels import KERNELS, Uniform
from ipbox.model.physics import Array, Real
from ipbox.model.settings import Entry

WEIGHT_KEYS = {"bins": "frequencies", "mixture": "weights"}
WEIGHT_NAMES = {"bins": "frequency", "mixture": "weight"}
UNBOUNDED = (-np.inf, np.inf)


def graded(ends: Interval, bulk: Interval, step: float) -> Array:
    """Edges from end to end, `step` apart in the bulk and ever wider away from it."""
    centre, scale = sum(bulk) / 2, max((bulk[1] - bulk[0]) / 2, step)
    low, high = (math.asinh((end - centre) / scale) for end in ends)
    count = max(math.ceil((high - low) * scale / step), 1)
    edges = centre + scale * np.sinh(low + np.arange(count + 1) * ((high - low) / count))
    edges[0], edges[-1] = ends
    return edges


@dataclass(frozen=True)
class Variable:
    """A family of distributions; a single distribution once every interval is a point."""

    family: str
    kernels: tuple[Kernel, ...]
    weights: tuple[Interval, ...]

    @classmethod
    def of(cls, kernel: Kernel) -> Self:
        return cls(kernel.family, (kernel,), ((1.0, 1.0),))

    @classmethod
    def from_config(cls, entry: Entry) -> Self:
        """Build from one resolved entry of `variables`."""
        family = entry["family"]
        low, high = entry.get("support") or UNBOUNDED
        support = (low, high)
        weights = tuple(map(tuple, entry.get(WEIGHT_KEYS.get(family, ""), [(1.0, 1.0)])))
        if family == "bins":
            edges = entry.get("edges") or np.linspace(low, high, len(weights) + 1).tolist()
            bins = tuple(Uniform(((a, a), (b, b)), support) for a, b in pairwise(edges))
            return cls(family, bins, weights)
        kernels = []
        for part in entry.get("kernels", [entry]):
            kind = KERNELS[part["family"]]
            bounds = tuple(tuple(part[name]) for name in kind.parameters)
            kernels.append(kind(bounds, support).sharp())
        return cls(family, tuple(kernels), weights)

    def reference(self, entry: Entry) -> Self:
        """The distribution that the same entry's `reference` describes."""
        weights = entry["reference"].get(WEIGHT_KEYS.get(self.family, ""), [1.0])
        if self.family == "bins":
            return self.at([kernel.grid(1)[0] for kernel in self.kernels], weights)
        parts = zip(self.kernels, entry.get("kernels", [entry]), strict=True)
        values = [[part["reference"][name] for name in k.parameters] for k, part in parts]
        return self.at(values, weights)

    def at(self, values: Any, weights: Any) -> Self:
        """The member with these parameters, one row per kernel, and these weights."""
        pairs = zip(self.kernels, values, strict=True)
        kernels = tuple(kernel.at(tuple(map(float, row))) for kernel, row in pairs)
        return replace(self, kernels=kernels, weights=tuple((float(w), float(w)) for w in weights))

    def sharp(self) -> Self:
        return replace(self, kernels=tuple(kernel.sharp() for kernel in self.kernels))

    def _slots(self) -> dict[str, tuple[int, int | None]]:
        """For each parameter's name in tables, its kernel and its place there (None: weight)."""
        slots: dict[str, tuple[int, int | None]] = {}
        for k, kernel in enumerate(self.kernels):
            suffix = f"_{k + 1}" if self.family in WEIGHT_NAMES else ""
            if suffix:
                slots[WEIGHT_NAMES[self.family] + suffix] = (k, None)
            if self.family != "bins":
                slots |= {name + suffix: (k, i) for i, name in enumerate(kernel.parameters)}
        return slots

    def intervals(self) -> dict[str, Interval]:
        """Every parameter's interval, by name."""
        return {
            name: self.weights[k] if i is None else self.kernels[k].bounds[i]
            for name, (k, i) in self._slots().items()
        }

    def named_values(self) -> dict[str, float]:
        """A single distribution's parameters, as `member` takes them."""
        return {name: low for name, (low, _) in self.intervals().items()}

    def member(self, parameters: Mapping[str, float]) -> Self:
        """The member with these named parameters; those that are fixed may be left out."""
        intervals = self.intervals()
        needed = {name for name, (low, high) in intervals.items() if low < high}
        if not needed <= set(parameters) <= set(intervals):
            raise ValueError(f"got {sorted(parameters)}; the parameters are {list(intervals)}")
        values = [[low for low, _ in kernel.bounds] for kernel in self.kernels]
        weights = [low for low, _ in self.weights]
        for name, (k, i) in self._slots().items():
            if name in parameters and i is None:
                weights[k] = parameters[name]
            elif name in parameters and i is not None:
                values[k][i] = parameters[name]
        return self.at(values, weights).sharp()

    def best_weights(self, gains: Array) -> Array:
        """The weights that maximise `weights @ gains`, exactly, along the last axis.

        Each weight starts at its lower bound, and what is left goes to the best kernels first.
        """
        low, high = np.array(self.weights).T
        order = np.argsort(-gains, axis=-1, kind="stable")
        room = (high - low)[order]
        share = np.clip(1 - low.sum() - (np.cumsum(room, axis=-1) - room), 0, room)
        extra = np.empty(gains.shape)
        # Rounding must not leave a trace of weight where the optimum has exactly none.
        np.put_along_axis(extra, order, np.where(share < 1e-14, 0, share), axis=-1)
        return np.asarray(low + extra)

    def greatest_mean(self, values: Array) -> Array:
        """Of the kernels' values along the last axis, over the allowed weights."""
        return np.asarray((self.best_weights(values) * values).sum(axis=-1))

    def active(self) -> list[tuple[Kernel, float]]:
        """The kernels that can have weight, each with the most that it can have."""
        pairs = zip(self.kernels, self.weights, strict=True)
        return [(kernel, high) for kernel, (_, high) in pairs if high > 0]

    def span(self, sds: float = GAUSSIAN_REACH) -> Interval:
        spans = [kernel.span(sds) for kernel, _ in self.active()]
        return min(low for low, _ in spans), max(high for _, high in spans)

    def narrowest_sd(self) -> float:
        return min(kernel.narrowest_sd() for kernel, _ in self.active())

    @property
    def is_point(self) -> bool:
        return self.narrowest_sd() == 0

    @property
    def is_free(self) -> bool:
        free_weights = any(low < high for low, high in self.weights)
        return free_weights or any(kernel.is_free for kernel, _ in self.active())

    def middles(self) -> Interval:
        ends = [kernel.middles() for kernel, _ in self.active()]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def sd_range(self) -> Interval:
        ends = [kernel.sd_range() for kernel, _ in self.active()]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def hull(self, sds: Real) -> tuple[Array, Array]:
        """A range outside which no member has more mass than `tail` says."""
        lows, highs = zip(*(kernel.hull(sds) for kernel, _ in self.active()), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def tail(self, sds: Real) -> Array:
        return np.max([kernel.tail(sds) for kernel, _ in self.active()], axis=0)

    def longest_move(self) -> float:
        """The longest interval of a parameter that is not a standard deviation."""
        return max(
            high - low
            for kernel, _ in self.active()
            for i, (low, high) in enumerate(kernel.bounds)
            if i not in kernel.spreads
        )

    def weight_ranges(self) -> list[Interval]:
        """What each weight can be, given that they sum to 1."""
        low, high = np.array(self.weights).T
        least, most = np.maximum(low, 1 - high.sum() + high), np.minimum(high, 1 - low.sum() + low)
        return list(zip(np.minimum(least, most).tolist(), most.tolist(), strict=True))

    def vertices(self, most: int) -> list[tuple[float, ...]] | None:
        """The corners of the set of allowed weights, or None if there are more than `most`.

        At a corner, some weights are at their upper bound, one takes the rest, and the others
        are at their lower bound.
        """
        low, high = np.array(self.weights).T
        found: dict[tuple[float, ...], tuple[float, ...]] = {}
        pending = [(low, 0)]
        for _ in range(8 * most):
            if not pending or len(found) > most:
                break
            weights, start = pending.pop()
            left = 1 - weights.sum()
            for k in np.flatnonzero(weights < high).tolist() if left > 1e-12 else [0]:
                raised = weights.copy()
                raised[k] = min(high[k], weights[k] + max(left, 0))
                if raised.sum() > 1 - 1e-12 or (raised == high).all():
                    found[tuple(raised.round(12))] = tuple(raised.tolist())
                elif k >= start:
                    pending.append((raised, k + 1))
        return None if pending or not 0 < len(found) <= most else list(found.values())

    def knots(self, refinement: int) -> Array:
        """Cell edges that resolve every member and fall on its jumps."""
        if self.is_point:
            return np.array(self.span())
        parts = []
        for kernel, _ in self.active():
            bulk = kernel.span(2)
            step = max(kernel.narrowest_sd() / 1.5, (bulk[1] - bulk[0]) / 200) / refinement
            parts.append(graded(kernel.span(GAUSSIAN_REACH), bulk, step))
        return np.unique(np.concatenate(parts))

    @property
    def bin_edges(self) -> Array:
        return np.array([self.kernels[0].bounds[0][0], *(k.bounds[1][0] for k in self.kernels)])

    def bin_of(self, x: Array) -> Array:
        return np.searchsorted(self.bin_edges[1:-1], x, side="right")

    def masses(self, edges: Array) -> Array:
        """A single distribution's probability of each cell between consecutive edges."""
        return np.sum([w * k.masses(edges, *k.grid(1)[0]) for k, w in self.active()], axis=0)

    def log_pdf(self, x: Array) -> Array:
        """Log density of a single distribution. A constant counts as 1."""
        if self.is_point:
            return np.zeros(np.shape(x))
        if self.family == "bins":
            edges = self.bin_edges
            with np.errstate(divide="ignore"):
                heights = np.log([low for low, _ in self.weights] / np.diff(edges))
            return np.where((x >= edges[0]) & (x <= edges[-1]), heights[self.bin_of(x)], -np.inf)
        terms = [np.log(w) + kernel.log_pdf(x, *kernel.grid(1)[0]) for kernel, w in self.active()]
        return terms[0] if len(terms) == 1 else np.logaddexp.reduce(terms)

    def pdf_envelope(self, x: Array, sign: int) -> Array:
        """The greatest (sign 1) or least density of any member at each x."""
        pdfs = np.stack([kernel.pdf_envelope(x, sign) for kernel in self.kernels], axis=-1)
        return np.abs(self.greatest_mean(sign * pdfs))
