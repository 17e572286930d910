"""A study's manifest: for each stored file, its checksum, its inputs, its config and versions.

A job writes the entries of its own outputs, so a file that is changed later is never taken in.
"""

import hashlib
import platform
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, TypedDict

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
UNLISTED = (FOLDER, "logs", "benchmarks", "report.html")
PACKAGES = ("snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "assist", "rebound")
SEVERAL = ("keyholes", "targets", "places_km")  # parameters that list some of their allowed values
VERSION = re.compile(r"^Version: (\S+)", re.MULTILINE)


Slices = dict[str, Sequence[Any]]  # for each parameter of a job, the values that it may have


class Listing(TypedDict):
    """One file's entry."""

    sha256: str
    inputs: dict[str, str]  # each input's path in the study, and its checksum
    config: dict[str, Any]  # the job's parameters
    versions: dict[str, str]


def versions() -> dict[str, str]:
    found = {"ipbox": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        for distribution in metadata.distributions(name=package):
            # `distribution.version` would parse the whole description, in every job.
            listed = VERSION.search(distribution.read_text("METADATA") or "")
            found.setdefault(package, listed[1] if listed else distribution.version)
    return found


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _entry(study: Path, path: Path) -> Path:
    return study / FOLDER / f"{path.relative_to(study)}.json"


def enter(
    study: Path, outputs: Iterable[Path], inputs: Mapping[str, str], config: Mapping[str, object]
) -> None:
    common = {"inputs": inputs, "config": config, "versions": versions()}
    for path in outputs:
        write_record(_entry(study, path), {"sha256": checksum(path), **common})


def remove(study: Path, path: Path) -> None:
    path.unlink()
    _entry(study, path).unlink(missing_ok=True)


def check(study: Path, path: Path) -> Listing:
    """The file's entry, once the file is known to be the one that its rule wrote."""
    if not _entry(study, path).exists():
        raise StoredFileError(f"{path}: not in the manifest")
    entry = read_record(_entry(study, path))
    if not path.exists():
        raise StoredFileError(f"{path}: missing")
    if checksum(path) != entry["sha256"]:
        raise StoredFileError(f"{path}: changed since it was written (its checksum differs)")
    return entry


def entries(study: Path, wanted: Callable[[Path], bool]) -> Iterator[tuple[Path, Listing]]:
    """Each wanted file that exists, with its entry."""
    for entry in sorted((study / FOLDER).rglob("*.json")):
        path = study / entry.relative_to(study / FOLDER).with_suffix("")
        if path.exists() and wanted(path):
            yield path, read_record(entry)


def slices(settings: Settings) -> Slices:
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
        "places_km": [linear_place(own)[0] for own in settings["keyholes"]],
        "targets": targets(settings["keyholes"]),
        "fresh_points": [settings["sampling"]["fresh_points"]],
        "year": [settings["encounter"].get("year"), None],
        "settings": [settings],
    }


def changed(entry: Listing, allowed: Slices) -> str | None:
    """The first of a job's parameters that has none of its allowed values."""
    for key, values in allowed.items():
        if key not in entry["config"] or not values:
            continue
        own = entry["config"][key]
        if key in ("settings", "scan"):  # only the keys that both have
            if found := [k for k, value in (own or {}).items() if values[0].get(k, value) != value]:
                return str(found[0])
        elif any(one not in values for one in (own if key in SEVERAL else [own])):
            return key
    return None


def is_dropped(entry: Listing, allowed: Slices) -> bool:
    """Whether the file is of a keyhole or a case that the scenario no longer has."""
    return any(
        entry["config"][key]["name"] not in [value["name"] for value in allowed[key]]
        for key in ("target", "case")
        if key in entry["config"]
    )


def _outdated(study: Path, entry: Listing, scenario: Settings | None) -> Iterator[str]:
    for name, digest in entry["inputs"].items():
        source = _entry(study, study / name)
        if not source.exists() or read_record(source)["sha256"] != digest:
            yield f"an earlier {name}"
    if scenario and (key := changed(entry, slices(scenario))):
        yield f"another {key} than scenario.json has"


def verify(study: Path) -> tuple[int, list[str], list[str]]:
    """The number of files, what is wrong with them, and the versions that have changed since."""
    files = {p for p in study.rglob("[!.]*") if p.is_file()}
    files = {p for p in files if p.relative_to(study).parts[0] not in UNLISTED}
    folder = study / FOLDER
    files |= {study / p.relative_to(folder).with_suffix("") for p in folder.rglob("*.json")}
    saved = study / "scenario.json"
    problems, changes, installed = [], set(), versions()
    try:
        scenario = read_record(saved) if saved.exists() else None
    except StoredFileError as error:
        scenario, problems = None, [str(error)]
    for path in sorted(files):
        try:
            entry = check(study, path)
            problems += [f"{path}: made from {why}" for why in _outdated(study, entry, scenario)][
                :1
            ]
        except StoredFileError as error:
            problems.append(str(error))
            continue
        changes |= {
            f"{package} was {version}, and is now {installed.get(package, 'absent')}"
            for package, version in entry["versions"].items()
            if installed.get(package) != version
        }
    return len(files), problems, sorted(changes)
