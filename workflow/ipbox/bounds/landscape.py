"""The impact probability on one grid (Eq. 8), as a function of the family's parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipbox.model.evidence import ratio
from ipbox.model.family import Model, Point, Windows
from ipbox.model.physics import OBLIQUITY, Array
from ipbox.quadrature.chances import Chances
from ipbox.quadrature.grid import Grid
from ipbox.quadrature.integral import roughness, shifted

Masses = dict[str, Array]  # for each variable, a row of cell masses for each of its kernels
Found = tuple[float, Point]

TRIED_VALUES = 5  # of each parameter, in a jump


class Slopes(NamedTuple):
    value: float
    by_unit: Array
    by_weight: dict[str, Array]


class Landscape:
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
    ) -> tuple[float, dict[str, Array]]:
        """Eqs. 8 and 9. Under evidence they are for the numerator of Eq. 11."""
        masses = {name: weights[name] @ rows for name, rows in kernels.items()}
        gains = self.grid.gains(masses, chances)
        return float(gains[OBLIQUITY] @ masses[OBLIQUITY]), gains

    def value(self, point: Point, chances: Chances) -> float:
        """The probability; under evidence, whether or not the member is ruled out."""
        (kernels,) = self.masses(point.unit[None])
        hits = self.gains(kernels, point.weights, chances)[0]
        if chances.likelihood is None:
            return hits
        return float(ratio(hits, self.gains(kernels, point.weights, chances.likelihood)[0]))

    def roughness(self, point: Point, chances: Chances) -> float:
        """Large where this grid does not resolve the member near the keyhole."""
        masses = {
            n: point.weights[n] @ rows for n, rows in self.masses(point.unit[None])[0].items()
        }
        (distribution,) = self.grid.distributions(masses, masses[OBLIQUITY][None])
        return float(roughness(shifted(distribution, chances)))

    def slopes(self, point: Point, every: Sequence[Chances]) -> list[Slopes]:
        """By Eq. 9, a parameter's slope is the change of its variable's masses times the gains."""
        steps = np.where(point.unit > 0.5, -1e-7, 1e-7)
        units = np.vstack([point.unit, point.unit + np.diag(steps)])
        free = {
            (name, k): self._masses(name, k, units[[0, *(axis + 1 for axis in axes)]])
            for (name, k), (axes, _, _) in self.candidates.items()
        }
        kernels, found = self._with(free, 0), []
        for chances in every:
            value, gains = self.gains(kernels, point.weights, chances)
            slope = np.zeros(len(point.unit))
            for (name, k), rows in free.items():
                axes, change = self.candidates[name, k][0], (rows[1:] - rows[0]) @ gains[name]
                slope[axes] = point.weights[name][k] * change / steps[axes]
            found.append(Slopes(value, slope, {n: rows @ gains[n] for n, rows in kernels.items()}))
        return found
