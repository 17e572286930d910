"""The paper's Fig. 1: the p-box of a family of Gaussians.

The paper's Fig. 2: each variable's p-box, with the reference and the maximising members.

The paper's Fig. 3: the p-box of zeta on the b-plane, and the keyholes on it.

The keyholes, by width and year of impact, over the p-box of zeta.

What a measured A2 did: to A2 itself, and to each variable.
"""

import re
from collections.abc import Mapping, Sequence
from string import ascii_lowercase

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipbox.model.physics import Array
from ipbox.model.settings import Keyhole, linear_place
from ipbox.report.formats import label
from ipbox.report.style import BAND, GUIDE, legend, line, literal, panels, remark, styled
from ipbox.results.findings import visible
from ipbox.storage.files import Row, column, distinct, where


@styled()
def draw_gaussian_pbox(rows: list[Row]) -> Figure:
    figure, axes = panels(1, 2, 2.7)
    u = column(rows, "u")
    titles = {"pdf": "Probability density", "cdf": "Cumulative probability"}
    for ax, letter, (kind, title) in zip(axes.flat, "ab", titles.items(), strict=True):
        ends = (column(rows, f"{kind}_{end}") for end in ("min", "max"))
        ax.fill_between(u, *ends, label="p-box", **BAND)
        for i, key in enumerate(key for key in rows[0] if key.startswith(f"{kind} ")):
            _, mean, sd = key.split()
            ax.plot(u, column(rows, key), label=rf"$\mu={mean}$, $\sigma={sd}$", **line(i))
        ax.set(xlabel="$u$", ylabel=title, title=f"({letter})", xlim=(u[0], u[-1]), ylim=(0, None))
    legend(figure, axes.flat, columns=5)
    return figure


INERTIA_LABEL = r"$\log_{10}\Gamma$ ($\Gamma$ in J m$^{-2}$ s$^{-1/2}$ K$^{-1}$)"
SPIKE = 10  # a band that is so much higher than the drawn members is cut off, with a remark


def axis_label(name: str) -> str:
    return INERTIA_LABEL if name == "log10_thermal_inertia" else label(name)


@styled()
def draw_variable_pboxes(rows: list[Row]) -> Figure:
    used = len(distinct(rows, "variable"))
    lines = used // 3 + 1  # with a panel to spare for the legend
    figure, axes = panels(lines, 3, 5.8 * lines / 3)
    entries: dict[str, Artist] = {}
    for ax, letter, name in zip(
        axes.flat, ascii_lowercase, distinct(rows, "variable"), strict=False
    ):
        own = where(rows, variable=name)
        low, high, *members = (where(own, curve=curve) for curve in distinct(own, "curve"))
        constant = np.isnan(low[0]["pdf"])
        if constant:
            ax.axvspan(low[0]["x"], high[0]["x"], **BAND)
            ax.set(yticks=[], ylabel="No spread")
        else:
            band = column(low, "x"), column(low, "pdf"), column(high, "pdf")
            ax.fill_between(*band, label="p-box", **BAND)
            ax.set(ylabel="Probability density")
            ax.margins(x=0.02)
        for i, member in enumerate(members):
            style = line(i) | {"label": literal(member[0]["curve"])}
            if constant:
                ax.axvline(member[0]["x"], **style)
            else:
                ax.plot(column(member, "x"), column(member, "pdf"), **style)
        ax.set(xlabel=axis_label(name), title=f"({letter})", ylim=(0, None))
        peak, band_peak = (max(row["pdf"] for own in c for row in own) for c in (members, [high]))
        if band_peak > SPIKE * peak > 0:
            ax.set_ylim(0, 2 * peak)
            remark(ax, f"P-box up to {band_peak:.2g}")
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        entries |= {text: h for h, text in zip(*ax.get_legend_handles_labels(), strict=True)}
    for ax in axes.flat[used:]:
        ax.axis("off")
    axes.flat[used].legend(entries.values(), entries.keys(), loc="center left").set_in_layout(False)
    return figure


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
def draw_zeta_pbox(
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


MOST_LABELS = 8


@styled()
def draw_keyholes(
    pbox: list[Row], members: list[Row], keyholes: list[Keyhole], year: int, curved: bool
) -> Figure:
    """A keyhole's year is the one in its name, if it has one."""
    origin_km = pbox[0]["zeta_km"] - pbox[0]["offset_km"]
    x = np.array([linear_place(keyhole)[0] for keyhole in keyholes]) - origin_km
    widths = np.array([keyhole["width_m"] for keyhole in keyholes])
    matches = [re.search(r"\d{4}", keyhole["name"]) for keyhole in keyholes]
    years = np.array([float(match[0]) if match else np.nan for match in matches])
    figure, axes = panels(2, 1, 5.0, sharex=True, height_ratios=[3, 2])
    top, bottom = axes.flat
    draw_curves(bottom, "pdf", pbox, where(members, curve="reference"), list(x))
    for ax in (top, bottom):
        ax.vlines(x, 0, 1, transform=ax.get_xaxis_transform(), color="0.6", linewidth=0.3, zorder=1)
    dots = top.scatter(
        x, widths, 24, years, edgecolors="k", linewidths=0.4, plotnonfinite=True, zorder=3
    )
    if np.isfinite(years).any():
        figure.colorbar(
            dots, ax=top, label="Year of impact", ticks=MaxNLocator(6, integer=True), pad=0.01
        )
    low, high = bottom.get_xlim()
    top.set(
        yscale="log",
        ylabel="Keyhole width (m)",
        xlim=(low - 0.02 * (high - low), high + 0.02 * (high - low)),
    )
    top.margins(y=0.1)
    left, right = top.get_xlim()
    if beyond := np.count_nonzero((x < left) | (x > right)):
        remark(top, f"Keyholes beyond this axis: {beyond} of {len(x)}")
    labelled: list[int] = []
    gap = 0.05 * np.log(widths.max() / widths.min()) + 0.1
    for i in np.argsort(-widths)[:MOST_LABELS]:
        crowded = (
            abs(x[i] - x[j]) < 0.15 * (high - low) and abs(np.log(widths[i] / widths[j])) < gap
            for j in labelled
        )
        if not any(crowded):
            labelled.append(i)
            box = {"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.8}
            options = {"textcoords": "offset points", "va": "center", "size": 8, "bbox": box}
            shift, side = (-5, "right") if x[i] > low + 0.85 * (high - low) else (5, "left")
            name = literal(keyholes[i]["name"], 16)
            top.annotate(name, (x[i], widths[i]), (shift, 0), ha=side, **options)
    bottom.set_xlabel(zeta_label(year, origin_km, curved))
    legend(figure, [bottom])
    return figure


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
        for i, (name, curve_label) in enumerate(CURVES.items()):
            own = where(rows, curve=name)
            ax.plot(column(own, "a2"), column(own, "pdf"), label=curve_label, **line(i))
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
