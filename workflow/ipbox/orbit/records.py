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
    sigma_a2: float


class EncounterRow(Regression):
    pbox_low_km: float
    pbox_high_km: float
    nonlinearity_km: float


class ScanSettings(TypedDict):
    scan_until: int
    zeta_km: tuple[float, float]
    narrowest_m: float
    shards: int


class FoundKeyhole(TypedDict):
    date: str
    position_km: float
    width_m: float
    relative_width_error: float
    impact_jd: float
    miss_earth_radii: float


class ScanRecord(TypedDict):
    zeta_km: list[float]
    flights: int
    keyholes: list[FoundKeyhole]
