"""A study's manifest: for each stored file, its checksum, its inputs, its config and the versions.

Each job writes the entries of its own outputs, as `manifest/PATH.json`. Later jobs check their
inputs against those entries, so a file that was changed in between is never taken in. `verify`
checks a whole study in the same way, for the command `ipbox verify`.
"""

import hashlib
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

from ipbox import __version__
from ipbox.errors import StoredFileError
from ipbox.model.settings import (
    Settings,
    linear_place,
    model_error,
    model_slice,
    sampling_slice,
    search_slice,
    sigmas_km,
    targets,
)
from ipbox.storage.files import read_record, write_record

FOLDER = "manifest"
UNLISTED = (FOLDER, "logs", "benchmarks", "report.html")  # what a study holds without entries
PACKAGES = ("snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "assist", "rebound")
LISTS = ("keyholes", "targets", "places_km")  # a job gets several of the values allowed for these
SECTIONS = ("settings", "scan")  # a job may get only some of the keys of these
OPTIONAL = ("as_of", "title")  # a scenario has these keys only if its config gives them

AllowedValues = dict[str, Sequence[Any]]  # for each key of a job's config, what it may hold


class ManifestEntry(TypedDict):
    """How one stored file was made."""

    sha256: str
    inputs: dict[str, str]  # each input's path in the study, and its checksum
    config: dict[str, Any]  # the job's slice of the scenario, and the checksum of its code
    versions: dict[str, str]


class Verification(NamedTuple):
    """What `verify` has found in a study."""

    files: int
    problems: list[str]
    version_changes: list[str]  # these are no fault, but can explain a change in the last digits


@cache
def versions() -> dict[str, str]:
    """Return the versions of ipbox, of Python, and of those of PACKAGES that are installed."""
    installed = {"ipbox": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        for distribution in metadata.distributions(name=package):
            # `distribution.version` would parse the whole description, in every job.
            match = re.search(r"(?m)^Version: (\S+)", distribution.read_text("METADATA") or "")
            # Of several installed copies, Python imports the first.
            installed.setdefault(package, match[1] if match else distribution.version)
    return installed


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def entry_path(study: Path, path: Path) -> Path:
    """Return where the manifest keeps the entry of a stored file."""
    return study / FOLDER / f"{path.relative_to(study)}.json"


def listed_files(study: Path) -> list[Path]:
    """Return the path of every file that has an entry, whether or not the file still exists."""
    entries = sorted((study / FOLDER).rglob("*.json"))
    return [study / entry.relative_to(study / FOLDER).with_suffix("") for entry in entries]


def enter(
    study: Path, outputs: Iterable[Path], inputs: Mapping[str, str], config: Mapping[str, object]
) -> None:
    """Write the entries of one job's outputs, given its inputs' checksums and its config."""
    shared = {"inputs": inputs, "config": config, "versions": versions()}
    for path in outputs:
        write_record(entry_path(study, path), {"sha256": checksum(path), **shared})


def remove(study: Path, path: Path) -> None:
    """Delete a stored file together with its entry."""
    path.unlink()
    entry_path(study, path).unlink(missing_ok=True)


def checked_entry(study: Path, path: Path) -> ManifestEntry:
    """Return a file's entry. Raises StoredFileError unless the file is as its job wrote it."""
    if not entry_path(study, path).exists():
        raise StoredFileError(f"{path}: not in the manifest")
    entry = read_record(entry_path(study, path))
    if not path.exists():
        raise StoredFileError(f"{path}: missing")
    if checksum(path) != entry["sha256"]:
        raise StoredFileError(f"{path}: changed since it was written (its checksum differs)")
    return entry


def allowed_values(settings: Settings) -> AllowedValues:
    """Return the values that the rules could hand a job under this scenario, by their key.

    A stored file whose job had any other value was made under another config. A key can have
    several values, since there is a job for each keyhole and for each case. Keys that are not
    listed here, such as the checksum of the code, are not judged.
    """
    return {
        "seed": [settings["seed"]],
        "model": [model_slice(settings)],
        "model_error": [model_error(settings)],
        "sigmas_km": [sigmas_km(settings)],
        "sampling": [sampling_slice(settings)],
        "search": [search_slice(settings)],
        "ceiling": [settings.get("ceiling")],
        "target": targets(settings["keyholes"]),
        "case": settings["cases"],
        "cases": [settings["cases"]],
        "fixed": [settings["cases"][0]["fixed"]],
        "keyholes": settings["keyholes"],
        "places_km": [linear_place(keyhole)[0] for keyhole in settings["keyholes"]],
        "targets": targets(settings["keyholes"]),
        "fresh_points": [settings["sampling"]["fresh_points"]],
        "year": [settings["encounter"].get("year"), None],  # None lets the orbit rules choose it
        "settings": [settings],
    }


def changed_key(entry: ManifestEntry, allowed: AllowedValues) -> str | None:
    """Return the first key under which a file's job had a value that is not allowed, if any.

    A key without allowed values is not judged: before a scan, no keyhole is known. Under a key of
    LISTS, each item of the job's list must be allowed. Under a key of SECTIONS there is one allowed
    mapping. Only the inner keys that both it and the job's mapping have are compared, because an
    earlier release stored fewer, and the result is the inner key. But to add or remove one of
    OPTIONAL is the user's doing, and counts as a change of the whole scenario.
    """
    for key, values in allowed.items():
        if key not in entry["config"] or not values:
            continue
        stored = entry["config"][key]
        if key in SECTIONS:
            for inner_key, value in (stored or {}).items():
                if values[0].get(inner_key, value) != value:
                    return str(inner_key)
            if key == "settings" and "name" in stored:  # the whole scenario, and not a part of it
                for inner_key in OPTIONAL:
                    if (inner_key in stored) != (inner_key in values[0]):
                        return inner_key
        elif any(value not in values for value in (stored if key in LISTS else [stored])):
            return key
    return None


def _why_outdated(study: Path, entry: ManifestEntry, scenario: Settings | None) -> str | None:
    """Name the outdated input or setting from which an intact file was made; None if there is none.

    The words complete the sentence "made from ...". An input is outdated if the manifest no longer
    lists it with the checksum that the file's job saw.
    """
    for name, input_checksum in entry["inputs"].items():
        input_entry = entry_path(study, study / name)
        if not input_entry.exists() or read_record(input_entry)["sha256"] != input_checksum:
            return f"an earlier {name}"
    if scenario and (key := changed_key(entry, allowed_values(scenario))):
        return f"another {key} than scenario.json has"
    return None


def verify(study: Path) -> Verification:
    """Check that every file of a study is present, intact, and made from the files now there."""
    files = {
        path
        for path in study.rglob("[!.]*")
        if path.is_file() and path.relative_to(study).parts[0] not in UNLISTED
    }.union(listed_files(study))
    problems, version_changes, scenario = [], set(), None
    try:
        if (study / "scenario.json").exists():
            scenario = read_record(study / "scenario.json")
    except StoredFileError as error:
        problems.append(str(error))
    for path in sorted(files):
        try:
            entry = checked_entry(study, path)
            if source := _why_outdated(study, entry, scenario):
                problems.append(f"{path}: made from {source}")
        except StoredFileError as error:
            problems.append(str(error))
            continue
        version_changes |= {
            f"{package} was {version}, and is now {versions().get(package, 'absent')}"
            for package, version in entry["versions"].items()
            if versions().get(package) != version
        }
    return Verification(len(files), problems, sorted(version_changes))
