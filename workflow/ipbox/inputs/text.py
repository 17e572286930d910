"""Turn a user's file into text, and a table's text into cells and numbers.

Tables come from spreadsheets in any locale, from programs, and pasted out of papers. The functions
here undo those differences in three steps: the encoding, the separator between cells, and the
notation of numbers. The readers of keyholes and of samples share them, and differ in how they
recognise their header.
"""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from ipbox.errors import InputError

LARGEST_FILE_BYTES = 5_000_000
UNREADABLE = "\N{REPLACEMENT CHARACTER}"  # stands for bytes that could not be decoded
WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx (a zip) and .xls begin
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

SEPARATORS = ["\t", ";", ",", "|", "&", " "]  # in the order in which they are tried
COMMENT_OR_LATEX_RULE = re.compile(r"\s*(# |\\(hline|\w+rule|end|noalign))")
QUOTE_OR_UNIT = re.compile(r'["\[(m]')  # without these, a line is split at each separator
WORD_CHARACTER = re.compile(r"\w")

PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # such as 46,115 or 46.115
OTHER_MARK = {".": ",", ",": "."}  # whichever is not the decimal mark separates thousands
LARGEST_CELL_VALUE = 1e15


def read_text(path: Path, most_bytes: int = LARGEST_FILE_BYTES) -> str:
    """Return a file's text, as `decode` gives it, or raise InputError if it cannot be read."""
    try:
        with path.open("rb") as file:
            # One byte past the limit shows that a file is too large, without reading all of it.
            return decode(file.read(most_bytes + 1), path, most_bytes)
    except OSError as error:
        raise InputError(f"{path}: cannot read this file ({error.strerror})") from None


def decode(data: bytes, label: Path | str, most_bytes: int = LARGEST_FILE_BYTES) -> str:
    """Return the text in these bytes of UTF-8, UTF-16 or UTF-32, with Unix line ends.

    One legacy code page cannot be told from another, so none is guessed. Bytes that cannot be
    decoded become UNREADABLE, which is harmless in a comment and is refused in a name or a number.

    Raises InputError, which begins with `label`, if the data is too large or is not text.
    """
    if len(data) > most_bytes:
        raise InputError(f"{label}: the limit on a file's size is {most_bytes:,} bytes")
    if data.startswith(WORKBOOK_SIGNATURES):
        raise InputError(f"{label}: this is a workbook or an archive; save the sheet as CSV")
    marked = (encoding for mark, encoding in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:
        # UTF-16 without a mark: an ASCII character has one zero byte, whose side gives the order.
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    # A byte order mark may be left at the start, and DOS's end-of-file character at the end.
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{label}: this is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def blame_line(path: Path, line_index: int) -> Iterator[None]:
    """Turn a ValueError or csv.Error in the block into an InputError that names the file and line.

    `line_index` counts from 0, and the message from 1. An InputError names its place already, so
    it passes unchanged.
    """
    try:
        yield
    except InputError:
        raise
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {line_index + 1}: {error}") from None


def is_data(line: str) -> bool:
    """Tell whether a line can be a table's header or row, unlike a blank, a rule or a comment.

    Only a # with a space after it begins a comment here, so a row may start with the name #1.
    """
    return bool(WORD_CHARACTER.search(line)) and not COMMENT_OR_LATEX_RULE.match(line)


def split_cells(line: str, separator: str) -> list[str]:
    """Split a line at one of the SEPARATORS, and strip each cell. Quotes work as in CSV."""
    if separator != "&" and not QUOTE_OR_UNIT.search(line):  # most lines, and far quicker
        if separator == " ":
            return line.split()
        return list(map(str.strip, line.split(separator))) if line else []
    if separator == " ":
        # A run of spaces is one separator, but a unit stays in its cell: "Width [m]", "2.25 m".
        line = re.sub(r"\s+(?=[\[(])|(?<=\d) (?=[kcm]?m( |$))", "", " ".join(line.split()))
    elif separator == "&":
        line = re.sub(r"\\\\.*", "", line)  # LaTeX ends a row with two backslashes
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def split_titles(header: str, separator: str, first_row: str) -> list[str]:
    """Split a header into its columns' titles, without any # that makes the line a comment.

    A lone # may also be the title of a column of row numbers. It is kept if the table's first row
    has a cell for it.
    """
    titles = split_cells(header, separator)
    if titles[:1] == ["#"] and len(titles) == len(split_cells(first_row, separator)):
        return titles
    return split_cells(re.sub(r"^\s*#+\s*", "", header), separator)


def _without_typography(cell: str) -> str:
    """Reduce a typeset number to its sign, digits, points, commas and exponent.

    Any dash becomes a minus. LaTeX's dollars go, as do a space after the sign, and spaces,
    apostrophes or LaTeX's thin spaces between groups of three digits.
    """
    text = re.sub(r"[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", cell)).strip("$")
    text = re.sub(r"^([+-]) ", r"\1", text)
    return re.sub(r"(?<=\d)([ '\u2019]|\\,)(?=\d{3}(\D|$))", "", text)


def _proven_decimal_mark(text: str) -> str | None:
    """Return the decimal mark that this one number proves, or None if it proves neither.

    The last mark in a number is the decimal one, as in 46.115,5. But a mark that repeats, as in
    1,000,000, separates thousands, and so proves the other. A number such as 46,115 proves nothing.
    """
    marks: list[str] = re.findall(r"[.,]", text)
    if not marks or THOUSANDS_OR_DECIMAL.fullmatch(text):
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else OTHER_MARK[marks[-1]]


def decimal_marks(cells: Iterable[str], separator: str) -> set[str]:
    """Return the decimal marks that a table's numbers use: a point, a comma, both or neither.

    A number such as 46.115 proves no mark, since its point may separate thousands. If no number
    proves one, the point is assumed. But nothing is assumed if the `separator` of the cells is the
    semicolon, since that is used in the very locales where a point separates thousands.
    """
    proven = {mark for cell in cells if (mark := _proven_decimal_mark(_without_typography(cell)))}
    return proven or (set() if separator == ";" else {"."})


def parse_cell(title: str, cell: str, marks: set[str]) -> Decimal:
    """Return the number in a table's cell, exactly, whatever its decimal and thousands marks.

    Parameters
    ----------
    title
        The column's title, for messages.
    marks
        The table's `decimal_marks`. A cell such as 46,115 is read only if they show that its mark
        is the decimal one, because a wrong guess would be off by a factor of 1000.

    Raises
    ------
    ValueError
        If the cell is ambiguous, is not a number, or is larger than LARGEST_CELL_VALUE.
    """
    text = _without_typography(cell)
    if THOUSANDS_OR_DECIMAL.fullmatch(text) and marks != {text[-4]}:  # [-4] is the cell's mark
        raise ValueError(
            f"{title} is {cell!r}, which is ambiguous; "
            f"write {text[:-4]}{text[-3:]} for thousands, or {text}0 for a decimal"
        )
    if len(marks) > 1 and re.search(r"[.,]", text):
        raise ValueError(
            f"{title} is {cell!r}, and the table mixes decimal points and commas; use one"
        )
    # A cell that proves no mark has none, or has the table's only one, so any of `marks` will do.
    decimal_mark = _proven_decimal_mark(text) or next(iter(marks), ".")
    thousands_mark = OTHER_MARK[decimal_mark]
    if re.match(rf"[+-]?\d{{1,3}}(\{thousands_mark}\d{{3}})+(\{decimal_mark}|$)", text):
        text = text.replace(thousands_mark, "")
    plain = text.replace(decimal_mark, ".")
    # A thousands mark that is still there stands where no group of three digits begins.
    is_number = thousands_mark not in text and PLAIN_NUMBER.fullmatch(plain)
    if not is_number or abs(Decimal(plain)) > LARGEST_CELL_VALUE:
        raise ValueError(f"{title} is {cell!r}; expected a finite number")
    return Decimal(plain)
