"""The sample-free estimator: probabilities of one distribution, refined until they settle."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, count

import numpy as np

from ipbox.model.family import SLIT, Model, Windows, ratio
from ipbox.model.physics import OBLIQUITY, Array
from ipbox.quadrature.grid import MARGIN, Chances, Grid
from ipbox.quadrature.terms import coarse_step

FAR_TAIL = 1e-12  # below it, only the first digits of a probability's logarithm matter
NEGLIGIBLE_IP = 1e-20  # little effort goes into a gap below it

TOLERANCE = 2e-4
ROUGH_TOLERANCE = 0.05  # the first extrapolation's correction, which leaves about its square
ROUGH_FLOOR = 1e-30  # a rough probability below this is only an order of magnitude
SHIFTS = range(-MARGIN, MARGIN + 1)  # in steps, over which a probability must be smooth
ROUGH = 0.02  # a greater `roughness` means an edge or a peak that the lattice does not resolve
SKEW = 0.2  # six deposits with third moments up to 0.048, over 3!, times 4 from extrapolating
LEAST_SOUGHT = 1e-100  # no search or sample is spent on a smaller probability
SMALLEST = 1e-290  # below this, products of masses underflow


@dataclass(frozen=True)
class Integral:
    value: float
    error: float
    scatter: float = 0.0  # the part of the error that is a standard error, of random points


def _sums(distribution: Array, chances: Chances) -> Array:
    sides, size = chances.nodes.shape
    masses = distribution[:-sides].reshape(sides, size)
    return sum(map(np.correlate, chances.padded, masses), distribution[-sides:] @ chances.near_zero)


def shifted(distributions: tuple[Array, Array], chances: Chances) -> Array:
    """One member's Eq. 8, or under evidence Eq. 11, with log|A2| moved by each of SHIFTS."""
    hits = _sums(distributions[0][0], chances)
    if chances.likelihood is None:
        return hits
    return ratio(hits * (hits > SMALLEST), _sums(distributions[1][0], chances.likelihood))


def roughness(values: Array) -> Array:
    """The largest second difference of log(`shifted`): (step / sd)^2 for a Gaussian."""
    return np.abs(np.diff(np.log(np.maximum(values, SMALLEST)), 2)).max(axis=-1)


def aliasing_error(values: Array) -> Array:
    """The error that the change between two levels can miss, from the values at SHIFTS.

    A deposit's third moment depends on where a mass falls between two nodes, which extrapolation
    cannot remove. And beside a hard edge every level gives about half the jump.
    """
    near = values[..., 1:-1]
    skew = SKEW * np.abs(np.diff(near, 3)).max(axis=-1)
    return np.where(roughness(near) > ROUGH, np.ptp(values, axis=-1), skew)


def _masses(grid: Grid) -> dict[str, Array]:
    return {name: v.masses(grid.edges[name]) for name, v in grid.model.variables.items()}


def conditionals(
    member: Model, windows: Windows, level: int = 0
) -> dict[str, tuple[Array, Array, Array]]:
    """Each variable's cell edges, masses and gains (Eq. 9). Under evidence, those include L."""
    grid = Grid(member, windows, level)
    masses = _masses(grid)
    gains = grid.gains(masses, grid.chances(windows))
    return {name: (grid.edges[name], masses[name], gains[name]) for name in masses}


def impactors(member: Model, windows: Windows) -> dict[str, tuple[Array, Array]]:
    """Each variable's cell edges, and each cell's share of the probability."""
    return {n: (edges, m * g) for n, (edges, m, g) in conditionals(member, windows).items()}


def _on_grid(grid: Grid, events: Sequence[Windows]) -> Array:
    masses = _masses(grid)
    distributions = grid.distributions(masses, masses[OBLIQUITY][None])
    return np.array([shifted(distributions, grid.chances(windows)) for windows in events])


def integrate_all(
    member: Model, events: Sequence[Windows], rough: bool = False, finest: int = 99
) -> list[Integral]:
    """The probability that zeta falls in each set of windows.

    The step is halved, and each pair of levels is extrapolated to a step of 0. The error is the
    change in that extrapolation over the last halving, plus what that can miss.
    `rough` stops early, for curves.
    """
    if member.dimension or any(a < b for v in member.variables.values() for a, b in v.weights):
        raise ValueError("a probability needs one distribution; take a member of the family")
    reached = [windows for windows in events if member.reaches(windows)]
    if not reached:
        return [Integral(0.0, 0.0)] * len(events)
    every = tuple(window for windows in reached for window in windows)
    halvings, tolerance = (1, ROUGH_TOLERANCE) if rough else (2, TOLERANCE)
    raw, best, error = np.zeros((3, len(reached)))
    was_rough, going = np.ones((2, len(reached)), dtype=bool)
    coarse = coarse_step(member)
    for level in count():
        grid = Grid(member, every, level, coarse)
        values = _on_grid(grid, list(compress(reached, going)))
        own = np.maximum(values[:, len(SHIFTS) // 2], SMALLEST)
        # In the logarithm, so that a far tail stays positive. A level far from the previous one,
        # or after a rough one, is not yet in the regime that extrapolation assumes.
        change = np.clip(own / np.where(was_rough[going], own, raw[going]), 1e-3, 1e3)
        extrapolated = own * change ** (1 / 3)
        # The first extrapolation has no earlier one to go by, but its own correction.
        first = (level == 1) & ~was_rough[going]
        error[going] = np.abs(extrapolated - np.where(first, own, best[going]))
        error[going] += aliasing_error(values)
        raw[going], best[going] = own, extrapolated
        was_rough[going] = roughness(values[:, 1:-1]) > ROUGH
        if level >= halvings:
            going &= (error > tolerance * best) & ~(rough & (best < ROUGH_FLOOR))
            if not (going.any() and grid.can_refine and level < finest):
                break
    # Under evidence it is the numerator that underflows.
    lost = member.evidence and (best <= SMALLEST).any()
    unknown = min(SMALLEST / max(likelihood(member, True), SMALLEST), 1.0) if lost else SMALLEST
    found = {
        windows: Integral(min(float(v), 1.0), float(e)) if v > SMALLEST else Integral(0.0, unknown)
        for windows, v, e in zip(reached, best, error, strict=True)
    }
    return [found.get(windows, Integral(0.0, 0.0)) for windows in events]


def integrate(member: Model, windows: Windows) -> Integral:
    """The impact probability of one distribution. It is exactly 0 if its error is too."""
    return integrate_all(member, [windows])[0]


def likelihood(member: Model, rough: bool = False) -> float:
    """E[L] of Eq. 11. Without evidence it is 1."""
    if not member.evidence:
        return 1.0
    measured, windows = member.measurement()
    return integrate_all(measured, [windows], rough)[0].value / SLIT
