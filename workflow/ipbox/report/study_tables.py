"""What a study's tables for readers hold: the paper's Tables 1 to 5, and those of all_tables.html.

The paper is Tardioli et al. (2020). Each function named `..._table` turns records into a `Table`.
The most important is `result_table`, the paper's Table 3, in which a doubtful number carries a
mark, and a note below the table explains each mark that occurs.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ipbox.report.formats import (
    VARIABLE_WORDS,
    NumberCell,
    UnitCell,
    length,
    number_cell,
    position,
    rounded_up,
)
from ipbox.report.rows import missing_status, why_withheld
from ipbox.report.table import Table
from ipbox.results.findings import (
    CLOSED,
    CONFIRMED,
    NEGLIGIBLE,
    OPEN,
    UNDERFLOW,
    UNRESOLVED,
    ZERO,
    Bounds,
    Estimate,
    Result,
    Sensitivity,
    cases_of,
    maximiser,
    sampled_results,
)
from ipbox.storage.files import Row

if TYPE_CHECKING:  # these load SciPy, which most tables do not need
    from ipbox.model.family import Model
    from ipbox.model.variables import Variable

EMPTY_CELL = NumberCell("")
WIDTH_TITLE = UnitCell("Width", for_csv="Width (m)")
POSITION_TITLE = UnitCell("Position", for_csv="Position (km)")
OPTIONAL_TITLES = "With model error", "IP orbit", "IP covariance"  # left out if they are empty
LEAST_STATED_ERROR = 1e-5  # the notes claim no smaller relative error than this
MOST_LISTED_BINS = 12  # more are left to scenario.json and optimal_parameters.csv


# The impact probabilities


def probability_text(estimate: Estimate, smallest: float = 0.0) -> str:
    """Format a probability with no more digits than its status warrants.

    A bare "0" is kept for a keyhole that is out of reach. An underflow is known only to lie below
    its error, and is shown as that limit, such as "<1e-290". An unresolved value gets two digits,
    or becomes an upper limit too if its error is greater than itself. Any other gets three digits.

    A value that is below `smallest`, even with its error, is said only to be so.
    """
    if estimate.status == ZERO:
        return "0"
    if estimate.value + estimate.error < smallest:
        return f"under {smallest:g}"
    if estimate.status == UNDERFLOW:
        return f"<{rounded_up(estimate.error, digits=1)}"
    if estimate.status != UNRESOLVED:
        return f"{estimate.value:.2e}"
    if estimate.error > estimate.value:
        return f"<{rounded_up(estimate.value + estimate.error, digits=1)}"
    return f"{estimate.value:.1e}"


def _probability_cell(
    estimate: Estimate | None, smallest: float = 0.0, marks: str = ""
) -> NumberCell:
    """Return `probability_text`, with † if it is unresolved, and further `marks`. None is empty."""
    if estimate is None:
        return EMPTY_CELL
    dagger = " †" if estimate.status == UNRESOLVED else ""
    return NumberCell(probability_text(estimate, smallest) + dagger + marks)


def _ceiling_cell(ceiling: float | None, smallest: float) -> NumberCell:
    """Return a ceiling rounded up, or say that it is under `smallest`. None is empty."""
    return (
        NumberCell(f"under {smallest:g}") if ceiling and ceiling < smallest else rounded_up(ceiling)
    )


def _orbit_cell(probability: float | None, smallest: float) -> NumberCell:
    """Return the cell for a probability from the orbit alone, which is empty for None.

    A Gaussian gives every keyhole some probability. So a 0 is an underflow, and shown as a limit.
    """
    if probability is not None and probability < smallest:
        return NumberCell(f"under {smallest:g}")
    return NumberCell("<1e-290") if probability == 0 else number_cell(probability, ".2e")


def _bounds_cells(bounds: Bounds, smallest: float) -> dict[str, str]:
    """Return the cells of the bounds under the paper's model, by the title of their column.

    § marks a bound whose member the evidence only just allows, and ‡ a maximum whose gap to the
    ceiling is not closed.
    """
    least_marks = " §" if "min" in bounds.at_cut else ""
    most_marks = " §" if "max" in bounds.at_cut else ""
    if bounds.gap != CLOSED:
        most_marks += " ‡"
    return {
        "IP ref.": _probability_cell(bounds.reference, smallest),
        "IP min.": _probability_cell(bounds.least, smallest, least_marks),
        "IP max.": _probability_cell(bounds.most, smallest, most_marks),
        "IP ceiling": _ceiling_cell(bounds.ceiling, smallest),
    }


def _result_cells(result: Result, smallest: float) -> dict[str, str]:
    """Return the cells that any table may show of a result, by the title of their column.

    What the result lacks, such as the total's width, has no entry or an empty one. A minor keyhole
    is marked with *. Without bounds, the first of their columns says that they are withheld.
    """
    is_minor = result.bounds and result.bounds.is_minor
    cells = {
        "Keyhole": result.keyhole + (" *" if is_minor else ""),
        "Case": result.case,
        "IP orbit": _orbit_cell(result.ip_orbit, smallest),
        "IP covariance": _orbit_cell(result.ip_covariance, smallest),
    }
    if result.bounds:
        cells |= _bounds_cells(result.bounds, smallest)
    else:
        cells["IP ref."] = missing_status(result)
    if place := result.place:
        cells[WIDTH_TITLE] = UnitCell(length(place.width_m), for_csv=number_cell(place.width_m))
        cells[POSITION_TITLE] = UnitCell(
            position(place.position_km, place.width_m),
            for_csv=number_cell(round(place.position_km, 5), ".10g"),
        )
    if ladder := result.ladder:
        cells["With model error"] = _ceiling_cell(ladder.model_error, smallest)
        cells["Any shape"] = _ceiling_cell(ladder.any_shape, smallest)
        cells["Any dependence"] = _ceiling_cell(ladder.any_dependence, smallest)
        if ladder.seasonal:
            cells["Seasonal ref."] = _probability_cell(ladder.seasonal.reference, smallest)
            cells["Seasonal max."] = _probability_cell(ladder.seasonal.most, smallest)
    return cells


def tabulated(
    caption: str,
    results: Sequence[Result],
    titles: Sequence[str],
    notes: Sequence[str],
    smallest: float = 0.0,
) -> Table:
    """Return a table with a row for each result, and the columns of `_result_cells` in `titles`.

    A column in OPTIONAL_TITLES is left out if no result has a value for it. A probability below
    `smallest` is said only to be so.
    """
    cells_of_results = [_result_cells(result, smallest) for result in results]
    header = [
        title
        for title in titles
        if title not in OPTIONAL_TITLES or any(cells.get(title) for cells in cells_of_results)
    ]
    rows = [[cells.get(title, EMPTY_CELL) for title in header] for cells in cells_of_results]
    return Table(caption, header, rows, notes, most_columns=10)


def _legend(results: Sequence[Result]) -> list[str]:
    """Return the notes that state the bounds' accuracy, and explain the marks that occur.

    The accuracy is the greatest relative error among the confirmed values, since only those have
    a standard error that the quadrature has checked. Without any bounds there are no notes.
    """
    all_bounds = [result.bounds for result in results if result.bounds]
    if not all_bounds:
        return []
    estimates = [e for bounds in all_bounds for e in (bounds.reference, bounds.least, bounds.most)]
    statuses = {estimate.status for estimate in estimates}
    gaps = {bounds.gap for bounds in all_bounds}
    notes = []
    if relative_errors := [e.error / e.value for e in estimates if e.status == CONFIRMED]:
        percent = float(rounded_up(100 * max(*relative_errors, LEAST_STATED_ERROR), digits=2))
        subject = "value" if statuses <= {CONFIRMED, ZERO, UNDERFLOW} else "confirmed value"
        notes.append(f"Standard errors are at most {percent:.2g}% of each {subject}.")
    if UNRESOLVED in statuses:
        notes.append(
            "† From one estimator alone: the other cannot resolve this value (see audit.csv)."
        )
    if ZERO in statuses:
        notes.append(
            "0: under the paper's model and that distribution, the keyhole is out of reach."
        )
    notes.append(
        "IP max. is the best member found; under the paper's model, no member of the family "
        "exceeds IP ceiling, in which the lattice's error is estimated."
    )
    if any(bounds.is_minor for bounds in all_bounds):
        notes.append(
            "* A minor keyhole: from the quadrature alone, with a ceiling that is valid but not "
            "tightened. Raise search.keyholes to include it."
        )
    if OPEN in gaps:
        notes.append(
            "‡ The gap is open: the maximum lies between this value and the ceiling, so only the "
            "ceiling is a bound. A larger ceiling.budget may close it."
        )
    if NEGLIGIBLE in gaps:
        notes.append("‡ The paper's model leaves less than 1e-20, so the gap was left open.")
    if any(result.is_total and result.bounds for result in results):
        notes.append(
            "total: any of the keyholes under one shared distribution, not a sum of bounds."
        )
    if any(bounds.at_cut for bounds in all_bounds):
        notes.append("§ Decided by least_likelihood: the evidence only just allows this member.")
    if not all(bounds.is_reference_kept for bounds in all_bounds):
        notes.append(
            "The evidence rules out the reference, or only just allows it, so it may lie outside "
            "the bounds."
        )
    return notes


def _keyhole_names(results: Sequence[Result]) -> str:
    """List the keyholes of these results, each once though it has a result in every case."""
    return ", ".join(dict.fromkeys(result.keyhole for result in results))


def result_notes(results: Sequence[Result]) -> list[str]:
    """Return the notes below a table of bounds: its legend, and what is withheld or in the past."""
    notes = _legend(results)
    withheld_by_reason: dict[str, list[Result]] = {}
    for result in results:
        if not result.bounds:
            withheld_by_reason.setdefault(why_withheld(result), []).append(result)
    for reason, withheld in withheld_by_reason.items():
        notes.append(f"No bounds for {_keyhole_names(withheld)}: {reason}.")
    if any(result.from_orbit is not None for result in results):
        notes.append("IP orbit is from the astrometry alone, with no physical model.")
    if past := [result for result in results if result.past and not result.is_total]:
        notes.append(f"In the past, before the config's as_of: {_keyhole_names(past)}.")
    return notes


def result_table(results: Sequence[Result], notes: Sequence[str] = ()) -> Table:
    """Return the paper's Table 3: the place, reference value, bounds and ceilings of each result.

    The `notes` on the whole study follow those that explain the table.
    """
    caption = "Impact probability (IP): its reference value and its bounds over the family."
    titles = ["Keyhole", "Case", WIDTH_TITLE, POSITION_TITLE]
    titles += ["IP ref.", "IP min.", "IP max.", "IP ceiling", *OPTIONAL_TITLES]
    return tabulated(caption, results, titles, [*result_notes(results), *notes])


# The paper's tables of distributions


def paper_tables(
    model: Model, results: Sequence[Result], parameters: Sequence[Row], notes: Sequence[str]
) -> list[Table]:
    """Return the paper's Tables 1 to 5 for any scenario.

    Parameters
    ----------
    model
        The scenario's whole family of distributions.
    results
        Each keyhole's result in each case.
    parameters
        The rows of optimal_parameters.csv, which name the member at each bound.
    notes
        What must be said beside any result of this study. It goes below Table 3.
    """
    return [
        families_table(model),
        _supports_table(model),
        result_table(results, notes),
        _references_table(model),
        _maximisers_table(model, sampled_results(results), parameters),
    ]


def _family_name(variable: Variable) -> str:
    """Name a variable's kind of distribution, such as "normal", "5 bins" or "mixture: ..."."""
    if variable.family == "mixture":
        return "mixture: " + ", ".join(kernel.family for kernel in variable.kernels)
    return f"{len(variable.kernels)} bins" if variable.family == "bins" else variable.family


def _has_too_many_bins(variable: Variable) -> bool:
    """Return whether a variable is a histogram whose frequencies would swamp a table."""
    return variable.family == "bins" and len(variable.kernels) > MOST_LISTED_BINS


def _parameter_ranges(variable: Variable) -> dict[str, str]:
    """Word the interval of each parameter of a variable's family, by the parameter's name."""
    if _has_too_many_bins(variable):
        return {"frequencies": "intervals" if variable.is_free else "fixed"}
    return {
        name.replace("_", " "): f"{low:g}" if low == high else f"{low:g} to {high:g}"
        for name, (low, high) in variable.intervals().items()
    }


def _distribution_cell(member: Variable) -> NumberCell:
    """Describe one distribution in the paper's short notation.

    `member` is one member of a variable's family, so that its parameters are single numbers.
    A kernel with an sd is "325 ± 15", one with two spreads "2.2 +0.5/-0.3", and one with ends
    "1 to 2". A histogram lists its bins' shares, and a mixture each kernel after its share.
    """
    if _has_too_many_bins(member):
        return NumberCell(f"{len(member.kernels)} frequencies")
    parts = []
    # In a single distribution every interval is a point, so its lower end is its value.
    for kernel, (weight, _) in zip(member.kernels, member.weights, strict=True):
        values = [f"{value:.4g}" for value, _ in kernel.bounds]
        if len(kernel.spreads) > 1:
            shape = "{} +{}/-{}".format(*values)
        else:
            shape = (" ± " if "sd" in kernel.parameters else " to ").join(values)
        share = f"{100 * weight:.4g}%"
        parts.append({"bins": share, "mixture": f"{share} of {shape}"}.get(member.family, shape))
    return NumberCell(", ".join(parts))


def families_table(model: Model) -> Table:
    """Return the paper's Table 1: the interval of each parameter of each variable's family."""
    rows = []
    for name, variable in model.variables.items():
        heading = [VARIABLE_WORDS[name].label, _family_name(variable)]
        for parameter, interval in _parameter_ranges(variable).items():
            rows.append([*heading, parameter, NumberCell(interval)])
            heading = ["", ""]  # only a variable's first row names it
    notes = ["A mean and an sd are those of the variable itself, before truncation to its range."]
    if any(variable.family in ("bins", "mixture") for variable in model.variables.values()):
        notes.append("The frequencies or weights of a variable sum to 1.")
    caption = "Families of distributions of the uncertain variables."
    return Table(caption, ["Variable", "Family", "Parameter", "Range"], rows, notes)


def _supports_table(model: Model) -> Table:
    """Return the paper's Table 2: the least and the greatest value of each variable."""
    rows = [
        [VARIABLE_WORDS[name].label, *map(number_cell, model.support(name))]
        for name in model.variables
    ]
    caption = "The uncertainty space. Each distribution is truncated to it and renormalised."
    return Table(caption, ["Variable", "Lower bound", "Upper bound"], rows)


def _references_table(model: Model) -> Table:
    """Return the paper's Table 4: each variable's reference distribution."""
    rows = [
        [VARIABLE_WORDS[name].label, _family_name(reference), _distribution_cell(reference)]
        for name, reference in model.references.items()
    ]
    return Table("Reference distributions.", ["Variable", "Family", "Parameters"], rows)


def _maximisers_table(model: Model, results: Sequence[Result], parameters: Sequence[Row]) -> Table:
    """Return the paper's Table 5: a column with the member that gives each result's maximum.

    `parameters` are the rows of optimal_parameters.csv. Where the maximum is 0, every member
    gives it, and the column says "any".
    """
    header = ["Variable"]
    rows = {name: [VARIABLE_WORDS[name].label] for name in model.variables}
    cases = cases_of(results)
    for result in sorted(results, key=lambda result: cases.index(result.case)):
        header.append(f"{result.keyhole} max., {result.case}")
        member = None
        if result.bounds and result.bounds.most.value:
            member = model.member(maximiser(parameters, result.keyhole, result.case))
        for name, row in rows.items():
            row.append(_distribution_cell(member.variables[name]) if member else "any")
    caption = "The distributions that give the maximum impact probability."
    return Table(caption, header, list(rows.values()), most_columns=4)


# The further tables of all_tables.html


def sensitivity_table(sensitivities: Sequence[Sensitivity]) -> Table:
    """Return the bounds that remain when one more variable is held at its reference.

    No ceilings are computed for these. The first case's ceiling serves as long as the reference
    belongs to the variable's family, and the note names any variable for which it does not.
    """
    rows = [
        [
            sensitivity.keyhole,
            VARIABLE_WORDS[sensitivity.fixed].title,
            _probability_cell(sensitivity.least),
            _probability_cell(sensitivity.most),
            number_cell(sensitivity.share, ".1%"),
        ]
        for sensitivity in sensitivities
    ]
    coverage = "The first case's ceiling holds for each of them."
    if outside := [VARIABLE_WORDS[s.fixed].title for s in sensitivities if not s.is_inside]:
        names = ", ".join(dict.fromkeys(outside))
        coverage = f"The ceiling does not cover a reference that lies outside its family: {names}."
    note = f"These are the best members found. {coverage}" if rows else "None were computed."
    caption = "The bounds with one more variable held at its reference distribution."
    header = ["Keyhole", "Fixed", "IP min.", "IP max.", "Share of the maximum left"]
    return Table(caption, header, rows, [note])


def _spread_cells(row: Row, when: str) -> list[NumberCell]:
    """Return the cells "mean ± sd" and "5% to 95%" from one variable's row of posterior.csv.

    `when` is "before" or "after" the measurement of A2. The narrower the distribution is beside
    its mean, the more digits it gets, from three to nine, so that the two ends of a precisely known
    period still differ. If the mean or the sd is 0, their ratio is no guide, and it gets six.
    """
    mean, sd, low, high = (row[f"{key}_{when}"] for key in ("mean", "sd", "low", "high"))
    digits = int(np.clip(3 + np.log10(abs(mean) / sd), 3, 9)) if mean and sd > 0 else 6
    return [
        NumberCell(f"{mean:.{digits}g} ± {sd:.2g}"),
        NumberCell(f"{low:.{digits}g} to {high:.{digits}g}"),
    ]


def posterior_table(rows: Sequence[Row]) -> Table:
    """Return what a measured A2 did to each variable, from the rows of posterior.csv."""
    lines = [
        [
            VARIABLE_WORDS[row["variable"]].label,
            *_spread_cells(row, "before"),
            *_spread_cells(row, "after"),
        ]
        for row in rows
    ]
    caption = "Each variable at the reference, before the measurement of A2 and after it."
    return Table(caption, ["Variable", "Before", "5% to 95%", "After", "5% to 95%"], lines)


def _with_error(row: Row, estimator: str) -> str:
    """Return one estimator's "value ± error" from a row of audit.csv, or "" if it has none.

    `estimator` is "quadrature" or "fresh". An empty cell is read as NaN, which fails the test >= 0.
    """
    value, error = row[f"{estimator}_value"], row[f"{estimator}_error"]
    return f"{value:.5g} ± {error:.1g}" if value >= 0 else ""


def audit_table(rows: Sequence[Row]) -> Table:
    """Return each reported probability as each estimator gave it, from the rows of audit.csv."""
    lines = [
        [
            row["keyhole"],
            row["case"],
            row["quantity"],
            number_cell(row["search_value"], ".3g"),
            _with_error(row, "quadrature"),
            _with_error(row, "fresh"),
            row["status"],
            # The number of IDEA's runs is NaN for a value that had no search.
            f"{row['runs_agreeing']:g} of {row['runs']:g}" if row["runs"] > 0 else "",
        ]
        for row in rows
    ]
    header = ["Keyhole", "Case", "Quantity", "Search", "Quadrature", "Fresh samples"]
    header += ["Status", "Runs agreeing"]
    return Table("Each reported probability, from each estimator that computed it.", header, lines)


def provenance_table(facts: Mapping[str, object]) -> Table:
    """Return what is needed to repeat the study: `facts` has its seed and packages' versions."""
    rows = [[name, str(value)] for name, value in facts.items()]
    return Table("Seed and versions.", ["Item", "Value"], rows)
