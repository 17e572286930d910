"""The result table as readers see it: in the terminal, and as the paper's Table 3."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

from ipbox.bounds.audit import UNDERFLOW, UNRESOLVED, ZERO
from ipbox.bounds.invariants import CLOSED, NEGLIGIBLE, OPEN
from ipbox.storage.csv_files import Row
from ipbox.storage.names import TOTAL
from ipbox.tables.render import Figure, Table
from ipbox.tables.results import CUT_NOTE, RULED_OUT_NOTE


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


def result_table(rows: Sequence[Row], notes: Sequence[str] = ()) -> Table:
    """From the rows of impact_probability.csv."""
    columns = ("ip_reference", "ip_min", "ip_max")
    cells = [(row, column) for row in rows for column in columns]
    errors = [r[f"{c}_error"] / r[c] for r, c in cells if r[c] and r[f"{c}_status"] != UNRESOLVED]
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
        own.append("0 is exact: under that distribution the keyhole is out of reach.")
    own.append("IP max. is the best member found; no member of the family exceeds IP ceiling.")
    if any(row["gap"] == OPEN for row in rows):
        own.append(
            "‡ The gap is open: the maximum lies between this value and the ceiling, so only the "
            "ceiling is a bound. A larger ceiling.budget may close it."
        )
    if any(row["gap"] == NEGLIGIBLE for row in rows):
        own.append("‡ under a ceiling below 1e-20: the keyhole is excluded, and the gap left open.")
    if any(row["keyhole"] == TOTAL for row in rows):
        own.append("total: any of the keyholes under one shared distribution, not a sum of bounds.")
    if any(CUT_NOTE in row["note"] for row in rows):
        own.append("§ Decided by least_likelihood: the evidence only just allows this member.")
    if any(RULED_OUT_NOTE in row["note"] for row in rows):
        own.append("The evidence rules out the reference, so it may lie outside the bounds.")
    with_orbit = bool(figure(rows[0]["ip_orbit"]))
    own += ["IP orbit is from the astrometry alone, with no physical model."] * with_orbit

    def line(row: Row) -> list[str]:
        marks = {column: " §" * (f"{column} {CUT_NOTE}" in row["note"]) for column in columns}
        marks["ip_max"] += " ‡" * (row["gap"] != CLOSED)
        position_km = row["position_km"] and round(row["position_km"], 5)
        place = [figure(row["width_m"]), figure(position_km, ".10g")]
        numbers = [Figure(shown(row, column) + marks[column]) for column in columns]
        orbit = figure(row["ip_orbit"], ".2e") if row["ip_orbit"] else Figure("<1e-290")
        return [
            row["keyhole"],
            row["case"],
            *place,
            *numbers,
            rounded_up(row["ip_ceiling"]),
            *[orbit] * with_orbit,
        ]

    header = ["Keyhole", "Case", "Width (m)", "Position (km)", "IP ref.", "IP min.", "IP max."]
    return Table(
        "Impact probability (IP): its reference value and its bounds over the family.",
        [*header, "IP ceiling", *["IP orbit"] * with_orbit],
        [line(row) for row in rows],
        [*own, *notes],
        most_columns=9,
    )
