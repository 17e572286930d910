"""The form of a resolved scenario, as scenario.json stores it.

The package `inputs` checks what a researcher writes and fills in the defaults. The result is a
`Settings`: plain JSON data, which a job can read without that package's heavy imports. The classes
here only declare its keys, which must stay as they are for stored studies to open.
docs/configuration.md explains each setting.

Snakemake reruns a job when its parameters change. So each rule gets only the *slice* of the
settings that its result depends on, and the functions named `..._slice` cut those out.

A scenario from an orbit file also stores a `Verdict` on each keyhole, which the orbit step writes
and the report reads. The verdicts, and their wording, come first below.
"""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any, NotRequired, TypedDict

from ipbox.storage.names import TOTAL

# The default factor k of the band in Eq. P3. Roughness can double the drift (Rozitis and Green
# 2012).
MODEL_ERROR = 2.0
WIDEST_SLOPE_RATIO = 1000.0  # of the greatest slope to the least, which a factor may cover
# No second estimate is made so far from the orbit solution. There, the least change of a standard
# deviation changes a probability by many percent.
FARTHEST_SIGMA = 6.0
VISIBLE_CURVATURE = 1e-3  # a relative difference between true zeta and the linear coordinate


# Verdicts on keyholes


class Verdict(StrEnum):
    """Whether a keyhole's probability along the line is borne out by the second estimate.

    The bounds assume that the orbit's uncertainty is a thin line. The second estimate tests that,
    by computing the probability again from the whole covariance (docs/orbit.md).
    """

    AGREES = "agrees"
    UNCHECKED = "unchecked"  # there is no second estimate, and a `Doubt` says why
    DIFFERS = "differs"
    OFF_LINE = "off the line"  # the line misses an impact that the whole covariance may allow
    POOR_LINE = "poor line"  # unchecked, on a line that misses part of the later uncertainty


AGREES, UNCHECKED, DIFFERS, OFF_LINE, POOR_LINE = Verdict
FAILED = DIFFERS, OFF_LINE, POOR_LINE  # a keyhole with one of these verdicts gets no bounds


class Doubt(StrEnum):
    """Why a keyhole has no second estimate. DOUBTS says each reason in words."""

    MINOR = "minor"  # too unlikely to be checked, whether or not it is a leading keyhole
    NOT_SCANNED = "not scanned"
    NO_COVARIANCE = "no covariance"
    NO_APPROACH = "no approach"
    FAR = "far"
    CURVED = "curved"
    NOT_CONVERGED = "not converged"


DOUBTS = {
    Doubt.MINOR: "it holds under 1% of the total",
    Doubt.NOT_SCANNED: "only a scanned keyhole gets a second estimate",
    Doubt.NO_COVARIANCE: "its line was stored without the covariance; delete orbit/line.json",
    Doubt.NO_APPROACH: "propagated again in full, its orbit has no such approach",
    Doubt.FAR: f"it lies beyond {FARTHEST_SIGMA:g} sigma of the solution",
    Doubt.CURVED: "its path across the disc is too curved to be linearised",
    Doubt.NOT_CONVERGED: "the search for its likeliest orbit did not converge",
}


def explain_verdict(
    verdict: Verdict, doubt: Doubt | None, on_line: float, second: float | None
) -> str:
    """Return the note that tells a reader why a keyhole has its verdict.

    `on_line` is the keyhole's probability along the line, and `second` that from the whole
    covariance, or None if there is none. `doubt` says why there is none. The note is empty where
    the two agree.
    """
    if verdict == DIFFERS and second is None:
        failure = "which fails to first order; no second estimate converged"
        return f"the line gives {on_line:.3g}, {failure}"
    if verdict == DIFFERS:
        return f"the line gives {on_line:.3g}, but the whole covariance {second:.3g}"
    if verdict == OFF_LINE:
        passes_by = "the line passes it by, but the whole covariance"
        if second is None:
            return f"{passes_by} may allow it; that search did not converge"
        return f"{passes_by} gives {second:.3g}"
    why_unchecked = DOUBTS[doubt] if doubt else ""
    if verdict == POOR_LINE:
        return f"the line misses part of the orbit's later uncertainty, and {why_unchecked}"
    return why_unchecked


def suggest_remedy(better_year: int | None) -> str:
    """Return the advice for a keyhole whose probability along the line cannot be trusted.

    `better_year` is that of another encounter, whose line gives the checked impacts their right
    probabilities to first order. It is None if there is no such line.
    """
    return f"encounter.year: {better_year} should hold" if better_year else "no line holds for it"


class Checked(TypedDict):
    """An impact's probability under the orbit solution's own Gaussian, computed in two ways."""

    name: str
    ip_orbit: float | None  # along the line; None where that cannot be trusted
    ip_covariance: float | None  # the second estimate, if there is one
    note: str  # for readers only; code decides by the verdict
    # A scenario that ipbox 1.2 or earlier stored has none of these three.
    verdict: NotRequired[Verdict]
    date: NotRequired[str]
    km_per_a2: NotRequired[float | None]  # the slope that this impact itself shows


# The sections of a scenario

# One variable's entry. Its keys depend on its family, whose class names the parameters.
Entry = Mapping[str, Any]


class Keyhole(TypedDict):
    """A range of zeta that leads to an impact, given by its centre and its full width."""

    name: str
    position_km: float
    width_m: float
    linear: NotRequired[list[float]]  # from a scan: the same two numbers; see `linear_place`
    withheld: NotRequired[str]  # why it gets no bounds


class Target(TypedDict):
    """What a probability is computed for: one keyhole, or the union of several."""

    name: str
    keyholes: list[Keyhole]


class Case(TypedDict):
    """A named family in which the variables in `fixed` are held at their reference."""

    name: str
    fixed: list[str]


class AsteroidSettings(TypedDict):
    """The asteroid's known properties: the fields of `physics.Asteroid`."""

    semimajor_axis_au: float
    eccentricity: float
    emissivity: float


class ZetaMap(TypedDict):
    """The constants of Eq. 3: zeta = origin_km + km_per_a2 * A2 + a Gaussian of sd sigma_km."""

    origin_km: float
    km_per_a2: float
    sigma_km: float
    slope_factors: NotRequired[list[float]]  # the range of the true km_per_a2 over this one


class EncounterSettings(ZetaMap):
    """The close approach on whose b-plane zeta is measured."""

    year: int


class Physical(TypedDict):
    """The sections that describe the body itself, whatever encounter is studied."""

    asteroid: AsteroidSettings
    variables: dict[str, Entry]


class Measurement(TypedDict):
    """A measured A2 and its error in 1e-15 au/day^2, with the cut; see `family.Evidence`."""

    a2: float
    sigma: float
    least_likelihood: float


class OrbitSummary(TypedDict):
    """What an orbit file says by itself, without any physical model."""

    mean_km: float  # the mean and the standard deviation of Eq. 3 under the solution's Gaussian
    sd_km: float
    measured: list[float]  # A2 and its sigma, if the astrometry measures it
    # Without A2: the least and the greatest slope, and by how many of its standard deviations that
    # range can move the linear coordinate. It is empty if the slope is certain.
    slopes: list[float]
    arc: NotRequired[list[str]]  # without A2: the first and last observation, and their source
    has_encounter: NotRequired[bool]  # false if the lag along the orbit stands in for zeta
    checks: NotRequired[list[Checked]]  # after a scan: one for each impact on the Earth
    moon: NotRequired[list[Checked]]  # and one for each impact on the Moon


class StoredRows(TypedDict):
    """Rows of a file of samples from which several variables come; see `joint.JointRows`."""

    file: str  # its name, without the folder
    columns: dict[str, list[float]]  # each variable's value in each row, in its own unit
    weights: list[float]


class ModelSlice(Physical):
    """The settings from which a `Model` is built."""

    encounter: ZetaMap
    evidence: NotRequired[Measurement]


class SamplingSlice(TypedDict):
    """The settings of a search sample."""

    scheme: str  # "keyhole" or "uniform"
    points: int  # for each target, over all its shards
    shards: int


class SamplingSettings(SamplingSlice):
    """The settings of all samples."""

    fresh_points: int  # for each reported value


class SearchSlice(TypedDict):
    """The effort of the optimiser IDEA, for each target, case and bound."""

    runs: int
    evaluations: int  # in each run


class SearchSettings(SearchSlice):
    """The effort of the search, and the number of keyholes on which it is spent."""

    keyholes: NotRequired[int]  # so many are leading, and the others minor


class CeilingSettings(TypedDict):
    """The effort that may be spent on tightening each ceiling."""

    budget: int


class PaperSchemeSettings(TypedDict):
    """The trials that compare the paper's sampling scheme with ours, at several sizes."""

    seeds: int
    uniform_points: list[int]
    keyhole_points: list[int]


class Settings(Physical):
    """A whole resolved scenario: the content of scenario.json."""

    format_version: int
    name: str
    title: NotRequired[str]
    seed: int
    as_of: NotRequired[str]  # the date from which a Palermo value counts the years
    encounter: EncounterSettings
    evidence: NotRequired[Measurement | str]  # or "none"
    solution: NotRequired[OrbitSummary]
    model_error: NotRequired[float]
    keyholes: list[Keyhole]
    cases: list[Case]
    sampling: SamplingSettings
    search: SearchSettings
    ceiling: CeilingSettings
    observations: NotRequired[dict[str, list[float] | None]]
    paper_scheme: PaperSchemeSettings
    joint: NotRequired[list[StoredRows]]  # in no slice, since only the direct estimate needs them


# Slices


def _without(section: Mapping[str, object], omitted_key: str) -> Any:
    """Return a copy of a section of the settings that lacks one key."""
    return {key: value for key, value in section.items() if key != omitted_key}


def model_slice(settings: Settings) -> ModelSlice:
    """Return the settings that a `Model` depends on. The encounter's year is only a label."""
    model: ModelSlice = {
        "asteroid": settings["asteroid"],
        "variables": settings["variables"],
        "encounter": _without(settings["encounter"], "year"),
    }
    if not isinstance(evidence := settings.get("evidence", "none"), str):
        model["evidence"] = evidence
    return model


def sampling_slice(settings: Settings) -> SamplingSlice:
    """Return the settings of a search sample, which does not depend on `fresh_points`."""
    return _without(settings["sampling"], "fresh_points")


def search_slice(settings: Settings) -> SearchSlice:
    """Return the settings of one search, which does not depend on how many keyholes get one."""
    return _without(settings["search"], "keyholes")


def joint_rows(settings: Mapping[str, Any]) -> list[StoredRows]:
    """Return the rows of each file from which several variables come. A slice has none."""
    return list(settings.get("joint", []))


def model_error(settings: Settings) -> float:
    """Return the factor k by which each term of the drift may be wrong (Eq. P3)."""
    return settings.get("model_error", MODEL_ERROR)


def sigmas_km(settings: Settings) -> list[float] | None:
    """Return the precisions of a future position that the config asks about, or None."""
    return settings.get("observations", {}).get("sigma_km")


# Questions about a scenario


def targets(keyholes: Sequence[Keyhole]) -> list[Target]:
    """Return a target for each keyhole that gets bounds, and last their union, named "total".

    One keyhole needs no union. If any is withheld there is none either, since it would understate
    the total.
    """
    singles = [
        Target(name=keyhole["name"], keyholes=[keyhole])
        for keyhole in keyholes
        if "withheld" not in keyhole
    ]
    if len(singles) == len(keyholes) > 1:
        return [*singles, Target(name=TOTAL, keyholes=list(keyholes))]
    return singles


def whole_target(keyholes: Sequence[Keyhole]) -> Target | None:
    """Return the target that covers every keyhole: their union, or the only one.

    The result is None if there are no keyholes, or some keyhole gets no bounds.
    """
    is_whole = keyholes and not any("withheld" in keyhole for keyhole in keyholes)
    return targets(keyholes)[-1] if is_whole else None


def linear_place(keyhole: Keyhole) -> tuple[float, float]:
    """Return a keyhole's position in km and its width in m, in the linear coordinate.

    The model takes zeta as linear in A2 (Eq. 3), but true zeta bends along a long line of orbits.
    So a scanned keyhole also stores its place in the linear coordinate. For any other, the two are
    the same.
    """
    position_km, width_m = keyhole.get("linear") or (keyhole["position_km"], keyhole["width_m"])
    return position_km, width_m


def is_curved(settings: Settings) -> bool:
    """Return whether some keyhole's true zeta differs visibly from its linear coordinate.

    A figure must then say which of the two it shows. The difference is visible if it exceeds
    VISIBLE_CURVATURE times the keyhole's distance from the origin or from the Earth's centre,
    whichever is less.
    """
    origin_km = settings["encounter"]["origin_km"]
    for keyhole in settings["keyholes"]:
        linear_km, _ = linear_place(keyhole)
        distance_km = min(abs(linear_km - origin_km), abs(linear_km))
        if abs(keyhole["position_km"] - linear_km) > VISIBLE_CURVATURE * distance_km:
            return True
    return False


def overrides_orbit(settings: Settings) -> bool:
    """Return whether there is an orbit file, and evidence that is not that file's measured A2."""
    evidence = settings.get("evidence")
    if "solution" not in settings or not isinstance(evidence, dict):
        return False
    return settings["solution"]["measured"] != [evidence["a2"], evidence["sigma"]]


def slope_factors(slope: float, ends: Sequence[float]) -> list[float] | None:
    """Return the least and the greatest factor that take the slope to the two ends of its range.

    Returns None unless both factors are positive, and their ratio is below WIDEST_SLOPE_RATIO. The
    factor becomes a positive variable of the family, so it cannot stand for a slope that may vanish
    or change its sign.
    """
    low, high = sorted(end / slope for end in ends)
    return [low, high] if 0 < high < WIDEST_SLOPE_RATIO * low else None
