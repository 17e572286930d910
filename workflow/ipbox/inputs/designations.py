"""An asteroid's number, name and designations, as the Minor Planet Center writes them."""

import re
import unicodedata
from dataclasses import dataclass
from string import ascii_lowercase, ascii_uppercase, digits
from typing import Self

BASE_62 = digits + ascii_uppercase + ascii_lowercase
FIRST_TILDE = 620_000  # the first number that is packed as ~0000
# The year, the half-month, a letter and a count; or one of the Palomar-Leiden surveys.
PROVISIONAL = re.compile(
    r"(?i)(?<![\w-])(\d{4}|A\d{3})[ _]?([A-Z]{2,3}\d+|[A-Z]{2}|P-L|T-[123])(?![\w'-])"
)
PACKED_PROVISIONAL = re.compile(r"([IJK])(\d\d)([A-Y])([0-9A-Za-z])(\d)([A-Z])")
PACKED_NUMBER = re.compile(r"[A-Za-z]\d{4}|~[0-9A-Za-z]{4}")


def _unpacked(text: str) -> str:
    if found := PACKED_PROVISIONAL.fullmatch(text):
        century, year, half_month, tens, ones, letter = found.groups()
        count = 10 * BASE_62.index(tens) + int(ones)
        return f"{BASE_62.index(century)}{year} {half_month}{letter}{count or ''}"
    if not PACKED_NUMBER.fullmatch(text):
        return text
    if text[0] == "~":
        return str(FIRST_TILDE + sum(62**i * BASE_62.index(c) for i, c in enumerate(text[:0:-1])))
    return f"{BASE_62.index(text[0])}{text[1:]}"


def _letters(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


@dataclass(frozen=True)
class Designation:
    """Whatever a text says of one object. Any part may be missing."""

    number: int | None
    name: str | None
    provisional: tuple[str, ...]

    @classmethod
    def of(cls, text: str) -> Self:
        """From '(99942) Apophis', '99942 Apophis (2004 MN4)', '(1981 ET3)' or 'K24Y04R'."""
        text = _unpacked(unicodedata.normalize("NFKC", text).strip())
        # Two letters in mixed case after a number are a name, as in 1714 Sy.
        found = [m for m in PROVISIONAL.finditer(text) if not (m[2].istitle() and m[2].isalpha())]
        for match in found:
            text = text.replace(match[0], " ")
        rest = re.sub(r"[()]", " ", text).split()
        number = int(rest.pop(0)) if rest and rest[0].isdecimal() else None
        return cls(number, " ".join(rest) or None, tuple(f"{m[1]} {m[2]}".upper() for m in found))

    def is_same(self, other: "Designation") -> bool | None:
        """None if the two have no part of one kind by which to tell."""
        verdicts = []
        if self.number is not None and other.number is not None:
            verdicts.append(self.number == other.number)
        if self.provisional and other.provisional:
            verdicts.append(bool(set(self.provisional) & set(other.provisional)))
        if self.name and other.name:
            verdicts.append(_letters(self.name) == _letters(other.name))
        return all(verdicts) if verdicts else None

    @property
    def title(self) -> str:
        """The number with the name, or else with the first provisional designation."""
        label = self.name or next(iter(self.provisional), "")
        return (
            f"({self.number}) {label}" if self.number and label else label or str(self.number or "")
        )
