"""What folds away on the page claims only what its findings support."""

from dataclasses import replace

import numpy as np
import pytest

from ipbox.report.answer_figures import draw_bounds
from ipbox.report.study_tables import result_table, sensitivity_table
from ipbox.results.findings import (
    CONFIRMED,
    MembersHazard,
    Observations,
    Position,
    Result,
    Risk,
    Seasonal,
    Sense,
    Spin,
    SpinStatus,
)
from made_up_findings import (
    SCAN,
    estimate,
    findings,
    ladder,
    page_text,
    result,
    screen,
    with_answer,
)


def test_the_papers_model_and_the_sensitivities():
    text = page_text(findings(result()))
    assert "With the seasonal term, the maximum is 1.10e-03" in text
    assert "If the spin axis had its reference" in text
    assert "Next comes the diameter, with 6.00e-04." in text
    assert "albedo" not in text


@pytest.mark.parametrize(
    ("rungs", "costliest"),
    [
        ({"model_error": 9e-3}, "The model of the drift."),
        ({"model_error": 9e-3, "reached": 1.1e-3}, "The variables' independence."),
        ({"shape": 1.1, "dependence": 6}, "The variables' independence."),
        ({"shape": 5, "dependence": 6}, "The distributions' shapes."),
        ({"shape": 1.1, "dependence": 1.1, "model_error": 1.2e-3}, "None was shown to cost much."),
    ],
)
def test_an_assumption_is_blamed_only_for_what_was_reached_without_it(rungs, costliest):
    assert f"Which assumption costs most? {costliest}" in page_text(findings(result(), **rungs))


def test_it_says_which_argument_gave_the_headline():
    assert "for any drift. It assumes" in page_text(findings(result(), any_drift=2e-3))
    assert "for any drift. It assumes" not in page_text(findings(result()))
    study = with_answer(findings(result()), is_band_passed=True)
    assert "passed the ceiling over the band" in page_text(study)


@pytest.mark.parametrize("count", [2, 300])
def test_the_figure_shows_every_keyhole_even_with_a_minimum_of_zero(count):
    maxima = np.geomspace(1e-3, 1e-10, count)
    rows = [result(f"k{i}", most=most, orbit=most / 3) for i, most in enumerate(maxima)]
    rows = [*rows[::-1], result("total", most=maxima.sum())]
    figure = draw_bounds(ladder(rows))
    bars = [
        segment[:, 0]
        for ax in figure.axes
        for lines in ax.collections
        if lines.get_label() == "minimum to maximum"
        for segment in lines.get_segments()
    ]
    assert [bar[1] for bar in bars] == pytest.approx(np.log10([maxima.sum(), *maxima]))
    assert all(figure.axes[0].get_xlim()[0] < bar[0] < bar[1] for bar in bars)
    assert figure.axes[0].get_yticklabels()[0].get_text() == "total"
    assert figure.get_figheight() < 9


def test_the_ceiling_is_not_claimed_for_a_reference_outside_the_family():
    inside, *_ = findings(result()).sensitivities
    assert "ceiling holds for each" in sensitivity_table([inside]).text()
    text = sensitivity_table([inside, replace(inside, is_inside=False)]).text()
    assert "holds for each" not in text
    assert "does not cover a reference that lies outside its family: Diameter" in text


def test_without_sensitivities_no_measurement_is_called_useless():
    study = replace(findings(result()), sensitivities=())
    assert "Which variable matters most?" not in page_text(study)


def test_a_figure_and_a_table_without_bounds():
    assert "no keyhole" in draw_bounds([]).axes[0].texts[0].get_text()
    rows = [*ladder([result("a")]), *(Result(name, "free", None, None) for name in ("b", "total"))]
    assert len(draw_bounds(rows).axes[0].get_yticklabels()) == 3
    assert "<1e-290" in result_table([result(orbit=0.0)]).text()


def test_a_precision_is_promised_only_where_the_floor_allows_it():
    def study(floor, orbit_sigma_km=0.0):
        coarse, fine = Position(100, 1, 0.95, 0.92, 1, 0.8), Position(10, 0.1, 0.99, 0.95, 1, floor)
        observations = Observations((coarse, fine), (), orbit_sigma_km)
        return replace(findings(result(), scan=SCAN), observations=observations)

    promise = "would clear the listed impacts at least"
    assert f"within 10 km {promise} 9 times in 10" in screen(study(0.91))
    assert f"within 10 km {promise} 8 times" in screen(study(0.899))
    assert f"within 100 km {promise} 8 times" in screen(study(0.85))
    assert "the place along the line to 10 km (0.1 in A2" in page_text(study(0.91))
    assert "Keyholes that the scan did not find would remain" in page_text(study(0.91))
    assert "A2 alone will not do" in page_text(study(0.91, 50))
    assert "A2 alone" not in page_text(study(0.91, 5))


@pytest.mark.parametrize(
    ("known", "words"),
    [
        ([SpinStatus.NOT_IN_FAMILY], "has no prograde spin"),
        ([SpinStatus.NO_FAMILY], "family of its own"),
        ([SpinStatus.EXCLUDED], "already excludes a prograde spin"),
        (
            [SpinStatus.BAND_ONLY, None, 0.1, 0.125],
            "may allow one, and the listed keyholes' ceiling is 1.25e-01",
        ),
        ([SpinStatus.POSSIBLE, estimate(1e-3), 3e-3], "ceiling for large bodies is 3.00e-03"),
    ],
)
def test_what_is_said_of_a_sense_of_rotation(known, words):
    chances = Position(10, 0.1, 0.99, 0.95, 1, 0.9)
    observations = Observations((chances,), (Spin(Sense.PROGRADE, *known),), 0.0)
    assert words in page_text(replace(findings(result()), observations=observations))


@pytest.mark.parametrize(("total", "words"), [(1.05e-3, "nearly all"), (1.2e-3, "1.00e-03")])
def test_the_highest_keyhole_is_named(total, words):
    lower = result("b", most=3e-4)
    lower = replace(lower, bounds=replace(lower.bounds, is_minor=True))
    text = page_text(findings(lower, result("a"), result("total", most=total)))
    assert f"Of the 2 keyholes, a alone can give {words}" in text
    assert "checked the minor keyhole. The total includes it." in text


def test_no_seasonal_maximum_is_claimed_where_the_evidence_allows_none():
    study = findings(result())
    (row,) = study.results
    row = replace(row, ladder=replace(row.ladder, seasonal=Seasonal(estimate(1e-4), None)))
    assert "no member was found that fits" in page_text(replace(study, results=[row]))


def test_each_hazard_has_its_probability_and_size_and_palermo_values_add_as_powers_of_ten():
    def risk(keyhole, palermo, worst_palermo):
        worst = MembersHazard(1234.0, worst_palermo, CONFIRMED, 412.0)
        known = {"energy_mt": 7.0, "diameter_m": 60.0, "palermo_orbit": palermo, "torino_orbit": 1}
        known |= {"most": worst, "ip_at_palermo_max": 0.02}
        return Risk(keyhole, "2026-02-01", 30.0, (), 1e-4, 0.5, 12.0, **known)

    study = findings(result("a"), result("b"), result("total", most=2e-3), scan=SCAN)
    text = page_text(replace(study, risks=[risk("a", 1.0, 1.5), risk("b", 1.0, 2.5)]))
    assert (
        "Torino 1 and Palermo 1.00, for the orbit's probability of 1 in 10,000 and a body of 60 m"
        in text
    )
    assert "the cumulative Palermo value is 1.30" in text
    assert "b alone can reach Palermo 2.50, for a probability of 2% and impactors of 410 m" in text


def test_many_keyholes_are_cut_to_the_highest_and_counted():
    rows = [result(f"k{i}", most=1e-5 * (i + 1)) for i in range(70)]
    study = findings(*rows, result("total", most=0.03))
    assert "The 55 lower keyholes are in the folder tables." in page_text(study)
