"""The terms of Eq. 6 that are the logarithm of one variable, each cut into cells."""

import math

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH
from ipbox.model.physics import OBLIQUITY, POWERS, Array
from ipbox.model.variables import Variable
from ipbox.quadrature.lattice import deposit, deposit_line

SIDES = (-1, 1)  # of cos(obliquity)


def geometric(low: float, high: float, step: float) -> Array:
    count = max(math.ceil(math.log(high / low) / step), 0)
    values = low * (high / low) ** (np.arange(count + 1) / max(count, 1))
    values[-1] = high if count else low
    return values


def cell_edges(variable: Variable, extra: Array, refinement: int) -> Array:
    """Edges that resolve the variable's members, and the `extra` ones that the lattice needs."""
    knots = variable.knots(refinement)
    inside = extra[(extra > knots[0]) & (extra < knots[-1])]
    return knots if variable.is_point else np.union1d(knots, inside)


class PowerTerm:
    """-log D, -log rho, or the logarithm of the model factor."""

    def __init__(self, model: Model, name: str, step: float, refinement: int) -> None:
        variable = model.variables[name]
        self.edges = cell_edges(variable, geometric(*variable.span(), step), refinement)
        self.deposit = deposit_line(POWERS[name] * np.log(self.edges) / step)


def negligible_drift_km(model: Model, windows: Windows) -> float:
    """A drift below this is as good as none, for the hit and for the likelihood."""
    ends = np.abs(np.array(windows, dtype=float))
    nearest = ends[ends > 0].min(initial=np.inf)
    negligible = max(nearest - GAUSSIAN_REACH * model.sigma_km, 1e-5 * model.sigma_km)
    if model.sigma_km > 0 and ends.min() == 0:
        negligible = 1e-5 * model.sigma_km
    if evidence := model.evidence:
        clear = max(abs(evidence.a2) - GAUSSIAN_REACH * evidence.sigma, 1e-3 * evidence.sigma)
        negligible = min(negligible, clear * abs(model.km_per_a2))
    return float(negligible)


def smallest_cosine(model: Model, windows: Windows) -> float:
    """Below this |cos(gamma)|, even the strongest drift is too small to matter."""
    negligible = negligible_drift_km(model, windows)
    _, strongest = model.asteroid.a2_range(model.box(GAUSSIAN_REACH) | {OBLIQUITY: (1, 1)})
    largest = max(map(abs, model.variables[OBLIQUITY].span())) or 1.0
    return min(float(negligible / abs(model.km_per_a2 * strongest)), largest) / 2


class ObliquityTerm:
    """log|cos(gamma)|, apart for each of SIDES. Cells near 0 stay off the lattice."""

    def __init__(self, model: Model, windows: Windows, step: float, refinement: int) -> None:
        variable, floor = model.variables[OBLIQUITY], smallest_cosine(model, windows)
        low, high = variable.span()
        sizes = geometric(max(floor, low, -high), max(abs(low), abs(high)) or 1.0, step)
        self.edges = cell_edges(variable, np.r_[-sizes, 0, sizes], refinement)

        middles = (self.edges[1:] + self.edges[:-1]) / 2
        on_side, tiny = np.array([middles < 0, middles >= 0]), np.abs(middles) < floor
        self.on_lattice, self.near_zero = on_side & ~tiny, on_side & tiny
        positions = np.log(np.maximum(np.abs(self.edges), floor)) / step
        self.deposit = deposit((positions[1:] + positions[:-1]) / 2, np.abs(np.diff(positions)))

    def distributions(self, masses: Array) -> list[Array]:
        """For each of SIDES, the lattice masses from cell masses, a column for each row."""
        return [self.deposit.matrix @ (masses * cells).T for cells in self.on_lattice]
