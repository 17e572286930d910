"""The keyhole table that a scan gives."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from ipbox.orbit.records import FoundKeyhole, ScanRecord

COLUMNS = (
    "position_km",
    "width_m",
    "relative_width_error",
    "impact_jd",
    "miss_earth_radii",
    "linear_position_km",
    "linear_width_m",
)


def keyhole_lines(scans: Iterable[ScanRecord]) -> list[list[Any]]:
    """Keyholes are named by their date; on one date, all but the widest also get a number."""
    kept: list[FoundKeyhole] = []
    for row in sorted((k for scan in scans for k in scan["keyholes"]), key=lambda k: -k["width_m"]):
        # Two shards both find a keyhole that lies on their border.
        if all(
            abs(row["linear_position_km"] - k["linear_position_km"]) > k["linear_width_m"] / 2000
            for k in kept
        ):
            kept.append(row)
    counts: Counter[str] = Counter()
    lines = []
    for row in sorted(kept, key=lambda k: k["date"]):
        counts[row["date"]] += 1
        name = row["date"] + f".{counts[row['date']]}" * (counts[row["date"]] > 1)
        lines.append([name, *(row.get(column) for column in COLUMNS)])
    return [["name", *COLUMNS], *lines]
