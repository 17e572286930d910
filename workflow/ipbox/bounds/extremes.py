"""The least and the greatest impact probability over a family: polished, then confirmed."""

from collections.abc import Sequence
from pathlib import Path

from ipbox.bounds.confirmation import confirm
from ipbox.bounds.polish import polish
from ipbox.bounds.records import SIGNS, Confirmed, SearchRun, Which
from ipbox.bounds.search import optimum
from ipbox.model.family import Model
from ipbox.model.settings import Target

AGREEMENT = 1e-3  # a run agrees if its polished value is this close to the best


def bound(
    model: Model,
    target: Target,
    which: Which,
    seed: int,
    points: int,
    runs: Sequence[SearchRun] = (),
    shard: str | Path | None = None,
) -> Confirmed:
    """The record of the "min" or the "max". Without IDEA's runs, the quadrature searches alone."""
    sign, windows = SIGNS[which], model.windows(target["keyholes"])
    point, shortfalls = polish(model, windows, sign, [optimum(run) for run in runs])
    record = confirm(model.member(model.parameters(point)), target, seed, points, shard)
    if runs:
        record["search"] = sign * max(sign * run["ip"] for run in runs)
        record["runs"] = len(runs)
        record["runs_agreeing"] = sum(shortfall <= AGREEMENT for shortfall in shortfalls)
    return record
