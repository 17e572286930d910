"""Files that are written whole or not at all: versioned JSON records, and CSV tables.

A *record* is the JSON file that one rule leaves for another. A *table* is a CSV file for readers,
and in memory a list of rows, each a dict. The few functions at the end select from such a list,
which spares every job the time that pandas takes to import.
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

FORMAT_VERSION = 1  # of every stored record and shard; to raise it needs a tested migration

Row = dict[str, Any]  # one row of a table, by column; results/README.md lists the columns
TEXT_COLUMNS = ("keyhole", "case", "name", "curve", "note")  # text, even if it reads "2036"


# Whole files


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` only if the block succeeds.

    So a reader never meets half a file. The temporary file lies in the same folder, because only
    there is renaming sure to be a single step, and it is flushed to the disk first. All other
    temporary files for this path are taken as left by a killed job, and deleted, so two jobs must
    not write one path at once. The folder is created if need be.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    for abandoned in path.parent.glob(f".{glob.escape(path.name)}.*.tmp"):
        abandoned.unlink(missing_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write a text file whole or not at all, in UTF-8 and with Unix line ends."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


# Records


def write_record(path: str | Path, record: Mapping[str, object]) -> None:
    """Write a record as JSON, with the format version as its first key.

    NaN and infinity raise ValueError, since JSON has neither. Store None for a missing value.
    """
    versioned = {"format_version": FORMAT_VERSION, **record}
    write_text(path, json.dumps(versioned, indent=1, allow_nan=False) + "\n")


def read_record(path: str | Path) -> Any:
    """Return the record in a JSON file. The caller knows its type; the keys are not checked.

    Raises StoredFileError if the file is missing, damaged or of another format version.
    """
    try:  # `dict` refuses JSON such as a bare number, which has no version to check
        record = dict(json.loads(Path(path).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError) as error:
        raise StoredFileError(f"{path}: cannot be read ({error})") from None
    check_version(path, record.get("format_version"))
    return record


def check_version(path: str | Path, version: object) -> None:
    """Raise StoredFileError unless `version`, read from the file at `path`, is the one we read."""
    if version != FORMAT_VERSION:
        raise StoredFileError(
            f"{path}: its format version is {version}, and this ipbox reads {FORMAT_VERSION}"
        )


# Tables on disk


def write_csv(
    path: str | Path, rows: Iterable[Mapping[str, object]], header: Iterable[str] = ()
) -> None:
    """Write rows as a CSV table. They must all have the same keys, in the same order.

    The first row's keys are the header. `header` is used only if there are no rows.
    """
    rows = list(rows)
    write_cells(path, [list(rows[0] if rows else header), *(row.values() for row in rows)])


def write_cells(path: str | Path, lines: Iterable[Iterable[Any]]) -> None:
    """Write lines of values as a CSV file that is safe to open in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_format_cell, line) for line in lines)
    write_text(path, text.getvalue())


def _format_cell(value: Any) -> str:
    """Return a value as the text of a CSV cell.

    A float keeps every digit, so that it reads back exactly. None, NaN and infinity leave the cell
    empty. Text is guarded against being run as a formula.
    """
    if isinstance(value, str):
        return for_spreadsheet(value)
    if isinstance(value, float):
        return repr(float(value)) if np.isfinite(value) else ""
    return "" if value is None else str(value)


def read_csv(path: str | Path) -> list[Row]:
    """Return the rows of a table that ipbox wrote, with every number as a float.

    An empty cell is NaN. The TEXT_COLUMNS are an exception to both: they stay text, since a keyhole
    may be named "2036".
    """
    with open(path, encoding="utf-8", newline="") as file:
        return [
            {name: _parse_cell(name, cell) for name, cell in row.items()}
            for row in csv.DictReader(file)
        ]


def _parse_cell(column_name: str, cell: str) -> Any:
    """Return a CSV cell's value: text in the TEXT_COLUMNS, and elsewhere a float if it is one."""
    if column_name in TEXT_COLUMNS:
        return from_spreadsheet(cell)
    try:
        return float(cell or "nan")
    except ValueError:
        return cell


# Tables in memory


def from_columns(columns: Mapping[str, ArrayLike | None]) -> list[Row]:
    """Return the rows of a table that is given by columns. A single value fills its column."""
    arrays = np.broadcast_arrays(*(np.asarray(values) for values in columns.values()))
    lines = zip(*(array.tolist() for array in arrays), strict=True)
    return [dict(zip(columns, line, strict=True)) for line in lines]


def with_columns(row: Row, columns: Iterable[str]) -> Row:
    """Return a row with just these columns, in this order, and None in any that it lacks."""
    return {name: row.get(name) for name in columns}


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """Return the rows that have all these values, as in `where(rows, keyhole="2036")`."""
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def column(rows: Iterable[Row], key: str) -> Any:
    """Return one column of a table, as an array."""
    return np.array([row[key] for row in rows])


def distinct(rows: Iterable[Row], key: str) -> list[Any]:
    """Return the different values in one column, in the order in which they first appear."""
    return list(dict.fromkeys(row[key] for row in rows))
