"""The records that the searches and the bounds store as JSON."""

from typing import NotRequired, TypedDict

from ipbox.search.records import Ceiling, Confirmed, Integrated, SearchRun


class ReferenceRecord(Confirmed):
    keyhole: str
    search_error: NotRequired[float]


class Place(TypedDict):
    keyhole: str
    case: str


class SearchRecord(Place):
    min: list[SearchRun]
    max: list[SearchRun]


class CeilingRecord(Place, Ceiling):
    pass


class BoundsRecord(Place):
    fixed: NotRequired[str]  # in a sensitivity, the one more variable at its reference
    min: Confirmed
    max: Confirmed


class Survey(TypedDict):
    """The records that each keyhole's own jobs would write, from the quadrature alone."""

    references: list[ReferenceRecord]
    bounds: list[BoundsRecord]
    ceilings: list[CeilingRecord]


class Hazard(TypedDict):
    """One member's mean of Eq. 12, and its probability."""

    weighted: Confirmed
    ip: Integrated


class HazardRecord(Place):
    scales: dict[str, float]  # the diameter and the density of a body whose weight is 1
    reference: Hazard
    max: Hazard


class AssumptionsRecord(Place):
    ip_any_shape: float
    ip_any_dependence: float
    ip_model_error: float
    model_error: float  # the factor of its band
    small_body_share: float  # at most this share of a member's bodies is too small for the band


class SeasonalRecord(TypedDict):
    keyhole: str
    reference: Confirmed
    maxima: dict[str, Confirmed | None]  # by case; None if the evidence left no member


class Audited(TypedDict):
    """What may be reported of one probability, and why. These are columns of audit.csv."""

    value: float
    error: float
    status: str
    search_value: float | None
    quadrature_value: float
    quadrature_error: float
    fresh_value: float | None
    fresh_error: float | None
    fresh_ess: int | None
    tolerance: float | None
    agree: bool | None
    runs: int | None
    runs_agreeing: int | None


class AuditRow(Place, Audited):
    quantity: str
