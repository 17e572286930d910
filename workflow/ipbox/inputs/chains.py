"""Read a sampler's output, a chain, as a table: its titles, its rows and its comments.

Samplers agree on little. The header may be an ordinary row, or a comment as NumPy, Cobaya and
CosmoSIS write it, and may have lines of settings above or below it. So the reader first finds the
first row of numbers, and then looks above it for a line with one title for each cell. A table
without such a line takes its titles from GetDist's file of names beside it, or else numbers its
columns from 1.

What the columns mean, and which rows count, is decided in `samples`.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.fields import suggestion
from ipbox.inputs.text import (
    SEPARATORS,
    blame_line,
    decimal_marks,
    is_data,
    parse_cell,
    read_text,
    split_cells,
    split_titles,
)
from ipbox.model.physics import Array

LARGEST_CHAIN_BYTES = 200_000_000
MOST_SETTINGS_LINES = 100  # above the first row of numbers, not counting comments
COMMENT_LINE = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?])')  # but not a spreadsheet's #DIV/0!
NUMERIC_OR_EMPTY = re.compile(r"(?i)[+\-\u2212]?([\d.,]*\d\.?([ed]?[+-]?\d+)?|inf(inity)?|nan)|")
# Where an e belongs in Fortran's 1.5D-03, and in its 1.5-103 for an exponent of three digits.
FORTRAN_EXPONENT = re.compile(r"(?i)(?<=\d)d(?=[+-]?\d)|(?<=\d)(?=[+-]\d{3}$)")

# Takes a column's title, one of its cells and its decimal marks, as `parse_cell` does.
CellParser = Callable[[str, str, set[str]], object]


class ChainHeader(NamedTuple):
    """How a chain's table is laid out."""

    line_index: int  # the rows come after this line
    separator: str  # between the cells of the rows
    titles: list[str]
    is_named: bool = True  # False where the file has no titles, and these were made up


class ChainTable:
    """The table in a sampler's file, with its cells still as text.

    Attributes
    ----------
    titles, is_named
        The title of each column, and whether these come from the sampler.
    rows
        The cells of each row, by the index of its line. Delete a row to leave it out of `numbers`.
    comments
        Each comment in the file, by the index of its line.
    """

    def __init__(self, path: Path, column: str) -> None:
        """Read the file. The title or number of the wanted `column` helps to find the header."""
        lines = read_text(path, LARGEST_CHAIN_BYTES).split("\n")
        header = _find_header(path, lines, column)
        self.path = path
        self.titles = header.titles
        self.is_named = header.is_named
        self._separator = header.separator
        self.comments = {i: line for i, line in enumerate(lines) if COMMENT_LINE.match(line)}
        self.rows: dict[int, list[str]] = {}
        for index in range(header.line_index + 1, len(lines)):
            if is_data(lines[index]) and index not in self.comments:
                with blame_line(path, index):
                    self._add_row(index, split_cells(lines[index], self._separator))

    def _add_row(self, line_index: int, row: list[str]) -> None:
        """Keep a row of samples, unless it is one of anesthetic's further header rows.

        Between its titles and its first sample, the package anesthetic writes a row of LaTeX
        labels, which is skipped. It also writes a row whose only word is "weights", which becomes
        that column's title.
        """
        if len(row) != len(self.titles):
            raise ValueError(f"found {len(row)} cells under {len(self.titles)} headers")
        if not self.rows and [cell.lower() for cell in row if cell] == ["weights"]:
            self.titles = [cell or title for cell, title in zip(row, self.titles, strict=True)]
        elif self.rows or row[0].lower() != "labels":
            self.rows[line_index] = row

    def title(self, wanted: str) -> str:
        """Return the file's title for a column that the user gave by name, or by number from 1.

        `wanted` counts as a number only if it is no title. Raises InputError if no column fits, or
        if two fit equally well.
        """
        place = _place_of(wanted, self.titles)
        if place is None and wanted.isdigit() and 1 <= int(wanted) <= len(self.titles):
            place = int(wanted) - 1
        if place is None:
            raise _unknown_column(self.path, wanted, self.titles)
        title = self.titles[place]
        others = self.titles[:place] + self.titles[place + 1 :]
        # An exact match has a rival only in its duplicate, and a loose one in any other match.
        if title in others or (title != wanted and _place_of(wanted, others) is not None):
            raise InputError(f"{self.path}: two columns are called {wanted}; keep one")
        return title

    def cells(self, title: str) -> dict[int, str]:
        """Return the cells of one column, by the index of their line."""
        place = self.titles.index(title)
        return {index: row[place] for index, row in self.rows.items()}

    def numbers(self, title: str, parse: CellParser) -> Array:
        """Return a column's value in each row, or raise InputError at a cell that fails `parse`."""
        cells = self.cells(title)
        marks = decimal_marks(cells.values(), self._separator)
        values = []
        for index, cell in cells.items():
            with blame_line(self.path, index):
                values.append(parse(title, cell, marks))
        return np.array(values, dtype=float)

    def finite_numbers(self, title: str) -> Array:
        """Return the finite numbers in a column, and skip its other cells without complaint.

        This is for guessing what a column is, and never for values that enter a result. A point
        and a comma both count as decimal marks.
        """
        values = np.array([_float_or_nan(cell, ",") for cell in self.cells(title).values()])
        return values[np.isfinite(values)]

    def setting(self, key: str) -> str:
        """Return the last value that a comment "# key = value" gives, in lower case, or else ""."""
        pattern = re.compile(rf'(?i)[\s"#,;]*{key}[\s,;]*=[\s,;]*(\w+)')
        values = [match[1] for line in self.comments.values() if (match := pattern.match(line))]
        return values[-1].lower() if values else ""


def _float_or_nan(cell: str, decimal_mark: str) -> float:
    """Return the number that a program, perhaps in Fortran, wrote in a cell, or NaN if none.

    A point is always read as a decimal mark, and so is `decimal_mark`.
    """
    with suppress(ValueError):
        return float(FORTRAN_EXPONENT.sub("e", cell).replace(decimal_mark, "."))
    return math.nan


def parse_unbounded_cell(title: str, cell: str, marks: set[str]) -> float:
    """Return the number in a cell as `parse_cell` does, but allow any size, and minus infinity.

    Samplers write -inf or -1e300 as the log weight of a sample without weight. `marks` are the
    decimal marks that the column uses, and `title` is for messages. NaN and +inf fail the
    comparison below, and so go on to `parse_cell`, which refuses them.
    """
    if len(marks) == 1 and (value := _float_or_nan(cell, *marks)) < math.inf:
        return value
    return float(parse_cell(title, cell, marks))


def _place_of(wanted: str, titles: Sequence[str]) -> int | None:
    """Return the index of the title that the user means by `wanted`, or None if there is none.

    Failing an exact match, letter case is ignored, and so is a prefix that ends in two hyphens,
    since CosmoSIS writes its titles as section--name.
    """
    if wanted in titles:
        return titles.index(wanted)
    names = [title.lower().split("--")[-1] for title in titles]
    return names.index(wanted.lower()) if wanted.lower() in names else None


def _unknown_column(path: Path, wanted: str, titles: list[str]) -> InputError:
    """Return the error for a column that is not among the titles, with the nearest of them."""
    return InputError(f"{path}: no column is called {wanted}; {suggestion(wanted, titles)}")


def _find_header(path: Path, lines: list[str], column: str) -> ChainHeader:
    """Find the layout of the table that has this `column`, which is a title or a number from 1.

    A line above the numbers that has the column's title, and as many titles as the row below it has
    cells, is the header. For a column that is given by number, any line with one title for each
    cell of the first numbers will do. The table is taken to have no header only if there is no such
    line, and nothing but comments stands above its numbers. Anything else raises InputError.
    """
    data_indices = [
        i for i, line in enumerate(lines) if is_data(line) and not COMMENT_LINE.match(line)
    ]
    if not data_indices:
        raise InputError(f"{path} holds no samples")
    early_indices = data_indices[: MOST_SETTINGS_LINES + 1]
    numeric_indices = (i for i in early_indices if _separator_of_numbers(lines[i]))
    # A table with a column of text has no line of numbers alone. Any early line may be its header.
    first_row_index = next(numeric_indices, early_indices[-1])
    candidates = list(_possible_headers(lines, data_indices, first_row_index))
    for header in candidates:
        if _place_of(column, header.titles) is not None:
            return header

    separator = _separator_of_numbers(lines[first_row_index]) or ","
    column_count = len(split_cells(lines[first_row_index], separator))
    fitting = [header for header in candidates if len(header.titles) == column_count]
    if column_count == 1:  # any word in a comment would fit a single column
        fitting = [header for header in fitting if header.line_index in data_indices]
    if fitting and column.isdigit():
        return fitting[0]
    if len(data_indices) == 1:
        raise InputError(f"{path} holds no samples")
    if not fitting and first_row_index == data_indices[0]:
        titles, is_named = _titles_without_header(path, column, column_count)
        return ChainHeader(first_row_index - 1, separator, titles, is_named)

    # There is a header, but it is of no use. Either it lacks the column, or it misfits the rows.
    header_line = lines[fitting[0].line_index if fitting else data_indices[0]]
    words = re.split(r"[\s,;]+", header_line.strip("# \t"))
    if _place_of(column, words) is None:
        raise _unknown_column(path, column, words)
    with blame_line(path, first_row_index):
        raise ValueError(f"found {column_count} cells under {len(words)} headers")


def _separator_of_numbers(line: str) -> str | None:
    """Return the separator that makes this line a row of numbers, or None if none does.

    A comma is taken as a decimal mark wherever it can be, so it is the last separator to be tried.
    A line such as 2,5 is one number. The semicolon is returned for it, because that does not split
    it.
    """
    if re.fullmatch(r"\s*[+-]?\d+,\d+\s*", line):
        return ";"
    for separator in sorted(SEPARATORS, key=lambda candidate: candidate == ","):
        row = split_cells(line, separator)
        # A separator that splits nothing is no evidence, so a lone number waits for the comma.
        if (len(row) > 1 or separator == ",") and all(map(NUMERIC_OR_EMPTY.fullmatch, row)):
            return separator
    return None


def _possible_headers(
    lines: list[str], data_indices: list[int], first_row_index: int
) -> Iterator[ChainHeader]:
    """Yield each way to read a line as a header, with one title for each cell of the row below.

    The likeliest headers come first: the lines above the numbers that are no comments, from the
    top. Then come the comments between those lines and the numbers, from the nearest to the numbers
    upwards. Lines of settings, such as "a = 1", are left out.

    Parameters
    ----------
    data_indices
        The indices of the lines that are neither blank nor comments.
    first_row_index
        The index of the first line of only numbers, or else of the last line that was searched.
    """
    ordinary = [index for index in data_indices if index < first_row_index]
    if _is_pandas_header(lines[first_row_index]):
        ordinary.append(first_row_index)
    between = range(max(ordinary, default=0), first_row_index)
    comments = [index for index in between if COMMENT_LINE.match(lines[index])]
    for index in [*ordinary, *reversed(comments)]:
        row_below = lines[next((later for later in data_indices if later > index), index)]
        for title_separator in SEPARATORS:
            titles = split_titles(lines[index], title_separator, row_below)
            row_separators = [title_separator]
            if index in comments:  # NumPy does not make its comment follow the rows' separator
                row_separators = [*filter(None, [_separator_of_numbers(row_below)]), *SEPARATORS]
            for separator in row_separators:
                if len(split_cells(row_below, separator)) == len(titles):
                    if not _is_setting(titles):
                        yield ChainHeader(index, separator, titles)
                    break


def _is_pandas_header(line: str) -> bool:
    """Tell whether a line counts 0, 1, 2 and so on, as pandas titles columns without names."""
    words = re.split(r"[,;\s]+", line.strip(",; \t"))
    return words == [str(count) for count in range(len(words))]


def _is_setting(words: list[str]) -> bool:
    """Tell whether a line's words are no titles, but empty or a setting: "a = 1", "run: 7"."""
    return not words or "=" in words[0] or any(word.endswith(("=", ":")) for word in words)


def _titles_without_header(path: Path, column: str, column_count: int) -> tuple[list[str], bool]:
    """Return titles for a table that is only numbers, and whether they are the sampler's own.

    GetDist, MultiNest and PolyChord list the parameters of ROOT.txt or ROOT_1.txt in a file
    ROOT.paramnames, and put the weight and a likelihood before them in each row. Without such a
    file the columns are numbered from 1. If the wanted `column` is then a name, it is accepted only
    for a table of one column, where it cannot be mistaken.
    """
    root = re.fullmatch(r"(.*?)([_.]\d+|_equal_weights)?\.txt", path.name)
    if root and (names_file := path.with_name(f"{root[1]}.paramnames")).is_file():
        lines = filter(str.strip, read_text(names_file).split("\n"))
        # A name is followed by its LaTeX label, and a star marks a derived parameter.
        titles = ["weight", "minuslogpost", *(line.split()[0].rstrip("*") for line in lines)]
        if len(titles) == column_count:
            return titles, True
    if column.isdigit():
        return [str(place + 1) for place in range(column_count)], False
    if column_count > 1:
        advice = f"give column: a number from 1 to {column_count}"
        raise InputError(f"{path}: it has no header, so {advice}")
    return [column], False
