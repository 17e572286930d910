"""Checks that need the physics, or several variables at once.

The config entry of one variable. Each kernel's keys come from its class.
"""

import math
import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from ipbox.inputs.fields import Bounds, KeyProblem, Number, Range, Section, Spread, choice
from ipbox.model.family import Model
from ipbox.model.kernels import KERNELS, Constant, LogNormal
from ipbox.model.physics import (
    ALBEDO,
    DENSITY,
    DIAMETER,
    FACTOR,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    SLOPE,
    bond_albedo,
    diameter_m,
)
from ipbox.model.settings import Entry
from ipbox.model.variables import UNBOUNDED, WEIGHT_KEYS

SMALLEST_LIKELY_M = 2.0
MOST_BIN_COMBINATIONS = 1000
MOST_COMBINATIONS = 256  # of the mixtures' kernels; each is summed apart

# A2 is infinite at a diameter or density of 0. Values past the other ends mean a wrong unit.
LIMITS = {
    DIAMETER: (1e-3, 1e7, "in m"),
    SLOPE: (-10.0, 10.0, ""),
    ALBEDO: (0.0, 3.0, "not in percent"),
    DENSITY: (1e-3, 50.0, "in g/cm^3"),
    INERTIA: (-3.0, 7.0, "as a logarithm"),
    PERIOD: (1e-5, 1e6, "in hours"),
    OBLIQUITY: (-1.0, 1.0, "as a cosine"),
    FACTOR: (1e-3, 100.0, "as a ratio"),
}


def check_variables(model: Model) -> None:
    for name in model.variables:
        least, most, unit = LIMITS[name]
        low, high = model.support(name)
        if low < least or high > most:
            raise KeyProblem(
                name,
                f"the support runs from {low:g} to {high:g}; "
                f"it must lie within [{least:g}, {most:g}] {unit}".strip(),
            )
    slope, albedo = model.support(SLOPE)[1], model.support(ALBEDO)[1]
    if bond_albedo(slope, albedo) >= 1:
        raise KeyProblem(
            ALBEDO,
            f"with {SLOPE} up to {slope:g} and {ALBEDO} up to {albedo:g}, the Bond albedo reaches "
            f"{bond_albedo(slope, albedo):.3g}; narrow a support so that it stays below 1",
        )
    for family, what, most in [
        ("mixture", "the mixtures' kernels", MOST_COMBINATIONS),
        ("bins", "the bins of the obliquity and those with intervals", MOST_BIN_COMBINATIONS),
    ]:
        counts = {
            name: len(v.kernels)
            for name, v in model.variables.items()
            if v.family == family and (family == "mixture" or v.is_free or name == OBLIQUITY)
        }
        if math.prod(counts.values()) > most:
            message = f"{what} make {math.prod(counts.values())} combinations; the limit is {most}"
            raise KeyProblem(next(iter(counts)), message)


def doubts(model: Model, absolute_magnitude: float | None) -> Iterator[tuple[str, str]]:
    """What is allowed, but more likely a wrong unit."""
    largest = model.variables[DIAMETER].middles()[1]
    as_faint = absolute_magnitude is not None and largest > diameter_m(absolute_magnitude, 1.0) / 2
    if largest < SMALLEST_LIKELY_M and not as_faint:
        yield DIAMETER, f"the asteroid is only {largest:g} m across; the unit is m, not km"
    lightest = model.variables[INERTIA].middles()[0]
    if lightest > 4:
        yield INERTIA, f"the inertia is 10^{lightest:g}; the value is its logarithm, in SI units"


def is_random(model: Model) -> bool:
    """Whether zeta has any spread. Without it, a probability can only be 0 or 1."""
    spread = any(variable.family != "constant" for variable in model.variables.values())
    return model.sigma_km > 0 or (spread and model.support(OBLIQUITY) != (0, 0))


Fields = dict[str, Any]  # as pydantic's create_model takes them

MOST_BINS = 1000
MOST_KERNELS = 16
SUM_TOLERANCE = 1e-6
MOST_ROUNDING = 0.02  # of a sum of frequencies
ALIASES = {"histogram": "bins", "log_normal": "lognormal", "splitnormal": "split_normal"}


@cache
def _schema(family: str, in_mixture: bool) -> type[Section]:
    fields: Fields = {"family": (str, ...)}
    reference: Fields
    if not in_mixture:
        fields["support"] = (Range | None, None)
    if family in KERNELS:
        for i, parameter in enumerate(KERNELS[family].parameters):
            fields[parameter] = (Spread if i in KERNELS[family].spreads else Bounds, ...)
        reference = dict.fromkeys(KERNELS[family].parameters, (Number | None, None))
    else:
        most = MOST_BINS if family == "bins" else MOST_KERNELS
        fields[WEIGHT_KEYS[family]] = (list[Bounds], Field(min_length=1, max_length=most))
        reference = {WEIGHT_KEYS[family]: (list[Number] | None, None)}
    if family == "bins":
        fields["edges"] = (list[Number] | None, None)
    if family == "mixture":
        fields["kernels"] = (list[Annotated[Any, BeforeValidator(_mixture_kernel)]], ...)
    inner = create_model("Reference", __base__=Section, **reference)
    fields["reference"] = (inner, Field(default={}, validate_default=True))
    return create_model(family, __base__=Section, **fields)


def family_name(text: object) -> str:
    name = re.sub(r"[ -]", "_", str(text).strip().lower())
    return ALIASES.get(name, name)


def _mixture_kernel(entry: Any) -> Entry:
    return _parse(entry, [name for name in KERNELS if name != Constant.family], in_mixture=True)


def _parse(entry: Any, families: list[str], in_mixture: bool) -> Entry:
    if not isinstance(entry, dict) or "family" not in entry:
        raise ValueError(f"expected a mapping with the key family: one of {', '.join(families)}")
    try:
        family = choice(family_name(entry["family"]), families)
    except ValueError as error:
        raise KeyProblem("family", str(error)) from None
    parsed = _schema(family, in_mixture).model_validate(entry | {"family": family}).model_dump()
    for key, value in parsed["reference"].items():
        if value is None:
            weighted = family in WEIGHT_KEYS
            bounds = parsed[key] if weighted else [parsed[key]]
            if any(low < high for low, high in bounds):
                raise KeyProblem(
                    key, f"an interval needs a reference; add reference: {{{key}: ...}}"
                )
            parsed["reference"][key] = [low for low, _ in bounds] if weighted else bounds[0][0]
    return parsed


def _unrounded(weights: list[float]) -> list[float]:
    """The weights scaled to sum to 1, if the rounding of their digits explains why they do not."""
    digits = max(2, *(len(f"{weight:.12f}".rstrip("0")) - 2 for weight in weights))
    rounding = min(len(weights) * 0.5 * 10.0**-digits, MOST_ROUNDING) + 1e-12
    explained = SUM_TOLERANCE < abs(sum(weights) - 1) <= rounding
    return [weight / sum(weights) for weight in weights] if explained else weights


def _weighted(entry: Entry, key: str) -> Entry:
    lows, highs = map(list, zip(*entry[key], strict=True))
    # Where only one end of the intervals comes near a sum of 1, that end is the whole family.
    if sum(lows) > 1 and _unrounded(lows) != lows:
        lows = highs = _unrounded(lows)
    elif sum(highs) < 1 and _unrounded(highs) != highs:
        lows = highs = _unrounded(highs)
    bounds, reference = (
        list(zip(lows, highs, strict=True)),
        _unrounded(entry["reference"][key] or [0]),
    )
    if not all(0 <= w <= 1 for w in [*reference, *(end for ends in bounds for end in ends)]):
        raise KeyProblem(key, f"{key} and their reference must lie from 0 to 1, not in percent")
    least, most = (sum(ends) for ends in zip(*bounds, strict=True))
    if least > 1 + SUM_TOLERANCE or most < 1 - SUM_TOLERANCE:
        raise KeyProblem(key, f"they cannot sum to 1: their sum runs from {least:g} to {most:g}")
    if len(entry.get("kernels", bounds)) != len(bounds):
        raise KeyProblem(key, f"found {len(bounds)} for {len(entry['kernels'])} kernels")
    if len(reference) != len(bounds):
        raise KeyProblem("reference", f"found {len(reference)} {key}; expected {len(bounds)}")
    if abs(sum(reference) - 1) > SUM_TOLERANCE:
        raise KeyProblem("reference", f"the {key} sum to {sum(reference):g}; they must sum to 1")
    return {**entry, key: bounds, "reference": {key: reference}}


def _binned(entry: Entry, name: str) -> Entry:
    """Equal bins have no `edges` in their resolved entry."""
    edges, count = entry["edges"], len(entry["frequencies"])
    entry = {key: value for key, value in entry.items() if key != "edges"}
    if edges is None:
        if entry["support"] is None and name != OBLIQUITY:
            raise KeyProblem("support", "missing; bins need support: [low, high], or their edges")
        return {**entry, "support": entry["support"] or (-1.0, 1.0)}
    if len(edges) != count + 1 or any(low >= high for low, high in pairwise(edges)):
        raise KeyProblem("edges", f"{count} bins need {count + 1} edges, in rising order")
    if entry["support"] not in (None, (edges[0], edges[-1])):
        raise KeyProblem("support", "it must run from the first edge to the last; leave it out")
    return {**entry, "support": (edges[0], edges[-1]), "edges": edges}


def _check_kernel(part: Entry, support: tuple[float, float] | None) -> None:
    kind = KERNELS[part["family"]]
    if kind.needs_support and support is None:
        raise KeyProblem("support", f"missing; a {kind.family} needs support: [low, high]")
    kernel = kind(tuple(part[name] for name in kind.parameters), support or UNBOUNDED)
    kernel.check()
    try:
        kernel.sharp().at(tuple(part["reference"][name] for name in kind.parameters)).check()
    except ValueError as error:
        raise KeyProblem("reference", str(error)) from None


def variable(entry: Any, name: str) -> Entry:
    """Check an entry, and resolve it: every parameter an interval, the reference complete."""
    parsed = _parse(entry, [*KERNELS, *WEIGHT_KEYS], in_mixture=False)
    if parsed["family"] in WEIGHT_KEYS:
        parsed = _weighted(parsed, WEIGHT_KEYS[parsed["family"]])
    if parsed["family"] == "bins":
        return _binned(parsed, name)
    parts, support = parsed.get("kernels", [parsed]), parsed["support"]
    if support and support[0] == 0 and all(part["family"] == LogNormal.family for part in parts):
        # A lognormal has no mass at 0, where A2 would be infinite.
        parsed = {**parsed, "support": (max(LIMITS[name][0], 0.0), support[1])}
    for part in parts:
        _check_kernel(part, parsed["support"])
    return parsed


def outside_family(entry: Entry) -> Iterator[str]:
    """Describe each reference parameter that lies outside its interval."""
    for part in [entry, *entry.get("kernels", [])]:
        for key, value in part["reference"].items():
            pairs = (
                zip(value, part[key], strict=True)
                if isinstance(value, list)
                else [(value, part[key])]
            )
            for found, (low, high) in pairs:
                if not low <= found <= high:
                    yield f"{key} {found:g} is not in [{low:g}, {high:g}]"
