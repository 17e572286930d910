"""Close the gap between the greatest probability found and a ceiling, by branch and bound.

The family is cut into boxes (boxes.py), each with its own ceiling (bounding.py). The highest is cut
again, or put on a finer lattice, or searched, until it is close to the best member known.
The boxes always cover the family, so the highest ceiling is valid whenever the work stops.
"""

import heapq
import itertools
import math
from dataclasses import replace

from ipbox.model.family import AT_CUT, Model, Windows
from ipbox.quadrature.integral import NEGLIGIBLE_IP, SMALLEST, integrate, likelihood
from ipbox.search.boxes import Axis, Bounder, Box, axis_lengths, halves
from ipbox.search.optimum import optimise
from ipbox.search.records import Ceiling, Confirmed
from ipbox.storage.progress import Progress

CLOSE_GAP, FAIR_GAP = 0.0085, 0.017  # sought until FINE_EFFORT is spent, and after that
FINE_EFFORT = 170
SEARCH_COST = 25.0  # in units of the budget
FIRST_SEARCH = 32  # boxes cut before the highest is searched; again at each doubling
TRIED_AXES = 3  # at most, for one cut
BONUS = 0.5  # in the promise of the longest axis
STALLED = 0.1  # of the overshoot: where a cut removes less, a finer lattice is tried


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
        """Neither the best value nor the gap that is sought ever falls; `Bounder` relies on it."""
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

    def _overshoot(self, box: Box) -> float:
        """Of its estimate over the goal, in the logarithm."""
        return math.log(max(box.hints.estimate, self.goal)) - math.log(self.goal)

    def _cut(self, box: Box) -> list[Box]:
        """Halve the box along the axis that lowers it most, of those that promise the most.

        An axis promises what it gained last time. The long ones get a bonus, so that they have
        their turn where no cut has helped.
        """
        lengths, gains = axis_lengths(box.open_corners()), dict(box.hints.gains)
        tried: dict[Axis, list[Box]] = {}
        bonus = {axis: BONUS * own / max(lengths.values()) for axis, own in lengths.items()}

        def promise(axis: Axis) -> float:
            return gains.get(axis, bonus[axis] / BONUS) + bonus[axis]

        for axis in sorted(lengths, key=promise, reverse=True)[:TRIED_AXES]:
            if tried and max(map(promise, tried)) >= promise(axis) / 2:
                break
            tried[axis] = [self.bounded(replace(box, family=h)) for h in halves(box.family, axis)]
            left = sum(map(self._overshoot, tried[axis])) / 2
            gains[axis] = 1 - left / max(self._overshoot(box), 1e-9)
        best = tried[max(tried, key=promise)] if tried else []
        return [replace(half, hints=replace(half.hints, gains=gains)) for half in best]

    def branch(self, box: Box) -> list[Box]:
        """Boxes that cover this one; none if nothing more can be done for it."""
        refinement, enough = box.hints.refinement, (1 - STALLED) * self._overshoot(box)
        parts = [] if refinement and refinement.before_cutting else self._cut(box)
        if refinement and all(self._overshoot(part) > enough for part in parts):
            finer = self.bounded(replace(box, hints=replace(box.hints, step=refinement.step)))
            if not parts or self._overshoot(finer) < enough:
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
        """Under evidence, an open box's ceiling (Eq. C5) falls as the goal rises towards it."""
        goal, highest = self.goal, max(box.ceiling for box in boxes)
        if not self._family.evidence or highest <= max(goal, NEGLIGIBLE_IP):
            return highest
        for box in sorted(boxes, key=lambda box: -box.ceiling):
            # Raise the goal until this box meets it, doubling the rise in its logarithm.
            own = box.ceiling
            while own > goal:
                bounder = Bounder(self._windows, self.value, goal)
                own = min(own, bounder.at_level(box, bounder.level(box.family)).ceiling)
                goal = max(goal, min(own, goal * max(1.01, goal / self.goal)))
        return goal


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
