"""The result table as readers see it: in the terminal, and as the paper's Table 3."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

from ipbox.bounds.audit import CONFIRMED, UNDERFLOW, UNRESOLVED, ZERO
from ipbox.bounds.invariants import CLOSED, NEGLIGIBLE, OPEN
from ipbox.storage.csv_files import Row
from ipbox.storage.names import TOTAL
from ipbox.tables.render import Figure, Table, WithUnit
from ipbox.tables.results import (
    CUT_NOTE,
    MINOR_NOTE,
    NO_BOUNDS,
    RULED_OUT_NOTE,
    WITHHELD,
    with_bounds,
)
from ipbox.tables.units import length, position

BOUNDS = ("ip_reference", "ip_min", "ip_max")
FROM_ORBIT = {"ip_orbit": "IP orbit", "ip_covariance": "IP covariance"}
PLACE = WithUnit("Width", "Width (m)"), WithUnit("Position", "Position (km)")


def figure(value: Any, form: str = ".6g") -> Figure:
    return Figure("" if value is None or value != value else format(value, form))


def probability(value: float, error: float, status: str) -> Figure:
    """Three digits at most, and never a bare number for one that is not confirmed."""
    if status == ZERO:
        return Figure("0")
    if status == UNDERFLOW:
        return Figure(f"<{error:.0e}")
    if status == UNRESOLVED and error > value:
        return Figure(f"<{value + error:.0e} †")
    return Figure(f"{value:.1e} †" if status == UNRESOLVED else f"{value:.2e}")


def shown(row: Row, column: str) -> Figure:
    return probability(row[column], row[f"{column}_error"], row[f"{column}_status"])


def rounded_up(ceiling: float) -> Figure:
    """So that it is still a ceiling."""
    upwards = Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(float(ceiling)))
    return Figure(f"{float(upwards):.2e}" if upwards else "0")


def ceiling(value: float) -> Figure:
    """Empty where the bounds are withheld."""
    return rounded_up(value) if figure(value) else Figure("")


def _legend(rows: Sequence[Row]) -> list[str]:
    """For the rows that have bounds."""
    cells = [(row, column) for row in rows for column in BOUNDS]
    errors = [r[f"{c}_error"] / r[c] for r, c in cells if r[f"{c}_status"] == CONFIRMED]
    own = (
        [f"Standard errors are at most {100 * max(*errors, 1e-5):.2g}% of each value."]
        if errors
        else []
    )
    if any(row[f"{column}_status"] == UNRESOLVED for row, column in cells):
        own.append(
            "† From one estimator alone: the other cannot resolve this value (see audit.csv)."
        )
    if any(row[f"{column}_status"] == ZERO for row, column in cells):
        own.append("0: under the paper's model and that distribution, the keyhole is out of reach.")
    own.append(
        "IP max. is the best member found; under the paper's model, no member of the family "
        "exceeds IP ceiling."
    )
    if any(MINOR_NOTE in row["note"] for row in rows):
        own.append(
            "* A minor keyhole: from the quadrature alone, with a ceiling that is valid but not "
            "tightened. Raise search.keyholes to include it."
        )
    if any(row["gap"] == OPEN for row in rows):
        own.append(
            "‡ The gap is open: the maximum lies between this value and the ceiling, so only the "
            "ceiling is a bound. A larger ceiling.budget may close it."
        )
    if any(row["gap"] == NEGLIGIBLE for row in rows):
        own.append("‡ The paper's model leaves less than 1e-20, so the gap was left open.")
    if any(row["keyhole"] == TOTAL for row in rows):
        own.append("total: any of the keyholes under one shared distribution, not a sum of bounds.")
    if any(CUT_NOTE in row["note"] for row in rows):
        own.append("§ Decided by least_likelihood: the evidence only just allows this member.")
    if any(RULED_OUT_NOTE in row["note"] for row in rows):
        own.append("The evidence rules out the reference, so it may lie outside the bounds.")
    return own if rows else []


def _reasons(rows: Sequence[Row]) -> list[str]:
    """Why bounds are withheld; each reason once."""
    names: dict[str, dict[str, None]] = {}
    for row in rows:
        if row["ip_max_status"] == WITHHELD:
            names.setdefault(row["note"].removeprefix(NO_BOUNDS), {})[row["keyhole"]] = None
    return [f"No bounds for {', '.join(own)}{why}." for why, own in names.items()]


def _bounds(row: Row) -> list[str]:
    if row["ip_max_status"] == WITHHELD:
        return [WITHHELD, *[Figure("")] * 3]
    marks = {column: " §" if f"{column} {CUT_NOTE}" in row["note"] else "" for column in BOUNDS}
    marks["ip_max"] += "" if row["gap"] == CLOSED else " ‡"
    numbers = [Figure(shown(row, column) + marks[column]) for column in BOUNDS]
    return [*numbers, rounded_up(row["ip_ceiling"])]


def name_and_place(row: Row) -> list[str]:
    name = row["keyhole"] + (" *" if MINOR_NOTE in row["note"] else "")
    width_m, km = row["width_m"], row["position_km"]
    if not figure(width_m):
        return [name, row["case"], Figure(""), Figure("")]
    width = WithUnit(length(width_m), figure(width_m))
    return [name, row["case"], width, WithUnit(position(km, width_m), figure(round(km, 5), ".10g"))]


def result_table(rows: Sequence[Row], notes: Sequence[str] = ()) -> Table:
    """From the rows of impact_probability.csv. Any `ip_model_error` in them gets a column."""
    from_orbit = [key for key in FROM_ORBIT if any(figure(row.get(key)) for row in rows)]
    own = [*_legend(with_bounds(rows)), *_reasons(rows)]
    if from_orbit:
        own.append("IP orbit is from the astrometry alone, with no physical model.")

    second = {"ip_model_error": "With model error"} if rows and "ip_model_error" in rows[0] else {}

    def line(row: Row) -> list[str]:
        orbit = [figure(row[key], ".2e") if row[key] else Figure("<1e-290") for key in from_orbit]
        return [*name_and_place(row), *_bounds(row), *(ceiling(row[key]) for key in second), *orbit]

    header = ["Keyhole", "Case", *PLACE, "IP ref.", "IP min.", "IP max."]
    return Table(
        "Impact probability (IP): its reference value and its bounds over the family.",
        [*header, "IP ceiling", *second.values(), *(FROM_ORBIT[key] for key in from_orbit)],
        [line(row) for row in rows],
        [*own, *notes],
        most_columns=10,
    )
