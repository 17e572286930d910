"""Never let the results of one config pass for those of another."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ipbox.errors import StoredFileError
from ipbox.inputs.scenario import Scenario
from ipbox.model.settings import Keyhole
from ipbox.provenance import manifest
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
