"""Local optimisation: from one start to the optimum of its basin, on one lattice.

Two methods take turns. Block coordinate search tries each variable's whole range with the others
held, so it can cross a valley, and it solves for the weights exactly. SLSQP (Kraft 1988) then moves
all parameters together, which follows a ridge, or the edge of what the evidence allows.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from ipbox.bounds.landscape import Found, Landscape, best_of
from ipbox.model.evidence import best_ratio_weights, is_ruled_out, ranked
from ipbox.model.family import Model, Point
from ipbox.model.physics import Array
from ipbox.quadrature.chances import Chances
from ipbox.quadrature.integral import SMALLEST

MOST_ROUNDS, CUT_ROUNDS = 10, 3
GAIN = 1e-5  # a round with a smaller relative gain is the last
MARGIN = 1.001  # over the least likelihood that is allowed, for the error of this lattice
SLACK = 1e-5  # by which a member may miss that, in the logarithm
LEAST_WEIGHT = 1e-3  # an unused kernel is tried with it, so that it may become worth using
STEEPEST = 1e6  # slope of a logarithm; only a sum that all but underflows has more

Gradients = Callable[[Point, list[str]], tuple[Array, Array]]  # see `Landscape.gradients`


def _coordinate_search(landscape: Landscape, point: Point, chances: Chances, sign: int) -> Found:
    """Each variable in turn takes its best kernels from a grid, and its exact best weights.

    With the others held, both sums are linear in its masses (Eq. 9), so a trial is a dot product.
    """
    unit, weights, floor = point.unit.copy(), dict(point.weights), MARGIN * landscape.model.floor
    (kernels,) = landscape.masses(unit[None])
    sums, gains = landscape.gains(kernels, weights, chances)
    for name, variable in reversed(landscape.model.variables.items()):
        own = kernels[name] @ gains[name]
        for k in (k for k in range(len(own)) if (name, k) in landscape.candidates):
            axes, units, masses = landscape.candidates[name, k]
            trials = np.r_[own[k : k + 1], masses @ gains[name]]  # the present kernel first
            others = np.delete(weights[name], k) @ np.delete(own, k, axis=0)
            hits, likelihoods = (others + max(weights[name][k], LEAST_WEIGHT) * trials).T
            if best := int(np.argmax(sign * ranked(hits, likelihoods, floor, sign))):
                unit[axes], kernels[name][k], own[k] = (
                    units[best - 1],
                    masses[best - 1],
                    trials[best],
                )
        weights[name] = best_ratio_weights(variable, own[:, 0], own[:, 1], floor, sign)
        if (np.abs(weights[name] @ own - sums) > 1e-12 * sums).any():
            sums, gains = landscape.gains(kernels, weights, chances)
    return Found(float(ranked(sums[0], sums[1], floor * (1 - SLACK), sign)), Point(unit, weights))


def slsqp(model: Model, slopes: Gradients, point: Point, sign: int, gain: float = 1e-8) -> Point:
    """On the logarithm of the probability, until a step adds less than `gain` to it.

    Along the evidence's cut, a weight can move only together with other parameters. Without a cut,
    the best weights lie at a corner, which the coordinate search finds; then they are held.
    """
    size = len(point.unit)
    ranges = {n: v.weight_ranges() for n, v in model.variables.items() if model.evidence}
    names = [name for name, own in ranges.items() if any(low < high for low, high in own)]
    bounds = [(0.0, 1.0)] * size + [(low, high) for name in names for low, high in ranges[name]]
    owners = np.array([""] * size + [name for name in names for _ in ranges[name]])
    if not size:
        return point

    def at(x: Array) -> Point:
        x = np.clip(x, *np.transpose(bounds))
        return Point(x[:size], point.weights | {name: x[owners == name] for name in names})

    @lru_cache(maxsize=1)
    def logarithms(*x: float) -> tuple[Array, Array]:
        """Of the hits and of the likelihood, and their gradients as columns."""
        sums, gradients = slopes(at(np.array(x)), names)
        sums = np.maximum(sums, SMALLEST)
        return np.log(sums), np.clip(gradients, -STEEPEST * sums, STEEPEST * sums) / sums

    def cost(x: Array) -> tuple[float, Array]:
        values, gradients = logarithms(*x)
        return -sign * (values[0] - values[1]), -sign * (gradients[:, 0] - gradients[:, 1])

    least = np.log(max(MARGIN * model.floor, SMALLEST)) + SLACK
    allowed = {
        "type": "ineq",
        "fun": lambda x: logarithms(*x)[0][1] - least,
        "jac": lambda x: logarithms(*x)[1][:, 1],
    }
    found = minimize(
        cost,
        np.concatenate([point.unit, *(point.weights[name] for name in names)]),
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=[allowed, *(LinearConstraint(1.0 * (owners == n), 1, 1) for n in names)],
        options={"ftol": gain, "maxiter": 40},
    )
    return at(found.x)


def inside_cut(
    family: Model,
    found: Found,
    likelihood: Callable[[Model], float],
    optimise: Callable[[Model, Point], Found],
    margin: float = 1.0,
) -> Found:
    """A search's likelihood is a little off, so its optimum may lie just where it is ruled out.

    Then the cut is moved by that error, which the exact `likelihood` shows, and the optimum is
    sought again in that stricter family.
    """
    stricter = family
    for _ in range(CUT_ROUNDS):
        short = family.floor / max(likelihood(family.at(found.point)), SMALLEST)
        if not 1 < short < 2:
            break
        stricter = family.with_floor(margin * short * stricter.floor)
        found = optimise(stricter, found.point)
    return found


def local_optimum(landscape: Landscape, start: Point, chances: Chances, sign: int) -> Found:
    def slopes(point: Point, names: list[str]) -> tuple[Array, Array]:
        return landscape.gradients(point, chances, names)

    found = _coordinate_search(landscape, start, chances, sign)
    for _ in range(MOST_ROUNDS):
        if found.value <= SMALLEST or is_ruled_out(found.value):
            break
        moved, before = slsqp(landscape.model, slopes, found.point, sign), found.value
        found = best_of([found, _coordinate_search(landscape, moved, chances, sign)], sign)
        if sign * (found.value - before) <= GAIN * before:
            break
    return found
