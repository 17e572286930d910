"""The first screen and the terminal claim only what their findings support.

No type checker reads the templates, so between them these tests should reach every sentence.
"""

import re
from dataclasses import replace
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest

from ipbox.model.joint import Correlation
from ipbox.model.settings import DIFFERS
from ipbox.report.facts import Chances
from ipbox.report.page import terminal_table
from ipbox.report.rows import result_row
from ipbox.report.screen_figures import draw_answer, draw_why
from ipbox.results.findings import (
    CLOSED,
    NEGLIGIBLE,
    Answer,
    Body,
    Ceiling,
    Drift,
    DriftRange,
    Impact,
    MembersProbability,
    Place,
    RangeKind,
    Result,
)
from made_up_findings import (
    PROFILE,
    SCAN,
    default_settings,
    findings,
    page,
    page_text,
    printed,
    result,
    screen,
    with_answer,
)


def test_it_opens_with_the_asteroid_and_then_three_numbers():
    study = findings(result("2041-10-18"), scan=SCAN)
    impacts = (Impact("2041-10-18", "2041-10-18", 123.4),)
    text = screen(replace(study, profile=replace(PROFILE, impacts=impacts)))
    assert re.match(
        r"Impact risk: k Orbit observed up to 2026-01-20 Possible impact 2041-10-18 "
        r"Size 180 m \(150 m to 210 m\) Energy about 120 megatons of TNT "
        r"Probability of hitting the Earth by the end of 2125 From the orbit alone 1 in 5,000 .* "
        r"Our best estimate 1 in 2,000 .* At most 0.31% 1 in 320 ",
        text,
    )
    assert len(text.split()) < 300
    assert "paper's model makes" not in text
    assert printed(study).splitlines()[1:] == [
        "  from the orbit alone   1 in 5,000",
        "  our best estimate      1 in 2,000",
        "  at most                0.31%",
    ]


def test_without_a_page_the_terminal_has_its_notes_too():
    study = findings(result(), scan=SCAN)
    assert "The scan covered" in printed(study, has_page=False)
    assert "The scan covered" not in printed(study) + screen(study)
    assert "The scan covered" in page_text(study)


def test_where_the_drift_decides():
    text = screen(findings(result()))
    assert "can carry it to a keyhole" in text
    assert "the spin axis matters most" in text
    assert "allowance for heat" not in text
    assert "allowance for heat" in screen(findings(result(), small=4e-3))


def test_where_the_orbit_decides():
    row = result(least=0.99e-3, orbit=0.995e-3)
    text = screen(findings(row, model_error=1.11e-3))
    assert "The orbit." in text
    assert "Its size and spin would tell little" in text
    assert "The orbit." not in screen(findings(row, model_error=3e-3))
    assert "The orbit." in screen(findings(row, model_error=3e-3, any_drift=1.11e-3))


def test_a_certain_impact():
    study = findings(result(least=1.0, most=1.0, orbit=1.0), shape=1, dependence=1, model_error=1.1)
    all_outside = Ceiling(0.99999, 0.0, 1.0, unfound=1e-3, outside=1.0)
    text = screen(replace(with_answer(study, ceiling=all_outside), scan=SCAN))
    assert "loose" not in text
    assert "The asteroid hits, whatever it is made of" in text
    assert re.search("alone 100% .* estimate 100% .* At most 100% ", text)


@pytest.mark.parametrize("most", [0.0, 1.7e-93])
def test_only_the_headline_rules_an_impact_out(most):
    row = result(most=most, gap=NEGLIGIBLE if most else CLOSED)
    for study in [
        findings(row, model_error=2.5e-2),
        findings(row, model_error=1e-10, small=1e-8),
        findings(row, model_error=1e-10, scan=replace(SCAN, ip_unfound=0.0), outside=1e-8),
        findings(row, model_error=1e-10, scan=SCAN, outside=0.0),
    ]:
        assert not re.search(r"ruled out|\bnil\b|excluded", page_text(study) + printed(study))
    assert "Only the paper's model makes the risk vanish" in page_text(
        findings(row, model_error=0.1)
    )
    assert "is ruled out" in screen(findings(row, model_error=1e-10))


def test_nothing_under_the_least_probability_is_shown():
    text = page_text(findings(result(least=7.33e-135, most=1e-40, orbit=0.0), model_error=1e-30))
    assert "At most under 1e-12" in text
    assert not re.search(r"\d\.\d+e-(1[3-9]|[2-9]\d|\d{3})|1e-290", text)


@pytest.mark.parametrize(
    ("unfound", "outside", "advice"),
    [
        (4e-3, 1e-6, "least_probability: 1.0e-08, zeta_km: [-1000.0, 1000.0]"),
        (4e-5, 0.5, "beyond the scan's range"),
    ],
)
def test_a_headline_that_is_mostly_an_estimate_says_what_to_run(unfound, outside, advice):
    study = findings(result(), scan=replace(SCAN, ip_unfound=unfound), outside=outside)
    assert advice in unescape(page(study))  # as it must be typed
    assert advice in printed(study)
    assert "is loose" not in screen(findings(result(), scan=SCAN))


def test_a_headline_far_above_every_member_found_names_the_highest():
    study = findings(result(), model_error=0.5)
    reached = replace(study.answer.reached, value=0.033)
    loose = with_answer(study, reached=reached)
    for text in screen(loose), printed(loose):
        assert "may be loose here: the highest value found is 3.3%" in text
    assert "loose" not in screen(with_answer(study, reached=replace(reached, value=0.1)))
    assert "loose" not in screen(with_answer(study, reached=None))
    assert "loose" not in screen(replace(loose, scan=replace(SCAN, folds=("2050-01-01",))))


def test_a_scan_without_an_estimate_says_so():
    study = findings(result(), scan=replace(SCAN, ip_unfound=None, least_probability=None))
    assert "missed are not counted" in screen(study)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"asteroid": {"eccentricity": 0.9}}, "this orbit has 0.9"),
        ({"model_error": 1.2}, "does not hold every solution"),
        ({"solution": {"measured": [-50, 5], "slopes": None}}, "the bounds do not use that"),
        ({"evidence": {"a2": -5, "sigma": 1, "least_likelihood": 0.1}}, "given the measured drift"),
    ],
)
def test_a_warning_is_never_folded_away(settings, words):
    study = findings(result(), settings=settings)
    assert words in screen(study)
    assert words in printed(study)
    assert words not in page_text(findings(result()))


def test_correlated_samples_are_said_with_what_the_headline_makes_of_them():
    pairs = (Correlation("fit.csv", "diameter_m", "geometric_albedo", -0.83),)
    text = screen(with_answer(findings(result()), correlations=pairs))
    assert re.search("fit.csv, the diameter and the albedo are correlated .*as independent", text)
    text = screen(with_answer(findings(result(), any_drift=2e-3), correlations=pairs))
    assert "holds for any drift, so it allows for that" in text
    assert "as independent" not in text


def test_a_fold_is_said_beside_the_numbers_and_nothing_is_ruled_out_there():
    scan = replace(SCAN, ip_unfound=0.0, folds=("2050-02-12",))
    study = findings(result(most=0.0), model_error=1e-10, scan=scan, outside=0.0)
    for text in screen(study), printed(study):
        assert "turn back close to the Earth on 2050-02-12" in text
        assert "ruled out" not in text
    assert "ruled out" in screen(replace(study, scan=replace(scan, folds=())))


def test_a_best_estimate_above_the_headline_is_explained():
    study = with_answer(findings(result()), direct=MembersProbability(0.1, 1e-4, Drift.SPHERE))
    assert "The reference lies outside the study's ranges" in screen(study)


def test_the_moon_has_a_line_of_its_own_before_the_explanations():
    def text(moon, unmeasured=()):
        study = findings(result(), scan=SCAN)
        dates = {"2031-01-01": 1e-4, "2032-12-22": 0.04}
        listed = [{"date": day, "ip_orbit": ip, "ip_covariance": ip} for day, ip in dates.items()]
        listing = {"moon": listed, "unmeasured_on_moon": [{"date": day} for day in unmeasured]}
        study = replace(study, answers=[study.answer, *moon], listing=listing)
        return screen(study).partition("What decides it")[0], printed(study)

    direct = MembersProbability(0.0431, 0.0, Drift.SPHERE)
    moon = Answer(Body.MOON, "free", 2, Ceiling(0.0441, 0.0, 1.0), 0.0418, direct)
    for shown in text([moon]):
        assert (
            "It may hit the Moon, on 2032-12-22 or on another date: 4.2% from the orbit alone, "
            "4.3% by our best estimate, and at most 4.5%."
        ) in shown
    for shown in text([replace(moon, ceiling=None, direct=None, reason="why")]):
        assert "alone, and no bound can be given: why." in shown
    for shown in text([], ["2040-05-06"]):
        assert "the Moon whose edges it could not measure, on 2040-05-06. Its probability" in shown
    assert "Moon" not in "".join(text([]))


def test_no_keyhole_is_an_answer_too():
    nothing = Answer(Body.EARTH, "free", 0, Ceiling(0.0, 0.0, 0.0, 8e-5, 1e-6))
    settings = default_settings() | {"keyholes": []}
    study = replace(findings(result(), scan=SCAN), settings=settings, answers=[nothing], results=[])
    for text in screen(study), printed(study):
        assert "no keyhole likelier than 1 in 10 million. It is a search" in text
        assert re.search("most +1 in 12,000", text)


def test_withheld_bounds_give_no_number():
    failed = Result(
        "b", "free", Place(1, 1), None, ip_covariance=0.5, verdict=DIFFERS, reason="why"
    )
    study = findings(result("a", ip_covariance=2e-4), failed, Result("total", "free", None, None))
    assert "No bound on the whole risk can be given: for b, why." in screen(study)
    assert "At most not known" in screen(study)
    assert "under 1e-12" not in screen(study) + printed(study)
    assert result_row(failed)["ip_max"] is result_row(failed)["ip_orbit"] is None


def test_the_seasonal_reference_stands_in_for_the_direct_estimate_only_for_a_large_body():
    assert "Our best estimate 1 in 2,000" in screen(with_answer(findings(result()), direct=None))
    small = with_answer(findings(result(), small=0.1), direct=None)
    assert "Our best estimate not known" in screen(small)


def test_an_impact_in_the_past_comes_first_and_is_not_a_present_risk():
    study = findings(result("2020-11-02", past=("2020-11-02",)), scan=SCAN)
    for text in screen(study), printed(study):
        assert text.index("lies in the past, before 2026-02-01") < text.index("Probability of")
    assert "in the past" not in page_text(findings(result(), scan=SCAN))


def test_the_impact_that_matters_most_is_still_to_come():
    rows = result("old", past=("old",)), result("new", most=1e-5), result("total", past=("old",))
    assert "Main possible impact new" in screen(findings(*rows))


def test_a_later_case_is_named_only_if_it_allows_more():
    def text(most):
        study, later = findings(result()), findings(result(most=most)).answer
        return screen(replace(study, answers=[study.answer, replace(later, case="later")]))

    assert "in the case “free”" in text(2e-3)
    assert "The case “later” allows up to 0.6%." in text(2e-3)
    assert "The case “later”" not in text(5e-4)


def test_the_page_needs_no_other_file_and_names_stay_text():
    name, tags, texts = "<script>$x & 1e-3", [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    study = findings(result(name, past=(name,)))
    parser.feed(page(study, name, files={"answer.csv"}))
    assert not {"script", "link"} & {tag for tag, _ in tags}
    assert [attributes["href"] for tag, attributes in tags if tag == "a"] == ["tables/answer.csv"]
    assert {attributes["src"] for _, attributes in tags if "src" in attributes} == {
        "data:image/png;base64,cG5n"
    }
    assert {name, "16,194 km"} <= set(texts)
    # A sentence that the two share is escaped once on the page, and not at all in the terminal.
    assert f"The impact of {name} lies" in screen(study)
    assert f"The impact of {name} lies" in printed(study)


def test_no_words_decide_anything():
    """A name or a reason may say whatever a note would."""
    plain, odd = result(), result(reason=result_row(result(gap=NEGLIGIBLE))["note"] + " minor: §")
    assert page_text(findings(odd)) == page_text(findings(plain))


def test_a_printed_table_of_many_keyholes_is_cut_to_the_highest():
    rows = [result(f"k{i}", most=1e-5 * (i + 1)) for i in range(70)]
    text = "\n".join(terminal_table([*rows, result("total", most=0.1)], []))
    assert text.endswith("These are the highest of 71 rows.")
    assert re.findall(r"(?m)^k(\d+) ", text) == [*map(str, range(69, 10, -1))]


def test_the_figure_has_every_known_number_on_one_axis():
    (ax,) = draw_answer(Chances(None, 1e-40, 0.01, 0.1, None)).axes
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "Best estimate",
        "Highest found",
        "At most",
    ]
    places = [line.get_xdata()[0] for line in ax.lines if line.get_marker() != "None"]
    assert places == pytest.approx([-12, -2, -1])
    assert [text.get_text() for text in ax.texts] == ["under 1e-12", "1%", "10%"]


@pytest.mark.parametrize(
    ("peak", "is_partial", "remark"),
    [(0.2, False, None), (0.0, False, "No drift"), (0.0, True, "Keyholes without bounds")],
)
def test_an_empty_picture_of_why_gives_its_reason(peak, is_partial, remark):
    a2 = np.linspace(-50, 50, 101)
    curves = [{"body": "Earth", "a2": x, "chance": peak * np.exp(-(x**2))} for x in a2]
    ranges = [DriftRange(RangeKind.REFERENCE, -20, -10), DriftRange(RangeKind.FAMILY, -40, 40)]
    upper = draw_why(curves, ranges, {"k": 0.0}, is_partial).axes[0]
    remarks = [text.get_text() for text in upper.texts]
    assert remarks[0].startswith(remark) if remark else (remarks, len(upper.lines)) == ([], 1)
