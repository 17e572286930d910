"""The boxes into which branch and bound cuts a family, and how one is halved.

A box is the family with narrower intervals. Its *corners* are the families in which the bins'
frequencies and the mixtures' weights are at a vertex of their allowed set, while the other
parameters keep their intervals. A probability is linear in each variable's weights, and so under
evidence is the mean in Eq. C5. Hence a bound at every corner holds for the box.

The ceiling of one box, just tight enough to tell whether the box lies below a goal.

Each corner is bounded on its own: by its reach if that is low enough, and else by the recursion.
Both give an `Excess`, the M(c) of Eq. C5, which ceiling/ratio.py turns into a probability. Without
evidence the level c is 0, and the two are the same number. docs/ceiling.md has the proofs.
"""

import math
from dataclasses import dataclass, field, replace

from ipbox.ceiling.ratio import as_probability
from ipbox.ceiling.reach import reach_ceiling, reach_excess
from ipbox.ceiling.recursion import recurse
from ipbox.model.family import Model, Windows
from ipbox.model.physics import POWERS
from ipbox.model.spread import spreads, travels
from ipbox.quadrature.integral import likelihood

MOST_CORNERS = 64

Axis = tuple[str, int, int | None]  # a variable, its kernel, and a parameter or else its weight
Weights = tuple[tuple[tuple[float, float], ...], ...]  # of all variables; they name a corner


@dataclass(frozen=True)
class Refinement:
    """A finer lattice that is worth trying."""

    step: float
    before_cutting: bool  # whether it promises more than a cut does


@dataclass(frozen=True)
class Hints:
    """What steers the search. A wrong hint costs time, and never makes a ceiling invalid."""

    estimate: float = 1.0  # what the ceiling would be, if a coarse lattice could be trusted
    step: float = math.inf  # the lattice is to be at least this fine
    refinement: Refinement | None = None
    level_drop: float = 0.1  # below the goal, the best level in Eq. C5 near the evidence's cut
    gains: dict[Axis, float] = field(default_factory=dict)  # of the last cut along each axis


@dataclass(frozen=True)
class Box:
    """What is proved of a part of the family. It holds for both its halves too."""

    family: Model
    ceiling: float = 1.0  # no member has a greater probability
    closed: dict[Weights, float] = field(default_factory=dict)  # the corners that met the goal
    hints: Hints = field(default_factory=Hints)

    def open_corners(self) -> list[Model]:
        return [own for own in corners(self.family) if weights_of(own) not in self.closed]


def corners(family: Model) -> list[Model]:
    """Weights that would give too many keep their intervals, and the recursion chooses them."""
    found = [family]
    for name, variable in reversed(family.variables.items()):
        if len(variable.kernels) > 1 and (listed := variable.vertices(MOST_CORNERS // len(found))):
            points = [tuple(zip(corner, corner, strict=True)) for corner in listed]
            found = [model.changed(name, weights=w) for model in found for w in points]
    return found


def weights_of(corner: Model) -> Weights:
    return tuple(variable.weights for variable in corner.variables.values())


def halves(family: Model, axis: Axis) -> list[Model]:
    name, k, parameter = axis
    kernels, weights = family.variables[name].kernels, family.variables[name].weights
    if parameter is not None:
        parts = kernels[k].halves(parameter)
        return [family.changed(name, kernels=(*kernels[:k], h, *kernels[k + 1 :])) for h in parts]
    low, high = family.variables[name].weight_ranges()[k]
    ends = [(low, (low + high) / 2), ((low + high) / 2, high)]
    return [family.changed(name, weights=(*weights[:k], own, *weights[k + 1 :])) for own in ends]


def axis_lengths(families: list[Model]) -> dict[Axis, float]:
    """How much each axis can change log|A2| in these families, roughly."""
    lengths: dict[Axis, float] = {}
    for family in families:
        travel, spread = travels(family), spreads(family, 1)
        for name, variable in family.variables.items():
            ranges = variable.weight_ranges()
            for k, kernel in enumerate(variable.kernels):
                own: dict[Axis, float] = {(name, k, None): ranges[k][1] - ranges[k][0]}
                for i, (low, high) in enumerate(kernel.bounds if ranges[k][1] > 0 else ()):
                    if i in kernel.spreads:
                        # Parting narrow members from wide ones also lets each have its own order.
                        octaves = math.log(high / low) ** 2 if name in POWERS else 0
                        own[name, k, i] = spread[name] * max(1 - low / high, octaves)
                    elif high - low > 1e-12 * abs(high):
                        own[name, k, i] = travel[name] * (high - low) / variable.longest_move()
                lengths |= {
                    axis: max(x, lengths.get(axis, 0)) for axis, x in own.items() if x > 1e-12
                }
    return lengths


VALUES_PER_UNIT = 2e6  # a recursion costs one unit of the budget, and one more for so many values
REACH_COST, LIKELIHOOD_COST = 0.15, 1.0
ROOM = 0.2  # of the gap that is sought: how far the level lies below the goal
NEAR_CUT = 3.0  # lower levels are tried if the likelihood is within this factor of the floor
TRUSTED_ERROR = 1 / 3  # of a value: the most that an estimate allows for its lattice


@dataclass(frozen=True, order=True)
class Bound:
    """On a probability. The last two are for the box's `Hints`."""

    ceiling: float
    estimate: float
    refinement: Refinement | None = field(default=None, compare=False)


@dataclass(frozen=True, order=True)
class Excess:
    """The same on E[L (h - c)], which is no probability, and can be negative."""

    most: float
    estimate: float
    refinement: Refinement | None = field(default=None, compare=False)

    def bound(self, family: Model, level: float) -> Bound:
        ceiling, estimate = (as_probability(family, level, m) for m in (self.most, self.estimate))
        return Bound(ceiling, estimate, self.refinement)


@dataclass
class Bounder:
    """It counts what it has `spent` of the budget."""

    windows: Windows
    found: float  # the best member's probability
    goal: float  # a little above that: a box below it needs no more work
    spent: float = 0.0

    def level(self, family: Model) -> float:
        """Below the goal, to leave room: members with no likelihood keep M at about 0."""
        return self.goal - ROOM * (self.goal - self.found) if family.evidence else 0.0

    def _excess(self, corner: Model, step: float, level: float) -> Excess:
        self.spent += REACH_COST
        if evidence := corner.evidence:
            reach = reach_excess(corner, self.windows, level)
            floor, typical = evidence.floor, (evidence.floor * evidence.greatest) ** 0.5  # of E[L]
        else:
            reach, floor, typical = reach_ceiling(corner, self.windows), 1.0, 1.0
        enough = (self.goal - level) * floor  # the M at which Eq. C5 gives the goal
        if reach <= enough:
            return Excess(reach, reach)
        found = recurse(corner, self.windows, self.goal * floor, step, level)
        if found is None:
            return Excess(reach, reach)
        self.spent += 1 + found.work / VALUES_PER_UNIT

        # All but the ceiling is a hint. A finer lattice can remove the allowance, and only a cut
        # the `rest` of the way to the goal. That counts as at least half of the gap that is sought.
        allowance = min(found.allowance, TRUSTED_ERROR * (abs(found.value) + level * floor))
        rest = max(found.value - enough, (self.goal - self.found) * typical / 2)
        finer = Refinement(found.step / 2, max(allowance, -found.change / 2) > rest)
        return Excess(
            min(reach, found.value + found.allowance),
            min(reach, found.value + allowance),
            finer if found.step <= step else None,  # else even this step was too much work
        )

    def at_level(self, box: Box, level: float) -> Bound:
        """From all corners, closed ones too, since Eq. C5 needs one level for their mixtures."""
        excesses = (self._excess(own, box.hints.step, level) for own in corners(box.family))
        return max(excesses).bound(box.family, level)

    def _is_near_cut(self, corner: Model) -> bool:
        self.spent += LIKELIHOOD_COST
        return likelihood(corner.at(corner.centre()), rough=True) < NEAR_CUT * corner.floor

    def _at_lower_level(self, box: Box) -> tuple[Bound, float]:
        """The best of up to three levels, and its drop below the goal.

        Members that are ruled out, but hit often, keep M above 0. At a lower level the allowed
        members add to M instead, and they are the ones for which Eq. C5 is tight.
        """
        first, tried = box.hints.level_drop, {}
        for drop in (first, 2 * first, first / 2):
            tried[drop] = self.at_level(box, self.goal * (1 - drop))
            if tried[drop].ceiling <= self.goal or tried[drop] < tried[first]:
                break
        best = min(tried, key=tried.__getitem__)
        return tried[best], best

    def bounded(self, box: Box) -> Box:
        """The box with a ceiling of its own, in place of the one that it inherited.

        A corner that met the goal is not bounded again. Under evidence it counts with that goal,
        c + d for its level c. A mixture of such corners has at most the greatest c plus the
        greatest d. That is the latest goal, since neither c nor d ever falls.
        """
        family, hints, level = box.family, box.hints, self.level(box.family)
        closed = {k: box.closed[k] for k in map(weights_of, corners(family)) if k in box.closed}
        highest, highest_corner = Bound(0.0, 0.0), family
        for corner in box.open_corners():
            own = self._excess(corner, hints.step, level).bound(family, level)
            if own.ceiling <= self.goal:
                closed[weights_of(corner)] = self.goal if family.evidence else own.ceiling
            if own > highest:
                highest, highest_corner = own, corner
        ceiling = max([highest.ceiling, *closed.values()])
        if family.evidence and ceiling > self.goal and self._is_near_cut(highest_corner):
            lower, drop = self._at_lower_level(box)
            ceiling, highest = min(ceiling, lower.ceiling), min(highest, lower)
            hints = replace(hints, level_drop=drop)
        hints = replace(hints, estimate=highest.estimate, refinement=highest.refinement)
        return Box(family, min(ceiling, box.ceiling), closed, hints)
