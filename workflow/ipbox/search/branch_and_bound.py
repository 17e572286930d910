"""Close the gap between the greatest probability found and a ceiling, by branch and bound.

The family is split into boxes, each with a ceiling of its own (boxes.py). A smaller box has a
tighter one. So the highest box is split again, or put on a finer lattice, until its ceiling is
below the *goal*, which lies a little above the best member known. Now and then that box is searched
for a better member, which raises the goal.

The boxes always cover the family, so their highest ceiling is valid whenever the work stops. All
the choices made here decide only how low it gets. The work is counted against a budget, and not
timed, so the result does not depend on the machine. `ceiling` is the way in.
"""

import heapq
import itertools
import math
from dataclasses import replace

from ipbox.model.family import AT_CUT, Model, Windows
from ipbox.model.kernel import MAXIMUM
from ipbox.quadrature.integral import integrate, likelihood
from ipbox.quadrature.thresholds import NEGLIGIBLE_IP, SMALLEST_IP
from ipbox.search.boxes import Bounder, BoxAxis, FamilyBox, axis_lengths, halves
from ipbox.search.optimum import optimise
from ipbox.search.records import Confirmed, ProvenCeiling
from ipbox.storage.progress import Progress

# The goal's share above the best member: the first until so much is spent, and then the second.
CLOSE_GAP, FAIR_GAP = 0.0085, 0.017
CLOSE_GAP_BUDGET = 170

SEARCH_COST = 25.0  # of one search for a better member, in units of the budget
SPLITS_BEFORE_SEARCH = 32  # the highest box is searched after so many, and again at each doubling
MOST_TRIED_AXES = 3  # for one split
LENGTH_BONUS = 0.5  # what the longest axis gets added to its promise
STALLED_SHARE = 0.1  # where a split removes less of the overshoot, a finer lattice is tried
LEAST_GOAL_RISE = 1.01  # the first factor by which the last pass raises its goal


class Branching:
    """One run of branch and bound on a family.

    `best_member` is the best member known, and `best_ip` its probability less its error. `spent` is
    the work done so far, in units of the budget.
    """

    def __init__(
        self, family: Model, windows: Windows, budget: float, best: Confirmed | None
    ) -> None:
        """Start from the `best` member if one is known, and otherwise search the family for one."""
        self._family, self._windows, self._budget = family, windows, budget
        self.spent = 0.0
        self.best_ip = 0.0
        self.best_member = family.member_at(family.centre())
        if best:
            self.best_ip = max(best["quadrature"]["value"] - best["quadrature"]["error"], 0.0)
            self.best_member = family.member(best["parameters"])
            self.spent = SEARCH_COST  # so that a budget means the same either way
        else:
            self._search(family)

    @property
    def goal(self) -> float:
        """The ceiling at which a box needs no more work: a little above the best member.

        The gap widens once CLOSE_GAP_BUDGET is spent. Neither the best probability nor the gap ever
        falls, so a corner that met an earlier goal meets all later ones. `Bounder.bounded` relies
        on that.
        """
        gap = CLOSE_GAP if self.spent <= CLOSE_GAP_BUDGET else FAIR_GAP
        return max((1 + gap) * self.best_ip, SMALLEST_IP)

    def _search(self, part: Model) -> None:
        """Find the best member of a part of the family, and keep it if it is the best so far.

        The quadrature's error is subtracted from its probability, so that the goal is not set too
        high. Under evidence, a member whose likelihood misses the floor by more than the factor
        AT_CUT is ruled out, and does not count.
        """
        point, _ = optimise(part, self._windows, MAXIMUM)
        member = part.member_at(point)
        integral = integrate(member, self._windows)
        self.spent += SEARCH_COST
        least_ip = integral.value - integral.error
        if least_ip >= self.best_ip and AT_CUT * likelihood(member) > part.floor:
            self.best_ip, self.best_member = least_ip, member

    def _bounded(self, box: FamilyBox) -> FamilyBox:
        """Return the box with a ceiling of its own for the present goal, and charge the work."""
        bounder = Bounder(self._windows, self.best_ip, self.goal)
        box = bounder.bounded(box)
        self.spent += bounder.spent
        return box

    def _overshoot(self, box: FamilyBox) -> float:
        """Return how far a box's estimated ceiling lies above the goal, in the logarithm, or 0."""
        return math.log(max(box.hints.estimate, self.goal)) - math.log(self.goal)

    def _split(self, box: FamilyBox) -> list[FamilyBox]:
        """Return the two bounded halves of a box along a good axis, or none if it has no axis.

        A split's *gain* is the share that it removes of the box's overshoot, its estimated
        ceiling's distance above the goal. An axis *promises* the gain of its last split, or its
        relative length if it is untried. Long axes get a bonus, so that they have their turn where
        no split has helped.

        Axes are tried in the order of their promise, and each trial updates that promise. A further
        axis is tried only if it promises over twice as much as every axis tried so far. The halves
        inherit all the gains.
        """
        lengths = axis_lengths(box.open_corners())
        if not lengths:
            return []
        longest = max(lengths.values())
        gains = dict(box.hints.split_gains)

        def promise(axis: BoxAxis) -> float:
            """Return the axis's last gain, or else its relative length, plus its bonus."""
            relative_length = lengths[axis] / longest
            return gains.get(axis, relative_length) + LENGTH_BONUS * relative_length

        tried: dict[BoxAxis, list[FamilyBox]] = {}
        for axis in sorted(lengths, key=promise, reverse=True)[:MOST_TRIED_AXES]:
            if tried and max(map(promise, tried)) >= promise(axis) / 2:
                break
            parts = [replace(box, family=half) for half in halves(box.family, axis)]
            tried[axis] = [self._bounded(part) for part in parts]
            mean_overshoot = sum(map(self._overshoot, tried[axis])) / 2
            # The box's overshoot is 0 if its estimate meets the goal, though its ceiling does not.
            gains[axis] = 1 - mean_overshoot / max(self._overshoot(box), 1e-9)
        best_halves = tried[max(tried, key=promise)]
        return [replace(half, hints=replace(half.hints, split_gains=gains)) for half in best_halves]

    def _branch(self, box: FamilyBox) -> list[FamilyBox]:
        """Return boxes that cover this one, to tighten its ceiling; none if nothing can be tried.

        They are its two halves, or the same box on a finer lattice. The finer lattice is tried at
        once if the hints favour it. Otherwise it is tried if the box has no axis to split, or if
        neither half has lost STALLED_SHARE of the box's overshoot above the goal. It replaces the
        halves only if it does lose that much.
        """
        refinement = box.hints.refinement
        stalled_overshoot = (1 - STALLED_SHARE) * self._overshoot(box)
        parts = [] if refinement and refinement.before_splitting else self._split(box)
        if refinement and all(self._overshoot(part) > stalled_overshoot for part in parts):
            finer = self._bounded(replace(box, hints=replace(box.hints, step=refinement.step)))
            if not parts or self._overshoot(finer) < stalled_overshoot:
                return [finer]
        return parts

    def _should_branch(self, highest: FamilyBox) -> bool:
        """Say whether the highest box is still above the goal, and there is budget to spend on it.

        A ceiling below NEGLIGIBLE_IP is low enough for any use, so it gets only the work of two
        searches.
        """
        if highest.ceiling < NEGLIGIBLE_IP and self.spent > 2 * SEARCH_COST:
            return False
        return highest.ceiling > self.goal and self.spent < self._budget

    def run(self) -> tuple[float, int]:
        """Branch until the goal is met or the budget spent; return the ceiling and box count.

        Each step replaces the box with the highest ceiling by boxes that cover it. So the boxes
        always cover the family, and give a valid ceiling whenever the work stops.
        """
        report = Progress()
        heap: list[tuple[float, int, FamilyBox]] = []  # heap[0][-1] is the highest box
        stuck: list[FamilyBox] = []  # these can be neither split nor refined, but still count
        serial_numbers = itertools.count()

        def push(box: FamilyBox) -> None:
            """Queue a box. Of equal ceilings the newest is first, to reach small boxes sooner."""
            heapq.heappush(heap, (-box.ceiling, -next(serial_numbers), box))

        push(self._bounded(FamilyBox(self._family)))
        splits = 0
        while heap and self._should_branch(heap[0][-1]):
            *_, box = heapq.heappop(heap)
            parts = self._branch(box)
            if not parts:
                stuck.append(box)
            for part in parts:
                push(part)
            splits += 1
            if splits >= SPLITS_BEFORE_SEARCH and splits.bit_count() == 1:  # a power of 2
                self._search(box.family)
            report(f"found {self.best_ip:.4g}, ceiling {box.ceiling:.4g}")
        boxes = [*stuck, *(box for *_, box in heap)]
        return self._family_ceiling(boxes), len(boxes)

    def _family_ceiling(self, boxes: list[FamilyBox]) -> float:
        """Return a ceiling that is valid for all these boxes, once the branching has stopped.

        Without evidence, that is the highest of their ceilings. Under evidence, a ceiling is c +
        max(M(c), 0) / floor (Eq. C5), where M(c) bounds E[L (h - c)] at a level c just below the
        goal. For a box that missed the goal this can be far too high, since its positive M was
        divided by the small floor. At a higher level, M falls to about 0, and the ceiling to about
        that level. So a last pass raises the goal until every box meets it. The highest box goes
        first, since most others then meet the goal without any work.
        """
        highest = max(box.ceiling for box in boxes)
        if not self._family.evidence or highest <= max(self.goal, NEGLIGIBLE_IP):
            return highest
        goal = self.goal
        for box in sorted(boxes, key=lambda box: -box.ceiling):
            goal = self._goal_met_by(box, goal)
        return goal

    def _goal_met_by(self, box: FamilyBox, goal: float) -> float:
        """Raise a `goal` until a ceiling of the box is proved to be at or below it, and return it.

        Each try bounds the box by Eq. C5 at a level just below the goal. After a miss, the goal's
        ratio to `self.goal` is squared, or raised by 1% if that is more. The goal never passes the
        lowest ceiling proved so far, and is met on reaching that ceiling. So the loop ends after a
        few tries. This work is not charged to the budget.
        """
        proved = box.ceiling
        while proved > goal:
            bounder = Bounder(self._windows, self.best_ip, goal)
            proved = min(proved, bounder.at_level(box, bounder.level(box.family)).ceiling)
            if proved > goal:
                goal = min(proved, goal * max(LEAST_GOAL_RISE, goal / self.goal))
        return goal


def ceiling(
    family: Model, windows: Windows, budget: float, best: Confirmed | None = None
) -> ProvenCeiling:
    """Return a probability that no member of the family exceeds, and the best member met.

    Parameters
    ----------
    family, windows
        The distributions, and the keyholes as ranges of zeta from its origin, in km.
    budget
        How much work may be done, in units of about one recursion. The ceiling is valid for any
        budget, and a larger budget tends to bring it closer to the best member.
    best
        The record of the best member, if that is known already. It saves the first search.

    Returns
    -------
    The record that is stored. Its `value` is 0 only if the bound is exactly 0. A positive one is at
    least SMALLEST_IP, below which sums underflow.
    """
    branching = Branching(family, windows, budget, best)
    value, box_count = branching.run()
    return {
        "value": value if value == 0 else max(value, SMALLEST_IP),
        "found": branching.best_ip,
        "parameters": branching.best_member.named_values(),
        "boxes": box_count,
        "spent": round(branching.spent),
    }
