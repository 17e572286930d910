"""Eq. P4 for spheres of finite size, whose response changes with D rho (Eq. P5 of docs/physics.md).

A large body has A2 = g / (D rho), with a response g that does not depend on its size. In a smaller
one the response *shifts*, so that the drift can reach new places. It also has a *slope*,
d log|g| / d log(D rho). At a slope of 1, a change of size no longer changes the drift, and
probability piles up. Where the diurnal and the seasonal term nearly cancel, that happens in bodies
of any size, so no threshold of size alone is safe.

A `Split` sorts the bodies into three kinds:

- *Small* ones are under some number of seasonal skin depths across. They may have any drift.
- *Turning* ones are larger, but have a slope above some limit t. Their drift must then be near 0.
- The *plain* rest count as large bodies, with the band widened by the shift, and with a density of
  drifts that is up to 1 / (1 - t) times higher. This step is tested and not proved. For several
  keyholes and a size with hard edges it is not enough, and `EverySize.ceilings` adds to it.

Every split gives a bound, so each range of the thermal inertia takes the one that is lowest for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ipbox.ceiling.model_error import BandSum, ResponseRanges, Responses, strongest_response
from ipbox.ceiling.pbox import SLICE_MASSES, pboxes_of, variable_pbox
from ipbox.ceiling.reach import BLUR_SDS, StepFunction, cells_touched, excess_steps, range_maxima
from ipbox.ceiling.size_effect import Spheres, sphere_limits
from ipbox.model.family import Model, Windows, hit_chance
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import COS_OBLIQUITY, DENSITY, DIAMETER, FACTORS, Array, Ends
from ipbox.model.variables import Variable


class Split(NamedTuple):
    """Bodies under `skins` seasonal skin depths across are small, and above `slope` turning."""

    skins: float
    slope: float


# Which splits are tried decides only how low the bound is.
SPLITS = (
    Split(5, 0.6),
    Split(7, 0.35),
    Split(7, 0.15),
    Split(10, 0.25),
    Split(14, 0.08),
    Split(14, 0.01),
    Split(30, 0.02),
    Split(100, 0.005),
)
SIZE_STEP = 0.02  # D rho is rounded down to this step in its logarithm


def greatest_factor(family: Model) -> float:
    """Return the most by which the family's `model_factor` and `slope_factor` multiply A2."""
    factors = [family.variables[name] for name in FACTORS if name in family.variables]
    return float(np.prod([variable.span(np.inf)[1] for variable in factors]))


def _least_sizes(family: Model) -> tuple[Array, Array]:
    """Return rising values of D rho, and their masses in a distribution below every member's."""
    diameter, density = (pbox.merged() for pbox in pboxes_of(family, DIAMETER, DENSITY))
    sizes = np.outer(diameter.low, density.low).ravel()
    steps = (np.log(sizes / sizes.min()) / SIZE_STEP).astype(int)
    masses = np.bincount(steps, np.outer(diameter.masses, density.masses).ravel())
    used = np.flatnonzero(masses)
    return sizes.min() * np.exp(SIZE_STEP * used), masses[used]


def obliquity_share(family: Model, low_km: Array, high_km: Array) -> Array:
    """Bound the share of obliquities with which any one sphere drifts into each of these ranges.

    Whatever its size, a sphere's drift is a parabola d c - s (1 - c^2) in the obliquity's cosine c.
    To reach a range at some distance from 0, it needs a large d or s, and so cannot be flat. It
    then stays within the range for at most two intervals of c, and neither is longer than
    sqrt(2 width / distance) (Eq. P6). Each kernel's p-box bounds the mass of such an interval.
    """
    distances_km = np.maximum(low_km, -high_km)
    half_widths_km = (high_km - low_km) / 2
    # A range that is nearer to 0 than half of its width gets the whole length of c, which is 2.
    lengths = 2 * np.sqrt(half_widths_km / np.maximum(distances_km, half_widths_km))
    mass_before = np.r_[0, SLICE_MASSES.cumsum()]
    shares = []
    for kernel, _ in family.variables[COS_OBLIQUITY].active_kernels():
        pbox = variable_pbox(Variable.from_kernel(kernel))
        # An interval that first meets the slice k starts no later than that slice's high end.
        ends = np.searchsorted(pbox.low, pbox.high + lengths[:, None], side="right")
        shares.append((mass_before[ends] - mass_before[:-1]).max(axis=1))
    return np.asarray(np.minimum(2 * np.max(shares, axis=0), 1))


class Rise(NamedTuple):
    """How much a body's L (h - c) can rise if its drift is moved within some range.

    h is the chance of a hit, L the likelihood and c the level. The rise is at most `hits` + c
    `likelihood`, which are how much L h and L vary in the range. On average over the obliquity,
    `spread_hits` may take the place of `hits`.
    """

    hits: Array
    spread_hits: Array
    likelihood: Array


class Rises:
    """The `Rise` within any range of drifts, for one set of keyholes."""

    def __init__(self, family: Model, windows: Windows, chances: StepFunction) -> None:
        """Tabulate L h and L. `chances` lies above h, and its cells resolve both h and L."""
        self._edges_km = edges_km = chances.edges
        ones = StepFunction(edges_km, np.ones(len(chances.values)))
        most_hits, most_likely = (excess_steps(family, steps, 0.0) for steps in (chances, ones))
        likelihoods = np.exp(family.log_likelihood(edges_km / family.km_per_a2))
        hits = likelihoods * hit_chance(edges_km, windows, family.sigma_km)
        self._hits = most_hits.values, hits
        self._likelihood = most_likely.values, np.broadcast_to(likelihoods, hits.shape)

        # The orbit's error blurs each window. Beyond that blur, only a Gaussian tail can hit it.
        blur_km = BLUR_SDS * family.sigma_km
        self._tails = len(windows) * normal_mass(BLUR_SDS, np.inf) if blur_km else 0.0
        self._blurred_km = low_km, high_km = np.add(windows, [-blur_km, blur_km]).T
        by_window = obliquity_share(family, low_km, high_km) * most_hits.greatest(low_km, high_km)
        self._spread_before = np.r_[0, by_window.cumsum()]

    def within(self, ends_km: Ends) -> Rise:
        """Return the rise for each range between these ends, which may come in either order."""
        low_km, high_km = np.minimum(*ends_km), np.maximum(*ends_km)
        first, last = cells_touched(self._edges_km, low_km, high_km)

        def variation(by_cell: Array, at_edges: Array) -> Array:
            """Subtract a function's least value at the cells' edges from its bound in the cells."""
            return range_maxima(by_cell, first, last) + range_maxima(-at_edges, first, last + 1)

        first_window = np.searchsorted(self._blurred_km[1], low_km)
        end_window = np.searchsorted(self._blurred_km[0], high_km, side="right")
        spread = self._spread_before[end_window] - self._spread_before[first_window] + self._tails
        hits = variation(*self._hits)
        return Rise(hits, np.minimum(hits, spread), variation(*self._likelihood))


class SplitBodies(NamedTuple):
    """How one split sorts a family's bodies, whatever the keyholes are.

    Attributes
    ----------
    slope
        The limit t on the slope of a plain body.
    is_small, turning
        For each group of inertias and each size: whether it is small, and if it is not, the range
        of responses in which it can be turning.
    plain
        The band's ranges of the response, widened by the shift of the bodies that are not small.
    can_turn
        For each kernel of the obliquity and each group of inertias, the mass of those ranges that
        hold a response which can be turning.
    """

    slope: float
    is_small: Array
    turning: Ends
    plain: ResponseRanges
    can_turn: Array


class FiniteSize:
    """The bound of Eq. P5 on the mean of L (h - c), for one family of bodies and any encounter."""

    def __init__(self, family: Model, factor: float, responses: Responses) -> None:
        """Prepare each split. `responses` are those of the band whose factor is `factor`."""
        self._obliquity, self._edges = family.variables[COS_OBLIQUITY], responses.edges
        inertias, ranges = responses.by_inertia()
        self._ranges = ranges
        # Each split widens each entry differently. They share these masses, to save memory.
        self._entries = entries = ranges.masses.tocoo()
        self._by_entry = csr_array((entries.data, (entries.row, np.arange(entries.nnz))))
        self._shape = len(self._obliquity.kernels), len(inertias) - 1
        self._masses = ranges.masses.sum(axis=1).reshape(self._shape)
        self._sizes, self._size_masses = _least_sizes(family)
        self._limit = strongest_response(family, factor)
        spheres = sphere_limits(family, factor, (inertias[:-1], inertias[1:]), self._sizes)
        self._splits = [self._sorted(spheres, split) for split in SPLITS]

    def _sorted(self, spheres: Spheres, split: Split) -> SplitBodies:
        """Sort the bodies by this split, and widen the band for those that are not small."""
        is_small = spheres.skins < split.skins
        low, high = spheres.turning_range(split.slope, self._limit)
        # A body may have any inertia up to its group's, so each limit covers the groups before it.
        low, high = np.minimum.accumulate(low), np.maximum.accumulate(high)
        shift = np.maximum.accumulate(spheres.shift)

        entries = self._entries
        groups = entries.row % len(is_small)

        def greatest(by_size: Array) -> Array:
            """Take the greatest value over the sizes that are not small, for each entry's group."""
            return np.asarray(np.where(is_small, 0, by_size).max(axis=1)[groups])

        least = self._edges[self._ranges.first[entries.col]] - greatest(shift)
        most = self._edges[self._ranges.last[entries.col] + 1] + greatest(shift)
        can_turn = (least <= greatest(high)) & (-most <= greatest(-low))
        first, last = (cells.astype(np.int32) for cells in cells_touched(self._edges, least, most))
        return SplitBodies(
            split.slope,
            is_small,
            turning=(low, high),
            plain=ResponseRanges(first, last, self._by_entry),
            can_turn=np.bincount(entries.row, entries.data * can_turn).reshape(self._shape),
        )

    def _others(self, split: SplitBodies, rises: Rises, km_per_a2: float) -> Ends:
        """Bound what the small and the turning bodies add to the mean of L h, and take from L's.

        Both results have a row for each kernel of the obliquity, and a column for each group.
        """
        km_per_response = km_per_a2 / self._sizes
        reach_km = self._limit * km_per_response
        turning_km = split.turning[0] * km_per_response, split.turning[1] * km_per_response
        small, turning = (
            Rise(*((part * is_kind) @ self._size_masses for part in rises.within(ends_km)))
            for ends_km, is_kind in [
                ((-reach_km, reach_km), split.is_small),
                (turning_km, ~split.is_small),
            ]
        )
        # The spread is over all obliquities, so it cannot be limited to those that can turn.
        turning_hits = np.minimum(split.can_turn * turning.hits, self._masses * turning.spread_hits)
        return (
            self._masses * small.spread_hits + turning_hits,
            self._masses * small.likelihood + split.can_turn * turning.likelihood,
        )

    def excess_bound(
        self, large: BandSum, rises: Rises, km_per_a2: float
    ) -> Callable[[float], float]:
        """Return a function of the level c that bounds every member's mean of L (h - c).

        `large` is the sum for large bodies, and `rises` belongs to the same keyholes. `km_per_a2`
        is the encounter's slope, times the `greatest_factor` of its family.

        The plain bodies' drift has a density that is from 1 / (1 + t) to 1 / (1 - t) times a large
        body's. At worst L h gets the higher density, and c L the lower. That is a large body's mean
        at the level c (1 - t) / (1 + t), divided by 1 - t.
        """
        others = [self._others(split, rises, km_per_a2) for split in self._splits]
        by_level = {level: large.by_cell(level) for level in large.tried_levels}

        def excess_at(level: float) -> float:
            """Give each group its best split, and the obliquity's kernels their best weights."""
            by_level[level] = large.by_cell(level)
            by_split = []
            for split, (hits, likelihood) in zip(self._splits, others, strict=True):
                lower_level = level * (1 - split.slope) / (1 + split.slope)
                piled_up = _between_levels(by_level, lower_level) / (1 - split.slope)
                plain = split.plain.greatest_means(piled_up).reshape(self._shape)
                by_split.append(plain + hits + level * likelihood)
            return float(self._obliquity.greatest_mean(np.min(by_split, axis=0).sum(axis=1)))

        return excess_at


def _between_levels(by_level: dict[float, Array], level: float) -> Array:
    """Bound the mean of L (h - c) at this level c, from bounds at the nearest on either side.

    Each member's mean is a straight line in c, so it lies below the line through the two bounds.
    This saves computing the bound on the body for every split.
    """
    if level in by_level:
        return by_level[level]
    below = max(known for known in by_level if known < level)
    above = min(known for known in by_level if known > level)
    share = (level - below) / (above - below)
    return (1 - share) * by_level[below] + share * by_level[above]
