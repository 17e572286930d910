"""What a study has found: the audited records from which every table, page and figure is made.

There are seven kinds, each stored as a list in one file under findings/: `Answer`, `Profile`,
`Result`, `Sensitivity`, `Risk`, `Coverage` and `Observations`. The other classes are their parts. A
field's name is its key in those files, so it cannot change. None always stands for a missing value.

The module ends with the functions that choose which results the page and the figures single out.
It imports nothing that computes, because every job that draws or writes begins by reading findings.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields, is_dataclass
from enum import StrEnum
from pathlib import Path
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin

from ipbox.errors import StoredFileError
from ipbox.model.joint import Correlation
from ipbox.model.settings import Verdict
from ipbox.storage.files import Row, read_record, write_record
from ipbox.storage.names import TOTAL

Finding = TypeVar("Finding")


class Status(StrEnum):
    """How a reported probability is known. `audit.audit` decides it."""

    CONFIRMED = "confirmed"  # the fresh samples' value, which the quadrature matches
    ZERO = "out of reach"  # exactly 0: no asteroid of this distribution passes the keyhole
    UNRESOLVED = "unresolved"  # from one estimator, because the other could not resolve it
    QUADRATURE_ONLY = "quadrature only"  # no samples were drawn, as for a minor keyhole
    UNDERFLOW = "underflow"  # written as 0, and known only to be below its error


class Gap(StrEnum):
    """How far the best member that was found lies below the ceiling. `audit.gap` decides it."""

    CLOSED = "closed"  # so close that the maximum can be taken as the bound
    OPEN = "open"  # the true maximum may lie anywhere between the two
    NEGLIGIBLE = "negligible"  # open, but even the ceiling is below NEGLIGIBLE_IP


CONFIRMED, ZERO, UNRESOLVED, QUADRATURE_ONLY, UNDERFLOW = Status
CLOSED, OPEN, NEGLIGIBLE = Gap


@dataclass(frozen=True)
class Estimate:
    """One member's impact probability as it is reported: the value that the audit chose."""

    value: float
    error: float  # the samples' standard error, or else the quadrature's estimate of its error
    status: Status
    ess: int | None = None  # the effective size of the fresh samples, if any were drawn


@dataclass(frozen=True)
class Bounds:
    """The range of a keyhole's probability over a family, under the paper's model of the drift."""

    reference: Estimate
    least: Estimate  # the least and the greatest that the search found
    most: Estimate
    ceiling: float  # no member exceeds it
    gap: Gap
    is_minor: bool = False  # whether the maximum is from the quadrature alone
    at_cut: tuple[str, ...] = ()  # "min", "max": bounds whose member the evidence only just allows
    is_reference_kept: bool = True  # whether the reference is clear of the evidence's cut


@dataclass(frozen=True)
class Seasonal:
    """The reference probability and the maximum when the seasonal Yarkovsky term is included."""

    reference: Estimate | None  # None if it cannot give the measured A2
    most: Estimate | None  # None if no member was found that fits the evidence


@dataclass(frozen=True)
class Ladder:
    """The ceilings that each do without one assumption of `Bounds.ceiling`.

    docs/assumptions.md says what each of them still assumes. The first two keep the paper's model
    of the drift, and are None if that cannot give the measured A2.
    """

    any_shape: float | None  # for independent variables of any shape inside their p-boxes
    any_dependence: float | None  # for any joint distribution with margins inside those p-boxes
    model_error: float  # for the config's family, and any drift in the band of Eq. P3
    factor: float  # by which each term of the drift may be too strong or too weak in that band
    small_body_share: float  # at most this share of a member's bodies is under four skin depths
    is_aimable: bool  # whether any dependence lets most asteroids be aimed at the keyhole
    seasonal: Seasonal | None  # a minor keyhole has none
    # These are as in `Ceiling`. Findings of ipbox 1.4 or earlier have neither.
    small_bodies: float | None = None
    any_drift: float | None = None


@dataclass(frozen=True)
class Place:
    """Where a keyhole's centre lies in zeta, and how wide the keyhole is."""

    position_km: float
    width_m: float


@dataclass(frozen=True)
class Result:
    """All that is known of the probability of one keyhole, or of their total, in one case."""

    keyhole: str
    case: str
    place: Place | None  # the total has none
    bounds: Bounds | None  # None where they are withheld, or `is_unexplained`
    ladder: Ladder | None = None  # None where withheld, and until `with_ladders` has added it
    ip_orbit: float | None = None  # from the astrometry or the evidence, with no physical model
    ip_covariance: float | None = None  # the second estimate of ip_orbit, made without the line
    verdict: Verdict | None = None  # of one keyhole's second estimate, where there is an orbit file
    reason: str = ""  # for readers only: why it is unchecked, or has no bounds
    past: tuple[str, ...] = ()  # the names of its impacts that lie before the config's as_of
    is_unexplained: bool = False  # whether no member gives the measured A2 under the paper's model

    @property
    def is_withheld(self) -> bool:
        """Whether no ceiling can be given, because the orbit's line cannot be trusted here."""
        return not (self.bounds or self.is_unexplained)

    @property
    def is_total(self) -> bool:
        """Whether this is the result for an impact through any of the keyholes."""
        return self.keyhole == TOTAL

    @property
    def from_orbit(self) -> float | None:
        """The probability from the orbit alone: the line's, or else the second estimate."""
        return self.ip_covariance if self.ip_orbit is None else self.ip_orbit


class Body(StrEnum):
    """What may be hit."""

    EARTH = "Earth"
    MOON = "Moon"


class Drift(StrEnum):
    """A model of the Yarkovsky drift, under which a member's probability was computed."""

    DIURNAL = "diurnal"  # the paper's formula
    SEASONAL = "seasonal"  # with the seasonal term too, for a large body
    SPHERE = "sphere"  # both terms, for a sphere of finite size
    BAND = "band"  # each asteroid has the worst response that the band of Eq. P3 allows it


@dataclass(frozen=True)
class MembersProbability:
    """The probability of the whole risk under one member, and one model of the drift."""

    value: float
    error: float
    drift: Drift


@dataclass(frozen=True)
class Ceiling:
    """The parts of the headline, `at_most`, which docs/assumptions.md explains one by one.

    The first three are for the listed keyholes. The last two are for those that a scan may have
    missed, and are None if the user gave the keyholes.
    """

    model_error: float  # for large bodies, and any drift in the band of Eq. P3
    small_bodies: float  # what bodies of finite size can add to that
    any_drift: float  # for any drift that is not stronger than sunlight allows
    unfound: float | None = None  # an estimate for the keyholes below the scan's depth
    outside: float | None = None  # all that passes beyond the scan's range, counted as a hit

    @property
    def listed(self) -> float:
        """The ceiling for the listed keyholes: the lower of its two arguments."""
        return min(self.any_drift, self.model_error + self.small_bodies)

    @property
    def is_for_any_drift(self) -> bool:
        """Whether the lower argument is the one that assumes only a limit on the drift."""
        return self.any_drift <= self.model_error + self.small_bodies

    @property
    def unlisted(self) -> float:
        """What is added for the keyholes that a scan may have missed."""
        return sum(part for part in (self.unfound, self.outside) if part is not None)

    @property
    def at_most(self) -> float:
        """The headline: a probability of an impact that no member of the family exceeds."""
        return min(self.listed + self.unlisted, 1.0)

    @property
    def is_mostly_unlisted(self) -> bool:
        """Whether the allowances for what a scan may have missed make up most of the headline."""
        return self.at_most > 2 * self.listed


@dataclass(frozen=True)
class Answer:
    """The whole risk to one body in one case: a row of answer.csv."""

    body: Body
    case: str
    keyholes: int  # how many are listed
    ceiling: Ceiling | None  # None if some keyhole's bounds are withheld
    ip_orbit: float | None = None  # from the astrometry or the evidence, with no physical model
    direct: MembersProbability | None = None  # at the reference; None if the draws cannot tell
    reached: MembersProbability | None = None  # the highest that a member was found to give
    is_band_passed: bool = False  # whether a direct estimate passed the argument from the band
    correlations: tuple[Correlation, ...] = ()  # notable ones, among samples from one file
    reason: str = ""  # for readers only: why there is no ceiling


class RangeKind(StrEnum):
    """Whose drifts a range of A2 holds."""

    REFERENCE = "reference"  # nine in ten of the reference's asteroids
    FAMILY = "family"  # nearly all of any member's, under any drift in the band
    MEASURED = "measured"  # within two sigmas of the measured A2


@dataclass(frozen=True)
class DriftRange:
    """A range of A2, in 1e-15 au/day^2."""

    kind: RangeKind
    low: float
    high: float


@dataclass(frozen=True)
class Impact:
    """When the impact through a keyhole would be, and its energy. Only a scan gives either."""

    keyhole: str
    date: str | None = None
    energy_mt: float | None = None  # of the profile's typical body


@dataclass(frozen=True)
class Profile:
    """What the page says of the asteroid. Its typical body has the reference's medians."""

    diameter_m: float
    diameter_low_m: float  # nine in ten of the reference's bodies lie between these two
    diameter_high_m: float
    least_energy_mt: float  # of the typical body at the Earth's escape speed
    ranges: tuple[DriftRange, ...]
    impacts: tuple[Impact, ...]
    orbit_date: str | None  # None without an orbit file
    is_last_observation: bool  # whether that date is the last observation's, or else the epoch


@dataclass(frozen=True)
class Sensitivity:
    """The first case's bounds with one more variable held at its reference distribution.

    It shows how far a measurement of that variable could lower the maximum.
    """

    keyhole: str
    case: str
    fixed: str  # the variable's name
    least: Estimate
    most: Estimate
    share: float | None  # this maximum over the case's; None if the case's is 0
    is_inside: bool  # whether the case contains this family, so that the case's ceiling covers it


@dataclass(frozen=True)
class MembersHazard:
    """The typical energy and the Palermo value of an impact, under one member of the family."""

    energy_mt: float | None  # of its impactors; None if it has none
    palermo: float | None  # None if it has no impactors, or the impact lies in the past
    status: Status
    diameter_m: float | None = None  # of a body with that energy and the reference's median density


class Caveat(StrEnum):
    """Why a value of a `Risk` is missing, or needs care. report/rows.py puts each into words."""

    NO_AS_OF = "no as_of"
    PAST = "past"
    LINE_FAILS = "line fails"  # the keyhole's check has rejected its probability along the line
    NO_SPEED = "no speed"
    NO_SIZE = "no size"
    WITHHELD = "withheld"
    UNEXPLAINED = "unexplained"  # the paper's model cannot give the measured A2


@dataclass(frozen=True)
class Risk:
    """A scanned keyhole as a risk list such as Sentry gives it, and its hazard over the family."""

    keyhole: str
    as_of: str  # the date from which `years` counts
    years: float  # until the impact
    caveats: tuple[Caveat, ...]
    ip_orbit: float | None
    sigma_vi: float | None  # how far the likeliest impactor lies along the line, in sigmas
    v_impact_km_s: float | None
    v_inf_km_s: float | None = None  # the speed before the Earth's gravity adds to it
    diameter_m: float | None = None  # this and the next three follow Sentry's conventions
    energy_mt: float | None = None
    palermo_orbit: float | None = None
    torino_orbit: int | None = None
    reference: MembersHazard | None = None
    most: MembersHazard | None = None  # of the member with the greatest Palermo value
    ip_at_palermo_max: float | None = None  # that member's probability


@dataclass(frozen=True)
class OtherPlanet:
    """An impact on the Sun or another planet that a scan happened to meet: a row of planets.csv.

    Its edges are not measured, so its probability is only known to lie in a range.
    """

    body: str
    date: str
    ip_orbit_least: float
    ip_orbit_most: float


@dataclass(frozen=True)
class Coverage:
    """What a scan looked for, and what it may have missed: the row of scan.csv.

    A value is None where the scan was stored by a release that did not record it.
    """

    least_probability: float | None  # the depth: of a keyhole that the scan is built to find
    keyholes: int  # how many it found
    ip_unfound: float | None  # the estimate of what it has not found (Eq. S1)
    unmeasured: int  # possible impacts whose edges were not found
    outside: float | None  # roughly the most probability that lies beyond the range
    low_km: float  # the range that was scanned, in the linear coordinate
    high_km: float
    low_sigma: float  # the same range, in sigmas of the orbit solution
    high_sigma: float
    narrowest_m: float  # the least width that was sought
    scan_until: int  # the last year
    rounds: int
    flights: int  # orbits propagated
    planets: tuple[OtherPlanet, ...] = ()
    folds: tuple[str, ...] | None = None  # the dates on which the line turns back near the Earth


@dataclass(frozen=True)
class Position:
    """The chance that a new position of a given precision clears the asteroid (Eq. O1)."""

    sigma_km: float  # the position's error along the line
    sigma_a2: float  # the error in A2 that moves the asteroid as far
    cleared_reference: float
    cleared_least: float  # the least and the greatest that were found in the family
    cleared_most: float
    cleared_floor: float  # no member has less


class Sense(StrEnum):
    """The sense of rotation: prograde where the cosine of the obliquity is positive."""

    PROGRADE = "prograde"
    RETROGRADE = "retrograde"


class SpinStatus(StrEnum):
    """Whether a sense of rotation has a maximum, and if not, why."""

    POSSIBLE = "possible"
    BAND_ONLY = "fits only within the band"  # no member was found that fits with the seasonal term
    EXCLUDED = "excluded by the evidence"
    NOT_IN_FAMILY = "not in the family"
    NO_FAMILY = "needs its own family"  # some members have that sense, and others cannot


@dataclass(frozen=True)
class Spin:
    """The bounds that would hold if the asteroid were found to rotate in one sense."""

    sense: Sense
    status: SpinStatus
    most: Estimate | None = None  # the maximum with the seasonal term
    model_error: float | None = None  # the ceiling over the band of the model's error
    at_most: float | None = None  # that ceiling, for bodies of every size


@dataclass(frozen=True)
class Observations:
    """What future observations could show of all keyholes together, in one case."""

    positions: tuple[Position, ...]  # the coarsest first
    spins: tuple[Spin, ...]
    orbit_sigma_km: float  # the sd along the line that would remain if A2 were known


def _as_type(kind: Any, value: Any) -> Any:
    """Build a value of the annotated type `kind` from the plain data that JSON can hold.

    It knows just the annotations that findings use: a dataclass, `tuple[X, ...]`, `X | None`, an
    enum, a string, a bool and a number. Pydantic could do this too, but importing it would add a
    tenth of a second to each job that reads findings.

    A field that the data lack keeps its default, so files that are older than a field still open.
    Raises TypeError or ValueError if the data do not fit the type.
    """
    if isinstance(kind, UnionType):
        return None if value is None else _as_type(get_args(kind)[0], value)
    if get_origin(kind) is tuple:
        return tuple(_as_type(get_args(kind)[0], item) for item in value)
    if isinstance(kind, type) and is_dataclass(kind):
        present = (field for field in fields(kind) if field.name in value)
        return kind(**{field.name: _as_type(field.type, value[field.name]) for field in present})
    converted = kind(value)
    if converted != value:  # 1 may become 1.0, but not None the text "None"
        raise ValueError(f"found {value!r}; expected a {kind.__name__}")
    return converted


def write_findings(path: str | Path, kind: type[Finding], findings: Sequence[Any]) -> None:
    """Store findings of one `kind` as a JSON record, with NumPy's scalars made into plain ones."""
    plain = [asdict(_as_type(kind, asdict(finding))) for finding in findings]
    write_record(path, {"findings": plain})


def read_findings(path: str | Path, kind: type[Finding]) -> list[Finding]:
    """Read the findings of one `kind` that `write_findings` stored, in this release or before.

    Raises StoredFileError if the file holds something else.
    """
    record = read_record(path)
    try:
        return [_as_type(kind, finding) for finding in record["findings"]]
    except (KeyError, TypeError, ValueError) as error:
        raise StoredFileError(f"{path}: cannot be read as {kind.__name__} ({error})") from None


MOST_DRAWN = 4  # keyholes that a figure singles out; more would crowd it
FAINTEST_PDF = 1e-15  # of the p-box's peak; a figure's axis need not reach a lower density
AXIS_MARGIN = 0.1  # of the range of zeta that is drawn, on either side of it


def sampled_results(results: Iterable[Result]) -> list[Result]:
    """Return the results whose bounds got fresh samples: of the leading keyholes and the total."""
    return [result for result in results if result.bounds and not result.bounds.is_minor]


def ranking_probability(result: Result) -> float:
    """Return the probability by which a result is ranked among others.

    That is its maximum or, if it has no bounds, its probability from the orbit alone. If neither
    is known it is infinite, so that an impact of unknown probability is never hidden at the end.
    """
    if result.bounds:
        return result.bounds.most.value
    return math.inf if result.from_orbit is None else result.from_orbit


def drawn_keyholes(results: Sequence[Result]) -> list[str]:
    """Return the names of the few keyholes that figures single out, in the results' own order.

    They are the leading keyholes with the highest maxima in the first case. The total is not one,
    and neither is a keyhole whose maximum is 0.
    """
    candidates = [
        result
        for result in sampled_results(results)
        if result.case == results[0].case and not result.is_total and ranking_probability(result)
    ]
    highest = sorted(candidates, key=ranking_probability, reverse=True)[:MOST_DRAWN]
    return [result.keyhole for result in candidates if result in highest]


def ranked_keyholes(results: Sequence[Result]) -> list[str]:
    """Return all keyholes' names: the total, and then the others from the most probable down.

    A keyhole is ranked by the case in which it is most probable.
    """
    ordered = sorted(
        results, key=lambda result: (not result.is_total, -ranking_probability(result))
    )
    return list(dict.fromkeys(result.keyhole for result in ordered))


def cases_of(results: Iterable[Result]) -> list[str]:
    """Return the names of the cases, each once, in the order in which the results have them."""
    return list(dict.fromkeys(result.case for result in results))


def visible_rows(pbox: Sequence[Row]) -> list[Row]:
    """Return the rows of zeta_pbox.csv that a figure should span.

    The table has a row at each keyhole, even at one far beyond all probability. Drawing that row
    would squeeze the p-box into a corner of the figure. So the rows kept are those over which the
    greatest density reaches FAINTEST_PDF of its peak, and a margin on either side.
    """
    peak = max(row["pdf_max"] for row in pbox)
    offsets_km = [row["offset_km"] for row in pbox if row["pdf_max"] >= FAINTEST_PDF * peak]
    margin_km = AXIS_MARGIN * (offsets_km[-1] - offsets_km[0])
    low_km, high_km = offsets_km[0] - margin_km, offsets_km[-1] + margin_km
    return [row for row in pbox if low_km <= row["offset_km"] <= high_km]


def maximiser(parameters: Iterable[Row], keyhole: str, case: str) -> dict[str, dict[str, float]]:
    """Return the parameters of the member at one maximum, as `Model.member` takes them.

    `parameters` are the rows of optimal_parameters.csv, which has one for each number.
    """
    member: dict[str, dict[str, float]] = {}
    for row in parameters:
        if (row["keyhole"], row["case"], row["bound"]) == (keyhole, case, "max"):
            member.setdefault(row["variable"], {})[row["parameter"]] = row["value"]
    return member
