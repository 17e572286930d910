"""What the orbit rules' tables add to a scenario, and which keyholes they leave without bounds.

Without A2 in the solution, the slope km_per_a2 is only known to lie in a range. If that range can
change a keyhole's probability, the family gets one more variable: a constant factor on the slope,
anywhere in the range. Then the bounds and the ceiling cover it like any other interval.
"""

import math
from collections.abc import Sequence

import numpy as np

from ipbox.model.family import Model
from ipbox.model.settings import Checked, Keyhole, OrbitSummary, linear_place
from ipbox.quadrature.grid import hit_chance
from ipbox.storage.files import Row

SLOPE_MATTERS = 0.01  # of a keyhole's probability
NEGLIGIBLE = 1e-20  # a change in a probability
WIDEST_RATIO = 1000.0  # of the greatest slope to the least


def _number(row: Row, key: str) -> float | None:
    """None for an empty cell, and for a column that an earlier release did not write."""
    return row[key] if math.isfinite(row.get(key, math.nan)) else None


def _numbers(row: Row, *keys: str) -> list[float]:
    return [row[key] for key in keys if _number(row, key) is not None]


def _checked(listed: Checked, name: str) -> Checked:
    """Without the keyhole's geometry."""
    return {
        "name": name,
        "ip_orbit": listed["ip_orbit"],
        "ip_covariance": listed["ip_covariance"],
        "note": listed["note"],
        "verdict": listed["verdict"],
        "date": listed["date"],
    }


def _slopes(encounter: Row, scanned: Sequence[Checked]) -> list[float]:
    """The encounter's range, widened where the drift moves an impact by more or less than it."""
    if not (ends := _numbers(encounter, "least_km_per_a2", "most_km_per_a2")):
        return []
    own = [slope for check in scanned if (slope := check["km_per_a2"]) is not None]
    shifts = [0.0, *(slope - encounter["km_per_a2"] for slope in own)]
    return [ends[0] + min(shifts), ends[1] + max(shifts), encounter["slope_effect"]]


def summary(encounter: Row, scanned: Sequence[Checked], moon: Sequence[Checked]) -> OrbitSummary:
    """From the row of encounter.csv, and after a scan the checks of its keyholes."""
    arc = [encounter.get(key) for key in ("first_observed", "last_observed", "arc_source")]
    return OrbitSummary(
        mean_km=encounter["zeta_km"],
        sd_km=encounter["sigma_zeta_km"],
        measured=_numbers(encounter, "measured_a2", "measured_sigma_a2"),
        slopes=_slopes(encounter, scanned),
        arc=[text for text in arc if isinstance(text, str)],
        has_encounter=_number(encounter, "xi_km") is not None,
        checks=[_checked(own, own["name"]) for own in scanned],
        moon=[_checked(own, own["date"]) for own in moon],
    )


def holds_all(keyhole: Keyhole, encounter: Row) -> bool:
    """Whether the whole p-box and the solution's own Gaussian pass through this keyhole."""
    position_km, width_m = linear_place(keyhole)
    ends = encounter["pbox_low_km"], encounter["pbox_high_km"]
    return all(abs(end - position_km) <= width_m / 2000 for end in ends)


def slope_factors(slope: float, ends: Sequence[float]) -> list[float] | None:
    """The ends of a range over the slope. None if it holds 0, or nearly: no factor covers that."""
    low, high = sorted(end / slope for end in ends)
    return [low, high] if 0 < high < WIDEST_RATIO * low else None


def _slope_matters(model: Model, slopes: Sequence[float], keyhole: Keyhole) -> bool:
    """Whether it changes the chance of a hit, for any A2 that is plausible in the family."""
    windows, largest = model.windows([keyhole]), np.abs(model.asteroid.a2_range(model.box(2))).max()
    all_slopes = np.array([model.km_per_a2, *slopes])
    at_edges = np.outer(windows, 1 / all_slopes[all_slopes != 0]).ravel()
    a2 = np.r_[np.linspace(-largest, largest, 101), at_edges.clip(-largest, largest)]
    stated, *others = (hit_chance(slope * a2, windows, model.sigma_km) for slope in all_slopes)
    return bool((np.abs(others - stated) > SLOPE_MATTERS * stated + NEGLIGIBLE).any())


def slope_cover(
    model: Model, solution: OrbitSummary, keyholes: Sequence[Keyhole]
) -> tuple[list[float] | None, str | None]:
    """The range of the factor on the slope, if one is needed; or else why none can cover it."""
    slopes = solution["slopes"][:2]
    if not (slopes and any(_slope_matters(model, slopes, keyhole) for keyhole in keyholes)):
        return None, None
    if not (factors := slope_factors(model.km_per_a2, slopes)):
        return None, "the drift matters, and without A2 even the sign of its slope is in doubt"
    if model.evidence:
        return None, "the slope is uncertain, and a factor on it cannot be combined with evidence"
    return factors, None


def withheld(keyhole: Keyhole, solution: OrbitSummary, uncovered: str | None) -> Keyhole:
    """With the reason, if its line failed the second estimate or the slope is `uncovered`."""
    checks = solution.get("checks", [])
    failed = (c for c in checks if c["ip_orbit"] is None and c["name"] == keyhole["name"])
    reason = next((check["note"] for check in failed), uncovered)
    return keyhole if reason is None else keyhole | {"withheld": reason}
