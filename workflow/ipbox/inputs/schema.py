"""The config's keys, types and limits. docs/configuration.md describes each."""

from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, TypeAdapter, model_validator

from ipbox.inputs.families import MOST_BINS, family_name, variable
from ipbox.inputs.fields import (
    Dates,
    Day,
    KeyProblem,
    Name,
    Number,
    Range,
    Section,
    Whole,
    choice,
    require,
    within,
)
from ipbox.model.physics import FACTOR, VARIABLES
from ipbox.model.settings import Entry
from ipbox.storage.names import slug

MOST_POINTS = {"keyhole": 10**9, "uniform": 10**15}
FEWEST_POINTS_PER_SHARD = 16
LEAST_LIKELIHOOD = 0.01

Family = Annotated[Entry, BeforeValidator(lambda entry, info: variable(entry, info.field_name))]
LeastLikelihood = Annotated[Number, within(1e-6, 0.9)]
Year = Annotated[Whole, within(1600, 2600)]  # what the ephemeris covers


class Asteroid(Section):
    semimajor_axis_au: Annotated[Number, within(0.01, 1000)]
    eccentricity: Annotated[Number, require(lambda e: 0 <= e < 1, "at least 0 and below 1")]
    emissivity: Annotated[Number, require(lambda e: 0 < e <= 1, "above 0 and at most 1")]


class Encounter(Section):
    year: Whole
    origin_km: Annotated[Number, within(-1e9, 1e9)]
    km_per_a2: Annotated[Number, require(lambda k: 1e-9 <= abs(k) <= 1e9, "1e-9 to 1e9 in size")]
    sigma_km: Annotated[Number, require(lambda s: 0 <= s <= 1e9, "from 0 to 1e9")] = 0.0


class DerivedEncounter(BaseModel):
    """As an orbit file gives it, where no slip of a user's is to be caught."""

    year: int
    origin_km: float
    km_per_a2: float
    sigma_km: float
    slope_factors: list[float] | None = None


class OrbitEncounter(Section):
    year: Year | None = None
    orbit: Annotated[str, BeforeValidator(str)]
    observed: Dates | None = None


class Measured(Section):
    a2: Annotated[Number, within(-1e9, 1e9)]
    sigma: Annotated[
        Number, require(lambda s: 1e-6 <= s <= 1e12, "1e-6 to 1e12, in 1e-15 au/day^2")
    ]
    least_likelihood: LeastLikelihood = LEAST_LIKELIHOOD


class OrbitEvidence(Section):
    """`evidence: {a2: orbit, least_likelihood: ...}`, the long form of `evidence: orbit`."""

    a2: str
    least_likelihood: LeastLikelihood = LEAST_LIKELIHOOD


_PROBABILITY = TypeAdapter[float](Annotated[Number, within(1e-12, 0.1)])


def _depth(entry: Any) -> float | str | None:
    if isinstance(entry, str) and entry.strip().isalpha():
        return choice(entry.strip().lower(), ["auto"])
    return None if entry is None else _PROBABILITY.validate_python(entry)


class Scan(Section):
    scan_until: Year
    zeta_km: Range | None = None
    narrowest_m: Annotated[Number, within(0.001, 1e6)] | None = None
    least_probability: Annotated[Any, BeforeValidator(_depth)] = None
    shards: Annotated[Whole, within(1, 1000)] = 32

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if self.narrowest_m and self.least_probability:
            raise KeyProblem("narrowest_m", "give this or least_probability, not both")
        return self


class Sampled(Section):
    """A variable given as a file of samples."""

    family: Annotated[str, BeforeValidator(lambda name: choice(family_name(name), ["bins"]))]
    samples: Annotated[str, BeforeValidator(str)]
    column: Name | None = None
    bins: Annotated[Whole, within(1, MOST_BINS)] | None = None
    support: Range | None = None
    weights: Name | None = None
    log_weights: Name | None = None
    burn_in: Annotated[Whole, within(0, 1e9)] | None = None

    @model_validator(mode="after")
    def _one_column(self) -> Self:
        if self.weights and self.log_weights:
            raise KeyProblem("weights", "give this or log_weights, not both")
        return self


class Variables(Section):
    diameter_m: Family
    slope_parameter: Family
    geometric_albedo: Family
    density_g_cm3: Family
    log10_thermal_inertia: Family
    rotation_period_h: Family
    cos_obliquity: Family
    model_factor: Family | None = None


class Case(Section):
    name: Name
    fixed: list[Annotated[str, BeforeValidator(partial(choice, choices=(*VARIABLES, FACTOR)))]] = []


class Sampling(Section):
    scheme: Annotated[str, BeforeValidator(partial(choice, choices=MOST_POINTS))] = "keyhole"
    points: Whole = 2**17
    shards: Annotated[Whole, within(1, 1000)] = 2
    fresh_points: Annotated[Whole, within(256, 1e8)] = 2**17

    @model_validator(mode="after")
    def _points_in_limits(self) -> Self:
        fewest, most = FEWEST_POINTS_PER_SHARD * self.shards, MOST_POINTS[self.scheme]
        if not fewest <= self.points <= most:
            raise KeyProblem(
                "points",
                f"found {self.points:g}; with {self.shards} shards, the limits of the scheme "
                f"{self.scheme} are {fewest} to {most:g}",
            )
        return self


def _all(entry: Any) -> Any:
    return None if str(entry).strip().lower() == "all" else entry


class Search(Section):
    runs: Annotated[Whole, within(1, 1000)] = 4
    evaluations: Annotated[Whole, within(20, 1e6)] = 1500
    keyholes: Annotated[Annotated[Whole, within(1, 1e6)] | None, BeforeValidator(_all)] = None


class Ceiling(Section):
    budget: Annotated[Whole, within(1, 1e6)] = 1000


class Observations(Section):
    sigma_km: (
        Annotated[
            list[Annotated[Number, within(1e-6, 1e9)]],
            Field(min_length=1, max_length=30),
            BeforeValidator(lambda own: own if np.ndim(own) else [own]),
        ]
        | None
    ) = None


class PaperScheme(Section):
    seeds: Annotated[Whole, within(2, 100)] = 6
    uniform_points: list[Annotated[Whole, within(1e3, 1e15)]] = [10**9, 10**10, 10**11, 10**12]
    keyhole_points: list[Annotated[Whole, within(64, 1e8)]] = [2**12, 2**14, 2**16, 2**18]


def _encounter(entry: Any) -> Section:
    kind = OrbitEncounter if isinstance(entry, dict) and "orbit" in entry else Encounter
    return kind.model_validate(entry)


def _evidence(entry: Any) -> Section | str:
    if not isinstance(entry, dict):
        word = choice(str(entry).lower(), ["none", "orbit"])
        return OrbitEvidence(a2=word) if word == "orbit" else word
    return (OrbitEvidence if entry.get("a2") == "orbit" else Measured).model_validate(entry)


def _keyholes(entry: Any) -> Scan | str:
    if isinstance(entry, list):
        raise ValueError("expected the name of a table's file, or {scan_until: YEAR}")
    return Scan.model_validate(entry) if isinstance(entry, dict) else str(entry)


class Config(Section):
    format_version: Annotated[
        Whole, require(lambda v: v == 1, "1; a later one needs a newer ipbox")
    ] = 1
    name: Name
    title: Name | None = None
    seed: Annotated[Whole, within(0, 1e30)]
    as_of: Day | None = None
    asteroid: Asteroid
    encounter: Annotated[Any, BeforeValidator(_encounter)]
    evidence: Annotated[Any, BeforeValidator(_evidence)] = None
    keyholes: Annotated[Any, BeforeValidator(_keyholes)]
    variables: Variables
    model_error: Annotated[Number, within(1, 100)] | None = None
    cases: list[Case] = Field(min_length=1, max_length=100)
    sampling: Sampling = Field(default={}, validate_default=True)
    search: Search = Field(default={}, validate_default=True)
    ceiling: Ceiling = Field(default={}, validate_default=True)
    observations: Observations | None = None
    paper_scheme: PaperScheme = Field(default={}, validate_default=True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        folders = [slug(case.name).lower() for case in self.cases]
        for case, folder in zip(self.cases, folders, strict=True):
            if folders.count(folder) > 1:
                raise KeyProblem("cases", f"the name {case.name!r} is a duplicate")
            if FACTOR in case.fixed and self.variables.model_factor is None:
                raise KeyProblem("cases", f"{FACTOR} is fixed, but it is not among the variables")
        if isinstance(self.evidence, OrbitEvidence) and not isinstance(
            self.encounter, OrbitEncounter
        ):
            raise KeyProblem("evidence", "it needs encounter: {orbit: FILE}")
        if isinstance(self.keyholes, Scan):
            if not isinstance(self.encounter, OrbitEncounter):
                raise KeyProblem("keyholes", "a scan needs encounter: {orbit: FILE}")
            if self.keyholes.scan_until < (self.encounter.year or 0):
                raise KeyProblem("keyholes", f"scan_until cannot be before {self.encounter.year}")
        elif self.encounter.year is None:
            raise KeyProblem(
                "encounter",
                "a table of keyholes lies on the b-plane of one year; give that year, or scan "
                "with keyholes: {scan_until: YEAR}",
            )
        return self
