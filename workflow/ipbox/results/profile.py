"""What a reader needs beside the probabilities: the asteroid, and how far it may drift.

Nothing here bounds anything. The size and the energy are those of a typical body of the reference
distribution. The ranges of A2 and the chance of a hit show why the answer is what it is.
"""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np

from ipbox.inputs.solution import J2000_DAY, Solution
from ipbox.model import hazard
from ipbox.model.family import Model, Windows, hit_chance
from ipbox.model.kernel import Interval
from ipbox.model.physics import (
    ALBEDO,
    COS_OBLIQUITY,
    DENSITY,
    DIAMETER,
    FACTORS,
    INERTIA,
    PERIOD,
    SLOPE_PARAMETER,
    Array,
    bond_albedo,
    spin_inertia,
)
from ipbox.model.response import band, orbit_inertia
from ipbox.model.settings import Settings, model_error
from ipbox.model.sphere import sphere_a2
from ipbox.orbit.records import ListedKeyhole
from ipbox.results.findings import Body, DriftRange, Impact, Profile, RangeKind
from ipbox.sampling.direct import draw_values
from ipbox.storage.files import Row, from_columns

PROFILE_DRAWS = 2**14
CENTRAL_NINETY = 0.05, 0.95  # the quantiles between which nine draws in ten lie
FAMILY_SDS = 2  # the family's range has each variable within so many sds of some member's centre
MEASUREMENT_SDS = 2

CURVE_POINTS = 801  # spread evenly over the range of A2
SCORES_AT_KEYHOLE = np.linspace(-8, 8, 65)  # and at these multiples of the orbit error around each
KEYHOLE_REACH = 1.0  # a keyhole within so many widths of the ranges is shown with them
MOST_WIDENING = 2.5
CURVE_MARGIN = 0.06  # of the curve's range, on either side


def _orbit_date(solution: Solution) -> tuple[str, bool]:
    """Return the date of an orbit, and whether it is its last observation's and not its epoch."""
    # Times count from noon, and an arc ends at the midnight after its last day.
    days = solution.arc[1] - 1e-6 if solution.arc else solution.epoch
    return (J2000_DAY + timedelta(days=days + 0.5)).isoformat(), solution.arc is not None


def _family_range(family: Model, factor: float) -> tuple[float, float]:
    """Return the least and the greatest A2 that the band gives a large body of this family.

    Each variable lies within FAMILY_SDS standard deviations of some member's centre, so a few
    asteroids lie outside. `factor` is the band's.
    """
    box = {name: np.array(ends) for name, ends in family.box(FAMILY_SDS).items()}
    asteroid = family.asteroid
    bonds = bond_albedo(box[SLOPE_PARAMETER][:, None], box[ALBEDO])
    bond = bonds.min(), bonds.max()
    slow, fast = spin_inertia(box[INERTIA], box[PERIOD][::-1])
    diurnal = asteroid.unit_a2_range(bond, (slow, fast))
    weakest, strongest = asteroid.unit_a2_range(bond, tuple(orbit_inertia(asteroid, box[INERTIA])))
    seasonal = weakest / 2, strongest / 2
    responses = band(asteroid.eccentricity, factor, diurnal, seasonal, tuple(box[COS_OBLIQUITY]))
    scales = 1 / (box[DIAMETER] * box[DENSITY])[::-1]
    for name in FACTORS:
        scales = scales * box.get(name, 1)
    corners = np.outer(responses, scales)
    return float(corners.min()), float(corners.max())


def profile(
    settings: Settings, solution: Solution | None, scanned: Sequence[ListedKeyhole]
) -> Profile:
    """Return the asteroid's date, size, energies and ranges of drift, in the first case.

    `solution` is that of the orbit file, if there is one, and `scanned` are the scan's keyholes.
    """
    model = Model.from_config(settings)
    values = draw_values(model.reference(), settings["seed"], PROFILE_DRAWS)
    low_m, diameter_m, high_m = np.quantile(values[DIAMETER], sorted([0.5, *CENTRAL_NINETY]))
    density_g_cm3 = float(np.median(values[DENSITY]))

    family = model.fix(settings["cases"][0]["fixed"])
    ranges = [
        DriftRange(
            RangeKind.REFERENCE, *np.quantile(sphere_a2(model.asteroid, values), CENTRAL_NINETY)
        ),
        DriftRange(RangeKind.FAMILY, *_family_range(family, model_error(settings))),
    ]
    if evidence := model.evidence:
        reach = MEASUREMENT_SDS * evidence.sigma
        ranges.append(DriftRange(RangeKind.MEASURED, evidence.a2 - reach, evidence.a2 + reach))

    impacts = []
    for listed in scanned:
        speed_km_s = listed["keyhole"].get("impact_speed_km_s")
        energy_mt = speed_km_s and hazard.energy_mt(diameter_m, density_g_cm3, speed_km_s)
        impacts.append(Impact(listed["name"], listed["keyhole"]["date"], energy_mt))
    orbit_date, is_last_observation = _orbit_date(solution) if solution else (None, False)
    return Profile(
        diameter_m=diameter_m,
        diameter_low_m=low_m,
        diameter_high_m=high_m,
        least_energy_mt=hazard.energy_mt(diameter_m, density_g_cm3, hazard.ESCAPE_KM_S),
        ranges=tuple(ranges),
        impacts=tuple(impacts),
        orbit_date=orbit_date,
        is_last_observation=is_last_observation,
    )


def _shown_range(model: Model, ranges: Sequence[DriftRange], windows: Windows) -> Interval:
    """Return the range of A2 that the picture of why should span.

    It has the `ranges`, and any keyhole near enough to be seen with them. But the family's range
    can be many times wider than all else, and would squeeze that into a line. If it holds a
    keyhole, it is therefore cut to MOST_WIDENING times the span of those and the other ranges.
    """
    ends = np.array([(drifts.low, drifts.high) for drifts in ranges])
    low, high = ends.min(), ends.max()
    width = max(high - low, abs(low), abs(high)) or 1.0  # every A2 may be one value, even 0
    centres = np.reshape(windows, (-1, 2)).mean(axis=1) / model.km_per_a2
    near = centres[np.abs(centres - centres.clip(low, high)) < KEYHOLE_REACH * width]
    low, high = min([low, *near]), max([high, *near])
    if len(near):
        others = ends[[drifts.kind != RangeKind.FAMILY for drifts in ranges]]
        focus = np.r_[0, near, others.ravel()]
        blur = (model.sigma_km + np.diff(windows).max()) / abs(model.km_per_a2)
        room = (MOST_WIDENING - 1) / 2 * np.ptp(focus) + 3 * blur
        low, high = max(low, focus.min() - room), min(high, focus.max() + room)
    margin = CURVE_MARGIN * (high - low or width)
    return float(low - margin), float(high + margin)


def _curve_points(model: Model, ranges: Sequence[DriftRange], windows: Windows) -> Array:
    """Return the values of A2 at which to tabulate the chance of a hit.

    A keyhole is usually far narrower than an even step, so each gets points of its own: at its
    centre, just to either side of its edges, and across the blur of the orbit error.
    """
    low, high = _shown_range(model, ranges, windows)
    edges_km = np.reshape(windows, (-1, 2))
    beside_km = 1e-3 * np.diff(edges_km) * [-1, 1]
    at_keyholes_km = np.c_[
        edges_km + beside_km,
        edges_km - beside_km,
        edges_km.mean(axis=1, keepdims=True) + model.sigma_km * SCORES_AT_KEYHOLE,
    ]
    points = np.union1d(np.linspace(low, high, CURVE_POINTS), at_keyholes_km / model.km_per_a2)
    return points[(low <= points) & (points <= high)]


def chance_curves(
    model: Model, ranges: Sequence[DriftRange], windows_by_body: Mapping[Body, Windows]
) -> list[Row]:
    """Return chance_of_hit.csv: for each body, the chance of a hit given A2 (Eq. 7)."""
    a2 = _curve_points(model, ranges, sum(windows_by_body.values(), ()))
    return [
        row
        for body, windows in windows_by_body.items()
        for row in from_columns(
            {
                "body": str(body),
                "a2": a2,
                "chance": hit_chance(model.km_per_a2 * a2, windows, model.sigma_km),
            }
        )
    ]
