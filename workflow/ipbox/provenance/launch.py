"""What happens before a run's first job and after its last."""

import math
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ipbox.findings.records import Coverage, Result, read_findings
from ipbox.inputs.scenario import Scenario
from ipbox.paper import published
from ipbox.sampling.reweighting import MOST_ROWS
from ipbox.tables.answer import Findings
from ipbox.tables.printed import printed


def opening_words(current: Scenario, study: Path) -> str:
    lines = [f"Study {current.config.name}, written to {study}, from", *current.made_of]
    lines += current.readings
    return "\n  ".join(lines)


def reach_python_by_name() -> None:
    """Snakemake puts Python's path into shell commands unquoted, which fails under My Projects/."""
    if shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", "")])


def search_seconds(current: Scenario) -> float:
    """Roughly the longest that one search takes: 2 ns per row, member and mix of kernels."""
    config = current.config
    mixes = math.prod(len(v.get("kernels", [v])) for v in current.settings["variables"].values())
    members = 2 * config.search.runs * config.search.evaluations
    return 2e-9 * min(config.sampling.points, MOST_ROWS) * members * mixes


def closing_words(current: Scenario, study: Path, made: Sequence[str], has_both: bool) -> str:
    """`made` names what this run has brought up to date, and `has_both` whether each ceiling is."""
    config, scan = current.config, None
    results = read_findings(study / f"findings/{'ladders' if has_both else 'results'}.json", Result)
    if not isinstance(config.keyholes, str) and (study / "findings/scan.json").exists():
        (scan,) = read_findings(study / "findings/scan.json", Coverage)
    found = Findings(results, config.asteroid.eccentricity, scan, as_of=config.as_of)
    lines = printed(found, published.notes(current.settings))
    return "\n".join(
        ["", *lines, "", "The results are in", *(f"  {study / name}" for name in made), ""]
    )
