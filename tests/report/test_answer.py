"""The summary's sentences, its page and its figure, from made-up result tables."""

import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from ipbox.errors import AuditError
from ipbox.model.settings import DIFFERS
from ipbox.report import answer_figures as bounds
from ipbox.report.answer import Findings, printed, sections
from ipbox.report.article import sensitivity_table
from ipbox.report.formats import length, position
from ipbox.report.page import page
from ipbox.report.result_table import result_table
from ipbox.report.rows import ladder_row, result_row
from ipbox.results.audit import CLOSED, CONFIRMED, NEGLIGIBLE, ZERO
from ipbox.results.bounds import with_ladders
from ipbox.results.findings import (
    Bounds,
    Coverage,
    Estimate,
    Observations,
    Place,
    Position,
    Result,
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
    own = Bounds(*map(estimate, [(least + most) / 2, least, most]), 1.0101 * most, gap)
    return Result(keyhole, "free", Place(1e4, 1.61936e7), own, ip_orbit=orbit, **more)


def confirmed(value):
    return {"parameters": {}, "quadrature": {"value": value, "error": 1e-4 * value}}


def ladder(results, shape=1.5, dependence=6, model_error=None, small=0.0, factor=2.0):
    maxima = {own.keyhole: own.bounds.most.value for own in results if own.bounds}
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


def said(found):
    return " ".join(sentence for answer in sections(found).values() for sentence in answer)


def test_where_the_physics_decides():
    text = said(findings(result()))
    assert "With the seasonal term they give 1.10e-03 and 5.00e-04" in text
    assert "The physics." in text
    assert "If the spin axis had its reference" in text
    assert "albedo" not in text


def test_where_the_orbit_decides():
    row = result(least=0.99e-3, orbit=0.995e-3)
    text = said(findings(row, model_error=1.11e-3))
    assert "The orbit." in text
    assert "More astrometry" in text
    assert "The orbit." not in said(findings(row, model_error=3e-3))


def shown(found):
    texts, parser = [], HTMLParser()
    parser.handle_data = texts.append
    parser.feed(
        page("k", found, [], {"bounds": b"", "observations": b""}, {}).partition("<main")[2]
    )
    return " ".join(" ".join(texts).split())


def test_the_page_leads_with_both_ceilings():
    assert re.search(
        r"given keyholes is at most 1.02 . 10 .3 1 in 990 under the paper's model "
        r"3.00 . 10 .3 1 in 330 allowing for the model's error",
        shown(findings(result())),
    )


def test_after_a_scan_both_include_what_it_did_not_find_and_are_called_estimates():
    text = shown(findings(result(), scan=SCAN))
    assert re.search(r"2125 is estimated to be at most 1.06 . 10 .3 .* 3.0[89] . 10 .3", text)
    assert "are an estimate for keyholes that the scan did not find" in text
    assert "beyond the scan" not in text
    text = shown(findings(result(), scan=replace(SCAN, outside=0.0234, unmeasured=2)))
    assert "about 2% of the asteroids pass there" in text
    assert "count in that: 2" in text
    unknown = replace(SCAN, ip_unfound=None, least_probability=None)
    assert "through the keyholes found is at most 1.02" in shown(findings(result(), scan=unknown))


@pytest.mark.parametrize("most", [0.0, 1.7e-93])
def test_only_the_second_ceiling_rules_an_impact_out(most):
    row = result(most=most, gap=NEGLIGIBLE if most else CLOSED)
    text = shown(findings(row, model_error=2.5e-2))
    assert not re.search(r"ruled out|\bnil\b|exact|excluded|No asteroid", text)
    assert "Only the paper's model makes their risk vanish" in text
    assert "are ruled out" in shown(findings(row, model_error=1e-10))
    assert "only where the band holds" in shown(findings(row, model_error=1e-10, small=0.2))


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
    assert sections(findings(result(), **rungs))["Which assumption costs most?"][0] == costliest


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"small": 0.1234}, "up to 12.4% of a member's bodies"),
        ({"eccentricity": 0.9}, "this orbit has 0.9"),
        ({"factor": 1.2}, "does not hold every solution"),
    ],
)
def test_the_page_says_where_the_band_fails(setting, words):
    assert words in shown(findings(result(), **setting))
    assert words not in shown(findings(result()))


@pytest.mark.parametrize(
    ("ceiling", "passed_by"), [(0.9e-3, "ip_max of"), (1.05e-3, "ip_max_seas")]
)
def test_a_maximum_above_the_second_ceiling_stops_the_run(ceiling, passed_by):
    with pytest.raises(AuditError, match=passed_by):
        ladder([result()], model_error=ceiling)


def test_no_keyhole_is_an_answer_too():
    text = said(Findings([], 0.2, SCAN))
    assert "no keyhole up to the end of 2125 with a probability above 1.0e-07" in text
    assert "not 0: what lies below is estimated at 4.00e-05" in text
    assert "no keyhole" in bounds.draw_bounds([]).axes[0].texts[0].get_text()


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
    parser.feed(page(name, findings(result(name)), [name], {"bounds": b"png"}, {"seed": 1}))
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    assert [own["src"] for _, own in tags if "src" in own] == ["data:image/png;base64,cG5n"]
    assert {name, "16,194 km"} <= set(texts)


@pytest.mark.parametrize(
    ("metres", "text"),
    [(1.61936e7, "16,194 km"), (616.16, "616.16 m"), (2.25, "2.25 m"), (0.0321, "3.21 cm")],
)
def test_lengths(metres, text):
    assert length(metres) == text


def test_a_position_resolves_its_keyhole():
    assert position(47452.27013, 2.49) == "47,452.2701 km"
    assert position(-0.1, 1.4e7) == "0 km"


@pytest.mark.parametrize("count", [2, 300])
def test_the_figure_shows_every_keyhole_even_with_a_minimum_of_zero(count):
    maxima = np.geomspace(1e-3, 1e-10, count)
    rows = [result(f"k{i}", most=most, orbit=most / 3) for i, most in enumerate(maxima)]
    rows = [*rows[::-1], result("total", most=2e-2)]
    figure = bounds.draw_bounds(ladder(rows))
    bars = [
        segment[:, 0]
        for ax in figure.axes
        for own in ax.collections
        if own.get_label() == "minimum to maximum"
        for segment in own.get_segments()
    ]
    assert [bar[1] for bar in bars] == pytest.approx(np.log10([2e-2, *maxima]))
    assert all(figure.axes[0].get_xlim()[0] < bar[0] < bar[1] for bar in bars)
    assert figure.axes[0].get_yticklabels()[0].get_text() == "total"
    assert figure.get_figheight() < 9


def test_a_missing_value_is_an_empty_cell_and_never_a_small_one():
    failed = Result(
        "b", "free", Place(1, 1), None, ip_covariance=0.5, verdict=DIFFERS, reason="why"
    )
    found = findings(result("a", ip_covariance=2e-4), failed, Result("total", "free", None, None))
    assert "1e-290" not in shown(found) + " ".join(printed(found, []))
    assert "No bound on the whole risk can be given. For b, why." in shown(found)
    assert result_row(failed)["ip_max"] is result_row(failed)["ip_orbit"] is None
    assert "<1e-290" in result_table([result(orbit=0.0)]).text()
    assert len(bounds.draw_bounds(found.results).axes[0].get_yticklabels()) == 3


def test_no_words_decide_anything():
    """A name or a reason may say whatever a note would."""
    plain, odd = result(), result(reason=result_row(result(gap=NEGLIGIBLE))["note"] + " minor: §")
    assert shown(findings(odd)) == shown(findings(plain))


def test_the_ceiling_is_not_claimed_for_a_reference_outside_the_family():
    inside, *_ = findings(result()).sensitivities
    assert "ceiling holds for each" in sensitivity_table([inside]).text()
    text = sensitivity_table([inside, replace(inside, is_inside=False)]).text()
    assert "holds for each" not in text
    assert "does not cover a reference that lies outside its family: Diameter" in text


def test_without_sensitivities_no_measurement_is_called_useless():
    found = replace(findings(result()), sensitivities=())
    assert "Which variable matters most?" not in sections(found)


def test_an_impact_in_the_past_comes_first_and_is_not_a_present_risk():
    found = findings(result("2020-11-02", past=("2020-11-02",)), scan=SCAN)
    for text in shown(found), " ".join(printed(found, [])):
        assert text.index("lies in the past, before 2026-02-01") < text.index("was estimated to be")
    assert "in the past" not in shown(findings(result(), scan=SCAN))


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
        own = Observations((coarse, fine), spins, orbit_sigma_km)
        return shown(replace(findings(result(), scan=SCAN), observations=own))

    assert "family's member, measure the place along the line to 10 km, or 0.1" in text(0.91)
    assert "at least 89%" in text(0.899)
    assert "already excludes a prograde spin" in text(0.91)
    assert "Keyholes that the scan did not find would remain" in text(0.91)
    assert "A2 alone will not do" in text(0.91, 50)
    assert "A2 alone" not in text(0.91, 5)
