"""The summary claims only what its findings support. The findings here are made up.

No type checker reads the templates, so between them these tests should reach every sentence.
"""

import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from ipbox.errors import AuditError
from ipbox.model.settings import DIFFERS
from ipbox.report.answer_figures import draw_bounds
from ipbox.report.facts import Findings
from ipbox.report.formats import length, odds, position, rounded_up
from ipbox.report.page import summary_page, terminal_summary
from ipbox.report.rows import ladder_row, result_row
from ipbox.report.study_tables import result_table, sensitivity_table
from ipbox.results.bounds import with_ladders
from ipbox.results.findings import (
    CLOSED,
    CONFIRMED,
    NEGLIGIBLE,
    ZERO,
    Bounds,
    Coverage,
    Estimate,
    MembersHazard,
    Observations,
    Place,
    Position,
    Result,
    Risk,
    Seasonal,
    Sense,
    Sensitivity,
    Spin,
    SpinStatus,
    read_findings,
    write_findings,
)

SCAN = Coverage(1e-7, 1, 4e-5, 0, 0.0, -1e3, 1e3, -5.0, 5.0, 1.0, 2125, 3, 100)


def estimate(value):
    return Estimate(value, 1e-4 * value, CONFIRMED if value else ZERO)


def result(keyhole="k", least=0.0, most=1e-3, orbit=2e-4, gap=CLOSED, **more):
    bounds = Bounds(*map(estimate, [(least + most) / 2, least, most]), 1.0101 * most, gap)
    return Result(keyhole, "free", Place(1e4, 1.61936e7), bounds, ip_orbit=orbit, **more)


def confirmed(value):
    return {"parameters": {}, "quadrature": {"value": value, "error": 1e-4 * value}}


def ladder(results, shape=1.5, dependence=6, model_error=None, small=0.0, factor=2.0):
    maxima = {row.keyhole: row.bounds.most.value for row in results if row.bounds}
    records = [
        {"keyhole": name, "case": "free", "model_error": factor, "small_body_share": small}
        | {"ip_any_shape": shape * most, "ip_any_dependence": dependence * most}
        | {"ip_model_error": 3 * most if model_error is None else model_error}
        for name, most in maxima.items()
    ]
    seasonal = [
        {
            "keyhole": name,
            "reference": confirmed(most / 2),
            "maxima": {"free": confirmed(1.1 * most)},
        }
        for name, most in maxima.items()
    ]
    return with_ladders(results, records, seasonal)


def findings(*results, eccentricity=0.2, scan=None, **rungs):
    fixed = {"diameter_m": 0.6, "cos_obliquity": 0.2, "geometric_albedo": 1.0}
    sensitivities = [
        Sensitivity(
            results[0].keyhole, "free", name, estimate(0.0), estimate(1e-3 * share), share, True
        )
        for name, share in fixed.items()
    ]
    return Findings(ladder(results, **rungs), eccentricity, scan, sensitivities, as_of="2026-02-01")


def page_text(study):
    """What a reader sees on the page, with a space wherever a tag stood."""
    page = summary_page("k", study, [], {"bounds": b"", "observations": b""}, {})
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed(page.partition("<main")[2])
    return " ".join(" ".join(texts).split())


def page_words(study):
    """The same, with each power of ten written back as in the terminal."""
    power = r" \N{MULTIPLICATION SIGN} 10 \N{MINUS SIGN}(\d+)(?: (?=[,.]))?"
    return re.sub(power, lambda match: f"e-{int(match[1]):02}", page_text(study))


def printed(study):
    return "\n".join(terminal_summary(study, []))


def test_where_the_physics_decides():
    text = page_words(findings(result()))
    assert "With the seasonal term they give 1.10e-03 and 5.00e-04" in text
    assert "The physics." in text
    assert "If the spin axis had its reference" in text
    assert "Next comes the diameter, with 6.00e-04." in text
    assert "albedo" not in text


def test_where_the_orbit_decides():
    row = result(least=0.99e-3, orbit=0.995e-3)
    text = page_words(findings(row, model_error=1.11e-3))
    assert "The orbit." in text
    assert "More astrometry" in text
    assert "The orbit." not in page_words(findings(row, model_error=3e-3))


def test_the_page_leads_with_both_ceilings():
    assert re.search(
        r"given keyholes is at most 1.02 . 10 .3 1 in 990 under the paper's model "
        r"3.00 . 10 .3 1 in 330 allowing for the model's error",
        page_text(findings(result())),
    )


def test_after_a_scan_both_include_what_it_did_not_find_and_are_called_estimates():
    text = page_text(findings(result(), scan=SCAN))
    assert re.search(r"2125 is estimated to be at most 1.06 . 10 .3 .* 3.0[89] . 10 .3", text)
    assert "are an estimate for keyholes that the scan did not find" in text
    assert "beyond the scan" not in text
    text = page_text(findings(result(), scan=replace(SCAN, outside=0.0234, unmeasured=2)))
    assert "about 2% of the asteroids pass there" in text
    assert "count in that: 2" in text
    unknown = replace(SCAN, ip_unfound=None, least_probability=None)
    assert "through the keyholes found is at most 1.02" in page_text(
        findings(result(), scan=unknown)
    )


@pytest.mark.parametrize("most", [0.0, 1.7e-93])
def test_only_the_second_ceiling_rules_an_impact_out(most):
    row = result(most=most, gap=NEGLIGIBLE if most else CLOSED)
    text = page_text(findings(row, model_error=2.5e-2))
    assert not re.search(r"ruled out|\bnil\b|exact|excluded|No asteroid", text)
    assert "Only the paper's model makes their risk vanish" in text
    assert "are ruled out" in page_text(findings(row, model_error=1e-10))
    assert "only where the band holds" in page_text(findings(row, model_error=1e-10, small=0.2))


@pytest.mark.parametrize(
    ("rungs", "costliest"),
    [
        ({"model_error": 9e-3}, "The model of the drift."),
        ({"shape": 1.1, "dependence": 6}, "The variables' independence."),
        ({"shape": 5, "dependence": 6}, "The distributions' shapes."),
        ({"shape": 1.1, "dependence": 1.1, "model_error": 1.2e-3}, "None costs much."),
    ],
)
def test_the_assumption_that_costs_most(rungs, costliest):
    assert f"Which assumption costs most? {costliest}" in page_text(findings(result(), **rungs))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"small": 0.1234}, "up to 12.4% of a member's bodies"),
        ({"eccentricity": 0.9}, "this orbit has 0.9"),
        ({"factor": 1.2}, "does not hold every solution"),
    ],
)
def test_the_page_says_where_the_band_fails(setting, words):
    assert words in page_text(findings(result(), **setting))
    assert words not in page_text(findings(result()))


@pytest.mark.parametrize(
    ("ceiling", "passed_by"), [(0.9e-3, "ip_max of"), (1.05e-3, "ip_max_seas")]
)
def test_a_maximum_above_the_second_ceiling_stops_the_run(ceiling, passed_by):
    with pytest.raises(AuditError, match=passed_by):
        ladder([result()], model_error=ceiling)


def test_no_keyhole_is_an_answer_too():
    text = page_words(Findings([], 0.2, SCAN))
    assert "no keyhole up to the end of 2125 with a probability above 1.0e-07" in text
    assert "not 0: what lies below is estimated at 4.00e-05" in text
    assert "estimated at 4.00e-05" in printed(Findings([], 0.2, SCAN))
    assert "no keyhole" in draw_bounds([]).axes[0].texts[0].get_text()


@pytest.mark.parametrize(("shape", "dependence"), [(0.9, 6), (1.5, 0.9), (3, 2)])
def test_a_ladder_that_is_out_of_order_stops_the_run(shape, dependence):
    with pytest.raises(AuditError, match="ip_any_"):
        ladder([result()], shape, dependence)


def test_a_ceiling_near_one_is_explained():
    assert "little is left to assume" in ladder_row(*ladder([result()], 900, 1000))["note"]
    assert not ladder_row(*ladder([result()]))["note"]


def test_the_page_needs_no_other_file_and_names_stay_text():
    name, tags, texts = "<script>$x & 1e-3", [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    study = findings(result(name, past=(name,)))
    parser.feed(summary_page(name, study, [name], {"bounds": b"png"}, {"seed": 1}))
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert sources == ["data:image/png;base64,cG5n"]
    assert {name, "16,194 km"} <= set(texts)
    # A sentence that the two share is escaped once on the page, and not at all in the terminal.
    assert f"The impact of {name} lies" in page_text(study)
    assert f"The impact of {name} lies" in printed(study)


@pytest.mark.parametrize(
    ("metres", "text"),
    [(1.61936e7, "16,194 km"), (616.16, "616.16 m"), (2.25, "2.25 m"), (0.0321, "3.21 cm")],
)
def test_lengths(metres, text):
    assert length(metres) == text


@pytest.mark.parametrize(
    ("ceiling", "number", "one_in"),
    [(1e-3, "1.00e-03", "1 in 1,000"), (1.0001e-3, "1.01e-03", "1 in 990"), (0.0, "0", "")],
)
def test_a_rounded_ceiling_is_still_a_ceiling(ceiling, number, one_in):
    assert rounded_up(ceiling) == number
    assert odds(ceiling) == one_in


def test_a_position_resolves_its_keyhole():
    assert position(47452.27013, 2.49) == "47,452.2701 km"
    assert position(-0.1, 1.4e7) == "0 km"


@pytest.mark.parametrize("count", [2, 300])
def test_the_figure_shows_every_keyhole_even_with_a_minimum_of_zero(count):
    maxima = np.geomspace(1e-3, 1e-10, count)
    rows = [result(f"k{i}", most=most, orbit=most / 3) for i, most in enumerate(maxima)]
    rows = [*rows[::-1], result("total", most=2e-2)]
    figure = draw_bounds(ladder(rows))
    bars = [
        segment[:, 0]
        for ax in figure.axes
        for lines in ax.collections
        if lines.get_label() == "minimum to maximum"
        for segment in lines.get_segments()
    ]
    assert [bar[1] for bar in bars] == pytest.approx(np.log10([2e-2, *maxima]))
    assert all(figure.axes[0].get_xlim()[0] < bar[0] < bar[1] for bar in bars)
    assert figure.axes[0].get_yticklabels()[0].get_text() == "total"
    assert figure.get_figheight() < 9


def test_a_missing_value_is_an_empty_cell_and_never_a_small_one():
    failed = Result(
        "b", "free", Place(1, 1), None, ip_covariance=0.5, verdict=DIFFERS, reason="why"
    )
    study = findings(result("a", ip_covariance=2e-4), failed, Result("total", "free", None, None))
    assert "1e-290" not in page_text(study) + printed(study)
    assert "No bound on the whole risk can be given. For b, why." in page_text(study)
    assert result_row(failed)["ip_max"] is result_row(failed)["ip_orbit"] is None
    assert "<1e-290" in result_table([result(orbit=0.0)]).text()
    assert len(draw_bounds(study.results).axes[0].get_yticklabels()) == 3


def test_no_words_decide_anything():
    """A name or a reason may say whatever a note would."""
    plain, odd = result(), result(reason=result_row(result(gap=NEGLIGIBLE))["note"] + " minor: §")
    assert page_text(findings(odd)) == page_text(findings(plain))


def test_the_ceiling_is_not_claimed_for_a_reference_outside_the_family():
    inside, *_ = findings(result()).sensitivities
    assert "ceiling holds for each" in sensitivity_table([inside]).text()
    text = sensitivity_table([inside, replace(inside, is_inside=False)]).text()
    assert "holds for each" not in text
    assert "does not cover a reference that lies outside its family: Diameter" in text


def test_without_sensitivities_no_measurement_is_called_useless():
    study = replace(findings(result()), sensitivities=())
    assert "Which variable matters most?" not in page_text(study)


def test_an_impact_in_the_past_comes_first_and_is_not_a_present_risk():
    study = findings(result("2020-11-02", past=("2020-11-02",)), scan=SCAN)
    for text in page_text(study), printed(study):
        assert text.index("lies in the past, before 2026-02-01") < text.index("was estimated to be")
    assert "in the past" not in page_text(findings(result(), scan=SCAN))


def test_findings_come_back_from_their_file_as_they_were(tmp_path):
    results = ladder([result("2020-11-02", past=("2020-11-02",), verdict=DIFFERS)])
    write_findings(tmp_path / "results.json", Result, results)
    assert read_findings(tmp_path / "results.json", Result) == results


def test_a_precision_is_promised_only_where_the_floor_allows_it():
    def text(floor, orbit_sigma_km=0.0):
        coarse, fine = Position(100, 1, 0.95, 0.92, 1, 0.8), Position(10, 0.1, 0.99, 0.95, 1, floor)
        spins = (
            Spin(Sense.PROGRADE, SpinStatus.EXCLUDED),
            Spin(Sense.RETROGRADE, SpinStatus.POSSIBLE, estimate(1e-3), 3e-3),
        )
        observations = Observations((coarse, fine), spins, orbit_sigma_km)
        return page_text(replace(findings(result(), scan=SCAN), observations=observations))

    assert "family's member, measure the place along the line to 10 km, or 0.1" in text(0.91)
    assert "at least 89%" in text(0.899)
    assert "already excludes a prograde spin" in text(0.91)
    assert "Keyholes that the scan did not find would remain" in text(0.91)
    assert "A2 alone will not do" in text(0.91, 50)
    assert "A2 alone" not in text(0.91, 5)


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (SpinStatus.NOT_IN_FAMILY, "has no prograde spin"),
        (SpinStatus.NO_FAMILY, "family of its own"),
    ],
)
def test_a_spin_without_bounds_gets_its_reason(status, words):
    chances = Position(10, 0.1, 0.99, 0.95, 1, 0.9)
    observations = Observations((chances,), (Spin(Sense.PROGRADE, status),), 0.0)
    assert words in page_text(replace(findings(result()), observations=observations))


def test_a_later_case_is_named_only_if_it_allows_more():
    def text(most):
        (first,), (later,) = ladder([result()]), ladder([result(most=most)])
        return page_words(Findings([first, replace(later, case="later")], 0.2))

    assert "in the case “free”, is at most" in text(2e-3)
    assert "The case “later” allows 2.03e-03 and 6.00e-03." in text(2e-3)
    assert "The case “later”" not in text(5e-4)


@pytest.mark.parametrize(("total", "words"), [(1.05e-3, "nearly all"), (1.2e-3, "1.00e-03")])
def test_the_highest_keyhole_is_named(total, words):
    lower = result("b", most=3e-4)
    lower = replace(lower, bounds=replace(lower.bounds, is_minor=True))
    text = page_words(findings(lower, result("a"), result("total", most=total)))
    assert f"Of the 2 keyholes, a alone can give {words}" in text
    assert "of the minor keyhole. The total includes it." in text


def test_no_seasonal_maximum_is_claimed_where_the_evidence_allows_none():
    (row,) = ladder([result()])
    row = replace(row, ladder=replace(row.ladder, seasonal=Seasonal(estimate(1e-4), None)))
    assert "no member was found that fits" in page_text(Findings([row], 0.2))


def test_palermo_values_add_up_as_powers_of_ten():
    def risk(keyhole, palermo, worst_palermo):
        worst = MembersHazard(1234.0, worst_palermo, CONFIRMED)
        known = {"energy_mt": 7.0, "palermo_orbit": palermo, "most": worst}
        return Risk(keyhole, "2026-02-01", 30.0, (), 1e-4, 0.5, 12.0, **known)

    study = findings(result("a"), result("b"), result("total", most=2e-3), scan=SCAN)
    text = page_text(replace(study, risks=[risk("a", 1.0, 1.5), risk("b", 1.0, 2.5)]))
    assert "the energy is 7 Mt, and the listed keyholes' cumulative Palermo value 1.30" in text
    assert "b alone can reach 2.50, with impactors of 1,230 Mt" in text


def test_many_keyholes_are_cut_to_the_highest_and_counted():
    rows = [result(f"k{i}", most=1e-5 * (i + 1)) for i in range(70)]
    study = findings(*rows, result("total", most=0.1))
    assert "The 55 lower keyholes are in the folder tables." in page_text(study)
    assert printed(study).endswith("Only the 60 highest of 71 rows are shown.")
    assert re.findall(r"^k(\d+) ", printed(study), re.MULTILINE) == [*map(str, range(69, 10, -1))]
