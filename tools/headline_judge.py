"""The judge of `make headline-sweep`: one member's impact probability, computed without ipbox.

Nothing here imports ipbox. The physics, the distributions and the mean are written out again from
their definitions, so a mistake in ipbox's lattice, estimators or formulas cannot hide in both.

A probability is a plain mean over scrambled Sobol draws of all the variables. Where the drift is
that of a large body and the orbit has no error, the diameter or the density is integrated in closed
form instead, which resolves a keyhole of any width.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

Array = NDArray[Any]
Entry = dict[str, Any]  # a variable, as a config states it
Member = dict[str, Entry]  # by variable; every parameter is one number
Values = Mapping[str, Any]  # by variable, a number or an array
Theory = Literal["paper", "band", "sphere"]

SUNLIGHT_W_M2 = 1361.0
STEFAN_BOLTZMANN_W_M2_K4 = 5.670374419e-8
LIGHT_M_S = 299_792_458.0
A2_UNIT_M_S2 = 1e-15 * 149_597_870_700.0 / 86_400.0**2
YEAR_S = 365.256898 * 86_400.0  # of an orbit at 1 au
HEAT_CAPACITY_J_KG_K = 680.0
POLE_LIMIT = 0.5  # on x in Eq. P3
BAND_AXES = 3  # of the unit box of trials: k1, k2 and x
REPLICATES = 16  # independent scramblings, whose scatter gives the standard error


@dataclass(frozen=True)
class Drift:
    """A model of A2: the paper's formula, a large body within the band, or a sphere of finite size.

    `diurnal`, `seasonal` and `pole` are the errors k1, k2 and x of Eq. P3, the same for every body.
    They apply to the sphere's two terms as they do to a large body's. The paper's formula has none.
    """

    theory: Theory
    diurnal: float = 1.0
    seasonal: float = 1.0
    pole: float = 0.0


@dataclass(frozen=True)
class Study:
    """A study with a keyhole table, in the words and the units of a config.

    Each of the `keyholes` is a position in km and a width in m, and no two of them overlap.
    `evidence` is a measured A2 and its sigma.
    """

    semimajor_axis_au: float
    eccentricity: float
    variables: dict[str, Entry] = field(default_factory=dict)
    keyholes: tuple[tuple[float, float], ...] = ()
    origin_km: float = 0.0
    km_per_a2: float = 10.0
    sigma_km: float = 0.0
    evidence: tuple[float, float] | None = None
    model_error: float = 2.0
    emissivity: float = 0.9

    @property
    def mean_motion_rad_s(self) -> float:
        return float(2 * np.pi / YEAR_S / self.semimajor_axis_au**1.5)

    @property
    def windows_km(self) -> list[tuple[float, float]]:
        """The two ends of each keyhole, counted from the origin."""
        centres = ((position - self.origin_km, width) for position, width in self.keyholes)
        return [(centre - width_m / 2000, centre + width_m / 2000) for centre, width_m in centres]


def skin_depth_m(values: Values, frequency_rad_s: Any) -> Any:
    """Return the depth that a heat wave of this frequency reaches."""
    heat_capacity_j_m3_k = 1000 * values["density_g_cm3"] * HEAT_CAPACITY_J_KG_K
    return 10.0 ** values["log10_thermal_inertia"] / heat_capacity_j_m3_k / np.sqrt(frequency_rad_s)


def sphere_lag(theta: Any, radius_skins: Any) -> Any:
    """Return f for a sphere whose radius is so many skin depths (Vokrouhlicky 1998, 1999)."""
    z = np.sqrt(1j) * np.asarray(radius_skins)
    # tan z - z loses its digits for a small z, where the series of z j1'(z) / j1(z) takes over.
    is_small = np.abs(z) < 0.05
    safe_z = np.where(is_small, 1.0, z)
    tangent = np.tan(safe_z)
    gradient = np.where(
        is_small, 1 - z**2 / 5 - z**4 / 175, safe_z**2 * tangent / (tangent - safe_z) - 2
    )
    return np.abs((1 / (1 + theta * gradient / (np.sqrt(2) * radius_skins))).imag)


def term_sizes(study: Study, values: Values, is_sphere: bool) -> tuple[Any, Any]:
    """Return d and s in A2 = d cos(obliquity) - s sin(obliquity)^2, in 1e-15 au/day^2."""
    absorbed = 1 - (0.29 + 0.684 * values["slope_parameter"]) * values["geometric_albedo"]
    distance_au = study.semimajor_axis_au * (1 - study.eccentricity**2)
    radiating = study.emissivity * STEFAN_BOLTZMANN_W_M2_K4
    subsolar_k = (absorbed * SUNLIGHT_W_M2 / (radiating * distance_au**2)) ** 0.25
    column_kg_m2 = values["diameter_m"] * 1000 * values["density_g_cm3"]
    pressure = 3 * SUNLIGHT_W_M2 / (2 * column_kg_m2 * LIGHT_M_S) / A2_UNIT_M_S2
    scale = 4 / 9 * absorbed * pressure * values.get("model_factor", 1.0)
    theta_at_one_rad_s = 10.0 ** values["log10_thermal_inertia"] / (radiating * subsolar_k**3)

    def lag(frequency_rad_s: Any) -> Any:
        theta = theta_at_one_rad_s * np.sqrt(frequency_rad_s)
        if not is_sphere:
            return 0.5 * theta / (1 + theta + 0.5 * theta**2)
        return sphere_lag(theta, values["diameter_m"] / 2 / skin_depth_m(values, frequency_rad_s))

    spin_rad_s = 2 * np.pi / (3600 * values["rotation_period_h"])
    return scale * lag(spin_rad_s), scale * lag(study.mean_motion_rad_s) / 2


def a2(study: Study, values: Values, drift: Drift) -> Any:
    """Return A2 in 1e-15 au/day^2, for these values of the variables."""
    diurnal, seasonal = term_sizes(study, values, drift.theory == "sphere")
    cosine = values["cos_obliquity"]
    if drift.theory == "paper":
        return diurnal * cosine
    across = drift.pole * study.eccentricity**2 * diurnal - drift.seasonal * seasonal
    return drift.diurnal * diurnal * cosine + across * (1 - cosine**2)


def _normal_scores(entry: Entry, x: Any) -> Any:
    """Return how many sds x lies from the centre, for a normal or the logarithm of a lognormal."""
    centre, sd = _centre_and_sd(entry)
    return ((np.log(x) if entry["family"] == "lognormal" else np.asarray(x)) - centre) / sd


def _centre_and_sd(entry: Entry) -> tuple[float, float]:
    """Return the mean and the sd of a normal variable, or of the logarithm of a lognormal one."""
    if entry["family"] == "normal":
        return entry["mean"], entry["sd"]
    variance = np.log1p((entry["sd"] / entry["mean"]) ** 2)
    return np.log(entry["mean"]) - variance / 2, np.sqrt(variance)


def _corners(entry: Entry) -> tuple[Array, Array]:
    """Return the values at which the cdf of a uniform or of bins bends, and the cdf at each."""
    if entry["family"] == "uniform":
        return np.array([entry["low"], entry["high"]]), np.array([0.0, 1.0])
    return np.array(entry["edges"]), np.r_[0, np.cumsum(entry["frequencies"])]


def cdf(entry: Entry, x: Array) -> Array:
    """Return the chance that a variable, which is not a constant, lies below each x."""
    if entry["family"] in ("uniform", "bins"):
        return np.interp(x, *_corners(entry))
    below, within = ndtr(_normal_scores(entry, entry["support"]))
    return (ndtr(_normal_scores(entry, np.clip(x, *entry["support"]))) - below) / (within - below)


def quantile(entry: Entry, shares: Any) -> Any:
    """Return the values below which a variable lies with these chances; one value if constant."""
    if entry["family"] == "constant":
        return entry["value"]
    if entry["family"] in ("uniform", "bins"):
        corners, cumulative = _corners(entry)
        return np.interp(shares, cumulative, corners)
    below, within = ndtr(_normal_scores(entry, entry["support"]))
    centre, sd = _centre_and_sd(entry)
    x = centre + sd * ndtri(np.clip(below + shares * (within - below), 0, 1))
    return np.clip(np.exp(x) if entry["family"] == "lognormal" else x, *entry["support"])


def sobol_shares(study: Study, log2_draws: int, rng: np.random.Generator) -> dict[str, Array]:
    """Return scrambled Sobol points from 0 to 1 for each variable, which `quantile` makes draws."""
    points = qmc.Sobol(len(study.variables), seed=rng).random_base2(log2_draws)
    return dict(zip(study.variables, np.ascontiguousarray(points.T), strict=True))


def draws(member: Member, shares: Mapping[str, Array]) -> dict[str, Any]:
    """Return the member's values of each variable at these `sobol_shares`."""
    return {name: quantile(entry, shares[name]) for name, entry in member.items()}


def _likelihood(study: Study, true_a2: Any) -> Any:
    """Return the likelihood L of the measured A2, which peaks at 1; without evidence it is 1."""
    if not study.evidence:
        return 1.0
    measured, sigma = study.evidence
    return np.exp(-0.5 * ((true_a2 - measured) / sigma) ** 2)


def _hit_chance(study: Study, drift_km: Any) -> Any:
    """Return the chance h that each drift, plus the orbit's error, lies in a keyhole."""
    if study.sigma_km == 0:
        return sum((low < drift_km) & (drift_km < high) for low, high in study.windows_km)
    chance = 0.0
    for low, high in study.windows_km:
        # By symmetry the drift may be put beyond the centre, where the difference keeps its digits.
        off_km, half_km = np.abs(drift_km - (low + high) / 2), (high - low) / 2
        near, far = (half_km - off_km) / study.sigma_km, (-half_km - off_km) / study.sigma_km
        chance = chance + ndtr(near) - ndtr(far)
    return chance


def closed_form_variable(variables: Mapping[str, Entry]) -> str | None:
    """Return the density, or else the diameter, if it has a spread over which to integrate."""
    spread = (n for n in ("density_g_cm3", "diameter_m") if variables[n]["family"] != "constant")
    return next(spread, None)


def _hits_in_closed_form(study: Study, entry: Entry, unit_km: Array, shares: Array) -> Any:
    """Return the mean of L h over a variable x, for each drift `unit_km` / x and no orbit error.

    Each keyhole is hit by one range of x, whose probability the cdf of the `entry` gives. The
    likelihood L is taken at one draw from that range, which `shares` picks.
    """
    hits = 0.0
    for window in study.windows_km:
        ends_km = np.maximum(np.sign(unit_km) * np.array(window)[:, None], 0)
        with np.errstate(divide="ignore"):  # no finite x brings the drift down to 0
            first, last = np.sort(cdf(entry, np.abs(unit_km) / np.abs(ends_km)), axis=0)
        x = quantile(entry, first + shares * (last - first)) if study.evidence else 1.0
        hits = hits + (last - first) * _likelihood(study, unit_km / x / study.km_per_a2)
    return hits


def means(study: Study, member: Member, drift: Drift, shares: Mapping[str, Array]) -> Array:
    """Return E[L h], E[L] and the greatest L h of any draw, over one set of `sobol_shares`."""
    values = draws(member, shares)
    true_a2 = np.atleast_1d(a2(study, values, drift))
    likelihood = _likelihood(study, true_a2)
    name = closed_form_variable(member)
    if name and study.sigma_km == 0 and drift.theory != "sphere" and true_a2.all():
        unit_km = study.km_per_a2 * true_a2 * values[name]
        hits = _hits_in_closed_form(study, member[name], unit_km, shares[name])
    else:
        hits = likelihood * _hit_chance(study, study.km_per_a2 * true_a2)
    return np.array([np.mean(hits), np.mean(likelihood), np.max(hits)])


class Judgement(NamedTuple):
    """A member's impact probability and its likelihood E[L], each with its standard error."""

    probability: float
    error: float
    likelihood: float
    likelihood_error: float


def judge(
    study: Study, member: Member, drift: Drift, log2_draws: int, rng: np.random.Generator
) -> Judgement:
    """Return a member's probability E[L h] / E[L], from REPLICATES sets of 2^`log2_draws` draws.

    The error is the scatter between the sets. All of them may happen to count the same number of
    hits, so what a single draw can add is included too.
    """
    hits, likelihoods, greatest_hits = np.transpose(
        [
            means(study, member, drift, sobol_shares(study, log2_draws, rng))
            for _ in range(REPLICATES)
        ]
    )
    likelihood = likelihoods.mean()
    if likelihood == 0:
        return Judgement(0.0, 1.0, 0.0, 0.0)
    probability = hits.mean() / likelihood
    scatter = np.std(hits - probability * likelihoods, ddof=1) / np.sqrt(REPLICATES)
    one_draw = greatest_hits.max() / (REPLICATES * 2**log2_draws)
    return Judgement(
        float(probability),
        float(np.hypot(scatter, one_draw) / likelihood),
        float(likelihood),
        float(likelihoods.std(ddof=1) / np.sqrt(REPLICATES)),
    )


class Trial(NamedTuple):
    """One member of a study's family under one model of the drift: what the judge is given."""

    member: Member
    drift: Drift


def trial_at(study: Study, theory: Theory, place: Array) -> Trial:
    """Return the trial at a place in the unit box, which has `box_dimension` axes.

    The first three axes are k1, k2 and x of the band. Each parameter that is an interval takes one
    more, and so does each bin whose frequency is free from 0 to 1.
    """
    k1, k2, x = (2 * place[:BAND_AXES] - 1).tolist()
    erring = Drift(theory, study.model_error**k1, study.model_error**k2, POLE_LIMIT * x)
    axes = iter(place[BAND_AXES:].tolist())
    member = {name: dict(entry) for name, entry in study.variables.items()}
    for entry in member.values():
        for key in entry.pop("reference", {}):
            if key == "frequencies":
                weights = np.array([next(axes) for _ in pairwise(entry["edges"])]) + 1e-9
                entry[key] = (weights / weights.sum()).tolist()
            else:
                entry[key] = float(np.interp(next(axes), [0, 1], entry[key]))
    return Trial(member, Drift(theory) if theory == "paper" else erring)


def box_dimension(study: Study) -> int:
    """Return the number of axes that `trial_at` needs. Just the free parameters have references."""
    references = (entry.get("reference", {}) for entry in study.variables.values())
    return BAND_AXES + sum(
        np.size(value) for reference in references for value in reference.values()
    )
