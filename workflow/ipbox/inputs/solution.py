"""An orbit solution with its covariance, whatever file it came from."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple, Self

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.designations import Designation
from ipbox.model.physics import Array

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
