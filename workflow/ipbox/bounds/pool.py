"""Where to start a climb: members spread over the family, each with its distribution of A2."""

from functools import cached_property

import numpy as np

from ipbox.bounds.climb import climb
from ipbox.bounds.landscape import Found, Landscape
from ipbox.model.evidence import best_ratio_weights, ranked
from ipbox.model.family import Point
from ipbox.model.physics import OBLIQUITY, Array
from ipbox.quadrature.chances import Chances
from ipbox.quadrature.integral import SMALLEST
from ipbox.quadrature.terms import SIDES
from ipbox.sampling.seeds import stream

POOL_SIZE = 128
POOL_CURVES = 2048  # members times obliquity kernels; bounds the memory with many bins
STARTS = 3


class Pool:
    """A member's convolution (Eq. 8) is kept, so that it serves any keyhole by one dot product."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self._model = landscape, landscape.model
        bins = len(self._model.variables[OBLIQUITY].kernels)
        self._size = min(POOL_SIZE, max(4, POOL_CURVES // bins))

    def _convolved(self, units: Array, weights: dict[str, Array]) -> list[tuple[Point, Array]]:
        """For each row, the member and its distribution of A2 under each obliquity kernel."""
        members = []
        for i, kernels in enumerate(self.landscape.masses(units)):
            point = Point(units[i], {name: rows[i] for name, rows in weights.items()})
            masses = {name: point.weights[name] @ rows for name, rows in kernels.items()}
            members.append((point, self.landscape.grid.distributions(masses, kernels[OBLIQUITY])))
        return members

    @cached_property
    def _members(self) -> list[tuple[Point, Array]]:
        """Most of them lie near the family's corners."""
        rng = stream(0, "pool")
        units = np.clip(rng.uniform(-1, 2, (self._size, self._model.dimension)), 0, 1)
        weights = {
            name: variable.best_weights(rng.random((self._size, len(variable.kernels))))
            for name, variable in self._model.variables.items()
        }
        return self._convolved(units, weights)

    def remember(self, point: Point) -> None:
        """Offer this member as a start to later calls of `explore`."""
        weights = {name: row[None] for name, row in point.weights.items()}
        self._members.extend(self._convolved(point.unit[None], weights))
        del self._members[self._size : -self._size]

    def _by_kernel(self, chances: Chances) -> Array:
        flat = chances.flat()
        (used,) = np.nonzero(flat)
        part = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        return np.array([curves[:, part] @ flat[part] for _, curves in self._members])

    def survey(self, chances: Chances, sign: int) -> tuple[Array, Array]:
        """Each member's probability with its best obliquity weights, and those weights."""
        variable, hits = self._model.variables[OBLIQUITY], self._by_kernel(chances)
        if chances.likelihood is None:
            weights = variable.best_weights(sign * hits)
            return (weights * hits).sum(axis=1), weights
        likelihoods, floor = self._by_kernel(chances.likelihood), self._model.floor
        weights = best_ratio_weights(variable, hits, likelihoods, floor, sign)
        return ranked(
            (weights * hits).sum(axis=1), (weights * likelihoods).sum(axis=1), floor, sign
        ), weights

    def flanks(self, chances: Chances) -> list[Point]:
        """The members with the weakest and the strongest drift, and their best obliquity weights.

        A member can miss a keyhole on either side, so a minimum may lie near either of them.
        """
        size, (_, obliquity) = self.landscape.grid.lattice.size, self.survey(chances, -1)
        nodes = np.r_[np.tile(np.arange(size), len(SIDES)), np.zeros(len(SIDES))]
        drifts = [(curves @ nodes).mean() for _, curves in self._members]
        ends = [(self._members[i][0], obliquity[i]) for i in np.argsort(drifts)[[0, -1]]]
        return [Point(end.unit, end.weights | {OBLIQUITY: own}) for end, own in ends]

    def explore(self, chances: Chances, sign: int, starts: int = STARTS) -> Found:
        """Climb from the best members, first those that differ in their weights."""
        values, obliquity = self.survey(chances, sign)
        fresh: list[Point] = []
        repeats: list[Point] = []
        seen = set()
        for i in np.argsort(-sign * values, kind="stable"):
            member = self._members[i][0]
            point = Point(member.unit, member.weights | {OBLIQUITY: obliquity[i]})
            key = np.concatenate(list(point.weights.values())).tobytes()
            (repeats if key in seen else fresh).append(point)
            seen.add(key)
            if len(fresh) == starts:
                break
        found = []
        for point in (fresh + repeats)[:starts]:
            found.append(climb(self.landscape, point, chances, sign))
            if sign < 0 and found[-1][0] <= SMALLEST:
                break
        return max(found, key=lambda item: sign * item[0])
