"""How often each optimiser reaches the best value within one budget."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pygmo
from scipy.optimize import differential_evolution

from benchmarks.setting import ACCURACY, FAMILY, KEYHOLES, STUDY, maximum, search_rows, windows
from ipbox.model.family import Point
from ipbox.model.physics import Array
from ipbox.quadrature.integral import integrate
from ipbox.report.table import Table
from ipbox.search.idea import IdeaSettings, Objective, minimise
from ipbox.search.landscape import DriftLandscape
from ipbox.search.local import local_optimum
from ipbox.search.reweighting import IDEA_SETTINGS, Reweighter, idea_cost

SEEDS, STANDARD_SEEDS = range(100, 200), range(200)
SAMPLES = 25  # search samples, which the seeds share
POPULATION = 20
STANDARD_DIMENSION, STANDARD_BUDGET, STANDARD_TOLERANCE = 10, 20_000, 0.01

Optimiser = Callable[[Objective, int, IdeaSettings, int], Array]


def _idea(objective: Objective, dimension: int, settings: IdeaSettings, seed: int) -> Array:
    return minimise(objective, dimension, np.random.default_rng(seed), settings).x


def _scipy(objective: Objective, dimension: int, settings: IdeaSettings, seed: int) -> Array:
    """A tenth of the budget is left for its own L-BFGS-B polish, which may overrun it."""
    result = differential_evolution(
        lambda x: objective(np.atleast_2d(x.T)),
        [(0, 1)] * dimension,
        popsize=POPULATION // dimension,
        maxiter=int(0.9 * settings.evaluations) // POPULATION - 1,
        tol=0,
        rng=seed,
        vectorized=True,
        updating="deferred",
    )
    return np.asarray(result.x)


def _sade(objective: Objective, dimension: int, settings: IdeaSettings, seed: int) -> Array:
    class Problem:
        def fitness(self, x: Array) -> Array:
            return objective(x[None])

        def get_bounds(self) -> tuple[list[int], list[int]]:
            return [0] * dimension, [1] * dimension

    method = pygmo.sade(gen=settings.evaluations // POPULATION - 1, ftol=0, xtol=0, seed=seed)
    start = pygmo.population(Problem(), POPULATION, seed=seed)
    return np.asarray(pygmo.algorithm(method).evolve(start).champion_x)


OPTIMISERS: dict[str, Optimiser] = {"IDEA": _idea, "SciPy": _scipy, "pygmo sade": _sade}


def _rate(successes: Array) -> list[str]:
    return [f"{share:.0%}" for share in successes.mean(axis=1)]


def _ends(keyhole: str, seed: int) -> list[tuple[float, Point]]:
    """Where each optimiser ends on one search sample."""
    reweighter = Reweighter(FAMILY, search_rows(keyhole, SEEDS[seed % SAMPLES]))
    evaluations = STUDY.config.search.evaluations
    settings = replace(
        IDEA_SETTINGS, evaluations=evaluations, difference_step=reweighter.difference_step
    )

    def cost(units: Array) -> Array:
        return idea_cost(reweighter.scores(units, 1)[0], 1)

    ends = (optimiser(cost, FAMILY.dimension, settings, seed) for optimiser in OPTIMISERS.values())
    return [reweighter.best(unit, 1) for unit in ends]


def _ours(keyhole: str) -> list[list[str]]:
    ends, keyhole_windows = (
        list(zip(*(_ends(keyhole, seed) for seed in SEEDS), strict=True)),
        windows(keyhole),
    )
    landscape, true = DriftLandscape.unshared(FAMILY, keyhole_windows), maximum(keyhole)
    stages: dict[str, Callable[[float, Point], float]] = {
        "the samples' value": lambda value, _: value,
        "the member found": lambda _, point: (
            integrate(FAMILY.member_at(point), keyhole_windows).value
        ),
        "after local optimisation": lambda _, point: (
            local_optimum(landscape, [point], 1).probability
        ),
    }
    rows = []
    for stage, value in stages.items():
        errors = np.array([[value(*end) / true - 1 for end in runs] for runs in ends])
        budget = f"{STUDY.config.search.evaluations:,}"
        rows.append([f"{keyhole} maximum, {stage}", budget, *_rate(np.abs(errors) <= ACCURACY)])
    return rows


def _standard(name: str) -> list[str]:
    problem = pygmo.problem(getattr(pygmo, name.lower())(STANDARD_DIMENSION))
    low, high = problem.get_bounds()

    def cost(units: Array) -> Array:
        return np.array([problem.fitness(x)[0] for x in low + units * (high - low)])

    settings = IdeaSettings(evaluations=STANDARD_BUDGET)
    shortfalls = [
        cost(np.array([optimiser(cost, STANDARD_DIMENSION, settings, s) for s in STANDARD_SEEDS]))
        for optimiser in OPTIMISERS.values()
    ]
    successes = np.array(shortfalls) <= STANDARD_TOLERANCE
    return [f"{name}, {STANDARD_DIMENSION} dimensions", f"{STANDARD_BUDGET:,}", *_rate(successes)]


def measure() -> Table:
    rows = [row for keyhole in KEYHOLES for row in _ours(keyhole)]
    rows += [_standard(name) for name in ("Rastrigin", "Ackley", "Griewank", "Schwefel")]
    caption = f"Success over {len(SEEDS)} seeds, and {len(STANDARD_SEEDS)} on standard functions."
    return Table(caption, ["Objective", "Evaluations", *OPTIMISERS], rows)
