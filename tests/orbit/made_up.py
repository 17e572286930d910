"""Made-up asteroids, built backwards from an approach, and plain propagations of their orbits."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ipbox.inputs.orbit_file import read_solution
from ipbox.orbit.choice import choose_line
from ipbox.orbit.depth import deeper_plan, first_plan
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    Propagation,
    body_state,
    elements_of,
    initial_row,
    tracks,
)
from ipbox.orbit.flights import read_flights, write_flights
from ipbox.orbit.keyholes import gather, listing
from ipbox.orbit.line import LEAD_DAYS
from ipbox.orbit.scan import Scan
from ipbox.report.rows import KEYHOLE_COLUMNS, MOON_COLUMNS, keyhole_rows

APPROACH = 11000.0  # 2030-02-12


def oef(folder, offset_km, velocity_km_s, sds, days_before=400.0, body=EARTH):
    """The file of an orbit that is at this offset from the body at APPROACH.

    `sds` are those of a, e, i, the node, the perihelion and M, which are independent.
    """
    state = body_state(body, APPROACH) + np.r_[offset_km, 86400 * np.array(velocity_km_s)] / AU_KM
    epoch = APPROACH - days_before
    elements = elements_of(Propagation(APPROACH, state, np.zeros(3)).go_to(epoch), epoch)
    path = folder / "made-up.ke0"
    path.write_text(
        "format = 'OEF2.0'\nEND_OF_HEADER\nmade-up\n"
        f" KEP {' '.join(f'{value:.15E}' for value in elements)}\n"
        f" MJD {epoch + 51544.5} TDT\n MAG 22 0.15\n"
        f" COV {' '.join(map(str, np.diag(np.square(sds))[np.triu_indices(6)]))}\n"
    )
    return path


def line_of(path, year=None, until=None, observed=None):
    return choose_line(read_solution(path).observed(observed), year, until)


def scanned(line, until, ends_km, narrowest_m, shards=1):
    """A plan with equal shards, and their records."""
    edges = np.linspace(*ends_km, shards + 1).tolist()
    common = {"narrowest_m": narrowest_m, "scan_until": until, "whole_km": list(ends_km)}
    parts = [{"zeta_km": edges[i : i + 2], **common} for i in range(shards)]
    return {"parts": parts, "per_km": [1.0] * shards}, [Scan(line, part).run() for part in parts]


def deepened(line, until, ends_km, per_km, least, shards=1):
    """All rounds down to this depth, for an even density: each one's plan, and all records."""
    scan = {"scan_until": until, "least_probability": least, "shards": shards}
    plan = first_plan({"edges_km": list(ends_km), "per_km": [per_km]}, scan, line.time - LEAD_DAYS)
    plan["outside"], plans, records, files = 0, [], [], []
    with TemporaryDirectory() as folder:
        while plan["parts"]:
            scans = [
                Scan(line, p, records, read_flights(files, p["zeta_km"])) for p in plan["parts"]
            ]
            records += [own.run() for own in scans]
            files = [Path(folder, f"{i}.npz") for i in range(len(scans))]
            for path, own in zip(files, scans, strict=True):
                write_flights(path, own.flights)
            plans.append(plan)
            plan = deeper_plan(plan, records, line.encounter, scan)
    return plans, records


def keyhole_table(scans, encounter, space, checks, year=None, body="keyholes"):
    columns = MOON_COLUMNS if body == "moon" else KEYHOLE_COLUMNS
    return keyhole_rows(listing(scans, encounter, space, checks, year)[body], columns)


def sigmas(line, low, high):
    return [line.encounter["zeta_km"] + n * line.encounter["sigma_zeta_km"] for n in (low, high)]


def keyholes(line, *scan, on_moon=False, **options):
    return gather(scanned(line, *scan, **options)[1], line.encounter, on_moon)


def share_that_hits(path, count, until):
    """Plain Monte Carlo from the covariance."""
    solution = read_solution(path)
    draws = np.random.default_rng(0).standard_normal((count, len(solution.deviations)))
    parameters = solution.mean + draws @ solution.deviations
    rows = np.array([initial_row(solution.kind, own, solution.epoch) for own in parameters])
    groups = np.array_split(rows, -(-count // 10))
    propagated = [
        own for rows in groups for own in tracks(solution.epoch, rows, 1e-8, -np.inf, until)
    ]
    return np.mean([times[-1] < until for times, _ in propagated])
