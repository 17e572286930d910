"""`make band-sweep`: try to pass `ip_model_error` in random scenarios; audit the seasonal values.

Usage: band_sweep.py FIRST_SEED COUNT
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ipbox.ceiling.model_error import ModelError
from ipbox.model.family import Model, Windows
from ipbox.model.physics import COS_OBLIQUITY, INERTIA, Array, Asteroid, Values
from ipbox.model.response import POLE_TERM, LinearTheory, Response
from ipbox.quadrature.response import BodyLattice, body_step
from ipbox.report.table import Table
from ipbox.results.audit import audit
from ipbox.results.confirmation import confirm, response_bound
from ipbox.results.findings import CONFIRMED
from ipbox.search.landscape import integrate_any_drift, likelihood_any_drift
from refresh_docs import replace_block
from scenarios import narrow_scenario, random_point, with_evidence

POINTS = 2**14
FACTORS = (1.0, 1.3, 2.0)
RANDOM_MEMBERS, EVIDENCE_EVERY = 2, 3
TRIED = np.linspace(0, 1, 33)[:, None]  # places across the band


def in_band(asteroid: Asteroid, factor: float, values: Values, choices: Array) -> Array:
    """Eq. P3 written out, with its three choices from -1 to 1."""
    (d, s), c = LinearTheory(asteroid).terms(values), values[COS_OBLIQUITY]
    across = POLE_TERM * asteroid.eccentricity**2 * d * choices[2] - factor ** choices[1] * s
    return np.asarray(factor ** choices[0] * d * c + across * (1 - c**2))


def random_response(asteroid: Asteroid, factor: float, rng: np.random.Generator) -> Response:
    """Each choice is either the same for all surfaces, or wavers with the spin and the inertia."""
    phases = rng.uniform(0, 2 * np.pi, (3, 1))
    rates = rng.normal(0, 4, (3, 2)) * (rng.random((3, 1)) < 0.5)

    def response(values: Values) -> Array:
        waves = np.sin(phases + rates @ np.array([values[COS_OBLIQUITY], values[INERTIA]]))
        return in_band(asteroid, factor, values, np.clip(3 * waves, -1, 1))

    return response


def worst_response(member: Model, windows: Windows, factor: float) -> Response:
    """For each surface, the g of the band with which this member's bodies are likeliest to hit."""
    body = BodyLattice(member, windows, body_step(member, windows, 8000))
    u = body.given_response({n: member.variables[n].masses(t.edges) for n, t in body.terms.items()})

    def response(values: Values) -> Array:
        corners = 2 * np.indices((2, 2, 2)).reshape(3, -1, 1) - 1.0
        ends = in_band(member.asteroid, factor, values, corners)
        tried = ends.min(axis=0) + TRIED * np.ptp(ends, axis=0)
        chances = np.array([u[body.places(g)[0][1], 0] for g in tried])
        return np.asarray(tried[chances.argmax(axis=0), np.arange(tried.shape[1])])

    return response


@dataclass(frozen=True)
class Outcome:
    seed: int
    ceiling: float
    reached: float  # the most that any trial gave, less two of its errors
    confirmed: int  # of the seasonal reference and maximum
    disagreeing: int


def has_evidence(seed: int) -> bool:
    return seed % EVIDENCE_EVERY == 0


def outcome(seed: int) -> Outcome:
    family, target, windows, rng = narrow_scenario(seed)
    if has_evidence(seed):
        family = with_evidence(family, windows, rng)
    factor = float(rng.choice(FACTORS))
    seasonal = replace(family, response=LinearTheory(family.asteroid))
    start = family.parameters(family.centre())
    most = response_bound(seasonal, target, "max", seed, POINTS, start)
    verdicts = [audit(r) for r in (confirm(seasonal.reference(), target, seed, POINTS), most) if r]
    members = [family.member_at(random_point(family, rng)) for _ in range(RANDOM_MEMBERS)]
    members += [family.member(most["parameters"])] if most else []
    trials = [
        replace(member, response=response)
        for member in members
        for response in (
            seasonal.response,
            random_response(family.asteroid, factor, rng),
            worst_response(member, windows, factor),
        )
    ]
    integrals = [
        integrate_any_drift(trial, windows)
        for trial in trials
        if likelihood_any_drift(trial) >= family.floor
    ]
    return Outcome(
        seed,
        ModelError(family, factor).ceiling(windows),
        max([0.0, *(ip.value - 2 * ip.error for ip in integrals)]),
        sum(verdict["status"] == CONFIRMED for verdict in verdicts),
        sum(verdict["agree"] is False for verdict in verdicts),
    )


def summary(outcomes: list[Outcome]) -> dict[str, str]:
    ratios = [result.ceiling / result.reached for result in outcomes if result.reached]
    return {
        "Scenarios": str(len(outcomes)),
        "A trial passed the ceiling": str(
            sum(result.reached > result.ceiling for result in outcomes)
        ),
        "Ceiling over the best trial: least, median": f"{min(ratios):.3f}, {np.median(ratios):.2f}",
        "Seasonal values that both estimators resolve": (
            f"{sum(result.confirmed for result in outcomes)} of {2 * len(outcomes)}"
        ),
        "Seasonal values on which they disagree": str(
            sum(result.disagreeing for result in outcomes)
        ),
    }


def main(first: int, count: int) -> None:
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for result in pool.map(outcome, range(first, first + count)):
            outcomes.append(result)
            if result.disagreeing or result.reached > result.ceiling:
                print(result, flush=True)
    plain, measured = (
        summary([result for result in outcomes if has_evidence(result.seed) == wanted])
        for wanted in (False, True)
    )
    rows = [[key, plain[key], measured[key]] for key in plain]
    table = Table("Random scenarios.", ["Outcome", "Without evidence", "With evidence"], rows)
    print(table.text())
    replace_block("docs/validation.md", "band-sweep", table.markdown())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
