"""Impactors for one cluster of windows, by conditional Monte Carlo.

All variables but one are drawn from proposals. Given those, Eqs. 2 and 3 are solved for the range
of the last one, the *pivot*, that puts the asteroid in a window. The pivot is drawn from that range
alone, and the row's weight gains the proposal's probability of the range. So a keyhole of a
millimetre is as easy to sample as one of a kilometre. The Gaussian orbit error counts as one more
variable, and can be the pivot too.

`pivot_range` does the solving, and `WindowSampler` the drawing. `fit_sampler` chooses the pivot and
adapts the proposals to the impactors, on pilot samples, by the cross-entropy method.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import Interval
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    INERTIA,
    NEARLY_ZERO,
    PERIOD,
    POWERS,
    SLOPE_PARAMETER,
    THERMAL,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.response import SURFACE, LinearTheory, a2_per_response
from ipbox.sampling.points import sobol
from ipbox.sampling.proposal import Proposal

Rows = dict[str, Array]  # a sample, as a column for each name
Proposals = dict[str, Proposal]  # one for each variable that is drawn, by name

ORBIT_ERROR = "orbit_error_km"  # the name of the Gaussian term of Eq. 3, as a variable
CLOSED_FORM_PIVOTS = (*POWERS, ORBIT_ERROR)
# In the order in which they are tried: the cheapest and smoothest first.
PIVOTS = (*CLOSED_FORM_PIVOTS, INERTIA, PERIOD, ALBEDO, SLOPE_PARAMETER)
PEAKED_PIVOTS = (INERTIA, PERIOD)  # A2 rises and then falls with these
BISECTIONS = 54  # one more than a double has bits
EVEN_WINDOW_SHARE = 0.1  # of a cluster's points ignores the widths of its windows

PILOT_POINTS = 4096
PILOT_ROUNDS = 20  # at most, for one pivot
HOPELESS_ROUND = 6  # from this round on, counted from 0, a pilot without any hit ends the trial
FEW_HITS = 200  # fewer effective rows are too few to shape a proposal by
FLATTENING = 0.7  # the power to which a pilot's weights are raised while too few rows carry them
# A pilot's *efficiency* is its effective sample size over its number of points.
GOOD_EFFICIENCY = 0.5  # above it, adapting stops
USABLE_EFFICIENCY = GOOD_EFFICIENCY / 10  # above it, slow remedies are not worth their time
STALLED_GAIN = 1.05  # a round that raises the efficiency by a lesser factor has stalled
# A later pivot must be this many times as efficient to replace an earlier one, whose smoother
# integrand suits evenly spread points.
PIVOT_PREFERENCE = 1.4


# Solving for the pivot


def solvable_pivots(model: Model, pivots: Iterable[str] = PIVOTS) -> list[str]:
    """Return those of the `pivots` that can serve as one for this model, in the same order.

    A pivot must have some spread, and the drift must be solvable for it. The paper's formula can be
    solved for every variable. A `LinearTheory` cannot be solved for the thermal variables, and a
    user's response not for any surface variable. The orbit error is a candidate too, if there is
    one.
    """
    names = {name for name, variable in model.variables.items() if not variable.is_point}
    if model.response:
        names -= set(THERMAL if isinstance(model.response, LinearTheory) else SURFACE)
    if model.sigma_km > 0:
        names.add(ORBIT_ERROR)
    return [name for name in pivots if name in names]


def branch_count(model: Model, pivot: str) -> int:
    """Return the number of *branches*: ranges of the pivot on which the drift is monotonic.

    A2 has a peak in the thermal inertia and in the period. With the seasonal term, it is a parabola
    in the obliquity's cosine. Each branch may have its own range that hits a window.
    """
    return 2 if pivot in PEAKED_PIVOTS or (pivot == COS_OBLIQUITY and model.response) else 1


def pivot_range(
    model: Model,
    pivot: str,
    span: Interval,
    values: Mapping[str, Array],
    window: Array,
    branch: Array | None = None,
) -> tuple[Array, Array]:
    """Return, for each row of the other variables, the range of the pivot that hits a window.

    On one branch, zeta is monotonic in the pivot. So the range lies between the two values that put
    zeta on the window's ends.

    Parameters
    ----------
    span
        The values that the pivot can take.
    values
        A column for each of the other variables, and for the orbit error if there is one.
    window
        The low and the high end along the first axis, in km from the origin. The second axis is
        for the rows.
    branch
        For a pivot with two branches: 0 in each row for the lower values, and 1 for the higher.

    Returns
    -------
    The low and the high end of each row's range, within `span`. They are equal if no value hits.
    """
    drifts_km = window - values.get(ORBIT_ERROR, 0)  # that put zeta on the window's ends
    if pivot == ORBIT_ERROR:
        ends = window - model.drift_km(values)
    elif pivot == COS_OBLIQUITY and isinstance(model.response, LinearTheory):
        responses = drifts_km / (model.km_per_a2 * a2_per_response(values))
        ends = model.response.solve_cosine(values, responses, np.asarray(branch == 1))
    elif pivot in POWERS:
        # The drift is proportional to the pivot, or to its inverse. Another variable can make it 0
        # whatever the pivot is, and 0 / 0 is then taken as 0.
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = np.nan_to_num(drifts_km / model.drift_km({**values, pivot: 1.0}), nan=0.0)
            if POWERS[pivot] < 0:  # no size or density gives the other sign; infinity is nearest
                ends = np.where(ends > 0, 1 / ends, np.inf)
    else:
        brackets = _branch_ends(model, pivot, span, values, branch)
        ends = _bisect(model, pivot, brackets, values, drifts_km)
    return np.clip(np.minimum(*ends), *span), np.clip(np.maximum(*ends), *span)


def _branch_ends(
    model: Model, pivot: str, span: Interval, values: Mapping[str, Array], branch: Array | None
) -> tuple[Array, Array]:
    """Return the ends of each row's branch of a thermal pivot, on which the drift is monotonic.

    For the albedo and the slope parameter, that is the whole `span`. For the inertia and the period
    it is the part below (branch 0) or above (1) the peak of A2. The peak lies at a known
    `spin_inertia`, which is proportional to 10^inertia and to period^-1/2.
    """
    low, high = (np.full(len(values[COS_OBLIQUITY]), end) for end in span)
    if pivot not in PEAKED_PIVOTS:
        return low, high
    at_low_end = {**values, pivot: np.array(span[0])}
    peak_spin = model.asteroid.peak_spin(bond_albedo(values[SLOPE_PARAMETER], values[ALBEDO]))
    factor_to_peak = peak_spin / spin_inertia(at_low_end[INERTIA], at_low_end[PERIOD])
    peak = span[0] + np.log10(factor_to_peak) if pivot == INERTIA else span[0] / factor_to_peak**2
    peak = np.clip(peak, *span)
    return np.where(branch == 0, low, peak), np.where(branch == 0, peak, high)


def _bisect(
    model: Model,
    pivot: str,
    brackets: tuple[Array, Array],
    values: Mapping[str, Array],
    drifts_km: Array,
) -> Array:
    """Return the values of a thermal pivot that give these drifts, by bisection.

    `drifts_km` and the result have an axis for a window's two ends, and then one for the rows. The
    drift must be monotonic between each row's `brackets`. A drift that is out of reach there gets
    the bracket's end that comes nearest, so a window that is wholly out of reach gets an empty
    range. SciPy's root finders would save a few lines, but `scipy.optimize` is slow to import.
    """
    low, high, drifts_km = np.broadcast_arrays(*brackets, drifts_km)
    low_km, high_km = (model.drift_km({**values, pivot: end}) for end in (low, high))
    is_rising = high_km > low_km
    roots = np.where((low_km < drifts_km) == is_rising, high, low)
    # Most rows cannot reach the drift at all, so only the others are bisected.
    bracketed = np.nonzero((low_km < drifts_km) != (high_km < drifts_km))
    low, high, is_rising, drifts_km = (x[bracketed] for x in (low, high, is_rising, drifts_km))
    _, bracketed_rows = bracketed
    values = {name: column[bracketed_rows] for name, column in values.items()}
    for _ in range(BISECTIONS if len(low) else 0):
        middle = (low + high) / 2
        is_below_root = (model.drift_km({**values, pivot: middle}) < drifts_km) == is_rising
        low, high = np.where(is_below_root, middle, low), np.where(is_below_root, high, middle)
    roots[bracketed] = low
    return roots


# Drawing impactors


def choose_by_share(shares: Array, quantiles: Array) -> Array:
    """Turn uniform numbers from 0 to 1 into indices, each of which has its share as its chance."""
    return np.searchsorted(np.cumsum(shares)[:-1], quantiles, side="right")


@dataclass(frozen=True)
class WindowSampler:
    """A map from points of the unit cube to asteroids that pass through one of the `windows`.

    Every variable but the `pivot` is drawn freely, and the pivot only from the range that then
    hits. `proposals` has the distribution to draw from for each variable that has a spread, the
    pivot too, and for the orbit error if there is any.
    """

    model: Model
    windows: Windows
    pivot: str
    proposals: Proposals

    def draw(self, points: Array) -> tuple[Rows, Rows, Array]:
        """Return the impactors that these points give. A point that cannot hit gives no row.

        A point has a coordinate for each proposal, and a last one that chooses a window and a
        branch (a range of the pivot on which the drift is monotonic). So the density with which a
        row is drawn is the product of the proposals' densities and of the chance of that choice,
        over the probability of the range that the pivot was confined to.

        Returns
        -------
        values
            A column for each variable.
        cells
            For each proposal, the index of the cell that each row's value lies in.
        log_weight
            Minus the logarithm of the density with which each row was drawn.
        """
        quantiles = dict(zip(self.proposals, points.T[:-1], strict=True))
        values = {
            name: np.full(len(points), variable.span()[0])  # an exact value is its whole span
            for name, variable in self.model.variables.items()
            if variable.is_point
        }
        cells = {}
        for name, proposal in self.proposals.items():
            if name != self.pivot:
                values[name], cells[name] = proposal.draw(quantiles[name])

        branches = branch_count(self.model, self.pivot)
        branch, window_quantiles = np.divmod(points[:, -1] * branches, 1)
        # Within a cluster, a window's probability is about proportional to its width.
        ends_km = np.array(self.windows).T
        widths_km = ends_km[1] - ends_km[0] + NEARLY_ZERO  # rounding can leave every width 0
        shares = (1 - EVEN_WINDOW_SHARE) * widths_km / widths_km.sum()
        shares += EVEN_WINDOW_SHARE / len(widths_km)
        chosen = choose_by_share(shares, window_quantiles)

        proposal = self.proposals[self.pivot]
        span = (proposal.edges[0], proposal.edges[-1])
        low, high = pivot_range(self.model, self.pivot, span, values, ends_km[:, chosen], branch)
        values[self.pivot], cells[self.pivot], range_probability = proposal.draw_between(
            quantiles[self.pivot], low, high
        )

        hits = np.flatnonzero(range_probability > 0)
        values = {name: column.take(hits) for name, column in values.items()}
        cells = {name: column.take(hits) for name, column in cells.items()}
        log_density = sum(
            proposal.log_densities.take(cells[name]) for name, proposal in self.proposals.items()
        )
        log_weight = np.log(branches * (range_probability / shares[chosen])[hits]) - log_density
        return values, cells, log_weight


# Fitting a sampler on pilot samples


@dataclass(frozen=True)
class Pilot:
    """A fitted sampler, with the results of its last trial sample that had any hits.

    Attributes
    ----------
    efficiency
        The effective sample size over the number of points, from 0 to 1. It is 0 without hits.
    log_probability
        The log of the probability of a hit, under the densities that the sampler was fitted to.
    """

    sampler: WindowSampler
    efficiency: float = 0.0
    log_probability: float = -np.inf

    def with_proposals(self, proposals: Proposals) -> Self:
        """Return the pilot with these proposals in its sampler, in place of those so named."""
        sampler = replace(self.sampler, proposals=self.sampler.proposals | proposals)
        return replace(self, sampler=sampler)


def fit_sampler(
    model: Model,
    windows: Windows,
    densities: Proposals,
    rng: np.random.Generator,
    defensive: float,
    thorough: bool,
    pivots: Sequence[str] = PIVOTS,
) -> Pilot:
    """Choose a pivot and proposals that sample the impactors through these windows efficiently.

    The pivot is the variable that is solved for. Each candidate in turn gets proposals adapted to
    it, until one is so efficient that trying the next would not pay. The pilot samples are
    discarded, so whatever is chosen, the estimate from the final sample is unbiased.

    Parameters
    ----------
    densities
        For each variable that is drawn, the distribution whose impactors are wanted. The proposals
        start from these.
    defensive
        The share of each final proposal that stays as it started, whatever the pilots suggest. It
        limits the weights where they were misled (Hesterberg 1995).
    thorough
        If false, only the first pivot that can be solved for is tried.
    pivots
        The candidates, the most preferred first.
    """
    densities = _without_wrong_spin(model, windows, densities)
    start = {name: density.with_uniform_share() for name, density in densities.items()}
    first_pivot, *later_pivots = solvable_pivots(model, pivots)
    first = WindowSampler(model, windows, first_pivot, start)
    if not model.reaches(windows):
        return Pilot(first)
    best = _adapt_proposals(first, densities, rng)
    for pivot in later_pivots if thorough else []:
        # No efficiency exceeds 1, so above 1 / PIVOT_PREFERENCE the best cannot be replaced. A
        # pivot that needs bisection is slow, and is only a last resort.
        good_enough = 1 / PIVOT_PREFERENCE if pivot in CLOSED_FORM_PIVOTS else USABLE_EFFICIENCY
        if best.efficiency > good_enough:
            break
        pilot = _adapt_proposals(replace(first, pivot=pivot), densities, rng)
        if pilot.efficiency > PIVOT_PREFERENCE * best.efficiency:
            best = pilot
    adapted = best.sampler.proposals
    return best.with_proposals(
        {name: adapted[name].mixed_with(start[name].masses, defensive) for name in adapted}
    )


def _without_wrong_spin(model: Model, windows: Windows, densities: Proposals) -> Proposals:
    """Return the densities without the sense of rotation that cannot hit, if there is one.

    Under the paper's formula, A2 has the sign of the obliquity's cosine. So if there is no orbit
    error, windows that all lie on one side of the origin need one sign of it. The half that is kept
    is not renormalised, so it gives the same probability of a hit as the whole.
    """
    low_km, high_km = windows[0][0], windows[-1][1]
    is_one_sided = low_km * high_km > 0
    if not is_one_sided or COS_OBLIQUITY not in densities or model.sigma_km > 0 or model.response:
        return densities
    halves = densities[COS_OBLIQUITY].split_at(0)
    # If only one half has mass, `halves` has just that one, and it is kept whatever its sign.
    needs_prograde = low_km * model.km_per_a2 > 0
    return densities | {COS_OBLIQUITY: halves[-1] if needs_prograde else halves[0]}


def _adapt_proposals(
    sampler: WindowSampler, densities: Proposals, rng: np.random.Generator
) -> Pilot:
    """Adapt a sampler's proposals to the impactors, by the cross-entropy method.

    The pivot stays the same. Each round draws a pilot sample, weighs it by the `densities`, and
    moves each proposal towards the weighted rows. With fewer than FEW_HITS hits, the proposals also
    move towards the ends of their ranges, where the extreme drifts are.

    The *efficiency* is the effective sample size over the number of points. The rounds stop early
    once it exceeds GOOD_EFFICIENCY, or exceeds USABLE_EFFICIENCY and hardly rises. They also stop
    at a pilot without hits, from HOPELESS_ROUND on.
    """
    pilot = Pilot(sampler)
    for round_number in range(PILOT_ROUNDS):
        proposals = pilot.sampler.proposals
        _, cells, log_weight = pilot.sampler.draw(sobol(PILOT_POINTS, len(densities) + 1, rng))
        for name, density in densities.items():
            log_weight += density.log_densities[cells[name]]
        hits = np.isfinite(log_weight).sum()
        if hits:
            weights = np.exp(log_weight - log_weight.max())
            efficiency = _effective_size(weights) / PILOT_POINTS
            log_probability = float(log_weight.max() + np.log(weights.sum() / PILOT_POINTS))
            previous = pilot.efficiency
            pilot = Pilot(pilot.sampler, efficiency, log_probability)
            has_stalled = USABLE_EFFICIENCY < previous < efficiency < STALLED_GAIN * previous
            if efficiency > GOOD_EFFICIENCY or has_stalled:
                break
            # Far in a tail, a few rows hold all the weight, and the proposals would collapse onto
            # them. Flatter weights take the proposals there in several steps.
            while _effective_size(weights) < min(FEW_HITS, (weights > 0).sum() / 4):
                weights = weights**FLATTENING
            proposals = {
                name: proposal.towards_sample(cells[name], weights)
                for name, proposal in proposals.items()
            }
        elif round_number >= HOPELESS_ROUND:
            break
        if hits < FEW_HITS:
            proposals = {name: proposal.towards_ends() for name, proposal in proposals.items()}
        pilot = pilot.with_proposals(proposals)
    return pilot


def _effective_size(weights: Array) -> float:
    """Return the number of equally weighted rows that would be as precise as rows so weighted."""
    return float(weights.sum() ** 2 / (weights**2).sum())
