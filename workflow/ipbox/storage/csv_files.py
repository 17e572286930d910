"""CSV files that are safe to open in a spreadsheet, and that read back with names intact."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipbox.storage.files import write_text
from ipbox.storage.names import for_spreadsheet, from_spreadsheet

Row = dict[str, Any]  # of a CSV table; results/README.md lists the columns

TEXT_COLUMNS = ("keyhole", "case", "name", "curve", "note")  # never numbers


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return for_spreadsheet(value)
    if isinstance(value, float):
        return repr(float(value)) if np.isfinite(value) else ""
    return "" if value is None else str(value)


def write_cells(path: str | Path, lines: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, line) for line in lines)
    write_text(path, text.getvalue())


def write_csv(
    path: str | Path, rows: Iterable[Mapping[str, object]], header: Iterable[str] = ()
) -> None:
    """The `header` is for a table that may have no rows."""
    listed = list(rows)
    write_cells(path, [list(listed[0] if listed else header), *(row.values() for row in listed)])


def from_columns(columns: Mapping[str, ArrayLike | None]) -> list[Row]:
    """Rows from columns; a single value fills its column."""
    arrays = np.broadcast_arrays(*(np.asarray(column) for column in columns.values()))
    return [
        dict(zip(columns, row, strict=True))
        for row in zip(*(a.tolist() for a in arrays), strict=True)
    ]


def _value(column: str, cell: str) -> Any:
    if column in TEXT_COLUMNS:
        return from_spreadsheet(cell)
    try:
        return float(cell or "nan")
    except ValueError:
        return cell


def read_csv(path: str | Path) -> list[Row]:
    """Rows with numbers as floats, and an empty number as NaN."""
    with open(path, encoding="utf-8", newline="") as file:
        return [
            {key: _value(key, cell) for key, cell in row.items()} for row in csv.DictReader(file)
        ]


def with_columns(row: Row, columns: Iterable[str]) -> Row:
    """Just these, in this order. One that the row lacks is empty."""
    return {name: row.get(name) for name in columns}


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: Iterable[Row], key: str) -> Any:
    return np.array([row[key] for row in rows])


def distinct(rows: Iterable[Row], key: str) -> list[Any]:
    return list(dict.fromkeys(row[key] for row in rows))
