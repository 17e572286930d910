"""The two figures of the page's first screen: the answer on one axis, and a picture of why.

They are narrower than the others, so that their text can still be read on a phone. Each `draw_...`
function returns a Matplotlib figure, for `ipbox.report.style.save`.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipbox.report.facts import Chances
from ipbox.report.formats import SMALLEST_SHOWN, UNDER_SMALLEST, chance, significant
from ipbox.report.style import BLUE, GREEN, GREY, RED, add_remark, literal_text, panels, styled
from ipbox.results.findings import Body, DriftRange, RangeKind
from ipbox.storage.files import Row, column, distinct, where

SCREEN_WIDTH_IN = 4.2
MOST_AXIS_TICKS = 4  # their labels are words, and need room
CURVE_DECADES = 6  # of the chance of a hit, below its peak
MOST_NAMED_KEYHOLES = 3
LETTER_SHARE = 0.019  # of the axis of A2: the width of one letter of a keyhole's name

BODY_LOOKS = {Body.EARTH: ("k", "-"), Body.MOON: (GREY, "--")}  # a colour and a line style
RANGE_LOOKS = {
    RangeKind.REFERENCE: ("Expected", BLUE),
    RangeKind.FAMILY: ("Possible", RED),
    RangeKind.MEASURED: ("Measured", GREEN),
}


class Mark(NamedTuple):
    """One probability on the answer's axis. It is None if the study cannot give it."""

    label: str
    probability: float | None
    colour: str
    marker: str
    is_ceiling: bool = False


def _tick_label(exponent: int) -> str:
    """Word a power of ten as the page words a probability, and the lowest as a limit."""
    return UNDER_SMALLEST if 10.0**exponent <= SMALLEST_SHOWN else chance(10.0**exponent)


@styled()
def draw_answer(chances: Chances) -> Figure:
    """Draw the three numbers of the answer, and the highest that a member reaches, on one axis.

    Each has a row of its own, since two of them often coincide. The axis is logarithmic, and spans
    whole decades. A value that is too small for the page lies at its left end.
    """
    marks = [
        Mark("Orbit alone", chances.from_orbit, GREEN, "D"),
        Mark("Best estimate", chances.best, BLUE, "o"),
        Mark("Highest found", chances.reached, GREY, "^"),
        Mark("At most", chances.at_most, RED, "s", is_ceiling=True),
    ]
    known = [(mark, mark.probability) for mark in marks if mark.probability is not None]
    figure, axes = panels(1, 1, 0.5 + 0.22 * len(known), width_in=SCREEN_WIDTH_IN)
    ax = axes[0, 0]
    if not known:
        ax.axis("off")
        add_remark(ax, "This study can give no probability.")
        return figure
    logs = np.log10([max(probability, SMALLEST_SHOWN) for _, probability in known])
    high = min(math.floor(logs.max()) + 1, 0)
    low = min(math.floor(logs.min()), high - 1)
    for row, ((mark, probability), x) in enumerate(zip(known, logs, strict=True)):
        ax.plot([low, x], [row, row], color=mark.colour, linewidth=0.8, linestyle="-", alpha=0.5)
        ax.plot(x, row, mark.marker, color=mark.colour, markersize=5.5, clip_on=False, zorder=3)
        text = chance(probability, mark.is_ceiling)
        ax.annotate(text, (x, row), xytext=(6, -0.5), textcoords="offset points", va="center")
    exponents = range(low, high + 1, math.ceil((high - low + 1) / MOST_AXIS_TICKS))
    ax.set_xticks(exponents, map(_tick_label, exponents))
    minor = np.add.outer(range(low, high), np.log10(range(1, 10) if high - low < 6 else [1]))
    ax.set_xticks(minor.ravel(), minor=True)
    ax.set_yticks(range(len(known)), [mark.label for mark, _ in known], size=9)
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(low, high), ylim=(len(known) - 0.4, -0.6))
    ax.set_xlabel("Probability of hitting the Earth (logarithmic)", size=8)
    return figure


def _name_keyholes(ax: Axes, a2_of: Mapping[str, float]) -> None:
    """Name the first few keyholes that lie on the axis, in two lines above it.

    A name goes into the lower line that has room for it, and is left out if neither has.
    """
    low, high = ax.get_xlim()
    inside = [(literal_text(name, 12), a2) for name, a2 in a2_of.items() if low <= a2 <= high]
    lines: dict[str, list[float]] = {"": [], "\n": []}  # a line break lifts a name by one line
    labels: dict[str, float] = {}
    for name, a2 in inside[:MOST_NAMED_KEYHOLES]:
        room = LETTER_SHARE * (len(name) + 1) * (high - low)
        for ending, taken in lines.items():
            if all(abs(a2 - other) > room for other in taken):
                taken.append(a2)
                labels[name + ending] = a2
                break
    if labels:
        top = ax.secondary_xaxis("top")
        top.set_xticks(list(labels.values()), list(labels))
        top.spines["top"].set_visible(False)


def _draw_chances(ax: Axes, curves: Sequence[Row]) -> None:
    """Draw each body's chance of a hit against A2, on a logarithmic axis below the highest."""
    chances = column(curves, "chance")
    high = min(math.floor(math.log10(chances.max())) + 1, 0)
    lowest_peak = min(
        max(column(where(curves, body=b), "chance")) for b in distinct(curves, "body")
    )
    wanted = min(high - CURVE_DECADES, math.floor(math.log10(max(lowest_peak, SMALLEST_SHOWN))) - 1)
    low = max(wanted, math.floor(math.log10(max(chances.min(), SMALLEST_SHOWN))) - 1)
    bodies = distinct(curves, "body")
    for body in bodies:
        rows = where(curves, body=body)
        logs = np.log10(np.maximum(column(rows, "chance"), 10.0 ** (low - 1)))
        colour, dashes = BODY_LOOKS[body]
        ax.plot(column(rows, "a2"), logs, label=body, color=colour, linestyle=dashes)
    exponents = range(high, low - 1, -math.ceil((high - low + 1) / MOST_AXIS_TICKS))
    ax.set_yticks(exponents, map(_tick_label, exponents))
    ax.set_ylim(low, high + 0.05 * (high - low))


def _draw_range(ax: Axes, row: int, drifts: DriftRange) -> None:
    """Draw a range of A2 as a bar. Where it runs off the axis, its end is written on it."""
    low, high = ax.get_xlim()
    width = max(drifts.high - drifts.low, 0.005 * (high - low))  # so that one value shows
    ax.barh(
        row, width, 0.76, (drifts.low + drifts.high - width) / 2, color=RANGE_LOOKS[drifts.kind][1]
    )
    ends = [
        f"{significant(end, 2):,g}".replace("-", "\N{MINUS SIGN}")
        for end in (drifts.low, drifts.high)
    ]
    look: dict[str, Any] = {
        "color": "white",
        "size": 7.5,
        "va": "center_baseline",
        "weight": "bold",
    }
    if drifts.low < low:
        ax.text(low, row, f" \N{LEFTWARDS ARROW} to {ends[0]}", ha="left", **look)
    if drifts.high > high:
        ax.text(high, row, f"to {ends[1]} \N{RIGHTWARDS ARROW} ", ha="right", **look)


@styled()
def draw_why(
    curves: Sequence[Row],
    ranges: Sequence[DriftRange],
    a2_of: Mapping[str, float],
    is_partial: bool,
) -> Figure:
    """Draw the chance of a hit against A2, above the ranges of A2 that the study allows.

    `curves` are the rows of chance_of_hit.csv. `a2_of` has the A2 that leads to the centre of each
    keyhole, with the most important first. The family's range is also shaded behind the curves, so
    that one sees at once whether it holds a peak. `is_partial` says that the curves lack the
    keyholes whose bounds are withheld.
    """
    heights_in = 1.15, 0.21 * len(ranges)
    figure, axes = panels(
        2,
        1,
        0.85 + sum(heights_in),
        width_in=SCREEN_WIDTH_IN,
        sharex=True,
        height_ratios=heights_in,
    )
    upper, lower = axes[:, 0]
    a2 = column(curves, "a2")
    upper.set_xlim(a2.min(), a2.max())
    if is_partial:
        add_remark(upper, "Keyholes without bounds cannot be placed here.")
    if column(curves, "chance").max() >= SMALLEST_SHOWN:
        _draw_chances(upper, curves)
        if len(distinct(curves, "body")) > 1:  # beside the title, where no curve can cross it
            figure.legend(ncols=2, handlelength=1.4, columnspacing=0.8, borderaxespad=0)
    else:
        upper.set_yticks([])
        if not is_partial:
            add_remark(upper, "No drift in this range reaches a listed keyhole.")
    _name_keyholes(upper, a2_of)
    upper.set_title("Chance of a hit, if the drift were known", size=9)
    upper.tick_params(axis="x", length=0)
    for row, drifts in enumerate(ranges):
        _draw_range(lower, row, drifts)
        if drifts.kind == RangeKind.FAMILY:
            upper.axvspan(drifts.low, drifts.high, color=RED, alpha=0.1, linewidth=0)
    lower.set_yticks(range(len(ranges)), [RANGE_LOOKS[drifts.kind][0] for drifts in ranges])
    lower.tick_params(axis="y", length=0)
    lower.locator_params(axis="x", nbins=6)
    lower.set_ylim(len(ranges) - 0.4, -0.6)
    lower.set_xlabel(r"Yarkovsky drift $A_2$ ($10^{-15}$ au d$^{-2}$)", size=8)
    return figure
