"""Seeded random scenarios whose members run from very narrow to wider than their intervals."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipbox.inputs.scenario import load
from ipbox.model.family import Evidence, Model, Point, Windows
from ipbox.model.physics import COS_OBLIQUITY
from ipbox.model.settings import Entry, Keyhole, Target
from ipbox.search.optimum import likeliest
from ipbox.sources import study_folder

SUPPORTS = {
    "diameter_m": (80, 900),
    "slope_parameter": (0.01, 0.6),
    "geometric_albedo": (0.02, 0.7),
    "density_g_cm3": (0.8, 5),
    "log10_thermal_inertia": (1, 3.6),
    "rotation_period_h": (2, 40),
}
SPREADS = (-4, 0.3)  # log10 of a standard deviation over the length of its interval


def _kernel(rng: np.random.Generator, low: float, high: float, families: list[str]) -> Entry:
    first, last = sorted(low + (high - low) * rng.uniform(0.15, 0.85, 2))
    sd = (last - first) * 10 ** rng.uniform(*SPREADS)
    place = [first, last if rng.random() < 0.6 else first]
    family = str(rng.choice(families))
    if family == "constant":
        parameters = {"value": place}
    elif family == "uniform":
        # Every low must lie below every high, so only its ends can be narrow beside the rest.
        slack = (place[1] - place[0]) / 4
        parameters = {
            "low": [max(first - slack, low), first],
            "high": [first + sd, first + sd + slack],
        }
    else:
        parameters = {"mean": place, "sd": [sd, sd * rng.choice([1, 10 ** rng.random()])]}
    reference = {key: rng.uniform(*ends) for key, ends in parameters.items()}
    return {"family": family, **parameters, "reference": reference}


def random_weights(rng: np.random.Generator, count: int, key: str) -> Entry:
    inside = rng.dirichlet(np.ones(count))
    bounds = [[w * rng.choice([0, 0.5]), min(1, w + rng.choice([0.1, 1]))] for w in inside]
    return {key: bounds, "reference": {key: inside.tolist()}}


def random_point(family: Model, rng: np.random.Generator) -> Point:
    weights = {
        name: v.best_weights(rng.random((3, len(v.kernels)))).mean(axis=0)
        for name, v in family.variables.items()
    }
    return Point(np.clip(rng.uniform(-0.5, 1.5, family.dimension), 0, 1), weights)


def _variables(rng: np.random.Generator) -> dict[str, Entry]:
    variables: dict[str, Entry] = {}
    spread, constants = ["normal", "lognormal", "uniform"], ["constant"] * rng.choice([1, 3, 12])
    for name, support in SUPPORTS.items():
        if rng.random() < 0.08:
            kernels = [_kernel(rng, *support, spread) for _ in range(2)]
            entry = {"family": "mixture", "kernels": kernels, **random_weights(rng, 2, "weights")}
        else:
            entry = {**_kernel(rng, *support, spread + constants)}
        variables[name] = entry | {"support": support}
    if rng.random() < 0.4:
        bins = random_weights(rng, int(rng.integers(1, 6)), "frequencies")
        return variables | {COS_OBLIQUITY: {"family": "bins", **bins}}
    kernel = _kernel(rng, -1.0, 0.3, ["normal", "uniform", "constant"])
    return variables | {COS_OBLIQUITY: {**kernel, "support": (-1, 1)}}


def narrow_scenario(seed: int) -> tuple[Model, Target, Windows, np.random.Generator]:
    """The keyholes lie at, or near, where some members' middles drift to."""
    rng = np.random.default_rng([seed, 10])
    variables = _variables(rng)
    certain = all(entry["family"] == "constant" for entry in variables.values())
    slope = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 2)
    sigma_km = abs(slope) * 10 ** rng.uniform(-2.5, 0.5) * (certain or rng.random() < 0.5)
    settings: dict[str, Any] = {
        "asteroid": {
            "semimajor_axis_au": rng.uniform(0.7, 2.5),
            "eccentricity": rng.uniform(0, 0.7),
        },
        "encounter": {"km_per_a2": slope, "sigma_km": sigma_km},
        "variables": variables,
    }
    family = Model.from_config(load([study_folder() / "config/config.yaml"], (), settings).model)
    keyholes = []
    for i in range(rng.choice([1, 1, 2, 3])):
        member = family.member_at(random_point(family, rng))
        drift = float(
            member.drift_km({n: rng.uniform(*v.span(1)) for n, v in member.variables.items()})
        )
        position_km = family.origin_km + drift * (1 + rng.choice([0, 0, 0.1]) * rng.normal())
        width_m = abs(drift) * 10 ** rng.uniform(-3, 1.5)
        keyholes.append(Keyhole(name=str(i), position_km=position_km, width_m=width_m))
    return family, Target(name="test", keyholes=keyholes), family.windows(keyholes), rng


def with_evidence(family: Model, windows: Windows, rng: np.random.Generator) -> Model:
    """A measurement of A2 between the reference's drift and the first keyhole."""
    middle = {name: sum(span) / 2 for name, span in family.reference().box(0.5).items()}
    ends = np.array([family.drift_km(middle), sum(windows[0]) / 2]) / family.km_per_a2
    sigma = max(np.ptp(ends), 1e-3 * np.abs(ends).max()) * 10 ** rng.uniform(-0.8, 0.3)
    a2 = ends[0] + rng.random() * (ends[1] - ends[0])
    measured = replace(family, evidence=Evidence(float(a2), float(sigma), 0.01))
    return measured.with_greatest_likelihood(likeliest(measured)["greatest"])
