"""`ip_unfound` of real orbits, against what a scan ten times deeper then finds."""

import tempfile
from itertools import pairwise
from pathlib import Path

from benchmarks.runs import scan_only
from benchmarks.setting import ORBITS
from ipbox.orbit.depth import potential, unfound_probability
from ipbox.orbit.keyholes import gather_keyholes
from ipbox.orbit.records import stored_scan
from ipbox.report.table import Table
from ipbox.storage.files import read_record

SCANS = {  # each one's file, its last year, and the depth of its last round
    "Apophis, JPL 199": ("sbdb_apophis_199.json", 2080, 1e-7),
    "Bennu, NEOCC": ("neocc_bennu.ke0", 2185, 1e-7),
    "2024 YR4, JPL": ("sbdb_2024yr4.json", 2125, 1e-7),
    "2000 SG344": ("orbfit_2000sg344.eq1", 2072, 1e-6),
    "2018 VP1": ("neodys_2018vp1.eq0", 2040, 1e-6),
}


def rows_of(name: str, study: Path) -> list[list[str]]:
    """One for each round of this study's scan, but the last."""
    encounter = read_record(study / "orbit/line.json")["encounter"]
    paths = [study / "orbit/plan.json", *sorted(study.glob("orbit/rounds/*.json"))]
    plans = [plan for plan in map(read_record, paths) if plan["parts"]]
    scans, rows = list(map(stored_scan, sorted(study.glob("orbit/scan/*.json")))), []
    for number, (plan, _) in enumerate(pairwise(plans)):
        before, after = ([scan for scan in scans if scan["round"] <= number + i] for i in (0, 1))
        listed, deeper = (
            [
                potential(plan["density"], keyhole)
                for keyhole in gather_keyholes(records, encounter, False).values()
            ]
            for records in (before, after)
        )
        estimate = unfound_probability(plan, plan["density"], before, encounter)
        added = sum(deeper) - sum(listed)
        label = f"{name}, to {plan['parts'][0]['scan_until']}"
        numbers = [f"{estimate:.1e}", f"{added:.1e}", f"{added / estimate:.2f}"]
        counts = f"{len(listed)}, then {len(deeper)}"
        rows.append([label, f"{plan['least_probability']:.0e}", counts, *numbers])
    return rows


def table(rows: list[list[str]]) -> Table:
    header = ["Solution", "Depth", "Keyholes", "ip_unfound", "Found by the next round", "Share"]
    return Table("The estimate, and what a scan ten times deeper finds.", header, rows)


def _measured(name: str) -> list[list[str]]:
    file, until, depth = SCANS[name]
    with tempfile.TemporaryDirectory() as folder:
        return rows_of(name, scan_only(Path(folder), ORBITS / file, until, depth))


def measure() -> Table:
    return table([row for name in SCANS for row in _measured(name)])
