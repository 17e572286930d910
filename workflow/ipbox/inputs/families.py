"""The config entry of one variable. Each kernel's keys come from its class."""

from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from ipbox.inputs.fields import Bounds, KeyProblem, Number, Range, Section, choice
from ipbox.model.kernels import KERNELS, Constant
from ipbox.model.settings import Entry
from ipbox.model.variables import UNBOUNDED, WEIGHT_KEYS

Fields = dict[str, Any]  # as pydantic's create_model takes them

MOST_BINS = 1000
MOST_KERNELS = 16
SUM_TOLERANCE = 1e-6


@cache
def _schema(family: str, in_mixture: bool) -> type[Section]:
    fields: Fields = {"family": (str, ...)}
    reference: Fields
    if not in_mixture:
        fields["support"] = (Range | None, None)
    if family in KERNELS:
        fields |= dict.fromkeys(KERNELS[family].parameters, (Bounds, ...))
        reference = dict.fromkeys(KERNELS[family].parameters, (Number | None, None))
    else:
        most = MOST_BINS if family == "bins" else MOST_KERNELS
        fields[WEIGHT_KEYS[family]] = (list[Bounds], Field(min_length=1, max_length=most))
        reference = {WEIGHT_KEYS[family]: (list[Number] | None, None)}
    if family == "mixture":
        fields["kernels"] = (list[Annotated[Any, BeforeValidator(_mixture_kernel)]], ...)
    inner = create_model("Reference", __base__=Section, **reference)
    fields["reference"] = (inner, Field(default={}, validate_default=True))
    return create_model(family, __base__=Section, **fields)


def _mixture_kernel(entry: Any) -> Entry:
    return _parse(entry, [name for name in KERNELS if name != Constant.family], in_mixture=True)


def _parse(entry: Any, families: list[str], in_mixture: bool) -> Entry:
    if not isinstance(entry, dict) or "family" not in entry:
        raise ValueError(f"expected a mapping with the key family: one of {', '.join(families)}")
    try:
        family = choice(entry["family"], families)
    except ValueError as error:
        raise KeyProblem("family", str(error)) from None
    parsed = _schema(family, in_mixture).model_validate(entry).model_dump()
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


def _check_weights(entry: Entry, key: str) -> None:
    bounds, reference = entry[key], entry["reference"][key]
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


def variable(entry: Any, bins_allowed: bool = False) -> Entry:
    """Check an entry, and resolve it: every parameter an interval, the reference complete."""
    parsed = _parse(entry, [*KERNELS, "mixture", *["bins"] * bins_allowed], in_mixture=False)
    if parsed["family"] in WEIGHT_KEYS:
        _check_weights(parsed, WEIGHT_KEYS[parsed["family"]])
    if parsed["family"] == "bins":
        return {**parsed, "support": parsed["support"] or (-1.0, 1.0)}
    for part in parsed.get("kernels", [parsed]):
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
