"""The whole study from cold, and how it scales."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.setting import STUDY, timed, verdict
from ipbox.inputs.packaged import study_folder
from ipbox.tables.render import Table

TOUCH = "for path in snakemake.output:\n    open(path, 'w').close()\n"


def _cold(
    cores: int, *arguments: str, prepare: Callable[[Path], None] | None = None
) -> tuple[float, int]:
    """Seconds, and the largest peak memory of a job in MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for part in ("config", "profiles", "workflow"):
            shutil.copytree(study_folder() / part, folder / part)
        shutil.copy(study_folder() / "Snakefile", folder)
        if prepare:
            prepare(folder)
        command = [sys.executable, "-m", "snakemake", f"--cores={cores}", *arguments]
        seconds, _ = timed(
            lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True)
        )
        logs = "".join(path.read_text() for path in folder.glob("results/*/logs/**/*.log"))
        return seconds, max(map(int, re.findall(r"peak memory (\d+) MB", logs)), default=0)


def _imports_only(folder: Path) -> None:
    for script in folder.glob("workflow/scripts/*.py"):
        script.write_text(script.read_text().partition("with job(")[0] + TOUCH)


def _more_keyholes(folder: Path) -> None:
    first, last = STUDY.keyholes
    count = 10 * len(STUDY.keyholes)
    positions = np.linspace(first["position_km"], last["position_km"], count)
    widths = np.geomspace(first["width_m"], last["width_m"], count)
    lines = [f"k{i},{positions[i]},{widths[i]}" for i in range(count)]
    (folder / "config/keyholes.csv").write_text("\n".join(["name,position_km,width_m", *lines]))


def measure() -> Table:
    (two, memory), (one, _) = _cold(2), _cold(1)
    empty, _ = _cold(2, "--no-hooks", prepare=_imports_only)
    rows = [
        ["default, two cores", f"{two:.0f} s", f"{memory} MB", f"about 60 s: {verdict(two <= 70)}"],
        ["the same jobs, importing and doing nothing", f"{empty:.0f} s", "", ""],
        [
            "default, one core",
            f"{one:.0f} s ({one / two:.2f} times)",
            "",
            f"1.7 times: {verdict(one / two >= 1.7)}",
        ],
    ]
    sampling = STUDY.config.sampling
    more = (
        f"sampling={{points: {10 * sampling.points}, fresh_points: {10 * sampling.fresh_points}}}"
    )
    for name, (seconds, peak) in [
        ("ten times the points", _cold(2, "--config", more)),
        ("ten times the keyholes", _cold(2, prepare=_more_keyholes)),
    ]:
        met = seconds <= 11 * two and peak <= 1.5 * memory
        cells = [
            f"{seconds:.0f} s ({seconds / two:.1f} times)",
            f"{peak} MB ({peak / memory:.2f} times)",
        ]
        rows.append([name, *cells, f"11 and 1.5 times: {verdict(met)}"])
    return Table("The whole study, from cold.", ["Run", "Time", "Largest job", "Target"], rows)
