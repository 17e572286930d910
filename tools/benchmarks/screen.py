"""A screen of all the real orbit files, and a dry run of as many files as a risk list has."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.runs import job_seconds, peak_mb, snakemake
from benchmarks.setting import ORBITS, duration, ranged
from ipbox import cli
from ipbox.report.table import Table
from ipbox.storage.files import read_csv
from refresh_docs import keep_figure

UNTIL = 2126
PUBLISHED = ORBITS / "sentry_summary_2026-02.csv"
LIST_FILES = 2000
COPIED = ORBITS / "neocc_2024yr4.ke0"  # a dry run propagates nothing, so any file will do


def real_orbits(folder: Path) -> list[list[str]]:
    """Screen the folder of real orbits, refresh the manual's figure, and return the costs."""
    cli.init_screen(folder, ORBITS, UNTIL, PUBLISHED)
    elapsed = snakemake(folder)
    screen = folder / "results/screen"
    keep_figure(screen, "screen", "")

    rows = read_csv(screen / "tables/screen.csv")
    propagated = sum(row["verdict"] != "unread" for row in rows)
    # A file that is refused takes only the time to start a job, so the longest jobs are the others.
    seconds = sorted(map(job_seconds, screen.glob("benchmarks/screen_orbit/*.tsv")))[-propagated:]
    projected = LIST_FILES * float(np.mean(seconds))
    return [
        [f"{len(rows)} files, of which {propagated} are propagated", duration(elapsed)],
        ["The job for one of those", ranged(seconds, duration)],
        ["The memory of the largest job", f"{peak_mb(screen)} MB"],
        [f"{LIST_FILES:,} files at the mean rate, projected for one core", duration(projected)],
    ]


def dry_run(folder: Path) -> list[str]:
    orbits = folder / "orbits"
    orbits.mkdir()
    for number in range(LIST_FILES):
        shutil.copyfile(COPIED, orbits / f"{number}.ke0")
    cli.init_screen(folder, orbits, UNTIL, PUBLISHED)
    return [f"A dry run of {LIST_FILES:,} files", duration(snakemake(folder, "-n", "--quiet"))]


def measure() -> Table:
    with tempfile.TemporaryDirectory() as real, tempfile.TemporaryDirectory() as copies:
        rows = [*real_orbits(Path(real)), dry_run(Path(copies))]
    return Table(f"A screen up to {UNTIL}, on two cores: one run.", ["What", "Cost"], rows)
