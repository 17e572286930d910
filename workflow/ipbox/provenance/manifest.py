"""A study's manifest: for each stored file, its checksum, its inputs, its config and versions.

A job writes the entries of its own outputs, so a file that is changed later is never taken in.
"""

import hashlib
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import TypedDict

from ipbox import __version__
from ipbox.errors import StoredFileError
from ipbox.model.settings import Settings, model_slice, sampling_slice, targets
from ipbox.storage.files import read_record, write_record

FOLDER = "manifest"
UNLISTED = (FOLDER, "logs", "benchmarks", "report.html")
PACKAGES = ("snakemake", "numpy", "scipy", "pandas", "pyarrow", "matplotlib", "assist", "rebound")


class Listing(TypedDict):
    """One file's entry."""

    sha256: str
    inputs: dict[str, str]  # each input's path in the study, and its checksum
    config: dict[str, object]  # the job's parameters
    versions: dict[str, str]


def versions() -> dict[str, str]:
    found = {"ipbox": __version__, "python": platform.python_version()}
    for package in PACKAGES:
        for distribution in metadata.distributions(name=package):
            found.setdefault(package, distribution.version)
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


def _outdated(study: Path, entry: Listing, scenario: Settings | None) -> Iterator[str]:
    for name, digest in entry["inputs"].items():
        source = _entry(study, study / name)
        if not source.exists() or read_record(source)["sha256"] != digest:
            yield f"an earlier {name}"
    if scenario:
        allowed: dict[str, Sequence[object]] = {
            "seed": [scenario["seed"]],
            "model": [model_slice(scenario)],
            "sampling": [sampling_slice(scenario)],
            "search": [scenario["search"]],
            "ceiling": [scenario.get("ceiling")],
            "target": targets(scenario["keyholes"]),
            "case": scenario["cases"],
        }
        for key, values in allowed.items():
            if entry["config"].get(key, values[0]) not in values:
                yield f"another {key} than scenario.json has"


def verify(study: Path) -> tuple[int, list[str], list[str]]:
    """The number of files, what is wrong with them, and the versions that have changed since."""
    files = {p for p in study.rglob("[!.]*") if p.is_file()}
    files = {p for p in files if p.relative_to(study).parts[0] not in UNLISTED}
    entries = study / FOLDER
    files |= {study / p.relative_to(entries).with_suffix("") for p in entries.rglob("*.json")}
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
