"""The least and the greatest impact probability over a family: optimised, then confirmed."""

from collections.abc import Sequence
from pathlib import Path

from ipbox.bounds.confirmation import confirm
from ipbox.bounds.optimum import optimise
from ipbox.bounds.records import SIGNS, Ceiling, Confirmed, SearchRun, Which
from ipbox.bounds.responses import optimise_response
from ipbox.bounds.search import optimum
from ipbox.model.family import Model, Parameters
from ipbox.model.settings import Target

AGREEMENT = 1e-3  # a run agrees if the local optimum from it is this close to the best


def bound(
    model: Model,
    target: Target,
    which: Which,
    seed: int,
    points: int,
    runs: Sequence[SearchRun] = (),
    shard: str | Path | None = None,
    ceiling: Ceiling | None = None,
) -> Confirmed:
    """The record of the "min" or the "max". Without IDEA's runs, the quadrature searches alone.

    The best member that the `ceiling`'s own search met is one more start.
    """
    sign, windows = SIGNS[which], model.windows(target["keyholes"])
    starts = [optimum(run) for run in runs]
    if ceiling:
        starts.append(model.locate(model.member(ceiling["parameters"]).variables))
    point, shortfalls = optimise(model, windows, sign, starts)
    record = confirm(model.at(point), target, seed, points, shard)
    if runs:
        record["search"] = sign * max(sign * run["ip"] for run in runs)
        record["runs"] = len(runs)
        record["runs_agreeing"] = sum(
            shortfall <= AGREEMENT for shortfall in shortfalls[: len(runs)]
        )
    return record


def response_bound(
    model: Model, target: Target, which: Which, seed: int, points: int, start: Parameters
) -> Confirmed | None:
    """The same under the model's `response`, with the paper's optimum as one `start`.

    None if, under that response, the evidence rules out every member that was met.
    """
    known = [model.locate(model.member(start).variables)]
    point = optimise_response(model, model.windows(target["keyholes"]), SIGNS[which], known)
    return confirm(model.at(point), target, seed, points) if point else None
