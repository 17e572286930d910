"""A figure says so where it has nothing to show, and is saved whole."""

import math

from matplotlib.image import imread

from ipbox.model.physics import FACTORS, VARIABLES
from ipbox.report.answer_figures import draw_sensitivity
from ipbox.report.method_figures import draw_convergence
from ipbox.report.pbox_figures import draw_keyholes, draw_variable_pboxes
from ipbox.report.style import NO_MAXIMUM, panels, save, styled
from ipbox.results.findings import CLOSED, ZERO, Bounds, Estimate, Result


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_no_share_of_a_maximum_of_zero():
    row = {"keyhole": "k", "fixed": "diameter_m"}
    assert texts(draw_sensitivity([row | {"ip_max_ratio": math.nan}], ["k"])) == [NO_MAXIMUM]
    assert texts(draw_sensitivity([row | {"ip_max_ratio": 0.0}], ["k"])) == ["0"]


def test_no_negative_probabilities_on_an_axis():
    row = {"keyhole": "k", "case": "free"}
    step = {"bound": "max", "run": 1, "evaluations": 1, "best_ip": 0.0, "step": "start"}
    zero = Estimate(0.0, 0.0, ZERO)
    result = Result("k", "free", None, Bounds(zero, zero, zero, 0.0, CLOSED))
    figure = draw_convergence([row | step], [result], ["k"])
    assert texts(figure) == [NO_MAXIMUM]
    assert figure.axes[0].get_ylim()[0] == 0


def test_keyholes_beyond_the_axis_are_counted():
    places = [{"zeta_km": x, "offset_km": x} for x in (-1.0, 0.0, 1.0)]
    pbox = [place | {"pdf_min": 0.1, "pdf_max": 0.5} for place in places]
    members = [place | {"curve": "reference", "pdf": 0.3} for place in places]
    keyholes = [{"name": f"k{x}", "position_km": x, "width_m": 1.0 + x} for x in (0.5, 90.0)]
    assert texts(draw_keyholes(pbox, members, keyholes, 2029, False))[0].endswith("1 of 2")


def test_both_factors_get_a_panel_beside_the_seven_variables():
    curves = [{"curve": c, "x": x, "pdf": 1.0} for c in ("min", "max", "reference") for x in (0, 1)]
    rows = [row | {"variable": name} for name in (*VARIABLES, *FACTORS) for row in curves]
    axes = draw_variable_pboxes(rows).axes
    assert [ax.get_xlabel() != "" for ax in axes] == [True] * 9 + [False] * 3
    assert axes[9].get_legend()


def test_a_long_label_stays_inside_the_png_that_follows_a_pdf(tmp_path):
    with styled():
        figure, axes = panels(1, 1, 2)
        axes[0, 0].set_yticks([0.5], ["Geometric albedo " * 3])
    save(figure, [tmp_path / "a.pdf", tmp_path / "a.png"])
    assert (imread(tmp_path / "a.png")[:, :4] == 1).all()
