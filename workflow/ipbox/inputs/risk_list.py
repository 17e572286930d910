"""Read a table of published impact probabilities, and find objects in it however they are spelt.

The table is the summary of JPL's Sentry, as CSV or as its API's JSON, or any table with a column of
designations and one of probabilities. A table with a column `date` lists single impacts, and the
rows of one object are then added up.
"""

import json
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs.solution import MAGNITUDE_LIMITS, Designation
from ipbox.inputs.text import (
    SEPARATORS,
    blame_line,
    decimal_marks,
    is_data,
    parse_cell,
    read_text,
    split_cells,
)
from ipbox.storage.names import from_spreadsheet

HEADER_SEARCH_LINES = 100  # the header must be among so many first lines
# The titles of each kind of column, as lower-case words, from the most preferred to the least.
DESIGNATION_TITLES = (
    *("des", "designation", "object designation", "object", "asteroid"),
    *("fullname", "full name", "name", "number"),
)
PROBABILITY_TITLES = (
    *("ip cum", "impact probability cumulative", "cumulative impact probability"),
    *("ip", "impact probability", "probability", "prob", "p"),
)
MAGNITUDE_TITLES = ("h", "h mag", "absolute magnitude", "magnitude")
YEARS_TITLES = ("range", "year range", "years", "date")
ODDS = re.compile(r"1\s*(?:in|/|:)\s*(\d{1,3}(?:[, ]\d{3})+|\S+)")

Cells = dict[str, str]  # one row, by the `_title_words` of its columns


@dataclass(frozen=True)
class Published:
    """What a table says of one object."""

    spelling: str  # of its designation, as the table has it
    designation: Designation
    probability: float | None  # None if the cell is empty
    magnitude: float | None
    last_year: int | None  # of the impacts that the probability includes


class RiskList:
    """The objects of a published table, with an index by which to find one among thousands."""

    def __init__(self) -> None:
        """Start an empty list."""
        self.objects: list[Published] = []
        self._places: dict[object, set[int]] = defaultdict(set)

    def add(self, published: Published) -> None:
        """Append an object to the list."""
        for key in _index_keys(published.designation):
            self._places[key].add(len(self.objects))
        self.objects.append(published)

    def places_of(self, designation: Designation) -> list[int]:
        """Return the index in `objects` of each that is certainly the object so designated."""
        places = {place for key in _index_keys(designation) for place in self._places[key]}
        return sorted(p for p in places if self.objects[p].designation.is_same(designation))


def _index_keys(designation: Designation) -> list[object]:
    """Return keys of which two designations share at least one if they are the same object's.

    A provisional designation loses its first character, since A898 PA is also 1898 PA. Names have
    many spellings, so the key of a name is only that there is one.
    """
    keys = [designation.number, *(text[1:] for text in designation.provisional)]
    return [key for key in (*keys, designation.name and "named") if key]


def read_risk_list(path: Path) -> RiskList:
    """Return the objects in a published table. Raises InputError if it is wrong or ambiguous."""
    text = read_text(path)
    rows, separator = (_json_rows if text.lstrip().startswith("{") else _table_rows)(path, text)
    if not rows:
        raise InputError(f"{path}: the table lists no object")
    marks = decimal_marks((_cell(row, PROBABILITY_TITLES) for row in rows.values()), separator)
    risk_list = RiskList()
    for index, row in rows.items():
        with blame_line(path, index):
            published = _published(row, marks)
            if not (places := risk_list.places_of(published.designation)):
                risk_list.add(published)
            elif "date" in row:
                risk_list.objects[places[0]] = _sum(risk_list.objects[places[0]], published)
            else:
                raise ValueError(
                    f"{published.spelling!r} is listed twice; keep one row, or add a column `date` "
                    "if each row is one impact"
                )
    return risk_list


def _title_words(title: str) -> str:
    """Reduce a title to its words in lower case, and its percent sign: "IP [%]" becomes "ip %"."""
    return " ".join(re.findall(r"[^\W_]+|%", title.lower().replace("percent", "%")))


def _cell(row: Cells, titles: tuple[str, ...]) -> str:
    """Return a row's cell under the first of these titles that it has, or "" if it has none.

    If that title is followed by a percent sign, the cell gets the sign.
    """
    for title in titles:
        if title in row:
            return row[title]
        if f"{title} %" in row:
            return row[f"{title} %"] and row[f"{title} %"].removesuffix("%") + "%"
    return ""


def _has_columns(titles: list[str]) -> bool:
    """Tell whether these `_title_words` include one for a designation and one for a probability."""
    bare = {title.removesuffix(" %") for title in titles}
    return not (bare.isdisjoint(DESIGNATION_TITLES) or bare.isdisjoint(PROBABILITY_TITLES))


def _json_rows(path: Path, text: str) -> tuple[dict[int, Cells], str]:
    """Return the rows in a reply of Sentry's API by their index, and the separator of JSON."""
    try:
        rows = [
            {_title_words(key): "" if value is None else str(value) for key, value in row.items()}
            for row in json.loads(text)["data"]
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        rows = [{}]
    if not all(_has_columns(list(row)) for row in rows):
        raise InputError(f"{path}: expected Sentry's summary, whose `data` each have des and ip")
    return dict(enumerate(rows)), ","


def _table_rows(path: Path, text: str) -> tuple[dict[int, Cells], str]:
    """Return a table's rows by the index of their line, and the separator between its cells.

    The header is the first line that some separator splits into titles for a designation and a
    probability. A row must have one cell for each title, or its numbers could be another column's.
    """
    lines = text.split("\n")
    for header_index, header in enumerate(lines[:HEADER_SEARCH_LINES]):
        for separator in SEPARATORS:
            with blame_line(path, header_index):
                titles = list(map(_title_words, split_cells(header.lstrip("# "), separator)))
            if not _has_columns(titles):
                continue
            rows = {}
            for index in range(header_index + 1, len(lines)):
                if is_data(lines[index]):
                    with blame_line(path, index):
                        rows[index] = _row(lines[index], separator, titles)
            return rows, separator
    raise InputError(
        f"{path}: found no header with a designation and a probability; title those columns "
        "des and ip, or designation and probability"
    )


def _row(line: str, separator: str, titles: list[str]) -> Cells:
    """Split one line of a table into cells, or raise ValueError unless they fit the titles."""
    cells = split_cells(line, separator)
    if len(cells) < len(titles) or any(cells[len(titles) :]):
        raise ValueError(
            f"found {len(cells)} cells under {len(titles)} headers; separate cells by "
            f"{separator!r}, and put quotes around a cell that holds one"
        )
    return dict(zip(titles, cells, strict=False))


def _published(row: Cells, marks: set[str]) -> Published:
    """Parse one row, whose table has these decimal `marks`. Raises ValueError if it is wrong.

    All its columns of designations count, since one may have the number and another the name.
    """
    spellings = [from_spreadsheet(row[title]) for title in DESIGNATION_TITLES if row.get(title)]
    if not spellings:
        raise ValueError("this row has no designation")
    # A year may be joined to its letters by a hyphen, or by several spaces.
    parts = [
        Designation.from_text(re.sub(r"(?<=\d{4})(-|\s+)(?=[A-Za-z])", " ", spelling))
        for spelling in spellings
    ]
    designation = Designation(
        number=next((part.number for part in parts if part.number), None),
        name=next((part.name for part in parts if part.name), None),
        provisional=tuple(dict.fromkeys(text for part in parts for text in part.provisional)),
    )
    magnitude = None
    if cell := _cell(row, MAGNITUDE_TITLES):
        # No magnitude has a mark for thousands, so either mark is the decimal one.
        magnitude = float(parse_cell("H", cell.replace(",", "."), {"."}))
        if not MAGNITUDE_LIMITS[0] < magnitude < MAGNITUDE_LIMITS[1]:
            raise ValueError(f"H is {cell!r}, which is impossible; leave an unknown one empty")
    years = map(int, re.findall(r"\b\d{4}\b", _cell(row, YEARS_TITLES).partition(".")[0]))
    probability = _probability(_cell(row, PROBABILITY_TITLES), marks)
    return Published(spellings[0], designation, probability, magnitude, max(years, default=None))


def _probability(cell: str, marks: set[str]) -> float | None:
    """Parse a probability that is written as 2.7e-3, 0.27% or 1 in 370. An empty cell is None."""
    if not cell:
        return None
    if odds := ODDS.fullmatch(cell):
        count = parse_cell("the odds", re.sub(r"[, ](?=\d{3})", "", odds[1]), marks)
        probability = float(1 / count) if count else float("inf")
    else:
        number = parse_cell("the probability", cell.removesuffix("%").strip(), marks)
        probability = float(number / 100 if cell.endswith("%") else number)
    if not 0 <= probability <= 1:
        raise ValueError(f"the probability is {cell!r}; expected 0 to 1, or a percentage with %")
    return probability


def _sum(earlier: Published, impact: Published) -> Published:
    """Add one more impact to what a table has said of an object. Both must have a probability."""
    if earlier.probability is None or impact.probability is None:
        raise ValueError(f"one impact of {impact.spelling!r} has no probability")
    return replace(
        earlier,
        probability=min(earlier.probability + impact.probability, 1.0),
        last_year=max(filter(None, (earlier.last_year, impact.last_year)), default=None),
    )
