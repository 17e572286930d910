"""What the paper published, whether a scenario is the paper's, and what readers must be told."""

from functools import cache
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import yaml

from ipbox.model.family import Parameters
from ipbox.model.physics import MODEL_FACTOR
from ipbox.model.settings import Settings, model_slice
from ipbox.report.notes import evidence_notes, moon_notes, solution_notes

CALIBRATED = (
    "The slope km_per_a2 is calibrated: the paper does not give it, so it was fitted to the "
    "published 2036 reference probability."
)
SAME_NUMBER = 1e-9  # settings within this share of each other differ only in how they were typed


class PublishedValue(TypedDict):
    """One probability that the paper prints."""

    keyhole: str
    case: str
    quantity: str  # its column in impact_probability.csv
    value: float
    source: str  # the paper's table or section
    fitted: NotRequired[bool]  # the slope is fitted to this value, so agreement proves nothing


class Published(TypedDict):
    """The content of published.yaml."""

    gaussian_example: dict[str, list[float]]  # the intervals of the family in the paper's Figure 1
    scenario: Settings  # only the keys that decide the results
    values: list[PublishedValue]
    maximisers: dict[str, Parameters]  # by keyhole: the member at which the paper has its maximum
    slopes: list[float]  # the values of km_per_a2 at which the results are computed again


@cache
def published() -> Published:
    """Read published.yaml, once."""
    return yaml.safe_load(Path(__file__).with_name("published.yaml").read_text("utf-8"))


def _matches(ours: Any, papers: Any) -> bool:
    """Whether one of our settings has the paper's value, at every depth of dicts and lists.

    Our dicts may have more keys, since the paper's hold only those that decide the results. A
    resolved config writes a fixed parameter as an interval with equal ends, which matches the
    paper's single number.
    """
    if isinstance(papers, dict):
        return isinstance(ours, dict) and all(
            _matches(ours.get(key), value) for key, value in papers.items()
        )
    if isinstance(papers, list):
        is_as_long = isinstance(ours, list) and len(ours) == len(papers)
        return is_as_long and all(map(_matches, ours, papers))
    if isinstance(ours, list):
        return _matches(ours, [papers, papers])
    if isinstance(ours, float | int) and isinstance(papers, float | int):
        return abs(ours - papers) <= SAME_NUMBER * abs(papers)
    return bool(ours == papers)


def is_paper(settings: Settings) -> bool:
    """Whether a study has the paper's scenario, so that its results may be compared with it.

    A measured A2 or a model factor leaves all of the paper's settings in place, but changes the
    results. So a study with either is not the paper's.
    """
    is_extended = "evidence" in model_slice(settings) or MODEL_FACTOR in settings["variables"]
    return _matches(settings, published()["scenario"]) and not is_extended


def slope_notes(settings: Settings) -> list[str]:
    """Say that the slope is calibrated, if it is.

    The paper gives no slope `km_per_a2`, so ours was fitted to one of its results. Any study with
    that slope and the paper's year of encounter says so, even if its families are not the paper's.
    """
    ours, papers = settings["encounter"], published()["scenario"]["encounter"]
    is_calibrated = all(_matches(ours.get(key), papers.get(key)) for key in ("year", "km_per_a2"))
    return [CALIBRATED] if is_calibrated else []


def notes(settings: Settings) -> list[str]:
    """Return what must be said below a table: of the slope, evidence, the orbit and the Moon."""
    kinds = slope_notes, evidence_notes, solution_notes, moon_notes
    return [note for notes_of in kinds for note in notes_of(settings)]
