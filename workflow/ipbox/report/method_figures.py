"""The figures that judge the method: the optimiser, the paper's sampling, and the slope.

Each `draw_...` function draws a CSV table of the study, and returns a Matplotlib figure for
`ipbox.report.style.save`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipbox.report.style import (
    GUIDE_STYLE,
    MOST_DRAWN_CASES,
    NO_MAXIMUM,
    add_legend,
    add_remark,
    literal_text,
    panels,
    series_style,
    styled,
)
from ipbox.results.findings import Result, cases_of
from ipbox.storage.files import Row, column, distinct, where

MOST_NAMED_RUNS = 5  # in the legend; further runs repeat these five styles
LEAST_DRAWN_RATIO = 1e-3  # a lower one, such as 0, is drawn here on the logarithmic axis


class TrialSeries(NamedTuple):
    """How one column of paper_scheme.csv is drawn."""

    label: str
    marker: str
    style_index: int
    x_factor: float  # moves it sideways on the logarithmic axis, clear of the other series


TRIAL_SERIES = {
    "ip_at_true_maximiser": TrialSeries("estimate at the true maximiser", "o", 2, 0.85),
    "ip_maximised": TrialSeries("maximised on the same samples", "^", 1, 1.18),
}


def _draw_runs(ax: Axes, history: Sequence[Row], maximum: float) -> None:
    """Draw one search by IDEA: each run's best value so far, its restarts, and the `maximum`.

    `history` has the rows of convergence.csv for one keyhole's maximum in one case.
    """
    for index, run in enumerate(distinct(history, "run")):
        steps = where(history, run=run)
        style = series_style(index)
        style["label"] = f"run {run:g}" if index < MOST_NAMED_RUNS else None
        ax.step(column(steps, "evaluations"), column(steps, "best_ip"), where="post", **style)
        restarts = where(steps, step="global restart")
        x, y = column(restarts, "evaluations"), column(restarts, "best_ip")
        ax.plot(x, y, "o", color=style["color"], fillstyle="none")
    ax.plot([], [], "ko", fillstyle="none", label="global restart")  # only for the legend
    ax.axhline(maximum, label="reported maximum", **GUIDE_STYLE)
    ax.set_xscale("log")
    if not maximum:
        ax.set(ylim=(0, None), yticks=[0])  # Matplotlib would show negative probabilities
        add_remark(ax, NO_MAXIMUM)


@styled()
def draw_convergence(history: list[Row], results: list[Result], keyholes: Sequence[str]) -> Figure:
    """Draw how the optimiser IDEA climbed towards each maximum, to show whether its runs agree.

    `history` has the rows of convergence.csv, and `results` the reported maxima. Each of the
    `keyholes` gets a row of panels, and each of the first few cases a column.
    """
    maxima = {(r.keyhole, r.case): r.bounds.most.value for r in results if r.bounds}
    cases = cases_of(results)[:MOST_DRAWN_CASES]
    figure, axes = panels(len(keyholes), len(cases), 0.6 + 1.9 * len(keyholes), sharex=True)
    for panel_row, keyhole in zip(axes, keyholes, strict=True):
        for ax, case in zip(panel_row, cases, strict=True):
            steps = where(history, keyhole=keyhole, case=case, bound="max")
            _draw_runs(ax, steps, maxima[keyhole, case])
            ax.set_title(f"{literal_text(keyhole, 20)}, {literal_text(case, 20)}")
        panel_row[0].set_ylabel("Best IP on the search samples")
    for ax in axes[-1]:
        ax.xaxis.set_minor_formatter("")
        ax.set_xlabel("Evaluations")
    add_legend(figure, axes.flat, columns=6)
    return figure


def _draw_trials(ax: Axes, trials: Sequence[Row]) -> None:
    """Draw one scheme's trials as ratios to the true maximum, with a line through their medians.

    `trials` are the rows of paper_scheme.csv for one keyhole and one sampling scheme. If the true
    maximum is 0 there are no ratios: they become NaN, and are not drawn.
    """
    points = column(trials, "points")
    sample_sizes = np.unique(points)
    true_maxima = column(trials, "ip_true_max")
    true_maxima = np.where(true_maxima > 0, true_maxima, np.nan)
    for key, series in TRIAL_SERIES.items():
        ratios = np.maximum(column(trials, key) / true_maxima, LEAST_DRAWN_RATIO)
        medians = [np.median(ratios[points == size]) for size in sample_sizes]
        style = series_style(series.style_index)
        x = points * series.x_factor
        ax.plot(
            x, ratios, series.marker, color=style["color"], fillstyle="none", label=series.label
        )
        ax.plot(sample_sizes * series.x_factor, medians, **style)
    ax.axhline(1, **GUIDE_STYLE)
    ax.set(xscale="log", yscale="log")


@styled()
def draw_paper_scheme(rows: list[Row]) -> Figure:
    """Draw how far each sampling scheme errs, against the number of points that it draws.

    `rows` are those of paper_scheme.csv. The estimates at the true maximiser show a scheme's
    scatter. The values that were maximised on the same samples show the upward bias of an
    optimiser that fits the noise. Each keyhole gets a row of panels, and each of the two schemes
    a column.
    """
    keyholes = distinct(rows, "keyhole")
    figure, axes = panels(len(keyholes), 2, 0.6 + 2.3 * len(keyholes), sharey="row", sharex="col")
    for panel_row, keyhole in zip(axes, keyholes, strict=True):
        for ax, scheme in zip(panel_row, distinct(rows, "scheme"), strict=False):
            _draw_trials(ax, where(rows, keyhole=keyhole, scheme=scheme))
            ax.set_title(f"{literal_text(keyhole)}, scheme {scheme}")
        panel_row[0].set_ylabel("Ratio to the true maximum")
    for ax in axes[-1]:
        ax.set_xlabel("Points drawn")
    add_legend(figure, axes.flat)
    return figure


@styled()
def draw_slope(rows: list[Row], used_km_per_a2: float) -> Figure:
    """Draw how each keyhole's reference probability and maxima move with the slope, km_per_a2.

    The paper does not state its slope, so ipbox calibrates one, which a line marks. `rows` are
    those of slope_sensitivity.csv.
    """
    keyholes = distinct(rows, "keyhole")
    cases = distinct(rows, "case")
    figure, axes = panels(1, len(keyholes), 2.9)
    curves = [("reference", cases[0], "ip_reference")]  # it is the same in every case
    curves += [(f"maximum, {literal_text(case)}", case, "ip_max") for case in cases]
    for ax, keyhole in zip(axes.flat, keyholes, strict=True):
        for index, (label, case, key) in enumerate(curves):
            points = where(rows, keyhole=keyhole, case=case)
            x, y = column(points, "km_per_a2"), column(points, key)
            ax.plot(x, y, marker="o", label=label, **series_style(index))
        ax.axvline(used_km_per_a2, label="calibrated slope", **GUIDE_STYLE)
        ax.set(title=literal_text(keyhole), yscale="log", ylabel="Impact probability")
        ax.set_xlabel(r"Slope (km per $10^{-15}$ au d$^{-2}$)")
    add_legend(figure, axes.flat)
    return figure
