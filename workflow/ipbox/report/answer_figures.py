"""The answer in one picture: each keyhole's range of probability, and the ceilings above it.

The chance that a position clears the asteroid, against its precision.

Which variable would lower the maximum most, if it had its reference distribution.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipbox.model.physics import Array
from ipbox.report.formats import LABELS
from ipbox.report.rows import ladder_row, result_row
from ipbox.report.statements import GOAL
from ipbox.report.style import (
    BAND,
    GUIDE,
    NO_MAXIMUM,
    legend,
    line,
    literal,
    panels,
    remark,
    styled,
)
from ipbox.results.findings import Position, Result, ranked
from ipbox.storage.files import Row, column, distinct, where
from ipbox.storage.names import TOTAL

MOST_NAMED = 16  # rows; beyond them, keyholes go by rank in a panel of their own
MOST_CASES = 3
MOST_DECADES = 9
GUTTER = 0.07  # of the axis, for what lies below it
ROW_IN, RANKS_IN = 0.27, 2.2

BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.45"
# Each column's label, its shift from the middle of its row, and its marker.
MARKS: dict[str, tuple[str, float, dict[str, Any]]] = {
    "ip_ceiling": (
        "ceiling, paper's model",
        0,
        {"marker": "|", "ms": 11, "mew": 1.4, "color": "k"},
    ),
    "ip_model_error": (
        "ceiling, allowing for its error",
        0,
        {"marker": "|", "ms": 13, "mew": 2.8, "color": RED},
    ),
    "ip_any_shape": ("any shape", 0.27, {"marker": ">", "ms": 3.6, "color": GREY, "mfc": "w"}),
    "ip_any_dependence": ("any dependence", 0.27, {"marker": ">", "ms": 5.5, "color": GREY}),
    "ip_reference": ("reference", -0.27, {"marker": "o", "ms": 4, "color": "k"}),
    "ip_orbit": ("orbit alone", 0.27, {"marker": "D", "ms": 3.6, "color": GREEN}),
}


@dataclass(frozen=True)
class Scale:
    """The axis is linear in log10. What lies below `low` is drawn in a gutter on its left."""

    low: float
    high: float
    gutter: float

    def place(self, values: Array) -> Array:
        logs = np.log10(np.maximum(values, 1e-300))
        return np.where(logs < self.low, self.low - self.gutter / 2, logs)


def _scale(rows: Sequence[Row]) -> Scale:
    """A minimum, which is often 0, does not stretch the axis by more than a decade."""
    marked = np.array([column(rows, key) for key in ("ip_max", *MARKS)])
    logs = np.log10(marked[marked > 0]) if (marked > 0).any() else np.array([-1.0])
    high, least = logs.max(), np.nanmin([1, *column(rows, "ip_min"), *marked.ravel()])
    low = max(logs.min() - 1, high - MOST_DECADES)
    if least > 10**low:
        margin = max(0.06 * (high - math.log10(least)), (1 - high + math.log10(least)) / 2)
        return Scale(math.log10(least) - margin, min(high + margin, 0.04), 0)
    low = math.floor(low + 0.5)
    return Scale(low, high + 0.04 * (high - low), GUTTER * (high - low))


def _ticks(ax: Axes, scale: Scale) -> None:
    decades = np.arange(math.floor(scale.low), math.ceil(scale.high) + 1)
    digits = (1, 2, 5) if scale.high - scale.low < 2.2 else (1,)

    def inside(among: Sequence[int]) -> dict[float, str]:
        places = {n + math.log10(d): (d, n) for n in decades for d in among}
        return {
            x: f"${d}$" if n == 0 else f"$10^{{{n}}}$" if d == 1 else rf"${d}\times10^{{{n}}}$"
            for x, (d, n) in places.items()
            if scale.low + scale.gutter / 9 < x <= min(scale.high, 0)
        }

    labels = inside(digits)
    if scale.gutter:
        ax.axvspan(scale.low - scale.gutter, scale.low, color="0.92", linewidth=0, zorder=0)
        labels[scale.low - scale.gutter / 2] = f"0 to $10^{{{scale.low:.0f}}}$"
    ax.set_xticks(list(labels), list(labels.values()))
    ax.set_xticks(list(inside(range(1, 10))), minor=True)
    ax.set_xlim(scale.low - scale.gutter, scale.high)
    ax.grid(axis="x", color="0.92", linewidth=0.5)
    ax.set_axisbelow(True)


def _rows(ax: Axes, rows: Sequence[Row], y: Array, scale: Scale, size: float) -> None:
    """`size` shrinks the marks where rows crowd."""
    x = {key: scale.place(column(rows, key)) for key in ("ip_min", "ip_max", *MARKS)}
    ax.hlines(y, x["ip_max"], x["ip_model_error"], color="0.6", linewidth=0.6 * size)
    if np.isfinite(x["ip_max"]).any():
        # So that a range of no width still shows.
        low = np.minimum(x["ip_min"], x["ip_max"] - 0.004 * (scale.high - scale.low))
        ax.hlines(
            y, low, x["ip_max"], color=BLUE, linewidth=5 * size**2, label="minimum to maximum"
        )
    for key, (label, shift, style) in MARKS.items():
        if np.isfinite(x[key]).any():
            own = style | {"ms": size * style["ms"], "mew": size * style.get("mew", 0.7)}
            zorder = 2.5 if key == "ip_any_dependence" else 3
            ax.plot(x[key], y + shift, linestyle="", label=label, zorder=zorder, **own)
    _ticks(ax, scale)


def _label(row: Row, cases: int) -> str:
    name = literal(row["keyhole"], 22) + (f", {literal(row['case'], 18)}" if cases > 1 else "")
    return name + (" (no bounds)" if math.isnan(row["ip_max"]) else "")


def _row(result: Result) -> Row:
    """Its cells in the two CSV tables. One that is empty is not drawn."""
    row = ladder_row(result) | result_row(result) | {"ip_orbit": result.from_orbit}
    return {key: math.nan if value is None else value for key, value in row.items()}


@styled()
def draw_bounds(results: Sequence[Result]) -> Figure:
    if not results:
        figure, axes = panels(1, 1, 0.5)
        axes[0, 0].axis("off")
        remark(axes[0, 0], "The scan found no keyhole above the depth that it reached.")
        return figure
    rows = list(map(_row, results))
    cases, names = distinct(rows, "case")[:MOST_CASES], ranked(results)
    # A panel of ranks is only worth having for several keyholes.
    count = len(names) if len(names) * len(cases) <= 1.5 * MOST_NAMED else MOST_NAMED // len(cases)
    named = [where(rows, keyhole=name, case=case)[0] for name in names[:count] for case in cases]
    first_case = {row["keyhole"]: row for row in where(rows, case=cases[0])}
    rest = [first_case[name] for name in names[count:]]
    heights = [ROW_IN * (max(len(named), 2) + 0.6), *([RANKS_IN] if rest else [])]
    figure, axes = panels(len(heights), 1, 0.95 + sum(heights), sharex=True, height_ratios=heights)
    scale, top = _scale(named + rest), axes[0, 0]
    _rows(top, named, np.arange(len(named)), scale, 1)
    top.set_yticks(range(len(named)), [_label(row, len(cases)) for row in named])
    top.set_ylim(len(named) - 0.2, -0.8)
    top.tick_params(axis="y", length=0)
    if names[0] == TOTAL:
        top.axhline(len(cases) - 0.5, color="0.6", linewidth=0.5)
    if rest:
        ranks, bottom = count + np.arange(len(rest)), axes[1, 0]
        _rows(bottom, rest, ranks, scale, float(np.clip((16 / len(rest)) ** 0.5, 0.3, 0.8)))
        case = f", {literal(cases[0], 18)}" if len(cases) > 1 else ""
        room = 0.5 + 0.02 * len(rest)
        bottom.set(
            ylabel=f"The other keyholes by rank{case}", ylim=(ranks[-1] + room, ranks[0] - room)
        )
        bottom.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes[-1, 0].set_xlabel("Impact probability")
    legend(figure, [top], columns=3)
    return figure


@styled()
def draw_observations(positions: Sequence[Position]) -> Figure:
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


COLUMNS = 3


@styled()
def draw_sensitivity(rows: list[Row], keyholes: Sequence[str]) -> Figure:
    lines = -(-len(keyholes) // COLUMNS)
    figure, axes = panels(lines, min(len(keyholes), COLUMNS), 0.4 + 2.2 * lines, sharey=True)
    for ax, keyhole in zip(axes.flat, keyholes, strict=False):
        own = where(rows, keyhole=keyhole)
        shares = [100 * row["ip_max_ratio"] if row["ip_max_ratio"] > 0 else 0 for row in own]
        names = [LABELS[row["fixed"]][0].replace("log10 t", "T") for row in own]
        bars = ax.barh(names, shares, height=0.65, color=line(2)["color"])
        texts = [f"{share:.0f}" if share >= 1 or not share else "<1" for share in shares]
        if any(row["ip_max_ratio"] >= 0 for row in own):
            box = {"fc": "white", "ec": "none", "pad": 0.5}
            ax.bar_label(bars, texts, padding=2, size=8, bbox=box)
        else:
            remark(ax, NO_MAXIMUM)
        ax.axvline(100, zorder=0, **GUIDE)
        ax.set(
            title=literal(keyhole), xlim=(0, 1.15 * max(100, *shares)), ylim=(len(own) - 0.4, -0.6)
        )
        ax.tick_params(axis="y", length=0)
    for ax in axes.flat[len(keyholes) :]:
        ax.axis("off")
    figure.supxlabel(
        "Maximum impact probability left with this variable at its reference (%)", size=9
    )
    return figure
