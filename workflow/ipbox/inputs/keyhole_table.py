"""Keyhole tables as spreadsheets save them and as people paste them."""

import re
import unicodedata
from decimal import Decimal
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs import fields
from ipbox.inputs import text as table_text
from ipbox.inputs.fields import decimal_marks, parse_number
from ipbox.inputs.text import SEPARATORS, at_line, is_data, read_text
from ipbox.inputs.text import cells as split
from ipbox.model.settings import Keyhole
from ipbox.storage.names import TOTAL, from_spreadsheet, slug

MOST_KEYHOLES = 1000
NARROWEST_M = 1e-5
RESOLUTION = 1e-14  # of a position; a double cannot tell a narrower keyhole's edges apart

NAME_HEADERS = ["name", "keyhole", "keyhole name", "label", "id", "year", "impact year", "date"]
LINEAR = ("linear_position_km", "linear_width_m")  # as a scan writes them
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
UNIT = re.compile(r"(?P<number>.*?[\d.])[\s~]*(\\,)?(?P<unit>[A-Za-z]+)")


def _words(header: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).lower()))


def _matches(cells: list[str], quantity: str) -> list[tuple[int, str]]:
    """Each column that holds the quantity, with what follows its name."""
    pattern = rf"(keyhole )?{HEADERS[quantity]}( in)?( ?(?P<unit>[kcm]?m)| (?P<other>.*))?"
    found = [(i, re.fullmatch(pattern, _words(cell))) for i, cell in enumerate(cells)]
    return [(i, match["unit"] or match["other"] or "") for i, match in found if match]


def _metres(unit: str) -> Decimal | None:
    return next((Decimal(m) for p, m in METRES.items() if re.fullmatch(p, unit)), None)


def _column(cells: list[str], quantity: str) -> tuple[int, Decimal | None]:
    """The quantity's column, and the metres in its unit if the header gives that."""
    matches = _matches(cells, quantity)
    known = [(i, _metres(unit)) for i, unit in matches if _metres(unit)]
    known = known or [(i, None) for i, unit in matches if not unit]
    if len(known) > 1:
        raise ValueError(f"two columns give the {quantity}; keep one")
    if not known:
        raise _no_unit(cells[matches[0][0]], quantity)
    return known[0]


def _no_unit(title: str, quantity: str) -> ValueError:
    example = "position_km" if quantity == "position" else "width_m"
    return ValueError(f"the column {title!r} needs a unit, as in {example}")


def _with_unit(cell: str) -> tuple[str, Decimal | None]:
    """The number in a cell, and the metres in the unit that follows it, if one does."""
    match = UNIT.fullmatch(cell)
    metres = _metres(match["unit"]) if match else None
    return (match["number"], metres) if match and metres else (cell, None)


def _units_row(row: list[str], columns: list[tuple[int, Decimal | None]]) -> list[Decimal] | None:
    """The metres in each column's unit, if this row holds nothing but those units."""
    units = [_metres(row[i].strip("[]() ")) if i < len(row) else None for i, _ in columns]
    if any(
        unit and metres not in (None, unit)
        for unit, (_, metres) in zip(units, columns, strict=True)
    ):
        raise ValueError("these units are not those of the header")
    return [unit for unit in units if unit] if all(units) else None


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
            cells = split(line[:2000], separator)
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


def _row(line: str, separator: str, fewest: int, titles: list[str]) -> list[str]:
    cells = split(line, separator)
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
    with at_line(path, top):
        first_row = next(filter(is_data, lines[top + 1 :]), "")
        titles = table_text.titles(lines[top], separator, first_row)
        name_column = _name_column(titles)
        columns = [_column(titles, quantity) for quantity in HEADERS]
    fewest, rows = 1 + max(name_column, *(i for i, _ in columns)), {}
    for count, index in enumerate(i for i in range(top + 1, len(lines)) if is_data(lines[i])):
        with at_line(path, index):
            if not count and (units := _units_row(split(lines[index], separator), columns)):
                columns = [(i, unit) for (i, _), unit in zip(columns, units, strict=True)]
            else:
                rows[index] = _row(lines[index], separator, fewest, titles)
    marks = decimal_marks(_with_unit(cells[i])[0] for cells in rows.values() for i, _ in columns)
    # Semicolons come from the very locales in which 46.115 may mean thousands.
    marks = marks or (set() if separator == ";" else {"."})
    keyholes: dict[str, Keyhole] = {}
    for index, cells in rows.items():
        lengths = []
        for quantity, (i, metres) in zip(HEADERS, columns, strict=True):
            text, own = _with_unit(cells[i])
            with at_line(path, index):
                number = parse_number(titles[i], text, marks)
            with at_line(path, top):
                if not (unit := own or metres):
                    raise _no_unit(titles[i], quantity)
            lengths.append(number * unit)
        with at_line(path, index):
            name = fields.name(from_spreadsheet(cells[name_column]))
            keyhole = Keyhole(
                name=name, position_km=float(lengths[0] / 1000), width_m=float(lengths[1])
            )
            if set(LINEAR) <= set(titles[: len(cells)]):
                keyhole["linear"] = [
                    float(parse_number(t, cells[titles.index(t)], marks)) for t in LINEAR
                ]
            keyholes[slug(name).lower()] = _checked(keyhole, keyholes)
    if not keyholes:
        raise InputError(f"{path}: the table has no keyholes")
    return tuple(keyholes.values())
