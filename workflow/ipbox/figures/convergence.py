"""IDEA's best value against its evaluations, for each run."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from ipbox.figures.style import GUIDE, NO_MAXIMUM, legend, line, literal, panels, remark, styled
from ipbox.findings.records import Result
from ipbox.findings.selection import cases_of
from ipbox.storage.csv_files import Row, column, distinct, where

MOST_CASES = 3
MOST_NAMED_RUNS = 5


@styled()
def draw(history: list[Row], results: list[Result], keyholes: Sequence[str]) -> Figure:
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
