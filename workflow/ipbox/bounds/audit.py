"""What a pair of estimates allows us to report, and whether the two agree."""

from collections.abc import Iterable
from enum import StrEnum

from ipbox.bounds.records import Audited, AuditRow, Confirmed, Integrated, Sampled
from ipbox.errors import AuditError
from ipbox.quadrature.integral import LEAST_SOUGHT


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
