"""Read a sampler's output, a chain, as a table: its titles, its rows and its comments.

Samplers agree on little. The header may be an ordinary row, or a comment as NumPy, Cobaya and
CosmoSIS write it, and may have lines of settings above or below it. So the reader first finds the
first row of numbers, and then looks above it for a line with one title for each cell. A table
without such a line takes its titles from GetDist's file of names beside it, or else numbers its
columns from 1.

What the columns mean, and which rows count, is decided in `samples`.
"""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipbox.errors import InputError
from ipbox.inputs.fields import suggestion
from ipbox.inputs.side_files import parameter_names, side_file
from ipbox.inputs.text import (
    LARGEST_CELL_VALUE,
    OTHER_MARK,
    SEPARATORS,
    THOUSANDS_OR_DECIMAL,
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
FIRST_ROW_MEANINGS = ("titles", "sample")  # the values of the key `first_row`
ROWS_TO_COMPARE = 1000  # with a first row that may be titles or a sample

# Takes a column's title, one of its cells and its decimal marks, as `parse_cell` does.
CellParser = Callable[[str, str, set[str]], object]


class ChainHeader(NamedTuple):
    """How a chain's table is laid out."""

    line_index: int  # the rows come after this line
    separator: str  # between the cells of the rows
    titles: list[str]
    is_named: bool = True  # False where the titles only number the columns
    names_file: Path | None = None  # where the titles come from, if not from the chain


class ChainTable:
    """The table in a sampler's file, with its cells still as text.

    Attributes
    ----------
    titles, is_named, names_file
        The title of each column, whether these are names and not just numbers, and any other file
        that they come from.
    line_indices
        The index of each row's line in the file.
    comments
        Each comment in the file, by the index of its line.
    """

    def __init__(self, path: Path, column: str, first_row: str | None = None) -> None:
        """Read the file. The title or number of the wanted `column` helps to find the header.

        `first_row` is one of the FIRST_ROW_MEANINGS, if the user has said what a first row of
        0, 1, 2 and so on is.
        """
        lines = read_text(path, LARGEST_CHAIN_BYTES).split("\n")
        self.path = path
        self.comments = {
            i: line for i, line in enumerate(lines) if "#" in line and COMMENT_LINE.match(line)
        }
        data_indices = [
            i
            for i, line in enumerate(lines)
            if line[:1].isdigit() or (i not in self.comments and is_data(line))
        ]
        header = _find_header(path, lines, data_indices, column, first_row)
        self.titles, self.is_named = header.titles, header.is_named
        self.names_file = header.names_file
        self._separator = header.separator

        row_indices = [index for index in data_indices if index > header.line_index]
        while row_indices and self._take_header_row(self._split(lines, row_indices[:1])):
            del row_indices[0]
        self.line_indices = np.array(row_indices, dtype=int)
        cells, width = self._split(lines, row_indices), len(self.titles)
        self._columns = [cells[place::width] for place in range(width)]

    def _split(self, lines: list[str], indices: list[int]) -> list[str]:
        """Return the cells of the lines at these indices, row after row, in one list.

        Raises InputError for a line that has not one cell for each title.
        """
        cells: list[str] = []
        for index in indices:
            try:
                row = split_cells(lines[index], self._separator)
                if len(row) != len(self.titles):
                    raise ValueError(f"found {len(row)} cells under {len(self.titles)} headers")
            except (ValueError, csv.Error):
                with blame_line(self.path, index):  # too slow to enter for each of a million rows
                    raise
            cells += row
        return cells

    def _take_header_row(self, row: list[str]) -> bool:
        """Tell whether a row is one of anesthetic's further header rows, and if so take it in.

        Between its titles and its first sample, the package anesthetic writes a row of LaTeX
        labels, which is skipped. It also writes a row whose only word is "weights", which becomes
        that column's title.
        """
        if [cell.lower() for cell in row if cell] == ["weights"]:
            self.titles = [cell or title for cell, title in zip(row, self.titles, strict=True)]
            return True
        return row[0].lower() == "labels"

    def keep_rows(self, is_kept: NDArray[np.bool_]) -> None:
        """Leave out, from now on, each row for which `is_kept` is False."""
        self.line_indices = self.line_indices[is_kept]
        flags = is_kept.tolist()
        self._columns = [list(compress(column, flags)) for column in self._columns]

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

    def cells(self, title: str) -> list[str]:
        """Return a column's cell in each row."""
        return self._columns[self.titles.index(title)]

    def numbers(self, title: str, parse: CellParser) -> Array:
        """Return a column's value in each row, or raise InputError at a cell that fails `parse`.

        `parse` is slow, and a chain may have millions of rows. So the cells that are plain numbers
        are converted together, and only the others go to `parse`. The plain ones share one decimal
        mark, so one that proves it stands for them all. If the column as a whole does not bear out
        that mark, every cell goes to `parse`.
        """
        cells = self.cells(title)
        mark = "," if "," in "".join(cells) else "."
        values = _plain_numbers(cells, mark)
        is_plain = np.abs(values) <= LARGEST_CELL_VALUE
        plain_cells = compress(cells, is_plain.tolist())
        proofs = (c for c in plain_cells if mark in c and not THOUSANDS_OR_DECIMAL.fullmatch(c))
        other_cells = compress(cells, (~is_plain).tolist())
        marks = decimal_marks({next(proofs, ""), *other_cells}, self._separator)
        if marks != {mark}:
            is_plain &= np.array([mark not in cell for cell in cells], dtype=bool)
        for row in np.flatnonzero(~is_plain):
            with blame_line(self.path, self.line_indices[row]):
                values[row] = parse(title, cells[row], marks)
        return values

    def loose_numbers(self, title: str) -> Array:
        """Return a column's number in each row, with NaN for a cell that holds no finite number.

        This is for guessing what a column is, and never for values that enter a result. A point
        and a comma both count as decimal marks.
        """
        cells = self.cells(title)
        values = _plain_numbers(cells, "," if "," in "".join(cells) else ".")
        for row in np.flatnonzero(np.isnan(values)):
            values[row] = _float_or_nan(cells[row], ",")
        return np.where(np.isfinite(values), values, np.nan)

    def finite_numbers(self, title: str) -> Array:
        """Return a column's `loose_numbers`, without the NaNs."""
        values = self.loose_numbers(title)
        return values[np.isfinite(values)]

    def setting(self, key: str) -> str:
        """Return the last value that a comment "# key = value" gives, in lower case, or else ""."""
        pattern = re.compile(rf'(?i)[\s"#,;]*{key}[\s,;]*=[\s,;]*(-?\w+)')
        values = [match[1] for line in self.comments.values() if (match := pattern.match(line))]
        return values[-1].lower() if values else ""


def _plain_numbers(cells: list[str], decimal_mark: str) -> Array:
    """Return the number in each cell that Python reads as it stands, and NaN for any other cell.

    The cells use this `decimal_mark`. One that has the other mark is not plain, and neither is one
    with an underscore, which Python would skip.
    """
    text = "\n".join(cells).replace("_", "?").replace(OTHER_MARK[decimal_mark], "?")
    values = []
    for cell in text.replace(decimal_mark, ".").split("\n") if cells else []:
        try:
            values.append(float(cell))
        except ValueError:
            values.append(math.nan)
    return np.array(values, dtype=float)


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


def _find_header(
    path: Path, lines: list[str], data_indices: list[int], column: str, first_row: str | None
) -> ChainHeader:
    """Find the layout of the table that has this `column`, which is a title or a number from 1.

    A line above the numbers that has the column's title, and as many titles as the row below it has
    cells, is the header. For a column that is given by number, any line with one title for each
    cell of the first numbers will do. The table is taken to have no header only if there is no such
    line, and nothing but comments stands above its numbers. Anything else raises InputError.

    `data_indices` are the indices of the lines that are neither blank nor comments. `first_row` is
    the user's key of that name, which `_are_pandas_titles` explains.
    """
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
    if not any(header.line_index in data_indices for header in fitting):
        rows = [lines[i] for i in data_indices[:ROWS_TO_COMPARE] if i >= first_row_index]
        with blame_line(path, first_row_index):
            if _are_pandas_titles(rows, column, first_row):
                return _pandas_header(first_row_index, rows)
    if fitting and column.isdigit():
        return fitting[0]
    if len(data_indices) == 1:
        raise InputError(f"{path} holds no samples")
    if not fitting and first_row_index == data_indices[0]:
        return _made_up_header(path, column, first_row_index, separator, column_count)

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


def _are_pandas_titles(rows: list[str], column: str, first_row: str | None) -> bool:
    """Tell whether the first of these lines of numbers holds titles, as pandas writes them.

    Pandas titles columns without names 0, 1, 2 and so on. But a sample can read just so, for
    example step 0 with a weight of 1. A mistake would shift the meaning of every column's number.
    So unless `first_row` settles it, the line is titles only if it cannot be a sample:

    - It begins with the empty title of pandas' index, or the wanted `column` is 0.
    - Or one of its numbers lies farther from those below it than they are spread, while no column
      holds whole numbers, as a count of steps or repeats would.

    Any other line that counts from 0 raises ValueError.
    """
    counts = re.split(r"[,;\s]+", rows[0].strip(",; \t"))
    if len(rows) < 2 or counts != [str(count) for count in range(len(counts))]:
        return False
    if first_row:
        return first_row == "titles"
    if rows[0].startswith((",", ";", "\t")) or column == "0":
        return True
    separator = _separator_of_numbers(rows[1]) or ","
    table = [[_float_or_nan(cell, ",") for cell in split_cells(row, separator)] for row in rows[1:]]
    below = np.array([row for row in table if len(row) == len(counts)])
    if column.isdigit() and len(below) and not (below == np.rint(below)).all(axis=0).any():
        least, greatest, numbers = below.min(axis=0), below.max(axis=0), np.arange(len(counts))
        if ((numbers < 2 * least - greatest) | (numbers > 2 * greatest - least)).any():
            return True
    raise ValueError(
        f"{rows[0].strip()!r} may be the first sample, or the titles that pandas gives to columns "
        "without names; write first_row: sample or first_row: titles"
    )


def _pandas_header(line_index: int, rows: list[str]) -> ChainHeader:
    """Return the layout of a table whose first row, at this line, has pandas' numbers as titles."""
    splitting = (
        separator
        for separator in [*filter(None, [_separator_of_numbers(rows[1])]), *SEPARATORS]
        if len(split_cells(rows[0], separator)) == len(split_cells(rows[1], separator))
        and all(map(NUMERIC_OR_EMPTY.fullmatch, split_cells(rows[0], separator)))
    )
    separator = next(splitting, ",")
    return ChainHeader(line_index, separator, split_cells(rows[0], separator), is_named=False)


def _is_setting(words: list[str]) -> bool:
    """Tell whether a line's words are no titles, but empty or a setting: "a = 1", "run: 7"."""
    return not words or "=" in words[0] or any(word.endswith(("=", ":")) for word in words)


def _made_up_header(
    path: Path, column: str, first_row_index: int, separator: str, column_count: int
) -> ChainHeader:
    """Return the layout of a table that is only numbers, from the line at `first_row_index` on.

    GetDist, MultiNest and PolyChord list the parameters of ROOT.txt or ROOT_1.txt in a file
    ROOT.paramnames, and put the weight and a likelihood before them in each row. Without such a
    file the columns are numbered from 1. If the wanted `column` is then a name, it is accepted only
    for a table of one column, where it cannot be mistaken.
    """
    above = first_row_index - 1
    problem = "it has no header"
    if path.suffix == ".txt" and (names_file := side_file(path, ".paramnames")):
        titles = ["weight", "minuslogpost", *parameter_names(names_file)]
        if len(titles) == column_count:
            return ChainHeader(above, separator, titles, names_file=names_file)
        problem = f"it has {column_count} columns, but {names_file.name} describes {len(titles)}"
    elif path.suffix == ".txt":
        problem += f", and there is no {path.stem}.paramnames"
    if column.isdigit():
        titles = [str(place + 1) for place in range(column_count)]
    elif column_count == 1:
        titles = [column]
    else:
        raise InputError(f"{path}: {problem}, so give column: a number from 1 to {column_count}")
    return ChainHeader(above, separator, titles, is_named=False)
