"""The two local methods, which lead from a start to the optimum of its basin.

`local_optimum` works on a landscape's shared lattice, where two methods take turns. The landscape's
sweep moves one variable at a time, so it can cross a valley, and it solves for the weights exactly.
SLSQP (Kraft 1988) then moves all parameters together, so it can follow a ridge, or the cut.

`pattern_search` (Hooke and Jeeves 1961) is for members that a shared lattice blurs: narrow ones,
constants and hard edges. It scores each trial on a lattice of its own. That is slow, and gives no
gradients, but it sees each member as it is.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from ipbox.model.family import Model, Point, Windows
from ipbox.model.physics import Array
from ipbox.model.spread import narrowest_spread, travels
from ipbox.quadrature.thresholds import SMALLEST_IP
from ipbox.search.landscape import AIM_OVER_FLOOR, AIM_SLACK, Landscape, point_key
from ipbox.search.ranking import ScoredPoint, best_of
from ipbox.search.targeting import heaviest_kernels, location_axes, middle_drift_km, retargeted

MOST_LOCAL_ROUNDS = 10  # of SLSQP and a sweep
MOST_SLSQP_STEPS = 40  # in one round
STEEPEST_SLOPE = 1e6  # of a sum's logarithm; only a sum that all but underflows has more


def local_optimum(landscape: Landscape, starts: Iterable[Point], sign: int) -> ScoredPoint:
    """Return the best of the local optima to which these starts lead on a landscape.

    Different starts often meet after their first sweep. From there on they would take the same
    way, so it is taken once.
    """
    swept: dict[bytes, tuple[Point, ScoredPoint]] = {}
    for start in starts:
        member = landscape.sweep(start, sign)
        swept.setdefault(point_key(member.point), (start, member))
    return best_of((_climb(landscape, *pair, sign) for pair in swept.values()), sign)


def _climb(landscape: Landscape, swept_from: Point, best: ScoredPoint, sign: int) -> ScoredPoint:
    """Alternate SLSQP and sweeps, until a round gains too little. Return the best member met.

    `best` is the result of a first sweep, which began at `swept_from`. A member without a slope
    gives SLSQP nothing to follow, so it is only swept again.
    """
    for _ in range(MOST_LOCAL_ROUNDS):
        if sign < 0 and not best.is_ruled_out and best.probability <= SMALLEST_IP:
            break
        moved = slsqp(landscape, best.point, sign) if best.has_slope else best.point
        if point_key(moved) == point_key(swept_from):
            break  # the sweep would only repeat the last one
        previous, swept_from = best, moved
        best = best_of([previous, landscape.sweep(moved, sign)], sign)
        if not best.improves_on(previous, sign, landscape.least_round_gain):
            break
    return best


def slsqp(landscape: Landscape, start: Point, sign: int) -> Point:
    """Return the member at which SLSQP ends, as it follows the landscape's gradients from `start`.

    It works on the logarithm of the probability, so that its tolerance is a relative one. Its
    constraint keeps the likelihood above the floor, and the start need not satisfy it.

    Without evidence, the best weights lie at a corner, which a sweep finds; so they are held. On
    the cut, a weight can move only together with other parameters; so under evidence SLSQP's vector
    has the free weights too, after the axes of the unit box.
    """
    model, dimension = landscape.model, len(start.unit)
    if not dimension:
        return start
    ranges = {n: v.weight_ranges() for n, v in model.variables.items() if model.evidence}
    weighted = [name for name in ranges if any(low < high for low, high in ranges[name])]
    bounds = [(0.0, 1.0)] * dimension + [ends for name in weighted for ends in ranges[name]]
    owners = np.array([""] * dimension + [name for name in weighted for _ in ranges[name]])

    def point_at(vector: Array) -> Point:
        """Return the member for SLSQP's vector, which may lie a rounding error out of bounds."""
        vector = np.clip(vector, *np.transpose(bounds))
        weights = {name: vector[owners == name] for name in weighted}
        return Point(vector[:dimension], start.weights | weights)

    # SLSQP asks for the cost and the constraint apart. It also rejects many trials by their value,
    # and then never asks for their gradients.
    @lru_cache(maxsize=1)
    def sums_at(*vector: float) -> Array:
        """Return the hits and the likelihood, raised so that both have a logarithm."""
        return np.maximum(landscape.sums(point_at(np.array(vector))), SMALLEST_IP)

    @lru_cache(maxsize=1)
    def log_slopes_at(*vector: float) -> Array:
        """Return the gradients of the logarithms of those two sums, as columns."""
        sums, gradients = (
            sums_at(*vector),
            landscape.gradients(point_at(np.array(vector)), weighted),
        )
        return np.clip(gradients, -STEEPEST_SLOPE * sums, STEEPEST_SLOPE * sums) / sums

    def cost_of(logs: Array) -> Array:
        """Return -sign * log(probability) from the logarithms of the sums; or so its gradient."""
        return -sign * (logs[..., 0] - logs[..., 1])

    log_floor = np.log(max(AIM_OVER_FLOOR * model.floor, SMALLEST_IP)) + AIM_SLACK
    above_floor = {
        "type": "ineq",
        "fun": lambda vector: np.log(sums_at(*vector))[1] - log_floor,
        "jac": lambda vector: log_slopes_at(*vector)[:, 1],
    }
    weights_sum_to_1 = [LinearConstraint(1.0 * (owners == name), 1, 1) for name in weighted]
    result = minimize(
        lambda vector: cost_of(np.log(sums_at(*vector))),
        np.concatenate([start.unit, *(start.weights[name] for name in weighted)]),
        jac=lambda vector: cost_of(log_slopes_at(*vector)),
        method="SLSQP",
        bounds=bounds,
        constraints=[above_floor, *weights_sum_to_1],
        options={"ftol": landscape.least_step_gain, "maxiter": MOST_SLSQP_STEPS},
    )
    return point_at(result.x)


LEAST_PATTERN_GAIN = 1e-4  # a move that changes the probability by a smaller share is dropped
LEAST_RESTART_GAIN = 1e-3  # the moves begin afresh only if together they gained this share
SHORTEST_STEP = 1e-5  # of a move's first step; below it the move is dropped
SHORTEST_RIDGE_STEP = 0.01  # in the unit box, for a move along the ridge


@dataclass
class _Move:
    """One direction of the pattern search, with a step that adapts. Steps are in the unit box.

    The best narrow members form a thin ridge, along which the drift stays at the keyhole. A step
    along one axis falls off it at once. So in a move `on_ridge`, other axes restore the drift.
    """

    axis: int
    on_ridge: bool
    step: float
    shortest_step: float


def pattern_search(
    landscape: Landscape, start: ScoredPoint, sign: int, evaluations: int
) -> ScoredPoint:
    """Improve a member with about so many `evaluations`, each on a lattice of its own.

    `start` must have been scored by `landscape.score_alone_quickly`, as the trials are. The moves
    take turns. A move's step doubles after a gain, and shrinks to a quarter after none. The move
    is dropped once its step is too short, or changes nothing. When none is left they all begin
    afresh, unless they have gained next to nothing. The weights never change.
    """
    model, best = landscape.model, start
    moves = _first_moves(model, landscape.windows, best.point)
    while moves and evaluations > 0 and not best.ends_search(sign):
        move, previous = moves.pop(0), best
        has_effect = False
        for neighbour in _neighbours(model, previous.point, move):
            trial = landscape.score_alone_quickly(neighbour)
            evaluations -= 1
            has_effect |= not previous.is_close_to(trial, LEAST_PATTERN_GAIN)
            if trial.merit(sign) > previous.merit(sign):
                best = trial
                break
        has_gained = not best.is_close_to(previous, LEAST_PATTERN_GAIN)
        move.step = min(2 * move.step, 1) if has_gained else move.step / 4
        if has_effect and move.step >= move.shortest_step:
            moves.append(move)
        if not moves and not best.is_close_to(start, LEAST_RESTART_GAIN):
            start, moves = best, _first_moves(model, landscape.windows, best.point)
    return best


def _first_moves(model: Model, windows: Windows, point: Point) -> list[_Move]:
    """Return the moves for every free parameter of the kernels that have weight at this point.

    A parameter that shifts the member's middle starts with a step that shifts it by one of its
    standard deviations; a longer one would jump over the keyhole. Any other starts with its whole
    range. A shifting parameter with so short a step also gets a move along the ridge, if its kernel
    is the heaviest and some other parameter can restore the drift.
    """
    heaviest = heaviest_kernels(point)
    can_restore = len(location_axes(model, heaviest)) > 1
    spread, travel = narrowest_spread(model.member_at(point), windows), travels(model)
    moves = []
    for (name, kernel), slots in model.free.items():
        for _, axis in slots if point.weights[name][kernel] > 0 else []:
            shifts_middle = axis in location_axes(model, {name: kernel})
            step = min(spread / max(travel[name], 1e-300), 1) if shifts_middle else 1
            moves.append(_Move(axis, False, step, SHORTEST_STEP * step))
            if step < 1 and kernel == heaviest[name] and can_restore:
                moves.append(_Move(axis, True, 1, SHORTEST_RIDGE_STEP))
    return moves


def _neighbours(model: Model, point: Point, move: _Move) -> Iterator[Point]:
    """Yield the members one step up and one step down, where the family's bounds leave room.

    On the ridge, each is then brought back to the point's drift. If only the move's own axis can
    do that, the step is undone, and is left out.
    """
    for direction in (1, -1):
        moved = Point(point.unit.copy(), point.weights)
        moved.unit[move.axis] = np.clip(point.unit[move.axis] + direction * move.step, 0, 1)
        if moved.unit[move.axis] == point.unit[move.axis]:
            continue
        if move.on_ridge:
            drift_km = float(middle_drift_km(model, point.unit, heaviest_kernels(point)))
            moved = retargeted(model, moved, drift_km, last_axis=move.axis)
        if not move.on_ridge or np.abs(moved.unit - point.unit).max() > 1e-9:
            yield moved
