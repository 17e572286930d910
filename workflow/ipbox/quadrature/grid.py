"""The impact probability on one lattice, as a function of each variable's cell masses (Eq. 8).

It has two halves. `Chances` holds the chance of a hit at each node of log|A2| (Eq. 7), and depends
on the keyholes. A `Grid` gives the distribution of log|A2| over the same nodes, by convolving the
terms of Eq. 6, and depends on the member. The probability is their dot product.

That is linear in each variable's masses. So `Grid.gains` can give the probability's whole gradient
(Eq. 9) for a few times the cost of its value, which is what makes the searches quick.

Convolutions are direct sums. An FFT would be quicker, but its rounding would bury the tails.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any, TypeVar

import numpy as np

from ipbox.model.family import Model, Windows, hit_chance
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import COS_OBLIQUITY, DENSITY, DIAMETER, FACTORS, POWERS, THERMAL, Array
from ipbox.quadrature.lattice import Lattice, sum_onto_nodes
from ipbox.quadrature.terms import (
    MOST_NODES,
    MOST_PLANE_CELLS,
    SIDES,
    ObliquityTerm,
    PowerTerm,
    ThermalTerm,
    coarse_step,
    smallest_cosine,
)

PADDING_NODES = 4  # at either end of the chances, so that log|A2| can be shifted by so many steps
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)

# Where a Gaussian blur is cut into pieces for that rule: at every third of a standard deviation.
BLUR_SCORES = np.linspace(-GAUSSIAN_REACH, GAUSSIAN_REACH, 223)
UNRESOLVED_BLUR = 1e-12  # of an edge's distance from the origin; a smaller blur is lost in rounding


@dataclass(frozen=True)
class Chances:
    """The chance of a hit, averaged around each node of log|A2|, for each sign of A2.

    Attributes
    ----------
    padded
        A row for each of SIDES, and a column for each node, with PADDING_NODES more at either end.
    near_zero
        For each of SIDES, the chance with a drift that is too small to be on the lattice.
    likelihood
        Under evidence, the same averages of the likelihood L alone. The chances above are then
        those of L times the hit. The two give the denominator and the numerator of Eq. 11.
    """

    padded: Array
    near_zero: Array
    likelihood: "Chances | None" = None

    @property
    def nodes(self) -> Array:
        """The chances at the lattice's nodes, without the padding."""
        return self.padded[:, PADDING_NODES:-PADDING_NODES]

    def flat(self) -> Array:
        """Return one vector of each side's nodes and then `near_zero`, like a `Grid`'s masses."""
        return np.concatenate([*self.nodes, self.near_zero])

    def excess(self, level: float) -> Array:
        """Return the excess L (h - c) by side and node, for the `level` c of a ceiling (Eq. C5).

        h is the chance of a hit and L the likelihood. Under evidence `nodes` holds L h already.
        Without evidence the result is h, whatever the level.
        """
        return self.nodes - (level * self.likelihood.nodes if self.likelihood else 0)


def _breaks_km(windows: Windows, sigma_km: float) -> Array:
    """Return drifts between which the chance of a hit is smooth enough for a three-point rule.

    Without an orbit error, or with one that is lost in rounding, these are the windows' edges.
    Otherwise each edge is blurred, and gets breaks at about BLUR_SCORES standard deviations around
    it. The breaks are multiples of one spacing, so that edges which lie close together share their
    breaks, and many keyholes cost little more than one.
    """
    edges_km = np.ravel(windows)
    if sigma_km <= UNRESOLVED_BLUR * np.abs(edges_km[np.isfinite(edges_km)]).max(initial=0):
        return edges_km
    spacing_km = sigma_km * (BLUR_SCORES[1] - BLUR_SCORES[0])
    offsets = np.arange(len(BLUR_SCORES)) - len(BLUR_SCORES) // 2
    return spacing_km * np.unique(np.unique(np.round(edges_km / spacing_km))[:, None] + offsets)


def _averaged_around_nodes(
    function: Callable[[Array], Array], breaks_km: Array, km_per_a2: float, lattice: Lattice
) -> Chances:
    """Average a function of the drift in km around each node, weighted by that node's spline.

    A keyhole is usually far narrower than a step, so the function's value at a node would miss it.
    Instead the axis is cut at the function's `breaks_km` and half-way between the nodes, where the
    splines have their joints. The function and the splines are smooth on each piece, so Gauss's
    rule integrates their product well. The nodes are of log|A2|, so each sign of A2 (a *side*) is
    done apart.
    """
    first, size = lattice.first - PADDING_NODES, lattice.size + 2 * PADDING_NODES
    joints = np.arange(-1.5, size + 1)
    averages = []
    for side in SIDES:
        break_a2 = breaks_km / (side * km_per_a2)  # positive for the breaks on this side
        cuts = np.log(break_a2[break_a2 > 0]) / lattice.step - first
        cuts = np.union1d(joints, cuts[(cuts > joints[0]) & (cuts < joints[-1])])
        half_widths = np.diff(cuts)[:, None] / 2
        positions = (cuts[:-1, None] + half_widths * (1 + GAUSS_POINTS)).ravel()
        drift_km = side * km_per_a2 * np.exp((positions + first) * lattice.step)
        weights = (half_widths * GAUSS_WEIGHTS).ravel() * function(drift_km)
        is_nonzero = weights != 0  # most of the axis is far from every keyhole
        averages.append(sum_onto_nodes(positions[is_nonzero], weights[is_nonzero], size))
    # The least drift of each sign, and not 0, since a window may end exactly at 0.
    near_zero = function(np.array(SIDES) * np.sign(km_per_a2) * 1e-300)
    return Chances(np.array(averages), near_zero)


def chances_on(lattice: Lattice, model: Model, windows: Windows) -> Chances:
    """Return the chance of a hit in these windows around each node of a lattice of log|A2|.

    Under evidence, the probability is E[L h] / E[L] (Eq. 11), for the chance of a hit h and the
    likelihood L. The result then holds the averages of L h, and in its `likelihood` those of L.
    """
    km_per_a2 = model.km_per_a2

    def likelihood(drift_km: Array) -> Array:
        """Return the likelihood L of each drift; it is 1 without evidence."""
        return np.exp(model.log_likelihood(drift_km / km_per_a2))

    def likely_hits(drift_km: Array) -> Array:
        """Return the likelihood times the chance of a hit, for each drift."""
        return likelihood(drift_km) * hit_chance(drift_km, windows, model.sigma_km)

    breaks_km = _breaks_km(windows, model.sigma_km)
    if not (evidence := model.evidence):
        return _averaged_around_nodes(likely_hits, breaks_km, km_per_a2, lattice)
    measured_km = km_per_a2 * (evidence.a2 + BLUR_SCORES * evidence.sigma)
    hits = _averaged_around_nodes(likely_hits, np.r_[breaks_km, measured_km], km_per_a2, lattice)
    likelihoods = _averaged_around_nodes(likelihood, measured_km, km_per_a2, lattice)
    return replace(hits, likelihood=likelihoods)


Term = TypeVar("Term")
LAST_CACHED_LEVEL = 1  # the thermal term takes four times the memory at each further level


@lru_cache(maxsize=16)  # the terms of about the last four grids
def _cached_term(term_class: Callable[..., Any], *arguments: Hashable) -> Any:
    """Build a term, or return the one that was built lately from equal arguments.

    Building terms is most of the cost of a grid, and the members that a search tries in turn
    differ in few variables. A term is never changed once it is built, so grids can share it.
    """
    return term_class(*arguments)


class Grid:
    """The distribution of log|A2| on one lattice, for any member of a family.

    log|A2| is a sum of independent terms (Eq. 6), so its distribution is their convolution. The
    terms' cells depend only on the family. A member enters the methods through `masses`, which
    holds the probability of each cell for each variable.

    Attributes
    ----------
    edges
        The edges of those cells, for each variable.
    lattice
        The nodes of log|A2| that the sum of the terms can reach.
    """

    def __init__(self, model: Model, windows: Windows, level: int = 0, coarse: float = 0) -> None:
        """Cut every term of log|A2| into cells, and map those cells to the lattice's nodes.

        Parameters
        ----------
        model
            A family, or a single member.
        windows
            They decide only which drifts are so small that they count as no drift. The grid also
            serves any other windows whose edges lie no nearer to the origin.
        level
            How often the step is halved.
        coarse
            The model's `coarse_step`, if the caller has it already. With 0, it is computed here.
        """
        self.model = model
        coarse = coarse or coarse_step(model)
        refinement = 2**level
        step = coarse / refinement

        def build(term_class: Callable[..., Term], *arguments: Hashable) -> Term:
            """Build one term at this refinement, through the cache up to LAST_CACHED_LEVEL."""
            if level <= LAST_CACHED_LEVEL:
                return _cached_term(term_class, *arguments, refinement)
            return term_class(*arguments, refinement)

        variables = model.variables
        self._powers = {
            name: build(PowerTerm, variables[name], POWERS[name], step)
            for name in (DIAMETER, DENSITY, *FACTORS)
            if name in variables
        }
        thermal = tuple(variables[name] for name in THERMAL)
        self._thermal = build(ThermalTerm, model.asteroid, thermal, coarse)
        least_cosine = smallest_cosine(model, windows)
        self._obliquity = build(ObliquityTerm, variables[COS_OBLIQUITY], least_cosine, step)

        self.edges = {name: term.edges for name, term in self._powers.items()}
        self.edges |= self._thermal.edges | {COS_OBLIQUITY: self._obliquity.edges}
        self._hazard_weights = {
            name: np.exp(model.log_hazard(name, (self.edges[name][1:] + self.edges[name][:-1]) / 2))
            for name in model.hazard_scales
        }

        # In a convolution the first nodes add up, and so do the distances to the last ones.
        deposits = [term.deposit for term in self._powers.values()]
        deposits += [self._thermal.deposit, self._obliquity.deposit]
        size = sum(deposit.size - 1 for deposit in deposits) + 1
        self.lattice = Lattice(step, sum(deposit.first for deposit in deposits), size)

    @property
    def can_refine(self) -> bool:
        """Whether a grid of half the step fits: twice the nodes, four times the thermal cells."""
        return 2 * self.lattice.size <= MOST_NODES and 4 * self._thermal.cells <= MOST_PLANE_CELLS

    def chances(self, windows: Windows) -> Chances:
        """Return the chance of a hit in these windows, around each of this grid's nodes."""
        return chances_on(self.lattice, self.model, windows)

    def weighted(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Multiply each cell's mass or gain by the weight that its impacts have in a hazard.

        That weight (Eq. 12) is a power of the diameter times a power of the density, so each of
        the two variables can carry its own factor. Without a hazard, nothing changes.
        """
        changed = {name: values[name] * weights for name, weights in self._hazard_weights.items()}
        return {**values, **changed}

    def distributions(self, masses: Mapping[str, Array], obliquities: Array) -> tuple[Array, Array]:
        """Return the distribution of A2 for the numerator of E[L h] / E[L], and for E[L] (Eq. 11).

        `obliquities` replaces the obliquity's `masses`, and has a row of cell masses for each
        distribution that is wanted, such as one for each bin. Each result has a row for each, laid
        out like `Chances.flat`. The two differ only in a hazard, which weights the numerator alone.
        Without evidence there is no denominator, and the second result repeats the first.
        """
        for_hits = self._convolved(self.weighted(masses), obliquities)
        differ = self._hazard_weights and self.model.evidence
        return for_hits, self._convolved(masses, obliquities) if differ else for_hits

    def _power_distributions(self, masses: Mapping[str, Array]) -> list[Array]:
        """Return the masses at the nodes for the terms of the diameter, density and any factor."""
        return [term.deposit.matrix @ masses[name] for name, term in self._powers.items()]

    def _convolved(self, masses: Mapping[str, Array], obliquities: Array) -> Array:
        """Return a distribution of A2, laid out like `Chances.flat`, for each of `obliquities`.

        `obliquities` has a row of cell masses of cos(gamma) for each. The terms of log|A2| are
        independent, so their distributions are convolved (Eq. 8). All but the obliquity's are
        convolved once, into the *upright* distribution, at cos(gamma) = 1. That is then convolved
        with each sign of each obliquity, over just the nodes where that has mass.
        """
        thermal = self._thermal.distribution(self._thermal.pair_distributions(masses))
        upright = reduce(np.convolve, [*self._power_distributions(masses), thermal])
        rows = np.zeros((len(obliquities), len(SIDES) * (self.lattice.size + 1)))
        # The last columns take the mass with next to no drift. The upright masses sum to 1, unless
        # they are `weighted`.
        rows[:, -len(SIDES) :] = upright.sum() * obliquities @ self._obliquity.near_zero.T
        for side_index, columns in enumerate(self._obliquity.distributions(obliquities)):
            for row, cosine in zip(rows, columns.T, strict=True):
                (used,) = cosine.nonzero()
                if len(used):
                    convolved = np.convolve(upright, cosine[used[0] : used[-1] + 1])
                    start = side_index * self.lattice.size + used[0]
                    row[start : start + len(convolved)] = convolved
        return rows

    def gains(self, masses: Mapping[str, Array], chances: Chances) -> dict[str, Array]:
        """Return, for each variable, the probability given that it lies in each of its cells.

        The probability is any one variable's masses times these *gains* (Eq. 9), so they are also
        its gradient. If f(s) is the probability given a sum s = x + y, then the probability given x
        is f correlated with the distribution of y. So the terms are averaged out one at a time,
        until one is left, whose transposed deposit takes the result from its nodes to its cells.
        Under evidence, the gains are means of the likelihood times the hit, as the `chances` are.
        """
        obliquity = self._obliquity
        powers = self._power_distributions(masses)
        pair_distributions = self._thermal.pair_distributions(masses)
        thermal = self._thermal.distribution(pair_distributions)
        body = reduce(np.convolve, powers)  # the sum of the power terms
        upright = np.convolve(body, thermal)  # log|A2| at cos(gamma) = 1

        # The obliquity's cells near 0 have the same chance, whatever the other terms are.
        given_obliquity = chances.near_zero @ obliquity.near_zero
        given_upright = np.full(len(upright), given_obliquity @ masses[COS_OBLIQUITY])
        given_obliquity *= upright.sum()  # which is 1, unless the masses are `weighted`
        cosines = obliquity.distributions(masses[COS_OBLIQUITY])
        for cosine, cells, chance in zip(cosines, obliquity.on_lattice, chances.nodes, strict=True):
            if chance.any():
                given_upright += np.correlate(chance, cosine)
                given_cosine = obliquity.deposit.transposed @ np.correlate(chance, upright)
                given_obliquity += given_cosine * cells

        gains = {COS_OBLIQUITY: given_obliquity}
        given_body = np.correlate(given_upright, thermal)
        for i, (name, term) in enumerate(self._powers.items()):
            other_powers = reduce(np.convolve, powers[:i] + powers[i + 1 :])
            gains[name] = term.deposit.transposed @ np.correlate(given_body, other_powers)
        given_thermal = np.correlate(given_upright, body)
        return gains | self._thermal.gains(masses, pair_distributions, given_thermal)
