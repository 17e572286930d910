"""The machine-readable result tables, from the records of the references and the bounds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from ipbox.bounds.audit import UNDERFLOW, UNRESOLVED, ZERO, audit, audit_row, require_agreement
from ipbox.bounds.invariants import NEGLIGIBLE, OPEN, breaches, gap, is_kept, require_order
from ipbox.bounds.records import (
    SIGNS,
    AuditRow,
    BoundsRecord,
    Ceiling,
    CeilingRecord,
    Confirmed,
    ReferenceRecord,
    SearchRecord,
)
from ipbox.model.family import Model
from ipbox.model.settings import Keyhole, Settings
from ipbox.storage.csv_files import Row
from ipbox.storage.names import TOTAL
from ipbox.tables.evidence import UNUSED, is_unused, orbit_probability

GAP_NOTES = {
    OPEN: "the gap is open: ip_max is only the best found, and the bound is ip_ceiling",
    NEGLIGIBLE: "excluded: under the paper's model ip_ceiling is below 1e-20; the gap stays open",
}
CUT_NOTE = "is decided by least_likelihood"
RULED_OUT_NOTE = "the evidence rules out the reference"
MINOR_NOTE = "minor: not among the search.keyholes highest, so from the quadrature alone"
WITHHELD, NO_BOUNDS = "withheld", "no bounds"
RESULT_COLUMNS = [
    *("keyhole", "case", "position_km", "width_m"),
    *(
        f"ip_{name}{part}"
        for part in ("", "_error", "_ess", "_status")
        for name in ("reference", *SIGNS)
    ),
    *("note", "ip_ceiling", "gap", "ip_orbit", "ip_covariance"),
]
PARAMETER_COLUMNS = ["keyhole", "case", "bound", "variable", "parameter", "value"]
NOTES = {
    UNRESOLVED: "is from one estimator alone: the other cannot resolve it",
    UNDERFLOW: "is too small to represent, and not known to be 0",
}


def audit_rows(
    references: Iterable[ReferenceRecord], bounds: Iterable[BoundsRecord]
) -> list[AuditRow]:
    """A row for each reported number. Raises AuditError if the two estimators disagree."""
    rows = [audit_row(record["keyhole"], "", "ip_reference", record) for record in references]
    for record in bounds:
        fixed = f" with {record['fixed']} fixed" if "fixed" in record else ""
        place = record["keyhole"], record["case"]
        rows += [audit_row(*place, f"ip_{which}{fixed}", record[which]) for which in SIGNS]
    require_agreement(rows)
    return rows


def require_consistency(
    settings: Settings,
    references: Iterable[ReferenceRecord],
    bounds: Iterable[BoundsRecord],
    ceilings: Iterable[CeilingRecord],
) -> None:
    """Raises AuditError if the numbers of a keyhole contradict each other."""
    model = Model.from_config(settings)
    cases = {case["name"]: model.fix(case["fixed"]) for case in settings["cases"]}
    families: dict[str, list[tuple[Model, BoundsRecord]]] = defaultdict(list)
    proved: dict[str, dict[str, Ceiling]] = defaultdict(dict)
    for record in bounds:
        family = cases[record["case"]].fix([record["fixed"]] if "fixed" in record else [])
        families[record["keyhole"]].append((family, record))
    for ceiling in ceilings:
        proved[ceiling["keyhole"]][ceiling["case"]] = ceiling
    for reference in references:
        name = reference["keyhole"]
        require_order(name, breaches(reference, families[name], proved[name]))


def _probabilities(**records: Confirmed) -> Row:
    audits = {f"ip_{name}": audit(record) for name, record in records.items()}
    row: Row = {name: found["value"] for name, found in audits.items()}
    for suffix, key in [("error", "error"), ("ess", "fresh_ess"), ("status", "status")]:
        row |= {f"{name}_{suffix}": found.get(key) for name, found in audits.items()}
    notes = [f"{n} {NOTES[a['status']]}" for n, a in audits.items() if a["status"] in NOTES]
    if audits["ip_max"]["status"] == ZERO:
        notes.append("out of reach: under the paper's model, no asteroid of this family hits")
    return row | {"note": "; ".join(notes)}


def _from_orbit(settings: Settings, model: Model, keyholes: list[Keyhole]) -> tuple[Row, str]:
    """The probability with no physical model, its second estimate, and a note on the two."""
    row: Row = {"ip_orbit": orbit_probability(settings, model, model.windows(keyholes))}
    if "solution" not in settings:
        return row, ""
    known = {check["name"]: check for check in settings["solution"].get("checks", [])}
    if not known:
        return row, "unchecked: only a scanned keyhole gets a second estimate"
    checks = [known[keyhole["name"]] for keyhole in keyholes]
    if any(check["ip_orbit"] is None for check in checks):
        row["ip_orbit"] = None
    seconds = [c["ip_covariance"] for c in checks if c["ip_covariance"] is not None]
    if len(seconds) == len(checks):
        row["ip_covariance"] = min(sum(seconds), 1.0)
    is_unchecked = len(checks) == 1 and checks[0]["note"] and row["ip_orbit"] is not None
    return row, f"unchecked: {checks[0]['note']}" if is_unchecked else ""


def _bounded(
    model: Model, reference: ReferenceRecord, record: BoundsRecord, ceiling: CeilingRecord
) -> Row:
    row = _probabilities(reference=reference, min=record["min"], max=record["max"])
    # Where the ceiling is exact, the samples' noise can lift the maximum just above it.
    row["ip_ceiling"] = max(ceiling["value"], row["ip_max"])
    row["gap"] = gap(record["max"], row["ip_ceiling"])
    notes = ["" if "fresh" in record["max"] else MINOR_NOTE, row["note"], GAP_NOTES.get(row["gap"])]
    # A value of 0 cannot be passed, wherever the cut lies.
    notes += [
        f"ip_{w} {CUT_NOTE}" for w in SIGNS if row[f"ip_{w}"] and not is_kept(model, record[w])
    ]
    if not is_kept(model, reference):
        notes.append(RULED_OUT_NOTE)
    return row | {"note": "; ".join(filter(None, notes))}


def _withheld(keyholes: list[Keyhole]) -> Row:
    why = keyholes[0]["withheld"] if len(keyholes) == 1 else "not all of its keyholes have any"
    statuses = {f"ip_{name}_status": WITHHELD for name in ("reference", *SIGNS)}
    return statuses | {"note": f"{NO_BOUNDS}: {why}"}


def impact_probability(
    settings: Settings,
    references: Iterable[ReferenceRecord],
    bounds: Iterable[BoundsRecord],
    ceilings: Iterable[CeilingRecord],
) -> list[Row]:
    """A row for each keyhole and case, and for the total; also where the bounds are withheld."""
    model, keyholes = Model.from_config(settings), settings["keyholes"]
    reference = {record["keyhole"]: record for record in references}
    found = {(record["keyhole"], record["case"]): record for record in bounds}
    proved = {(record["keyhole"], record["case"]): record for record in ceilings}
    unions = {keyhole["name"]: [keyhole] for keyhole in keyholes}
    if len(keyholes) > 1:
        unions[TOTAL] = keyholes
    rows = []
    for name, own in unions.items():
        place = {key: own[0].get(key) for key in ("position_km", "width_m") if name != TOTAL}
        orbit, unchecked = _from_orbit(settings, model, own)
        for case in (case["name"] for case in settings["cases"]):
            if any("withheld" in keyhole for keyhole in own):
                numbers = _withheld(own)
            else:
                numbers = _bounded(model, reference[name], found[name, case], proved[name, case])
            notes = [numbers["note"], UNUSED if is_unused(settings) else "", unchecked]
            row = dict.fromkeys(RESULT_COLUMNS) | {"keyhole": name, "case": case} | place
            rows.append(row | numbers | orbit | {"note": "; ".join(filter(None, notes))})
    return rows


def with_bounds(results: Iterable[Row]) -> list[Row]:
    return [row for row in results if row["ip_max_status"] != WITHHELD]


def with_samples(results: Iterable[Row]) -> list[Row]:
    """The rows of the leading keyholes and the total."""
    return [row for row in with_bounds(results) if MINOR_NOTE not in row["note"]]


def optimal_parameters(bounds: Iterable[BoundsRecord]) -> list[Row]:
    return [
        {"keyhole": record["keyhole"], "case": record["case"], "bound": which}
        | {"variable": variable, "parameter": parameter, "value": value}
        for record in bounds
        for which in SIGNS
        for variable, parameters in record[which]["parameters"].items()
        for parameter, value in parameters.items()
    ]


def sensitivity(fixed: Iterable[BoundsRecord], results: Sequence[Row]) -> list[Row]:
    """`ip_max_ratio` is the share of the first case's maximum that is left."""
    unfixed = {(row["keyhole"], row["case"]): row["ip_max"] for row in results}
    rows = []
    for record in fixed:
        found = _probabilities(min=record["min"], max=record["max"])
        before = unfixed[record["keyhole"], record["case"]]
        ratio = found["ip_max"] / before if before else None
        rows.append({"keyhole": record["keyhole"], "fixed": record["fixed"]} | found)
        rows[-1] |= {"case": record["case"], "ip_max_ratio": ratio}
    return rows


def convergence(searches: Iterable[SearchRecord]) -> list[Row]:
    return [
        {
            "keyhole": record["keyhole"],
            "case": record["case"],
            "bound": which,
            "run": number,
            **step,
        }
        for record in searches
        for which in SIGNS
        for number, run in enumerate(record[which], 1)
        for step in run["history"]
    ]
