"""The impact probability of one distribution, with an estimate of its error.

A `Grid` has an error in proportion to its step squared. So the step is halved again and again, and
each two levels are extrapolated to a step of 0 (Richardson's method), until that result settles.
Its last change is the main part of the error.

Two levels can agree and both be wrong, above all beside a hard edge of the distribution. To see
that, each level's probability is also taken with log|A2| shifted by a few steps. If those values
do not lie on a smooth curve, the lattice does not resolve the member, and the error says so. The
error is an estimate and no bound; the audit compares it with fresh samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, count

import numpy as np

from ipbox.model.family import EVIDENCE_SLIT, Model, Windows, safe_ratio
from ipbox.model.physics import COS_OBLIQUITY, Array, Real
from ipbox.quadrature.grid import PADDING_NODES, Chances, Grid
from ipbox.quadrature.terms import coarse_step
from ipbox.quadrature.thresholds import SMALLEST_IP

SHIFTS = range(-PADDING_NODES, PADDING_NODES + 1)  # of log|A2|, in steps
UNSHIFTED = PADDING_NODES  # the index of the shift 0
MOST_ROUGHNESS = 0.02  # a greater `roughness` means an edge or a peak that is not resolved

# The error per unit of the third difference. Six deposits have third moments of up to 0.048 each.
# That is divided by 3!, as in Taylor's series, and extrapolation can multiply it by 4.
SKEW_ERROR = 0.2

CAREFUL_TOLERANCE = 2e-4  # the relative error at which the halving stops
ROUGH_TOLERANCE = 0.05  # the same for a first extrapolation, which leaves about its square
ROUGH_FAR_TAIL = 1e-30  # a rough probability below this is only an order of magnitude
MOST_LEVEL_RATIO = 1e3  # between two levels' values; a greater one is not extrapolated in full


@dataclass(frozen=True)
class Integral:
    """A probability from the quadrature, and the estimate of its absolute error.

    `scatter` is the part of that error which is a standard error. It is 0 unless random points
    were used, as they are under a `response`.
    """

    value: float
    error: float
    scatter: float = 0.0


def _shifted_sums(distribution: Array, chances: Chances) -> Array:
    """Return the sum of masses times chances (Eq. 8), with log|A2| moved by each of SHIFTS.

    `distribution` is laid out like `Chances.flat`. The padded chances are longer than the masses,
    so correlating them gives a sum for each shift. The mass near zero drift adds the same to all of
    them.
    """
    sides, size = chances.nodes.shape
    on_lattice = distribution[:-sides].reshape(sides, size)
    near_zero = distribution[-sides:] @ chances.near_zero
    return sum(map(np.correlate, chances.padded, on_lattice), near_zero)


def shifted_probabilities(distributions: tuple[Array, Array], chances: Chances) -> Array:
    """Return a member's probability on one lattice, with log|A2| moved by each of SHIFTS.

    `distributions` is from `Grid.distributions`, for a single obliquity. Under evidence the result
    is the ratio E[L h] / E[L] of Eq. 11. A numerator of SMALLEST_IP or less has underflowed, and
    counts as 0, since a small denominator would magnify its noise.
    """
    (for_hits,), (for_likelihood,) = distributions
    hits = _shifted_sums(for_hits, chances)
    if chances.likelihood is None:
        return hits
    return safe_ratio(
        hits * (hits > SMALLEST_IP), _shifted_sums(for_likelihood, chances.likelihood)
    )


def roughness(by_shift: Array) -> Array:
    """Measure how badly a lattice resolves a member, from its probabilities at successive shifts.

    This is the largest second difference of their logarithm, along the last axis. Each shift moves
    log|A2| by one more step. For a Gaussian it is (step / sd)^2 however far out in the tail, and at
    a hard edge it is large.
    """
    return np.abs(np.diff(np.log(np.maximum(by_shift, SMALLEST_IP)), 2)).max(axis=-1)


def aliasing_error(by_shift: Array) -> Array:
    """Estimate the error that can remain even if halving the lattice's step changes nothing.

    `by_shift` has the probability with log|A2| moved by each of SHIFTS, along its last axis. Where
    those values are smooth, the error comes from the third moments that sharing a mass among nodes
    adds. They depend on where a mass falls between two nodes, so extrapolation cannot remove them,
    and their effect is in proportion to the third difference. Where the `roughness` exceeds
    MOST_ROUGHNESS, the keyhole may lie on a hard edge, where every step gives about half of the
    jump. Then the values' whole range is the error.
    """
    inner = by_shift[..., 1:-1]
    skew = SKEW_ERROR * np.abs(np.diff(inner, 3)).max(axis=-1)
    return np.where(roughness(inner) > MOST_ROUGHNESS, np.ptp(by_shift, axis=-1), skew)


def extrapolated(fine: Real, coarse: Real) -> Array:
    """Extrapolate to a step of 0, from the probabilities at one step and at twice that step.

    The error goes as the step squared, so a third of the last change is still to come. That is
    applied to the logarithm, which keeps a far tail positive. `coarse` must be positive.
    """
    return fine * np.clip(fine / coarse, 1 / MOST_LEVEL_RATIO, MOST_LEVEL_RATIO) ** (1 / 3)


def _cell_masses(grid: Grid) -> dict[str, Array]:
    """Return the probability of each variable's cells, for a grid that was built for one member."""
    variables = grid.model.variables
    return {name: variable.masses(grid.edges[name]) for name, variable in variables.items()}


def _refine(member: Model, events: list[Windows], rough: bool, finest: int) -> tuple[Array, Array]:
    """Halve the step until each event's probability settles, and return the values and errors.

    An event is a set of windows, and the `level` counts the halvings. All events share one
    convolution at each level, and each drops out once its relative error is within the tolerance.
    The error is the last change in the extrapolated value, plus the `aliasing_error`. Halving also
    stops at the level `finest`, or at the grid's size limit, but never before `fewest_halvings`.
    `rough` asks for a looser tolerance.
    """
    fewest_halvings, tolerance = (1, ROUGH_TOLERANCE) if rough else (2, CAREFUL_TOLERANCE)
    all_windows = tuple(window for windows in events for window in windows)
    step = coarse_step(member)

    # These hold one entry for each event, from the last level that it took part in.
    last_raw, values, errors = np.zeros((3, len(events)))
    was_smooth = np.zeros(len(events), dtype=bool)
    unsettled = np.ones(len(events), dtype=bool)
    for level in count():
        grid = Grid(member, all_windows, level, step)
        masses = _cell_masses(grid)
        distributions = grid.distributions(masses, masses[COS_OBLIQUITY][None])
        chances = map(grid.chances, compress(events, unsettled))
        by_shift = np.array([shifted_probabilities(distributions, chance) for chance in chances])
        raw = np.maximum(by_shift[:, UNSHIFTED], SMALLEST_IP)

        # The error goes as the step squared only if the level before this one was smooth.
        # Otherwise the value is extrapolated from itself, which leaves it as it is.
        can_extrapolate = was_smooth[unsettled]
        new_values = extrapolated(raw, np.where(can_extrapolate, last_raw[unsettled], raw))
        # The first extrapolation has no earlier one to compare with, so its correction counts.
        earlier = np.where((level == 1) & can_extrapolate, raw, values[unsettled])
        errors[unsettled] = np.abs(new_values - earlier) + aliasing_error(by_shift)
        values[unsettled] = new_values
        last_raw[unsettled] = raw
        was_smooth[unsettled] = roughness(by_shift[:, 1:-1]) <= MOST_ROUGHNESS

        if level >= fewest_halvings:
            unsettled &= (errors > tolerance * values) & ~(rough & (values < ROUGH_FAR_TAIL))
            if not (unsettled.any() and grid.can_refine and level < finest):
                break
        del grid, chances  # so that two grids are never in memory at once
    return values, errors


def integrate_all(
    member: Model, events: Sequence[Windows], rough: bool = False, finest: int = 99
) -> list[Integral]:
    """Return the probability of each event under one distribution, for little more than one costs.

    Parameters
    ----------
    member
        A single distribution. A family with intervals raises ValueError.
    events
        Each is a set of windows, in km from the origin of zeta. It happens if zeta lies in one.
    rough
        Whether to stop at about 0.3% and not 0.02%, which is enough for curves and for ranking.
    finest
        The most halvings of the lattice's step, though two are always made, or one if `rough`.
        The grid's size limit usually comes first.

    Returns
    -------
    An `Integral` for each event. One that no asteroid can reach has the value 0 and the error 0.
    One whose probability underflows has the value 0, and the most that it could be as its error.
    """
    weights = (ends for variable in member.variables.values() for ends in variable.weights)
    if member.dimension or any(low < high for low, high in weights):
        raise ValueError("a probability needs one distribution; take a member of the family")
    integrals = dict.fromkeys(events, Integral(0.0, 0.0))
    if reached := [windows for windows in events if member.reaches(windows)]:
        values, errors = _refine(member, reached, rough, finest)
        most_lost = SMALLEST_IP
        if member.evidence and (values <= SMALLEST_IP).any():
            # It is the numerator of Eq. 11 that underflows, and the ratio can be far greater.
            most_lost = min(SMALLEST_IP / max(likelihood(member, rough=True), SMALLEST_IP), 1.0)
        for windows, value, error in zip(reached, values.tolist(), errors.tolist(), strict=True):
            is_above_underflow = value > SMALLEST_IP
            integrals[windows] = (
                Integral(min(value, 1.0), error) if is_above_underflow else Integral(0.0, most_lost)
            )
    return [integrals[windows] for windows in events]


def integrate(member: Model, windows: Windows) -> Integral:
    """Return the probability that zeta lies in one of the windows, under a single distribution.

    Under evidence it is conditioned on the measured A2 (Eq. 11). A value of 0 with an error of 0
    means that no asteroid can hit. With a positive error, it means that the probability underflows.
    """
    return integrate_all(member, [windows])[0]


def likelihood(member: Model, rough: bool = False) -> float:
    """Return a member's mean likelihood E[L]: how well it fits the measured A2 (Eq. 11).

    L is a Gaussian in the drift, as is the chance of hitting a very narrow keyhole under an orbit
    error. So the same quadrature gives it, as the probability of that keyhole over its peak chance,
    EVIDENCE_SLIT. `rough` is passed to `integrate_all`. Without evidence the result is 1.
    """
    if not member.evidence:
        return 1.0
    measured, slit = member.evidence_as_keyhole()
    return integrate_all(measured, [slit], rough)[0].value / EVIDENCE_SLIT


def conditionals(
    member: Model, windows: Windows, level: int = 0
) -> dict[str, tuple[Array, Array, Array]]:
    """Return each variable's cell edges, cell masses, and the probability given each cell (Eq. 9).

    They are from one grid, whose step is halved `level` times, without extrapolation. Under
    evidence, the third array is the mean of the likelihood L times the hit, given each cell. It is
    not divided by E[L].
    """
    grid = Grid(member, windows, level)
    masses = _cell_masses(grid)
    gains = grid.gains(masses, grid.chances(windows))
    return {name: (grid.edges[name], masses[name], gains[name]) for name in masses}


def impactor_masses(member: Model, windows: Windows) -> dict[str, tuple[Array, Array]]:
    """Return each variable's cell edges, and the probability of lying in each cell and hitting.

    But for a constant factor, that is the variable's distribution among the asteroids that hit. It
    shows the sampler where to draw when its pilot sample has missed one of the ways to hit.
    """
    cells = conditionals(member, windows)
    return {name: (edges, masses * gains) for name, (edges, masses, gains) in cells.items()}
