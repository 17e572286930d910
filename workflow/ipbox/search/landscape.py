"""The impact probability on one grid (Eq. 8), as a function of the family's parameters."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ipbox.model.family import Model, Point, Windows, ratio
from ipbox.model.physics import OBLIQUITY, Array
from ipbox.quadrature.grid import Chances, Grid
from ipbox.quadrature.integral import LEAST_SOUGHT, SMALLEST, roughness, shifted

Masses = dict[str, Array]  # for each variable, a row of cell masses for each of its kernels

TRIED_VALUES = 5  # of each parameter, on the grid of a kernel's candidates
DIFFERENCE = 1e-7  # in the unit box, for a gradient


class Found(NamedTuple):
    value: float
    point: Point


def best_of(found: Iterable[Found], sign: int) -> Found:
    """The first of the greatest (sign 1), or of the least."""
    return max(found, key=lambda own: sign * own.value)


def can_stop(value: float, sign: int) -> bool:
    """Whether a search may end here: a maximum that has no slope, or a minimum as good as 0."""
    return value <= (SMALLEST if sign > 0 else LEAST_SOUGHT)


class Landscape:
    """A probability is the ratio of two sums (Eq. 11): the hits, and the likelihood.

    Both come as a pair, along the last axis of an array. Without evidence, the likelihood is 1.
    """

    def __init__(self, model: Model, windows: Windows, level: int = 0) -> None:
        self.model, self.grid = model, Grid(model, windows, level)
        self._lowest = {
            name: np.array([k.masses(self.grid.edges[name], *k.grid(1)[0]) for k in v.kernels])
            for name, v in model.variables.items()
        }
        # For each free kernel: its axes, members on a grid along them, and their masses.
        self.candidates = {}
        for (name, k), slots in model.free.items():
            axes = [axis for _, axis in slots]
            places = np.indices([TRIED_VALUES] * len(axes)).reshape(len(axes), -1).T
            units = np.zeros((len(places), model.dimension))
            units[:, axes] = places / (TRIED_VALUES - 1)
            self.candidates[name, k] = (axes, units[:, axes], self._masses(name, k, units))

    def _masses(self, name: str, k: int, units: Array) -> Array:
        values = [value[:, None] for value in self.model.values(name, k, units)]
        return self.model.variables[name].kernels[k].masses(self.grid.edges[name], *values)

    def _with(self, free: dict[tuple[str, int], Array], row: int) -> Masses:
        masses = {name: rows.copy() for name, rows in self._lowest.items()}
        for (name, k), rows in free.items():
            masses[name][k] = rows[row]
        return masses

    def masses(self, units: Array) -> list[Masses]:
        """The kernels' cell masses at each row of `units`."""
        free = {(name, k): self._masses(name, k, units) for name, k in self.model.free}
        return [self._with(free, row) for row in range(len(units))]

    def gains(
        self, kernels: Masses, weights: dict[str, Array], chances: Chances
    ) -> tuple[Array, dict[str, Array]]:
        """The pair of sums (Eq. 8), and the same given each cell of each variable (Eq. 9)."""
        masses = {name: weights[name] @ rows for name, rows in kernels.items()}
        gains = {name: np.ones((len(cells), 2)) for name, cells in masses.items()}
        columns = [self.grid.weighted(self.grid.gains(self.grid.weighted(masses), chances))]
        if chances.likelihood:
            columns.append(self.grid.gains(masses, chances.likelihood))
        for column, own in enumerate(columns):
            for name, gain in own.items():
                gains[name][:, column] = gain
        return masses[OBLIQUITY] @ gains[OBLIQUITY], gains

    def value(self, point: Point, chances: Chances) -> float:
        """The probability, whether or not the evidence rules this member out."""
        (kernels,) = self.masses(point.unit[None])
        return float(ratio(*self.gains(kernels, point.weights, chances)[0]))

    def roughness(self, point: Point, chances: Chances) -> float:
        """Large where this grid does not resolve the member near the keyhole."""
        masses = {
            n: point.weights[n] @ rows for n, rows in self.masses(point.unit[None])[0].items()
        }
        distributions = self.grid.distributions(masses, masses[OBLIQUITY][None])
        return float(roughness(shifted(distributions, chances)))

    def gradients(self, point: Point, chances: Chances, names: list[str]) -> tuple[Array, Array]:
        """The pair of sums, and their change with each unit axis and these variables' weights.

        By Eq. 9, that is the change of one variable's masses times its gains.
        """
        steps = np.where(point.unit > 0.5, -DIFFERENCE, DIFFERENCE)
        units = np.vstack([point.unit, point.unit + np.diag(steps)])
        free = {
            (name, k): self._masses(name, k, units[[0, *(axis + 1 for axis in axes)]])
            for (name, k), (axes, _, _) in self.candidates.items()
        }
        kernels = self._with(free, 0)
        sums, gains = self.gains(kernels, point.weights, chances)
        changes = np.zeros((len(point.unit), 2))
        for (name, k), rows in free.items():
            axes = self.candidates[name, k][0]
            changes[axes] = point.weights[name][k] * (rows[1:] - rows[0]) @ gains[name]
        return sums, np.vstack([changes / steps[:, None], *(kernels[n] @ gains[n] for n in names)])
