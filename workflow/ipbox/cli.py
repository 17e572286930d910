"""The command `ipbox`: start a study, or check a stored one."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ipbox import __version__
from ipbox.errors import InputError, IpboxError, StoredFileError
from ipbox.inputs import starter
from ipbox.inputs.orbit_file import (
    LONGEST_RUN_OFF_AU,
    read_solution,
    require_extra,
    require_one_line,
)
from ipbox.inputs.packaged import DEFAULT_CONFIG, study_folder
from ipbox.inputs.scenario import load
from ipbox.inputs.solution import Solution
from ipbox.provenance import manifest
from ipbox.provenance.guard import stale_file
from ipbox.storage.names import slug

LAST_LISTED_YEAR = 2200
SNAKEFILE = """\
# Edit config/, then run `snakemake --cores N` here. The rules come from the installed ipbox.
import ipbox


include: ipbox.snakefile()


rule study:
    input:
        rules.all.input,
    default_target: True
"""


def _write(folder: Path, files: dict[Path, bytes]) -> None:
    for path in files:
        if (folder / path).exists():
            raise InputError(f"{folder / path} exists already; nothing was written")
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def _approaches(orbit: Path, solution: Solution) -> list[str]:
    """A description of each close approach that one line can stand for."""
    require_extra()
    from ipbox.orbit.dynamics import AU_KM, date, new_year
    from ipbox.orbit.passes import CLOSE_AU, close_approaches

    require_one_line(orbit, solution, int(date(solution.epoch)[:4]) + 1)
    return [
        f"  {date(a.time)}  {a.distance_km:>10,.0f} km  ({a.distance_km / AU_KM:.4f} au)"
        for a in close_approaches(solution, new_year(LAST_LISTED_YEAR + 1))
        if a.distance_km < CLOSE_AU * AU_KM and solution.run_off_au(a.time) < LONGEST_RUN_OFF_AU
    ]


def init(folder: Path, orbit: Path | None = None, year: int | None = None) -> None:
    files = {
        path.relative_to(study_folder()): path.read_bytes()
        for pattern in ("config/*" if orbit is None else "config/README.md", "profiles/*/*")
        for path in sorted(study_folder().glob(pattern))
    }
    if orbit is not None:
        solution = read_solution(orbit)
        if year is None:
            lines = _approaches(orbit, solution) or ["  none"]
            print(
                f"The nominal orbit's close approaches up to {LAST_LISTED_YEAR}:", *lines, sep="\n"
            )
            print(
                "After a deep one they are uncertain. Nothing was written; choose one with --year."
            )
            return
        if not 1600 <= year <= starter.LAST_YEAR:
            raise InputError(f"--year is {year}; the ephemeris covers 1600 to {starter.LAST_YEAR}")
        require_one_line(orbit, solution, year)
        copy = Path("config", "orbit" + slug("x" + orbit.suffix)[1:])
        files |= {
            DEFAULT_CONFIG: starter.config(solution, copy.name, year).encode(),
            copy: orbit.read_bytes(),
        }
    elif year is not None:
        raise InputError("--year needs --orbit")
    _write(folder, {Path("Snakefile"): SNAKEFILE.encode(), **files})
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
    start = commands.add_parser(
        "init", help="write a study: the default one, or that of an orbit file"
    )
    start.add_argument("folder", type=Path, metavar="DIR")
    start.add_argument(
        "--orbit", type=Path, metavar="FILE", help="an OEF file, or a reply of JPL's API"
    )
    start.add_argument(
        "--year", type=int, help="of the close approach; without it, they are listed"
    )
    check = commands.add_parser("verify", help="check stored files against their manifest")
    check.add_argument("studies", type=Path, nargs="*", metavar="results/NAME")
    options = parser.parse_args(arguments)
    try:
        if options.command == "init":
            init(options.folder, options.orbit, options.year)
        else:
            verify(options.studies)
    except (IpboxError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
