"""The starting families, against the published population and against measured drifts."""

import numpy as np
import pytest

import measured_drifts
from ipbox.inputs import starter
from ipbox.model.physics import COS_OBLIQUITY, DIAMETER, PERIOD, diameter_m
from support import needs_files


def reference(magnitude):
    return measured_drifts.family({"H": magnitude, "a": 1.2, "e": 0.3}, ("H",)).reference()


def mean(variable, function):
    x = np.linspace(*variable.span(8), 200_001)[1:-1]
    return np.average(function(x), weights=np.exp(variable.log_pdf(x)))


def test_the_reference_follows_the_population():
    """Against albedos that are drawn from the two Rayleigh distributions."""
    rng, variables = np.random.default_rng(0), reference(22).variables
    albedos = rng.rayleigh(np.where(rng.random(10**6) < 0.253, 0.030, 0.168))
    moments = starter.POPULATION_ALBEDO_MEAN, starter.POPULATION_ALBEDO_SD
    assert (albedos.mean(), albedos.std()) == pytest.approx(moments, rel=0.005)
    expected = np.log(diameter_m(22, 1) / albedos**0.5).mean()
    assert mean(variables[DIAMETER], np.log) == pytest.approx(expected, abs=0.05)
    assert mean(variables[COS_OBLIQUITY], lambda x: x < 0) == pytest.approx(
        0.5368 + 0.1544, abs=0.002
    )


def test_only_a_small_body_may_turn_in_twenty_minutes():
    small, large = (reference(magnitude).variables[PERIOD] for magnitude in (23.9, 18))
    assert mean(small, lambda hours: hours < 1 / 3) > 0.1  # as 2024 YR4 does
    assert mean(large, lambda hours: hours < 2) == 0


@needs_files
@pytest.mark.parametrize("name", ["Apophis", "Golevka", "Icarus"])
def test_well_measured_drifts_are_explained(name):
    (asteroid,) = (row for row in measured_drifts.asteroids() if name in row["full_name"])
    chances = measured_drifts.chances(asteroid, ("H",))
    assert measured_drifts.LEAST_CHANCE < chances.reference < chances.greatest
    hundredfold = asteroid | {"A2": 100 * float(asteroid["A2"])}
    assert measured_drifts.chances(hundredfold, ("H",)).greatest < measured_drifts.LEAST_CHANCE
