"""The config's keys, with their types, limits and defaults, as one pydantic model per section.

`Config`, at the end, is the whole file. docs/configuration.md describes each key for users, and a
test checks that it lists them all. The order of the fields is that of the keys in scenario.json.
"""

from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, Field, TypeAdapter, model_validator

from ipbox.inputs.chains import FIRST_ROW_MEANINGS
from ipbox.inputs.families import MOST_BINS, family_name, resolve_variable
from ipbox.inputs.fields import (
    EPHEMERIS_YEARS,
    DateSpan,
    FileName,
    FiniteNumber,
    IsoDay,
    KeyProblem,
    OneLineName,
    ProperRange,
    Section,
    WholeNumber,
    choice,
    require,
    within,
)
from ipbox.inputs.solution import MAGNITUDE_LIMITS
from ipbox.model.physics import MODEL_FACTOR, VARIABLES
from ipbox.model.settings import Entry
from ipbox.storage.names import slug

MOST_POINTS_BY_SCHEME = {"keyhole": 10**9, "uniform": 10**15}
FEWEST_POINTS_PER_SHARD = 16
DEFAULT_LEAST_LIKELIHOOD = 0.01

EphemerisYear = Annotated[WholeNumber, within(*EPHEMERIS_YEARS)]
Longitude = Annotated[FiniteNumber, within(-360, 360)]
LeastLikelihood = Annotated[FiniteNumber, within(1e-6, 0.9)]
SamplingScheme = Annotated[str, BeforeValidator(partial(choice, choices=MOST_POINTS_BY_SCHEME))]
FirstRowMeaning = Annotated[str, BeforeValidator(partial(choice, choices=FIRST_ROW_MEANINGS))]
VariableName = Annotated[str, BeforeValidator(partial(choice, choices=(*VARIABLES, MODEL_FACTOR)))]
VariableEntry = Annotated[
    Entry, BeforeValidator(lambda entry, info: resolve_variable(entry, info.field_name))
]
DEPTH_PROBABILITY = TypeAdapter[float](Annotated[FiniteNumber, within(1e-12, 0.1)])


class AsteroidSection(Section):
    """`asteroid`: the constants of the body and its orbit that the Yarkovsky model needs.

    The inclination and the node only serve to turn a pole into an obliquity, which is done before
    the settings are stored. So they are no part of those. Nor is the absolute magnitude, which
    stands in for the orbit file's, and so goes to the jobs that read that file.
    """

    semimajor_axis_au: Annotated[FiniteNumber, within(0.01, 1000)]
    eccentricity: Annotated[FiniteNumber, require(lambda e: 0 <= e < 1, "at least 0 and below 1")]
    emissivity: Annotated[FiniteNumber, require(lambda e: 0 < e <= 1, "above 0 and at most 1")]
    inclination_deg: Annotated[FiniteNumber, within(0, 180)] | None = None
    node_deg: Longitude | None = None
    absolute_magnitude: Annotated[FiniteNumber, within(*MAGNITUDE_LIMITS)] | None = None


class EncounterSection(Section):
    """`encounter`, where the user gives the constants that map A2 to zeta.

    By Eq. 3, zeta = origin_km + km_per_a2 A2 + a Gaussian of sd sigma_km.
    """

    year: WholeNumber
    origin_km: Annotated[FiniteNumber, within(-1e9, 1e9)]
    km_per_a2: Annotated[
        FiniteNumber, require(lambda slope: 1e-9 <= abs(slope) <= 1e9, "1e-9 to 1e9 in size")
    ]
    sigma_km: Annotated[FiniteNumber, require(lambda sd: 0 <= sd <= 1e9, "from 0 to 1e9")] = 0.0


class OrbitEncounterSection(Section):
    """`encounter`, where the user names an orbit file, from which jobs derive the map to zeta.

    Without a `year`, ipbox chooses the encounter. `observed` is the first and the last day on which
    the asteroid was observed.
    """

    year: EphemerisYear | None = None
    orbit: FileName
    observed: DateSpan | None = None


class DerivedEncounterSection(BaseModel):
    """What replaces an OrbitEncounterSection once the orbit's jobs have run.

    No user writes it, so it has none of the limits that are there to catch a user's slips.
    """

    year: int
    origin_km: float
    km_per_a2: float
    sigma_km: float
    slope_factors: list[float] | None = None


class EvidenceSection(Section):
    """`evidence`, where it is a measured A2 and its sigma, both in 1e-15 au/day^2."""

    a2: Annotated[FiniteNumber, within(-1e9, 1e9)]
    sigma: Annotated[
        FiniteNumber, require(lambda sd: 1e-6 <= sd <= 1e12, "1e-6 to 1e12, in 1e-15 au/day^2")
    ]
    least_likelihood: LeastLikelihood = DEFAULT_LEAST_LIKELIHOOD


class OrbitEvidenceSection(Section):
    """`evidence: {a2: orbit}`, or `evidence: orbit` for short: use the orbit file's own A2.

    `scenario.load` replaces it with an EvidenceSection once it has read that file.
    """

    a2: str
    least_likelihood: LeastLikelihood = DEFAULT_LEAST_LIKELIHOOD


def _parse_scan_depth(value: Any) -> float | str | None:
    """Parse `least_probability`, which is a probability or the word auto."""
    if isinstance(value, str) and value.strip().isalpha():
        return choice(value.strip().lower(), ["auto"])
    return None if value is None else DEPTH_PROBABILITY.validate_python(value)


class ScanSection(Section):
    """`keyholes`, where they are to be found by a scan along the orbit's line."""

    scan_until: EphemerisYear
    zeta_km: ProperRange | None = None
    narrowest_m: Annotated[FiniteNumber, within(0.001, 1e6)] | None = None
    least_probability: Annotated[Any, BeforeValidator(_parse_scan_depth)] = None
    shards: Annotated[WholeNumber, within(1, 1000)] = 32

    @model_validator(mode="after")
    def _check_one_depth(self) -> Self:
        """Refuse a scan whose depth is given twice, as a width and as a probability."""
        if self.narrowest_m and self.least_probability:
            raise KeyProblem("narrowest_m", "give this or least_probability, not both")
        return self


class SamplesSection(Section):
    """A variable's entry, where it names a file of posterior samples.

    `scenario.load` replaces it with the samples' histogram before it checks the whole config.
    """

    family: Annotated[str, BeforeValidator(lambda name: choice(family_name(name), ["bins"]))]
    samples: FileName
    column: OneLineName | None = None
    unit: OneLineName | None = None
    bins: Annotated[WholeNumber, within(1, MOST_BINS)] | None = None
    support: ProperRange | None = None
    weights: OneLineName | None = None
    log_weights: OneLineName | None = None
    burn_in: Annotated[WholeNumber, within(0, 1e9)] | None = None
    first_row: FirstRowMeaning | None = None

    @model_validator(mode="after")
    def _check_one_weight_column(self) -> Self:
        """Refuse an entry that names both a column of weights and one of their logarithms."""
        if self.weights and self.log_weights:
            raise KeyProblem("weights", "give this or log_weights, not both")
        return self


class PoleSection(Section):
    """The entry of `cos_obliquity`, or a kernel of its mixture, where that is a spin pole.

    `scenario.load` replaces it with an ordinary entry before it checks the whole config.
    """

    family: str
    longitude_deg: Longitude
    latitude_deg: Annotated[FiniteNumber, within(-90, 90)]
    sd_deg: Annotated[FiniteNumber, within(0.01, 90)]


class VariablesSection(Section):
    """`variables`: the family of distributions of each physical variable, as a resolved entry."""

    diameter_m: VariableEntry
    slope_parameter: VariableEntry
    geometric_albedo: VariableEntry
    density_g_cm3: VariableEntry
    log10_thermal_inertia: VariableEntry
    rotation_period_h: VariableEntry
    cos_obliquity: VariableEntry
    model_factor: VariableEntry | None = None


class CaseSection(Section):
    """An item of `cases`: the family with the `fixed` variables held at their reference."""

    name: OneLineName
    fixed: list[VariableName] = []


class SamplingSection(Section):
    """`sampling`: how many Monte Carlo points are drawn, by which scheme, and in how many jobs."""

    scheme: SamplingScheme = "keyhole"
    points: WholeNumber = 2**17
    shards: Annotated[WholeNumber, within(1, 1000)] = 2
    fresh_points: Annotated[WholeNumber, within(256, 1e8)] = 2**17

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        """Refuse too few points for the number of shards, or too many for the scheme."""
        fewest = FEWEST_POINTS_PER_SHARD * self.shards
        most = MOST_POINTS_BY_SCHEME[self.scheme]
        if not fewest <= self.points <= most:
            raise KeyProblem(
                "points",
                f"found {self.points:g}; with {self.shards} shards, the limits of the scheme "
                f"{self.scheme} are {fewest} to {most:g}",
            )
        return self


def _all_as_none(value: Any) -> Any:
    """Turn the word "all" into None, which stands for no limit, and pass anything else on."""
    return None if str(value).strip().lower() == "all" else value


class SearchSection(Section):
    """`search`: the effort of the search for the bounds, and how many keyholes get one."""

    runs: Annotated[WholeNumber, within(1, 1000)] = 4
    evaluations: Annotated[WholeNumber, within(20, 1e6)] = 1500
    keyholes: Annotated[
        Annotated[WholeNumber, within(1, 1e6)] | None, BeforeValidator(_all_as_none)
    ] = None


class CeilingSection(Section):
    """`ceiling`: the work allowed for closing the gap between the maximum and the ceiling."""

    budget: Annotated[WholeNumber, within(1, 1e6)] = 1000


PositionSigmas = Annotated[
    list[Annotated[FiniteNumber, within(1e-6, 1e9)]],
    Field(min_length=1, max_length=30),
    BeforeValidator(lambda value: value if np.ndim(value) else [value]),  # one number will do
]


class ObservationsSection(Section):
    """`observations`: the precisions of a future position, whose worth is to be estimated."""

    sigma_km: PositionSigmas | None = None


class PaperSchemeSection(Section):
    """`paper_scheme`: the sizes and repeats of the experiment that compares the two schemes."""

    seeds: Annotated[WholeNumber, within(2, 100)] = 6
    uniform_points: list[Annotated[WholeNumber, within(1e3, 1e15)]] = [10**n for n in range(9, 13)]
    keyhole_points: list[Annotated[WholeNumber, within(64, 1e8)]] = [2**12, 2**14, 2**16, 2**18]


# Three keys take one of several forms. Each parser below picks the form that the user meant.
# Pydantic's own unions would try them all, and report the errors of each.


def _parse_encounter(entry: Any) -> Section:
    """Parse `encounter`, which either names an orbit file or gives the constants itself."""
    has_orbit = isinstance(entry, dict) and "orbit" in entry
    return (OrbitEncounterSection if has_orbit else EncounterSection).model_validate(entry)


def _parse_evidence(entry: Any) -> Section | str:
    """Parse `evidence`, which is the word none, the orbit file's A2, or an A2 that is given.

    The word none is returned as text, and the other two as their sections.
    """
    if not isinstance(entry, dict):
        word = choice(str(entry).lower(), ["none", "orbit"])
        return OrbitEvidenceSection(a2=word) if word == "orbit" else word
    is_from_orbit = entry.get("a2") == "orbit"
    return (OrbitEvidenceSection if is_from_orbit else EvidenceSection).model_validate(entry)


def _parse_keyholes(entry: Any) -> ScanSection | str:
    """Parse `keyholes`, which is either the settings of a scan or the name of a table's file."""
    if isinstance(entry, list):
        raise ValueError("expected the name of a table's file, or {scan_until: YEAR}")
    return ScanSection.model_validate(entry) if isinstance(entry, dict) else str(entry)


class Config(Section):
    """A whole config, checked as far as that is possible without opening the files it names."""

    format_version: Annotated[
        WholeNumber, require(lambda version: version == 1, "1; a later one needs a newer ipbox")
    ] = 1
    name: OneLineName
    title: OneLineName | None = None
    seed: Annotated[WholeNumber, within(0, 1e30)]
    as_of: IsoDay | None = None
    asteroid: AsteroidSection
    encounter: Annotated[Any, BeforeValidator(_parse_encounter)]
    evidence: Annotated[Any, BeforeValidator(_parse_evidence)] = None
    keyholes: Annotated[Any, BeforeValidator(_parse_keyholes)]
    variables: VariablesSection
    model_error: Annotated[FiniteNumber, within(1, 100)] | None = None
    cases: list[CaseSection] = Field(min_length=1, max_length=100)
    sampling: SamplingSection = Field(default_factory=SamplingSection)
    search: SearchSection = Field(default_factory=SearchSection)
    ceiling: CeilingSection = Field(default_factory=CeilingSection)
    observations: ObservationsSection | None = None
    paper_scheme: PaperSchemeSection = Field(default_factory=PaperSchemeSection)

    @model_validator(mode="after")
    def _check_cases(self) -> Self:
        """Refuse cases that would share a folder, or that fix a variable which is not there.

        Some file systems ignore letter case. The model factor is the only variable that is
        optional.
        """
        folders = [slug(case.name).lower() for case in self.cases]
        for case, folder in zip(self.cases, folders, strict=True):
            if folders.count(folder) > 1:
                raise KeyProblem("cases", f"the name {case.name!r} is a duplicate")
            if MODEL_FACTOR in case.fixed and self.variables.model_factor is None:
                raise KeyProblem(
                    "cases", f"{MODEL_FACTOR} is fixed, but it is not among the variables"
                )
        return self

    @model_validator(mode="after")
    def _check_encounter(self) -> Self:
        """Refuse an encounter that lacks the orbit file or the year that another section needs."""
        has_orbit = isinstance(self.encounter, OrbitEncounterSection)
        if isinstance(self.evidence, OrbitEvidenceSection) and not has_orbit:
            raise KeyProblem("evidence", "it needs encounter: {orbit: FILE}")
        if isinstance(self.keyholes, ScanSection):
            if not has_orbit:
                raise KeyProblem("keyholes", "a scan needs encounter: {orbit: FILE}")
            if self.encounter.year and self.keyholes.scan_until < self.encounter.year:
                raise KeyProblem("keyholes", f"scan_until cannot be before {self.encounter.year}")
        elif self.encounter.year is None:
            raise KeyProblem(
                "encounter",
                "a table of keyholes lies on the b-plane of one year; give that year, or scan "
                "with keyholes: {scan_until: YEAR}",
            )
        return self
