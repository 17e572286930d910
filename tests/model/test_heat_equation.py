"""The linear theory and its band, judged by the heat equation."""

import numpy as np
import pytest
from scipy.special import spherical_jn

import heat_equation
from heat_equation import POPULATIONS, Sphere
from ipbox.model.physics import Asteroid, thermal_response
from ipbox.model.response import FEWEST_SKINS, TESTED_FACTOR, band

BENNU, APOPHIS = Asteroid(1.12639, 0.20375, 0.9), Asteroid(0.9223, 0.1912, 0.9)
FD = Asteroid(1.16267, 0.49274, 0.9)


# A2 from an independent solver, from the diurnal term, and from both terms.
@pytest.mark.parametrize(
    ("sphere", "d_rho", "expected"),
    [
        (Sphere(BENNU, 0.0104, 300, 4.296, -0.999, 0), 578.4, (-48.5, -51.5, -51.5)),
        (Sphere(APOPHIS, 0.0903, 447, 30.56, -1, 0), 715, (-33.6, -37.5, -37.5)),
        (Sphere(APOPHIS, 0.0903, 447, 30.56, 0, np.pi / 4), 715, (-3.63, 0, -2.57)),
        (Sphere(FD, 0.06, 1000, 0.3, 0.3, np.pi / 4), 150, (-11.7, 13.1, -6.8)),
        (Sphere(FD, 0.06, 1000, 0.3, 0.3, 3 * np.pi / 4), 150, (-6.6, 13.1, -6.8)),
        (Sphere(FD, 0.06, 300, 4, 0, np.pi / 4), 150, (-27.7, 0, -7.1)),
        (Sphere(FD, 0.06, 300, 4, 0, 3 * np.pi / 4), 150, (6.3, 0, -7.1)),
    ],
)
def test_the_check_values(sphere, d_rho, expected):
    (d, s), c = heat_equation.terms(sphere), sphere.cosine
    a2 = np.array([heat_equation.response(sphere), d * c, d * c - s * (1 - c**2)]) / d_rho
    assert a2 == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("seed", range(1000, 1012))
def test_the_band_holds_new_spheres(seed):
    sphere = POPULATIONS["Usual"].sphere(seed)
    assert heat_equation.is_in_band(sphere, heat_equation.response(sphere), TESTED_FACTOR)


def test_the_band_of_a_box_holds_that_of_each_point_in_it():
    rng = np.random.default_rng(0)
    ends = np.sort(rng.uniform([0, 0, -1], [3, 1, 1], (2, 5000, 3)), axis=0)
    d, s, c = (ends[0] + rng.choice([0, 0.4, 1], (5000, 3)) * np.ptp(ends, axis=0)).T
    low, high = band(0.6, 2, *map(tuple, ends.transpose(2, 0, 1)))
    for first, second, pole in np.ndindex(2, 2, 2):
        across = (pole - 0.5) * 0.6**2 * d - 4**second / 2 * s
        g = 4**first / 2 * d * c + across * (1 - c**2)
        assert ((low - 1e-12 <= g) & (g <= high + 1e-12)).all()


def test_a_small_sphere_loses_about_half_of_its_seasonal_term():
    """The linear theory of a whole sphere, in which the dipole of T goes as j1(sqrt(-i) r / l)."""

    def share(theta, radius):
        z = np.sqrt(-1j) * radius
        gradient = z * spherical_jn(1, z, derivative=True) / spherical_jn(1, z) / radius
        return np.abs((1 / (1 + theta / 2**0.5 * gradient)).imag) / thermal_response(theta)

    thetas = np.geomspace(0.01, 30, 20)
    assert share(thetas, 300) == pytest.approx(1, abs=0.01)
    assert share(thetas, FEWEST_SKINS / 2).min() == pytest.approx(0.5, abs=0.1)
    assert all((np.abs(np.log2(share(thetas, r))) < 1).all() for r in (FEWEST_SKINS / 2, 3, 5, 20))
