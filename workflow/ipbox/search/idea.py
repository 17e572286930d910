"""IDEA, the Inflationary Differential Evolution Algorithm: a global minimiser in the unit box.

After Vasile, Minisci and Locatelli (2011), IEEE Trans. Evol. Comput. 15, 267. Differential
evolution runs until the population has contracted. A local search from its best point then adds
a minimum to an archive, and the population restarts in a bubble around it. After several such
restarts without gain, it restarts in the whole box, away from the clusters of archived minima.

As in the authors' later work (Di Carlo, Vasile and Minisci 2020, Soft Comput. 24, 3861), the
weight, the crossover and the bubble adapt. The rule for the first two is that of Brest et al.
(2006, IEEE Trans. Evol. Comput. 10, 646): each member keeps those of its last success, and
sometimes tries new ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

Vector = NDArray[np.float64]
Objective = Callable[[Vector], Vector]  # one finite value for each row

RENEWAL = 0.1  # the chance that a member tries a new weight, and likewise a new crossover
LEAST_WEIGHT = 0.1


@dataclass(frozen=True)
class Settings:
    evaluations: int = 4000
    population: int = 20
    contraction: float = 0.2  # of the population's largest diameter since it started
    bubble: float = 0.1  # half the side of a local restart's box; doubles while there is no gain
    local_restarts: int = 5  # without gain, before a global restart
    cluster_distance: float = 0.1  # per square root of the dimension
    generations_per_dimension: int = 50  # ends a population that does not contract
    difference_step: float = 1e-6  # of the local search's gradient
    tolerance: float = 1e-9  # a smaller improvement is no gain
    target: float = -np.inf  # a value that cannot be beaten, if one is known


@dataclass
class Run:
    x: Vector
    value: float = np.inf
    evaluations: int = 0
    history: list[tuple[int, float, str]] = field(default_factory=list)  # evaluations, best, step
    archive: list[tuple[Vector, float]] = field(default_factory=list)  # local minima


class _Finished(Exception):
    pass


def _distances(first: Vector, second: Vector) -> Vector:
    return np.asarray(np.linalg.norm(first[:, None] - second, axis=-1))


def cluster_centres(points: Vector, distance: float) -> Vector:
    """The barycentres of the groups that chains of near neighbours form."""
    count, labels = connected_components(_distances(points, points) < distance)
    return np.array([points[labels == label].mean(axis=0) for label in range(count)])


class _Search:
    def __init__(
        self, objective: Objective, dimension: int, rng: np.random.Generator, settings: Settings
    ) -> None:
        self.objective, self.rng, self.settings = objective, rng, settings
        self.shape = (settings.population, dimension)
        self.run = Run(np.full(dimension, 0.5))
        self.controls = self.new_controls()

    def new_controls(self) -> Vector:
        """A weight and a crossover for each member."""
        return self.rng.uniform([LEAST_WEIGHT, 0], 1, (self.settings.population, 2))

    def evaluate(self, points: Vector, step: str) -> Vector:
        run = self.run
        allowed = points[: self.settings.evaluations - run.evaluations]
        values = self.objective(allowed)
        if not np.isfinite(values).all():
            raise ValueError("the objective returned a value that is not finite")
        run.evaluations += len(values)
        if values.min() < run.value:
            run.x, run.value = allowed[values.argmin()].copy(), float(values.min())
        run.history.append((run.evaluations, run.value, step))
        if run.evaluations >= self.settings.evaluations or run.value <= self.settings.target:
            raise _Finished
        return values

    def evolve(self, population: Vector, step: str) -> Vector:
        """Run differential evolution until the population contracts; return its best point."""
        rng, (size, dimension) = self.rng, self.shape
        values = self.evaluate(population, step)
        largest = 0.0
        for _ in range(self.settings.generations_per_dimension * dimension):
            diameter = _distances(population, population).max()
            largest = max(largest, diameter)
            if diameter < self.settings.contraction * largest:
                break
            # Three distinct partners, none of them the member itself.
            partners = np.argsort(rng.random((size, size)) + np.eye(size), axis=1)[:, :3]
            first, second, third = population[partners.T]
            renewed = rng.random(self.controls.shape) < RENEWAL
            controls = np.where(renewed, self.new_controls(), self.controls)
            weight, crossover = controls.T[..., None]
            crossed = rng.random(self.shape) < crossover
            crossed[np.arange(size), rng.integers(dimension, size=size)] = True
            trials = np.where(crossed, third + weight * (first - second), population).clip(0, 1)
            trial_values = self.evaluate(trials, "evolution")
            better = trial_values <= values
            population[better], values[better] = trials[better], trial_values[better]
            self.controls[better] = controls[better]
        return np.asarray(population[values.argmin()])

    def descend(self, start: Vector) -> tuple[Vector, float]:
        """A local search, in which each gradient is one population."""

        def value_and_slope(x: Vector) -> tuple[float, Vector]:
            steps = np.where(x > 0.5, -1, 1) * self.settings.difference_step
            values = self.evaluate(np.vstack([x, x + np.diag(steps)]), "local search")
            return float(values[0]), (values[1:] - values[0]) / steps

        options = {"ftol": self.settings.tolerance, "maxfun": 20 + 5 * len(start)}
        bounds = [(0, 1)] * len(start)
        found = minimize(
            value_and_slope, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return found.x, float(found.fun)

    def far_from_archive(self) -> Vector:
        size, dimension = self.shape
        distance = self.settings.cluster_distance * dimension**0.5
        centres = cluster_centres(np.array([x for x, _ in self.run.archive]), distance)
        candidates = self.rng.random((50 * size, dimension))
        clearance = np.minimum(_distances(candidates, centres).min(axis=1), distance)
        return candidates[np.argsort(-clearance, kind="stable")[:size]]

    def loop(self) -> None:
        population, step = self.rng.random(self.shape), "start"
        while True:
            centre, record, failures = self.run.x, np.inf, 0
            while failures < self.settings.local_restarts:
                x, value = self.descend(self.evolve(population, step))
                self.run.archive.append((x, value))
                failures = 0 if value < record - self.settings.tolerance else failures + 1
                if value < record:
                    centre, record = x, value
                bubble = self.settings.bubble * 2**failures
                low, high = np.clip([centre - bubble, centre + bubble], 0, 1)
                population, step = self.rng.uniform(low, high, self.shape), "bubble restart"
            population, step = self.far_from_archive(), "global restart"


def minimise(
    objective: Objective, dimension: int, rng: np.random.Generator, settings: Settings
) -> Run:
    """Spend the budget of evaluations on the lowest value in the unit box."""
    search = _Search(objective, dimension, rng, settings)
    try:
        if dimension == 0:
            search.evaluate(np.empty((1, 0)), "start")
        else:
            search.loop()
    except _Finished:
        pass
    if all(value > search.run.value for _, value in search.run.archive):
        search.run.archive.append((search.run.x, search.run.value))
    return search.run
