"""Keep the rows of a file from which several variables come, for the direct estimate.

Each variable's histogram forgets which of its samples went with which of the others'. So the rows
are stored with the scenario too. A chain may have millions, and the scenario is passed to a job and
stored as text, so a long chain is thinned.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipbox.inputs.samples import PosteriorSamples
from ipbox.model.joint import JointRows
from ipbox.model.kernel import Interval
from ipbox.model.physics import Array
from ipbox.model.settings import StoredRows

MOST_ROWS = 5000  # that are stored of one file
STORED_DIGITS = 7  # significant ones, of each value and weight
THINNING_SEED = 0  # not the study's seed, so that the same file always gives the same rows


class Column(NamedTuple):
    """One variable's samples, in its own unit, with the file that they come from."""

    variable: str
    path: Path
    samples: PosteriorSamples

    def has_file_of(self, other: "Column") -> bool:
        """Tell whether both come from one file, however their entries spell its path."""
        return self.path.samefile(other.path)

    def has_rows_of(self, other: "Column") -> bool:
        """Tell whether both come from the same rows of one file, with the same weights."""
        mine, theirs = self.samples, other.samples
        return (
            self.has_file_of(other)
            and np.array_equal(mine.line_indices, theirs.line_indices)
            and np.allclose(mine.weights, theirs.weights, rtol=0.01, atol=0.001)
        )


def parted_columns(columns: Sequence[Column]) -> Iterator[tuple[str, str]]:
    """Yield each variable that takes other rows or weights from its file than an earlier one.

    The two cannot be drawn together. Each name comes with a warning that says so.
    """
    for column in columns:
        first = next(filter(column.has_file_of, columns))
        if not column.has_rows_of(first):
            warning = (
                f"it takes other rows or weights from {column.path} than {first.variable} does, so "
                "any correlation of the two is lost. Give both the same burn_in and weights"
            )
            yield column.variable, warning


def stored_rows(columns: Sequence[Column], supports: Mapping[str, Interval]) -> list[StoredRows]:
    """Return the rows of each file from which several variables take the same rows and weights.

    `supports` has the range of each variable's histogram. A row is left out if it has no weight, or
    if any of its values lies outside that range. Raises ValueError if that leaves none.
    """
    groups: dict[str, list[Column]] = {}
    for column in sorted(columns, key=lambda column: list(supports).index(column.variable)):
        first = next(filter(column.has_rows_of, columns))
        groups.setdefault(first.variable, []).append(column)
    records = []
    for group in (group for group in groups.values() if len(group) > 1):
        names = tuple(column.variable for column in group)
        rows = np.column_stack([column.samples.values for column in group])
        lows, highs = np.transpose([supports[name] for name in names])
        file, weights = group[0].path.name, group[0].samples.weights
        is_kept = (weights > 0) & ((lows <= rows) & (rows <= highs)).all(axis=1)
        if not is_kept.any():
            raise ValueError(f"no row of {file} lies within the supports of {' and '.join(names)}")
        joint = _thinned(JointRows(file, names, rows[is_kept], weights[is_kept]))
        by_name = {name: _rounded(values) for name, values in zip(names, joint.rows.T, strict=True)}
        records.append(StoredRows(file=file, columns=by_name, weights=_rounded(joint.weights)))
    return records


def _thinned(joint: JointRows) -> JointRows:
    """Return at most MOST_ROWS rows that stand for all of these, with the greatest weight 1.

    If there are more different rows than that, the total weight is cut into MOST_ROWS equal parts,
    and one row is drawn from each by weight. A row that is drawn several times gets as much more
    weight. Every n-th row would not do: it could be one walker of an ensemble, or one line of a
    grid.
    """
    joint = joint.distinct()
    if len(joint.weights) > MOST_ROWS:
        offsets = np.random.default_rng(THINNING_SEED).random(MOST_ROWS)
        drawn = joint.row_indices((np.arange(MOST_ROWS) + offsets) / MOST_ROWS)
        indices, counts = np.unique(drawn, return_counts=True)
        return JointRows(joint.file, joint.names, joint.rows[indices], counts / counts.max())
    return JointRows(joint.file, joint.names, joint.rows, joint.weights / joint.weights.max())


def _rounded(values: Array) -> list[float]:
    """Return the values to STORED_DIGITS, which is shorter, and the same on every machine."""
    return [float(f"{value:.{STORED_DIGITS}g}") for value in values]
