"""The quadrature's stated error holds where it is hardest to estimate."""

import numpy as np
import pytest
from scipy import stats

from ipbox.quadrature.integral import integrate
from support import CONSTANTS, MEANS, around, model

DRIFT_KM = float(model().drift_km(MEANS))  # about -518


@pytest.mark.parametrize("score", np.linspace(3, 20, 12))
def test_the_quadratures_error_holds_far_in_a_gaussian_tail(score):
    rng = np.random.default_rng(int(100 * score))
    variables = {n: e | {"value": e["value"] * rng.uniform(0.9, 1)} for n, e in CONSTANTS.items()}
    member = model(variables=variables, encounter={"sigma_km": 3.6}).reference()
    drift = float(member.drift_km({name: entry["value"] for name, entry in variables.items()}))
    integral = integrate(member, around(drift - 3.6 * score, 2.25))
    expected = -np.diff(stats.norm.sf(score + np.array([-1, 1]) * 2.25 / 7200))[0]
    assert abs(integral.value - expected) <= integral.error < 0.01 * expected


@pytest.mark.parametrize("inside", [-1e-7, 1e-7, 1e-5, 1e-3])
def test_the_quadratures_error_holds_beside_a_hard_edge(inside):
    member = model(
        variables=CONSTANTS | {"density_g_cm3": {"family": "uniform", "low": 2, "high": 3}}
    )
    density = 3 * (1 - inside)
    integral = integrate(member, around(2.2 * DRIFT_KM / density, 1e-5))
    expected = (inside > 0) * density**2 / (2.2 * -DRIFT_KM) * 1e-8
    assert abs(integral.value - expected) <= integral.error + 1e-4 * expected
