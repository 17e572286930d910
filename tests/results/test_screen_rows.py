"""The verdicts of a screen, their order, and its page, from made-up records."""

import os
import subprocess
from pathlib import Path

import pytest

from ipbox.inputs.risk_list import read_risk_list
from ipbox.report.screening import draw_screening, screening_page
from ipbox.results.screening import screening


def record(name, sigmas_per_a2=1e-3, effect=None, **changes):
    """A file whose strongest drift is 1000, so that by default its shift is one sigma."""
    reaches = [
        {"date": day, "gaps_km": [km, 0], "km_per_a2": [100, 0], "disc_km": 6378.137}
        for day, km in [("2020-01-01", 1e4), ("2040-01-01", 3e5)]
    ]
    usual = {"sigmas_per_a2": sigmas_per_a2, "fitted_a2": 0, "reaches": reaches, "fold_dates": []}
    return {
        "file": name,
        "full_name": name,
        "magnitude": None,
        "least_diameter_m": 37.76,
        "measured_a2": None,
        "warnings": [],
        "effect": usual | {"why_too_wide": None, "warnings": []} | (effect or {}),
        "failure": None,
    } | changes


def screened(records, tmp_path=None, table=None):
    if table:
        (tmp_path / "list.csv").write_text(table)
    risk_list = table and read_risk_list(tmp_path / "list.csv")
    return screening(records, risk_list, Path("/orbits"), 2100, "2026-01-01")


def test_each_verdict_in_its_place_with_a_command_where_a_study_can_help():
    wide = {"why_too_wide": "it is wide"}
    rows = screened(
        [
            record("no size", least_diameter_m=None),
            record("decided", 4.9e-5),
            record("decided and wide", 1e-5, wide),
            record("folded", 1e-6, {"fold_dates": ["2050-01-01"]}),
            record("wide", effect=wide),
            record("measured", 1e-6, measured_a2=(30, 2)),
            record("open", 5.1e-5),
        ]
    ).rows
    assert [(row.file, row.verdict, bool(row.command)) for row in rows] == [
        ("open", "study", True),
        ("measured", "drift measured", True),
        ("wide", "too wide", False),
        ("folded", "orbit decides", False),
        ("decided", "orbit decides", False),
        ("decided and wide", "orbit decides", False),
        ("no size", "unread", False),
    ]
    assert (rows[0].nearest_km, rows[0].nearest_date) == (pytest.approx(3e5), "2040-01-01")
    assert rows[0].nearest_with_drift_km == pytest.approx(2e5, rel=2e-3)
    assert rows[-1].drift_sigmas is None


def test_the_published_table_gives_the_range_the_order_and_a_missing_h(tmp_path):
    table = "des,ip,h,range\n2001 AA,0.5,,2050\n2002 BB,1e-9,31.15,2050-2122\n2003 CC,0.1,,\n"
    records = [record("2004DD"), record("K02B00B", 1e-5, least_diameter_m=None), record("2001AA")]
    findings = screened(records, tmp_path, table)
    first, second, unlisted = findings.rows
    assert (first.ip_least, first.ip_most) == pytest.approx((0.1587, 0.8413), abs=1e-3)
    assert second.drift_sigmas == pytest.approx(0.34, rel=0.01)
    assert second.command.endswith("--until 2100 --magnitude 31.15")
    assert "2122" in second.reason
    assert (unlisted.ip_published, unlisted.ip_most) == (None, None)
    assert findings.unmatched == ("2003 CC",)


def test_two_published_rows_of_one_object_are_both_left_out(tmp_path):
    (row,) = screened([record("433 Eros")], tmp_path, "des,ip\n433,0.1\nEros,0.2").rows
    assert row.ip_published is None
    assert "433 and Eros" in row.reason


@pytest.mark.parametrize("name", ["a b'; echo $(x) `y`", "<img src=x>", "-rf", "a\nb\udcff"])
def test_any_file_name_stays_text_in_the_command_and_on_the_page(name):
    findings = screened([record(name)])
    script = f"ipbox() {{ printf '%s' \"$4\"; }}; {findings.rows[0].command}"
    given = subprocess.run(["bash", "-c", script], capture_output=True, check=True).stdout
    assert given == os.fsencode(f"/orbits/{name}")
    assert screening_page(findings, b"", "1").encode().count(b"<img") == 1


def test_a_screen_without_one_usable_file_has_a_figure_and_a_page():
    findings = screened([record("x") | {"effect": None, "failure": "it is empty"}])
    draw_screening(findings).draw_without_rendering()
    assert "It is empty." in screening_page(findings, b"", "1")
