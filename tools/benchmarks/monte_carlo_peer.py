"""An impact probability from the orbit alone, to 1%: ipbox's scan, and Monte Carlo in adam_core."""

from typing import NamedTuple

import numpy as np
from adam_assist import ASSISTPropagator
from adam_core.coordinates import CartesianCoordinates, CoordinateCovariances, Origin
from adam_core.dynamics.impacts import CollisionConditions, calculate_impacts
from adam_core.orbits import Orbits
from adam_core.time import Timestamp

from benchmarks.setting import ACCURACY, ORBITS, duration, on_one_core, times
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.solution import J2000_JD, Solution
from ipbox.model.kernel import normal_mass
from ipbox.orbit.choice import choose_line
from ipbox.orbit.depth import first_plan
from ipbox.orbit.dynamics import EARTH, new_year, tangent_rows
from ipbox.orbit.encounter import DENSITY_CELLS, ORBIT_SIGMAS
from ipbox.orbit.keyholes import gather_keyholes, line_ip
from ipbox.orbit.line import LEAD_DAYS
from ipbox.orbit.records import EARTH_RADIUS_KM, Density, ScanSettings
from ipbox.orbit.scan import Scan
from ipbox.orbit.second_estimate import check_keyhole
from ipbox.report.table import Table

BATCH = 500  # clones in one call
MOST_CLONES = 50_000  # if more are needed, the time of one batch is scaled


class Problem(NamedTuple):
    file: str
    until: int
    depth: float  # of the scan: below the probability of the impact that is sought


PROBLEMS = {
    "2026 PDC27": Problem("pdc27_july31.ke0", 2038, 1e-3),
    "2024 YR4, JPL": Problem("sbdb_2024yr4.json", 2047, 1e-6),
}


def scanned(solution: Solution, problem: Problem) -> float:
    """The likeliest keyhole's probability: the line, a scan in one shard, the second estimate."""
    line = choose_line(solution, None, problem.until)
    scores, encounter = np.linspace(-ORBIT_SIGMAS, ORBIT_SIGMAS, DENSITY_CELLS + 1), line.encounter
    edges = encounter["zeta_km"] + encounter["sigma_zeta_km"] * scores
    per_km = normal_mass(scores[:-1], scores[1:]) / np.diff(edges)
    scan = ScanSettings(
        scan_until=problem.until, zeta_km=None, narrowest_m=None, least_probability=None, shards=1
    )
    scan["narrowest_m"] = 1000 * problem.depth / per_km.max()
    density = Density(edges_km=edges.tolist(), per_km=per_km.tolist())
    (part,) = first_plan(density, scan, line.time - LEAD_DAYS)["parts"]
    keyholes = gather_keyholes([Scan(line, part).run()], encounter, on_moon=False).values()
    keyhole = max(keyholes, key=lambda keyhole: line_ip(keyhole, encounter))
    assert line.space
    second = check_keyhole(line, line.space, "", keyhole, EARTH)["ip_covariance"]
    np.testing.assert_allclose(line_ip(keyhole, encounter), second or 0, rtol=ACCURACY)
    return line_ip(keyhole, encounter)


def hits(solution: Solution, until: int, batches: int) -> int:
    """Among the clones that adam_core draws from the covariance, with its default integrator."""
    rows = tangent_rows(solution.kind, solution.mean, solution.epoch, solution.deviations)[:, :6]
    coordinates = CartesianCoordinates.from_kwargs(
        **dict(zip(("x", "y", "z", "vx", "vy", "vz"), rows[0, :, None], strict=True)),
        time=Timestamp.from_jd([solution.epoch + J2000_JD], scale="tdb"),
        covariance=CoordinateCovariances.from_matrix((rows[1:].T @ rows[1:])[None]),
        origin=Origin.from_kwargs(code=["SOLAR_SYSTEM_BARYCENTER"]),
        frame="equatorial",
    )
    orbit = Orbits.from_kwargs(orbit_id=["peer"], object_id=["peer"], coordinates=coordinates)
    earth = CollisionConditions.from_kwargs(
        condition_id=["Earth"],
        collision_object=Origin.from_kwargs(code=["EARTH"]),
        collision_distance=[EARTH_RADIUS_KM],
        stopping_condition=[True],
    )
    days, propagator = round(new_year(until + 1) - solution.epoch), ASSISTPropagator()
    return sum(
        len(calculate_impacts(orbit, days, propagator, BATCH, 1, seed, earth)[1])
        for seed in range(batches)
    )


def measure() -> Table:
    rows = []
    for name, problem in PROBLEMS.items():
        solution = read_solution(ORBITS / problem.file)
        ours, ip = on_one_core(scanned, solution, problem)
        needed = (1 - ip) / ip / ACCURACY**2
        batches = int(np.ceil(needed / BATCH)) if needed < MOST_CLONES else 1
        seconds, count = on_one_core(hits, solution, problem.until, batches)
        clones = batches * BATCH
        if clones >= needed:
            method, theirs = f"adam_core, {clones:,} clones", f"{count / clones:.4g}"
        else:
            method, theirs = f"adam_core, extrapolated from {clones} to {needed:.1e} clones", ""
            seconds *= needed / clones
        rows += [
            [name, "ipbox", f"{ip:.4g}", duration(ours), ""],
            [name, method, theirs, duration(seconds), times(seconds / ours)],
        ]
    header = ["Asteroid", "Method", "Probability", "Time", "ipbox is faster by"]
    return Table("From the orbit alone to 1%, in the processor's time: one run.", header, rows)
