"""Solve for one variable, the pivot, so that an asteroid passes through a keyhole.

Impactors for one cluster of windows, by conditional Monte Carlo.

All variables but one are drawn from proposals. That one, the pivot, is drawn from the range that
puts the asteroid in a keyhole. A pilot sample chooses the pivot, and adapts the proposals to the
impactors by the cross-entropy method.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, Interval
from ipbox.model.kernels import Normal
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    POWERS,
    SLOPE,
    THERMAL,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.response import SURFACE, LinearTheory, a2_per_response
from ipbox.model.variables import Variable
from ipbox.sampling.points import sobol
from ipbox.sampling.proposal import Proposal, towards_ends, with_floor

ORBIT_ERROR = "orbit_error_km"
PIVOTS = (*POWERS, ORBIT_ERROR, INERTIA, PERIOD, ALBEDO, SLOPE)  # cheapest and smoothest first
BISECTIONS = 54  # one more than a double has bits
TWO_BRANCHES = (INERTIA, PERIOD)  # A2 rises and then falls with these


def solvable(model: Model, pivots: Iterable[str] = PIVOTS) -> list[str]:
    """Those that have a spread and can be solved for, which a user's response allows of no surface
    variable, and the linear theory only of the obliquity."""
    names = {name for name, variable in model.variables.items() if not variable.is_point}
    if model.response:
        names -= set(THERMAL if isinstance(model.response, LinearTheory) else SURFACE)
    if model.sigma_km > 0:
        names.add(ORBIT_ERROR)
    return [name for name in pivots if name in names]


def branches(model: Model, pivot: str) -> int:
    """With the seasonal term, A2 is a parabola in the obliquity's cosine."""
    return 2 if pivot in TWO_BRANCHES or (pivot == OBLIQUITY and model.response) else 1


def pivot_range(
    model: Model,
    pivot: str,
    span: Interval,
    values: Mapping[str, Array],
    window: Array,
    branch: Array | None = None,
) -> tuple[Array, Array]:
    """For each row of the other variables, the pivot's values within `span` that hit.

    `window` holds a keyhole's low and high end for each row. An empty range has equal ends.
    """
    if pivot == ORBIT_ERROR:
        ends = window - model.drift_km(values)
    elif pivot == OBLIQUITY and isinstance(model.response, LinearTheory):
        g = (window - values.get(ORBIT_ERROR, 0)) / (model.km_per_a2 * a2_per_response(values))
        ends = model.response.cosine(values, g, np.asarray(branch == 1))
    elif pivot in POWERS:
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (window - values.get(ORBIT_ERROR, 0)) / model.drift_km({**values, pivot: 1.0})
            ends = np.nan_to_num(ends, nan=0.0)
            if POWERS[pivot] < 0:
                ends = np.where(ends > 0, 1 / ends, np.inf)
    else:
        ends = _bisect(model, pivot, span, values, window - values.get(ORBIT_ERROR, 0), branch)
    return np.clip(np.minimum(*ends), *span), np.clip(np.maximum(*ends), *span)


def _bisect(
    model: Model,
    pivot: str,
    span: Interval,
    values: Mapping[str, Array],
    drifts: Array,
    branch: Array | None,
) -> Array:
    shape = (2, len(values[OBLIQUITY]))
    low, high = np.full(shape, span[0]), np.full(shape, span[1])
    if pivot in TWO_BRANCHES:
        at = {**values, pivot: np.array(span[0])}
        bond = bond_albedo(values[SLOPE], values[ALBEDO])
        ratio = model.asteroid.peak_spin(bond) / spin_inertia(at[INERTIA], at[PERIOD])
        peak = np.clip(span[0] + np.log10(ratio) if pivot == INERTIA else span[0] / ratio**2, *span)
        low, high = np.where(branch == 0, low, peak), np.where(branch == 0, peak, high)
    first, last = (model.drift_km({**values, pivot: end}) for end in (low, high))
    # Most rows cannot reach the drift at all, and keep the nearer end.
    found = np.where((first < drifts) == (last > first), high, low)
    inside = np.nonzero((first < drifts) != (last < drifts))
    low, high, rising, drifts = (x[inside] for x in (low, high, last > first, drifts))
    values = {name: x[inside[1]] for name, x in values.items()}
    for _ in range(BISECTIONS if len(low) else 0):
        middle = (low + high) / 2
        too_low = (model.drift_km({**values, pivot: middle}) < drifts) == rising
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    found[inside] = low
    return found


Rows = dict[str, Array]

PILOT_POINTS = 4096
PILOT_ROUNDS = 20
FEW_HITS = 200
EFFICIENT = 0.5  # effective share of the pilot's points at which adapting stops
PREFERENCE = 1.4  # for the earlier of two pivots, whose smoother integrand suits Sobol points
EVEN_WINDOWS = 0.1  # the share of a cluster's points that ignores the windows' widths
GUIDED = 0.7  # the share of a proposal that follows a guide


def orbit_error(model: Model) -> Variable:
    """The Gaussian orbit uncertainty, as one more variable whose distribution is known."""
    reach = GAUSSIAN_REACH * model.sigma_km
    normal = Normal(((0, 0), (model.sigma_km, model.sigma_km)), (-reach, reach))
    return Variable.of(normal)


def _effective(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


class Pilot(NamedTuple):
    sampler: "WindowSampler"
    efficiency: float = 0.0
    log_total: float = -np.inf  # of the probability under the densities
    true_window: Interval | None = None  # under evidence, what the sampler's own window stands for

    def guided(self, histograms: dict[str, tuple[Array, Array]]) -> "Pilot":
        proposals = {
            name: proposal.guided(*histograms[name], GUIDED) if name in histograms else proposal
            for name, proposal in self.sampler.proposals.items()
        }
        return self._replace(sampler=replace(self.sampler, proposals=proposals))


@dataclass(frozen=True)
class WindowSampler:
    model: Model
    windows: Windows
    pivot: str
    proposals: dict[str, Proposal]

    @classmethod
    def fit(
        cls,
        model: Model,
        windows: Windows,
        densities: dict[str, Proposal],
        rng: np.random.Generator,
        defensive: float,
        thorough: bool,
        pivots: Sequence[str] = PIVOTS,
    ) -> Pilot:
        """Choose the pivot and adapt the proposals on pilot points, which are then discarded.

        Unless `thorough`, only the first pivot that can be solved for is tried.
        """
        low, high = windows[0][0], windows[-1][1]
        if OBLIQUITY in densities and model.sigma_km == 0 and low * high > 0 and not model.response:
            # Only one sense of rotation drifts towards these windows.
            halves = densities[OBLIQUITY].halves(0)
            densities = densities | {OBLIQUITY: halves[-1 if low * model.km_per_a2 > 0 else 0]}
        start = {name: with_floor(density) for name, density in densities.items()}
        pivots = solvable(model, pivots) if thorough else solvable(model, pivots)[:1]
        first, *others = (cls(model, windows, pivot, start) for pivot in pivots)
        if not model.reaches(windows):
            return Pilot(first)
        best = first._adapted(densities, rng)
        for sampler in others:
            quick = sampler.pivot in (*POWERS, ORBIT_ERROR)
            if best.efficiency > (1 / PREFERENCE if quick else EFFICIENT / 10):
                break
            pilot = sampler._adapted(densities, rng)
            if pilot.efficiency > PREFERENCE * best.efficiency:
                best = pilot
        mixed = {n: p.mixed(start[n].masses, defensive) for n, p in best.sampler.proposals.items()}
        return best._replace(sampler=replace(best.sampler, proposals=mixed))

    def _adapted(self, densities: dict[str, Proposal], rng: np.random.Generator) -> Pilot:
        pilot = Pilot(self)
        for attempt in range(PILOT_ROUNDS):
            _, cells, log_weight = pilot.sampler.draw(sobol(PILOT_POINTS, len(densities) + 1, rng))
            for name, density in densities.items():
                log_weight += density.log_densities[cells[name]]
            hits, proposals = np.isfinite(log_weight).sum(), pilot.sampler.proposals
            if hits:
                weights = np.exp(log_weight - log_weight.max())
                log_total = float(log_weight.max() + np.log(weights.sum() / PILOT_POINTS))
                before = pilot.efficiency
                pilot = Pilot(pilot.sampler, _effective(weights) / PILOT_POINTS, log_total)
                stalled = EFFICIENT / 10 < before < pilot.efficiency < 1.05 * before
                if pilot.efficiency > EFFICIENT or stalled:
                    break
                # Far in a tail a few rows hold all the weight; flatten it and go there in steps.
                while _effective(weights) < min(FEW_HITS, (weights > 0).sum() / 4):
                    weights = weights**0.7
                proposals = {n: p.tilted(cells[n], weights) for n, p in proposals.items()}
            elif attempt >= 6:
                break
            if hits < FEW_HITS:
                proposals = {n: towards_ends(p, 0.3) for n, p in proposals.items()}
            pilot = pilot._replace(sampler=replace(self, proposals=proposals))
        return pilot

    def draw(self, points: Array) -> tuple[Rows, Rows, Array]:
        """The hits among points of the unit cube: their values, cells and -log(proposal density).

        A point has a coordinate for each proposal, and a last one for the branch and the window.
        """
        quantiles = dict(zip(self.proposals, points.T[:-1], strict=True))
        values = {
            name: np.full(len(points), variable.span()[0])
            for name, variable in self.model.variables.items()
            if variable.is_point
        }
        cells = {}
        for name, proposal in self.proposals.items():
            if name != self.pivot:
                values[name], cells[name] = proposal.draw(quantiles[name])
        proposal, count = self.proposals[self.pivot], branches(self.model, self.pivot)
        span = (proposal.edges[0], proposal.edges[-1])
        ends, (branch, rest) = np.array(self.windows).T, np.divmod(points[:, -1] * count, 1)
        widths = ends[1] - ends[0] + 1e-300
        shares = (1 - EVEN_WINDOWS) * widths / widths.sum() + EVEN_WINDOWS / len(widths)
        chosen = np.searchsorted(np.cumsum(shares)[:-1], rest, side="right")
        low, high = pivot_range(self.model, self.pivot, span, values, ends[:, chosen], branch)
        values[self.pivot], cells[self.pivot], chance = proposal.draw_between(
            quantiles[self.pivot], low, high
        )
        (hit,) = np.nonzero(chance > 0)
        values, cells = ({n: x.take(hit) for n, x in rows.items()} for rows in (values, cells))
        log_density = sum(p.log_densities.take(cells[n]) for n, p in self.proposals.items())
        return values, cells, np.log(count * (chance / shares[chosen])[hit]) - log_density
