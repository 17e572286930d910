"""A table for readers, and how it is written as terminal text, CSV, Markdown or LaTeX.

Each format escapes the cells in its own way, so that a name which a user wrote stays text.
`ipbox.report.page` writes the same tables as HTML.

The LaTeX needs no package, so that it can be pasted into any journal's template. Plain LaTeX can
neither shrink a table nor break it across pages. This module therefore estimates each column's
width from its characters, picks a size of type that fits, and cuts a large table into several.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from tabulate import tabulate

from ipbox.report.formats import NumberCell, UnitCell
from ipbox.storage.files import write_cells, write_text
from ipbox.storage.names import for_latex, for_markdown

Lines = Sequence[Sequence[str]]  # a table's cells, line by line, with the header first


class TypeSize(NamedTuple):
    """One of LaTeX's sizes of type, with the measures that decide whether a table fits in it."""

    command: str
    digit_pt: float  # the width of a digit, which is taken for that of every character
    padding_pt: int  # the space on either side of a column


TYPE_SIZES = [  # the largest first
    TypeSize(r"\small", 4.63, 6),
    TypeSize(r"\footnotesize", 4.25, 3),
    TypeSize(r"\scriptsize", 3.99, 2),
]
PAGE_WIDTH_PT = 450  # just under the 16 cm of `latex_document`
NARROWEST_COLUMN_PT = 34  # of a column whose text wraps
PAGE_ROWS = 34  # so many rows fit on a page
WRAPPED_PAGE_ROWS = 22  # and so many if some cells may take several lines
EXPONENT = re.compile(r"e([+-]\d+)")
EXPONENT_WIDENING = 2.5  # so many characters wider is "e-03" once it is set as a power of ten


@dataclass(frozen=True)
class Table:
    """A table for readers, whose cells are text already.

    Attributes
    ----------
    caption
        A sentence that says what the table shows.
    header
        The title of each column.
    rows
        The cells of each row. A number should be a `NumberCell`, so that it is typeset as one.
    notes
        Sentences that stand below the table.
    most_columns
        In LaTeX, any further columns continue in another table, which repeats the first column.
    """

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    most_columns: int = 8

    @property
    def _lines(self) -> Lines:
        """The header, followed by the rows."""
        return [self.header, *self.rows]

    def text(self) -> str:
        """Return aligned columns and the notes, without the caption, for a terminal."""
        body = tabulate(self.rows, self.header, disable_numparse=True)
        return "\n".join([body, *self.notes])

    def markdown(self) -> str:
        """Return the caption in bold, the table and the notes, as paragraphs of Markdown."""
        lines = [[for_markdown(cell) for cell in line] for line in self._lines]
        lines.insert(1, ["---"] * len(self.header))
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        notes = map(for_markdown, self.notes)
        return "\n\n".join([f"**{for_markdown(self.caption)}**", body, *notes]) + "\n"

    def latex(self) -> str:
        """Return the table as LaTeX floats, one for each page that it takes.

        Every float has the caption and the notes, and all share one table number.
        """
        source = []
        for page, lines in enumerate(self._pages()):
            caption = for_latex(self.caption)
            if page:
                source.append(r"\clearpage\addtocounter{table}{-1}")
                caption += " (Continued.)"
            size, column_types = _fit_to_page(lines)
            header, *rows = (" & ".join(map(_latex_cell, line)) + r" \\" for line in lines)
            source += [
                rf"\begin{{table}}[htbp]\centering{size.command}"
                rf"\setlength{{\tabcolsep}}{{{size.padding_pt}pt}}"
                r"\renewcommand{\arraystretch}{1.15}",
                rf"\caption{{{caption}}}\smallskip",
                rf"\begin{{tabular}}{{{column_types}}}",
                *[r"\hline", header, r"\hline", *rows, r"\hline", r"\end{tabular}"],
                *(rf"\par\smallskip{{\footnotesize {for_latex(note)}\par}}" for note in self.notes),
                r"\end{table}",
            ]
        return "".join(line + "\n" for line in source)

    def _pages(self) -> Iterator[Lines]:
        """Cut the table into parts that each fit a page: first by columns, and then by rows.

        Each part repeats the header and the first column, so that it can be read by itself. A
        table without rows gives no part.
        """
        new_columns = self.most_columns - 1
        for start in range(1, len(self.header), new_columns):
            header, *rows = ([line[0], *line[start : start + new_columns]] for line in self._lines)
            _, column_types = _fit_to_page([header, *rows])
            # LaTeX's column type p{width} wraps its text, so that fewer rows fit.
            page_rows = WRAPPED_PAGE_ROWS if "p" in column_types else PAGE_ROWS
            for top in range(0, len(rows), page_rows):
                yield [header, *rows[top : top + page_rows]]

    def save(self, stem: Path) -> None:
        """Write the table three times, to `stem` with the suffixes .csv, .md and .tex."""
        write_cells(stem.with_suffix(".csv"), [map(_csv_cell, line) for line in self._lines])
        write_text(stem.with_suffix(".md"), self.markdown())
        write_text(stem.with_suffix(".tex"), self.latex())


def latex_document(tables: Sequence[Table]) -> str:
    """Return a whole LaTeX document that holds these tables, ready for pdflatex."""
    preamble = [
        r"\documentclass[a4paper]{article}",
        r"\setlength{\oddsidemargin}{0cm}\setlength{\textwidth}{16cm}",
        r"\begin{document}",
    ]
    return "\n".join([*preamble, *(table.latex() for table in tables), r"\end{document}", ""])


def _csv_cell(cell: str) -> str | float:
    """Return what a CSV file holds for a cell: its value in the column's one unit.

    A negative number is returned as a float. As text it would get the apostrophe with which
    `write_cells` keeps a spreadsheet from reading a leading "-" as a formula.
    """
    if isinstance(cell, UnitCell):
        cell = cell.for_csv
    is_negative_number = isinstance(cell, NumberCell) and re.fullmatch(r"-[\d.e+-]+", cell)
    return float(cell) if is_negative_number else cell


def _latex_cell(cell: str) -> str:
    """Escape a cell for LaTeX, and in a `NumberCell` set powers of ten and minus signs."""
    text = for_latex(cell)
    if not isinstance(cell, NumberCell):
        return text
    text = EXPONENT.sub(lambda match: rf"$\times 10^{{{int(match[1])}}}$", text)
    text = re.sub(r"(?<![{\w])-(?=\d)", "$-$", text)  # but not in an exponent, or inside a word
    return text.replace("$$", "${}$")  # where two formulas meet, "$$" could start a displayed one


def _fit_to_page(lines: Lines) -> tuple[TypeSize, str]:
    """Return the size of type and tabular's column types with which these cells fit the page.

    That is the largest size in which no column needs to wrap. If there is none, the smallest is
    used, and the columns of text that are wider than an equal share wrap: they divide equally
    what the other columns leave. A column of numbers, judged by its last cell, never wraps, so a
    table of many such columns can still be too wide.
    """
    columns = list(zip(*lines, strict=True))
    widths = [max(map(_typeset_characters, cells)) for cells in columns]
    for size in TYPE_SIZES:
        line_characters = (PAGE_WIDTH_PT - 2 * size.padding_pt * len(columns)) / size.digit_pt
        if sum(widths) <= line_characters:
            return size, "l" * len(columns)
    # No size fits. The loop has left `size` and `line_characters` at those of the smallest.
    does_wrap = [
        width > line_characters / len(columns) and not isinstance(cells[-1], NumberCell)
        for width, cells in zip(widths, columns, strict=True)
    ]
    unwrapped = sum(width for width, wraps in zip(widths, does_wrap, strict=True) if not wraps)
    share_pt = size.digit_pt * (line_characters - unwrapped) / max(sum(does_wrap), 1)
    wrapping_type = f"p{{{max(share_pt, NARROWEST_COLUMN_PT):.0f}pt}}"
    return size, "".join(wrapping_type if wraps else "l" for wraps in does_wrap)


def _typeset_characters(cell: str) -> float:
    """Estimate how many characters wide a cell is, once any exponent is set as a power of ten."""
    return len(cell) + (EXPONENT_WIDENING if EXPONENT.search(cell) else 0)
