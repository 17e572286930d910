"""The paper's uniform scheme, against drawing every point."""

import numpy as np
import pytest
from scipy import stats

from ipbox.errors import InputError
from ipbox.quadrature.integral import integrate
from ipbox.sampling.estimate import estimate
from ipbox.sampling.search_sample import UniformSampler
from support import CONSTANTS, KEYHOLES, model


@pytest.mark.parametrize(
    ("windows", "settings"),
    [
        (((-230, -200),), {}),
        (((-3, 5),), {}),
        (((-900, -700), (-1, 1), (100, 130)), {"encounter": {"sigma_km": 40}}),
        (((-230, -200),), {"variables": {"cos_obliquity": CONSTANTS["cos_obliquity"]}}),
    ],
)
def test_thinning_has_the_distribution_of_hit_or_miss(windows, settings):
    family, rng, points = model(**settings), np.random.default_rng(0), 10**6
    literal = {name: rng.uniform(*family.support(name), points) for name in family.variables}
    offset = family.drift_km(literal) + rng.normal(0, family.sigma_km, points)
    literal["zeta_km"] = family.origin_km + offset
    hit = np.any([(low < offset) & (offset < high) for low, high in windows], axis=0)
    parts = list(UniformSampler(family, windows).replicates(points, points, 4, rng))
    hits = sum(len(rows["a2"]) for rows in parts)
    assert abs(hits - hit.sum()) < 4 * (2 * hits) ** 0.5
    for name, values in literal.items():
        thinned = np.concatenate([rows[name] for rows in parts])
        assert stats.ks_2samp(thinned, values[hit]).pvalue > 1e-4, name


def test_a_trillion_points():
    default, broad = model(), {}
    for name in default.variables:
        low, high = default.support(name)
        broad[name] = {"family": "uniform", "low": low, "high": high}
    family = model(variables=broad)
    windows = family.windows([KEYHOLES["2068"]])
    rng = np.random.default_rng(1)
    sampled = estimate(family, UniformSampler(family, windows).replicates(10**12, 10**12, 4, rng))
    assert sampled.value == pytest.approx(
        integrate(family, windows).value, rel=4 / sampled.ess**0.5
    )
    assert sampled.ess == pytest.approx(1e12 * sampled.value)


def test_refuses_more_hits_than_a_disk_holds():
    with pytest.raises(InputError, match="use fewer points"):
        model(sampling={"scheme": "uniform", "points": "1e15"})
