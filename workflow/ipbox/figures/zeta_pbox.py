"""The paper's Fig. 3: the p-box of zeta on the b-plane, and the keyholes on it."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipbox.figures.style import BAND, GUIDE, legend, line, literal, panels, styled
from ipbox.findings.selection import visible
from ipbox.model.physics import Array
from ipbox.storage.csv_files import Row, column, distinct, where

YLABELS = {"pdf": "Probability density (km$^{-1}$)", "cdf": "Cumulative probability"}
DECADES = (4, 12)  # the fewest and the most on a logarithmic axis
CORE = 0.005  # of each drawn member may lie beyond either end of a close view


def zeta_label(year: int, origin_km: float, curved: bool) -> str:
    sign = "-" if origin_km >= 0 else "+"
    size = abs(round(origin_km, 2 if abs(origin_km) < 1e5 else 0))
    label = rf"$\zeta_{{{year}}} {sign} {size:.10g}$ (km)"
    return f"Linear {label}" if curved else label


def draw_curves(
    ax: Axes, kind: str, pbox: list[Row], members: list[Row], marks: Sequence[float] | None = None
) -> None:
    """The band and the members. With `marks`, on a log axis deep enough to read them there."""
    pbox = visible(pbox)
    x, high = column(pbox, "offset_km"), column(pbox, f"{kind}_max")
    floor = 0.0
    if marks is not None:
        reference = where(members, curve=members[0]["curve"])
        at_marks = np.interp(marks, column(reference, "offset_km"), column(reference, kind))
        near = [value for value in (*at_marks, *np.interp(marks, x, high)) if value > 0]
        floor = np.clip(min(near, default=1) / 30, *(high.max() / 10.0**n for n in DECADES[::-1]))
        ax.set_yscale("log")
    low = np.maximum(column(pbox, f"{kind}_min"), floor / 10)
    ax.fill_between(x, low, np.maximum(high, floor / 10), label="p-box", **BAND)
    for i, name in enumerate(distinct(members, "curve")):
        own = where(members, curve=name)
        y = np.maximum(column(own, kind), floor / 1e6)
        ax.plot(column(own, "offset_km"), y, label=literal(name), **line(i))
    top = max(high.max(), column(members, kind).max()) * (1.04 if marks is None else 2)
    ax.set(ylabel=YLABELS[kind], xlim=(x[0], x[-1]), ylim=(floor, top))


def _close_view(members: list[Row], marks: list[float], low: float, high: float) -> Array:
    """The members and the marks, if they take up less than half of the whole range."""
    inside = [row["offset_km"] for row in members if CORE < row["cdf"] < 1 - CORE] or [low, high]
    ends = np.array([min(inside + marks), max(inside + marks)])
    ends = np.clip(ends + 0.1 * np.ptp(ends) * np.array([-1, 1]), low, high)
    return ends if 0 < np.ptp(ends) < (high - low) / 2 else np.array([low, high])


def _label(ax: Axes, offsets: Mapping[str, float]) -> None:
    """Above the panel. Near labels are stacked, from left to right upwards."""
    low, high = ax.get_xlim()
    level, previous = 0, -np.inf
    for offset, name in sorted((x, name) for name, x in offsets.items() if low <= x <= high):
        level = level + 1 if offset - previous < 0.03 * len(name[:14]) * (high - low) else 0
        place, previous = (offset, 1), offset
        frames = ("data", "axes fraction"), "offset points"
        ax.annotate(
            literal(name, 14), place, (0, 2 + 9 * level), *frames, ha="center", va="bottom", size=8
        )


@styled()
def draw(
    pbox: list[Row],
    members: list[Row],
    keyholes_km: Mapping[str, float],
    named: Sequence[str],
    year: int,
    curved: bool = False,
) -> Figure:
    """Linear axes above, and logarithmic ones below for the tails. Only `named` get a label."""
    origin_km = pbox[0]["zeta_km"] - pbox[0]["offset_km"]
    offsets = {name: km - origin_km for name, km in keyholes_km.items()}
    figure, axes = panels(2, 2, 5.2)
    labelled = {name: offsets[name] for name in named}
    for index, (ax, letter) in enumerate(zip(axes.flat, "abcd", strict=True)):
        marks = list(labelled.values())
        draw_curves(ax, ("pdf", "cdf")[index % 2], pbox, members, marks if index >= 2 else None)
        if index < 2:
            ax.set_xlim(*_close_view(members, marks, *ax.get_xlim()))
            _label(ax, labelled)
        for name, offset in offsets.items():
            ax.axvline(offset, ymax=1 if name in named else 0.03, **GUIDE)
        ax.text(-0.17, 1.03, f"({letter})", transform=ax.transAxes, va="bottom")
        ax.set_xlabel(zeta_label(year, origin_km, curved))
    legend(figure, axes.flat, columns=4 if len(named) <= 2 else 3)
    return figure
