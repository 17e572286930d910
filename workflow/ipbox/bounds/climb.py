"""From a start to the nearest optimum of Eq. 10. `sign` is 1 for a maximum, -1 for a minimum."""

import numpy as np
from scipy.optimize import minimize

from ipbox.bounds.landscape import Found, Landscape
from ipbox.bounds.ratio_climb import climb_ratio
from ipbox.model.evidence import is_ruled_out
from ipbox.model.family import Point
from ipbox.model.physics import Array
from ipbox.quadrature.chances import Chances
from ipbox.quadrature.integral import SMALLEST

GAIN = 1e-7  # a smaller relative gain ends a climb


def _jump(landscape: Landscape, point: Point, chances: Chances, sign: int) -> Found:
    """Give each variable in turn its best kernels from a grid, and its exact best weights.

    With the others held, the probability is linear in one variable's masses (Eq. 9).
    """
    unit, weights = point.unit.copy(), dict(point.weights)
    (kernels,) = landscape.masses(unit[None])
    value, gains = landscape.gains(kernels, weights, chances)
    for name, variable in reversed(landscape.model.variables.items()):
        gain = sign * gains[name]
        for k in range(len(variable.kernels)):
            if (name, k) in landscape.candidates:
                axes, units, masses = landscape.candidates[name, k]
                best = np.argmax(masses @ gain)
                if masses[best] @ gain > kernels[name][k] @ gain:
                    unit[axes], kernels[name][k] = units[best], masses[best]
        weights[name] = variable.best_weights(kernels[name] @ gain)
        if abs(weights[name] @ kernels[name] @ gains[name] - value) > 1e-12 * value:
            value, gains = landscape.gains(kernels, weights, chances)
    return value, Point(unit, weights)


def _ascend(landscape: Landscape, point: Point, chances: Chances, sign: int) -> Found:
    """L-BFGS-B on the logarithm of the probability, with the weights held."""

    def cost(unit: Array) -> tuple[float, Array]:
        ((value, slope, _),) = landscape.slopes(Point(unit, point.weights), [chances])
        value = max(value, SMALLEST)
        return -sign * np.log(value), -sign * slope / value

    options = {"ftol": 1e-9, "gtol": 1e-5, "maxfun": 200}
    bounds = [(0, 1)] * len(point.unit)
    result = minimize(cost, point.unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.exp(-sign * result.fun), Point(result.x, point.weights)


def climb(landscape: Landscape, point: Point, chances: Chances, sign: int) -> Found:
    """Alternate jumps with L-BFGS-B until neither gains."""
    if chances.likelihood:
        found = climb_ratio(landscape, point, chances, sign)
        if not is_ruled_out(found[0]):
            return found
        likeliest = climb(landscape, point, chances.likelihood, 1)[1]
        return climb_ratio(landscape, likeliest, chances, sign)
    value, point = _jump(landscape, point, chances, sign)
    for _ in range(20):
        before = value
        if value <= SMALLEST:
            break
        if len(point.unit):
            before, point = _ascend(landscape, point, chances, sign)
        value, point = _jump(landscape, point, chances, sign)
        if sign * (value - before) <= GAIN * before:
            break
    return value, point
