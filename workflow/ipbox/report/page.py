"""summary.html: the answer, its figure and its tables on one page that needs no other file."""

import base64
import html
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ipbox.report.answer import OBSERVATION, Findings, in_the_past, lead, not_covered, sections
from ipbox.report.formats import megatons
from ipbox.report.render import Figure, Table, html_document, html_table, typeset
from ipbox.report.result_table import (
    FROM_ORBIT,
    PLACE,
    figure,
    name_and_place,
    result_table,
    rounded_up,
    shown,
)
from ipbox.report.rows import CAVEATS, risk_row
from ipbox.results.findings import Result, Risk, ranked

MOST_KEYHOLES = 16  # in the tables, with the total
CITATION = "Tardioli, Farnocchia, Vasile and Chesley (2020), doi:10.1007/s10569-020-09991-3"


def _picked(table: Table, titles: Sequence[str]) -> Table:
    """Those of these columns that it has. One case needs no column."""
    cases = {row[table.header.index("Case")] for row in table.rows}
    wanted = [title for title in titles if title != "Case" or len(cases) > 1]
    places = [table.header.index(title) for title in wanted if title in table.header]
    header, *rows = ([line[i] for i in places] for line in (table.header, *table.rows))
    return replace(table, header=header, rows=rows)


def _bounds_table(results: Sequence[Result]) -> Table:
    """The two ceilings first. The second estimate shows only where the line fails."""
    results = [own if own.ip_orbit is None else replace(own, ip_covariance=None) for own in results]
    titles = ["Keyhole", "Case", "IP ceiling", "With model error", "IP max.", "IP ref.", "IP min."]
    table = _picked(result_table(results), [*titles, *FROM_ORBIT])
    return replace(
        table, caption="Each keyhole's two ceilings, and its range under the paper's model."
    )


def _assumptions_table(results: Sequence[Result]) -> Table:
    def cells(own: Result) -> list[Figure]:
        if not (ladder := own.ladder):
            return [Figure("")] * 4
        both = (
            (ladder.seasonal.reference, ladder.seasonal.most) if ladder.seasonal else (None, None)
        )
        return [*map(shown, both), rounded_up(ladder.any_shape), rounded_up(ladder.any_dependence)]

    titles = ["Keyhole", "Case", *PLACE, "Seasonal ref.", "Seasonal max."]
    titles += ["Any shape", "Any dependence"]
    lines = [[*name_and_place(own), *cells(own)] for own in results]
    notes = [
        "Seasonal: the reference and the best member found, with the seasonal term.",
        "Any shape and any dependence are ceilings under the paper's model.",
    ]
    return _picked(Table("Its place, and other assumptions.", titles, lines, notes), titles)


def _two_ceilings(found: Findings) -> str:
    cells = "".join(
        f"<div><strong>{typeset(own.number)}</strong> {own.odds}<br>"
        f"{html.escape(own.condition)}</div>"
        for own in found.headlines(found.bounded[0])
    )
    return (
        f'<p><strong>{html.escape(lead(found))}</strong></p>\n<div class="ceilings">{cells}</div>'
    )


def _risk_table(risks: Sequence[Risk]) -> Table:
    columns = {
        "Sigma": ("sigma_vi", ".3f"),
        "Impact speed (km/s)": ("v_impact_km_s", ".2f"),
        "Energy (Mt)": ("energy_mt", ""),
        "Torino": ("torino_orbit", ".0f"),
        "Palermo, orbit": ("palermo_orbit", ".2f"),
        "Palermo, ref.": ("palermo_reference", ".2f"),
        "Palermo, max.": ("palermo_max", ".2f"),
        "Energy there (Mt)": ("energy_max_mt", ""),
    }

    def cell(value: float | None, form: str) -> Figure:
        return figure(value, form) if form else Figure(megatons(value))

    rows = list(map(risk_row, risks))
    notes = dict.fromkeys(CAVEATS[caveat] for own in risks for caveat in own.caveats)
    return Table(
        "The hazard, by Sentry's conventions and over the families.",
        ["Keyhole", *columns],
        [
            [row["keyhole"], *(cell(row[key], form) for key, form in columns.values())]
            for row in rows
        ],
        [
            "The Torino scale ends at 100 years.",
            "Palermo max. is the highest found, and has no ceiling.",
            *(f"Note: {note}." for note in notes),
        ],
    )


def _image(png: bytes, what: str) -> str:
    return f'<img alt="{what}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'


def page(
    name: str,
    found: Findings,
    notes: Sequence[str],
    pngs: Mapping[str, bytes],
    facts: Mapping[str, object],
) -> str:
    """`notes` must be said beside any result of this study. `facts` are its seed and versions.

    `pngs` has the figure of the bounds, and that of any observations.
    """
    parts = [f"<p><strong>{html.escape(past)}</strong></p>" for past in in_the_past(found)]
    for i, (question, (first, *rest)) in enumerate(sections(found).items()):
        parts.append(f"<h2>{question}</h2>")
        opening = typeset(first)
        if i == 0 and found.bounded:
            parts.append(_two_ceilings(found))
        elif i == 0:
            opening = f"<strong>{opening}</strong>"
        parts.append(f"<p>{' '.join([opening, *map(typeset, rest)])}</p>")
        if question == OBSERVATION:
            parts.append(_image(pngs["observations"], "The chance of clearing, against precision"))
    limits = "".join(f"<li>{typeset(sentence)}" for sentence in not_covered(found))
    parts.append(f"<h2>What was not covered?</h2>\n<ul>{limits}</ul>")
    parts += [f'<p class="small">{typeset(note)}</p>' for note in notes]
    parts.append(_image(pngs["bounds"], "The bounds of each keyhole, on a logarithmic axis"))

    names = ranked(found.results)
    listed = names[:MOST_KEYHOLES]
    if results := [own for keyhole in listed for own in found.of(keyhole)]:
        parts += [html_table(_bounds_table(results)), html_table(_assumptions_table(results))]
    if risks := [own for keyhole in listed for own in found.risks if own.keyhole == keyhole]:
        parts.append(html_table(_risk_table(risks)))
    if left_out := len(names) - len(listed):
        parts.append(
            f'<p class="small">The {left_out} lower keyholes are in the folder tables.</p>'
        )
    made = html.escape(", ".join(f"{key} {value}" for key, value in facts.items()))
    parts.append(f'<p class="small">Made with {made}. The method is that of {CITATION}.</p>')
    return html_document(f"Impact risk: {name}", parts)
