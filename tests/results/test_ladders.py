"""The ceilings are checked against the maxima, and a total stays in order with its keyholes."""

import pytest

from ipbox.errors import AuditError
from ipbox.model.settings import DIFFERS
from ipbox.report.rows import ladder_row
from ipbox.results.findings import Ceiling, Result, read_findings, write_findings
from ipbox.results.totals import shared_parts, with_ordered_bounds
from made_up_findings import ladder, result


@pytest.mark.parametrize(
    ("ceiling", "passed_by"), [(0.9e-3, "ip_max of"), (1.05e-3, "ip_max_seas")]
)
def test_a_maximum_above_the_second_ceiling_stops_the_run(ceiling, passed_by):
    with pytest.raises(AuditError, match=passed_by):
        ladder([result()], model_error=ceiling)


@pytest.mark.parametrize(("shape", "dependence"), [(0.9, 6), (1.5, 0.9), (3, 2)])
def test_a_ladder_that_is_out_of_order_stops_the_run(shape, dependence):
    with pytest.raises(AuditError, match="ip_any_"):
        ladder([result()], shape, dependence)


def test_a_ceiling_near_one_is_explained():
    assert "little is left to assume" in ladder_row(*ladder([result()], 900, 1000))["note"]
    assert not ladder_row(*ladder([result()]))["note"]


def test_findings_come_back_from_their_file_as_they_were(tmp_path):
    results = ladder([result("2020-11-02", past=("2020-11-02",), verdict=DIFFERS)])
    write_findings(tmp_path / "results.json", Result, results)
    assert read_findings(tmp_path / "results.json", Result) == results


def test_a_total_is_never_below_one_of_its_keyholes():
    rows = result("a", 2e-9, 0.073301), result("b", 0.0, 1e-6), result("total", 1e-9, 0.073268)
    a, b, total = (row.bounds for row in with_ordered_bounds(rows))
    assert total.most == a.most == rows[0].bounds.most
    assert total.reference == a.reference
    assert a.least == total.least == rows[2].bounds.least
    assert b == rows[1].bounds
    assert total.ceiling >= total.most.value


def test_the_totals_ceiling_is_at_most_the_sum_of_its_keyholes():
    ceilings = {
        ("a", "free"): Ceiling(6e-4, 1e-5, 0.1),
        ("b", "free"): Ceiling(4.3e-5, 1e-5, 0.5),
        ("total", "free"): Ceiling(6.93e-4, 1e-5, 0.4),
        ("a", "no total"): Ceiling(1.0, 0.0, 1.0),
    }
    lowered = shared_parts(ceilings)
    total = lowered["total", "free"]
    assert (total.model_error, total.small_bodies) == pytest.approx((6.43e-4, 2e-5))
    assert total.any_drift == lowered["b", "free"].any_drift == 0.4
    assert lowered["a", "no total"] == ceilings["a", "no total"]
