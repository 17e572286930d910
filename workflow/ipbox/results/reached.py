"""`ip_reached`: the highest probability that a member was found to give (docs/direct.md).

The headline is a ceiling over all members, and over two kinds of drift: the sphere of finite size,
and any response in the band of Eq. P3. A value that one member really has under one of those shows
how tight the headline is, and would expose one that is too low.

There are two steps. A rough search chooses promising members, and a response for each. Fresh draws
then give the probabilities, so nothing that was rough or lucky in the search enters the result.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import TypeVar

import numpy as np

from ipbox.model.family import Model, Parameters, Point, Windows
from ipbox.model.physics import Array, Values
from ipbox.model.sphere import sphere_a2
from ipbox.results.aim import DriftTable, Outcome, WorstResponse, body_scatter
from ipbox.sampling.direct import (
    DRAWS,
    FEWEST_DRAWS,
    Direct,
    direct_estimate,
    draw_a2,
    draw_values,
    from_draws,
)
from ipbox.sampling.points import stream

Item = TypeVar("Item")

RANDOM_STARTS = 48  # members that are tried besides those given, as there can be several peaks
CLIMBS = 2  # for each drift, from the most promising starts
PILOT_DRAWS = 2**13  # of each member that the rough search tries
SEARCH_STEP = 0.008  # in the logarithm of the drift, for the table that ranks members
AIM_STEP = 0.001  # likewise, for the table that aims a response which is then evaluated
STRIDES = (1.0, 0.5, 0.25, 0.125)  # of a parameter's interval, in each pass of the rough search
MOST_FAVOURED_KERNELS = 8  # of one variable, each of which is tried with its greatest weight
MOST_EVALUATIONS = 5  # with fresh draws
WORTH_EVALUATING = 0.8  # of the rough probability of the first candidate that was resolved
FLOOR_ERRORS = 3  # standard errors by which a member's E[L] must clear the floor


class Drift(StrEnum):
    """The physics under which a probability was reached."""

    SPHERE = "sphere"  # the linear theory for a sphere of finite size
    BAND = "band"  # for each surface, the worst response that Eq. P3 allows


@dataclass(frozen=True)
class Reached:
    """A probability with its standard error, and the member and the drift that give it."""

    value: float
    error: float
    parameters: Parameters
    drift: Drift


def highest_reached(
    family: Model, windows: Windows, factor: float, members: Sequence[Parameters], seed: int
) -> Reached | None:
    """Return the highest probability of hitting the windows that was found in the family.

    The search starts from `members`, which must belong to the family, from the family's centre,
    from random members, and from the reference if the family contains it. `factor` is the config's
    `model_error`. Under evidence, a member counts only if its likelihood under that same drift
    reaches the floor.

    The variables are drawn independently, as the ceilings take them, even if several come from one
    file of samples.

    The result is None if the draws resolve no member that counts, as when the windows lie in a far
    tail. That does not mean that the probability is 0.
    """
    family = replace(family, joint=())
    starts = [family.member(parameters) for parameters in members]
    if family.contains(family.reference()):
        starts.append(family.reference())
    centre = family.member_at(family.centre())
    rng = stream(seed, "reached starts")
    starts += [centre, *(family.member_at(family.random_point(rng)) for _ in range(RANDOM_STARTS))]
    trials = _Trials(centre, windows, factor, seed)

    candidates = []
    for drift in Drift:
        rough = partial(trials.rough_probability, drift)
        best_starts = sorted(starts, key=rough, reverse=True)
        for start in _distinct(best_starts)[:CLIMBS]:
            climbed = _climb(family, family.locate(start.variables), rough)
            candidates += [(drift, climbed), (drift, start)]
    candidates = _distinct(candidates)
    candidates.sort(key=lambda candidate: trials.rough_probability(*candidate), reverse=True)

    reached: list[Reached] = []
    least_score = -math.inf
    for drift, member in candidates[:MOST_EVALUATIONS]:
        score = trials.rough_probability(drift, member)
        if score < least_score:
            break
        estimate = trials.estimate(drift, member)
        if estimate.value is not None and estimate.error is not None and _fits(estimate, family):
            reached.append(Reached(estimate.value, estimate.error, member.named_values(), drift))
            least_score = max(least_score, WORTH_EVALUATING * score)
    return max(reached, key=lambda one: one.value, default=None)


def _distinct(items: Sequence[Item]) -> list[Item]:
    """Return the items in their order, without repeats. They need not be hashable."""
    return [item for index, item in enumerate(items) if item not in items[:index]]


def _fits(estimate: Direct, family: Model) -> bool:
    """Return whether a resolved estimate's likelihood E[L] is clearly at or above the floor.

    The relative error of E[L] is at most 1 over the root of the effective number of draws. That
    number is at least DRAWS times E[L], because L is at most 1.
    """
    if estimate.likelihood is None:
        return True
    effective_draws = max(DRAWS * estimate.likelihood, FEWEST_DRAWS)
    return estimate.likelihood * (1 - FLOOR_ERRORS / math.sqrt(effective_draws)) >= family.floor


class _Trials:
    """The probability of any member of one family under either drift, roughly or in earnest."""

    def __init__(self, typical: Model, windows: Windows, factor: float, seed: int) -> None:
        """Tabulate the outcome of each drift, around the strongest one of a `typical` member."""
        self._windows, self._factor, self._seed = windows, factor, seed
        self._pilot_seed = int(stream(seed, "reached pilot").integers(2**62))
        self._rough_probabilities: dict[tuple[Drift, str], float] = {}
        asteroid = typical.asteroid
        strongest_response = factor * float(asteroid.unit_a2(0.0, asteroid.peak_spin(0.0)))
        a2_per_g, _ = body_scatter(typical, SEARCH_STEP)
        strong_km = abs(typical.km_per_a2) * strongest_response * a2_per_g
        self._coarse = DriftTable.build(typical, windows, strong_km, SEARCH_STEP)
        self._fine = DriftTable.build(typical, windows, strong_km, AIM_STEP)

    def _pilot(self, member: Model) -> Values:
        """Return a few draws. All members share their random numbers, and so compare fairly."""
        return draw_values(member, self._pilot_seed, PILOT_DRAWS)

    def rough_probability(self, drift: Drift, member: Model) -> float:
        """Return a quick guess of a member's probability, which serves only to rank members.

        A search meets many members again, so each guess is remembered.
        """
        key = drift, repr(member.named_values())
        if key not in self._rough_probabilities:
            self._rough_probabilities[key] = self._pilot_outcome(drift, member).rank(member.floor)
        return self._rough_probabilities[key]

    def _pilot_outcome(self, drift: Drift, member: Model) -> Outcome:
        """Return a member's mean outcome over a few draws, as the coarse table gives it."""
        pilot = self._pilot(member)
        if drift is Drift.BAND:
            return WorstResponse(member, self._coarse, self._factor, pilot).expected
        return self._coarse.mean_outcome(member.km_per_a2 * sphere_a2(member.asteroid, pilot))

    def estimate(self, drift: Drift, member: Model) -> Direct:
        """Return a member's probability from fresh draws, which had no part in any choice."""
        if drift is Drift.SPHERE:
            return direct_estimate(member, self._windows, self._seed)
        response = WorstResponse(member, self._fine, self._factor, self._pilot(member))
        formula = replace(member, response=response).a2
        a2, _ = draw_a2(member, formula, self._windows, self._seed, DRAWS)
        # Different surfaces can be aimed at the same A2, and are still independent draws.
        return from_draws(a2, member, self._windows, repeats_are_copies=False)


def _climb(family: Model, start: Point, score: Callable[[Model], float]) -> Model:
    """Return the best member that a few passes through the weights and the free parameters find.

    A pass first lets one kernel after another have its greatest weight. It then moves each free
    parameter up and down by one of the STRIDES. Every change that raises the score is kept.
    """
    best, best_score = start, score(family.member_at(start))

    def consider(unit: Array, weights: dict[str, Array]) -> None:
        nonlocal best, best_score
        member = family.member_at(Point(unit, weights))
        if (new_score := score(member)) > best_score:
            best, best_score = Point(unit, weights), new_score

    for stride in STRIDES:
        for name, variable in family.variables.items():
            indices = np.arange(len(variable.kernels))
            for k in np.unique(np.linspace(0, indices[-1], MOST_FAVOURED_KERNELS).round()):
                favoured = variable.best_weights(-np.abs(indices - k))  # then its neighbours
                consider(best.unit, best.weights | {name: favoured})
        for direction in np.eye(family.dimension):
            for unit in (best.unit + stride * direction, best.unit - stride * direction):
                consider(unit.clip(0, 1), best.weights)
    return family.member_at(best)
