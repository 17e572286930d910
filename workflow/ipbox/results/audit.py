"""What a pair of estimates allows us to report, and whether the two agree.

What must hold between the reported numbers, whatever the scenario. A breach stops the run.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

from ipbox.errors import AuditError
from ipbox.model.family import AT_CUT, Model
from ipbox.quadrature.integral import FAR_TAIL, LEAST_SOUGHT, NEGLIGIBLE_IP
from ipbox.results.records import Audited, AuditRow, BoundsRecord
from ipbox.search.records import Ceiling, Confirmed, Integrated, Sampled


class Status(StrEnum):
    """What a reported probability is."""

    CONFIRMED = "confirmed"  # the fresh samples' value, which the quadrature matches
    ZERO = "out of reach"  # exactly 0: no asteroid of this distribution passes the keyhole
    UNRESOLVED = "unresolved"  # from one estimator, because the other could not resolve it
    QUADRATURE_ONLY = "quadrature only"  # of a minor keyhole, for which no samples were drawn
    UNDERFLOW = "underflow"  # written as 0, and known only to be below its error


CONFIRMED, ZERO, UNRESOLVED, QUADRATURE_ONLY, UNDERFLOW = Status

FEWEST_EFFECTIVE = 200
LARGEST_RELATIVE_ERROR = 0.02
# A standard error from 16 replicates is itself uncertain: Student's t passes 7 once in 230,000.
STANDARD_ERRORS = 7
QUADRATURE_ERRORS = 2
RELATIVE_SLACK = 1e-4
# By Markov's inequality, an unbiased estimate passes so many times the truth just as seldom.
MARKOV = 230_000


def _allowed_excess(fresh: Sampled, quadrature: Integrated) -> float:
    """By how much too few samples may exceed the quadrature. They may fall short by anything.

    Their own error may be far too small, so it is taken to be at least that of as many equal hits.
    """
    error = max(fresh["error"], fresh["value"] / max(fresh["ess"], 1) ** 0.5)
    most = quadrature["value"] + quadrature["error"]
    return max(min(STANDARD_ERRORS * error, MARKOV * most), LEAST_SOUGHT)


def audit(record: Confirmed) -> Audited:
    """One row of the audit, from the record that `confirm` or `bound` gives."""
    drawn, quadrature = "fresh" in record, record["quadrature"]
    fresh = record.get("fresh", Sampled(value=0.0, error=0.0, ess=0.0))
    comparable = fresh["ess"] >= FEWEST_EFFECTIVE
    sampled, integrated = (
        found["error"] < LARGEST_RELATIVE_ERROR * found["value"] for found in (fresh, quadrature)
    )
    reported: Integrated
    if comparable and sampled:
        status, reported = CONFIRMED if integrated else UNRESOLVED, fresh
    elif quadrature["value"] > 0:
        status, reported = QUADRATURE_ONLY if integrated and not drawn else UNRESOLVED, quadrature
    else:
        status, reported = UNDERFLOW if quadrature["error"] else ZERO, quadrature
    tolerance = QUADRATURE_ERRORS * quadrature["error"] + RELATIVE_SLACK * quadrature["value"]
    tolerance += (STANDARD_ERRORS - QUADRATURE_ERRORS) * record.get("scatter", 0.0)
    if comparable:
        tolerance += STANDARD_ERRORS * fresh["error"]
    elif status != ZERO:
        tolerance += _allowed_excess(fresh, quadrature)
    is_denied = fresh["value"] - quadrature["value"] > tolerance
    checked = comparable or is_denied or (drawn and status == ZERO)
    return {
        "value": min(reported["value"], 1.0),
        "error": reported["error"],
        "status": status,
        "search_value": record.get("search"),
        "quadrature_value": quadrature["value"],
        "quadrature_error": quadrature["error"],
        "fresh_value": fresh["value"] if drawn else None,
        "fresh_error": fresh["error"] if drawn else None,
        "fresh_ess": round(fresh["ess"]) if drawn else None,
        "tolerance": tolerance if checked else None,
        "agree": abs(fresh["value"] - quadrature["value"]) <= tolerance if checked else None,
        "runs": record.get("runs"),
        "runs_agreeing": record.get("runs_agreeing"),
    }


def audit_row(keyhole: str, case: str, quantity: str, record: Confirmed) -> AuditRow:
    return {"keyhole": keyhole, "case": case, "quantity": quantity, **audit(record)}


def require_agreement(rows: Iterable[AuditRow]) -> None:
    failures = [
        f"  keyhole {row['keyhole']}, {', '.join(filter(None, [row['case'], row['quantity']]))}: "
        f"quadrature {row['quadrature_value']:.6g} +- {row['quadrature_error']:.2g}, "
        f"fresh samples {row['fresh_value']:.6g} +- {row['fresh_error']:.2g}"
        for row in rows
        if row["agree"] is False
    ]
    if failures:
        raise AuditError("\n".join(["the two estimators disagree beyond their errors:", *failures]))


def audited(keyhole: str, quantity: str, record: Confirmed) -> AuditRow:
    """Of one value. Raises AuditError if its two estimators disagree."""
    row = audit_row(keyhole, "", quantity, record)
    require_agreement([row])
    return row


class Gap(StrEnum):
    """Between a maximum and its ceiling."""

    CLOSED, OPEN, NEGLIGIBLE = "closed", "open", "negligible"


CLOSED, OPEN, NEGLIGIBLE = Gap
CLOSED_GAP = 0.02  # a maximum this close to its ceiling is the bound
ROUNDING = 1e-3


class Number(NamedTuple):
    label: str
    value: float
    error: float = 0.0


def number(label: str, record: Confirmed) -> Number:
    verdict = audit(record)
    return Number(label, verdict["value"], verdict["error"])


def gap(maximum: Confirmed, ceiling: float) -> Gap:
    found = number("", maximum)
    if ceiling <= (1 + CLOSED_GAP) * (found.value or found.error):
        return CLOSED
    return NEGLIGIBLE if ceiling < NEGLIGIBLE_IP else OPEN


def ordered(low: Number, high: Number, slack: float = ROUNDING) -> Iterator[str]:
    """The breach, if `low` exceeds `high` beyond their errors."""
    most = (1 + slack) * high.value + STANDARD_ERRORS * (low.error + high.error)
    # Far in a tail, a search is only held to the logarithm of its value.
    if slack > ROUNDING and 0 < most < FAR_TAIL:
        most = FAR_TAIL * math.pow(most / FAR_TAIL, 0.9)
    if low.value > (max(most, LEAST_SOUGHT) if slack > ROUNDING else most):
        yield f"{low.label} is {low.value:.6g}, above {high.label}, {high.value:.6g}"


def is_kept(family: Model, record: Confirmed) -> bool:
    """Whether a member is clear of the cut that the evidence makes."""
    return record.get("likelihood_share", 1) > AT_CUT * family.least_likelihood


def _labelled(record: BoundsRecord) -> tuple[Number, Number]:
    case = record["case"] + (f" with {record['fixed']} fixed" if "fixed" in record else "")
    return number(f"ip_min of {case}", record["min"]), number(f"ip_max of {case}", record["max"])


def breaches(
    reference: Confirmed,
    bounds: Iterable[tuple[Model, BoundsRecord]],
    ceilings: Mapping[str, Ceiling],
) -> Iterator[str]:
    """For one keyhole, from each family with its bounds, and each case's ceiling."""
    listed, middle = list(bounds), number("ip_reference", reference)
    for family, record in listed:
        low, high = _labelled(record)
        yield from ordered(low, high)
        if family.holds(family.reference()) and is_kept(family, reference):
            yield from ordered(low, middle)
            yield from ordered(middle, high)
        if "fixed" in record:
            continue
        ceiling = Number(f"ip_ceiling of {record['case']}", ceilings[record["case"]]["value"])
        for smaller, other in listed:
            if family.holds(smaller):
                least, most = _labelled(other)
                yield from ordered(most, ceiling)
                yield from ordered(most, high, CLOSED_GAP)
                yield from ordered(low, least, CLOSED_GAP)


def require_order(keyhole: str, found: Iterable[str]) -> None:
    if lines := [f"  keyhole {keyhole}: {line}" for line in dict.fromkeys(found)]:
        raise AuditError("\n".join(["the bounds contradict each other:", *lines]))
