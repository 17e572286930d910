"""The CSV tables for programs: functions that turn findings and stored records into their rows.

A row is a dict whose keys are the table's columns, in order. None becomes an empty cell.
results/README.md says what each column means.

A table can have no rows, and still needs its header, which the constants `..._COLUMNS` give.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

from ipbox.model.settings import OFF_LINE, UNCHECKED
from ipbox.orbit.records import ListedKeyhole
from ipbox.results.findings import (
    Bounds,
    Caveat,
    Coverage,
    Estimate,
    Gap,
    MembersHazard,
    Observations,
    OtherPlanet,
    Result,
    Risk,
    Sensitivity,
    Status,
)
from ipbox.storage.files import Row, with_columns

if TYPE_CHECKING:  # they would bring the model and SciPy into every job that draws a figure
    from ipbox.results.records import BoundsRecord, SearchRecord

# The statuses of a value that is not given.
WITHHELD = "withheld"
NO_MEMBER = "no member allowed"

# The sentences of the column `note`.
MINOR_NOTE = "minor: not among the search.keyholes highest, so from the quadrature alone"
CUT_NOTE = "is decided by least_likelihood"
UNEXPLAINED_NOTE = "under the paper's model, no member fits the measured A2"
UNUSED_A2_NOTE = "the orbit's measured A2 was not used; write `evidence: orbit` to condition on it"
AIMABLE = (
    "so little is left to assume that most asteroids could be aimed at the keyhole: the obliquity "
    "and the orbit error spread them by less than its width"
)
STATUS_NOTES = {
    Status.UNRESOLVED: "is from one estimator alone: the other cannot resolve it",
    Status.UNDERFLOW: "is too small to represent, and not known to be 0",
}
GAP_NOTES = {
    Gap.OPEN: "the gap is open: ip_max is only the best found, and the bound is ip_ceiling",
    Gap.NEGLIGIBLE: (
        "excluded: under the paper's model ip_ceiling is below 1e-20; the gap stays open"
    ),
}
CAVEATS = {
    Caveat.NO_AS_OF: "the config has no as_of, so the years count from the orbit's epoch",
    Caveat.PAST: "it lies before as_of, so it has no place on either scale",
    Caveat.LINE_FAILS: "its line fails, so ip_orbit is the second estimate, if there is one",
    Caveat.NO_SPEED: "its scan was stored without the speed; run the rule scan again",
    Caveat.NO_SIZE: "the orbit file has neither a diameter nor H",
    Caveat.WITHHELD: "its bounds are withheld",
    Caveat.UNEXPLAINED: UNEXPLAINED_NOTE,
}


def why_withheld(result: Result) -> str:
    """Return the reason why a result has no bounds, in words that can follow "no bounds:".

    The total has bounds only if all its keyholes do, so it needs no reason of its own.
    """
    if result.is_unexplained:
        return UNEXPLAINED_NOTE
    return "not all of its keyholes have any" if result.is_total else result.reason


def missing_status(result: Result) -> str:
    """Return the status of the paper's model's probabilities, for a result that has no bounds."""
    return NO_MEMBER if result.is_unexplained else WITHHELD


def _estimate_cells(estimates: Mapping[str, Estimate | None], missing: str | None = None) -> Row:
    """Return the cells of some probabilities: all values, then errors, sample sizes and statuses.

    Each key names the column of a value. An estimate that is None has only the status `missing`.
    """
    cells: Row = {}
    for suffix, field in {"": "value", "_error": "error", "_ess": "ess"}.items():
        for name, estimate in estimates.items():
            cells[name + suffix] = getattr(estimate, field) if estimate else None
    for name, estimate in estimates.items():
        cells[f"{name}_status"] = estimate.status if estimate else missing
    return cells


def _status_notes(estimates: Mapping[str, Estimate | None]) -> list[str]:
    """Return a note for each probability that is unresolved or underflows, and for a maximum of 0.

    Each key names the column of a value. The estimate under "ip_max" must not be None.
    """
    statuses = {name: estimate.status for name, estimate in estimates.items() if estimate}
    notes = [
        f"{name} {STATUS_NOTES[status]}"
        for name, status in statuses.items()
        if status in STATUS_NOTES
    ]
    if statuses["ip_max"] == Status.ZERO:
        notes.append("out of reach: under the paper's model, no asteroid of this family hits")
    return notes


def _estimates_by_column(bounds: Bounds | None) -> dict[str, Estimate | None]:
    """Return a result's three probabilities by the names of their columns, or None for each."""
    return {
        "ip_reference": bounds.reference if bounds else None,
        "ip_min": bounds.least if bounds else None,
        "ip_max": bounds.most if bounds else None,
    }


def _result_note(result: Result, is_a2_unused: bool = False) -> str:
    """Return the caveats that a result's numbers need, joined into the text of its cell `note`.

    `is_a2_unused` adds that the orbit file measures A2, and that the config does not use it.
    """
    if bounds := result.bounds:
        notes = [MINOR_NOTE] if bounds.is_minor else []
        notes += _status_notes(_estimates_by_column(bounds))
        if bounds.gap in GAP_NOTES:
            notes.append(GAP_NOTES[bounds.gap])
        notes += [f"ip_{which} {CUT_NOTE}" for which in bounds.at_cut]
        if not bounds.is_reference_kept:
            notes.append("the evidence rules out the reference, or only just allows it")
    else:
        notes = [f"no bounds: {why_withheld(result)}"]
    if is_a2_unused:
        notes.append(UNUSED_A2_NOTE)
    if not result.is_withheld and result.verdict == UNCHECKED:
        notes.append(f"unchecked: {result.reason}")
    if result.past:
        notes.append(
            "it includes an impact before as_of" if result.is_total else "it lies before as_of"
        )
    return "; ".join(notes)


def result_row(result: Result, is_a2_unused: bool = False) -> Row:
    """Return a row of impact_probability.csv: a keyhole's bounds under the paper's model.

    `is_a2_unused` adds the note that the orbit file measures A2, and the config ignores that.
    The total has no place, and a withheld result no bounds; `and` then makes those cells None.
    """
    place, bounds = result.place, result.bounds
    return {
        "keyhole": result.keyhole,
        "case": result.case,
        "position_km": place and place.position_km,
        "width_m": place and place.width_m,
        **_estimate_cells(_estimates_by_column(bounds), missing=missing_status(result)),
        "note": _result_note(result, is_a2_unused),
        "ip_ceiling": bounds and bounds.ceiling,
        "gap": bounds and bounds.gap,
        "ip_orbit": result.ip_orbit,
        "ip_covariance": result.ip_covariance,
    }


def ladder_row(result: Result) -> Row:
    """Return a row of assumptions.csv: a keyhole's four ceilings, and its seasonal values.

    The result's `ladder` has the three ceilings that each do without an assumption of the fourth,
    `ip_ceiling`. Where a record is missing, `and` makes its cells None. A result without bounds
    gets its note from impact_probability.csv, which says why.
    """
    bounds, ladder = result.bounds, result.ladder
    seasonal = ladder.seasonal if ladder else None
    reference = seasonal.reference if seasonal else None
    maximum = seasonal.most if seasonal else None
    note = _result_note(result)
    if ladder and bounds:
        note = AIMABLE if ladder.is_aimable else ""
    return {
        "keyhole": result.keyhole,
        "case": result.case,
        "ip_reference": bounds and bounds.reference.value,
        "ip_max": bounds and bounds.most.value,
        "ip_ceiling": bounds and bounds.ceiling,
        "ip_any_shape": ladder and ladder.any_shape,
        "ip_any_dependence": ladder and ladder.any_dependence,
        "note": note,
        "ip_reference_seasonal": reference and reference.value,
        "ip_max_seasonal": maximum and maximum.value,
        "ip_model_error": ladder and ladder.model_error,
        "ip_reference_seasonal_error": reference and reference.error,
        "ip_max_seasonal_error": maximum and maximum.error,
        "ip_reference_seasonal_status": seasonal and (reference.status if reference else NO_MEMBER),
        "ip_max_seasonal_status": seasonal and (maximum.status if maximum else NO_MEMBER),
        "model_error": ladder and ladder.factor,
        "small_body_share": ladder and ladder.small_body_share,
    }


def sensitivity_row(sensitivity: Sensitivity) -> Row:
    """Return a row of sensitivity.csv: a keyhole's bounds with one more variable fixed."""
    estimates = {"ip_min": sensitivity.least, "ip_max": sensitivity.most}
    notes = _status_notes(estimates)
    if not sensitivity.is_inside:
        notes.append("this reference lies outside the family, so ip_ceiling does not cover it")
    return {
        "keyhole": sensitivity.keyhole,
        "fixed": sensitivity.fixed,
        **_estimate_cells(estimates),
        "note": "; ".join(notes),
        "case": sensitivity.case,
        "ip_max_ratio": sensitivity.share,
    }


def _hazard_cells(member: str, hazard: MembersHazard | None) -> Row:
    """Return the energy and the Palermo value of one member, as cells of risk.csv.

    `member` is "reference" or "max", and names the columns. Without a `hazard` they are empty.
    """
    return {
        f"energy_{member}_mt": hazard and hazard.energy_mt,
        f"palermo_{member}": hazard and hazard.palermo,
        f"palermo_{member}_status": hazard and hazard.status,
    }


def risk_row(risk: Risk) -> Row:
    """Return a row of risk.csv: a scanned keyhole's energy, and its place on the hazard scales."""
    columns = ["keyhole", "sigma_vi", "v_inf_km_s", "v_impact_km_s", "as_of", "years", "ip_orbit"]
    columns += ["diameter_m", "energy_mt", "palermo_orbit", "torino_orbit"]
    return {
        **with_columns(vars(risk), columns),
        **_hazard_cells("reference", risk.reference),
        **_hazard_cells("max", risk.most),
        "ip_at_palermo_max": risk.ip_at_palermo_max,
        "note": "; ".join(CAVEATS[caveat] for caveat in risk.caveats),
    }


def scan_row(scan: Coverage) -> Row:
    """Return the one row of scan.csv. The impacts on other planets have a table of their own."""
    row = {name: value for name, value in vars(scan).items() if name not in ("planets", "folds")}
    return row | {"fold_date": scan.folds[0] if scan.folds else None}


# These four tables declare their columns only in their functions, so a blank row gives the header.
_BLANK_RESULT = Result("", "", None, None)
_BLANK_ESTIMATE = Estimate(0.0, 0.0, Status.ZERO)
_BLANK_SENSITIVITY = Sensitivity("", "", "", _BLANK_ESTIMATE, _BLANK_ESTIMATE, None, True)
RESULT_COLUMNS = list(result_row(_BLANK_RESULT))
LADDER_COLUMNS = list(ladder_row(_BLANK_RESULT))
SENSITIVITY_COLUMNS = list(sensitivity_row(_BLANK_SENSITIVITY))
RISK_COLUMNS = list(risk_row(Risk("", "", 0.0, (), None, None, None)))

PLANET_COLUMNS = [field.name for field in fields(OtherPlanet)]
PARAMETER_COLUMNS = ("keyhole", "case", "bound", "variable", "parameter", "value")


def optimal_parameters(bounds: Iterable["BoundsRecord"]) -> list[Row]:
    """Return optimal_parameters.csv: a row for each parameter of the member at each bound."""
    lines = [
        (record["keyhole"], record["case"], which, variable, parameter, value)
        for record in bounds
        for which in ("min", "max")
        for variable, parameters in record[which]["parameters"].items()
        for parameter, value in parameters.items()
    ]
    return [dict(zip(PARAMETER_COLUMNS, line, strict=True)) for line in lines]


def convergence(searches: Iterable["SearchRecord"]) -> list[Row]:
    """Return convergence.csv: a row for each step in the history of each run of IDEA."""
    return [
        {"keyhole": record["keyhole"], "case": record["case"], "bound": which, "run": number}
        | dict(step)
        for record in searches
        for which in ("min", "max")
        for number, run in enumerate(record[which], 1)
        for step in run["history"]
    ]


_CHECK_COLUMNS = ("ip_orbit", "ip_covariance", "check", "note")
_LINEAR_COLUMNS = ("linear_position_km", "linear_width_m")
MOON_COLUMNS = ("date", *_CHECK_COLUMNS, "impact_jd", *_LINEAR_COLUMNS)
KEYHOLE_COLUMNS = (
    *("name", "position_km", "width_m", "relative_width_error", "impact_jd", "miss_earth_radii"),
    *_LINEAR_COLUMNS,
    *_CHECK_COLUMNS,
    *("km_per_a2", "impact_speed_km_s", "geometry"),
)


def _geometry_cells(listed: ListedKeyhole) -> Row:
    """Return the cell that says how a keyhole's edges were found, and blank what that leaves open.

    A keyhole that reaches beyond the scan is continued as a straight chord, so its width has no
    error and its path no miss distance. An impact off the line has its edges from a linearisation.
    Any other keyhole was measured, unless it lacks `is_extrapolated`: a scan of ipbox 1.2 or
    earlier did not record that, so the cell stays empty.
    """
    if listed["keyhole"].get("is_extrapolated"):
        return {"geometry": "extrapolated", "relative_width_error": None, "miss_earth_radii": None}
    if listed["verdict"] == OFF_LINE:
        return {"geometry": "linearised"}
    return {"geometry": "measured"} if "is_extrapolated" in listed["keyhole"] else {}


def keyhole_rows(
    impacts: Iterable[ListedKeyhole], columns: Sequence[str] = KEYHOLE_COLUMNS
) -> list[Row]:
    """Return keyholes.csv from the impacts that a scan listed, or with MOON_COLUMNS, moon.csv.

    A row joins the keyhole's measures with its check. In that merge a later value wins, so
    `_geometry_cells` must come last: it blanks two measures of an extrapolated keyhole.
    """
    rows: list[Row] = [
        {**listed["keyhole"], **listed, "check": listed["verdict"], **_geometry_cells(listed)}
        for listed in impacts
    ]
    return [with_columns(row, columns) for row in rows]


OBSERVATION_COLUMNS = (
    *("observation", "sigma_km", "sigma_a2", "cleared_reference", "cleared_least"),
    *("cleared_most", "cleared_floor", "ip_max_seasonal", "ip_model_error", "status"),
    "ip_at_most",
)


def observation_rows(observations: Observations) -> list[Row]:
    """Return the rows of observations.csv: what each future observation could show.

    There is a row for each sense of rotation, and then one for each precision of a new position.
    Each kind of row leaves the other kind's columns empty. A sense without a maximum has, as its
    status, the reason why.
    """
    rows: list[Row] = [
        {
            "observation": str(spin.sense),
            "ip_max_seasonal": spin.most.value if spin.most else None,
            "ip_model_error": spin.model_error,
            "ip_at_most": spin.at_most,
            "status": str(spin.most.status if spin.most else spin.status),
        }
        for spin in observations.spins
    ]
    rows += [{"observation": "position", **vars(position)} for position in observations.positions]
    return [with_columns(row, OBSERVATION_COLUMNS) for row in rows]
