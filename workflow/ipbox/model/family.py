"""A measured A2, and the best weights for a probability that is conditioned on it (Eq. 11).

The p-box of a scenario, the map from its variables to zeta, and the keyholes on that axis.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ipbox.model.hazard import HAZARD_POWERS
from ipbox.model.kernel import Interval
from ipbox.model.physics import (
    FACTORS,
    OBLIQUITY,
    SLOPE_FACTOR,
    VARIABLES,
    Array,
    Asteroid,
    Box,
    Real,
    Values,
)
from ipbox.model.response import Response, a2_per_response
from ipbox.model.settings import Keyhole, ModelSlice, Settings, linear_place
from ipbox.model.variables import Variable


@dataclass(frozen=True)
class Evidence:
    """Members whose E[L] is below `floor` are ruled out. `greatest` is the family's highest."""

    a2: float
    sigma: float
    least_likelihood: float
    greatest: float = 0.0  # until it is known

    @property
    def floor(self) -> float:
        return self.least_likelihood * self.greatest

    def log_likelihood(self, a2: Real) -> Array:
        """log L of Eq. 11."""
        return np.asarray(-0.5 * ((a2 - self.a2) / self.sigma) ** 2)


def ratio(hits: Real, likelihood: Real) -> Array:
    return np.asarray(hits / np.maximum(likelihood, 1e-300))


Parameters = dict[str, dict[str, float]]  # variable, then parameter
Windows = tuple[Interval, ...]  # disjoint ranges of zeta minus the origin, in km

SLIT = 1e-4


@dataclass(frozen=True)
class Point:
    """A place in the paper's parameter space J: `Model.free` in the unit box, and the weights."""

    unit: Array
    weights: dict[str, Array]


@dataclass(frozen=True)
class Model:
    """A family of joint distributions of the variables, and so of zeta."""

    asteroid: Asteroid
    origin_km: float
    km_per_a2: float
    sigma_km: float
    variables: dict[str, Variable]
    references: dict[str, Variable]
    evidence: Evidence | None = None
    hazard_scales: dict[str, float] = field(default_factory=dict)  # see `for_hazard`
    response: Response | None = None  # in place of the paper's diurnal formula

    @classmethod
    def from_config(cls, config: ModelSlice | Settings) -> Self:
        """Build from the resolved `asteroid`, `encounter`, `variables` and `evidence`."""
        entries, encounter = config["variables"], config["encounter"]
        if factors := encounter.get("slope_factors"):
            constant = {"family": "constant", "value": factors, "reference": {"value": 1.0}}
            entries = entries | {SLOPE_FACTOR: constant | {"support": None}}
        variables = {
            name: Variable.from_config(entries[name])
            for name in (*VARIABLES, *FACTORS)
            if name in entries
        }
        measured = config.get("evidence")
        return cls(
            Asteroid(**config["asteroid"]),
            encounter["origin_km"],
            encounter["km_per_a2"],
            encounter["sigma_km"],
            variables,
            {name: variables[name].reference(entries[name]) for name in variables},
            Evidence(**measured) if isinstance(measured, dict) else None,
        )

    def given(self, greatest_likelihood: float) -> Self:
        """With the family's greatest E[L], which decides what the evidence rules out."""
        evidence = self.evidence and replace(self.evidence, greatest=greatest_likelihood)
        return replace(self, evidence=evidence)

    @property
    def floor(self) -> float:
        """The least E[L] of a member that is not ruled out."""
        return self.evidence.floor if self.evidence else 0.0

    def with_floor(self, floor: float) -> Self:
        return self.given(floor / self.least_likelihood)

    @property
    def least_likelihood(self) -> float:
        """The floor over the family's greatest E[L]."""
        return self.evidence.least_likelihood if self.evidence else 0.0

    def log_likelihood(self, a2: Array) -> Array | float:
        """log L of Eq. 11. No evidence is a likelihood of 1."""
        return self.evidence.log_likelihood(a2) if self.evidence else 0.0

    def for_hazard(self) -> Self:
        """The family in which an impact counts by (its energy over the largest body's)^0.8.

        Its "probability" is the mean of that weight times the hit (Eq. 12). The largest body has
        the `hazard_scales`, so the mean stays below 1, and every search and estimator applies.
        """
        both = self.variables, self.references
        scales = {name: max(own[name].span(8)[1] for own in both) for name in HAZARD_POWERS}
        return replace(self, hazard_scales=scales)

    def log_hazard(self, name: str, x: Array) -> Array:
        """One of the `hazard_scales`' variables' part of that weight."""
        return np.asarray(HAZARD_POWERS[name] * np.log(x / self.hazard_scales[name]))

    def measurement(self) -> tuple[Self, Windows]:
        """The evidence as a narrow keyhole, blurred by its error. Its IP is E[L] times `SLIT`."""
        assert self.evidence
        centre = self.evidence.a2 * self.km_per_a2
        sd = self.evidence.sigma * abs(self.km_per_a2)
        half = SLIT * sd * (np.pi / 2) ** 0.5
        measured = replace(self, sigma_km=sd, evidence=None, hazard_scales={})
        return measured, ((centre - half, centre + half),)

    @property
    def blur_km(self) -> float:
        """The least scale on which the chance of a hit or the likelihood changes."""
        return min(self.sigma_km, self.measurement()[0].sigma_km if self.evidence else np.inf)

    def fix(self, names: Iterable[str]) -> Self:
        """The smaller family with these variables held at their reference distribution."""
        return replace(self, variables=self.variables | {n: self.references[n] for n in names})

    def reference(self) -> Self:
        return self.fix(self.variables).member({})

    def member(self, parameters: Mapping[str, Mapping[str, float]]) -> Self:
        """The single joint distribution with these parameters."""
        variables = {n: v.member(parameters.get(n, {})) for n, v in self.variables.items()}
        return replace(self, variables=variables, references=variables)

    @cached_property
    def free(self) -> dict[tuple[str, int], list[tuple[int, int]]]:
        """For each (variable, kernel) with intervals: its (parameter, axis of the unit box)."""
        free: dict[tuple[str, int], list[tuple[int, int]]] = {}
        axis = 0
        for name, variable in self.variables.items():
            for k, kernel in enumerate(variable.kernels):
                for i, (low, high) in enumerate(kernel.bounds):
                    if low < high:
                        free.setdefault((name, k), []).append((i, axis))
                        axis += 1
        return free

    @property
    def dimension(self) -> int:
        return sum(map(len, self.free.values()))

    def values(self, name: str, k: int, unit: Array) -> list[Array]:
        """One kernel's parameters at a point of the unit box, or at each row of points."""
        bounds = self.variables[name].kernels[k].bounds
        values = [np.full(unit.shape[:-1], low) for low, _ in bounds]
        for i, axis in self.free.get((name, k), []):
            values[i] = (1 - unit[..., axis]) * bounds[i][0] + unit[..., axis] * bounds[i][1]
        return values

    def centre(self) -> Point:
        weights = {n: v.best_weights(np.zeros(len(v.kernels))) for n, v in self.variables.items()}
        return Point(np.full(self.dimension, 0.5), weights)

    def random_point(self, rng: np.random.Generator) -> Point:
        """Most of its parameters are at an end of their interval, as an optimum's are."""
        unit = np.clip(rng.uniform(-1, 2, self.dimension), 0, 1)
        weights = {n: v.best_weights(rng.random(len(v.kernels))) for n, v in self.variables.items()}
        return Point(unit, weights)

    def locate(self, member: Mapping[str, Variable]) -> Point:
        """The point nearest to a member's variables: the member itself, if the family holds it."""
        unit, weights = np.zeros(self.dimension), {}
        for (name, k), slots in self.free.items():
            for i, axis in slots:
                low, high = self.variables[name].kernels[k].bounds[i]
                unit[axis] = (member[name].kernels[k].bounds[i][0] - low) / (high - low)
        for name, variable in self.variables.items():
            own, (low, high) = np.array(member[name].weights)[:, 0], np.array(variable.weights).T
            inside = ((low <= own) & (own <= high)).all()
            weights[name] = own if inside else variable.best_weights(own)
        return Point(unit.clip(0, 1), weights)

    def holds(self, other: "Model") -> bool:
        """Whether each member of the other family is one of this."""
        return all(
            low <= ends[0] and ends[1] <= high
            for name, variable in self.variables.items()
            for (low, high), ends in zip(
                variable.intervals().values(),
                other.variables[name].intervals().values(),
                strict=True,
            )
        )

    def named_values(self) -> Parameters:
        """A single distribution's parameters, as `member` takes them."""
        return {name: variable.named_values() for name, variable in self.variables.items()}

    def at(self, point: Point) -> Self:
        return self.member(self.parameters(point))

    def changed(self, name: str, **changes: Any) -> Self:
        """The family with other `kernels` or `weights` for one variable."""
        return replace(
            self, variables=self.variables | {name: replace(self.variables[name], **changes)}
        )

    def parameters(self, point: Point) -> Parameters:
        named = {}
        for name, variable in self.variables.items():
            values = [self.values(name, k, point.unit) for k in range(len(variable.kernels))]
            named[name] = variable.at(values, point.weights[name]).named_values()
        return named

    def a2(self, values: Values) -> Array:
        """In 1e-15 au/day^2: Eq. 2, or g / (D rho) under a `response`."""
        if self.response is None:
            return self.asteroid.a2(values)
        return self.response(values) * a2_per_response(values)

    def drift_km(self, values: Values) -> Array:
        """The Yarkovsky shift of zeta from the origin (Eq. 3)."""
        return self.km_per_a2 * self.a2(values)

    def drift_range_km(self, box: Box) -> tuple[Array, Array]:
        """Exact under the paper's formula. Of another response, nothing is known."""
        if self.response:
            return np.array(-np.inf), np.array(np.inf)
        low, high = (self.km_per_a2 * end for end in self.asteroid.a2_range(box))
        return np.minimum(low, high), np.maximum(low, high)

    def support(self, name: str) -> Interval:
        """A variable's stated support; without one, all that its family and reference cover."""
        kernels = [*self.variables[name].kernels, *self.references[name].kernels]
        ends = [k.support if np.isfinite(k.support).all() else k.span(np.inf) for k in kernels]
        return float(np.min(ends)), float(np.max(ends))

    def box(self, sds: float) -> dict[str, Interval]:
        return {name: variable.span(sds) for name, variable in self.variables.items()}

    def hull(self, name: str, sds: float) -> Interval:
        low, high = self.variables[name].hull(sds)
        return float(low), float(high)

    def tail(self, sds: Array) -> Array:
        """The most mass that any member has outside the box of the variables' hulls."""
        return np.sum([variable.tail(sds) for variable in self.variables.values()], axis=0)

    def windows(self, keyholes: Iterable[Keyhole]) -> Windows:
        """The union of keyholes."""
        merged: list[Interval] = []
        centres = ((km - self.origin_km, m / 2000) for km, m in map(linear_place, keyholes))
        for low, high in sorted((centre - half, centre + half) for centre, half in centres):
            if merged and low <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
            else:
                merged.append((low, high))
        return tuple(merged)

    def reaches(self, windows: Windows) -> bool:
        """False only if no asteroid that the family allows can pass through a window."""
        if self.sigma_km > 0:
            return True
        for kernel, _ in self.variables[OBLIQUITY].active():
            low, high = self.drift_range_km(self.box(np.inf) | {OBLIQUITY: kernel.span(np.inf)})
            if any(a < high and low < b for a, b in windows):
                return True
        return False


AT_CUT = 1.02  # a likelihood within this factor of the least allowed
