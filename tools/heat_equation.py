"""`make heat`: the Yarkovsky drift of a smooth sphere from the heat equation, as judge of the band.

Under each point of a large body, heat flows only downwards. The temperature there is periodic in
the mean anomaly and in the rotation, and for a Fourier mode of frequency nu = m n + k omega, the
flux into the ground is Gamma sqrt(i nu) times the surface's. The balance

    absorbed = eps sigma T^4 + conducted

is solved by iteration, with h T added to both sides so that each step contracts. Nothing is
linearised, and the orbit is the true ellipse.
"""

from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from ipbox.model import physics
from ipbox.model.physics import Array, Asteroid, spin_inertia
from ipbox.model.response import band, mean_motion_rad_s, orbit_inertia
from ipbox.report.table import Table
from refresh_docs import replace_block

LATITUDES, HOURS = 8, 32
PER_PERIHELION = 20  # mean anomalies at least, for each (1 - e)^1.5 of the year
DAMPING = 2.2  # h over eps sigma Tmax^3; above 2, the iteration converges
TOLERANCE, MOST_ITERATIONS = 1e-6, 20_000  # of a step, over the highest temperature
FACTORS = (1.5, 1.75, 2.0)


class Sphere(NamedTuple):
    asteroid: Asteroid
    bond_albedo: float
    inertia: float  # SI
    period_h: float
    cosine: float  # of the obliquity
    longitude: float  # of the pole, in radians from the perihelion in the direction of motion


def _orbit(e: float) -> tuple[Array, Array]:
    """Positions and velocities at even steps of time, for a and n of 1."""
    count = 32 * int(np.ceil(PER_PERIHELION / (1 - e) ** 1.5 / 32))
    mean = 2 * np.pi * np.arange(count) / count
    eccentric = np.full(count, np.pi)
    for _ in range(50):  # Newton's method for Kepler's equation
        eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    cos, sin, minor = np.cos(eccentric), np.sin(eccentric), np.sqrt(1 - e**2)
    velocity = np.c_[-sin, minor * cos, 0 * cos] / (1 - e * cos)[:, None]
    return np.c_[cos - e, minor * sin, 0 * cos], velocity


def _normals(sphere: Sphere, heights: Array) -> Array:
    """By latitude and hour, in the orbit's frame."""
    node = np.array([-np.sin(sphere.longitude), np.cos(sphere.longitude), 0])
    pole = np.sqrt(1 - sphere.cosine**2) * np.cross(node, [0, 0, 1]) + [0, 0, sphere.cosine]
    hours = 2 * np.pi * np.arange(HOURS)[:, None] / HOURS
    equator = np.cos(hours) * node + np.sin(hours) * np.cross(pole, node)
    return np.sqrt(1 - heights**2)[:, None, None] * equator + heights[:, None, None] * pole


def _emitted(sphere: Sphere, absorbed: Array) -> Array:
    """eps sigma T^4 from the absorbed flux, both by latitude, mean anomaly and hour."""
    radiating = sphere.asteroid.emissivity * physics.STEFAN_BOLTZMANN_W_M2_K4
    seasons = np.fft.fftfreq(absorbed.shape[1], 1 / absorbed.shape[1])[:, None]
    days = np.arange(HOURS // 2 + 1) * 2 * np.pi / (3600 * sphere.period_h)
    conducting = sphere.inertia * np.sqrt(
        1j * (seasons * mean_motion_rad_s(sphere.asteroid) + days)
    )
    hottest = (absorbed.max(axis=(1, 2), keepdims=True) / radiating) ** 0.25
    h = DAMPING * radiating * hottest**3
    kelvin = (absorbed.mean(axis=(1, 2), keepdims=True) / radiating) ** 0.25 + 0 * absorbed
    for _ in range(MOST_ITERATIONS):
        rest = np.fft.rfft2(absorbed - radiating * np.square(kelvin**2) + h * kelvin)
        before, kelvin = kelvin, np.fft.irfft2(rest / (h + conducting))
        if np.abs(kelvin - before).max() < TOLERANCE * hottest.max():
            return np.asarray(radiating * kelvin**4)
    raise RuntimeError(f"the temperatures of {sphere} did not converge")


def response(sphere: Sphere) -> float:
    """g: the recoil's work over an orbit, over that of a unit transverse 1 / r^2 force."""
    asteroid, (heights, areas) = sphere.asteroid, np.polynomial.legendre.leggauss(LATITUDES)
    position, velocity = _orbit(asteroid.eccentricity)
    normals, r = _normals(sphere, heights), np.linalg.norm(position, axis=1)
    r_au = asteroid.semimajor_axis_au * r
    sunlit = np.maximum(np.einsum("lhx,mx->lmh", normals, -position / r[:, None]), 0)
    absorbed = (1 - sphere.bond_albedo) * sunlit / r_au[:, None] ** 2 * physics.SOLAR_CONSTANT_W_M2
    emitted = _emitted(sphere, absorbed) / physics.SOLAR_CONSTANT_W_M2
    # Lambert's law gives 2/3, and the sphere has 4 times the area of its cross-section.
    recoil = -2 / 3 * 4 * np.einsum("lmh,lhx,l->mx", emitted, normals, areas / 2) / HOURS
    transverse = np.cross(position, velocity)[:, 2] / r / r_au**2
    work = (recoil * velocity).sum() / transverse.sum()
    return float(work * physics.radiation_force_factor(1, 1) / physics.A2_UNIT_M_S2)


def terms(sphere: Sphere) -> tuple[Array, Array]:
    """The linear theory's d and s."""
    asteroid, bond, log10 = sphere.asteroid, sphere.bond_albedo, np.log10(sphere.inertia)
    diurnal = asteroid.unit_a2(bond, spin_inertia(log10, sphere.period_h))
    return diurnal, asteroid.unit_a2(bond, orbit_inertia(asteroid, log10)) / 2


def is_in_band(sphere: Sphere, g: float, factor: float) -> bool:
    (d, s), c = terms(sphere), np.array(sphere.cosine)
    low, high = band(sphere.asteroid.eccentricity, factor, (d, d), (s, s), (c, c))
    return bool(low <= g <= high)


class Population(NamedTuple):
    """Uniform between these ends; the inertia and the period in their logarithm."""

    eccentricity: tuple[float, float]
    inertia: tuple[float, float]
    period_h: tuple[float, float]
    spheres: int

    def sphere(self, seed: int) -> Sphere:
        rng = np.random.default_rng([seed, 24])
        asteroid = Asteroid(rng.uniform(0.7, 2.8), rng.uniform(*self.eccentricity), 0.9)
        inertia, period_h = np.exp(rng.uniform(*np.log([self.inertia, self.period_h]).T))
        pole = rng.uniform(-1, 1), rng.uniform(0, 2 * np.pi)
        return Sphere(asteroid, rng.uniform(0.01, 0.3), inertia, period_h, *pole)


POPULATIONS = {
    "Usual": Population((0, 0.7), (20, 3000), (0.05, 50), 600),
    "Any surface": Population((0, 0.7), (3, 10_000), (0.003, 500), 600),
    "Very eccentric": Population((0.7, 0.85), (20, 3000), (0.05, 50), 100),
}


def summary(spheres: list[Sphere], simulated: Array) -> dict[str, str]:
    (d, s), c = (
        np.transpose(list(map(terms, spheres))),
        np.array([sphere.cosine for sphere in spheres]),
    )
    lines = {"Spheres": str(len(spheres))}
    for name, g in {"Diurnal term": d * c, "Both terms": d * c - s * (1 - c**2)}.items():
        near = (g / simulated > 1 / 1.5) & (g / simulated < 1.5)
        lines[f"{name}: within a factor 1.5"] = f"{near.mean():.0%}"
        lines[f"{name}: wrong sign"] = f"{(g * simulated < 0).mean():.0%}"
    for factor in FACTORS:
        held = sum(is_in_band(*pair, factor) for pair in zip(spheres, simulated, strict=True))
        lines[f"Outside the band at k = {factor:g}"] = str(len(spheres) - held)
    return lines


def main() -> None:
    columns = []
    with ProcessPoolExecutor() as pool:
        for population in POPULATIONS.values():
            spheres = [population.sphere(seed) for seed in range(population.spheres)]
            columns.append(summary(spheres, np.array(list(pool.map(response, spheres)))))
    rows = [[key, *(column[key] for column in columns)] for key in columns[0]]
    table = Table("The linear theory against the heat equation.", ["", *POPULATIONS], rows)
    print(table.text())
    replace_block("docs/validation.md", "spheres", table.markdown())


if __name__ == "__main__":
    main()
