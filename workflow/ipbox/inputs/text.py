"""The one place that turns a user's file into text.

The lines and cells of a table, as spreadsheets save them and as people paste them.
"""

import codecs
import csv
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ipbox.errors import InputError

LARGEST_FILE_BYTES = 5_000_000
UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, most_bytes: int = LARGEST_FILE_BYTES) -> str:
    try:
        with path.open("rb") as file:
            return decoded(file.read(most_bytes + 1), path, most_bytes)
    except OSError as error:
        raise InputError(f"{path}: cannot read this file ({error.strerror})") from None


def decoded(data: bytes, path: Path | str, most_bytes: int = LARGEST_FILE_BYTES) -> str:
    """From UTF-8, UTF-16 or UTF-32.

    A legacy code page cannot be told from another, so its special characters become UNREADABLE,
    which callers refuse wherever it would matter.
    """
    if len(data) > most_bytes:
        raise InputError(f"{path}: the limit on a file's size is {most_bytes:,} bytes")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


SEPARATORS = ["\t", ";", ",", "|", "&", " "]
SKIPPED = re.compile(r"\s*(# |\\(hline|\w+rule|end|noalign))")  # comments, and LaTeX's rules


def is_data(line: str) -> bool:
    return bool(re.search(r"\w", line)) and not SKIPPED.match(line)


def cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        # Keeps "Width [m]" and "2.25 m" whole.
        line = re.sub(r"\s+(?=[\[(])|(?<=\d) (?=[kcm]?m( |$))", "", " ".join(line.split()))
    elif separator == "&":
        line = re.sub(r"\\\\.*", "", line)
    found = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in found]


def titles(header: str, separator: str, first_row: str) -> list[str]:
    """Without a leading #, which marks a comment unless a column of its own stands under it."""
    found = cells(header, separator)
    if found[:1] == ["#"] and len(found) == len(cells(first_row, separator)):
        return found
    return cells(re.sub(r"^\s*#+\s*", "", header), separator)


@contextmanager
def at_line(path: Path, index: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {index + 1}: {error}") from None
