"""Read a table of keyholes, as a spreadsheet saves it or as someone pastes it from a paper.

The header is the first line that has titles for a position and a width, under any separator. Each
of those lengths needs a unit, which may stand in its title, in a row under the header, or in the
cell. No unit is ever assumed, because positions are usually in km and widths in m.
"""

import re
import unicodedata
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from ipbox.errors import InputError
from ipbox.inputs.fields import one_line_name
from ipbox.inputs.text import (
    SEPARATORS,
    blame_line,
    decimal_marks,
    is_data,
    parse_cell,
    read_text,
    split_cells,
    split_titles,
)
from ipbox.model.settings import Keyhole
from ipbox.storage.names import TOTAL, from_spreadsheet, slug

MOST_TABLE_KEYHOLES = 1000
NARROWEST_KEYHOLE_M = 1e-5
NARROWEST_SHARE = 1e-14  # of its position; a double cannot tell a narrower keyhole's edges apart
HEADER_SEARCH_LINES = 100  # the header must be among so many first lines
HEADER_SEARCH_CHARACTERS = 2000  # and have its position and width within so many

# The titles of the column of names, from the most preferred to the least.
NAME_TITLES = ["name", "keyhole", "keyhole name", "label", "id", "year", "impact year", "date"]
# Patterns for the titles of the two lengths. A position's may have its b-plane's year.
LENGTH_TITLES = {
    "position": r"(position|pos|zeta|ζ|centre|center)( \d{4})?",
    "width": r"(width|w)",
}
LINEAR_TITLES = ("linear_position_km", "linear_width_m")  # only a scan writes these
# Lengths stay decimal until the end, so that the same keyhole is the same double in any unit.
METRES_IN_UNIT = {
    "km|kilomet(er|re)s?": Decimal(1000),
    "m|met(er|re)s?": Decimal(1),
    "cm": Decimal("0.01"),
    "mm": Decimal("0.001"),
}
NUMBER_AND_UNIT = re.compile(r"(?P<number>.*?[\d.])[\s~]*(\\,)?(?P<unit>[A-Za-z]+)")
LIKE_A_HEADER = re.compile(r"(?i)width.*(km|kilomet)|(km|kilomet).*width")


class LengthColumn(NamedTuple):
    """The column of the positions, or that of the widths."""

    quantity: str  # a key of LENGTH_TITLES
    place: int  # among a row's cells, from 0
    title: str
    unit_m: Decimal | None  # None where each cell must give its own unit


def read_keyholes(path: Path) -> tuple[Keyhole, ...]:
    """Return the keyholes in a table, in its order. docs/configuration.md lists what is accepted.

    All rows are split before any number is parsed, because the decimal mark is told from the whole
    table. Raises InputError, with the line, for anything that is wrong or ambiguous.
    """
    lines = read_text(path).split("\n")
    header_index, separator = _find_header(path, lines)
    row_indices = [i for i in range(header_index + 1, len(lines)) if is_data(lines[i])]
    with blame_line(path, header_index):
        first_row = lines[row_indices[0]] if row_indices else ""
        titles = split_titles(lines[header_index], separator, first_row)
        name_place = _name_place(titles)
        columns = [_length_column(titles, quantity) for quantity in LENGTH_TITLES]

    fewest_cells = 1 + max(name_place, *(column.place for column in columns))
    rows = {}
    for index in row_indices:
        with blame_line(path, index):
            row = split_cells(lines[index], separator)
            if index == row_indices[0] and (with_units := _with_units_from_row(columns, row)):
                columns = with_units
            elif any(row[len(titles) :]) or len(row) < fewest_cells:
                raise ValueError(
                    f"found {len(row)} cells under {len(titles)} headers; separate cells by "
                    f"{separator!r}, and put quotes around a cell that holds one"
                )
            else:
                rows[index] = row
    if not rows:
        raise InputError(f"{path}: the table has no keyholes")

    numbers = (_split_unit(row[column.place])[0] for row in rows.values() for column in columns)
    marks = decimal_marks(numbers, separator)

    def length_m(row: list[str], column: LengthColumn) -> Decimal:
        """Return a row's position or width in metres. The cell's unit overrides the column's."""
        text, cell_unit_m = _split_unit(row[column.place])
        length = parse_cell(column.title, text, marks)
        if unit_m := cell_unit_m or column.unit_m:
            return length * unit_m
        with blame_line(path, header_index):  # one unit in the header mends every row
            raise _missing_unit(column.title, column.quantity)

    keyholes: dict[str, Keyhole] = {}
    for index, row in rows.items():
        with blame_line(path, index):
            position_m, width_m = (length_m(row, column) for column in columns)
            name = one_line_name(from_spreadsheet(row[name_place]))
            keyhole = Keyhole(
                name=name, position_km=float(position_m / 1000), width_m=float(width_m)
            )
            # A scan's table also gives the position and the width in the linear coordinate.
            if set(LINEAR_TITLES) <= set(titles[: len(row)]):
                keyhole["linear"] = [
                    float(parse_cell(title, row[titles.index(title)], marks))
                    for title in LINEAR_TITLES
                ]
            _add_checked(keyholes, keyhole)
    return tuple(keyholes.values())


def _find_header(path: Path, lines: list[str]) -> tuple[int, str]:
    """Return the index of the header's line, and the separator between its cells.

    The header is the first line that some separator splits into titles for a position and a width.
    A caption such as "Width and position" passes that test too. So a line is passed over if the
    next line with any text mentions both a width and km, as the header under a caption would.
    """
    for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        next_line = next((later for later in lines[index + 1 :] if re.search(r"\w", later)), "")
        for separator in SEPARATORS:
            cells = split_cells(line[:HEADER_SEARCH_CHARACTERS], separator)
            has_lengths = all(_units_by_place(cells, quantity) for quantity in LENGTH_TITLES)
            if has_lengths and not LIKE_A_HEADER.search(next_line):
                return index, separator
    raise InputError(f"{path}: found no header with the columns name, position_km and width_m")


def _title_words(title: str) -> str:
    """Reduce a title to its words in lower case: "Width [m]" and "width_m" become "width m"."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", title).lower()))


def _name_place(titles: list[str]) -> int:
    """Return the place of the column of names: that with the most preferred of the NAME_TITLES."""
    words = [_title_words(title) for title in titles]
    for wanted in NAME_TITLES:
        if words.count(wanted) > 1:
            raise ValueError(f"two columns are called {wanted}; keep one")
        if wanted in words:
            return words.index(wanted)
    raise ValueError("no column holds the names; call one name")


def _units_by_place(titles: list[str], quantity: str) -> dict[int, str]:
    """Return the words after the quantity in each title that names it, by the title's index.

    `quantity` is "position" or "width". The words may be a unit, as in "width_m", or nothing, or
    something else, as in "width error".
    """
    pattern = rf"(keyhole )?{LENGTH_TITLES[quantity]}( in)?( ?(?P<unit>[kcm]?m)| (?P<other>.*))?"
    return {
        place: match["unit"] or match["other"] or ""
        for place, title in enumerate(titles)
        if (match := re.fullmatch(pattern, _title_words(title)))
    }


def _length_column(titles: list[str], quantity: str) -> LengthColumn:
    """Return the one column that holds the quantity, which is "position" or "width".

    A title with a known unit is preferred to a bare one, whose unit must then come from below the
    header. A title that goes on with other words, as "width error" or "width_ft" do, is never used.
    """
    units = _units_by_place(titles, quantity)
    places = [place for place, unit in units.items() if _metres_in(unit)]
    places = places or [place for place, unit in units.items() if not unit]
    if len(places) > 1:
        raise ValueError(f"two columns give the {quantity}; keep one")
    if not places:  # `units` is not empty, since the header was recognised by such a title
        raise _missing_unit(titles[min(units)], quantity)
    (place,) = places
    return LengthColumn(quantity, place, titles[place], _metres_in(units[place]))


def _metres_in(unit: str) -> Decimal | None:
    """Return the metres in one such unit, or None if the word is no known unit of length."""
    sizes_m = (size_m for pattern, size_m in METRES_IN_UNIT.items() if re.fullmatch(pattern, unit))
    return next(sizes_m, None)


def _missing_unit(title: str, quantity: str) -> ValueError:
    """Return the error for a column of positions or widths whose unit is not known."""
    example = "position_km" if quantity == "position" else "width_m"
    return ValueError(f"the column {title!r} needs a unit, as in {example}")


def _split_unit(cell: str) -> tuple[str, Decimal | None]:
    """Split a cell such as "2.25 km" into its number and the metres in its unit.

    A cell without a known unit is returned whole, with None.
    """
    match = NUMBER_AND_UNIT.fullmatch(cell)
    if match and (unit_m := _metres_in(match["unit"])):
        return match["number"], unit_m
    return cell, None


def _with_units_from_row(columns: list[LengthColumn], row: list[str]) -> list[LengthColumn] | None:
    """Return the columns with the units that this row states, or None if it is no row of units.

    A row of units has a known unit under both the position and the width. Raises ValueError if a
    unit in the row contradicts the one in the header.
    """
    with_units = []
    for column in columns:
        cell = row[column.place] if column.place < len(row) else ""
        if unit_m := _metres_in(cell.strip("[]() ")):
            if column.unit_m not in (None, unit_m):
                raise ValueError("these units are not those of the header")
            with_units.append(column._replace(unit_m=unit_m))
    return with_units if len(with_units) == len(columns) else None


def _add_checked(keyholes: dict[str, Keyhole], keyhole: Keyhole) -> None:
    """Add a keyhole to those read so far, or raise ValueError if it cannot be used.

    Its key in `keyholes` is the name of its folder in lower case, because some file systems ignore
    case, and two keyholes must never share a folder. The least width grows with the position,
    because a double cannot tell apart two edges that are very close for their size.
    """
    name = keyhole["name"]
    width_m = keyhole["width_m"]
    if width_m <= 0:
        raise ValueError(f"width_m is {width_m:g}; a width must be positive")
    narrowest_m = max(NARROWEST_KEYHOLE_M, NARROWEST_SHARE * 1000 * abs(keyhole["position_km"]))
    if width_m < narrowest_m:
        raise ValueError(f"width_m is {width_m:g}; the lower limit is {narrowest_m:g}")
    if name.lower() == TOTAL:
        raise ValueError(f"the name {TOTAL!r} is kept for the union of all keyholes")
    folder = slug(name).lower()
    if folder in keyholes:
        raise ValueError(f"the name {name!r} is a duplicate; each keyhole needs its own")
    if len(keyholes) >= MOST_TABLE_KEYHOLES:
        raise ValueError(f"the limit is {MOST_TABLE_KEYHOLES} keyholes")
    keyholes[folder] = keyhole
