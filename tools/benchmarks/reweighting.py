"""The cost of one row and member."""

import numpy as np
from scipy import stats

from benchmarks.setting import FAMILY, KEYHOLES, fastest, search_rows, verdict
from ipbox.bounds.idea import Settings
from ipbox.model.physics import OBLIQUITY, Array, Real
from ipbox.sampling.reweighting import BLOCK_VALUES, Reweighter
from ipbox.tables.render import Table


def _with_scipy(rows: dict[str, Array], unit: Array) -> Array:
    terms = np.exp(rows["log_weight"])
    for name, _ in FAMILY.free:
        (kernel,), (mean, sd) = FAMILY.variables[name].kernels, FAMILY.values(name, 0, unit)
        variance = np.log1p((sd / mean) ** 2)
        law = stats.norm
        shape: list[Real] = [mean, sd]
        if kernel.family == "lognormal":
            law, shape = stats.lognorm, [variance**0.5, 0, mean * np.exp(-variance / 2)]
        terms *= law.pdf(rows[name], *shape) / np.diff(law.cdf(kernel.support, *shape))
    terms *= stats.norm.pdf(rows["rotation_period_h"], 30.56, 0.01)
    return np.bincount((2 * rows[OBLIQUITY] + 2).astype(int), 2 * terms)


def measure() -> Table:
    rows, rng = search_rows(KEYHOLES[-1]), np.random.default_rng(0)
    reweighter, units = (
        Reweighter(FAMILY, rows),
        rng.random((Settings.population, FAMILY.dimension)),
    )
    theirs = [_with_scipy(rows, unit).max() for unit in units]
    np.testing.assert_allclose(reweighter.extremes(units, 1)[0], theirs, rtol=1e-3)
    per_value = 1e9 / (reweighter.rows * len(units))
    ours = per_value * fastest(lambda: reweighter.extremes(units, 1), 50)
    scipy = per_value * fastest(lambda: [_with_scipy(rows, unit) for unit in units])
    block = rng.uniform(-30, 0, BLOCK_VALUES).astype(np.float32)
    out = block.copy()
    bare = 1e9 / BLOCK_VALUES * fastest(lambda: np.exp(block, out=out), 500)
    return Table(
        f"Reweighting {reweighter.rows:,} rows for {len(units)} members.",
        ["Method", "ns per row and member", "ipbox is", "Target"],
        [
            ["ipbox", f"{ours:.2f}", "", ""],
            [
                "scipy.stats pdfs",
                f"{scipy:.1f}",
                f"{scipy / ours:.0f} times faster",
                f"80: {verdict(scipy / ours >= 80)}",
            ],
            [
                "bare float32 exp",
                f"{bare:.2f}",
                f"{ours / bare:.1f} times slower",
                f"3: {verdict(ours / bare <= 3)}",
            ],
        ],
    )
