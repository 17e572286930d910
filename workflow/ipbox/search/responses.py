"""Probabilities under any response g, and the member with the greatest or the least of them.

quadrature/body.py gives a member's probability as a mean over points of the surface variables. On
one fixed set of points that is a smooth function of the family's parameters, and takes under a
millisecond. So the search is the usual one: try members from all over the family, and optimise
locally from the best few. Where the family's lattice blurs its members, a pattern search follows.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import product

import numpy as np

from ipbox.model.family import SLIT, Model, Point, Windows
from ipbox.model.physics import Array
from ipbox.model.response import SURFACE
from ipbox.quadrature import integral
from ipbox.quadrature.integral import Integral
from ipbox.quadrature.response import BodyLattice, Strata, body_step, integrate_response
from ipbox.sampling.points import sobol, stream
from ipbox.search.landscape import Found, best_of, can_stop
from ipbox.search.local import MOST_ROUNDS, inside_cut, is_close, pattern_search, slsqp
from ipbox.search.ranking import best_ratio_weights, is_ruled_out, ranked
from ipbox.search.targeting import is_narrow, targeted_members

REPLICATES, POINTS = 16, 2**12  # of Sobol points, for a value that is reported
SEARCH_POINTS = 2**12, 2**15  # the fewest and the most
PER_KERNEL = 2**8  # points, for a variable with many bins
SEARCH_NODES = 2000  # at most
RANDOM, TARGETED, STARTS = 48, 16, 3  # members
DIFFERENCE = 1e-6  # in the unit box, for a gradient
GAIN = 1e-3  # a round with a smaller relative gain is the last
BLURRED = 0.02  # between a member's value on the family's lattice and on its own
EVALUATIONS = 300  # at most, in the pattern search
CUT_MARGIN, ROUGH_CUT = 1.002, 1.02  # over the least likelihood, for the error of a search's points


@cache
def _cubes() -> Array:
    rng = stream(0, "surface")
    return np.array([sobol(POINTS, len(SURFACE), rng) for _ in range(REPLICATES)])


def integrate(member: Model, windows: Windows) -> Integral:
    """One member's probability by quadrature: under its `response`, or else the paper's."""
    if member.response:
        return integrate_response(member, windows, _cubes())
    return integral.integrate(member, windows)


def likelihood(member: Model) -> float:
    """E[L] of Eq. 11, likewise. Without evidence it is 1."""
    return integrate(*member.measurement()).value / SLIT if member.evidence else 1.0


class ResponseLandscape:
    """Eq. P1 on one lattice and one set of points, as a function of the family's parameters.

    Like `Landscape`, it gives a pair of sums: the hits, and the likelihood. A step along one axis
    changes either the body or one surface variable, so the other parts are remembered.
    """

    def __init__(self, model: Model, windows: Windows) -> None:
        self.model = model
        self._body = BodyLattice(model, windows, body_step(model, windows, SEARCH_NODES))
        kernels = max(len(model.variables[name].kernels) for name in SURFACE)
        count = int(np.clip(PER_KERNEL * 2 ** (kernels - 1).bit_length(), *SEARCH_POINTS))
        cube = sobol(count, len(SURFACE), stream(0, "surface search"))
        self._strata = {n: Strata.of(model.variables[n], cube[:, i]) for i, n in enumerate(SURFACE)}
        self._axes = {
            name: [
                axis for (own, _), slots in model.free.items() if own == name for _, axis in slots
            ]
            for name in model.variables
        }
        self._part = lru_cache(4 * len(model.variables))(self._part_anew)
        self._places = lru_cache(4)(self._places_anew)

    def _part_anew(self, name: str, *place: float) -> Array:
        """A surface variable's value at each point, or else each kernel's cell masses."""
        variable, unit = self.model.variables[name], np.zeros(self.model.dimension)
        unit[self._axes[name]] = place
        values = [self.model.values(name, k, unit) for k in range(len(variable.kernels))]
        if name in SURFACE:
            return self._strata[name].values(variable, variable.at(values, []))
        edges = self._body.terms[name].edges
        return np.array(
            [k.masses(edges, *v) for k, v in zip(variable.kernels, values, strict=True)]
        )

    def _places_anew(self, *places: tuple[float, ...]) -> tuple[Array, Array]:
        assert self.model.response
        values = {n: self._part(n, *place) for n, place in zip(SURFACE, places, strict=True)}
        return self._body.places(self.model.response(values))

    def _terms(self, point: Point) -> Array:
        """Each point's part of the two sums."""
        place = {name: tuple(point.unit[axes]) for name, axes in self._axes.items()}
        u = self._body.given_response(
            {
                name: point.weights[name] @ self._part(name, *place[name])
                for name in self._body.terms
            }
        )
        rows, shares = self._places(*(place[name] for name in SURFACE))
        weights = np.prod([s.weights(point.weights[n]) for n, s in self._strata.items()], axis=0)
        return (u.T.take(rows, axis=1) * shares).sum(axis=1) * (weights / len(weights))

    def sums(self, point: Point) -> Array:
        return self._measured(self._terms(point).sum(axis=1))

    def _measured(self, sums: Array) -> Array:
        """Without evidence the likelihood is 1, and not the points' estimate of that."""
        return sums if self.model.evidence else np.where([True, False], sums, 1.0)

    def by_kernel(self, point: Point, name: str) -> Array:
        """The pair of sums if this variable had all its weight in each of its kernels."""
        count = len(point.weights[name])

        def weighted(weights: Array) -> Point:
            return Point(point.unit, point.weights | {name: weights})

        if name not in SURFACE:
            return np.array([self.sums(weighted(row)) for row in np.eye(count)])
        terms, kernels = self._terms(weighted(np.ones(count))), self._strata[name].kernels
        return self._measured(np.array([np.bincount(kernels, own, count) for own in terms]).T)

    def gradients(self, point: Point, names: list[str]) -> tuple[Array, Array]:
        """The pair of sums, and their change with each unit axis and these variables' weights."""
        sums, steps = self.sums(point), np.where(point.unit > 0.5, -DIFFERENCE, DIFFERENCE)
        moved = np.array([self.sums(Point(u, point.weights)) for u in point.unit + np.diag(steps)])
        by_weight = [self.by_kernel(point, name) for name in names]
        return sums, np.vstack([(moved - sums) / steps[:, None], *by_weight])

    def with_best_weights(self, point: Point, sign: int) -> Found:
        """Each variable in turn takes its exact best weights."""
        floor, sums = self.model.floor, None
        for name, variable in reversed(self.model.variables.items()):
            if any(low < high for low, high in variable.weights):
                own = self.by_kernel(point, name)
                weights = best_ratio_weights(variable, own[:, 0], own[:, 1], floor, sign)
                point, sums = Point(point.unit, point.weights | {name: weights}), weights @ own
        hits, likely = self.sums(point) if sums is None else sums
        return Found(float(ranked(hits, likely, floor, sign)), point)


def _kernel_moves(point: Point, axes: list[int]) -> Iterator[Point]:
    """The point with one kernel's parameters at their ends and middles, which crosses valleys."""
    for place in product((0, 0.5, 1), repeat=len(axes)):
        unit = point.unit.copy()
        unit[axes] = place
        yield Point(unit, point.weights)


def _local_optimum(landscape: ResponseLandscape, found: Found, sign: int, is_wide: bool) -> Found:
    """SLSQP, in turns with a search of each kernel's whole range if that `is_wide`."""
    for _ in range(MOST_ROUNDS):
        before = found.value
        if not (can_stop(before, sign) or is_ruled_out(before)):
            moved = slsqp(landscape.model, landscape.gradients, found.point, sign, GAIN / 100)
            found = best_of([found, landscape.with_best_weights(moved, sign)], sign)
        before = found.value
        for slots in landscape.model.free.values() if is_wide else ():
            moves = _kernel_moves(found.point, [axis for _, axis in slots])
            found = best_of([found, *(landscape.with_best_weights(p, sign) for p in moves)], sign)
        if sign * (found.value - before) <= GAIN * before:
            break
    return found


def _start_points(model: Model, windows: Windows, sign: int) -> list[Point]:
    """Random members, most of them near the family's corners; narrow ones aimed at the windows."""
    rng = stream(0, "response pool")
    points = [model.random_point(rng) for _ in range(RANDOM if model.dimension else 1)]
    if sign > 0 and is_narrow(model, windows):
        points += targeted_members(model, windows, sign, TARGETED)
    return points


def _rough_value(model: Model, windows: Windows, point: Point, sign: int) -> Found:
    """On the member's own lattice, which does not blur it. One that is ruled out ranks last."""
    member = model.at(point)
    hits, likely = ResponseLandscape(member, windows).sums(member.centre())
    return Found(float(ranked(hits, likely, ROUGH_CUT * model.floor, sign)), point)


def _own_value(model: Model, windows: Windows, point: Point, sign: int) -> Found:
    """The same, from all the points."""
    member = model.at(point)
    likely = likelihood(member)
    hits = likely * integrate(member, windows).value
    return Found(float(ranked(hits, likely, model.floor, sign)), point)


def optimise_response(
    model: Model, windows: Windows, sign: int, known: Sequence[Point] = ()
) -> Point | None:
    """The best member found, which is no worse than the `known` ones or the reference.

    None if the evidence rules out every member that was met.
    """
    landscape, known = ResponseLandscape(model, windows), [*known, model.locate(model.references)]
    pool = [
        landscape.with_best_weights(p, sign) for p in known + _start_points(model, windows, sign)
    ]
    ordered = sorted({own.value: own for own in pool}.values(), key=lambda own: -sign * own.value)
    found = best_of((_local_optimum(landscape, own, sign, False) for own in ordered[:STARTS]), sign)
    found = _local_optimum(landscape, found, sign, True)

    def again(stricter: Model, start: Point) -> Found:
        landscape.model = stricter
        moved = slsqp(stricter, landscape.gradients, start, sign, GAIN / 100)
        return landscape.with_best_weights(moved, sign)

    found = inside_cut(model, found, likelihood, again, CUT_MARGIN)
    best = best_of((_own_value(model, windows, p, sign) for p in [found.point, *known]), sign)
    if not is_close(best.value, found.value, BLURRED):
        points = [best.point, *(own.point for own in pool)]
        start = best_of((_rough_value(model, windows, p, sign) for p in points), sign)
        moved = pattern_search(model, windows, sign, start, EVALUATIONS, _rough_value).point
        best = best_of([best, _own_value(model, windows, moved, sign)], sign)
    return None if is_ruled_out(best.value) else best.point
