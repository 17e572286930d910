"""The direct estimate, against closed forms and an independent computation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from ipbox.errors import InputError
from ipbox.model.family import Evidence
from ipbox.model.joint import JointRows, notable_correlations
from ipbox.model.physics import ALBEDO, DENSITY, DIAMETER, INERTIA
from ipbox.model.sphere import sphere_a2
from ipbox.sampling.direct import checked_draws, direct_estimate, draw_values, from_draws
from small_studies import constants, example, fault
from support import CONSTANTS, KEYHOLES, MEANS, around, model, needs_files, real

APOPHIS = model()
FEW = 2**17  # draws, where the keyhole is wide


def line(sigma_km=0.0, km_per_a2=1.0, evidence=None):
    return replace(APOPHIS, km_per_a2=km_per_a2, sigma_km=sigma_km, evidence=evidence)


def normal_draws(count=100_000, seed=1):
    return np.random.default_rng(seed).normal(-20, 10, count)


def normal_mass(windows, mean, sd):
    return sum(norm.cdf(high, mean, sd) - norm.cdf(low, mean, sd) for low, high in windows)


def assert_agrees(direct, expected, precision):
    assert abs(direct.value - expected) < 3.5 * direct.error < 3.5 * precision * expected


# A member's own draws


def test_apophis_has_one_keyhole_in_the_bulk_and_one_in_a_far_tail():
    near, far = (
        direct_estimate(APOPHIS.reference(), APOPHIS.windows([KEYHOLES[year]]), 1)
        for year in ("2068", "2036")
    )
    assert near.value == pytest.approx(2.03e-6, rel=0.02)
    assert near.blur_km > 0
    assert (far.value, far.error) == (None, None)


def test_the_example():
    family, windows = example()
    direct = direct_estimate(family.reference(), windows, 1, FEW)
    assert direct.value == pytest.approx(4.703e-2, rel=5e-3)
    assert direct == direct_estimate(family.reference(), windows, 1, FEW)


@needs_files
@pytest.mark.parametrize(("name", "value"), [("small-body", 2.89e-2), ("turning-point", 4.92e-2)])
def test_small_bodies(name, value):
    family, windows = fault(name)
    direct = direct_estimate(family.reference(), windows, 1, FEW)
    assert direct.value == pytest.approx(value, rel=5e-3)


def test_a_uniform_diameter_hits_as_often_as_it_lies_between_two_sizes():
    uniform = {"family": "uniform", "low": 2, "high": 10}
    member = model(variables=CONSTANTS | {DIAMETER: uniform}).reference()
    edges_km = member.km_per_a2 * sphere_a2(member.asteroid, MEANS | {DIAMETER: np.r_[4, 4.5]})
    direct = direct_estimate(member, (tuple(np.sort(edges_km)),), 1, FEW + 1000)
    assert direct.value == pytest.approx(0.5 / 8, rel=1e-3)


@pytest.mark.parametrize(("offset_km", "sigma_km"), [(0, 0), (2, 0), (2, 1), (8, 1)])
def test_constants_give_the_exact_chance(offset_km, sigma_km):
    member = constants(sigma_km)
    drift_km = member.km_per_a2 * float(sphere_a2(member.asteroid, MEANS))
    direct = direct_estimate(member, around(drift_km - offset_km, 1), 1, 64)
    expected = normal_mass(around(-offset_km, 1), 0, 1) if sigma_km else offset_km == 0
    assert direct.value == pytest.approx(float(expected), rel=1e-6, abs=0)


# A user's draws of A2


@pytest.mark.parametrize(
    ("windows", "sigma_km", "km_per_a2"),
    [
        (around(-25, 5000), 0, 1),
        (around(-25, 0.001), 0, 1),
        (around(-25, 0.001), 0.01, 1),
        (around(-60, 1), 30, 1),
        (around(30, 1) + around(70, 2), 0, -3),
    ],
)
def test_gaussian_draws_give_the_gaussian_mass(windows, sigma_km, km_per_a2):
    direct = from_draws(normal_draws(), line(sigma_km, km_per_a2), windows)
    expected = normal_mass(windows, -20 * km_per_a2, np.hypot(10 * km_per_a2, sigma_km))
    assert_agrees(direct, expected, precision=0.05)
    assert direct.likelihood is None


@pytest.mark.parametrize("width_m", [1, 5000])
def test_the_error_covers_the_scatter_and_is_not_idly_large(width_m):
    windows = around(-26, width_m)
    runs = [from_draws(normal_draws(20_000, seed), line(), windows) for seed in range(100)]
    scores = [(run.value - normal_mass(windows, -20, 10)) / run.error for run in runs]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.25


@pytest.mark.parametrize("width_m", [1, 2000])
def test_evidence_gives_the_gaussian_posterior(width_m):
    windows, variance = around(-33, width_m), 10**2 + 5**2
    direct = from_draws(normal_draws(), line(1, evidence=Evidence(-35, 5, 0.01)), windows)
    mean, sd = -20 - 15 * 10**2 / variance, np.hypot(10 * 5 / variance**0.5, 1)
    assert_agrees(direct, normal_mass(windows, mean, sd), precision=0.03)
    likelihood = 5 / variance**0.5 * np.exp(-(15**2) / variance / 2)
    assert direct.likelihood == pytest.approx(likelihood, rel=0.02)


@pytest.mark.parametrize(
    ("draws", "encounter", "windows"),
    [
        (normal_draws(), line(), around(-65, 1)),  # 4.5 standard deviations out
        (normal_draws(), line(2), around(-90, 1)),  # only the orbit error's tail gets there
        (normal_draws(), line(), around(1e6, 1e6)),
        (normal_draws(), line(1, evidence=Evidence(500, 1, 0.01)), around(20, 50_000)),
        (np.linspace(0, 1, 100_000), line(), around(1 + 1e-5, 0.001)),  # just beyond a hard edge
        (normal_draws(10), line(), around(-20, 20_000)),
        (normal_draws(10).repeat(10_000), line(), around(-20, 20_000)),
        (normal_draws(1), line(5), around(-20, 20_000)),
    ],
)
def test_what_the_draws_cannot_see_is_unresolved_and_not_zero(draws, encounter, windows):
    direct = from_draws(draws, encounter, windows)
    assert (direct.value, direct.error) == (None, None)


def test_neither_the_order_of_draws_nor_copies_change_the_estimate():
    draws, windows = normal_draws(5000), around(-25, 5000)
    once, copied = (from_draws(a2, line(), windows) for a2 in (draws, np.sort(draws).repeat(20)))
    assert (copied.value, copied.error) == pytest.approx((once.value, once.error))


@pytest.mark.parametrize("form", [list, np.array, pd.Series, pd.DataFrame])
def test_draws_may_come_in_any_usual_form(form):
    assert checked_draws(form([1, -2, 3])).tolist() == [1.0, -2.0, 3.0]


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ([], "the draws are empty"),
        (pd.DataFrame({"a2": []}), "the draws are empty"),
        ([1, np.nan, np.inf], "2 of the 3 draws are not finite, and the first is nan at index 1"),
        ([1, -np.inf], "the first is -inf at index 1"),
        ([1, None], "found None at index 1"),
        (["1", "2"], "not a number"),
        ([True, False], "not a number"),
        ([1j, 2], "not a number"),
        (-25.0, "a single float"),
        ("draws.csv", "a single str"),
        (np.ones((5, 2)), r"the shape \(5, 2\)"),
        ([[1, 2], [3]], "do not form one column"),
        (np.ma.array([1, 2], mask=[0, 1]), "masked"),
    ],
)
def test_bad_draws_get_an_error_that_names_the_cause(draws, message):
    with pytest.raises(InputError, match=f"^a2: .*{message}"):
        checked_draws(draws)


# Whole rows of a file


def with_rows(member, columns, weights=None):
    rows = np.column_stack(list(columns.values()))
    weights = np.ones(len(rows)) if weights is None else weights
    return replace(member, joint=(JointRows("fit.csv", tuple(columns), rows, weights),))


def test_rows_are_drawn_whole_by_weight_and_apart_from_other_variables():
    columns = {DIAMETER: [100, 200, 300], ALBEDO: [0.3, 0.2, 0.1]}
    values = draw_values(with_rows(APOPHIS.reference(), columns, np.r_[1, 0, 3]), 1, 4096)
    assert set(zip(values[DIAMETER], values[ALBEDO], strict=True)) == {(100, 0.3), (300, 0.1)}
    assert values[DIAMETER].mean() == pytest.approx(250)
    assert abs(np.corrcoef(values[DIAMETER], values[DENSITY])[0, 1]) < 0.01


def test_the_error_is_that_of_the_rows_and_not_of_the_many_draws():
    # The hit depends on the row alone, yet the albedo makes every draw differ.
    albedo = {"family": "uniform", "low": 0.23, "high": 0.230001}
    member = model(variables=CONSTANTS | {ALBEDO: albedo}).reference()
    drift_km = member.km_per_a2 * float(sphere_a2(member.asteroid, MEANS))

    def estimate(count):
        columns = {DIAMETER: np.linspace(225, 425, count), DENSITY: np.full(count, 2.2)}
        columns = {name: column.repeat(3) for name, column in columns.items()}
        return direct_estimate(with_rows(member, columns), ((drift_km, 0.0),), 1, FEW)

    direct = estimate(400)
    assert direct.value == pytest.approx(0.5, rel=1e-3)
    assert direct.error == pytest.approx(0.5 / 400**0.5, rel=0.01)
    assert estimate(40).value is None


@needs_files
def test_a_thermophysical_fit_differs_from_its_shuffled_columns():
    fit = pd.read_csv(real("thermophysical-fit.csv"))
    columns = {DIAMETER: 1000 * fit.D_km, ALBEDO: fit.pV, INERTIA: np.log10(fit.Gamma)}
    # The mean and the standard deviation that the fit's pole gives.
    pole = {"family": "normal", "mean": -0.745, "sd": 0.091, "support": [-1, 1]}
    family, windows = example(cos_obliquity=pole)
    rng = np.random.default_rng(1)
    shuffled = {name: rng.permutation(np.repeat(column, 50)) for name, column in columns.items()}
    whole, apart = (with_rows(family, rows).reference() for rows in (columns, shuffled))
    assert direct_estimate(whole, windows, 1, FEW).value == pytest.approx(4.47e-2, rel=0.01)
    assert direct_estimate(apart, windows, 1, FEW).value == pytest.approx(4.69e-2, rel=0.01)
    assert len(notable_correlations(whole.joint)) == 3
    assert not notable_correlations(apart.joint)
