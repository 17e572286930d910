"""U(g), the chance of a hit given the response g, and a member's mean of it (Eq. P1).

The *body's* variables are those that only scale the drift: D, rho and the factors. They and the
orbit error are averaged out on the lattice of Eq. 6. What is left is a mean over the five surface
variables, which is taken at given points, so g may be any function of them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Self

import numpy as np
from scipy.special import betainc

from ipbox.model.family import Model, Windows, ratio
from ipbox.model.kernel import GAUSSIAN_REACH, Kernel
from ipbox.model.physics import Array
from ipbox.model.response import SURFACE
from ipbox.model.variables import Variable
from ipbox.quadrature.grid import Chances, chances
from ipbox.quadrature.integral import SHIFTS, SMALLEST, Integral, aliasing_error
from ipbox.quadrature.lattice import Lattice, spline_shares
from ipbox.quadrature.terms import (
    FINE_NODES,
    SIDES,
    PowerTerm,
    coarse_step,
    geometric,
    negligible_drift_km,
)

KNOTS, LOG_CELL = 8, 0.02  # the refinement and the width of cells, in which a quantile is linear
TOLERANCE = 5e-4  # of a probability: a lattice's error below it needs no finer one
MOST_HALVINGS = 5
FEWEST_EFFECTIVE = 100  # points; with fewer, the hits may lie where no point fell
UNSEEN = 3.0  # over the number of points: the share that can escape them all (the rule of three)


def body_of(model: Model) -> Model:
    """The family of the body's variables alone."""
    return replace(model, variables={n: v for n, v in model.variables.items() if n not in SURFACE})


def sensitive_range(model: Model, windows: Windows) -> tuple[float, float]:
    """The range of log|A2| outside which neither the hit nor the likelihood depends on it."""
    slope = abs(model.km_per_a2)
    far = (np.abs(windows).max() + GAUSSIAN_REACH * model.sigma_km) / slope
    if evidence := model.evidence:
        far = max(far, abs(evidence.a2) + GAUSSIAN_REACH * evidence.sigma)
    return float(np.log(negligible_drift_km(model, windows) / slope)), float(np.log(far))


class BodyLattice:
    """U at the nodes of log|g|, for any member of the body's family.

    Beyond the first and the last node, U keeps its value there.
    """

    def __init__(self, model: Model, windows: Windows, step: float, refinement: int = 1) -> None:
        self.terms = {n: PowerTerm(model, n, step, refinement) for n in body_of(model).variables}
        deposits = [term.deposit for term in self.terms.values()]
        width, room = sum(own.size - 1 for own in deposits), len(SHIFTS)
        low, high = (round(end / step) for end in sensitive_range(model, windows))
        of_a2 = Lattice(step, low - width - room, high - low + 2 * (width + room) + 1)
        self._chances = chances(model, windows, of_a2)
        first = of_a2.first - sum(own.first for own in deposits)
        self.lattice = Lattice(step, first, of_a2.size - width)

    def given_response(self, masses: Mapping[str, Array]) -> Array:
        """From each variable's cell masses: a row for each node of each of SIDES.

        Its columns are U for the hits and for the likelihood (Eq. 11), which by default is 1.
        """
        body = reduce(np.convolve, [t.deposit.matrix @ masses[n] for n, t in self.terms.items()])

        def averaged(own: Chances) -> Array:
            return np.concatenate([np.correlate(side, body) for side in own.nodes])

        hits, likelihood = averaged(self._chances), self._chances.likelihood
        return np.c_[hits, averaged(likelihood) if likelihood else np.ones(len(hits))]

    def places(self, g: Array) -> tuple[Array, Array]:
        """For each g, its three rows of `given_response`, and the spline's share for each."""
        lattice, room = self.lattice, len(SHIFTS) // 2 + 1
        positions = np.log(np.maximum(np.abs(g), 1e-300)) / lattice.step - lattice.first
        nearest, shares = spline_shares(positions.clip(room, lattice.size - 1 - room))
        return nearest + lattice.size * (g >= 0) + np.arange(-1, 2)[:, None], np.array(shares)


def body_step(model: Model, windows: Windows, most_nodes: int) -> float:
    """A step that resolves the narrowest member's whole drift, if so many nodes allow it."""
    low, high = sensitive_range(model, windows)
    return max(coarse_step(replace(model, response=None)), (high - low) / most_nodes)


@lru_cache(maxsize=64)
def _edges(kernel: Kernel) -> Array:
    """Cells that resolve every member, and for a positive variable its logarithm too."""
    knots = Variable.of(kernel).knots(KNOTS)
    low, high = knots[[0, -1]]
    if not 0 <= low < high:
        return knots
    return np.union1d(knots, geometric(max(low, 1e-9 * high), high, LOG_CELL))


@dataclass(frozen=True)
class Strata:
    """One surface variable at each point: which of its kernels, and which quantile of that.

    The quantiles crowd towards 0 and 1, so that the tails get points. `density` is that of the
    points in probability, over all kernels.
    """

    kernels: Array
    quantiles: Array
    density: Array

    @classmethod
    def of(cls, variable: Variable, unit: Array) -> Self:
        """Each kernel that can have weight gets a part of the unit interval."""
        shares = np.sqrt([high for _, high in variable.weights])
        shares /= shares.sum()
        starts = np.r_[0, shares.cumsum()[:-1]]
        kernels = np.minimum(np.searchsorted(starts, unit, "right") - 1, shares.nonzero()[0][-1])
        u = ((unit - starts[kernels]) / shares[kernels]).clip(1e-12, 1 - 1e-12)
        if variable.is_point:
            return cls(kernels, u, shares[kernels])
        return cls(kernels, betainc(2, 2, u), shares[kernels] / (6 * u * (1 - u)))

    def values(self, variable: Variable, member: Variable) -> Array:
        """The variable at each point, under one member of its family."""
        x = np.empty(len(self.quantiles))
        for k, (family, own) in enumerate(zip(variable.kernels, member.kernels, strict=True)):
            edges, at = _edges(family), self.kernels == k
            cdf = np.r_[0, family.masses(edges, *own.grid(1)[0]).cumsum()]
            x[at] = np.interp(self.quantiles[at] * cdf[-1], cdf, edges)
        return x

    def weights(self, kernel_weights: Array) -> Array:
        return np.asarray(kernel_weights[self.kernels] / self.density)


def _surface(member: Model, cube: Array) -> tuple[Array, Array]:
    """The response at each point of the unit cube, and the points' weights, whose mean is 1."""
    assert member.response
    values, weights = {}, np.ones(len(cube))
    for name, unit in zip(SURFACE, cube.T, strict=True):
        variable = member.variables[name]
        strata = Strata.of(variable, unit)
        values[name] = strata.values(variable, variable)
        weights *= strata.weights(np.array(variable.weights)[:, 0])
    return member.response(values), weights / weights.mean()


def _on_lattice(
    body: BodyLattice, member: Model, g: Array, weights: Array, replicates: int
) -> tuple[Array, float]:
    """The probability with log|g| moved by each of SHIFTS, and the points' error in it."""
    u = body.given_response({n: member.variables[n].masses(t.edges) for n, t in body.terms.items()})
    rows, shares = body.places(g)
    masses = np.bincount(rows.ravel(), (shares * weights).ravel(), len(u)) / len(g)
    hits, likelihoods = np.array([np.roll(masses, shift) @ u for shift in SHIFTS]).T
    values, middle = ratio(hits * (hits > SMALLEST), likelihoods), len(SHIFTS) // 2

    terms = (u[rows] * shares[..., None]).sum(axis=0) * weights[:, None]
    terms /= np.maximum(terms.mean(axis=0), 1e-300)
    parts = (terms[:, 0] - terms[:, 1]).reshape(replicates, -1).mean(axis=1)
    error = values[middle] * parts.std(ddof=1) / replicates**0.5
    if not values[middle] or (terms**2).mean(axis=0).max() * FEWEST_EFFECTIVE > len(g):
        error += float(ratio(UNSEEN / len(g) * u[:, 0].max(), likelihoods[middle]))
    return values, float(error)


def integrate_response(member: Model, windows: Windows, cubes: Array) -> Integral:
    """A member's probability under its `response`, from replicates of points in the unit cube.

    As in `integrate`, the step is halved and extrapolated to 0. The error has that correction,
    and the replicates' standard error.
    """
    g, weights = _surface(member, np.concatenate(cubes))
    step, before = body_step(member, windows, FINE_NODES[0] // 16), 0.0
    for level in range(MOST_HALVINGS + 1):
        body = BodyLattice(member, windows, step / 2**level, 2**level)
        values, scatter = _on_lattice(body, member, g, weights, len(cubes))
        own = float(values[len(SHIFTS) // 2])
        best = own * float(np.clip(own / before, 1e-3, 1e3)) ** (1 / 3) if before else own
        error, before = abs(best - own) + float(aliasing_error(values)), own
        is_enough = level and error <= max(TOLERANCE * best, scatter)
        if is_enough or len(SIDES) * body.lattice.size > FINE_NODES[0]:
            break
    return Integral(min(best, 1.0), min(max(error + scatter, SMALLEST), 1.0), min(scatter, 1.0))
