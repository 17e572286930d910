"""The scheme `keyhole`: draw all variables but one from Sobol points, and solve for that one.

Each row is an impactor, with `log_weight` = -log(points x proposal density).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.stats.qmc import Sobol

from ipbox.kernels import GAUSSIAN_REACH, Normal
from ipbox.model import Model, Windows
from ipbox.physics import OBLIQUITY, Array
from ipbox.pivot import ORBIT_ERROR, PIVOTS, TWO_BRANCHES, pivot_range
from ipbox.proposal import Proposal, tabulate, with_floor
from ipbox.variables import Variable

Rows = dict[str, Array]

SLOT = "slot"  # which window a row passes through, and on which branch
PILOT_POINTS = 4096
PILOT_ROUNDS = 20
FEW_HITS = 200
EFFICIENT = 0.4  # effective share of the pilot's points at which adapting stops
LARGEST_REPLICATE = 2**16


def orbit_error(model: Model) -> Variable:
    """The Gaussian orbit uncertainty, as one more variable whose distribution is known."""
    reach = GAUSSIAN_REACH * model.sigma_km
    normal = Normal(((0, 0), (model.sigma_km, model.sigma_km)), (-reach, reach))
    return Variable(normal.family, (normal,), ((1, 1),))


def split(points: int, parts: int) -> list[int]:
    return [points // parts + (i < points % parts) for i in range(parts)]


def completed(model: Model, values: Rows, log_weight: Array) -> Rows:
    """Rows as a shard stores them."""
    a2 = model.asteroid.a2(values)
    zeta_km = model.origin_km + (model.km_per_a2 * a2 + values.get(ORBIT_ERROR, 0))
    ordered = {name: values[name] for name in (*model.variables, ORBIT_ERROR) if name in values}
    return ordered | {"a2": a2, "zeta_km": zeta_km, "log_weight": log_weight}


def _effective(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


@dataclass(frozen=True)
class KeyholeSampler:
    model: Model
    windows: Windows
    pivot: str
    proposals: dict[str, Proposal]

    @classmethod
    def fit(cls, model: Model, windows: Windows, rng: np.random.Generator, caution: float) -> Self:
        """Choose the pivot and adapt the proposals on pilot points, which are then discarded.

        The aim is the upper envelope of the model's densities, reference included. `caution` is
        the share of each proposal that stays that envelope, whatever the pilot suggests.
        """
        aims = {
            name: tabulate(variable, model.references[name])
            for name, variable in model.variables.items()
            if not variable.is_point
        }
        if model.sigma_km > 0:
            aims[ORBIT_ERROR] = tabulate(orbit_error(model))
        elif OBLIQUITY in aims and windows[0][0] * windows[-1][1] > 0:
            # Only one sense of rotation drifts towards these windows.
            aims[OBLIQUITY] = aims[OBLIQUITY].on_side(np.sign(windows[0][0] * model.km_per_a2))
        best: tuple[float, Self] | None = None
        for pivot in (name for name in PIVOTS if name in aims):
            shares = np.repeat(np.sqrt(np.ptp(windows, axis=1)), 1 + (pivot in TWO_BRANCHES))
            slots = Proposal(np.arange(len(shares) + 1.0), shares / shares.sum())
            start = {SLOT: slots} | {name: with_floor(aim) for name, aim in aims.items()}
            sampler = cls(model, windows, pivot, start)
            if not model.reaches(windows):
                return sampler
            found = sampler._adapted(aims, rng, caution)
            if best is None or found[0] > 3 * best[0]:
                best = found
            if best[0] > EFFICIENT / 3:
                break
        if best is None:
            raise ValueError("no variable has any spread")
        return best[1]

    def _adapted(
        self, aims: dict[str, Proposal], rng: np.random.Generator, caution: float
    ) -> tuple[float, Self]:
        sampler, efficiency = self, 0.0
        for attempt in range(PILOT_ROUNDS):
            _, cells, log_weight = sampler._draw(PILOT_POINTS, rng)
            for name, aim in aims.items():
                log_weight += aim.log_densities[cells[name]]
            hits, proposals, efficiency = np.isfinite(log_weight).sum(), sampler.proposals, 0.0
            if hits:
                weights = np.exp(log_weight - log_weight.max())
                efficiency = _effective(weights) / PILOT_POINTS
                if efficiency > EFFICIENT:
                    break
                # Far in a tail a few rows hold all the weight; flatten it and go there in steps.
                while _effective(weights) < min(FEW_HITS, (weights > 0).sum() / 4):
                    weights = weights**0.7
                proposals = {n: p.tilted(cells[n], weights) for n, p in proposals.items()}
            elif attempt >= 4:
                break
            if hits < FEW_HITS:
                proposals = {n: with_floor(p, 0.3) for n, p in proposals.items()}
            sampler = replace(sampler, proposals=proposals)
        mixed = {
            n: p.mixed(self.proposals[n].masses, caution) for n, p in sampler.proposals.items()
        }
        return efficiency, replace(sampler, proposals=mixed)

    def _draw(self, points: int, rng: np.random.Generator) -> tuple[Rows, Rows, Array]:
        """The hits among so many points: their values, their cells and -log(proposal density)."""
        sobol = Sobol(len(self.proposals), rng=rng).random_base2((points - 1).bit_length())
        quantiles = dict(zip(self.proposals, sobol[:points].T, strict=True))
        values = {
            name: np.full(points, variable.span()[0])
            for name, variable in self.model.variables.items()
            if variable.is_point
        }
        cells = {}
        for name, proposal in self.proposals.items():
            if name != self.pivot:
                values[name], cells[name] = proposal.draw(quantiles[name])
        del values[SLOT]
        window, branch = np.divmod(cells[SLOT], 1 + (self.pivot in TWO_BRANCHES))
        proposal = self.proposals[self.pivot]
        span = (proposal.edges[0], proposal.edges[-1])
        ends = np.array(self.windows)[window].T
        low, high = pivot_range(self.model, self.pivot, span, values, ends, branch)
        values[self.pivot], cells[self.pivot], chance = proposal.draw_between(
            quantiles[self.pivot], low, high
        )
        hit = chance > 0
        values, cells = ({name: x[hit] for name, x in rows.items()} for rows in (values, cells))
        log_density = sum(p.log_densities[cells[name]] for name, p in self.proposals.items())
        return values, cells, np.log(chance[hit]) - log_density

    def replicates(
        self, points: int, total: int, fewest: int, rng: np.random.Generator
    ) -> Iterator[Rows]:
        """Draw `points` of a sample of `total`, as at least `fewest` independent scrambles."""
        for size in split(points, max(fewest, -(-points // LARGEST_REPLICATE))):
            values, _, log_weight = self._draw(size, rng)
            if ORBIT_ERROR in values:
                log_weight += orbit_error(self.model).log_pdf(values[ORBIT_ERROR])
            yield completed(self.model, values, log_weight - np.log(total))
