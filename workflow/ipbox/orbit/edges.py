"""The edges of one keyhole: from a smooth fit to its path across the b-plane, or by bracketing.

Rounding in the integration jitters each orbit by about a centimetre of u. Solving for the
edges orbit by orbit would get a 5 cm keyhole wrong by a third; a fit over a metre does not.
Propagations with other steps can differ by more, so the orbits of one fit are propagated together.

No cubic follows the path of a captured object, and a keyhole can be far wider than the range that
is scanned. Then each edge is bracketed between an orbit that hits and one that does not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach
from ipbox.orbit.linear import chord
from ipbox.orbit.records import Span

POINTS = np.cos(np.linspace(0, np.pi, 9))  # along a baseline, which runs from -1 to 1
DEGREE = 3
MOST_FITS = 24
QUIET_KM = 5e-4  # half a baseline over which the jitter no longer matters
STEPS_KM = 5e-3  # the most by which other steps are taken to move a keyhole
MOST_WIDTHS = 30  # nor may half the baseline be longer than this, lest the path curve away
LARGEST_MISFIT = 0.1  # of the disc's radius
SCATTERS = 3  # of the places about their fit: the error of a path
SECTIONS = np.arange(1, 8) / 8
BRACKET = 1e-4  # of a keyhole's width: how closely an edge is bracketed
CLOSEST_KM, ROUNDING = 5e-6, 1e-12  # but no closer than this, or than this share of u

Propagate = Callable[[Array], list[Approach | None]]  # from values of u, each orbit's approach


@dataclass(frozen=True)
class Edges:
    low_km: float
    high_km: float
    width_error_km: float
    impact: Approach
    miss: float  # the closest that the path comes to the Earth's centre, in Earth radii
    is_extrapolated: bool = False  # whether an edge lies beyond the orbits that were propagated


class NoFitError(Exception):
    """This method cannot find the keyhole's edges."""


class Baseline(NamedTuple):
    """The range of u over which a path is fitted."""

    middle_km: float
    half_km: float

    def at(self, place: float) -> float:
        return self.middle_km + self.half_km * place


class Path:
    """Cubics for xi and zeta along a baseline, in radii of the disc."""

    def __init__(self, approaches: list[Approach]) -> None:
        self.places = np.array([own.place_km / own.radius_km for own in approaches])
        xi, zeta = (Polynomial.fit(POINTS, x, DEGREE, domain=[-1, 1]) for x in self.places.T)
        misfit = self.places - np.c_[xi(POINTS), zeta(POINTS)]
        self.scatter = float(np.sqrt((misfit**2).sum() / (len(POINTS) - DEGREE - 1)))
        self.squared_distance, self._middle = xi**2 + zeta**2, np.array([xi(0), zeta(0)])

    def on_disc(self) -> Span | None:
        """The stretch nearest to the baseline's middle, of those that overlap the baseline."""
        roots = (self.squared_distance - 1).roots()
        roots = np.sort(roots[np.abs(roots.imag) < 1e-9].real)
        spans = [(a, b) for a, b in zip(roots[::2], roots[1::2], strict=True) if a < 1 and b > -1]
        return min(spans, key=lambda span: max(span[0], -span[1]), default=None)

    def misses(self) -> bool:
        """Whether it passes the disc within the baseline, and clear of it beyond the scatter."""
        nearest = self.squared_distance(np.linspace(-1, 1, 2001)).min()
        is_clear = not self.on_disc() and nearest > (1 + SCATTERS * self.scatter) ** 2
        return bool(is_clear and abs(self.foot()) < 1)

    def foot(self) -> float:
        """Where it would pass the disc's centre, if it were straight."""
        onward = (self.places[0] - self.places[-1]) / 2
        return float(-(self._middle @ onward) / (onward @ onward))


def _better_baseline(baseline: Baseline, path: Path) -> Baseline:
    """For a path that does not both enter and leave the disc within this one."""
    if span := path.on_disc():
        return Baseline(baseline.at(np.clip(span, -1, 1).mean()), 2 * baseline.half_km)
    if path.squared_distance(POINTS).max() < 1:  # the whole baseline hits
        return Baseline(baseline.middle_km, 4 * baseline.half_km)
    if 1 < abs(path.foot()) < STEPS_KM / baseline.half_km:  # these steps have moved the keyhole
        return Baseline(baseline.at(path.foot()), 2 * baseline.half_km)
    raise NoFitError


def _measured(propagate: Propagate, baseline: Baseline, path: Path, near: Approach) -> Edges | None:
    """None unless both edges lie within the baseline."""
    span = path.on_disc()
    if not span or span[0] < -1 or span[1] > 1:
        return None
    low, high = map(baseline.at, span)
    (centre,) = propagate(np.array([(low + high) / 2]))
    error = SCATTERS * path.scatter / float(np.linalg.norm(np.ptp(path.places, axis=0)))
    miss = np.sqrt(path.squared_distance(np.linspace(*span, 101)).min().clip(0))
    return Edges(low, high, error * (high - low), centre or near, float(miss))


def fit_edges(
    propagate: Propagate, linear_km: float, width_km: float, limits: Span
) -> Edges | None:
    """None if the path misses the disc. `width_km` is a first guess.

    The baseline moves and grows until it holds both edges.
    """
    baseline = Baseline(linear_km, max(width_km, min(QUIET_KM, MOST_WIDTHS * width_km)))
    for _ in range(MOST_FITS):
        if baseline.at(-1) < limits[0] or baseline.at(1) > limits[1]:
            break
        found = list(filter(None, propagate(baseline.middle_km + baseline.half_km * POINTS)))
        if len(found) < len(POINTS):  # the baseline reaches into an earlier keyhole
            baseline = Baseline(baseline.middle_km, baseline.half_km / 3)
        elif (path := Path(found)).scatter > LARGEST_MISFIT and baseline.half_km > STEPS_KM:
            break  # that is too much for the jitter
        elif path.misses():
            return None
        elif edges := _measured(propagate, baseline, path, found[0]):
            return edges
        else:
            baseline = _better_baseline(baseline, path)
    raise NoFitError


def _continued(propagate: Propagate, inner_km: list[float], end_km: float) -> float:
    """Where an impactor's path leaves the disc, if it goes on along the axis zeta beyond `end_km`.

    Its pace is measured from the first of the inner orbits that hits too.
    """
    end, *inner = propagate(np.array([end_km, *inner_km]))
    for start_km, start in zip(inner_km, inner, strict=True):
        if end and start and start.hits and (travel := (end.place - start.place).imag):
            ends = chord(end.place_km / end.radius_km, np.array([0, travel / end.radius_km]))
            return end_km + max(ends[1] if ends else 0, 0) * (end_km - start_km)
    return end_km


def bracket_edges(
    propagate: Propagate,
    known: dict[float, Approach | None],
    linear_km: float,
    whole: Span,
    nominal_km: float,
) -> Edges:
    """Of the run of impactors around `linear_km`, cut at the ends of the `known` orbits.

    Past an end of the `whole` scan, the keyhole is continued as a straight chord of the disc. The
    time of impact is that of the orbit nearest to the nominal one.
    """
    known = known | {linear_km: propagate(np.array([linear_km]))[0]}
    if not ((first := known[linear_km]) and first.hits):
        raise NoFitError
    while True:
        missed = [u for u, approach in known.items() if not (approach and approach.hits)]
        below = max((u for u in missed if u < linear_km), default=-np.inf)
        above = min((u for u in missed if u > linear_km), default=np.inf)
        run = sorted(u for u in known if below < u < above)
        gaps = [(a, b) for a, b in [(below, run[0]), (run[-1], above)] if np.isfinite(b - a)]
        enough = max(BRACKET * (run[-1] - run[0]), CLOSEST_KM, ROUNDING * abs(linear_km))
        if not (trials := [a + (b - a) * s for a, b in gaps if b - a > enough for s in SECTIONS]):
            break
        for part in np.array_split(trials, len(trials) // len(SECTIONS)):
            known |= dict(zip(part.tolist(), propagate(part), strict=True))

    def is_scan_end(u: float) -> bool:
        return u == whole[0] or u == whole[1]

    def edge(inside: float, outside: float, other: float) -> float:
        if np.isfinite(outside):
            return (inside + outside) / 2
        if not is_scan_end(inside):
            return inside
        return _continued(propagate, [sum(whole) - inside, other], inside)

    low, high = edge(run[0], below, run[-1]), edge(run[-1], above, run[0])
    miss = min(abs(a.place) / a.radius_km for u in run if (a := known[u]))
    likeliest = known[min(run, key=lambda u: abs(u - nominal_km))] or first
    is_extrapolated = is_scan_end(run[0]) or is_scan_end(run[-1])
    return Edges(low, high, sum(b - a for a, b in gaps) / 2, likeliest, miss, is_extrapolated)
