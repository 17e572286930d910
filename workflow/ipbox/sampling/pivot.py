"""Solve for one variable, the pivot, so that an asteroid passes through a keyhole."""

from collections.abc import Iterable, Mapping

import numpy as np

from ipbox.model.family import Model
from ipbox.model.kernel import Interval
from ipbox.model.physics import (
    ALBEDO,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    POWERS,
    SLOPE,
    THERMAL,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.response import SURFACE, LinearTheory, a2_per_response

ORBIT_ERROR = "orbit_error_km"
PIVOTS = (*POWERS, ORBIT_ERROR, INERTIA, PERIOD, ALBEDO, SLOPE)  # cheapest and smoothest first
BISECTIONS = 54  # one more than a double has bits
TWO_BRANCHES = (INERTIA, PERIOD)  # A2 rises and then falls with these


def solvable(model: Model, pivots: Iterable[str] = PIVOTS) -> list[str]:
    """Those that have a spread and can be solved for, which a user's response allows of no surface
    variable, and the linear theory only of the obliquity."""
    names = {name for name, variable in model.variables.items() if not variable.is_point}
    if model.response:
        names -= set(THERMAL if isinstance(model.response, LinearTheory) else SURFACE)
    if model.sigma_km > 0:
        names.add(ORBIT_ERROR)
    return [name for name in pivots if name in names]


def branches(model: Model, pivot: str) -> int:
    """With the seasonal term, A2 is a parabola in the obliquity's cosine."""
    return 2 if pivot in TWO_BRANCHES or (pivot == OBLIQUITY and model.response) else 1


def pivot_range(
    model: Model,
    pivot: str,
    span: Interval,
    values: Mapping[str, Array],
    window: Array,
    branch: Array | None = None,
) -> tuple[Array, Array]:
    """For each row of the other variables, the pivot's values within `span` that hit.

    `window` holds a keyhole's low and high end for each row. An empty range has equal ends.
    """
    if pivot == ORBIT_ERROR:
        ends = window - model.drift_km(values)
    elif pivot == OBLIQUITY and isinstance(model.response, LinearTheory):
        g = (window - values.get(ORBIT_ERROR, 0)) / (model.km_per_a2 * a2_per_response(values))
        ends = model.response.cosine(values, g, np.asarray(branch == 1))
    elif pivot in POWERS:
        with np.errstate(divide="ignore", invalid="ignore"):
            ends = (window - values.get(ORBIT_ERROR, 0)) / model.drift_km({**values, pivot: 1.0})
            ends = np.nan_to_num(ends, nan=0.0)
            if POWERS[pivot] < 0:
                ends = np.where(ends > 0, 1 / ends, np.inf)
    else:
        ends = _bisect(model, pivot, span, values, window - values.get(ORBIT_ERROR, 0), branch)
    return np.clip(np.minimum(*ends), *span), np.clip(np.maximum(*ends), *span)


def _bisect(
    model: Model,
    pivot: str,
    span: Interval,
    values: Mapping[str, Array],
    drifts: Array,
    branch: Array | None,
) -> Array:
    shape = (2, len(values[OBLIQUITY]))
    low, high = np.full(shape, span[0]), np.full(shape, span[1])
    if pivot in TWO_BRANCHES:
        at = {**values, pivot: np.array(span[0])}
        bond = bond_albedo(values[SLOPE], values[ALBEDO])
        ratio = model.asteroid.peak_spin(bond) / spin_inertia(at[INERTIA], at[PERIOD])
        peak = np.clip(span[0] + np.log10(ratio) if pivot == INERTIA else span[0] / ratio**2, *span)
        low, high = np.where(branch == 0, low, peak), np.where(branch == 0, peak, high)
    first, last = (model.drift_km({**values, pivot: end}) for end in (low, high))
    # Most rows cannot reach the drift at all, and keep the nearer end.
    found = np.where((first < drifts) == (last > first), high, low)
    inside = np.nonzero((first < drifts) != (last < drifts))
    low, high, rising, drifts = (x[inside] for x in (low, high, last > first, drifts))
    values = {name: x[inside[1]] for name, x in values.items()}
    for _ in range(BISECTIONS if len(low) else 0):
        middle = (low + high) / 2
        too_low = (model.drift_km({**values, pivot: middle}) < drifts) == rising
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    found[inside] = low
    return found
