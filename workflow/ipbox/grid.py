"""The impact probability as a multilinear form in each variable's cell masses.

log|A2| is a sum of four independent terms: diameter, density, obliquity and a thermal term.
Each is put on one lattice, and their convolution is the distribution of log|A2|. The thermal
term depends on four variables, but only through the Bond albedo and Gamma / sqrt(P).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ipbox.kernels import GAUSSIAN_REACH, normal_mass
from ipbox.lattice import Axis, collect, deposit, deposit_line, deposit_plane
from ipbox.model import Model, Windows
from ipbox.physics import (
    ALBEDO,
    DENSITY,
    DIAMETER,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    SLOPE,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.variables import graded

STEPS_PER_SD = 12  # at the coarsest level
LARGEST_STEP = 0.025
COARSE_NODES = (4_000, 40_000)  # at most, along the lattice and in the thermal plane
FINE_NODES = (70_000, 700_000)
SIDES = (-1, 1)  # of cos(obliquity)


def _log_absorbed(slope: Array, albedo: Array) -> Array:
    return np.asarray(np.log1p(-bond_albedo(slope, albedo)))


def _log_spin(inertia: Array, period: Array) -> Array:
    return np.asarray(np.log(spin_inertia(inertia, period)))


PAIRS = {(SLOPE, ALBEDO): _log_absorbed, (INERTIA, PERIOD): _log_spin}


def _pair_range(model: Model, pair: tuple[str, str], sds: float) -> Array:
    first, second = (np.array(model.variables[name].span(sds)) for name in pair)
    corners = PAIRS[pair](first[:, None], second)
    return np.array([corners.min(), corners.max()])


def _axis(model: Model, pair: tuple[str, str], step: float, refinement: int) -> Axis:
    low, high = _pair_range(model, pair, 2)
    return Axis((low + high) / 2, max((high - low) / 2, 4 * step), step / refinement)


def coarse_step(model: Model) -> float:
    """A lattice step that resolves the narrowest distribution of log|zeta - origin|."""
    box = model.box(GAUSSIAN_REACH)
    centre = {name: sum(span) / 2 for name, span in model.box(1).items()}
    centre[OBLIQUITY] = max(map(abs, model.variables[OBLIQUITY].span(1))) or 1.0
    drift = model.drift_km(centre)
    variance = (model.sigma_km / drift) ** 2
    for name, variable in model.variables.items():
        moved = centre[name] + variable.narrowest_sd() * np.array([-1, 1])
        moved = moved if name == OBLIQUITY else np.clip(moved, *box[name])
        variance += np.max((model.drift_km(centre | {name: moved}) / drift - 1) ** 2)
    weakest, strongest = model.asteroid.a2_range(box | {OBLIQUITY: (1, 1)})
    step: float = min(float(variance) ** 0.5 / STEPS_PER_SD, LARGEST_STEP)
    step = max(step, float(np.log(strongest / weakest)) / COARSE_NODES[0], 1e-7)
    while _plane_nodes(model, step) > COARSE_NODES[1]:
        step *= 1.1
    return float(step)


def _plane_nodes(model: Model, step: float) -> float:
    ranges = [
        _axis(model, pair, step, 1).position(_pair_range(model, pair, GAUSSIAN_REACH))
        for pair in PAIRS
    ]
    return float(np.prod([high - low + 4 for low, high in ranges]))


@dataclass(frozen=True)
class Chances:
    """The chance of a hit at each node of log|A2|, and at A2 near 0, for each of SIDES."""

    nodes: Array
    near_zero: Array

    def flat(self) -> Array:
        return np.r_[self.nodes.ravel(), self.near_zero]


class Grid:
    """One level of the quadrature, good for every member of a model and for the given windows."""

    def __init__(self, model: Model, windows: Windows, level: int = 0) -> None:
        self.model = model
        self._refinement = 2**level
        coarse = coarse_step(model)
        self.step = coarse / self._refinement
        self.edges: dict[str, Array] = {}

        for name in (DIAMETER, DENSITY):
            self._cut(name, self._geometric(*model.variables[name].span()))
        self._diameter = deposit_line(-np.log(self.edges[DIAMETER]) / self.step)
        self._density = deposit_line(-np.log(self.edges[DENSITY]) / self.step)

        self._pairs, thermal_edges = {}, []
        for pair, combine in PAIRS.items():
            axis = _axis(model, pair, coarse, self._refinement)
            self._cut_pair(pair)
            corners = combine(self.edges[pair[0]][:, None], self.edges[pair[1]])
            self._pairs[pair] = deposit_plane(axis.position(corners))
            thermal_edges.append(np.exp(axis.edges(self._pairs[pair])))
        absorbed, spin = thermal_edges
        unit_a2 = model.asteroid.unit_a2(1 - absorbed[:, None], spin)
        self._thermal = deposit_plane(np.log(unit_a2) / self.step)

        self._cut_obliquity(windows)
        parts = [self._diameter, self._density, self._thermal, self._obliquity]
        self._first = sum(part.first for part in parts)
        self._size = sum(part.size - 1 for part in parts) + 1
        self._transposed = [p.matrix.T for p in (*parts, *self._pairs.values())]

    @property
    def can_refine(self) -> bool:
        plane = max(part.matrix.shape[1] for part in (self._thermal, *self._pairs.values()))
        return bool(2 * self._size <= FINE_NODES[0] and 4 * plane <= FINE_NODES[1])

    def _geometric(self, low: float, high: float) -> Array:
        return np.geomspace(low, high, int(np.ceil(np.log(high / low) / self.step)) + 1)

    def _cut(self, name: str, extra: Array) -> None:
        variable = self.model.variables[name]
        knots = variable.knots(self._refinement)
        inside = extra[(extra > knots[0]) & (extra < knots[-1])]
        self.edges[name] = knots if variable.is_point else np.union1d(knots, inside)

    def _cut_pair(self, pair: tuple[str, str]) -> None:
        """Cut each variable so that a cell in its bulk moves the pair by about one step."""
        variables = [self.model.variables[name] for name in pair]
        middles = [np.array(sum(variable.span(1)) / 2) for variable in variables]
        for i, (name, variable) in enumerate(zip(pair, variables, strict=True)):
            low, high = variable.span()
            x = np.r_[variable.span(2), (np.geomspace if low > 0 else np.linspace)(low, high, 1000)]
            moved = PAIRS[pair](*(x if j == i else middle for j, middle in enumerate(middles)))
            bulk, extra = (moved[:2].min(), moved[:2].max()), np.array([])
            if bulk[1] - bulk[0] > self.step:
                order = np.argsort(moved)
                marks = graded((moved.min(), moved.max()), bulk, self.step)
                extra = np.interp(marks[1:-1], moved[order], x[order])
            self._cut(name, extra)

    def _cut_obliquity(self, windows: Windows) -> None:
        """Cut log|cos| down to where even the strongest drift is too small to matter."""
        model = self.model
        ends = np.abs(np.array(windows, dtype=float))
        nearest = ends[ends > 0].min(initial=np.inf)
        harmless = max(nearest - GAUSSIAN_REACH * model.sigma_km, 1e-5 * model.sigma_km)
        if model.sigma_km > 0 and ends.min() == 0:
            harmless = 1e-5 * model.sigma_km
        _, strongest = model.asteroid.a2_range(model.box(GAUSSIAN_REACH) | {OBLIQUITY: (1, 1)})
        low, high = model.variables[OBLIQUITY].span()
        largest = max(abs(low), abs(high)) or 1.0
        floor = min(float(harmless / abs(model.km_per_a2 * strongest)), largest) / 2
        sizes = self._geometric(max(floor, low, -high), largest)
        self._cut(OBLIQUITY, np.r_[-sizes, 0, sizes])

        edges = self.edges[OBLIQUITY]
        middles = (edges[1:] + edges[:-1]) / 2
        self._on_side = np.array([middles < 0, middles >= 0])
        self._tiny = np.abs(middles) < floor
        positions = np.log(np.maximum(np.abs(edges), floor)) / self.step
        self._obliquity = deposit((positions[1:] + positions[:-1]) / 2, np.abs(np.diff(positions)))

    def chances(self, windows: Windows) -> Chances:
        """Average the chance of a hit, given A2, over each node's spline."""
        sigma, slope = self.model.sigma_km, self.model.km_per_a2
        lows, highs = np.array(windows).T

        def chance(drift: Array) -> Array:
            if sigma == 0:
                return np.asarray(np.searchsorted(np.ravel(windows), drift) % 2, dtype=float)
            pairs = zip(lows, highs, strict=True)
            return np.sum(
                [normal_mass((a - drift) / sigma, (b - drift) / sigma) for a, b in pairs], 0
            )

        blur = np.linspace(-GAUSSIAN_REACH, GAUSSIAN_REACH, 223) * sigma
        breaks = np.unique(np.ravel(windows)[:, None] + blur)
        lattice = np.arange(-1.5, self._size + 1)
        offsets, weights = np.polynomial.legendre.leggauss(3)
        nodes = []
        for side in SIDES:
            sizes = breaks / (side * slope)
            cuts = np.log(sizes[sizes > 0]) / self.step - self._first
            cuts = np.union1d(lattice, cuts[(cuts > lattice[0]) & (cuts < lattice[-1])])
            half = np.diff(cuts)[:, None] / 2
            positions = (cuts[:-1, None] + half * (1 + offsets)).ravel()
            drift = side * slope * np.exp((positions + self._first) * self.step)
            nodes.append(collect(positions, (half * weights).ravel() * chance(drift), self._size))
        return Chances(np.array(nodes), chance(np.array(SIDES) * np.sign(slope) * 1e-300))

    def _terms(self, masses: Mapping[str, Array]) -> tuple[Array, Array, list[Array], Array]:
        pairs = [
            part.matrix @ np.outer(masses[first], masses[second]).ravel()
            for (first, second), part in self._pairs.items()
        ]
        return (
            self._diameter.matrix @ masses[DIAMETER],
            self._density.matrix @ masses[DENSITY],
            pairs,
            self._thermal.matrix @ np.outer(*pairs).ravel(),
        )

    def _sides(self, obliquity: Array) -> list[Array]:
        """For each of SIDES, the lattice masses of log|cos| from cell masses, a column for each."""
        return [self._obliquity.matrix @ (obliquity * (on & ~self._tiny)).T for on in self._on_side]

    def distributions(self, masses: Mapping[str, Array], obliquities: Array) -> Array:
        """The distribution of A2, laid out like `Chances.flat`, for each row of `obliquities`."""
        diameter, density, _, thermal = self._terms(masses)
        size = np.convolve(np.convolve(diameter, density), thermal)
        rows = np.zeros((len(obliquities), len(SIDES) * (self._size + 1)))
        rows[:, -len(SIDES) :] = obliquities @ (self._on_side & self._tiny).T
        for s, side in enumerate(self._sides(obliquities)):
            for row, masses_of_cos in zip(rows, side.T, strict=True):
                (used,) = np.nonzero(masses_of_cos)
                if len(used):
                    part = np.convolve(size, masses_of_cos[used[0] : used[-1] + 1])
                    row[s * self._size + used[0] :][: len(part)] = part
        return rows

    def gains(self, masses: Mapping[str, Array], chances: Chances) -> dict[str, Array]:
        """For each variable, the impact probability given that it lies in each of its cells."""
        diameter, density, pairs, thermal = self._terms(masses)
        body = np.convolve(diameter, density)
        size = np.convolve(body, thermal)
        from_diameter, from_density, from_thermal, from_obliquity, *from_pairs = self._transposed

        near_zero = chances.near_zero @ self._on_side * self._tiny
        gains = {OBLIQUITY: near_zero.copy()}
        given_size = np.full(len(size), near_zero @ masses[OBLIQUITY])
        sides = zip(self._sides(masses[OBLIQUITY]), self._on_side, chances.nodes, strict=True)
        for side, on_side, chance in sides:
            if chance.any():
                given_size += np.correlate(chance, side)
                given_cos = from_obliquity @ np.correlate(chance, size)
                gains[OBLIQUITY] += given_cos * (on_side & ~self._tiny)

        given_body = np.correlate(given_size, thermal)
        gains[DIAMETER] = from_diameter @ np.correlate(given_body, density)
        gains[DENSITY] = from_density @ np.correlate(given_body, diameter)
        plane = (from_thermal @ np.correlate(given_size, body)).reshape(len(pairs[0]), -1)
        given_pairs = [plane @ pairs[1], pairs[0] @ plane]
        for (first, second), back, given in zip(PAIRS, from_pairs, given_pairs, strict=True):
            cells = (back @ given).reshape(len(masses[first]), -1)
            gains[first], gains[second] = cells @ masses[second], masses[first] @ cells
        return gains
