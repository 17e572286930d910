"""The rows of a file of samples from which several variables come (docs/direct.md).

A fit's parameters are often correlated: a larger asteroid must be darker to look as bright. Each
column becomes a histogram of its own, and the searches and the ceilings take those as independent.
`JointRows` keeps what is lost in that, so that the direct estimate can draw whole rows, and so that
the user can be told of the correlations.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from ipbox.model.physics import Array

NOTABLE_CORRELATION = 0.2  # a rank correlation of a smaller size is not reported
CHANCE_SDS = 3.0  # independent columns go beyond so many standard deviations once in 370 times


@dataclass(frozen=True, eq=False)
class JointRows:
    """Samples of several variables that were drawn together, and so may be correlated.

    Attributes
    ----------
    file
        The name of the file that they come from, for the user.
    names
        Two or more variables, whose reference distributions were all made from these rows.
    rows
        A row for each sample, with a column for each of `names`, in that variable's own unit.
    weights
        Each row's weight, on any scale. Rows of equal weight may all have 1.
    """

    file: str
    names: tuple[str, ...]
    rows: Array
    weights: Array

    def __post_init__(self) -> None:
        """Raise ValueError unless the arrays fit each other and the names, and can be drawn."""
        if self.weights.ndim != 1 or self.rows.shape != (len(self.weights), len(self.names)):
            raise ValueError(
                f"{self.file}: rows of the shape {self.rows.shape} do not fit weights of the shape "
                f"{self.weights.shape} and {len(self.names)} variables"
            )
        is_finite = np.isfinite(self.rows).all() and np.isfinite(self.weights).all()
        if not (is_finite and (self.weights >= 0).all() and self.weights.any()):
            raise ValueError(
                f"{self.file}: rows and weights must be finite, no weight may be negative, and "
                "some row must have a weight"
            )

    @classmethod
    def from_columns(cls, file: str, columns: dict[str, list[float]], weights: list[float]) -> Self:
        """Return the rows that a scenario stores, as a list of values for each variable."""
        return cls(file, tuple(columns), np.column_stack([*columns.values()]), np.array(weights))

    def with_only(self, names: Iterable[str]) -> Self:
        """Return the same samples with only the columns of these variables."""
        wanted = set(names)
        columns = [column for column, name in enumerate(self.names) if name in wanted]
        if len(columns) == len(self.names):
            return self
        kept_names = tuple(self.names[column] for column in columns)
        return replace(self, names=kept_names, rows=self.rows[:, columns])

    def distinct(self) -> Self:
        """Return each different row once, with the weight of all its copies. The weights sum to 1.

        A Markov chain repeats a row whenever it rejects a step, and a copy is no new sample.
        """
        order = np.lexsort(self.rows.T)
        rows, weights = self.rows[order], self.weights[order] / self.weights.max()
        firsts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
        weights = np.add.reduceat(weights, firsts) / weights.sum()
        return replace(self, rows=rows[firsts], weights=weights)

    def row_indices(self, uniform: Array) -> Array:
        """Turn numbers that are uniform between 0 and 1 into rows' indices, drawn by weight."""
        cumulative = np.cumsum(self.weights)
        return np.searchsorted(cumulative[:-1], uniform * cumulative[-1], side="right")


@dataclass(frozen=True)
class Correlation:
    """Two variables from one file, with Spearman's rank correlation of their samples."""

    file: str
    first: str
    second: str
    rank_correlation: float


def notable_correlations(joint: Iterable[JointRows]) -> list[Correlation]:
    """Return the pairs of variables that are notably correlated, with the strongest pair first.

    A rank correlation is notable if its size is at least NOTABLE_CORRELATION, and also CHANCE_SDS
    times the scatter that independent columns would show. That scatter is 1 / sqrt(n - 1), for
    Kish's effective number n of different rows. A dependence that neither rises nor falls, such as
    a ring of samples, has no rank correlation and is not found.
    """
    notable = []
    for samples in map(JointRows.distinct, joint):
        weights = samples.weights
        effective_rows = 1 / float(weights @ weights)
        ranks = [_standard_ranks(column, weights) for column in samples.rows.T]
        for (first, x), (second, y) in combinations(zip(samples.names, ranks, strict=True), 2):
            correlation = float(np.clip(weights @ (x * y), -1, 1))
            sds = abs(correlation) * math.sqrt(max(effective_rows - 1, 0))
            if abs(correlation) >= NOTABLE_CORRELATION and sds >= CHANCE_SDS:
                notable.append(Correlation(samples.file, first, second, correlation))
    return sorted(notable, key=lambda pair: -abs(pair.rank_correlation))


def _standard_ranks(column: Array, weights: Array) -> Array:
    """Return each sample's rank, scaled to a weighted mean of 0 and a standard deviation of 1.

    The `weights` sum to 1. A rank is the weight of all lower values, and half that of equal ones.
    A column that does not vary gets 0 throughout, and so is correlated with nothing.
    """
    _, places = np.unique(column, return_inverse=True)
    masses = np.bincount(places, weights)
    if np.count_nonzero(masses) < 2:
        return np.zeros(len(column))
    ranks = (np.cumsum(masses) - masses / 2 - 0.5)[places]
    return np.asarray(ranks / math.sqrt(weights @ ranks**2))
