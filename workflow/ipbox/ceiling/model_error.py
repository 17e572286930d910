"""A ceiling that also allows for the error of the Yarkovsky model (Eq. P4 of docs/physics.md).

The drift is A2 = g / (D rho), where the *response* g depends on the surface and the spin. Here g
may be anything in a band around the linear theory (Eq. P3). The bound has two halves:

1. The surface variables' p-boxes are cut into slices. In each combination of slices, the band
   leaves g a known range. How the slices are cut decides only how tight those ranges are.
2. U(g), the chance of a hit given g, is bounded over all members of the *body's* variables: D, rho
   and the factors. That is the work of body.py.

Each combination then takes the greatest U in its range. Under evidence the same is done for
L (h - c), and Eq. C5 makes that a probability. One step is estimated: the surface variables'
extreme cdfs in the p-boxes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ipbox.ceiling.body import body_bound
from ipbox.ceiling.pbox import (
    SLICE_MASSES,
    SLICE_SCORES,
    PBox,
    PBoxSlices,
    bond_pbox,
    pboxes_of,
    variable_pbox,
)
from ipbox.ceiling.ratio import FLOOR_MARGIN, as_probability, least_ceiling
from ipbox.ceiling.reach import (
    best_chance,
    cells_touched,
    range_maxima,
)
from ipbox.model.family import Model, Windows
from ipbox.model.physics import (
    COS_OBLIQUITY,
    DENSITY,
    DIAMETER,
    INERTIA,
    PERIOD,
    STRONGEST_RESPONSE,
    Array,
    Ends,
    spin_inertia,
)
from ipbox.model.response import FEWEST_SKINS, band, diurnal_range, orbit_inertia, seasonal_skin_m
from ipbox.model.variables import Variable

MOST_COMBINATIONS = 1_000_000  # of the surface variables' slices
FINEST_SLICE = 0.01  # roughly how much log|g| changes across a slice, if so many slices fit
SLICE_WIDENING_SCORE = 3.0  # beyond this normal score, slices hold little and may be wider
RESPONSE_CELL = 0.004  # the width in log|g| of the cells to which ranges are rounded outwards
LEAST_RESPONSE = 1e-5  # of the greatest |g|; below it, each sign has a single cell
INERTIA_STEP = 0.02  # in log10 Gamma, of the groups by which ranges are kept apart


class SurfacePBox(NamedTuple):
    """A surface variable's `pbox`, and that of its `effect`: roughly what it adds to log|g|.

    g is the response, in A2 = g / (D rho).
    """

    pbox: PBox
    effect: PBox

    def sliced(self, size: float) -> PBoxSlices:
        """Join neighbouring slices, so that the effect changes by about `size` across each.

        The change counts for less far out in the tails. A joined slice runs from its first one's
        low end to its last one's high end, so the result contains the p-box whatever the effect is.
        """
        changes = (np.abs(np.diff(self.effect.low)) + np.abs(np.diff(self.effect.high))) / 2
        changes /= np.hypot(1, SLICE_SCORES[1:-1] / SLICE_WIDENING_SCORE)
        groups = np.floor(np.r_[0, changes.cumsum()] / size)
        firsts = np.flatnonzero(np.diff(groups, prepend=-1))
        lasts = np.r_[firsts[1:], len(SLICE_MASSES)] - 1
        masses = np.add.reduceat(SLICE_MASSES, firsts)
        return PBoxSlices(self.pbox.low[firsts], self.pbox.high[lasts], masses)


def _surface_slices(model: Model) -> tuple[list[PBoxSlices], list[PBoxSlices]]:
    """Slice the p-boxes of the variables that set the response, as finely as there is room for.

    The first list is for the Bond albedo, the inertia and the period, and the second has an entry
    for each kernel of the obliquity. Together they make at most MOST_COMBINATIONS combinations. A
    variable gets more slices the more it moves the response. Those effects are only rough, since
    any slices give a valid bound.
    """
    bond = bond_pbox(model)
    inertia, period = pboxes_of(model, INERTIA, PERIOD)
    thermal = [
        SurfacePBox(bond, bond.mapped(lambda albedo: -2 * np.log1p(-albedo))),
        SurfacePBox(inertia, inertia.mapped(lambda log10: np.log(10) * log10)),
        SurfacePBox(period, period.mapped(lambda hours: np.log(hours) / 4)),
    ]
    by_kernel = [
        variable_pbox(Variable.from_kernel(k)) for k in model.variables[COS_OBLIQUITY].kernels
    ]
    cosines = [SurfacePBox(pbox, pbox.mapped(lambda cosine: 3 * cosine)) for pbox in by_kernel]
    size = FINEST_SLICE
    while True:
        thermal_slices = [variable.sliced(size) for variable in thermal]
        cosine_slices = [kernel.sliced(size) for kernel in cosines]
        thermal_count = np.prod([len(slices.masses) for slices in thermal_slices])
        if thermal_count * sum(len(slices.masses) for slices in cosine_slices) <= MOST_COMBINATIONS:
            return thermal_slices, cosine_slices
        size *= 1.2


def _thermal_ranges(model: Model, thermal: list[PBoxSlices]) -> tuple[Ends, Ends, Array]:
    """Return the ranges of the diurnal and the seasonal size, and the mass, for each combination.

    The sizes are d and s in the response g = d cos(gamma) - s sin(gamma)^2 (Eq. P2). A combination
    takes one slice from each item of `thermal`: the Bond albedo, the inertia and the period. These
    are independent, so their masses multiply. d is `unit_a2`, whose range over a box is exact. s is
    half of `unit_a2`, with the orbit's period in place of the spin's.
    """
    indices = np.indices([len(slices.masses) for slices in thermal]).reshape(len(thermal), -1)
    bond, inertia, period = (
        PBoxSlices(*np.array(slices)[:, index])
        for slices, index in zip(thermal, indices, strict=True)
    )
    asteroid, albedos = model.asteroid, (bond.low, bond.high)
    spins = spin_inertia(inertia.low, period.high), spin_inertia(inertia.high, period.low)
    seasons = orbit_inertia(asteroid, inertia.low), orbit_inertia(asteroid, inertia.high)
    weakest, strongest = asteroid.unit_a2_range(albedos, seasons)
    masses = bond.masses * inertia.masses * period.masses
    return asteroid.unit_a2_range(albedos, spins), (weakest / 2, strongest / 2), masses


@dataclass(frozen=True)
class ResponseRanges:
    """The ranges in which the response g can lie, each from a `first` to a `last` cell of g.

    `masses` has their probabilities, with a row for each kernel of the obliquity.
    """

    first: Array
    last: Array
    masses: csr_array

    @classmethod
    def rounded(cls, edges: Array, ends: Ends, masses: Array, kernels: Array) -> Self:
        """Round ranges outwards to the cells between `edges`, and join those that become equal.

        Each range has its two `ends`, its mass, and the index of its obliquity's kernel. Joining
        leaves far fewer of them for each keyhole to look up. The sparse matrix adds their masses.
        """
        first, last = cells_touched(edges, ends[0].ravel(), ends[1].ravel())
        # One integer stands for both cells of a range, and `divmod` takes them apart again.
        distinct, columns = np.unique(first * len(edges) + last, return_inverse=True)
        rows = np.broadcast_to(kernels, masses.shape).ravel()
        return cls(*np.divmod(distinct, len(edges)), csr_array((masses.ravel(), (rows, columns))))

    def greatest_means(self, by_cell: Array) -> Array:
        """Bound the mean of a function of the response, for each kernel of the obliquity (Eq. P4).

        `by_cell` bounds the function in each cell. The response may lie anywhere in its range, so
        each range's mass takes the greatest value there.
        """
        return self.masses @ range_maxima(by_cell, self.first, self.last)

    def joined_by_peak(self, by_cell: Array) -> tuple[Array, Array, Array, Array]:
        """Join each kernel's ranges that take their greatest value of `by_cell` in the same place.

        A place is a run of neighbouring cells with one value. Ranges that peak there have a union
        with that same peak, so joining them shortens the sum of Eq. P4 and does not change it.
        Returns the kernel, the first cell, the last cell and the mass of each joined range.
        """
        places = np.r_[0, np.cumsum(np.diff(by_cell) != 0)]
        rising_cells = np.argsort(by_cell, kind="stable")
        peaks = rising_cells[range_maxima(np.argsort(rising_cells), self.first, self.last)]
        entries = self.masses.tocoo()
        keys = entries.row.astype(int) * len(by_cell) + places[peaks[entries.col]]
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        return (
            entries.row[order][starts],
            np.minimum.reduceat(self.first[entries.col[order]], starts),
            np.maximum.reduceat(self.last[entries.col[order]], starts),
            np.add.reduceat(entries.data[order], starts),
        )


class Responses:
    """Where the response g can lie, for each combination of the surface variables' slices.

    Attributes
    ----------
    edges
        Those of the cells of g. The cells are even in log|g|, but for one on either side of 0. They
        contain every range, and reach at least to the `strongest_response` of any body.
    ranges
        The ranges in the "band" of Eq. P3, and under the "paper"'s formula.
    """

    def __init__(self, model: Model, factor: float) -> None:
        """Find the ranges. In the band, each effect may be too strong or too weak by `factor`."""
        thermal, cosines = _surface_slices(model)
        diurnal, seasonal, thermal_masses = _thermal_ranges(model, thermal)

        # The slices of all the obliquity's kernels run down a column, and the thermal ones along a
        # row.
        cosine = PBoxSlices(*np.concatenate(cosines, axis=1)[..., None])
        kernels = np.repeat(np.arange(len(cosines)), [len(slices.masses) for slices in cosines])
        cosine_ends = cosine.low, cosine.high
        in_band = band(model.asteroid.eccentricity, factor, diurnal, seasonal, cosine_ends)
        in_paper = diurnal_range(diurnal, cosine_ends)

        greatest = max(float(np.abs(end).max()) for end in (*in_band, diurnal[1]))
        cells_above = np.ceil(np.log(strongest_response(model, factor) / greatest) / RESPONSE_CELL)
        steps = np.arange(np.log(LEAST_RESPONSE) // RESPONSE_CELL, max(cells_above, 0) + 1)
        sizes = greatest * np.exp(RESPONSE_CELL * steps)
        self.edges = np.r_[-sizes[::-1], 0, sizes]

        self._thermal, self._kernels, self._in_band = thermal, kernels[:, None], in_band
        self._masses = cosine.masses * thermal_masses
        self.ranges = {
            name: ResponseRanges.rounded(self.edges, ends, self._masses, self._kernels)
            for name, ends in {"band": in_band, "paper": in_paper}.items()
        }

    def by_inertia(self) -> tuple[Array, ResponseRanges]:
        """Return edges that cut log10 Gamma into groups, and the band's ranges for each group.

        The masses have a row for each kernel of the obliquity with each group, and the groups run
        fastest. A slice of the inertia belongs to the group of its high end.
        """
        bond, inertia, period = self._thermal
        least, most = inertia.low[0], inertia.high[-1]
        count = int((most - least) / INERTIA_STEP) + 1
        inertia_edges = np.linspace(least, most, count + 1)
        _, groups = cells_touched(inertia_edges, inertia.high, inertia.high)
        # The thermal combinations run through the period first, and through the Bond albedo last.
        by_combination = np.tile(np.repeat(groups, len(period.masses)), len(bond.masses))
        rows = self._kernels * count + by_combination
        return inertia_edges, ResponseRanges.rounded(self.edges, self._in_band, self._masses, rows)


def strongest_response(model: Model, factor: float) -> float:
    """Return the limit on |g| = |A2| D rho for a body of any size, before any `model_factor`.

    In a sphere of any size, f of Eq. 1 stays below 1/4. So the thrust is at most a ninth of the
    pressure of sunlight on a black body. The limit is `factor` times that, for the model's error.
    It is raised if the family allows a negative Bond albedo.
    """
    absorbed = max(1 - float(bond_pbox(model).low[0]), 1.0)
    return float(factor * absorbed * STRONGEST_RESPONSE)


def small_body_share(model: Model, skins: float = FEWEST_SKINS) -> float:
    """Bound any member's share of bodies that are under so many seasonal skin depths across.

    Each variable is put at that end of its slice which makes the body small beside its skin: a high
    inertia, a low density and a small diameter. The three are independent, so their slices'
    probabilities multiply.
    """
    diameter, density, inertia = pboxes_of(model, DIAMETER, DENSITY, INERTIA)
    inertias, densities = inertia.merged(), density.merged()
    skins_m = seasonal_skin_m(model.asteroid, inertias.high[:, None], densities.low)
    # For each inertia and density, this counts the diameter's slices that start below the limit.
    small_slices = np.searchsorted(diameter.low, skins * skins_m)
    small_shares = np.r_[0, SLICE_MASSES.cumsum()][small_slices]
    return min(float(inertias.masses @ small_shares @ densities.masses), 1.0)


@dataclass(frozen=True)
class BandSum:
    """Eq. P4 for one set of windows, at the level c that gives the lowest ceiling (Eq. C5).

    Attributes
    ----------
    by_cell
        For any level, the bound on a body's mean of L (h - c) in each cell of the response. It
        remembers its results. Without evidence the level is 0, and this is the bound on U.
    level, ceiling
        The best level that was found, and the probability that it gives.
    tried_levels
        All the levels at which `by_cell` has been computed, of which one is 0.
    cap
        The greatest chance of a hit that any drift has. The ceiling is at most this.
    """

    by_cell: Callable[[float], Array]
    level: float
    ceiling: float
    tried_levels: tuple[float, ...]
    cap: float


class ModelError:
    """The ceiling of one family over every response in the band of Eq. P3, for any keyholes.

    The band always has a seasonal term, so it does not contain the paper's formula. That formula is
    bounded too, and the greater bound counts.
    """

    def __init__(self, model: Model, factor: float, responses: Responses | None = None) -> None:
        """Find the ranges in which the response can lie, which serve all keyholes.

        `factor` is the config's `model_error`, by which each effect may be too strong or too weak.
        A caller that already has those ranges passes them as `responses`.
        """
        self._model = model
        self.responses = responses or Responses(model, factor)

    def greatest_mean(self, by_cell: Array) -> float:
        """Bound the mean of a function of the response, given a bound on it in each cell (Eq. P4).

        The obliquity's kernels get their best weights. There is one mean for the band and one for
        the paper's formula, and the greater counts.
        """
        both = self.responses.ranges.values()
        by_kernel = np.array([ranges.greatest_means(by_cell) for ranges in both])
        return float(self._model.variables[COS_OBLIQUITY].greatest_mean(by_kernel).max())

    def summed(self, windows: Windows) -> BandSum:
        """Return the ceiling for these windows, with what is needed to show how it came about.

        The chance of a hit given the response is bounded over all members of the diameter, the
        density and any factors. Each range of the response then takes the greatest such chance
        (Eq. P4). Under evidence the excess L (h - c) replaces the chance h, for the likelihood L
        and a level c. A probability is a mean of h, so the greatest h caps the result.
        """
        model, by_cell = self._model, cache(body_bound(self._model, windows, self.responses.edges))
        ceilings: dict[float, float] = {}  # by level

        def excess_at(level: float) -> float:
            """Bound every member's mean of L (h - level), and note the ceiling that follows."""
            excess = self.greatest_mean(by_cell(level))
            ceilings[level] = as_probability(model, level, excess)
            return excess

        least = least_ceiling(model, excess_at)
        cap = float(best_chance(np.array(-np.inf), np.array(np.inf), windows, model.sigma_km))
        best_level = min(ceilings, key=ceilings.__getitem__)
        return BandSum(by_cell, best_level, min(least, cap), tuple(ceilings), cap)

    def ceiling(self, windows: Windows) -> float:
        """Return a probability of hitting these windows that no member and no response exceeds."""
        return self.summed(windows).ceiling

    def terms(self, band_sum: BandSum) -> dict[str, Array]:
        """Return what Eq. P4 adds up, as columns of a table. results/README.md describes them.

        For each `response`, let the excess be the sum of `weight` * `mass` * `u_bound`. The ceiling
        is `level` + max(the greater excess, 0) / `floor`, or `cap` if that is less.
        """
        model, by_cell = self._model, band_sum.by_cell(band_sum.level)
        tables = []
        for response, ranges in self.responses.ranges.items():
            weights = model.variables[COS_OBLIQUITY].best_weights(ranges.greatest_means(by_cell))
            kernels, first, last, masses = ranges.joined_by_peak(by_cell)
            tables.append(
                {
                    "response": np.full(len(masses), response),
                    "kernel": kernels,
                    "weight": weights[kernels],
                    "g_low": self.responses.edges[first],
                    "g_high": self.responses.edges[last + 1],
                    "mass": masses,
                    "u_bound": range_maxima(by_cell, first, last),
                }
            )
        columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
        floor = FLOOR_MARGIN * model.floor if model.evidence else 1.0
        constants = {"level": band_sum.level, "floor": floor, "cap": band_sum.cap}
        return columns | {name: np.full(len(columns["mass"]), x) for name, x in constants.items()}
