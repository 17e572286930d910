"""The tables of a scan: the keyholes of the Earth and of the Moon, each with its check."""

from collections.abc import Sequence

import numpy as np

from ipbox.errors import InputError
from ipbox.orbit.gather import gather, line_ip
from ipbox.orbit.linear import holds_for
from ipbox.orbit.records import (
    FAILED,
    OFF_LINE,
    POOR_LINE,
    UNCHECKED,
    Check,
    FoundKeyhole,
    Regression,
    ScanRecord,
    Space,
)
from ipbox.storage.csv_files import Row

PLACE = (
    "position_km",
    "width_m",
    "relative_width_error",
    "impact_jd",
    "miss_earth_radii",
    "linear_position_km",
    "linear_width_m",
)
CHECK = ("ip_orbit", "ip_covariance", "check", "note")
KEYHOLE_COLUMNS = ("name", *PLACE, *CHECK, "km_per_a2", "impact_speed_km_s", "geometry")
MOON_COLUMNS = ("date", *CHECK, "impact_jd", "linear_position_km", "linear_width_m")
MEASURED, EXTRAPOLATED, LINEARISED = "measured", "extrapolated", "linearised"
MINOR = "it holds under 1% of the total"
NO_COVARIANCE = "its line was stored without the covariance; delete orbit/line.json"


def _row(
    keyhole: FoundKeyhole, encounter: Regression, check: Check | None, space: Space | None
) -> Row:
    row: Row = {**keyhole, "ip_orbit": line_ip(keyhole, encounter), "check": UNCHECKED}
    if keyhole.get("is_extrapolated"):
        row |= {"geometry": EXTRAPOLATED, "relative_width_error": None, "miss_earth_radii": None}
    elif check and check["verdict"] == OFF_LINE:
        row["geometry"] = LINEARISED
    elif "is_extrapolated" in keyhole:
        row["geometry"] = MEASURED
    if check is None:
        return row | {"note": MINOR if space else NO_COVARIANCE}
    if check["verdict"] in FAILED:
        row["ip_orbit"] = None
    return row | {**check, "check": check["verdict"]}


def serving_year(space: Space, checks: Sequence[Check]) -> int | None:
    """That of another line which holds, to first order, for every impact that was checked."""
    fitted, impacts = np.array(space["fitted"]), [c["at"] for c in checks if c["at"]]
    for line in space["other_lines"]:
        if line["year"] and all(holds_for(line, at, fitted) for at in impacts):
            return line["year"]
    return None


def keyhole_rows(
    scans: Sequence[ScanRecord],
    encounter: Regression,
    space: Space | None,
    checks: Sequence[Check],
    year: int | None,
) -> list[Row]:
    """Raises InputError if the config's `year` gives a line that fails, and another would serve."""
    own = [check for check in checks if not check["on_moon"]]
    by_name = {check["name"]: check for check in own if check["verdict"] != OFF_LINE}
    rows = [
        _row(keyhole, encounter, by_name.get(name), space) | {"name": name}
        for name, keyhole in gather(scans, encounter, on_moon=False).items()
    ]
    rows += [
        _row(c["keyhole"], encounter, c, space) | {"name": c["name"]} for c in own if c["keyhole"]
    ]
    failed = [row for row in rows if row["check"] in FAILED]
    better = serving_year(space, own) if space and failed else None
    refuted = [row for row in failed if row["check"] != POOR_LINE]
    if better and year and refuted:
        raise InputError(
            f"encounter.year: the line of {year} does not stand for the impact of "
            f"{refuted[0]['name']}: {refuted[0]['note']}. The line of {better} does; set that "
            "year, or leave the year out"
        )
    for row in failed:
        row["note"] += f"; encounter.year: {better} should serve" if better else "; no line serves"
    rows.sort(key=lambda row: row["date"])
    return [{column: row.get(column) for column in KEYHOLE_COLUMNS} for row in rows]


def moon_rows(
    scans: Sequence[ScanRecord], encounter: Regression, space: Space | None, checks: Sequence[Check]
) -> list[Row]:
    by_name = {check["name"]: check for check in checks if check["on_moon"]}
    rows = [
        _row(keyhole, encounter, by_name.get(name), space)
        for name, keyhole in gather(scans, encounter, on_moon=True).items()
    ]
    return [{column: row.get(column) for column in MOON_COLUMNS} for row in rows]
