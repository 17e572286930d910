"""What the orbit tests share: made-up asteroids, ways to scan a line, and plain Monte Carlo."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

from ipbox import cli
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
from ipbox.orbit.flights import FIRST_SEGMENTS, read_flights, write_flights
from ipbox.orbit.keyholes import gather_keyholes, listing
from ipbox.orbit.line import LEAD_DAYS
from ipbox.orbit.scan import Scan
from ipbox.report.rows import KEYHOLE_COLUMNS, MOON_COLUMNS, keyhole_rows
from support import CONSTANTS, Folder

APPROACH = 11000.0  # 2030-02-12, in days since J2000
THIN = np.array([1e-5, 1e-8, 1e-7, 1e-7, 1e-7, 1e-6])  # sds: some 20,000 km long at the approach
NEAR_MISS = [0, 0, 9000], [9, 4, 0]  # an offset and a velocity, for `orbit_file`
THERMAL = "slope_parameter", "geometric_albedo", "log10_thermal_inertia", "rotation_period_h"


def orbit_file(folder, offset_km, velocity_km_s, sds, days_before=400.0, body=EARTH):
    """Write the OEF file of an orbit that has this offset and velocity from the body at APPROACH.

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


@cache
def line_of(path, year=None, until=None):
    """Choose the line of an orbit file, once for all tests."""
    return choose_line(read_solution(path), year, until)


def sigmas(line, low, high):
    """Return the values of u that lie so many sds from the nominal orbit."""
    return [line.encounter["zeta_km"] + n * line.encounter["sigma_zeta_km"] for n in (low, high)]


def scanned(line, until, ends_km, narrowest_m, shards=1, is_whole=False):
    """Scan a range in equal shards, and return the plan and their records.

    Unless it `is_whole`, the range is scanned as a part of a wider scan, where it lies within one
    segment of the arrivals. That saves most of the propagations from the epoch.
    """
    low_km, high_km = ends_km
    length_km = high_km - low_km
    wider_km = [low_km - 0.1 * length_km, low_km + 1.2 * FIRST_SEGMENTS * length_km]
    task = {
        "narrowest_m": narrowest_m,
        "scan_until": until,
        "whole_km": list(ends_km) if is_whole else wider_km,
    }
    borders_km = np.linspace(*ends_km, shards + 1).tolist()
    parts = [{"zeta_km": borders_km[i : i + 2], **task} for i in range(shards)]
    return {"parts": parts, "per_km": [1.0] * shards}, [Scan(line, part).run() for part in parts]


def keyholes(line, *scan, **options):
    """Return the Earth's keyholes by name, from `scanned` with these arguments."""
    _, records = scanned(line, *scan, **options)
    return gather_keyholes(records, line.encounter, on_moon=False)


def deepened(line, until, ends_km, per_km, depth):
    """Run all rounds down to this depth, for an even density. Return their plans and records."""
    scan = {"scan_until": until, "least_probability": depth, "shards": 1}
    plan = first_plan({"edges_km": list(ends_km), "per_km": [per_km]}, scan, line.time - LEAD_DAYS)
    plan["outside"] = 0
    plans, records = [], []
    with TemporaryDirectory() as folder:
        stored = Path(folder, "flights.npz")
        while plan["parts"]:
            (part,) = plan["parts"]
            shard = Scan(line, part, records, read_flights([stored] if plans else [], ends_km))
            records.append(shard.run())
            write_flights(stored, shard.flights)
            plans.append(plan)
            plan = deeper_plan(plan, records, line.encounter, scan)
    return plans, records


def keyhole_table(scans, encounter, space, checks, year=None, body="keyholes"):
    """Return the rows of keyholes.csv, or of moon.csv."""
    columns = MOON_COLUMNS if body == "moon" else KEYHOLE_COLUMNS
    return keyhole_rows(listing(scans, encounter, space, checks, year)[body], columns)


def share_that_hits(path, count, until):
    """Return the share of so many orbits, drawn from the covariance, that hit any body."""
    solution = read_solution(path)
    draws = np.random.default_rng(0).standard_normal((count, len(solution.deviations)))
    drawn = solution.mean + draws @ solution.deviations
    rows = np.array([initial_row(solution.kind, orbit, solution.epoch) for orbit in drawn])
    ends = [
        times[-1]
        for group in np.array_split(rows, count // 10)
        for times, _ in tracks(solution.epoch, group, 1e-8, -np.inf, until)
    ]
    return np.mean(np.array(ends) < until)


def reconfigure(study, **sections):
    """Change keys of a study's config. A section that is a mapping keeps its other keys."""
    path = study.path / "config/config.yaml"
    config = yaml.safe_load(path.read_text())
    for key, value in sections.items():
        is_section = isinstance(value, dict) and isinstance(config.get(key), dict)
        config[key] = config[key] | value if is_section else value
    path.write_text(yaml.safe_dump(config, sort_keys=False))
    study.results = study.path / "results" / config["name"]


def new_study(folder, orbit, *options, whole_family=False, **scan):
    """Return the study that `ipbox init` writes for an orbit file, with the least effort.

    `scan` has keys for the section `keyholes`. The variables that only shape the thermal response
    are held constant, which makes every search and ceiling quicker, unless the `whole_family` is
    asked for.
    """
    assert cli.main(["init", str(folder), "--orbit", str(orbit), *options]) == 0
    study = Folder(folder)
    reconfigure(
        study,
        as_of="2026-02-06",
        keyholes={"shards": 1, **scan},
        sampling={"points": 4096, "fresh_points": 4096},
        search={"evaluations": 200},
        variables={} if whole_family else {name: CONSTANTS[name] for name in THERMAL},
    )
    return study
