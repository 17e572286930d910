"""Sobol points, and the proposals that turn them into values."""

import numpy as np
import pytest
from scipy import stats

from ipbox.sampling.points import SOBOL_BITS, sobol, sobol_directions
from ipbox.sampling.proposal import Proposal


def test_sobol_points_are_scipys_before_their_scramble():
    plain = stats.qmc.Sobol(len(sobol_directions()), scramble=False, bits=SOBOL_BITS).random_base2(
        14
    )
    # In Gray code order, point 2^(k+1) - 1 is direction k alone.
    assert (sobol_directions()[:, :14] / 2**SOBOL_BITS == plain[2 ** np.arange(1, 15) - 1].T).all()


def test_scrambled_points_fill_every_stratum_and_each_is_uniform():
    rng = np.random.default_rng(0)
    points = sobol(1024, 11, rng)
    assert (np.arange(1024) == np.sort((1024 * points).astype(int), axis=0).T).all()
    assert len(np.unique((32 * points[:, :2]).astype(int), axis=0)) == 1024
    assert stats.kstest([sobol(5, 3, rng)[4, 2] for _ in range(500)], "uniform").pvalue > 0.01


def test_a_proposal_inverts_its_cdf():
    rng = np.random.default_rng(0)
    masses = 10 ** rng.uniform(-12, 0, 300)
    proposal = Proposal(np.cumsum(rng.random(301)), masses / masses.sum())
    u = rng.random(20_000)
    x, cells = proposal.draw(u)
    exact = np.interp(u, np.r_[0, proposal.masses.cumsum()], proposal.edges)
    assert (np.searchsorted(proposal.edges, x) - 1 == cells).all()
    assert 0 < (np.abs(x - exact) / np.diff(proposal.edges)[cells]).max() < 2**-8


def test_a_value_between_two_limits_stays_there_and_is_even():
    rng = np.random.default_rng(0)
    proposal = Proposal(np.linspace(1, 5, 9), np.full(8, 1 / 8))
    low = rng.uniform(1, 4, 20_000)
    high = low + np.r_[0, 10 ** rng.uniform(-9, 0, len(low) - 1)]
    x, _, chance = proposal.draw_between(rng.random(len(low)), low, high)
    assert ((low <= x) & (x <= high)).all()
    assert chance == pytest.approx((high - low) / 4, rel=1e-5)
    assert stats.kstest((x - low)[1:] / (high - low)[1:], "uniform").pvalue > 0.01
