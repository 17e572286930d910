"""Measure the edges of one keyhole, given an orbit in it or very near it.

Rounding in the integration jitters each orbit by about a centimetre of u. Solving for the edges
orbit by orbit would get a 5 cm keyhole wrong by a third. So `fit_edges` fits a smooth path across
the b-plane to nine orbits along a *baseline* of about a metre or more, and solves that for the
edges. Propagations with other steps can differ by more than the jitter, so the orbits of one fit
are propagated together.

No cubic follows the path of a captured object, and a keyhole can be far wider than the range that
is scanned. Then `bracket_edges` traps each edge between an orbit that hits and one that does not.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ipbox.model.physics import Array
from ipbox.orbit.bplane import Approach
from ipbox.orbit.records import Span

BASELINE_NODES = np.cos(np.linspace(0, np.pi, 9))  # a baseline runs from -1 to 1; these fall
PATH_DEGREE = 3
MOST_FITS = 24  # of one keyhole
QUIET_KM = 5e-4  # half of a baseline over which the jitter no longer matters
MOST_WIDTHS = 30  # of the keyhole: the most in half a first baseline, lest the path curve away
STEP_ERROR_KM = 5e-3  # the most that the integrator's choice of steps is taken to move a keyhole
LARGEST_MISFIT = 0.1  # of the disc's radius: a greater scatter means that the path is no cubic
ERROR_SCATTERS = 3  # a fitted path's error, in units of the places' scatter about it

TRIAL_SHARES = np.arange(1, 8) / 8  # where new orbits are tried within a bracket
BRACKET_SHARE = 1e-4  # of a keyhole's width: how closely an edge is bracketed
CLOSEST_BRACKET_KM = 5e-6  # but no closer than this,
CLOSEST_BRACKET_OF_U = 1e-12  # or than this share of u, where floats run out of digits

# From values of u to each orbit's version of one approach; None for an orbit that does not make it.
ApproachesAt = Callable[[Array], list[Approach | None]]


@dataclass(frozen=True)
class KeyholeEdges:
    """One measured keyhole, in u."""

    low_km: float
    high_km: float
    width_error_km: float
    impact: Approach  # of one orbit in it, which gives the time and the speed
    miss_radii: float  # the nearest that its path comes to the disc's centre, in radii of the disc
    is_extrapolated: bool = False  # whether an edge lies beyond the orbits that were propagated


class NoEdgesError(Exception):
    """One of the two methods cannot find a keyhole's edges."""


class Baseline(NamedTuple):
    """The range of u over which a path is fitted."""

    middle_km: float
    half_km: float

    def at(self, place: float) -> float:
        """Return the u at a place on the baseline, whose ends are at -1 and 1."""
        return self.middle_km + self.half_km * place


class FittedPath:
    """The path of a baseline's orbits across the b-plane, as cubics for xi and zeta.

    They are fitted to the approaches at the BASELINE_NODES, which averages out the rounding noise
    of single orbits. Their variable is the place on the baseline, from -1 to 1. Lengths on the
    b-plane are in radii of the disc, so the path hits where its squared distance from the centre is
    below 1. `scatter` is the root mean square misfit for each degree of freedom.
    """

    def __init__(self, approaches: list[Approach]) -> None:
        """Fit the cubics by least squares."""
        self.places = np.array([approach.place_km / approach.radius_km for approach in approaches])
        xi, zeta = (
            Polynomial.fit(BASELINE_NODES, coordinate, PATH_DEGREE, domain=[-1, 1])
            for coordinate in self.places.T
        )
        misfit = self.places - np.c_[xi(BASELINE_NODES), zeta(BASELINE_NODES)]
        self.scatter = float(np.sqrt((misfit**2).sum() / (len(BASELINE_NODES) - PATH_DEGREE - 1)))
        self.squared_distance = xi**2 + zeta**2
        self._middle = np.array([xi(0), zeta(0)])

    def on_disc(self) -> Span | None:
        """Return the places on the baseline between which the path is on the disc, if it ever is.

        Far out the path is off the disc, so its crossings of the rim pair up, in order, as an entry
        and an exit. Of the pairs that overlap the baseline, this is the nearest to its middle. Its
        ends may lie beyond the baseline.
        """
        roots = (self.squared_distance - 1).roots()
        crossings = np.sort(roots[np.abs(roots.imag) < 1e-9].real)  # real but for rounding
        pairs = zip(crossings[::2], crossings[1::2], strict=True)
        overlapping = [(enters, leaves) for enters, leaves in pairs if enters < 1 and leaves > -1]
        # The key is a pair's distance from the middle, and negative if the pair contains it.
        return min(overlapping, key=lambda span: max(span[0], -span[1]), default=None)

    def foot(self) -> float:
        """Return the place on the baseline where the path would pass the centre, if straight."""
        per_place = (self.places[0] - self.places[-1]) / 2  # the first node is at 1
        return float(-(self._middle @ per_place) / (per_place @ per_place))

    def misses(self) -> bool:
        """Return whether the path clearly passes by the disc, so that there is no keyhole.

        It must stay outside the rim by more than its error. It must also pass the centre within the
        baseline, since otherwise it might hit farther on.
        """
        least_squared = self.squared_distance(np.linspace(-1, 1, 2001)).min()
        is_clear = not self.on_disc() and least_squared > (1 + ERROR_SCATTERS * self.scatter) ** 2
        return bool(is_clear and abs(self.foot()) < 1)


def _better_baseline(baseline: Baseline, path: FittedPath) -> Baseline:
    """Return a longer baseline to try, when the path does not enter and leave the disc in this one.

    Raises NoEdgesError if the path gives no sign of a keyhole nearby.
    """
    if span := path.on_disc():  # an edge lies beyond the baseline
        return Baseline(baseline.at(np.clip(span, -1, 1).mean()), 2 * baseline.half_km)
    if path.squared_distance(BASELINE_NODES).max() < 1:  # the whole baseline hits
        return Baseline(baseline.middle_km, 4 * baseline.half_km)
    if 1 < abs(path.foot()) < STEP_ERROR_KM / baseline.half_km:  # other steps moved the keyhole
        return Baseline(baseline.at(path.foot()), 2 * baseline.half_km)
    raise NoEdgesError


def _edges_of_path(
    approaches_at: ApproachesAt, baseline: Baseline, path: FittedPath, neighbour: Approach
) -> KeyholeEdges | None:
    """Return the keyhole that a fitted path gives, or None unless both edges lie in the baseline.

    The width's relative error is the path's error over the path's length. One more orbit, at the
    keyhole's centre, gives the time and the speed of the impact. If rounding noise keeps that orbit
    from making the approach, they come from `neighbour`, the approach of an orbit on the baseline.
    """
    span = path.on_disc()
    if not span or span[0] < -1 or span[1] > 1:
        return None
    low_km, high_km = map(baseline.at, span)
    (centre,) = approaches_at(np.array([(low_km + high_km) / 2]))
    path_length = float(np.linalg.norm(np.ptp(path.places, axis=0)))
    width_error_km = ERROR_SCATTERS * path.scatter / path_length * (high_km - low_km)
    miss_radii = np.sqrt(path.squared_distance(np.linspace(*span, 101)).min().clip(0))
    return KeyholeEdges(low_km, high_km, width_error_km, centre or neighbour, float(miss_radii))


def fit_edges(
    approaches_at: ApproachesAt, linear_km: float, width_km: float, limits_km: Span
) -> KeyholeEdges | None:
    """Measure a keyhole from a smooth fit to its path; None if that path clearly misses the disc.

    Rounding jitters each orbit by about a centimetre of u, which is much for a narrow keyhole. So
    the edges are solved from a cubic through several orbits along a *baseline*, a range of u. The
    baseline moves and grows until it contains both edges. Raises NoEdgesError if it never does, or
    if no cubic fits.

    Parameters
    ----------
    approaches_at
        Propagates orbits to the approach at which the keyhole's orbits hit.
    linear_km, width_km
        First guesses at the keyhole's place and width.
    limits_km
        The range of u that the baseline must stay within.
    """
    baseline = Baseline(linear_km, max(width_km, min(QUIET_KM, MOST_WIDTHS * width_km)))
    for _ in range(MOST_FITS):
        if baseline.at(-1) < limits_km[0] or baseline.at(1) > limits_km[1]:
            break
        nodes_km = baseline.middle_km + baseline.half_km * BASELINE_NODES
        approaches = list(filter(None, approaches_at(nodes_km)))
        if len(approaches) < len(nodes_km):  # it reaches into an earlier keyhole, or off the return
            baseline = Baseline(baseline.middle_km, baseline.half_km / 3)
            continue
        path = FittedPath(approaches)
        if path.scatter > LARGEST_MISFIT and baseline.half_km > STEP_ERROR_KM:
            break  # over so long a baseline, the jitter cannot explain that
        if path.misses():
            return None
        if edges := _edges_of_path(approaches_at, baseline, path, approaches[0]):
            return edges
        baseline = _better_baseline(baseline, path)
    raise NoEdgesError


def _edge_beyond_scan(approaches_at: ApproachesAt, end_km: float, inner_km: list[float]) -> float:
    """Extrapolate the edge of a keyhole that still hits at `end_km`, an end of the whole scan.

    Beyond that end, its path is taken to go straight on along the zeta axis to the rim of the disc.
    The km of zeta for each km of u are measured between the end and one of the orbits at
    `inner_km`: the first that hits too, at another zeta. If there is none, the edge is put at the
    end itself.
    """
    at_end, *at_inner = approaches_at(np.array([end_km, *inner_km]))
    for start_km, at_start in zip(inner_km, at_inner, strict=True):
        if at_end and at_start and at_start.hits:
            xi_km, zeta_km = at_end.place_km.tolist()
            if travel_km := zeta_km - at_start.place.imag:
                half_chord_km = math.sqrt(max(at_end.radius_km**2 - xi_km**2, 0))
                to_rim_km = math.copysign(half_chord_km, travel_km) - zeta_km
                travels_to_rim = max(to_rim_km / travel_km, 0) if half_chord_km else 0
                return end_km + travels_to_rim * (end_km - start_km)
    return end_km


def bracket_edges(
    approaches_at: ApproachesAt,
    known: dict[float, Approach | None],
    linear_km: float,
    whole_km: Span,
    nominal_km: float,
) -> KeyholeEdges:
    """Measure a keyhole by trapping each edge between an orbit that hits and one that misses.

    The keyhole is the unbroken run of hits around `linear_km`. The bracket at either end of the run
    is cut into eighths until it is short. A run that reaches the border of a shard stops there, and
    the next shard measures the other piece. One that reaches an end of the whole scan is
    extrapolated. Raises NoEdgesError if the orbit at `linear_km` does not hit.

    Parameters
    ----------
    approaches_at
        Propagates orbits to the approach at which the keyhole's orbits hit.
    known
        That approach for each of the shard's flights, by u.
    linear_km
        The u of an orbit in the keyhole.
    whole_km
        The range of all shards together.
    nominal_km
        The u of the nominal orbit. The hit that is nearest to it gives the time of the impact.
    """
    (start,) = approaches_at(np.array([linear_km]))
    if not (start and start.hits):
        raise NoEdgesError
    known = known | {linear_km: start}
    closest_km = max(CLOSEST_BRACKET_KM, CLOSEST_BRACKET_OF_U * abs(linear_km))
    while True:
        hits = {u: approach for u, approach in known.items() if approach and approach.hits}
        miss_below = max((u for u in known if u not in hits and u < linear_km), default=-np.inf)
        miss_above = min((u for u in known if u not in hits and u > linear_km), default=np.inf)
        run = sorted(u for u in hits if miss_below < u < miss_above)
        # A side without any miss has no bracket: the run reaches the end of the shard there.
        sides = (miss_below, run[0]), (run[-1], miss_above)
        brackets = [(low, high) for low, high in sides if np.isfinite(high - low)]
        enough_km = max(BRACKET_SHARE * (run[-1] - run[0]), closest_km)
        too_long = [(low, high) for low, high in brackets if high - low > enough_km]
        if not too_long:
            break
        for low, high in too_long:
            trials_km = low + (high - low) * TRIAL_SHARES
            known |= zip(trials_km.tolist(), approaches_at(trials_km), strict=True)

    def edge(hit_km: float, miss_km: float, farthest_hit_km: float) -> float:
        """Return the edge beside one end of the run, given the miss beyond it and the other end."""
        if np.isfinite(miss_km):
            return (hit_km + miss_km) / 2
        if hit_km not in whole_km:  # neither end of the whole scan, so the border of a shard
            return hit_km
        other_end_km = sum(whole_km) - hit_km
        return _edge_beyond_scan(approaches_at, hit_km, [other_end_km, farthest_hit_km])

    return KeyholeEdges(
        low_km=edge(run[0], miss_below, run[-1]),
        high_km=edge(run[-1], miss_above, run[0]),
        width_error_km=sum(high - low for low, high in brackets) / 2,
        impact=hits[min(run, key=lambda u: abs(u - nominal_km))],
        miss_radii=min(abs(hits[u].place) / hits[u].radius_km for u in run),
        is_extrapolated=run[0] in whole_km or run[-1] in whole_km,
    )
