"""Whole studies from cold: real asteroids, and how a study scales."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.runs import Run, cold, started
from benchmarks.setting import ORBITS, STUDY, duration
from ipbox.report.table import Table
from ipbox.storage.names import TOTAL
from refresh_docs import keep_figure

ASTEROIDS = {  # each one's file, and the last year
    "2024 YR4, JPL": ("sbdb_2024yr4.json", 2125),
    "2024 YR4, JPL, a short scan": ("sbdb_2024yr4.json", 2047),
    "2023 BU": ("neocc_2023bu.ke0", 2126),
    "2009 FD": ("orbfit_2009fd.fel", 2185),
    "Bennu, NEOCC": ("neocc_bennu.ke0", 2185),
    "Apophis, JPL 199": ("sbdb_apophis_199.json", 2080),
    "2000 SG344": ("orbfit_2000sg344.eq1", 2100),
    "2024 PDC25, a certain impact": ("pdc25_epoch2.json", 2045),
}


def costs(runs: Mapping[str, Run]) -> Table:
    rows = []
    for name, run in runs.items():
        jobs, (scan,) = run.job_seconds, run.scan
        minor = sum(jobs[rule] for rule in ("survey", "hazard", "assumptions"))
        depth = f"{float(scan['least_probability']):.0e}"
        parts = map(duration, (run.seconds, jobs["scan"], minor))
        size = f"{run.peak_mb} MB"
        rows.append([name, scan["scan_until"], depth, scan["keyholes"], *parts, size])
    header = ["Asteroid", "Until", "Depth", "Keyholes", "The study", "Its scan", "In batches"]
    caption = "As ipbox init writes them, on two cores: one run each."
    return Table(caption, [*header, "Largest job"], rows)


def _keep_figures(study: Path) -> None:
    if study.name.startswith("99942"):
        keep_figure(study, "keyholes", "")
    if study.name.startswith("410777"):
        keep_figure(study, "why", "2009fd_")


def asteroids() -> Table:
    """It also refreshes the figures of Apophis' keyholes and of 2009 FD."""
    return costs(
        {
            name: started(ORBITS / file, until, _keep_figures)
            for name, (file, until) in ASTEROIDS.items()
        }
    )


def _more_keyholes() -> str:
    first, last = STUDY.keyholes
    count = 10 * len(STUDY.keyholes)
    positions = np.linspace(first["position_km"], last["position_km"], count)
    widths = np.geomspace(first["width_m"], last["width_m"], count)
    lines = [f"k{i},{positions[i]},{widths[i]}" for i in range(count)]
    return "\n".join(["name,position_km,width_m", *lines])


def scaling() -> Table:
    blurred, sampling = {"encounter": {"sigma_km": 3.6}}, STUDY.config.sampling
    more = {"points": 10 * sampling.points, "fresh_points": 10 * sampling.fresh_points}
    runs = {
        "the default study": cold({}),
        "with a sigma_km of 3.6": cold(blurred),
        "and ten times the points": cold(blurred | {"sampling": more}),
        "or ten times the keyholes": cold(blurred, keyholes=_more_keyholes()),
    }
    rows = [
        [name, duration(run.seconds), duration(run.job_seconds[TOTAL]), f"{run.peak_mb} MB"]
        for name, run in runs.items()
    ]
    header = ["Size", "The study", "Its total, all jobs", "Largest job"]
    return Table("On two cores: one run each.", header, rows)
