"""The scheme `keyhole`: impactors from evenly spread points of the unit cube.

Each row is an impactor, with `log_weight` = -log(points x proposal density).

Samples for a probability under evidence (Eq. 11): impactors, and rows for the denominator.

Either is an expectation of f(drift) = L h, with h = 1 for the denominator. So f is tabulated, a
drift is drawn from it, and one variable is solved for, just as for a narrow keyhole that is
blurred by an orbit error.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ipbox.model.family import Evidence, Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, Interval
from ipbox.model.physics import Array
from ipbox.model.spread import clusters
from ipbox.sampling.estimate import NORMALISING
from ipbox.sampling.impactors import (
    EFFICIENT,
    ORBIT_ERROR,
    PIVOTS,
    Pilot,
    Rows,
    WindowSampler,
    orbit_error,
)
from ipbox.sampling.points import LatticeRule, power, sobol
from ipbox.sampling.proposal import Proposal, tabulate

Densities = dict[str, Proposal]
Guide = Callable[[Windows], dict[str, tuple[Array, Array]]]  # a histogram for each variable

LARGEST_REPLICATE = 2**16
WEIGHT_BITS = 16  # after the point of a stored `log_weight`
MINOR = 1e-4  # of the likeliest cluster's probability; one below it is not worth a second pilot
EVEN_SHARE = 0.1  # of the points, shared equally between windows whatever the pilot suggests


def split(points: int, parts: int) -> list[int]:
    return [points // parts + (i < points % parts) for i in range(parts)]


def groups(points: int, fewest: int) -> int:
    return max(fewest, -(-points // LARGEST_REPLICATE))


def completed(model: Model, values: Rows, log_weight: Array) -> Rows:
    """Rows as a shard stores them."""
    a2 = model.a2(values)
    zeta_km = model.origin_km + (model.km_per_a2 * a2 + values.get(ORBIT_ERROR, 0))
    ordered = {name: values[name] for name in (*model.variables, ORBIT_ERROR) if name in values}
    return ordered | {"a2": a2, "zeta_km": zeta_km, "log_weight": log_weight}


class KeyholeSampler:
    """Each cluster of windows has its own proposals, and points in proportion to its weight.

    The proposals start from the upper envelope of the model's densities, reference included.
    Each is a defensive mixture (Hesterberg 1995): its share `defensive` stays that envelope,
    whatever the pilot suggests, which bounds the weights.

    Two options change the proposals, and so the variance, but never the expectation. A `guide`
    says where a window's impactors lie. Unless `thorough`, only the first pivot is tried.
    """

    def __init__(
        self,
        model: Model,
        windows: Windows,
        rng: np.random.Generator,
        defensive: float,
        guide: Guide | None = None,
        thorough: bool = True,
    ) -> None:
        self.model = model
        densities = {
            name: tabulate(variable, model.references[name])
            for name, variable in model.variables.items()
            if not variable.is_point
        }
        if model.sigma_km > 0:
            densities[ORBIT_ERROR] = tabulate(orbit_error(model))
        runs = self._clusters(windows)
        found = [
            self._pilot(run, densities, rng, defensive, len(runs) == 1 and thorough) for run in runs
        ]
        least = max(pilot.log_total for pilot in found) + np.log(MINOR)
        for i, run in enumerate(runs):
            # Of several clusters, only those that matter try further pivots.
            matters = len(runs) > 1 and thorough and (guide or found[i].log_total >= least)
            if matters and found[i].efficiency <= EFFICIENT:
                found[i] = self._pilot(run, densities, rng, defensive, True)
            if guide:
                found[i] = found[i].guided(guide(run))
        self._parts = found
        # The last two coordinates choose the branch with the window, and the cluster.
        self._dimension = len(found[0].sampler.proposals) + 2
        weights = np.array([pilot.log_total for pilot in found])
        weights = (
            np.exp(weights - weights.max()) if weights.max() > -np.inf else np.ones(len(found))
        )
        even = max(EVEN_SHARE, defensive)
        self._shares = (1 - even) * weights / weights.sum() + even / len(weights)

    def _clusters(self, windows: Windows) -> list[Windows]:
        return clusters(self.model, windows)

    def _pilot(
        self,
        windows: Windows,
        densities: Densities,
        rng: np.random.Generator,
        defensive: float,
        thorough: bool,
    ) -> Pilot:
        return WindowSampler.fit(self.model, windows, densities, rng, defensive, thorough)

    def _weighed(self, pilot: Pilot, rows: Rows, rng: np.random.Generator) -> Rows:
        """The rows with the density of the orbit error in their weight."""
        if ORBIT_ERROR in rows:
            rows["log_weight"] += orbit_error(self.model).log_pdf(rows[ORBIT_ERROR])
        return rows

    def impactors(self, cube: Array, total: int, rng: np.random.Generator) -> Rows:
        """The hits among these points of the unit cube, as part of a sample of `total` points."""
        chosen = np.searchsorted(np.cumsum(self._shares)[:-1], cube[:, -1], side="right")
        parts = []
        for i in np.unique(chosen):
            own = cube[chosen == i] if len(self._parts) > 1 else cube
            values, _, log_weight = self._parts[i].sampler.draw(own[:, :-1])
            values["log_weight"] = log_weight - np.log(self._shares[i])
            parts.append(self._weighed(self._parts[i], values, rng))
        rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        scaled = np.round((rows["log_weight"] - np.log(total)) * 2**WEIGHT_BITS)
        return completed(self.model, rows, scaled / 2**WEIGHT_BITS)

    def replicates(
        self, points: int, total: int, fewest: int, rng: np.random.Generator
    ) -> Iterator[Rows]:
        """Draw `points` of a sample of `total`, as at least `fewest` independent scrambles."""
        for size in split(points, groups(points, fewest)):
            yield self.impactors(sobol(size, self._dimension, rng), total, rng)

    def lattice(self, total: int, rng: np.random.Generator) -> LatticeRule:
        """Points that suit the family's narrowest members, in the likeliest cluster."""
        main, variables = self._parts[np.argmax(self._shares)].sampler, self.model.variables
        powers = [np.ones(1)] * self._dimension
        for i, (name, proposal) in enumerate(main.proposals.items()):
            if name in variables and name != main.pivot:
                powers[i] = power(variables[name], proposal)
        return LatticeRule.build(total, powers, rng)


EVERYWHERE = ((-np.inf, np.inf),)
SCORES = np.sinh(np.linspace(-1, 1, 241) * np.arcsinh(GAUSSIAN_REACH))
WIDE = 0.2  # of its distance from the origin
SLIT = 0.01  # of the width of f; any width leaves the estimate unbiased


def _log_tails(drift_km: Array, window: Interval, sigma_km: float) -> tuple[Array, Array, Array]:
    """The log normal cdf at both ends of the window, mirrored to keep its precision."""
    low, high = ((end - drift_km) / sigma_km for end in window)
    side = np.where(low > 0, -1, 1)
    return (
        log_ndtr(np.minimum(side * low, side * high)),
        log_ndtr(np.maximum(side * low, side * high)),
        side,
    )


def log_hit_chance(drift_km: Array, window: Interval, sigma_km: float) -> Array:
    """The logarithm of Eq. 7 for one window."""
    if sigma_km == 0:
        return np.where((window[0] <= drift_km) & (drift_km <= window[1]), 0, -np.inf)
    lesser, greater, _ = _log_tails(drift_km, window, sigma_km)
    with np.errstate(divide="ignore"):
        return greater + np.log(-np.expm1(lesser - greater))


def _tabulated(model: Model, evidence: Evidence, window: Interval) -> tuple[Array, Array]:
    """Edges in the drift, and log f in each cell, where the model can reach."""
    centre, sd = evidence.a2 * model.km_per_a2, evidence.sigma * abs(model.km_per_a2)
    reach = np.array(model.drift_range_km(model.box(GAUSSIAN_REACH)))
    if np.isinf(reach).any():
        reach = centre + sd * SCORES[[0, -1]]
    reach += np.array([-1e-6, 1e-6]) * max(np.abs(reach).max(), sd * 1e-6)
    marks = [centre + sd * SCORES, np.linspace(reach[0], reach[1], 65)]
    share = sd**2 / (sd**2 + model.sigma_km**2)
    for end in filter(np.isfinite, window):
        # The edge itself, and the product of its Gaussian tail with the measurement's.
        marks += [
            end + model.sigma_km * SCORES,
            centre + share * (end - centre) + share**0.5 * model.sigma_km * SCORES,
        ]
    edges = np.unique(np.clip(np.concatenate(marks), *reach))
    middles = (edges[1:] + edges[:-1]) / 2
    log_f = log_hit_chance(middles, window, model.sigma_km) + evidence.log_likelihood(
        middles / model.km_per_a2
    )
    (used,) = np.nonzero(log_f > log_f.max() - GAUSSIAN_REACH**2 / 2)
    return (
        (edges[used[0] : used[-1] + 2], log_f[used[0] : used[-1] + 1])
        if len(used)
        else (edges, log_f)
    )


class ConditionedSampler(KeyholeSampler):
    """Rows whose `log_weight` holds the chance of a hit, but not the likelihood."""

    def _clusters(self, windows: Windows) -> list[Windows]:
        return [(window,) for window in windows]  # each has a table of f of its own

    def _pilot(
        self,
        windows: Windows,
        densities: Densities,
        rng: np.random.Generator,
        defensive: float,
        thorough: bool,
    ) -> Pilot:
        """The keyhole sampler, on a stand-in problem whose impactors have a drift that follows f.

        Its keyhole is a slit at the median of f, and its orbit error is distributed as f mirrored
        about that slit. `_weighed` then divides the slit out, and draws the true orbit error.
        """
        assert self.model.evidence
        (window,) = windows
        edges, log_f = _tabulated(self.model, self.model.evidence, window)
        top = log_f.max()
        masses = np.diff(edges) * (np.exp(log_f - top) if top > -np.inf else 1)
        low, centre, high = np.interp(
            [0.16, 0.5, 0.84], np.r_[0, masses.cumsum()] / masses.sum(), edges
        )
        half = max(SLIT * (high - low), 1e-11 * abs(centre))
        errors = np.r_[centre - edges[-1] - half, centre - edges[::-1], centre - edges[0] + half]
        keep = np.diff(errors) > 0
        masses = np.r_[
            masses[-1] * half / np.diff(edges)[-1],
            masses[::-1],
            masses[0] * half / np.diff(edges)[0],
        ]
        density = Proposal(errors[np.r_[True, keep]], masses[keep] / masses[keep].sum())
        blurred = replace(self.model, sigma_km=high - low, evidence=None)
        # With the error as the pivot, f itself is the weight: bounded, and good if f is wide.
        pivots = sorted(
            PIVOTS, key=lambda name: name != ORBIT_ERROR or high - low < WIDE * abs(centre)
        )
        slit = ((centre - half, centre + half),)
        densities = densities | {ORBIT_ERROR: density}
        pilot = WindowSampler.fit(blurred, slit, densities, rng, defensive, thorough, pivots)
        scale = top + np.log(masses.sum() / (2 * half))
        return pilot._replace(log_total=pilot.log_total + scale, true_window=window)

    def _weighed(self, pilot: Pilot, rows: Rows, rng: np.random.Generator) -> Rows:
        assert pilot.true_window
        drift, sigma = self.model.drift_km(rows), self.model.sigma_km
        chance = log_hit_chance(drift, pilot.true_window, sigma)
        rows["log_weight"] += chance - np.log(np.ptp(pilot.sampler.windows))
        del rows[ORBIT_ERROR]
        if sigma > 0:  # the orbit error, given the hit
            lesser, greater, side = _log_tails(drift, pilot.true_window, sigma)
            u = rng.uniform(1e-12, 1 - 1e-12, len(drift))
            rows[ORBIT_ERROR] = (
                side * sigma * ndtri_exp(np.logaddexp(lesser + np.log(u), greater + np.log1p(-u)))
            )
        return {name: x[np.isfinite(chance)] for name, x in rows.items()}


def sampler_for(
    model: Model,
    windows: Windows,
    rng: np.random.Generator,
    defensive: float,
    guide: Guide | None = None,
    thorough: bool = True,
) -> KeyholeSampler:
    return (ConditionedSampler if model.evidence else KeyholeSampler)(
        model, windows, rng, defensive, guide, thorough
    )


def normalised(
    model: Model,
    impactors: Iterator[Rows],
    sizes: tuple[int, int, int],
    rng: np.random.Generator,
    defensive: float,
    guide: Guide | None = None,
) -> Iterator[Rows]:
    """Under evidence, each replicate of impactors with one for the denominator appended.

    `sizes` are the points to draw for that, those of the whole sample, and the replicates.
    """
    if not model.evidence:
        yield from impactors
        return
    others = ConditionedSampler(model, EVERYWHERE, rng, defensive, guide).replicates(*sizes, rng)
    for hits, rest in zip_longest(impactors, others):
        parts = [(float(role), rows) for role, rows in enumerate([hits, rest]) if rows is not None]
        joined = {name: np.concatenate([rows[name] for _, rows in parts]) for name in parts[0][1]}
        roles = [np.full(len(rows["a2"]), role) for role, rows in parts]
        yield joined | {NORMALISING: np.concatenate(roles)}
