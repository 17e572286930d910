"""The cost of one row and member."""

import numpy as np
from scipy import stats

from benchmarks.setting import FAMILY, KEYHOLES, ranged, repeated, search_rows, times
from ipbox.model.physics import COS_OBLIQUITY, Array, Real
from ipbox.report.table import Table
from ipbox.search.idea import IdeaSettings
from ipbox.search.reweighting import BLOCK_VALUES, Reweighter

ROUNDS = 9


def _with_scipy(rows: dict[str, Array], unit: Array) -> Array:
    terms = np.exp(rows["log_weight"])
    for name, _ in FAMILY.free:
        (kernel,), (mean, sd) = (
            FAMILY.variables[name].kernels,
            FAMILY.kernel_parameters(name, 0, unit),
        )
        variance = np.log1p((sd / mean) ** 2)
        law = stats.norm
        shape: list[Real] = [mean, sd]
        if kernel.family == "lognormal":
            law, shape = stats.lognorm, [variance**0.5, 0, mean * np.exp(-variance / 2)]
        terms *= law.pdf(rows[name], *shape) / np.diff(law.cdf(kernel.support, *shape))
    terms *= stats.norm.pdf(rows["rotation_period_h"], 30.56, 0.01)
    return np.bincount((2 * rows[COS_OBLIQUITY] + 2).astype(int), 2 * terms)


def measure() -> Table:
    rows, rng = search_rows(KEYHOLES[-1]), np.random.default_rng(0)
    reweighter, units = (
        Reweighter(FAMILY, rows),
        rng.random((IdeaSettings.population, FAMILY.dimension)),
    )
    theirs = [_with_scipy(rows, unit).max() for unit in units]
    np.testing.assert_allclose(reweighter.extremes(units, 1)[0], theirs, rtol=1e-3)
    block = rng.uniform(-30, 0, BLOCK_VALUES).astype(np.float32)
    out, values = block.copy(), reweighter.rows * len(units)
    rounds = [
        [
            np.median(repeated(lambda: reweighter.extremes(units, 1), 30)) / values,
            np.median(repeated(lambda: [_with_scipy(rows, unit) for unit in units], 3)) / values,
            np.median(repeated(lambda: np.exp(block, out=out), 300)) / BLOCK_VALUES,
        ]
        for _ in range(ROUNDS)
    ]
    ours, scipy, bare = 1e9 * np.array(rounds).T
    faster, slower = scipy / ours, ours / bare
    return Table(
        f"Reweighting {reweighter.rows:,} rows for {len(units)} members, in {ROUNDS} rounds.",
        ["Method", "ns per row and member", "Ratio"],
        [
            ["ipbox", ranged(ours, times), ""],
            ["scipy.stats pdfs (slower by)", ranged(scipy, times), ranged(faster, times)],
            ["a bare float32 exp (faster by)", ranged(bare, times), ranged(slower, times)],
        ],
    )
