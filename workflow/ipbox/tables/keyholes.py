"""keyholes.csv and moon.csv, from a scan's listing."""

from collections.abc import Iterable

from ipbox.model.checks import OFF_LINE
from ipbox.orbit.records import Listed
from ipbox.storage.csv_files import Row, with_columns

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


def _geometry(own: Listed) -> Row:
    """A scan of an earlier release did not record it."""
    if own["keyhole"].get("is_extrapolated"):
        return {"geometry": "extrapolated", "relative_width_error": None, "miss_earth_radii": None}
    if own["verdict"] == OFF_LINE:
        return {"geometry": "linearised"}
    return {"geometry": "measured"} if "is_extrapolated" in own["keyhole"] else {}


def keyhole_rows(listed: Iterable[Listed], columns: Iterable[str] = KEYHOLE_COLUMNS) -> list[Row]:
    rows: list[Row] = [
        {**own["keyhole"], **own, "check": own["verdict"], **_geometry(own)} for own in listed
    ]
    return [with_columns(row, columns) for row in rows]
