"""`make whole-chain`: the example's probabilities against plain Monte Carlo.

Each asteroid draws its physical properties, gets its A2 from them, and draws an orbit from the
solution's covariance given that A2. It is flown to the end of the study, and hits or does not.

This shares ipbox's reading of the orbit file and its force model, and nothing after them: no line,
b-plane, scan, keyhole, quadrature or importance sampler. The densities are SciPy's, and the drift
is written out here a second time.
"""

import math
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from multiprocessing import Pool
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import constants, stats

from ipbox import cli
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.solution import Solution
from ipbox.model.family import Parameters
from ipbox.model.physics import Array
from ipbox.orbit.dynamics import EARTH, impact_of, initial_row, new_year, tracks
from ipbox.report.table import Table
from ipbox.storage.files import read_csv, read_record, where
from refresh_docs import replace_block

HITS = 400  # expected in each row, for a standard error of 5%
TOGETHER = 10  # orbits in one propagation
SEED = 1


class Trial(NamedTuple):
    """One distribution under one model of the drift, and the probability that ipbox gives it."""

    member: str
    is_seasonal: bool
    parameters: Parameters
    ip: float


def trials(study: Path) -> list[Trial]:
    """The total's reference and maximum. Each model's maximum has a member of its own."""
    (row,) = where(read_csv(study / "tables/assumptions.csv"), keyhole="total")
    reference = read_record(study / "reference/total.json")["parameters"]
    diurnal = read_record(study / "bounds/total/free.json")["max"]["parameters"]
    seasonal = read_record(study / "seasonal/total.json")["maxima"]["free"]["parameters"]
    return [
        Trial("reference", False, reference, row["ip_reference"]),
        Trial("maximum", False, diurnal, row["ip_max"]),
        Trial("reference", True, reference, row["ip_reference_seasonal"]),
        Trial("maximum", True, seasonal, row["ip_max_seasonal"]),
    ]


def draw(variable: Mapping[str, Any], values: Mapping[str, float], uniform: Array) -> Array:
    """By the inverse of the cdf, truncated to the support. Only the example's families are here."""
    if variable["family"] == "constant":
        return np.full_like(uniform, values["value"])
    if variable["family"] == "bins":
        edges = np.linspace(variable["support"][0], variable["support"][1], len(values) + 1)
        law = stats.rv_histogram((list(values.values()), edges), density=False)
    elif variable["family"] == "lognormal":
        variance = math.log1p((values["sd"] / values["mean"]) ** 2)
        law = stats.lognorm(variance**0.5, scale=values["mean"] * math.exp(-variance / 2))
    else:
        assert variable["family"] == "normal"
        law = stats.norm(values["mean"], values["sd"])
    low, high = law.cdf(variable["support"])
    return law.ppf(low + (high - low) * uniform)


def a2(body: Mapping[str, Array], asteroid: Mapping[str, float], is_seasonal: bool) -> Array:
    """In au/day^2, by Eqs. 1, 2 and P2 in SI units."""
    absorbed = 1 - (0.29 + 0.684 * body["slope_parameter"]) * body["geometric_albedo"]
    a, radiating = asteroid["semimajor_axis_au"], asteroid["emissivity"] * constants.sigma
    flux = 1361 / (a * (1 - asteroid["eccentricity"] ** 2)) ** 2
    subsolar_k = (absorbed * flux / radiating) ** 0.25

    def lag(period_s: Array | float) -> Array:
        theta = 10 ** body["log10_thermal_inertia"] * np.sqrt(2 * np.pi / period_s)
        theta /= radiating * subsolar_k**3
        return 0.5 * theta / (1 + theta + 0.5 * theta**2)

    cosine = body["cos_obliquity"]
    response = lag(3600 * body["rotation_period_h"]) * cosine
    if is_seasonal:
        response -= lag(365.2569 * constants.day * a**1.5) / 2 * (1 - cosine**2)
    force = 3 * 1361 / (2 * body["diameter_m"] * 1000 * body["density_g_cm3"] * constants.c)
    return 4 * absorbed / 9 * force * response * constants.day**2 / constants.au


def orbits_given(solution: Solution, a2s: Array, rng: np.random.Generator) -> Array:
    """Draw each from the whole Gaussian, and move it along the regression on A2 to its own."""
    covariance = solution.deviations.T @ solution.deviations
    z = rng.standard_normal((len(a2s), len(solution.deviations)))
    free = solution.mean + z @ solution.deviations
    return free + np.outer(a2s - free[:, 0], covariance[0] / covariance[0, 0])


def _hits(solution: Solution, orbits: Array, until: float) -> int:
    """With relativity from the planets too, all the way."""
    rows = np.array([initial_row(solution.kind, orbit, solution.epoch) for orbit in orbits])
    impacts = map(impact_of, tracks(solution.epoch, rows, 1e-9, np.inf, until))
    return sum(impact.body == EARTH for impact in impacts if impact)


def drifts(study: Path, trial: Trial, count: int, rng: np.random.Generator) -> Array:
    settings = read_record(study / "scenario.json")
    body = {
        name: draw(variable, trial.parameters[name], rng.random(count))
        for name, variable in settings["variables"].items()
    }
    return a2(body, settings["asteroid"], trial.is_seasonal)


def count_hits(folder: Path, trial: Trial, flights: int, rng: np.random.Generator) -> int:
    study = folder / "results/example"
    (scan,) = read_csv(study / "tables/scan.csv")
    solution, until = read_solution(folder / "config/orbit.ke0"), int(scan["scan_until"])
    orbits = orbits_given(solution, drifts(study, trial, flights, rng), rng)
    groups = np.array_split(orbits, math.ceil(flights / TOGETHER))
    with Pool() as pool:
        return sum(
            pool.starmap(_hits, [(solution, group, new_year(until + 1)) for group in groups], 1)
        )


def measure(folder: Path) -> Table:
    rng, rows = np.random.default_rng(SEED), []
    for trial in trials(folder / "results/example"):
        flights = int(round(HITS / trial.ip, -2))
        hits = count_hits(folder, trial, flights, rng)
        share = hits / flights
        error = math.sqrt(share * (1 - share) / flights)
        rows.append(
            [
                "diurnal and seasonal" if trial.is_seasonal else "diurnal",
                trial.member,
                *(f"{flights:,}", str(hits), f"{share:.4f} ± {error:.4f}", f"{trial.ip:.4f}"),
                f"{(share - trial.ip) / error:+.1f}",
            ]
        )
        print(*rows[-1], sep=" | ", flush=True)
    header = ["Drift", "Member", "Flights", "Impacts", "Monte Carlo", "ipbox", "Difference in sds"]
    return Table("Exemplum's probability of an impact up to 2046.", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        cli.init_example(Path(name))
        command = [sys.executable, "-m", "snakemake", "bounds", "--cores=all"]
        subprocess.run(command, cwd=name, check=True)
        replace_block("docs/validation.md", "whole-chain", measure(Path(name)).markdown())
