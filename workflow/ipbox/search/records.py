"""The records that a search gives, as they are stored in JSON."""

from typing import Literal, NotRequired, TypedDict

from ipbox.model.family import Parameters

Which = Literal["min", "max"]
SIGNS: dict[Which, int] = {"min": -1, "max": 1}


class Step(TypedDict):
    evaluations: int
    best_ip: float
    step: str


class Optimum(TypedDict):
    ip: float
    parameters: Parameters


class SearchRun(Optimum):
    """One run of IDEA. `unit` and `weights` are its optimum as a `Point`."""

    unit: list[float]
    weights: dict[str, list[float]]
    history: list[Step]
    archive: list[Optimum]


class Integrated(TypedDict):
    value: float
    error: float


class Sampled(Integrated):
    ess: float


class Confirmed(TypedDict):
    """One member's probability from both estimators, and from IDEA's runs if there were any."""

    parameters: Parameters
    fresh: NotRequired[Sampled]  # a minor keyhole has the quadrature alone
    quadrature: Integrated
    scatter: NotRequired[float]  # the part of its error that is a standard error
    likelihood_share: NotRequired[float]  # under evidence: its E[L] over the family's greatest
    search: NotRequired[float]
    runs: NotRequired[int]
    runs_agreeing: NotRequired[int]


class LikelihoodRecord(TypedDict):
    """The family's greatest E[L], and the member that has it."""

    greatest: float
    parameters: Parameters


class Ceiling(TypedDict):
    value: float  # no member exceeds it
    found: float  # the best member met on the way, which has these `parameters`
    parameters: Parameters
    boxes: int
    spent: int  # of the budget
