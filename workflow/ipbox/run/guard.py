"""Keep the results of one config from passing for those of another.

Snakemake reruns a job whose config has changed, but only if `.snakemake/` has a record of that
job, and no option tells it to look away. Otherwise it takes any existing file as up to date. The
manifest still knows the config behind each file, so ipbox compares that before the first job.
It does not compare the checksums of the code.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ipbox.errors import StoredFileError
from ipbox.inputs.scenario import Scenario
from ipbox.run import manifest
from ipbox.run.internals import Internals
from ipbox.storage.files import read_record


def _allowed_values(scenario: Scenario, study: Path) -> manifest.AllowedValues:
    """Return the values that a stored file's config may have, if it is to pass for this scenario's.

    With an orbit file, the encounter and any scanned keyholes are results, which are not known
    before the jobs run. So they are taken from the stored scenario. That is safe, since the files
    of the orbit rules are judged in their turn, by the orbit file's checksum and the scan's
    settings.
    """
    settings: Any = dict(scenario.settings)
    if scenario.orbit and (study / "scenario.json").exists():
        stored = read_record(study / "scenario.json")
        settings["encounter"] = stored["encounter"]
        # The orbit rules may have marked a keyhole of the user's own table as "withheld".
        unmarked = [
            {key: value for key, value in keyhole.items() if key != "withheld"}
            for keyhole in stored["keyholes"]
        ]
        if not settings["keyholes"] or settings["keyholes"] == unmarked:
            settings["keyholes"] = stored["keyholes"]
    allowed = manifest.allowed_values(settings)
    if scenario.orbit:
        allowed["checksum"] = [manifest.checksum(scenario.orbit)]
        allowed |= {key: [scenario.settings["encounter"].get(key)] for key in ("year", "observed")}
        allowed["arc_year"] = [scenario.arc_year]
        allowed["magnitude"] = [scenario.config.asteroid.absolute_magnitude]
    if not scenario.keyholes:
        allowed["scan"] = [scenario.config.keyholes.model_dump(mode="json")]
    return allowed


def _is_dropped(entry: manifest.ManifestEntry, allowed: manifest.AllowedValues) -> bool:
    """Tell whether a file is of a keyhole or a case that the scenario no longer has."""
    return any(
        entry["config"][key]["name"] not in [value["name"] for value in allowed[key]]
        for key in ("target", "case")
        if key in entry["config"]
    )


def stale_file(scenario: Scenario, study: Path, is_suspect: Callable[[Path], bool]) -> str | None:
    """Describe the first suspect file in `study` that another config made; None if there is none.

    `is_suspect` tells of a file whether Snakemake might keep it in spite of a changed config. The
    files of a keyhole or case that the scenario no longer has do not count: no job will read them.
    """
    allowed = _allowed_values(scenario, study)
    for path in manifest.listed_files(study):
        if path.exists() and is_suspect(path):
            entry = read_record(manifest.entry_path(study, path))
            if not _is_dropped(entry, allowed) and (key := manifest.changed_key(entry, allowed)):
                return f"{path} was made with another {key}"
    return None


def refuse_stale_results(scenario: Scenario, study: Path, snakemake: Internals) -> None:
    """Raise StoredFileError if Snakemake would overlook that another config made a stored file.

    Under an option such as --touch, it overlooks that for every file. Otherwise it does so only for
    a file of which .snakemake/ has no record, and --forceall remakes even those.
    """
    if option := snakemake.overlooking_option():
        if stale := stale_file(scenario, study, lambda _: True):
            raise StoredFileError(
                f"{stale}, and {option} would pass it as this config's; run without"
            )
    elif not snakemake.forces_all() and (
        stale := stale_file(scenario, study, lambda path: not snakemake.has_record_of(path))
    ):
        raise StoredFileError(
            f"{stale}, and .snakemake/ has no record of it; "
            "give this study a name of its own, or replace those results with --forceall"
        )


def refuse_stale_file(
    study: Path, path: Path, config: Mapping[str, object], snakemake: Internals
) -> None:
    """Raise StoredFileError if Snakemake would keep a file whose job had another `config`."""
    option = snakemake.overlooking_option()
    would_notice = not option and (snakemake.forces_all() or snakemake.has_record_of(path))
    if would_notice or not path.exists():
        return
    entry = manifest.entry_path(study, path)
    stored = read_record(entry)["config"] if entry.exists() else {}
    if any(stored.get(key) != value for key, value in config.items()):
        cause = f"under {option}" if option else "without its record in .snakemake/"
        raise StoredFileError(
            f"{path} was made from other files or settings, and {cause} Snakemake would not "
            "notice; delete that one file, and run again"
        )
