"""Numbers in a table, whatever their decimal mark, thousands separator or minus sign."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from ipbox.inputs.fields import NUMBER

THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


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


def decimal_marks(cells: Iterable[str]) -> set[str]:
    return {mark for cell in cells if (mark := _decimal_mark(_plain(cell)))}


def parse_number(title: str, cell: str, marks: set[str]) -> Decimal:
    """`marks` are the decimal marks of the cell's whole table."""
    text = _plain(cell)
    if THOUSANDS_OR_DECIMAL.fullmatch(text) and marks != {text[-4]}:
        raise ValueError(
            f"{title} is {cell!r}, which is ambiguous; "
            f"write {text[:-4]}{text[-3:]} for thousands, or {text}0 for a decimal"
        )
    mark = _decimal_mark(text) or next(iter(marks), ".")
    if re.search(r"[.,]", text) and len(marks) > 1:
        raise ValueError(
            f"{title} is {cell!r}, and the table mixes decimal points and commas; use one"
        )
    group = "," if mark == "." else "."
    if re.match(rf"[+-]?\d{{1,3}}(\{group}\d{{3}})+(\{mark}|$)", text):
        text = text.replace(group, "")
    text = text.replace(mark, ".") if group not in text else ""
    if not NUMBER.fullmatch(text) or abs(Decimal(text)) > 1e15:
        raise ValueError(f"{title} is {cell!r}; expected a finite number")
    return Decimal(text)
