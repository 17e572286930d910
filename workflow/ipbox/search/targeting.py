"""Solve for the parameters with which a member's middle drifts to a given place.

A member that is narrow beside its family's intervals misses the keyhole nearly everywhere in the
family. Random members then all have a probability of 0, and no gradient leads to the few that hit.
But Eq. 2 gives the drift of a member's middle cheaply, so those few can be solved for.
"""

import math
from collections.abc import Iterable

import numpy as np

from ipbox.model.family import Model, Point, Windows
from ipbox.model.kernel import MAXIMUM
from ipbox.model.physics import Array
from ipbox.model.spread import clusters, narrowest_spread, travels
from ipbox.sampling.points import stream

NARROW_TRAVEL_SDS = 12  # a family is narrow if its members' middles span more sds than this
SCAN_FRACTIONS = np.linspace(0, 1, 65)  # of the range in which a root is sought
ZOOMS = 6  # each narrows that range 32 times, so that it ends near 1e-9 of an axis

KernelChoice = dict[str, int]  # the index of one kernel for each variable


def is_narrow(model: Model, windows: Windows) -> bool:
    """Whether most members lie too far from any one keyhole for a local search to find it.

    That is so if the family's intervals can move the middle of log|A2| by many times the narrowest
    member's sd of it.
    """
    return sum(travels(model).values()) > NARROW_TRAVEL_SDS * narrowest_spread(model, windows)


def heaviest_kernels(point: Point) -> KernelChoice:
    """Return each variable's kernel with the most weight. Those stand for the member's middle."""
    return {name: int(np.argmax(weights)) for name, weights in point.weights.items()}


def middle_drift_km(model: Model, units: Array, kernels: KernelChoice) -> Array:
    """Return the drift with each variable at the middle of its chosen kernel.

    `units` is one point of the unit box, or has one in each row.
    """
    middles = {
        name: model.variables[name]
        .kernels[index]
        .middle(*model.kernel_parameters(name, index, units))
        for name, index in kernels.items()
    }
    return model.drift_km(middles)


def location_axes(model: Model, kernels: KernelChoice) -> list[int]:
    """Return the axes of the unit box that move these kernels' middles: all but their spreads."""
    return [
        axis
        for name, index in kernels.items()
        for parameter, axis in model.free.get((name, index), [])
        if parameter not in model.variables[name].kernels[index].spreads
    ]


def _aimed_unit(
    model: Model, unit: Array, kernels: KernelChoice, axes: Iterable[int], drift_km: float
) -> Array:
    """Return `unit`, moved along one of the `axes` after another until it has this drift.

    `unit` is a point of the unit box, and its drift is that at the middles of the chosen `kernels`.
    The drift need not be monotonic along an axis, so each axis is scanned, and the scan zooms in on
    the root nearest to the present place. An axis without a root is left where it comes closest,
    and the next axis goes on from there. So a drift that is out of reach is only approached.
    """
    unit = unit.copy()
    for axis in axes:
        scan = np.tile(unit, (len(SCAN_FRACTIONS), 1))
        low, high, has_root = 0.0, 1.0, False
        for _ in range(ZOOMS):
            scan[:, axis] = low + (high - low) * SCAN_FRACTIONS
            misses_km = middle_drift_km(model, scan, kernels) - drift_km
            (roots,) = np.nonzero(np.diff(np.sign(misses_km)))
            has_root = len(roots) > 0
            if has_root:
                best = int(roots[np.argmin(np.abs(scan[roots, axis] - unit[axis]))])
            else:
                best = int(np.argmin(np.abs(misses_km)))
            unit[axis] = scan[best, axis]
            if unit[axis] in (0, 1) and not has_root:
                break  # the closest place is an end of the axis, which needs no zoom
            low, high = scan[[max(best - 1, 0), min(best + 1, len(scan) - 1)], axis]
        if has_root:
            break
    return unit


def retargeted(model: Model, point: Point, drift_km: float, last_axis: int | None = None) -> Point:
    """Return the member, moved so that its middle has this drift, or as nearly as it can.

    The axes of the unit box move one after another, until one reaches the drift. An optimiser has
    probably put an axis at a bound for a reason, so the other axes move first. `last_axis` moves
    last of all.
    """
    kernels = heaviest_kernels(point)
    axes = location_axes(model, kernels)
    axes.sort(key=lambda axis: (axis == last_axis, point.unit[axis] in (0, 1)))
    return Point(_aimed_unit(model, point.unit, kernels, axes, drift_km), point.weights)


def targeted_members(model: Model, windows: Windows, sign: int, count: int) -> list[Point]:
    """Return random members whose middles are aimed at likely optima, to start a search from.

    If `sign` is MAXIMUM they are aimed at the windows, and if MINIMUM between and beyond them. The
    `count` is shared among the aims and rounded up; an aim that is infinite or repeated loses its
    share. Three members in four get their least spreads, since a narrow member has the highest peak
    and the thinnest tails. The axes are solved in a random order, so that members with the same
    drift still differ.
    """
    rng, aims_km = stream(0, "aim"), _aims_km(model, windows, sign)
    spread_axes = [
        axis
        for (name, index), slots in model.free.items()
        for parameter, axis in slots
        if parameter in model.variables[name].kernels[index].spreads
    ]
    points = []
    for aim_km in np.unique(aims_km[np.isfinite(aims_km)]):
        for attempt in range(math.ceil(count / len(aims_km))):
            start = model.random_point(rng)
            if attempt % 4 < 3:
                start.unit[spread_axes] = 0
            heaviest = heaviest_kernels(start)
            axes = rng.permutation(location_axes(model, heaviest))
            unit = _aimed_unit(model, start.unit, heaviest, axes, aim_km)
            # A mixture's lighter kernels may reach the same place by their own parameters.
            for name, index in model.free:
                if index != heaviest[name]:
                    lighter_axes = location_axes(model, {name: index})
                    unit = _aimed_unit(model, unit, heaviest | {name: index}, lighter_axes, aim_km)
            points.append(Point(unit, start.weights))
    return points


def _aims_km(model: Model, windows: Windows, sign: int) -> Array:
    """Return the drifts at which a narrow member's middle is likely to give an optimum.

    If `sign` is MAXIMUM, those are the centres of the clusters of windows. If it is MINIMUM, they
    are the centres of the gaps between clusters, and the two ends of the range of drifts that the
    family reaches within 1 sd. The clusters are first clipped to that range. Under a `response` the
    range is not known, and its ends are infinite.
    """
    least_km, most_km = map(float, model.drift_range_km(model.box(sds=1)))
    spans_km = [(cluster[0][0], cluster[-1][1]) for cluster in clusters(model, windows)]
    ends_km = np.clip(spans_km, least_km, most_km).ravel()  # low, high, low, high, ...
    if sign == MAXIMUM:
        return ends_km.reshape(-1, 2).mean(axis=1)
    return np.r_[least_km, ends_km[1:-1].reshape(-1, 2).mean(axis=1), most_km]
