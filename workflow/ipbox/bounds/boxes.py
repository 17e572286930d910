"""The boxes into which branch and bound cuts a family, and how one is halved.

A box is the family with narrower intervals. Its *corners* are the families in which the bins'
frequencies and the mixtures' weights are at a vertex of their allowed set, while the other
parameters keep their intervals. A probability is linear in each variable's weights, and so under
evidence is the mean in Eq. C5. Hence a bound at every corner holds for the box.
"""

import math
from dataclasses import dataclass, field

from ipbox.model.family import Model
from ipbox.model.physics import POWERS
from ipbox.model.spread import spreads, travels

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
