"""An orbit solution with its uncertainty, in one form whatever file it came from.

A `Solution` is a Gaussian over nine parameters: three non-gravitational FORCES and six ELEMENTS.
The elements stay of the kind that the file gave, because the covariance is Gaussian only in those.
A `Designation` says which object it is.

Times are TDB days since J2000, which is noon on 1 January 2000.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from string import ascii_lowercase, ascii_uppercase, digits
from typing import NamedTuple, Self

import numpy as np

from ipbox.model.physics import Array

J2000_JD = 2451545
J2000_DAY = date(2000, 1, 1)
A2_UNIT = 1e-15  # au/day^2; configs and results give A2 in this unit
GAUSS_K = 0.01720209895  # the mean motion at 1 au, in radians a day
# The transverse, radial and normal accelerations at 1 au. A2 leads, so that in the Cholesky factor
# of the covariance only one deviation changes it.
FORCES = ("A2", "A1", "A3")
ELEMENTS = {
    "cometary": ("e", "q", "tp", "node", "peri", "i"),
    "keplerian": ("a", "e", "i", "node", "peri", "M"),
    "equinoctial": ("a", "h", "k", "p", "q", "L"),
}
MAGNITUDE_LIMITS = (-5, 40)  # of H; Pluto's is about 0, and a body of 10 cm has about 37
LEAST_ADDED_INFORMATION = 0.1  # of an a priori's; astrometry that adds less has not measured A2
DEFAULT_ARC_YEAR = 2026  # for a config without as_of; fixed, so that its results never change
DERIVATIVE_STEP_SIGMAS = 1e-3  # small enough for elements to change linearly, even in a lost orbit

# Designations, as the Minor Planet Center (MPC) writes and packs them.
BASE_62 = digits + ascii_uppercase + ascii_lowercase
FIRST_TILDE_NUMBER = 620_000  # the number that is packed as ~0000
FIRST_EXTENDED_COUNT = 620  # the first count in a provisional designation that needs an underscore
ORDER_LETTERS = ascii_uppercase.replace("I", "")  # the second letter of a provisional designation
FIRST_MODERN_YEAR = 1925  # in an earlier year's designation, an A stands for the first digit
# The year, the half-month, a letter and a count; or one of the Palomar-Leiden surveys.
PROVISIONAL = re.compile(
    r"(?i)(?<![\w-])(\d{4}|A\d{3})[ _]?([A-Z]{2,3}\d+|[A-Z]{2}|P-L|T-[123])(?![\w'-])"
)
PACKED_PROVISIONAL = re.compile(r"([IJK])(\d\d)([A-Y])([0-9A-Za-z])(\d)([A-Z])")
PACKED_EXTENDED = re.compile(r"_([0-9A-Za-z])([A-HJ-Y])([0-9A-Za-z]{4})")
PACKED_SURVEY = re.compile(r"(PL|T[123])S(\d{4})")
PACKED_NUMBER = re.compile(r"[A-Za-z]\d{4}|~[0-9A-Za-z]{4}")


@dataclass(frozen=True)
class Designation:
    """The number, name and provisional designations of one object. Any of them may be missing."""

    number: int | None
    name: str | None
    provisional: tuple[str, ...]

    @classmethod
    def from_text(cls, text: str) -> Self:
        """Parse a text such as '(99942) Apophis', '99942 Apophis (2004 MN4)' or 'K24Y04R'.

        Provisional designations are taken out first, so that the year in '1981 ET3' is not taken
        for a number. What remains is a number, a name, or both.
        """
        text = unicodedata.normalize("NFKC", text).strip()
        text = re.sub(r"[^\s()]+", lambda word: _unpack(word[0]), text)
        provisional = []
        for match in PROVISIONAL.finditer(text):
            year, letters = match.groups()
            is_name = letters.istitle() and letters.isalpha()  # of two letters, as in 1714 Sy
            if not is_name:
                provisional.append(f"{year} {letters}".upper())
                text = text.replace(match[0], " ")
        words = re.sub(r"[()]", " ", text).split()
        number = int(words.pop(0)) if words and words[0].isdecimal() else None
        return cls(number, " ".join(words) or None, tuple(provisional))

    def is_same(self, other: "Designation") -> bool | None:
        """Tell whether both are one object, from the numbers, provisional designations and names.

        Each of those three is compared if both objects have it, and all that are compared must
        agree. One shared provisional designation is enough, since an object can have several.
        Returns None if nothing can be compared, as when one is only a name and the other only a
        number.
        """
        agreements = []
        if self.number is not None and other.number is not None:
            agreements.append(self.number == other.number)
        if self.provisional and other.provisional:
            # A898 PA is also written 1898 PA.
            mine, theirs = (
                {re.sub("^A", "1", text) for text in side.provisional} for side in (self, other)
            )
            agreements.append(bool(mine & theirs))
        if self.name and other.name:
            agreements.append(_bare_letters(self.name) == _bare_letters(other.name))
        return all(agreements) if agreements else None

    @property
    def title(self) -> str:
        """The number with the name or the first provisional designation, or whichever is known."""
        label = self.name or next(iter(self.provisional), "")
        if self.number and label:
            return f"({self.number}) {label}"
        return label or str(self.number or "")


def _unpack(text: str) -> str:
    """Expand one of the MPC's packed designations, and return any other text as it is.

    They save space with digits in base 62, in which A is 10 and K is 20. So K24Y04R is 2024 YR4,
    and A1955 is 101955. After a tilde, four such digits count on from FIRST_TILDE_NUMBER.
    After an underscore come the year from 2000, the half-month, and four digits that count on
    through the ORDER_LETTERS from FIRST_EXTENDED_COUNT, so that _QC0000 is 2026 CA620. A survey's
    designation has its two parts swapped: PLS2040 is 2040 P-L, and T1S3138 is 3138 T-1.
    """
    if match := PACKED_PROVISIONAL.fullmatch(text):
        century, year, half_month, tens, ones, letter = match.groups()
        count = 10 * BASE_62.index(tens) + int(ones)
        year = f"{BASE_62.index(century)}{year}"
        if int(year) < FIRST_MODERN_YEAR:
            year = f"A{year[1:]}"
        return f"{year} {half_month}{letter}{count or ''}"
    if match := PACKED_EXTENDED.fullmatch(text):
        year, half_month, order = match.groups()
        cycles, place = divmod(_from_base_62(order), len(ORDER_LETTERS))
        letters = half_month + ORDER_LETTERS[place]
        return f"{2000 + _from_base_62(year)} {letters}{FIRST_EXTENDED_COUNT + cycles}"
    if match := PACKED_SURVEY.fullmatch(text):
        survey, number = match.groups()
        return f"{number} {'-'.join(survey)}"
    if not PACKED_NUMBER.fullmatch(text):
        return text
    if text[0] == "~":
        return str(FIRST_TILDE_NUMBER + _from_base_62(text[1:]))
    return f"{BASE_62.index(text[0])}{text[1:]}"


def _from_base_62(text: str) -> int:
    """Return the number that these digits of BASE_62 stand for."""
    return sum(BASE_62.index(digit) * 62**power for power, digit in enumerate(reversed(text)))


def _bare_letters(name: str) -> str:
    """Reduce a name to lower-case letters and digits, so that accents and hyphens do not count."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


class Property(NamedTuple):
    """A physical value as an orbit file gives it: a number or a range, and perhaps its errors."""

    low: float
    high: float  # the same as `low` for a single number
    sd_below: float | None = None
    sd_above: float | None = None

    @property
    def middle(self) -> float:
        """The value itself, or the middle of its range."""
        return (self.low + self.high) / 2


@dataclass(frozen=True)
class Solution:
    """A fitted orbit and its Gaussian uncertainty.

    Attributes
    ----------
    name
        What the file calls the object, in short.
    kind
        The kind of its elements, which is a key of ELEMENTS. They refer to the ecliptic of J2000.
    epoch
        The time at which the elements hold.
    mean
        The nominal FORCES and then the ELEMENTS, in au, days and degrees.
    deviations
        Independent one-sigma changes of `mean`, with one row for each estimated parameter. So the
        covariance is `deviations.T @ deviations`. Only the first row can change A2.
    arc
        The times of the first and the last observation, if they are known.
    a_priori
        The mean and sd that the fit assumed for A2, in au/day^2, if it assumed any.
    physical
        The physical values in the file, under JPL's names. The diameter is in m.
    warnings
        Words for the user on each thing in the file that could not be used, or is doubtful.
    full_name
        Every number, name and designation that the file gives, if that is more than `name`.
    arc_year
        If the arc must be estimated, it is taken to end by this year.
    """

    name: str
    kind: str
    epoch: float
    mean: Array
    deviations: Array
    arc: tuple[float, float] | None = None
    a_priori: tuple[float, float] | None = None
    physical: dict[str, Property] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    full_name: str = ""
    arc_year: int = DEFAULT_ARC_YEAR

    @property
    def designation(self) -> Designation:
        """The object's number, name and provisional designations, as far as the file has them."""
        return Designation.from_text(self.full_name or self.name)

    @property
    def title(self) -> str:
        """The object's name for a heading, such as "(99942) Apophis"."""
        return self.designation.title

    @property
    def has_a2(self) -> bool:
        """Whether A2 is in the covariance. It may still be only assumed: see `measured_a2`.

        `deviations[0, 0]` is the sd of A2, which is the first parameter.
        """
        return bool(self.deviations[0, 0])

    @property
    def magnitude(self) -> float | None:
        """The absolute magnitude H, or None if it is not known."""
        return self.physical["H"].middle if "H" in self.physical else None

    @property
    def year(self) -> int:
        """The calendar year of the epoch."""
        return (J2000_DAY + timedelta(days=self.epoch + 0.5)).year  # J2000 is at noon

    @property
    def measured_a2(self) -> tuple[float, float] | None:
        """A2 and its sd from the astrometry alone, in A2_UNIT, or None if it does not measure A2.

        The family is itself a prior on A2, so the fit's a priori must not count as evidence too.
        The fit is the product of two Gaussians, in which the information, 1 / sd^2, adds up, and so
        does the mean times the information. Subtracting the a priori's leaves the astrometry's.
        If that is under LEAST_ADDED_INFORMATION of the a priori's, A2 counts as not measured.
        """
        if not self.has_a2:
            return None
        a2, sd = float(self.mean[0]), float(self.deviations[0, 0])  # A2 is the first parameter
        if self.a_priori:
            prior_a2, prior_sd = self.a_priori
            information = sd**-2 - prior_sd**-2
            if information < LEAST_ADDED_INFORMATION * prior_sd**-2:
                return None
            a2 = (a2 / sd**2 - prior_a2 / prior_sd**2) / information
            sd = information**-0.5
        return a2 / A2_UNIT, sd / A2_UNIT

    def with_arc(self, dates: Sequence[str] | None, year: int | None = None) -> Self:
        """Return the solution with what a config says about its observed arc.

        `dates` are the days of the first and the last observation, as YYYY-MM-DD, and the arc
        covers both whole. Without them, `year` is that by which an estimated arc must end.
        """
        if not dates:
            return replace(self, arc_year=year or DEFAULT_ARC_YEAR)
        first_noon, last_noon = (noon(date.fromisoformat(day)) for day in dates)
        return replace(self, arc=(first_noon - 0.5, last_noon + 0.5))

    def with_magnitude(self, magnitude: float | None) -> Self:
        """Return the solution with this absolute magnitude H in place of any that its file gives.

        With None, the solution is returned as it is.
        """
        if magnitude is None:
            return self
        return replace(self, physical=self.physical | {"H": Property(magnitude, magnitude)})

    def keplerian(self, values: Array | None = None) -> Array:
        """Return a, e, i, node, peri and M of the nominal orbit, or of `values` like its mean."""
        return keplerian(self.kind, self.mean if values is None else values, self.epoch)

    def run_off_au(self, time: float) -> float:
        """Return the sd of the asteroid's place along its orbit at this time, ignoring the planets.

        `time` is in days since J2000. Each deviation changes the mean longitude at the epoch. It
        also changes a, and so the mean motion n = k a^-1.5, whose effect grows with time. Both
        changes come from a small step along the deviation, scaled up to one sigma. The deviations
        are independent, so their effects add in squares. The angle times a is roughly a distance.
        """
        nominal = self.keplerian()
        a = nominal[0]
        stepped = self.mean + DERIVATIVE_STEP_SIGMAS * self.deviations
        changes = np.array([self.keplerian(values) for values in stepped]) - nominal
        # The mean longitude is node + peri + M. Its change is wrapped to within half a turn.
        longitude_changes = np.radians((changes[:, 3:].sum(axis=1) + 180) % 360 - 180)
        motion_changes = -1.5 * GAUSS_K * a**-2.5 * changes[:, 0]
        angles = longitude_changes + motion_changes * (time - self.epoch)
        return float(a * np.linalg.norm(angles) / DERIVATIVE_STEP_SIGMAS)


def keplerian(kind: str, values: Array, epoch: float) -> Array:
    """Convert an orbit to the Keplerian a, e, i, node, peri and M, in au and degrees.

    `values` holds the FORCES, which are ignored, and then the ELEMENTS of this `kind`. The `epoch`
    is needed to turn a cometary time of perihelion into a mean anomaly.
    """
    elements = values[len(FORCES) :]
    if kind == "cometary":
        e, perihelion_au, perihelion_time, node, peri, i = elements
        a = perihelion_au / (1 - e)
        mean_anomaly = np.degrees(GAUSS_K * a**-1.5 * (epoch - perihelion_time))
        return np.array([a, e, i, node, peri, mean_anomaly])
    if kind == "equinoctial":
        # (h, k) is e times the sine and cosine of the longitude of perihelion, and (p, q) is
        # tan(i / 2) times those of the node.
        a, h, k, p, q, mean_longitude = elements
        node = np.degrees(np.arctan2(p, q))
        perihelion_longitude = np.degrees(np.arctan2(h, k))
        i = 2 * np.degrees(np.arctan(np.hypot(p, q)))
        peri = perihelion_longitude - node
        return np.array([a, np.hypot(h, k), i, node, peri, mean_longitude - perihelion_longitude])
    return elements


def noon(day: date) -> float:
    """Return the time of noon on this day, in days since J2000, which is itself a noon."""
    return float((day - J2000_DAY).days)
