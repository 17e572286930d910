"""A ceiling over the Yarkovsky model's error: over every member, and every response in a band.

The recursion of Eq. C1 through the body's variables bounds U(g), the chance of a hit given the
response g. The ceiling is the mean of the greatest U on each of the ranges that response_ranges.py
gives (Eq. P4). Under evidence the same is done for L (h - c), and Eq. C5 makes that a probability.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ipbox.ceiling.ratio import least_ceiling
from ipbox.ceiling.reach import density_ceiling
from ipbox.ceiling.recursion import CELLS_PER_SD, Narrowest, lattice_allowance, order_of
from ipbox.ceiling.response_ranges import response_ranges
from ipbox.ceiling.scale import Fineness, Scale
from ipbox.ceiling.stage import Table, stage, stage_work
from ipbox.ceiling.steps import best_chances, cells_between, drift_edges, excess, range_maxima
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import OBLIQUITY, POWERS, Array
from ipbox.quadrature.body import body_of, sensitive_range
from ipbox.quadrature.chances import Chances, chances
from ipbox.quadrature.lattice import Lattice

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
