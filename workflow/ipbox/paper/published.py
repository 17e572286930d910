"""What the paper published, and whether a scenario is the paper's."""

from functools import cache
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import yaml

from ipbox.model.family import Parameters
from ipbox.model.physics import FACTOR
from ipbox.model.settings import Settings, model_slice
from ipbox.report.notes import evidence_notes, moon_notes, solution_notes

CALIBRATED = (
    "The slope km_per_a2 is calibrated: the paper does not give it, so it was fitted to the "
    "published 2036 reference probability."
)


class Value(TypedDict):
    keyhole: str
    case: str
    quantity: str
    value: float
    source: str
    fitted: NotRequired[bool]


class Published(TypedDict):
    gaussian_example: dict[str, list[float]]
    scenario: Settings  # only the keys that decide the results
    values: list[Value]
    maximisers: dict[str, Parameters]
    slopes: list[float]


@cache
def published() -> Published:
    return yaml.safe_load(Path(__file__).with_name("published.yaml").read_text("utf-8"))


def _same(ours: Any, theirs: Any) -> bool:
    """Equal to nine digits. A number equals the interval that holds only it."""
    if isinstance(theirs, dict):
        return isinstance(ours, dict) and all(_same(ours.get(k), v) for k, v in theirs.items())
    if isinstance(theirs, list):
        return isinstance(ours, list) and len(ours) == len(theirs) and all(map(_same, ours, theirs))
    if isinstance(ours, list):
        return _same(ours, [theirs, theirs])
    if isinstance(ours, float | int) and isinstance(theirs, float | int):
        return abs(ours - theirs) <= 1e-9 * abs(theirs)
    return bool(ours == theirs)


def is_paper(settings: Settings) -> bool:
    extended = "evidence" in model_slice(settings) or FACTOR in settings["variables"]
    return _same(settings, published()["scenario"]) and not extended


def caveats(settings: Settings) -> list[str]:
    """Of the calibration, the evidence and the orbit."""
    ours, theirs = settings["encounter"], published()["scenario"]["encounter"]
    calibrated = all(_same(ours.get(k), theirs.get(k)) for k in ("year", "km_per_a2"))
    others = evidence_notes(settings) + solution_notes(settings)
    return [CALIBRATED, *others] if calibrated else others


def notes(settings: Settings) -> list[str]:
    """What must be said beside any result of this scenario."""
    return caveats(settings) + moon_notes(settings)
