"""Check the config's `variables`, which together define the family of distributions.

`resolve_variable` checks one variable's entry, and brings it into the one form that the model
reads: every parameter an interval, and the reference complete. Which keys an entry may have
depends on its `family`. A kernel's class names its own parameters, so a new kernel needs no change
here.

`check_variables` and `unit_doubts` then make the checks that need the physics, or several
variables at once.
"""

import math
import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from ipbox.inputs.fields import (
    FiniteNumber,
    KeyProblem,
    NumberOrInterval,
    ProperRange,
    SdInterval,
    Section,
    choice,
)
from ipbox.model.family import Model
from ipbox.model.kernels import KERNELS, Constant, LogNormal
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    DENSITY,
    DIAMETER,
    INERTIA,
    MODEL_FACTOR,
    PERIOD,
    SLOPE_PARAMETER,
    bond_albedo,
    diameter_m,
)
from ipbox.model.settings import Entry
from ipbox.model.variables import UNBOUNDED, WEIGHT_KEYS

FAMILY_SYNONYMS = {"histogram": "bins", "log_normal": "lognormal", "splitnormal": "split_normal"}
POLE = "pole"  # the family of an obliquity that is given as a direction on the sky
MOST_BINS = 1000  # of one histogram
MOST_KERNELS = 16  # of one mixture
MOST_BIN_COMBINATIONS = 1000  # over the obliquity and the histograms that have intervals
MOST_KERNEL_COMBINATIONS = 256  # over all mixtures; each combination is summed apart
WEIGHT_SUM_TOLERANCE = 1e-6  # weights whose sum is this near to 1 are taken as they are
MOST_WEIGHT_ROUNDING = 0.02  # a sum that is farther from 1 is never put down to rounding
SMALLEST_LIKELY_DIAMETER_M = 2.0  # a smaller one was probably written in km
GREATEST_LIKELY_LOG10_INERTIA = 4  # a greater one is probably the inertia itself

# The least and greatest value of each variable's support, and a hint at its unit. A2 is infinite
# at a diameter or density of 0. Values past the other ends mean a wrong unit.
SUPPORT_LIMITS = {
    DIAMETER: (1e-3, 1e7, "in m"),
    SLOPE_PARAMETER: (-10.0, 10.0, ""),
    ALBEDO: (0.0, 3.0, "not in percent"),
    DENSITY: (1e-3, 50.0, "in g/cm^3"),
    INERTIA: (-3.0, 7.0, "as a logarithm"),
    PERIOD: (1e-5, 1e6, "in hours"),
    COS_OBLIQUITY: (-1.0, 1.0, "as a cosine"),
    MODEL_FACTOR: (1e-3, 100.0, "as a ratio"),
}


def resolve_variable(entry: Any, name: str) -> Entry:
    """Check the config's entry for the variable `name`, and return it in its resolved form.

    In that form the family has its standard name, every parameter is a (low, high) interval, and
    `reference` has a value for each. Raises a ValueError that points to the key at fault.
    """
    entry = _parse_entry(entry, [*KERNELS, *WEIGHT_KEYS], in_mixture=False)
    if entry["family"] in WEIGHT_KEYS:
        entry = _resolve_weights(entry, WEIGHT_KEYS[entry["family"]])
    if entry["family"] == "bins":
        return _resolve_edges(entry, name)
    kernels = entry.get("kernels", [entry])
    support = entry["support"]
    is_lognormal = all(kernel["family"] == LogNormal.family for kernel in kernels)
    if is_lognormal and support and support[0] == 0:
        # A2 is infinite at a diameter or density of 0, so their supports must start above 0. A
        # lognormal has next to no mass there, so a 0 is raised to the least allowed value.
        support = (max(SUPPORT_LIMITS[name][0], 0.0), support[1])
    for kernel in kernels:
        _check_kernel(kernel, support)
    return {**entry, "support": support}


def family_name(text: object) -> str:
    """Return the standard spelling of a family's name, so that "Log-normal" means "lognormal"."""
    name = re.sub(r"[ -]", "_", str(text).strip().lower())
    return FAMILY_SYNONYMS.get(name, name)


@cache
def _entry_section(family: str, in_mixture: bool) -> type[Section]:
    """Build the pydantic model for an entry of this family.

    A kernel's keys are the parameters that its class names. Bins and mixtures have a list of
    weights instead. The `reference` may give one number for each of those. A kernel inside a
    mixture has no `support`, because it shares the mixture's.
    """
    # Each field is a type and a default, as create_model takes them. An ellipsis means required.
    fields: dict[str, Any] = {"family": (str, ...)}
    reference_fields: dict[str, Any] = {}
    if not in_mixture:
        fields["support"] = (ProperRange | None, None)
    if family in KERNELS:
        for place, parameter in enumerate(KERNELS[family].parameters):
            is_sd = place in KERNELS[family].spreads
            fields[parameter] = (SdInterval if is_sd else NumberOrInterval, ...)
            reference_fields[parameter] = (FiniteNumber | None, None)
    else:
        length = Field(min_length=1, max_length=MOST_BINS if family == "bins" else MOST_KERNELS)
        fields[WEIGHT_KEYS[family]] = (list[NumberOrInterval], length)
        reference_fields[WEIGHT_KEYS[family]] = (list[FiniteNumber] | None, None)
    if family == "bins":
        fields["edges"] = (list[FiniteNumber] | None, None)
    if family == "mixture":
        fields["kernels"] = (list[Annotated[Any, BeforeValidator(_parse_mixture_kernel)]], ...)
    reference = create_model("Reference", __base__=Section, **reference_fields)
    fields["reference"] = (reference, Field(default_factory=reference))
    return create_model(family, __base__=Section, **fields)


def _parse_mixture_kernel(entry: Any) -> Entry:
    """Parse one of a mixture's kernels, which may be of any family in KERNELS but `constant`."""
    families = [family for family in KERNELS if family != Constant.family]
    return _parse_entry(entry, families, in_mixture=True)


def _parse_entry(entry: Any, families: list[str], in_mixture: bool) -> Entry:
    """Parse an entry that must be of one of these families, and complete its reference.

    A parameter that is one number is its own reference. One that is an interval must be given a
    reference, because no point of it is a natural choice.
    """
    if not isinstance(entry, dict) or "family" not in entry:
        raise ValueError(f"expected a mapping with the key family: one of {', '.join(families)}")
    try:
        # Any pole has been replaced by now. It is listed only as advice for a misspelt name.
        family = choice(family_name(entry["family"]), [*families, POLE])
    except ValueError as error:
        raise KeyProblem("family", str(error)) from None
    section = _entry_section(family, in_mixture)
    parsed = section.model_validate(entry | {"family": family}).model_dump()
    has_weights = family in WEIGHT_KEYS
    for key in [key for key, value in parsed["reference"].items() if value is None]:
        intervals = parsed[key] if has_weights else [parsed[key]]
        if any(low < high for low, high in intervals):
            raise KeyProblem(key, f"an interval needs a reference; add reference: {{{key}: ...}}")
        values = [low for low, _ in intervals]  # each interval is now known to be one point
        parsed["reference"][key] = values if has_weights else values[0]
    return parsed


def _undo_rounding(weights: list[float]) -> list[float]:
    """Scale weights to sum to 1, if the rounding of their digits explains why they do not.

    Each weight may be off by half a unit in the last decimal place that any of them uses, so three
    times 0.333 is scaled. At least two places are assumed, and no more error than
    MOST_WEIGHT_ROUNDING. So a real slip such as 0.3 + 0.6 is returned as it is, for the caller to
    refuse.
    """
    decimals = max(2, *(len(f"{weight:.12f}".rstrip("0")) - len("0.") for weight in weights))
    # The last term allows for the error of the floating-point sum itself.
    most_error = min(len(weights) * 0.5 * 10.0**-decimals, MOST_WEIGHT_ROUNDING) + 1e-12
    is_rounded = WEIGHT_SUM_TOLERANCE < abs(sum(weights) - 1) <= most_error
    return [weight / sum(weights) for weight in weights] if is_rounded else weights


def _resolve_weights(entry: Entry, key: str) -> Entry:
    """Check a histogram's frequencies or a mixture's weights, and undo their rounding.

    `key` is "frequencies" or "weights". Each weight has an interval, and the weights of one member
    must sum to 1. So the family is empty unless 1 lies between the sum of the low ends and that of
    the high ends.
    """
    lows = [low for low, _ in entry[key]]
    highs = [high for _, high in entry[key]]
    # If the low ends sum to 1 but for rounding, no weight can rise, so they are the only member.
    # The same goes for the high ends.
    if sum(lows) > 1 and _undo_rounding(lows) != lows:
        lows = highs = _undo_rounding(lows)
    elif sum(highs) < 1 and _undo_rounding(highs) != highs:
        lows = highs = _undo_rounding(highs)
    reference = _undo_rounding(entry["reference"][key] or [0])  # an empty one is refused below

    if not all(0 <= weight <= 1 for weight in [*reference, *lows, *highs]):
        raise KeyProblem(key, f"{key} and their reference must lie from 0 to 1, not in percent")
    if sum(lows) > 1 + WEIGHT_SUM_TOLERANCE or sum(highs) < 1 - WEIGHT_SUM_TOLERANCE:
        sums = f"their sum runs from {sum(lows):g} to {sum(highs):g}"
        raise KeyProblem(key, f"they cannot sum to 1: {sums}")
    if "kernels" in entry and len(entry["kernels"]) != len(lows):
        raise KeyProblem(key, f"found {len(lows)} for {len(entry['kernels'])} kernels")
    if len(reference) != len(lows):
        raise KeyProblem("reference", f"found {len(reference)} {key}; expected {len(lows)}")
    if abs(sum(reference) - 1) > WEIGHT_SUM_TOLERANCE:
        raise KeyProblem("reference", f"the {key} sum to {sum(reference):g}; they must sum to 1")
    return {**entry, key: list(zip(lows, highs, strict=True)), "reference": {key: reference}}


def _resolve_edges(entry: Entry, name: str) -> Entry:
    """Check where the bins of the variable `name` lie, and give their entry its `support`.

    Equal bins are given by a support, and their resolved entry has no `edges`. Only the cosine of
    the obliquity has a natural support, and may leave it out. Uneven bins are given by their edges.
    """
    resolved = dict(entry)
    edges = resolved.pop("edges")
    support = entry["support"]
    if edges is None:
        if support is None and name != COS_OBLIQUITY:
            raise KeyProblem("support", "missing; bins need support: [low, high], or their edges")
        return resolved | {"support": support or (-1.0, 1.0)}
    bin_count = len(entry["frequencies"])
    if len(edges) != bin_count + 1 or any(low >= high for low, high in pairwise(edges)):
        raise KeyProblem("edges", f"{bin_count} bins need {bin_count + 1} edges, in rising order")
    if support not in (None, (edges[0], edges[-1])):
        raise KeyProblem("support", "it must run from the first edge to the last; leave it out")
    return resolved | {"support": (edges[0], edges[-1]), "edges": edges}


def _check_kernel(entry: Entry, support: tuple[float, float] | None) -> None:
    """Have the kernel's class check the entry's intervals, and then its reference.

    The reference is checked by itself because it may lie outside the intervals. Only a constant's
    may not, since `sharp` shrinks a constant's support to the interval of its value.
    """
    kernel_class = KERNELS[entry["family"]]
    if kernel_class.needs_support and support is None:
        raise KeyProblem("support", f"missing; a {kernel_class.family} needs support: [low, high]")
    intervals = tuple(entry[name] for name in kernel_class.parameters)
    reference = tuple(entry["reference"][name] for name in kernel_class.parameters)
    kernel = kernel_class(intervals, support or UNBOUNDED)
    kernel.check()
    try:
        kernel.sharp().member_at(reference).check()
    except ValueError as error:
        raise KeyProblem("reference", str(error)) from None


def references_outside(entry: Entry) -> Iterator[str]:
    """Describe each value of a resolved entry's reference that lies outside its interval.

    That is allowed, but then the reference is no member, and the bounds need not hold for it.
    """
    for part in [entry, *entry.get("kernels", [])]:
        for key, reference in part["reference"].items():
            is_list = isinstance(reference, list)  # of weights, each with its own interval
            pairs = zip(reference, part[key], strict=True) if is_list else [(reference, part[key])]
            for value, (low, high) in pairs:
                if not low <= value <= high:
                    yield f"{key} {value:g} is not in [{low:g}, {high:g}]"


def check_variables(model: Model) -> None:
    """Refuse variables that are unphysical, too costly together, or without any randomness.

    Raises a KeyProblem that names the variable, or a ValueError if no single one is at fault.
    """
    for name in model.variables:
        least, most, unit_hint = SUPPORT_LIMITS[name]
        low, high = model.support(name)
        if low < least or high > most:
            limits = f"it must lie within [{least:g}, {most:g}] {unit_hint}".strip()
            raise KeyProblem(name, f"the support runs from {low:g} to {high:g}; {limits}")

    # At a Bond albedo of 1 the body absorbs no light, and beyond it the model has no meaning.
    # It rises with both the slope parameter G and the geometric albedo.
    greatest_g = model.support(SLOPE_PARAMETER)[1]
    greatest_albedo = model.support(ALBEDO)[1]
    if (greatest_bond := bond_albedo(greatest_g, greatest_albedo)) >= 1:
        raise KeyProblem(
            ALBEDO,
            f"with {SLOPE_PARAMETER} up to {greatest_g:g} and {ALBEDO} up to "
            f"{greatest_albedo:g}, the Bond albedo reaches {greatest_bond:.3g}; "
            "narrow a support so that it stays below 1",
        )

    mixtures = [name for name, variable in model.variables.items() if variable.family == "mixture"]
    _limit_combinations(model, mixtures, MOST_KERNEL_COMBINATIONS, "the mixtures' kernels")
    histograms = [
        name
        for name, variable in model.variables.items()
        if variable.family == "bins" and (variable.is_free or name == COS_OBLIQUITY)
    ]
    bins = "the bins of the obliquity and those with intervals"
    _limit_combinations(model, histograms, MOST_BIN_COMBINATIONS, bins)

    # Without a spread in zeta, a probability can only be 0 or 1. A2 is proportional to the cosine
    # of the obliquity, so where that is always 0, the other variables give zeta no spread.
    any_varies = any(variable.family != "constant" for variable in model.variables.values())
    if not (model.sigma_km > 0 or (any_varies and model.support(COS_OBLIQUITY) != (0, 0))):
        raise ValueError("zeta has no spread; give one to a variable, or set encounter.sigma_km")


def _limit_combinations(model: Model, names: list[str], most: int, described_as: str) -> None:
    """Refuse variables that offer over `most` ways to pick one kernel, or bin, from each.

    A probability is a sum over these combinations, so the work grows with their number. The error
    calls them `described_as`, and points to the first of the variables `names`.
    """
    count = math.prod(len(model.variables[name].kernels) for name in names)
    if count > most:
        raise KeyProblem(names[0], f"{described_as} make {count} combinations; the limit is {most}")


def unit_doubts(model: Model, absolute_magnitude: float | None) -> Iterator[tuple[str, str]]:
    """Yield the name of each variable whose values suggest a wrong unit, with a warning.

    A diameter under 2 m was probably written in km. It is believed if the orbit file's absolute
    magnitude H allows it: that is, if it is over half the diameter at which a body with an albedo
    of 1 would be as bright. A log10 of the thermal inertia above 4 is probably the inertia itself.
    Each test uses the member that is least suspect.
    """
    _, largest_m = model.variables[DIAMETER].middles()
    is_explained = (
        absolute_magnitude is not None and largest_m > diameter_m(absolute_magnitude, 1.0) / 2
    )
    if largest_m < SMALLEST_LIKELY_DIAMETER_M and not is_explained:
        yield DIAMETER, f"the asteroid is only {largest_m:g} m across; the unit is m, not km"
    least_log10, _ = model.variables[INERTIA].middles()
    if least_log10 > GREATEST_LIKELY_LOG10_INERTIA:
        yield INERTIA, f"the inertia is 10^{least_log10:g}; the value is its logarithm, in SI units"
