"""The boxes into which branch and bound splits a family: how one is halved, and how it is bounded.

A box is the family with narrower intervals. Its *corners* are the families in which the bins'
frequencies and the mixtures' weights are at a vertex of their allowed set, while the other
parameters keep their intervals. A probability is linear in each variable's weights, and so is the
mean M(c) that stands for it under evidence (Eq. C5). Hence a bound at every corner holds for the
box. It is tighter than one in which the recursion may choose the weights anew at each node.

A corner is bounded only as tightly as is needed to tell whether it lies below a *goal*: by its
reach if that is low enough, and else by the recursion. docs/ceiling.md has the proofs.

What is proved is kept apart from the `Hints`, which only steer the search.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ipbox.ceiling.ratio import as_probability
from ipbox.ceiling.reach import reach_ceiling, reach_excess
from ipbox.ceiling.recursion import recurse
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import MAXIMUM
from ipbox.model.physics import POWERS
from ipbox.model.spread import spreads, travels
from ipbox.quadrature.integral import likelihood

MOST_BOX_CORNERS = 64
SHORTEST_AXIS = 1e-12  # an interval that is shorter, relatively or in its effect, is not split

# Costs in units of the budget. A recursion costs one unit, and more for its work.
WORK_PER_UNIT = 2e6
REACH_COST = 0.15
LIKELIHOOD_COST = 1.0

LEVEL_ROOM = 0.2  # how far the level lies below the goal, as a share of the gap that is sought
NEAR_FLOOR = 3.0  # lower levels are tried if the likelihood is within this factor of the floor
MOST_ESTIMATED_ERROR = 1 / 3  # of a value: the most that an estimate allows for its lattice

CornerKey = tuple[tuple[tuple[float, float], ...], ...]  # the weights of all variables


class BoxAxis(NamedTuple):
    """An interval along which a box can be halved: a kernel's parameter, or else its weight."""

    variable: str
    kernel: int
    parameter: int | None


@dataclass(frozen=True)
class Refinement:
    """A finer lattice that is worth trying for a box, with its `step` in log|A2|."""

    step: float
    before_splitting: bool  # whether it promises more than splitting the box does


@dataclass(frozen=True)
class Hints:
    """What steers the search. A wrong hint costs time, and never makes a ceiling invalid."""

    estimate: float = 1.0  # what the ceiling would be, if a coarse lattice could be trusted
    step: float = math.inf  # the lattice is to be at least this fine
    refinement: Refinement | None = None
    level_drop: float = 0.1  # near the evidence's cut, the best level's share below the goal
    split_gains: dict[BoxAxis, float] = field(default_factory=dict)  # of each axis's last split


@dataclass(frozen=True)
class FamilyBox:
    """A part of the family, and what is proved of it. That is true of both of its halves too.

    A *corner* of the box has its weights fixed at a vertex of their allowed set. `closed` has the
    ceiling of each corner that has met the goal, and so needs no more work.
    """

    family: Model
    ceiling: float = 1.0  # no member has a greater probability
    closed: dict[CornerKey, float] = field(default_factory=dict)
    hints: Hints = field(default_factory=Hints)

    def open_corners(self) -> list[Model]:
        """Return the corners whose ceilings have not yet met the goal, here or in a larger box."""
        return [corner for corner in corners(self.family) if _key(corner) not in self.closed]


def corners(family: Model) -> list[Model]:
    """Return the families in which each variable's weights are held at a vertex of their set.

    Every member's weights are a mixture of those vertices, and a probability is linear in them. So
    a bound for all these *corners* is one for the family. A variable whose vertices would make more
    than MOST_BOX_CORNERS corners keeps its intervals, and the recursion then chooses its weights.
    The obliquity usually has the greatest effect, and comes late among the variables, so they are
    taken in reverse.
    """
    families = [family]
    for name, variable in reversed(family.variables.items()):
        room = MOST_BOX_CORNERS // len(families)
        if len(variable.kernels) > 1 and (vertices := variable.vertices(room)):
            held = [tuple((weight, weight) for weight in vertex) for vertex in vertices]
            families = [part.with_variable(name, weights=w) for part in families for w in held]
    return families


def _key(corner: Model) -> CornerKey:
    """Return a corner's weights, by which it is recognised again in the halves of its box."""
    return tuple(variable.weights for variable in corner.variables.values())


def halves(family: Model, axis: BoxAxis) -> list[Model]:
    """Split a family in two along one axis. Each member lies in one of the halves."""
    name, k, parameter = axis
    variable = family.variables[name]
    if parameter is not None:  # otherwise the axis is the kernel's weight
        before, after = variable.kernels[:k], variable.kernels[k + 1 :]
        parts = variable.kernels[k].halves(parameter)
        return [family.with_variable(name, kernels=(*before, part, *after)) for part in parts]
    low, high = variable.weight_ranges()[k]
    middle = (low + high) / 2
    return [
        family.with_variable(
            name, weights=(*variable.weights[:k], ends, *variable.weights[k + 1 :])
        )
        for ends in ((low, middle), (middle, high))
    ]


def _axis_lengths_in(family: Model) -> dict[BoxAxis, float]:
    """Estimate how much each of a family's intervals can change the distribution of log|A2|.

    A weight counts with its range. A location counts with how far it moves the middle, and a
    standard deviation with how much it changes the spread. A kernel that can have no weight has no
    parameters worth splitting.
    """
    travel, widest_sd = travels(family), spreads(family, MAXIMUM)
    lengths = {}
    for name, variable in family.variables.items():
        for k, (least_weight, most_weight) in enumerate(variable.weight_ranges()):
            kernel = variable.kernels[k]
            lengths[BoxAxis(name, k, None)] = most_weight - least_weight
            for i, (low, high) in enumerate(kernel.bounds if most_weight > 0 else ()):
                axis = BoxAxis(name, k, i)
                if i in kernel.spreads:
                    # The recursion is tightest with the widest variables innermost. Parting narrow
                    # members from wide ones lets each have its best order, so it counts for more.
                    order_gain = math.log(high / low) ** 2 if name in POWERS else 0
                    lengths[axis] = widest_sd[name] * max(1 - low / high, order_gain)
                elif high - low > SHORTEST_AXIS * abs(high):
                    lengths[axis] = travel[name] * (high - low) / variable.longest_move()
    return lengths


def axis_lengths(families: list[Model]) -> dict[BoxAxis, float]:
    """Return the axes worth splitting, each with its greatest effect in any of these families.

    The lengths are rough, and decide only which splits are tried first.
    """
    longest: dict[BoxAxis, float] = {}
    for family in families:
        for axis, length in _axis_lengths_in(family).items():
            if length > SHORTEST_AXIS:
                longest[axis] = max(length, longest.get(axis, 0))
    return longest


@dataclass(frozen=True, order=True)
class CornerBound:
    """A `ceiling` on a corner's probability, with what it suggests for the box's `Hints`.

    Bounds are ordered by their ceilings, and then by their estimates. So `max` picks the corner
    that sets the box's ceiling.
    """

    ceiling: float
    estimate: float
    refinement: Refinement | None = field(default=None, compare=False)


@dataclass
class Bounder:
    """Gives boxes their ceilings, with just the effort that one goal calls for."""

    windows: Windows
    best_ip: float  # the probability of the best member known
    goal: float  # a little above that: a box below it needs no more work
    spent: float = 0.0  # of the budget, by this bounder

    def level(self, family: Model) -> float:
        """Return the level c that is tried first in IP <= c + max(M(c), 0) / floor (Eq. C5).

        M(c) bounds every member's E[L (h - c)], which is positive for a member whose probability
        exceeds c. So the level lies above the best member's probability, and M(c) can fall to about
        0. But members with next to no likelihood keep it from falling below 0, so the level also
        leaves some room below the goal for the second term. Without evidence the level is 0.
        """
        return self.goal - LEVEL_ROOM * (self.goal - self.best_ip) if family.evidence else 0.0

    def _corner_bound(self, corner: Model, step: float, level: float) -> CornerBound:
        """Bound a corner's probability: by its reach, and by the recursion if that misses the goal.

        Both methods bound the *excess* E[L (h - level)] of every member, so the lower bound counts.
        The ceiling is then level + max(excess, 0) / floor (Eq. C5). Without evidence the level is
        0, and the excess is the probability itself. The lattice's step is at most `step`, unless
        that is too much work.
        """
        self.spent += REACH_COST
        if evidence := corner.evidence:
            by_reach = reach_excess(corner, self.windows, level)
            denominator = evidence.floor
            typical_likelihood = (evidence.floor * evidence.greatest) ** 0.5
        else:
            by_reach = reach_ceiling(corner, self.windows)
            denominator = typical_likelihood = 1.0
        goal_excess = (self.goal - level) * denominator  # gives a ceiling of about the goal
        recursion = None
        if by_reach > goal_excess:
            recursion = recurse(corner, self.windows, self.goal * denominator, step, level)
        if recursion is None:
            ceiling = as_probability(corner, level, by_reach)
            return CornerBound(ceiling, ceiling)
        self.spent += 1 + recursion.work / WORK_PER_UNIT
        ceiling = as_probability(
            corner, level, min(by_reach, recursion.value + recursion.allowance)
        )

        # The rest are hints. The allowance may be infinite, and hide whether a split helps.
        most_allowed = MOST_ESTIMATED_ERROR * (abs(recursion.value) + level * denominator)
        allowance = min(recursion.allowance, most_allowed)
        estimate = as_probability(corner, level, min(by_reach, recursion.value + allowance))
        if recursion.step > step:  # even the step that was asked for was too much work
            return CornerBound(ceiling, estimate)

        # A finer lattice can remove the allowance, or go on lowering the value. Only a split can
        # go the rest of the way to the goal, which counts as at least half of the gap sought.
        refining_gain = max(allowance, -recursion.change / 2)
        half_gap = (self.goal - self.best_ip) * typical_likelihood / 2
        splitting_gain = max(recursion.value - goal_excess, half_gap)
        refinement = Refinement(recursion.step / 2, before_splitting=refining_gain > splitting_gain)
        return CornerBound(ceiling, estimate, refinement)

    def at_level(self, box: FamilyBox, level: float) -> CornerBound:
        """Bound a whole box by IP <= c + max(M(c), 0) / floor (Eq. C5), with `level` as c.

        A member mixes the corners, and its E[L (h - c)] is the same mixture of theirs. So the
        greatest of their bounds serves as M(c). That needs one level for all corners, so those that
        have met the goal before are bounded again too.
        """
        step = box.hints.step
        return max(self._corner_bound(corner, step, level) for corner in corners(box.family))

    def _is_near_cut(self, corner: Model) -> bool:
        """Guess, from its central member, whether the evidence rules out some of a corner."""
        self.spent += LIKELIHOOD_COST
        return likelihood(corner.member_at(corner.centre()), rough=True) < NEAR_FLOOR * corner.floor

    def _at_lower_level(self, box: FamilyBox) -> tuple[CornerBound, float]:
        """Bound a box at up to three lower levels c. Return the best bound, and its level's drop.

        A *drop* is the share by which c lies below the goal. The ceiling is c + max(M(c), 0) /
        floor (Eq. C5), where M(c) bounds E[L (h - c)]. Members that are ruled out, but hit often,
        keep M above 0 at any useful level. At a lower level the allowed members set M instead, and
        for those at the evidence's cut the ceiling is tight.

        The drop that served last comes first, then twice and half of it. The trials end once a drop
        meets the goal or does better than the first.
        """
        last_drop = box.hints.level_drop
        bounds = {}
        for drop in (last_drop, 2 * last_drop, last_drop / 2):
            bounds[drop] = self.at_level(box, self.goal * (1 - drop))
            if bounds[drop].ceiling <= self.goal or bounds[drop] < bounds[last_drop]:
                break
        best_drop = min(bounds, key=bounds.__getitem__)
        return bounds[best_drop], best_drop

    def bounded(self, box: FamilyBox) -> FamilyBox:
        """Return the box with new hints and a new ceiling, or its inherited one if that is lower.

        A member mixes the box's corners, so the ceiling is the greatest of theirs. A corner that
        has met a goal is *closed*, and this method does not bound it again, in this box or in any
        half.

        Under evidence, corners are thus closed at different levels, which needs an argument. By Eq.
        C5 a corner's ceiling is c + max(M(c), 0) / floor, where c is the level and M(c) bounds E[L
        (h - c)]. A closed corner counts with its goal c + d, so d bounds its second term. M falls
        as c rises, so a mixture of corners has at most the greatest c plus the greatest d. Neither
        c nor d falls as the search goes on, so that sum is at most the latest goal.
        """
        family, hints = box.family, box.hints
        level = self.level(family)
        closed = {}
        highest, highest_corner = CornerBound(0.0, 0.0), family
        for corner in corners(family):
            key = _key(corner)
            if key in box.closed:
                closed[key] = box.closed[key]
                continue
            bound = self._corner_bound(corner, hints.step, level)
            if bound.ceiling <= self.goal:
                closed[key] = self.goal if family.evidence else bound.ceiling
            if bound > highest:
                highest, highest_corner = bound, corner

        ceiling = max([highest.ceiling, *closed.values()])
        if family.evidence and ceiling > self.goal and self._is_near_cut(highest_corner):
            at_lower_level, drop = self._at_lower_level(box)
            ceiling = min(ceiling, at_lower_level.ceiling)
            highest = min(highest, at_lower_level)
            hints = replace(hints, level_drop=drop)
        hints = replace(hints, estimate=highest.estimate, refinement=highest.refinement)
        return FamilyBox(family, min(ceiling, box.ceiling), closed, hints)
