"""`Model`: a family of joint distributions of the variables, with the map from them to zeta.

This is the object that the estimators, the searches and the ceilings all work on. It is immutable,
so a case, a box of branch and bound, or a single member is just another `Model`. The package's
docstring explains the words: family, member, kernel, Point, windows, evidence and floor.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ipbox.model.hazard import HAZARD_POWERS
from ipbox.model.joint import JointRows
from ipbox.model.kernel import GAUSSIAN_REACH, Interval, normal_mass
from ipbox.model.physics import (
    COS_OBLIQUITY,
    FACTORS,
    NEARLY_ZERO,
    SLOPE_FACTOR,
    VARIABLES,
    Array,
    Asteroid,
    Box,
    Real,
    Values,
)
from ipbox.model.response import Response, a2_per_response
from ipbox.model.settings import Keyhole, ModelSlice, Settings, joint_rows, linear_place
from ipbox.model.variables import Variable

Parameters = dict[str, dict[str, float]]  # a member's values, by variable and then by parameter
Windows = tuple[Interval, ...]  # sorted, disjoint ranges of zeta minus the origin, in km

# The peak chance of passing through the keyhole of `Model.evidence_as_keyhole`. It is so small that
# the keyhole's width adds next to nothing to the measurement's error.
EVIDENCE_SLIT = 1e-4
AT_CUT = 1.02  # a member whose likelihood is within this factor of the floor counts as on it
LARGEST_BODY_SDS = 8  # in a hazard, the largest body is so many standard deviations out


@dataclass(frozen=True)
class Evidence:
    """A measured A2, on which every member's probability is conditioned (Eq. 11).

    A member's *likelihood* E[L] is its mean of L = exp(-((A2 - `a2`) / `sigma`)^2 / 2). A member
    that makes the measurement next to impossible has a meaningless conditional probability. So
    members whose likelihood E[L] is below the `floor` are ruled out.

    Attributes
    ----------
    a2, sigma
        The measured value and its Gaussian error, in 1e-15 au/day^2.
    least_likelihood
        The floor, as a share of `greatest`.
    greatest
        The greatest E[L] of any member of the whole family. It takes a search to find. Until
        then it is 0, which rules out nothing.
    """

    a2: float
    sigma: float
    least_likelihood: float
    greatest: float = 0.0

    @property
    def floor(self) -> float:
        """The least likelihood E[L] of a member that is not ruled out."""
        return self.least_likelihood * self.greatest

    def log_likelihood(self, a2: Real) -> Array:
        """Return the log likelihood of the measurement for a true A2, scaled to peak at L = 1."""
        return np.asarray(-0.5 * ((a2 - self.a2) / self.sigma) ** 2)


def safe_ratio(hits: Real, likelihood: Real) -> Array:
    """Return a probability given the evidence, or any such ratio, with 0 / 0 taken as 0.

    By Eq. 11 that is E[L h] / E[L], where L is the likelihood and h the chance of a hit. `hits` is
    the numerator. Both means underflow for a member that is far from the evidence.
    """
    return np.asarray(hits / np.maximum(likelihood, NEARLY_ZERO))


@dataclass(frozen=True)
class Point:
    """A member of a family, as an optimiser sees it: the values of its free parameters.

    Attributes
    ----------
    unit
        Each free parameter's place in its interval, from 0 to 1. `Model.free` gives their order.
    weights
        For each variable, the weight of each of its kernels. They are kept apart from `unit`
        because their best values are solved for, not searched.
    """

    unit: Array
    weights: dict[str, Array]


@dataclass(frozen=True)
class Model:
    """A family of joint distributions of the independent variables, and so of zeta.

    By Eq. 3, zeta = `origin_km` + `km_per_a2` * A2 + a Gaussian error of `sigma_km`. A model in
    which every interval is a point is a member, and only a member has an impact probability.

    Attributes
    ----------
    asteroid
        The known properties, with the paper's formula for A2.
    origin_km, km_per_a2, sigma_km
        Where zeta lies without any drift, how far one unit of A2 moves it, and the standard
        deviation that the orbit's uncertainty adds.
    variables, references
        Each variable's family, and its reference distribution, by name.
    evidence
        The measured A2, if there is one.
    hazard_scales
        Empty, unless impacts are weighted by their energy; see `for_hazard`.
    response
        A function that replaces the paper's diurnal formula, if there is one.
    joint
        The rows of each file of samples from which several of the `references` were made. Only the
        direct estimate draws from them; all else takes the variables as independent.
    """

    asteroid: Asteroid
    origin_km: float
    km_per_a2: float
    sigma_km: float
    variables: dict[str, Variable]
    references: dict[str, Variable]
    evidence: Evidence | None = None
    hazard_scales: dict[str, float] = field(default_factory=dict)
    response: Response | None = None
    joint: tuple[JointRows, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def from_config(cls, config: ModelSlice | Settings) -> Self:
        """Return the whole family of a resolved scenario.

        An uncertain slope becomes one more variable: a constant factor on A2 whose value lies in
        an interval. Every search and ceiling then covers it with no code of its own.
        """
        entries = config["variables"]
        encounter = config["encounter"]
        if factors := encounter.get("slope_factors"):
            constant = {"family": "constant", "value": factors, "reference": {"value": 1.0}}
            entries = entries | {SLOPE_FACTOR: constant}
        names = [name for name in (*VARIABLES, *FACTORS) if name in entries]
        variables = {name: Variable.from_config(entries[name]) for name in names}
        measured = config.get("evidence")
        return cls(
            Asteroid(**config["asteroid"]),
            encounter["origin_km"],
            encounter["km_per_a2"],
            encounter["sigma_km"],
            variables,
            references={name: variables[name].reference(entries[name]) for name in names},
            evidence=Evidence(**measured) if isinstance(measured, dict) else None,
            joint=tuple(JointRows.from_columns(**rows) for rows in joint_rows(config)),
        )

    # Members and smaller families

    def member(self, parameters: Mapping[str, Mapping[str, float]]) -> Self:
        """Return the single joint distribution with these `Parameters`.

        The values are given by variable, and then by parameter. Parameters that are fixed may be
        left out. The member is its own reference, so that a sample drawn for it is not spread over
        the family's reference too. It keeps only the `joint` rows that describe it.
        """
        variables = {
            name: variable.member(parameters.get(name, {}))
            for name, variable in self.variables.items()
        }
        joint = replace(self, variables=variables).whole_rows()
        return replace(self, variables=variables, references=variables, joint=joint)

    def whole_rows(self) -> tuple[JointRows, ...]:
        """Return the `joint` rows of those variables that have their reference distribution.

        A file's rows say nothing of any other distribution, so other variables' columns are left
        out. So is a file of which only one column remains, since its histogram serves as well.
        """
        at_reference = [
            name
            for samples in self.joint
            for name in samples.names
            if self.variables[name] == self.references[name]
        ]
        remaining = (samples.with_only(at_reference) for samples in self.joint)
        return tuple(samples for samples in remaining if len(samples.names) > 1)

    def named_values(self) -> Parameters:
        """Return a single member's parameters by name, in the form that `member` takes."""
        return {name: variable.named_values() for name, variable in self.variables.items()}

    def reference(self) -> Self:
        """Return the single distribution in which every variable has its reference.

        A reference has no free parameters, so `member` needs no values.
        """
        return self.fix(self.variables).member({})

    def fix(self, names: Iterable[str]) -> Self:
        """Return the family with these variables held at their reference distribution: a case."""
        fixed = {name: self.references[name] for name in names}
        return replace(self, variables=self.variables | fixed)

    def with_variable(self, name: str, **changes: Any) -> Self:
        """Return the family in which one variable has other `kernels` or other `weights`."""
        variable = replace(self.variables[name], **changes)
        return replace(self, variables=self.variables | {name: variable})

    def contains(self, other: "Model") -> bool:
        """Return whether the other family's intervals all lie within this family's.

        Every member of the other is then a member of this one. Both must come from one scenario, so
        that they have the same kernels, with their parameters in the same order.
        """
        return all(
            low <= other_low and other_high <= high
            for name, variable in self.variables.items()
            for (low, high), (other_low, other_high) in zip(
                variable.intervals().values(),
                other.variables[name].intervals().values(),
                strict=True,
            )
        )

    # Members as points of the unit box

    @cached_property
    def free(self) -> dict[tuple[str, int], list[tuple[int, int]]]:
        """The free parameters, and the axis of the unit box that each one has.

        A key is a variable's name and the index of one of its kernels. Its value lists, for each
        parameter of that kernel whose interval is not a point, the parameter's index in the kernel
        and its axis. Kernels without such a parameter are left out. Weights have no axes.
        """
        free: dict[tuple[str, int], list[tuple[int, int]]] = {}
        axis = 0
        for name, variable in self.variables.items():
            for k, kernel in enumerate(variable.kernels):
                for parameter, (low, high) in enumerate(kernel.bounds):
                    if low < high:
                        free.setdefault((name, k), []).append((parameter, axis))
                        axis += 1
        return free

    @property
    def dimension(self) -> int:
        """The number of axes of the unit box: that of the free parameters, without the weights."""
        return sum(map(len, self.free.values()))

    def kernel_parameters(self, name: str, k: int, unit: Array) -> list[Array]:
        """Return the parameters of a variable's kernel number `k`, at a place in the unit box.

        Along its last axis, `unit` has each free parameter's place in its interval, from 0 to 1. It
        may have a row for each of several members. Each parameter then has a value for each.
        """
        bounds = self.variables[name].kernels[k].bounds
        values = [np.full(unit.shape[:-1], low) for low, _ in bounds]
        for parameter, axis in self.free.get((name, k), []):
            low, high = bounds[parameter]
            # This form gives the interval's ends exactly at 0 and 1.
            values[parameter] = (1 - unit[..., axis]) * low + unit[..., axis] * high
        return values

    def parameters(self, point: Point) -> Parameters:
        """Return the parameters of the member at a point, by name and in their own units."""
        named = {}
        for name, variable in self.variables.items():
            kernels = range(len(variable.kernels))
            values = [self.kernel_parameters(name, k, point.unit) for k in kernels]
            named[name] = variable.member_at(values, point.weights[name]).named_values()
        return named

    def member_at(self, point: Point) -> Self:
        """Return the single joint distribution that a point stands for."""
        return self.member(self.parameters(point))

    def locate(self, member: Mapping[str, Variable]) -> Point:
        """Return the point of a member, given its variables: the inverse of `member_at`.

        A distribution from outside the family gets a point near it, to start a search from. Its
        parameters are clipped, and allowed weights are chosen that favour its heaviest kernels.
        """
        unit = np.zeros(self.dimension)
        for (name, k), free_parameters in self.free.items():
            for parameter, axis in free_parameters:
                low, high = self.variables[name].kernels[k].bounds[parameter]
                value, _ = member[name].kernels[k].bounds[parameter]  # a member's ends are equal
                unit[axis] = (value - low) / (high - low)
        weights = {}
        for name, variable in self.variables.items():
            wanted = np.array(member[name].weights)[:, 0]
            least, most = np.array(variable.weights).T
            is_allowed = ((least <= wanted) & (wanted <= most)).all()
            weights[name] = wanted if is_allowed else variable.best_weights(wanted)
        return Point(unit.clip(0, 1), weights)

    def centre(self) -> Point:
        """Return the middle of the unit box, with allowed weights that favour the first kernels.

        All kernels are given the same gain, and `best_weights` breaks ties by their order.
        """
        weights = {
            name: variable.best_weights(np.zeros(len(variable.kernels)))
            for name, variable in self.variables.items()
        }
        return Point(np.full(self.dimension, 0.5), weights)

    def random_point(self, rng: np.random.Generator) -> Point:
        """Return a random point that resembles an optimum, to start a search from.

        An optimum has most of its parameters at an end of their interval, so each parameter is
        drawn from -1 to 2 and clipped, which puts two thirds of them at an end. The weights are at
        a random corner of those allowed.
        """
        unit = np.clip(rng.uniform(-1, 2, self.dimension), 0, 1)
        weights = {
            name: variable.best_weights(rng.random(len(variable.kernels)))
            for name, variable in self.variables.items()
        }
        return Point(unit, weights)

    # From the variables to zeta

    def a2(self, values: Values) -> Array:
        """Return A2 in 1e-15 au/day^2: by the paper's formula, or as `response` / (D rho)."""
        if self.response is None:
            return self.asteroid.a2(values)
        return self.response(values) * a2_per_response(values)

    def drift_km(self, values: Values) -> Array:
        """Return the Yarkovsky shift of zeta from the origin, for these values (Eq. 3)."""
        return self.km_per_a2 * self.a2(values)

    def drift_range_km(self, box: Box) -> tuple[Array, Array]:
        """Return the least and the greatest drift over a box of the variables' values.

        `box` has each variable's low and high end, which may be arrays. The results are exact under
        the paper's formula. Nothing is known of another response, so its range is infinite.
        """
        if self.response:
            return np.array(-np.inf), np.array(np.inf)
        first, second = (self.km_per_a2 * end for end in self.asteroid.a2_range(box))
        return np.minimum(first, second), np.maximum(first, second)  # the slope may be negative

    def windows(self, keyholes: Iterable[Keyhole]) -> Windows:
        """Return keyholes as windows: sorted ranges of zeta in km, counted from the origin.

        Keyholes that overlap are merged, so that no impact is counted twice.
        """
        ranges = []
        for position_km, width_m in map(linear_place, keyholes):
            centre_km = position_km - self.origin_km
            half_width_km = width_m / 2000
            ranges.append((centre_km - half_width_km, centre_km + half_width_km))
        merged: list[Interval] = []
        for low, high in sorted(ranges):
            if merged and low <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
            else:
                merged.append((low, high))
        return tuple(merged)

    def reaches(self, windows: Windows) -> bool:
        """Return False only if no asteroid that the family allows can pass through a window.

        The probability is then exactly 0. A Gaussian orbit error reaches everything. Without one,
        each kernel of the obliquity is tried separately, since an empty bin leaves a gap in the
        drifts.
        """
        if self.sigma_km > 0:
            return True
        for kernel, _ in self.variables[COS_OBLIQUITY].active_kernels():
            least, most = self.drift_range_km(
                self.box(np.inf) | {COS_OBLIQUITY: kernel.span(np.inf)}
            )
            if any(low < most and least < high for low, high in windows):
                return True
        return False

    # Where the variables can lie

    def support(self, name: str) -> Interval:
        """Return the range of values that a variable's family and its reference may take.

        That is the stated support. Where none is stated, and for a constant, it is the range that
        the members and the reference cover.
        """
        ends = [
            kernel.support if np.isfinite(kernel.support).all() else kernel.span(np.inf)
            for kernel in (*self.variables[name].kernels, *self.references[name].kernels)
        ]
        return float(np.min(ends)), float(np.max(ends))

    def box(self, sds: float) -> dict[str, Interval]:
        """Return each variable's range within `sds` standard deviations of any member's centre."""
        return {name: variable.span(sds) for name, variable in self.variables.items()}

    def hull(self, name: str, sds: float) -> Interval:
        """Return the range of a variable within `sds` standard deviations, for use in a ceiling.

        Unlike `box`, it comes with a rigorous bound on the mass that lies outside, which is `tail`.
        """
        low, high = self.variables[name].hull(sds)
        return float(low), float(high)

    def tail(self, sds: Array) -> Array:
        """Return a bound on any member's chance that some variable lies outside its `hull`.

        There is a bound for each item of `sds`, the hull's reach in standard deviations. The chance
        of a union is at most the sum of the chances.
        """
        return np.sum([variable.tail(sds) for variable in self.variables.values()], axis=0)

    # Evidence

    def log_likelihood(self, a2: Array) -> Array | float:
        """Return the log likelihood of the evidence for these values of A2; 0 without evidence."""
        return self.evidence.log_likelihood(a2) if self.evidence else 0.0

    @property
    def floor(self) -> float:
        """The least likelihood E[L] of a member that is not ruled out; 0 without evidence."""
        return self.evidence.floor if self.evidence else 0.0

    @property
    def least_likelihood(self) -> float:
        """The floor, as a share of the family's greatest likelihood; 0 without evidence."""
        return self.evidence.least_likelihood if self.evidence else 0.0

    def with_greatest_likelihood(self, greatest_likelihood: float) -> Self:
        """Return the family with its greatest E[L] filled in, which sets the floor.

        Smaller families that are made from it keep that floor. Without evidence, nothing changes.
        """
        evidence = self.evidence and replace(self.evidence, greatest=greatest_likelihood)
        return replace(self, evidence=evidence)

    def with_floor(self, floor: float) -> Self:
        """Return the family with another floor on the likelihood. It must have evidence.

        The floor is stored as `least_likelihood` times the greatest likelihood, so this changes
        `evidence.greatest`, which is then no longer the family's true greatest.
        """
        return self.with_greatest_likelihood(floor / self.least_likelihood)

    def evidence_as_keyhole(self) -> tuple[Self, Windows]:
        """Return a family and a window whose impact probability is the likelihood, rescaled.

        So the estimators and searches for a probability also serve for a member's likelihood E[L].
        The window is a narrow slit at the measured drift, and the measurement's error takes the
        place of the orbit error. The chance of a hit is then very nearly the slit's width times the
        Gaussian density L / (sqrt(2 pi) sd). The width is chosen to make that EVIDENCE_SLIT times
        L.
        """
        assert self.evidence
        centre_km = self.evidence.a2 * self.km_per_a2
        sd_km = self.evidence.sigma * abs(self.km_per_a2)
        half_width_km = EVIDENCE_SLIT * sd_km * (np.pi / 2) ** 0.5
        stand_in = replace(self, sigma_km=sd_km, evidence=None, hazard_scales={})
        return stand_in, ((centre_km - half_width_km, centre_km + half_width_km),)

    @property
    def blur_km(self) -> float:
        """The finest scale of drift on which the chance of a hit or the likelihood changes.

        It is the orbit error, or the measurement's error if that is less. At 0, edges are sharp.
        """
        if not self.evidence:
            return self.sigma_km
        return min(self.sigma_km, self.evidence.sigma * abs(self.km_per_a2))

    # Hazard

    def for_hazard(self) -> Self:
        """Return the family in which an impact counts by (its energy / the largest body's)^0.8.

        Its "probability" is the mean of that weight times the hit, which gives the Palermo value
        (Eq. 12). `hazard_scales` holds the largest body's diameter and density, LARGEST_BODY_SDS
        standard deviations out. Dividing by those keeps the mean below 1, like a probability, so
        that every search and estimator applies unchanged.
        """
        scales = {
            name: max(
                self.variables[name].span(LARGEST_BODY_SDS)[1],
                self.references[name].span(LARGEST_BODY_SDS)[1],
            )
            for name in HAZARD_POWERS
        }
        return replace(self, hazard_scales=scales)

    def log_hazard(self, name: str, x: Array) -> Array:
        """Return the log of the factor by which a diameter or a density x weights an impact.

        In a hazard, an impact counts by its energy^0.8, which is proportional to D^2.4 rho^0.8.
        Each factor is relative to that of the largest body; see `for_hazard`.
        """
        return np.asarray(HAZARD_POWERS[name] * np.log(x / self.hazard_scales[name]))


def hit_chance(drift_km: Array, windows: Windows, sigma_km: float) -> Array:
    """Return the chance that each drift, plus a Gaussian orbit error, lies in a window (Eq. 7).

    Without an orbit error it is 0 or 1. The windows are sorted, disjoint ranges of zeta minus the
    origin, so a drift is inside one just if an odd number of their edges lie below it.
    """
    if sigma_km == 0:
        return np.asarray(np.searchsorted(np.ravel(windows), drift_km) % 2, dtype=float)
    chance = np.zeros(np.shape(drift_km))
    reach_km = (GAUSSIAN_REACH + 2) * sigma_km  # further from a window, its chance underflows
    for low, high in windows:
        near = (drift_km > low - reach_km) & (drift_km < high + reach_km)
        chance[near] += normal_mass(*((end - drift_km[near]) / sigma_km for end in (low, high)))
    return chance
