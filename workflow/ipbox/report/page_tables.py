"""The tables that fold away in summary.html. Like the page, they show nothing under 1e-12."""

from collections.abc import Sequence
from dataclasses import replace

from ipbox.report.formats import SMALLEST_SHOWN, megatons, number_cell, page_number, size
from ipbox.report.rows import CAVEATS
from ipbox.report.study_tables import POSITION_TITLE, WIDTH_TITLE, result_notes, tabulated
from ipbox.report.table import Table
from ipbox.results.findings import Answer, Result, Risk, cases_of


def _answer_cells(answer: Answer) -> dict[str, str]:
    """Return one row of `answer_table`, by the title of each column."""
    ceiling, direct, reached = answer.ceiling, answer.direct, answer.reached
    return {
        "Body": str(answer.body),
        "Case": answer.case,
        "At most": page_number(ceiling.at_most if ceiling else None, is_ceiling=True),
        "Model error": page_number(ceiling.model_error if ceiling else None, is_ceiling=True),
        "Small bodies": page_number(ceiling.small_bodies if ceiling else None, is_ceiling=True),
        "Any drift": page_number(ceiling.any_drift if ceiling else None, is_ceiling=True),
        "Unfound": page_number(ceiling.unfound if ceiling else None, is_ceiling=True),
        "Outside": page_number(ceiling.outside if ceiling else None, is_ceiling=True),
        "Orbit": page_number(answer.ip_orbit),
        "Direct": page_number(direct.value if direct else None),
        "Reached": page_number(reached.value if reached else None),
    }


def answer_table(answers: Sequence[Answer]) -> Table:
    """Return answer.csv for readers: the headline and its parts, for each body and case."""
    rows = [_answer_cells(answer) for answer in answers]
    notes = [
        "At most = the lesser of (model error + small bodies) and any drift, + unfound + outside.",
        "Unfound estimates the keyholes below a scan's depth. Outside counts all that passes "
        "beyond its range as a hit. An empty cell does not apply, or is not known.",
    ]
    cells = [list(row.values()) for row in rows]
    return Table("The parts of “at most”.", list(rows[0]), cells, notes)


def _name_titles(results: Sequence[Result]) -> list[str]:
    """Return the columns that name a row on the page. A single case needs no column."""
    return ["Keyhole", "Case"] if len(cases_of(results)) > 1 else ["Keyhole"]


def ceilings_table(results: Sequence[Result]) -> Table:
    """Return each result's two ceilings for large bodies, and then its range and its reference.

    To save room, the second estimate (`ip_covariance`) is shown only where `ip_orbit` is missing.
    """
    results = [
        result if result.ip_orbit is None else replace(result, ip_covariance=None)
        for result in results
    ]
    caption = "Each keyhole's two ceilings, and its range under the paper's model."
    titles = [*_name_titles(results), "IP ceiling", "With model error"]
    titles += ["IP max.", "IP ref.", "IP min.", "IP orbit", "IP covariance"]
    return tabulated(caption, results, titles, result_notes(results), SMALLEST_SHOWN)


def assumptions_table(results: Sequence[Result]) -> Table:
    """Return each keyhole's place, and its risk on other assumptions."""
    titles = [*_name_titles(results), WIDTH_TITLE, POSITION_TITLE]
    titles += ["Seasonal ref.", "Seasonal max.", "Any shape", "Any dependence"]
    notes = [
        "Seasonal: the reference and the best member found, with the seasonal term.",
        "Any shape and any dependence are ceilings under the paper's model.",
    ]
    return tabulated("Its place, and other assumptions.", results, titles, notes, SMALLEST_SHOWN)


def _hazard_cells(risk: Risk) -> dict[str, str]:
    """Return one keyhole's row of `hazard_table`, by the title of each column.

    Each value on a scale follows the probability, the size and the energy behind it.
    """
    worst = risk.most
    return {
        "Keyhole": risk.keyhole,
        "Speed (km/s)": number_cell(risk.v_impact_km_s, ".2f"),
        "IP orbit": page_number(risk.ip_orbit),
        "Nominal size": size(risk.diameter_m) if risk.diameter_m else "",
        "Energy (Mt)": megatons(risk.energy_mt),
        "Torino": number_cell(risk.torino_orbit, ".0f"),
        "Palermo": number_cell(risk.palermo_orbit, ".2f"),
        "Worst member's IP": page_number(risk.ip_at_palermo_max),
        "Its impactors' size": size(worst.diameter_m) if worst and worst.diameter_m else "",
        "Their energy (Mt)": megatons(worst.energy_mt if worst else None),
        "Their Palermo": number_cell(worst.palermo if worst else None, ".2f"),
    }


def hazard_table(risks: Sequence[Risk]) -> Table:
    """Return the table of energies and of the Palermo and Torino scales.

    There must be at least one risk. Each caveat is noted once, however many keyholes have it.
    """
    rows = [_hazard_cells(risk) for risk in risks]
    caveats = dict.fromkeys(CAVEATS[caveat] for risk in risks for caveat in risk.caveats)
    notes = [
        "The Torino scale ends at 100 years.",
        "The worst member has the highest Palermo value found, which has no ceiling. Its "
        "impactors' size is that of their typical energy, at the reference's median density.",
        *(f"Note: {caveat}." for caveat in caveats),
    ]
    caption = "The hazard, by Sentry's conventions and over the families."
    return Table(caption, list(rows[0]), [list(row.values()) for row in rows], notes)
