"""What the results of the orbit's jobs add to a scenario, and which keyholes then get no bounds.

The main matter is the slope, km_per_a2. Without A2 in the solution, it is only known to lie in a
range. If that range can change a keyhole's probability, the family gets one more variable: a
constant factor on the slope, anywhere in the range. The bounds and the ceiling then cover it like
any other interval. docs/orbit.md says where the range comes from.
"""

import math
from collections.abc import Sequence

import numpy as np

from ipbox.model.family import Model, hit_chance
from ipbox.model.settings import (
    Checked,
    Keyhole,
    OrbitSummary,
    linear_place,
    slope_factors,
)
from ipbox.storage.files import Row

# The slope matters if it can change the chance of a hit by this share, plus this absolute amount.
TOLERATED_RELATIVE_CHANGE = 0.01
TOLERATED_ABSOLUTE_CHANGE = 1e-20
PLAUSIBLE_SDS = 2  # A2 is plausible if each variable lies within so many sds
A2_TRIALS = 101  # evenly spaced values of A2 at which the slopes are compared


def orbit_summary(
    encounter: Row, earth_checks: Sequence[Checked], moon_checks: Sequence[Checked]
) -> OrbitSummary:
    """Gather what the orbit says by itself, for the key `solution` of the scenario.

    `encounter` is the row of encounter.csv. The checks are those of the impacts that a scan found
    on the Earth and on the Moon, and are empty without a scan. An impact on the Moon is no keyhole,
    so its date is its name.
    """
    arc = [encounter.get(key) for key in ("first_observed", "last_observed", "arc_source")]
    return OrbitSummary(
        mean_km=encounter["zeta_km"],
        sd_km=encounter["sigma_zeta_km"],
        measured=_filled_numbers(encounter, "measured_a2", "measured_sigma_a2"),
        slopes=_slope_range(encounter, earth_checks),
        arc=[text for text in arc if isinstance(text, str)],
        has_encounter=bool(_filled_numbers(encounter, "xi_km")),
        checks=[_without_geometry(check, check["name"]) for check in earth_checks],
        moon=[_without_geometry(check, check["date"]) for check in moon_checks],
    )


def _filled_numbers(row: Row, *keys: str) -> list[float]:
    """Return the numbers in these columns, skipping empty cells and columns that are not there.

    An empty cell is read as NaN. A column is missing if an earlier release wrote the table.
    """
    return [row[key] for key in keys if math.isfinite(row.get(key, math.nan))]


def _without_geometry(impact: Checked, name: str) -> Checked:
    """Return only the check of a scanned impact, under this name. Its record holds much more."""
    return {
        "name": name,
        "ip_orbit": impact["ip_orbit"],
        "ip_covariance": impact["ip_covariance"],
        "note": impact["note"],
        "verdict": impact["verdict"],
        "date": impact["date"],
    }


def _slope_range(encounter: Row, checks: Sequence[Checked]) -> list[float]:
    """Return the least and the greatest slope and their effect, or [] if the slope is certain.

    The encounter's range is that at the encounter itself. The drift goes on acting afterwards, so
    an impact can show a slope of its own. The range is widened by the most that any of those lies
    below the encounter's slope, and by the most that any lies above it.
    """
    if not (ends := _filled_numbers(encounter, "least_km_per_a2", "most_km_per_a2")):
        return []
    impact_slopes = [slope for check in checks if (slope := check["km_per_a2"]) is not None]
    shifts = [0.0, *(slope - encounter["km_per_a2"] for slope in impact_slopes)]
    return [ends[0] + min(shifts), ends[1] + max(shifts), encounter["slope_effect"]]


def is_certain_impact(keyhole: Keyhole, encounter: Row) -> bool:
    """Tell whether the whole p-box and the solution's own Gaussian pass through this keyhole.

    The row of encounter.csv has the range that covers both, in the linear coordinate. A keyhole is
    an interval, so it holds that range if it holds its ends.
    """
    position_km, width_m = linear_place(keyhole)
    half_width_km = width_m / 2000
    ends_km = encounter["pbox_low_km"], encounter["pbox_high_km"]
    return all(abs(end_km - position_km) <= half_width_km for end_km in ends_km)


def _slope_matters(model: Model, slope_ends: Sequence[float], keyhole: Keyhole) -> bool:
    """Tell whether either end of the slope's range changes the chance of hitting this keyhole.

    The chances are compared at fixed values of A2, over all that is plausible in the family. A
    member's probability is an average of such chances, so if none changes, it does not either. An
    even grid could step over a narrow keyhole, so each A2 that reaches one of its edges under one
    of the slopes is tried too.
    """
    windows = model.windows([keyhole])
    largest_a2 = np.abs(model.asteroid.a2_range(model.box(PLAUSIBLE_SDS))).max()
    slopes = np.array([model.km_per_a2, *slope_ends])
    a2_at_edges = np.outer(windows, 1 / slopes[slopes != 0]).ravel().clip(-largest_a2, largest_a2)
    trial_a2 = np.r_[np.linspace(-largest_a2, largest_a2, A2_TRIALS), a2_at_edges]
    # One row for each slope, the estimate's first, and one column for each A2.
    chances = np.array([hit_chance(slope * trial_a2, windows, model.sigma_km) for slope in slopes])
    tolerance = TOLERATED_RELATIVE_CHANGE * chances[0] + TOLERATED_ABSOLUTE_CHANGE
    return bool((np.abs(chances[1:] - chances[0]) > tolerance).any())


def slope_cover(
    model: Model, solution: OrbitSummary, keyholes: Sequence[Keyhole]
) -> tuple[list[float] | None, str | None]:
    """Decide how the bounds are to cover the uncertainty of the slope.

    Returns
    -------
    factors
        The range of a factor on the slope, if the slope matters and such a factor can cover it.
    problem
        Why no bounds can be given, if the slope matters and no factor can cover it.

    Both are None if the slope is certain, or matters for none of the keyholes.
    """
    slope_ends = solution["slopes"][:2]
    if not (slope_ends and any(_slope_matters(model, slope_ends, keyhole) for keyhole in keyholes)):
        return None, None
    if not (factors := slope_factors(model.km_per_a2, slope_ends)):
        return None, "the drift matters, and without A2 even the sign of its slope is in doubt"
    if model.evidence:
        return None, "the slope is uncertain, and a factor on it cannot be combined with evidence"
    return factors, None


def mark_if_withheld(
    keyhole: Keyhole, solution: OrbitSummary, slope_problem: str | None
) -> Keyhole:
    """Return the keyhole, with the reason under the key `withheld` if it must get no bounds.

    That is so if the line failed the second estimate for this keyhole, which then has a check
    without an `ip_orbit`. It is also so for every keyhole if `slope_cover` reported a problem.
    """
    for check in solution.get("checks", []):
        if check["ip_orbit"] is None and check["name"] == keyhole["name"]:
            return keyhole | {"withheld": check["note"]}
    return keyhole if slope_problem is None else keyhole | {"withheld": slope_problem}
