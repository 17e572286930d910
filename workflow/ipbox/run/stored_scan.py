"""Read what the scan of a stored study covered and found, whichever release wrote it."""

from pathlib import Path

from ipbox.model.settings import Settings
from ipbox.orbit.records import stored_scan
from ipbox.results.coverage import coverage
from ipbox.results.findings import Coverage, read_findings
from ipbox.results.moon import Moon, moon_of_scan
from ipbox.storage.files import read_record


def stored_coverage(folder: Path) -> Coverage | None:
    """Return the coverage of the scan in results/NAME, or None if the keyholes were given.

    A release before 1.3 did not store the coverage. Its scans had one round, so the coverage is
    worked out again from the plan and that round's shards.
    """
    plan_path, findings = folder / "orbit/plan.json", folder / "findings/scan.json"
    if not (plan_path.exists() and (plan := read_record(plan_path))["parts"]):
        return None
    if findings.exists():
        return read_findings(findings, Coverage)[0]
    shards = range(len(plan["parts"]))
    scans = [stored_scan(folder / f"orbit/scan/{shard:03d}.json") for shard in shards]
    return coverage(plan, scans, read_record(folder / "orbit/line.json")["encounter"])


def stored_moon(folder: Path, settings: Settings) -> Moon | None:
    """Return what the scan in results/NAME found of the Moon, under these settings.

    Returns None if the keyholes were given, or if the scan is of an early release that did not
    yet list the Moon's keyholes with their checks.
    """
    path = folder / "orbit/keyholes.json"
    # A listing may be left over from a run before the config got a table of keyholes.
    is_listed = path.exists() and stored_coverage(folder)
    return moon_of_scan(read_record(path), settings) if is_listed else None
