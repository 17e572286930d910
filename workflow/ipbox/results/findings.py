"""The records from which every table, page and printed line is made. None is a missing value.

Which results the page and the figures single out.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter

from ipbox.model.settings import Verdict
from ipbox.results.audit import Gap, Status, audit
from ipbox.search.records import Confirmed, Which
from ipbox.storage.files import Row, read_record, write_record
from ipbox.storage.names import TOTAL

Record = TypeVar("Record")


@dataclass(frozen=True)
class Estimate:
    """One member's probability."""

    value: float
    error: float
    status: Status
    ess: int | None = None  # the fresh samples' effective size


def estimate_of(record: Confirmed) -> Estimate:
    found = audit(record)
    return Estimate(found["value"], found["error"], Status(found["status"]), found["fresh_ess"])


@dataclass(frozen=True)
class Bounds:
    """Under the paper's model."""

    reference: Estimate
    least: Estimate
    most: Estimate
    ceiling: float
    gap: Gap
    is_minor: bool = False
    at_cut: tuple[Which, ...] = ()  # the bounds whose member the evidence only just allows
    is_reference_kept: bool = True  # whether it is clear of the evidence's cut


@dataclass(frozen=True)
class Seasonal:
    reference: Estimate
    most: Estimate | None  # None if no member was found that fits the evidence


@dataclass(frozen=True)
class Ladder:
    """The ceilings that each do without one assumption."""

    any_shape: float
    any_dependence: float
    model_error: float
    factor: float  # of the band
    small_body_share: float
    is_aimable: bool  # whether any dependence lets most asteroids be aimed at the keyhole
    seasonal: Seasonal | None  # a minor keyhole has none


@dataclass(frozen=True)
class Place:
    position_km: float
    width_m: float


@dataclass(frozen=True)
class Result:
    """Of one keyhole, or of their total, in one case."""

    keyhole: str
    case: str
    place: Place | None  # the total has none
    bounds: Bounds | None  # None where they are withheld
    ladder: Ladder | None = None  # likewise, and until the ceilings are joined to it
    ip_orbit: float | None = None
    ip_covariance: float | None = None
    verdict: Verdict | None = None  # of one keyhole's second estimate, where there is an orbit file
    reason: str = ""  # for readers only: why it is unchecked, or has no bounds
    past: tuple[str, ...] = ()  # the names of its impacts that lie before the config's as_of

    @property
    def is_total(self) -> bool:
        return self.keyhole == TOTAL

    @property
    def from_orbit(self) -> float | None:
        """Where the line fails, the second estimate stands in."""
        return self.ip_covariance if self.ip_orbit is None else self.ip_orbit


@dataclass(frozen=True)
class Sensitivity:
    """The first case's bounds with one more variable at its reference."""

    keyhole: str
    case: str
    fixed: str
    least: Estimate
    most: Estimate
    share: float | None  # of the case's maximum that is left; None if that is 0
    is_inside: bool  # whether the case's family holds this one, and so its ceiling does


@dataclass(frozen=True)
class MembersHazard:
    energy_mt: float | None  # of its impactors; None if it has none
    palermo: float | None
    status: Status


class Caveat(StrEnum):
    NO_AS_OF = "no as_of"
    PAST = "past"
    LINE_FAILS = "line fails"
    NO_SPEED = "no speed"
    NO_SIZE = "no size"
    WITHHELD = "withheld"


@dataclass(frozen=True)
class Risk:
    """A scanned keyhole as a risk list gives it, and its hazard over the family."""

    keyhole: str
    as_of: str
    years: float
    caveats: tuple[Caveat, ...]
    ip_orbit: float | None
    sigma_vi: float | None
    v_impact_km_s: float | None
    v_inf_km_s: float | None = None
    diameter_m: float | None = None
    energy_mt: float | None = None
    palermo_orbit: float | None = None
    torino_orbit: int | None = None
    reference: MembersHazard | None = None
    most: MembersHazard | None = None
    ip_at_palermo_max: float | None = None


@dataclass(frozen=True)
class OtherPlanet:
    body: str
    date: str
    ip_orbit_least: float
    ip_orbit_most: float


@dataclass(frozen=True)
class Coverage:
    """What a scan looked for and what it may have left. Those of earlier releases know less."""

    least_probability: float | None
    keyholes: int
    ip_unfound: float | None
    unmeasured: int
    outside: float | None
    low_km: float
    high_km: float
    low_sigma: float
    high_sigma: float
    narrowest_m: float
    scan_until: int
    rounds: int
    flights: int
    planets: tuple[OtherPlanet, ...] = ()


@dataclass(frozen=True)
class Position:
    """The chance that an observation of this precision clears the asteroid."""

    sigma_km: float
    sigma_a2: float
    cleared_reference: float
    cleared_least: float  # the least and the greatest that were found in the family
    cleared_most: float
    cleared_floor: float  # no member has less


class Sense(StrEnum):
    PROGRADE, RETROGRADE = "prograde", "retrograde"


class SpinStatus(StrEnum):
    POSSIBLE = "possible"
    EXCLUDED = "excluded by the evidence"
    NOT_IN_FAMILY = "not in the family"
    NO_FAMILY = "needs its own family"  # some members have that sense, and others cannot


@dataclass(frozen=True)
class Spin:
    """The bounds, if the asteroid is found to rotate in this sense."""

    sense: Sense
    status: SpinStatus
    most: Estimate | None = None  # with the seasonal term
    model_error: float | None = None


@dataclass(frozen=True)
class Observations:
    """Of all keyholes together, in one case."""

    positions: tuple[Position, ...]  # the coarsest first
    spins: tuple[Spin, ...]
    orbit_sigma_km: float  # of u, which is left if A2 is known


def write_findings(path: str | Path, kind: type[Record], records: Sequence[Record]) -> None:
    adapter = TypeAdapter(kind)
    listed = [adapter.dump_python(own, mode="json") for own in records]
    write_record(path, {"findings": listed})


def read_findings(path: str | Path, kind: type[Record]) -> list[Record]:
    return list(map(TypeAdapter(kind).validate_python, read_record(path)["findings"]))


MOST_DRAWN = 4


def with_samples(results: Iterable[Result]) -> list[Result]:
    """Those of the leading keyholes and the total."""
    return [own for own in results if own.bounds and not own.bounds.is_minor]


def highest(result: Result) -> float:
    """What ranks it: its maximum, or else its orbit's probability. An unknown one leads."""
    if result.bounds:
        return result.bounds.most.value
    return math.inf if result.from_orbit is None else result.from_orbit


def leading(results: Sequence[Result]) -> list[str]:
    """The keyholes that figures single out: the highest maxima of the first case, in order."""
    first = [r for r in with_samples(results) if r.case == results[0].case and not r.is_total]
    top = sorted(filter(highest, first), key=highest, reverse=True)[:MOST_DRAWN]
    return [own.keyhole for own in first if own in top]


def ranked(results: Sequence[Result]) -> list[str]:
    """All keyholes from the highest down, with the total first."""
    ordered = sorted(results, key=lambda own: (not own.is_total, -highest(own)))
    return list(dict.fromkeys(own.keyhole for own in ordered))


def cases_of(results: Iterable[Result]) -> list[str]:
    return list(dict.fromkeys(own.case for own in results))


def visible(pbox: Sequence[Row]) -> list[Row]:
    """The rows of zeta_pbox.csv without those of keyholes far beyond all probability."""
    peak = max(row["pdf_max"] for row in pbox)
    inside = [row["offset_km"] for row in pbox if row["pdf_max"] >= 1e-15 * peak]
    margin = 0.1 * (inside[-1] - inside[0])
    return [row for row in pbox if inside[0] - margin <= row["offset_km"] <= inside[-1] + margin]


def maximiser(parameters: Iterable[Row], keyhole: str, case: str) -> dict[str, dict[str, float]]:
    """The parameters of one maximum, from the rows of optimal_parameters.csv."""
    member: dict[str, dict[str, float]] = {}
    for row in parameters:
        if (row["keyhole"], row["case"], row["bound"]) == (keyhole, case, "max"):
            member.setdefault(row["variable"], {})[row["parameter"]] = row["value"]
    return member
