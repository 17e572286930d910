"""The tight bound on all members of a family: the recursion of Eq. C1, and its lattice's error.

The probability is a nest of means, one for each term of Eq. 6, around the chance of a hit. Let each
variable choose its member after it has seen the values of the variables outside it. To keep one
fixed member is among its choices, so the result is at least every member's probability. And it can
be computed from the inside out, one variable at a time (stages.py), without any search over their
combinations. It gets tight as the intervals shrink, which is what branch and bound makes use of.

That much is proved. That a lattice may stand for the continuous problem is *estimated*: the
recursion runs at three steps, and an allowance from their differences is added (Eqs. C3 and C4).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ipbox.ceiling.covers import Fineness, Placement
from ipbox.ceiling.stages import NodeTable, Stage, ThermalStage
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, MAXIMUM, MINIMUM
from ipbox.model.physics import COS_OBLIQUITY, POWERS, THERMAL, Array
from ipbox.model.spread import spreads
from ipbox.quadrature.grid import chances_on
from ipbox.quadrature.lattice import Lattice
from ipbox.quadrature.terms import smallest_cosine

THERMAL_STAGE = "thermal"  # its name among the variables' in an order of stages

# The step of the finest lattice, in log|A2|. The standard deviation is the narrowest member's.
LARGEST_RECURSION_STEP = 0.02
WANTED_STEPS_PER_SD = 8
FEWEST_STEPS_PER_SD = 4
COVER_CELLS_PER_SD = 4.0  # of each variable, on the finest lattice

MOST_WORK = 3e7  # of one recursion; the unit is roughly one value computed
SETUP_WORK = 200  # for each node of the first table: its chance of a hit, and building the nets
CUT_SDS_TRIED = np.arange(4, GAUSSIAN_REACH + 1)  # where the members' tails may be cut off
MOST_CUT_SHARE = 1e-4  # of the value sought: what those tails may hold

MOST_LATTICE_CHANGE = 0.1  # a lattice whose value rose by a greater share is not trusted
TREND_SAFETY = 1.5  # the factor on the trend between lattices, in Eqs. C3 and C4
EDGE_SAFETY = 4.0  # the factor on that trend's dependence on a shift, in Eq. C4


@dataclass(frozen=True)
class RecursionBound:
    """The recursion's bound on every member's probability, or under evidence on its excess.

    The bound is `value` plus `allowance`. The lattice's part of the allowance is estimated.
    """

    value: float  # on the finest lattice
    allowance: float  # for the lattice and the cut tails; infinite if the lattice is too coarse
    change: float  # the value, less that on the lattice of twice the step
    work: float  # of all three lattices
    step: float  # of the finest


class NarrowestSpread(NamedTuple):
    """How narrow a family's distributions of log|A2| can be, which decides the lattice's step."""

    sd: float  # of the narrowest member
    smoothing: float  # the part of it from all but the widest term, which rounds off its edges

    @classmethod
    def from_variables(cls, model: Model, windows: Windows, names: Iterable[str]) -> Self:
        """Add up, in quadrature, these variables' least spreads and the blur of the windows.

        The variables are independent, so the variances that they give log|A2| add. The blur is from
        the orbit error and the evidence. In the logarithm it is least at the window that is
        furthest from the origin.
        """
        least_sds = spreads(model, MINIMUM)
        *lesser, widest = sorted(least_sds[name] for name in names)
        # The 1e-300 avoids a division by 0 for a window of no width at the origin.
        blur = model.blur_km / max(np.abs(windows).max(), 1e-300)
        smoothing = np.hypot.reduce([blur, *lesser])
        return cls(float(np.hypot(smoothing, widest)), float(smoothing))

    def is_smooth(self, step: float) -> bool:
        """Say whether the lesser terms spread any hard edge over FEWEST_STEPS_PER_SD steps or more.

        If so, the lattice's error is estimated by Eq. C3, and otherwise by Eq. C4.
        """
        return self.smoothing >= FEWEST_STEPS_PER_SD * step

    def choose_step(
        self, work_at: Callable[[float], float], largest: float = np.inf
    ) -> float | None:
        """Return the step for the finest lattice, or None if none that fits resolves this spread.

        The step starts at LARGEST_RECURSION_STEP over a power of 2, so that boxes can share cached
        covers, with at least WANTED_STEPS_PER_SD steps in the `sd`. It starts at `largest` if that
        is finer. It is then doubled for as long as the work that `work_at` estimates exceeds
        MOST_WORK, and fails below FEWEST_STEPS_PER_SD.
        """
        if self.sd < 1e-9:  # nothing is random
            return None
        halvings = max(np.ceil(np.log2(LARGEST_RECURSION_STEP * WANTED_STEPS_PER_SD / self.sd)), 0)
        step = min(largest, float(LARGEST_RECURSION_STEP / 2**halvings))
        while work_at(step) > MOST_WORK:
            step *= 2
            if step * FEWEST_STEPS_PER_SD > self.sd:
                return None
        return step


def coarsened(step: float, coarseness: int, cut_sds: float) -> Fineness:
    """Return the fineness of the lattice whose step is `coarseness` times the finest `step`.

    The variables' cells widen in proportion, so that comparing the lattices (Eqs. C3 and C4) shows
    the cells' error too. Members are cut off at `cut_sds` standard deviations.
    """
    return Fineness(step * coarseness, COVER_CELLS_PER_SD / coarseness, cut_sds)


def stage_order(model: Model) -> list[str]:
    """Return the variables and THERMAL_STAGE, from the innermost outwards.

    In the recursion, each variable chooses its member after seeing the values of those outside it
    (Eq. C1). Every order gives a bound, but some give a lower one. Seeing is worth nothing to a
    variable without a choice, and an inner variable's spread smooths the function in which the
    outer ones choose. So fixed variables come first, and wide ones before narrow ones. The thermal
    stage comes after them, but before any free variable of POWERS whose widest member is narrower
    than the thermal term's narrowest. The places of the four thermal variables give only their
    order within that stage.
    """
    least_sds, greatest_sds = spreads(model, MINIMUM), spreads(model, MAXIMUM)
    is_free = {name: variable.is_free for name, variable in model.variables.items()}
    names = sorted(is_free, key=lambda name: (is_free[name], -least_sds[name] * greatest_sds[name]))
    thermal_sd = np.hypot.reduce([least_sds[name] for name in THERMAL])
    outside = [n for n in names if n in POWERS and is_free[n] and greatest_sds[n] < thermal_sd]
    return [name for name in names if name not in outside] + [THERMAL_STAGE, *outside]


class Recursion:
    """The bound of Eq. C1 on one lattice, in which the variables are averaged out one at a time.

    Each takes its best member for every value of those outside it, which no single member can beat.
    Building the recursion is cheap, so its `work` can be judged before it runs.
    """

    def __init__(
        self, model: Model, windows: Windows, fineness: Fineness, order: list[str], shifts: int
    ) -> None:
        """Set up the stages in this `order`, for shifts of log|A2| by up to `shifts` nodes."""
        self._model, self._windows = model, windows
        self._step, self._shifts = fineness.step, shifts
        self._stages: list[Stage | ThermalStage] = []
        for name in order:
            if name == THERMAL_STAGE:
                self._stages.append(ThermalStage(model, fineness, order))
            elif name in POWERS:
                least_size = smallest_cosine(model, windows) if name == COS_OBLIQUITY else 0.0
                placement = Placement(POWERS[name] / fineness.step, least_size)
                self._stages.append(Stage(model, name, placement, fineness))

        # The outermost stage gives a value for each shift. Each stage further in must give as
        # many more as the one outside it is wide.
        self.work = 0.0
        outputs = 2.0 * shifts + 1
        for stage in reversed(self._stages):
            self.work += outputs * stage.work()
            outputs += stage.width
        self.work += SETUP_WORK * outputs

    def run(self, level: float) -> Array:
        """Bound the mean of L (h - `level`) on this lattice, for each shift from the lowest up.

        h is the chance of a hit and L the likelihood (Eq. C5); without evidence the mean is that of
        h. The first table holds every node that the sum of all terms and a shift can reach. Each
        stage takes its width off, so that just the shifts are left.
        """
        first = sum(stage.nodes[0] for stage in self._stages) - self._shifts
        last = sum(stage.nodes[1] for stage in self._stages) + self._shifts
        lattice = Lattice(self._step, first, last - first + 1)
        table = NodeTable(first, chances_on(lattice, self._model, self._windows).excess(level))
        for stage in self._stages:
            table = stage.apply(table)
        return table.values[0]  # the obliquity's stage has left a single row


def _smooth_allowance(fine: float, coarse: float, coarsest: float) -> float:
    """Estimate the lattice's error by Eq. C3, from the values at 1, 2 and 4 times its step.

    Let the true value be `fine` plus e1 + e2, where e1 goes as the step and e2 as its square. The
    two changes are then e1 + 3 e2 and 2 e1 + 12 e2, which gives both. A negative e2 only makes the
    bound safer, and is not counted. The estimate is capped at the last change, which is the whole
    error if that is of first order, and is then multiplied by TREND_SAFETY.
    """
    change = fine - coarse
    second_order = (coarse - coarsest - 2 * change) / 6
    first_order = change - 3 * second_order
    return float(TREND_SAFETY * min(abs(first_order) + max(second_order, 0), abs(change)))


def _edge_allowance(fine: Array, coarse: Array, coarsest: float) -> float:
    """Estimate the lattice's error by Eq. C4, where a hard edge may lie right on the keyhole.

    Such an edge halves the value at every step, so the changes between steps do not show it. But to
    either side of it they differ greatly. So `fine` and `coarse`, at the finest step and at twice
    that, each hold three values: with log|A2| shifted by -2, 0 and 2 finest steps. The allowance
    includes how much their change depends on the shift. `coarsest` is the unshifted value at four
    times the finest step.
    """
    changes = fine - coarse
    last_change, earlier_change = abs(changes[1]), abs(coarse[1] - coarsest)
    trend = max(last_change, (last_change + earlier_change) / 2)
    return float(TREND_SAFETY * trend + EDGE_SAFETY * np.abs(changes - changes[1]).max())


def lattice_allowance(model: Model, level: float, by_lattice: list[Array]) -> float:
    """Estimate how far the true bound may lie above the finest lattice's value (Eqs. C3 and C4).

    `by_lattice` has an array of values for each of 1, 2 and 4 times the finest step. For a smooth
    family each holds a single value. For any other, the first two hold three shifts of log|A2|,
    with the unshifted value in the middle. The allowance is infinite if the last halving of the
    step raised the value by more than the share MOST_LATTICE_CHANGE.

    Under evidence the values are means of L (h - c), for the likelihood L, the chance of a hit h
    and the `level` c. They may be near 0, so the rise is also judged beside the most that was
    subtracted: c times the greatest E[L].
    """
    fine, coarse, (coarsest,) = by_lattice
    subtracted = abs(level) * model.evidence.greatest if model.evidence else 0
    if (fine - coarse)[len(fine) // 2] > MOST_LATTICE_CHANGE * (np.abs(fine).max() + subtracted):
        return np.inf
    if len(fine) == 1:
        return _smooth_allowance(fine[0], coarse[0], coarsest)
    return _edge_allowance(fine, coarse, coarsest)


def recurse(
    model: Model, windows: Windows, sought: float, largest_step: float, level: float = 0
) -> RecursionBound | None:
    """Bound every member's probability, or under evidence its excess, by Eqs. C1 to C4.

    Each variable chooses its best member for every value of those outside it, which no single
    member can beat. That runs on three lattices, whose differences give an allowance for the error.

    Parameters
    ----------
    model, windows
        The family, usually one corner of a box, and the keyholes.
    sought
        Roughly the value with which the bound will be compared. The members' tails are cut off
        where they hold at most MOST_CUT_SHARE of it, or else at the last of CUT_SDS_TRIED. The most
        that they could add goes into the allowance.
    largest_step
        The lattice is at least this fine, unless that is too much work.
    level
        Under evidence, the c of Eq. C5: the bound is on the *excess*, the mean of L (h - c), for
        the likelihood L and the chance of a hit h.

    Returns
    -------
    The bound, or None if no lattice that fits resolves the narrowest member.
    """
    tails = model.tail(CUT_SDS_TRIED) * (1 + abs(level))  # 1 + |c| bounds the range of L (h - c)
    # The tails fall, so counting those that are too great gives the index of the first that is not.
    cut = min(int((tails > MOST_CUT_SHARE * sought).sum()), len(tails) - 1)
    order = stage_order(model)
    narrowest = NarrowestSpread.from_variables(model, windows, model.variables)

    @cache
    def recursion_at(step: float, coarseness: int) -> Recursion:
        """Set up the recursion at `coarseness` times the step, with any shifts for Eq. C4."""
        fineness = coarsened(step, coarseness, float(CUT_SDS_TRIED[cut]))
        # A shift is two of the finest steps, in this lattice's nodes. The coarsest gets none.
        shifts = 0 if narrowest.is_smooth(step) else 2 // coarseness
        return Recursion(model, windows, fineness, order, shifts)

    step = narrowest.choose_step(lambda step: recursion_at(step, 1).work, largest_step)
    if step is None:
        return None
    recursions = [recursion_at(step, coarseness) for coarseness in (1, 2, 4)]
    fine, coarse, coarsest = (recursion.run(level) for recursion in recursions)
    fine = fine[::2]  # the shifts that the coarser lattice has too
    unshifted = len(fine) // 2
    return RecursionBound(
        value=float(fine[unshifted]),
        allowance=float(lattice_allowance(model, level, [fine, coarse, coarsest]) + tails[cut]),
        change=float(fine[unshifted] - coarse[unshifted]),
        work=sum(recursion.work for recursion in recursions),
        step=step,
    )
