"""Targeting: solve for the parameters with which a member's middle drifts to a given place.

A member that is narrow beside its intervals misses the keyhole nearly everywhere in the family,
so no slope leads to it. Eq. 2 says where it is.
"""

from collections.abc import Iterable

import numpy as np

from ipbox.model.family import Model, Point, Windows
from ipbox.model.physics import Array
from ipbox.model.spread import clusters, narrowest_spread, travels
from ipbox.sampling.points import stream

NARROW = 12  # sds that the middle must be able to travel, for a family to count as narrow
SCAN = np.linspace(0, 1, 65)
ZOOMS = 6  # each narrows the scan 32 times

Choice = dict[str, int]  # one kernel of each variable


def is_narrow(model: Model, windows: Windows) -> bool:
    """Whether most members lie too far from any one keyhole for a local search to find it."""
    return sum(travels(model).values()) > NARROW * narrowest_spread(model, windows)


def heaviest(point: Point) -> Choice:
    return {name: int(np.argmax(weights)) for name, weights in point.weights.items()}


def middle_drift(model: Model, units: Array, choice: Choice) -> Array:
    """For each row, the drift with each variable at the middle of its chosen kernel."""
    return model.drift_km(
        {
            n: model.variables[n].kernels[k].middle(*model.values(n, k, units))
            for n, k in choice.items()
        }
    )


def location_axes(model: Model, choice: Choice) -> list[int]:
    """The axes of the unit box that move the middle."""
    return [
        axis
        for name, k in choice.items()
        for i, axis in model.free.get((name, k), [])
        if i not in model.variables[name].kernels[k].spreads
    ]


def _solved(
    model: Model, unit: Array, choice: Choice, axes: Iterable[int], drift_km: float
) -> Array:
    """Move along one axis after another, until the middle has this drift or can get no nearer."""
    unit = unit.copy()
    for axis in axes:
        units, low, high, crossed = np.tile(unit, (len(SCAN), 1)), 0.0, 1.0, False
        for _ in range(ZOOMS):
            units[:, axis] = low + (high - low) * SCAN
            miss = middle_drift(model, units, choice) - drift_km
            (roots,) = np.nonzero(np.diff(np.sign(miss)))
            crossed = len(roots) > 0
            nearest = np.abs(units[roots, axis] - unit[axis])
            i = int(roots[np.argmin(nearest)] if crossed else np.argmin(np.abs(miss)))
            unit[axis] = units[i, axis]
            if unit[axis] in (0, 1) and not crossed:
                break
            low, high = units[[max(i - 1, 0), min(i + 1, len(SCAN) - 1)], axis]
        if crossed:
            break
    return unit


def retargeted(model: Model, point: Point, drift_km: float, last: int | None = None) -> Point:
    """The member moved to this drift: first along axes that are not at a bound, then the rest."""
    choice = heaviest(point)
    axes = sorted(
        location_axes(model, choice), key=lambda axis: (axis == last, point.unit[axis] in (0, 1))
    )
    return Point(_solved(model, point.unit, choice, axes, drift_km), point.weights)


def targeted_members(model: Model, windows: Windows, sign: int, tries: int) -> list[Point]:
    """Members, mostly narrow ones, aimed at each window for a maximum and past it for a minimum."""
    rng, points = stream(0, "aim"), []
    least, most = map(float, model.drift_range_km(model.box(1)))
    ends = np.clip(
        [(run[0][0], run[-1][1]) for run in clusters(model, windows)], least, most
    ).ravel()
    if sign > 0:
        places = ends.reshape(-1, 2).mean(axis=1)
    else:
        places = np.r_[least, ends[1:-1].reshape(-1, 2).mean(axis=1), most]
    for place in np.unique(places):
        for attempt in range(-(-tries // len(places))):
            start = model.random_point(rng)
            unit, weights = start.unit, start.weights
            for (name, k), slots in model.free.items():
                for i, axis in slots:
                    if i in model.variables[name].kernels[k].spreads and attempt % 4 < 3:
                        unit[axis] = 0
            choice = heaviest(start)
            unit = _solved(
                model, unit, choice, rng.permutation(location_axes(model, choice)), place
            )
            # A mixture's lighter kernels may reach the same place on their own.
            for name, k in model.free:
                if k != choice[name]:
                    other = choice | {name: k}
                    unit = _solved(model, unit, other, location_axes(model, {name: k}), place)
            points.append(Point(unit, weights))
    return points
