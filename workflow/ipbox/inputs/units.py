"""Bring a chain's column into the unit of its variable, and refuse one in another unit.

Observers publish diameters in km, densities in kg/m^3, the thermal inertia itself and the obliquity
in degrees. A column that is read in the wrong unit can still give a study that runs, with a wrong
answer. So the unit is checked against the column's title, and against its values.
"""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipbox.inputs.fields import KeyProblem
from ipbox.model.kernel import Interval
from ipbox.model.physics import (
    COS_OBLIQUITY,
    DENSITY,
    DIAMETER,
    INERTIA,
    PERIOD,
    Array,
    diameter_m,
)


class Unit(NamedTuple):
    """A unit in which a chain may give one variable. The patterns match text in lower case."""

    name: str  # as the manual writes it
    spelling: str  # a pattern for the key `unit`, without spaces and punctuation
    convert: Callable[[Array], Array]  # into the variable's own unit; NaN for an impossible value
    in_title: str | None = None  # a pattern that is found in a title which states this unit


def _last_word(pattern: str) -> str:
    """Return the pattern for a title that ends in this unit, as in D_km, "D [km]" or "D/km"."""
    return rf"[\W_]({pattern})\W*$"


def _cosine(angles: Array, half_turn: float) -> Array:
    """Return the cosines of obliquities, or NaN for any that is not from 0 to half a turn."""
    is_possible = (angles >= 0) & (angles <= half_turn * (1 + 1e-4))  # 3.1416 is a rounded pi
    return np.where(is_possible, np.cos(angles * np.pi / half_turn), np.nan)


# The first unit of each variable is its own.
UNITS = {
    DIAMETER: (
        Unit("m", "m|met(re|er)s?", lambda x: x, _last_word("m")),
        Unit("km", "km|kilomet(re|er)s?", lambda x: 1000 * x, _last_word("km")),
    ),
    DENSITY: (
        Unit("g/cm3", "gcm3|gcc", lambda x: x, _last_word(r"g[\W_]*(cm[\W_]*3|cc)")),
        Unit("kg/m3", "kgm3|si", lambda x: x / 1000, _last_word(r"kg[\W_]*m[\W_]*3")),
    ),
    INERTIA: (
        Unit("log10", "log10(si)?", lambda x: x, r"^\W*(log|lg|ln)"),
        Unit(
            "SI",
            "si|tiu|jm2(k1?s(12|05)|s(12|05)k1?)",
            lambda x: np.log10(x),
            r"^(?!.*(log|ln)).*" + _last_word("si|tiu"),
        ),
    ),
    PERIOD: (
        Unit("h", "h|hr|hours?", lambda x: x, _last_word("h|hr|hours")),
        Unit("min", "min|minutes?", lambda x: x / 60, _last_word("minutes")),
        Unit("s", "s|sec|seconds?", lambda x: x / 3600, _last_word("sec|seconds")),
        Unit("d", "d|days?", lambda x: 24 * x, _last_word("days?")),
    ),
    COS_OBLIQUITY: (
        Unit("cos", "cos|cosine", lambda x: np.where(abs(x) <= 1, x, np.nan), r"^\W*cos"),
        Unit("deg", "deg|degrees?|°", lambda x: _cosine(x, 180), _last_word("deg|degrees|°")),
        Unit("rad", "rad|radians?", lambda x: _cosine(x, np.pi), _last_word("rad|radians")),
    ),
}

# Where the median of a near-Earth asteroid's samples can lie, in each variable's own unit.
PLAUSIBLE_MEDIANS = {
    DIAMETER: (1.0, 1e5),
    DENSITY: (0.05, 50.0),
    INERTIA: (0.65, 7.0),  # an inertia below 4.5 is more likely a logarithm
    PERIOD: (1e-5, 1e6),
    COS_OBLIQUITY: (-1.0, 1.0),
}
# If H is known, a plausible diameter is within this factor of that for a typical albedo.
DIAMETER_FACTOR, TYPICAL_ALBEDO = 100, 0.15


def named_unit(variable: str, text: str | None) -> Unit | None:
    """Return the unit that the key `unit` names, or the variable's own if `text` is None.

    The result is None for a pure number, such as the albedo. Raises a KeyProblem for a unit that is
    unknown, or is not one of this variable.
    """
    units = UNITS.get(variable, ())
    if text is None:
        return units[0] if units else None
    bare = re.sub(r"[^a-z0-9°]", "", _plain(text))
    for unit in units:
        if re.fullmatch(unit.spelling, bare):
            return unit
    if not units:
        raise KeyProblem("unit", f"found {text!r}, but {variable} has no unit; leave this key out")
    names = ", ".join(unit.name for unit in units)
    raise KeyProblem("unit", f"found {text!r}; the units of {variable} are {names}")


def converted(
    variable: str, unit: Unit, title: str, values: Array, weights: Array, magnitude: float | None
) -> Array:
    """Return a column's values in the variable's own unit, after checking that they are in `unit`.

    Raises a KeyProblem for the key `unit` if the column's `title` states another unit that suits
    the values, or if the values suit only another unit. A title that states `unit` itself settles
    all doubt. `weights` are those of the rows, and `magnitude` is the orbit file's H, if any.
    """
    plausible = PLAUSIBLE_MEDIANS[variable]
    if variable == DIAMETER and magnitude is not None:
        typical_m = diameter_m(magnitude, TYPICAL_ALBEDO)
        plausible = typical_m / DIAMETER_FACTOR, typical_m * DIAMETER_FACTOR
    order = np.argsort(values)
    median = values[order][np.searchsorted(weights[order].cumsum(), weights.sum() / 2)]
    suitable = [other for other in UNITS[variable] if _suits(other, values, median, plausible)]
    stated = [
        other
        for other in UNITS[variable]
        if other.in_title and re.search(other.in_title, _plain(title))
    ]
    found = f"the column {title} runs from {values.min():g} to {values.max():g}"
    if unit not in stated:
        if rivals := [other.name for other in stated if other in suitable]:
            problem = f"{found}, and its title says {rivals[0]}, not {unit.name}"
            raise KeyProblem("unit", f"{problem}; write unit: {rivals[0]}")
        if suitable and unit not in suitable:
            advice = " or ".join(f"unit: {other.name}" for other in suitable)
            if unit.in_title and np.isfinite(_convert(unit, values)).all():
                advice += (
                    f". If the unit is right, give the column the title {_title(variable, unit)}"
                )
            raise KeyProblem(
                "unit", f"{found}, which does not look like {unit.name}; write {advice}"
            )
    result = _convert(unit, values)
    if not np.isfinite(result).all():
        impossible = values[~np.isfinite(result)][0]
        raise KeyProblem("unit", f"{found}, but {impossible:g} is impossible in {unit.name}")
    return result


def _plain(text: str) -> str:
    """Return a text in lower case, with superscripts as ordinary digits."""
    return unicodedata.normalize("NFKC", text).lower()


def _title(variable: str, unit: Unit) -> str:
    """Return a title for a column of this variable that states this unit."""
    return variable if unit == UNITS[variable][0] else f"value_{unit.name}"


def _convert(unit: Unit, values: Array) -> Array:
    """Convert values from this unit, without NumPy's warning for those that are impossible."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return unit.convert(values)


def _suits(unit: Unit, values: Array, median: float, plausible: Interval) -> bool:
    """Tell whether a column with this median could be in this unit.

    Its median must be plausible, and each of its values possible. Angles that would all pass as
    radians or as cosines are not taken for degrees, since every spin would then be prograde.
    """
    if unit.name == "deg" and values.max() < 3.15:
        return False
    is_plausible = plausible[0] <= _convert(unit, np.array(median)) <= plausible[1]
    return bool(is_plausible and np.isfinite(_convert(unit, values)).all())
