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
from ipbox.model.kernel import MINIMUM
from ipbox.model.physics import Array
from ipbox.model.spread import narrowest_spread, travels
from ipbox.quadrature.thresholds import SMALLEST_IP
from ipbox.search.landscape import AIM_OVER_FLOOR, AIM_SLACK, Landscape, point_key
from ipbox.search.ranking import ScoredPoint, best_of
from ipbox.search.targeting import heaviest_kernels, location_axes, middle_drift_km, retargeted

MOST_LOCAL_ROUNDS = 10  # of SLSQP and a sweep
MOST_SLSQP_STEPS = 40  # in one round
STEEPEST_GRADIENT = 1e6  # of a sum's logarithm; only a sum that all but underflows has more


def local_optimum(landscape: Landscape, starts: Iterable[Point], sign: int) -> ScoredPoint:
    """Return the best of the local optima to which these starts lead on a landscape.

    `sign` is MAXIMUM or MINIMUM. Different starts often meet after their first sweep. From there on
    they would take the same way, so it is taken once.
    """
    swept: dict[bytes, tuple[Point, ScoredPoint]] = {}
    for start in starts:
        member = landscape.sweep(start, sign)
        swept.setdefault(point_key(member.point), (start, member))
    optima = (_climb(landscape, start, member, sign) for start, member in swept.values())
    return best_of(optima, sign)


def _climb(landscape: Landscape, swept_from: Point, best: ScoredPoint, sign: int) -> ScoredPoint:
    """Lead a member to its local optimum by alternating SLSQP and sweeps, while they still gain.

    SLSQP moves all parameters together, and a sweep tries each variable's whole range and solves
    for the weights. `sign` is MAXIMUM or MINIMUM. `best` is the result of a first sweep, which
    began at `swept_from`. A member without a gradient gives SLSQP nothing to follow, so it is only
    swept again.
    """
    for _ in range(MOST_LOCAL_ROUNDS):
        if sign == MINIMUM and not best.is_ruled_out and best.probability <= SMALLEST_IP:
            break  # no lower probability could be told from this one
        moved = slsqp(landscape, best.point, sign) if best.has_gradient else best.point
        if point_key(moved) == point_key(swept_from):
            break  # the sweep would only repeat the last one
        previous, swept_from = best, moved
        best = best_of([previous, landscape.sweep(moved, sign)], sign)
        if not best.improves_on(previous, sign, landscape.least_round_gain):
            break
    return best


def slsqp(landscape: Landscape, start: Point, sign: int) -> Point:
    """Return the member at which SLSQP ends, as it follows the landscape's gradients from `start`.

    `sign` is MAXIMUM or MINIMUM. SLSQP works on the logarithm of the probability, so that its
    tolerance is a relative one. Its constraint keeps the likelihood above the floor, and the start
    need not satisfy that.

    Without evidence the probability is linear in the weights, so the best ones lie at a corner. A
    sweep finds that corner, and here the weights stay fixed. On the evidence's cut, a weight can
    move only together with other parameters. So under evidence SLSQP's vector has the free weights
    too, after the axes of the unit box.
    """
    model, dimension = landscape.model, len(start.unit)
    if not dimension:
        return start
    ranges = {n: v.weight_ranges() for n, v in model.variables.items() if model.evidence}
    weighted = [name for name in ranges if any(low < high for low, high in ranges[name])]
    bounds = [(0.0, 1.0)] * dimension + [ends for name in weighted for ends in ranges[name]]
    # For each entry of the vector, the variable whose weight it is; "" for an axis of the box.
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
        """Return the hits E[L h] and the likelihood E[L], raised so that both have a logarithm."""
        return np.maximum(landscape.sums(point_at(np.array(vector))), SMALLEST_IP)

    @lru_cache(maxsize=1)
    def log_gradients_at(*vector: float) -> Array:
        """Return the gradients of log E[L h] and of log E[L], as two columns."""
        sums = sums_at(*vector)
        gradients = landscape.gradients(point_at(np.array(vector)), weighted)
        return np.clip(gradients, -STEEPEST_GRADIENT * sums, STEEPEST_GRADIENT * sums) / sums

    def cost_of(logs: Array) -> Array:
        """Return SLSQP's cost, -sign * log(E[L h] / E[L]), from the logarithms of those sums.

        The cost is linear in the logarithms, so their gradients give its gradient likewise.
        """
        return -sign * (logs[..., 0] - logs[..., 1])

    # Without evidence the floor is 0 and the likelihood 1, so this constraint never binds.
    log_floor = np.log(max(AIM_OVER_FLOOR * model.floor, SMALLEST_IP)) + AIM_SLACK
    above_floor = {
        "type": "ineq",
        "fun": lambda vector: np.log(sums_at(*vector))[1] - log_floor,
        "jac": lambda vector: log_gradients_at(*vector)[:, 1],
    }
    weights_sum_to_1 = [LinearConstraint(1.0 * (owners == name), 1, 1) for name in weighted]
    result = minimize(
        lambda vector: cost_of(np.log(sums_at(*vector))),
        np.concatenate([start.unit, *(start.weights[name] for name in weighted)]),
        jac=lambda vector: cost_of(log_gradients_at(*vector)),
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
    """Improve a member without gradients, scoring each trial on a lattice built for it alone.

    This serves members that a shared lattice blurs. `sign` is MAXIMUM or MINIMUM. `start` must have
    been scored by `landscape.score_alone_quickly`, as the trials are, and about `evaluations`
    trials are made at most. The weights never change.

    The moves take turns, and each tries a step up and down one axis. A move's step doubles after a
    gain, and shrinks to a quarter after none. The move is dropped once its step is too short, or
    changes nothing. When no move is left they all begin afresh, unless together they have gained
    less than LEAST_RESTART_GAIN.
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
    """Return the pattern search's moves: one or two for each free parameter of a weighted kernel.

    A parameter that shifts the member's middle starts with a step that shifts it by about one sd,
    or with its whole range if that is less; a longer step would jump over the keyhole. Any other
    parameter starts with its whole range.

    A parameter with a short step also gets a long move along the *ridge*, in which other parameters
    restore the drift. For that its kernel must be the variable's heaviest, and some other parameter
    must be able to shift the middle.
    """
    heaviest = heaviest_kernels(point)
    can_restore = len(location_axes(model, heaviest)) > 1
    spread, travel = narrowest_spread(model.member_at(point), windows), travels(model)
    moves = []
    for (name, kernel), slots in model.free.items():
        for _, axis in slots if point.weights[name][kernel] > 0 else []:
            shifts_middle = axis in location_axes(model, {name: kernel})
            # Both lengths are in log|A2|. A travel of 0 gives the whole range, a step of 1.
            step = min(spread / max(travel[name], 1e-300), 1) if shifts_middle else 1
            moves.append(_Move(axis, on_ridge=False, step=step, shortest_step=SHORTEST_STEP * step))
            if step < 1 and kernel == heaviest[name] and can_restore:
                moves.append(_Move(axis, on_ridge=True, step=1, shortest_step=SHORTEST_RIDGE_STEP))
    return moves


def _neighbours(model: Model, point: Point, move: _Move) -> Iterator[Point]:
    """Yield the members one step up and one step down an axis, where the unit box leaves room.

    In a move `on_ridge`, other axes then bring each neighbour back to the drift of `point`. If only
    the move's own axis can do that, the neighbour returns to `point` (to the 1e-9 that `retargeted`
    resolves), and is left out.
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
