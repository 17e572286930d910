"""The chance that a position clears the asteroid, against its precision."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ipbox.figures.style import BAND, GUIDE, legend, line, panels, styled
from ipbox.findings.records import Position
from ipbox.tables.observations import GOAL


@styled()
def draw(positions: Sequence[Position]) -> Figure:
    figure, axes = panels(1, 1, 2.7)
    ax, km = axes[0, 0], [own.sigma_km for own in positions]
    reference, least, most, floor = (
        100
        * np.array(
            [
                [p.cleared_reference, p.cleared_least, p.cleared_most, p.cleared_floor]
                for p in positions
            ]
        ).T
    )
    ax.fill_between(km, least, most, label="the family's range", **BAND)
    ax.vlines(km, least, most, color=BAND["edgecolor"], linewidth=BAND["linewidth"])
    ax.plot(km, reference, marker="o", label="reference", **line(0))
    ax.plot(km, floor, marker="_", label="floor for every member", **line(1))
    ax.axhline(100 * GOAL, label="nine times in ten", **GUIDE)
    ax.set(xscale="log", ylim=(-2, 102), ylabel="Chance of clearing it (%)")
    ax.set_xlabel("Precision of the place along the line (km, one sigma)")
    slope = positions[0].sigma_km / positions[0].sigma_a2
    top = ax.secondary_xaxis("top", functions=(lambda x: x / slope, lambda x: x * slope))
    top.set_xlabel(r"The same as an error in $A_2$ ($10^{-15}$ au d$^{-2}$)")
    ax.tick_params(top=False, which="both")
    legend(figure, [ax])
    return figure
