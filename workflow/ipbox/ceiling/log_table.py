"""Upper bounds on a function of a logarithm, as tables that are only ever rounded outwards.

The bound on the body (body.py) works on s = log|drift|, to which each of the body's variables adds
its own logarithm. This module holds what is known about a function of s between two stages, and
turns the chance of a hit into the first such function. docs/body-bound.md has the argument.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ipbox.ceiling.reach import range_maxima
from ipbox.model.family import Model, Windows
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array

LOG_STEP = 2.0**-11  # node k lies at k times this, and cell k runs from node k to node k + 1
LOG_ROUNDING = 1e-13  # widens a range of logarithms, for floating-point rounding
PIECES_PER_SD = 100  # of the orbit error around a window's edge, and of the measured A2
FINE_SDS = 12  # how far those pieces go; the chance beyond is bounded by a constant
FAR_KM = 1e100  # stands in for the centre of a window without an upper end
LONGEST_TABLE = 60.0  # in log|drift|; all smaller drifts share one piece


@dataclass(frozen=True)
class Table:
    """A value for every cell, or every node, of the whole line.

    `values` starts at the index `first`. Its first and last item also hold for all indices beyond.
    """

    first: int
    values: Array

    @property
    def end(self) -> int:
        """The index after that of the last item of `values`."""
        return self.first + len(self.values)

    def take(self, first: int, count: int) -> Array:
        """Return the values at `count` consecutive indices, from `first` on."""
        return self.values.take(np.arange(count) + (first - self.first), mode="clip")

    def trimmed(self) -> "Table":
        """Return the same table without the repeats of its outermost values."""
        changes = np.flatnonzero(np.diff(self.values))
        if not len(changes):
            return Table(self.first, self.values[:1])
        return Table(self.first + int(changes[0]), self.values[changes[0] : changes[-1] + 2])

    def greatest(self, low: Array, high: Array) -> Array:
        """Return the greatest value of the cells that each range of logarithms touches."""
        first, last = (
            np.clip(np.floor(end / LOG_STEP) - self.first, 0, len(self.values) - 1).astype(int)
            for end in (low - LOG_ROUNDING, high + LOG_ROUNDING)
        )
        return range_maxima(self.values, first, last)


def aligned(tables: Iterable[Table]) -> tuple[int, Array]:
    """Return a first index and a row for each table, over a range that holds all of them."""
    tables = list(tables)
    first, end = min(table.first for table in tables), max(table.end for table in tables)
    return first, np.array([table.take(first, end - first) for table in tables])


@dataclass(frozen=True)
class Majorant:
    """A function F that lies above the one to be averaged, described in two ways.

    The *hat* of a node is 1 there, and falls linearly to 0 at the two neighbouring nodes.

    Attributes
    ----------
    peaks
        At least the greatest F in each cell.
    gains, losses
        The integrals of the positive and of the negative part of F against each node's hat. Neither
        is negative. A keyhole far narrower than a cell has a high peak, but only a small gain.
    """

    peaks: Table
    gains: Table
    losses: Table

    @classmethod
    def from_peaks(cls, peaks: Table) -> Self:
        """Describe the step function that has these values throughout its cells."""
        cells = peaks.take(peaks.first - 1, len(peaks.values) + 2)
        gains, losses = (
            Table(peaks.first, (part[1:] + part[:-1]) * (LOG_STEP / 2))
            for part in (np.maximum(cells, 0), np.maximum(-cells, 0))
        )
        return cls(peaks, gains, losses)

    @property
    def extent(self) -> tuple[int, int]:
        """A first and a last index beyond which none of the three tables changes."""
        varying = [table for table in (self.gains, self.losses) if len(table.values) > 1]
        tables = [self.peaks, *varying]
        return min(table.first for table in tables), max(table.end for table in tables)

    def mirrored(self) -> "Majorant":
        """Describe the function whose value at s is this one's at -s."""
        gains, losses = (Table(1 - t.end, t.values[::-1]) for t in (self.gains, self.losses))
        return Majorant(mirrored_cells(self.peaks), gains, losses)


def mirrored_cells(cells: Table) -> Table:
    """Return the table of cells whose value at s is this one's at -s."""
    return Table(-cells.end, cells.values[::-1])


def _greatest_chances(sizes_km: Array, windows: Array, sigma_km: float) -> Array:
    """Bound the chance of a hit in each piece between the rising drifts `sizes_km`.

    A window's chance falls with the distance from its centre, so it is greatest at the piece's
    nearest point. Each window adds that to the pieces within FINE_SDS orbit errors of it, and the
    Gaussian's tail beyond that distance to all pieces. A window may have infinite ends.
    """
    far_chance = len(windows) * normal_mass(FINE_SDS, np.inf) if sigma_km else 0.0
    chances = np.full(len(sizes_km) - 1, far_chance)
    low_km, high_km = sizes_km[:-1], sizes_km[1:]
    for start, end in windows:
        least_km, most_km = start - FINE_SDS * sigma_km, end + FINE_SDS * sigma_km
        if most_km <= 0:  # a drift of exactly 0 is left to the caller
            continue
        near = slice(np.searchsorted(high_km, least_km), np.searchsorted(low_km, most_km, "right"))
        if sigma_km == 0 or (start, end) == (-np.inf, np.inf):
            chances[near] = 1
            continue
        centre_km = min((start + end) / 2, FAR_KM)
        nearest = np.clip(centre_km, low_km[near], high_km[near])
        chances[near] += normal_mass((start - nearest) / sigma_km, (end - nearest) / sigma_km)
    return np.minimum(chances, 1)


def _cuts_km(windows: Array, sigma_km: float, measured_km: tuple[float, float] | None) -> Array:
    """Return the positive drifts between which the chance of a hit and the likelihood vary little.

    Any cuts give a valid bound, and these give a close one. A window's edge gets a cut just to
    either side. The cuts of the orbit error are multiples of one width, so that keyholes which lie
    close together share them.
    """
    edges_km = windows[np.isfinite(windows)]
    cuts_km = [edges_km * (1 - LOG_ROUNDING), edges_km * (1 + LOG_ROUNDING)]
    within_sd = np.arange(PIECES_PER_SD) / PIECES_PER_SD
    whole_sds = np.arange(-FINE_SDS - 1, FINE_SDS + 2)
    if sigma_km:
        near_edges = np.unique(np.round(edges_km / sigma_km)[:, None] + whole_sds)
        cuts_km.append(sigma_km * (near_edges[:, None] + within_sd).ravel())
    if measured_km:
        mean_km, sd_km = measured_km
        cuts_km.append(mean_km + sd_km * (whole_sds[:, None] + within_sd).ravel())
    all_cuts_km = np.concatenate(cuts_km)
    return all_cuts_km[all_cuts_km > 0]


class Excess:
    """The excess L (h - c) for the drifts of one sign, as a function of log|drift| in km.

    h is the chance of a hit, L the likelihood and c the level of Eq. C5. The drifts are cut into
    *pieces* at every node, and wherever h or L changes quickly. Each piece gets a greatest h, and a
    least and a greatest L, which serve every level.
    """

    def __init__(self, model: Model, windows: Windows, sign: int) -> None:
        """Cut the drifts of this sign into pieces, and bound h and L in each."""
        windows_km = np.sort(sign * np.array(windows, dtype=float).reshape(-1, 2), axis=1)
        measured_km = None
        if evidence := model.evidence:
            slope = model.km_per_a2
            measured_km = sign * slope * evidence.a2, abs(slope) * evidence.sigma
        cuts = np.log(_cuts_km(windows_km, model.sigma_km, measured_km))
        highest = cuts.max() if len(cuts) else 0.0
        cuts = cuts[cuts > highest - LONGEST_TABLE]
        # Spare cells at either end keep every cut out of the outermost pieces.
        self._first = int(np.floor(cuts.min(initial=highest) / LOG_STEP)) - 3
        nodes = np.arange(self._first, np.ceil(highest / LOG_STEP) + 4)
        positions = np.union1d(nodes, cuts / LOG_STEP)
        self._cell_starts = np.searchsorted(positions, nodes[:-1])
        self._widths = np.diff(positions) * LOG_STEP
        self._upper_shares = (positions[:-1] + positions[1:]) / 2 - np.floor(positions[:-1])

        # The outermost pieces stand for all drifts beyond them too.
        sizes_km = np.r_[0, np.exp(positions[1:-1] * LOG_STEP), np.inf]
        self._chances = _greatest_chances(sizes_km, windows_km, model.sigma_km)
        self._least_likelihood = self._greatest_likelihood = np.ones(1)
        if measured_km:
            scores = (sizes_km - measured_km[0]) / measured_km[1]
            nearest = np.abs(np.clip(0, scores[:-1], scores[1:]))
            farthest = np.maximum(-scores[:-1], scores[1:])
            self._greatest_likelihood = np.exp(-(np.minimum(nearest, FINE_SDS) ** 2) / 2)
            self._least_likelihood = np.exp(-(farthest**2) / 2) * (farthest < FINE_SDS)

    def majorant(self, level: float) -> Majorant:
        """Describe a step function that is at least L (h - `level`) in every piece.

        Where h exceeds the level, that takes the piece's greatest L, and elsewhere its least.
        """
        values = self._chances - level
        values *= np.where(values > 0, self._greatest_likelihood, self._least_likelihood)
        peaks = Table(self._first, np.maximum.reduceat(values, self._cell_starts))

        def against_hats(part: Array) -> Table:
            """Integrate a step function against each hat, which is linear within a piece."""
            areas = part * self._widths
            to_upper = np.add.reduceat(areas * self._upper_shares, self._cell_starts)
            to_lower = np.add.reduceat(areas * (1 - self._upper_shares), self._cell_starts)
            below, above = part[0] * LOG_STEP / 2, part[-1] * LOG_STEP / 2
            return Table(self._first, np.r_[below, to_upper] + np.r_[to_lower, above]).trimmed()

        gains, losses = (against_hats(np.maximum(sign * values, 0)) for sign in (1, -1))
        return Majorant(peaks.trimmed(), gains, losses)
