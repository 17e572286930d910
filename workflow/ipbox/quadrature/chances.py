"""The chance of a hit given A2 (Eq. 7), and its average around each node of the lattice."""

from dataclasses import dataclass

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.kernel import GAUSSIAN_REACH, normal_mass
from ipbox.model.physics import Array
from ipbox.quadrature.lattice import Lattice, collect
from ipbox.quadrature.terms import SIDES

MARGIN = 4
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)
BLUR_SCORES = np.linspace(-GAUSSIAN_REACH, GAUSSIAN_REACH, 223)  # cuts around a blurred edge


@dataclass(frozen=True)
class Chances:
    """The chance of a hit at each node of log|A2|, and at A2 near 0, for each of SIDES."""

    padded: Array  # with MARGIN more nodes at either end
    near_zero: Array

    @property
    def nodes(self) -> Array:
        return self.padded[:, MARGIN:-MARGIN]

    def flat(self) -> Array:
        return np.r_[self.nodes.ravel(), self.near_zero]


def hit_chance(drift_km: Array, windows: Windows, sigma_km: float) -> Array:
    """Eq. 7."""
    if sigma_km == 0:
        return np.asarray(np.searchsorted(np.ravel(windows), drift_km) % 2, dtype=float)
    return np.sum(
        [normal_mass((a - drift_km) / sigma_km, (b - drift_km) / sigma_km) for a, b in windows], 0
    )


def chances(model: Model, windows: Windows, lattice: Lattice) -> Chances:
    """Average Eq. 7 over each node's spline, piece by piece between the windows' edges."""
    sigma, slope = model.sigma_km, model.km_per_a2
    lattice = Lattice(lattice.step, lattice.first - MARGIN, lattice.size + 2 * MARGIN)
    breaks = np.unique(np.ravel(windows)[:, None] + BLUR_SCORES * sigma)
    borders = np.arange(-1.5, lattice.size + 1)
    nodes = []
    for side in SIDES:
        sizes = breaks / (side * slope)
        cuts = np.log(sizes[sizes > 0]) / lattice.step - lattice.first
        cuts = np.union1d(borders, cuts[(cuts > borders[0]) & (cuts < borders[-1])])
        half = np.diff(cuts)[:, None] / 2
        positions = (cuts[:-1, None] + half * (1 + GAUSS_POINTS)).ravel()
        drift = side * slope * np.exp((positions + lattice.first) * lattice.step)
        weights = (half * GAUSS_WEIGHTS).ravel() * hit_chance(drift, windows, sigma)
        nodes.append(collect(positions, weights, lattice.size))
    near_zero = hit_chance(np.array(SIDES) * np.sign(slope) * 1e-300, windows, sigma)
    return Chances(np.array(nodes), near_zero)
