"""Work out what a scan must cover, and write the encounter's table.

The line alone does not say where on it an asteroid may be: that also depends on the drifts that the
config's family of distributions allows. This module brings the two together. It finds the range of
u that holds nearly all of the probability, the *core*, and roughly the greatest density in each
cell of it. With `least_probability: auto`, outside.py adds longer cells at both ends. A few
*probes*, orbits across the range that are propagated in full, show how far the true zeta departs
from u, and how early the scan must start.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ipbox.ceiling.model_error import ModelError
from ipbox.errors import InputError
from ipbox.model.family import Model
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array
from ipbox.model.settings import Measurement, ModelSlice, Physical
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
from ipbox.orbit.outside import Stretch, added_stretches, with_each_slope
from ipbox.orbit.records import Density, EncounterRow, Plan, ScanSettings, Span
from ipbox.search.fit import checked_likeliest
from ipbox.search.records import FittingDrift
from ipbox.search.zeta_pbox import covering_offsets_km, greatest_masses

LARGEST_NONLINEARITY = 0.01  # of the farthest drift, where keyholes are given in the true zeta
ORBIT_SIGMAS = 3.5  # the range also covers so many sds of the solution's own Gaussian
AUTO_SIGMAS = 5.0  # or so many with `least_probability: auto`, as in Sentry and CLOMON
PROBE_COUNT = 9
PASS_AS_ONE = 0.01  # of their height: probes no farther apart all miss, as do the orbits between
DENSITY_CELLS = 128  # into which the core is cut
# Under evidence, the band's density is bounded between so many sds from the measured drift. There
# are few pieces, since each costs a whole ceiling.
BAND_SIGMAS = np.linspace(-7.5, 7.5, 11)
LEAST_CELL_MASS = 1e-30  # so that even an empty cell has a finite width of keyhole to seek


class Gaussian(NamedTuple):
    """A normal distribution of u."""

    mean_km: float
    sd_km: float

    def masses(self, edges_km: Array) -> Array:
        """Return the probability of each cell between these values of u."""
        scores = (edges_km - self.mean_km) / self.sd_km
        return normal_mass(scores[:-1], scores[1:])


def family(
    line: Line, settings: Physical, evidence: Measurement | None, model_error: float
) -> tuple[Model, FittingDrift]:
    """Return the config's family of distributions of u on this line, given any measured A2.

    With it comes the first model of the drift that explains the measurement. Raises InputError if
    none does, not even the band whose factor is `model_error`.
    """
    config = ModelSlice(
        asteroid=settings["asteroid"], variables=settings["variables"], encounter=line.encounter
    )
    if evidence:
        config["evidence"] = evidence
    model = Model.from_config(config)
    record = checked_likeliest(model, {}, model_error)
    return model.with_greatest_likelihood(record["greatest"]), record["drift"]


def _slope_ends(line: Line) -> list[float]:
    """Return the least and the greatest slope, or nothing if the solution has its own A2."""
    least, most = line.encounter["least_km_per_a2"], line.encounter["most_km_per_a2"]
    return [] if least is None or most is None else [least, most]


def _measured_gaussian(model: Model) -> Gaussian:
    """Return the distribution of u that follows from the measured A2 alone, by Eq. 3."""
    assert model.evidence
    mean_km = model.origin_km + model.km_per_a2 * model.evidence.a2
    sd_km = np.hypot(model.km_per_a2 * model.evidence.sigma, model.sigma_km)
    return Gaussian(mean_km, float(sd_km))


def _with_model_error(families: list[Model], factor: float) -> list[Model]:
    """Return families that stand for the strongest drifts that the model's error allows.

    The band can strengthen the drift by `factor`, and reverse it. Scaling the steepest slope moves
    u in the same way. With evidence there are no such families, since the drift must still fit the
    measured A2. There `_band_density` takes their place.
    """
    steepest = max(families, key=lambda model: abs(model.km_per_a2))
    factors = [] if steepest.evidence else [factor, -factor]
    return [replace(steepest, km_per_a2=scale * steepest.km_per_a2) for scale in factors]


def _reach_km(families: list[Model]) -> list[float]:
    """Return both ends of each family's p-box, as offsets of u from the origin."""
    return [end_km for model in families for end_km in covering_offsets_km(model, 2)]


def _covering_range(
    origin_km: float, reach_km: list[float], gaussians: list[Gaussian], sigmas: float
) -> Span:
    """Return a range that covers the offsets `reach_km`, and `sigmas` sds of each Gaussian.

    The result is in offsets of u from the origin too. It is rounded outwards to half a power of
    ten, so that a small change to the variables does not call for a new scan.
    """
    gaussian_km = [mean_km + sd_km * np.array([-sigmas, sigmas]) for mean_km, sd_km in gaussians]
    ends_km = np.r_[reach_km, np.ravel(gaussian_km) - origin_km]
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


def _greatest_density(
    families: list[Model], gaussians: list[Gaussian], edges_km: Array
) -> tuple[Array, float]:
    """Return roughly the greatest density per km in each cell of u, and the most mass outside all.

    Both are taken over the members of these families and over the Gaussians. The first and the last
    of the cells below are the two tails outside the range.
    """
    with_tails_km = np.r_[-np.inf, edges_km, np.inf]
    of_families = [greatest_masses(model, with_tails_km - model.origin_km) for model in families]
    masses = np.array([*of_families, *(gaussian.masses(with_tails_km) for gaussian in gaussians)])
    means_per_km = masses[:, 1:-1].max(axis=0).clip(LEAST_CELL_MASS) / np.diff(edges_km)
    outside = min(float(masses[:, [0, -1]].sum(axis=1).max()), 1.0)
    # Where the density rises, its value at a cell's end lies between that cell's mean and the
    # next one's. So each cell takes the greatest mean among itself and its two neighbours.
    return maximum_filter1d(means_per_km, 3), outside


def _band_density(model: Model, factor: float, edges_km: Array) -> Array:
    """Return roughly the greatest density per km that the band allows, in each cell of u.

    This is for a family with evidence. The band can bring the drift to a side of the measured A2
    that no member reaches under the paper's model. So the line around the measured drift is cut at
    BAND_SIGMAS, and each piece gets the ceiling of Eq. P4, as a keyhole would. The logarithm of the
    density is interpolated between the pieces' middles, and each cell takes its highest value.
    """
    mean_km, sd_km = _measured_gaussian(model)
    cuts_km = mean_km + sd_km * BAND_SIGMAS
    band = ModelError(model, factor)
    masses = np.array([band.ceiling((piece,)) for piece in pairwise(cuts_km - model.origin_km)])
    log_densities = np.log(masses.clip(LEAST_CELL_MASS) / np.diff(cuts_km))
    middles_km = (cuts_km[:-1] + cuts_km[1:]) / 2
    # Within a cell, the highest value is at one of those middles, or at the end nearest to one.
    tried_km = np.clip(middles_km, edges_km[:-1, None], edges_km[1:, None])
    tried = np.interp(tried_km, middles_km, log_densities, left=-np.inf, right=-np.inf)
    return np.asarray(np.exp(tried.max(axis=1)))


def _tail_density(below: list[Stretch], above: list[Stretch], edges_km: Array) -> Array:
    """Return the density per km of the asteroids for whose sake the range was widened, by cell.

    A stretch only leaves `ip_outside` honestly if it is searched as deeply as its probability calls
    for. So each is one cell, which gets all that can lie beyond its inner end. An asteroid that can
    pass beyond the core can also fall short of that, so their share is spread over the core too.
    """
    lengths_km = np.diff(edges_km)
    core = slice(len(below), len(lengths_km) - len(above))
    beyond_core = sum(stretches[0].most_mass for stretches in (below, above) if stretches)
    in_core = beyond_core * lengths_km[core] / lengths_km[core].sum()
    masses = [*(s.most_mass for s in reversed(below)), *in_core, *(s.most_mass for s in above)]
    return np.asarray(masses / lengths_km)


def _slope_effect(line: Line, model: Model) -> float | None:
    """Return by how many sds the uncertainty of the slope can move u; None if it has no range.

    The slope's uncertainty moves u by half of its range times A2. For A2, this takes the strongest
    value with all variables within one sd. The unit is a rough sd of u: the drift of that A2 and
    the orbit error, added in squares.
    """
    if not (slope_ends := _slope_ends(line)):
        return None
    least, most = slope_ends
    a2 = float(np.abs(model.asteroid.a2_range(model.box(1))).max())
    return (most - least) / 2 * a2 / float(np.hypot(model.km_per_a2 * a2, model.sigma_km))


def derive_encounter(
    line: Line, model: Model, drift: FittingDrift, scan: ScanSettings | None, model_error: float
) -> tuple[EncounterRow, Plan]:
    """Return the row of encounter.csv, and the plan of the scan's first round.

    Parameters
    ----------
    line
        The chosen line.
    model, drift
        The config's `family` on that line, and the model of the drift that explains its evidence.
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
    by_slope = with_each_slope(model, _slope_ends(line))
    gaussians = [Gaussian(line.encounter["zeta_km"], line.encounter["sigma_zeta_km"])]
    if drift == FittingDrift.DIURNAL:
        families = by_slope
        # A floor of 0 keeps the reference within the range even if the evidence rules it out.
        reach_km = _reach_km([*families, model.reference().with_greatest_likelihood(0)])
    else:
        # The paper's model has no p-box, so the measurement itself says where the asteroid is.
        families, reach_km = [], []
        gaussians += map(_measured_gaussian, by_slope)
    low_km, high_km = _covering_range(model.origin_km, reach_km, gaussians, ORBIT_SIGMAS)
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

    banded = _with_model_error(by_slope, model_error)
    core_km = pbox_km[0], pbox_km[-1]
    below: list[Stretch] = []
    above: list[Stretch] = []
    if scan["zeta_km"]:
        core_km = scan["zeta_km"]
    elif scan["least_probability"] == AUTO_DEPTH:
        reach_km += _reach_km(banded)
        low_km, high_km = _covering_range(model.origin_km, reach_km, gaussians, AUTO_SIGMAS)
        core_km = model.origin_km + low_km, model.origin_km + high_km
        below, above = added_stretches(by_slope, model_error, core_km)
    core_edges_km = np.linspace(*core_km, DENSITY_CELLS + 1)
    added_edges_km = [stretch.far_end_km for stretch in (*below, *above)]
    edges_km = np.sort(np.r_[core_edges_km, added_edges_km])

    per_km, outside = _greatest_density([*families, *banded], gaussians, edges_km)
    per_km = np.maximum(per_km, _tail_density(below, above, edges_km))
    if model.evidence:
        per_km = np.maximum(per_km, _band_density(model, model_error, edges_km))
    density: Density = {"edges_km": edges_km.tolist(), "per_km": per_km.tolist()}

    if tuple(core_km) != (pbox_km[0], pbox_km[-1]) or added_edges_km:
        places_km = np.sort(np.r_[np.linspace(*core_km, PROBE_COUNT), added_edges_km])
        probes, _ = _fly_probes(line, places_km)
    plan = first_plan(density, scan, _scan_start(line, probes), core_km)
    plan["outside"] = outside
    return row, plan
