"""summary.html: the answer, its figure and its tables on one page that needs no other file."""

import base64
import html
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ipbox.findings.records import Result, Risk
from ipbox.findings.selection import ranked
from ipbox.tables.answer import OBSERVATION, Findings, in_the_past, lead, not_covered, sections
from ipbox.tables.render import Figure, Table
from ipbox.tables.rows import CAVEATS, risk_row
from ipbox.tables.summary import (
    FROM_ORBIT,
    PLACE,
    figure,
    name_and_place,
    result_table,
    rounded_up,
    shown,
)
from ipbox.tables.units import megatons

MOST_KEYHOLES = 16  # in the tables, with the total
CITATION = "Tardioli, Farnocchia, Vasile and Chesley (2020), doi:10.1007/s10569-020-09991-3"
# All under one class, since the Snakemake report takes the page in as it is.
STYLE = """
.ipbox {font: 15px/1.45 system-ui, sans-serif; color: #111; max-width: 70em; margin: 1.5em auto;
  padding: 0 1em; overflow-wrap: anywhere}
.ipbox h1 {font-size: 1.6em; margin: 0 0 .4em}
.ipbox h2 {font-size: 1em; margin: 1em 0 .15em; break-after: avoid}
.ipbox p, .ipbox ul, .ipbox li {margin: .15em 0; max-width: 52rem}
.ipbox img {display: block; width: 100%; max-width: 52rem; margin: 1em 0 .3em}
.ipbox .ceilings {display: flex; gap: .8em; margin: .4em 0 .6em; max-width: 52rem}
.ipbox .ceilings div {flex: 1; padding: .5em .8em; border: 1px solid #999; border-radius: 4px}
.ipbox .ceilings strong {font-size: 1.5em; margin-right: .4em}
.ipbox sup {line-height: 0}
.ipbox .number {white-space: nowrap}
.ipbox .table {overflow-x: auto; font-size: .8em}
.ipbox table {border-collapse: collapse; width: 100%; margin: .3em 0; font-size: 1em;
  line-height: 1.4}
.ipbox th, .ipbox td {padding: .2em .45em; text-align: left; border-bottom: 1px solid #ccc;
  overflow-wrap: normal}
.ipbox tr {break-inside: avoid}
.ipbox .small, .ipbox .table p {font-size: .86em; color: #444}
@page {margin: 14mm}
@media print {.ipbox {font-size: 9pt; margin: 0; padding: 0}
  .ipbox .table {font-size: 6.5pt; overflow: visible}
  .ipbox th, .ipbox td {padding: .2em .3em}}
"""


def _typeset(text: str) -> str:
    """Our own numbers as powers of ten. A user's name, such as 1e-3, has no decimal point there."""

    def power(match: re.Match[str]) -> str:
        exponent = str(int(match[2])).replace("-", "&minus;")
        digits = (
            match[1]
            if exponent == "0"
            else f"{match[1]}&#8202;&times;&#8202;10<sup>{exponent}</sup>"
        )
        return f'<span class="number">{digits}</span>'

    text = re.sub(r"(?<![^\s(])-(?=\d)", "&minus;", html.escape(text))
    return re.sub(r"(?<![\w.])(\d\.\d+|(?<=&lt;)\d)e([+-]\d\d+)\b", power, text)


def _cell(cell: str) -> str:
    """A name as short as a date stays on one line."""
    text = _typeset(cell) if isinstance(cell, Figure) else html.escape(cell)
    return (
        f'<td class="number">{text}'
        if isinstance(cell, Figure) or len(cell) < 15
        else f"<td>{text}"
    )


def _table(table: Table) -> str:
    header = "".join(f"<th>{html.escape(title)}" for title in table.header)
    rows = "\n".join("<tr>" + "".join(map(_cell, row)) for row in table.rows)
    return (
        f'<h2>{html.escape(table.caption)}</h2>\n<div class="table">'
        f"<table><thead><tr>{header}<tbody>\n{rows}</table>"
        f"<p>{_typeset(' '.join(table.notes))}</p></div>"
    )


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
        f"<div><strong>{_typeset(own.number)}</strong> {own.odds}<br>"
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
    title = f"Impact risk: {html.escape(name)}"
    parts = [f"<h1>{title}</h1>"]
    parts += [f"<p><strong>{html.escape(past)}</strong></p>" for past in in_the_past(found)]
    for i, (question, (first, *rest)) in enumerate(sections(found).items()):
        parts.append(f"<h2>{question}</h2>")
        opening = _typeset(first)
        if i == 0 and found.bounded:
            parts.append(_two_ceilings(found))
        elif i == 0:
            opening = f"<strong>{opening}</strong>"
        parts.append(f"<p>{' '.join([opening, *map(_typeset, rest)])}</p>")
        if question == OBSERVATION:
            parts.append(_image(pngs["observations"], "The chance of clearing, against precision"))
    limits = "".join(f"<li>{_typeset(sentence)}" for sentence in not_covered(found))
    parts.append(f"<h2>What was not covered?</h2>\n<ul>{limits}</ul>")
    parts += [f'<p class="small">{_typeset(note)}</p>' for note in notes]
    parts.append(_image(pngs["bounds"], "The bounds of each keyhole, on a logarithmic axis"))

    names = ranked(found.results)
    listed = names[:MOST_KEYHOLES]
    if results := [own for keyhole in listed for own in found.of(keyhole)]:
        parts += [_table(_bounds_table(results)), _table(_assumptions_table(results))]
    if risks := [own for keyhole in listed for own in found.risks if own.keyhole == keyhole]:
        parts.append(_table(_risk_table(risks)))
    if left_out := len(names) - len(listed):
        parts.append(
            f'<p class="small">The {left_out} lower keyholes are in the folder tables.</p>'
        )
    made = html.escape(", ".join(f"{key} {value}" for key, value in facts.items()))
    parts.append(f'<p class="small">Made with {made}. The method is that of {CITATION}.</p>')
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    )
    body = "\n".join(parts)
    return (
        f'<!doctype html>\n<html lang="en">{head}<title>{title}</title><style>{STYLE}</style>\n'
        f'<main class="ipbox">\n{body}\n</main></html>\n'
    )
