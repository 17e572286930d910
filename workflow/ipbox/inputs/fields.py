"""The kinds of value that a config holds, each parsed from text or from a Python value.

Numbers in a table, whatever their decimal mark, thousands separator or minus sign.
"""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator

from ipbox.inputs.text import UNREADABLE

LONGEST_NAME = 100
ASYMMETRIC = "for an error such as +14/-10, use the family split_normal with sd_above and sd_below"
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)


class KeyProblem(ValueError):
    """A problem with one key of the mapping under validation."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def suggestion(word: str, choices: Iterable[str]) -> str:
    options = list(choices)
    close = difflib.get_close_matches(word.lower(), options, n=1, cutoff=0.5)
    return f"did you mean {close[0]}?" if close else f"expected one of {', '.join(options)}"


def choice(word: Any, choices: Iterable[str]) -> str:
    options = list(choices)
    if word not in options:
        raise ValueError(f"found {word!r}; {suggestion(str(word), options)}")
    return str(word)


def _decimal(value: Any) -> Decimal:
    text = str(value).strip().replace("\N{MINUS SIGN}", "-").replace("_", "")
    if not NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        hint = f"; {ASYMMETRIC}" if re.search(r"\d *\+ *\d.*-", text) else ""
        raise ValueError(f"found {value!r}; expected a finite number, such as 2.5 or 1e-3{hint}")
    return Decimal(text)


def number(value: Any) -> float:
    return float(_decimal(value))


def whole(value: Any) -> int:
    if _decimal(value) != int(_decimal(value)):
        raise ValueError(f"found {value}; expected a whole number")
    return int(_decimal(value))


def interval(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple):
        return number(value), number(value)
    if len(value) != 2:
        raise ValueError(f"found {len(value)} values; expected a number or [low, high]")
    low, high = map(number, value)
    if low > high:
        raise ValueError(f"the interval [{low:g}, {high:g}] is reversed; write [{high:g}, {low:g}]")
    return low, high


def spread(value: Any) -> tuple[float, float]:
    """The interval of a standard deviation, which people mistake for an asymmetric error."""
    if isinstance(value, list | tuple) and len(value) == 2:
        first, second = map(number, value)
        if first > second or first < 0 < second:
            raise ValueError(f"[{first:g}, {second:g}] is no interval of sds; {ASYMMETRIC}")
    return interval(value)


def proper_range(value: Any) -> tuple[float, float]:
    low, high = interval(value)
    if low == high:
        raise ValueError(f"found only {low:g}; expected [low, high] with low below high")
    return low, high


def name(value: Any) -> str:
    if isinstance(value, dict | list) or not str(value).strip():
        raise ValueError("expected a name; put it in quotes if it has brackets or braces")
    text = str(value).strip()
    if UNREADABLE in text:
        raise ValueError(f"the name {text!r} is in an unknown encoding; save the file as UTF-8")
    if len(text) > LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise ValueError(f"a name must be one line of at most {LONGEST_NAME} characters")
    return text


def day(value: Any) -> str:
    """As YYYY-MM-DD."""
    try:
        return date.fromisoformat(str(value).strip()).isoformat()
    except ValueError:
        raise ValueError(f"found {value!r}; expected a date, as in 2026-02-01") from None


def dates(value: Any) -> tuple[str, str]:
    """The first and the last day of a span, as YYYY-MM-DD."""
    try:
        first, last = map(date.fromisoformat, map(day, value))
    except (ValueError, TypeError):
        raise ValueError(
            f"found {value!r}; expected two dates, as in [2022-07-28, 2026-01-16]"
        ) from None
    if first > last:
        raise ValueError(f"the dates are reversed; write [{last}, {first}]")
    if first.year < 1600 or last.year > 2600:
        raise ValueError(f"found {first} to {last}; the ephemeris covers 1600 to 2600")
    return first.isoformat(), last.isoformat()


def require(test: Callable[[Any], bool], expected: str) -> AfterValidator:
    def check(value: Any) -> Any:
        if not test(value):
            raise ValueError(f"found {value:g}; it must be {expected}")
        return value

    return AfterValidator(check)


def within(low: float, high: float) -> AfterValidator:
    return require(lambda value: low <= value <= high, f"within the limits {low:g} to {high:g}")


Number = Annotated[float, BeforeValidator(number)]
Whole = Annotated[int, BeforeValidator(whole)]
Bounds = Annotated[tuple[float, float], BeforeValidator(interval)]
Spread = Annotated[tuple[float, float], BeforeValidator(spread)]
Range = Annotated[tuple[float, float], BeforeValidator(proper_range)]
Day = Annotated[str, BeforeValidator(day)]
Dates = Annotated[tuple[str, str], BeforeValidator(dates)]
Name = Annotated[str, BeforeValidator(name)]


class Section(BaseModel):
    """A mapping that refuses unknown keys. A key without a value counts as left out."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            raise ValueError(f"found {data!r}; expected the keys {', '.join(cls.model_fields)}")
        for key in data:
            if key not in cls.model_fields:
                raise KeyProblem(key, f"unknown key; {suggestion(str(key), cls.model_fields)}")
        return {key: value for key, value in data.items() if value is not None}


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
