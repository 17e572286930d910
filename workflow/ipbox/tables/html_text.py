"""Text and tables as HTML, in one style. What a user wrote is escaped."""

import html
import re
from collections.abc import Iterable

from ipbox.tables.render import Figure, Table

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


def typeset(text: str) -> str:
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
    text = typeset(cell) if isinstance(cell, Figure) else html.escape(cell)
    return (
        f'<td class="number">{text}'
        if isinstance(cell, Figure) or len(cell) < 15
        else f"<td>{text}"
    )


def html_table(table: Table) -> str:
    header = "".join(f"<th>{html.escape(title)}" for title in table.header)
    rows = "\n".join("<tr>" + "".join(map(_cell, row)) for row in table.rows)
    return (
        f'<h2>{html.escape(table.caption)}</h2>\n<div class="table">'
        f"<table><thead><tr>{header}<tbody>\n{rows}</table>"
        f"<p>{typeset(' '.join(table.notes))}</p></div>"
    )


def html_document(title: str, parts: Iterable[str]) -> str:
    """The `parts` are HTML already."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{html.escape(title)}</title><style>{STYLE}</style>"
    )
    body = "\n".join([f"<h1>{html.escape(title)}</h1>", *parts])
    return (
        f'<!doctype html>\n<html lang="en">{head}\n<main class="ipbox">\n{body}\n</main></html>\n'
    )
