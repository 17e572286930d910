"""The bound on the body's variables, judged by cdfs that owe nothing to ipbox's lattices."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

import ipbox
from ipbox.ceiling.body import body_bound
from ipbox.ceiling.model_error import ModelError
from ipbox.model.family import Evidence
from ipbox.model.kernels import Constant, LogNormal, Normal, SplitNormal, Uniform
from ipbox.model.variables import Variable
from support import CONSTANTS, KEYHOLES, model

DEFAULT = model()
BODY_POWERS = {"diameter_m": -1, "density_g_cm3": -1, "model_factor": 1}
ANYWHERE = (-np.inf, np.inf)
ROUNDING = 1e-12  # of a difference of two cdfs
JUDGE_ERROR = 2e-3  # of the judge's own sums, as a share of the mean of |L (h - c)|


def constant(low, high=None):
    return Variable.from_kernel(Constant(((low, high or low),), ANYWHERE).sharp())


def uniform(low, high):
    return Variable.from_kernel(Uniform(((low, low), (high, high)), ANYWHERE))


def with_body(body, **changes):
    return replace(DEFAULT, variables=DEFAULT.variables | body, **changes)


def distribution(kernel, parameters):
    """The cdf and the quantile function of one member, written out from their definitions."""
    if kernel.family == "constant":
        return None, lambda p: np.full_like(p, parameters[0])
    if kernel.family == "uniform":
        low, high = parameters
        return lambda x: np.clip((x - low) / (high - low), 0, 1), lambda p: low + p * (high - low)
    mode, above, below = parameters[0], parameters[1], parameters[-1]
    to_t, from_t = np.positive, np.positive
    if kernel.family == "lognormal":
        above = below = np.sqrt(np.log1p((above / mode) ** 2))
        mode, to_t, from_t = np.log(mode) - above**2 / 2, np.log, np.exp

    def area(x):
        t = to_t(np.clip(x, *kernel.support)) - mode
        return np.where(
            t < 0, below * ndtr(t / below), (below - above) / 2 + above * ndtr(t / above)
        )

    def quantile(p):
        a = start + p * (end - start)
        upper = above * ndtri(np.clip((a + (above - below) / 2) / above, 0.5, 1))
        t = np.where(a < below / 2, below * ndtri(np.minimum(a / below, 0.5)), upper)
        return np.clip(from_t(mode + t), *kernel.support)

    start, end = area(np.array(kernel.support))
    return lambda x: (area(x) - start) / (end - start), quantile


def excess(family, windows, level, a2):
    drift, sigma = family.km_per_a2 * a2, family.sigma_km
    if sigma:
        chance = sum(ndtr((b - drift) / sigma) - ndtr((a - drift) / sigma) for a, b in windows)
    else:
        chance = sum((a <= drift) & (drift <= b) for a, b in windows)
    evidence = family.evidence
    likelihood = np.exp(-(((a2 - evidence.a2) / evidence.sigma) ** 2) / 2) if evidence else 1
    return likelihood * (chance - level)


def judged_mean(family, windows, level, member, g):
    """A member's mean of L (h - level), and of its size, for the response g.

    In each combination of kernels, the widest is integrated by its cdf over pieces of A2, and the
    others are summed over their quantiles. At most two of them may have any spread.
    """
    scores = np.linspace(-7, 7, 281)
    breaks = [np.ravel(windows)[:, None] + family.sigma_km * scores]
    breaks = [np.ravel(breaks) / family.km_per_a2]
    if family.evidence:
        breaks.append(family.evidence.a2 + family.evidence.sigma * scores)
    sizes = np.unique(np.sign(g) * np.concatenate(breaks))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    borders = ndtr(np.linspace(-6, 6, 601))
    means = np.zeros(2)
    for kernels in product(*member.values()):
        weight = np.prod([weight for weight, *_ in kernels])
        terms = [
            (BODY_POWERS[name], *rest) for name, (_, *rest) in zip(member, kernels, strict=True)
        ]
        terms.sort(key=lambda term: np.ptp(np.log(term[2](np.array([0.1, 0.9])))))
        power, cdf, quantile = terms.pop()
        scale, masses = np.array([abs(g)]), np.ones(1)
        for other_power, other_cdf, other_quantile in terms:
            edges = borders if other_cdf else np.array([0.0, 1.0])
            scale = scale * other_quantile((edges[1:] + edges[:-1]) / 2) ** other_power
            masses = masses * np.diff(edges)
        if cdf:
            ends = np.outer(scale, quantile(np.array([1e-13, 1 - 1e-13])) ** power)
            cuts = np.geomspace(ends.min(), ends.max(), 300)
            cuts = np.union1d(cuts, sizes[(sizes > cuts[0]) & (sizes < cuts[-1])])
            masses = masses @ np.abs(np.diff(cdf((cuts / scale[:, None]) ** power)))
            a2 = (cuts[1:] + cuts[:-1]) / 2
        else:
            a2 = scale * quantile(np.ones(1)) ** power
        values = excess(family, windows, level, np.sign(g) * a2)
        means += weight * np.array([masses @ values, masses @ np.abs(values)])
    return means


def random_kernel(rng, centre, support, is_free, shape=None):
    def interval(value, spread):
        return value, value * np.exp(spread * rng.random() * (is_free and rng.random() < 0.8))

    width = 10 ** rng.uniform(-3.5, -0.4) if rng.random() < 0.3 else rng.uniform(0.03, 0.4)
    place = interval(centre * rng.uniform(0.9, 1.0), 0.2)
    sds = [interval(centre * width * rng.uniform(0.5, 1), 1.5) for _ in range(2)]
    shape = shape or rng.choice([Constant, Uniform, Uniform, Normal, LogNormal, SplitNormal])
    if shape is Constant:
        return Constant((place,), support).sharp()
    if shape is Uniform:
        return Uniform((place, interval(place[1] * (1 + 2 * width), 0.3)), ANYWHERE)
    # The support often cuts a member off near its peak.
    low = place[0] * (1 - width * rng.random()) if rng.random() < 0.4 else support[0]
    high = place[1] * (1 + width * rng.random()) if rng.random() < 0.4 else support[1]
    return shape((place, *sds[: len(shape.parameters) - 1]), (low, high))


def random_variable(rng, centre):
    is_free, form, support = rng.random() < 0.6, rng.random(), (centre / 5, centre * 4)
    if form < 0.7:
        return Variable.from_kernel(random_kernel(rng, centre, support, is_free))
    if form < 0.85:
        family = "mixture"
        kernels = [random_kernel(rng, centre * k, support, is_free) for k in (0.8, 1.2)]
    else:
        family, edges = "bins", centre * np.sort(rng.uniform(0.6, 1.5, 4))
        kernels = [uniform(*edges[k : k + 2]).kernels[0] for k in range(3)]
    shares = rng.dirichlet(np.ones(len(kernels)))
    weights = [(share * (1 - is_free * rng.random()), share + is_free * 0.3) for share in shares]
    return Variable(family, tuple(kernels), tuple(weights))


def random_member(rng, variable):
    """The weight, cdf and quantile function of each kernel. Most parameters lie at an end."""
    weights = variable.best_weights(rng.random(len(variable.kernels)))
    member = []
    for weight, kernel in zip(weights, variable.kernels, strict=True):
        low, high = np.array(kernel.bounds).T
        parameters = low + (high - low) * np.clip(rng.uniform(-0.7, 1.7, len(low)), 0, 1)
        member.append((weight, *distribution(kernel, parameters)))
    return member


def random_study(rng):
    """A body, its family, windows and a level. A response of 1 gives an A2 of about 1."""
    body = {name: constant(1.0) for name in BODY_POWERS}
    for name in rng.choice(list(body), rng.integers(1, 3), replace=False):
        body[name] = random_variable(rng, 1.0)
    slope, sign = rng.choice([-10.0, 10.0]), rng.choice([-1, 1])
    sigma_km = rng.choice([0, 0, 10 ** rng.uniform(-3, 1)])
    centre_km, half_km = sign * slope, 10 ** rng.uniform(-4, 0.5)
    low, high = centre_km - half_km, centre_km + half_km
    windows = [
        ((low, high),),
        ((low, high),),
        ((low, high), (high + 0.5, high + 0.5 + half_km)),
        (tuple(sorted([0.0, centre_km])),),
        ((-np.inf, low - 2), (high + 2, np.inf)),
    ][rng.integers(5)]
    evidence, level = None, 0.0
    if rng.random() < 0.5:
        sigma = 10 ** rng.uniform(-2.5, 0)
        evidence = Evidence(sign * (1 + sigma * rng.uniform(-1.5, 1.5)), sigma, 0.01)
        level = min(half_km / 10 / sigma, 1) * rng.choice([0, rng.random()])
    family = with_body(body, km_per_a2=slope, sigma_km=sigma_km, evidence=evidence)
    return body, family, windows, level, sign


def shortfalls(seed, tries=10):
    """How far some members' means lie above the bound, as shares of their means of |L (h - c)|.

    The cells of g have no width, so that nothing but the bound's own rounding is left to help it.
    """
    rng = np.random.default_rng(seed)
    body, family, windows, level, sign = random_study(rng)
    members = [{n: random_member(rng, x) for n, x in body.items()} for _ in range(tries)]
    responses = []
    for member in members:  # each puts an edge, a tail or the bulk of its member near a window
        shares = rng.choice([1e-6, 1e-3, 0.5, rng.random(), 1 - 1e-3, 1 - 1e-6], (3, 1))
        values = [kernels[-1][2](p)[0] for kernels, p in zip(member.values(), shares, strict=True)]
        size = values[0] * values[1] / values[2]
        responses.append(sign * size * np.exp(rng.choice([0, 1e-3, 0.03]) * rng.normal()))
    order = np.argsort(responses)
    bounds = body_bound(family, windows, np.repeat(np.sort(responses), 2))(level)[::2]
    means, sizes = np.array(
        [judged_mean(family, windows, level, members[k], responses[k]) for k in order]
    ).T
    return (means - bounds - ROUNDING) / (sizes + ROUNDING)


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(16, 50))]
)
def test_no_member_passes_the_bound(seed):
    assert shortfalls(seed).max() < JUDGE_ERROR


@pytest.mark.parametrize(
    "window", [(9.999, 10.001), (25.0, 25.1), (12.0, np.inf), (-np.inf, 7.0), ANYWHERE]
)
def test_three_lognormals_against_their_product(window):
    """The drift is then a lognormal too, so the bound can be checked from both sides."""
    body = {
        name: Variable.from_kernel(LogNormal(((1, 1), (sd, sd)), (0.01, 100)))
        for name, sd in zip(BODY_POWERS, (0.1, 0.2, 0.15), strict=True)
    }
    variances = np.log1p(np.array([0.1, 0.2, 0.15]) ** 2)
    log_median = np.log(10) - variances @ list(BODY_POWERS.values()) / 2
    scores = (np.log(np.maximum(window, 1e-300)) - log_median) / np.sqrt(variances.sum())
    exact = np.diff(ndtr(scores))[0]
    family = with_body(body, km_per_a2=10.0, sigma_km=0.0)
    (bound,) = body_bound(family, (window,), np.array([1.0, 1.0]))(0.0)
    assert exact - ROUNDING <= bound < 1.04 * exact


@pytest.mark.parametrize("is_free", [False, True])
@pytest.mark.parametrize("sd_below", [1e-3, 1e-9])
def test_a_very_lopsided_split_normal(sd_below, is_free):
    kernel = SplitNormal(((1, 1), (0.2, 0.2 + 0.1 * is_free), (sd_below, sd_below)), (0.2, 4))
    body = {name: constant(1.0) for name in BODY_POWERS}
    body["model_factor"] = Variable.from_kernel(kernel)
    family = with_body(body, km_per_a2=10.0, sigma_km=0.0)
    (bound,) = body_bound(family, ((14.0, np.inf),), np.array([1.0, 1.0]))(0.0)
    cdf, _ = distribution(kernel, kernel.grid(2)[-1])
    assert 1 - cdf(1.4) <= bound < 0.7


def hard_edge_study(folder, name, low, high, position_km, width_m):
    """A measured A2, and a body that is known but for one uniform variable."""
    table = folder / "keyholes.csv"
    table.write_text(f"name,position_km,width_m\nk,{position_km},{width_m}\n")
    values = dict(zip(CONSTANTS, [300, 0.15, 0.2, 2.0, 2.3, 6, 1], strict=True))
    variables = {key: {"family": "constant", "value": value} for key, value in values.items()}
    study = ipbox.load(
        asteroid={"semimajor_axis_au": 1.5, "eccentricity": 0.2, "emissivity": 0.9},
        encounter={"year": 2030, "origin_km": 0, "km_per_a2": 10, "sigma_km": 0},
        keyholes=str(table),
        evidence={"a2": 42.7, "sigma": 2.14},
        variables=variables | {name: {"family": "uniform", "low": low, "high": high}},
        cases=[{"name": "free"}],
    )
    return study._family(None), values


def best_constant_factor(family, values, name, window):
    """The greatest probability that any multiple of the paper's drift, from 1/2 to 2, reaches.

    With A2 = scale / x and a uniform x, the density of A2 is proportional to 1 / A2^2 between two
    hard edges. The factors include those that put either edge on either end of the window.
    """
    low, high = family.variables[name].span(np.inf)
    paper_scale = float(family.drift_km(values)) / family.km_per_a2 * values[name]
    window_a2 = np.array(window) / family.km_per_a2
    on_edges = np.outer(window_a2, [low, high]).ravel()
    scales = np.r_[paper_scale * np.geomspace(0.5, 2, 200), on_edges]

    def weight(a2):
        return np.exp(-(((a2 - 42.7) / 2.14) ** 2) / 2) / a2**2

    best = 0.0
    for scale in scales[(paper_scale / 2 <= scales) & (scales <= 2 * paper_scale)]:
        edges = scale / high, scale / low
        total = quad(weight, *edges)[0]
        if total * scale / (high - low) >= family.floor:
            best = max(best, quad(weight, *np.clip(window_a2, *edges))[0] / total)
    return best


@pytest.mark.parametrize(
    ("name", "low", "high", "position_km", "width_m", "known"),
    [
        ("density_g_cm3", 1.5, 3, 448.4, 50, 3.733e-3),
        ("density_g_cm3", 1.5, 3, 449.4, 1.75e-5, 1.34e-9),
        ("density_g_cm3", 1, 2, 405, 50, None),
        ("density_g_cm3", 2, 2.3, 455, 500, None),
        ("density_g_cm3", 1.2, 3.5, 430, 5, None),
        ("diameter_m", 150, 400, 398, 50, None),
        ("diameter_m", 250, 320, 440, 50, None),
        ("diameter_m", 200, 600, 458, 2000, None),
    ],
)
def test_a_hard_edge_under_evidence(name, low, high, position_km, width_m, known, tmp_path):
    """A member does best with its edge on the keyhole, where a lattice would halve its density."""
    family, values = hard_edge_study(tmp_path, name, low, high, position_km, width_m)
    windows = family.windows([{"position_km": position_km, "width_m": width_m}])
    reached = best_constant_factor(family, values, name, windows[0])
    assert reached <= ModelError(family, 2).ceiling(windows) < 1.15 * reached
    if known:
        assert reached == pytest.approx(known, rel=0.01)


@pytest.mark.parametrize("window", [(-40_000.0, 0.0), (-np.inf, 0.0)])
def test_a_window_that_ends_on_the_origin(window):
    """A member with a retrograde spin always drifts into it."""
    assert ModelError(DEFAULT, 2).ceiling((window,)) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(("keyhole", "estimated"), [("2036", 4.61e-4), ("2068", 2.69e-5)])
def test_rounding_outwards_costs_a_smooth_family_little(keyhole, estimated):
    """The values are those of a lattice whose error was estimated."""
    ceiling = ModelError(DEFAULT, 2).ceiling(DEFAULT.windows([KEYHOLES[keyhole]]))
    assert ceiling == pytest.approx(estimated, rel=0.05)
