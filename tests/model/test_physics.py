"""The formula for A2 against independent values, and its range against random points."""

import numpy as np
import pytest

from ipbox.model.physics import VARIABLES, Asteroid
from support import MEANS, model

APOPHIS = Asteroid(0.9223, 0.1912, 0.9)
FAMILY = model()


def test_a2_at_the_reference_means():
    assert APOPHIS.a2(MEANS) == pytest.approx(-37.527, abs=1e-3)


def test_bennu_is_near_its_measured_acceleration():
    values = [484.44, -0.08, 0.044, 1.194, np.log10(300), 4.296061, np.cos(np.radians(177.5))]
    a2 = Asteroid(1.12639, 0.20375, 0.9).a2(dict(zip(VARIABLES, values, strict=True)))
    assert a2 == pytest.approx(-51.5, abs=0.05)  # an independent computation of this model
    assert a2 == pytest.approx(-46.05, rel=0.15)  # ESA NEOCC's orbit fit


@pytest.mark.parametrize("seed", range(10))
def test_the_range_of_a2_is_tight(seed):
    rng = np.random.default_rng(seed)
    box = {name: tuple(np.sort(rng.uniform(*FAMILY.support(name), 2))) for name in VARIABLES}
    values = {
        name: np.clip(rng.uniform(2 * a - b, 2 * b - a, 10**5), a, b)
        for name, (a, b) in box.items()
    }
    a2, (low, high) = APOPHIS.a2(values), APOPHIS.a2_range(box)
    assert (a2.min(), a2.max()) == pytest.approx((low, high), rel=1e-3)
    assert low - 1e-9 <= a2.min() <= a2.max() <= high + 1e-9
