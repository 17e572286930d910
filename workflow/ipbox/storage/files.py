"""Writing a file whole or not at all, and the versioned JSON records between rules.

CSV files that are safe to open in a spreadsheet, and that read back with names intact.
"""

import csv
import glob
import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ipbox.errors import StoredFileError
from ipbox.storage.names import for_spreadsheet, from_spreadsheet

FORMAT_VERSION = 1


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` only if the block succeeds."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for left_by_a_kill in path.parent.glob(f".{glob.escape(path.name)}.*.tmp"):
        left_by_a_kill.unlink(missing_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_record(path: str | Path, record: Mapping[str, object]) -> None:
    versioned = {"format_version": FORMAT_VERSION, **record}
    write_text(path, json.dumps(versioned, indent=1, allow_nan=False) + "\n")


def check_version(path: str | Path, found: object) -> None:
    if found != FORMAT_VERSION:
        raise StoredFileError(
            f"{path}: its format version is {found}, and this ipbox reads {FORMAT_VERSION}"
        )


def read_record(path: str | Path) -> Any:
    """The caller names the type: that of the record which was written there."""
    try:
        record = dict(json.loads(Path(path).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError) as error:
        raise StoredFileError(f"{path}: cannot be read ({error})") from None
    check_version(path, record.get("format_version"))
    return record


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
