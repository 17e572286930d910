"""The scheme `uniform`, the paper's: the hits among M uniform points, without drawing the misses.

The box is cut into cells. In each, the chance that a point hits is at most some ceiling, so a
multinomial count of candidates, each kept with its own chance over that ceiling, has exactly
the distribution of the hits.

The samples on which IDEA searches, under either scheme.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from ipbox.errors import InputError
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import DENSITY, DIAMETER, INERTIA, OBLIQUITY, POWERS, Array
from ipbox.model.settings import SamplingSlice, Target
from ipbox.sampling.impactors import ORBIT_ERROR, Rows, pivot_range
from ipbox.sampling.keyhole_scheme import completed, groups, normalised, sampler_for, split
from ipbox.sampling.points import stream

CUTS = 16
CANDIDATES_AT_ONCE = 2**18
MOST_CANDIDATES = 10**9
ERROR_SCORES = np.array([-38.0, -8, -6, -4, -2, 0, 2, 4, 6, 8, 38])


class UniformSampler:
    def __init__(self, model: Model, windows: Windows) -> None:
        self.model, self.windows = model, np.array(windows)
        self.box = {name: model.support(name) for name in model.variables}
        plans = [self._plan(name) for name in POWERS if np.ptp(self.box.get(name, 0)) > 0]
        if not plans:
            raise InputError(
                f"sampling.scheme: uniform needs some spread in one of {', '.join(POWERS)}; "
                "use the scheme keyhole"
            )
        self.pivot, self.cells, self.ceilings, self.shares = min(plans, key=lambda p: p[3].sum())

    def _plan(self, pivot: str) -> tuple[str, dict[str, Array], Array, Array]:
        """The cells, the ceiling in each, and each one's candidates per point drawn."""
        cut = [name for name in (DIAMETER, DENSITY, INERTIA, OBLIQUITY) if name != pivot]
        scores = ERROR_SCORES if self.model.sigma_km else ERROR_SCORES[[0, -1]]
        edges = {n: np.linspace(*ends, CUTS + 1 if n in cut else 2) for n, ends in self.box.items()}
        edges[ORBIT_ERROR] = scores
        indices = np.indices([len(e) - 1 for e in edges.values()]).reshape(len(edges), -1)
        cells = {
            n: np.array([e[i], e[i + 1]]) for (n, e), i in zip(edges.items(), indices, strict=True)
        }

        least, most = self.model.drift_range_km(cells)
        errors = cells[ORBIT_ERROR] * self.model.sigma_km
        weakest = np.abs(self.model.drift_range_km(cells | {OBLIQUITY: (1, 1)})).min(axis=0)
        lengths = np.zeros(len(least))
        for low, high in self.windows:
            near = np.maximum(np.maximum(low - errors[1], errors[0] - high), 0)
            # The drift is proportional to a power of the pivot, so a window that is a small
            # part of its own distance from 0 is the same small part of the pivot's value.
            length = np.abs(self.box[pivot]).max() * (high - low) / (near + high - low)
            if pivot == OBLIQUITY:
                length = np.minimum(np.where(near > 0, length, np.inf), (high - low) / weakest)
            lengths += length * ((least + errors[0] <= high) & (most + errors[1] >= low))
        ceilings = np.minimum(lengths / np.ptp(self.box[pivot]), 1)
        return (
            pivot,
            cells,
            ceilings,
            ceilings * normal_mass(*cells[ORBIT_ERROR]) / CUTS ** len(cut),
        )

    def check(self, points: int) -> None:
        """Refuse a sample that would take hours and fill a disk."""
        candidates = points * self.shares.sum()
        if candidates > MOST_CANDIDATES:
            raise InputError(
                f"sampling.points: {points:g} uniform points need {candidates:.1e} draws, and the "
                f"limit is {MOST_CANDIDATES:.0e}; use fewer points, or the scheme keyhole"
            )

    def replicates(
        self, points: int, total: int, fewest: int, rng: np.random.Generator
    ) -> Iterator[Rows]:
        """Draw `points` of a sample of `total`, in at least `fewest` independent parts."""
        parts = max(fewest, int(np.ceil(points * self.shares.sum() / CANDIDATES_AT_ONCE)))
        sides = [high - low for low, high in self.box.values() if high > low]
        for size in split(points, parts):
            counts = rng.multinomial(size, np.r_[self.shares, max(1 - self.shares.sum(), 0)])[:-1]
            values = self._hits(np.repeat(np.arange(len(counts)), counts), rng)
            log_weight = np.full(len(values[self.pivot]), np.log(np.prod(sides) / total))
            yield completed(self.model, values, log_weight)

    def _hits(self, cells: Array, rng: np.random.Generator) -> Rows:
        values: Rows = {
            name: rng.uniform(self.cells[name][0, cells], self.cells[name][1, cells])
            for name in self.box
            if name != self.pivot
        }
        if self.model.sigma_km:
            scores = self.cells[ORBIT_ERROR][:, cells]
            side = np.where(scores[0] >= 0, -1, 1)
            low, high = np.sort(ndtr(side * scores), axis=0)
            values[ORBIT_ERROR] = side * ndtri(rng.uniform(low, high)) * self.model.sigma_km
        span = self.box[self.pivot]
        # Lay the windows' ranges of the pivot end to end, and see where a uniform offset falls.
        offset = rng.random(len(cells)) * self.ceilings[cells] * np.ptp(span)
        pivot = np.full(len(cells), np.nan)
        for window in self.windows:
            low, high = pivot_range(self.model, self.pivot, span, values, window[:, None])
            pivot = np.where((offset >= 0) & (offset < high - low), low + offset, pivot)
            offset -= high - low
        return {name: x[~np.isnan(pivot)] for name, x in (values | {self.pivot: pivot}).items()}


DEFENSIVE = 0.5  # a search visits every member, so half of each proposal stays the envelope
NORMALISING_POINTS = 2**17  # under evidence, beside the scheme uniform
FEWEST_REPLICATES = 4  # over all shards, for a standard error


def draw_shard(
    model: Model, target: Target, sampling: SamplingSlice, seed: int, shard: int
) -> tuple[int, Iterator[Rows]]:
    """The number of points that this shard draws, and the hits among them."""
    windows, total = model.windows(target["keyholes"]), sampling["points"]
    numbers = range(shard, total, sampling["shards"])
    fewest = -(-FEWEST_REPLICATES // sampling["shards"])
    rng = stream(seed, "shard", target["name"], shard)
    if sampling["scheme"] == "uniform":
        uniform = UniformSampler(model, windows)
        uniform.check(total)
        impactors = uniform.replicates(len(numbers), total, fewest, rng)
    else:
        # All shards build the same lattice, and each takes its own points of it.
        shared = stream(seed, "pilot", target["name"])
        sampler = sampler_for(model, windows, shared, DEFENSIVE)
        lattice, count = sampler.lattice(total, shared), groups(len(numbers), fewest)
        cubes = (lattice.points(numbers[i::count]) for i in range(count))
        impactors = (sampler.impactors(cube, total, rng) for cube in cubes)
    others = total if sampling["scheme"] == "keyhole" else NORMALISING_POINTS
    sizes = split(others, sampling["shards"])[shard], others, fewest
    rows = normalised(model, impactors, sizes, stream(seed, "evidence", shard), DEFENSIVE)
    return len(numbers), rows
