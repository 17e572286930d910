"""The time to one probability, and to one maximum, within 1%."""

from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.openturns_peer import METHODS
from benchmarks.setting import (
    ACCURACY,
    FAMILY,
    KEYHOLES,
    duration,
    maximum,
    ranged,
    repeated,
    timed,
    times,
    windows,
)
from ipbox.model.family import Model, Point
from ipbox.model.physics import COS_OBLIQUITY, Array
from ipbox.quadrature.integral import integrate, integrate_all
from ipbox.report.table import Table
from ipbox.search.landscape import DriftLandscape
from ipbox.search.optimum import POOL_STARTS, pool_optimum

SEEDS = 20


def _time_to_accuracy(method: str, member: Model, keyhole: str) -> float:
    """Run at one size over seeds, and scale the time by the square of the error."""
    estimate, size = METHODS[method]
    truth = integrate(member, windows(keyhole)).value
    try:
        runs = [timed(estimate, member, windows(keyhole)[0], size, seed) for seed in range(SEEDS)]
    except (RuntimeError, TypeError):  # how OpenTURNS says that FORM found no design point
        return np.inf
    seconds, values = np.array(runs).T
    if not values.all():
        return np.inf
    return float(np.median(seconds) * np.mean((values / truth - 1) ** 2) / ACCURACY**2)


def _best_peer(member: Model, keyhole: str) -> tuple[float, str]:
    return min((_time_to_accuracy(method, member, keyhole), method) for method in METHODS)


def _plain_monte_carlo(keyhole: str, count: int = 10**6) -> float:
    """Hit or miss with NumPy, leaving out truncation."""
    member, rng, values = FAMILY.reference(), np.random.default_rng(0), {}
    for name, variable in member.variables.items():
        kernel = variable.kernels[0]
        if name == COS_OBLIQUITY:
            cdf = np.cumsum([0, *(weight for weight, _ in variable.weights)])
            values[name] = np.interp(rng.random(count), cdf, np.linspace(-1, 1, len(cdf)))
        else:
            mean, sd = kernel.grid(1)[0]
            spread = np.log1p((sd / mean) ** 2) ** 0.5
            normal = kernel.family == "normal"
            shape = (mean, sd) if normal else (np.log(mean) - spread**2 / 2, spread)
            values[name] = (rng.normal if normal else rng.lognormal)(*shape, count)
    return float(np.mean(np.searchsorted(windows(keyhole)[0], member.drift_km(values)) == 1))


def _versus(name: str, seconds: float, ours: Array) -> list[str]:
    return [name, duration(seconds), ranged(seconds / ours, times)]


def one_probability() -> Table:
    member, rows = FAMILY.reference(), []
    for keyhole in KEYHOLES:
        truth = integrate(member, windows(keyhole)).value
        rough = partial(integrate_all, member, [windows(keyhole)], True)
        np.testing.assert_allclose(rough()[0].value, truth, rtol=ACCURACY)
        ours, (seconds, method) = repeated(rough, 21), _best_peer(member, keyhole)
        per_point = float(np.median(repeated(partial(_plain_monte_carlo, keyhole), 3))) / 10**6
        rows += [
            [keyhole, "ipbox, quadrature", ranged(ours, duration), ""],
            [keyhole, *_versus(f"OpenTURNS, {method}", seconds, ours)],
            [keyhole, *_versus("plain Monte Carlo", per_point / truth / ACCURACY**2, ours)],
        ]
    header = ["Keyhole", "Method", "Time", "ipbox is faster by"]
    return Table("One reference probability to 1%.", header, rows)


def _point(x: Array) -> Point:
    """The paper's 13 parameters: each frequency is a share of what the earlier ones leave."""
    left = np.cumprod([1, *(1 - x[-3:])])
    weights = {name: np.ones(1) for name in FAMILY.variables}
    return Point(x[:-3], weights | {COS_OBLIQUITY: left * [*x[-3:], 1]})


def _outer_evaluations(keyhole: str, seed: int) -> int:
    """How many probabilities SciPy's optimiser needs, given noise-free ones from our quadrature."""
    landscape = DriftLandscape.unshared(FAMILY, windows(keyhole))
    goal, values = (1 - ACCURACY) * pool_optimum(landscape, 1, POOL_STARTS).probability, []

    def cost(x: Array) -> float:
        hits, likelihood = landscape.sums(_point(x))
        values.append(float(hits / likelihood))
        return -values[-1] / goal

    differential_evolution(
        cost,
        [(0, 1)] * (FAMILY.dimension + 3),
        popsize=3,
        rng=seed,
        tol=0,
        maxiter=500,
        polish=False,
        callback=lambda intermediate_result: intermediate_result.fun <= -1,
    )
    return next((i for i, value in enumerate(values, 1) if value >= goal), len(values))


def one_maximum() -> Table:
    rows = []
    for keyhole in KEYHOLES:
        ours = repeated(partial(maximum, keyhole))
        count = float(np.median([_outer_evaluations(keyhole, seed) for seed in range(5)]))
        middle = FAMILY.member_at(_point(np.full(FAMILY.dimension + 3, 0.5)))
        inner, method = _best_peer(middle, keyhole)
        name = f"double loop: {count:.0f} evaluations of {duration(inner)} ({method})"
        rows += [
            [keyhole, "ipbox, search on the quadrature", ranged(ours, duration), ""],
            [keyhole, *_versus(name, count * inner, ours)],
        ]
    return Table("One maximum to 1%.", ["Keyhole", "Method", "Time", "ipbox is faster by"], rows)
