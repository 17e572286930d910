"""The two checks that every reported probability must pass. Either failure stops the run.

**Agreement.** A probability is estimated twice, by quadrature and from fresh samples. The two
methods share little code, so a bug in either shows as a difference beyond their errors. `audit`
compares them, and chooses the value to report.

**Order.** Whatever the scenario, a minimum lies below the maximum, a maximum below its ceiling,
and the bounds of a family outside those of a smaller one. A *breach* of that order means that a
search has missed its optimum, or that a ceiling is wrong. `breaches` lists them.

docs/method.md states both checks under "Audit".
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypedDict

from ipbox.errors import AuditError
from ipbox.model.family import AT_CUT, Model
from ipbox.quadrature.thresholds import FAR_TAIL, LEAST_SOUGHT, NEGLIGIBLE_IP
from ipbox.results.findings import Estimate, Gap, Status
from ipbox.results.records import BoundsRecord, KeyholeAndCase
from ipbox.search.records import Confirmed, Integrated, ProvenCeiling, Sampled

FEWEST_EFFECTIVE = 200  # samples; with fewer, their standard error cannot be believed
LARGEST_RELATIVE_ERROR = 0.02  # of an estimate that counts as resolved

# Two estimates may differ by so many of each kind of error, and by this share of their value.
# A standard error from 16 replicates is itself uncertain: Student's t passes 7 once in 230,000.
STANDARD_ERRORS = 7
QUADRATURE_ERRORS = 2
RELATIVE_SLACK = 1e-4
# By Markov's inequality, an unbiased estimate passes so many times the truth just as seldom.
MARKOV_FACTOR = 230_000

ORDER_SLACK = 1e-3  # the share by which numbers may be out of order, beyond their errors
CLOSED_GAP = 0.02  # a maximum this close to its ceiling is the bound; no search promises more
TAIL_EXPONENT = 0.9  # far in a tail, a search must get only this share of its value's logarithm


class Audited(TypedDict):
    """What may be reported of one probability, and why. These are columns of audit.csv."""

    value: float
    error: float
    status: Status
    search_value: float | None  # from the samples on which IDEA searched
    quadrature_value: float
    quadrature_error: float
    fresh_value: float | None
    fresh_error: float | None
    fresh_ess: int | None
    tolerance: float | None  # this and `agree` are None if the two could not be compared
    agree: bool | None
    runs: int | None  # of IDEA
    runs_agreeing: int | None


class AuditRow(KeyholeAndCase, Audited):
    """A whole row of audit.csv."""

    quantity: str


def _is_resolved(estimate: Integrated) -> bool:
    """Whether an estimate's error is below LARGEST_RELATIVE_ERROR of its value, so never for 0."""
    return estimate["error"] < LARGEST_RELATIVE_ERROR * estimate["value"]


def _allowed_excess(fresh: Sampled, quadrature: Integrated) -> float:
    """Return by how much a sample with too few effective hits may exceed the quadrature.

    Such a sample may fall short by anything, since it may have missed where most hits lie. But it
    cannot invent hits. Its stated error may be far too small, so at least value / sqrt(ess) is
    assumed, as for `ess` hits of equal weight. Markov's inequality gives a second limit: an
    unbiased estimate exceeds k times the truth with a chance of at most 1 / k. The lesser limit
    applies, but an excess below LEAST_SOUGHT is always allowed.
    """
    error_of_equal_hits = fresh["value"] / max(fresh["ess"], 1) ** 0.5
    by_errors = STANDARD_ERRORS * max(fresh["error"], error_of_equal_hits)
    by_markov = MARKOV_FACTOR * (quadrature["value"] + quadrature["error"])
    return max(min(by_errors, by_markov), LEAST_SOUGHT)


def audit(record: Confirmed) -> Audited:
    """Choose which of a probability's two estimates to report, and say whether they agree.

    The fresh samples' value is reported if their effective size reaches FEWEST_EFFECTIVE and their
    error is below LARGEST_RELATIVE_ERROR of it. Otherwise the quadrature's value is.

    With that many samples, the two must agree either way within the tolerance. Fewer samples can
    miss hits but not invent them, so only an excess over the quadrature counts, and within the
    tolerance `agree` is None. A quadrature of 0 with an error of 0 says that no asteroid can hit,
    which a single hit refutes.

    This raises nothing itself; `require_agreement` acts on the verdict.
    """
    quadrature = record["quadrature"]
    has_samples = "fresh" in record
    fresh = record.get("fresh", Sampled(value=0.0, error=0.0, ess=0.0))
    has_enough_samples = fresh["ess"] >= FEWEST_EFFECTIVE

    chosen = quadrature
    if has_enough_samples and _is_resolved(fresh):
        chosen = fresh
        status = Status.CONFIRMED if _is_resolved(quadrature) else Status.UNRESOLVED
    elif _is_resolved(quadrature) and not has_samples:
        status = Status.QUADRATURE_ONLY
    elif quadrature["value"] > 0:
        status = Status.UNRESOLVED
    else:
        status = Status.UNDERFLOW if quadrature["error"] else Status.ZERO

    tolerance = QUADRATURE_ERRORS * quadrature["error"] + RELATIVE_SLACK * quadrature["value"]
    # The scatter is that part of the quadrature's error which is a standard error. It has been
    # counted QUADRATURE_ERRORS times above, and must count STANDARD_ERRORS times in all.
    tolerance += (STANDARD_ERRORS - QUADRATURE_ERRORS) * record.get("scatter", 0.0)
    if has_enough_samples:
        tolerance += STANDARD_ERRORS * fresh["error"]
    elif status != Status.ZERO:
        tolerance += _allowed_excess(fresh, quadrature)

    excess = fresh["value"] - quadrature["value"]
    is_checked = has_enough_samples or excess > tolerance or (has_samples and status == Status.ZERO)
    return {
        "value": min(chosen["value"], 1.0),  # noise can lift a certain impact above 1
        "error": chosen["error"],
        "status": status,
        "search_value": record.get("search"),
        "quadrature_value": quadrature["value"],
        "quadrature_error": quadrature["error"],
        "fresh_value": fresh["value"] if has_samples else None,
        "fresh_error": fresh["error"] if has_samples else None,
        "fresh_ess": round(fresh["ess"]) if has_samples else None,
        "tolerance": tolerance if is_checked else None,
        "agree": abs(excess) <= tolerance if is_checked else None,
        "runs": record.get("runs"),
        "runs_agreeing": record.get("runs_agreeing"),
    }


def audit_row(keyhole: str, case: str, quantity: str, record: Confirmed) -> AuditRow:
    """Return a probability's audit as a row of audit.csv. A reference has an empty `case`."""
    return {"keyhole": keyhole, "case": case, "quantity": quantity, **audit(record)}


def require_agreement(rows: Iterable[AuditRow]) -> None:
    """Raise an AuditError that lists every row whose two estimates disagree, if there is one."""
    failures = [
        f"  keyhole {row['keyhole']}, {', '.join(filter(None, [row['case'], row['quantity']]))}: "
        f"quadrature {row['quadrature_value']:.6g} +- {row['quadrature_error']:.2g}, "
        f"fresh samples {row['fresh_value']:.6g} +- {row['fresh_error']:.2g}"
        for row in rows
        if row["agree"] is False
    ]
    if failures:
        raise AuditError("\n".join(["the two estimators disagree beyond their errors:", *failures]))


def reported(record: Confirmed) -> Estimate:
    """Return the estimate that the audit chooses to report, whether or not the two agree."""
    verdict = audit(record)
    return Estimate(verdict["value"], verdict["error"], verdict["status"], verdict["fresh_ess"])


def checked_estimate(keyhole: str, quantity: str, record: Confirmed) -> Estimate:
    """Return the estimate to report, or raise an AuditError that names the keyhole and quantity."""
    require_agreement([audit_row(keyhole, "", quantity, record)])
    return reported(record)


def gap(maximum: Estimate, ceiling: float) -> Gap:
    """Say whether the family's ceiling lies within CLOSED_GAP of the maximum that was found.

    A maximum that has underflowed to 0 is known only to be below its error, which stands in for it.
    """
    if ceiling <= (1 + CLOSED_GAP) * (maximum.value or maximum.error):
        return Gap.CLOSED
    return Gap.NEGLIGIBLE if ceiling < NEGLIGIBLE_IP else Gap.OPEN


def is_clear_of_cut(family: Model, record: Confirmed) -> bool:
    """Whether a member's likelihood exceeds the cut by the factor AT_CUT; True without evidence.

    The margin is there because a member right on the cut may fall on either side, by the error of
    its likelihood. Both likelihood and cut are given as shares of the family's greatest likelihood.
    """
    return record.get("likelihood_share", 1) > AT_CUT * family.least_likelihood


def is_decided_by_cut(family: Model, bound: Confirmed) -> bool:
    """Whether a bound's member lies on the evidence's cut, so that another cut would move it.

    A bound of 0 does not count: no member can have less, wherever the cut lies.
    """
    return reported(bound).value > 0 and not is_clear_of_cut(family, bound)


def must_enclose_reference(family: Model, reference: Confirmed) -> bool:
    """Whether the reference's probability has to lie between a family's bounds.

    It has to if the search could have chosen the reference. That is not always so: a config may
    put the reference outside the family's intervals, and the evidence may rule it out.
    """
    return family.contains(family.reference()) and is_clear_of_cut(family, reference)


class Labelled(NamedTuple):
    """A probability with its name in the messages of `breach`. A ceiling has an error of 0."""

    label: str
    value: float
    error: float = 0.0


def labelled(label: str, record: Confirmed) -> Labelled:
    """Return a record's reported value and error under a label, for the checks of order."""
    estimate = reported(record)
    return Labelled(label, estimate.value, estimate.error)


def breach(low: Labelled, high: Labelled, *, between_searches: bool = False) -> Iterator[str]:
    """Yield a sentence if `low` exceeds `high` by more than their errors explain, and else nothing.

    Pass `between_searches` where the order is certain only if a search has found its true optimum.
    A search is expected to come within CLOSED_GAP of that optimum. Below FAR_TAIL it need only get
    near the optimum's logarithm, and below LEAST_SOUGHT nothing is expected. The limit is loosened
    to match.
    """
    slack = CLOSED_GAP if between_searches else ORDER_SLACK
    limit = (1 + slack) * high.value + STANDARD_ERRORS * (low.error + high.error)
    if between_searches:
        if 0 < limit < FAR_TAIL:
            limit = FAR_TAIL * math.pow(limit / FAR_TAIL, TAIL_EXPONENT)
        limit = max(limit, LEAST_SOUGHT)
    if low.value > limit:
        yield f"{low.label} is {low.value:.6g}, above {high.label}, {high.value:.6g}"


def fixed_suffix(record: BoundsRecord) -> str:
    """Return the words that tell a sensitivity's bounds from a case's, to put after their name."""
    return f" with {record['fixed']} fixed" if "fixed" in record else ""


def _labelled_bounds(record: BoundsRecord) -> tuple[Labelled, Labelled]:
    """Return a record's minimum and maximum, with labels that name its family."""
    family = record["case"] + fixed_suffix(record)
    ip_min = labelled(f"ip_min of {family}", record["min"])
    ip_max = labelled(f"ip_max of {family}", record["max"])
    return ip_min, ip_max


def breaches(
    reference: Confirmed,
    bounds: Iterable[tuple[Model, BoundsRecord]],
    ceilings: Mapping[str, ProvenCeiling],
) -> Iterator[str]:
    """Yield a sentence for each pair of one keyhole's numbers that is out of order.

    Each family's minimum lies below its maximum, with the reference between them if it is a member.
    Where a case contains another family, or is that family, it has all of that family's members.
    So the case's ceiling covers the inner maximum, and the case's bounds should enclose the inner
    bounds.

    Parameters
    ----------
    reference
        The keyhole's reference probability.
    bounds
        Each family, be it a case or a sensitivity, with its bounds for that keyhole.
    ceilings
        The keyhole's ceiling in each case, by the case's name.
    """
    families = list(bounds)
    ip_reference = labelled("ip_reference", reference)
    for family, record in families:
        ip_min, ip_max = _labelled_bounds(record)
        yield from breach(ip_min, ip_max)
        if must_enclose_reference(family, reference):
            yield from breach(ip_min, ip_reference)
            yield from breach(ip_reference, ip_max)
        if "fixed" in record:  # a sensitivity has no ceiling
            continue
        ceiling = Labelled(f"ip_ceiling of {record['case']}", ceilings[record["case"]]["value"])
        for inner_family, inner_record in families:
            if family.contains(inner_family):
                inner_min, inner_max = _labelled_bounds(inner_record)
                yield from breach(inner_max, ceiling)
                yield from breach(inner_max, ip_max, between_searches=True)
                yield from breach(ip_min, inner_min, between_searches=True)


def require_order(keyhole: str, sentences: Iterable[str]) -> None:
    """Raise an AuditError that lists the `sentences` from `breach`, each once, if there are any."""
    if lines := [f"  keyhole {keyhole}: {sentence}" for sentence in dict.fromkeys(sentences)]:
        raise AuditError("\n".join(["the bounds contradict each other:", *lines]))


def checked_ceiling(keyhole: str, ceiling: Labelled, covered: Sequence[Labelled]) -> float:
    """Return the value to report for a ceiling, after checking it against what it must cover.

    One of the `covered` values may exceed the ceiling within its error: where a ceiling is exact,
    the samples' noise can lift a maximum just above it. The ceiling is then raised to that value,
    which keeps it valid and the table in order. A greater excess raises AuditError.
    """
    require_order(keyhole, [line for number in covered for line in breach(number, ceiling)])
    return max(number.value for number in [ceiling, *covered])
