"""Each scheme's scatter, and the optimiser's upward bias, against the number of points."""

import numpy as np
from matplotlib.figure import Figure

from ipbox.figures.style import GUIDE, legend, line, literal, panels, styled
from ipbox.storage.csv_files import Row, column, distinct, where

SERIES = {
    "ip_at_true_maximiser": ("estimate at the true maximiser", "o", 2, 0.85),
    "ip_maximised": ("maximised on the same samples", "^", 1, 1.18),
}
FLOOR = 1e-3


@styled()
def draw(rows: list[Row]) -> Figure:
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
