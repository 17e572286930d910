"""The records that the searches give, as they are stored in JSON.

Jobs that only read results import this module, so it must import no search.
"""

from enum import StrEnum
from typing import Literal, NotRequired, TypedDict

from ipbox.model.family import Parameters
from ipbox.model.kernel import MAXIMUM, MINIMUM

MOST_ROWS = 2**19  # of samples that IDEA's objective keeps; the rules' time limits need it too

Which = Literal["min", "max"]
SIGNS: dict[Which, int] = {"min": MINIMUM, "max": MAXIMUM}


class HistoryEntry(TypedDict):
    """The state of a run of IDEA after it has evaluated one population."""

    evaluations: int  # so far
    best_ip: float  # so far
    step: str  # what IDEA was doing, such as "evolution" or "local search"


class SampledOptimum(TypedDict):
    """A member at which IDEA ended, and its impact probability on the search's samples."""

    ip: float
    parameters: Parameters


class SearchRun(SampledOptimum):
    """One run of IDEA: its best member, how it got there, and the local optima that it met."""

    unit: list[float]  # `unit` and `weights` are the best member as a `Point`
    weights: dict[str, list[float]]
    history: list[HistoryEntry]
    archive: list[SampledOptimum]


class Integrated(TypedDict):
    """A probability and its absolute error."""

    value: float
    error: float


class Sampled(Integrated):
    """A probability from samples. Its error is a standard error."""

    ess: float  # the effective number of samples


class Confirmed(TypedDict):
    """One member's probability from both estimators, and from IDEA's runs if there were any."""

    parameters: Parameters
    fresh: NotRequired[Sampled]  # a minor keyhole has the quadrature alone
    quadrature: Integrated
    scatter: NotRequired[float]  # the part of the quadrature's error that is a standard error
    likelihood_share: NotRequired[float]  # under evidence: its E[L] over the family's greatest
    search: NotRequired[float]  # the best probability of IDEA's runs, on their own samples
    runs: NotRequired[int]
    runs_agreeing: NotRequired[int]  # runs from whose end a local search reaches the optimum


class FittingDrift(StrEnum):
    """The models of the drift that may explain a measured A2, in the order of their trial."""

    DIURNAL = "diurnal"  # the paper's formula (Eq. 2)
    SEASONAL = "seasonal"  # with the seasonal term (Eq. P2)
    BAND = "band"  # with the error that each term may have (Eq. P3)


class LikelihoodRecord(TypedDict):
    """The family's greatest likelihood of the measured A2, E[L], and the member that has it."""

    greatest: float
    parameters: Parameters
    drift: NotRequired[FittingDrift]  # under which it has it; the paper's, if a file does not say


class ProvenCeiling(TypedDict):
    """What the branch and bound has shown of a family's greatest probability."""

    value: float  # no member exceeds it
    found: float  # the probability of the best member met on the way, less its error
    parameters: Parameters  # of that member
    boxes: int  # how many the family was split into
    spent: int  # the work done, in units of the budget
