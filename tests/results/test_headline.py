"""The headline, `ip_at_most`, on inputs whose earlier ceilings a member passed."""

import numpy as np
import pytest
from scipy import stats

import ipbox
from ipbox.errors import AuditError
from ipbox.results.answer import checked_against
from ipbox.results.findings import Answer, Body, Ceiling, Drift, MembersProbability
from support import CONSTANTS, needs_files, real

ONE_CASE = [{"name": "free"}]


def answer_of(*files, **settings):
    (row,) = ipbox.load(*files, cases=ONE_CASE, **settings).answer().itertuples()
    return row


@needs_files
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reached"),
    [("hard-edge.yaml", 3.733e-3), ("small-body.yaml", 2.98e-2), ("turning-point.yaml", 4.92e-2)],
)
def test_it_is_above_what_an_independent_computation_reached(name, reached):
    row = answer_of(real(name))
    assert 0.9 * reached < row.ip_reached <= row.ip_at_most
    assert reached <= row.ip_at_most
    assert row.ip_at_most == min(row.ip_any_drift, row.ip_model_error + row.ip_small_bodies)
    assert np.isnan([row.ip_unfound, row.ip_outside]).all()


@needs_files
@pytest.mark.slow
def test_a_drift_that_only_the_seasonal_term_explains_gets_an_answer():
    study = ipbox.load(real("seasonal-evidence.yaml"))
    (row,) = study.answer().itertuples()
    (keyhole,) = study.keyholes
    assert study.impact_probability(keyhole, drift="seasonal").value == pytest.approx(
        3.9e-2, rel=0.02
    )
    assert row.ip_direct <= row.ip_reached <= row.ip_at_most < 1
    assert study.bound(keyhole, drift="seasonal").value <= study.model_error(keyhole)
    with pytest.raises(ipbox.InputError, match="no member fits"):
        study.bound(keyhole)


def test_for_a_known_body_the_ceiling_for_any_drift_is_the_keyholes_peak():
    encounter = {"sigma_km": 50}
    row = answer_of(variables=CONSTANTS, encounter=encounter)
    assert row.ip_reached <= row.ip_at_most <= row.ip_any_drift
    assert row.ip_any_drift < 1.02 * 0.61616 * stats.norm.pdf(0, scale=50)


def test_a_users_own_draws_of_a2():
    study = ipbox.load(encounter={"sigma_km": 30})
    draws = np.random.default_rng(0).normal(-20, 5, 200_000)
    mean_km, sd_km = 47659.24 + 13.8 * -20, np.hypot(13.8 * 5, 30)
    expected = 2.25e-3 * stats.norm.pdf(47447.1, mean_km, sd_km)
    assert study.impact_probability("2068", a2=draws).value == pytest.approx(expected, rel=0.01)
    for bad in [], [1.0, np.nan], [np.inf]:
        with pytest.raises(ipbox.InputError, match="a2"):
            study.impact_probability("2068", a2=bad)
    with pytest.raises(ipbox.InputError, match="give them alone"):
        study.impact_probability("2068", drift="seasonal", a2=draws)


def checked(value, drift, error=1e-6):
    answer = Answer(Body.EARTH, "free", 1, Ceiling(0.01, 0.002, 0.1))
    return checked_against(answer, [MembersProbability(value, error, drift)])


def test_a_member_that_passes_a_proved_ceiling_stops_the_run():
    with pytest.raises(AuditError, match="ip_model_error"):
        checked(0.011, Drift.BAND)
    with pytest.raises(AuditError, match="ip_any_drift"):
        checked(0.2, Drift.SPHERE)


def test_a_sphere_that_passes_its_allowance_leaves_the_ceiling_for_any_drift():
    assert checked(0.011, Drift.SPHERE).ceiling.at_most == pytest.approx(0.012)
    answer = checked(0.02, Drift.SPHERE)
    assert answer.is_band_passed
    assert answer.ceiling.at_most == pytest.approx(0.1)


def test_a_member_within_its_error_of_the_headline_never_stands_above_it():
    answer = checked(0.01201, Drift.SPHERE, error=1e-4)
    assert not answer.is_band_passed
    assert answer.reached.value <= answer.ceiling.at_most == pytest.approx(0.01201)
