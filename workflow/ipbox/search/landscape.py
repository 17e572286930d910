"""The function that the search optimises: the probability, over all the members of a family.

To integrate one member carefully takes a lattice built for it, which is far too slow for the
thousands of trials of a search. A *landscape* instead puts all members on one lattice. The
probability is then a smooth function of the parameters that takes about a millisecond, at the price
of a small bias, and of blurring any member that is narrower than the lattice's step.

`Landscape` is all that the search knows. `DriftLandscape` implements it for the paper's formula
(Eq. 8), and `ResponseLandscape` for any response g (Eq. P1).

A *pair of sums* is the hits and the likelihood of Eq. 11, along the last axis of an array. Without
evidence, the likelihood is 1.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from itertools import product
from typing import ClassVar, Self

import numpy as np

from ipbox.model.family import EVIDENCE_SLIT, Model, Point, Windows
from ipbox.model.physics import COS_OBLIQUITY, Array
from ipbox.model.response import SURFACE
from ipbox.model.spread import narrowest_spread, smearing
from ipbox.quadrature.grid import Chances, Grid
from ipbox.quadrature.integral import (
    MOST_ROUGHNESS,
    Integral,
    integrate,
    integrate_all,
    likelihood,
    roughness,
    shifted_probabilities,
)
from ipbox.quadrature.response import BodyLattice, Strata, body_step, integrate_response
from ipbox.quadrature.terms import SIDES
from ipbox.quadrature.thresholds import SMALLEST_IP
from ipbox.sampling.points import sobol, stream
from ipbox.search.ranking import AS_GOOD_AS_ZERO, ScoredPoint, Scores, best_of, best_ratio_weights

# A local search aims at a likelihood of AIM_OVER_FLOOR times the floor, to allow for the error of
# its lattice. A member may miss that aim by AIM_SLACK, in the logarithm, for SLSQP's own error.
AIM_OVER_FLOOR, AIM_SLACK = 1.001, 1e-5


class Landscape(ABC):
    """The probability of hitting some windows, as a function of a family's parameters.

    Attributes
    ----------
    model
        The family.
    windows
        The ranges of zeta minus the origin that count as a hit, in km.

    The class attributes tell the search how far it pays to polish an optimum on this landscape.
    """

    model: Model
    windows: Windows

    least_round_gain: ClassVar[float]  # a round of local optimisation with less is the last
    least_step_gain: ClassVar[float]  # SLSQP ends at a step that adds less to the logarithm
    cut_margin: ClassVar[float]  # a correction of the floor overshoots by this factor
    pattern_evaluations: ClassVar[int]  # the budget of the pattern search
    rescores_pool: ClassVar[bool]  # whether that search may start from any member of the pool

    @abstractmethod
    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add promising members to the random ones from which the search picks its starts."""

    @abstractmethod
    def ranked_pool(self, sign: int) -> Iterator[ScoredPoint]:
        """Yield the members of the pool, best first, with their weights solved for where cheap."""

    def basin(self, point: Point) -> bytes:
        """Return a key that members of the pool share if they are likely to lie in one basin."""
        return point_key(point)

    def outermost_members(self) -> list[Point]:
        """Return the pool's members with the weakest and the strongest drift, if that is known."""
        return []

    @abstractmethod
    def sums(self, point: Point) -> Array:
        """Return one member's pair of sums."""

    @abstractmethod
    def gradients(self, point: Point, weighted: Sequence[str]) -> Array:
        """Return the derivatives of the pair of sums.

        There is a row for each axis of the unit box, and then one for each weight of each variable
        that is named in `weighted`.
        """

    @abstractmethod
    def sweep(self, point: Point, sign: int) -> ScoredPoint:
        """Improve a member without gradients, one variable at a time, and score the result."""

    @abstractmethod
    def refined(self, optimum: ScoredPoint, sign: int) -> "Landscape | None":
        """Return a more careful and costly landscape on which to polish this optimum, if any."""

    def resolves(self, point: Point) -> bool:
        """Whether the lattice shows this member's shape near the windows, as far as it can tell."""
        return True

    def may_blur_targeted(self) -> bool:
        """Whether members aimed at the windows need a check alone, even if the optimum is sound."""
        return False

    @abstractmethod
    def blur_tolerance(self) -> float:
        """Return the share by which a sound optimum's value here may differ from `score_alone`."""

    @abstractmethod
    def score_alone(self, point: Point) -> ScoredPoint:
        """Score a member on a lattice that is built for it alone, and so does not blur it."""

    def score_alone_quickly(self, point: Point) -> ScoredPoint:
        """Score a member on its own lattice, cheaply enough for a search to do so many times."""
        return self.score_alone(point)

    def with_floor(self, floor: float) -> Self:
        """Return the same landscape with another least likelihood. The lattice is shared."""
        landscape = copy(self)
        landscape.model = self.model.with_floor(floor)
        return landscape


def point_key(point: Point) -> bytes:
    """Return a key that two points of one family share exactly if all their numbers are equal."""
    return point.unit.tobytes() + _weights_key(point)


def _weights_key(point: Point) -> bytes:
    """Return a key that two points of one family share exactly if all their weights are equal."""
    return b"".join([weights.tobytes() for weights in point.weights.values()])


def _reweighted(point: Point, name: str, weights: Array) -> Point:
    """Return the point with other weights for one variable."""
    return Point(point.unit, point.weights | {name: weights})


def _inward_steps(unit: Array, length: float) -> Array:
    """Return a step along each axis for a finite difference, signed to stay in the unit box."""
    return np.where(unit > 0.5, -length, length)


# The paper's drift.

POOL_SIZE = 128  # random members, at most
MOST_POOL_CURVES = 2048  # members times obliquity kernels; bounds the memory with many bins
TRIED_VALUES = 5  # of each of a kernel's parameters, in a sweep
LEAST_TRIED_WEIGHT = 1e-3  # a sweep tries an unused kernel with it, so it may become worth using
DRIFT_DIFFERENCE = 1e-7  # the step of a finite difference, in the unit box
FINEST_LEVEL = 3  # of the lattice; each level halves the step
DRIFT_BLUR = 2e-3  # the share by which a member's value may differ on a lattice of its own
SLIGHT_SMEARING = 0.05  # of the narrowest member's sd: smearing a constant by less moves no optimum
TYPICAL_SDS = 2  # from a member's middle to a keyhole
SHARP_STEPS_PER_SD = 8  # with so many, a lattice shows each targeted member as it is
UNDECIDED_NEAR_FLOOR = (
    0.02  # a rough likelihood within this share of the floor may lie on either side of it
)
LIKELIHOOD_SLACK = 0.999  # of the floor: a member may lie so far below it, for its integral's error

KernelKey = tuple[str, int]  # a variable's name, and the index of one of its kernels


def _kernel_masses(grid: Grid, kernel: KernelKey, places: Array) -> Array:
    """Return a row of one kernel's cell masses for each row of `places`.

    A *place* is the part of a point's `unit` that belongs to this kernel's free parameters.
    """
    model, (name, index) = grid.model, kernel
    units = np.zeros((len(places), model.dimension))
    units[:, _axes(model, kernel)] = places
    parameters = [values[:, None] for values in model.kernel_parameters(name, index, units)]
    return model.variables[name].kernels[index].masses(grid.edges[name], *parameters)


def _masses_around(grid: Grid, kernel: KernelKey, *place: float) -> Array:
    """Return a kernel's cell masses at a place, and then one small step along each of its axes."""
    centre = np.array(place)
    steps = np.diag(_inward_steps(centre, DRIFT_DIFFERENCE))
    return _kernel_masses(grid, kernel, np.vstack([centre, centre + steps]))


def _axes(model: Model, kernel: KernelKey) -> list[int]:
    """Return the axes of the unit box that belong to one kernel; none if it is fixed."""
    return [axis for _, axis in model.free.get(kernel, [])]


@dataclass(frozen=True)
class _PoolMember:
    """A member with its distribution of A2, so that its sums for any windows are dot products.

    Each array is laid out like `Chances.flat`, and has a row for each kernel of the obliquity,
    whose best weights can therefore be solved for. The two differ only for a hazard (Eq. 12).
    """

    point: Point
    for_hits: Array
    for_likelihood: Array


class FamilyLattice:
    """What the landscapes of one family share, whatever their windows: a grid, and a pool.

    The p-box of zeta has a landscape at each of its many zetas, and builds all this only once.
    """

    def __init__(self, model: Model, windows: Windows, level: int = 0) -> None:
        """Build a grid of this `level` that serves any window among `windows`."""
        self.model, self.level = model, level
        self.grid = Grid(model, windows, level)
        self.free_axes = {kernel: _axes(model, kernel) for kernel in model.free}
        # Most kernels of an optimum stay in a corner, so the same masses are asked for many times.
        self._remembered_masses = lru_cache(256)(partial(_masses_around, self.grid))
        self._lowest_masses = {
            name: np.array([k.masses(self.grid.edges[name], *k.grid(1)[0]) for k in v.kernels])
            for name, v in model.variables.items()
        }
        obliquity_kernels = len(model.variables[COS_OBLIQUITY].kernels)
        self._pool_size = min(POOL_SIZE, max(4, MOST_POOL_CURVES // obliquity_kernels))
        # Only the latest are kept, which bounds the memory.
        self._added_members: deque[_PoolMember] = deque(maxlen=self._pool_size)

    def masses_around(self, kernel: KernelKey, point: Point) -> Array:
        """Return a free kernel's cell masses at a point, and one step along each of its axes."""
        return self._remembered_masses(kernel, *point.unit[self.free_axes[kernel]].tolist())

    def masses_by_kernel(self, point: Point) -> dict[str, Array]:
        """Return for each variable a row of cell masses for each of its kernels."""
        return self._with_free({k: self.masses_around(k, point) for k in self.free_axes}, row=0)

    def _with_free(self, free_masses: Mapping[KernelKey, Array], row: int) -> dict[str, Array]:
        """Return all kernels' cell masses by variable, with this row of each free kernel's."""
        by_kernel = {name: rows.copy() for name, rows in self._lowest_masses.items()}
        for (name, index), rows in free_masses.items():
            by_kernel[name][index] = rows[row]
        return by_kernel

    @cached_property
    def trials(self) -> dict[KernelKey, tuple[Array, Array]]:
        """For each free kernel, an even grid of places over its whole range, and their masses."""
        trials = {}
        for kernel, axes in self.free_axes.items():
            places = np.array(list(product(np.linspace(0, 1, TRIED_VALUES), repeat=len(axes))))
            trials[kernel] = places, _kernel_masses(self.grid, kernel, places)
        return trials

    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add promising members to the pool's random ones."""
        self._added_members.extend(self._convolved(points))

    def _convolved(self, points: Sequence[Point]) -> list[_PoolMember]:
        """Return the points with their distributions of A2, which take a convolution each."""
        units = np.reshape([point.unit for point in points], (len(points), self.model.dimension))
        free_masses = {
            kernel: _kernel_masses(self.grid, kernel, units[:, axes])
            for kernel, axes in self.free_axes.items()
        }
        members = []
        for row, point in enumerate(points):
            by_kernel = self._with_free(free_masses, row)
            curves = self.grid.distributions(_mixed(by_kernel, point), by_kernel[COS_OBLIQUITY])
            members.append(_PoolMember(point, *curves))
        return members

    @cached_property
    def _random_points(self) -> list[Point]:
        """Random members. Two thirds of their parameters lie at an end, as an optimum's do."""
        rng, count = stream(0, "pool"), self._pool_size
        units = np.clip(rng.uniform(-1, 2, (count, self.model.dimension)), 0, 1)
        weights = {
            name: variable.best_weights(rng.random((count, len(variable.kernels))))
            for name, variable in self.model.variables.items()
        }
        return [Point(units[i], {n: rows[i] for n, rows in weights.items()}) for i in range(count)]

    @cached_property
    def first_member(self) -> _PoolMember:
        """The first member of the pool, which can be had without convolving the others."""
        return self._convolved(self._random_points[:1])[0]

    @cached_property
    def _random_members(self) -> list[_PoolMember]:
        """The random members of the pool, convolved when they are first needed."""
        return [self.first_member, *self._convolved(self._random_points[1:])]

    @property
    def pool(self) -> list[_PoolMember]:
        """The random members, and then those that were added."""
        return [*self._random_members, *self._added_members]


def _mixed(by_kernel: Mapping[str, Array], point: Point) -> dict[str, Array]:
    """Return each variable's cell masses: those of its kernels, mixed by the point's weights."""
    return {name: point.weights[name] @ rows for name, rows in by_kernel.items()}


@dataclass(frozen=True)
class _Evaluation:
    """One member on a `DriftLandscape`.

    `gains` has for each variable the pair of sums given each of its cells (Eq. 9), and
    `sums_by_kernel` the pair given each of its kernels.
    """

    sums: Array
    gains: dict[str, Array]
    sums_by_kernel: dict[str, Array]


class DriftLandscape(Landscape):
    """The landscape of the paper's drift, by the convolution of Eq. 8.

    With the other variables held, both sums are linear in one variable's cell masses (Eq. 9). One
    pass of the quadrature gives the coefficients, or *gains*, of every variable. After that, a
    derivative or a trial of another kernel costs only a dot product.
    """

    least_round_gain = 1e-5
    least_step_gain = 1e-8
    cut_margin = 1.0
    pattern_evaluations = 400
    rescores_pool = False

    def __init__(self, lattice: FamilyLattice, windows: Windows) -> None:
        """The lattice must have been built for these windows, perhaps among others."""
        self.model, self.windows = lattice.model, windows
        self.step = lattice.grid.lattice.step  # in log|A2|
        self._lattice = lattice
        self._chances = lattice.grid.chances(windows)
        self._latest: dict[bytes, _Evaluation] = {}

    @classmethod
    def unshared(cls, model: Model, windows: Windows, level: int = 0) -> Self:
        """Build a landscape on a lattice that it shares with no other."""
        return cls(FamilyLattice(model, windows, level), windows)

    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add members to the pool, for every landscape on this lattice."""
        self._lattice.add_to_pool(points)

    def ranked_pool(self, sign: int) -> Iterator[ScoredPoint]:
        """Yield the members of the pool, best first, each with its best obliquity weights.

        A minimum is often exactly 0, because the obliquity can turn the drift away from the
        windows. If the first member shows that, it is the only one, and no other is convolved.
        """
        if sign < 0 and not self.model.evidence:
            first = next(self._ranked([self._lattice.first_member], sign))
            if first.is_zero:
                return iter([first])
        return self._ranked(self._lattice.pool, sign)

    def _ranked(self, members: Sequence[_PoolMember], sign: int) -> Iterator[ScoredPoint]:
        """Yield these members, best first, each with its best obliquity weights."""
        hits = _dot_products([member.for_hits for member in members], self._chances)
        likelihoods = np.ones_like(hits)
        if self._chances.likelihood:
            curves = [member.for_likelihood for member in members]
            likelihoods = _dot_products(curves, self._chances.likelihood)
        obliquity, floor = self.model.variables[COS_OBLIQUITY], self.model.floor
        weights = best_ratio_weights(obliquity, hits, likelihoods, floor, sign)
        scores = Scores.from_sums(
            (weights * hits).sum(axis=1), (weights * likelihoods).sum(axis=1), floor
        )
        for i in scores.order(sign):
            yield scores.attach(i, _reweighted(members[i].point, COS_OBLIQUITY, weights[i]))

    def basin(self, point: Point) -> bytes:
        """Return a key of the weights. Each set of them tends to have an optimum of its own."""
        return _weights_key(point)

    def outermost_members(self) -> list[Point]:
        """Return the members with the least and the greatest mean node of log|A2|.

        Each has the obliquity weights that are best for a minimum.
        """
        pool, size = self._lattice.pool, self._lattice.grid.lattice.size
        nodes = np.r_[np.tile(np.arange(size), len(SIDES)), np.zeros(len(SIDES))]
        by_drift = np.argsort([(member.for_likelihood @ nodes).mean() for member in pool])
        return [next(self._ranked([pool[i]], -1)).point for i in by_drift[[0, -1]]]

    def _evaluated(self, point: Point) -> _Evaluation:
        """Return a member's sums and gains, by one pass of the quadrature.

        The latest is remembered, since each stage of a search begins where another has ended.
        """
        key = point_key(point)
        if key not in self._latest:
            grid, by_kernel = self._lattice.grid, self._lattice.masses_by_kernel(point)
            masses = _mixed(by_kernel, point)
            # A hazard's weights (Eq. 12) count in the hits, but not in the likelihood.
            columns = [grid.weighted(grid.gains(grid.weighted(masses), self._chances))]
            if self._chances.likelihood:
                columns.append(grid.gains(masses, self._chances.likelihood))
            gains = {name: np.ones((len(cells), 2)) for name, cells in masses.items()}
            for (column, gains_by_name), name in product(enumerate(columns), gains):
                gains[name][:, column] = gains_by_name[name]
            sums_by_kernel = {name: rows @ gains[name] for name, rows in by_kernel.items()}
            sums = masses[COS_OBLIQUITY] @ gains[COS_OBLIQUITY]
            self._latest = {key: _Evaluation(sums, gains, sums_by_kernel)}
        return self._latest[key]

    def sums(self, point: Point) -> Array:
        """Return one member's pair of sums, by Eq. 8."""
        return self._evaluated(point).sums

    def gradients(self, point: Point, weighted: Sequence[str]) -> Array:
        """Return the derivatives of the pair of sums: by each unit axis, and then by each weight.

        By Eq. 9, a small step changes the sums by the change of its kernel's masses times their
        gains. The sums are linear in a weight, whose derivative is the pair given its kernel.
        """
        evaluation = self._evaluated(point)
        changes = np.zeros((len(point.unit), 2))
        for (name, index), axes in self._lattice.free_axes.items():
            masses = self._lattice.masses_around((name, index), point)
            mass_changes = point.weights[name][index] * (masses[1:] - masses[0])
            changes[axes] = mass_changes @ evaluation.gains[name]
        by_axis = changes / _inward_steps(point.unit, DRIFT_DIFFERENCE)[:, None]
        return np.vstack([by_axis, *(evaluation.sums_by_kernel[name] for name in weighted)])

    def sweep(self, point: Point, sign: int) -> ScoredPoint:
        """Give each variable in turn its best kernels from a grid, and its exact best weights.

        This is block coordinate search. It tries the whole range of each kernel, so it can cross
        a valley. The gains are computed anew only after a variable has changed the sums.
        """
        floor, evaluation = AIM_OVER_FLOOR * self.model.floor, self._evaluated(point)
        for name, variable in reversed(self.model.variables.items()):
            unit, weights = point.unit.copy(), point.weights[name]
            by_kernel = evaluation.sums_by_kernel[name].copy()
            for index in range(len(by_kernel)):
                if (name, index) not in self._lattice.free_axes:
                    continue
                places, masses = self._lattice.trials[name, index]
                # The present kernel comes first, so that it wins a tie.
                trials = np.vstack([by_kernel[index], masses @ evaluation.gains[name]])
                is_other = np.arange(len(weights)) != index
                from_others = weights[is_other] @ by_kernel[is_other]
                sums = from_others + max(weights[index], LEAST_TRIED_WEIGHT) * trials
                best = Scores.from_sums(sums[:, 0], sums[:, 1], floor).order(sign)[0]
                if best > 0:
                    unit[self._lattice.free_axes[name, index]] = places[best - 1]
                    by_kernel[index] = trials[best]
            weights = best_ratio_weights(variable, by_kernel[:, 0], by_kernel[:, 1], floor, sign)
            point = Point(unit, point.weights | {name: weights})
            if (np.abs(weights @ by_kernel - evaluation.sums) > 1e-12 * evaluation.sums).any():
                evaluation = self._evaluated(point)
        return ScoredPoint.from_sums(point, evaluation.sums, floor * (1 - AIM_SLACK))

    def refined(self, optimum: ScoredPoint, sign: int) -> Self | None:
        """Return the landscape at half the step; None if that is pointless or too large."""
        level = self._lattice.level
        if optimum.ends_search(sign) or level == FINEST_LEVEL or not self._lattice.grid.can_refine:
            return None
        return self.unshared(self.model, self.windows, level + 1)

    def resolves(self, point: Point) -> bool:
        """Whether the member's probability changes smoothly as its drift moves by a few nodes."""
        masses = _mixed(self._lattice.masses_by_kernel(point), point)
        distributions = self._lattice.grid.distributions(masses, masses[COS_OBLIQUITY][None])
        return bool(
            roughness(shifted_probabilities(distributions, self._chances)) <= MOST_ROUGHNESS
        )

    def may_blur_targeted(self) -> bool:
        """Whether the step, or the smearing of a free constant, is wide beside a narrow member."""
        is_sharp = SHARP_STEPS_PER_SD * self.step < narrowest_spread(self.model, self.windows)
        return not is_sharp or smearing(self.model, self.windows) >= SLIGHT_SMEARING

    def blur_tolerance(self) -> float:
        """Return the lattice's own tolerance, plus what a slight smearing of constants explains.

        The shared lattice smears each free constant into a narrow normal. A slight smearing moves
        the value by about as much, but does not move the optimum. A greater one may, and is not
        excused.
        """
        smeared = smearing(self.model, self.windows)
        return DRIFT_BLUR + (TYPICAL_SDS * smeared if smeared < SLIGHT_SMEARING else 0)

    def score_alone(self, point: Point) -> ScoredPoint:
        """Score a member by the rough quadrature, on a lattice that is built for it alone."""
        member, floor = self.model.member_at(point), self.model.floor
        member_likelihood = likelihood(member, rough=True)
        if abs(member_likelihood - floor) < UNDECIDED_NEAR_FLOOR * floor:
            member_likelihood = likelihood(member)
        if member_likelihood < LIKELIHOOD_SLACK * floor:
            # Its probability would not count, so it is not integrated.
            return ScoredPoint(point, np.nan, fit=member_likelihood / floor)
        (integral,) = integrate_all(member, [self.windows], rough=True)
        # A 0 with an error has only underflowed, and ranks above a hit that is impossible.
        least = SMALLEST_IP if integral.error else AS_GOOD_AS_ZERO
        return ScoredPoint(point, integral.value or least)


def _dot_products(curves: Sequence[Array], chances: Chances) -> Array:
    """Return Eq. 8 for each member's `curves`: a row for each member, a column for each curve.

    A keyhole's chances are 0 at all but a few nodes, so only the run that holds those is summed.
    """
    flat = chances.flat()
    (nonzero,) = np.nonzero(flat)
    run = slice(nonzero[0], nonzero[-1] + 1) if len(nonzero) else slice(0)
    run_chances = flat[run]
    return np.array([rows[:, run] @ run_chances for rows in curves])


# Any response.

SURFACE_REPLICATES, SURFACE_POINTS = 16, 2**12  # of Sobol points, for a value that is reported
FEWEST_SEARCH_POINTS, MOST_SEARCH_POINTS = 2**12, 2**15  # Sobol points of a landscape
POINTS_PER_KERNEL = 2**8  # between those limits, for the surface variable with the most kernels
MOST_BODY_NODES = 2000  # of a landscape's lattice
RESPONSE_POOL_SIZE = 48  # random members
RESPONSE_DIFFERENCE = 1e-6  # the step of a finite difference, in the unit box
RESPONSE_BLUR = 0.02  # the share by which a member's value may differ from the reported one
QUICK_FLOOR_MARGIN = 1.02  # over the floor, for the error of a likelihood from a landscape's points


@cache
def _surface_cubes() -> Array:
    """Return the replicates of Sobol points on which every member's response is averaged."""
    rng = stream(0, "surface")
    return np.array([sobol(SURFACE_POINTS, len(SURFACE), rng) for _ in range(SURFACE_REPLICATES)])


def integrate_any_drift(member: Model, windows: Windows) -> Integral:
    """Return one member's probability by the quadrature that suits its drift.

    That is Eq. P1 if the member has a `response`, and else the paper's Eq. 8. The quadrature
    package cannot make this choice, since it may not import the sampler's Sobol points.
    """
    if member.response:
        return integrate_response(member, windows, _surface_cubes())
    return integrate(member, windows)


def likelihood_any_drift(member: Model) -> float:
    """Return one member's E[L] of Eq. 11, under its `response` if it has one; 1 without evidence.

    The measurement is integrated as a narrow keyhole, whose probability is E[L] times SLIT.
    """
    return (
        integrate_any_drift(*member.evidence_as_keyhole()).value / EVIDENCE_SLIT
        if member.evidence
        else 1.0
    )


class ResponseLandscape(Landscape):
    """The landscape of any response g, by Eq. P1.

    The sums are means of U(g) over points of the surface variables, where U comes from a lattice
    of the body's variables. Each point stays at the same quantiles for all members, so the means
    are smooth in the parameters. They have the points' error, which limits all the tolerances.
    """

    least_round_gain = 1e-3
    least_step_gain = 1e-5
    cut_margin = 1.002
    pattern_evaluations = 300
    rescores_pool = True

    def __init__(self, model: Model, windows: Windows) -> None:
        """The model must have a `response`."""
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
            name: [axis for k in range(len(variable.kernels)) for axis in _axes(model, (name, k))]
            for name, variable in model.variables.items()
        }
        self._added_points: list[Point] = []
        self._sweeps_kernels = False
        # A step along one axis changes only one variable, so the others' parts are remembered.
        self._variable_part = lru_cache(4 * len(model.variables))(self._new_variable_part)
        self._response_nodes = lru_cache(4)(self._new_response_nodes)

    def _new_variable_part(self, name: str, *place: float) -> Array:
        """Return what Eq. P1 needs of one variable, whose axes of the unit box are at `place`.

        For a surface variable that is its value at each point. For one of the body's, it is a row
        of cell masses for each kernel.
        """
        variable, unit = self.model.variables[name], np.zeros(self.model.dimension)
        unit[self._variable_axes[name]] = place
        parameters = [
            self.model.kernel_parameters(name, k, unit) for k in range(len(variable.kernels))
        ]
        if name in SURFACE:
            return self._strata[name].values(variable, variable.member_at(parameters, []))
        edges, kernels = (
            self._body.terms[name].edges,
            zip(variable.kernels, parameters, strict=True),
        )
        return np.array([kernel.masses(edges, *values) for kernel, values in kernels])

    def _new_response_nodes(self, *places: tuple[float, ...]) -> tuple[Array, Array]:
        """Return the three nodes of U around each point's g, and the spline's share for each.

        `places` has the place of each surface variable, in the order of SURFACE.
        """
        assert self.model.response
        values = {n: self._variable_part(n, *p) for n, p in zip(SURFACE, places, strict=True)}
        return self._body.places(self.model.response(values))

    def _terms(self, point: Point) -> Array:
        """Return each Sobol point's term of the hits (row 0) and of the likelihood (row 1)."""
        places = {name: tuple(point.unit[axes]) for name, axes in self._variable_axes.items()}
        by_kernel = {name: self._variable_part(name, *places[name]) for name in self._body.terms}
        u_at_nodes = self._body.given_response(_mixed(by_kernel, point))
        nodes, shares = self._response_nodes(*(places[name] for name in SURFACE))
        u_at_points = (u_at_nodes.T.take(nodes, axis=1) * shares).sum(axis=1)
        weights = np.prod([s.weights(point.weights[n]) for n, s in self._strata.items()], axis=0)
        return u_at_points * (weights / len(weights))

    def _with_known_likelihood(self, sums: Array) -> Array:
        """Without evidence, replace the points' estimate of the likelihood by its exact 1."""
        return sums if self.model.evidence else np.where([True, False], sums, 1.0)

    def sums(self, point: Point) -> Array:
        """Return one member's pair of sums, by Eq. P1."""
        return self._with_known_likelihood(self._terms(point).sum(axis=1))

    def _sums_by_kernel(self, point: Point, name: str) -> Array:
        """Return the pair of sums if one variable had all its weight in each of its kernels."""
        count = len(point.weights[name])
        if name not in SURFACE:
            return np.array([self.sums(_reweighted(point, name, row)) for row in np.eye(count)])
        # Each Sobol point lies in one kernel, so one pass with weights of 1 serves them all.
        terms = self._terms(_reweighted(point, name, np.ones(count)))
        sums = [np.bincount(self._strata[name].kernels, row, count) for row in terms]
        return self._with_known_likelihood(np.array(sums).T)

    def gradients(self, point: Point, weighted: Sequence[str]) -> Array:
        """Return the derivatives of the pair of sums: by each unit axis, and then by each weight.

        The first are finite differences. The sums are linear in a weight, whose derivative is the
        pair given its kernel.
        """
        sums, steps = self.sums(point), _inward_steps(point.unit, RESPONSE_DIFFERENCE)
        moved = [self.sums(Point(unit, point.weights)) for unit in point.unit + np.diag(steps)]
        by_axis = (np.array(moved) - sums) / steps[:, None]
        return np.vstack([by_axis, *(self._sums_by_kernel(point, name) for name in weighted)])

    def _with_best_weights(self, point: Point, sign: int) -> ScoredPoint:
        """Give each variable in turn its exact best weights, and score the result."""
        floor, sums = self.model.floor, None
        for name, variable in reversed(self.model.variables.items()):
            if any(low < high for low, high in variable.weights):
                by_kernel = self._sums_by_kernel(point, name)
                hits, likelihoods = by_kernel.T
                weights = best_ratio_weights(variable, hits, likelihoods, floor, sign)
                point, sums = _reweighted(point, name, weights), weights @ by_kernel
        return ScoredPoint.from_sums(point, self.sums(point) if sums is None else sums, floor)

    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add members to the pool."""
        self._added_points.extend(points)

    def ranked_pool(self, sign: int) -> Iterator[ScoredPoint]:
        """Yield the added members and some random ones, best first, with their best weights."""
        rng, count = stream(0, "response pool"), RESPONSE_POOL_SIZE if self.model.dimension else 1
        points = self._added_points + [self.model.random_point(rng) for _ in range(count)]
        members = [self._with_best_weights(point, sign) for point in points]
        return iter(sorted(members, key=lambda member: member.merit(sign), reverse=True))

    def sweep(self, point: Point, sign: int) -> ScoredPoint:
        """Solve for the weights. Once `refined`, also try each kernel at its ends and middles.

        Those trials can cross a valley. But each costs a whole evaluation, so they are kept for
        the best of the starts.
        """
        best = self._with_best_weights(point, sign)
        for kernel in self.model.free if self._sweeps_kernels else ():
            axes, start = _axes(self.model, kernel), best.point
            for place in product((0, 0.5, 1), repeat=len(axes)):
                unit = start.unit.copy()
                unit[axes] = place
                trial = self._with_best_weights(Point(unit, start.weights), sign)
                best = best_of([best, trial], sign)
        return best

    def refined(self, optimum: ScoredPoint, sign: int) -> Self | None:
        """Return the same landscape with the thorough kind of `sweep`; None if it has that."""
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
        """Score a member on the landscape of a family that holds no other."""
        member = self.model.member_at(point)
        sums = ResponseLandscape(member, self.windows).sums(member.centre())
        return ScoredPoint.from_sums(point, sums, QUICK_FLOOR_MARGIN * self.model.floor)
