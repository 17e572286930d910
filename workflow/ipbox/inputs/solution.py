"""An asteroid's number, name and designations, as the Minor Planet Center writes them.

An orbit solution with its covariance, whatever file it came from.
"""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from string import ascii_lowercase, ascii_uppercase, digits
from typing import NamedTuple, Self

import numpy as np

from ipbox.errors import InputError
from ipbox.model.physics import Array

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


J2000_JD = 2451545
A2_UNIT = 1e-15  # au/day^2
GAUSS_K = 0.01720209895  # the mean motion at 1 au, in radians a day
FORCES = ("A2", "A1", "A3")  # A2 first, so that it leads the Cholesky factor
ELEMENTS = {
    "cometary": ("e", "q", "tp", "node", "peri", "i"),
    "keplerian": ("a", "e", "i", "node", "peri", "M"),
    "equinoctial": ("a", "h", "k", "p", "q", "L"),
}
LEAST_INFORMATION = 0.1  # of an a priori's; astrometry that adds less has not measured A2
MOST_ROUNDING = 0.01  # of an element's sd
FULL_DIGITS = 13  # no file has many more
ARC_YEAR = 2026  # for a config without as_of; fixed, so that its results never change
INDEFINITE = 1e-12  # an eigenvalue of the correlations that the file's own digits can explain


class Property(NamedTuple):
    """A physical value as the file gives it: one number or a range, and perhaps its errors."""

    low: float
    high: float
    sd_below: float | None = None
    sd_above: float | None = None

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Solution:
    """Values of FORCES and then of the `kind` of ELEMENTS, in au, days and degrees.

    Times are TDB days since J2000.
    """

    name: str
    kind: str
    epoch: float
    mean: Array
    deviations: Array  # independent one-sigma changes, a row each; only the first can move A2
    arc: tuple[float, float] | None = None  # the first and the last observation
    a_priori: tuple[float, float] | None = None  # on A2: its mean and sd
    physical: dict[str, Property] = field(default_factory=dict)
    unread: tuple[str, ...] = ()  # what the file has, and could not be used
    full_name: str = ""  # with each number, name and designation that the file gives
    arc_year: int = ARC_YEAR  # an arc that must be estimated ends by then

    @property
    def designation(self) -> Designation:
        return Designation.of(self.full_name or self.name)

    @property
    def title(self) -> str:
        return self.designation.title

    @property
    def has_a2(self) -> bool:
        return bool(self.deviations[0, 0])

    @property
    def year(self) -> int:
        """Of the epoch."""
        return (date(2000, 1, 1) + timedelta(days=self.epoch + 0.5)).year

    @property
    def measured(self) -> tuple[float, float] | None:
        """A2 and its sd from the astrometry alone, in A2_UNIT: any a priori is divided out."""
        if not self.has_a2:
            return None
        a2, sd = float(self.mean[0]), float(self.deviations[0, 0])
        if self.a_priori:
            prior, prior_sd = self.a_priori
            information = sd**-2 - prior_sd**-2
            if information < LEAST_INFORMATION * prior_sd**-2:
                return None
            a2, sd = (a2 / sd**2 - prior / prior_sd**2) / information, information**-0.5
        return a2 / A2_UNIT, sd / A2_UNIT

    def observed(self, dates: Sequence[str] | None, year: int | None = None) -> Self:
        """With the first and the last observation that a config gives, or else its year."""
        if not dates:
            return replace(self, arc_year=year or ARC_YEAR)
        first, last = (noon(date.fromisoformat(day)) for day in dates)
        return replace(self, arc=(first - 0.5, last + 0.5))

    def keplerian(self, values: Array | None = None) -> Array:
        return keplerian(self.kind, self.mean if values is None else values, self.epoch)

    def run_off_au(self, time: float) -> float:
        """The sd along the orbit at this time, without any perturbation."""
        small, a = 1e-3, self.keplerian()[0]
        changes = np.array([self.keplerian(self.mean + small * d) for d in self.deviations])
        changes -= self.keplerian()
        longitudes = np.radians((changes[:, 3:].sum(axis=1) + 180) % 360 - 180)
        motions = -1.5 * GAUSS_K * a**-2.5 * changes[:, 0]
        return float(a * np.linalg.norm(longitudes + motions * (time - self.epoch)) / small)


def keplerian(kind: str, values: Array, epoch: float) -> Array:
    """The "keplerian" ELEMENTS, from values of FORCES and of any kind of them."""
    elements = values[len(FORCES) :]
    if kind == "cometary":
        e, q, perihelion_time, node, peri, i = elements
        a = q / (1 - e)
        return np.array(
            [a, e, i, node, peri, np.degrees(GAUSS_K * a**-1.5 * (epoch - perihelion_time))]
        )
    if kind == "equinoctial":
        a, h, k, p, q, longitude = elements
        node, perihelion, half = np.degrees(
            [np.arctan2(p, q), np.arctan2(h, k), np.arctan(np.hypot(p, q))]
        )
        return np.array(
            [a, np.hypot(h, k), 2 * half, node, perihelion - node, longitude - perihelion]
        )
    return elements


def days(julian_date: object) -> float:
    return float(Decimal(str(julian_date)) - J2000_JD)


def noon(day: date) -> float:
    return float((day - date(2000, 1, 1)).days)


def require_digits(
    written: dict[str, str], labels: list[str], covariance: Array, advice: str
) -> None:
    """Refuse elements whose last digit is so coarse that they are another orbit than the fit's."""
    sds = dict(zip(labels, np.abs(np.diag(covariance)) ** 0.5, strict=True))
    digits = {name: Decimal(text).as_tuple() for name, text in written.items()}
    sigmas = {
        name: 0.5 * 10.0 ** int(own.exponent) / sds[name]
        for name, own in digits.items()
        if len(own.digits) < FULL_DIGITS
    }
    if max(sigmas.values(), default=0) > MOST_ROUNDING:
        worst = max(sigmas, key=sigmas.__getitem__)
        raise InputError(
            f"the elements are rounded: {worst} = {written[worst]} may be off by "
            f"{sigmas[worst]:.2g} sigma; {advice}"
        )


def _cholesky(covariance: Array) -> Array:
    """A lost object's covariance can be singular to the last digit, or just beyond."""
    for nudge in (0, INDEFINITE):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(covariance + nudge * np.diag(np.diag(covariance)))
    raise InputError("the covariance is not positive definite")


def mean_and_deviations(
    kind: str, values: dict[str, float], labels: list[str], covariance: Array
) -> tuple[Array, Array]:
    """From named values, and the covariance of those that the solution estimated."""
    names = [*FORCES, *ELEMENTS[kind]]
    mean = np.array([values.get(name, 0.0) for name in names])
    estimated = [name for name in names if name in labels or name not in FORCES]
    order = [labels.index(name) for name in estimated]
    matrix = covariance[np.ix_(order, order)]
    if "A2" not in labels and mean[0]:
        raise InputError("A2 is not in the covariance: this solution did not estimate it")
    with np.errstate(all="ignore"):
        a, e, *_ = keplerian(kind, mean, 0)
    if not (np.isfinite(matrix).all() and np.isfinite(mean).all() and 0 <= e < 1 and a > 0):
        raise InputError("the orbit must be an ellipse, and all its numbers finite")
    deviations = np.zeros((len(estimated), len(names)))
    deviations[:, [names.index(name) for name in estimated]] = _cholesky(matrix).T
    return mean, deviations
