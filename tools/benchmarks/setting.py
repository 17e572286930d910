"""The default study's problems, and the clock."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ipbox.inputs.scenario import load
from ipbox.model.family import Model, Windows
from ipbox.model.physics import Array
from ipbox.model.settings import sampling_slice
from ipbox.quadrature.integral import integrate
from ipbox.sampling.points import stream
from ipbox.sampling.search_sample import draw_shard
from ipbox.search.optimum import optimise
from ipbox.search.reweighting import thinned
from ipbox.sources import study_folder
from refresh_docs import ROOT

Result = TypeVar("Result")

STUDY = load([study_folder() / "config/config.yaml"])
FAMILY = Model.from_config(STUDY.model)
KEYHOLES = [keyhole["name"] for keyhole in STUDY.keyholes]
ACCURACY = 0.01
ORBITS = ROOT.parent / "shared/orbits"


def timed(function: Callable[..., Result], *arguments: Any) -> tuple[float, Result]:
    start = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - start, result


def on_one_core(function: Callable[..., Result], *arguments: Any) -> tuple[float, Result]:
    """The processor's time, over all threads."""
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def repeated(function: Callable[[], object], repeats: int = 7) -> Array:
    return np.array([timed(function)[0] for _ in range(repeats)])


def ranged(values: ArrayLike, form: Callable[[float], str]) -> str:
    """The median, and the range if there are several values."""
    low, middle, high = (form(float(x)) for x in np.quantile(np.asarray(values), [0, 0.5, 1]))
    return middle if np.size(values) == 1 else f"{middle} ({low} to {high})"


def windows(keyhole: str) -> Windows:
    return FAMILY.windows(STUDY.targets[keyhole]["keyholes"])


def maximum(keyhole: str) -> float:
    point, _ = optimise(FAMILY, windows(keyhole), 1)
    return integrate(FAMILY.member_at(point), windows(keyhole)).value


@cache
def search_rows(keyhole: str, seed: int = 1) -> dict[str, Array]:
    """The rows on which the default study searches."""
    target, sampling = STUDY.targets[keyhole], sampling_slice(STUDY.settings)
    shards = [draw_shard(FAMILY, target, sampling, seed, i)[1] for i in range(sampling["shards"])]
    return thinned(FAMILY, (rows for shard in shards for rows in shard), stream(1))


def duration(seconds: float) -> str:
    for unit, size in [("years", 3.156e7), ("days", 86400), ("h", 3600), ("s", 1)]:
        if seconds >= size:
            return (
                f"{seconds / size:.3g} {unit}"
                if unit != "s" or seconds < 100
                else f"{seconds:.0f} s"
            )
    return f"{1000 * seconds:.3g} ms"


def times(ratio: float) -> str:
    return f"{float(f'{ratio:.2g}'):,g}" if ratio < 1e6 else f"{ratio:.1e}"
