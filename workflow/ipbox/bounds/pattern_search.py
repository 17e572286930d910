"""Pattern search (Hooke and Jeeves 1961), in which every member gets a lattice of its own.

One lattice for a whole family blurs members that are narrow beside their intervals, constants
and hard edges. This search needs no gradient. It is slow, but it sees each member as it is.

The best narrow members form a thin ridge, along which the drift stays at the keyhole. A step along
one axis falls off it at once, so each axis also has a move in which the others restore the drift.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ipbox.bounds.landscape import Found, can_stop
from ipbox.bounds.targeting import heaviest, location_axes, middle_drift, retargeted
from ipbox.model.evidence import KEPT, ranked
from ipbox.model.family import Model, Point, Windows
from ipbox.model.spread import narrowest_spread, travels
from ipbox.quadrature.integral import SMALLEST, integrate_all, likelihood

FAR_TAIL = 1e-12  # below it, only the first digits of a probability's logarithm matter
SLACK = 0.999  # for the error of a likelihood
NEAR_CUT = 0.02  # a rough likelihood this close to the cut cannot tell on which side it lies
GAIN = 1e-4  # a move that changes the logarithm by less is dropped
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
    if own < SLACK * model.floor:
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
            matters |= not is_close(before, trial.value, GAIN)
            if sign * trial.value > sign * before:
                best = trial
                break
        move.step = move.step / 4 if is_close(best.value, before, GAIN) else min(2 * move.step, 1)
        if matters and move.step >= move.shortest:
            moves.append(move)
        if not moves and not is_close(best.value, start.value, 10 * GAIN):
            start, moves = best, _moves(model, windows, best.point)
    return best
