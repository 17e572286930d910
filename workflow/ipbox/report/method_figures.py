"""IDEA's best value against its evaluations, for each run.

Each scheme's scatter, and the optimiser's upward bias, against the number of points.

How each result moves with the calibrated slope.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ipbox.report.style import GUIDE, NO_MAXIMUM, legend, line, literal, panels, remark, styled
from ipbox.results.findings import Result, cases_of
from ipbox.storage.files import Row, column, distinct, where

MOST_CASES = 3
MOST_NAMED_RUNS = 5


@styled()
def draw_convergence(history: list[Row], results: list[Result], keyholes: Sequence[str]) -> Figure:
    cases = cases_of(results)[:MOST_CASES]
    maxima = {(own.keyhole, own.case): own.bounds.most.value for own in results if own.bounds}
    figure, axes = panels(len(keyholes), len(cases), 0.6 + 1.9 * len(keyholes), sharex=True)
    for row, keyhole in zip(axes, keyholes, strict=True):
        for ax, case in zip(row, cases, strict=True):
            own = where(history, keyhole=keyhole, case=case, bound="max")
            for i, run in enumerate(distinct(own, "run")):
                steps = where(own, run=run)
                style = line(i) | {"label": f"run {run:g}" if i < MOST_NAMED_RUNS else None}
                ax.step(
                    column(steps, "evaluations"), column(steps, "best_ip"), where="post", **style
                )
                restarts = where(steps, step="global restart")
                x, y = column(restarts, "evaluations"), column(restarts, "best_ip")
                ax.plot(x, y, "o", color=style["color"], fillstyle="none")
            ax.plot([], [], "ko", fillstyle="none", label="global restart")
            ax.axhline(maxima[keyhole, case], label="reported maximum", **GUIDE)
            title = f"{literal(keyhole, 20)}, {literal(case, 20)}"
            ax.set(title=title, xscale="log")
            if not maxima[keyhole, case]:
                ax.set(ylim=(0, None), yticks=[0])
                remark(ax, NO_MAXIMUM)
        row[0].set_ylabel("Best IP on the search samples")
    for ax in axes[-1]:
        ax.xaxis.set_minor_formatter("")
        ax.set_xlabel("Evaluations")
    legend(figure, axes.flat, columns=6)
    return figure


SERIES = {
    "ip_at_true_maximiser": ("estimate at the true maximiser", "o", 2, 0.85),
    "ip_maximised": ("maximised on the same samples", "^", 1, 1.18),
}
FLOOR = 1e-3


@styled()
def draw_paper_scheme(rows: list[Row]) -> Figure:
    keyholes = distinct(rows, "keyhole")
    figure, axes = panels(len(keyholes), 2, 0.6 + 2.3 * len(keyholes), sharey="row", sharex="col")
    for row, keyhole in zip(axes, keyholes, strict=True):
        for ax, scheme in zip(row, distinct(rows, "scheme"), strict=False):
            own = where(rows, keyhole=keyhole, scheme=scheme)
            points, truth = column(own, "points"), column(own, "ip_true_max")
            for key, (label, marker, series, shift) in SERIES.items():
                ratio = np.maximum(column(own, key) / np.where(truth > 0, truth, np.nan), FLOOR)
                colour = line(series)["color"]
                ax.plot(points * shift, ratio, marker, color=colour, fillstyle="none", label=label)
                sizes = np.unique(points)
                ax.plot(
                    sizes * shift, [np.median(ratio[points == n]) for n in sizes], **line(series)
                )
            ax.axhline(1, **GUIDE)
            ax.set(title=f"{literal(keyhole)}, scheme {scheme}", xscale="log", yscale="log")
        row[0].set_ylabel("Ratio to the true maximum")
    for ax in axes[-1]:
        ax.set_xlabel("Points drawn")
    legend(figure, axes.flat)
    return figure


@styled()
def draw_slope(rows: list[Row], used_km_per_a2: float) -> Figure:
    keyholes, cases = distinct(rows, "keyhole"), distinct(rows, "case")
    figure, axes = panels(1, len(keyholes), 2.9)
    series = [("reference", cases[0], "ip_reference")]
    series += [(f"maximum, {literal(case)}", case, "ip_max") for case in cases]
    for ax, keyhole in zip(axes.flat, keyholes, strict=True):
        for i, (label, case, key) in enumerate(series):
            own = where(rows, keyhole=keyhole, case=case)
            ax.plot(column(own, "km_per_a2"), column(own, key), marker="o", label=label, **line(i))
        ax.axvline(used_km_per_a2, label="calibrated slope", **GUIDE)
        ax.set(title=literal(keyhole), yscale="log", ylabel="Impact probability")
        ax.set_xlabel(r"Slope (km per $10^{-15}$ au d$^{-2}$)")
    legend(figure, axes.flat)
    return figure
