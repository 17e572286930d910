"""Close the gap between the greatest probability found and a ceiling, by branch and bound.

The family is cut into boxes of parameters, each with a ceiling of its own. The highest box is cut
again, or put on a finer lattice, or searched, until it is close to the best member known.
"""

import heapq
import itertools
import math
from dataclasses import replace

from ipbox.bounds.boxes import Bounder, Box, corners, weights_of
from ipbox.bounds.invariants import AT_CUT, NEGLIGIBLE_IP
from ipbox.bounds.optimum import optimise
from ipbox.bounds.records import Ceiling, Confirmed
from ipbox.model.family import Model, Windows
from ipbox.model.physics import POWERS
from ipbox.model.spread import spreads, travels
from ipbox.quadrature.integral import SMALLEST, integrate, likelihood
from ipbox.storage.progress import Progress

CLOSE_GAP, FAIR_GAP = 0.0085, 0.017  # sought until FINE_EFFORT is spent, and after that
FINE_EFFORT = 170
SEARCH_COST = 25.0  # in units of the budget
FIRST_SEARCH = 32  # boxes cut before the highest is searched; again at each doubling
TRIED_AXES = 3  # at most, for one cut
BONUS = 0.5  # in the promise of the longest axis
STALLED = 0.1  # where a cut removes less of the excess from both halves, a finer lattice is tried

Axis = tuple[str, int, int | None]  # a variable, its kernel, and a parameter or else its weight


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
    def __init__(
        self, family: Model, windows: Windows, budget: float, best: Confirmed | None
    ) -> None:
        self._family, self._windows, self._budget = family, windows, budget
        self.spent, self.value, self.member = 0.0, 0.0, family.at(family.centre())
        if best:
            self.value = max(best["quadrature"]["value"] - best["quadrature"]["error"], 0.0)
            self.member, self.spent = family.member(best["parameters"]), SEARCH_COST
        else:
            self.search(family)

    @property
    def goal(self) -> float:
        return max(
            (1 + (CLOSE_GAP if self.spent <= FINE_EFFORT else FAIR_GAP)) * self.value, SMALLEST
        )

    def search(self, box: Model) -> None:
        member = box.at(optimise(box, self._windows, 1)[0])
        found = integrate(member, self._windows)
        self.spent += SEARCH_COST
        if found.value - found.error >= self.value and AT_CUT * likelihood(member) > box.floor:
            self.value, self.member = found.value - found.error, member

    def bounded(self, box: Box) -> Box:
        bounder = Bounder(self._windows, self.value, self.goal)
        box = bounder.bounded(box)
        self.spent += bounder.spent
        return box

    def _excess(self, box: Box) -> float:
        return math.log(max(box.estimate, self.goal)) - math.log(self.goal)

    def _cut(self, box: Box) -> list[Box]:
        """Halve the box along the axis that lowers it most, of those that promise the most.

        An axis promises what it gained last time. The long ones get a bonus, so that they have
        their turn where no cut has helped.
        """
        high = [
            v
            for v in corners(box.family)
            if box.vertices[weights_of(v)] >= min(box.ceiling, self.goal)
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
        order, tell = itertools.count(), Progress()
        stuck: list[Box] = []
        root = self.bounded(Box(self._family))
        boxes = [(-root.ceiling, 0, root)]
        for cuts in itertools.count(1):
            if not boxes or boxes[0][2].ceiling <= self.goal or self.spent >= self._budget:
                break
            if boxes[0][2].ceiling < NEGLIGIBLE_IP and self.spent > 2 * SEARCH_COST:
                break
            box = heapq.heappop(boxes)[2]
            parts = self.branch(box)
            if not parts:
                stuck.append(box)
            for part in parts:
                # Among equal ceilings the newest goes first, which reaches small boxes sooner.
                heapq.heappush(boxes, (-part.ceiling, -next(order) - 1, part))
            if cuts >= FIRST_SEARCH and cuts.bit_count() == 1:
                self.search(box.family)
            tell(f"found {self.value:.4g}, ceiling {box.ceiling:.4g}")
        left = [*stuck, *(box for _, _, box in boxes)]
        return self._highest(left), len(left)

    def _highest(self, boxes: list[Box]) -> float:
        """Under evidence, an open box's ceiling (Eq. C5) falls as its level rises towards it."""
        level = self.goal
        highest = max(box.ceiling for box in boxes)
        if not self._family.evidence or highest <= max(level, NEGLIGIBLE_IP):
            return highest
        for box in sorted(boxes, key=lambda box: -box.ceiling):
            # Raise the level, ever faster, until it holds for this box too.
            while box.ceiling > level:
                own = Bounder(self._windows, self.value, level).lowered(box)
                level = max(level, min(own, level * max(1.01, level / self.goal)))
                box = replace(box, ceiling=own)
        return level


def ceiling(
    family: Model, windows: Windows, budget: float, best: Confirmed | None = None
) -> Ceiling:
    """If the `best` member is known already, the first search is left out."""
    branching = Branching(family, windows, budget, best)
    value, boxes = branching.run()
    return {
        "value": value if value == 0 else max(value, SMALLEST),
        "found": branching.value,
        "parameters": branching.member.named_values(),
        "boxes": boxes,
        "spent": round(branching.spent),
    }
