"""The encounter's table, and what a scan must cover: where the probability is, and how dense."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ipbox.errors import InputError
from ipbox.inputs.derived import slope_factors
from ipbox.model.family import Model
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array
from ipbox.model.settings import Measurement, ModelSlice, Physical
from ipbox.orbit.bplane import distances_au
from ipbox.orbit.depth import AUTO, first_plan
from ipbox.orbit.dynamics import EARTH, MOON, MOON_REGION_AU, RADII_AU, Track, date, tracks, year_of
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.records import Density, EncounterRow, Plan, ScanSettings, Span
from ipbox.search.optimum import checked_likeliest
from ipbox.search.zeta_pbox import greatest_masses, offsets

LARGEST_NONLINEARITY = 0.01  # of the farthest drift, for keyholes that are given in zeta
ORBIT_SIGMAS = 3.5  # of the solution's own Gaussian, which the range covers too
AUTO_SIGMAS = 5.0  # likewise with `least_probability: auto`, as in Sentry and CLOMON
PROBES = 9  # orbits across the range, which are propagated in full
AS_ONE = 0.01  # of their height: probes that are no farther apart all miss, as do those between
CELLS = 128  # of the range, each with its own density


def family(line: Line, settings: Physical, evidence: Measurement | None) -> Model:
    """Raises InputError if the family conflicts with the evidence."""
    config = ModelSlice(
        asteroid=settings["asteroid"], variables=settings["variables"], encounter=line.encounter
    )
    if evidence:
        config["evidence"] = evidence
    model = Model.from_config(config)
    return model.given(checked_likeliest(model, {})["greatest"])


def _with_each_slope(line: Line, model: Model) -> list[Model]:
    """Where the bounds can cover a range of slopes, the scan must cover either end of it too."""
    ends = [line.encounter["least_km_per_a2"] or 0.0, line.encounter["most_km_per_a2"] or 0.0]
    factors = slope_factors(model.km_per_a2, ends) or []
    return [model, *(replace(model, km_per_a2=model.km_per_a2 * factor) for factor in factors)]


def _with_model_error(families: list[Model], factor: float) -> list[Model]:
    """The band can strengthen the drift, and reverse it. A measured A2 holds the drift anyway."""
    steepest = max(families, key=lambda own: abs(own.km_per_a2))
    factors = [] if steepest.evidence else [factor, -factor]
    return [replace(steepest, km_per_a2=k * steepest.km_per_a2) for k in factors]


def _probes(line: Line, linear_km: Array) -> tuple[Array, list[Track]]:
    """The orbits at the epoch, and their tracks through the encounter."""
    rows = np.array(list(map(line.start, linear_km)))
    first = min(line.epoch, line.time - LEAD_DAYS)
    rows = rows if first == line.epoch else line.arrivals(linear_km, first)
    return rows, tracks(first, rows, 1e-9, np.inf, line.time + LEAD_DAYS)


def _scan_start(line: Line, probes: list[Track]) -> float:
    """Shortly before the encounter, or before any earlier time at which an orbit could hit.

    That is when a probe is no farther from the Moon's orbit than from its own neighbours, unless
    the probes still pass as one.
    """
    count = min(len(times) for times, _ in probes)
    times, positions = probes[0][0][:count], np.array([states[:count, :3] for _, states in probes])
    distances = [distances_au(times, states[:count]) for _, states in probes]
    earth, moon = (np.min([own[body] for own in distances], axis=0) for body in (EARTH, MOON))
    apart = np.linalg.norm(np.diff(positions, axis=0), axis=2).max(axis=0)
    height = np.minimum(earth - RADII_AU[EARTH], moon - RADII_AU[MOON])
    near = times[(earth < MOON_REGION_AU / 2 + apart) & (apart > AS_ONE * height)]
    if not len(near) or near[0] > line.time - LEAD_DAYS / 2:
        return line.time - LEAD_DAYS
    # In whole steps, so that a small change to the range does not call for a new scan.
    return float(LEAD_DAYS * (near[0] // LEAD_DAYS - 1))


def _range(line: Line, reached: list[Array], sigmas: float) -> Span:
    """Of u minus the origin: all that the p-boxes have `reached`, and the solution's Gaussian."""
    own = line.encounter
    solution = own["zeta_km"] + own["sigma_zeta_km"] * np.array([-sigmas, sigmas])
    ends = np.concatenate([*reached, solution - own["origin_km"]])
    # Rounded outwards, so that a small change to the variables does not call for a new scan.
    unit = 10.0 ** np.floor(np.log10(np.ptp(ends))) / 2
    return unit * np.floor(ends.min() / unit), unit * np.ceil(ends.max() / unit)


def derive_encounter(
    line: Line, model: Model, scan: ScanSettings | None, model_error: float
) -> tuple[EncounterRow, Plan]:
    own, families = line.encounter, _with_each_slope(line, model)
    reached = [offsets(own, 2) for own in (*families, model.reference().given(0))]
    low, high = _range(line, reached, ORBIT_SIGMAS)
    linear = model.origin_km + np.linspace(low, high, PROBES)
    rows, probes = _probes(line, linear)
    true = [line.true_zeta(track, row[6:]) for track, row in zip(probes, rows, strict=True)]
    worst = float(np.abs(true - linear).max())
    if not (scan or worst <= LARGEST_NONLINEARITY * max(-low, high)):
        raise InputError(
            f"zeta is not linear in A2 from {linear[0]:.0f} to {linear[-1]:.0f} km, so keyholes "
            "given in zeta cannot be placed; scan for them with keyholes: {scan_until: YEAR}"
        )
    least, most, effect = own["least_km_per_a2"], own["most_km_per_a2"], None
    if least is not None and most is not None:
        a2 = float(np.abs(model.asteroid.a2_range(model.box(1))).max())
        effect = (most - least) / 2 * a2 / float(np.hypot(model.km_per_a2 * a2, model.sigma_km))
    first, last = (date(line.arc[0]), date(line.arc[1] - 1e-6)) if line.arc else (None, None)
    row: EncounterRow = {
        **own,
        "pbox_low_km": float(linear[0]),
        "pbox_high_km": float(linear[-1]),
        "nonlinearity_km": worst,
        "slope_effect": effect,
        "year": year_of(line.time),
        "first_observed": first,
        "last_observed": last,
        "arc_source": line.arc_source,
    }
    if not scan:
        return row, {"parts": []}
    banded, span = _with_model_error(families, model_error), (linear[0], linear[-1])
    if scan["zeta_km"]:
        span = scan["zeta_km"]
    elif scan["least_probability"] == AUTO:
        low, high = _range(line, [*reached, *(offsets(own, 2) for own in banded)], AUTO_SIGMAS)
        span = model.origin_km + low, model.origin_km + high
    if tuple(span) != (linear[0], linear[-1]):
        _, probes = _probes(line, np.linspace(*span, PROBES))
    density, outside = _density(line, [*families, *banded], span)
    plan = first_plan(density, scan, _scan_start(line, probes))
    plan["outside"] = outside
    return row, plan


def _density(line: Line, families: list[Model], span: Span) -> tuple[Density, float]:
    """With the most probability that any of them has beyond the span."""
    edges = np.r_[-np.inf, np.linspace(*span, CELLS + 1), np.inf]
    scores = (edges - line.encounter["zeta_km"]) / line.encounter["sigma_zeta_km"]
    of_members = [greatest_masses(family, edges - family.origin_km) for family in families]
    masses = np.array([*of_members, normal_mass(scores[:-1], scores[1:])])
    # On a slope, the density at a cell's end lies between its own mean and its neighbour's.
    densest = maximum_filter1d(masses[:, 1:-1].max(axis=0).clip(1e-30), 3) / (edges[2] - edges[1])
    outside = min(float(masses[:, [0, -1]].sum(axis=1).max()), 1.0)
    return {"edges_km": edges[1:-1].tolist(), "per_km": densest.tolist()}, outside
