"""The least and the greatest impact probability over a family: polished, then confirmed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ipbox.confirmation import confirm
from ipbox.model import SIGNS, Model
from ipbox.polish import polish
from ipbox.search import optimum

AGREEMENT = 1e-3  # a run agrees if its polished value is this close to the best


def bound(
    model: Model,
    target: Mapping[str, Any],
    which: str,
    seed: int,
    points: int,
    runs: Sequence[dict[str, Any]] = (),
    shard: str | Path | None = None,
) -> dict[str, Any]:
    """The record of the "min" or the "max". Without IDEA's runs, the quadrature searches alone."""
    sign, windows = SIGNS[which], model.windows(target["keyholes"])
    point, shortfalls = polish(model, windows, sign, [optimum(run) for run in runs])
    record = confirm(model.member(model.parameters(point)), target, seed, points, shard)
    if runs:
        record["search"] = sign * max(sign * run["ip"] for run in runs)
        record["runs"] = len(runs)
        record["runs_agreeing"] = sum(shortfall <= AGREEMENT for shortfall in shortfalls)
    return record
