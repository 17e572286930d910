"""Beside each result, the ceilings that each do without one assumption, once they are in order."""

from collections.abc import Iterable
from dataclasses import replace

from ipbox.bounds.audit import audit_row, require_agreement
from ipbox.bounds.invariants import Number, number, ordered, require_order
from ipbox.bounds.records import AssumptionsRecord, AuditRow, SeasonalRecord
from ipbox.findings.records import Estimate, Ladder, Result, Seasonal, estimate_of

RUNGS = ("ip_any_shape", "ip_any_dependence")
SEASONAL = ("ip_reference_seasonal", "ip_max_seasonal")
NEAR_ONE = 0.5


def above_maxima(
    maxima: list[Number], ceiling: float, keyhole: str, label: str = "ip_model_error"
) -> float:
    """The ceiling. Raises AuditError if one of the maxima exceeds it beyond its error."""
    top = Number(label, ceiling)
    require_order(keyhole, [line for maximum in maxima for line in ordered(maximum, top)])
    # Where a ceiling is exact, the samples' noise can lift a maximum just above it.
    return max(ceiling, *(maximum.value for maximum in maxima))


def ladder(maximum: Number, shape: float, dependence: float, keyhole: str) -> tuple[float, float]:
    """Likewise for these two, of which the second covers the first."""
    return (
        above_maxima([maximum], shape, keyhole, RUNGS[0]),
        above_maxima([maximum, Number(RUNGS[0], shape)], dependence, keyhole, RUNGS[1]),
    )


def seasonal_audit_rows(records: Iterable[SeasonalRecord]) -> list[AuditRow]:
    """Raises AuditError if the two estimators disagree."""
    rows = []
    for record in records:
        name, maxima = record["keyhole"], record["maxima"].items()
        rows.append(audit_row(name, "", SEASONAL[0], record["reference"]))
        rows += [audit_row(name, case, SEASONAL[1], most) for case, most in maxima if most]
    require_agreement(rows)
    return rows


def _ladder(most: Estimate, record: AssumptionsRecord, both: SeasonalRecord | None) -> Ladder:
    name, case, seasonal = record["keyhole"], record["case"], None
    maxima = [Number(f"ip_max of {case}", most.value, most.error)]
    if both:
        own = both["maxima"][case]
        seasonal = Seasonal(estimate_of(both["reference"]), estimate_of(own) if own else None)
        maxima += [number(f"ip_max_seasonal of {case}", own)] if own else []
    shape, dependence = ladder(maxima[0], record["ip_any_shape"], record["ip_any_dependence"], name)
    return Ladder(
        shape,
        dependence,
        above_maxima(maxima, record["ip_model_error"], name),
        record["model_error"],
        record["small_body_share"],
        is_aimable=dependence > max(NEAR_ONE, 2 * most.value),
        seasonal=seasonal,
    )


def with_ladders(
    results: Iterable[Result], records: Iterable[AssumptionsRecord], seasonal: list[SeasonalRecord]
) -> list[Result]:
    """A result whose bounds are withheld gets none."""
    seasonal_audit_rows(seasonal)
    found = {(record["keyhole"], record["case"]): record for record in records}
    by_name = {record["keyhole"]: record for record in seasonal}
    return [
        replace(
            own,
            ladder=_ladder(own.bounds.most, found[own.keyhole, own.case], by_name.get(own.keyhole)),
        )
        if own.bounds
        else own
        for own in results
    ]
