"""The function that the search optimises when a response replaces the paper's drift (Eq. P1)."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import lru_cache
from itertools import product
from typing import Self

import numpy as np

from ipbox.model.family import Model, Point, Windows
from ipbox.model.physics import Array
from ipbox.model.response import SURFACE
from ipbox.quadrature.response import BodyLattice, Strata, body_step
from ipbox.sampling.points import sobol, stream
from ipbox.search.family_lattice import inward_steps, kernel_axes, mixed_masses
from ipbox.search.landscape import (
    Landscape,
    integrate_any_drift,
    likelihood_any_drift,
    with_weights,
)
from ipbox.search.ranking import ScoredPoint, best_of, best_ratio_weights

FEWEST_SEARCH_POINTS, MOST_SEARCH_POINTS = 2**12, 2**15  # Sobol points of a landscape
POINTS_PER_KERNEL = 2**8  # between those limits, for the surface variable with the most kernels
MOST_BODY_NODES = 2000  # of a landscape's lattice
RESPONSE_POOL_SIZE = 48  # random members
RESPONSE_DIFFERENCE = 1e-6  # the step of a finite difference, in the unit box
RESPONSE_BLUR = 0.02  # the share by which a member's value may differ from the reported one
QUICK_FLOOR_MARGIN = 1.02  # over the floor, for the error of a likelihood from a landscape's points


class ResponseLandscape(Landscape):
    """The landscape of any response g, where A2 = g / (D rho).

    The probability is the mean of U(g), the chance of a hit given g, over Sobol points of the
    *surface* variables, on which g depends (Eq. P1). U comes from a lattice of the *body's*
    variables, which only scale the drift. Each point stays at the same quantiles for all members,
    so the mean is smooth in the parameters. It has the points' error, which limits all the
    tolerances.
    """

    least_round_gain = 1e-3
    least_step_gain = 1e-5
    cut_margin = 1.002
    pattern_evaluations = 300
    rescores_pool = True

    def __init__(self, model: Model, windows: Windows) -> None:
        """Lay out the body's lattice and the surface's points. The model needs a `response`."""
        self.model, self.windows = model, windows
        self._body = BodyLattice(model, windows, body_step(model, windows, MOST_BODY_NODES))
        most_kernels = max(len(model.variables[name].kernels) for name in SURFACE)
        wanted = POINTS_PER_KERNEL * 2 ** (most_kernels - 1).bit_length()  # a power of 2
        count = int(np.clip(wanted, FEWEST_SEARCH_POINTS, MOST_SEARCH_POINTS))
        cube = sobol(count, len(SURFACE), stream(0, "surface search"))
        self._strata = {
            n: Strata.from_uniform(model.variables[n], cube[:, i]) for i, n in enumerate(SURFACE)
        }
        self._variable_axes = {
            name: [
                axis for k in range(len(variable.kernels)) for axis in kernel_axes(model, (name, k))
            ]
            for name, variable in model.variables.items()
        }
        self._added_points: list[Point] = []
        self._sweeps_kernels = False
        # A step along one axis changes only one variable, so the others' parts are remembered.
        self._variable_part = lru_cache(4 * len(model.variables))(self._new_variable_part)
        self._response_nodes = lru_cache(4)(self._new_response_nodes)

    def _new_variable_part(self, name: str, *place: float) -> Array:
        """Return the part of an evaluation that depends on one variable alone, for caching.

        `place` has the variable's coordinates in the unit box. For a surface variable, the part is
        its value at each Sobol point. For one of the body's, it is a row of cell masses for each
        kernel. Neither depends on the kernels' weights, so none are passed.
        """
        variable, unit = self.model.variables[name], np.zeros(self.model.dimension)
        unit[self._variable_axes[name]] = place
        parameters = [
            self.model.kernel_parameters(name, k, unit) for k in range(len(variable.kernels))
        ]
        if name in SURFACE:
            return self._strata[name].values(variable, variable.member_at(parameters, []))
        edges = self._body.terms[name].edges
        kernels = zip(variable.kernels, parameters, strict=True)
        return np.array([kernel.masses(edges, *values) for kernel, values in kernels])

    def _new_response_nodes(self, *places: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the three lattice nodes around each Sobol point's response g, and their shares.

        A function of g is interpolated at a point by mixing those nodes in those shares. Both
        arrays have three rows, and a column for each point. `places` has each surface variable's
        coordinates in the unit box, in the order of SURFACE.
        """
        assert self.model.response
        values = {n: self._variable_part(n, *p) for n, p in zip(SURFACE, places, strict=True)}
        return self._body.places(self.model.response(values))

    def _terms(self, point: Point) -> Array:
        """Return each Sobol point's term of the hits E[L h] (row 0) and of E[L] (row 1).

        The body's lattice gives U, the mean of L h and of L given the response g. A term is U at
        the point's g, times the point's importance weight, over the number of points (Eq. P1).
        """
        places = {name: tuple(point.unit[axes]) for name, axes in self._variable_axes.items()}
        by_kernel = {name: self._variable_part(name, *places[name]) for name in self._body.terms}
        u_at_nodes = self._body.given_response(mixed_masses(by_kernel, point))
        nodes, shares = self._response_nodes(*(places[name] for name in SURFACE))
        u_at_points = (u_at_nodes.T.take(nodes, axis=1) * shares).sum(axis=1)
        weights = np.prod([s.weights(point.weights[n]) for n, s in self._strata.items()], axis=0)
        return u_at_points * (weights / len(weights))

    def _with_known_likelihood(self, sums: Array) -> Array:
        """Without evidence, replace the points' estimate of the likelihood by its exact 1.

        The last axis of `sums` has the hits, which are kept, and then the likelihood.
        """
        return sums if self.model.evidence else np.where([True, False], sums, 1.0)

    def sums(self, point: Point) -> Array:
        """Return one member's hits E[L h] and likelihood E[L], as means over the Sobol points."""
        return self._with_known_likelihood(self._terms(point).sum(axis=1))

    def _sums_by_kernel(self, point: Point, name: str) -> Array:
        """Return a row for each kernel of a variable: E[L h] and E[L] if it had all the weight."""
        count = len(point.weights[name])
        if name not in SURFACE:
            return np.array([self.sums(with_weights(point, name, row)) for row in np.eye(count)])
        # Each Sobol point lies in one kernel, so one pass with weights of 1 serves them all.
        terms = self._terms(with_weights(point, name, np.ones(count)))
        sums = [np.bincount(self._strata[name].kernels, row, count) for row in terms]
        return self._with_known_likelihood(np.array(sums).T)

    def gradients(self, point: Point, weighted: Sequence[str]) -> Array:
        """Return the derivatives of the hits E[L h] and of the likelihood E[L], as two columns.

        First comes a row of finite differences for each axis of the unit box, and then a row for
        each weight of the variables in `weighted`. The sums are linear in a weight, so its
        derivative is the pair of sums given its kernel. Without evidence each weight's derivative
        of E[L] is then 1, which cancels, because the weights keep their sum.
        """
        sums, steps = self.sums(point), inward_steps(point.unit, RESPONSE_DIFFERENCE)
        moved = [self.sums(Point(unit, point.weights)) for unit in point.unit + np.diag(steps)]
        by_axis = (np.array(moved) - sums) / steps[:, None]
        return np.vstack([by_axis, *(self._sums_by_kernel(point, name) for name in weighted)])

    def _with_best_weights(self, point: Point, sign: int) -> ScoredPoint:
        """Give each variable in turn its exact best weights, and score the result.

        `sign` is MAXIMUM or MINIMUM. The last variable that is solved for gives the final sums too.
        They need an evaluation of their own only if no weight is free.
        """
        floor, sums = self.model.floor, None
        for name, variable in reversed(self.model.variables.items()):
            if any(low < high for low, high in variable.weights):
                by_kernel = self._sums_by_kernel(point, name)
                hits, likelihoods = by_kernel.T
                weights = best_ratio_weights(variable, hits, likelihoods, floor, sign)
                point, sums = with_weights(point, name, weights), weights @ by_kernel
        return ScoredPoint.from_sums(point, self.sums(point) if sums is None else sums, floor)

    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add members to the pool."""
        self._added_points.extend(points)

    def ranked_pool(self, sign: int) -> Iterator[ScoredPoint]:
        """Yield the added members and some random ones, best first, with their best weights.

        `sign` is MAXIMUM or MINIMUM. Without free parameters only the weights can differ, so one
        random member is used.
        """
        rng, count = stream(0, "response pool"), RESPONSE_POOL_SIZE if self.model.dimension else 1
        points = self._added_points + [self.model.random_point(rng) for _ in range(count)]
        members = [self._with_best_weights(point, sign) for point in points]
        return iter(sorted(members, key=lambda member: member.merit(sign), reverse=True))

    def sweep(self, point: Point, sign: int) -> ScoredPoint:
        """Solve for the weights. Once `refined`, also try each kernel at its ends and middles.

        Those trials can cross a valley. But each costs a whole evaluation, so they are kept for the
        best of the starts. `sign` is MAXIMUM or MINIMUM.
        """
        best = self._with_best_weights(point, sign)
        for kernel in self.model.free if self._sweeps_kernels else ():
            axes, start = kernel_axes(self.model, kernel), best.point
            for place in product((0, 0.5, 1), repeat=len(axes)):
                unit = start.unit.copy()
                unit[axes] = place
                trial = self._with_best_weights(Point(unit, start.weights), sign)
                best = best_of([best, trial], sign)
        return best

    def refined(self, optimum: ScoredPoint, sign: int) -> Self | None:
        """Return a copy whose `sweep` also tries other kernels; None if this one does so already.

        The lattice stays the same, whatever the optimum and the `sign` (MAXIMUM or MINIMUM).
        """
        if self._sweeps_kernels:
            return None
        landscape = copy(self)
        landscape._sweeps_kernels = True
        return landscape

    def blur_tolerance(self) -> float:
        """Return a fixed share, which allows for the error of this landscape's few points."""
        return RESPONSE_BLUR

    def score_alone(self, point: Point) -> ScoredPoint:
        """Score a member by the full quadrature, as it would be reported."""
        member = self.model.member_at(point)
        member_likelihood = likelihood_any_drift(member)
        hits = member_likelihood * integrate_any_drift(member, self.windows).value
        return ScoredPoint.from_sums(point, np.array([hits, member_likelihood]), self.model.floor)

    def score_alone_quickly(self, point: Point) -> ScoredPoint:
        """Score a member on a landscape built for it alone, with fewer points than `score_alone`.

        A family of one member has no free parameters, so its centre is that member. The floor is
        raised a little, to allow for the error of so few points.
        """
        member = self.model.member_at(point)
        sums = ResponseLandscape(member, self.windows).sums(member.centre())
        return ScoredPoint.from_sums(point, sums, QUICK_FLOOR_MARGIN * self.model.floor)
