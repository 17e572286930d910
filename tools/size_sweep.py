"""Try to pass the ceiling for every size with spheres that are aimed at its weak places.

Usage: size_sweep.py FIRST_SEED COUNT

Each scenario is a single member, from 3 to 300 skin depths across, with little or no spread in its
surface. In half of them the obliquity makes the drift turn, so that it does not change with the
size. The keyholes lie where plain draws of the sphere's drift are densest, or at their far end.
Those draws are the judge, and they share nothing with the ceiling but the sphere's formula.
"""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ipbox.ceiling.every_size import Covered, EverySize
from ipbox.inputs.scenario import load
from ipbox.model.family import Evidence, Model, Windows, hit_chance
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    DENSITY,
    DIAMETER,
    INERTIA,
    PERIOD,
    SLOPE_PARAMETER,
    Array,
    Asteroid,
    Values,
)
from ipbox.model.response import seasonal_skin_m
from ipbox.model.settings import Entry
from ipbox.model.sphere import sphere_a2
from ipbox.sampling.direct import draw_values
from ipbox.sources import study_folder

DRAWS = 2**15
FACTORS = (1.0, 1.3, 2.0)
ERRORS = 3  # a trial passes the ceiling if it lies above it by so many standard errors


def erring_a2(asteroid: Asteroid, values: Values, errors: Array) -> Array:
    """Return a sphere's A2, with its diurnal and its seasonal term times the two `errors`."""
    diurnal, seasonal = (sphere_a2(asteroid, {**values, COS_OBLIQUITY: c}) for c in (1.0, 0.0))
    cosine = values[COS_OBLIQUITY]
    return np.asarray(errors[0] * diurnal * cosine + errors[1] * seasonal * (1 - cosine**2))


def turning_cosine(asteroid: Asteroid, middle: Values, errors: Array) -> float:
    """Return the obliquity's cosine at which this body's drift changes least with its size."""
    cosines = np.linspace(-0.97, 0.97, 200_001)
    smaller, larger = (
        erring_a2(asteroid, {**middle, COS_OBLIQUITY: cosines, DIAMETER: diameter_m}, errors)
        for diameter_m in middle[DIAMETER] * np.array([0.999, 1.001])
    )
    return float(cosines[np.abs(larger / smaller - 1).argmin()])


def _spread(rng: np.random.Generator, middle: float, half_width: float) -> Entry:
    """Return a uniform or a normal distribution that lies within `half_width` of `middle`."""
    ends = [middle - half_width, middle + half_width]
    if rng.random() < 0.6:
        return {"family": "uniform", "low": ends[0], "high": ends[1]}
    return {"family": "normal", "mean": middle, "sd": half_width / 3, "support": ends}


def random_member(rng: np.random.Generator, errors: Array) -> Model:
    """Return a member whose size is spread, and whose other variables mostly are not."""
    orbit = {"semimajor_axis_au": rng.uniform(0.7, 2.5), "eccentricity": rng.uniform(0, 0.6)}
    asteroid = Asteroid(**orbit, emissivity=0.9)
    middle = {
        SLOPE_PARAMETER: 0.15,
        ALBEDO: rng.uniform(0.03, 0.5),
        DENSITY: rng.uniform(1.2, 3.5),
        INERTIA: rng.uniform(2, 3.8),
        PERIOD: 10 ** rng.uniform(-1.5, 2.5),
    }
    skins = 3 * 100 ** rng.random() ** 1.5
    middle[DIAMETER] = float(skins * seasonal_skin_m(asteroid, middle[INERTIA], middle[DENSITY]))
    cosines = [
        turning_cosine(asteroid, middle, errors),
        rng.choice([1e-3, rng.uniform(-1, 1) * 0.97]),
    ]
    middle[COS_OBLIQUITY] = float(rng.choice(cosines))

    variables: dict[str, Entry] = {n: {"family": "constant", "value": x} for n, x in middle.items()}
    half_width = middle[DIAMETER] * 10 ** rng.uniform(-2, -0.3)
    variables[DIAMETER] = _spread(rng, middle[DIAMETER], half_width)
    for name, widest in {DENSITY: 0.5, INERTIA: 0.15, COS_OBLIQUITY: 0.03}.items():
        if rng.random() < 0.3:
            variables[name] = _spread(rng, middle[name], widest * 10 ** rng.uniform(-2, 0))
    encounter = {"km_per_a2": rng.choice([-10.0, 10.0]), "sigma_km": 0}
    settings: dict[str, Any] = {"asteroid": orbit, "encounter": encounter, "variables": variables}
    return Model.from_config(load([study_folder() / "config/config.yaml"], (), settings).model)


def aimed_windows(rng: np.random.Generator, drifts_km: Array) -> Windows:
    """Return a window at the densest drifts or at an extreme one, and sometimes a second."""
    rising = np.sort(drifts_km)
    count = int(len(rising) * 10 ** rng.uniform(-2, -0.3))
    densest = int((rising[count:] - rising[:-count]).argmin())
    firsts = [rng.choice([densest, densest, 0, len(rising) - count - 1])]
    if (
        abs((second := rng.integers(len(rising) - count)) - firsts[0]) > count
        and rng.random() < 0.4
    ):
        firsts.append(second)
    return tuple((float(rising[first]), float(rising[first + count])) for first in sorted(firsts))


@dataclass(frozen=True)
class Outcome:
    """A scenario's ceilings, and the probability that its draws give, less ERRORS errors."""

    seed: int
    covered: Covered
    reached: float


def outcome(seed: int) -> Outcome:
    """Build this seed's scenario. A third have an orbit error, and a third a measured A2."""
    rng = np.random.default_rng([seed, 33])
    factor = float(rng.choice(FACTORS))
    errors = factor ** rng.choice([-1.0, 0.0, 1.0], 2)
    member = random_member(rng, errors)
    aiming, judging = (
        erring_a2(member.asteroid, draw_values(member, 2 * seed + i, DRAWS), errors) for i in (0, 1)
    )
    windows = aimed_windows(rng, member.km_per_a2 * aiming)
    if rng.random() < 1 / 3:
        member = replace(member, sigma_km=float(np.ptp(windows[0])) * 10 ** rng.uniform(-1, 0.5))
    likelihoods = np.ones(DRAWS)
    if rng.random() < 1 / 3:
        sigma = float(aiming.std() * 10 ** rng.uniform(-0.7, 0.5))
        member = replace(member, evidence=Evidence(float(rng.choice(aiming)), sigma, 0.01))
        likelihoods = np.exp(member.log_likelihood(judging))
        member = member.with_floor(float(likelihoods.mean() * 10 ** rng.uniform(-2, 0)))
    hits = hit_chance(member.km_per_a2 * judging, windows, member.sigma_km)
    weights = likelihoods / likelihoods.sum()
    value = weights @ hits
    error = np.linalg.norm(weights * (hits - value))
    return Outcome(seed, EverySize(member, factor).ceilings(windows), float(value - ERRORS * error))


def main(first: int, count: int) -> None:
    """Print each scenario that passes the ceiling for every size, and then a summary."""
    outcomes = [outcome(seed) for seed in range(first, first + count)]
    passing = [one for one in outcomes if one.reached > one.covered.at_most]
    ratios = [one.covered.at_most / one.reached for one in outcomes if one.reached > 0]
    print(*passing, sep="\n")
    print(f"Scenarios: {count}")
    print(f"Above ip_model_error: {sum(o.reached > o.covered.model_error for o in outcomes)}")
    print(f"Above the ceiling for every size: {len(passing)}")
    print(f"That ceiling over the trial: least {min(ratios):.2f}, median {np.median(ratios):.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
