"""The linear theory for a sphere of finite size, against independent values and its two limits."""

import numpy as np
import pytest
from scipy.special import spherical_jn

from ipbox.model.physics import Asteroid, thermal_response
from ipbox.model.response import LinearTheory, a2_per_response
from ipbox.model.sphere import sphere_a2, sphere_response

ASTEROID = Asteroid(semimajor_axis_au=1.0, eccentricity=0.0, emissivity=0.9)
FAST_ROCK = {
    "slope_parameter": 0.15,
    "geometric_albedo": 0.15,
    "density_g_cm3": 2.0,
    "log10_thermal_inertia": np.log10(1600),
    "rotation_period_h": 0.05,
    "cos_obliquity": 0.5,
}
THETAS = np.geomspace(1e-4, 1e4, 17)[:, None]


@pytest.mark.parametrize(("diameter_m", "a2"), [(2, 109.5), (4, -14.7), (10, -93.8), (30, -67.0)])
def test_the_drift_is_that_of_an_independent_computation(diameter_m, a2):
    values = FAST_ROCK | {"diameter_m": diameter_m}
    assert sphere_a2(ASTEROID, values) == pytest.approx(a2, abs=0.05)


def test_a_large_body_has_the_drift_of_the_plane_theory_with_its_factors():
    asteroid = Asteroid(1.7, 0.4, 0.85)
    values = FAST_ROCK | {
        "diameter_m": 1e8,
        "cos_obliquity": np.linspace(-1, 1, 9),
        "log10_thermal_inertia": np.arange(4.0)[:, None],
        "model_factor": 1.3,
        "slope_factor": 0.8,
    }
    plane = LinearTheory(asteroid)(values) * a2_per_response(values)
    np.testing.assert_allclose(sphere_a2(asteroid, values), plane, rtol=1e-5)


def test_the_response_is_that_of_the_bessel_function():
    radius = np.r_[np.geomspace(0.05, 300, 60), 1 - 1e-12, 1]
    z = np.sqrt(1j) * radius
    gradient = z * spherical_jn(1, z, derivative=True) / spherical_jn(1, z)
    expected = np.abs((1 / (1 + THETAS * gradient / (2**0.5 * radius))).imag)
    np.testing.assert_allclose(sphere_response(THETAS, radius), expected, rtol=1e-9)


def test_no_digits_are_lost_at_tiny_and_huge_radii():
    tiny = np.array([1e-60, 1e-20, 1e-14])
    leading_term = 2**0.5 * tiny**3 / (5 * THETAS)
    np.testing.assert_allclose(sphere_response(THETAS, tiny), leading_term, rtol=1e-8)
    for huge in (1e14, 1e200):
        np.testing.assert_allclose(sphere_response(THETAS, huge), thermal_response(THETAS), 1e-9)


def test_the_response_never_exceeds_a_quarter():
    responses = sphere_response(np.geomspace(1e-3, 1e3, 300)[:, None], np.geomspace(1e-3, 1e4, 300))
    assert thermal_response(2**0.5) < responses.max() < 0.25
