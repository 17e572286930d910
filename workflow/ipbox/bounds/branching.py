"""Close the gap between the greatest probability found and a ceiling, by branch and bound.

The family is cut into boxes of parameters, each with a ceiling of its own. The highest box is cut
again, or put on a finer lattice, or searched, until it is close to the best member known.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from ipbox.bounds.polish import polish
from ipbox.bounds.records import Ceiling
from ipbox.ceiling.reach import reach_ceiling
from ipbox.ceiling.recursion import recurse
from ipbox.model.family import Model, Windows
from ipbox.model.physics import POWERS
from ipbox.quadrature.integral import SMALLEST, integrate
from ipbox.quadrature.spread import spreads, travels
from ipbox.storage.progress import Progress

GAPS = (0.0085, 0.017)  # sought during the first third of the budget, and after it
MOST_VERTICES = 64
VALUES_PER_UNIT = 2e6  # a recursion costs one unit of the budget, and one more for so many values
REACH_COST, SEARCH_COST = 0.15, 25.0
FIRST_SEARCH = 32  # boxes cut before the highest is searched; again at each doubling
TRIED_AXES = 3
BONUS = 0.5
STALLED = 0.1  # where a cut removes less of the excess from both halves, a finer lattice is tried

Axis = tuple[str, int, int | None]  # a variable, its kernel, and a parameter or else its weight
Weights = tuple[tuple[tuple[float, float], ...], ...]


@dataclass(frozen=True)
class Box:
    family: Model
    ceiling: float = 1.0
    estimate: float = 1.0  # its own ceiling if an unsettled lattice were trusted; guides the cuts
    step: float = np.inf  # of the lattice that is asked for
    finer: float | None = None  # a step that is worth asking for next
    lattice_first: bool = False  # whether that promises more than a cut
    vertices: dict[Weights, float] = field(default_factory=dict)  # the ceiling at each
    gains: dict[Axis, float] = field(default_factory=dict)  # of the last cut along each axis


def _vertices(family: Model) -> list[Model]:
    """The probability is linear in each variable's weights, so its greatest is at a corner."""
    found = [family]
    for name, variable in reversed(family.variables.items()):
        if len(variable.kernels) > 1 and (
            corners := variable.vertices(MOST_VERTICES // len(found))
        ):
            points = [tuple(zip(corner, corner, strict=True)) for corner in corners]
            found = [model.changed(name, weights=w) for model in found for w in points]
    return found


def _weights(family: Model) -> Weights:
    return tuple(variable.weights for variable in family.variables.values())


def _halves(family: Model, axis: Axis) -> list[Model]:
    name, k, parameter = axis
    kernels, weights = family.variables[name].kernels, family.variables[name].weights
    if parameter is not None:
        halves = kernels[k].halves(parameter)
        return [family.changed(name, kernels=(*kernels[:k], h, *kernels[k + 1 :])) for h in halves]
    low, high = family.variables[name].weight_ranges()[k]
    ends = [(low, (low + high) / 2), ((low + high) / 2, high)]
    return [family.changed(name, weights=(*weights[:k], own, *weights[k + 1 :])) for own in ends]


def _sizes(vertices: list[Model]) -> dict[Axis, float]:
    """How much each axis can change log|A2| at these vertices, roughly."""
    sizes: dict[Axis, float] = {}
    for family in vertices:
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
                sizes |= {axis: max(x, sizes.get(axis, 0)) for axis, x in own.items() if x > 1e-12}
    return sizes


class Branching:
    def __init__(self, family: Model, windows: Windows, budget: float) -> None:
        self._family, self._windows, self._budget = family, windows, budget
        self.spent, self.value, self.member = 0.0, -1.0, family.at(family.centre())
        self.search(family)

    @property
    def goal(self) -> float:
        return max((1 + GAPS[bool(self.spent > self._budget / 3)]) * self.value, SMALLEST)

    def search(self, box: Model) -> None:
        member = box.at(polish(box, self._windows, 1)[0])
        found = integrate(member, self._windows)
        self.spent += SEARCH_COST
        if found.value - found.error > self.value:
            self.value, self.member = max(found.value - found.error, 0), member

    def _vertex(self, box: Box) -> Box:
        """A box without a choice of weights that could be listed, with its own ceiling."""
        self.spent += REACH_COST
        reach = reach_ceiling(box.family, self._windows)
        found = (
            recurse(box.family, self._windows, self.goal, box.step) if reach > self.goal else None
        )
        if found is None:
            return replace(box, ceiling=reach, estimate=reach)
        self.spent += 1 + found.work / VALUES_PER_UNIT
        allowance = min(found.allowance, abs(found.value) / 3)
        rest = max(found.value - self.goal, (self.goal - self.value) / 2)
        return replace(
            box,
            ceiling=min(reach, found.value + found.allowance),
            estimate=min(reach, found.value + allowance),
            finer=found.step / 2 if found.step <= box.step else None,
            lattice_first=max(allowance, -found.change / 2) > rest,
        )

    def bounded(self, box: Box) -> Box:
        """The box with its own ceilings, in place of those that it inherited."""
        vertices, highest = {}, Box(box.family, 0.0, 0.0)
        for vertex in _vertices(box.family):
            key = _weights(vertex)
            vertices[key] = box.vertices.get(key, box.ceiling)
            if vertices[key] > self.goal:
                own = self._vertex(Box(vertex, step=box.step))
                vertices[key] = min(own.ceiling, vertices[key])
                highest = max(highest, own, key=lambda part: (part.ceiling, part.estimate))
        return replace(
            box,
            ceiling=max(vertices.values()),
            vertices=vertices,
            estimate=highest.estimate,
            finer=highest.finer,
            lattice_first=highest.lattice_first,
        )

    def _excess(self, box: Box) -> float:
        return math.log(max(box.estimate, self.goal)) - math.log(self.goal)

    def _cut(self, box: Box) -> list[Box]:
        """Halve the box along the axis that lowers it most, of those that promise the most.

        An axis promises what it gained last time. The long ones get a bonus, so that they have
        their turn where no cut has helped.
        """
        high = [
            v
            for v in _vertices(box.family)
            if box.vertices[_weights(v)] >= min(box.ceiling, self.goal)
        ]
        sizes, gains = _sizes(high), dict(box.gains)
        tried: dict[Axis, list[Box]] = {}
        bonus = {axis: BONUS * size / max(sizes.values()) for axis, size in sizes.items()}

        def promise(axis: Axis) -> float:
            return gains.get(axis, bonus[axis] / BONUS) + bonus[axis]

        for axis in sorted(sizes, key=promise, reverse=True)[:TRIED_AXES]:
            if tried and max(map(promise, tried)) >= promise(axis) / 2:
                break
            tried[axis] = [self.bounded(replace(box, family=h)) for h in _halves(box.family, axis)]
            left = sum(map(self._excess, tried[axis])) / 2
            gains[axis] = 1 - left / max(self._excess(box), 1e-9)
        return [replace(h, gains=gains) for h in tried[max(tried, key=promise)]] if tried else []

    def branch(self, box: Box) -> list[Box]:
        """Boxes that cover this one; none if nothing more can be done for it."""
        parts = [] if box.finer and box.lattice_first else self._cut(box)
        if box.finer and all(
            self._excess(part) > (1 - STALLED) * self._excess(box) for part in parts
        ):
            finer = self.bounded(replace(box, step=box.finer))
            if not parts or self._excess(finer) < (1 - STALLED) * self._excess(box):
                return [finer]
        return parts

    def run(self) -> tuple[float, int]:
        """The ceiling, and the number of boxes behind it."""
        order, tell, stuck = itertools.count(), Progress(), [0.0]
        root = self.bounded(Box(self._family))
        boxes = [(-root.ceiling, 0, root)]
        for cuts in itertools.count(1):
            if not boxes or boxes[0][2].ceiling <= self.goal or self.spent >= self._budget:
                break
            box = heapq.heappop(boxes)[2]
            parts = self.branch(box)
            if not parts:
                stuck.append(box.ceiling)
            for part in parts:
                # Among equal ceilings the newest goes first, which reaches small boxes sooner.
                heapq.heappush(boxes, (-part.ceiling, -next(order) - 1, part))
            if cuts >= FIRST_SEARCH and cuts.bit_count() == 1:
                self.search(box.family)
            tell(f"found {self.value:.4g}, ceiling {box.ceiling:.4g}")
        return max(*stuck, -boxes[0][0] if boxes else 0.0), len(boxes) + len(stuck) - 1


def ceiling(family: Model, windows: Windows, budget: float) -> Ceiling:
    branching = Branching(family, windows, budget)
    value, boxes = branching.run()
    return {
        "value": value if value == 0 else max(value, SMALLEST),
        "found": branching.value,
        "parameters": branching.member.named_values(),
        "boxes": boxes,
        "spent": round(branching.spent),
    }
