"""The jobs that lead from an orbit file to the encounter and its keyholes."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from ipbox.errors import IpboxError
from ipbox.orbit.records import ScanRecord, stored_scan
from ipbox.run.job import Job
from ipbox.storage.files import write_csv
from ipbox.storage.progress import log

if TYPE_CHECKING:
    from ipbox.inputs.solution import Solution


def _scans(job: Job) -> list[ScanRecord]:
    """Return the records of all the scan's shards that this job is given."""
    return [stored_scan(path) for path in job.inputs["scans"]]


def _solution(job: Job) -> "Solution":
    """Return the orbit file's solution, with the arc and the magnitude that the config adds."""
    from ipbox.inputs.orbit_file import read_solution

    config = job.config
    solution = read_solution(job.input("orbit")).with_arc(config["observed"], config["arc_year"])
    return solution.with_magnitude(config["magnitude"])


def propagate(job: Job) -> None:
    """Choose the line of orbits that stands for the solution's uncertainty."""
    from ipbox.orbit.choice import choose_line

    line = choose_line(_solution(job), job.config["year"], job.config["until"])
    job.write("line", asdict(line))


def derive_encounter(job: Job) -> None:
    """Write the encounter's table, and plan the first round of the scan."""
    from ipbox.orbit import encounter
    from ipbox.orbit.line import Line

    config, line = job.config, Line.from_record(job.read("line"))
    factor = config["model_error"]
    family, drift = encounter.family(line, config["settings"], config["evidence"], factor)
    # The scan's settings are empty if the config lists its keyholes itself.
    row, plan = encounter.derive_encounter(line, family, drift, config["scan"] or None, factor)
    write_csv(job.output("table"), [row])
    job.write("plan", plan)


def scan(job: Job) -> None:
    """Find the keyholes in one range of the line, and keep its flights for a deeper round."""
    from ipbox.orbit.flights import read_flights, write_flights
    from ipbox.orbit.line import Line
    from ipbox.orbit.scan import Scan

    line, part = Line.from_record(job.read("line")), job.config["part"]
    earlier_flights = read_flights(job.inputs["flights"], part["zeta_km"])
    shard = Scan(line, part, _scans(job), earlier_flights)
    job.write("record", shard.run())
    write_flights(job.output("flights"), shard.flights)


def deepen(job: Job) -> None:
    """Plan the scan's next round. The plan has no parts if the scan is deep enough."""
    from ipbox.orbit.depth import deeper_plan

    encounter = job.read("line")["encounter"]
    job.write("plan", deeper_plan(job.read("plan"), _scans(job), encounter, job.config["scan"]))


def scan_tables(job: Job) -> None:
    """Tabulate what the scan covered and may have missed, with any folds and impacts on planets."""
    from ipbox.orbit.screening import drift_effect
    from ipbox.report import rows
    from ipbox.results.coverage import coverage
    from ipbox.results.findings import Coverage, write_findings

    covered = coverage(job.read("plan"), _scans(job), job.read("line")["encounter"])
    try:
        folds = drift_effect(_solution(job), covered.scan_until)["fold_dates"]
        covered = replace(covered, folds=tuple(folds))
    except IpboxError as error:
        log.warning("the line of orbits could not be searched for folds: %s", error)
    write_findings(job.output("findings"), Coverage, [covered])
    write_csv(job.output("scan"), [rows.scan_row(covered)])
    write_csv(job.output("planets"), map(vars, covered.planets), rows.PLANET_COLUMNS)


def second_estimate(job: Job) -> None:
    """Compute this job's share of the second estimates, which check the line's probabilities."""
    from ipbox.orbit.line import Line
    from ipbox.orbit.second_estimate import checks

    line, shard = Line.from_record(job.read("line")), int(job.wildcards["shard"])
    share = checks(line, job.read("plan"), _scans(job), shard, job.config["jobs"])
    job.write("record", {"checks": share})


def derive_keyholes(job: Job) -> None:
    """Gather the scan into an ordinary keyhole table, and into another for the Moon."""
    from ipbox.orbit.depth import unmeasured_on_moon
    from ipbox.orbit.keyholes import listing
    from ipbox.report.rows import KEYHOLE_COLUMNS, MOON_COLUMNS, keyhole_rows

    line, scans, checks = job.read("line"), _scans(job), job.gather("checks", key="checks")
    listed = listing(scans, line["encounter"], line.get("space"), checks, job.config["year"])
    if (unmeasured := unmeasured_on_moon(job.read("plan"), scans)) is not None:
        listed["unmeasured_on_moon"] = unmeasured
    job.write("listing", listed)
    write_csv(job.output("table"), keyhole_rows(listed["keyholes"]), KEYHOLE_COLUMNS)
    write_csv(job.output("moon"), keyhole_rows(listed["moon"], MOON_COLUMNS), MOON_COLUMNS)
