"""The records that pass between the steps of this package, as they are stored in JSON.

Places and widths are in the linear coordinate u of line.py, unless a comment says otherwise. Times
are days since J2000, and A2 is in 1e-15 au/day^2. Most keys that are `NotRequired` are missing from
the files of earlier releases, which must still open.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, NotRequired, TypedDict, cast

from ipbox.model.settings import Checked, Doubt, Verdict, ZetaMap
from ipbox.storage.files import read_record

# A path that comes this near a body's centre is an impact. The atmosphere is left out.
EARTH_RADIUS_KM = 6378.137  # WGS 84, equatorial
MOON_RADIUS_KM = 1737.4  # IAU, mean
SAME_APPROACH_DAYS = 60.0  # two orbits that pass a body within this time share an approach

Span = tuple[float, float]  # the lower and the upper end of a range


class NominalEncounter(ZetaMap):
    """The nominal orbit's encounter, and how zeta there depends on A2.

    To first order, zeta is u = `origin_km` + `km_per_a2` A2 + a Gaussian orbit error of sd
    `sigma_km` (Eq. 3). Under the solution's own Gaussian, which includes its A2, u has the mean
    `zeta_km` and the sd `sigma_zeta_km`. These are the first columns of encounter.csv.
    """

    distance_km: float  # from the Earth's centre
    time_jd: float
    xi_km: float | None  # None if the line has no encounter
    zeta_km: float
    sigma_zeta_km: float
    a2: float
    sigma_a2: float | None  # None if the solution has no A2
    measured_a2: float | None  # without any a priori; None if the astrometry does not measure it
    measured_sigma_a2: float | None
    across_km: float  # the sd of xi that the line leaves out
    least_km_per_a2: float | None  # the range of the slope; only for a solution without A2
    most_km_per_a2: float | None


class EncounterRow(NominalEncounter):
    """The one row of encounter.csv."""

    pbox_low_km: float  # the range of u that the family and the solution's Gaussian reach
    pbox_high_km: float
    nonlinearity_km: float  # the most by which the true zeta departs from u in that range
    slope_effect: float | None  # by how many of its sds the range of the slope can move u
    year: int
    first_observed: str | None  # the arc and its source; only for a solution without A2
    last_observed: str | None
    arc_source: str | None


class Direction(TypedDict):
    """A line of orbits, in the standard normal coordinates z of an `OrbitSpace`."""

    year: int | None  # of its encounter, if it has one
    gradient: list[float]  # the change of u, in km, with each z
    along: list[float]  # the change of z for each km of u
    sigma_km: float  # the sd of u under the solution's Gaussian


class Linearised(TypedDict):
    """An approach to first order in z, in radii of the body's disc on the b-plane.

    The orbit at z passes at `nominal` + z `jacobian`, and hits if that lies within the unit circle.
    """

    date: str
    time: float
    nominal: list[float]  # xi and zeta at z = 0
    jacobian: list[list[float]]  # a row for each z: the change of xi and of zeta
    impact_speed_km_s: NotRequired[float]


class OrbitSpace(TypedDict):
    """All orbits that a solution allows: the parameters `mean` + z @ `deviations`, for any z.

    Each element of z is an independent standard normal variable, and the first is that of A2.
    """

    mean: list[float]
    deviations: list[list[float]]  # the first is a typical A2, even if the solution has none
    fitted: list[float]  # the sd of each z: 1, but 0 for an A2 that the solution lacks
    line: Direction
    other_lines: list[Direction]  # those that could have been chosen, the best first
    possible_impacts: list[Linearised]  # to first order, at the nominal orbit's approaches
    is_poor: NotRequired[bool]  # whether the line misses part of the uncertainty at the scan's end


class ScanSettings(TypedDict):
    """The config's section `keyholes`, where it asks for a scan."""

    scan_until: int
    zeta_km: tuple[float, float] | None
    narrowest_m: float | None
    least_probability: float | Literal["auto"] | None
    shards: int


class SoughtWidths(TypedDict):
    """The width of the narrowest keyhole that is sought in each cell of a range."""

    edges_km: list[float]
    narrowest_m: list[float]


class ScanPart(TypedDict):
    """One shard's task in one round."""

    zeta_km: list[float]  # its range of u
    narrowest_m: float  # the least of its `widths`
    scan_until: int  # the last year
    start: NotRequired[float]  # the time; by default, shortly before the encounter
    whole_km: NotRequired[list[float]]  # the range of all shards together; else `zeta_km`
    core_km: NotRequired[list[float]]  # that range before it was widened; else `whole_km`
    widths: NotRequired[SoughtWidths]
    round: NotRequired[int]  # 0 if absent; each later round goes deeper


class Density(TypedDict):
    """In each cell of u, roughly the greatest probability density of the solution or any member."""

    edges_km: list[float]
    per_km: list[float]


class Plan(TypedDict):
    """The plan of one round of a scan. If it has no parts, there is no such round."""

    parts: list[ScanPart]
    density: NotRequired[Density]
    least_probability: NotRequired[float]  # the depth: what this round is built to find
    outside: NotRequired[float]  # roughly the most probability that lies beyond the range
    per_km: NotRequired[list[float]]  # ipbox 1.1 and 1.2 have this density, one for each part


class ScannedKeyhole(TypedDict):
    """A stretch of the line that hits the Earth or the Moon."""

    date: str  # of the impact
    position_km: float  # the centre and the width in the true zeta of the encounter
    width_m: float
    relative_width_error: float | None  # None for an impact off the line
    impact_jd: float
    miss_earth_radii: float  # how near the disc's centre its path passes, in radii of the disc
    linear_position_km: float  # the centre and the width in u
    linear_width_m: float
    impact_speed_km_s: NotRequired[float | None]  # a scan of ipbox 1.1 or earlier has none
    # A scan of ipbox 1.2 or earlier has neither of these.
    is_extrapolated: NotRequired[bool]  # whether it reaches beyond the range of the scan
    round: NotRequired[int]  # the one that found it


def ends_km(position_km: float, width_m: float) -> Span:
    """Return the two edges, in km, of a keyhole whose centre is in km and whose width is in m."""
    return position_km - width_m / 2000, position_km + width_m / 2000


def linear_ends(keyhole: Mapping[str, Any]) -> Span:
    """Return the edges in u, in km, of a `ScannedKeyhole` or an `UnmeasuredImpact`."""
    return ends_km(keyhole["linear_position_km"], keyhole["linear_width_m"])


class UnmeasuredImpact(TypedDict):
    """An impact whose edges were not found. Its width is a guess."""

    date: str
    linear_position_km: float
    linear_width_m: float


class GuessedImpact(UnmeasuredImpact):
    """An impact whose edges were not found, with the potential that its guessed width gives it."""

    potential: float


class PlanetImpact(TypedDict):
    """A stretch of the line that ends on a body other than the Earth and the Moon."""

    body: str
    date: str
    inner_km: list[float]  # the first and the last orbit that were seen to hit
    outer_km: list[float]  # their neighbours, which do not


class ScanRecord(TypedDict):
    """The result of one shard in one round."""

    zeta_km: list[float]  # its range of u
    round: int
    flights: int  # the number of orbits propagated
    keyholes: list[ScannedKeyhole]  # those that no earlier round found
    moon: list[ScannedKeyhole]
    planets: list[PlanetImpact]
    unmeasured: list[UnmeasuredImpact]  # on the Earth
    unmeasured_on_moon: NotRequired[list[UnmeasuredImpact]]
    open_km: list[float]  # the lower end of each gap that could hide a narrower keyhole


def stored_scan(path: str | Path) -> ScanRecord:
    """Read a shard's record, and fill in the keys that earlier releases did not write."""
    defaults = {"round": 0, "moon": [], "planets": [], "unmeasured": [], "open_km": []}
    return cast(ScanRecord, defaults | read_record(path))  # stored values win


class Check(TypedDict):
    """The second estimate of a keyhole, or of an impact that the line passes by."""

    name: str
    on_moon: bool
    verdict: Verdict
    doubt: NotRequired[Doubt | None]  # why there is no second estimate
    note: NotRequired[str]  # ipbox 1.2 and earlier stored words in place of the doubt
    ip_covariance: float | None  # the second estimate itself
    km_per_a2: float | None  # the change of u that moves this impact as one unit of A2 does
    at: Linearised | None  # the linearisation behind the verdict
    keyhole: ScannedKeyhole | None  # only for an impact off the line, which no scan has found


class ListedKeyhole(Checked):
    """A whole keyhole, with both estimates of its probability."""

    keyhole: ScannedKeyhole


class Listing(TypedDict):
    """All impacts on the Earth and on the Moon, by date: the content of orbit/keyholes.json."""

    keyholes: list[ListedKeyhole]
    moon: list[ListedKeyhole]
    unmeasured_on_moon: NotRequired[list[GuessedImpact]]  # unless the scan did not store them
