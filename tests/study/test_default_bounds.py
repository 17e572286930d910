"""The default study's numbers, from the target `bounds` as a user runs it."""

import pytest

from check_values import BOUNDS, REFERENCE, SEASONAL, close
from ipbox.report.rows import RESULT_COLUMNS
from support import KEYHOLES, Folder

pytestmark = pytest.mark.end_to_end


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("default"))
    folder.run("bounds")
    return folder


def test_the_check_values(study):
    results = study.frame("impact_probability", "keyhole", "case")
    for keyhole, case, which, expected in BOUNDS:
        assert results.loc[(keyhole, case), f"ip_{which}"] == close(expected)
        assert results.loc[(keyhole, case), "ip_reference"] == close(REFERENCE[keyhole])
    assert 0 < results.loc[("2036", "fixed-obliquity"), "ip_min"] < 1e-30


def test_each_maximum_is_within_a_percent_of_its_ceiling(study):
    results = study.frame("impact_probability", "keyhole", "case")
    assert (results.ip_ceiling / results.ip_max).between(1, 1.01).all()
    assert list(study.frame("impact_probability")) == RESULT_COLUMNS
    assert results.ip_orbit.isna().all()
    assert set(results.gap) == {"closed"}
    for keyhole, case, _, expected in BOUNDS:
        assert results.ip_ceiling[keyhole, case] > expected


def test_the_ladder_of_assumptions(study):
    ladder = study.frame("assumptions", "keyhole", "case")
    results = study.frame("impact_probability", "keyhole", "case")
    assert ladder.ip_max.equals(results.ip_max)
    assert (ladder.ip_max < ladder.ip_any_shape).all()
    assert (ladder.ip_any_shape <= ladder.ip_any_dependence).all()
    assert 6.10e-5 < ladder.ip_any_shape["2036", "free"] < 1.03 * 7.41e-5


def test_the_seasonal_term_and_the_models_error(study):
    rows = study.frame("assumptions", "keyhole", "case")
    for name in KEYHOLES:
        row, (reference, most, reached, trial) = rows.loc[name, "free"], SEASONAL[name]
        assert row.ip_reference_seasonal == pytest.approx(reference, rel=0.005)
        assert row.ip_max_seasonal == pytest.approx(most, rel=0.005)
        assert reached <= row.ip_model_error <= 1.25 * trial
    assert set(rows.ip_max_seasonal_status) == {"confirmed"}
    assert (rows.ip_ceiling < rows.ip_max_seasonal).all()


def test_the_total_is_not_the_sum_of_the_bounds(study):
    free = study.frame("impact_probability", "case", "keyhole").loc["free"]
    parts = free.drop("total")
    assert parts.ip_max.max() < free.ip_max["total"] < 0.9 * parts.ip_max.sum()
    assert free.ip_reference["total"] == close(parts.ip_reference.sum())
