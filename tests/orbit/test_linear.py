"""The probability of a linearised approach, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from ipbox.orbit.linear import disc_probability, likeliest_impactor, line_holds, line_probability


@pytest.mark.parametrize(("distance", "sd"), [(0, 1), (0.9, 0.05), (1.2, 0.05), (3, 2), (500, 300)])
def test_a_round_gaussian_on_the_disc(distance, sd):
    mean = distance * np.array([0.6, 0.8])
    exact = stats.ncx2.cdf(sd**-2, 2, (distance / sd) ** 2)
    assert disc_probability(mean, sd * np.eye(2)) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_any_gaussian_against_samples(seed):
    rng = np.random.default_rng(seed)
    jacobian, mean = (
        rng.normal(size=(7, 2)) * 10 ** rng.uniform(-1.5, 0.5, 2),
        rng.normal(size=2) / 2,
    )
    hits = np.linalg.norm(mean + rng.normal(size=(100_000, 7)) @ jacobian, axis=1) < 1
    assert disc_probability(mean, jacobian) == pytest.approx(hits.mean(), abs=0.006)


def test_a_line_serves_only_along_the_impacts_own_gradient():
    approach = {"nominal": [0.6, -2000.0], "jacobian": [[0.0, 600.0], [1e-3, 800.0]]}
    right, wrong = ({"along": along, "sigma_km": 1.0} for along in ([0.6, 0.8], [0.0, 1.0]))
    assert line_probability(approach, right) == pytest.approx(1.6e-3 * stats.norm.pdf(2), rel=3e-3)
    assert line_holds(right, approach, np.ones(2))
    assert not line_holds(wrong, approach, np.ones(2))
    assert likeliest_impactor(approach, np.ones(2)) == pytest.approx([1.2, 1.6], abs=2e-3)
