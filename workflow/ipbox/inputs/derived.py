"""What the results of the orbit's jobs add to a scenario, and which keyholes then get no bounds.

The main subject is the slope, km_per_a2. Without A2 in the solution, it is only known to lie in a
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

# The slope's range is ignored if it changes no chance of a hit by over this share plus this amount.
TOLERATED_RELATIVE_CHANGE = 0.01
TOLERATED_ABSOLUTE_CHANGE = 1e-20
PLAUSIBLE_SDS = 2  # A2 is plausible if each variable lies within so many sds
A2_TRIALS = 101  # evenly spaced values of A2 at which the slopes are compared


def orbit_summary(
    encounter: Row, earth_checks: Sequence[Checked], moon_checks: Sequence[Checked]
) -> OrbitSummary:
    """Gather what the orbit says without any physical model, for the scenario's key `solution`.

    `encounter` is the row of encounter.csv. The checks are the entries of orbit/keyholes.json: each
    is an impact that a scan found on the Earth or on the Moon, with both estimates of its
    probability. They are empty without a scan. An impact on the Moon is no keyhole, so its date is
    its name.
    """
    arc = [encounter.get(key) for key in ("first_observed", "last_observed", "arc_source")]
    return OrbitSummary(
        mean_km=encounter["zeta_km"],
        sd_km=encounter["sigma_zeta_km"],
        measured=_filled_numbers(encounter, "measured_a2", "measured_sigma_a2"),
        slopes=_slope_range(encounter, earth_checks),
        arc=[text for text in arc if isinstance(text, str)],
        has_encounter=bool(_filled_numbers(encounter, "xi_km")),  # only an encounter has a xi
        checks=[_check_to_store(listed, listed["name"]) for listed in earth_checks],
        moon=[_check_to_store(listed, listed["date"]) for listed in moon_checks],
    )


def _filled_numbers(row: Row, *keys: str) -> list[float]:
    """Return the numbers in these columns, skipping empty cells and columns that are not there.

    An empty cell is read as NaN. A column is missing if an earlier release wrote the table.
    """
    return [row[key] for key in keys if math.isfinite(row.get(key, math.nan))]


def _check_to_store(listed: Checked, name: str) -> Checked:
    """Return the part of a listed keyhole that scenario.json stores: its probabilities and verdict.

    `listed` is an entry of orbit/keyholes.json, and `name` is what the result calls it. Two of its
    keys are dropped. `keyhole` has the position, the width and the details of the impact, which
    have their own tables. `km_per_a2` is the slope that this impact shows, which serves only to
    widen the summary's range of slopes.
    """
    return {
        "name": name,
        "ip_orbit": listed["ip_orbit"],
        "ip_covariance": listed["ip_covariance"],
        "note": listed["note"],
        "verdict": listed["verdict"],
        "date": listed["date"],
    }


def _slope_range(encounter: Row, checks: Sequence[Checked]) -> list[float]:
    """Return [least slope, greatest slope, their effect], or [] if the slope is certain.

    The row of encounter.csv has a range only if the solution lacks A2. That range is for the
    encounter itself, but the drift goes on acting afterwards, so a later impact can show another
    slope. The range is widened by the most that an impact's slope lies below the encounter's, and
    by the most that one lies above it. The effect is by how many of its sds the unwidened range can
    move the linear coordinate.
    """
    if not (ends := _filled_numbers(encounter, "least_km_per_a2", "most_km_per_a2")):
        return []
    impact_slopes = [slope for check in checks if (slope := check["km_per_a2"]) is not None]
    # The shift of 0 keeps the range from shrinking where all impacts lie to one side.
    shifts = [0.0, *(slope - encounter["km_per_a2"] for slope in impact_slopes)]
    least, greatest = ends
    return [least + min(shifts), greatest + max(shifts), encounter["slope_effect"]]


def is_certain_impact(keyhole: Keyhole, encounter: Row) -> bool:
    """Tell whether the keyhole is so wide that every member, and the orbit solution, hits it.

    The row of encounter.csv has the range of the linear coordinate that the family and the
    solution's Gaussian reach, apart from their far tails. A keyhole is an interval, so it contains
    that range if it contains both ends.
    """
    position_km, width_m = linear_place(keyhole)
    half_width_km = width_m / 2000
    ends_km = encounter["pbox_low_km"], encounter["pbox_high_km"]
    return all(abs(end_km - position_km) <= half_width_km for end_km in ends_km)


def _chance_depends_on_slope(model: Model, slope_ends: Sequence[float], keyhole: Keyhole) -> bool:
    """Tell whether an end of the slope's range changes the chance of a hit by more than 1%.

    `slope_ends` are the least and the greatest slope, and each is compared with the model's own.
    That is done at fixed values of A2, of either sign, up to the largest that is plausible in the
    family. A member's probability is an average of the chances over A2, so it changes by no greater
    share than they do. An even grid could step over a narrow keyhole, so each A2 that reaches one
    of the keyhole's edges under one of the slopes is tried too.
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

    A2 moves zeta by the slope times A2. So an uncertain slope acts as an unknown constant factor on
    A2, which the family can take as one more variable. That factor must be positive. It also cannot
    go with evidence, which measures A2 itself and not its product with the factor.

    Returns
    -------
    factors
        The least and the greatest such factor, if one is needed and can be used.
    problem
        Why no bounds can be given, if a factor is needed but cannot be used.

    Both are None if the slope is certain, or if its range changes no keyhole's chance by over 1%.
    """
    slope_ends = solution["slopes"][:2]  # the least and the greatest, or nothing
    if not slope_ends or not any(
        _chance_depends_on_slope(model, slope_ends, keyhole) for keyhole in keyholes
    ):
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

    The bounds assume that one line stands for the orbit's uncertainty. Where that failed for a
    keyhole, its check has no `ip_orbit`, and the check's note says why. A `slope_problem`, as
    `slope_cover` reports it, withholds the bounds of every keyhole.
    """
    for check in solution.get("checks", []):
        if check["ip_orbit"] is None and check["name"] == keyhole["name"]:
            return keyhole | {"withheld": check["note"]}
    return keyhole if slope_problem is None else keyhole | {"withheld": slope_problem}
