"""The ranges that the band leaves the response g, over slices of the surface variables' p-boxes.

A distribution inside a p-box puts each slice's probability within that slice's interval
(drift_pbox.py). So in each combination of slices, g lies in a range that Eq. P3 gives. How the
slices are cut decides only how tight the ranges are.

A ceiling over the Yarkovsky model's error: over every member, and every response in a band.

The recursion of Eq. C1 through the body's variables bounds U(g), the chance of a hit given the
response g. The ceiling is the mean of the greatest U on each of the ranges that response_ranges.py
gives (Eq. P4). Under evidence the same is done for L (h - c), and Eq. C5 makes that a probability.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ipbox.ceiling.covers import Fineness, Scale
from ipbox.ceiling.pbox import MASSES, MERGED, SCORES, PBox, bond_pbox, variable_pbox
from ipbox.ceiling.ratio import least_ceiling
from ipbox.ceiling.reach import (
    best_chances,
    cells_between,
    density_ceiling,
    drift_edges,
    excess,
    range_maxima,
)
from ipbox.ceiling.recursion import CELLS_PER_SD, Narrowest, lattice_allowance, order_of
from ipbox.ceiling.stages import Table, stage, stage_work
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import (
    DENSITY,
    DIAMETER,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    POWERS,
    Array,
    Ends,
    spin_inertia,
)
from ipbox.model.response import FEWEST_SKINS, band, diurnal_range, orbit_inertia, seasonal_skin_m
from ipbox.model.variables import Variable
from ipbox.quadrature.grid import Chances, chances
from ipbox.quadrature.lattice import Lattice
from ipbox.quadrature.response import body_of, sensitive_range

MOST_COMBINATIONS = 1_000_000
FINEST_SLICE = 0.01  # as a change of log|g|
BULK_SCORE = 3.0  # beyond this normal score, slices widen
CELL = 0.004  # of log|g|, to which the ranges are rounded outwards
SMALLEST_CELL = 1e-5  # of the greatest |g|


class Slices(NamedTuple):
    low: Array
    high: Array
    masses: Array


class Sliceable(NamedTuple):
    pbox: PBox
    effect: PBox  # roughly, what the variable adds to log|g|

    def starts(self, size: float) -> Array:
        """Where slices begin, so that each changes the effect by about `size`."""
        steps = (np.abs(np.diff(self.effect.low)) + np.abs(np.diff(self.effect.high))) / 2
        pace = np.r_[0, (steps / np.hypot(1, SCORES[1:-1] / BULK_SCORE)).cumsum()]
        return np.flatnonzero(np.diff(np.floor(pace / size), prepend=-1))

    def sliced(self, size: float) -> Slices:
        starts = self.starts(size)
        high = self.pbox.high[np.r_[starts[1:], len(MASSES)] - 1]
        return Slices(self.pbox.low[starts], high, np.add.reduceat(MASSES, starts))


def _slices(model: Model) -> tuple[list[Slices], list[Slices]]:
    """The finest that fit: of the Bond albedo, the inertia and the period; and of each kernel of
    the obliquity."""
    bond = bond_pbox(model)
    inertia, period = (variable_pbox(model.variables[name]) for name in (INERTIA, PERIOD))
    thermal = [
        Sliceable(bond, bond.mapped(lambda albedo: -2 * np.log1p(-albedo))),
        Sliceable(inertia, inertia.mapped(lambda log10: np.log(10) * log10)),
        Sliceable(period, period.mapped(lambda hours: np.log(hours) / 4)),
    ]
    kernels = model.variables[OBLIQUITY].kernels
    pboxes = [variable_pbox(Variable.of(own)) for own in kernels]
    cosines = [Sliceable(own, own.mapped(lambda cosine: 3 * cosine)) for own in pboxes]
    size = FINEST_SLICE
    while True:
        count = np.prod([len(own.starts(size)) for own in thermal])
        if count * sum(len(own.starts(size)) for own in cosines) <= MOST_COMBINATIONS:
            return [own.sliced(size) for own in thermal], [own.sliced(size) for own in cosines]
        size *= 1.2


def _term_ranges(model: Model, thermal: list[Slices]) -> tuple[Ends, Ends, Array]:
    """The ranges of d and of s in each combination of the thermal slices, and its mass."""
    indices = np.indices([len(own.masses) for own in thermal]).reshape(len(thermal), -1)
    bond, inertia, period = (
        Slices(*np.array(own)[:, i]) for own, i in zip(thermal, indices, strict=True)
    )
    asteroid, albedos = model.asteroid, (bond.low, bond.high)
    spins = spin_inertia(inertia.low, period.high), spin_inertia(inertia.high, period.low)
    seasons = orbit_inertia(asteroid, inertia.low), orbit_inertia(asteroid, inertia.high)
    weak, strong = asteroid.unit_a2_range(albedos, seasons)
    masses = bond.masses * inertia.masses * period.masses
    return asteroid.unit_a2_range(albedos, spins), (weak / 2, strong / 2), masses


@dataclass(frozen=True)
class Ranges:
    """Runs of cells of g, from `first` to `last`, and their masses under each obliquity kernel."""

    first: Array
    last: Array
    masses: csr_array

    @classmethod
    def of(cls, edges: Array, ends: Ends, masses: Array, kernels: Array) -> Self:
        """Combinations that touch the same cells are taken together."""
        first, last = cells_between(edges, ends[0].ravel(), ends[1].ravel())
        runs, columns = np.unique(first * len(edges) + last, return_inverse=True)
        rows = np.broadcast_to(kernels, masses.shape).ravel()
        return cls(*np.divmod(runs, len(edges)), csr_array((masses.ravel(), (rows, columns))))


def response_ranges(model: Model, factor: float) -> tuple[Array, list[Ranges]]:
    """The edges of the cells of g, and the ranges: of the band, and of the paper's response."""
    thermal, cosines = _slices(model)
    diurnal, seasonal, thermal_masses = _term_ranges(model, thermal)
    low, high, shares = (np.concatenate(own)[:, None] for own in zip(*cosines, strict=True))
    kernels = np.repeat(np.arange(len(cosines)), [len(own.masses) for own in cosines])[:, None]
    banded = band(model.asteroid.eccentricity, factor, diurnal, seasonal, (low, high))
    papers = diurnal_range(diurnal, (low, high))
    greatest = max(float(np.abs(end).max()) for end in (*banded, diurnal[1]))
    sizes = greatest * np.exp(np.arange(0, np.log(SMALLEST_CELL), -CELL))
    edges, masses = np.r_[-sizes, 0, sizes[::-1]], shares * thermal_masses
    return edges, [Ranges.of(edges, ends, masses, kernels) for ends in (banded, papers)]


def small_body_share(model: Model) -> float:
    """At least any member's share of bodies under FEWEST_SKINS across, where the band fails.

    Each variable is at that end of its p-box which makes the body small beside its skin.
    """
    diameter, density, inertia = (
        variable_pbox(model.variables[name]) for name in (DIAMETER, DENSITY, INERTIA)
    )
    masses = MASSES.reshape(-1, MERGED).sum(axis=1)
    highs = inertia.high[MERGED - 1 :: MERGED, None]
    skins = seasonal_skin_m(model.asteroid, highs, density.low[::MERGED])
    smaller = np.r_[0, MASSES.cumsum()][np.searchsorted(diameter.low, FEWEST_SKINS * skins)]
    return min(float(masses @ smaller @ masses), 1.0)


RINGS = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 10, 20, GAUSSIAN_REACH])
CUT_SDS = 11  # beyond them, a member has under 1e-27

Bound = Callable[[float], Array]  # from a level c, at least E[L (h - c)] in each cell of g


class BodyRecursion:
    """Eq. C1 through the body's variables on one lattice: at least U at each node of log|g|.

    Any order of the variables gives a bound, and which is lower changes with g. So two are tried.
    """

    def __init__(self, model: Model, windows: Windows, fineness: Fineness) -> None:
        self._model, self._windows, self._fineness = model, windows, fineness
        body = body_of(model).variables
        order = [name for name in order_of(model) if name in body]
        held = [name for name in order if not body[name].is_free]
        free = [name for name in order if body[name].is_free]
        self._orders = {(*held, *free), (*held, *reversed(free))}
        self._scales = {name: Scale(POWERS[name] / fineness.step, 0.0) for name in order}
        self._nodes = {n: s.nodes(model.hull(n, fineness.sds)) for n, s in self._scales.items()}
        width = sum(last - first for first, last in self._nodes.values()) + 3
        low, high = (round(end / fineness.step) for end in sensitive_range(model, windows))
        self._lattice = Lattice(fineness.step, low - width, high - low + 2 * width + 1)
        per_node = sum(
            stage_work(body[n], last - first) for n, (first, last) in self._nodes.items()
        )
        self.work = self._lattice.size * (per_node + 200)

    def _through(self, order: tuple[str, ...], table: Table) -> Table:
        for name in order:
            first, last = self._nodes[name]
            wanted = table.first - first, table.first + table.values.shape[1] - 1 - last
            variable = self._model.variables[name]
            table = stage(table, variable, self._scales[name], self._fineness, wanted)
        return table

    def at_nodes(self, level: float) -> tuple[Array, Array]:
        """Rising values of g, and the bound at each."""
        found = self._chances
        lowered = level * found.likelihood.nodes if found.likelihood else 0
        start = Table(self._lattice.first, found.nodes - lowered)
        tables = [self._through(order, start) for order in self._orders]
        inwards, outwards = np.min([table.values for table in tables], axis=0)
        sizes = np.exp(self._lattice.step * (tables[0].first + np.arange(len(inwards))))
        return np.r_[-sizes[::-1], sizes], np.r_[inwards[::-1], outwards]

    @cached_property
    def _chances(self) -> Chances:
        return chances(self._model, self._windows, self._lattice)


def _in_cells(edges: Array, g: Array, u: Array) -> Array:
    """The greatest U in each cell, if it is linear between its nodes and constant beyond."""
    both = np.union1d(edges, g[(g > edges[0]) & (g < edges[-1])])
    at = np.interp(both, g, u)
    return np.maximum.reduceat(np.maximum(at[1:], at[:-1]), np.searchsorted(both, edges[:-1]))


def _recursions(model: Model, windows: Windows) -> list[tuple[BodyRecursion, list[float]]]:
    """At the steps h, 2h and 4h; none if no lattice that fits resolves the narrowest body.

    Each comes with the shifts of log|g| at which Eq. C3, or else Eq. C4, needs its value.
    """

    def on_lattice(step: float, coarseness: int) -> BodyRecursion:
        fineness = Fineness(step * coarseness, CELLS_PER_SD / coarseness, CUT_SDS)
        return BodyRecursion(model, windows, fineness)

    narrowest = Narrowest.of(model, windows, body_of(model).variables)
    if not (step := narrowest.step(lambda step: on_lattice(step, 1).work)):
        return []
    shifts = [0.0] if narrowest.is_smooth(step) else [-2 * step, 0.0, 2 * step]
    fine, coarse, coarsest = (on_lattice(step, coarseness) for coarseness in (1, 2, 4))
    return [(fine, shifts), (coarse, shifts), (coarsest, [0.0])]


def _without_lattice(model: Model, windows: Windows, edges: Array) -> tuple[Bound, float]:
    """The bound from the body's reach and its densities, and the greatest chance of any drift.

    The body lies within each of some nested hulls but for a known tail, and does its worst there.
    """
    body, scales = body_of(model), np.ones((2, len(RINGS) + 1))
    for name, variable in body.variables.items():
        scales *= np.sort(
            np.c_[variable.hull(RINGS), variable.span(np.inf)] ** POWERS[name], axis=0
        )
    shares = -np.diff(np.r_[1, np.minimum(body.tail(RINGS), 1), 0])
    corners = [model.km_per_a2 * s[:, None] * g for s in scales for g in (edges[:-1], edges[1:])]
    low, high = np.min(corners, axis=0).ravel(), np.max(corners, axis=0).ravel()
    cuts = drift_edges(model, windows, max(-low.min(), high.max()))
    hit, most = best_chances(cuts, windows, model.sigma_km), density_ceiling(body, windows)
    runs = cells_between(cuts, low, high)

    def in_cells(level: float) -> Array:
        greatest = range_maxima(excess(model, cuts, hit, level).values, *runs)
        return np.minimum(shares @ greatest.reshape(len(shares), -1), most)

    return in_cells, float(hit.max())


class ModelError:
    """The ceiling of one family over the band of this `factor`, for any windows.

    The band always has a seasonal term, so the paper's response is bounded beside it.
    """

    def __init__(self, model: Model, factor: float) -> None:
        self._model = model
        self._edges, self._ranges = response_ranges(model, factor)

    def _mean(self, in_cells: Array) -> float:
        """Eq. P4, with the obliquity's best weights."""
        means = np.array(
            [own.masses @ range_maxima(in_cells, own.first, own.last) for own in self._ranges]
        )
        return float(self._model.variables[OBLIQUITY].greatest_mean(means).max())

    def _shifted_means(self, recursion: BodyRecursion, shifts: list[float], level: float) -> Array:
        g, u = recursion.at_nodes(level)
        return np.array([self._mean(_in_cells(self._edges, g * np.exp(s), u)) for s in shifts])

    def ceiling(self, windows: Windows) -> float:
        model = self._model
        reach, highest = _without_lattice(model, windows, self._edges)
        recursions, tail = _recursions(model, windows), body_of(model).tail(np.array(CUT_SDS))

        def bound(level: float) -> float:
            mean = self._mean(reach(level))
            if recursions and mean > 0:
                values = [self._shifted_means(*own, level) for own in recursions]
                scale = level * model.evidence.greatest if model.evidence else 0
                allowance = lattice_allowance(values[0], values[1], values[2], scale)
                mean = min(mean, float(values[0][len(values[0]) // 2] + allowance + tail))
            return mean

        return min(least_ceiling(model, bound), highest)
