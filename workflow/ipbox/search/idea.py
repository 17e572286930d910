"""IDEA, the Inflationary Differential Evolution Algorithm: a global minimiser in the unit box.

After Vasile, Minisci and Locatelli (2011), IEEE Trans. Evol. Comput. 15, 267. Differential
evolution runs until the population has contracted. A local search from its best point then adds
a minimum to an archive, and the population restarts in a bubble around it. After several such
restarts without gain, it restarts in the whole box, away from the clusters of archived minima.

As in the authors' later work (Di Carlo, Vasile and Minisci 2020, Soft Comput. 24, 3861), the
weight, the crossover and the bubble adapt. The rule for the first two is that of Brest et al.
(2006, IEEE Trans. Evol. Comput. 10, 646): each individual keeps those of its last success, and
sometimes tries new ones. An *individual* is one point of the population.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

Vector = NDArray[np.float64]
Objective = Callable[[Vector], Vector]  # takes a point in each row, and gives a finite value each

RENEWAL_CHANCE = 0.1  # of trying a new weight, and independently of trying a new crossover
LEAST_DIFFERENCE_WEIGHT = 0.1  # a new weight is uniform from this to 1
DRAWS_PER_INDIVIDUAL = 50  # random points among which a global restart chooses its population


@dataclass(frozen=True)
class IdeaSettings:
    """The budget of one run, and when it restarts. Lengths are in the unit box."""

    evaluations: int = 4000  # of the objective, at most
    population: int = 20
    contraction: float = 0.2  # evolution ends at this share of the population's largest diameter
    bubble: float = 0.1  # half the side of a local restart's box; doubles while there is no gain
    local_restarts: int = 5  # without gain, before a global restart
    cluster_distance: float = 0.1  # per square root of the dimension; nearer minima are one cluster
    generations_per_dimension: int = 50  # ends a population that does not contract
    difference_step: float = 1e-6  # of the local search's gradient
    tolerance: float = 1e-9  # a smaller improvement is no gain
    target: float = -np.inf  # a value that cannot be beaten, if one is known; it ends the run


@dataclass
class IdeaRun:
    """The result of one run: the best point `x`, its `value`, and how the run got there.

    `history` has an entry for each batch of points that was evaluated: the number of evaluations so
    far, the best value so far, and the name of the step. `archive` has each local minimum and its
    value, and also the best point if the run ended before a local search had reached it.
    """

    x: Vector
    value: float = np.inf
    evaluations: int = 0
    history: list[tuple[int, float, str]] = field(default_factory=list)
    archive: list[tuple[Vector, float]] = field(default_factory=list)


def minimise(
    objective: Objective, dimension: int, rng: np.random.Generator, settings: IdeaSettings
) -> IdeaRun:
    """Search the unit box for the objective's lowest value, by differential evolution (IDEA).

    The run ends when the budget of evaluations is spent, or the settings' `target` is reached. The
    objective is given many points at once, one in each row, so that it can be vectorised. Raises
    ValueError if it returns a value that is not finite.
    """
    optimiser = _Optimiser(objective, dimension, rng, settings)
    with suppress(_Finished):
        if dimension == 0:  # the box is a single point
            optimiser.evaluate(np.empty((1, 0)), "start")
        else:
            optimiser.restart_until_finished()
    run = optimiser.run
    # The budget can end before a local search has archived the best point.
    if all(value > run.value for _, value in run.archive):
        run.archive.append((run.x, run.value))
    return run


class _Finished(Exception):
    """Ends a run from inside any of its loops, or SciPy's, once the budget or the target is met."""


class _Optimiser:
    """The state of one run of IDEA. A population is an array with a point in each row."""

    def __init__(
        self, objective: Objective, dimension: int, rng: np.random.Generator, settings: IdeaSettings
    ) -> None:
        """Prepare a run. Nothing is evaluated yet."""
        self.objective, self.rng, self.settings = objective, rng, settings
        self.shape = (settings.population, dimension)
        self.run = IdeaRun(np.full(dimension, 0.5))
        self.controls = self.random_controls()

    def restart_until_finished(self) -> None:
        """Run IDEA's cycle of evolution, local search and restart, until `_Finished` is raised.

        The population restarts in a *bubble*, a small box around the best minimum since the last
        global restart, where a better minimum often lies. The bubble doubles after each restart
        that brings no gain. After `local_restarts` such failures in a row, the population restarts
        in the whole box.
        """
        population, step = self.rng.random(self.shape), "start"
        while True:
            centre, centre_value = self.run.x, np.inf
            failures = 0
            while failures < self.settings.local_restarts:
                minimum, value = self.descend(self.evolve(population, step))
                self.run.archive.append((minimum, value))
                failures = 0 if value < centre_value - self.settings.tolerance else failures + 1
                if value < centre_value:
                    centre, centre_value = minimum, value
                bubble = self.settings.bubble * 2**failures
                low, high = np.clip([centre - bubble, centre + bubble], 0, 1)
                population, step = self.rng.uniform(low, high, self.shape), "bubble restart"
            population, step = self.population_far_from_archive(), "global restart"

    def random_controls(self) -> Vector:
        """Draw a row for each individual: the weight of its difference, and its crossover rate."""
        return self.rng.uniform([LEAST_DIFFERENCE_WEIGHT, 0], 1, (self.settings.population, 2))

    def evaluate(self, points: Vector, step: str) -> Vector:
        """Return the objective at each row of `points`, and record the best point so far.

        `step` labels the entry in the run's history. Every evaluation passes through here, so this
        is where the budget is kept. Points beyond the budget are not evaluated, and `_Finished` is
        raised once it is spent or the target is reached.
        """
        run = self.run
        affordable = points[: self.settings.evaluations - run.evaluations]
        values = self.objective(affordable)
        if not np.isfinite(values).all():
            raise ValueError("the objective returned a value that is not finite")
        run.evaluations += len(values)
        if values.min() < run.value:
            run.x, run.value = affordable[values.argmin()].copy(), float(values.min())
        run.history.append((run.evaluations, run.value, step))
        if run.evaluations >= self.settings.evaluations or run.value <= self.settings.target:
            raise _Finished
        return values

    def evolve(self, population: Vector, step: str) -> Vector:
        """Run differential evolution on the population, in place, and return its best point.

        In each generation, every individual gets a mutant: one partner plus a weight times the
        difference of two others. A trial point takes each coordinate from the mutant with the
        chance `crossover`, and replaces the individual unless it is worse. Evolution ends when the
        population has contracted, or the generations run out. `step` labels the first evaluation in
        the run's history.
        """
        rng = self.rng
        size, dimension = self.shape
        values = self.evaluate(population, step)
        largest_diameter = 0.0
        for _ in range(self.settings.generations_per_dimension * dimension):
            diameter = _distances(population, population).max()
            largest_diameter = max(largest_diameter, diameter)
            if diameter < self.settings.contraction * largest_diameter:
                break
            # Three distinct partners. The identity matrix sorts the individual itself to the end.
            partners = np.argsort(rng.random((size, size)) + np.eye(size), axis=1)[:, :3]
            first, second, base = population[partners.T]
            is_renewed = rng.random(self.controls.shape) < RENEWAL_CHANCE
            controls = np.where(is_renewed, self.random_controls(), self.controls)
            weight, crossover = controls.T[..., None]
            is_crossed = rng.random(self.shape) < crossover
            is_crossed[np.arange(size), rng.integers(dimension, size=size)] = True  # at least one
            trials = np.where(is_crossed, base + weight * (first - second), population).clip(0, 1)
            trial_values = self.evaluate(trials, "evolution")
            is_kept = trial_values <= values
            population[is_kept], values[is_kept] = trials[is_kept], trial_values[is_kept]
            self.controls[is_kept] = controls[is_kept]
        return np.asarray(population[values.argmin()])

    def descend(self, start: Vector) -> tuple[Vector, float]:
        """Return the local minimum that L-BFGS-B reaches from `start`, and its value."""

        def value_and_gradient(x: Vector) -> tuple[float, Vector]:
            """Return the value at x and finite differences into the box, from one batch."""
            steps = np.where(x > 0.5, -1, 1) * self.settings.difference_step
            values = self.evaluate(np.vstack([x, x + np.diag(steps)]), "local search")
            return float(values[0]), (values[1:] - values[0]) / steps

        options = {"ftol": self.settings.tolerance, "maxfun": 20 + 5 * len(start)}
        bounds = [(0, 1)] * len(start)
        result = minimize(
            value_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return result.x, float(result.fun)

    def population_far_from_archive(self) -> Vector:
        """Draw a population from the whole box, but clear of the clusters of known minima.

        A point's clearance is capped at the cluster distance. So all points beyond that distance
        tie, and the population stays uniform there. If too few points lie beyond it, the farthest
        of the others fill the population.
        """
        size, dimension = self.shape
        distance = self.settings.cluster_distance * dimension**0.5
        centres = cluster_centres(np.array([x for x, _ in self.run.archive]), distance)
        draws = self.rng.random((DRAWS_PER_INDIVIDUAL * size, dimension))
        clearance = np.minimum(_distances(draws, centres).min(axis=1), distance)
        return draws[np.argsort(-clearance, kind="stable")[:size]]


def cluster_centres(points: Vector, distance: float) -> Vector:
    """Return the mean of each group of points that steps shorter than `distance` connect."""
    count, labels = connected_components(_distances(points, points) < distance)
    return np.array([points[labels == label].mean(axis=0) for label in range(count)])


def _distances(first: Vector, second: Vector) -> Vector:
    """Return the matrix of distances from each row of `first` to each row of `second`."""
    return np.asarray(np.linalg.norm(first[:, None] - second, axis=-1))
