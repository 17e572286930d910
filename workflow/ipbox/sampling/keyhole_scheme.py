"""The scheme `keyhole`: whole samples of impactors, for any number of windows.

`KeyholeSampler` fits one sampler of impactors.py to each cluster of windows, and shares the points
among them. Each row that it gives has `log_weight` = -log(points x the density it was drawn with).

Under evidence, a probability is E[L h] / E[L] (Eq. 11), where L is the likelihood and h the chance
of a hit. Both are functions of the drift alone, and L may be far narrower than any member.
`ConditionedSampler` therefore aims its rows at the drifts where f = L h is large. The denominator
is the same problem with h = 1, and `with_normalising_rows` adds its rows to a sample.

Start at `sampler_for`.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import zip_longest
from math import ceil

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from ipbox.model.family import Evidence, Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, Interval
from ipbox.model.kernels import Normal
from ipbox.model.physics import Array
from ipbox.model.spread import blur_over_drift, clusters
from ipbox.model.variables import Variable
from ipbox.sampling.estimate import NORMALISING
from ipbox.sampling.impactors import (
    GOOD_EFFICIENCY,
    ORBIT_ERROR,
    PIVOTS,
    Pilot,
    Proposals,
    Rows,
    choose_by_share,
    fit_sampler,
)
from ipbox.sampling.points import LatticeRule, power_spectrum, sobol
from ipbox.sampling.proposal import Proposal, envelope_proposal

# Says where the impactors through some windows lie: edges and masses, for any of the variables.
Guide = Callable[[Windows], dict[str, tuple[Array, Array]]]

LARGEST_REPLICATE = 2**16  # points, which limits the memory that a job needs
WEIGHT_BITS = 16  # binary places to which `log_weight` is rounded, so that it compresses well
NEGLIGIBLE_CLUSTER = 1e-4  # of the likeliest cluster's probability; below it, one pivot is tried
EVEN_CLUSTER_SHARE = 0.1  # of the points, at least, is shared equally whatever the pilots suggest
GUIDED_SHARE = 0.7  # of a proposal follows a guide
ORBIT_ERROR_FIRST = tuple(sorted(PIVOTS, key=lambda name: name != ORBIT_ERROR))

EVERYWHERE = ((-np.inf, np.inf),)  # the window for which h = 1
# Where a table of f has edges around a Gaussian feature, in its standard deviations.
FEATURE_SCORES = np.sinh(np.linspace(-1, 1, 241) * np.arcsinh(GAUSSIAN_REACH))
WIDE_TABLE = 0.2  # f counts as wide if its width is this share of its distance from the origin
STAND_IN_SLIT = 0.01  # half the slit's width over f's; any value leaves the estimate unbiased


def sampler_for(
    model: Model,
    windows: Windows,
    rng: np.random.Generator,
    defensive: float,
    guide: Guide | None = None,
    thorough: bool = True,
) -> "KeyholeSampler":
    """Return a fitted sampler of the impactors through these windows, which allows for evidence.

    `defensive` is the share of each proposal that is not adapted. It, `guide` and `thorough` change
    only the variance; see `KeyholeSampler`. Under evidence, pass its replicates through
    `with_normalising_rows`.
    """
    sampler_class = ConditionedSampler if model.evidence else KeyholeSampler
    return sampler_class(model, windows, rng, defensive, guide, thorough)


def split_evenly(points: int, parts: int) -> list[int]:
    """Return the sizes of so many parts that sum to `points`, and differ by at most 1."""
    return [points // parts + (i < points % parts) for i in range(parts)]


def replicate_count(points: int, fewest: int) -> int:
    """Return how many replicates to draw the points in: at least `fewest`.

    There are more if that is needed to keep each within LARGEST_REPLICATE points.
    """
    return max(fewest, ceil(points / LARGEST_REPLICATE))


def shard_rows(model: Model, values: Rows, log_weight: Array) -> Rows:
    """Return rows as a shard stores them: the variables in order, then A2, zeta and the weight."""
    a2 = model.a2(values)
    zeta_km = model.origin_km + (model.km_per_a2 * a2 + values.get(ORBIT_ERROR, 0))
    ordered = {name: values[name] for name in (*model.variables, ORBIT_ERROR) if name in values}
    return ordered | {"a2": a2, "zeta_km": zeta_km, "log_weight": log_weight}


def _orbit_error_variable(model: Model) -> Variable:
    """Return the orbit error in km as a variable: a normal of mean 0 and sd `sigma_km`.

    A normal needs a support, so it gets one beyond which a double cannot hold its mass.
    """
    reach_km = GAUSSIAN_REACH * model.sigma_km
    normal = Normal(((0, 0), (model.sigma_km, model.sigma_km)), (-reach_km, reach_km))
    return Variable.from_kernel(normal)


class KeyholeSampler:
    """A sampler of impactors that serves every member of a family, and its reference too.

    Windows that lie far apart are hit by different asteroids. So each cluster of windows has its
    own pivot and proposals, and a share of the points that follows its probability.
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
        """Fit the sampler, on pilot samples drawn from `rng`.

        The options change the variance of an estimate, but never its expectation.

        Parameters
        ----------
        defensive
            The share of each proposal that stays the upper envelope of the family's densities,
            whatever the pilots suggest. It limits the weights (Hesterberg 1995).
        guide
            Other knowledge of where the impactors lie, which the proposals then mostly follow.
        thorough
            If false, only the first pivot is tried.
        """
        self.model = model
        self._defensive = defensive
        self._densities = {
            name: envelope_proposal(variable, model.references[name])
            for name, variable in model.variables.items()
            if not variable.is_point
        }
        if model.sigma_km > 0:
            self._densities[ORBIT_ERROR] = envelope_proposal(_orbit_error_variable(model))
        self._clusters = self._group_windows(windows)
        self._pilots = self._fit_clusters(rng, guide, thorough)
        # The last two coordinates choose the branch together with the window, and the cluster.
        self._dimension = len(self._pilots[0].sampler.proposals) + 2
        self._shares = self._cluster_shares()

    def _group_windows(self, windows: Windows) -> list[Windows]:
        """Return the clusters of windows that are close enough to share their proposals."""
        return clusters(self.model, windows)

    def _fit_cluster(self, cluster: Windows, rng: np.random.Generator, thorough: bool) -> Pilot:
        """Return a sampler fitted to one cluster. Unless `thorough`, it tries only one pivot.

        An orbit error that exceeds every drift is tried first. No other variable can then bring
        more than a few asteroids into a window, and to find that out takes many pilots.
        """
        model = self.model
        pivots = ORBIT_ERROR_FIRST if blur_over_drift(model) > 1 else PIVOTS
        return fit_sampler(model, cluster, self._densities, rng, self._defensive, thorough, pivots)

    def _fit_clusters(
        self, rng: np.random.Generator, guide: Guide | None, thorough: bool
    ) -> list[Pilot]:
        """Return a fitted sampler for each cluster, with most effort spent on the likely ones.

        A single cluster is fitted at once. Of several, each first tries one pivot, which shows
        roughly its probability. If `thorough`, one that came out inefficient then tries the other
        pivots, unless its probability is below NEGLIGIBLE_CLUSTER of the greatest. A `guide` is
        given when pilots have missed impactors before, so with a guide no cluster counts as
        negligible. The proposals are then also moved towards the guide's histograms.
        """
        is_single = len(self._clusters) == 1
        pilots = [
            self._fit_cluster(cluster, rng, thorough and is_single) for cluster in self._clusters
        ]
        log_negligible = max(pilot.log_probability for pilot in pilots) + np.log(NEGLIGIBLE_CLUSTER)
        for i, cluster in enumerate(self._clusters):
            may_retry = guide is not None or pilots[i].log_probability >= log_negligible
            if thorough and not is_single and may_retry and pilots[i].efficiency <= GOOD_EFFICIENCY:
                pilots[i] = self._fit_cluster(cluster, rng, thorough=True)
            if guide:
                histograms = guide(cluster)
                guided: Proposals = {
                    name: proposal.towards_histogram(*histograms[name], GUIDED_SHARE)
                    for name, proposal in pilots[i].sampler.proposals.items()
                    if name in histograms
                }
                pilots[i] = pilots[i].with_proposals(guided)
        return pilots

    def _cluster_shares(self) -> Array:
        """Return each cluster's share of the points.

        Most points follow the probabilities that the pilots estimated. The others, or all if no
        pilot had a hit, are shared equally, because a pilot can be wrong, and a member can favour a
        cluster that the family as a whole does not.
        """
        logs = np.array([pilot.log_probability for pilot in self._pilots])
        weights = np.exp(logs - logs.max()) if logs.max() > -np.inf else np.ones(len(logs))
        even_share = max(EVEN_CLUSTER_SHARE, self._defensive)
        return (1 - even_share) * weights / weights.sum() + even_share / len(weights)

    def _weigh_orbit_error(self, cluster_index: int, rows: Rows, rng: np.random.Generator) -> Rows:
        """Return one cluster's rows with the density of their orbit error in their weight.

        An estimate multiplies each weight by a member's density of the physical variables only (Eq.
        5). The orbit error's density is the same for all members, so it is applied here. The other
        two arguments are for `ConditionedSampler`.
        """
        if ORBIT_ERROR in rows:
            rows["log_weight"] += _orbit_error_variable(self.model).log_pdf(rows[ORBIT_ERROR])
        return rows

    def impactors(self, cube: Array, total: int, rng: np.random.Generator) -> Rows:
        """Return one replicate: the impactors that these points of the unit cube give.

        `cube` has a row for each point, whose last coordinate chooses its cluster. A row's weight
        is divided by the chance of that choice, and by `total`, the number of points in the whole
        sample. So the sums of all the sample's replicates add up to the estimate. The log weights
        are rounded, so that a shard compresses well.
        """
        chosen = choose_by_share(self._shares, cube[:, -1])
        parts = []
        for i in np.unique(chosen):
            points = cube[chosen == i] if len(self._pilots) > 1 else cube  # which spares a copy
            values, _, log_weight = self._pilots[i].sampler.draw(points[:, :-1])
            values["log_weight"] = log_weight - np.log(self._shares[i])
            parts.append(self._weigh_orbit_error(i, values, rng))
        rows = _concatenate(parts)
        log_weight = rows["log_weight"] - np.log(total)
        return shard_rows(self.model, rows, np.round(log_weight * 2**WEIGHT_BITS) / 2**WEIGHT_BITS)

    def replicates(
        self, points: int, total: int, fewest: int, rng: np.random.Generator
    ) -> Iterator[Rows]:
        """Yield the impactors from `points` of a sample of `total`, in `fewest` or more parts.

        Each of these replicates is an independent scramble of Sobol points, so their scatter gives
        an honest standard error.
        """
        for size in split_evenly(points, replicate_count(points, fewest)):
            yield self.impactors(sobol(size, self._dimension, rng), total, rng)

    def lattice_rule(self, total: int, rng: np.random.Generator) -> LatticeRule:
        """Return a rule of `total` points for `impactors`, which suits the narrowest members.

        It is built for the proposals of the likeliest cluster. A narrow member makes the integrand
        a bump along the coordinate of each variable that is drawn freely, and the rule is told that
        bump's power spectrum. The pivot hardly varies within its range, so it and the other
        coordinates get the spectrum of a constant.
        """
        likeliest = self._pilots[np.argmax(self._shares)].sampler
        spectra = [np.ones(1)] * self._dimension
        for i, (name, proposal) in enumerate(likeliest.proposals.items()):
            if name in self.model.variables and name != likeliest.pivot:
                spectra[i] = power_spectrum(self.model.variables[name], proposal)
        return LatticeRule.build(total, spectra, rng)


def _concatenate(parts: list[Rows]) -> Rows:
    """Return the rows of several parts, which have the same columns, one part after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


# Under evidence


class ConditionedSampler(KeyholeSampler):
    """A sampler for a probability under evidence, which aims at the drifts that count most.

    The numerator of Eq. 11 is the mean of f = L h, the likelihood times the chance of a hit. That
    is a function of the drift alone, and the rows' drifts should follow it. The sampler achieves
    this by giving the plain sampler a *stand-in* problem. That has a narrow slit as its window, and
    an artificial error whose distribution is f, mirrored about the slit. An asteroid hits if its
    drift plus that error lies in the slit. So to draw the error and solve for the pivot is to draw
    a drift from f.

    A row's `log_weight` holds the chance of a hit h, but not the likelihood L. That is applied when
    the rows are summed.
    """

    def _group_windows(self, windows: Windows) -> list[Windows]:
        """Return each window as a cluster of its own, since each needs its own table of drifts."""
        return [(window,) for window in windows]

    def _fit_cluster(self, cluster: Windows, rng: np.random.Generator, thorough: bool) -> Pilot:
        """Return a sampler for one window, whose drifts follow f = likelihood * chance of a hit.

        It is fitted to a stand-in problem. The window there is a narrow slit at the median of f. In
        the orbit error's name and place is an artificial error, distributed as that median minus a
        drift from f. So an asteroid passes the slit with a chance that is proportional to f at its
        drift: the slit's width times f over the integral of f. The pilot's probability is rescaled
        by that factor to be the mean of f, so that the windows can be compared.
        """
        assert self.model.evidence
        (window,) = cluster
        edges_km, log_f = _tabulate_integrand(self.model, self.model.evidence, window)
        log_peak = log_f.max()
        # If f is 0 everywhere, no row will count, and any shape will do.
        masses = np.diff(edges_km) * (np.exp(log_f - log_peak) if log_peak > -np.inf else 1)
        cdf = np.r_[0, masses.cumsum()] / masses.sum()
        low_km, median_km, high_km = np.interp([0.16, 0.5, 0.84], cdf, edges_km)
        width_km = high_km - low_km  # two standard deviations, if f is Gaussian
        # The slit must stay wide enough for a double to tell its ends apart.
        half_slit_km = max(STAND_IN_SLIT * width_km, 1e-11 * abs(median_km))
        slit = ((median_km - half_slit_km, median_km + half_slit_km),)
        error_density, total_mass = _mirrored_density(edges_km, masses, median_km, half_slit_km)

        # Any positive sigma_km tells the plain sampler that there is an error to draw.
        stand_in = replace(self.model, sigma_km=width_km, evidence=None)
        densities = self._densities | {ORBIT_ERROR: error_density}
        # With the error as the pivot, f itself is the weight: bounded, and good if f is wide.
        pivots = ORBIT_ERROR_FIRST if width_km >= WIDE_TABLE * abs(median_km) else PIVOTS
        pilot = fit_sampler(stand_in, slit, densities, rng, self._defensive, thorough, pivots)
        log_scale = log_peak + np.log(total_mass / (2 * half_slit_km))
        return replace(pilot, log_probability=pilot.log_probability + log_scale)

    def _weigh_orbit_error(self, cluster_index: int, rows: Rows, rng: np.random.Generator) -> Rows:
        """Turn one window's rows of the stand-in problem into rows of the true one.

        In the stand-in problem, the window is a narrow slit and the orbit error is artificial.
        Whatever its drift, an asteroid passes the slit for a range of artificial errors as long as
        the slit is wide. So dividing the weight by that width integrates the artificial error out.
        The weight then gains the true chance of a hit, and rows that have none are dropped. A true
        orbit error is drawn, given the hit, only so that the stored zeta lies in the keyhole.
        """
        (window,) = self._clusters[cluster_index]
        slit_width_km = np.ptp(self._pilots[cluster_index].sampler.windows)
        drift_km = self.model.drift_km(rows)
        sigma_km = self.model.sigma_km
        log_chance = _log_hit_chance(drift_km, window, sigma_km)
        rows["log_weight"] += log_chance - np.log(slit_width_km)
        del rows[ORBIT_ERROR]
        if sigma_km > 0:
            # Invert the normal cdf at a uniform place between its values at the window's ends.
            log_lesser, log_greater, side = _log_cdfs_at_ends(drift_km, window, sigma_km)
            place = rng.uniform(1e-12, 1 - 1e-12, len(drift_km))
            log_cdf = np.logaddexp(log_lesser + np.log(place), log_greater + np.log1p(-place))
            rows[ORBIT_ERROR] = side * sigma_km * ndtri_exp(log_cdf)
        return {name: column[np.isfinite(log_chance)] for name, column in rows.items()}


def with_normalising_rows(
    model: Model,
    impactors: Iterator[Rows],
    sizes: tuple[int, int, int],
    rng: np.random.Generator,
    defensive: float,
    guide: Guide | None = None,
) -> Iterator[Rows]:
    """Yield each replicate of `impactors`, with rows for the evidence's likelihood appended.

    Under evidence, a probability is E[L h] / E[L] (Eq. 11), for the likelihood L and the chance of
    a hit h. The denominator is the numerator for a window that covers everything, so its rows come
    from a sampler for that window. The column NORMALISING tells the two kinds apart. Without
    evidence, the replicates pass unchanged.

    `sizes` are the `points`, `total` and `fewest` of `KeyholeSampler.replicates` for the new rows.
    `defensive` and `guide` are as for `KeyholeSampler`.
    """
    if not model.evidence:
        yield from impactors
        return
    sampler = ConditionedSampler(model, EVERYWHERE, rng, defensive, guide)
    # Either kind may have more replicates than the other.
    for pair in zip_longest(impactors, sampler.replicates(*sizes, rng)):
        parts = [
            rows | {NORMALISING: np.full(len(rows["a2"]), role)}
            for role, rows in zip((0.0, 1.0), pair, strict=True)
            if rows is not None
        ]
        yield _concatenate(parts)


def _tabulate_integrand(model: Model, evidence: Evidence, window: Interval) -> tuple[Array, Array]:
    """Return cell edges in the drift, in km, and the log of f in the middle of each cell.

    Here f = L h, the likelihood of the evidence times the chance of hitting the window. The table
    covers the drifts that the model can reach, less the cells at either end where f is under about
    1e-297 of its peak. It only shapes a proposal, so it need not be exact. But f can be very
    narrow, so the edges crowd around each place where its mass may lie.
    """
    measured_km = evidence.a2 * model.km_per_a2
    sd_km = evidence.sigma * abs(model.km_per_a2)
    reach_km = np.array(model.drift_range_km(model.box(GAUSSIAN_REACH)))
    if np.isinf(reach_km).any():  # under another response, only the likelihood limits the drift
        reach_km = measured_km + sd_km * FEATURE_SCORES[[0, -1]]
    # A margin gives the table some width even if the model has just one drift.
    reach_km += np.array([-1e-6, 1e-6]) * max(np.abs(reach_km).max(), sd_km * 1e-6)

    marks = [measured_km + sd_km * FEATURE_SCORES, np.linspace(reach_km[0], reach_km[1], 65)]
    # Beyond an end of the window, h falls as a Gaussian. Its product with L is another Gaussian,
    # whose centre lies this share of the way from the measurement to that end.
    pull = sd_km**2 / (sd_km**2 + model.sigma_km**2)
    for end_km in filter(np.isfinite, window):
        product_centre_km = measured_km + pull * (end_km - measured_km)
        marks.append(end_km + model.sigma_km * FEATURE_SCORES)
        marks.append(product_centre_km + pull**0.5 * model.sigma_km * FEATURE_SCORES)
    edges_km = np.unique(np.clip(np.concatenate(marks), *reach_km))

    middles_km = (edges_km[1:] + edges_km[:-1]) / 2
    log_likelihood = evidence.log_likelihood(middles_km / model.km_per_a2)
    log_f = _log_hit_chance(middles_km, window, model.sigma_km) + log_likelihood
    used = np.flatnonzero(log_f > log_f.max() - GAUSSIAN_REACH**2 / 2)
    if not len(used):  # f is 0 everywhere
        return edges_km, log_f
    return edges_km[used[0] : used[-1] + 2], log_f[used[0] : used[-1] + 1]


def _mirrored_density(
    edges_km: Array, masses: Array, centre_km: float, margin_km: float
) -> tuple[Proposal, float]:
    """Return the distribution of `centre_km` minus a drift, from a histogram of that drift.

    It is extended by `margin_km` at both ends, at the density of the end cells. The result serves
    as an error that takes a drift into a slit around `centre_km`. With half that slit as the
    margin, every drift in the histogram can reach the whole slit, as the rows' weights assume. The
    second result is the sum of the extended masses, before they were normalised.
    """
    errors_km = centre_km - edges_km[::-1]
    errors_km = np.r_[errors_km[0] - margin_km, errors_km, errors_km[-1] + margin_km]
    widths_km = np.diff(edges_km)
    masses = np.r_[
        masses[-1] * margin_km / widths_km[-1], masses[::-1], masses[0] * margin_km / widths_km[0]
    ]
    has_width = np.diff(errors_km) > 0  # the subtraction can round close edges together
    kept = masses[has_width]
    return Proposal(errors_km[np.r_[True, has_width]], kept / kept.sum()), masses.sum()


def _log_hit_chance(drift_km: Array, window: Interval, sigma_km: float) -> Array:
    """Return log h: the log of the chance that the orbit error takes each drift into a window.

    It is the difference of the normal cdf at the window's two ends (Eq. 7), taken in logarithms so
    that it does not underflow. Without an orbit error, h is 1 inside the window and 0 outside.
    """
    if sigma_km == 0:
        return np.where((window[0] <= drift_km) & (drift_km <= window[1]), 0, -np.inf)
    log_lesser, log_greater, _ = _log_cdfs_at_ends(drift_km, window, sigma_km)
    with np.errstate(divide="ignore"):
        return log_greater + np.log(-np.expm1(log_lesser - log_greater))


def _log_cdfs_at_ends(
    drift_km: Array, window: Interval, sigma_km: float
) -> tuple[Array, Array, Array]:
    """Return the log normal cdf of the orbit errors that take each drift to a window's two ends.

    The lesser comes first. Where both errors are positive, the cdfs would round to 1, so the errors
    are mirrored. The third result is -1 there, and otherwise 1.
    """
    low, high = ((end_km - drift_km) / sigma_km for end_km in window)
    side = np.where(low > 0, -1, 1)
    low, high = side * low, side * high
    return log_ndtr(np.minimum(low, high)), log_ndtr(np.maximum(low, high)), side
