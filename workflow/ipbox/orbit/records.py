"""What the orbit rules are given, and the records that they store."""

from pathlib import Path
from typing import Literal, NotRequired, TypedDict, cast

from ipbox.model.settings import Checked, Doubt, Verdict, ZetaMap
from ipbox.storage.files import read_record

# A path that comes this near a body's centre is an impact. The atmosphere is left out.
EARTH_RADIUS_KM = 6378.137  # WGS 84, equatorial
MOON_RADIUS_KM = 1737.4  # IAU, mean
SAME_APPROACH_DAYS = 60.0  # two orbits that pass within this time share an approach

Span = tuple[float, float]


class Regression(ZetaMap):
    """The first columns of encounter.csv."""

    distance_km: float
    time_jd: float
    xi_km: float | None  # None if the line has no encounter
    zeta_km: float
    sigma_zeta_km: float
    a2: float
    sigma_a2: float | None  # None if the solution has no A2
    measured_a2: float | None  # without any a priori; None if the astrometry does not measure it
    measured_sigma_a2: float | None
    across_km: float
    least_km_per_a2: float | None  # only for a solution without A2
    most_km_per_a2: float | None


class Direction(TypedDict):
    """A line of orbits, in the standard normal coordinates z of the solution."""

    year: int | None  # of its encounter, if it has one
    gradient: list[float]  # of the linear coordinate u, in km
    along: list[float]  # the change of z for each km of u
    sigma_km: float  # of u under the solution's Gaussian


class Linearised(TypedDict):
    """An approach to first order about one orbit, in radii of the body's disc on the b-plane."""

    date: str
    time: float
    nominal: list[float]  # the place at z = 0
    jacobian: list[list[float]]  # its change with each z
    impact_speed_km_s: NotRequired[float]


class Space(TypedDict):
    """The orbits that a solution allows: its mean, and z times its deviations."""

    mean: list[float]
    deviations: list[list[float]]  # the first is a typical A2, even if the solution has none
    fitted: list[float]  # 1 for each deviation, but 0 for an A2 that the solution lacks
    line: Direction
    other_lines: list[Direction]  # that could have been chosen, the best first
    possible_impacts: list[Linearised]  # to first order, at the nominal orbit's approaches
    is_poor: NotRequired[bool]  # whether the line misses part of the uncertainty at the scan's end


class EncounterRow(Regression):
    pbox_low_km: float
    pbox_high_km: float
    nonlinearity_km: float
    slope_effect: float | None
    year: int
    first_observed: str | None  # these three only for a solution without A2
    last_observed: str | None
    arc_source: str | None


class ScanSettings(TypedDict):
    scan_until: int
    zeta_km: tuple[float, float] | None
    narrowest_m: float | None
    least_probability: float | Literal["auto"] | None
    shards: int


class Widths(TypedDict):
    """The narrowest keyhole that is sought in each cell of a range."""

    edges_km: list[float]
    narrowest_m: list[float]


class ScanPart(TypedDict):
    """One shard's task. Its range and its widths are in the linear coordinate."""

    zeta_km: list[float]
    narrowest_m: float  # the least of its `widths`
    scan_until: int
    start: NotRequired[float]  # the time; by default, shortly before the encounter
    whole_km: NotRequired[list[float]]  # the range of all shards together
    widths: NotRequired[Widths]
    round: NotRequired[int]  # each round after 0 goes deeper


class Density(TypedDict):
    """In each cell, roughly the greatest probability density of the solution or of any member."""

    edges_km: list[float]
    per_km: list[float]


class Plan(TypedDict):
    """Of one round. Without parts, there is no such round."""

    parts: list[ScanPart]
    density: NotRequired[Density]
    least_probability: NotRequired[float]  # of a keyhole that this round is built to find
    outside: NotRequired[float]  # roughly the most probability that lies beyond the range
    per_km: NotRequired[list[float]]  # ipbox 1.1 and 1.2 have this density, one for each part


class FoundKeyhole(TypedDict):
    date: str
    position_km: float
    width_m: float
    relative_width_error: float | None  # None for an impact off the line
    impact_jd: float
    miss_earth_radii: float
    linear_position_km: float
    linear_width_m: float
    impact_speed_km_s: NotRequired[float | None]  # a scan of ipbox 1.1 or earlier has none
    is_extrapolated: NotRequired[bool]  # one of ipbox 1.2 or earlier has neither of these
    round: NotRequired[int]


class Unmeasured(TypedDict):
    """An impact on the Earth whose edges were not found. Its width is a guess."""

    date: str
    linear_position_km: float
    linear_width_m: float


class PlanetImpact(TypedDict):
    """A stretch of the line that ends on a body other than the Earth and the Moon."""

    body: str
    date: str
    inner_km: list[float]  # the first and the last orbit that were seen to hit
    outer_km: list[float]  # and their neighbours


class ScanRecord(TypedDict):
    """Of one shard in one round. `stored_scan` fills in what earlier releases left out."""

    zeta_km: list[float]
    round: int
    flights: int  # orbits propagated
    keyholes: list[FoundKeyhole]  # those that no earlier round found
    moon: list[FoundKeyhole]
    planets: list[PlanetImpact]
    unmeasured: list[Unmeasured]
    open_km: list[float]  # the lower end of each gap that could hide a narrower keyhole


def stored_scan(path: str | Path) -> ScanRecord:
    empty = {"round": 0, "moon": [], "planets": [], "unmeasured": [], "open_km": []}
    return cast(ScanRecord, empty | read_record(path))


class Check(TypedDict):
    """The second estimate of a keyhole, or of an impact that the line passes by."""

    name: str
    on_moon: bool
    verdict: Verdict
    doubt: NotRequired[Doubt | None]
    note: NotRequired[str]  # ipbox 1.2 and earlier stored words in place of the doubt
    ip_covariance: float | None
    km_per_a2: float | None  # the change of u that moves this impact as one unit of A2 does
    at: Linearised | None
    keyhole: FoundKeyhole | None  # only for an impact off the line


class Listed(Checked):
    """A whole keyhole with its check."""

    keyhole: FoundKeyhole


class Listing(TypedDict):
    keyholes: list[Listed]
    moon: list[Listed]
