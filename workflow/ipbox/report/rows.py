"""The CSV tables for programs: a row for each record. An empty cell is a missing value.

keyholes.csv and moon.csv, from a scan's listing.
"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields

from ipbox.model.settings import OFF_LINE, UNCHECKED
from ipbox.orbit.records import Listed
from ipbox.report.notes import UNUSED
from ipbox.results.audit import NEGLIGIBLE, OPEN, UNDERFLOW, UNRESOLVED, ZERO
from ipbox.results.bounds import RUNGS, SEASONAL
from ipbox.results.findings import (
    Bounds,
    Caveat,
    Coverage,
    Estimate,
    OtherPlanet,
    Result,
    Risk,
    Sensitivity,
)
from ipbox.results.records import BoundsRecord, SearchRecord
from ipbox.search.records import SIGNS
from ipbox.storage.files import Row, with_columns

BOUNDS = ("ip_reference", "ip_min", "ip_max")
RESULT_COLUMNS = [
    *("keyhole", "case", "position_km", "width_m"),
    *(f"{name}{part}" for part in ("", "_error", "_ess", "_status") for name in BOUNDS),
    *("note", "ip_ceiling", "gap", "ip_orbit", "ip_covariance"),
]
LADDER_COLUMNS = (
    *("keyhole", "case", "ip_reference", "ip_max", "ip_ceiling", *RUNGS, "note"),
    *(*SEASONAL, "ip_model_error"),
    *(f"{name}_{part}" for part in ("error", "status") for name in SEASONAL),
    *("model_error", "small_body_share"),
)
SENSITIVITY_COLUMNS = (
    *("keyhole", "fixed"),
    *(f"ip_{which}{part}" for part in ("", "_error", "_ess", "_status") for which in SIGNS),
    *("note", "case", "ip_max_ratio"),
)
RISK_COLUMNS = (
    *("keyhole", "sigma_vi", "v_inf_km_s", "v_impact_km_s", "as_of", "years"),
    *("ip_orbit", "diameter_m", "energy_mt", "palermo_orbit", "torino_orbit"),
    *(
        f"{quantity}_{member}{unit}"
        for member in ("reference", "max")
        for quantity, unit in [("energy", "_mt"), ("palermo", ""), ("palermo", "_status")]
    ),
    *("ip_at_palermo_max", "note"),
)
PARAMETER_COLUMNS = ["keyhole", "case", "bound", "variable", "parameter", "value"]
PLANET_COLUMNS = [own.name for own in fields(OtherPlanet)]

WITHHELD, NO_MEMBER = "withheld", "no member allowed"  # the status of a value that is not given
CUT_NOTE = "is decided by least_likelihood"
AIMABLE = (
    "so little is left to assume that most asteroids could be aimed at the keyhole: the obliquity "
    "and the orbit error spread them by less than its width"
)
STATUS_NOTES = {
    UNRESOLVED: "is from one estimator alone: the other cannot resolve it",
    UNDERFLOW: "is too small to represent, and not known to be 0",
}
GAP_NOTES = {
    OPEN: "the gap is open: ip_max is only the best found, and the bound is ip_ceiling",
    NEGLIGIBLE: "excluded: under the paper's model ip_ceiling is below 1e-20; the gap stays open",
}
CAVEATS = {
    Caveat.NO_AS_OF: "the config has no as_of, so the years count from the orbit's epoch",
    Caveat.PAST: "it lies before as_of, so it has no place on either scale",
    Caveat.LINE_FAILS: "its line fails, so ip_orbit is the second estimate, if there is one",
    Caveat.NO_SPEED: "its scan was stored without the speed; run the rule scan again",
    Caveat.NO_SIZE: "the orbit file has neither a diameter nor H",
    Caveat.WITHHELD: "its bounds are withheld",
}


def why_withheld(result: Result) -> str:
    return "not all of its keyholes have any" if result.is_total else result.reason


def _cells(estimates: Mapping[str, Estimate]) -> Row:
    return {
        f"{name}{part}": value
        for name, own in estimates.items()
        for part, value in [
            ("", own.value),
            ("_error", own.error),
            ("_ess", own.ess),
            ("_status", own.status),
        ]
    }


def _status_notes(estimates: Mapping[str, Estimate]) -> list[str]:
    notes = [
        f"{n} {STATUS_NOTES[e.status]}" for n, e in estimates.items() if e.status in STATUS_NOTES
    ]
    if estimates["ip_max"].status == ZERO:
        notes.append("out of reach: under the paper's model, no asteroid of this family hits")
    return notes


def _estimates(bounds: Bounds) -> dict[str, Estimate]:
    return dict(zip(BOUNDS, (bounds.reference, bounds.least, bounds.most), strict=True))


def _bounds_notes(bounds: Bounds) -> list[str]:
    notes = _status_notes(_estimates(bounds))
    if bounds.is_minor:
        notes.insert(
            0, "minor: not among the search.keyholes highest, so from the quadrature alone"
        )
    if bounds.gap in GAP_NOTES:
        notes.append(GAP_NOTES[bounds.gap])
    notes += [f"ip_{which} {CUT_NOTE}" for which in bounds.at_cut]
    if not bounds.is_reference_kept:
        notes.append("the evidence rules out the reference, or only just allows it")
    return notes


def result_row(result: Result, is_a2_unused: bool = False) -> Row:
    row = vars(result) | (asdict(result.place) if result.place else {})
    if bounds := result.bounds:
        row |= _cells(_estimates(bounds)) | {"ip_ceiling": bounds.ceiling, "gap": bounds.gap}
        notes = _bounds_notes(bounds)
    else:
        row |= {f"{name}_status": WITHHELD for name in BOUNDS}
        notes = [f"no bounds: {why_withheld(result)}"]
    if is_a2_unused:
        notes.append(UNUSED)
    if bounds and result.verdict == UNCHECKED:
        notes.append(f"unchecked: {result.reason}")
    if result.past:
        notes.append(
            "it includes an impact before as_of" if result.is_total else "it lies before as_of"
        )
    return with_columns(row | {"note": "; ".join(notes)}, RESULT_COLUMNS)


def ladder_row(result: Result) -> Row:
    row = result_row(result)
    if ladder := result.ladder:
        row |= {
            "ip_any_shape": ladder.any_shape,
            "ip_any_dependence": ladder.any_dependence,
            "note": AIMABLE if ladder.is_aimable else "",
            "ip_model_error": ladder.model_error,
            "model_error": ladder.factor,
            "small_body_share": ladder.small_body_share,
        }
    if ladder and (own := ladder.seasonal):
        row |= _cells({SEASONAL[0]: own.reference})
        row |= _cells({SEASONAL[1]: own.most}) if own.most else {f"{SEASONAL[1]}_status": NO_MEMBER}
    return with_columns(row, LADDER_COLUMNS)


def sensitivity_row(own: Sensitivity) -> Row:
    estimates = {"ip_min": own.least, "ip_max": own.most}
    notes = _status_notes(estimates)
    if not own.is_inside:
        notes.append("this reference lies outside the family, so ip_ceiling does not cover it")
    row = vars(own) | _cells(estimates) | {"note": "; ".join(notes), "ip_max_ratio": own.share}
    return with_columns(row, SENSITIVITY_COLUMNS)


def risk_row(risk: Risk) -> Row:
    row = vars(risk) | {"note": "; ".join(CAVEATS[own] for own in risk.caveats)}
    for name, own in ("reference", risk.reference), ("max", risk.most):
        if own:
            row |= {f"energy_{name}_mt": own.energy_mt, f"palermo_{name}": own.palermo}
            row[f"palermo_{name}_status"] = own.status
    return with_columns(row, RISK_COLUMNS)


def scan_row(scan: Coverage) -> Row:
    return {key: value for key, value in vars(scan).items() if key != "planets"}


def optimal_parameters(bounds: Iterable[BoundsRecord]) -> list[Row]:
    return [
        {"keyhole": record["keyhole"], "case": record["case"], "bound": which}
        | {"variable": variable, "parameter": parameter, "value": value}
        for record in bounds
        for which in SIGNS
        for variable, parameters in record[which]["parameters"].items()
        for parameter, value in parameters.items()
    ]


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


PLACE = (
    "position_km",
    "width_m",
    "relative_width_error",
    "impact_jd",
    "miss_earth_radii",
    "linear_position_km",
    "linear_width_m",
)
CHECK = ("ip_orbit", "ip_covariance", "check", "note")
KEYHOLE_COLUMNS = ("name", *PLACE, *CHECK, "km_per_a2", "impact_speed_km_s", "geometry")
MOON_COLUMNS = ("date", *CHECK, "impact_jd", "linear_position_km", "linear_width_m")


def _geometry(own: Listed) -> Row:
    """A scan of an earlier release did not record it."""
    if own["keyhole"].get("is_extrapolated"):
        return {"geometry": "extrapolated", "relative_width_error": None, "miss_earth_radii": None}
    if own["verdict"] == OFF_LINE:
        return {"geometry": "linearised"}
    return {"geometry": "measured"} if "is_extrapolated" in own["keyhole"] else {}


def keyhole_rows(listed: Iterable[Listed], columns: Iterable[str] = KEYHOLE_COLUMNS) -> list[Row]:
    rows: list[Row] = [
        {**own["keyhole"], **own, "check": own["verdict"], **_geometry(own)} for own in listed
    ]
    return [with_columns(row, columns) for row in rows]
