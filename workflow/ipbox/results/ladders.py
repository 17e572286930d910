"""Add to each result its *ladder*: the ceilings that each do without an assumption.

A ceiling that assumes less must still cover every member that was found. That is checked here, and
a ceiling that falls short by more than the samples' noise stops the run.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, cast

from ipbox.results import totals
from ipbox.results.audit import Labelled, checked_ceiling, reported
from ipbox.results.bounds import seasonal_audit_rows
from ipbox.results.findings import Ceiling, Estimate, Ladder, Result, Seasonal
from ipbox.results.records import AssumptionsRecord, SeasonalRecord
from ipbox.results.totals import KeyholeInCase

DISTRIBUTION_FREE_COLUMNS = "ip_any_shape", "ip_any_dependence"
# A keyhole is "aimable" if its ceiling for any dependence passes this probability, and this
# multiple of its maximum. That ceiling then says little, and the table explains why.
AIMABLE_IP, AIMABLE_RATIO = 0.5, 2


def checked_distribution_free_ceilings(
    keyhole: str, maximum: Labelled, ip_any_shape: float, ip_any_dependence: float
) -> tuple[float, float]:
    """Return the ceilings for any shape and for any dependence, after checking their order.

    Each class of distributions contains the one before it. So the best member found, the ceiling
    for any shape and the ceiling for any dependence must rise in turn. A fall beyond the sampling
    error means a bug, and raises AuditError.
    """
    values = ip_any_shape, ip_any_dependence
    any_shape, any_dependence = map(Labelled, DISTRIBUTION_FREE_COLUMNS, values)
    return (
        checked_ceiling(keyhole, any_shape, [maximum]),
        checked_ceiling(keyhole, any_dependence, [maximum, any_shape]),
    )


def _with_shared_ceilings(
    records: Iterable[AssumptionsRecord],
) -> dict[KeyholeInCase, AssumptionsRecord]:
    """Return the records by keyhole and case, with each kind of ceiling as `totals` lowers it."""
    record_of: dict[KeyholeInCase, Any] = {(r["keyhole"], r["case"]): dict(r) for r in records}
    if all("ip_small_bodies" in record for record in record_of.values()):
        parts = totals.shared_parts(
            {
                key: Ceiling(r["ip_model_error"], r["ip_small_bodies"], r["ip_any_drift"])
                for key, r in record_of.items()
            }
        )
        for key, ceiling in parts.items():
            record_of[key]["ip_model_error"] = ceiling.model_error
            record_of[key]["ip_small_bodies"] = ceiling.small_bodies
            record_of[key]["ip_any_drift"] = ceiling.any_drift
    for column in DISTRIBUTION_FREE_COLUMNS:
        values = {key: r[column] for key, r in record_of.items() if r[column] is not None}
        for key, value in totals.shared_ceilings(values).items():
            record_of[key][column] = value
    return cast(dict[KeyholeInCase, AssumptionsRecord], record_of)


def _seasonal_estimates(records: Iterable[SeasonalRecord]) -> Mapping[KeyholeInCase, Seasonal]:
    """Return the reference and the maximum with the seasonal term, by keyhole and case."""
    references: dict[KeyholeInCase, Estimate] = {}
    maxima: dict[KeyholeInCase, Estimate] = {}
    keys = []
    for record in records:
        for case, maximum in record["maxima"].items():
            keys.append(key := (record["keyhole"], case))
            if record["reference"]:
                references[key] = reported(record["reference"])
            if maximum:
                maxima[key] = reported(maximum)
    references, maxima = totals.raised_totals(references), totals.raised_totals(maxima)
    return {key: Seasonal(references.get(key), maxima.get(key)) for key in keys}


def _checked_ladder(result: Result, record: AssumptionsRecord, seasonal: Seasonal | None) -> Ladder:
    """Return one result's ceilings under fewer assumptions, checked against its maxima.

    Each drops an assumption, so all must cover the case's maximum under the paper's model. The band
    of the model's error includes the drift with the seasonal term, so its ceiling must also cover
    the seasonal maximum. A maximum that the evidence has left no member for is skipped. Raises
    AuditError if a ceiling falls short.
    """
    keyhole, case = result.keyhole, result.case
    any_shape, any_dependence = record["ip_any_shape"], record["ip_any_dependence"]
    maxima_in_band, is_aimable = [], False
    if result.bounds and any_shape is not None and any_dependence is not None:
        ip_max = Labelled(f"ip_max of {case}", result.bounds.most.value, result.bounds.most.error)
        any_shape, any_dependence = checked_distribution_free_ceilings(
            keyhole, ip_max, any_shape, any_dependence
        )
        is_aimable = any_dependence > max(AIMABLE_IP, AIMABLE_RATIO * ip_max.value)
        maxima_in_band.append(ip_max)
    if seasonal and (most := seasonal.most):
        maxima_in_band.append(Labelled(f"ip_max_seasonal of {case}", most.value, most.error))

    def checked(column: str, ceiling: float) -> float:
        """Return a ceiling that covers the band, after checking it against both maxima."""
        return checked_ceiling(keyhole, Labelled(column, ceiling), maxima_in_band)

    any_drift = record.get("ip_any_drift")
    return Ladder(
        any_shape=any_shape,
        any_dependence=any_dependence,
        model_error=checked("ip_model_error", record["ip_model_error"]),
        factor=record["model_error"],
        small_body_share=record["small_body_share"],
        is_aimable=is_aimable,
        seasonal=seasonal,
        small_bodies=record.get("ip_small_bodies"),
        any_drift=None if any_drift is None else checked("ip_any_drift", any_drift),
    )


def with_ladders(
    results: Iterable[Result], records: Iterable[AssumptionsRecord], seasonal: list[SeasonalRecord]
) -> list[Result]:
    """Return the results with their `Ladder`: the ceilings that each drop one assumption.

    The ladder also gets the reference probability and the maximum with the seasonal term.

    A withheld result is returned as it is, and a minor keyhole has no `seasonal` record. Raises
    AuditError if two seasonal estimates disagree, or a maximum exceeds one of its ceilings.
    """
    seasonal_audit_rows(seasonal)  # only for its check
    record_of, seasonal_of = _with_shared_ceilings(records), _seasonal_estimates(seasonal)
    completed = []
    for result in results:
        key, ladder = (result.keyhole, result.case), None
        if not result.is_withheld:
            ladder = _checked_ladder(result, record_of[key], seasonal_of.get(key))
        completed.append(replace(result, ladder=ladder))
    return completed
