"""What a drift can do to an orbit's approaches and probabilities, to first order.

A *shift* is how far a drift moves an approach along the line of orbits, in sds of the orbit's own
error there. `screening` propagates an orbit, and stores its `DriftEffect` for one unit of A2. The
functions here scale that to the strongest drift, and need no propagator. So a new absolute
magnitude, or a new published probability, repeats no propagation. docs/screening.md has the method.
"""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple, TypedDict

from ipbox.model.physics import STRONGEST_RESPONSE, diameter_m
from ipbox.orbit.records import EARTH_RADIUS_KM

ORBIT_DECIDES_BELOW = 0.05  # a shift in sigmas; it moves a probability of 1e-6 by under 30%
# With these, the strongest drift is over twice that of all but three of 173 measured asteroids.
BRIGHTEST_ALBEDO = 0.5
LEAST_DENSITY_G_CM3 = 1.0
UNSEEN = 1e-10  # about the least probability on Sentry's list


class Reach(TypedDict):
    """How near to the Earth the orbits around one propagated approach come, on its b-plane.

    Each list has two values: for the long axis of the orbit's uncertainty, and for the short one.
    """

    date: str
    gaps_km: list[float]  # from the Earth's centre to the nearest of those orbits, without a drift
    km_per_a2: list[float]  # how far one unit of A2 moves them, without its sign
    disc_km: float  # the Earth's radius on this b-plane, which its gravity enlarges


class DriftEffect(TypedDict):
    """What one unit of A2, 1e-15 au/day^2, does to an orbit solution up to some year."""

    sigmas_per_a2: float  # the greatest shift that was found
    fitted_a2: float  # the nominal orbit's own drift, which is 0 unless the solution has A2
    reaches: list[Reach]
    fold_dates: list[str]  # of approaches at which the line turns back, so that a shift misleads
    why_too_wide: str | None  # why no study is possible; None if one is
    warnings: list[str]


class ScreenedFile(TypedDict):
    """What a screen stores of one orbit file. It has either an `effect` or a `failure`."""

    file: str  # its name
    full_name: str  # every designation that the file gives, or "" if it could not be read
    magnitude: float | None
    least_diameter_m: float | None  # if the file has a measured diameter
    measured_a2: tuple[float, float] | None  # with its sd
    warnings: list[str]  # from reading the file
    effect: DriftEffect | None
    failure: str | None


class NearestApproach(NamedTuple):
    """The least distance from the Earth's centre that is within an orbit's reach."""

    distance_km: float  # an impact has the Earth's radius
    date: str


def strongest_a2(magnitude: float | None, least_diameter_m: float | None) -> float | None:
    """Return the greatest |A2| that sunlight can give an asteroid, or None if its size is unknown.

    The body is taken to be light, and as small as either its absolute `magnitude` or its measured
    diameter allows.
    """
    diameters_m = [] if least_diameter_m is None else [least_diameter_m]
    if magnitude is not None:
        diameters_m.append(diameter_m(magnitude, BRIGHTEST_ALBEDO))
    return STRONGEST_RESPONSE / (min(diameters_m) * LEAST_DENSITY_G_CM3) if diameters_m else None


def greatest_change(effect: DriftEffect, strongest: float) -> float:
    """Return how far A2 can lie from the nominal orbit's, if its size is at most `strongest`."""
    return strongest + abs(effect["fitted_a2"])


def probability_range(probability: float, shift_sigmas: float) -> tuple[float, float]:
    """Return the least and the greatest probability of any event after its Gaussian is shifted.

    By the Neyman-Pearson lemma, the events that a shift changes most are the two tails. So a
    probability p ends up between Phi(Phi^-1(p) - shift) and Phi(Phi^-1(p) + shift).

    No keyhole has exactly 0 or 1 under a Gaussian. Those values are taken to be off by up to
    UNSEEN, since otherwise no shift could move them.
    """
    is_rounded = probability in (0, 1)
    score = NormalDist().inv_cdf(abs(probability - UNSEEN) if is_rounded else probability)
    # Unlike NormalDist's own cdf, erfc keeps its digits far out in the lower tail.
    least, most = (math.erfc(-(score + s) / 2**0.5) / 2 for s in (-shift_sigmas, shift_sigmas))
    return min(least, probability), max(most, probability)


def perigee_km(reach: Reach, a2: float) -> float:
    """Return the least distance from the Earth's centre at one approach, for drifts up to `a2`.

    A path at the distance b on the b-plane has its perigee at sqrt(c^2 + b^2) - c, where c is
    GM / v_inf^2. The disc's rim has its perigee on the surface, which gives c. The result is never
    less than the Earth's radius.
    """
    pairs = zip(reach["gaps_km"], reach["km_per_a2"], strict=True)
    offset_km = math.hypot(*(max(gap_km - a2 * km_per_a2, 0) for gap_km, km_per_a2 in pairs))
    focusing_km = (reach["disc_km"] ** 2 - EARTH_RADIUS_KM**2) / (2 * EARTH_RADIUS_KM)
    return max(math.hypot(focusing_km, offset_km) - focusing_km, EARTH_RADIUS_KM)


def nearest_approach(reaches: Iterable[Reach], a2: float) -> NearestApproach | None:
    """Return the nearest of these approaches for drifts up to `a2`, or None if there are none.

    If several can be impacts, it is the earliest of them.
    """
    approaches = (NearestApproach(perigee_km(reach, a2), reach["date"]) for reach in reaches)
    return min(approaches, default=None)
