"""The kernels and the best weights, against SciPy and closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

from ipbox.model.kernels import LogNormal, Normal, Uniform
from ipbox.model.variables import Variable

X = np.linspace(0.5, 5, 46)


def test_a_normal_is_truncated_and_renormalised():
    kernel, oracle = Normal(((1, 1), (2, 2)), (0.5, 5)), stats.truncnorm(-0.25, 2, 1, 2)
    assert np.exp(kernel.log_pdf(X, 1, 2)) == pytest.approx(oracle.pdf(X))
    assert kernel.masses(X, 1, 2) == pytest.approx(np.diff(oracle.cdf(X)))
    assert kernel.log_pdf(np.array([0.4, 5.1]), 1, 2).tolist() == [-np.inf] * 2


def test_a_normal_whose_mean_lies_outside_its_support_still_has_a_bulk():
    assert Normal(((-1.25, -1.25), (0.1, 0.1)), (-1, 1)).span(2) == pytest.approx((-1, -0.8))


def test_a_lognormal_has_the_stated_moments():
    kernel, x = LogNormal(((2, 2), (0.85, 0.85)), (0, 200)), np.linspace(0, 200, 400_001)
    pdf = np.exp(kernel.log_pdf(x, 2, 0.85))
    moments = [np.trapezoid(pdf * f, x) for f in (1, x, (x - 2) ** 2)]
    assert moments == pytest.approx([1, 2, 0.85**2])


def test_masses_keep_their_precision_in_both_tails():
    masses = Normal(((0, 0), (1, 1)), (-40, 40)).masses(np.array([-31.0, -30, 30, 31]), 0, 1)
    tail = stats.norm.sf(30) - stats.norm.sf(31)
    assert masses == pytest.approx([tail, 1, tail], rel=1e-10, abs=0)


def test_the_envelope_of_normals_matches_its_closed_form():
    kernel, x = Normal(((270, 385), (5, 60)), (-1e4, 1e4)), np.linspace(100, 600, 201)
    distance = np.abs(x - np.clip(x, 270, 385))
    expected = stats.norm.pdf(distance, 0, np.clip(distance, 5, 60))
    assert kernel.pdf_envelope(x, 1) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_best_weights_solve_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    inside = rng.dirichlet(np.ones(rng.integers(1, 9)))
    bounds = tuple((w * rng.random(), w + (1 - w) * rng.random()) for w in inside)
    variable = Variable("mixture", (Uniform(((0, 0), (1, 1)), (0, 1)),) * len(inside), bounds)
    gains = rng.normal(size=len(inside))
    oracle = linprog(-gains, A_eq=np.ones((1, len(gains))), b_eq=[1], bounds=bounds)
    assert variable.best_weights(gains) == pytest.approx(oracle.x, abs=1e-9)
