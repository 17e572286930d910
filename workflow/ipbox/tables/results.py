"""The machine-readable result tables, from the records of the references and the bounds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ipbox.audit import UNDERFLOW, UNRESOLVED, ZERO, audit, require_agreement
from ipbox.names import TOTAL
from ipbox.tables.csv_files import Row

Record = Mapping[str, Any]

BOUNDS = ("min", "max")
NOTES = {
    UNRESOLVED: "is from one estimator alone: the other cannot resolve it",
    UNDERFLOW: "is too small to represent, and not known to be 0",
}


def _bounds(record: Record) -> Iterator[Row]:
    for which in BOUNDS:
        fixed = record.get("fixed")
        quantity = f"ip_{which}" + (f" with {fixed} fixed" if fixed else "")
        where = {"keyhole": record["keyhole"], "case": record["case"], "quantity": quantity}
        yield where | audit(record[which])


def audit_rows(references: Iterable[Record], bounds: Iterable[Record]) -> list[Row]:
    """A row for each reported number. Raises AuditError if the two estimators disagree."""
    rows = [
        {"keyhole": record["keyhole"], "case": "", "quantity": "ip_reference"} | audit(record)
        for record in references
    ]
    rows += [row for record in bounds for row in _bounds(record)]
    require_agreement(rows)
    return rows


def _probabilities(records: Mapping[str, Record]) -> Row:
    audits = {f"ip_{name}": audit(record) for name, record in records.items()}
    row: Row = {name: found["value"] for name, found in audits.items()}
    for suffix, key in [("error", "error"), ("ess", "fresh_ess"), ("status", "status")]:
        row |= {f"{name}_{suffix}": found[key] for name, found in audits.items()}
    notes = [f"{n} {NOTES[a['status']]}" for n, a in audits.items() if a["status"] in NOTES]
    if audits["ip_max"]["status"] == ZERO:
        notes.append("out of reach: no asteroid of this family passes through")
    return row | {"note": "; ".join(notes)}


def impact_probability(
    keyholes: Iterable[Record], references: Iterable[Record], bounds: Iterable[Record]
) -> list[Row]:
    places = {k["name"]: {key: k[key] for key in ("position_km", "width_m")} for k in keyholes}
    places[TOTAL] = {"position_km": None, "width_m": None}
    reference = {record["keyhole"]: record for record in references}
    return [
        {"keyhole": record["keyhole"], "case": record["case"]}
        | places[record["keyhole"]]
        | _probabilities(
            {"reference": reference[record["keyhole"]]} | {w: record[w] for w in BOUNDS}
        )
        for record in bounds
    ]


def optimal_parameters(bounds: Iterable[Record]) -> list[Row]:
    return [
        {"keyhole": record["keyhole"], "case": record["case"], "bound": which}
        | {"variable": variable, "parameter": parameter, "value": value}
        for record in bounds
        for which in BOUNDS
        for variable, parameters in record[which]["parameters"].items()
        for parameter, value in parameters.items()
    ]


def sensitivity(fixed: Iterable[Record], results: Sequence[Row]) -> list[Row]:
    """`ip_max_ratio` is the share of the first case's maximum that is left."""
    unfixed = {(row["keyhole"], row["case"]): row["ip_max"] for row in results}
    rows = []
    for record in fixed:
        found = _probabilities({which: record[which] for which in BOUNDS})
        before = unfixed[record["keyhole"], record["case"]]
        ratio = found["ip_max"] / before if before else None
        rows.append({"keyhole": record["keyhole"], "fixed": record["fixed"]} | found)
        rows[-1] |= {"case": record["case"], "ip_max_ratio": ratio}
    return rows


def convergence(searches: Iterable[Record]) -> list[Row]:
    return [
        {"keyhole": record["keyhole"], "case": record["case"], "bound": which, "run": number} | step
        for record in searches
        for which in BOUNDS
        for number, run in enumerate(record[which], 1)
        for step in run["history"]
    ]


def leading(results: Sequence[Row], most: int = 4) -> list[str]:
    """The keyholes that figures single out: the highest maxima of the first case, in order."""
    rows = [r for r in results if r["case"] == results[0]["case"] and r["keyhole"] != TOTAL]
    top = sorted((r for r in rows if r["ip_max"] > 0), key=lambda r: -r["ip_max"])[:most]
    return [row["keyhole"] for row in rows if row in top]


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
