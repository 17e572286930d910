"""assumptions.csv: the family's bounds beside those that each do without one assumption."""

from collections.abc import Iterable

from ipbox.bounds.audit import audit, audit_row, require_agreement
from ipbox.bounds.invariants import Number, number, ordered, require_order
from ipbox.bounds.records import AssumptionsRecord, AuditRow, Confirmed, SeasonalRecord
from ipbox.storage.csv_files import Row

RUNGS = ("ip_any_shape", "ip_any_dependence")
SEASONAL = ("ip_reference_seasonal", "ip_max_seasonal")
FROM_RESULTS = ("keyhole", "case", "ip_reference", "ip_max", "ip_ceiling")
COLUMNS = (
    *(*FROM_RESULTS, *RUNGS, "note", *SEASONAL, "ip_model_error"),
    *(f"{name}_{part}" for part in ("error", "status") for name in SEASONAL),
    *("model_error", "small_body_share"),
)
NEAR_ONE = 0.5
LITTLE_ASSUMED = (
    "so little is left to assume that most asteroids could be aimed at the keyhole: the obliquity "
    "and the orbit error spread them by less than its width"
)
NO_MEMBER = "no member allowed"  # the status of a maximum, if the evidence leaves none


def ladder(maximum: Number, shape: float, dependence: float, keyhole: str) -> tuple[float, float]:
    """The two ceilings. Raises AuditError if the maximum exceeds one, or they are out of order."""
    first, second = Number(RUNGS[0], shape), Number(RUNGS[1], dependence)
    require_order(
        keyhole, [*ordered(maximum, first), *ordered(maximum, second), *ordered(first, second)]
    )
    # Where a ceiling is exact, the samples' noise can lift the maximum just above it.
    return max(shape, maximum.value), max(shape, dependence, maximum.value)


def above_maxima(maxima: list[Number], ceiling: float, keyhole: str) -> float:
    """Likewise for `ip_model_error`, which covers the paper's response and the seasonal one."""
    top = Number("ip_model_error", ceiling)
    require_order(keyhole, [line for maximum in maxima for line in ordered(maximum, top)])
    return max(ceiling, *(maximum.value for maximum in maxima))


def seasonal_audit_rows(records: Iterable[SeasonalRecord]) -> list[AuditRow]:
    """Raises AuditError if the two estimators disagree."""
    rows = []
    for record in records:
        name, maxima = record["keyhole"], record["maxima"].items()
        rows.append(audit_row(name, "", SEASONAL[0], record["reference"]))
        rows += [audit_row(name, case, SEASONAL[1], most) for case, most in maxima if most]
    require_agreement(rows)
    return rows


def _columns(name: str, record: Confirmed | None) -> Row:
    if record is None:
        return {f"{name}_status": NO_MEMBER}
    found = audit(record)
    return {
        name: found["value"],
        f"{name}_error": found["error"],
        f"{name}_status": found["status"],
    }


def _bounded(result: Row, record: AssumptionsRecord, seasonal: SeasonalRecord | None) -> Row:
    """A minor keyhole has no `seasonal` record."""
    name, case, row = result["keyhole"], result["case"], {}
    maxima = [Number(f"ip_max of {case}", result["ip_max"], result["ip_max_error"])]
    if seasonal:
        most = seasonal["maxima"][case]
        row = _columns(SEASONAL[0], seasonal["reference"]) | _columns(SEASONAL[1], most)
        maxima += [number(f"ip_max_seasonal of {case}", most)] if most else []
    shape, dependence = ladder(maxima[0], record["ip_any_shape"], record["ip_any_dependence"], name)
    return row | {
        "ip_any_shape": shape,
        "ip_any_dependence": dependence,
        "note": LITTLE_ASSUMED if dependence > max(NEAR_ONE, 2 * result["ip_max"]) else "",
        "ip_model_error": above_maxima(maxima, record["ip_model_error"], name),
        "model_error": record["model_error"],
        "small_body_share": record["small_body_share"],
    }


def assumptions(
    results: Iterable[Row], records: Iterable[AssumptionsRecord], seasonal: list[SeasonalRecord]
) -> list[Row]:
    """A row for each of the results'. One whose bounds are withheld has no numbers."""
    seasonal_audit_rows(seasonal)
    found, rows = {(record["keyhole"], record["case"]): record for record in records}, []
    by_name = {record["keyhole"]: record for record in seasonal}
    for result in results:
        row: Row = {key: result[key] if key in FROM_RESULTS else None for key in COLUMNS}
        if record := found.get((row["keyhole"], row["case"])):
            rows.append(row | _bounded(result, record, by_name.get(row["keyhole"])))
        else:
            rows.append(row | {"note": result["note"]})
    return rows
