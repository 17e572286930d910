"""The highest probability that a member reaches, against closed forms and independent values."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from check_values import SEASONAL
from ipbox.model.joint import JointRows
from ipbox.model.physics import COS_OBLIQUITY, DENSITY, DIAMETER
from ipbox.model.response import LinearTheory
from ipbox.results.aim import DriftTable, WorstResponse
from ipbox.results.reached import AIM_STEP, Drift, highest_reached
from ipbox.sampling.direct import draw_values
from small_studies import constants, example, fault
from support import CONSTANTS, KEYHOLES, MEANS, around, model, needs_files

LOW, HIGH = 1.5, 3.0  # the ends of a uniform density
ROCK = model(variables=CONSTANTS | {DENSITY: {"family": "uniform", "low": LOW, "high": HIGH}})
UNIT_DRIFT_KM = float(ROCK.drift_km(MEANS | {DENSITY: 1}))  # it is negative


def assert_reaches(family, windows, factor, expected, drift):
    reached = highest_reached(family, windows, factor, [], 1)
    assert reached.value == pytest.approx(expected, rel=0.01, abs=2 * reached.error)
    assert reached.error < 0.02 * reached.value
    assert reached.drift is drift
    assert family.contains(family.member(reached.parameters))


@pytest.mark.slow
@pytest.mark.parametrize("year", KEYHOLES)
def test_apophis(year):
    family = model()
    assert_reaches(family, family.windows([KEYHOLES[year]]), 2, SEASONAL[year][2], Drift.BAND)


@pytest.mark.parametrize(
    ("factor", "expected"), [(2, 0.149), pytest.param(1, 0.099, marks=pytest.mark.slow)]
)
def test_the_example(factor, expected):
    assert_reaches(*example(), factor, expected, Drift.BAND)


@needs_files
@pytest.mark.parametrize(
    ("name", "expected", "drift"),
    [
        pytest.param("prograde", 1.00e-2, Drift.BAND, marks=pytest.mark.slow),
        ("small-body", 2.98e-2, Drift.SPHERE),
        ("turning-point", 4.92e-2, Drift.SPHERE),
    ],
)
def test_members_that_passed_the_ceilings_of_earlier_releases(name, expected, drift):
    assert_reaches(*fault(name), 2, expected, drift)


def test_the_best_constant_factor_is_found_and_correlated_rows_are_not_used():
    # The densities that hit span a fixed ratio, so the most hit if the greatest is among them.
    windows = ((1.1 * UNIT_DRIFT_KM / 2, UNIT_DRIFT_KM / 2),)
    rows = np.c_[np.full(1000, MEANS[DIAMETER]), np.linspace(1.9, 1.91, 1000)]
    family = replace(ROCK, joint=(JointRows("fit.csv", (DIAMETER, DENSITY), rows, np.ones(1000)),))
    assert_reaches(family, windows, 2, (HIGH - HIGH / 1.1) / (HIGH - LOW), Drift.BAND)


def test_constants_are_aimed_through_a_narrow_keyhole_only_within_the_band():
    family, drift_km = constants(sigma_km=0), UNIT_DRIFT_KM / MEANS[DENSITY]
    assert highest_reached(family, around(1.9 * drift_km, 0.01), 2, [], 1).value == 1
    assert highest_reached(family, around(2.1 * drift_km, 0.01), 2, [], 1).value == 0


def test_a_keyhole_out_of_reach_gives_no_value():
    assert highest_reached(ROCK, around(2.1 * UNIT_DRIFT_KM / LOW, 1000), 2, [], 1) is None


@needs_files
def test_under_evidence_only_drifts_above_the_floor_count():
    family, windows = fault("hard-edge")
    values = {name: draws[0] for name, draws in draw_values(family.reference(), 1, 1).items()}
    unit_a2 = float(family.a2(values | {DENSITY: 1}))

    def likelihood(factor, low=LOW, high=HIGH):
        def of_density(density):
            return np.exp(family.log_likelihood(factor * unit_a2 / density))

        return quad(of_density, *np.clip([low, high], LOW, HIGH))[0] / (HIGH - LOW)

    def probability(factor):
        densities = factor * family.km_per_a2 * unit_a2 / np.flip(windows[0])
        return likelihood(factor, *densities) / likelihood(factor)

    def best_probability(floor):
        return max(probability(k) for k in np.linspace(0.5, 2, 1501) if likelihood(k) > floor)

    assert probability(1.43) == pytest.approx(3.68e-3, rel=2e-3)
    # An aim keeps clear of a hard edge and of the floor, and so falls a little short.
    for floor in (0.002, 0.15):
        reached = highest_reached(family.with_floor(floor), windows, 2, [], 1)
        assert 0.85 * best_probability(floor) < reached.value <= best_probability(floor)
    assert highest_reached(family.with_floor(0.9), windows, 2, [], 1) is None


@pytest.mark.parametrize("factor", [1, 2])
def test_an_aimed_response_stays_in_the_band(factor):
    family, windows = example()
    member = replace(family.reference(), km_per_a2=-family.km_per_a2)
    table = DriftTable.build(member, windows, 200, AIM_STEP)
    values = draw_values(member, 2, 4096)
    response = WorstResponse(member, table, factor, draw_values(member, 1, 512))(values)
    diurnal, seasonal = LinearTheory(member.asteroid).terms(values)
    cosine = values[COS_OBLIQUITY]
    corners = [
        k1 * diurnal * cosine
        + (x * member.asteroid.eccentricity**2 * diurnal - k2 * seasonal) * (1 - cosine**2)
        for k1 in (1 / factor, factor)
        for k2 in (1 / factor, factor)
        for x in (-0.5, 0.5)
    ]
    assert (response >= np.min(corners, axis=0) - 1e-6).all()
    assert (response <= np.max(corners, axis=0) + 1e-6).all()
