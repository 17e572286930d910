"""Errors that are planted in the quadrature, of several sizes and in either direction."""

import pytest

from ipbox.quadrature.integral import integrate
from ipbox.results import confirmation
from ipbox.results.audit import audit
from ipbox.results.confirmation import confirm
from support import KEYHOLES, model

TARGET = {"name": "2068", "keyholes": [KEYHOLES["2068"]]}


def agrees(quadrature, fresh, error, ess):
    record = {"quadrature": {"value": quadrature, "error": 1e-4 * quadrature}}
    return audit(record | {"fresh": {"value": fresh, "error": error, "ess": ess}})["agree"]


def test_enough_samples_catch_an_error_either_way():
    record = confirm(model().reference(), TARGET, 1, 2**13)
    assert audit(record)["agree"] is True
    for factor in 1e-100, 1e-3, 0.5, 0.98, 1.02, 2, 1e3:
        planted = {key: factor * x for key, x in record["quadrature"].items()}
        assert audit(record | {"quadrature": planted})["agree"] is False, factor


@pytest.mark.parametrize(("ess", "least_caught"), [(150, 4), (60, 20), (10, 1e6), (1, 1e6)])
def test_too_few_samples_excuse_a_low_estimate_but_not_hits_that_are_denied(ess, least_caught):
    error = 1e-3 / ess**0.5
    for factor in least_caught, 1e10, 1e117:
        assert agrees(1e-3 / factor, 1e-3, error, ess) is False
    for factor in 1e-2, 0.5, 1, 1.3:
        assert agrees(1e-3 / factor, 1e-3, error, ess) is None


def test_a_small_error_from_few_samples_is_not_believed():
    assert agrees(1e-120, 1e-3, 1e-4, 150) is False
    assert agrees(0.8e-3, 1e-3, 1e-7, 150) is None


def test_the_scatter_of_the_quadratures_own_points_counts_as_a_standard_error():
    record = {"quadrature": {"value": 1.0e-6, "error": 3e-8}, "scatter": 3e-8}
    verdicts = [
        audit(record | {"fresh": {"value": x, "error": 1e-9, "ess": 4e3}}) for x in (9e-7, 7e-7)
    ]
    assert [verdict["agree"] for verdict in verdicts] == [True, False]


def test_chance_alone_does_not_fail_a_small_sample(monkeypatch):
    member = model().reference()
    integral = integrate(member, member.windows(TARGET["keyholes"]))
    # It is the same for every seed.
    monkeypatch.setattr(confirmation, "integrate_any_drift", lambda *_: integral)
    records = [confirm(member, TARGET, seed, 64) for seed in range(10)]
    assert all(audit(record)["agree"] is None for record in records)
