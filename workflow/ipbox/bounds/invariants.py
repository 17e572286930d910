"""What must hold between the reported numbers, whatever the scenario. A breach stops the run."""

import math
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

from ipbox.bounds.audit import STANDARD_ERRORS, audit
from ipbox.bounds.pattern_search import FAR_TAIL
from ipbox.bounds.records import BoundsRecord, Ceiling, Confirmed
from ipbox.errors import AuditError
from ipbox.model.family import Model
from ipbox.quadrature.integral import LEAST_SOUGHT


class Gap(StrEnum):
    """Between a maximum and its ceiling."""

    CLOSED, OPEN, NEGLIGIBLE = "closed", "open", "negligible"


CLOSED, OPEN, NEGLIGIBLE = Gap
NEGLIGIBLE_IP = 1e-20  # little effort goes into a gap below it
CLOSED_GAP = 0.02  # a maximum this close to its ceiling is the bound
AT_CUT = 1.02  # a likelihood within this factor of the least allowed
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
