"""One table for readers, written as CSV, Markdown, LaTeX or terminal text."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tabulate import tabulate

from ipbox.storage.csv_files import write_cells
from ipbox.storage.files import write_text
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
