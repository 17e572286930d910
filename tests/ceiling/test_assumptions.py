"""The ceilings for any shape and any dependence, against distributions built to pass them."""

from functools import cache

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from ipbox.ceiling.distribution_free import DistributionFree
from ipbox.ceiling.pbox import SLICE_MASSES, SLICE_SCORES, any_dependence_pbox, variable_pbox
from ipbox.model.physics import COS_OBLIQUITY
from ipbox.quadrature.integral import integrate, likelihood
from scenarios import narrow_scenario, random_point, with_evidence
from support import CONSTANTS, KEYHOLES, MEANS, around, model

POINTS = 4096
SHARES = (np.arange(POINTS) + 0.5) / POINTS


def quantiles(member):
    """At SHARES, from the density alone."""
    if member.is_point:
        return np.full(POINTS, member.span()[0])
    x = np.unique(
        np.concatenate([np.linspace(*k.span(7), 4001) for k, _ in member.active_kernels()])
    )
    masses = np.exp(member.log_pdf((x[1:] + x[:-1]) / 2)) * np.diff(x)
    return np.interp(SHARES, np.r_[0, masses.cumsum()] / masses.sum(), x)


def inner_pboxes(family, rng):
    """The least and the greatest quantiles of some members, which owe nothing to pbox.py."""
    members = [family.member_at(random_point(family, rng)) for _ in range(24)]
    by_member = {n: [quantiles(m.variables[n]) for m in members] for n in family.variables}
    return {n: (np.min(rows, axis=0), np.max(rows, axis=0)) for n, rows in by_member.items()}


def shapes(low, high, rng):
    """Quantile functions between the two: the edges, piled on one or two points, and skewed."""
    first, second = sorted(rng.uniform(low[POINTS // 4], high[-POINTS // 4], 2))
    two_point = np.where(rng.random() > SHARES, first, second)
    skewed = first + (high[-1] - first) * SHARES**6
    return [low, high, *(np.clip(x, low, high) for x in (first, two_point, skewed))]


def drifts(family, columns):
    """The drift in km at cos(gamma) = 1, for each row of the other variables."""
    return family.drift_km(columns | {COS_OBLIQUITY: 1.0})


def coupled(family, columns, kind, rng):
    """The same margins, paired in another way."""
    if kind == "independent":
        return {name: rng.permutation(x) for name, x in columns.items()}
    middle = {name: np.median(x) for name, x in columns.items()}
    effects = {n: np.log(np.abs(drifts(family, middle | {n: x}))) for n, x in columns.items()}
    orders = {name: np.argsort(effect) for name, effect in effects.items()}
    if kind == "countermonotone":
        orders = {name: order[:: (-1) ** i] for i, (name, order) in enumerate(orders.items())}
    if kind == "rearranged":  # Embrechts, Puccetti and Rueschendorf (2013), on one tail
        count = int(POINTS * rng.uniform(0.05, 1))
        tail = slice(count) if rng.random() < 0.5 else slice(-count, None)
        for name in [*orders] * 4:
            others = sum(effects[n][orders[n][tail]] for n in orders if n != name)
            in_tail = orders[name][tail]
            falling = in_tail[np.argsort(-effects[name][in_tail])]
            orders[name][tail] = falling[others.argsort().argsort()]
    return {name: x[orders[name]] for name, x in columns.items()}


def probability(family, obliquity, full_km, windows):
    """Eq. 11 over equally likely drifts, with its standard error and its mean likelihood."""
    drift = full_km[:, None] * obliquity
    weights = np.exp(family.log_likelihood(drift / family.km_per_a2)) + 0 * drift
    blur = max(family.sigma_km, 1e-300)
    hits = sum(ndtr((high - drift) / blur) - ndtr((low - drift) / blur) for low, high in windows)
    mean = max(weights.mean(), 1e-300)
    ip = (weights * hits).mean() / mean
    return ip, (weights * (hits - ip)).std() / mean / POINTS**0.5, mean


@pytest.mark.parametrize("evidence", [False, True])
@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 14))]
)
def test_no_distribution_inside_the_pboxes_passes(seed, evidence):
    family, _, windows, rng = narrow_scenario(seed)
    # So wide that a few thousand points resolve them.
    windows = family.windows(
        {"position_km": family.origin_km + (a + b) / 2, "width_m": 1000 * max(b - a, 0.05 * abs(a))}
        for a, b in windows
    )
    family = with_evidence(family, windows, rng) if evidence else family
    shape, free = DistributionFree(family).ceilings(windows)
    assert 0 <= shape <= free <= 1
    boxes, tried = inner_pboxes(family, rng), 0
    del boxes[COS_OBLIQUITY]
    for kind in ["independent", "comonotone", "countermonotone", "rearranged"] * 6:
        member = family.member_at(random_point(family, rng))
        if kind == "independent" and likelihood(member, rough=True) > family.floor:
            integral = integrate(member, windows)
            assert integral.value - 3 * integral.error <= shape
        columns = {n: shapes(*box, rng)[rng.integers(5)] for n, box in boxes.items()}
        full_km = drifts(family, coupled(family, columns, kind, rng))
        obliquity = rng.choice(quantiles(member.variables[COS_OBLIQUITY]), (POINTS, 4))
        ip, error, mean = probability(family, obliquity, full_km, windows)
        if mean > 1.2 * family.floor:
            tried += 1
            assert ip - 4 * error <= (shape if kind == "independent" else free), kind
    assert tried or evidence


@pytest.mark.parametrize("seed", range(6))
def test_the_pboxes_hold_the_members_and_every_coupling(seed):
    family, _, _, rng = narrow_scenario(seed)
    boxes, slices = (
        inner_pboxes(family, rng),
        np.searchsorted(SLICE_SCORES, stats.norm.ppf(SHARES)) - 1,
    )
    del boxes[COS_OBLIQUITY]
    for name, (low, high) in boxes.items():
        pbox = variable_pbox(family.variables[name])
        slack = 1e-4 * (high[-1] - low[0])
        assert (pbox.low[slices] <= low + slack).all()
        assert (pbox.high[slices] >= high - slack).all()
    free, inside = any_dependence_pbox(family), slice(40, -40)
    for kind in ["comonotone", "countermonotone", *["rearranged"] * 4] * 3:
        columns = {n: shapes(*box, rng)[rng.integers(5)] for n, box in boxes.items()}
        s = np.sort(np.log(drifts(family, coupled(family, columns, kind, rng)) / family.km_per_a2))
        assert (free.low[slices] <= s + 1e-4)[inside].all()
        assert (free.high[slices] >= s - 1e-4)[inside].all()


@cache
def default():
    """The default family and its p-boxes, which both keyholes share."""
    return model(), DistributionFree(model())


@pytest.mark.parametrize(
    ("name", "reached", "trial"),
    [
        ("2036", (6.10e-5, 2.76e-4), (7.41e-5, 3.1e-4)),
        ("2068", (1.88e-5, 2.119e-5), (2.096e-5, 2.121e-5)),
    ],
)
def test_apophis_between_what_was_reached_and_an_independent_ceiling(name, reached, trial):
    family, unassuming = default()
    ceilings = unassuming.ceilings(family.windows([KEYHOLES[name]]))
    assert (np.array(reached) <= ceilings).all()
    assert (ceilings <= 1.03 * np.array(trial)).all()


def test_two_lognormals_against_closed_forms():
    """Independent, the logarithms' variances add. Else the worst is Makarov's bound."""
    sds = {"diameter_m": 0.1, "density_g_cm3": 0.2}
    variables = {
        name: {"family": "lognormal", "support": [MEANS[name] / 20, MEANS[name] * 20]}
        | {"mean": (mean := MEANS[name] * np.exp(sd**2 / 2)), "sd": mean * np.expm1(sd**2) ** 0.5}
        for name, sd in sds.items()
    }
    family, share = model(variables=CONSTANTS | variables), 0.05
    median_km, z = float(family.drift_km(MEANS)), stats.norm.isf(share)
    split = share * np.linspace(0.001, 0.999, 999)
    makarov = (0.1 * stats.norm.isf(split) + 0.2 * stats.norm.isf(share - split)).min()
    unassuming = DistributionFree(family)
    for which, shift in enumerate([np.hypot(0.1, 0.2) * z, makarov]):
        ceilings = unassuming.ceilings(((1e3 * median_km, median_km * np.exp(shift)),))
        assert share <= ceilings[which] <= 1.03 * share


def test_without_any_density_a_keyhole_within_reach_is_hit_for_certain():
    density = {"family": "normal", "mean": [2, 2.4], "sd": 0.01, "support": [1, 3]}
    family = model(variables=CONSTANTS | {"density_g_cm3": density | {"reference": {"mean": 2}}})
    unassuming, drift_km = DistributionFree(family), float(family.drift_km(MEANS))
    assert unassuming.ceilings(around(drift_km, 0.01)) == pytest.approx([1, 1])
    assert unassuming.ceilings(around(-drift_km, 0.01)) == (0, 0)
    assert SLICE_MASSES.sum() == pytest.approx(1)
