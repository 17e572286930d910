"""Local optimisation: from one start to the optimum of its basin, on one lattice.

Two methods take turns. Block coordinate search tries each variable's whole range with the others
held, so it can cross a valley, and it solves for the weights exactly. SLSQP (Kraft 1988) then moves
all parameters together, which follows a ridge, or the edge of what the evidence allows.

Pattern search (Hooke and Jeeves 1961), in which every member gets a lattice of its own.

One lattice for a whole family blurs members that are narrow beside their intervals, constants
and hard edges. This search needs no gradient. It is slow, but it sees each member as it is.

The best narrow members form a thin ridge, along which the drift stays at the keyhole. A step along
one axis falls off it at once, so each axis also has a move in which the others restore the drift.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from ipbox.model.family import Model, Point, Windows
from ipbox.model.physics import Array
from ipbox.model.spread import narrowest_spread, travels
from ipbox.quadrature.grid import Chances
from ipbox.quadrature.integral import FAR_TAIL, SMALLEST, integrate_all, likelihood
from ipbox.search.landscape import Found, Landscape, best_of, can_stop
from ipbox.search.ranking import KEPT, best_ratio_weights, is_ruled_out, ranked
from ipbox.search.targeting import heaviest, location_axes, middle_drift, retargeted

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


PATTERN_SEARCH_SLACK = 0.999  # for the error of a likelihood
NEAR_CUT = 0.02  # a rough likelihood this close to the cut cannot tell on which side it lies
PATTERN_SEARCH_GAIN = 1e-4  # a move that changes the logarithm by less is dropped
SHORTEST = 1e-5  # of its first step: a move is dropped below it
SHORTEST_ON_RIDGE = 0.01


def is_close(first: float, second: float, tolerance: float) -> bool:
    """Relatively, and far in a tail with a tolerance that grows."""
    first, second = max(first, SMALLEST), max(second, SMALLEST)
    leeway = 1 + 10 * max(np.log(FAR_TAIL / first), 0)
    return bool(abs(np.log(first / second)) <= tolerance * leeway)


def own_value(model: Model, windows: Windows, point: Point, sign: int) -> Found:
    """A member's probability on its own lattice. One that is ruled out ranks last."""
    member = model.at(point)
    own = likelihood(member, rough=True)
    if abs(own - model.floor) < NEAR_CUT * model.floor:
        own = likelihood(member)
    if own < PATTERN_SEARCH_SLACK * model.floor:
        return Found(float(ranked(0.0, own, model.floor, sign)), point)
    (found,) = integrate_all(member, [windows], rough=True)
    # A probability that only underflows is above one that is out of reach.
    return Found(found.value or (SMALLEST if found.error else KEPT), point)


@dataclass
class _Move:
    axis: int
    on_ridge: bool
    step: float
    shortest: float


def _moves(model: Model, windows: Windows, point: Point) -> list[_Move]:
    """A parameter that moves the middle starts with a step of one of this member's sds."""
    choice, moves = heaviest(point), []
    spread, travel = narrowest_spread(model.at(point), windows), travels(model)
    for (name, k), slots in model.free.items():
        for _, axis in slots if point.weights[name][k] > 0 else []:
            moving = axis in location_axes(model, {name: k})
            step = min(spread / max(travel[name], 1e-300), 1) if moving else 1
            moves.append(_Move(axis, False, step, SHORTEST * step))
            if step < 1 and k == choice[name] and len(location_axes(model, choice)) > 1:
                moves.append(_Move(axis, True, 1, SHORTEST_ON_RIDGE))
    return moves


def _neighbours(model: Model, point: Point, move: _Move) -> Iterator[Point]:
    """One step either way, where the family's bounds leave room."""
    for direction in (1, -1):
        moved = Point(point.unit.copy(), point.weights)
        moved.unit[move.axis] = np.clip(point.unit[move.axis] + direction * move.step, 0, 1)
        if moved.unit[move.axis] == point.unit[move.axis]:
            continue
        if move.on_ridge:
            drift_km = float(middle_drift(model, point.unit, heaviest(point)))
            moved = retargeted(model, moved, drift_km, last=move.axis)
        if not move.on_ridge or np.abs(moved.unit - point.unit).max() > 1e-9:
            yield moved


def pattern_search(
    model: Model,
    windows: Windows,
    sign: int,
    start: Found,
    evaluations: int,
    value: Callable[[Model, Windows, Point, int], Found] = own_value,
) -> Found:
    """Take the moves in turn. A step doubles after a gain, and shrinks to a quarter after none.

    Once all moves are dropped they begin afresh, unless the last round gained next to nothing.
    """
    best = start
    moves = _moves(model, windows, best.point)
    while moves and evaluations > 0 and not can_stop(best.value, sign):
        move, before, matters = moves.pop(0), best.value, False
        for neighbour in _neighbours(model, best.point, move):
            trial, evaluations = value(model, windows, neighbour, sign), evaluations - 1
            matters |= not is_close(before, trial.value, PATTERN_SEARCH_GAIN)
            if sign * trial.value > sign * before:
                best = trial
                break
        move.step = (
            move.step / 4
            if is_close(best.value, before, PATTERN_SEARCH_GAIN)
            else min(2 * move.step, 1)
        )
        if matters and move.step >= move.shortest:
            moves.append(move)
        if not moves and not is_close(best.value, start.value, 10 * PATTERN_SEARCH_GAIN):
            start, moves = best, _moves(model, windows, best.point)
    return best
