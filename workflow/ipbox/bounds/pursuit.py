"""A pattern search in which every member gets a lattice of its own.

One lattice for a whole family blurs members that are narrow beside their intervals, constants
and hard edges. This search is slower than a climb, but sees each member as it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ipbox.bounds.aim import heaviest, middle_drift, movers, re_aimed
from ipbox.bounds.landscape import Found, Landscape
from ipbox.model.evidence import KEPT, ranked
from ipbox.model.family import Model, Point, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.spread import spreads, travels
from ipbox.quadrature.integral import FAINT, ROUGH_TOLERANCE, SMALLEST, integrate_all, likelihood

FAR_TAIL = 1e-12
STEPS_PER_SD = 4
NARROW = 12  # standard deviations that the middle must travel for the family to count as narrow
SLACK = 0.999  # for the error of a rough likelihood
GAIN = 1e-4  # an axis along which the logarithm changes by less is left
SHORTEST = {False: 1e-5, True: 1 / 100}  # of its first step, for a plain move and along a ridge


def _spread(model: Model, windows: Windows) -> float:
    ends = np.abs(np.ravel(windows))
    blur = model.blur_km / max(ends[np.isfinite(ends)].max(), 1e-300)
    return float(np.hypot.reduce([blur, *spreads(model, -1).values()]))


def is_narrow(model: Model, windows: Windows) -> bool:
    """Whether most members lie too far from any one keyhole for a climb to find it."""
    return sum(travels(model).values()) > NARROW * _spread(model, windows)


def resolves(landscape: Landscape, windows: Windows) -> bool:
    """Whether the family's one lattice shows its narrowest member, with a slope towards it."""
    model, spread = landscape.model, _spread(landscape.model, windows)
    near = sum(travels(model).values()) < GAUSSIAN_REACH * spread
    return near and STEPS_PER_SD * landscape.grid.lattice.step < spread


def _leeway(value: float) -> float:
    """Far in a tail only the first digits of the logarithm matter, so tolerances grow."""
    return 1 + 10 * max(np.log(FAR_TAIL / max(value, SMALLEST)), 0)


def is_faint(value: float, sign: int) -> bool:
    """Whether a search may end here: a maximum that has no slope, or a minimum as good as 0."""
    return value <= (SMALLEST if sign > 0 else FAINT)


def is_close(first: float, second: float, tolerance: float) -> bool:
    change = np.log(max(first, SMALLEST) / max(second, SMALLEST))
    return bool(abs(change) <= tolerance * _leeway(first))


def own_value(model: Model, windows: Windows, point: Point, sign: int) -> float:
    """A member's probability. One that its own lattice cannot resolve is taken at its worst."""
    member = model.at(point)
    if model.evidence and (own := likelihood(member, rough=True)) < SLACK * model.floor:
        return float(ranked(0.0, own, model.floor, sign))
    (found,) = integrate_all(member, [windows], rough=True)
    unresolved = found.value > 0 and found.error > ROUGH_TOLERANCE * found.value
    worst = max(found.value - sign * found.error, found.value * 1e-3)
    return (
        worst
        if unresolved
        else found.value or (SMALLEST if found.error else KEPT * bool(model.evidence))
    )


def best_of(model: Model, windows: Windows, sign: int, points: Sequence[Point]) -> Found:
    distinct = {np.concatenate([p.unit, *p.weights.values()]).tobytes(): p for p in points}
    found = [(own_value(model, windows, point, sign), point) for point in distinct.values()]
    return max(found, key=lambda item: sign * item[0])


@dataclass
class _Move:
    axis: int
    on_ridge: bool  # the other axes then keep the middle's drift
    step: float
    shortest: float


def _moves(model: Model, windows: Windows, point: Point) -> list[_Move]:
    choice, moves = heaviest(point), []
    spread, travel = _spread(model.at(point), windows), travels(model)
    for (name, k), slots in model.free.items():
        for _, axis in slots if point.weights[name][k] > 0 else []:
            moving = axis in movers(model, {name: k})
            step = min(spread / max(travel[name], 1e-300), 1) if moving else 1
            moves.append(_Move(axis, False, step, SHORTEST[False] * step))
            if step < 1 and k == choice[name] and len(movers(model, choice)) > 1:
                moves.append(_Move(axis, True, 1, SHORTEST[True]))
    return moves


def _moved(model: Model, point: Point, move: _Move, direction: int) -> Point | None:
    unit = point.unit.copy()
    unit[move.axis] = np.clip(unit[move.axis] + direction * move.step, 0, 1)
    if unit[move.axis] == point.unit[move.axis]:
        return None
    if move.on_ridge:
        drift_km = float(middle_drift(model, point.unit, heaviest(point)))
        unit = re_aimed(model, Point(unit, point.weights), drift_km, last=move.axis).unit
        if np.abs(unit - point.unit).max() < 1e-9:
            return None
    return Point(unit, point.weights)


def pursue(model: Model, windows: Windows, sign: int, start: Found, evaluations: int) -> Found:
    """Try each move both ways; its step doubles after a gain and shrinks after none."""
    value, point = start
    moves = _moves(model, windows, point)
    while moves and evaluations > 0 and not is_faint(value, sign):
        move, changes = moves.pop(0), [0.0]
        for direction in (1, -1):
            if trial := _moved(model, point, move, direction):
                found = own_value(model, windows, trial, sign)
                changes.append(sign * (np.log(max(found, SMALLEST)) - np.log(value)))
                evaluations -= 1
                if changes[-1] > 0:
                    value, point = found, trial
                    break
        move.step = min(2 * move.step, 1) if changes[-1] > GAIN * _leeway(value) else move.step / 4
        # At a bound, a loss that is small in proportion to the step will stay a loss.
        pinned = len(changes) == 2 and -0.05 < changes[-1] <= 0 and move.step < 1 / 8
        if (
            max(np.abs(changes)) > GAIN * _leeway(value)
            and move.step >= move.shortest
            and not pinned
        ):
            moves.append(move)
    return value, point
