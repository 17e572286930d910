"""The lattice's deposits, and that no grid depends on one before it."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from ipbox.quadrature.grid import _cached_term
from ipbox.quadrature.integral import integrate
from ipbox.quadrature.lattice import deposit
from support import around, model

CHANGES = [
    {},
    {"asteroid": {"emissivity": 0.7}},
    {"encounter": {"sigma_km": 30}},
    {"encounter": {"km_per_a2": 12}},
    {"evidence": {"a2": -20, "sigma": 10}},
    {"variables": {"diameter_m": {"reference": {"mean": 326}}}},
    {"variables": {"geometric_albedo": {"reference": {"mean": 0.3}}}},
    {"variables": {"log10_thermal_inertia": {"reference": {"mean": 2.6}}}},
]


def test_a_probability_does_not_depend_on_those_before_it():
    """Grids share cached terms, so every input that shapes a term must be part of its key."""
    members = [model(**change).reference() for change in CHANGES]
    windows = around(-212, 2)
    backwards = [integrate(member, windows) for member in reversed(members)]
    assert len(set(backwards)) == len(members)
    for member, expected in zip(members, reversed(backwards), strict=True):
        _cached_term.cache_clear()
        assert integrate(member, windows) == expected


def test_a_deposit_is_the_spline_averaged_over_the_cell():
    rng = np.random.default_rng(0)
    centres, widths = rng.uniform(-9, 9, 3000), 10 ** rng.uniform(-3, np.log10(3), 3000)
    cells = deposit(centres, widths)
    area = BSpline.basis_element([-1.5, -0.5, 0.5, 1.5]).antiderivative()
    away = cells.first + np.arange(cells.size)[:, None] - centres
    low, high = (area((away + side * widths / 2).clip(-1.5, 1.5)) for side in (-1, 1))
    weights = cells.matrix.toarray()
    assert np.abs(weights - (high - low) / widths).max() < 1e-11
    assert weights.min() == 0
    assert weights.sum(axis=0) == pytest.approx(1, abs=1e-11)
