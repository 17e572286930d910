"""What the second estimate makes of a keyhole, and the one place that puts that into words.

A resolved scenario, as scenario.json stores it, and the slices of it that jobs depend on.
"""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any, NotRequired, TypedDict

from ipbox.storage.names import TOTAL

FARTHEST_SIGMA = 6.0  # beyond it, the least change of a sd changes a probability by many percent


class Verdict(StrEnum):
    AGREES = "agrees"
    UNCHECKED = "unchecked"
    DIFFERS = "differs"
    OFF_LINE = "off the line"
    POOR_LINE = "poor line"  # unchecked, on a line that is known not to hold for every impact


AGREES, UNCHECKED, DIFFERS, OFF_LINE, POOR_LINE = Verdict
FAILED = DIFFERS, OFF_LINE, POOR_LINE  # such a keyhole gets no bounds


class Doubt(StrEnum):
    """Why a keyhole is unchecked."""

    MINOR = "minor"
    NOT_SCANNED = "not scanned"
    NO_COVARIANCE = "no covariance"
    NO_APPROACH = "no approach"
    FAR = "far"
    CURVED = "curved"
    NOT_CONVERGED = "not converged"


class Checked(TypedDict):
    """An impact's probability under the solution's Gaussian, computed twice."""

    name: str
    ip_orbit: float | None  # along the line; None where that cannot be trusted
    ip_covariance: float | None
    note: str  # for readers only
    verdict: NotRequired[Verdict]  # a scenario that ipbox 1.2 or earlier stored has none of these
    date: NotRequired[str]
    km_per_a2: NotRequired[float | None]  # the slope that this impact itself shows


DOUBTS = {
    Doubt.MINOR: "it holds under 1% of the total",
    Doubt.NOT_SCANNED: "only a scanned keyhole gets a second estimate",
    Doubt.NO_COVARIANCE: "its line was stored without the covariance; delete orbit/line.json",
    Doubt.NO_APPROACH: "propagated again in full, its orbit has no such approach",
    Doubt.FAR: f"it lies beyond {FARTHEST_SIGMA:g} sigma of the solution",
    Doubt.CURVED: "its path across the disc is too curved to be linearised",
    Doubt.NOT_CONVERGED: "the search for its likeliest orbit did not converge",
}


def reason(verdict: Verdict, doubt: Doubt | None, on_line: float, second: float | None) -> str:
    """Empty where the two estimates agree."""
    if verdict == DIFFERS and second is None:
        failure = "which fails to first order; no second estimate converged"
        return f"the line gives {on_line:.3g}, {failure}"
    if verdict == DIFFERS:
        return f"the line gives {on_line:.3g}, but the whole covariance {second:.3g}"
    if verdict == OFF_LINE:
        found = (
            "may allow it; that search did not converge"
            if second is None
            else f"gives {second:.3g}"
        )
        return f"the line passes it by, but the whole covariance {found}"
    why = DOUBTS[doubt] if doubt else ""
    return (
        f"the line misses part of the orbit's later uncertainty, and {why}"
        if verdict == POOR_LINE
        else why
    )


def remedy(better_year: int | None) -> str:
    return f"encounter.year: {better_year} should hold" if better_year else "no line holds for it"


MODEL_ERROR = 2.0  # roughness can double the drift (Rozitis and Green 2012)

# One variable's entry. Its keys are its family's parameters, which the family's class names.
Entry = Mapping[str, Any]


class Keyhole(TypedDict):
    name: str
    position_km: float
    width_m: float
    linear: NotRequired[list[float]]  # from a scan: the two in the coordinate of Eq. 3
    withheld: NotRequired[str]  # why it gets no bounds


def linear_place(keyhole: Keyhole) -> tuple[float, float]:
    """The position in km and the width in m, in the coordinate that is linear in A2."""
    position_km, width_m = keyhole.get("linear") or (keyhole["position_km"], keyhole["width_m"])
    return position_km, width_m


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
    slope_factors: NotRequired[list[float]]  # the range of the true km_per_a2 over this one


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
    slopes: list[float]  # without A2: the least and the greatest slope, and their effect
    arc: NotRequired[list[str]]  # without A2: the first and last observation, and their source
    has_encounter: NotRequired[bool]
    checks: NotRequired[list[Checked]]  # of the keyholes, after a scan
    moon: NotRequired[list[Checked]]


class ModelSlice(Physical):
    encounter: ZetaMap
    evidence: NotRequired[Measurement]


class SamplingSlice(TypedDict):
    scheme: str
    points: int
    shards: int


class Sampling(SamplingSlice):
    fresh_points: int


class SearchSlice(TypedDict):
    runs: int
    evaluations: int


class Search(SearchSlice):
    keyholes: NotRequired[int]  # so many are leading, and the rest minor


class CeilingSettings(TypedDict):
    budget: int


class PaperScheme(TypedDict):
    seeds: int
    uniform_points: list[int]
    keyhole_points: list[int]


class Settings(Physical):
    format_version: int
    name: str
    title: NotRequired[str]
    seed: int
    as_of: NotRequired[str]
    encounter: Encounter
    evidence: NotRequired[Measurement | str]  # or "none"
    solution: NotRequired[OrbitSummary]
    model_error: NotRequired[float]
    keyholes: list[Keyhole]
    cases: list[Case]
    sampling: Sampling
    search: Search
    ceiling: CeilingSettings
    observations: NotRequired[dict[str, list[float] | None]]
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


def model_error(settings: Settings) -> float:
    """The factor of the band in Eq. P3."""
    return settings.get("model_error", MODEL_ERROR)


def sigmas_km(settings: Settings) -> list[float] | None:
    """The precisions of a position that the config asks about, if it does."""
    return settings.get("observations", {}).get("sigma_km")


def whole_target(keyholes: Sequence[Keyhole]) -> Target | None:
    """All keyholes together; None unless there are some, and each gets bounds."""
    is_whole = keyholes and not any("withheld" in own for own in keyholes)
    return targets(keyholes)[-1] if is_whole else None


def sampling_slice(settings: Settings) -> SamplingSlice:
    return _without(settings["sampling"], "fresh_points")


def search_slice(settings: Settings) -> SearchSlice:
    return _without(settings["search"], "keyholes")


def targets(keyholes: Sequence[Keyhole]) -> list[Target]:
    """Each keyhole that gets bounds; and if there are several and all do, their union."""
    single = [Target(name=k["name"], keyholes=[k]) for k in keyholes if "withheld" not in k]
    if len(single) == len(keyholes) > 1:
        return [*single, Target(name=TOTAL, keyholes=list(keyholes))]
    return single


def is_curved(settings: Settings) -> bool:
    """Whether some keyhole's true zeta differs visibly from its linear coordinate."""
    origin_km = settings["encounter"]["origin_km"]
    places = [(k["position_km"], linear_place(k)[0]) for k in settings["keyholes"]]
    return any(abs(true - u) > 1e-3 * min(abs(u - origin_km), abs(u)) for true, u in places)


def overrides_orbit(settings: Settings) -> bool:
    """Whether the evidence is another measurement than the orbit file's own."""
    given = settings.get("evidence")
    if "solution" not in settings or not isinstance(given, dict):
        return False
    return settings["solution"]["measured"] != [given["a2"], given["sigma"]]
