"""The ranges that the band leaves the response g, over slices of the surface variables' p-boxes.

A distribution inside a p-box puts each slice's probability within that slice's interval
(drift_pbox.py). So in each combination of slices, g lies in a range that Eq. P3 gives. How the
slices are cut decides only how tight the ranges are.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.sparse import csr_array

from ipbox.ceiling.drift_pbox import MASSES, MERGED, SCORES, PBox, bond_pbox, variable_pbox
from ipbox.ceiling.steps import cells_between
from ipbox.model.family import Model
from ipbox.model.physics import (
    DENSITY,
    DIAMETER,
    INERTIA,
    OBLIQUITY,
    PERIOD,
    Array,
    Ends,
    spin_inertia,
)
from ipbox.model.response import FEWEST_SKINS, band, diurnal_range, orbit_inertia, seasonal_skin_m
from ipbox.model.variables import Variable

MOST_COMBINATIONS = 1_000_000
FINEST_SLICE = 0.01  # as a change of log|g|
BULK_SCORE = 3.0  # beyond this normal score, slices widen
CELL = 0.004  # of log|g|, to which the ranges are rounded outwards
SMALLEST_CELL = 1e-5  # of the greatest |g|


class Slices(NamedTuple):
    low: Array
    high: Array
    masses: Array


class Sliceable(NamedTuple):
    pbox: PBox
    effect: PBox  # roughly, what the variable adds to log|g|

    def starts(self, size: float) -> Array:
        """Where slices begin, so that each changes the effect by about `size`."""
        steps = (np.abs(np.diff(self.effect.low)) + np.abs(np.diff(self.effect.high))) / 2
        pace = np.r_[0, (steps / np.hypot(1, SCORES[1:-1] / BULK_SCORE)).cumsum()]
        return np.flatnonzero(np.diff(np.floor(pace / size), prepend=-1))

    def sliced(self, size: float) -> Slices:
        starts = self.starts(size)
        high = self.pbox.high[np.r_[starts[1:], len(MASSES)] - 1]
        return Slices(self.pbox.low[starts], high, np.add.reduceat(MASSES, starts))


def _slices(model: Model) -> tuple[list[Slices], list[Slices]]:
    """The finest that fit: of the Bond albedo, the inertia and the period; and of each kernel of
    the obliquity."""
    bond = bond_pbox(model)
    inertia, period = (variable_pbox(model.variables[name]) for name in (INERTIA, PERIOD))
    thermal = [
        Sliceable(bond, bond.mapped(lambda albedo: -2 * np.log1p(-albedo))),
        Sliceable(inertia, inertia.mapped(lambda log10: np.log(10) * log10)),
        Sliceable(period, period.mapped(lambda hours: np.log(hours) / 4)),
    ]
    kernels = model.variables[OBLIQUITY].kernels
    pboxes = [variable_pbox(Variable.of(own)) for own in kernels]
    cosines = [Sliceable(own, own.mapped(lambda cosine: 3 * cosine)) for own in pboxes]
    size = FINEST_SLICE
    while True:
        count = np.prod([len(own.starts(size)) for own in thermal])
        if count * sum(len(own.starts(size)) for own in cosines) <= MOST_COMBINATIONS:
            return [own.sliced(size) for own in thermal], [own.sliced(size) for own in cosines]
        size *= 1.2


def _term_ranges(model: Model, thermal: list[Slices]) -> tuple[Ends, Ends, Array]:
    """The ranges of d and of s in each combination of the thermal slices, and its mass."""
    indices = np.indices([len(own.masses) for own in thermal]).reshape(len(thermal), -1)
    bond, inertia, period = (
        Slices(*np.array(own)[:, i]) for own, i in zip(thermal, indices, strict=True)
    )
    asteroid, albedos = model.asteroid, (bond.low, bond.high)
    spins = spin_inertia(inertia.low, period.high), spin_inertia(inertia.high, period.low)
    seasons = orbit_inertia(asteroid, inertia.low), orbit_inertia(asteroid, inertia.high)
    weak, strong = asteroid.unit_a2_range(albedos, seasons)
    masses = bond.masses * inertia.masses * period.masses
    return asteroid.unit_a2_range(albedos, spins), (weak / 2, strong / 2), masses


@dataclass(frozen=True)
class Ranges:
    """Runs of cells of g, from `first` to `last`, and their masses under each obliquity kernel."""

    first: Array
    last: Array
    masses: csr_array

    @classmethod
    def of(cls, edges: Array, ends: Ends, masses: Array, kernels: Array) -> Self:
        """Combinations that touch the same cells are taken together."""
        first, last = cells_between(edges, ends[0].ravel(), ends[1].ravel())
        runs, columns = np.unique(first * len(edges) + last, return_inverse=True)
        rows = np.broadcast_to(kernels, masses.shape).ravel()
        return cls(*np.divmod(runs, len(edges)), csr_array((masses.ravel(), (rows, columns))))


def response_ranges(model: Model, factor: float) -> tuple[Array, list[Ranges]]:
    """The edges of the cells of g, and the ranges: of the band, and of the paper's response."""
    thermal, cosines = _slices(model)
    diurnal, seasonal, thermal_masses = _term_ranges(model, thermal)
    low, high, shares = (np.concatenate(own)[:, None] for own in zip(*cosines, strict=True))
    kernels = np.repeat(np.arange(len(cosines)), [len(own.masses) for own in cosines])[:, None]
    banded = band(model.asteroid.eccentricity, factor, diurnal, seasonal, (low, high))
    papers = diurnal_range(diurnal, (low, high))
    greatest = max(float(np.abs(end).max()) for end in (*banded, diurnal[1]))
    sizes = greatest * np.exp(np.arange(0, np.log(SMALLEST_CELL), -CELL))
    edges, masses = np.r_[-sizes, 0, sizes[::-1]], shares * thermal_masses
    return edges, [Ranges.of(edges, ends, masses, kernels) for ends in (banded, papers)]


def small_body_share(model: Model) -> float:
    """At least any member's share of bodies under FEWEST_SKINS across, where the band fails.

    Each variable is at that end of its p-box which makes the body small beside its skin.
    """
    diameter, density, inertia = (
        variable_pbox(model.variables[name]) for name in (DIAMETER, DENSITY, INERTIA)
    )
    masses = MASSES.reshape(-1, MERGED).sum(axis=1)
    highs = inertia.high[MERGED - 1 :: MERGED, None]
    skins = seasonal_skin_m(model.asteroid, highs, density.low[::MERGED])
    smaller = np.r_[0, MASSES.cumsum()][np.searchsorted(diameter.low, FEWEST_SKINS * skins)]
    return min(float(masses @ smaller @ masses), 1.0)
