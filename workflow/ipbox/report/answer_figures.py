"""The figures of the answer: the bounds, what an observation could show, and the sensitivities.

Each `draw_...` function returns a Matplotlib figure, for `ipbox.report.style.save`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipbox.model.physics import Array
from ipbox.report.formats import NINE_IN_TEN, VARIABLE_WORDS
from ipbox.report.style import (
    BLUE,
    GREEN,
    GREY,
    GUIDE_STYLE,
    MOST_DRAWN_CASES,
    NO_MAXIMUM,
    RED,
    SHADING_STYLE,
    add_legend,
    add_remark,
    literal_text,
    panels,
    series_style,
    styled,
)
from ipbox.results.findings import Position, Result, cases_of, ranked_keyholes
from ipbox.storage.files import Row, column, where
from ipbox.storage.names import TOTAL

NAMED_ROWS = 16  # with many keyholes, so many rows get a name; the others go by their rank
ROW_HEIGHT_IN = 0.27
RANKS_HEIGHT_IN = 2.2  # of the panel in which keyholes go by their rank
MOST_AXIS_DECADES = 9
GUTTER_SHARE = 0.07  # of the axis: the width of the grey strip for the values below it
SENSITIVITY_PANELS_PER_ROW = 3


class Mark(NamedTuple):
    """How one of a result's probabilities is marked in its row of the bounds' figure."""

    label: str
    shift: float  # downwards from the middle of the row, in rows
    marker: str
    size_pt: float
    colour: str
    edge_pt: float = 0.7
    fill: str | None = None  # None for the colour of its edge
    zorder: float = 3


MARKS = {  # by the columns of the CSV tables
    "ip_ceiling": Mark("ceiling, paper's model", 0, "|", 11, "k", edge_pt=1.4),
    "ip_model_error": Mark("ceiling, allowing for its error", 0, "|", 13, RED, edge_pt=2.8),
    "ip_any_shape": Mark("any shape", 0.27, ">", 3.6, GREY, fill="w"),
    # It lies behind the smaller mark before it, so that both show where they coincide.
    "ip_any_dependence": Mark("any dependence", 0.27, ">", 5.5, GREY, zorder=2.5),
    "ip_reference": Mark("reference", -0.27, "o", 4, "k"),
    "ip_orbit": Mark("orbit alone", 0.27, "D", 3.6, GREEN),
}


@dataclass(frozen=True)
class ProbabilityAxis:
    """A logarithmic axis of probability, with a grey gutter on its left for 0 and tiny values.

    A minimum is often exactly 0, for which Matplotlib's own logarithmic axis has no place. So
    this one is linear in log10 of the probability, and all three fields are in that coordinate.
    """

    low: float
    high: float
    gutter: float  # its width, which is 0 if every value lies on the axis

    def place(self, probabilities: Array) -> Array:
        """Return the coordinates to draw at: the gutter's middle for a value below the axis.

        The 1e-300 only gives 0 a logarithm. NaN stays NaN, so that a missing value is not drawn.
        """
        logs = np.log10(np.maximum(probabilities, 1e-300))
        return np.where(logs < self.low, self.low - self.gutter / 2, logs)

    def _ticks(self, digits: Sequence[int]) -> dict[float, str]:
        """Return the label at each coordinate that is one of `digits` times a power of ten.

        No tick lies above a probability of 1, or so near the gutter that the two labels would meet.
        """
        ticks = {}
        for exponent in range(math.floor(self.low), math.ceil(self.high) + 1):
            for digit in digits:
                x = exponent + math.log10(digit)
                if self.low + self.gutter / 9 < x <= min(self.high, 0):
                    factor = "" if digit == 1 else rf"{digit}\times"
                    ticks[x] = f"${factor}10^{{{exponent}}}$" if exponent else f"${digit}$"
        return ticks

    def draw(self, ax: Axes) -> None:
        """Make this the panel's x axis, with its ticks, its grid and its gutter."""
        is_short = self.high - self.low < 2.2  # then the powers of ten alone are too few labels
        ticks = self._ticks((1, 2, 5) if is_short else (1,))
        if self.gutter:
            ax.axvspan(self.low - self.gutter, self.low, color="0.92", linewidth=0, zorder=0)
            ticks[self.low - self.gutter / 2] = f"0 to $10^{{{self.low:.0f}}}$"
        ax.set_xticks(list(ticks), list(ticks.values()))
        ax.set_xticks(list(self._ticks(range(1, 10))), minor=True)
        ax.set_xlim(self.low - self.gutter, self.high)
        ax.grid(axis="x", color="0.92", linewidth=0.5)
        ax.set_axisbelow(True)


def _probabilities(results: Sequence[Result]) -> dict[str, Array]:
    """Return each probability that is drawn, as an array over the results.

    The keys are "ip_min", "ip_max" and those of MARKS. A missing value is NaN, and is not drawn.
    """
    rows = []
    for result in results:
        row = {"ip_orbit": result.from_orbit}
        if bounds := result.bounds:
            row |= {"ip_min": bounds.least.value, "ip_max": bounds.most.value}
            row |= {"ip_reference": bounds.reference.value, "ip_ceiling": bounds.ceiling}
        if ladder := result.ladder:
            row |= {"ip_any_shape": ladder.any_shape, "ip_any_dependence": ladder.any_dependence}
            row |= {"ip_model_error": ladder.model_error}
        rows.append(row)
    keys = ("ip_min", "ip_max", *MARKS)
    return {key: np.array([row.get(key) for row in rows], dtype=float) for key in keys}


def _fitting_axis(results: Sequence[Result]) -> ProbabilityAxis:
    """Choose the logarithmic axis of probability on which to draw these results.

    It reaches about a decade below the lowest positive maximum or mark, but spans no more than
    about MOST_AXIS_DECADES. The minima are not counted in that, since they are often 0 or nearly
    so. If any value lies lower, the axis starts at a power of ten, and has a grey gutter for such
    values. Otherwise it closes in on the values, with margins that widen a short range towards
    one decade.
    """
    probabilities = _probabilities(results)
    minima = probabilities.pop("ip_min")
    marked = np.concatenate(list(probabilities.values()))
    # If no value is positive, any axis will do, and a probability of 0.1 stands in.
    logs = np.log10(marked[marked > 0]) if (marked > 0).any() else np.array([-1.0])
    high = logs.max()
    low = max(logs.min() - 1, high - MOST_AXIS_DECADES)
    least_probability = np.nanmin([1, *minima, *marked])  # 1 if every value is missing
    if least_probability > 10**low:
        low = math.log10(least_probability)
        margin = max(0.06 * (high - low), (1 - high + low) / 2)
        return ProbabilityAxis(low - margin, min(high + margin, 0.04), gutter=0)  # just past 1
    low = math.floor(low + 0.5)  # the nearest power of ten
    return ProbabilityAxis(low, high + 0.04 * (high - low), gutter=GUTTER_SHARE * (high - low))


def _draw_rows(
    ax: Axes, results: Sequence[Result], y: Array, axis: ProbabilityAxis, size: float = 1
) -> None:
    """Draw each result at its height `y`: a bar from its minimum to its maximum, and its marks.

    A thin line runs on from the maximum to the ceiling with the model's error. A `size` below 1
    shrinks bars and marks where rows crowd. A kind of value that no result has is not drawn, and
    so stays out of the legend.
    """
    x = {key: axis.place(values) for key, values in _probabilities(results).items()}
    ax.hlines(y, x["ip_max"], x["ip_model_error"], color="0.6", linewidth=0.6 * size)
    if np.isfinite(x["ip_max"]).any():
        shortest_bar = 0.004 * (axis.high - axis.low)  # so that a range of no width still shows
        starts = np.minimum(x["ip_min"], x["ip_max"] - shortest_bar)
        ax.hlines(
            y, starts, x["ip_max"], color=BLUE, linewidth=5 * size**2, label="minimum to maximum"
        )
    for key, mark in MARKS.items():
        if np.isfinite(x[key]).any():
            style: dict[str, Any] = {"color": mark.colour, "mfc": mark.fill, "zorder": mark.zorder}
            style |= {"ms": size * mark.size_pt, "mew": size * mark.edge_pt}
            ax.plot(x[key], y + mark.shift, mark.marker, linestyle="", label=mark.label, **style)
    axis.draw(ax)


def _case_suffix(case: str, cases: Sequence[str]) -> str:
    """Return the words that add a case to a label, which are needed only among several cases."""
    return f", {literal_text(case, 18)}" if len(cases) > 1 else ""


def _draw_named_panel(ax: Axes, results: Sequence[Result], axis: ProbabilityAxis) -> None:
    """Draw a labelled row for each result, from the top down.

    If there is a total, its results must come first, one for each case. A rule sets them apart.
    """
    cases = cases_of(results)
    labels = [
        literal_text(result.keyhole, 22)
        + _case_suffix(result.case, cases)
        + ("" if result.bounds else " (no bounds)")
        for result in results
    ]
    _draw_rows(ax, results, np.arange(len(results)), axis)
    ax.set_yticks(range(len(results)), labels)
    ax.set_ylim(len(results) - 0.2, -0.8)
    ax.tick_params(axis="y", length=0)
    if results[0].keyhole == TOTAL:
        ax.axhline(len(cases) - 0.5, color="0.6", linewidth=0.5)


def _draw_ranks_panel(
    ax: Axes, results: Sequence[Result], first_rank: int, axis: ProbabilityAxis
) -> None:
    """Draw the lower keyholes against their rank. The more there are, the smaller their marks."""
    ranks = first_rank + np.arange(len(results))
    size = float(np.clip((NAMED_ROWS / len(results)) ** 0.5, 0.3, 0.8))
    _draw_rows(ax, results, ranks, axis, size)
    margin = 0.5 + 0.02 * len(results)
    ax.set_ylim(ranks[-1] + margin, ranks[0] - margin)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))


@styled()
def draw_bounds(results: Sequence[Result]) -> Figure:
    """Draw the answer in one picture: each keyhole's range of probability, and its ceilings.

    The total and the highest keyholes get a named row in each of the first few cases. Any others
    share a second panel, by rank and for the first case only, so that hundreds still fit a page.
    """
    if not results:
        figure, axes = panels(1, 1, 0.5)
        axes[0, 0].axis("off")
        add_remark(axes[0, 0], "The scan found no keyhole above the depth that it reached.")
        return figure
    cases = cases_of(results)[:MOST_DRAWN_CASES]
    keyholes = ranked_keyholes(results)
    # A few rows too many are not worth a second panel.
    all_fit = len(keyholes) * len(cases) <= 1.5 * NAMED_ROWS
    named_count = len(keyholes) if all_fit else NAMED_ROWS // len(cases)
    result_of = {(result.keyhole, result.case): result for result in results}
    named = [result_of[keyhole, case] for keyhole in keyholes[:named_count] for case in cases]
    by_rank = [result_of[keyhole, cases[0]] for keyhole in keyholes[named_count:]]

    heights_in = [ROW_HEIGHT_IN * (max(len(named), 2) + 0.6)]
    if by_rank:
        heights_in.append(RANKS_HEIGHT_IN)
    height_in = 0.95 + sum(heights_in)  # with room for the legend and the axis
    figure, axes = panels(len(heights_in), 1, height_in, sharex=True, height_ratios=heights_in)
    axis = _fitting_axis(named + by_rank)
    _draw_named_panel(axes[0, 0], named, axis)
    if by_rank:
        _draw_ranks_panel(axes[1, 0], by_rank, named_count, axis)  # the total has rank 0
        axes[1, 0].set_ylabel(f"The other keyholes by rank{_case_suffix(cases[0], cases)}")
    axes[-1, 0].set_xlabel("Impact probability")
    add_legend(figure, [axes[0, 0]], columns=3)
    return figure


@styled()
def draw_observations(positions: Sequence[Position]) -> Figure:
    """Draw the chance that a new position clears the asteroid, against that position's precision.

    The shading is the range that was found in the family, and no member falls below the curve of
    `cleared_floor`. The upper axis gives each precision as the error in A2 that moves the asteroid
    as far. That ratio is the same for every position, so the first one gives it.
    """
    figure, axes = panels(1, 1, 2.7 if positions else 0.5)
    ax = axes[0, 0]
    if not positions:
        ax.axis("off")
        add_remark(ax, "These chances need the paper's model, which cannot give the measured A2.")
        return figure
    sigmas_km = [position.sigma_km for position in positions]
    reference = [100 * position.cleared_reference for position in positions]
    least = [100 * position.cleared_least for position in positions]
    most = [100 * position.cleared_most for position in positions]
    assured = [100 * position.cleared_floor for position in positions]
    ax.fill_between(sigmas_km, least, most, label="the family's range", **SHADING_STYLE)
    # With a single precision the shading has no width, so each range gets a line too.
    ax.vlines(
        sigmas_km, least, most, color=SHADING_STYLE["edgecolor"], lw=SHADING_STYLE["linewidth"]
    )
    ax.plot(sigmas_km, reference, marker="o", label="reference", **series_style(0))
    ax.plot(sigmas_km, assured, marker="_", label="floor for every member", **series_style(1))
    ax.axhline(100 * NINE_IN_TEN, label="nine times in ten", **GUIDE_STYLE)
    ax.set(xscale="log", ylim=(-2, 102), ylabel="Chance of clearing it (%)")
    ax.set_xlabel("Precision of the place along the line (km, one sigma)")
    km_per_a2 = positions[0].sigma_km / positions[0].sigma_a2
    a2_axis = ax.secondary_xaxis(
        "top", functions=(lambda km: km / km_per_a2, lambda a2: a2 * km_per_a2)
    )
    a2_axis.set_xlabel(r"The same as an error in $A_2$ ($10^{-15}$ au d$^{-2}$)")
    ax.tick_params(top=False, which="both")
    add_legend(figure, [ax])
    return figure


def _draw_shares(ax: Axes, rows: Sequence[Row]) -> None:
    """Draw a bar for each of one keyhole's rows of sensitivity.csv.

    A bar is the percentage of the maximum that is left with one variable held at its reference.
    Where the maximum is 0, the shares of it are missing. The panel then says so, since bars
    labelled 0 would claim that any variable removes the risk.
    """
    shares = column(rows, "ip_max_ratio")
    percents = 100 * np.nan_to_num(shares)
    # The bars are about knowing a variable, for which its logarithm makes no difference.
    names = [VARIABLE_WORDS[row["fixed"]].title.replace("log10 t", "T") for row in rows]
    bars = ax.barh(names, percents, height=0.65, color=BLUE)
    if np.isnan(shares).all():
        add_remark(ax, NO_MAXIMUM)
    else:
        labels = ["<1" if 0 < percent < 1 else f"{percent:.0f}" for percent in percents]
        box = {"fc": "white", "ec": "none", "pad": 0.5}
        ax.bar_label(bars, labels, padding=2, size=8, bbox=box)
    ax.axvline(100, zorder=0, **GUIDE_STYLE)
    ax.set(xlim=(0, 1.15 * max(100, *percents)), ylim=(len(rows) - 0.4, -0.6))
    ax.tick_params(axis="y", length=0)


@styled()
def draw_sensitivity(rows: list[Row], keyholes: Sequence[str]) -> Figure:
    """Draw how much of the maximum is left when each variable is held at its reference.

    `rows` are those of sensitivity.csv. Each of the `keyholes` gets a panel.
    """
    panel_rows = math.ceil(len(keyholes) / SENSITIVITY_PANELS_PER_ROW)
    panel_columns = min(len(keyholes), SENSITIVITY_PANELS_PER_ROW)
    figure, axes = panels(panel_rows, panel_columns, 0.4 + 2.2 * panel_rows, sharey=True)
    for ax, keyhole in zip(axes.flat, keyholes, strict=False):
        _draw_shares(ax, where(rows, keyhole=keyhole))
        ax.set_title(literal_text(keyhole))
    for ax in axes.flat[len(keyholes) :]:
        ax.axis("off")
    figure.supxlabel(
        "Maximum impact probability left with this variable at its reference (%)", size=9
    )
    return figure
