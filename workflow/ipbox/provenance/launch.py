"""What happens before a run's first job and after its last."""

import math
import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ipbox.inputs.scenario import Scenario
from ipbox.orbit.records import ScanPart
from ipbox.paper import published
from ipbox.sampling.reweighting import MOST_ROWS
from ipbox.storage.csv_files import read_csv
from ipbox.storage.files import read_record
from ipbox.tables.answer import Findings, lead
from ipbox.tables.ceilings import headlines, joined, meaning, verdict
from ipbox.tables.selection import highest
from ipbox.tables.solution import coverage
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


def scan_part(study: Path, shard: int) -> ScanPart:
    return read_record(study / "orbit/plan.json")["parts"][shard]


def search_seconds(current: Scenario) -> float:
    """Roughly the longest that one search takes: 2 ns per row, member and mix of kernels."""
    config = current.config
    mixes = math.prod(len(v.get("kernels", [v])) for v in current.settings["variables"].values())
    members = 2 * config.search.runs * config.search.evaluations
    return 2e-9 * min(config.sampling.points, MOST_ROWS) * members * mixes


def _two_ceilings(found: Findings) -> list[str]:
    both = "   |   ".join(f"{own.number} {own.condition}" for own in headlines(found.whole))
    said = verdict(found.whole, not found.band_failures)
    return [lead(found), f"  {both}", *said, meaning(found.whole), ""]


def closing_words(current: Scenario, study: Path, made: Sequence[str], has_both: bool) -> str:
    """`made` names what this run has brought up to date, and `has_both` whether each ceiling is."""
    rows = read_csv(study / "tables/impact_probability.csv")
    notes, opening, scan = published.notes(current.settings), [], current.config.keyholes
    if has_both:
        until = None if isinstance(scan, str) else scan.scan_until
        assumptions = read_csv(study / "tables/assumptions.csv")
        found = Findings(rows, assumptions, [], [], until, current.config.asteroid.eccentricity)
        rows, notes = joined(rows, assumptions), [*found.band_failures, *notes]
        opening = _two_ceilings(found) if found.is_bounded else []
    if not isinstance(scan, str):
        (encounter,) = read_csv(study / "tables/encounter.csv")
        notes.append(coverage(read_record(study / "orbit/plan.json")["parts"], encounter))
    if len(rows) > MOST_PRINTED_ROWS:
        notes.append(f"Only the {MOST_PRINTED_ROWS} highest of {len(rows)} rows are shown.")
        rows = sorted(rows, key=highest, reverse=True)[:MOST_PRINTED_ROWS]
    nothing = "\n".join(["The scan found no keyhole, so there is nothing to bound.", *notes])
    text = result_table(rows, notes).text() if rows else nothing
    return "\n".join(
        ["", *opening, text, "", "The results are in", *(f"  {study / name}" for name in made), ""]
    )
