"""Multi-start: try members from all over the family, and optimise from the best few."""

from collections.abc import Iterable

import numpy as np

from ipbox.bounds.landscape import Found, Landscape, best_of
from ipbox.bounds.local import local_optimum
from ipbox.model.evidence import best_ratio_weights, ranked
from ipbox.model.family import Point
from ipbox.model.physics import OBLIQUITY, Array
from ipbox.quadrature.chances import Chances
from ipbox.quadrature.terms import SIDES
from ipbox.sampling.seeds import stream

MEMBERS = 128
MOST_CURVES = 2048  # members times obliquity kernels; bounds the memory with many bins

Curves = tuple[Array, Array]  # for the hits, and for the likelihood


class Multistart:
    """Random members, most of them near the family's corners, and any that are `known`.

    Each member's distribution of A2 is kept, so that any keyhole costs one dot product.
    """

    def __init__(self, landscape: Landscape, known: Iterable[Point] = ()) -> None:
        self.landscape, self._model = landscape, landscape.model
        bins, rng = len(self._model.variables[OBLIQUITY].kernels), stream(0, "pool")
        self._size = min(MEMBERS, max(4, MOST_CURVES // bins))
        units = np.clip(rng.uniform(-1, 2, (self._size, self._model.dimension)), 0, 1)
        weights = {
            name: variable.best_weights(rng.random((self._size, len(variable.kernels))))
            for name, variable in self._model.variables.items()
        }
        self._members = self._convolved(units, weights)
        for point in known:
            self.add(point)

    def _convolved(self, units: Array, weights: dict[str, Array]) -> list[tuple[Point, Curves]]:
        """For each row, the member and its distributions of A2 under each obliquity kernel."""
        members = []
        for i, kernels in enumerate(self.landscape.masses(units)):
            point = Point(units[i], {name: rows[i] for name, rows in weights.items()})
            masses = {name: point.weights[name] @ rows for name, rows in kernels.items()}
            members.append((point, self.landscape.grid.distributions(masses, kernels[OBLIQUITY])))
        return members

    def add(self, point: Point) -> None:
        """Beside the random members, only as many of the latest are kept."""
        weights = {name: row[None] for name, row in point.weights.items()}
        self._members.extend(self._convolved(point.unit[None], weights))
        del self._members[self._size : -self._size]

    def _by_kernel(self, chances: Chances, which: int) -> Array:
        """Eq. 8 for each member and each kernel of its obliquity."""
        flat = chances.flat()
        (used,) = np.nonzero(flat)
        part = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        return np.array([curves[which][:, part] @ flat[part] for _, curves in self._members])

    def probabilities(self, chances: Chances, sign: int) -> tuple[Array, Array]:
        """Each member's probability with its best obliquity weights, and those weights."""
        hits, floor = self._by_kernel(chances, 0), self._model.floor
        likelihoods = (
            self._by_kernel(chances.likelihood, 1) if chances.likelihood else np.ones_like(hits)
        )
        weights = best_ratio_weights(
            self._model.variables[OBLIQUITY], hits, likelihoods, floor, sign
        )
        sums = (weights * hits).sum(axis=1), (weights * likelihoods).sum(axis=1)
        return ranked(*sums, floor, sign), weights

    def _start(self, index: int, obliquity: Array) -> Point:
        member, _ = self._members[index]
        return Point(member.unit, member.weights | {OBLIQUITY: obliquity[index]})

    def extreme_drifts(self, chances: Chances) -> list[Point]:
        """The members with the weakest and the strongest drift, and their best obliquity weights.

        A member can miss a keyhole on either side, so a minimum may lie near either of them.
        """
        size, (_, obliquity) = self.landscape.grid.lattice.size, self.probabilities(chances, -1)
        nodes = np.r_[np.tile(np.arange(size), len(SIDES)), np.zeros(len(SIDES))]
        drifts = [(curves @ nodes).mean() for _, (_, curves) in self._members]
        return [self._start(i, obliquity) for i in np.argsort(drifts)[[0, -1]]]

    def optimum(self, chances: Chances, sign: int, starts: int) -> Found:
        """From the best members; but first the best of each set of weights, which are basins."""
        values, obliquity = self.probabilities(chances, sign)
        ordered = [self._start(i, obliquity) for i in np.argsort(-sign * values, kind="stable")]
        weights = np.array([np.concatenate(list(point.weights.values())) for point in ordered])
        leaders = sorted(np.unique(weights, axis=0, return_index=True)[1].tolist())
        best = [ordered[i] for i in list(dict.fromkeys([*leaders, *range(starts)]))[:starts]]
        return best_of(
            (local_optimum(self.landscape, point, chances, sign) for point in best), sign
        )
