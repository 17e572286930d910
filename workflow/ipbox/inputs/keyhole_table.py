"""Keyhole tables as spreadsheets save them and as people paste them."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs import fields
from ipbox.inputs.numbers import decimal_marks, parse_number
from ipbox.inputs.text import read_text
from ipbox.model.settings import Keyhole
from ipbox.storage.names import TOTAL, from_spreadsheet, slug

MOST_KEYHOLES = 1000
NARROWEST_M = 1e-5
RESOLUTION = 1e-14  # of a position; a double cannot tell a narrower keyhole's edges apart

SEPARATORS = ["\t", ";", ",", "|", "&", " "]
NAME_HEADERS = ["name", "keyhole", "keyhole name", "label", "id", "year", "impact year", "date"]
HEADERS = {
    "position": r"(position|pos|zeta|ζ|centre|center)( \d{4})?",
    "width": r"(width|w)",
}
METRES = {
    "km": "1000",
    "kilomet(er|re)s?": "1000",
    "m": "1",
    "met(er|re)s?": "1",
    "cm": "0.01",
    "mm": "0.001",
}
SKIPPED = re.compile(r"\s*(# |\\(hline|\w+rule|end|noalign))")  # comments, and LaTeX's rules


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = re.sub(r"\s+(?=[\[(])", "", " ".join(line.split()))  # keeps "Width [m]" whole
    elif separator == "&":
        line = re.sub(r"\\\\.*", "", line)
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _words(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).lower()))


def _matches(cells: list[str], quantity: str) -> list[tuple[int, str]]:
    """Each column that holds the quantity, with what follows its name."""
    pattern = rf"(keyhole )?{HEADERS[quantity]}( in)?( ?(?P<unit>[kcm]?m)| (?P<other>.*))?"
    found = [(i, re.fullmatch(pattern, _words(cell))) for i, cell in enumerate(cells)]
    return [(i, match["unit"] or match["other"] or "") for i, match in found if match]


def _column(cells: list[str], quantity: str) -> tuple[int, Decimal]:
    """The quantity's column, and the metres in its unit."""
    matches = _matches(cells, quantity)
    known = [(i, Decimal(m)) for i, u in matches for p, m in METRES.items() if re.fullmatch(p, u)]
    if len(known) > 1:
        raise ValueError(f"two columns give the {quantity}; keep one")
    if not known:
        example = "position_km" if quantity == "position" else "width_m"
        raise ValueError(f"the column {cells[matches[0][0]]!r} needs a unit, as in {example}")
    return known[0]


def _name_column(cells: list[str]) -> int:
    words = [_words(cell) for cell in cells]
    for header in NAME_HEADERS:
        if words.count(header) > 1:
            raise ValueError(f"two columns are called {header}; keep one")
        if header in words:
            return words.index(header)
    raise ValueError("no column holds the names; call one name")


def _find_header(lines: list[str]) -> tuple[int, str] | None:
    for index, line in enumerate(lines[:100]):
        for separator in SEPARATORS:
            cells = _cells(line[:2000], separator)
            found = all(_matches(cells, quantity) for quantity in HEADERS)
            # A title may mention both quantities too; then the real header comes next.
            following = next(
                (later for later in lines[index + 1 :] if re.search(r"\w", later)), "0"
            )
            if found and not re.search(r"(?i)width.*(km|kilomet)|(km|kilomet).*width", following):
                return index, separator
    return None


def _checked(keyhole: Keyhole, earlier: dict[str, Keyhole]) -> Keyhole:
    name, width_m = keyhole["name"], keyhole["width_m"]
    if width_m <= 0:
        raise ValueError(f"width_m is {width_m:g}; a width must be positive")
    narrowest = max(NARROWEST_M, RESOLUTION * 1000 * abs(keyhole["position_km"]))
    if width_m < narrowest:
        raise ValueError(f"width_m is {width_m:g}; the lower limit is {narrowest:g}")
    if name.lower() == TOTAL:
        raise ValueError(f"the name {TOTAL!r} is kept for the union of all keyholes")
    if slug(name).lower() in earlier:
        raise ValueError(f"the name {name!r} is a duplicate; each keyhole needs its own")
    if len(earlier) >= MOST_KEYHOLES:
        raise ValueError(f"the limit is {MOST_KEYHOLES} keyholes")
    return keyhole


@contextmanager
def _at_line(path: Path, index: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {index + 1}: {error}") from None


def _row(line: str, separator: str, fewest: int, titles: list[str]) -> list[str]:
    cells = _cells(line, separator)
    if any(cells[len(titles) :]) or len(cells) < fewest:
        raise ValueError(
            f"found {len(cells)} cells under {len(titles)} headers; separate cells by "
            f"{separator!r}, and put quotes around a cell that holds one"
        )
    return cells


def read_keyholes(path: Path) -> tuple[Keyhole, ...]:
    lines = read_text(path).split("\n")
    header = _find_header(lines)
    if header is None:
        raise InputError(f"{path}: found no header with the columns name, position_km and width_m")
    top, separator = header
    with _at_line(path, top):
        titles = _cells(lines[top], separator)
        name_column = _name_column(titles)
        columns = [_column(titles, quantity) for quantity in HEADERS]
    fewest, rows = 1 + max(name_column, *(i for i, _ in columns)), {}
    for index in range(top + 1, len(lines)):
        if re.search(r"\w", lines[index]) and not SKIPPED.match(lines[index]):
            with _at_line(path, index):
                rows[index] = _row(lines[index], separator, fewest, titles)
    marks = decimal_marks(cells[i] for cells in rows.values() for i, _ in columns)
    # Semicolons come from the very locales in which 46.115 may mean thousands.
    marks = marks or (set() if separator == ";" else {"."})
    keyholes: dict[str, Keyhole] = {}
    for index, cells in rows.items():
        with _at_line(path, index):
            position, width = (parse_number(titles[i], cells[i], marks) * m for i, m in columns)
            name = fields.name(from_spreadsheet(cells[name_column]))
            keyhole = Keyhole(name=name, position_km=float(position / 1000), width_m=float(width))
            keyholes[slug(name).lower()] = _checked(keyhole, keyholes)
    if not keyholes:
        raise InputError(f"{path}: the table has no keyholes")
    return tuple(keyholes.values())
