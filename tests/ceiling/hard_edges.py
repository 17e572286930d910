"""Random families with hard edges, and closed forms for their members that use no lattice.

One variable, the carrier, has a density. The diameter is a constant, usually in an interval, and a
second variable may be a uniform that is narrower than the carrier. Given all but the carrier, the
drift is monotone on either side of the thermal peak, so a keyhole's probability is a difference of
the carrier's cdf. The second variable and the likelihood are summed by the midpoint rule.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ipbox.model.family import Evidence, Model
from support import CONSTANTS, MEANS, model

DIAMETER, SECOND = "diameter_m", "model_factor"
RANGES = {
    "density_g_cm3": (1, 4),
    "cos_obliquity": (-1, 0),
    "log10_thermal_inertia": (1.2, 3.4),
    "geometric_albedo": (0.05, 0.6),
}
CARRIERS = ["density_g_cm3"] * 2 + ["cos_obliquity", "log10_thermal_inertia", "geometric_albedo"]


@dataclass
class Case:
    family: Model
    windows: tuple
    reached: float  # the highest probability among the allowed members that were tried


def _carrier(rng, name):
    """The config's entry, the values at which a density jumps, and some members' cdfs."""
    least, most = RANGES[name]
    middle = rng.uniform(0.3, 0.7) * (most - least) + least
    half = min(middle - least, most - middle) * 10 ** rng.uniform(-0.8, 0)
    low, high = middle - half, middle + half

    def uniform(a, b):
        return lambda x: np.clip((x - a) / (b - a), 0, 1)

    def normal(mean, sd):
        first, last = special.ndtr((np.array([low, high]) - mean) / sd)
        return lambda x: (
            (special.ndtr((np.clip(x, low, high) - mean) / sd) - first) / (last - first)
        )

    shape = rng.choice(["uniform", "free uniform", "cut normal", "bins"])
    if shape == "bins" and name == "cos_obliquity":
        weights = rng.dirichlet(np.ones(4))
        edges = np.linspace(-1, 1, 5)
        entry = {"family": "bins", "frequencies": weights.tolist()}
        return entry, edges, [lambda x: np.interp(x, edges, np.r_[0, weights.cumsum()])]
    if shape == "free uniform":
        lows, highs = [low, low + half / 3], [high - half / 3, high]
        entry = {"family": "uniform", "low": lows, "high": highs}
        entry["reference"] = {"low": low, "high": high}
        return entry, np.r_[lows, highs], [uniform(a, b) for a in lows for b in highs]
    if shape == "cut normal":
        sd, mean = half * 10 ** rng.uniform(-1, 0.3), rng.uniform(low, high - half / 2)
        means = [mean, mean + half / 2 * rng.integers(2)]
        entry = {"family": "normal", "mean": means, "sd": sd, "support": [low, high]}
        entry["reference"] = {"mean": mean}
        return entry, np.array([low, high]), [normal(mean, sd) for mean in set(means)]
    return (
        {"family": "uniform", "low": low, "high": high},
        np.array([low, high]),
        [uniform(low, high)],
    )


def _chance_below(cdf, values, drifts_km, limits_km):
    """The chance of a drift below each limit, given the drift at rising values of the carrier."""
    turn = np.argmin(drifts_km)  # the drift is strongest there, and negative
    left, right = slice(turn, None, -1), slice(turn, None)
    start, end = (np.interp(limits_km, drifts_km[side], values[side]) for side in (left, right))
    return cdf(end) - cdf(start)


def random_case(seed):
    rng = np.random.default_rng(seed)
    name = rng.choice(CARRIERS)
    entry, edges, cdfs = _carrier(rng, name)
    diameter = MEANS[DIAMETER]
    diameters = diameter * np.exp(rng.choice([0, 0.05, 0.7]) * np.array([-1, 1]) * rng.random(2))
    constant = {"family": "constant", "value": diameters.tolist(), "reference": {"value": diameter}}
    variables = CONSTANTS | {name: entry, DIAMETER: constant}

    values = np.linspace(edges.min(), edges.max(), 20_001)
    drifts_km = model().drift_km(MEANS | {name: values})
    spread = min(np.ptp(drifts_km) / np.abs(drifts_km).max(), 0.5)
    factors = np.ones(1)
    if rng.random() < 0.4:
        half = spread * 10 ** rng.uniform(-1.7, -0.2)
        variables[SECOND] = {"family": "uniform", "low": 1 - half, "high": 1 + half}
        factors = 1 + half * (np.arange(0.5, 200) / 100 - 1)

    # Keyholes just inside or across the image of an edge, of a median or of the strongest drift.
    # Some reach to the origin instead.
    median = np.interp(0.5, cdfs[0](values), values)
    images_km = np.r_[model().drift_km(MEANS | {name: np.r_[edges, median]}), drifts_km.min()]
    images_km = np.unique(images_km[images_km != 0])
    width_km = (
        np.abs(drifts_km).max() * spread * 10 ** rng.uniform(-4 + 2 * (len(factors) > 1), -1.5)
    )
    starts_km = rng.choice(images_km, rng.choice([1, 1, 2]), replace=False)
    inwards = starts_km > drifts_km.mean()
    starts_km = starts_km - width_km * (inwards if rng.random() < 0.8 else 0.5)
    windows = [(start, start + width_km) for start in np.sort(starts_km)]
    if np.any(np.diff(np.ravel(windows)) <= 0):
        windows = windows[:1]
    if name == "cos_obliquity" and rng.random() < 0.3:
        windows = [(-rng.choice([width_km, abs(drifts_km.max()) + width_km]), 0.0)]
    windows = tuple((float(start), float(end)) for start, end in windows)
    family = model(variables=variables)

    # The members that are tried: diameters across the interval, and those that put an edge's image
    # on a keyhole's edge.
    aligned = np.outer(1 / images_km, np.ravel(windows)).ravel()
    scales = np.r_[diameter / np.geomspace(*diameters, 15), aligned, 1]
    scales = np.unique(scales.clip(*(diameter / diameters[::-1])))
    scales = scales[:, None, None] * factors[:, None]

    def mean_over(cuts_km, weight):
        """Each member's mean of a function of the drift that is 0 beyond these cuts."""
        below = [_chance_below(cdf, values, drifts_km, cuts_km / scales) for cdf in cdfs]
        return np.diff(below).mean(axis=2).reshape(-1, len(cuts_km) - 1) @ weight(cuts_km)

    if rng.random() < 0.4:
        hits = sum(mean_over(np.array(window), lambda _: np.ones(1)) for window in windows)
        return Case(family, windows, float(hits.max()))

    sigma_km = np.abs(drifts_km).max() * spread * 10 ** rng.uniform(-1.5, -0.3)
    measured_km = windows[0][0] + sigma_km * rng.uniform(-1.5, 1.5)

    def likelihood(cuts_km):
        return np.exp(-0.5 * (((cuts_km[1:] + cuts_km[:-1]) / 2 - measured_km) / sigma_km) ** 2)

    likelihoods = mean_over(measured_km + sigma_km * np.linspace(-6, 6, 481), likelihood)
    likely_parts = np.clip(windows, measured_km - 6 * sigma_km, measured_km + 6 * sigma_km)
    hits = sum(mean_over(np.linspace(*part, 481), likelihood) for part in likely_parts)
    a2, sigma = measured_km / family.km_per_a2, sigma_km / family.km_per_a2
    evidence = Evidence(float(a2), float(sigma), 0.01, float(likelihoods.max()))
    if evidence.floor < 1e-6:  # no member fits
        return Case(family, windows, 0.0)
    allowed = likelihoods >= evidence.floor
    reached = float((hits[allowed] / likelihoods[allowed]).max())
    return Case(replace(family, evidence=evidence), windows, reached)
