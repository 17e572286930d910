"""Work out what a scan must cover, and write the encounter's table.

The line alone does not say where on it an asteroid may be: that also depends on the drifts that the
config's family of distributions allows. This module brings the two together. It finds the range of
u that holds the probability, and roughly the greatest density in each cell of that range. A few
*probes*, orbits across the range that are propagated in full, show how far the true zeta departs
from u, and how early the scan must start.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ipbox.errors import InputError
from ipbox.model.family import Model
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array
from ipbox.model.settings import Measurement, ModelSlice, Physical, slope_factors
from ipbox.orbit.bplane import distances_au
from ipbox.orbit.depth import AUTO_DEPTH, first_plan
from ipbox.orbit.dynamics import (
    EARTH,
    MOON,
    MOON_REGION_AU,
    RADII_AU,
    STANDARD_TOLERANCE,
    Track,
    date,
    tracks,
    year_of,
)
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.records import Density, EncounterRow, Plan, ScanSettings, Span
from ipbox.search.fit import checked_likeliest
from ipbox.search.zeta_pbox import covering_offsets_km, greatest_masses

LARGEST_NONLINEARITY = 0.01  # of the farthest drift, where keyholes are given in the true zeta
ORBIT_SIGMAS = 3.5  # the range also covers so many sds of the solution's own Gaussian
AUTO_SIGMAS = 5.0  # or so many with `least_probability: auto`, as in Sentry and CLOMON
PROBE_COUNT = 9
PASS_AS_ONE = 0.01  # of their height: probes no farther apart all miss, as do the orbits between
DENSITY_CELLS = 128  # into which the range is cut
LEAST_CELL_MASS = 1e-30  # so that even an empty cell has a finite width of keyhole to seek


def family(line: Line, settings: Physical, evidence: Measurement | None) -> Model:
    """Return the config's family of distributions of u on this line, given any measured A2.

    Raises InputError if no member of the family can give that A2.
    """
    config = ModelSlice(
        asteroid=settings["asteroid"], variables=settings["variables"], encounter=line.encounter
    )
    if evidence:
        config["evidence"] = evidence
    model = Model.from_config(config)
    return model.with_greatest_likelihood(checked_likeliest(model, {})["greatest"])


def _with_each_slope(line: Line, model: Model) -> list[Model]:
    """Return the family with the line's slope, and with either end of the slope's range.

    Only a solution without A2 has such a range. The bounds will cover it, so the scan must too. But
    a range that includes 0, or nearly does, gets no bounds, and its ends are left out.
    """
    least, most = line.encounter["least_km_per_a2"], line.encounter["most_km_per_a2"]
    if least is None or most is None:
        return [model]
    factors = slope_factors(model.km_per_a2, [least, most]) or []
    return [model, *(replace(model, km_per_a2=model.km_per_a2 * factor) for factor in factors)]


def _with_model_error(families: list[Model], factor: float) -> list[Model]:
    """Return families that stand for the strongest drifts that the model's error allows.

    The band can strengthen the drift by `factor`, and reverse it. Scaling the steepest slope moves
    u in the same way. With evidence there are no such families: the measured A2 holds the drift.
    """
    steepest = max(families, key=lambda model: abs(model.km_per_a2))
    factors = [] if steepest.evidence else [factor, -factor]
    return [replace(steepest, km_per_a2=scale * steepest.km_per_a2) for scale in factors]


def _reach_km(families: list[Model]) -> list[float]:
    """Return both ends of each family's p-box, as offsets of u from the origin."""
    return [end_km for model in families for end_km in covering_offsets_km(model, 2)]


def _covering_range(line: Line, reach_km: list[float], sigmas: float) -> Span:
    """Return a range that covers the offsets `reach_km`, and `sigmas` sds of the solution's u.

    The result is in offsets of u from the origin too. It is rounded outwards to half a power of
    ten, so that a small change to the variables does not call for a new scan.
    """
    encounter = line.encounter
    gaussian_km = encounter["zeta_km"] + encounter["sigma_zeta_km"] * np.array([-sigmas, sigmas])
    ends_km = np.r_[reach_km, gaussian_km - encounter["origin_km"]]
    unit_km = 10.0 ** np.floor(np.log10(np.ptp(ends_km))) / 2
    return unit_km * np.floor(ends_km.min() / unit_km), unit_km * np.ceil(ends_km.max() / unit_km)


def _fly_probes(line: Line, linear_km: Array) -> tuple[list[Track], Array]:
    """Return the tracks of these orbits to just past the encounter, and their accelerations.

    They start at the epoch, or shortly before the encounter if that is earlier.
    """
    start = min(line.epoch, line.time - LEAD_DAYS)
    rows = line.rows_at(linear_km, start)
    return tracks(start, rows, STANDARD_TOLERANCE, np.inf, line.time + LEAD_DAYS), rows[:, 6:]


def _scan_start(line: Line, probes: list[Track]) -> float:
    """Return the time at which the scan must start, lest an orbit of its range hit before then.

    The `probes` are the tracks of a few orbits across the range, in order of u. The scan starts
    shortly before the encounter, unless they show an earlier risk. There is a risk when a probe is
    so near the Earth that an orbit between two probes could be within half of MOON_REGION_AU, which
    includes the Moon. It is dismissed while the probes are far closer to each other than to either
    surface, since the orbits between them then miss as they do.
    """
    # The probes were propagated together, so they have the same times until one of them hits.
    steps = min(len(times) for times, _ in probes)
    times = probes[0][0][:steps]
    positions = np.array([states[:steps, :3] for _, states in probes])
    apart_au = np.linalg.norm(np.diff(positions, axis=0), axis=2).max(axis=0)
    distances = [distances_au(times, states[:steps]) for _, states in probes]
    to_earth_au = np.min([distance[EARTH] for distance in distances], axis=0)
    to_moon_au = np.min([distance[MOON] for distance in distances], axis=0)
    height_au = np.minimum(to_earth_au - RADII_AU[EARTH], to_moon_au - RADII_AU[MOON])
    is_within_reach = to_earth_au < MOON_REGION_AU / 2 + apart_au
    risky_times = times[is_within_reach & (apart_au > PASS_AS_ONE * height_au)]
    if not len(risky_times) or risky_times[0] > line.time - LEAD_DAYS / 2:
        return line.time - LEAD_DAYS
    # In multiples of LEAD_DAYS, so that a small change to the range does not call for a new scan.
    return float(LEAD_DAYS * (risky_times[0] // LEAD_DAYS - 1))


def _greatest_density(line: Line, families: list[Model], span_km: Span) -> tuple[Density, float]:
    """Return roughly the greatest density in each cell of a range of u, and the most mass outside.

    Both are taken over the members of these families and the solution's own Gaussian. The first and
    the last of the cells below are the two tails outside the range.
    """
    edges_km = np.r_[-np.inf, np.linspace(*span_km, DENSITY_CELLS + 1), np.inf]
    scores = (edges_km - line.encounter["zeta_km"]) / line.encounter["sigma_zeta_km"]
    of_families = [greatest_masses(model, edges_km - model.origin_km) for model in families]
    masses = np.array([*of_families, normal_mass(scores[:-1], scores[1:])])
    greatest = masses[:, 1:-1].max(axis=0).clip(LEAST_CELL_MASS)
    # Where the density rises, its value at a cell's end lies between that cell's mean and the
    # next one's. So each cell takes the greatest mean among itself and its two neighbours.
    per_km = maximum_filter1d(greatest, 3) / (edges_km[2] - edges_km[1])
    outside = min(float(masses[:, [0, -1]].sum(axis=1).max()), 1.0)
    return {"edges_km": edges_km[1:-1].tolist(), "per_km": per_km.tolist()}, outside


def _slope_effect(line: Line, model: Model) -> float | None:
    """Return by how many sds the uncertainty of the slope can move u; None if it has no range.

    The slope's uncertainty moves u by half of its range times A2. For A2, this takes the strongest
    value with all variables within one sd. The unit is a rough sd of u: the drift of that A2 and
    the orbit error, added in squares.
    """
    least, most = line.encounter["least_km_per_a2"], line.encounter["most_km_per_a2"]
    if least is None or most is None:
        return None
    a2 = float(np.abs(model.asteroid.a2_range(model.box(1))).max())
    return (most - least) / 2 * a2 / float(np.hypot(model.km_per_a2 * a2, model.sigma_km))


def derive_encounter(
    line: Line, model: Model, scan: ScanSettings | None, model_error: float
) -> tuple[EncounterRow, Plan]:
    """Return the row of encounter.csv, and the plan of the scan's first round.

    Parameters
    ----------
    line
        The chosen line.
    model
        The config's `family` on that line.
    scan
        The scan that the config asks for. With None, it lists its keyholes itself, and the plan has
        no parts.
    model_error
        The factor by which the model's error can strengthen the drift: the k of Eq. P3.

    Raises
    ------
    InputError
        If the config lists its keyholes, which are then in the true zeta, and that is far from u.
    """
    families = _with_each_slope(line, model)
    # A floor of 0 keeps the reference within the range even if the evidence rules it out.
    reach_km = _reach_km([*families, model.reference().with_greatest_likelihood(0)])
    low_km, high_km = _covering_range(line, reach_km, ORBIT_SIGMAS)
    pbox_km = model.origin_km + np.linspace(low_km, high_km, PROBE_COUNT)
    probes, accelerations = _fly_probes(line, pbox_km)
    true_zetas_km = list(map(line.true_zeta, probes, accelerations))
    nonlinearity_km = float(np.abs(true_zetas_km - pbox_km).max())  # NaN if a probe has no zeta
    # Written so that a NaN is refused too.
    if not (scan or nonlinearity_km <= LARGEST_NONLINEARITY * max(-low_km, high_km)):
        raise InputError(
            f"zeta is not linear in A2 from {pbox_km[0]:.0f} to {pbox_km[-1]:.0f} km, so keyholes "
            "given in zeta cannot be placed; scan for them with keyholes: {scan_until: YEAR}"
        )
    row: EncounterRow = {
        **line.encounter,
        "pbox_low_km": float(pbox_km[0]),
        "pbox_high_km": float(pbox_km[-1]),
        "nonlinearity_km": nonlinearity_km,
        "slope_effect": _slope_effect(line, model),
        "year": year_of(line.time),
        "first_observed": date(line.arc[0]) if line.arc else None,
        # An arc that was given ends at the midnight after its last day.
        "last_observed": date(line.arc[1] - 1e-6) if line.arc else None,
        "arc_source": line.arc_source,
    }
    if not scan:
        return row, {"parts": []}

    banded = _with_model_error(families, model_error)
    span_km = pbox_km[0], pbox_km[-1]
    if scan["zeta_km"]:
        span_km = scan["zeta_km"]
    elif scan["least_probability"] == AUTO_DEPTH:
        low_km, high_km = _covering_range(line, reach_km + _reach_km(banded), AUTO_SIGMAS)
        span_km = model.origin_km + low_km, model.origin_km + high_km
    if tuple(span_km) != (pbox_km[0], pbox_km[-1]):
        probes, _ = _fly_probes(line, np.linspace(*span_km, PROBE_COUNT))
    density, outside = _greatest_density(line, [*families, *banded], span_km)
    plan = first_plan(density, scan, _scan_start(line, probes))
    plan["outside"] = outside
    return row, plan
