"""The terms of Eq. 6 that are the logarithm of one variable, each cut into cells.

The thermal term of Eq. 6.

It depends on four variables, but only through two pairs: a = log(1 - A) of the slope parameter
and the albedo, and w = log(Gamma sqrt(2 pi / P)). Each pair gets a lattice of its own, and the
plane of a and w is then deposited on that of log|A2|.

How fine the lattice must be, and how fine it can be.
"""

import math
from collections.abc import Mapping

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    POWERS,
    SLOPE,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.variables import Variable, graded
from ipbox.quadrature.lattice import Axis, deposit, deposit_line, deposit_plane

SIDES = (-1, 1)  # of cos(obliquity)


def geometric(low: float, high: float, step: float) -> Array:
    count = max(math.ceil(math.log(high / low) / step), 0)
    values = low * (high / low) ** (np.arange(count + 1) / max(count, 1))
    values[-1] = high if count else low
    return values


def cell_edges(variable: Variable, extra: Array, refinement: int) -> Array:
    """Edges that resolve the variable's members, and the `extra` ones that the lattice needs."""
    knots = variable.knots(refinement)
    inside = extra[(extra > knots[0]) & (extra < knots[-1])]
    return knots if variable.is_point else np.union1d(knots, inside)


class PowerTerm:
    """-log D, -log rho, or the logarithm of the model factor."""

    def __init__(self, model: Model, name: str, step: float, refinement: int) -> None:
        variable = model.variables[name]
        self.edges = cell_edges(variable, geometric(*variable.span(), step), refinement)
        self.deposit = deposit_line(POWERS[name] * np.log(self.edges) / step)


def negligible_drift_km(model: Model, windows: Windows) -> float:
    """A drift below this is as good as none, for the hit and for the likelihood."""
    ends = np.abs(np.array(windows, dtype=float))
    nearest = ends[ends > 0].min(initial=np.inf)
    negligible = max(nearest - GAUSSIAN_REACH * model.sigma_km, 1e-5 * model.sigma_km)
    if model.sigma_km > 0 and ends.min() == 0:
        negligible = 1e-5 * model.sigma_km
    if evidence := model.evidence:
        clear = max(abs(evidence.a2) - GAUSSIAN_REACH * evidence.sigma, 1e-3 * evidence.sigma)
        negligible = min(negligible, clear * abs(model.km_per_a2))
    return float(negligible)


def smallest_cosine(model: Model, windows: Windows) -> float:
    """Below this |cos(gamma)|, even the strongest drift is too small to matter."""
    negligible = negligible_drift_km(model, windows)
    _, strongest = model.asteroid.a2_range(model.box(GAUSSIAN_REACH) | {OBLIQUITY: (1, 1)})
    largest = max(map(abs, model.variables[OBLIQUITY].span())) or 1.0
    return min(float(negligible / abs(model.km_per_a2 * strongest)), largest) / 2


class ObliquityTerm:
    """log|cos(gamma)|, apart for each of SIDES. Cells near 0 stay off the lattice."""

    def __init__(self, model: Model, windows: Windows, step: float, refinement: int) -> None:
        variable, floor = model.variables[OBLIQUITY], smallest_cosine(model, windows)
        low, high = variable.span()
        sizes = geometric(max(floor, low, -high), max(abs(low), abs(high)) or 1.0, step)
        self.edges = cell_edges(variable, np.r_[-sizes, 0, sizes], refinement)

        middles = (self.edges[1:] + self.edges[:-1]) / 2
        on_side, tiny = np.array([middles < 0, middles >= 0]), np.abs(middles) < floor
        self.on_lattice, self.near_zero = on_side & ~tiny, on_side & tiny
        positions = np.log(np.maximum(np.abs(self.edges), floor)) / step
        self.deposit = deposit((positions[1:] + positions[:-1]) / 2, np.abs(np.diff(positions)))

    def distributions(self, masses: Array) -> list[Array]:
        """For each of SIDES, the lattice masses from cell masses, a column for each row."""
        return [self.deposit.matrix @ (masses * cells).T for cells in self.on_lattice]


Pair = tuple[str, str]


def _log_absorbed(slope: Array, albedo: Array) -> Array:
    return np.asarray(np.log1p(-bond_albedo(slope, albedo)))


def _log_spin(inertia: Array, period: Array) -> Array:
    return np.asarray(np.log(spin_inertia(inertia, period)))


PAIRS = {(SLOPE, ALBEDO): _log_absorbed, (INERTIA, PERIOD): _log_spin}


def pair_range(model: Model, pair: Pair, sds: float) -> Array:
    first, second = (np.array(model.variables[name].span(sds)) for name in pair)
    corners = PAIRS[pair](first[:, None], second)
    return np.array([corners.min(), corners.max()])


def pair_axis(model: Model, pair: Pair, step: float, refinement: int) -> Axis:
    low, high = pair_range(model, pair, 2)
    return Axis((low + high) / 2, max((high - low) / 2, 4 * step), step / refinement)


def _pair_edges(model: Model, pair: Pair, step: float, refinement: int) -> dict[str, Array]:
    """Cut each variable so that a cell in its bulk moves the pair by about one step."""
    variables = [model.variables[name] for name in pair]
    middles = [np.array(sum(variable.span(1)) / 2) for variable in variables]
    edges = {}
    for i, (name, variable) in enumerate(zip(pair, variables, strict=True)):
        low, high = variable.span()
        x = np.r_[variable.span(2), (np.geomspace if low > 0 else np.linspace)(low, high, 1000)]
        moved = PAIRS[pair](*(x if j == i else middle for j, middle in enumerate(middles)))
        bulk, extra = (moved[:2].min(), moved[:2].max()), np.array([])
        if bulk[1] - bulk[0] > step:
            order = np.argsort(moved)
            marks = graded((moved.min(), moved.max()), bulk, step)
            extra = np.interp(marks[1:-1], moved[order], x[order])
        edges[name] = cell_edges(variable, extra, refinement)
    return edges


class ThermalTerm:
    """log of `Asteroid.unit_a2`, from the cell masses of the four thermal variables."""

    def __init__(self, model: Model, coarse_step: float, refinement: int) -> None:
        step = coarse_step / refinement
        self.edges: dict[str, Array] = {}
        self._pairs, plane = {}, []
        for pair, combine in PAIRS.items():
            axis = pair_axis(model, pair, coarse_step, refinement)
            self.edges |= _pair_edges(model, pair, step, refinement)
            corners = combine(self.edges[pair[0]][:, None], self.edges[pair[1]])
            self._pairs[pair] = deposit_plane(axis.position(corners))
            plane.append(np.exp(axis.edges(self._pairs[pair])))
        absorbed, spin = plane
        unit_a2 = model.asteroid.unit_a2(1 - absorbed[:, None], spin)
        self.deposit = deposit_plane(np.log(unit_a2) / step)
        self.cells = max(part.matrix.shape[1] for part in (self.deposit, *self._pairs.values()))

    def pairs(self, masses: Mapping[str, Array]) -> list[Array]:
        """The distributions of a and of w."""
        return [
            part.matrix @ np.outer(masses[first], masses[second]).ravel()
            for (first, second), part in self._pairs.items()
        ]

    def distribution(self, pairs: list[Array]) -> Array:
        return self.deposit.matrix @ np.outer(*pairs).ravel()

    def gains(
        self, masses: Mapping[str, Array], pairs: list[Array], given: Array
    ) -> dict[str, Array]:
        """Eq. 9 for each of the four, from the probability `given` each node of this term."""
        plane = (self.deposit.transposed @ given).reshape(len(pairs[0]), -1)
        gains = {}
        given_pairs = [plane @ pairs[1], pairs[0] @ plane]
        for ((first, second), part), own in zip(self._pairs.items(), given_pairs, strict=True):
            cells = (part.transposed @ own).reshape(len(masses[first]), -1)
            gains[first], gains[second] = cells @ masses[second], masses[first] @ cells
        return gains


STEPS_PER_SD = 12  # at the coarsest level
LARGEST_STEP = 0.025
STEPS_PER_OCTAVE = 4
COARSE_NODES = (4_000, 40_000)  # at most, along the lattice and in the thermal plane
FINE_NODES = (70_000, 700_000)


def coarse_step(model: Model) -> float:
    """A lattice step that resolves the narrowest distribution of log|zeta - origin|."""
    box = model.box(GAUSSIAN_REACH)
    centre = {name: sum(span) / 2 for name, span in model.box(1).items()}
    centre[OBLIQUITY] = max(map(abs, model.variables[OBLIQUITY].span(1))) or 1.0
    drift = model.drift_km(centre)
    variance = (model.blur_km / drift) ** 2
    for name, variable in model.variables.items():
        moved = centre[name] + variable.narrowest_sd() * np.array([-1, 1])
        moved = moved if name == OBLIQUITY else np.clip(moved, *box[name])
        variance += np.max((model.drift_km(centre | {name: moved}) / drift - 1) ** 2)
    weakest, strongest = model.asteroid.a2_range(box | {OBLIQUITY: (1, 1)})
    # One of a few steps, so that neighbouring members in a search share their lattice's error.
    octaves = np.log2(LARGEST_STEP * STEPS_PER_SD / max(float(variance), 1e-30) ** 0.5)
    step: float = LARGEST_STEP / 2 ** (max(round(STEPS_PER_OCTAVE * octaves), 0) / STEPS_PER_OCTAVE)
    step = max(step, float(np.log(strongest / weakest)) / COARSE_NODES[0], 1e-7)
    while _plane_nodes(model, step) > COARSE_NODES[1]:
        step *= 1.1
    return float(step)


def _plane_nodes(model: Model, step: float) -> float:
    ranges = [
        pair_axis(model, pair, step, 1).position(pair_range(model, pair, GAUSSIAN_REACH))
        for pair in PAIRS
    ]
    return float(np.prod([high - low + 4 for low, high in ranges]))
