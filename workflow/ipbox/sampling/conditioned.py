"""Samples for a probability under evidence (Eq. 11): impactors, and rows for the denominator.

Either is an expectation of f(drift) = L h, with h = 1 for the denominator. So f is tabulated, a
drift is drawn from it, and one variable is solved for, just as for a narrow keyhole that is
blurred by an orbit error.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ipbox.model.evidence import Evidence
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, Interval
from ipbox.model.physics import Array
from ipbox.sampling.estimate import NORMALISING
from ipbox.sampling.keyhole_scheme import Densities, Guide, KeyholeSampler
from ipbox.sampling.pivot import ORBIT_ERROR, PIVOTS
from ipbox.sampling.proposal import Proposal
from ipbox.sampling.window_sampler import Pilot, Rows, WindowSampler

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
