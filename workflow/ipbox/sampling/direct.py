"""The direct estimate: the mean chance of a hit over plain draws of A2 (docs/direct.md).

The other estimators are efficient because they solve A2 = g / (D rho) for one variable. This one
only draws every variable and computes A2. So it works for the sphere of finite size, and for a
user's own draws, and it checks the ceilings with next to none of their code. It gives one member's
probability and no bound, and it cannot see a tail that holds only a few draws.

Few draws land in a keyhole that is metres wide. A *blur*, which is a Gaussian error added to zeta,
lets the draws nearby count too. That is right only where the density of zeta is smooth, so the
effect of the blur is measured and counted in the error.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipbox.errors import InputError
from ipbox.model.family import Model, Windows, hit_chance
from ipbox.model.kernel import GAUSSIAN_REACH, normal_mass
from ipbox.model.physics import Array, Values
from ipbox.model.sphere import sphere_a2
from ipbox.model.spread import blur_over_drift
from ipbox.sampling.points import sobol, stream

DRAWS = 2**20  # of a member, unless the caller asks for another number
BATCH_DRAWS = 2**17  # are held in memory at once
FEWEST_DRAWS = 30  # effective ones; with fewer, their scatter says little about the error
PRECISE = 0.01  # a relative sampling error so small that no wider blur is needed
GREATEST_ERROR = 0.1  # relative; an estimate with a greater error is unresolved
WIDEST_BLUR = 1 / 16  # of the range that holds the middle half of zeta
MOST_HALVINGS = 20  # of the blur
BLUR_REACH = 8.0  # standard deviations, beyond which a blurred draw adds nothing to a window
GROUPS_PER_SD = 64  # draws this close together in zeta share one evaluation of the chance of a hit
GROUPING_ERROR = GROUPS_PER_SD**-2  # relative; it covers that up to 3 sds from a window
LEAST_WEIGHT = 1e-150  # of the greatest; lighter draws are dropped, as their squares underflow


@dataclass(frozen=True)
class Direct:
    """An impact probability from plain draws of A2.

    Attributes
    ----------
    value, error
        The probability and its standard error, which includes the effect of any blur. Both are
        None if the draws do not resolve the probability. That does not mean that it is small.
    blur_km
        The standard deviation of the blur behind `value`, or 0 if there is none.
    likelihood
        The draws' mean likelihood E[L] of the measured A2, or None without evidence.
    """

    value: float | None
    error: float | None
    blur_km: float
    likelihood: float | None


def direct_estimate(member: Model, windows: Windows, seed: int, count: int = DRAWS) -> Direct:
    """Return one member's probability of hitting the windows, for a sphere of finite size.

    Variables that come from one file of samples are drawn as whole rows; see `Model.whole_rows`.
    A file has far fewer rows than there are draws, so the error includes that of its rows.
    """
    joint = [samples.distinct() for samples in member.whole_rows()]
    member = replace(member, joint=tuple(joint))
    a2, row_indices = draw_a2(member, partial(sphere_a2, member.asteroid), windows, seed, count)
    direct = from_draws(a2, member, windows)
    if not (joint and direct.value and direct.error):
        return direct
    errors_of_rows = _errors_of_rows(a2, row_indices, member, windows, direct.blur_km)
    error = math.hypot(direct.error, *errors_of_rows)
    if error > GREATEST_ERROR * direct.value:
        return Direct(None, None, 0.0, direct.likelihood)
    return replace(direct, error=error)


def draw_values(member: Model, seed: int, count: int) -> dict[str, Array]:
    """Return `count` draws of each of a member's variables, from scrambled Sobol points.

    The variables are independent, except that those of `Model.whole_rows` come from one row.
    """
    return _values_and_rows(member, seed, count)[0]


def draw_a2(
    member: Model, formula: Callable[[Values], Array], windows: Windows, seed: int, count: int
) -> tuple[Array, Array]:
    """Return draws of A2 by this formula, and for each file of `whole_rows` the rows' indices.

    There are `count` draws, which are made in batches to save memory. If the first batch already
    gives all that draws can tell of the probability of these `windows`, it is the only one.
    """
    batches = []
    for values, row_indices in _batches(member, seed, count):
        batches.append((formula(values), row_indices))
        if len(batches) == 1 and _is_enough(batches[0][0], member, windows):
            break
    a2, row_indices = (np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True))
    return a2, row_indices


def _is_enough(a2: Array, member: Model, windows: Windows) -> bool:
    """Tell whether these draws' sampling error is below GROUPING_ERROR, which more would not lower.

    A small scatter is believed only if the orbit error exceeds every drift. Otherwise a rare draw
    could have quite another chance of a hit than all of these. Under evidence no batch is enough,
    since the draws must give the likelihood too, whose error is not measured.
    """
    if member.evidence or blur_over_drift(member) <= 1:
        return False
    draws = _weighted_draws(a2, member, repeats_are_copies=False)
    whole_error = _blurred_trial(draws, windows, member.sigma_km, blur_km=0.0).error
    return whole_error <= math.hypot(GROUPING_ERROR, GROUPING_ERROR)


def _batches(member: Model, seed: int, count: int) -> Iterator[tuple[dict[str, Array], Array]]:
    """Yield `count` draws in independent batches, each as `_values_and_rows` gives it."""
    sizes = np.diff([*range(0, count, BATCH_DRAWS), count]).tolist()
    seeds = stream(seed, "direct batches").integers(2**62, size=len(sizes)).tolist()
    for batch_seed, size in zip(seeds, sizes, strict=True):
        yield _values_and_rows(member, batch_seed, size)


def _values_and_rows(member: Model, seed: int, count: int) -> tuple[dict[str, Array], Array]:
    """Return draws of each variable, and for each file of `whole_rows` the rows' indices drawn."""
    points = sobol(count, len(member.variables), stream(seed, "direct"))
    uniforms = dict(zip(member.variables, points.T, strict=True))
    joint = member.whole_rows()
    values: dict[str, Array] = {}
    row_indices = np.empty((len(joint), count), dtype=int)
    for indices, samples in zip(row_indices, joint, strict=True):
        indices[:] = samples.row_indices(uniforms[samples.names[0]])
        values |= zip(samples.names, samples.rows[indices].T, strict=True)
    for name, variable in member.variables.items():
        if name not in values:
            values[name] = variable.draws(uniforms[name])
    return values, row_indices


def _errors_of_rows(
    a2: Array, row_indices: Array, member: Model, windows: Windows, blur_km: float
) -> list[float]:
    """Return the standard error that each file's finite number of rows gives the probability.

    Draws that share a row are not independent. So their deviations from the mean are added up row
    by row, and only those sums are taken as independent. `row_indices` has, for each file, the row
    of each draw.
    """
    log_weights = member.log_likelihood(a2) + np.zeros(len(a2))
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    chances = hit_chance(member.km_per_a2 * a2, windows, math.hypot(member.sigma_km, blur_km))
    deviations = weights * (chances - weights @ chances)
    return [float(np.linalg.norm(np.bincount(indices, deviations))) for indices in row_indices]


def checked_draws(a2: object) -> Array:
    """Return a user's draws of A2 as a flat array of floats, or raise InputError.

    A list, an array, a Series and a table of a single column will all do.
    """
    wanted = "give one finite number for each draw, in 1e-15 au/day^2"
    if np.ma.is_masked(a2):
        raise InputError(f"a2: some draws are masked; remove them, and {wanted}")
    try:
        draws = np.asarray(a2)
    except (TypeError, ValueError) as error:
        raise InputError(f"a2: the draws do not form one column; {wanted}") from error
    if draws.size == 0:
        raise InputError(f"a2: the draws are empty; {wanted}")
    if draws.ndim == 0 or draws.shape[1:] not in ((), (1,)):
        found = f"the shape {draws.shape}" if draws.ndim else f"a single {type(a2).__name__}"
        raise InputError(f"a2: found {found}, not a list or one column of draws; {wanted}")
    draws = draws.ravel()
    if draws.dtype.kind not in "fiu":
        for index, draw in enumerate(draws):
            if np.ndim(draw) or np.asarray(draw).dtype.kind not in "fiu":
                raise InputError(f"a2: found {draw!r} at index {index}, not a number; {wanted}")
    draws = draws.astype(float)
    if (bad := np.flatnonzero(~np.isfinite(draws))).size:
        raise InputError(
            f"a2: {bad.size} of the {draws.size} draws are not finite, and the first is "
            f"{draws[bad[0]]} at index {bad[0]}; {wanted}"
        )
    return draws


def from_draws(
    a2: Array, model: Model, windows: Windows, *, repeats_are_copies: bool = True
) -> Direct:
    """Return the probability of hitting the windows, from equally likely draws of A2 (Eq. D2).

    `model` gives the encounter and any evidence; its variables are not used. The error is that of
    independent draws, so their order does not matter, and for Sobol points it is on the safe side.

    A value that occurs several times is taken for copies of one draw, as in a resampled chain, and
    does not lessen the error. Turn `repeats_are_copies` off if independent draws can be equal.
    Several draws that are all equal stand for an A2 without any spread.
    """
    likelihood = float(np.exp(model.log_likelihood(a2)).mean()) if model.evidence else None
    if len(a2) > 1 and a2.min() == a2.max():
        chance = float(hit_chance(model.km_per_a2 * a2[:1], windows, model.sigma_km)[0])
        return Direct(chance, chance / len(a2), 0.0, likelihood)
    draws = _weighted_draws(a2, model, repeats_are_copies)
    if 1 / draws.squares.sum() >= FEWEST_DRAWS:
        best = _best_trial(draws, windows, model.sigma_km)
        if best.error <= GREATEST_ERROR:
            return Direct(best.value, best.value * best.error, best.blur_km, likelihood)
    return Direct(None, None, 0.0, likelihood)


class _Draws(NamedTuple):
    """Draws of the drift in rising order, of which one entry may stand for several.

    The `weights` sum to 1. `squares` has the sum of the squared weights of each entry's draws.
    """

    drift_km: Array
    weights: Array
    squares: Array

    def grouped(self, width_km: float) -> "_Draws":
        """Join the draws in each cell of this width at their mean, so that windows cost little."""
        starts = np.flatnonzero(np.diff(np.floor(self.drift_km / width_km), prepend=-np.inf))
        weights = np.add.reduceat(self.weights, starts)
        means_km = np.add.reduceat(self.weights * self.drift_km, starts) / weights
        return _Draws(means_km, weights, np.add.reduceat(self.squares, starts))

    def mean(self, chances: Array) -> tuple[float, float]:
        """Return the weighted mean of the draws' chances of a hit, and its relative error.

        Draws that all hit have no scatter, yet the next might miss. So the weight of one more draw
        is added to the error.
        """
        value = float(self.weights @ chances)
        if value < np.finfo(float).tiny:
            return 0.0, math.inf
        scatter = np.linalg.norm(np.sqrt(self.squares) * (chances / value - 1))
        return min(value, 1.0), math.hypot(scatter, self.squares.sum())


def _weighted_draws(a2: Array, model: Model, repeats_are_copies: bool) -> _Draws:
    """Return the distinct draws as drifts, weighted by their number and by any evidence."""
    distinct, counts = np.unique(a2, return_counts=True)
    weights = model.log_likelihood(distinct) + np.zeros(len(distinct))
    weights = counts * np.exp(weights - weights.max())
    kept = np.flatnonzero(weights > LEAST_WEIGHT)[:: -1 if model.km_per_a2 < 0 else 1]
    weights = weights[kept] / weights.sum()
    squares = weights**2 if repeats_are_copies else weights**2 / counts[kept]
    return _Draws(model.km_per_a2 * distinct[kept], weights, squares)


class _Trial(NamedTuple):
    """The estimate with one blur. `error` is relative, and so is `tilt`: see `_blurred_trial`."""

    blur_km: float
    value: float
    error: float
    tilt: float = 0.0


def _best_trial(draws: _Draws, windows: Windows, sigma_km: float) -> _Trial:
    """Return the estimate without a blur if that is precise, and else with the best blur.

    The blur is halved until the draws give out. The whole error at each blur has three parts: the
    sampling error, the change when the blur is halved, and the tilt. A wide blur can hide a peak
    or a gap from one halving, so the change to any narrower blur that is PRECISE counts too. The
    estimate with the least whole error is taken.
    """
    plain = _blurred_trial(draws, windows, sigma_km, 0.0)
    if plain.error <= PRECISE:
        return plain
    quartiles_km = draws.drift_km[np.searchsorted(draws.weights.cumsum(), [0.25, 0.75])]
    widest_km = WIDEST_BLUR * float(np.ptp(quartiles_km))
    if widest_km <= sigma_km / 2:  # such a blur would bring in hardly any more draws
        return plain
    trials = [_blurred_trial(draws, windows, sigma_km, widest_km)]
    for halvings in range(1, MOST_HALVINGS + 1):
        if trials[-1].error > GREATEST_ERROR or trials[-1].blur_km <= sigma_km / 2:
            break
        trials.append(_blurred_trial(draws, windows, sigma_km, widest_km / 2**halvings))
    candidates = []
    for index, (trial, halved) in enumerate(pairwise(trials)):
        precise = [narrower for narrower in trials[index + 1 :] if narrower.error <= PRECISE]
        change = max(abs(narrower.value / trial.value - 1) for narrower in [halved, *precise])
        candidates.append(trial._replace(error=math.hypot(trial.error, change, trial.tilt)))
    return min([plain, *candidates], key=lambda candidate: candidate.error)


def _blurred_trial(draws: _Draws, windows: Windows, sigma_km: float, blur_km: float) -> _Trial:
    """Return the mean chance of a hit with this blur, with its sampling error and its tilt.

    The *tilt* is how much the probability changes if each window is moved by one blur. It finds
    what halving cannot: a window on a hard edge of zeta gets half the density inside that edge
    from every blur, though it may truly get all of it or nothing.
    """
    sd_km = math.hypot(sigma_km, blur_km)
    if sd_km == 0:
        return _Trial(0.0, *draws.mean(hit_chance(draws.drift_km, windows, 0.0)))
    groups = draws.grouped(sd_km / GROUPS_PER_SD)
    reach_km = (BLUR_REACH if blur_km else GAUSSIAN_REACH) * sd_km
    moves_km = np.array([0, -blur_km, blur_km] if blur_km else [0])[:, None]
    chances = np.zeros(len(groups.drift_km))
    tilt = 0.0
    for low, high in windows:
        near = slice(*np.searchsorted(groups.drift_km, [low - reach_km, high + reach_km]))
        drift_km = groups.drift_km[near] + moves_km
        by_move = normal_mass((low - drift_km) / sd_km, (high - drift_km) / sd_km)
        chances[near] += by_move[0]
        tilt += float(np.ptp(by_move @ groups.weights[near])) / 2
    value, error = groups.mean(chances)
    return _Trial(blur_km, value, math.hypot(error, GROUPING_ERROR), tilt / value if value else 0.0)
