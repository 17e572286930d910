"""A climb under evidence: on the ratio of Eq. 11, among the members that are not ruled out."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from ipbox.bounds.landscape import Found, Landscape
from ipbox.model.evidence import best_ratio_weights, is_ruled_out, ranked
from ipbox.model.family import Point
from ipbox.model.physics import Array
from ipbox.quadrature.chances import Chances
from ipbox.quadrature.integral import SMALLEST

ROUNDS = 6
GAIN = 1e-5
MARGIN = 1.001  # over the floor, for the error of this lattice
MOST_FREE_WEIGHTS = 24  # more are left to the jumps


def _both(chances: Chances) -> list[Chances]:
    assert chances.likelihood
    return [chances, chances.likelihood]


def _jump(landscape: Landscape, point: Point, chances: Chances, sign: int) -> Found:
    """Each variable in turn takes its best kernels from a grid, and its exact best weights.

    With the others held, numerator and denominator are both linear in its masses (Eq. 9).
    """
    unit, weights, floor = point.unit.copy(), dict(point.weights), MARGIN * landscape.model.floor
    (kernels,) = landscape.masses(unit[None])
    sums, gains = zip(*(landscape.gains(kernels, weights, c) for c in _both(chances)), strict=True)
    for name, variable in reversed(landscape.model.variables.items()):
        gain = np.array([own[name] for own in gains]).T
        for k in range(len(variable.kernels)):
            if (name, k) in landscape.candidates:
                axes, units, masses = landscape.candidates[name, k]
                change = (
                    weights[name][k]
                    * (np.r_[kernels[name][k : k + 1], masses] - kernels[name][k])
                    @ gain
                )
                hits, likelihood = np.maximum(weights[name] @ kernels[name] @ gain + change, 0).T
                if best := int(np.argmax(sign * ranked(hits, likelihood, floor, sign))):
                    unit[axes], kernels[name][k] = units[best - 1], masses[best - 1]
        hits, likelihood = (kernels[name] @ gain).T
        weights[name] = best_ratio_weights(variable, hits, likelihood, floor, sign)
        if not np.allclose(weights[name] @ kernels[name] @ gain, sums, 1e-12, 0):
            sums, gains = zip(
                *(landscape.gains(kernels, weights, c) for c in _both(chances)), strict=True
            )
    return float(ranked(sums[0], sums[1], floor * (1 - 1e-5), sign)), Point(unit, weights)


def _ascend(landscape: Landscape, point: Point, chances: Chances, sign: int) -> Point:
    """SLSQP on the logarithms. At the floor the weights must move together with the rest."""
    variables, size = landscape.model.variables, len(point.unit)
    free = [n for n, v in variables.items() if any(low < high for low, high in v.weights)]
    free = free if sum(len(point.weights[name]) for name in free) <= MOST_FREE_WEIGHTS else []
    owners = np.repeat(["", *free], [size, *(len(point.weights[name]) for name in free)])
    bounds = np.array(
        [*[(0, 1)] * size, *(ends for name in free for ends in variables[name].weights)]
    )

    def unpacked(x: Array) -> Point:
        x = np.clip(x, *bounds.T)
        return Point(x[:size], point.weights | {name: x[owners == name] for name in free})

    @lru_cache(maxsize=1)
    def logs(x: tuple[float, ...]) -> Array:
        """For the numerator and the denominator, the logarithm and then its slopes."""
        rows = []
        for value, by_unit, by_weight in landscape.slopes(unpacked(np.array(x)), _both(chances)):
            value = max(value, SMALLEST)
            slopes = np.concatenate([by_unit, *(by_weight[name] for name in free)])
            rows.append(np.r_[np.log(value), np.clip(slopes, -1e6 * value, 1e6 * value) / value])
        return np.array(rows)

    def cost(x: Array) -> tuple[float, Array]:
        both = sign * np.diff(logs(tuple(x)), axis=0)[0]
        return both[0], both[1:]

    least = np.log(max(MARGIN * landscape.model.floor, SMALLEST)) + 1e-5
    sums = np.array([owners == name for name in free], dtype=float)
    constraints = [
        {
            "type": "ineq",
            "fun": lambda x: logs(tuple(x))[1, 0] - least,
            "jac": lambda x: logs(tuple(x))[1, 1:],
        },
        *[{"type": "eq", "fun": lambda x: sums @ x - 1, "jac": lambda _: sums}] * bool(free),
    ]
    start = np.concatenate([point.unit, *(point.weights[name] for name in free)])
    options = {"ftol": 1e-7, "maxiter": 40}
    found = minimize(
        cost,
        start,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=constraints,
        options=options,
    )
    end = unpacked(found.x)
    return end if all(abs(weights.sum() - 1) < 1e-5 for weights in end.weights.values()) else point


def climb_ratio(landscape: Landscape, point: Point, chances: Chances, sign: int) -> Found:
    """Alternate jumps with SLSQP until neither gains."""
    value, point = _jump(landscape, point, chances, sign)
    for _ in range(ROUNDS):
        if not len(point.unit) or value <= SMALLEST or is_ruled_out(value):
            break
        before = value
        trial = _jump(landscape, _ascend(landscape, point, chances, sign), chances, sign)
        value, point = max((value, point), trial, key=lambda found: sign * found[0])
        if sign * (value - before) <= GAIN * before:
            break
    return value, point
