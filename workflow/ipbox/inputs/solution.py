"""An orbit solution with its covariance, whatever file it came from."""

from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from ipbox.errors import InputError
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
SHORTEST_ARC_DAYS = 365.0  # the covariance of one apparition says little about its length
LEAST_INFORMATION = 0.1  # of an a priori's; astrometry that adds less has not measured A2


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
    physical: dict[str, tuple[float, float | None]] = field(default_factory=dict)  # value, sd

    @property
    def has_a2(self) -> bool:
        return bool(self.deviations[0, 0])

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

    def keplerian(self, values: Array | None = None) -> Array:
        return keplerian(self.kind, self.mean if values is None else values, self.epoch)

    def _along_track(self) -> tuple[Array, Array]:
        """How each deviation changes the mean longitude at the epoch, and the mean motion."""
        small = 1e-3
        changes = np.array([self.keplerian(self.mean + small * d) for d in self.deviations])
        changes -= self.keplerian()
        a = self.keplerian()[0]
        longitudes = np.radians((changes[:, 3:].sum(axis=1) + 180) % 360 - 180)
        return longitudes / small, -1.5 * GAUSS_K * a**-2.5 * changes[:, 0] / small

    def run_off_au(self, time: float) -> float:
        """The sd along the orbit at this time, without any perturbation."""
        longitudes, motions = self._along_track()
        return float(
            self.keplerian()[0] * np.linalg.norm(longitudes + motions * (time - self.epoch))
        )

    def observed(self) -> tuple[float, float]:
        """The arc. Where the file has none, it follows from the covariance.

        The longitude is best known in the middle of evenly spread observations, and there its sd
        over that of the mean motion is the arc's length over sqrt(12).
        """
        if self.arc:
            return self.arc
        longitudes, motions = self._along_track()
        shift = -(longitudes @ motions) / (motions @ motions)
        half = 3**0.5 * np.linalg.norm(longitudes + motions * shift) / np.linalg.norm(motions)
        half = max(half, SHORTEST_ARC_DAYS / 2)
        return float(self.epoch + shift - half), float(self.epoch + shift + half)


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
    try:
        deviations[:, [names.index(name) for name in estimated]] = np.linalg.cholesky(matrix).T
    except np.linalg.LinAlgError:
        raise InputError("the covariance is not positive definite") from None
    return mean, deviations
