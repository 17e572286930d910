"""Extremes of the impact probability over a family, on the quadrature."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from ipbox.grid import Chances, Grid
from ipbox.model import Model, Point, Windows
from ipbox.physics import OBLIQUITY, Array
from ipbox.quadrature import SMALLEST
from ipbox.seeds import stream

POOL_SIZE = 128
POOL_CURVES = 2048  # members times obliquity kernels; bounds the memory with many bins
STARTS = 3
GAIN = 1e-7  # a smaller relative gain ends a climb
FINER_GAIN = 1e-4  # a smaller one ends the move to finer grids

Found = tuple[float, Point]


class Landscape:
    """The impact probability on one grid, as a function of the family's parameters.

    `sign` is 1 to seek the maximum and -1 for the minimum.
    """

    def __init__(self, model: Model, windows: Windows, level: int = 0) -> None:
        self.model, self.grid = model, Grid(model, windows, level)
        self._lowest = {
            name: np.array([k.masses(self.grid.edges[name], *k.grid(1)[0]) for k in v.kernels])
            for name, v in model.variables.items()
        }
        self._pool_size = min(POOL_SIZE, max(4, POOL_CURVES // len(self._lowest[OBLIQUITY])))
        self._candidates = {}
        for (name, k), slots in model.free.items():
            axes = [axis for _, axis in slots]
            units = np.zeros((5 ** len(axes), model.dimension))
            units[:, axes] = np.indices([5] * len(axes)).reshape(len(axes), -1).T / 4
            self._candidates[name, k] = (axes, units[:, axes], self._masses(name, k, units))

    def _masses(self, name: str, k: int, units: Array) -> Array:
        values = [value[:, None] for value in self.model.values(name, k, units)]
        return self.model.variables[name].kernels[k].masses(self.grid.edges[name], *values)

    def _kernel_masses(self, unit: Array) -> dict[str, Array]:
        masses = {name: rows.copy() for name, rows in self._lowest.items()}
        for name, k in self.model.free:
            masses[name][k] = self._masses(name, k, unit[None])[0]
        return masses

    def _gains(
        self, kernels: dict[str, Array], weights: dict[str, Array], chances: Chances
    ) -> tuple[float, dict[str, Array]]:
        masses = {name: weights[name] @ rows for name, rows in kernels.items()}
        gains = self.grid.gains(masses, chances)
        return float(gains[OBLIQUITY] @ masses[OBLIQUITY]), gains

    def value(self, point: Point, chances: Chances) -> float:
        return self._gains(self._kernel_masses(point.unit), point.weights, chances)[0]

    def _cost(
        self, unit: Array, weights: dict[str, Array], chances: Chances, sign: int
    ) -> tuple[float, Array]:
        steps = np.where(unit > 0.5, -1e-7, 1e-7)
        units = np.vstack([unit, unit + np.diag(steps)])
        kernels = {name: rows.copy() for name, rows in self._lowest.items()}
        changes = {}
        for (name, k), (axes, _, _) in self._candidates.items():
            rows = self._masses(name, k, units[[0, *(axis + 1 for axis in axes)]])
            kernels[name][k], changes[name, k] = rows[0], rows[1:] - rows[0]
        value, gains = self._gains(kernels, weights, chances)
        value = max(value, SMALLEST)
        slope = np.zeros(len(unit))
        for (name, k), (axes, _, _) in self._candidates.items():
            slope[axes] = weights[name][k] * (changes[name, k] @ gains[name]) / steps[axes]
        return -sign * np.log(value), -sign * slope / value

    def _jump(self, point: Point, chances: Chances, sign: int) -> Found:
        """Give each variable in turn its best kernels from a grid, and its exact best weights."""
        unit, weights = point.unit.copy(), dict(point.weights)
        kernels = self._kernel_masses(unit)
        value, gains = self._gains(kernels, weights, chances)
        for name, variable in reversed(self.model.variables.items()):
            gain = sign * gains[name]
            for k in range(len(variable.kernels)):
                if (name, k) in self._candidates:
                    axes, units, masses = self._candidates[name, k]
                    best = np.argmax(masses @ gain)
                    if masses[best] @ gain > kernels[name][k] @ gain:
                        unit[axes], kernels[name][k] = units[best], masses[best]
            weights[name] = variable.best_weights(kernels[name] @ gain)
            if abs(weights[name] @ kernels[name] @ gains[name] - value) > 1e-12 * value:
                value, gains = self._gains(kernels, weights, chances)
        return value, Point(unit, weights)

    def climb(self, point: Point, chances: Chances, sign: int) -> Found:
        """Alternate jumps with L-BFGS-B until neither gains."""
        value, point = self._jump(point, chances, sign)
        for _ in range(20):
            before = value
            if value <= SMALLEST:
                break
            if len(point.unit):
                result = minimize(
                    self._cost,
                    point.unit,
                    args=(point.weights, chances, sign),
                    jac=True,
                    method="L-BFGS-B",
                    bounds=[(0, 1)] * len(point.unit),
                    options={"ftol": 1e-9, "gtol": 1e-5, "maxfun": 200},
                )
                before, point = np.exp(-sign * result.fun), Point(result.x, point.weights)
            value, point = self._jump(point, chances, sign)
            if sign * (value - before) <= GAIN * before:
                break
        return value, point

    def _members(self, units: Array, weights: dict[str, Array]) -> list[tuple[Point, Array]]:
        """For each row, the member and its distribution of A2 under each obliquity kernel."""
        free = {(name, k): self._masses(name, k, units) for name, k in self.model.free}
        members = []
        for i, unit in enumerate(units):
            point = Point(unit, {name: rows[i] for name, rows in weights.items()})
            kernels = {name: rows.copy() for name, rows in self._lowest.items()}
            for (name, k), rows in free.items():
                kernels[name][k] = rows[i]
            masses = {name: point.weights[name] @ rows for name, rows in kernels.items()}
            members.append((point, self.grid.distributions(masses, kernels[OBLIQUITY])))
        return members

    @cached_property
    def _pool(self) -> list[tuple[Point, Array]]:
        """Members spread over the family, most of them near its corners."""
        rng = stream(0, "pool")
        units = np.clip(rng.uniform(-1, 2, (self._pool_size, self.model.dimension)), 0, 1)
        weights = {
            name: variable.best_weights(rng.random((self._pool_size, len(variable.kernels))))
            for name, variable in self.model.variables.items()
        }
        return self._members(units, weights)

    def centre(self) -> Point:
        weights = {
            name: variable.best_weights(np.zeros(len(variable.kernels)))
            for name, variable in self.model.variables.items()
        }
        return Point(np.full(self.model.dimension, 0.5), weights)

    def remember(self, point: Point) -> None:
        """Offer this member as a start to later calls of `explore`."""
        weights = {name: row[None] for name, row in point.weights.items()}
        self._pool.extend(self._members(point.unit[None], weights))
        del self._pool[self._pool_size : -self._pool_size]

    def survey(self, chances: Chances, sign: int) -> tuple[Array, Array]:
        """Each pool member's probability with its best obliquity weights, and those weights."""
        flat = chances.flat()
        (used,) = np.nonzero(flat)
        part = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        gains = np.array([curves[:, part] @ flat[part] for _, curves in self._pool])
        obliquity = self.model.variables[OBLIQUITY].best_weights(sign * gains)
        return (obliquity * gains).sum(axis=1), obliquity

    def explore(self, chances: Chances, sign: int, starts: int = STARTS) -> Found:
        """Climb from the best members of the pool, first those that differ in their weights."""
        values, obliquity = self.survey(chances, sign)
        fresh: list[Point] = []
        repeats: list[Point] = []
        seen = set()
        for i in np.argsort(-sign * values, kind="stable"):
            member = self._pool[i][0]
            point = Point(member.unit, member.weights | {OBLIQUITY: obliquity[i]})
            key = np.concatenate(list(point.weights.values())).tobytes()
            (repeats if key in seen else fresh).append(point)
            seen.add(key)
            if len(fresh) == starts:
                break
        found = []
        for point in (fresh + repeats)[:starts]:
            found.append(self.climb(point, chances, sign))
            if sign < 0 and found[-1][0] == 0:
                break
        return max(found, key=lambda item: sign * item[0])


def polish(
    model: Model, windows: Windows, sign: int, starts: Sequence[Point] = ()
) -> tuple[Point, list[float]]:
    """The best member found, and how far short of it each start ended, relatively.

    Climbs from each start and from the quadrature's own pool, then repeats the best climb on
    finer grids while that still moves it.
    """
    landscape = Landscape(model, windows)
    chances = landscape.grid.chances(windows)
    if sign > 0 and len(windows) > 1:
        # The union's maximum can be a narrow peak that belongs to one window.
        for window in windows:
            landscape.remember(landscape.explore(landscape.grid.chances((window,)), sign, 1)[1])
    found = [landscape.climb(start, chances, sign) for start in starts]
    candidates = [*found, landscape.climb(landscape.centre(), chances, sign)]
    if sign > 0 or all(value > 0 for value, _ in candidates):
        candidates.append(landscape.explore(chances, sign))
    best, point = max(candidates, key=lambda item: sign * item[0])
    shortfalls = [abs(value - best) / max(value, best, SMALLEST) for value, _ in found]
    level = 0
    while best > SMALLEST and landscape.grid.can_refine:
        level += 1
        landscape = Landscape(model, windows, level)
        chances = landscape.grid.chances(windows)
        before = landscape.value(point, chances)
        best, point = landscape.climb(point, chances, sign)
        if abs(best - before) <= FINER_GAIN * best:
            break
    return point, shortfalls
