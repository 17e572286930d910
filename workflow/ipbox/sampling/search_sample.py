"""The search sample: the impactors on which the optimiser IDEA compares a family's members.

`draw_shard` draws one shard of it, by either of two schemes. The default, `keyhole`, is in
keyhole_scheme.py. The other, `uniform`, is the paper's, and is here: points uniform in the box of
the variables' supports, of which the hits are kept.

The paper's scheme needs about 1e12 points, and nearly all of them miss. `UniformSampler` draws the
hits directly, with exactly the distribution that they would have, by *thinning*. The box is cut
into cells. In each, a point's chance to hit is at most some limit. A point becomes a *candidate*
with that limit as its chance, so the cells' numbers of candidates are one multinomial draw. Only
the candidates are then drawn, and each is kept with its true chance over the limit.
"""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ipbox.errors import InputError
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import COS_OBLIQUITY, DENSITY, DIAMETER, INERTIA, POWERS, Array
from ipbox.model.settings import SamplingSlice, Target
from ipbox.sampling.impactors import ORBIT_ERROR, Rows, pivot_range
from ipbox.sampling.keyhole_scheme import (
    replicate_count,
    sampler_for,
    shard_rows,
    split_evenly,
    with_normalising_rows,
)
from ipbox.sampling.points import stream

SEARCH_DEFENSIVE = 0.5  # a search visits every member, so half of each proposal stays the envelope
FEWEST_REPLICATES = 4  # over all shards, for a standard error
NORMALISING_POINTS = 2**17  # for the denominator of Eq. 11, beside the scheme `uniform`

CUT_VARIABLES = (DIAMETER, DENSITY, INERTIA, COS_OBLIQUITY)  # those that change the drift most
CELLS_PER_VARIABLE = 16  # along each of those but the pivot
ERROR_EDGES_SDS = np.array([-38.0, -8, -6, -4, -2, 0, 2, 4, 6, 8, 38])  # of the orbit error's cells
CANDIDATES_PER_REPLICATE = 2**18  # about; it limits the memory that a job needs
MOST_CANDIDATES = 10**9  # in a whole sample


def draw_shard(
    model: Model, target: Target, sampling: SamplingSlice, seed: int, shard: int
) -> tuple[int, Iterator[Rows]]:
    """Return the number of points in one shard of a search sample, and its replicates.

    The shards are separate jobs, and `shard` counts them from 0. Of n shards, each takes every n-th
    point of the sample. Under the scheme `keyhole`, each fits the same sampler and builds the same
    lattice rule, from a stream that they share, so that together they hold one whole rule. Under
    evidence, the replicates also get rows for the likelihood. They are drawn only as they are read.
    """
    windows = model.windows(target["keyholes"])
    total = sampling["points"]
    point_numbers = range(shard, total, sampling["shards"])
    fewest = ceil(FEWEST_REPLICATES / sampling["shards"])
    rng = stream(seed, "shard", target["name"], shard)
    if sampling["scheme"] == "uniform":
        uniform = UniformSampler(model, windows)
        uniform.check(total)
        impactors = uniform.replicates(len(point_numbers), total, fewest, rng)
        normalising_total = NORMALISING_POINTS
    else:
        shared_rng = stream(seed, "pilot", target["name"])
        sampler = sampler_for(model, windows, shared_rng, SEARCH_DEFENSIVE)
        rule = sampler.lattice_rule(total, shared_rng)
        count = replicate_count(len(point_numbers), fewest)
        cubes = (rule.points(point_numbers[i::count]) for i in range(count))
        impactors = (sampler.impactors(cube, total, rng) for cube in cubes)
        normalising_total = total
    sizes = split_evenly(normalising_total, sampling["shards"])[shard], normalising_total, fewest
    evidence_rng = stream(seed, "evidence", shard)
    replicates = with_normalising_rows(model, impactors, sizes, evidence_rng, SEARCH_DEFENSIVE)
    return len(point_numbers), replicates


class _Thinning(NamedTuple):
    """The cells into which the box of supports is cut, for one choice of the pivot.

    A point in a cell becomes a *candidate* with that cell's hit limit as its chance. Only the
    candidates are drawn; see `UniformSampler`.

    Attributes
    ----------
    pivot
        The variable that is solved for. Every cell spans the pivot's whole support.
    cells
        For each variable, its low and high end (first axis) in each cell (second axis). The ends
        of the orbit error are in its standard deviations.
    hit_limits
        For each cell, a bound on the share of the pivot's support that hits, anywhere in the cell.
    candidate_chances
        For each cell, the chance that a point falls in it and becomes a candidate.
    """

    pivot: str
    cells: dict[str, Array]
    hit_limits: Array
    candidate_chances: Array


class UniformSampler:
    """The hits among points uniform in the box of supports, drawn without drawing the misses.

    The method is *thinning*. The box is cut into cells, each with a limit on a point's chance to
    hit. A point becomes a *candidate* with that limit as its chance, and a candidate is kept with
    its true chance over the limit. So only candidates need be drawn, and the hits have exactly the
    right distribution. The orbit error is not uniform: each point has one from its true Gaussian.
    """

    def __init__(self, model: Model, windows: Windows) -> None:
        """Plan the thinning, with the pivot that needs the fewest candidates.

        Raises InputError if every variable that could be the pivot is a constant.
        """
        self.model = model
        self._windows = np.array(windows)
        self._box = {name: model.support(name) for name in model.variables}
        # An optional factor that the model lacks has no spread, like a constant.
        plans = [self._plan(name) for name in POWERS if np.ptp(self._box.get(name, 0)) > 0]
        if not plans:
            raise InputError(
                f"sampling.scheme: uniform needs some spread in one of {', '.join(POWERS)}; "
                "use the scheme keyhole"
            )
        self._thinning = min(plans, key=lambda plan: plan.candidate_chances.sum())
        self._candidates_per_point = self._thinning.candidate_chances.sum()

    def _plan(self, pivot: str) -> _Thinning:
        """Cut the box into cells for one pivot, and find each cell's chance of a candidate.

        That chance is the cell's probability times its limit on a point's chance to hit. The cells
        have equal shares of the box, so their probabilities differ only by their orbit errors.
        """
        cut = [name for name in CUT_VARIABLES if name != pivot]
        edges = {
            name: np.linspace(*ends, CELLS_PER_VARIABLE + 1 if name in cut else 2)
            for name, ends in self._box.items()
        }
        edges[ORBIT_ERROR] = ERROR_EDGES_SDS if self.model.sigma_km else ERROR_EDGES_SDS[[0, -1]]
        # Every combination of one interval along each axis is a cell.
        indices = np.indices([len(axis) - 1 for axis in edges.values()]).reshape(len(edges), -1)
        cells = {
            name: np.array([axis[index], axis[index + 1]])
            for (name, axis), index in zip(edges.items(), indices, strict=True)
        }
        hit_limits = self._hit_limits(pivot, cells)
        chances = hit_limits * normal_mass(*cells[ORBIT_ERROR]) / CELLS_PER_VARIABLE ** len(cut)
        return _Thinning(pivot, cells, hit_limits, chances)

    def _hit_limits(self, pivot: str, cells: dict[str, Array]) -> Array:
        """Return, for each cell, a bound on the share of the pivot's support that can hit.

        The drift is proportional to the pivot or to its inverse. So if the drifts that hit a window
        differ by some fraction of the greatest in size, so do the pivots that give them. Their
        range is then at most that fraction of the pivot's greatest size. A window that the cell
        cannot reach adds nothing.
        """
        least_km, most_km = self.model.drift_range_km(cells)
        least_error_km, most_error_km = cells[ORBIT_ERROR] * self.model.sigma_km
        upright_km = self.model.drift_range_km(cells | {COS_OBLIQUITY: (1, 1)})  # at cosine 1
        least_km_per_cosine = np.abs(upright_km).min(axis=0)
        greatest_pivot = np.abs(self._box[pivot]).max()
        lengths = np.zeros(len(least_km))
        for low_km, high_km in self._windows:
            # The least size of a drift that hits, given the cell's orbit errors.
            nearest_km = np.maximum(np.maximum(low_km - most_error_km, least_error_km - high_km), 0)
            length = greatest_pivot * (high_km - low_km) / (nearest_km + high_km - low_km)
            if pivot == COS_OBLIQUITY:
                # A cosine has both signs, so that bound fails for drifts around 0. But the drift
                # is linear in it, which gives a second bound that always holds.
                linear_length = (high_km - low_km) / least_km_per_cosine
                length = np.minimum(np.where(nearest_km > 0, length, np.inf), linear_length)
            can_hit = (least_km + least_error_km <= high_km) & (most_km + most_error_km >= low_km)
            lengths += length * can_hit
        return np.minimum(lengths / np.ptp(self._box[pivot]), 1)

    def check(self, points: int) -> None:
        """Raise InputError if so many points would need more than MOST_CANDIDATES draws.

        Such a sample would take hours, and fill a disk.
        """
        candidates = points * self._candidates_per_point
        if candidates > MOST_CANDIDATES:
            raise InputError(
                f"sampling.points: {points:g} uniform points need {candidates:.1e} draws, and the "
                f"limit is {MOST_CANDIDATES:.0e}; use fewer points, or the scheme keyhole"
            )

    def replicates(
        self, points: int, total: int, fewest: int, rng: np.random.Generator
    ) -> Iterator[Rows]:
        """Yield the hits among `points` of a sample of `total`, in at least `fewest` replicates.

        The replicates are independent. In each, one multinomial draw says how many points become
        candidates in each cell, and only those are drawn. Every hit has the same weight: the volume
        of the box over `total`, in which constants do not count.
        """
        count = max(fewest, ceil(points * self._candidates_per_point / CANDIDATES_PER_REPLICATE))
        volume = np.prod([high - low for low, high in self._box.values() if high > low])
        # A point's last possible outcome is not to be a candidate.
        chances = np.r_[self._thinning.candidate_chances, max(1 - self._candidates_per_point, 0)]
        for size in split_evenly(points, count):
            candidates = rng.multinomial(size, chances)[:-1]
            values = self._draw_hits(np.repeat(np.arange(len(candidates)), candidates), rng)
            log_weight = np.full(len(values[self._thinning.pivot]), np.log(volume / total))
            yield shard_rows(self.model, values, log_weight)

    def _draw_hits(self, cell_indices: Array, rng: np.random.Generator) -> Rows:
        """Draw a candidate in each of these cells, and return the values of those that hit.

        The other variables are drawn within the cell, and fix the pivot's range for each window.
        Those ranges are laid end to end, and an offset is drawn uniformly up to the cell's limit on
        their total length. If it falls in a range, it gives the pivot; if beyond them, a miss. So
        a candidate is kept with its true chance over the limit, and its pivot is uniform.
        """
        pivot, cells, hit_limits, _ = self._thinning
        values: Rows = {
            name: rng.uniform(cells[name][0, cell_indices], cells[name][1, cell_indices])
            for name in self._box
            if name != pivot
        }
        if self.model.sigma_km:
            # Invert the normal cdf within the cell, mirrored into the lower tail for precision.
            scores = cells[ORBIT_ERROR][:, cell_indices]
            side = np.where(scores[0] >= 0, -1, 1)
            low, high = np.sort(ndtr(side * scores), axis=0)
            values[ORBIT_ERROR] = side * ndtri(rng.uniform(low, high)) * self.model.sigma_km
        span = self._box[pivot]
        offset = rng.random(len(cell_indices)) * hit_limits[cell_indices] * np.ptp(span)
        pivot_values = np.full(len(cell_indices), np.nan)
        for window in self._windows:
            low, high = pivot_range(self.model, pivot, span, values, window[:, None])
            is_in_range = (offset >= 0) & (offset < high - low)
            pivot_values = np.where(is_in_range, low + offset, pivot_values)
            offset -= high - low
        values[pivot] = pivot_values
        return {name: column[~np.isnan(pivot_values)] for name, column in values.items()}
