"""A published table is read in any usual form, and its objects are found however they are spelt."""

import json

import pytest

from ipbox.errors import InputError
from ipbox.inputs.risk_list import read_risk_list
from ipbox.inputs.solution import Designation
from support import needs_files, real


def read(tmp_path, text):
    (tmp_path / "list.txt").write_text(text)
    return read_risk_list(tmp_path / "list.txt")


@pytest.mark.parametrize(
    "text",
    [
        "des,ip\n2024 YR4,2.5e-3",
        "A caption\nDesignation;Probability\n2024YR4;0,0025",
        "Object\tIP (%)\n(2024 YR4)\t0.25",
        "| name | impact probability |\n|---|---|\n| K24Y04R | 0.25% |",
        "# object ip\n2024_yr4 1/400",
        "asteroid,IP max,IP cum\n2024-YR4,1e-3,1 in 400",
        "des,date,ip\n2024  YR₄,2032-12-22.59,2e-3\n2024YR4,2047-12-22.12,5e-4",
        json.dumps({"count": "1", "data": [{"des": "2024 YR4", "ip": "0.0025", "h": None}]}),
    ],
)
def test_every_form_gives_the_same_object(tmp_path, text):
    risk_list = read(tmp_path, text)
    (published,) = risk_list.objects
    assert (published.probability, published.magnitude) == (pytest.approx(0.0025), None)
    assert risk_list.places_of(Designation.from_text("2024 YR4")) == [0]
    assert risk_list.places_of(Designation.from_text("2024 YR40")) == []


def test_a_number_a_name_or_a_designation_is_enough_but_none_may_differ(tmp_path):
    risk_list = read(tmp_path, "des,fullname,ip\n101955,101955 Bennu (1999 RQ36),5.7e-4")
    for text in ("101955", "A1955", "bennu", "1999RQ36"):
        assert risk_list.places_of(Designation.from_text(text)) == [0]
    for text in ("1999", "Apophis", "99942 Bennu", ""):
        assert risk_list.places_of(Designation.from_text(text)) == []


def test_an_empty_probability_is_missing_and_not_zero(tmp_path):
    first, second = read(tmp_path, "des,ip,h\n2013 RZ53,,31.150\n2024 YR4,0,").objects
    assert (first.probability, first.magnitude, second.probability) == (None, 31.15, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("des,ps\n2024 YR4,-3", "found no header"),
        ("des,ip\n", "lists no object"),
        ("des,ip\n2024 YR4,3.1", "line 2: the probability is '3.1'"),
        ("des,ip\n2024 YR4,1 in 0", "line 2: the probability"),
        ("des,ip\n2024 YR4,high", "line 2: the probability is 'high'"),
        ("des ip\n2024 YR4 0.01", "line 2: found 3 cells"),
        ("des,ip\n,0.01", "line 2: this row has no designation"),
        ("des,ip,h\n2024 YR4,0.01,99", "line 2: H is '99'"),
        ("des,ip\n2024 YR4,0.01\nK24Y04R,0.01", "line 3: 'K24Y04R' is listed twice"),
        ('{"error": "none"}', "expected Sentry's summary"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@needs_files
def test_sentrys_impacts_add_up_to_its_summary():
    summary = read_risk_list(real("sentry_summary_2026-02.csv"))
    impacts = read_risk_list(real("sentry_2026-02.csv")).objects
    assert (len(summary.objects), len(impacts)) == (2066, 3)
    for added in impacts:
        (place,) = summary.places_of(added.designation)
        assert added.probability == pytest.approx(summary.objects[place].probability, rel=1e-3)
        assert added.last_year == summary.objects[place].last_year
