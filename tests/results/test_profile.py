"""What the page says of the asteroid, and the curve behind its picture of why."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from ipbox.inputs import scenario
from ipbox.model.family import Model
from ipbox.model.response import LinearTheory
from ipbox.results.findings import Body, RangeKind
from ipbox.results.profile import chance_curves, profile
from ipbox.sampling.direct import draw_values
from ipbox.storage.files import column
from support import CONSTANTS, DEFAULT


def described(**overlay):
    settings = scenario.load([DEFAULT], (), overlay).settings
    model, asteroid = Model.from_config(settings), profile(settings, None, [])
    windows = {Body.EARTH: model.windows(settings["keyholes"])}
    return model, asteroid, chance_curves(model, asteroid.ranges, windows)


def test_the_size_and_the_least_energy_are_the_references():
    _, asteroid, _ = described(variables={"density_g_cm3": CONSTANTS["density_g_cm3"]})
    sizes = asteroid.diameter_low_m, asteroid.diameter_m, asteroid.diameter_high_m
    assert sizes == pytest.approx(stats.norm.ppf([0.05, 0.5, 0.95], 325, 15), rel=1e-3)
    joules = 2200 * np.pi / 6 * 325**3 * 11180**2 / 2
    assert asteroid.least_energy_mt == pytest.approx(joules / 4.184e15, rel=1e-3)


def test_the_familys_range_holds_nearly_all_drifts_of_its_members():
    model, asteroid, _ = described(evidence={"a2": -25, "sigma": 10})
    reference, family, measured = asteroid.ranges
    assert family.low < reference.low < 0 < reference.high < family.high
    assert (measured.kind, measured.low, measured.high) == (RangeKind.MEASURED, -45, -5)
    rng = np.random.default_rng(0)
    for _ in range(5):
        member = model.member_at(
            replace(model.centre(), unit=rng.integers(2, size=model.dimension))
        )
        seasonal = replace(member, response=LinearTheory(model.asteroid))
        a2 = 2 * seasonal.a2(draw_values(member, 0, 4096))
        assert np.mean((family.low <= a2) & (a2 <= family.high)) > 0.98


@pytest.mark.parametrize("sigma_km", [0, 5])
def test_the_curve_shows_a_keyhole_that_is_far_narrower_than_its_steps(sigma_km):
    _, _, rows = described(encounter={"sigma_km": sigma_km})
    a2, chance = column(rows, "a2"), column(rows, "chance")
    near = np.abs(a2 - (47447.1 - 47659.24) / 13.8) < 5
    peak = 2.25e-3 * stats.norm.pdf(0, scale=sigma_km) if sigma_km else 1
    assert chance[near].max() == pytest.approx(peak, rel=1e-3)
    assert np.trapezoid(chance[near], 13.8 * a2[near]) == pytest.approx(2.25e-3, rel=0.01)


def test_a_body_without_any_drift_still_has_an_axis():
    still = CONSTANTS | {"cos_obliquity": {"family": "constant", "value": 0}}
    assert np.ptp(column(described(variables=still, encounter={"sigma_km": 1})[2], "a2")) > 0
