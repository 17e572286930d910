"""The kinds of value that a config holds, and the base class of its sections.

A value arrives as text from YAML or the command line, or as a Python object from the API. Each
parser here takes either, and raises a ValueError that says what it found and what would do.
Pydantic runs the parsers, through the annotated types at the end, and reports the key.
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

from ipbox.inputs.text import PLAIN_NUMBER, UNREADABLE

LONGEST_NAME = 100  # in characters
EPHEMERIS_YEARS = 1600, 2600  # the first and the last year that the ephemeris covers
UNEQUAL_ERRORS_ADVICE = (
    "for an error such as +14/-10, use the family split_normal with sd_above and sd_below"
)


class KeyProblem(ValueError):
    """A problem with one key, raised by a check that sees the whole mapping.

    Pydantic would blame the mapping. The attribute `key` lets the message name that key's line.
    """

    def __init__(self, key: str, message: str) -> None:
        """Blame `key` for what `message` says."""
        super().__init__(message)
        self.key = key


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return advice on an unknown word: the choice that it resembles, or else all of them."""
    options = list(choices)
    close = difflib.get_close_matches(word.lower(), options, n=1, cutoff=0.5)
    return f"did you mean {close[0]}?" if close else f"expected one of {', '.join(options)}"


def choice(word: Any, choices: Iterable[str]) -> str:
    """Return the word if it is among the choices, or else raise ValueError with a suggestion."""
    options = list(choices)
    if word not in options:
        raise ValueError(f"found {word!r}; {suggestion(str(word), options)}")
    return str(word)


def _exact_number(value: Any) -> Decimal:
    """Parse a finite number without rounding it, so that a large seed keeps all its digits."""
    text = str(value).strip().replace("\N{MINUS SIGN}", "-").replace("_", "")
    if not PLAIN_NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        hint = f"; {UNEQUAL_ERRORS_ADVICE}" if re.search(r"\d *\+ *\d.*-", text) else ""
        raise ValueError(f"found {value!r}; expected a finite number, such as 2.5 or 1e-3{hint}")
    return Decimal(text)


def number(value: Any) -> float:
    """Parse a finite number, such as 2.5, 1e-3 or 1_000."""
    return float(_exact_number(value))


def whole_number(value: Any) -> int:
    """Parse a whole number in any notation, such as 1e12."""
    exact = _exact_number(value)
    if exact != int(exact):
        raise ValueError(f"found {value}; expected a whole number")
    return int(exact)


def interval(value: Any) -> tuple[float, float]:
    """Parse [low, high], or a single number, which is the interval that holds only itself."""
    if not isinstance(value, list | tuple):
        return number(value), number(value)
    if len(value) != 2:
        raise ValueError(f"found {len(value)} values; expected a number or [low, high]")
    low, high = map(number, value)
    if low > high:
        raise ValueError(f"the interval [{low:g}, {high:g}] is reversed; write [{high:g}, {low:g}]")
    return low, high


def sd_interval(value: Any) -> tuple[float, float]:
    """Parse the interval of a standard deviation.

    Someone who writes [14, 10] or [-10, 14] there probably means an error of +14/-10. The usual
    advice, to swap the ends, would mislead them, so they are told of the family for unequal errors.
    """
    if isinstance(value, list | tuple) and len(value) == 2:
        first, second = map(number, value)
        if first > second or first < 0 < second:
            problem = f"[{first:g}, {second:g}] is no interval of sds"
            raise ValueError(f"{problem}; {UNEQUAL_ERRORS_ADVICE}")
    return interval(value)


def proper_range(value: Any) -> tuple[float, float]:
    """Parse [low, high] where the range must have some width, as a support must."""
    low, high = interval(value)
    if low == high:
        raise ValueError(f"found only {low:g}; expected [low, high] with low below high")
    return low, high


def one_line_name(value: Any) -> str:
    """Parse the name of a study, case, keyhole or column: a short line of readable text."""
    text = str(value).strip()
    if isinstance(value, dict | list) or not text:
        raise ValueError("expected a name; put it in quotes if it has brackets or braces")
    if UNREADABLE in text:
        raise ValueError(f"the name {text!r} is in an unknown encoding; save the file as UTF-8")
    # Unicode's category Cc holds control characters, such as line ends, and Cs lone surrogates.
    if len(text) > LONGEST_NAME or {"Cc", "Cs"} & set(map(unicodedata.category, text)):
        raise ValueError(f"a name must be one line of at most {LONGEST_NAME} characters")
    return text


def iso_day(value: Any) -> str:
    """Parse a date in any form of ISO 8601, and return it as YYYY-MM-DD."""
    try:
        return date.fromisoformat(str(value).strip()).isoformat()
    except ValueError:
        raise ValueError(f"found {value!r}; expected a date, as in 2026-02-01") from None


def date_span(value: Any) -> tuple[str, str]:
    """Parse the first and the last day of a span within the ephemeris, each as YYYY-MM-DD."""
    try:
        first, last = (date.fromisoformat(iso_day(day)) for day in value)
    except (ValueError, TypeError):
        example = "[2022-07-28, 2026-01-16]"
        raise ValueError(f"found {value!r}; expected two dates, as in {example}") from None
    if first > last:
        raise ValueError(f"the dates are reversed; write [{last}, {first}]")
    earliest, latest = EPHEMERIS_YEARS
    if first.year < earliest or last.year > latest:
        raise ValueError(f"found {first} to {last}; the ephemeris covers {earliest} to {latest}")
    return first.isoformat(), last.isoformat()


def require(test: Callable[[Any], bool], expected: str) -> AfterValidator:
    """Return a validator that refuses a number which fails the test.

    `expected` completes the sentence "it must be ...". Pydantic's own constraints would name only
    the one limit that was crossed, and neither the value nor its unit.
    """

    def check(value: Any) -> Any:
        """Return the value if it passes the test."""
        if not test(value):
            raise ValueError(f"found {value:g}; it must be {expected}")
        return value

    return AfterValidator(check)


def within(low: float, high: float) -> AfterValidator:
    """Return a validator that refuses a number below `low` or above `high`."""
    return require(lambda value: low <= value <= high, f"within the limits {low:g} to {high:g}")


FiniteNumber = Annotated[float, BeforeValidator(number)]
WholeNumber = Annotated[int, BeforeValidator(whole_number)]
NumberOrInterval = Annotated[tuple[float, float], BeforeValidator(interval)]
SdInterval = Annotated[tuple[float, float], BeforeValidator(sd_interval)]
ProperRange = Annotated[tuple[float, float], BeforeValidator(proper_range)]
IsoDay = Annotated[str, BeforeValidator(iso_day)]
DateSpan = Annotated[tuple[str, str], BeforeValidator(date_span)]
OneLineName = Annotated[str, BeforeValidator(one_line_name)]
FileName = Annotated[str, BeforeValidator(str)]  # the API may pass a Path


class Section(BaseModel):
    """A mapping in the config, whose keys are the fields of a subclass."""

    # A config uses only some of the sections, so each builds its validator when first needed.
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        """Refuse an unknown key with a suggestion, and drop the keys that have no value.

        A misspelt key must never be ignored, or its default would silently be used. A key without
        a value counts as left out.
        """
        if not isinstance(data, dict):
            raise ValueError(f"found {data!r}; expected the keys {', '.join(cls.model_fields)}")
        for key in data:
            if key not in cls.model_fields:
                raise KeyProblem(key, f"unknown key; {suggestion(str(key), cls.model_fields)}")
        return {key: value for key, value in data.items() if value is not None}
