"""Where a sampler's table begins, and what its columns are called.

The header may be a row, or a comment as NumPy, Cobaya and CosmoSIS write it, with settings above
or below it. A table without one has the titles 1, 2, 3 and so on, or those of GetDist's file of
names beside it.

A sampler's output as a table: its titles, its rows, and the comments between them.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.fields import decimal_marks, parse_number, suggestion
from ipbox.inputs.text import SEPARATORS, at_line, cells, is_data, read_text, titles
from ipbox.model.physics import Array

MOST_SETTINGS = 100  # lines above the header that are not comments
COMMENT = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?])')  # but not a spreadsheet's #DIV/0!
NUMERIC = re.compile(r"(?i)[+\-\u2212]?([\d.,]*\d\.?([ed]?[+-]?\d+)?|inf(inity)?|nan)|")


class Header(NamedTuple):
    line: int  # the rows come after this index
    separator: str  # of the rows
    titles: list[str]
    is_named: bool = True  # or else its titles only count the columns


def place_of(title: str, among: Sequence[str]) -> int | None:
    """An exact match, or else one in any letter case. CosmoSIS writes section--name."""
    if title in among:
        return among.index(title)
    alike = (i for i, own in enumerate(among) if own.lower().split("--")[-1] == title.lower())
    return next(alike, None)


def _numeric_separator(line: str) -> str | None:
    """With which this line is a row of numbers. A comma counts as a decimal mark where it can."""
    if re.fullmatch(r"\s*[+-]?\d+,\d+\s*", line):
        return ";"
    for separator in sorted(SEPARATORS, key=lambda own: own == ","):
        row = cells(line, separator)
        if (len(row) > 1 or separator == ",") and all(map(NUMERIC.fullmatch, row)):
            return separator
    return None


def _is_counting(line: str) -> bool:
    """pandas titles its columns 0, 1, 2 and so on."""
    numbers = re.split(r"[,;\s]+", line.strip(",; \t"))
    return numbers == [str(i) for i in range(len(numbers))]


def _is_setting(words: list[str]) -> bool:
    return not words or "=" in words[0] or any(word.endswith(("=", ":")) for word in words)


def _candidates(lines: list[str], data: list[int], first: int) -> Iterator[Header]:
    """Each line above the `first` numbers that has a title for each cell of the row below it."""
    above = [i for i in data if i < first or (i == first and _is_counting(lines[i]))]
    comments = [i for i in range(max(above, default=0), first) if COMMENT.match(lines[i])]
    for top in [*above, *reversed(comments)]:
        below = lines[next((i for i in data if i > top), top)]
        for separator in SEPARATORS:
            own = titles(lines[top], separator, below)
            # NumPy does not make its comment follow the rows' separator.
            known = [separator] if top in above else [_numeric_separator(below), *SEPARATORS]
            fitting = next((s for s in known if s and len(cells(below, s)) == len(own)), None)
            if fitting and not _is_setting(own):
                yield Header(top, fitting, own)


def _getdist_titles(path: Path, count: int) -> list[str] | None:
    """GetDist, MultiNest and PolyChord put the weight and a likelihood before the parameters."""
    root = re.fullmatch(r"(.*?)([_.]\d+|_equal_weights)?\.txt", path.name)
    names = path.with_name(f"{root[1]}.paramnames") if root else None
    if not (names and names.is_file()):
        return None
    found = [line.split()[0].rstrip("*") for line in read_text(names).split("\n") if line.strip()]
    return ["weight", "minuslogpost", *found] if len(found) + 2 == count else None


def _not_found(path: Path, column: str, header: str, line: int, count: int) -> InputError:
    known = re.split(r"[\s,;]+", header.strip("# \t"))
    if place_of(column, known) is None:
        return InputError(f"{path}: no column is called {column}; {suggestion(column, known)}")
    return InputError(f"{path}, line {line + 1}: found {count} cells under {len(known)} headers")


def find_header(path: Path, lines: list[str], column: str) -> Header:
    """That which has this `column`, which may also be a number."""
    data = [i for i, line in enumerate(lines) if is_data(line) and not COMMENT.match(line)]
    if not data:
        raise InputError(f"{path} holds no samples")
    early = data[: MOST_SETTINGS + 1]
    first = next((i for i in early if _numeric_separator(lines[i])), early[-1])
    candidates = list(_candidates(lines, data, first))
    if named := [own for own in candidates if place_of(column, own.titles) is not None]:
        return named[0]

    separator = _numeric_separator(lines[first]) or ","
    count = len(cells(lines[first], separator))
    # Any word in a comment would fit a single column.
    fitting = [
        own for own in candidates if len(own.titles) == count and (count > 1 or own.line in data)
    ]
    if fitting and column.isdigit():
        return fitting[0]
    if len(data) == 1:
        raise InputError(f"{path} holds no samples")
    if fitting or first != data[0]:
        raise _not_found(path, column, lines[fitting[0].line if fitting else data[0]], first, count)
    if own := _getdist_titles(path, count):
        return Header(first - 1, separator, own)
    if column.isdigit():
        return Header(first - 1, separator, [str(i + 1) for i in range(count)], is_named=False)
    if count > 1:
        raise InputError(f"{path}: it has no header, so give column: a number from 1 to {count}")
    return Header(first - 1, separator, [column], is_named=False)


LARGEST_FILE_BYTES = 200_000_000
FORTRAN = re.compile(r"(?i)(?<=\d)d(?=[+-]?\d)|(?<=\d)(?=[+-]\d{3}$)")  # 1.5D-03 and 1.5-103

Parse = Callable[[str, str, set[str]], object]  # from the title, the cell and the decimal marks


def _float(cell: str, mark: str) -> float:
    """NaN for what is not a number."""
    with suppress(ValueError):
        return float(FORTRAN.sub("e", cell).replace(mark, "."))
    return math.nan


def any_float(title: str, cell: str, marks: set[str]) -> float:
    """Of any size: samplers write -inf or -1e300 for a sample that has no weight."""
    if len(marks) == 1 and (value := _float(cell, *marks)) < math.inf:
        return value
    return float(parse_number(title, cell, marks))


class ChainTable:
    """The table in a file that has this column. Rows and comments go by their line's index."""

    def __init__(self, path: Path, column: str) -> None:
        lines = read_text(path, LARGEST_FILE_BYTES).split("\n")
        top, self._separator, self.titles, self.is_named = find_header(path, lines, column)
        self.path, self.rows = path, dict[int, list[str]]()
        self.comments = {i: line for i, line in enumerate(lines) if COMMENT.match(line)}
        for index in range(top + 1, len(lines)):
            if is_data(lines[index]) and index not in self.comments:
                with at_line(path, index):
                    self._add(index, cells(lines[index], self._separator))

    def _add(self, index: int, row: list[str]) -> None:
        if len(row) != len(self.titles):
            raise ValueError(f"found {len(row)} cells under {len(self.titles)} headers")
        # Under its titles, anesthetic writes a row of labels, and one that names the weights.
        if not self.rows and [cell.lower() for cell in row if cell] == ["weights"]:
            self.titles = [cell or title for cell, title in zip(row, self.titles, strict=True)]
        elif self.rows or row[0].lower() != "labels":
            self.rows[index] = row

    def title(self, wanted: str) -> str:
        """The file's own title for this name or number."""
        place = place_of(wanted, self.titles)
        if place is None and wanted.isdigit() and 1 <= int(wanted) <= len(self.titles):
            place = int(wanted) - 1
        if place is None:
            advice = suggestion(wanted, self.titles)
            raise InputError(f"{self.path}: no column is called {wanted}; {advice}")
        title, others = self.titles[place], self.titles[:place] + self.titles[place + 1 :]
        if title in others or (title != wanted and place_of(wanted, others) is not None):
            raise InputError(f"{self.path}: two columns are called {wanted}; keep one")
        return title

    def numbers(self, title: str, parse: Parse) -> Array:
        place, values = self.titles.index(title), []
        marks = decimal_marks(row[place] for row in self.rows.values())
        marks = marks or (set() if self._separator == ";" else {"."})
        for index, row in self.rows.items():
            with at_line(self.path, index):
                values.append(parse(title, row[place], marks))
        return np.array(values, dtype=float)

    def loosely(self, title: str) -> Array:
        """The finite numbers of a column that is only looked at. One of text has none."""
        place = self.titles.index(title)
        values = np.array([_float(row[place], ",") for row in self.rows.values()])
        return values[np.isfinite(values)]

    def setting(self, key: str) -> str | None:
        """The last value that a comment gives it."""
        pattern = re.compile(rf'(?i)[\s"#,;]*{key}[\s,;]*=[\s,;]*(\w+)')
        found = [match[1] for line in self.comments.values() if (match := pattern.match(line))]
        return found[-1].lower() if found else None
