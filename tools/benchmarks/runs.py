"""A study run from cold in a folder of its own."""

import csv
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import yaml

from benchmarks.setting import timed
from ipbox import cli

PER_KEYHOLE = ("sample", "reference", "search", "ceiling", "confirm", "seasonal", "sensitivity")


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: int  # of the largest job
    job_seconds: dict[str, float]  # by keyhole, and for the other jobs by rule
    scan: list[dict[str, str]]  # the row of scan.csv, if there is one


def _rows(path: Path, delimiter: str = ",") -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text("utf-8").splitlines(), delimiter=delimiter))


def job_seconds(benchmark: Path) -> float:
    """The elapsed time of one job, from the file that Snakemake writes for it."""
    return float(_rows(benchmark, "\t")[0]["s"])


def peak_mb(study: Path) -> int:
    """The peak memory of a study's largest job, from the jobs' logs."""
    logs = "".join(path.read_text() for path in study.glob("logs/**/*.log"))
    return max(map(int, re.findall(r"peak memory (\d+) MB", logs)))


def _measured(study: Path, seconds: float) -> Run:
    jobs: dict[str, float] = defaultdict(float)
    for path in study.glob("benchmarks/**/*.tsv"):
        rule, *rest = path.relative_to(study / "benchmarks").with_suffix("").parts
        jobs[rest[0] if rule in PER_KEYHOLE else rule] += job_seconds(path)
    scanned = [row for path in study.glob("tables/scan.csv") for row in _rows(path)]
    return Run(seconds, peak_mb(study), jobs, scanned)


def snakemake(folder: Path, *options: str) -> float:
    """Run Snakemake in a folder on two cores, and return the elapsed time."""
    command = [sys.executable, "-m", "snakemake", "--cores=2", *options]
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # or each job compiles the library
    seconds, done = timed(
        lambda: subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    )
    if done.returncode:
        sys.exit(done.stderr)
    print(done.stdout, flush=True)
    return seconds


def _run(folder: Path, *options: str) -> Run:
    seconds = snakemake(folder, *options)
    (study,) = folder.glob("results/*")
    return _measured(study, seconds)


def cold(settings: Mapping[str, object], keyholes: str = "") -> Run:
    """`settings` overlay the default config, and `keyholes` replaces its table."""
    with tempfile.TemporaryDirectory() as name:
        cli.init(folder := Path(name))
        (folder / "overlay.yaml").write_text(yaml.safe_dump({"seed": 1, **settings}))
        if keyholes:
            (folder / "config/keyholes.csv").write_text(keyholes)
        return _run(folder, "--configfile=overlay.yaml")


def started(orbit: Path, until: int, after: Callable[[Path], None]) -> Run:
    """`after` may take what it needs from the study, before that is deleted."""
    with tempfile.TemporaryDirectory() as name:
        cli.init(folder := Path(name), orbit, until=until)
        run = _run(folder)
        after(next(folder.glob("results/*")))
        return run


def scan_only(folder: Path, orbit: Path, until: int, depth: float) -> Path:
    cli.init(folder, orbit, until=until)
    overlay = {"name": "scan", "keyholes": {"least_probability": depth}}
    (folder / "overlay.yaml").write_text(yaml.safe_dump(overlay))
    _run(folder, "results/scan/tables/scan.csv", "--configfile=overlay.yaml")
    return folder / "results/scan"
