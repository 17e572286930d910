"""What the orbit rules are given, and the records that they store."""

from typing import TypedDict

from ipbox.model.settings import ZetaMap


class Regression(ZetaMap):
    """The first columns of encounter.csv."""

    distance_km: float
    time_jd: float
    xi_km: float
    zeta_km: float
    sigma_zeta_km: float
    a2: float
    sigma_a2: float | None  # None if the solution has no A2
    measured_a2: float | None  # without any a priori; None if the astrometry does not measure it
    measured_sigma_a2: float | None
    across_km: float
    least_km_per_a2: float | None  # only for a solution without A2
    most_km_per_a2: float | None


class EncounterRow(Regression):
    pbox_low_km: float
    pbox_high_km: float
    nonlinearity_km: float
    slope_effect: float | None


class ScanSettings(TypedDict):
    scan_until: int
    zeta_km: tuple[float, float] | None
    narrowest_m: float | None
    least_probability: float | None
    shards: int


class ScanPart(TypedDict):
    """One shard's task. Its range and its width are in the linear coordinate."""

    zeta_km: list[float]
    narrowest_m: float
    scan_until: int


class FoundKeyhole(TypedDict):
    date: str
    position_km: float
    width_m: float
    relative_width_error: float
    impact_jd: float
    miss_earth_radii: float
    linear_position_km: float
    linear_width_m: float


class ScanRecord(TypedDict):
    zeta_km: list[float]
    flights: int
    keyholes: list[FoundKeyhole]
