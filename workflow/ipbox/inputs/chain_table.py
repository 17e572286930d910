"""A sampler's output as a table: its titles, its rows, and the comments between them."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.chain_header import COMMENT, find_header, place_of
from ipbox.inputs.fields import suggestion
from ipbox.inputs.numbers import decimal_marks, parse_number
from ipbox.inputs.table_text import at_line, cells, is_data
from ipbox.inputs.text import read_text
from ipbox.model.physics import Array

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
