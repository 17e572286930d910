"""The worst response that the band allows each asteroid of one member (docs/direct.md).

In A2 = g / (D rho), the band of Eq. P3 lets the response g depend on an asteroid's surface, but not
on its *body*: its diameter, its density and any factors. So a response can only be aimed. It sets
the drift of the body in the middle of the member's range, and the other bodies scatter around that.
A table says how often they hit for each aim, and every surface takes the best aim within its band.

All that is computed here is rough, and only steers. Whatever aim is chosen, the response lies in
the band, and reached.py then evaluates it with fresh draws.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ipbox.ceiling.reach import range_maxima
from ipbox.model.family import Model, Windows, safe_ratio
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import COS_OBLIQUITY, NEARLY_ZERO, POWERS, Array, Ends, Values
from ipbox.model.response import LinearTheory, a2_per_response, band

TABLE_RANGE = (1e-6, 1e3)  # of the tabulated drifts' sizes, relative to a strong drift
SMOOTHING_STEPS = 0.7  # the sd of the table's blur, so that no keyhole falls between two drifts
SMOOTHING_REACH = 10.0  # standard deviations, beyond which a window adds nothing to the table
BODY_TAIL = 1e-5  # the share of each body variable that is left out at either end
LEAST_LIKELIHOOD = 3e-3  # E[L] that an aim tries to keep, so that enough draws fit the evidence
FLOOR_MARGIN = 1.1  # an aim tries to keep E[L] this many times above the floor
LEVEL_BISECTIONS = 12
LEVEL_RANGE = 16.0  # in asinh(level / a typical probability), on either side of 0


class Outcome(NamedTuple):
    """The means of L h and of L, for the likelihood L and the chance of a hit h.

    Without evidence L is 1. Each is a number, or an array with a value for each drift.
    """

    hits: Array
    likelihood: Array

    def mean_at(self, indices: Array) -> "Outcome":
        """Return the mean outcome of the drifts that have these indices."""
        return Outcome(self.hits[indices].mean(), self.likelihood[indices].mean())

    @property
    def probability(self) -> float:
        """The probability of a hit, given any evidence."""
        return float(safe_ratio(*self))

    def rank(self, floor: float) -> float:
        """Return the probability, or else the negative shortfall of E[L] below the floor.

        So a search that maximises this also finds its way to the members that fit the evidence.
        """
        return self.probability if self.likelihood >= floor else float(self.likelihood - floor)


@dataclass(frozen=True)
class DriftTable:
    """The `outcome` of each drift on a rising grid, slightly smoothed.

    The grid has 0 in its middle, and on each side is spaced by `step` in the logarithm.
    """

    drift_km: Array
    step: float
    outcome: Outcome

    @classmethod
    def build(cls, family: Model, windows: Windows, strong_km: float, step: float) -> Self:
        """Tabulate the drifts of either sign, over TABLE_RANGE times `strong_km`.

        The drift nearest to each window's centre is moved onto it, so that bodies without any
        spread can be aimed through the narrowest keyhole.
        """
        least, greatest = np.log(TABLE_RANGE)
        sizes_km = strong_km * np.exp(np.arange(least, greatest, step))
        drift_km = np.r_[-sizes_km[::-1], 0, sizes_km]
        centres_km = np.mean(windows, axis=1) if windows else np.empty(0)
        centres_km = centres_km[np.abs(centres_km) < sizes_km[-1]]
        drift_km[_nearest(drift_km, centres_km)] = centres_km

        blur_km = SMOOTHING_STEPS * np.maximum(step * np.abs(drift_km), sizes_km[0])
        sd_km = np.hypot(family.sigma_km, blur_km)
        reach_km = SMOOTHING_REACH * sd_km
        chances = np.zeros(len(drift_km))
        for low, high in windows:
            near = (drift_km > low - reach_km) & (drift_km < high + reach_km)
            scores = ((end - drift_km[near]) / sd_km[near] for end in (low, high))
            chances[near] += normal_mass(*scores)

        likelihood = np.ones(len(drift_km))
        if evidence := family.evidence:
            error_km = evidence.sigma * abs(family.km_per_a2)
            widened_km = np.hypot(error_km, blur_km)
            misfit = (drift_km - evidence.a2 * family.km_per_a2) / widened_km
            likelihood = error_km / widened_km * np.exp(-0.5 * misfit**2)
        return cls(drift_km, step, Outcome(likelihood * chances, likelihood))

    def mean_outcome(self, drift_km: Array) -> Outcome:
        """Return the rough mean outcome of these draws of the drift."""
        return self.outcome.mean_at(_nearest(self.drift_km, drift_km))

    def scattered(self, masses: Array) -> Outcome:
        """Return the mean outcome of each aim, if bodies scatter around it with these masses.

        The masses are for whole steps in the logarithm of the drift's size, and the middle one is
        for the aim itself. Beyond the table, its first and last values are taken to go on.
        """
        zero = len(self.drift_km) // 2

        def averaged(column: Array) -> Array:
            inwards, outwards = (
                np.correlate(np.pad(side, len(masses) // 2, mode="edge"), masses)
                for side in (column[zero - 1 :: -1], column[zero + 1 :])
            )
            return np.asarray(np.r_[inwards[::-1], column[zero], outwards])

        return Outcome(*map(averaged, self.outcome))


def _nearest(grid: Array, x: Array) -> Array:
    """Return the index of the point of a rising grid that is nearest to each x."""
    return np.searchsorted((grid[:-1] + grid[1:]) / 2, x)


def body_scatter(member: Model, step: float) -> tuple[float, Array]:
    """Return A2 / g of a member's middle body, and the masses of log(A2 / g) around that.

    There is a mass for each whole `step`, and an odd number of them. The logarithm is a sum over
    independent variables, so their masses are convolved.
    """
    middles, masses = {}, np.ones(1)
    for name, variable in member.variables.items():
        if name in POWERS and name != COS_OBLIQUITY:
            ends = [
                kernel.quantile(np.array([BODY_TAIL, 1 - BODY_TAIL]), *kernel.grid(1)[0])
                for kernel, _ in variable.active_kernels()
            ]
            low, high = float(np.min(ends)), float(np.max(ends))
            middles[name] = low * math.sqrt(high / low)
            steps = round(math.log(high / low) / 2 / step)
            edges = middles[name] * np.exp(step * np.arange(-steps - 0.5, steps + 1))
            masses = np.convolve(masses, variable.masses(edges)[:: POWERS[name]])
    return float(a2_per_response(middles)), masses


class WorstResponse:
    """A response in the band that makes one member's probability about as high as it can be.

    `expected` is the rough outcome with that response.
    """

    def __init__(self, member: Model, table: DriftTable, factor: float, pilot: Values) -> None:
        """Choose the response, with the help of a few `pilot` draws of the member's variables.

        `factor` is the config's `model_error`, by which each effect may be too strong or too weak.
        """
        self._member, self._factor = member, factor
        a2_per_g, masses = body_scatter(member, table.step)
        order = slice(None, None, -1 if member.km_per_a2 < 0 else 1)
        self._responses = table.drift_km[order] / (member.km_per_a2 * a2_per_g)
        self._outcomes = Outcome(*(column[order] for column in table.scattered(masses)))
        choices = self._choices(self._band(pilot))
        self._level = self._best_level(choices) if member.evidence else 0.0
        self.expected = self._outcomes.mean_at(self._best_aims(choices, self._level))

    def __call__(self, values: Values) -> Array:
        """Return the response g for each of these surfaces. It never leaves the band."""
        ends = self._band(values)
        return np.clip(self._responses[self._best_aims(self._choices(ends), self._level)], *ends)

    def _band(self, values: Values) -> Ends:
        """Return the least and the greatest response that Eq. P3 allows each surface."""
        asteroid, cosine = self._member.asteroid, np.asarray(values[COS_OBLIQUITY])
        diurnal, seasonal = LinearTheory(asteroid).terms(values)
        exact_ranges = ((term, term) for term in (diurnal, seasonal, cosine))
        return band(asteroid.eccentricity, self._factor, *exact_ranges)

    def _choices(self, ends: Ends) -> Ends:
        """Return the indices of the aims just outside each band, which stand for its two ends."""
        first = np.searchsorted(self._responses[1:], ends[0], side="right")
        return first, np.maximum(first, np.searchsorted(self._responses[:-1], ends[1]))

    def _best_aims(self, choices: Ends, level: float) -> Array:
        """Return the index of the aim with the greatest mean of L (h - `level`), in each range."""
        worst_first = np.argsort(self._outcomes.hits - level * self._outcomes.likelihood)
        ranks = np.empty_like(worst_first)
        ranks[worst_first] = np.arange(len(ranks))
        return np.asarray(worst_first[range_maxima(ranks, *choices)])

    def _best_level(self, choices: Ends) -> float:
        """Return the level c for which the best aims give the highest probability under evidence.

        As c rises, those aims take more of the asteroids that would miss away from the measured A2.
        That lowers E[L], and raises the probability until it equals c. Bisection finds the greatest
        c that stays below the probability and leaves enough of E[L]. If none does, c is so negative
        that the aims only seek the greatest E[L].
        """
        wanted = max(FLOOR_MARGIN * self._member.floor, LEAST_LIKELIHOOD)
        at_zero = self._outcomes.mean_at(self._best_aims(choices, 0.0)).probability
        scale = max(at_zero, NEARLY_ZERO)
        low, high = -LEVEL_RANGE, LEVEL_RANGE
        for _ in range(LEVEL_BISECTIONS):
            middle = (low + high) / 2
            level = scale * math.sinh(middle)
            outcome = self._outcomes.mean_at(self._best_aims(choices, level))
            if outcome.likelihood >= wanted and outcome.probability >= level:
                low = middle
            else:
                high = middle
        return scale * math.sinh(low)
