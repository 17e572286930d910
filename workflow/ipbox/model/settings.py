"""A resolved scenario, as scenario.json stores it, and the slices of it that jobs depend on."""

from collections.abc import Mapping, Sequence
from typing import Any, NotRequired, TypedDict

from ipbox.storage.names import TOTAL

# One variable's entry. Its keys are its family's parameters, which the family's class names.
Entry = Mapping[str, Any]


class Keyhole(TypedDict):
    name: str
    position_km: float
    width_m: float


class Target(TypedDict):
    """What is bounded: one keyhole, or the union of several."""

    name: str
    keyholes: list[Keyhole]


class Case(TypedDict):
    name: str
    fixed: list[str]  # the variables that are held at their reference


class Body(TypedDict):
    semimajor_axis_au: float
    eccentricity: float
    emissivity: float


class ZetaMap(TypedDict):
    """The constants of Eq. 3."""

    origin_km: float
    km_per_a2: float
    sigma_km: float


class Encounter(ZetaMap):
    year: int


class Physical(TypedDict):
    asteroid: Body
    variables: dict[str, Entry]


class Measurement(TypedDict):
    """In 1e-15 au/day^2."""

    a2: float
    sigma: float
    least_likelihood: float


class OrbitSummary(TypedDict):
    """What an orbit file says by itself."""

    mean_km: float  # of Eq. 3 under the solution's own Gaussian
    sd_km: float
    measured: list[float]  # A2 and its sigma, if the astrometry measures it


class ModelSlice(Physical):
    encounter: ZetaMap
    evidence: NotRequired[Measurement]


class SamplingSlice(TypedDict):
    scheme: str
    points: int
    shards: int


class Sampling(SamplingSlice):
    fresh_points: int


class Search(TypedDict):
    runs: int
    evaluations: int


class CeilingSettings(TypedDict):
    budget: int


class PaperScheme(TypedDict):
    seeds: int
    uniform_points: list[int]
    keyhole_points: list[int]


class Settings(Physical):
    format_version: int
    name: str
    seed: int
    encounter: Encounter
    evidence: NotRequired[Measurement | str]  # or "none"; or "orbit", until that has been read
    solution: NotRequired[OrbitSummary]
    keyholes: list[Keyhole]
    cases: list[Case]
    sampling: Sampling
    search: Search
    ceiling: CeilingSettings
    paper_scheme: PaperScheme


def _without(section: Mapping[str, object], left_out: str) -> Any:
    return {key: value for key, value in section.items() if key != left_out}


def model_slice(settings: Settings) -> ModelSlice:
    found: ModelSlice = {
        "asteroid": settings["asteroid"],
        "variables": settings["variables"],
        "encounter": _without(settings["encounter"], "year"),
    }
    if not isinstance(evidence := settings.get("evidence", "none"), str):
        found["evidence"] = evidence
    return found


def sampling_slice(settings: Settings) -> SamplingSlice:
    return _without(settings["sampling"], "fresh_points")


def targets(keyholes: Sequence[Keyhole]) -> list[Target]:
    """Each keyhole, and with several, their union."""
    single = [Target(name=keyhole["name"], keyholes=[keyhole]) for keyhole in keyholes]
    return single + [Target(name=TOTAL, keyholes=list(keyholes))] * (len(keyholes) > 1)
