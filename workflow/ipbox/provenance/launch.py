"""What happens before a run's first job and after its last."""

import math
import os
import shlex
import sys
from pathlib import Path

from ipbox.errors import InputError
from ipbox.inputs.scenario import Scenario
from ipbox.paper import published
from ipbox.sampling.reweighting import MOST_ROWS
from ipbox.storage.csv_files import read_csv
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


def pbox_range(study: Path) -> tuple[float, float]:
    (encounter,) = read_csv(study / "tables/encounter.csv")
    return encounter["pbox_low_km"], encounter["pbox_high_km"]


def derived_scenario(base: Scenario, study: Path) -> Scenario:
    (encounter,) = read_csv(study / "tables/encounter.csv")
    scanned = None if base.keyholes else study / "tables/keyholes.csv"
    if scanned and not read_csv(scanned):
        raise InputError(
            "the scan found no keyhole, so there is nothing to bound; a later scan_until, a wider "
            "zeta_km or a smaller narrowest_m may find some"
        )
    return base.derived(encounter, scanned)


def search_seconds(current: Scenario) -> float:
    """Roughly the longest that one search takes: 2 ns per row, member and mix of kernels."""
    config = current.config
    mixes = math.prod(len(v.get("kernels", [v])) for v in current.settings["variables"].values())
    members = 2 * config.search.runs * config.search.evaluations
    return 2e-9 * min(config.sampling.points, MOST_ROWS) * members * mixes


def closing_words(current: Scenario, study: Path) -> str:
    rows = read_csv(study / "tables/impact_probability.csv")
    notes = published.notes(current.settings)
    if len(rows) > MOST_PRINTED_ROWS:
        notes.append(f"Only the {MOST_PRINTED_ROWS} highest of {len(rows)} rows are shown.")
        rows = sorted(rows, key=lambda row: -row["ip_ceiling"])[:MOST_PRINTED_ROWS]
    folders = [f"  {study / name}" for name in ("tables", "figures") if (study / name).is_dir()]
    return "\n".join(["", result_table(rows, notes).text(), "", "The files are in", *folders, ""])
