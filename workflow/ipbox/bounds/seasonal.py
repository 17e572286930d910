"""A keyhole's reference probability and its maxima with the seasonal Yarkovsky term (Eq. P2)."""

from collections.abc import Iterable
from dataclasses import replace

from ipbox.bounds.confirmation import confirm
from ipbox.bounds.extremes import response_bound
from ipbox.bounds.records import BoundsRecord, SeasonalRecord
from ipbox.model.family import Model
from ipbox.model.response import LinearTheory
from ipbox.model.settings import Case, Target


def seasonal(
    model: Model, target: Target, cases: Iterable[tuple[Case, BoundsRecord]], seed: int, points: int
) -> SeasonalRecord:
    """Each case comes with its bounds under the paper's model, whose maximum is one start."""
    model = replace(model, response=LinearTheory(model.asteroid))
    return {
        "keyhole": target["name"],
        "reference": confirm(model.reference(), target, seed, points),
        "maxima": {
            case["name"]: response_bound(
                model.fix(case["fixed"]), target, "max", seed, points, papers["max"]["parameters"]
            )
            for case, papers in cases
        },
    }
