"""The command `ipbox`: start a study, or check a stored one."""

import argparse
import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from ipbox import __version__
from ipbox.errors import InputError, IpboxError, StoredFileError
from ipbox.inputs import clock, orbit_file, starter
from ipbox.inputs.fetch import SERVICES, fetch
from ipbox.inputs.orbit_file import LONGEST_RUN_OFF_AU, read_solution, require_one_line
from ipbox.inputs.scenario import load
from ipbox.inputs.solution import Designation, Solution
from ipbox.run import manifest
from ipbox.run.start import stale_file
from ipbox.sources import DEFAULT_CONFIG, study_folder
from ipbox.storage.files import FORMAT_VERSION
from ipbox.storage.names import slug

LAST_LISTED_YEAR = 2200
DEFAULT_YEARS = 100  # of a study by name, as in the risk lists
ORIGIN = Path("config/orbit-source.json")
SNAKEFILE = """\
# Edit config/, then run `snakemake --cores N` here. The rules come from the installed ipbox.
import ipbox


include: ipbox.snakefile()


rule study:
    input:
        rules.all.input,
    default_target: True
"""


def _require_new(folder: Path, paths: Iterable[Path]) -> None:
    for path in paths:
        if (folder / path).exists():
            raise InputError(f"{folder / path} exists already; nothing was written")


def _write(folder: Path, files: dict[Path, bytes]) -> None:
    _require_new(folder, files)
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    print(f"Wrote a study in {folder}. Edit its config/, then run `snakemake --cores N` there.")


def _common_files(configs: str) -> dict[Path, bytes]:
    return {Path("Snakefile"): SNAKEFILE.encode()} | {
        path.relative_to(study_folder()): path.read_bytes()
        for pattern in (f"config/{configs}", "profiles/*/*")
        for path in sorted(study_folder().glob(pattern))
    }


def _list_approaches(orbit: Path, solution: Solution) -> None:
    """Those that one line can stand for."""
    require_one_line(orbit, solution, None)
    orbit_file.require_extra()
    from ipbox.orbit.bplane import close_approaches
    from ipbox.orbit.dynamics import AU_KM, NAMES, date, new_year

    lines, (approaches, impact) = [], close_approaches(solution, new_year(LAST_LISTED_YEAR + 1))
    for approach in approaches:
        day, km = date(approach.time), approach.distance_km
        if not approach.hits and solution.run_off_au(approach.time) < LONGEST_RUN_OFF_AU:
            lines.append(f"  {day}  {km:>10,.0f} km  ({km / AU_KM:.4f} au)")
    if impact:
        lines.append(f"  hits {NAMES[impact.body]} on {date(impact.time)}")
    print(f"The nominal orbit's close approaches up to {LAST_LISTED_YEAR}:")
    print(*lines or ["  none"], sep="\n")
    print(
        "After a deep one they are uncertain. Nothing was written. For a study of every impact up "
        "to some year, give --until YEAR; to choose the line's encounter yourself, --year."
    )


def _checked_years(solution: Solution, year: int | None, until: int | None) -> int:
    """The last year of the scan."""
    for option, value in (("--year", year), ("--until", until)):
        if value is not None and not 1600 <= value <= starter.LAST_YEAR:
            raise InputError(
                f"{option} is {value}; the ephemeris covers 1600 to {starter.LAST_YEAR}"
            )
    first = year or solution.year
    if until is not None and until < first:
        what = "the encounter" if year else "the solution's epoch"
        raise InputError(f"--until is {until}, before {what} in {first}")
    return until or starter.last_year(first)


def _try_line(solution: Solution, year: int | None, until: int) -> None:
    """Refuse now what the study's first job would, and say which line that will take."""
    if not orbit_file.has_extra():
        print(f"The line was not tried: {orbit_file.NEEDS_EXTRA}.")
        return
    from ipbox.orbit.choice import choose_line, described

    solution = solution.observed(None, clock.now().year)  # the year of the config's as_of
    print(described(choose_line(solution, year, until)))


def _orbit_study(
    label: Path | str,
    copy: str,
    solution: Solution,
    title: str,
    year: int | None,
    until: int | None,
) -> dict[Path, bytes]:
    """All files but the orbit's, whose name beside the config is `copy`."""
    until = _checked_years(solution, year, until)
    require_one_line(label, solution, year)
    config = starter.config(solution, copy, title, year, until)
    _try_line(solution, year, until)
    return _common_files("README.md") | {DEFAULT_CONFIG: config.encode()}


def _warn(label: Path | str, solution: Solution) -> None:
    for what in solution.unread:
        print(f"Warning: {label}: {what}")


def init(
    folder: Path, orbit: Path | None = None, year: int | None = None, until: int | None = None
) -> None:
    if orbit is None:
        if year is not None or until is not None:
            options = "--year and --until need" if until else "--year needs"
            raise InputError(f"{options} --orbit or --asteroid")
        _write(folder, _common_files("*.*"))
        return
    solution, copy = read_solution(orbit), "orbit" + slug("x" + orbit.suffix)[1:]
    _warn(orbit, solution)
    if year is None and until is None:
        _list_approaches(orbit, solution)
    else:
        # An OEF file has only the number, but its own name often says more.
        title = (
            f"{solution.title}, from {orbit.name}" if solution.title.isdecimal() else solution.title
        )
        files = _orbit_study(orbit, copy, solution, title, year, until)
        _write(folder, files | {Path("config", copy): orbit.read_bytes()})


def init_example(folder: Path) -> None:
    own = {
        Path("config", path.name): path.read_bytes()
        for path in sorted(study_folder().glob("config/example/*.*"))
    }
    print("Exemplum is a fictitious asteroid, made for ipbox's tutorial.")
    if not orbit_file.has_extra():
        print(f"Before you run it: {orbit_file.NEEDS_EXTRA}.")
    _write(folder, _common_files("README.md") | own)


def init_by_name(
    folder: Path,
    name: str,
    source: str,
    year: int | None,
    until: int | None,
    contact: str | None = None,
) -> None:
    _require_new(folder, [*_common_files("README.md"), DEFAULT_CONFIG, ORIGIN])
    found = fetch(name, source, contact)
    solution = found.solution
    title = Designation.of(name).title if solution.title.isdecimal() else solution.title
    print(f"Fetched the orbit of {title} from {found.origin['source']}.")
    _warn(found.label, found.solution)
    if until is None:
        until = max(clock.now().year + DEFAULT_YEARS, year or 0)
    copy, origin = f"orbit{found.suffix}", {"format_version": FORMAT_VERSION, **found.origin}
    files = _orbit_study(found.label, copy, solution, title, year, until)
    files[Path("config", copy)] = found.content
    files[ORIGIN] = f"{json.dumps(origin, indent=1)}\n".encode()
    _write(folder, files)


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
        "init", help="write a study: of Apophis in 2013, the example, an asteroid or an orbit file"
    )
    start.add_argument("folder", type=Path, metavar="DIR")
    given = start.add_mutually_exclusive_group()
    given.add_argument(
        "--example", action="store_true", help="the fictitious asteroid of the tutorial"
    )
    given.add_argument(
        "--asteroid", metavar="NAME", help=f"fetch its orbit, and study {DEFAULT_YEARS} years"
    )
    given.add_argument(
        "--orbit", type=Path, metavar="FILE", help="an OEF file, or a reply of JPL's API"
    )
    start.add_argument(
        "--source", type=str.lower, choices=SERVICES, help="of --asteroid's orbit; jpl by default"
    )
    start.add_argument(
        "--contact",
        metavar="EMAIL",
        help="sent with --asteroid's request, as JPL asks; or set IPBOX_CONTACT",
    )
    start.add_argument(
        "--until", type=int, metavar="YEAR", help="study every impact up to the end of this year"
    )
    start.add_argument(
        "--year",
        type=int,
        help="of the line's close approach; --orbit with neither this nor --until lists them",
    )
    check = commands.add_parser("verify", help="check stored files against their manifest")
    check.add_argument("studies", type=Path, nargs="*", metavar="results/NAME")
    options = parser.parse_args(arguments)
    try:
        if options.command == "verify":
            verify(options.studies)
        elif options.asteroid is not None:
            source = options.source or "jpl"
            init_by_name(
                options.folder,
                options.asteroid,
                source,
                options.year,
                options.until,
                options.contact,
            )
        elif options.source or options.contact:
            raise InputError(f"--{'source' if options.source else 'contact'} needs --asteroid")
        elif options.example and options.year is None and options.until is None:
            init_example(options.folder)
        else:
            init(options.folder, options.orbit, options.year, options.until)
    except (IpboxError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
