"""The chance of a hit given A2 (Eq. 7), and its average around each node of the lattice.

The impact probability as a multilinear form in each variable's cell masses (Eq. 8).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, normal_mass
from ipbox.model.physics import DENSITY, DIAMETER, FACTORS, OBLIQUITY, Array
from ipbox.quadrature.lattice import Lattice, collect
from ipbox.quadrature.terms import (
    FINE_NODES,
    SIDES,
    ObliquityTerm,
    PowerTerm,
    ThermalTerm,
    coarse_step,
)

MARGIN = 4
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
BLUR_SCORES = np.linspace(-GAUSSIAN_REACH, GAUSSIAN_REACH, 223)  # cuts around a blurred edge


@dataclass(frozen=True)
class Chances:
    """The chance of a hit at each node of log|A2|, and at A2 near 0, for each of SIDES."""

    padded: Array  # with MARGIN more nodes at either end
    near_zero: Array
    likelihood: "Chances | None" = None  # under evidence, L alone; the chances then include L

    @property
    def nodes(self) -> Array:
        return self.padded[:, MARGIN:-MARGIN]

    def flat(self) -> Array:
        return np.r_[self.nodes.ravel(), self.near_zero]


def hit_chance(drift_km: Array, windows: Windows, sigma_km: float) -> Array:
    """Eq. 7."""
    if sigma_km == 0:
        return np.asarray(np.searchsorted(np.ravel(windows), drift_km) % 2, dtype=float)
    chance, reach = np.zeros(np.shape(drift_km)), (GAUSSIAN_REACH + 2) * sigma_km
    for low, high in windows:
        near = (drift_km > low - reach) & (drift_km < high + reach)
        chance[near] += normal_mass(*((end - drift_km[near]) / sigma_km for end in (low, high)))
    return chance


def _breaks(windows: Windows, sigma_km: float) -> Array:
    """Cuts around each edge. Blurred ones are multiples of one step, so near edges share them."""
    edges, step = np.ravel(windows), sigma_km * (BLUR_SCORES[1] - BLUR_SCORES[0])
    if sigma_km <= 1e-12 * np.abs(edges[np.isfinite(edges)]).max(initial=0):
        return edges
    around = np.arange(len(BLUR_SCORES)) - len(BLUR_SCORES) // 2
    return step * np.unique(np.unique(np.round(edges / step))[:, None] + around)


def chances(model: Model, windows: Windows, lattice: Lattice) -> Chances:
    sigma, slope = model.sigma_km, model.km_per_a2

    def likelihood(drift_km: Array) -> Array:
        return np.exp(model.log_likelihood(drift_km / slope))

    def hits(drift_km: Array) -> Array:
        return likelihood(drift_km) * hit_chance(drift_km, windows, sigma)

    if not (evidence := model.evidence):
        return _averaged(hits, _breaks(windows, sigma), slope, lattice)
    cuts = slope * (evidence.a2 + BLUR_SCORES * evidence.sigma)
    found = _averaged(hits, np.r_[_breaks(windows, sigma), cuts], slope, lattice)
    return replace(found, likelihood=_averaged(likelihood, cuts, slope, lattice))


def _averaged(
    function: Callable[[Array], Array], breaks: Array, slope: float, lattice: Lattice
) -> Chances:
    """Average a function of the drift over each node's spline, piece by piece between breaks."""
    lattice = Lattice(lattice.step, lattice.first - MARGIN, lattice.size + 2 * MARGIN)
    borders = np.arange(-1.5, lattice.size + 1)
    nodes = []
    for side in SIDES:
        sizes = breaks / (side * slope)
        cuts = np.log(sizes[sizes > 0]) / lattice.step - lattice.first
        cuts = np.union1d(borders, cuts[(cuts > borders[0]) & (cuts < borders[-1])])
        half = np.diff(cuts)[:, None] / 2
        positions = (cuts[:-1, None] + half * (1 + GAUSS_POINTS)).ravel()
        drift = side * slope * np.exp((positions + lattice.first) * lattice.step)
        weights = (half * GAUSS_WEIGHTS).ravel() * function(drift)
        nodes.append(collect(positions, weights, lattice.size))
    near_zero = function(np.array(SIDES) * np.sign(slope) * 1e-300)
    return Chances(np.array(nodes), near_zero)


class Grid:
    """One level of the quadrature, good for every member of a model and for the given windows."""

    def __init__(self, model: Model, windows: Windows, level: int = 0, coarse: float = 0) -> None:
        """`coarse` is the step of level 0, if that is known already."""
        self.model, coarse, refinement = model, coarse or coarse_step(model), 2**level
        step = coarse / refinement

        # The terms of Eq. 6, on one lattice.
        self._powers = {
            n: PowerTerm(model, n, step, refinement)
            for n in (DIAMETER, DENSITY, *FACTORS)
            if n in model.variables
        }
        self._thermal = ThermalTerm(model, coarse, refinement)
        self._obliquity = ObliquityTerm(model, windows, step, refinement)

        self.edges = {name: term.edges for name, term in self._powers.items()}
        self.edges |= self._thermal.edges | {OBLIQUITY: self._obliquity.edges}
        middles = {name: (edges[1:] + edges[:-1]) / 2 for name, edges in self.edges.items()}
        self.hazards = {n: np.exp(model.log_hazard(n, middles[n])) for n in model.hazard_scales}
        parts = [term.deposit for term in self._powers.values()]
        parts += [self._thermal.deposit, self._obliquity.deposit]
        size = sum(part.size - 1 for part in parts) + 1
        self.lattice = Lattice(step, sum(part.first for part in parts), size)

    @property
    def can_refine(self) -> bool:
        return 2 * self.lattice.size <= FINE_NODES[0] and 4 * self._thermal.cells <= FINE_NODES[1]

    def chances(self, windows: Windows) -> Chances:
        return chances(self.model, windows, self.lattice)

    def _power_masses(self, masses: Mapping[str, Array]) -> list[Array]:
        return [term.deposit.matrix @ masses[name] for name, term in self._powers.items()]

    def weighted(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Each cell's value times the weight that its impacts have (Eq. 12); by default, 1."""
        return {**values, **{name: values[name] * own for name, own in self.hazards.items()}}

    def distributions(self, masses: Mapping[str, Array], obliquities: Array) -> tuple[Array, Array]:
        """Those of A2 for the hits and for the likelihood, which differ only in a hazard."""
        hits = self._convolved(self.weighted(masses), obliquities)
        differ = self.hazards and self.model.evidence
        return hits, self._convolved(masses, obliquities) if differ else hits

    def _convolved(self, masses: Mapping[str, Array], obliquities: Array) -> Array:
        """The convolution in Eq. 8, laid out like `Chances.flat`, for each row of `obliquities`."""
        thermal = self._thermal.distribution(self._thermal.pairs(masses))
        size = reduce(np.convolve, [*self._power_masses(masses), thermal])
        rows = np.zeros((len(obliquities), len(SIDES) * (self.lattice.size + 1)))
        rows[:, -len(SIDES) :] = size.sum() * obliquities @ self._obliquity.near_zero.T
        for s, side in enumerate(self._obliquity.distributions(obliquities)):
            for row, masses_of_cos in zip(rows, side.T, strict=True):
                (used,) = np.nonzero(masses_of_cos)
                if len(used):
                    part = np.convolve(size, masses_of_cos[used[0] : used[-1] + 1])
                    row[s * self.lattice.size + used[0] :][: len(part)] = part
        return rows

    def gains(self, masses: Mapping[str, Array], chances: Chances) -> dict[str, Array]:
        """Eq. 9: for each variable, the probability given that it lies in each of its cells.

        These *gains* are the probability's gradient with respect to the cells' masses.
        The terms are averaged out one at a time; each correlation undoes a convolution of Eq. 8.
        """
        powers, pairs = self._power_masses(masses), self._thermal.pairs(masses)
        thermal, obliquity = self._thermal.distribution(pairs), self._obliquity
        body = reduce(np.convolve, powers)
        size = np.convolve(body, thermal)

        # The obliquity, and the probability given the sum of all other terms.
        gains = {OBLIQUITY: chances.near_zero @ obliquity.near_zero}
        given_size = np.full(len(size), gains[OBLIQUITY] @ masses[OBLIQUITY])
        gains[OBLIQUITY] *= size.sum()  # which is 1, unless the masses are `weighted`
        sides = obliquity.distributions(masses[OBLIQUITY])
        for side, cells, chance in zip(sides, obliquity.on_lattice, chances.nodes, strict=True):
            if chance.any():
                given_size += np.correlate(chance, side)
                given_cos = obliquity.deposit.transposed @ np.correlate(chance, size)
                gains[OBLIQUITY] += given_cos * cells

        given_body = np.correlate(given_size, thermal)
        for i, (name, term) in enumerate(self._powers.items()):
            other = reduce(np.convolve, powers[:i] + powers[i + 1 :])
            gains[name] = term.deposit.transposed @ np.correlate(given_body, other)
        return gains | self._thermal.gains(masses, pairs, np.correlate(given_size, body))
