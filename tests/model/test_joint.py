"""The rows of a file of samples: which members keep them, and which pairs are correlated."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

from ipbox.model.joint import JointRows, notable_correlations
from ipbox.model.physics import ALBEDO, DENSITY, DIAMETER, INERTIA
from support import model

NAMES = (DIAMETER, ALBEDO, INERTIA)


def samples(*columns, weights=None):
    weights = np.ones(len(columns[0])) if weights is None else weights
    return JointRows("fit.csv", NAMES[: len(columns)], np.column_stack(columns), weights)


def normals(count, columns=3, seed=1):
    return np.random.default_rng(seed).normal(size=(columns, count))


def kept_names(member):
    return [rows.names for rows in member.whole_rows()]


def test_a_member_keeps_the_columns_that_still_describe_it():
    family = replace(model(), joint=(samples(*normals(50)),))
    at_reference = family.reference().named_values()

    def moved(*names):
        changes = {n: at_reference[n] | {"mean": 1.01 * at_reference[n]["mean"]} for n in names}
        return family.member(at_reference | changes)

    assert model().reference().joint == ()
    assert kept_names(family.reference()) == kept_names(moved(DENSITY)) == [NAMES]
    assert kept_names(family) == []
    assert kept_names(family.fix([DIAMETER, ALBEDO])) == [(DIAMETER, ALBEDO)]
    (rows,) = moved(ALBEDO).joint
    assert rows.names == (DIAMETER, INERTIA)
    assert np.array_equal(rows.rows, family.joint[0].rows[:, [0, 2]])
    assert moved(ALBEDO, DIAMETER).joint == moved(ALBEDO, DIAMETER).reference().joint == ()
    other_kernels = moved(ALBEDO).variables[ALBEDO].kernels
    changed = family.reference().with_variable(ALBEDO, kernels=other_kernels)
    assert kept_names(changed) == [(DIAMETER, INERTIA)]


def test_rank_correlations_are_those_of_scipy_also_with_ties():
    x, y, z = normals(2000)
    columns = x.round(1), np.exp(0.5 * y - x), (z + 0.5 * x).round(1)
    pairs = notable_correlations([samples(*columns)])
    assert [(pair.file, pair.first, pair.second) for pair in pairs] == [
        ("fit.csv", DIAMETER, ALBEDO),
        ("fit.csv", DIAMETER, INERTIA),
        ("fit.csv", ALBEDO, INERTIA),
    ]
    expected = spearmanr(np.column_stack(columns)).statistic[[0, 0, 1], [1, 2, 2]]
    assert [pair.rank_correlation for pair in pairs] == pytest.approx(expected)


def test_a_weight_counts_like_so_many_copies():
    x, y = normals(1000, 2)
    copies = np.where(x * y > 0, 5, 0) + (x > 1)
    assert not notable_correlations([samples(x, y)])
    (weighted,) = notable_correlations([samples(x, y, weights=1e-200 * copies)])
    expected = spearmanr(x.repeat(copies), y.repeat(copies)).statistic
    assert weighted.rank_correlation == pytest.approx(expected)


def test_chance_and_weak_correlations_are_not_reported():
    # Over a third of these short chains pass the threshold by chance, and copies add nothing.
    short = [samples(*normals(20, 2, seed).repeat(50, axis=1)) for seed in range(200)]
    assert len(notable_correlations(short)) <= 2
    x, y = normals(20_000, 2)
    assert not notable_correlations([samples(x, y + 0.1 * x), samples(x, np.ones_like(x))])


def test_rows_are_drawn_by_weight():
    rows = samples(*normals(5, 2), weights=np.array([0.0, 1, 0, 3, 0]))
    indices = rows.row_indices((np.arange(1000) + 0.5) / 1000)
    assert np.bincount(indices, minlength=5).tolist() == [0, 250, 0, 750, 0]


@pytest.mark.parametrize("weights", [[1, 1], [0, 0, 0], [1, -1, 1], [1, np.nan, 1]])
def test_weights_that_cannot_be_drawn_are_refused(weights):
    with pytest.raises(ValueError, match=r"fit\.csv"):
        samples(*normals(3), weights=np.array(weights, dtype=float))
