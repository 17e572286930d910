"""Never let the results of one config pass for those of another.

What happens before a run's first job and after its last.
"""

import math
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ipbox.errors import StoredFileError
from ipbox.inputs.scenario import Scenario
from ipbox.model.settings import Keyhole
from ipbox.paper import published
from ipbox.report.answer import Findings, printed
from ipbox.results.findings import Coverage, Result, read_findings
from ipbox.run import manifest
from ipbox.search.reweighting import MOST_ROWS
from ipbox.storage.files import read_record


def _with_marks(given: list[Keyhole], stored: list[Keyhole]) -> list[Keyhole]:
    """The stored keyholes, unless the config gives others. The orbit may have marked them."""
    unmarked = [{key: v for key, v in own.items() if key != "withheld"} for own in stored]
    return stored if not given or given == unmarked else given


def stale_file(current: Scenario, study: Path, suspect: Callable[[Path], bool]) -> str | None:
    """Describes the first of the suspect files that was made under another config."""
    settings: Any = dict(current.settings)
    if current.orbit and (study / "scenario.json").exists():
        # The orbit's own rules give these, and their files are checked in turn.
        stored = read_record(study / "scenario.json")
        settings["encounter"] = stored["encounter"]
        settings["keyholes"] = _with_marks(settings["keyholes"], stored["keyholes"])
    allowed = manifest.slices(settings)
    if current.orbit:
        allowed["checksum"] = [manifest.checksum(current.orbit)]
        allowed |= {key: [current.settings["encounter"].get(key)] for key in ("year", "observed")}
        allowed["arc_year"] = [current.arc_year]
    if not current.keyholes:
        scan = current.config.keyholes.model_dump(mode="json")
        allowed["scan"] = [{key: value for key, value in scan.items() if value}]
    for path, entry in manifest.entries(study, suspect):
        # A dropped keyhole's files are in nobody's way.
        if not manifest.is_dropped(entry, allowed) and (key := manifest.changed(entry, allowed)):
            return f"{path} was made with another {key}"
    return None


def refuse_unnoticed(current: Scenario, study: Path, tracked: Callable[[Path], bool]) -> None:
    """Snakemake reruns a job whose config has changed only if it has its own record of that job."""
    if stale := stale_file(current, study, lambda path: not tracked(path)):
        raise StoredFileError(
            f"{stale}, and .snakemake/ has no record of it; "
            "give this study a name of its own, or replace those results with --forceall"
        )


def refuse_overlooked(current: Scenario, study: Path, option: str) -> None:
    if stale := stale_file(current, study, lambda _: True):
        raise StoredFileError(f"{stale}, and {option} would pass it as this config's; run without")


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
