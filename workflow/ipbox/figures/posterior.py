"""What a measured A2 did: to A2 itself, and to each variable."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipbox.figures.style import BAND, legend, line, panels, styled
from ipbox.figures.variable_pboxes import axis_label
from ipbox.storage.csv_files import Row, column, distinct, where

A2_LABEL = r"$A_2$ ($10^{-15}$ au d$^{-2}$)"
CURVES = {
    "reference": "reference, before",
    "measurement": "measurement",
    "posterior": "reference, after",
}
COLUMNS = 4


@styled()
def draw_a2(rows: list[Row]) -> Figure:
    """The whole p-box on the left, and the measurement's own range on the right."""
    figure, axes = panels(1, 2, 2.9)
    low, high = (where(rows, curve=which) for which in ("min", "max"))
    for ax, letter in zip(axes.flat, "ab", strict=True):
        ax.fill_between(
            column(low, "a2"),
            column(low, "pdf"),
            column(high, "pdf"),
            label="p-box, before",
            **BAND,
        )
        for i, (name, label) in enumerate(CURVES.items()):
            own = where(rows, curve=name)
            ax.plot(column(own, "a2"), column(own, "pdf"), label=label, **line(i))
        ax.set(xlabel=A2_LABEL, ylabel="Probability density", title=f"({letter})")
    whole, near = axes.flat
    tallest = column(rows, "pdf").max()
    whole.set(ylim=(0, 1.05 * min(tallest, 2 * column(high, "pdf").max())))
    whole.margins(x=0)
    after = where(rows, curve="posterior") + where(rows, curve="measurement")
    a2, pdf = column(after, "a2"), column(after, "pdf")
    shown = a2[pdf > 1e-3 * column(where(rows, curve="measurement"), "pdf").max()]
    near.set(xlim=(shown.min(), shown.max()), ylim=(0, 1.05 * np.max(pdf)))
    near.xaxis.set_major_locator(MaxNLocator(5))
    legend(figure, axes.flat)
    return figure


@styled()
def draw_variables(rows: list[Row]) -> Figure:
    """Constants have no panel."""
    names = distinct(rows, "variable")
    lines = max(-(-len(names) // COLUMNS), 1)
    figure, axes = panels(lines, min(max(len(names), 1), COLUMNS), 0.4 + 1.8 * lines)
    for ax, letter, name in zip(axes.flat, "abcdefgh", names, strict=False):
        own = where(rows, variable=name)
        for i, when in [(0, "before"), (2, "after")]:
            ax.plot(column(own, "x"), column(own, when), label=f"{when} the measurement", **line(i))
        ax.set(xlabel=axis_label(name), title=f"({letter})", ylim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    for ax in axes[:, 0]:
        ax.set_ylabel("Probability density")
    for ax in axes.flat[len(names) :]:
        ax.axis("off")
    if names:
        legend(figure, axes.flat)
    else:
        figure.text(0.5, 0.5, "Every variable is a constant.", ha="center")
    return figure
