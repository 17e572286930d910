"""The edges of one keyhole, from a smooth fit to its path across the b-plane.

Rounding in the integration jitters each orbit by about a centimetre of zeta. Solving for the
edges orbit by orbit would get a 5 cm keyhole wrong by a third; a fit over a metre does not.
Flights with other steps can differ by more, so the orbits of one fit are flown together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from ipbox.errors import IpboxError
from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach

POINTS = np.cos(np.linspace(0, np.pi, 9))
DEGREE = 3
MOST_FITS = 24
QUIET_KM = 5e-4  # half a baseline over which the jitter no longer matters
STEPS_KM = 5e-3  # the most by which other steps are taken to move a keyhole
MOST_WIDTHS = 30  # nor may half the baseline be longer than this, lest the path curve away


@dataclass(frozen=True)
class Edges:
    low_km: float
    high_km: float
    width_error_km: float
    time: float  # of the impact
    miss: float  # the closest that the path comes to the Earth's centre, in Earth radii


def fit_edges(
    fly: Callable[[Array, float], list[Approach | None]],
    zeta_km: float,
    time: float,
    width_km: float,
) -> Edges | None:
    """`fly(zetas, time)` gives each approach near that time; `width_km` is a first guess."""
    half = max(width_km, min(QUIET_KM, MOST_WIDTHS * width_km))
    for _ in range(MOST_FITS):
        found = [a for a in fly(zeta_km + half * POINTS, time) if a]
        if len(found) < len(POINTS):  # the baseline reaches into an earlier keyhole
            half /= 3
            continue
        places = np.array([a.place_km / a.earth_km for a in found])
        xi, zeta = (Polynomial.fit(POINTS, axis, DEGREE, domain=[-1, 1]) for axis in places.T)
        squared = xi**2 + zeta**2
        roots = (squared - 1).roots()
        roots = np.sort(roots[np.abs(roots.imag) < 1e-9].real)
        spans = [(a, b) for a, b in zip(roots[::2], roots[1::2], strict=True) if a < 1 and b > -1]
        if not spans and squared(POINTS).max() < 1:  # the whole baseline hits
            half *= 4
            continue
        if not spans:
            middle, onward = np.array([xi(0), zeta(0)]), (places[0] - places[-1]) / 2
            nearest = -(middle @ onward) / (onward @ onward)
            if not 1 < abs(nearest) < STEPS_KM / half:
                return None  # it only grazed, by the jitter
            zeta_km, half = zeta_km + half * nearest, 2 * half
            continue
        low, high = min(spans, key=lambda span: max(span[0], -span[1]))
        if low < -1 or high > 1:
            zeta_km, half = zeta_km + half * (max(low, -1) + min(high, 1)) / 2, 2 * half
            continue
        misfit = places - np.c_[xi(POINTS), zeta(POINTS)]
        scatter = np.sqrt((misfit**2).sum() / (len(POINTS) - DEGREE - 1))
        travel = np.linalg.norm(np.ptp(places, axis=0))
        (centre,) = fly(np.array([zeta_km + half * (low + high) / 2]), time)
        miss = np.sqrt(squared(np.linspace(low, high, 101)).min().clip(0))
        error = half * (high - low) * 3 * scatter / travel
        return Edges(
            zeta_km + half * low,
            zeta_km + half * high,
            error,
            (centre or found[0]).time,
            float(miss),
        )
    raise IpboxError(f"the keyhole at zeta = {zeta_km:.4f} km has no edges that could be fitted")
