"""The tight bound on all members of a family: the recursion of Eq. C1, and its lattice's error.

The probability is a nest of means, one for each term of Eq. 6, around the chance of a hit. Let each
variable choose its member after it has seen the values of the variables outside it. To keep one
fixed member is among its choices, so the result is at least every member's probability. And it can
be computed from the inside out, one variable at a time (stages.py), without any search over their
combinations. It gets tight as the intervals shrink, which is what branch and bound makes use of.

That much is proved. That a lattice may stand for the continuous problem is *estimated*. The lattice
blurs every member, and blur.py makes up for that before any maximum is taken (Eqs. C3 and C4).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ipbox.ceiling.blur import (
    MOST_SHIFTED_WINDOWS,
    sharpened_table,
    shifted_tables,
)
from ipbox.ceiling.covers import Fineness, Placement
from ipbox.ceiling.smoothness import FEWEST_STEPS_PER_SD, Smoothness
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
COVER_CELLS_PER_SD = 4.0  # of each variable, on the finest lattice

MOST_WORK = 3e7  # of one recursion; the unit is roughly one value computed
CHEAP_WORK = 5e5  # where a density may jump, the step is halved as long as it takes no more
SETUP_WORK = 200  # for each node of the first table: its chance of a hit, and building the nets
CUT_SDS_TRIED = np.arange(4, GAUSSIAN_REACH + 1)  # where the members' tails may be cut off
MOST_CUT_SHARE = 1e-4  # of the value sought: what those tails may hold

MOST_LATTICE_CHANGE = 0.1  # a lattice whose value rose by a greater share is not trusted
TREND_SAFETY = 1.5  # the factor on the trend between lattices


@dataclass(frozen=True)
class RecursionBound:
    """The recursion's bound on every member's probability, or under evidence on its excess.

    The bound is `value` plus `allowance`. The lattice's part of the allowance is estimated.
    """

    value: float  # on the finest lattice
    allowance: float  # for the lattice and the cut tails; infinite if the lattice is too coarse
    change: float  # the value, less that on the lattice of twice the step; 0 if that was not run
    work: float  # of all lattices
    step: float  # of the finest


def _choose_step(sd: float, work_at: Callable[[float], float], largest: float) -> float | None:
    """Return the step for the finest lattice, or None if none that fits resolves this `sd`.

    The step starts at LARGEST_RECURSION_STEP over a power of 2, so that boxes can share cached
    covers, with at least WANTED_STEPS_PER_SD steps in the `sd`. It starts at `largest` if that is
    finer. It is then doubled for as long as the work that `work_at` estimates exceeds MOST_WORK,
    and fails below FEWEST_STEPS_PER_SD.
    """
    if sd < 1e-9:  # nothing is random
        return None
    halvings = max(np.ceil(np.log2(LARGEST_RECURSION_STEP * WANTED_STEPS_PER_SD / sd)), 0)
    step = min(largest, float(LARGEST_RECURSION_STEP / 2**halvings))
    while work_at(step) > MOST_WORK:
        step *= 2
        if step * FEWEST_STEPS_PER_SD > sd:
            return None
    return step


def coarsened(step: float, coarseness: int, cut_sds: float) -> Fineness:
    """Return the fineness of the lattice whose step is `coarseness` times the finest `step`.

    The variables' cells widen in proportion, so that comparing the lattices shows the cells'
    error too. Members are cut off at `cut_sds` standard deviations.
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
        self, model: Model, windows: Windows, fineness: Fineness, order: list[str]
    ) -> None:
        """Set up the stages in this `order`. The `work` is that for one version of the table."""
        self._step = fineness.step
        self._stages: list[Stage | ThermalStage] = []
        for name in order:
            if name == THERMAL_STAGE:
                self._stages.append(ThermalStage(model, fineness, order))
            elif name in POWERS:
                least_size = smallest_cosine(model, windows) if name == COS_OBLIQUITY else 0.0
                placement = Placement(POWERS[name] / fineness.step, least_size)
                self._stages.append(Stage(model, name, placement, fineness))

        # The outermost stage gives one value. Each stage further in must give as many more as the
        # one outside it is wide.
        self.work = 0.0
        outputs = 1.0
        for stage in reversed(self._stages):
            self.work += outputs * stage.work()
            outputs += stage.width
        self.work += SETUP_WORK * outputs

    @property
    def lattice(self) -> Lattice:
        """The nodes of the first table: all that the sum of the terms can reach."""
        first, last = (sum(stage.nodes[end] for stage in self._stages) for end in (0, 1))
        return Lattice(self._step, first, last - first + 1)

    def run(self, tables: Array) -> list[float]:
        """Bound every member's mean of some functions of A2; return one bound for each.

        `tables` holds the functions by side, version and node of the `lattice`. Each stage takes
        its width off, so that one node is left. The obliquity's stage joins the two sides.
        """
        table = NodeTable(self.lattice.first, tables.reshape(-1, tables.shape[-1]))
        for stage in self._stages:
            table = stage.apply(table)
        return [float(bound) for bound in table.values[:, 0]]


def _trend_allowance(fine: float, coarse: float, coarsest: float, subtracted: float) -> float:
    """Estimate the highest member's error from the values at 1, 2 and 4 times the lattice's step.

    This sees the errors that are no blur, such as those of the variables' cells. Let the true value
    be `fine` plus e1 + e2, where e1 goes as the step and e2 as its square. The two changes are then
    e1 + 3 e2 and 2 e1 + 12 e2, which gives both. A negative e2 only makes the bound safer, and is
    not counted. The estimate is capped at the last change, which is the whole error if that is of
    first order, and is then multiplied by TREND_SAFETY.

    The result is infinite if the last halving of the step raised the value by more than the share
    MOST_LATTICE_CHANGE. Under evidence the values are means of L (h - c), which may be near 0. So
    the rise is also judged beside the most that was `subtracted`: c times the greatest E[L].
    """
    change = fine - coarse
    if change > MOST_LATTICE_CHANGE * (abs(fine) + subtracted):
        return np.inf
    second_order = (coarse - coarsest - 2 * change) / 6
    first_order = change - 3 * second_order
    return float(TREND_SAFETY * min(abs(first_order) + max(second_order, 0), abs(change)))


def recurse(
    model: Model, windows: Windows, sought: float, largest_step: float, level: float = 0
) -> RecursionBound | None:
    """Bound every member's probability, or under evidence its excess, by Eqs. C1 to C4.

    Each variable chooses its best member for every value of those outside it, which no single
    member can beat. That runs on the plain table, for the value, and on raised tables that make up
    for the lattice's blur, for the allowance. Where the members' densities have no jumps, two
    coarser lattices check the allowance.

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
    cut_sds, cut_tails = float(CUT_SDS_TRIED[cut]), float(tails[cut])
    order = stage_order(model)
    smoothness = Smoothness(model, windows, cut_sds)

    @cache
    def recursion_at(step: float, coarseness: int = 1) -> Recursion:
        """Set up the recursion at `coarseness` times the step."""
        return Recursion(model, windows, coarsened(step, coarseness, cut_sds), order)

    def work_at(step: float) -> float:
        """Estimate the work on one lattice. Only shifted tables add much to that of the first."""
        shifted_windows = (
            min(len(windows), MOST_SHIFTED_WINDOWS) if smoothness.may_jump(step) else 0
        )
        return recursion_at(step).work * 2.0**shifted_windows

    step = _choose_step(smoothness.sd, work_at, largest_step)
    if step is None:
        return None
    while smoothness.may_jump(step) and work_at(step / 2) < CHEAP_WORK:
        step /= 2
    fine, work = recursion_at(step), work_at(step)

    def plain_value(recursion: Recursion) -> float:
        """Run a recursion on the table of L (h - level) as it is."""
        return recursion.run(chances_on(recursion.lattice, model, windows).excess(level))[0]

    if not smoothness.is_bounded(step):
        return RecursionBound(plain_value(fine), np.inf, 0.0, work, step)
    if smoothness.may_jump(step):
        fall = smoothness.steepest_fall()
        values = fine.run(shifted_tables(fine.lattice, model, windows, level, cut_sds, fall))
        return RecursionBound(values[0], max(values) - values[0] + cut_tails, 0.0, work, step)

    tables = sharpened_table(fine.lattice, model, windows, level, smoothness.kink_rounding())
    value, raised = fine.run(tables)
    coarser = [recursion_at(step, coarseness) for coarseness in (2, 4)]
    coarse, coarsest = map(plain_value, coarser)
    subtracted = abs(level) * model.evidence.greatest if model.evidence else 0
    allowance = max(raised - value, _trend_allowance(value, coarse, coarsest, subtracted))
    work += sum(recursion.work for recursion in coarser)
    return RecursionBound(value, allowance + cut_tails, value - coarse, work, step)
