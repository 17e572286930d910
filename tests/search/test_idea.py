"""IDEA on standard test functions."""

from itertools import pairwise

import numpy as np
import pytest

from ipbox.search.idea import IdeaSettings, cluster_centres, minimise


def rastrigin(units):
    x = 10.24 * (units - 0.37)
    return (10 + x**2 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def schwefel(units):
    x = 1000 * units - 500
    return (418.9828873 - x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1)


def ackley(units):
    x = 60 * (units - 0.61)
    ripple = np.exp(np.cos(2 * np.pi * x).mean(axis=1))
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=1))) - ripple


def run(objective, dimension, seed=0, **settings):
    return minimise(objective, dimension, np.random.default_rng(seed), IdeaSettings(**settings))


@pytest.mark.parametrize("objective", [rastrigin, schwefel, ackley])
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_global_minimum_among_many(objective, seed):
    assert run(objective, 4, seed, evaluations=40_000, target=1e-3).value <= 1e-3


def test_keeps_to_the_box_and_the_budget_and_evaluates_populations():
    calls = []

    def objective(units):
        calls.append(units.copy())
        return -units.sum(axis=1)

    result = run(objective, 3, evaluations=1234)
    points = np.concatenate(calls)
    assert len(points) == result.evaluations == 1234
    assert 0 <= points.min() <= points.max() <= 1
    assert min(map(len, calls[:-1])) > 1
    assert result.x.tolist() == [1, 1, 1]


def test_contraction_leads_to_a_local_search_and_both_restarts():
    seen = []

    def bowl(units):
        seen.append(units.copy())
        return ((units - 0.3) ** 2).sum(axis=1)

    result = run(bowl, 2, evaluations=3000, generations_per_dimension=10**6)
    steps = [step for _, _, step in result.history]
    assert all(a[1] >= b[1] for a, b in pairwise(result.history))
    assert steps[: steps.index("global restart")].count("bubble restart") == 5
    assert np.abs(seen[steps.index("bubble restart")] - 0.3).max() <= 0.1 + 1e-4
    assert np.linalg.norm(seen[steps.index("global restart")] - 0.3, axis=1).min() > 0.14
    assert all(x == pytest.approx([0.3, 0.3], abs=1e-4) for x, _ in result.archive)


def test_clusters_are_chains_of_neighbours():
    centres = cluster_centres(np.array([[0.0], [0.08], [0.16], [0.9]]), 0.1)
    assert centres.ravel() == pytest.approx([0.08, 0.9])


def test_a_seed_fixes_the_run():
    assert run(rastrigin, 3, 5).history == run(rastrigin, 3, 5).history != run(rastrigin, 3).history


def test_refuses_a_nan():
    with pytest.raises(ValueError, match="not finite"):
        run(lambda units: units[:, 0] * np.nan, 2)


@pytest.mark.parametrize("objective", [rastrigin, schwefel])
def test_it_adapts_to_separable_functions_in_ten_dimensions(objective):
    minima = [run(objective, 10, seed, evaluations=20_000, target=0.01).value for seed in range(6)]
    assert sum(value <= 0.01 for value in minima) >= 5
