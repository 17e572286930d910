"""The function that the search optimises: the probability, over all the members of a family.

To integrate one member carefully takes a lattice built for it, which is far too slow for the
thousands of trials of a search. A *landscape* instead puts all members on one lattice. The
probability is then a smooth function of the parameters that takes about a millisecond, at the price
of a small bias, and of blurring any member that is narrower than the lattice's step.

`Landscape` is all that the search knows. `DriftLandscape` implements it for the paper's formula
(Eq. 8), and response_landscape.py for any response g (Eq. P1). The functions at the end integrate
one member carefully, under either kind of drift.

A *pair of sums* is the hits E[L h] and the likelihood E[L], along the last axis of an array. Their
ratio is the probability (Eq. 11). Without evidence, the likelihood is 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import ClassVar, Self

import numpy as np

from ipbox.model.family import EVIDENCE_SLIT, Model, Point, Windows
from ipbox.model.kernel import MINIMUM
from ipbox.model.physics import COS_OBLIQUITY, Array
from ipbox.model.response import SURFACE
from ipbox.model.spread import narrowest_spread, smearing, with_sharper_constants
from ipbox.quadrature.grid import Chances
from ipbox.quadrature.integral import (
    MOST_ROUGHNESS,
    Integral,
    integrate,
    integrate_all,
    likelihood,
    roughness,
    shifted_probabilities,
)
from ipbox.quadrature.response import integrate_response
from ipbox.quadrature.terms import SIDES
from ipbox.quadrature.thresholds import SMALLEST_IP
from ipbox.sampling.points import sobol, stream
from ipbox.search.family_lattice import (
    DRIFT_DIFFERENCE,
    FamilyLattice,
    PoolMember,
    inward_steps,
    mixed_masses,
)
from ipbox.search.ranking import AS_GOOD_AS_ZERO, ScoredPoint, Scores, best_ratio_weights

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

    least_round_gain: ClassVar[float]  # local optimisation ends when a round gains a lower share
    least_step_gain: ClassVar[float]  # SLSQP ends at a step that adds less to the logarithm
    cut_margin: ClassVar[float]  # a correction of the floor overshoots by this factor
    pattern_evaluations: ClassVar[int]  # the budget of the pattern search
    rescores_pool: ClassVar[bool]  # whether that search may start from any member of the pool

    @abstractmethod
    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add promising members to the random ones from which the search picks its starts."""

    @abstractmethod
    def ranked_pool(self, sign: int) -> Iterator[ScoredPoint]:
        """Yield the candidates for a search's starts, best first. `sign` is MAXIMUM or MINIMUM.

        Their weights are solved for where that is cheap.
        """

    def basin(self, point: Point) -> bytes:
        """Return a key that members of the pool share if they are likely to lie in one basin.

        By default nothing is known of the basins, so only equal members share a key.
        """
        return point_key(point)

    def outermost_members(self) -> list[Point]:
        """Return the pool's members with the weakest and the strongest drift, if that is known."""
        return []

    @abstractmethod
    def sums(self, point: Point) -> Array:
        """Return one member's hits E[L h] and likelihood E[L], whose ratio is its probability."""

    @abstractmethod
    def gradients(self, point: Point, weighted: Sequence[str]) -> Array:
        """Return the derivatives of the hits E[L h] and of the likelihood E[L], as two columns.

        There is a row for each axis of the unit box, and then one for each weight of each variable
        that is named in `weighted`.
        """

    @abstractmethod
    def sweep(self, point: Point, sign: int) -> ScoredPoint:
        """Improve a member without gradients, one variable at a time, and score the result.

        `sign` is MAXIMUM or MINIMUM.
        """

    @abstractmethod
    def refined(self, optimum: ScoredPoint, sign: int) -> "Landscape | None":
        """Return a more careful and costly landscape on which to polish this optimum, if any.

        `sign` is MAXIMUM or MINIMUM.
        """

    def resolves(self, point: Point) -> bool:
        """Whether the lattice is fine enough for this member; True if that cannot be checked."""
        return True

    def may_blur_targeted(self) -> bool:
        """Whether the lattice may hide how good the narrow members aimed at the windows are.

        If so, the search scores each of them on a lattice of its own.
        """
        return False

    @abstractmethod
    def blur_tolerance(self) -> float:
        """Return the share by which an optimum's value here may differ from `score_alone`.

        A greater difference means that the lattice has blurred the optimum.
        """

    @abstractmethod
    def score_alone(self, point: Point) -> ScoredPoint:
        """Score a member on a lattice that is built for it alone, and so does not blur it."""

    def score_alone_quickly(self, point: Point) -> ScoredPoint:
        """Score a member on its own lattice, cheaply enough for a search to do so many times."""
        return self.score_alone(point)

    def for_family(self, family: Model) -> Self:
        """Return the landscape of a family that differs only in its floor, or in narrower weights.

        Neither changes the lattice, which is shared.
        """
        landscape = copy(self)
        landscape.model = family
        return landscape

    def with_floor(self, floor: float) -> Self:
        """Return the same landscape with another least likelihood."""
        return self.for_family(self.model.with_floor(floor))


def point_key(point: Point) -> bytes:
    """Return a key that two points of one family share exactly if all their numbers are equal."""
    return point.unit.tobytes() + _weights_key(point)


def _weights_key(point: Point) -> bytes:
    """Return a key that two points of one family share exactly if all their weights are equal."""
    return b"".join([weights.tobytes() for weights in point.weights.values()])


def with_weights(point: Point, name: str, weights: Array) -> Point:
    """Return the point with other weights for one variable."""
    return Point(point.unit, point.weights | {name: weights})


# The paper's drift.

LEAST_TRIED_WEIGHT = 1e-3  # a sweep tries an unused kernel with it, so it may become worth using
FINEST_LEVEL = 3  # of the lattice; each level halves the step
DRIFT_BLUR = 2e-3  # the share by which a member's value may differ on a lattice of its own
SLIGHT_SMEARING = 0.05  # of the narrowest member's sd: smearing a constant by less moves no optimum
TYPICAL_SDS = 2  # from a member's middle to a keyhole
SHARP_STEPS_PER_SD = 8  # with so many, a lattice shows each targeted member as it is
UNDECIDED_NEAR_FLOOR = 0.02  # a rough likelihood within this share of the floor is computed anew
LIKELIHOOD_SLACK = 0.999  # of the floor: a member may lie so far below it, for its integral's error


@dataclass(frozen=True)
class _Evaluation:
    """What one pass of the quadrature tells of one member.

    `sums` is the pair of the hits E[L h] and the likelihood E[L]. For each variable, `gains` has a
    row with that pair given each of its cells (Eq. 9), and `sums_by_kernel` a row with the pair
    given each of its kernels.
    """

    sums: Array
    gains: dict[str, Array]
    sums_by_kernel: dict[str, Array]


class DriftLandscape(Landscape):
    """The landscape of the paper's drift, by the convolution of Eq. 8.

    With the other variables held, the sums E[L h] and E[L] are linear in one variable's cell masses
    (Eq. 9). One pass of the quadrature gives the coefficients, or *gains*, of every variable. After
    that, a derivative or a trial of another kernel costs only a dot product.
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
        """Build a landscape on a new lattice, whose step is halved `level` times.

        The family's constants are sharpened if that is what makes their smearing slight, since the
        optimum then needs no pattern search. Where the smearing would stay great, the wider blur
        is kept: it helps the local methods to find the windows.
        """
        sharper = with_sharper_constants(model)
        if smearing(sharper, windows) < SLIGHT_SMEARING <= smearing(model, windows):
            model = sharper
        return cls(FamilyLattice(model, windows, level), windows)

    def add_to_pool(self, points: Sequence[Point]) -> None:
        """Add members to the pool, for every landscape on this lattice."""
        self._lattice.add_to_pool(points)

    def ranked_pool(self, sign: int) -> Iterator[ScoredPoint]:
        """Yield the members of the pool, best first, each with its best obliquity weights.

        `sign` is MAXIMUM or MINIMUM. A minimum is often exactly 0, because the obliquity can turn
        the drift away from the windows. If there is no evidence and the first member reaches 0,
        only that member is yielded, which saves convolving the others.
        """
        if sign == MINIMUM and not self.model.evidence:
            first = next(self._ranked([self._lattice.first_member], sign))
            if first.is_zero:
                return iter([first])
        return self._ranked(self._lattice.pool, sign)

    def _ranked(self, members: Sequence[PoolMember], sign: int) -> Iterator[ScoredPoint]:
        """Yield these members, best first, each with its best obliquity weights.

        `sign` is MAXIMUM or MINIMUM. The hits E[L h] and the likelihood E[L] are linear in those
        weights. So they are computed with a row for each member and a column for each kernel of the
        obliquity, and the best weights follow exactly. Without evidence, E[L] is 1.
        """
        hits = _dot_products([member.for_hits for member in members], self._chances)
        likelihoods = np.ones_like(hits)
        if self._chances.likelihood:
            distributions = [member.for_likelihood for member in members]
            likelihoods = _dot_products(distributions, self._chances.likelihood)
        obliquity, floor = self.model.variables[COS_OBLIQUITY], self.model.floor
        weights = best_ratio_weights(obliquity, hits, likelihoods, floor, sign)
        scores = Scores.from_sums(
            (weights * hits).sum(axis=1), (weights * likelihoods).sum(axis=1), floor
        )
        for i in scores.order(sign):
            yield scores.attach(i, with_weights(members[i].point, COS_OBLIQUITY, weights[i]))

    def basin(self, point: Point) -> bytes:
        """Return a key of the weights. Each set of them tends to have an optimum of its own."""
        return _weights_key(point)

    def outermost_members(self) -> list[Point]:
        """Return the pool's members with the weakest and the strongest drift, to seek a minimum.

        A member can miss the windows on either side. Its drift is measured by its mean node of
        log|A2|, with all kernels of the obliquity counted alike. The two members are returned with
        the obliquity weights that are best for a minimum.
        """
        pool, size = self._lattice.pool, self._lattice.grid.lattice.size
        # As in `Chances.flat`: the nodes for each sign of A2, then the drifts too small for any.
        nodes = np.r_[np.tile(np.arange(size), len(SIDES)), np.zeros(len(SIDES))]
        by_drift = np.argsort([(member.for_likelihood @ nodes).mean() for member in pool])
        return [next(self._ranked([pool[i]], MINIMUM)).point for i in by_drift[[0, -1]]]

    def _evaluated(self, point: Point) -> _Evaluation:
        """Return a member's sums E[L h] and E[L], and their gains, by one pass of the quadrature.

        A gain is the pair of sums given one cell of one variable. So any variable's masses times
        its gains give the sums (Eq. 9), and the obliquity's are used. The latest result is
        remembered, since each stage of a search begins where another has ended.
        """
        key = point_key(point)
        if key not in self._latest:
            grid, by_kernel = self._lattice.grid, self._lattice.masses_by_kernel(point)
            masses = mixed_masses(by_kernel, point)
            # A hazard's weights (Eq. 12) count in the hits, but not in the likelihood. A gain gets
            # the other variables' weights through their masses, and then that of its own cell.
            columns = [grid.weighted(grid.gains(grid.weighted(masses), self._chances))]
            if self._chances.likelihood:
                columns.append(grid.gains(masses, self._chances.likelihood))
            # Without evidence, the likelihood's column stays at 1.
            gains = {name: np.ones((len(cells), 2)) for name, cells in masses.items()}
            for (column, gains_by_name), name in product(enumerate(columns), gains):
                gains[name][:, column] = gains_by_name[name]
            sums_by_kernel = {name: rows @ gains[name] for name, rows in by_kernel.items()}
            sums = masses[COS_OBLIQUITY] @ gains[COS_OBLIQUITY]
            self._latest = {key: _Evaluation(sums, gains, sums_by_kernel)}
        return self._latest[key]

    def sums(self, point: Point) -> Array:
        """Return one member's hits E[L h] and likelihood E[L], by the convolution of Eq. 8."""
        return self._evaluated(point).sums

    def gradients(self, point: Point, weighted: Sequence[str]) -> Array:
        """Return the derivatives of the hits E[L h] and of the likelihood E[L], as two columns.

        There is a row for each axis of the unit box, and then for each weight of the variables in
        `weighted`. The sums are a variable's cell masses times their gains (Eq. 9), so a small step
        changes them by the change of the masses times the same gains. They are linear in a weight,
        so its derivative is the pair of sums given its kernel.
        """
        evaluation = self._evaluated(point)
        changes = np.zeros((len(point.unit), 2))
        for (name, index), axes in self._lattice.free_axes.items():
            masses = self._lattice.masses_around((name, index), point)
            mass_changes = point.weights[name][index] * (masses[1:] - masses[0])
            changes[axes] = mass_changes @ evaluation.gains[name]
        by_axis = changes / inward_steps(point.unit, DRIFT_DIFFERENCE)[:, None]
        return np.vstack([by_axis, *(evaluation.sums_by_kernel[name] for name in weighted)])

    def sweep(self, point: Point, sign: int) -> ScoredPoint:
        """Give each variable in turn its best kernels from a grid, and its exact best weights.

        This is block coordinate search. It tries the whole range of each kernel, so it can cross a
        valley. A trial is cheap, since its sums E[L h] and E[L] are its cell masses times the gains
        (Eq. 9). The gains are computed anew only after a variable has changed the sums by more than
        rounding. The floor is raised a little, for the lattice's error. `sign` is MAXIMUM or
        MINIMUM.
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
                # An unused kernel gets a little weight, or all its trials would tie.
                sums = from_others + max(weights[index], LEAST_TRIED_WEIGHT) * trials
                best = Scores.from_sums(sums[:, 0], sums[:, 1], floor).order(sign)[0]
                if best > 0:  # trial 0 is the present kernel, so trial i is place i - 1
                    unit[self._lattice.free_axes[name, index]] = places[best - 1]
                    by_kernel[index] = trials[best]
            weights = best_ratio_weights(variable, by_kernel[:, 0], by_kernel[:, 1], floor, sign)
            point = Point(unit, point.weights | {name: weights})
            if (np.abs(weights @ by_kernel - evaluation.sums) > 1e-12 * evaluation.sums).any():
                evaluation = self._evaluated(point)
        return ScoredPoint.from_sums(point, evaluation.sums, floor * (1 - AIM_SLACK))

    def refined(self, optimum: ScoredPoint, sign: int) -> Self | None:
        """Return the landscape at half the step; None if that is pointless or too large.

        `sign` is MAXIMUM or MINIMUM. The lattice's `level` counts how often its step has been
        halved.
        """
        level = self._lattice.level
        if optimum.ends_search(sign) or level == FINEST_LEVEL or not self._lattice.grid.can_refine:
            return None
        return self.unshared(self.model, self.windows, level + 1)

    def resolves(self, point: Point) -> bool:
        """Whether the lattice is fine enough for this member near the windows.

        It is if log(probability) has small second differences as log|A2| is shifted node by node.
        For a Gaussian they are (step / sd)^2, however far out in its tail. So the member's sd, with
        the orbit error's blur, must span about 7 steps. A hard edge near a window fails too.
        """
        masses = mixed_masses(self._lattice.masses_by_kernel(point), point)
        # `distributions` gives a result for each row of obliquities, and one is wanted here.
        obliquities = masses[COS_OBLIQUITY][None]
        distributions = self._lattice.grid.distributions(masses, obliquities)
        return bool(
            roughness(shifted_probabilities(distributions, self._chances)) <= MOST_ROUGHNESS
        )

    def may_blur_targeted(self) -> bool:
        """Whether the lattice may hide how good the narrow members aimed at the windows are.

        It may if its step is wide beside the narrowest member's sd. It also may through *smearing*:
        it treats a constant whose value is free as a narrow normal.
        """
        is_sharp = SHARP_STEPS_PER_SD * self.step < narrowest_spread(self.model, self.windows)
        return not is_sharp or smearing(self.model, self.windows) >= SLIGHT_SMEARING

    def blur_tolerance(self) -> float:
        """Return the share by which an optimum's value here may differ from `score_alone`.

        DRIFT_BLUR allows for the lattice's step. The shared lattice also smears each free constant
        into a narrow normal, whose width is `smeared` sds of the narrowest member. A slight
        smearing changes the value by about that share for each sd between the member's middle and
        the keyhole, but does not move the optimum. A greater one may, and is not excused.
        """
        smeared = smearing(self.model, self.windows)
        return DRIFT_BLUR + (TYPICAL_SDS * smeared if smeared < SLIGHT_SMEARING else 0)

    def score_alone(self, point: Point) -> ScoredPoint:
        """Score a member by the rough quadrature, on a lattice that is built for it alone."""
        member, floor = self.model.member_at(point), self.model.floor
        member_likelihood = likelihood(member, rough=True)
        if abs(member_likelihood - floor) < UNDECIDED_NEAR_FLOOR * floor:  # too close to call
            member_likelihood = likelihood(member)
        if member_likelihood < LIKELIHOOD_SLACK * floor:
            # Its probability would not count, so it is not integrated.
            return ScoredPoint(point, np.nan, fit=member_likelihood / floor)
        (integral,) = integrate_all(member, [self.windows], rough=True)
        # `least` replaces a value of 0. A 0 with an error has only underflowed, so it counts as
        # more than the exact 0 of an impossible hit.
        least = SMALLEST_IP if integral.error else AS_GOOD_AS_ZERO
        return ScoredPoint(point, integral.value or least)


def _dot_products(distributions: Sequence[Array], chances: Chances) -> Array:
    """Return the mean of the `chances` under each distribution of A2, which is Eq. 8.

    Each member has an array in `distributions`, with a row for each kernel of the obliquity. The
    result has a row for each member and a column for each kernel. A keyhole's chances are 0 at all
    but a few nodes, so only the run from the first to the last of those is summed.
    """
    flat = chances.flat()
    (nonzero,) = np.nonzero(flat)
    run = slice(nonzero[0], nonzero[-1] + 1) if len(nonzero) else slice(0)
    run_chances = flat[run]
    return np.array([rows[:, run] @ run_chances for rows in distributions])


# One member, integrated carefully under either kind of drift.

SURFACE_REPLICATES, SURFACE_POINTS = 16, 2**12  # of Sobol points, for a value that is reported


@cache
def _surface_cubes() -> Array:
    """Return the Sobol points for averaging a response, by replicate, point and variable."""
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
    """Return one member's likelihood E[L], under any `response` that it has; 1 without evidence.

    The measured A2 is integrated as a narrow keyhole, blurred by the measurement's error. That
    keyhole's probability is E[L] times EVIDENCE_SLIT.
    """
    if not member.evidence:
        return 1.0
    return integrate_any_drift(*member.evidence_as_keyhole()).value / EVIDENCE_SLIT
