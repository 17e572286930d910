"""The JSON records that the computing jobs store, and that the jobs for the tables read.

A record holds raw estimates, such as both of a probability's two values. Nothing in it has been
audited yet; findings.py has what may be reported. The keys are those of the stored files, which
must open in every later release.
"""

from typing import NotRequired, TypedDict

from ipbox.search.records import (
    Confirmed,
    FittingDrift,
    Integrated,
    LikelihoodRecord,
    ProvenCeiling,
    SearchRun,
)


def fits_papers_model(record: LikelihoodRecord) -> bool:
    """Tell from likelihood.json whether the paper's model can give the measured A2."""
    return record.get("drift", FittingDrift.DIURNAL) == FittingDrift.DIURNAL


class ReferenceRecord(Confirmed):
    """A keyhole's probability under the reference distribution: reference/KEYHOLE.json."""

    keyhole: str
    search_error: NotRequired[float]  # of `search`, the estimate from the search's own samples


class KeyholeAndCase(TypedDict):
    """The names that say which keyhole, or `total`, and which case a record is about."""

    keyhole: str
    case: str


class SearchRecord(KeyholeAndCase):
    """IDEA's independent runs towards each bound: search/KEYHOLE/CASE.json."""

    min: list[SearchRun]
    max: list[SearchRun]


class CeilingRecord(KeyholeAndCase, ProvenCeiling):
    """A case's ceiling under the paper's model: ceilings/KEYHOLE/CASE.json."""


class BoundsRecord(KeyholeAndCase):
    """The members with the least and the greatest probability: bounds/KEYHOLE/CASE.json.

    sensitivity/KEYHOLE.json lists such records too, each with one more variable held `fixed` at
    its reference.
    """

    fixed: NotRequired[str]
    min: Confirmed
    max: Confirmed


class Survey(TypedDict):
    """The survey's records for a batch of keyholes, in the same form as a leading keyhole's."""

    references: list[ReferenceRecord]
    bounds: list[BoundsRecord]
    ceilings: list[CeilingRecord]


class Hazard(TypedDict):
    """One member's hazard: its probability with and without a weight for each impact's energy."""

    weighted: Confirmed  # the mean of hit x (energy / that of the body in `scales`)^0.8 (Eq. 12)
    ip: Integrated


class HazardRecord(KeyholeAndCase):
    """A keyhole's hazard at the reference and at its greatest, as listed in hazard/NNN.json."""

    scales: dict[str, float]  # the diameter and the density of a body whose weight is 1
    reference: Hazard
    max: Hazard


class AssumptionsRecord(KeyholeAndCase):
    """The ceilings that each do without one assumption, as listed in assumptions/NNN.json."""

    ip_any_shape: float | None  # None if the paper's model cannot give the measured A2
    ip_any_dependence: float | None
    ip_model_error: float
    ip_small_bodies: NotRequired[float]  # a record of ipbox 1.4 or earlier has neither of these
    ip_any_drift: NotRequired[float]
    model_error: float  # the factor of the band behind ip_model_error (Eq. P3)
    small_body_share: float  # at most this share of a member's bodies is under four skin depths


class SeasonalRecord(TypedDict):
    """A keyhole's probabilities with the seasonal Yarkovsky term: seasonal/KEYHOLE.json."""

    keyhole: str
    reference: Confirmed | None  # None if it cannot give the measured A2
    maxima: dict[str, Confirmed | None]  # by case; None if the evidence left no member
