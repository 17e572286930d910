"""What happens before a run's first job and after its last."""

import math
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ipbox.inputs.scenario import Scenario
from ipbox.paper import published
from ipbox.sampling.reweighting import MOST_ROWS
from ipbox.storage.csv_files import read_csv
from ipbox.tables.answer import Findings, lead, unfound_part
from ipbox.tables.ceilings import joined, meaning, verdict
from ipbox.tables.completeness import coverage, nothing_found, planet_notes, scan_limits
from ipbox.tables.selection import highest
from ipbox.tables.summary import result_table

MOST_PRINTED_ROWS = 60


def opening_words(current: Scenario, study: Path) -> str:
    lines = [f"Study {current.config.name}, written to {study}, from", *current.made_of]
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


def _two_ceilings(found: Findings) -> list[str]:
    both = "   |   ".join(f"{own.number} {own.condition}" for own in found.headlines(found.whole))
    said = [*unfound_part(found), *verdict(found.whole, not found.band_failures)]
    return [lead(found), f"  {both}", *said, meaning(found.whole), ""]


def closing_words(current: Scenario, study: Path, made: Sequence[str], has_both: bool) -> str:
    """`made` names what this run has brought up to date, and `has_both` whether each ceiling is."""
    rows = read_csv(study / "tables/impact_probability.csv")
    notes, opening, scan = published.notes(current.settings), [], None
    if not isinstance(current.config.keyholes, str):
        (scan,), planets = (read_csv(study / f"tables/{name}.csv") for name in ("scan", "planets"))
        notes += [
            *planet_notes(planets),
            coverage(scan),
            " ".join(["Not covered:", *scan_limits(scan)]),
        ]
    if has_both:
        assumptions = read_csv(study / "tables/assumptions.csv")
        found = Findings(rows, assumptions, [], [], scan, current.config.asteroid.eccentricity)
        rows, notes = joined(rows, assumptions), [*found.band_failures, *notes]
        opening = _two_ceilings(found) if found.is_bounded else []
    if len(rows) > MOST_PRINTED_ROWS:
        notes.append(f"Only the {MOST_PRINTED_ROWS} highest of {len(rows)} rows are shown.")
        rows = sorted(rows, key=highest, reverse=True)[:MOST_PRINTED_ROWS]
    if scan and not rows:
        text = "\n".join([*nothing_found(scan), *notes])
    else:
        text = result_table(rows, notes).text()
    return "\n".join(
        ["", *opening, text, "", "The results are in", *(f"  {study / name}" for name in made), ""]
    )
