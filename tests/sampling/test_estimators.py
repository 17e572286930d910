"""Both estimators against closed forms and against plain Monte Carlo."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

from ipbox.quadrature.integral import integrate
from ipbox.results.audit import audit
from ipbox.results.confirmation import confirm
from ipbox.sampling.estimate import estimate
from ipbox.sampling.search_sample import draw_shard
from support import CONSTANTS, KEYHOLES, MEANS, around, model, target

DRIFT_KM = float(model().drift_km(MEANS))  # about -518


def assert_both_give(expected, member, *windows, slack=1e-5):
    """Check both estimators against a value whose own relative error is at most `slack`."""
    row = audit(confirm(member, target(member, *windows), seed=3, points=2**15))
    assert row["status"] == "confirmed"
    assert row["agree"]
    assert row["quadrature_value"] == pytest.approx(expected, rel=1e-3, abs=0)
    assert (
        abs(row["quadrature_value"] - expected)
        <= 2 * row["quadrature_error"] + (1e-4 + slack) * expected
    )
    assert abs(row["fresh_value"] - expected) <= 6 * row["fresh_error"] + slack * expected


def only(name, entry, **settings):
    """Return the member in which just one variable has a distribution."""
    return model(variables=CONSTANTS | {name: entry}, **settings).reference()


@pytest.mark.parametrize("offset_km", [-100, -518, -1500, -9000])
@pytest.mark.parametrize("width_m", [0.001, 2, 150_000])
def test_a_product_of_lognormals(offset_km, width_m):
    """Their product is lognormal, so the probability is known as far as 1e-25 into the tail."""
    spreads = {"diameter_m": (325, 40, [1, 1e5]), "density_g_cm3": (2.2, 0.55, [0.01, 50])}
    entries = {
        name: {"family": "lognormal", "mean": mean, "sd": sd, "support": support}
        for name, (mean, sd, support) in spreads.items()
    }
    variance = sum(np.log1p((sd / mean) ** 2) for mean, sd, _ in spreads.values())
    size = stats.lognorm(variance**0.5, scale=-DRIFT_KM * np.exp(variance / 2))
    ((low, high),) = around(offset_km, width_m)
    expected = (
        size.pdf(-offset_km) * (high - low) if width_m < 5 else size.sf(-high) - size.sf(-low)
    )
    assert_both_give(expected, model(variables=CONSTANTS | entries).reference(), (low, high))


@pytest.mark.parametrize(
    ("window", "length_per_bin"),
    [
        ((-1e-6, 2e-6), [0, 1e-6, 2e-6, 0]),
        ((0, 50), [0, 0, 50, 0]),
        ((-200, 100), [0, 200, 100, 0]),
    ],
)
def test_obliquity_alone_across_the_origin(window, length_per_bin):
    frequencies = [0.4, 0.3, 0.1, 0.2]
    member = only("cos_obliquity", {"family": "bins", "frequencies": frequencies})
    assert_both_give(np.dot(frequencies, length_per_bin) / (-DRIFT_KM / 2), member, window)


@pytest.mark.parametrize("scores", [(-0.5, 1), (0.3, 0.30001), (9, 10)])
def test_orbit_uncertainty_alone(scores):
    member = model(variables=CONSTANTS, encounter={"sigma_km": 20}).reference()
    window = tuple(DRIFT_KM + 20 * score for score in scores)
    assert_both_give(stats.norm.sf(scores[0]) - stats.norm.sf(scores[1]), member, window)


@pytest.mark.parametrize("sigma_km", [0.01, 30, 3000])
def test_a_normal_drift_with_orbit_uncertainty(sigma_km):
    entry = {"family": "normal", "mean": -0.1, "sd": 0.08, "support": [-1, 1]}
    member = only("cos_obliquity", entry, encounter={"sigma_km": sigma_km})
    zeta = stats.norm(0.1 * DRIFT_KM, np.hypot(0.08 * DRIFT_KM, sigma_km))
    windows = (-120, -119.99), (-0.001, 0.002), (40, 40.05)
    assert_both_give(sum(zeta.cdf(b) - zeta.cdf(a) for a, b in windows), member, *windows)


@pytest.mark.parametrize(
    ("name", "ends", "window"),
    [
        ("log10_thermal_inertia", (1, 3.5), (-400, -399)),  # two roots
        ("log10_thermal_inertia", (1, 3.5), (-600, -500)),  # over the peak
        ("rotation_period_h", (2, 2000), (-450, -449)),
        ("geometric_albedo", (0.05, 0.6), (-520, -519)),
        ("slope_parameter", (-0.3, 0.7), (-520, -519)),
    ],
)
def test_one_thermal_variable_alone(name, ends, window):
    member = only(name, {"family": "uniform", "low": ends[0], "high": ends[1]})

    def drift_km(value):
        return member.drift_km(MEANS | {name: value})

    # The drift enters or leaves the window only where it crosses one of the window's ends.
    grid, cuts = np.linspace(*ends, 1001), list(ends)
    for end_km in window:
        for i in np.flatnonzero(np.diff(drift_km(grid) > end_km)):
            cuts.append(brentq(lambda x, km: drift_km(x) - km, grid[i], grid[i + 1], (end_km,)))
    cuts = np.sort(cuts)
    between_km = drift_km((cuts[1:] + cuts[:-1]) / 2)
    hits = (window[0] < between_km) & (between_km < window[1])
    assert_both_give(np.diff(cuts)[hits].sum() / np.ptp(ends), member, window)


def test_the_full_model_against_plain_monte_carlo():
    member, rng, count = model().reference(), np.random.default_rng(0), 2 * 10**6
    values = {
        name: rng.normal(MEANS[name], sd, count)
        for name, sd in [
            ("diameter_m", 15),
            ("slope_parameter", 0.05),
            ("log10_thermal_inertia", 0.08),
        ]
    }
    for name, sd in [("geometric_albedo", 0.02), ("density_g_cm3", 0.3**0.5)]:
        variance = np.log1p((sd / MEANS[name]) ** 2)
        values[name] = rng.lognormal(np.log(MEANS[name]) - variance / 2, variance**0.5, count)
    bins = rng.choice(4, count, p=[0.5368, 0.1544, 0.0809, 0.2279])
    values |= {"cos_obliquity": (bins + rng.random(count)) / 2 - 1, "rotation_period_h": 30.56}
    drift = member.drift_km(values)[values["density_g_cm3"] < 5]
    for low, high in [(-400, -200), (-30, 60), (300, 900)]:
        share = np.mean((low < drift) & (drift < high))
        error = (share / count) ** 0.5
        assert integrate(member, ((low, high),)).value == pytest.approx(share, abs=4 * error)


def test_a_keyhole_that_covers_everything():
    assert_both_give(1, model().reference(), (-1e6, 1e6))


def test_out_of_reach_is_exactly_zero_and_underflow_is_not():
    member = model().reference()
    row = audit(confirm(member, target(member, (1e6, 1e6 + 1)), seed=1, points=256))
    assert (row["value"], row["error"], row["status"]) == (0, 0, "out of reach")
    member = model(encounter={"sigma_km": 1}).reference()
    row = audit(confirm(member, target(member, (1e6, 1e6 + 1)), seed=1, points=256))
    assert (row["value"], row["status"]) == (0, "underflow")


def test_too_few_samples_are_marked_as_unresolved():
    member = model().reference()
    row = audit(confirm(member, KEYHOLES["2036"] | {"keyholes": [KEYHOLES["2036"]]}, 1, points=64))
    assert (row["status"], row["agree"]) == ("unresolved", None)
    assert row["value"] == row["quadrature_value"]


@pytest.mark.slow
def test_the_standard_error_matches_the_scatter_between_seeds():
    member = model().reference()
    windows = member.windows([KEYHOLES["2068"]])
    truth = integrate(member, windows).value
    samples = [
        confirm(member, target(member, *windows), seed, 2**12)["fresh"] for seed in range(30)
    ]
    scores = [(fresh["value"] - truth) / fresh["error"] for fresh in samples]
    assert abs(np.mean(scores)) < 0.7
    assert 0.6 < np.std(scores) < 1.6


def test_search_samples_pass_the_keyhole_and_cover_a_reference_outside_the_family():
    family = model(variables={"diameter_m": {"mean": 300, "sd": 2, "reference": {"mean": 450}}})
    windows = family.windows([KEYHOLES["2068"]])
    sampling = {"scheme": "keyhole", "points": 50_001, "shards": 3}
    shards = [draw_shard(family, target(family, *windows), sampling, 1, i) for i in range(3)]
    assert sum(points for points, _ in shards) == 50_001
    replicates = [rows for _, drawn in shards for rows in drawn]
    for rows in replicates:
        assert np.abs(rows["zeta_km"] - 47447.1).max() <= 2.25 / 2000 + 1e-10
        assert rows["zeta_km"] == pytest.approx(
            47659.24 + 13.8 * family.asteroid.a2(rows), abs=1e-9
        )
    sampled = estimate(family.reference(), replicates)
    truth = integrate(family.reference(), windows)
    assert sampled.value == pytest.approx(truth.value, rel=0.1)


def test_a_family_has_no_single_probability():
    with pytest.raises(ValueError, match="one distribution"):
        integrate(model(), ((0, 1),))
