"""The lattice on which a search sample is drawn, and the sums that IDEA takes over it."""

import numpy as np
import pytest
from scipy import special, stats

from ipbox.model.family import Point
from ipbox.quadrature.integral import integrate
from ipbox.sampling.estimate import estimate
from ipbox.sampling.points import KEYHOLE_POWER, LatticeRule, best_generator
from ipbox.sampling.search_sample import draw_shard
from ipbox.search.reweighting import Reweighter, thinned
from support import KEYHOLES, model, target


def bump_power(sd):
    """Return the power spectrum of a Gaussian bump on the unit interval."""
    return np.exp(-((2 * np.pi * sd * np.arange(50)) ** 2))


def search_rows(family, windows, points, seed=1, shards=2):
    sampling = {"scheme": "keyhole", "points": points, "shards": shards}
    drawn = [draw_shard(family, target(family, *windows), sampling, seed, i) for i in range(shards)]
    return [rows for _, groups in drawn for rows in groups]


def test_each_component_is_the_best_that_a_plain_search_finds():
    prime, powers = 211, [bump_power(sd) for sd in (0.03, 0.06, 0.1)]
    k, x = np.arange(1, 2**14)[:, None], np.arange(prime) / prime
    spectra = [np.r_[p[1:], np.zeros(2**14 - 50)] + KEYHOLE_POWER / k.T**2 for p in powers]
    autocorrelations = 1 + 2 * np.vstack(spectra) @ np.cos(2 * np.pi * k * x)
    generator, product = best_generator(prime, powers), np.ones(prime)
    for autocorrelation, component in zip(autocorrelations, generator, strict=True):
        variances = [
            product @ autocorrelation[np.arange(prime) * a % prime] for a in range(1, prime)
        ]
        assert variances[component - 1] == pytest.approx(min(variances), rel=1e-6)
        product = product * autocorrelation[np.arange(prime) * component % prime]


def test_it_sums_a_product_of_bumps_far_better_than_sobol_points():
    rng, sds = np.random.default_rng(0), np.array([0.05, 0.1, 0.1, 0.15])
    sharpness = 1 / (2 * np.pi * sds) ** 2

    def error(points):
        heights = np.exp(sharpness * np.cos(2 * np.pi * (points - 0.4))) / special.i0(sharpness)
        return heights.prod(axis=1).mean() - 1

    rules = [LatticeRule.build(8191, list(map(bump_power, sds)), rng) for _ in range(5)]
    ours = [error(rule.points(range(8191))) for rule in rules]
    theirs = [error(stats.qmc.Sobol(4, rng=rng).random(8192)) for _ in range(5)]
    assert np.linalg.norm(ours) < np.linalg.norm(theirs) / 5


@pytest.mark.parametrize("total", [1, 4, 7, 100, 1000])
def test_any_number_of_points_is_distinct_and_each_is_uniform(total, monkeypatch):
    monkeypatch.setattr("ipbox.sampling.points.LARGEST_RULE", 128)
    rng = np.random.default_rng(0)
    rules = [LatticeRule.build(total, [bump_power(0.1)] * 2, rng) for _ in range(60)]
    points = rules[0].points(range(total))
    assert len(np.unique(points, axis=0)) == total
    assert (points[1::3] == rules[0].points(range(1, total, 3))).all()
    assert (
        stats.kstest([rule.points(range(total))[-1, 1] for rule in rules], "uniform").pvalue > 0.01
    )


def test_the_number_of_shards_leaves_the_sample_as_it_is():
    family = model()
    windows = family.windows([KEYHOLES["2068"]])
    sums = [estimate(family.reference(), search_rows(family, windows, 5000, 1, n)) for n in (1, 3)]
    assert sums[0].value == pytest.approx(sums[1].value, rel=1e-12)


@pytest.mark.slow
def test_the_narrowest_members_are_summed_to_under_a_percent():
    family, rng = model(), np.random.default_rng(0)
    windows, errors = family.windows([KEYHOLES["2068"]]), []
    for seed in range(4):
        reweighter = Reweighter(
            family, thinned(family, search_rows(family, windows, 2**17, seed), rng)
        )
        for _ in range(4):
            value, point = reweighter.best(rng.random(10) * ([1, 0] * 5), 1)
            errors.append(value / integrate(family.member_at(point), windows).value - 1)
    assert np.sqrt(np.mean(np.square(errors))) < 0.01


def test_members_close_by_have_the_slopes_of_the_plain_sum():
    family, rng = model(), np.random.default_rng(0)
    rows = search_rows(family, family.windows([KEYHOLES["2068"]]), 2**13)
    reweighter = Reweighter(family, thinned(family, rows, rng))
    step = reweighter.difference_step
    units = rng.random(10) + np.vstack([np.zeros(10), step * np.eye(10)])
    reweighted, weights = reweighter.extremes(units, 1)
    first_weights = {name: by_member[0] for name, by_member in weights.items()}
    plain = [estimate(family.member_at(Point(unit, first_weights)), rows).value for unit in units]
    slopes = [np.log(np.divide(values[1:], values[0])) / step for values in (reweighted, plain)]
    assert slopes[0] == pytest.approx(slopes[1], abs=1e-3)
    assert np.abs(slopes[1]).max() > 0.1
