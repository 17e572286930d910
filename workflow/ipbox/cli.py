"""The command `ipbox`: start a study, or check a stored one."""

import argparse
import shutil
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ipbox import __version__
from ipbox.errors import InputError, IpboxError, StoredFileError
from ipbox.inputs.packaged import DEFAULT_CONFIG, study_folder
from ipbox.inputs.scenario import load
from ipbox.provenance import manifest
from ipbox.provenance.guard import stale_file
from ipbox.storage.names import slug

SNAKEFILE = """\
# Edit config/, then run `snakemake --cores N` here. The rules come from the installed ipbox.
import ipbox


include: ipbox.snakefile()


rule study:
    input:
        rules.all.input,
    default_target: True
"""


def init(folder: Path) -> None:
    copies = {
        folder / path.relative_to(study_folder()): path
        for name in ("config", "profiles")
        for path in sorted((study_folder() / name).rglob("*"))
        if path.is_file()
    }
    for path in [folder / "Snakefile", *copies]:
        if path.exists():
            raise InputError(f"{path} exists already; nothing was written")
    for copy, original in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, copy)
    (folder / "Snakefile").write_text(SNAKEFILE, encoding="utf-8")
    print(f"Wrote a study in {folder}. Edit its config/, then run `snakemake --cores N` there.")


def _against_config(study: Path) -> str | None:
    """How a study differs from the config of its name here. An overlay may explain that."""
    with suppress(IpboxError):
        current = load([DEFAULT_CONFIG])
        if slug(current.config.name) == study.name:
            return stale_file(current, study, lambda path: path.name == "scenario.json")
    return None


def verify(studies: Sequence[Path]) -> None:
    studies = studies or sorted(path for path in Path("results").glob("*") if path.is_dir())
    if not studies:
        raise InputError("there is no study under results/ here")
    failed = 0
    for study in studies:
        count, problems, changes = manifest.verify(study)
        problems = problems if count else [f"{study}: no stored files"]
        for line in [*problems, *(f"{study}: note: {change}" for change in changes)]:
            print(line)
        if stale := _against_config(study):
            print(f"{study}: note: {DEFAULT_CONFIG} alone describes another study: {stale}")
        print(f"{study}: {count} files checked, {len(problems)} refused")
        failed += len(problems)
    if failed:
        raise StoredFileError("delete the files named above, and run again to have them remade")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="ipbox", description=__doc__)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    start = commands.add_parser("init", help="write a commented copy of the default study")
    start.add_argument("folder", type=Path, metavar="DIR")
    check = commands.add_parser("verify", help="check stored files against their manifest")
    check.add_argument("studies", type=Path, nargs="*", metavar="results/NAME")
    options = parser.parse_args(arguments)
    try:
        init(options.folder) if options.command == "init" else verify(options.studies)
    except (IpboxError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
