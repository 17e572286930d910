"""One table for readers, written as CSV, Markdown, LaTeX or terminal text.

Text and tables as HTML, in one style. What a user wrote is escaped.
"""

import html
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tabulate import tabulate

from ipbox.storage.files import write_cells, write_text
from ipbox.storage.names import for_latex, for_markdown

PAGE_ROWS = 34
PAGE_WIDTH_PT = 450
# Each size of type, with the width of a digit and the space on either side of a column, in pt.
SIZES = [("small", 4.63, 6), ("footnotesize", 4.25, 3), ("scriptsize", 3.99, 2)]
NARROWEST_PT = 34  # of a column that wraps
POWER = re.compile(r"e([+-]\d+)")


class Figure(str):
    """A number that we formatted, as opposed to text that a user wrote."""


class WithUnit(Figure):
    """A cell that chooses its own unit. A CSV file has `plain`, in its column's one unit."""

    plain: str

    def __new__(cls, text: str, plain: str) -> Self:
        cell = super().__new__(cls, text)
        cell.plain = plain
        return cell


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    most_columns: int = 8  # more continue in a further LaTeX table, which repeats the first

    def text(self) -> str:
        body = tabulate(self.rows, self.header, disable_numparse=True)
        return "\n".join([body, *self.notes])

    def markdown(self) -> str:
        lines = [[for_markdown(cell) for cell in line] for line in (self.header, *self.rows)]
        lines.insert(1, ["---"] * len(self.header))
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        notes = map(for_markdown, self.notes)
        return "\n\n".join([f"**{for_markdown(self.caption)}**", body, *notes]) + "\n"

    def _pages(self) -> Iterator[list[list[str]]]:
        step = self.most_columns - 1
        for left in range(1, len(self.header), step):
            header, *rows = (
                [own[0], *own[left : left + step]] for own in (self.header, *self.rows)
            )
            wraps = "p" in _latex_layout([header, *rows])[1]
            count = 2 * PAGE_ROWS // 3 if wraps else PAGE_ROWS
            for top in range(0, len(rows), count):
                yield [header, *rows[top : top + count]]

    def latex(self) -> str:
        """Floats that need no package."""
        floats = []
        for page, lines in enumerate(self._pages()):
            header, *rows = (" & ".join(map(_latex_cell, line)) + r" \\" for line in lines)
            caption = for_latex(self.caption) + (" (Continued.)" if page else "")
            size, columns = _latex_layout(lines)
            parts = [
                *([r"\clearpage\addtocounter{table}{-1}"] if page else []),
                r"\begin{table}[htbp]\centering" + size,
                rf"\caption{{{caption}}}\smallskip",
                rf"\begin{{tabular}}{{{columns}}}",
                *[r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"],
                *(rf"\par\smallskip{{\footnotesize {for_latex(note)}\par}}" for note in self.notes),
                r"\end{table}",
            ]
            floats.append("\n".join(parts) + "\n")
        return "".join(floats)

    def save(self, stem: Path) -> None:
        lines = [[_csv_cell(cell) for cell in line] for line in (self.header, *self.rows)]
        write_cells(stem.with_suffix(".csv"), lines)
        write_text(stem.with_suffix(".md"), self.markdown())
        write_text(stem.with_suffix(".tex"), self.latex())


def _csv_cell(cell: str) -> str | float:
    cell = cell.plain if isinstance(cell, WithUnit) else cell
    return float(cell) if isinstance(cell, Figure) and re.fullmatch(r"-[\d.e+-]+", cell) else cell


def _latex_cell(cell: str) -> str:
    if not isinstance(cell, Figure):
        return for_latex(cell)
    text = POWER.sub(lambda m: rf"$\times 10^{{{int(m[1])}}}$", for_latex(cell))
    return re.sub(r"(?<![{\w])-(?=\d)", "$-$", text).replace("$$", "${}$")


def _latex_layout(lines: list[list[str]]) -> tuple[str, str]:
    """The largest type in which plain columns fit the page; else the long columns of text wrap."""
    columns = list(zip(*lines, strict=True))
    lengths = [max(len(c) + (2.5 if POWER.search(c) else 0) for c in cells) for cells in columns]
    for size, digit, space in SIZES:
        room = (PAGE_WIDTH_PT - 2 * space * len(columns)) / digit
        style = (
            rf"\{size}\setlength{{\tabcolsep}}{{{space}pt}}\renewcommand{{\arraystretch}}{{1.15}}"
        )
        if sum(lengths) <= room:
            return style, "l" * len(columns)
    wraps = [
        length > room / len(columns) and not isinstance(cells[-1], Figure)
        for length, cells in zip(lengths, columns, strict=True)
    ]
    left = room - sum(length for length, wrap in zip(lengths, wraps, strict=True) if not wrap)
    wrapped = f"p{{{max(digit * left / max(sum(wraps), 1), NARROWEST_PT):.0f}pt}}"
    return style, "".join(wrapped if wrap else "l" for wrap in wraps)


def latex_document(tables: Sequence[Table]) -> str:
    preamble = [
        r"\documentclass[a4paper]{article}",
        r"\setlength{\oddsidemargin}{0cm}\setlength{\textwidth}{16cm}",
        r"\begin{document}",
    ]
    return "\n".join([*preamble, *(table.latex() for table in tables), r"\end{document}", ""])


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
