"""A member's impact probability under any model of the drift (Eq. P1 of docs/physics.md).

Whatever its surface does, a large body has A2 = g / (D rho), where the *response* g depends on the
five surface variables. The *body's* variables are those that only scale the drift: D, rho and the
factors. They and the orbit error are averaged out on a lattice, as in Eq. 8. That leaves U(g), the
chance of a hit given g, which is smooth even for a narrow keyhole if the body has any spread.

The probability is the mean of U over the surface variables. It is taken at points that the caller
supplies, so g may be any function of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np
from scipy.special import betainc

from ipbox.model.family import Model, Windows, safe_ratio
from ipbox.model.kernel import GAUSSIAN_REACH, Kernel
from ipbox.model.physics import POWERS, Array
from ipbox.model.response import SURFACE
from ipbox.model.variables import Variable
from ipbox.quadrature.grid import Chances, chances_on
from ipbox.quadrature.integral import SHIFTS, UNSHIFTED, Integral, aliasing_error, extrapolated
from ipbox.quadrature.lattice import Lattice, spline_shares
from ipbox.quadrature.terms import (
    MOST_NODES,
    SIDES,
    PowerTerm,
    geometric_edges,
    negligible_drift_km,
    resolving_step,
)
from ipbox.quadrature.thresholds import SMALLEST_IP

# A quantile function is taken as linear within cells of these sizes.
QUANTILE_REFINEMENT = 8  # of the variable's knots
QUANTILE_LOG_STEP = 0.02  # in the logarithm of a positive variable

RESPONSE_TOLERANCE = 5e-4  # a relative error of the lattice below this needs no finer one
MOST_HALVINGS = 5
MOST_FIRST_NODES = MOST_NODES // 16  # leaves room to halve the step
FEWEST_EFFECTIVE_POINTS = 100  # with fewer, the hits may lie where no point fell
RULE_OF_THREE = 3.0  # n random points all miss a region of probability 3 / n only once in 20 times


def body_of(model: Model) -> Model:
    """Return the family of the body's variables alone: the diameter, density and any factors."""
    body = {name: variable for name, variable in model.variables.items() if name not in SURFACE}
    return replace(model, variables=body)


def _sensitive_range(model: Model, windows: Windows) -> tuple[float, float]:
    """Return the range of log|A2| outside which neither the hit nor the likelihood changes.

    It runs from a negligible drift to one far beyond the furthest window and the measured A2.
    """
    km_per_a2 = abs(model.km_per_a2)
    least_a2 = negligible_drift_km(model, windows) / km_per_a2
    greatest_a2 = (np.abs(windows).max() + GAUSSIAN_REACH * model.sigma_km) / km_per_a2
    if evidence := model.evidence:
        greatest_a2 = max(greatest_a2, abs(evidence.a2) + GAUSSIAN_REACH * evidence.sigma)
    return float(np.log(least_a2)), float(np.log(greatest_a2))


def sensitive_lattice(model: Model, windows: Windows, step: float, padding: int) -> Lattice:
    """Return a lattice of log|A2| beyond which neither the hit nor the likelihood changes.

    So it serves any response, however strong or weak. It has `padding` more nodes at either end.
    """
    low, high = (round(end / step) for end in _sensitive_range(model, windows))
    return Lattice(step, low - padding, high - low + 2 * padding + 1)


class BodyLattice:
    """U(g), the chance of a hit given the response, at nodes of log|g|, for any member's body.

    A2 = g / (D rho), so log|A2| is log|g| plus the terms of the *body's* variables: the diameter,
    the density and any factors. U is the mean over those. `terms` has the `PowerTerm` of each of
    the body's variables, and `lattice` the nodes of log|g|. The nodes reach so far that U is
    constant beyond the first and the last.
    """

    def __init__(self, model: Model, windows: Windows, step: float, refinement: int = 1) -> None:
        """Deposit the body's terms, and compute the chance of a hit on a lattice of log|A2|."""
        self.terms = {
            name: PowerTerm(variable, POWERS[name], step, refinement)
            for name, variable in body_of(model).variables.items()
        }
        deposits = [term.deposit for term in self.terms.values()]
        body_width = sum(deposit.size - 1 for deposit in deposits)
        of_a2 = sensitive_lattice(model, windows, step, body_width + len(SHIFTS))
        self._chances = chances_on(of_a2, model, windows)
        # log|g| is log|A2| less the body's terms. Averaging over them uses up their width.
        first = of_a2.first - sum(deposit.first for deposit in deposits)
        self.lattice = Lattice(step, first, of_a2.size - body_width)

    def given_response(self, masses: Mapping[str, Array]) -> Array:
        """Return the chance of a hit given each response g, for a body with these cell masses.

        There is a row for each node of a negative g, and then for each node of a positive one. The
        two columns are the means, given that g, of the likelihood L times the hit, and of L alone
        (Eq. 11). Without evidence L is 1.
        """
        terms = [term.deposit.matrix @ masses[name] for name, term in self.terms.items()]
        body = reduce(np.convolve, terms)

        def averaged_over_body(chances: Chances) -> Array:
            """Turn a function of log|A2| into its mean given each log|g|, for both signs."""
            return np.concatenate([np.correlate(side, body) for side in chances.nodes])

        hits, likelihood = averaged_over_body(self._chances), self._chances.likelihood
        return np.c_[hits, averaged_over_body(likelihood) if likelihood else np.ones(len(hits))]

    def places(self, g: Array) -> tuple[Array, Array]:
        """Return the three rows of `given_response` around each g, and the spline's share of each.

        Both have the shape (3, len(g)). A g beyond the lattice is moved inside, where the chance of
        a hit is the same, and far enough inside that any of SHIFTS keeps it among the rows of its
        own sign.
        """
        lattice, margin = self.lattice, max(SHIFTS) + 1
        # The 1e-300 keeps the logarithm finite for a response of 0.
        positions = np.log(np.maximum(np.abs(g), 1e-300)) / lattice.step - lattice.first
        nearest, shares = spline_shares(positions.clip(margin, lattice.size - 1 - margin))
        return nearest + lattice.size * (g >= 0) + np.arange(-1, 2)[:, None], np.array(shares)


def body_step(model: Model, windows: Windows, most_nodes: int) -> float:
    """Return a step for a `BodyLattice`: the `resolving_step`, unless that takes too many nodes.

    That step resolves the narrowest member's whole drift, surface included. The paper's formula
    stands in for the response, since only the rough size of the spread matters.
    """
    low, high = _sensitive_range(model, windows)
    return max(resolving_step(replace(model, response=None)), (high - low) / most_nodes)


@lru_cache(maxsize=64)
def _quantile_edges(kernel: Kernel) -> Array:
    """Return cell edges between which the cdf of each of a kernel's members is nearly linear.

    A positive variable also gets edges evenly spaced in its logarithm, since the drift depends on
    its relative changes.
    """
    knots = Variable.from_kernel(kernel).knots(QUANTILE_REFINEMENT)
    low, high = knots[[0, -1]]
    if not 0 <= low < high:
        return knots
    # The range may start at 0, which even steps in the logarithm never reach.
    return np.union1d(knots, geometric_edges(max(low, 1e-9 * high), high, QUANTILE_LOG_STEP))


@dataclass(frozen=True)
class Strata:
    """Where each point lies in one surface variable, in a form that suits every member.

    A point is a kernel's index in `kernels`, and a probability in `quantiles`. As a member's
    parameters change, the points move smoothly with its quantiles, so a search sees a smooth
    function. `density` is that of the points per unit of a kernel's probability.
    """

    kernels: Array
    quantiles: Array
    density: Array

    @classmethod
    def from_uniform(cls, variable: Variable, unit: Array) -> "Strata":
        """Turn numbers that are uniform from 0 to 1 into points of this variable's family.

        `unit` has one such number for each point. Each kernel gets a part of the interval from 0 to
        1, in proportion to the square root of its greatest weight, so that light kernels get points
        too. With u for the place within that part, the map 3u^2 - 2u^3 crowds the quantiles towards
        both tails, and the density falls by that map's slope, 6u (1 - u).
        """
        shares = np.sqrt([high for _, high in variable.weights])
        shares /= shares.sum()
        starts = np.r_[0, shares.cumsum()[:-1]]
        # Rounding must not put a point into a kernel without weight at the end of the list.
        kernels = np.minimum(np.searchsorted(starts, unit, "right") - 1, shares.nonzero()[0][-1])
        # At exactly 0 or 1 the density would be infinite.
        u = ((unit - starts[kernels]) / shares[kernels]).clip(1e-12, 1 - 1e-12)
        if variable.is_point:  # an exact value has no tails
            return cls(kernels, u, shares[kernels])
        return cls(kernels, betainc(2, 2, u), shares[kernels] / (6 * u * (1 - u)))

    def values(self, variable: Variable, member: Variable) -> Array:
        """Return the variable at each point, by inverting the cdfs of one member of its family."""
        values = np.empty(len(self.quantiles))
        for k, (family, kernel) in enumerate(zip(variable.kernels, member.kernels, strict=True)):
            edges = _quantile_edges(family)
            (parameters,) = kernel.grid(1)  # a member's kernel has only one set
            cdf = np.r_[0, family.masses(edges, *parameters).cumsum()]
            in_kernel = self.kernels == k
            values[in_kernel] = np.interp(self.quantiles[in_kernel] * cdf[-1], cdf, edges)
        return values

    def weights(self, kernel_weights: Array) -> Array:
        """Return each point's importance weight, for a member whose kernels have these weights."""
        return np.asarray(kernel_weights[self.kernels] / self.density)


def _weighted_responses(member: Model, cube: Array) -> tuple[Array, Array]:
    """Return the response g at each point of the unit cube, and weights whose mean is 1.

    `cube` has a row for each point, and a column for each of the SURFACE variables.
    """
    assert member.response
    values, weights = {}, np.ones(len(cube))
    for name, unit in zip(SURFACE, cube.T, strict=True):
        variable = member.variables[name]
        strata = Strata.from_uniform(variable, unit)
        values[name] = strata.values(variable, variable)
        # A member's weights are intervals whose two ends agree, so the low ends will do.
        weights *= strata.weights(np.array(variable.weights)[:, 0])
    return member.response(values), weights / weights.mean()


def _mean_over_points(
    body: BodyLattice, member: Model, g: Array, weights: Array, replicates: int
) -> tuple[Array, float]:
    """Return the probability on one lattice, with log|g| moved by each of SHIFTS, and its error.

    The probability is the weighted mean, over the points, of the chance of a hit given each point's
    response `g` (Eq. P1). The points are `replicates` independent sets of equal size, one after the
    other, and the error is the standard error between them. That says too little if no point hits,
    or if fewer than FEWEST_EFFECTIVE_POINTS carry the sum. The error then also includes what a
    region that all points missed could plausibly add.
    """
    masses = {name: member.variables[name].masses(term.edges) for name, term in body.terms.items()}
    given_response = body.given_response(masses)
    rows, shares = body.places(g)
    g_masses = np.bincount(rows.ravel(), (shares * weights).ravel(), len(given_response)) / len(g)
    hits, likelihoods = np.array([np.roll(g_masses, shift) @ given_response for shift in SHIFTS]).T
    by_shift = safe_ratio(hits * (hits > SMALLEST_IP), likelihoods)

    # To first order, the relative error of a ratio is its numerator's less its denominator's.
    # Those are the two columns here, with a row for each point. A column of zeros stays 0.
    relative_terms = (given_response[rows] * shares[..., None]).sum(axis=0) * weights[:, None]
    relative_terms /= np.maximum(relative_terms.mean(axis=0), 1e-300)
    deviations = (relative_terms[:, 0] - relative_terms[:, 1]).reshape(replicates, -1).mean(axis=1)
    error = by_shift[UNSHIFTED] * deviations.std(ddof=1) / replicates**0.5

    # The effective number of points is their number over the mean square of their relative terms.
    has_few_points = (relative_terms**2).mean(axis=0).max() * FEWEST_EFFECTIVE_POINTS > len(g)
    if not by_shift[UNSHIFTED] or has_few_points:
        most_missed = RULE_OF_THREE / len(g) * given_response[:, 0].max()
        error += float(safe_ratio(most_missed, likelihoods[UNSHIFTED]))
    return by_shift, float(error)


def integrate_response(member: Model, windows: Windows, cubes: Array) -> Integral:
    """Return a member's impact probability under its `response`, with its error (Eq. P1).

    `cubes` holds independent sets of points in the unit cube, by set, point and SURFACE variable.
    The probability is the mean, over those points, of the chance of a hit given the response. The
    lattice's step is halved and the results are extrapolated. That stops once the lattice's error
    is within RESPONSE_TOLERANCE or below the points' standard error, or at a limit on the lattice's
    size. The error is the sum of the lattice's and the points'.
    """
    g, weights = _weighted_responses(member, np.concatenate(cubes))
    step = body_step(member, windows, MOST_FIRST_NODES)
    last_raw = 0.0  # the value at twice the step; while it is 0, nothing is extrapolated
    for level in range(MOST_HALVINGS + 1):
        body = BodyLattice(member, windows, step / 2**level, 2**level)
        by_shift, scatter = _mean_over_points(body, member, g, weights, len(cubes))
        raw = float(by_shift[UNSHIFTED])
        value = float(extrapolated(raw, last_raw)) if last_raw else raw
        error = abs(value - raw) + float(aliasing_error(by_shift))
        is_settled = level > 0 and error <= max(RESPONSE_TOLERANCE * value, scatter)
        if is_settled or len(SIDES) * body.lattice.size > MOST_NODES:
            break
        last_raw = raw
    return Integral(min(value, 1.0), min(max(error + scatter, SMALLEST_IP), 1.0), min(scatter, 1.0))
