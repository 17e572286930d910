"""Keyhole tables as spreadsheets save them and as people paste them."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs import fields
from ipbox.inputs.text import read_text
from ipbox.names import TOTAL, from_spreadsheet, slug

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
THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Keyhole:
    name: str
    position_km: float
    width_m: float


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


def _plain(cell: str) -> str:
    text = re.sub(r"[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", cell)).strip("$")
    text = re.sub(r"^([+-]) ", r"\1", text)
    return re.sub(r"(?<=\d)([ '\u2019]|\\,)(?=\d{3}(\D|$))", "", text)


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves, if it proves one."""
    marks = re.findall(r"[.,]", text)
    if not marks or THOUSANDS_OR_DECIMAL.fullmatch(text):
        return None
    return str(marks[-1]) if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]


def _number(cell: str, marks: set[str]) -> Decimal:
    text = _plain(cell)
    if THOUSANDS_OR_DECIMAL.fullmatch(text) and marks != {text[-4]}:
        raise ValueError(
            f"is {cell!r}, which is ambiguous; write {text[:-4]}{text[-3:]} for thousands, or "
            f"{text}0 for a decimal"
        )
    mark = _decimal_mark(text) or next(iter(marks), ".")
    if re.search(r"[.,]", text) and len(marks) > 1:
        raise ValueError(f"is {cell!r}, and the table mixes decimal points and commas; use one")
    group = "," if mark == "." else "."
    if re.match(rf"[+-]?\d{{1,3}}(\{group}\d{{3}})+(\{mark}|$)", text):
        text = text.replace(group, "")
    text = text.replace(mark, ".") if group not in text else ""
    if not fields.NUMBER.fullmatch(text) or abs(Decimal(text)) > 1e15:
        raise ValueError(f"is {cell!r}; expected a finite number")
    return Decimal(text)


def _find_header(lines: list[str]) -> tuple[int, str] | None:
    for index, line in enumerate(lines[:100]):
        for separator in SEPARATORS:
            cells = _cells(line[:2000], separator)
            found = all(_matches(cells, quantity) for quantity in HEADERS)
            # A title may mention both quantities, but no numbers follow it directly.
            following = next(
                (later for later in lines[index + 1 :] if re.search(r"\w", later)), "0"
            )
            if found and not re.search(r"(?i)width.*(km|kilomet)|(km|kilomet).*width", following):
                return index, separator
    return None


def _checked(keyhole: Keyhole, earlier: dict[str, Keyhole]) -> Keyhole:
    if keyhole.width_m <= 0:
        raise ValueError(f"width_m is {keyhole.width_m:g}; a width must be positive")
    narrowest = max(NARROWEST_M, RESOLUTION * 1000 * abs(keyhole.position_km))
    if keyhole.width_m < narrowest:
        raise ValueError(f"width_m is {keyhole.width_m:g}; the lower limit is {narrowest:g}")
    if keyhole.name.lower() == TOTAL:
        raise ValueError(f"the name {TOTAL!r} is kept for the union of all keyholes")
    if slug(keyhole.name).lower() in earlier:
        raise ValueError(f"the name {keyhole.name!r} is a duplicate; each keyhole needs its own")
    if len(earlier) >= MOST_KEYHOLES:
        raise ValueError(f"the limit is {MOST_KEYHOLES} keyholes")
    return keyhole


def read_keyholes(path: Path) -> tuple[Keyhole, ...]:
    lines = read_text(path).split("\n")
    header = _find_header(lines)
    if header is None:
        raise InputError(f"{path}: found no header with the columns name, position_km and width_m")
    index, separator = header
    keyholes: dict[str, Keyhole] = {}
    try:
        titles = _cells(lines[index], separator)
        name_column = _name_column(titles)
        columns = {quantity: _column(titles, quantity) for quantity in HEADERS}
        rows = {}
        for index in range(header[0] + 1, len(lines)):
            if re.search(r"\w", lines[index]) and not re.match(
                r"\s*(# |\\(hline|\w+rule|end|noalign))", lines[index]
            ):
                cells = _cells(lines[index], separator)
                if any(cells[len(titles) :]) or len(cells) <= max(
                    name_column, *(i for i, _ in columns.values())
                ):
                    raise ValueError(
                        f"found {len(cells)} cells under {len(titles)} headers; "
                        f"put quotes around a cell that holds the separator {separator!r}"
                    )
                rows[index] = cells
        numbers = [_plain(cells[i]) for cells in rows.values() for i, _ in columns.values()]
        marks = {mark for text in numbers if (mark := _decimal_mark(text))}
        marks = marks or (set() if separator == ";" else {"."})
        for index, cells in rows.items():  # noqa: B007 - the error below names the line
            metres = {}
            for quantity, (i, unit) in columns.items():
                try:
                    metres[quantity] = _number(cells[i], marks) * unit
                except ValueError as error:
                    raise ValueError(f"{titles[i]} {error}") from None
            name = fields.name(from_spreadsheet(cells[name_column]))
            keyhole = Keyhole(name, float(metres["position"] / 1000), float(metres["width"]))
            keyholes[slug(name).lower()] = _checked(keyhole, keyholes)
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {index + 1}: {error}") from None
    if not keyholes:
        raise InputError(f"{path}: the table has no keyholes")
    return tuple(keyholes.values())
