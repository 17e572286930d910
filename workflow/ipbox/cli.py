"""The command `ipbox`: write a new study's folder with `init`, or check results with `verify`.

`init` has four sources: the default study, the example, an orbit file, and an asteroid's name. Each
collects its files in memory, and writes them only once every check has passed. So a refusal leaves
nothing behind, and no file is ever overwritten. Snakemake, not this command, then runs the study.
With --screen, `init` writes a screen of a whole folder of orbit files in the same way.
"""

import argparse
import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from ipbox import __version__
from ipbox.errors import InputError, IpboxError, StoredFileError
from ipbox.inputs import orbit_file, screening, starter
from ipbox.inputs.fetch import SERVICES, fetch
from ipbox.inputs.fields import EPHEMERIS_YEARS
from ipbox.inputs.orbit_file import LONGEST_RUN_OFF_AU, read_solution, require_one_line
from ipbox.inputs.scenario import load
from ipbox.inputs.solution import MAGNITUDE_LIMITS, Designation, Solution
from ipbox.run import manifest
from ipbox.run.guard import stale_file
from ipbox.sources import DEFAULT_CONFIG, study_folder
from ipbox.storage.files import FORMAT_VERSION
from ipbox.storage.names import slug

LAST_LISTED_YEAR = 2200  # of the close approaches that `init --orbit` lists
YEARS_FROM_NOW = 100  # that a study by name scans by default, as in the risk lists
YEARS_AFTER_ENCOUNTER = 50  # that a study of an orbit file scans by default
ORIGIN = Path("config/orbit-source.json")  # says where and when an orbit was fetched
SNAKEFILE = """\
# Edit config/, then run `snakemake --cores N` here. The rules come from the installed ipbox.
import ipbox


include: ipbox.snakefile()


rule study:
    input:
        rules.all.input,
    default_target: True
"""
SCREEN_SNAKEFILE = SNAKEFILE.replace("import ipbox", "import ipbox.sources").replace(
    "ipbox.snakefile()", "ipbox.sources.screen_snakefile()"
)


Files = dict[Path, bytes]  # the content of each file, by its path within the study's folder


def _require_new(folder: Path, paths: Iterable[Path]) -> None:
    """Raise InputError if any of these paths exists in the folder."""
    for path in paths:
        if (folder / path).exists():
            raise InputError(f"{folder / path} exists already; nothing was written")


def _write_study(folder: Path, files: Files) -> None:
    """Write the files of a new study, unless one of them exists, and say what to do next."""
    _require_new(folder, files)
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    print(f"Wrote a study in {folder}. Edit its config/, then run `snakemake --cores N` there.")


def _common_files(config_pattern: str = "README.md") -> Files:
    """Return a study's Snakefile and profiles, and the files of ipbox's config/ that match."""
    return {Path("Snakefile"): SNAKEFILE.encode()} | {
        path.relative_to(study_folder()): path.read_bytes()
        for pattern in (f"config/{config_pattern}", "profiles/*/*")
        for path in sorted(study_folder().glob(pattern))
    }


def _print_shift(solution: Solution, until: int) -> None:
    """Print how far the strongest drift could shift an orbit up to the end of the year `until`."""
    from ipbox.orbit.screening import describe_shift  # needs the optional extra `orbit`

    print(describe_shift(solution.with_arc(None, starter.now().year), until))


def _list_approaches(orbit: Path, solution: Solution) -> None:
    """Print the nominal orbit's close approaches and any impact, to help in choosing the years.

    An approach is left out if the orbit is so uncertain by then that no line can stand for it.
    """
    require_one_line(orbit, solution, None)
    orbit_file.require_extra()
    # These need the optional extra `orbit`, which the other commands do without.
    from ipbox.orbit.bplane import close_approaches
    from ipbox.orbit.dynamics import AU_KM, BODY_NAMES, date, new_year

    approaches, impact = close_approaches(solution, new_year(LAST_LISTED_YEAR + 1))
    lines = []
    for approach in approaches:
        if not approach.hits and solution.run_off_au(approach.time) < LONGEST_RUN_OFF_AU:
            km = approach.distance_km
            lines.append(f"  {date(approach.time)}  {km:>10,.0f} km  ({km / AU_KM:.4f} au)")
    if impact:
        lines.append(f"  hits {BODY_NAMES[impact.body]} on {date(impact.time)}")
    print(f"The nominal orbit's close approaches up to {LAST_LISTED_YEAR}:")
    print(*lines or ["  none"], sep="\n")
    _print_shift(solution, starter.now().year + YEARS_FROM_NOW)
    print(
        "After a deep one they are uncertain. Nothing was written. For a study of every impact up "
        "to some year, give --until YEAR; to choose the line's encounter yourself, --year."
    )


def _last_scanned_year(solution: Solution, year: int | None, until: int | None) -> int:
    """Check the options --year and --until, and return the last year of the scan.

    `year` is that of the encounter. Without `until`, the scan runs for YEARS_AFTER_ENCOUNTER from
    that year, or to the end of the ephemeris.
    """
    earliest, latest = EPHEMERIS_YEARS
    for option, value in (("--year", year), ("--until", until)):
        if value is not None and not earliest <= value <= latest:
            raise InputError(f"{option} is {value}; the ephemeris covers {earliest} to {latest}")
    first_year = year or solution.year
    if until is not None and until < first_year:
        start = "the encounter" if year else "the solution's epoch"
        raise InputError(f"--until is {until}, before {start} in {first_year}")
    return until or min(first_year + YEARS_AFTER_ENCOUNTER, latest)


def _try_line(solution: Solution, year: int | None, until: int) -> None:
    """Choose the line of orbits as the study's first job will, and print which it is.

    If there is no usable line, the user thus gets the InputError at once, and not after a run
    starts. `year` is that of the encounter, if it was chosen, and `until` the scan's last year.
    """
    if not orbit_file.has_extra():
        print(f"The line was not tried: {orbit_file.NEEDS_EXTRA}.")
        return
    from ipbox.orbit.choice import choose_line, describe_line

    solution = solution.with_arc(None, starter.now().year)  # the year of the config's as_of
    print(describe_line(choose_line(solution, year, until)))
    _print_shift(solution, until)


def _with_given_magnitude(solution: Solution, magnitude: float | None) -> Solution:
    """Return the solution with the H of --magnitude, and say where the file has a size itself."""
    if magnitude is not None and solution.magnitude not in (None, magnitude):
        print(f"--magnitude takes the place of the file's H, which is {solution.magnitude:g}.")
    if magnitude is not None and "diameter" in solution.physical:
        print("The file has a diameter, so the asteroid's size is not taken from --magnitude.")
    return solution.with_magnitude(magnitude)


def _orbit_study(
    label: Path | str,
    orbit_name: str,
    solution: Solution,
    title: str,
    year: int | None,
    until: int | None,
    magnitude: float | None,
) -> Files:
    """Check that an orbit can be studied, and return all of that study's files but the orbit's.

    Parameters
    ----------
    label
        What messages call the orbit's source.
    orbit_name
        The name that the copy of the orbit file will have, beside the config.
    solution, title
        The orbit, and the study's title.
    year, until
        The year of the encounter and the last year of the scan, if the user has chosen them.
    magnitude
        The absolute magnitude H, if the user gives one.
    """
    until = _last_scanned_year(solution, year, until)
    require_one_line(label, solution, year)
    config = starter.config(solution, orbit_name, title, year, until, magnitude)
    solution = _with_given_magnitude(solution, magnitude)
    _try_line(solution, year, until)
    return _common_files() | {DEFAULT_CONFIG: config.encode()}


def _print_warnings(label: Path | str, solution: Solution) -> None:
    """Print a warning for each part of an orbit file that could not be used, or is doubtful."""
    for warning in solution.warnings:
        print(f"Warning: {label}: {warning}")


def init(
    folder: Path,
    orbit: Path | None = None,
    year: int | None = None,
    until: int | None = None,
    magnitude: float | None = None,
) -> None:
    """Write a study of an `orbit` file, or without one a copy of the default study of Apophis.

    `year` is that of the encounter, and `until` the last year of the scan. With an orbit file but
    neither year, this only lists the close approaches, and writes nothing. `magnitude` is the
    absolute magnitude H, for an orbit file that lacks it.
    """
    if orbit is None:
        if year is not None or until is not None:
            options = "--year and --until need" if until else "--year needs"
            raise InputError(f"{options} --orbit or --asteroid")
        _write_study(folder, _common_files("*.*"))
        return
    solution = read_solution(orbit)
    _print_warnings(orbit, solution)
    if year is None and until is None:
        _list_approaches(orbit, _with_given_magnitude(solution, magnitude))
        return
    title = solution.title
    if title.isdecimal():  # an OEF file has only the number, but the file's name often says more
        title += f", from {orbit.name}"
    # The copy keeps the suffix, made safe. A safe name cannot begin with a dot, hence the "x".
    orbit_name = "orbit" + slug("x" + orbit.suffix).removeprefix("x")
    files = _orbit_study(orbit, orbit_name, solution, title, year, until, magnitude)
    _write_study(folder, files | {Path("config", orbit_name): orbit.read_bytes()})


def init_example(folder: Path) -> None:
    """Write the study of the tutorial's fictitious asteroid."""
    example = {
        Path("config", path.name): path.read_bytes()
        for path in sorted(study_folder().glob("config/example/*.*"))
    }
    print("Exemplum is a fictitious asteroid, made for ipbox's tutorial.")
    if not orbit_file.has_extra():
        print(f"Before you run it: {orbit_file.NEEDS_EXTRA}.")
    _write_study(folder, _common_files() | example)


def init_screen(folder: Path, orbits: Path, until: int, published: Path | None = None) -> None:
    """Write a screen of each file in the folder `orbits`, up to the end of the year `until`.

    `published` is a table of impact probabilities. Neither it nor the orbit files are copied.
    """
    config = screening.new_config(folder, orbits, until, published, starter.now().date())
    if not orbit_file.has_extra():
        print(f"Before you run it: {orbit_file.NEEDS_EXTRA}.")
    files = _common_files() | {DEFAULT_CONFIG: config.encode()}
    files[Path("Snakefile")] = SCREEN_SNAKEFILE.encode()
    del files[Path("config/README.md")]  # it describes the config of a study
    _write_study(folder, files)


def init_by_name(
    folder: Path,
    name: str,
    source: str,
    year: int | None,
    until: int | None,
    contact: str | None = None,
    magnitude: float | None = None,
) -> None:
    """Fetch an asteroid's orbit from the service `source`, and write a study of it.

    The study keeps the reply and a record of its origin, so running it never needs the network.
    `year` is that of the encounter, or None for ipbox to choose. `until` is the scan's last year:
    by default a century from now, or `year` if that is later. `contact` is an email address or a
    URL to send with the request. `magnitude` is the absolute magnitude H, if the reply may lack it.
    """
    # Spare the service a request whose answer could not be written.
    _require_new(folder, [*_common_files(), DEFAULT_CONFIG, ORIGIN])
    fetched = fetch(name, source, contact)
    solution = fetched.solution
    # An OEF file has only the number, so the user's words for the asteroid make a better title.
    title = Designation.from_text(name).title if solution.title.isdecimal() else solution.title
    print(f"Fetched the orbit of {title} from {fetched.origin['source']}.")
    _print_warnings(fetched.label, solution)
    if until is None:
        until = max(starter.now().year + YEARS_FROM_NOW, year or 0)
    orbit_name = f"orbit{fetched.suffix}"
    origin = {"format_version": FORMAT_VERSION, **fetched.origin}
    files = _orbit_study(fetched.label, orbit_name, solution, title, year, until, magnitude)
    files[Path("config", orbit_name)] = fetched.content
    files[ORIGIN] = f"{json.dumps(origin, indent=1)}\n".encode()
    _write_study(folder, files)


def _difference_from_config(study: Path) -> str | None:
    """Say how a stored study differs from the one that the working folder's config describes.

    Returns None if they agree, or if the config names another study. A difference is only worth a
    note, since the study may have been run with further config files or settings. For the same
    reason, a config that is missing or unusable by itself is no error here.
    """
    with suppress(IpboxError):
        current = load([DEFAULT_CONFIG])
        if slug(current.config.name) == study.name:
            return stale_file(current, study, lambda path: path.name == "scenario.json")
    return None


def verify(studies: Sequence[Path]) -> None:
    """Check the files of these studies, or of all under results/, against their manifests.

    Prints each problem, and each package whose version has changed since. Raises StoredFileError
    at the end if there was any problem.
    """
    studies = studies or sorted(path for path in Path("results").glob("*") if path.is_dir())
    if not studies:
        raise InputError("there is no study under results/ here")
    problem_count = 0
    for study in studies:
        count, problems, changes = manifest.verify(study)
        if not count:
            problems = [f"{study}: no stored files"]
        for line in [*problems, *(f"{study}: note: {change}" for change in changes)]:
            print(line)
        if difference := _difference_from_config(study):
            print(f"{study}: note: {DEFAULT_CONFIG} alone describes another study: {difference}")
        print(f"{study}: {count} files checked, {len(problems)} refused")
        problem_count += len(problems)
    if problem_count:
        raise StoredFileError("delete the files named above, and run again to have them remade")


def _parser() -> argparse.ArgumentParser:
    """Declare the commands and their options."""
    description = "The command `ipbox`: start a study, or check a stored one."
    parser = argparse.ArgumentParser(prog="ipbox", description=description)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    init_command = commands.add_parser(
        "init", help="write a study: of Apophis in 2013, the example, an asteroid or an orbit file"
    )
    init_command.add_argument("folder", type=Path, metavar="DIR")
    origin = init_command.add_mutually_exclusive_group()
    origin.add_argument(
        "--example", action="store_true", help="the fictitious asteroid of the tutorial"
    )
    origin.add_argument(
        "--asteroid", metavar="NAME", help=f"fetch its orbit, and study {YEARS_FROM_NOW} years"
    )
    origin.add_argument(
        "--orbit", type=Path, metavar="FILE", help="an OEF file, or JSON from JPL or the MPC"
    )
    origin.add_argument(
        "--screen", type=Path, metavar="FOLDER", help="of orbit files: where can the drift matter?"
    )
    init_command.add_argument(
        "--published", type=Path, metavar="TABLE", help="of impact probabilities, for --screen"
    )
    init_command.add_argument(
        "--source", type=str.lower, choices=SERVICES, help="of --asteroid's orbit; jpl by default"
    )
    init_command.add_argument(
        "--contact",
        metavar="EMAIL",
        help="sent with --asteroid's request, as JPL asks; or set IPBOX_CONTACT",
    )
    init_command.add_argument(
        "--until", type=int, metavar="YEAR", help="study every impact up to the end of this year"
    )
    init_command.add_argument(
        "--year",
        type=int,
        help="of the line's close approach; --orbit with neither this nor --until lists them",
    )
    init_command.add_argument(
        "--magnitude", type=float, metavar="H", help="the absolute magnitude, if the orbit lacks it"
    )
    verify_command = commands.add_parser("verify", help="check stored files against their manifest")
    verify_command.add_argument("studies", type=Path, nargs="*", metavar="results/NAME")
    return parser


def _check_magnitude(options: argparse.Namespace) -> None:
    """Refuse a --magnitude that no asteroid has, or that is given without one asteroid's orbit."""
    if options.magnitude is None:
        return
    if options.orbit is None and options.asteroid is None:
        raise InputError("--magnitude needs --orbit or --asteroid")
    least, greatest = MAGNITUDE_LIMITS
    if not least < options.magnitude < greatest:
        raise InputError(
            f"--magnitude is {options.magnitude:g}; an H lies between {least} and {greatest}"
        )


def _init_from(options: argparse.Namespace) -> None:
    """Write the kind of study that the options of `ipbox init` ask for."""
    _check_magnitude(options)
    folder, year, until = options.folder, options.year, options.until
    if options.published is not None and options.screen is None:
        raise InputError("--published needs --screen")
    if options.asteroid is not None:
        source = options.source or "jpl"
        init_by_name(
            folder, options.asteroid, source, year, until, options.contact, options.magnitude
        )
    elif options.source or options.contact:
        raise InputError(f"--{'source' if options.source else 'contact'} needs --asteroid")
    elif options.screen is not None:
        if until is None or year is not None:
            raise InputError("--screen needs --until YEAR, and takes no --year")
        init_screen(folder, options.screen, until, options.published)
    elif options.example and year is None and until is None:
        init_example(folder)
    else:  # also --example with a year, which `init` refuses
        init(folder, options.orbit, year, until, options.magnitude)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        if options.command == "verify":
            verify(options.studies)
        else:
            _init_from(options)
    except (IpboxError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0
