"""The recursion of Eq. C1: each variable chooses its member after seeing those outside it.

That can only raise the expectation. It raises it least if the variables with the most spread and
the least choice are innermost, since they smooth the function that the others see.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from ipbox.ceiling.covers import Fineness, Scale
from ipbox.ceiling.stages import Table, ThermalStage, stage, stage_work
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import OBLIQUITY, POWERS, THERMAL, Array
from ipbox.model.spread import spreads
from ipbox.quadrature.grid import chances
from ipbox.quadrature.lattice import Lattice
from ipbox.quadrature.terms import smallest_cosine

THERMAL_STAGE = "thermal"
LARGEST_STEP = 0.02
FEWEST_STEPS, FIRST_STEPS = 4, 8  # in an sd of the narrowest member's log|A2|
MOST_VALUES = 3e7  # in one recursion
CELLS_PER_SD = 4.0
NEGLECTED = 1e-4  # of the value sought: the most that is cut off in the tails
MOST_CHANGE = 0.1  # two lattices that differ by more do not resolve the family
TREND, EDGE = 1.5, 4.0  # Eqs. C3 and C4


@dataclass(frozen=True)
class Recursed:
    value: float
    allowance: float  # for the lattice and the tails; infinite if the lattice is too coarse
    change: float  # from the lattice of twice the step
    work: float  # in values computed
    step: float


class Narrowest(NamedTuple):
    """The narrowest member's sd of log|A2|, which decides how fine a lattice must be."""

    sd: float
    smoothing: float  # the part of it that rounds off any hard edge of the widest term

    @classmethod
    def of(cls, model: Model, windows: Windows, names: Iterable[str]) -> Self:
        """From these variables, and the blur of the orbit error and the evidence."""
        *lesser, widest = sorted(map(spreads(model, -1).__getitem__, names))
        smoothing = np.hypot.reduce([model.blur_km / max(np.abs(windows).max(), 1e-300), *lesser])
        return cls(float(np.hypot(smoothing, widest)), float(smoothing))

    def is_smooth(self, step: float) -> bool:
        """Whether Eq. C3 applies, and not Eq. C4."""
        return self.smoothing >= FEWEST_STEPS * step

    def step(self, work: Callable[[float], float], largest: float = np.inf) -> float:
        """The step that is asked for, doubled until its `work` fits; 0 if that is too coarse."""
        if self.sd < 1e-9:
            return 0.0
        halvings = max(np.ceil(np.log2(LARGEST_STEP * FIRST_STEPS / self.sd)), 0)
        step = min(largest, float(LARGEST_STEP / 2**halvings))
        while work(step) > MOST_VALUES:
            step *= 2
            if step * FEWEST_STEPS > self.sd:
                return 0.0
        return step


def order_of(model: Model) -> list[str]:
    """The variables and the thermal stage, from the innermost outwards."""
    least, most = spreads(model, -1), spreads(model, 1)
    free = {name: variable.is_free for name, variable in model.variables.items()}
    names = sorted(model.variables, key=lambda name: (free[name], -least[name] * most[name]))
    thermal = np.hypot.reduce([least[name] for name in THERMAL])
    outside = [name for name in names if name in POWERS and free[name] and most[name] < thermal]
    return [name for name in names if name not in outside] + [THERMAL_STAGE, *outside]


class Recursion:
    """The recursion on one lattice, for shifts of log|A2| from -`shifts` to `shifts` nodes."""

    def __init__(
        self, model: Model, windows: Windows, fineness: Fineness, order: list[str], shifts: int
    ) -> None:
        self._model, self._windows, self._fineness = model, windows, fineness
        self._order = [name for name in order if name not in THERMAL]
        self._thermal, self._shifts = ThermalStage(model, fineness, order), shifts
        floors = {OBLIQUITY: smallest_cosine(model, windows)}
        self._scales = {
            name: Scale(POWERS[name] / fineness.step, floors.get(name, 0.0))
            for name in self._order
            if name in POWERS
        }
        self._nodes = {n: s.nodes(model.hull(n, fineness.sds)) for n, s in self._scales.items()}
        hulls = {name: model.hull(name, fineness.sds) for name in THERMAL}
        weak, strong = model.asteroid.a2_range(hulls | dict.fromkeys(POWERS, (1, 1)))
        self.work, outputs = 0.0, 2.0 * shifts + 1
        for name in reversed(self._order):
            if name == THERMAL_STAGE:
                width = float(np.log(strong / weak)) / fineness.step + 8
                self.work += outputs * self._thermal.work()
            else:
                width = self._nodes[name][1] - self._nodes[name][0]
                self.work += outputs * stage_work(model.variables[name], width)
            outputs += width
        self.work += 200 * outputs  # the chances, and building the nets

    def run(self, level: float) -> Array:
        """Under evidence, the recursion is for L (h - `level`): see Eq. C5."""
        positions = self._thermal.positions()
        nodes = self._nodes | {THERMAL_STAGE: Scale(1).nodes((positions.min(), positions.max()))}
        first, last = np.sum([*nodes.values(), (-self._shifts, self._shifts)], axis=0).tolist()
        lattice = Lattice(self._fineness.step, first, last - first + 1)
        found = chances(self._model, self._windows, lattice)
        table = Table(
            first, found.nodes - (level * found.likelihood.nodes if found.likelihood else 0)
        )
        for name in self._order:
            first, last = first - nodes[name][0], last - nodes[name][1]
            if name == THERMAL_STAGE:
                table = self._thermal(table, positions, (first, last))
            else:
                term = self._model.variables[name], self._scales[name]
                table = stage(table, *term, self._fineness, (first, last), name == OBLIQUITY)
        return table.values[0]


def _smooth_allowance(fine: Array, coarse: Array, coarsest: Array) -> float:
    """Eq. C3, from the steps h, 2h and 4h: the error's parts in h and in h^2."""
    change = fine[0] - coarse[0]
    square = (coarse[0] - coarsest[0] - 2 * change) / 6
    return float(TREND * min(abs(change - 3 * square) + max(square, 0), abs(change)))


def _edge_allowance(fine: Array, coarse: Array, coarsest: Array) -> float:
    """Eq. C4, where the first two steps also have values at shifts of -2h and 2h."""
    change = fine - coarse
    trend = max(abs(change[1]), (abs(change[1]) + abs(coarse[1] - coarsest[0])) / 2)
    return float(TREND * trend + EDGE * np.abs(change - change[1]).max())


def lattice_allowance(fine: Array, coarse: Array, coarsest: Array, scale: float) -> float:
    """Eq. C3, or with values at shifts Eq. C4. It is infinite if the lattice is too coarse.

    Under evidence the values may be near 0, so a `scale` joins them in judging that.
    """
    if (fine - coarse)[len(fine) // 2] > MOST_CHANGE * (np.abs(fine).max() + scale):
        return np.inf
    return (_smooth_allowance if len(fine) == 1 else _edge_allowance)(fine, coarse, coarsest)


def recurse(
    model: Model, windows: Windows, sought: float, largest_step: float, level: float = 0
) -> Recursed | None:
    """Eqs. C1 to C4, good for values near `sought`, on a lattice at least that fine if it fits.

    None if no lattice that fits resolves the narrowest member.
    """
    scores = np.arange(4, GAUSSIAN_REACH + 1)
    tails = model.tail(scores) * (1 + abs(level))
    cut = min(int((tails > NEGLECTED * sought).sum()), len(scores) - 1)
    sds, order = float(scores[cut]), order_of(model)
    narrowest = Narrowest.of(model, windows, model.variables)

    @cache
    def on_lattice(step: float, coarseness: int) -> Recursion:
        fineness = Fineness(step * coarseness, CELLS_PER_SD / coarseness, sds)
        shifts = 0 if narrowest.is_smooth(step) else 2 // coarseness
        return Recursion(model, windows, fineness, order, shifts)

    if not (step := narrowest.step(lambda step: on_lattice(step, 1).work, largest_step)):
        return None
    fine = on_lattice(step, 1)
    coarser = [on_lattice(step, coarseness) for coarseness in (2, 4)]
    values = fine.run(level)[::2]
    coarse, coarsest = (recursion.run(level) for recursion in coarser)
    value, change = values[len(values) // 2], (values - coarse)[len(values) // 2]
    scale = abs(level) * model.evidence.greatest if model.evidence else 0
    allowance = lattice_allowance(values, coarse, coarsest, scale) + tails[cut]
    work = sum(recursion.work for recursion in (fine, *coarser))
    return Recursed(float(value), float(allowance), float(change), work, step)
