"""The figures of distributions: the paper's Figs. 1 to 3, the keyholes, and the posteriors.

A p-box is the region between the least and the greatest pdf, or cdf, of a family. It is drawn in
grey, with a few of the family's members as curves over it. The paper is Tardioli et al. (2020).

Each `draw_...` function draws CSV tables from `ipbox.results.curves`, and returns a Matplotlib
figure for `ipbox.report.style.save`. Zeta is drawn as its offset from the encounter's origin.
"""

import math
import re
from collections.abc import Mapping, Sequence
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipbox.model.physics import Array
from ipbox.model.settings import Keyhole, linear_place
from ipbox.report.formats import VARIABLE_WORDS
from ipbox.report.style import (
    GUIDE_STYLE,
    SHADING_STYLE,
    add_legend,
    add_remark,
    legend_entries,
    literal_text,
    panels,
    series_style,
    styled,
)
from ipbox.results.findings import visible_rows
from ipbox.storage.files import Row, column, distinct, where

SPIKE_FACTOR = 10  # a p-box that is so much higher than the drawn members is cut off, with a remark
FEWEST_TAIL_DECADES, MOST_TAIL_DECADES = 4, 12  # on the logarithmic axis of zeta's pdf or cdf
CLOSE_VIEW_TAIL = 0.005  # so much of a drawn member may lie beyond either end of a close view
MOST_KEYHOLE_LABELS = 8
POSTERIOR_PANELS_PER_ROW = 4

ZETA_Y_LABELS = {"pdf": "Probability density (km$^{-1}$)", "cdf": "Cumulative probability"}
A2_CURVE_LABELS = {  # by the column `curve` of a2_posterior.csv
    "reference": "reference, before",
    "measurement": "measurement",
    "posterior": "reference, after",
}


# The paper's Figs. 1 and 2


@styled()
def draw_gaussian_pbox(rows: list[Row]) -> Figure:
    """Draw the paper's Fig. 1, which explains a p-box by a family of Gaussians.

    `rows` are those of gaussian_pbox.csv. Beside the envelope, it has a column such as "pdf 0 1"
    for each member at a corner of the family, named by its mean and its sd. Here u is just the
    Gaussians' variable, and has nothing to do with the linear coordinate.
    """
    figure, axes = panels(1, 2, 2.7)
    u = column(rows, "u")
    y_labels = {"pdf": "Probability density", "cdf": "Cumulative probability"}
    for ax, letter, (kind, y_label) in zip(axes.flat, "ab", y_labels.items(), strict=True):
        lower, upper = column(rows, f"{kind}_min"), column(rows, f"{kind}_max")
        ax.fill_between(u, lower, upper, label="p-box", **SHADING_STYLE)
        corners = [key for key in rows[0] if key.startswith(f"{kind} ")]
        for index, key in enumerate(corners):
            _, mean, sd = key.split()
            label = rf"$\mu={mean}$, $\sigma={sd}$"
            ax.plot(u, column(rows, key), label=label, **series_style(index))
        ax.set(xlabel="$u$", ylabel=y_label, title=f"({letter})")
        ax.set(xlim=(u[0], u[-1]), ylim=(0, None))
    add_legend(figure, axes.flat, columns=5)
    return figure


def _variable_axis_label(name: str) -> str:
    """Return a variable's label as in tables, except that the thermal inertia's is typeset."""
    if name == "log10_thermal_inertia":
        return r"$\log_{10}\Gamma$ ($\Gamma$ in J m$^{-2}$ s$^{-1/2}$ K$^{-1}$)"
    return VARIABLE_WORDS[name].label


def _draw_variable_pbox(ax: Axes, rows: Sequence[Row]) -> None:
    """Draw one variable's p-box and members, from its rows of variable_pboxes.csv.

    The first two curves there are the envelope. A constant has no density: its p-box is the
    interval in which it may lie, and each member is a vertical line.
    """
    lower, upper, *members = (where(rows, curve=curve) for curve in distinct(rows, "curve"))
    is_constant = np.isnan(lower[0]["pdf"])
    if is_constant:
        ax.axvspan(lower[0]["x"], upper[0]["x"], **SHADING_STYLE)
        ax.set(yticks=[], ylabel="No spread")
    else:
        x = column(lower, "x")
        ax.fill_between(
            x, column(lower, "pdf"), column(upper, "pdf"), label="p-box", **SHADING_STYLE
        )
        ax.set(ylabel="Probability density")
        ax.margins(x=0.02)
    for index, member in enumerate(members):
        style = series_style(index)
        style["label"] = literal_text(member[0]["curve"])
        if is_constant:
            ax.axvline(member[0]["x"], **style)
        else:
            ax.plot(column(member, "x"), column(member, "pdf"), **style)
    ax.set_ylim(0, None)
    # One very narrow member gives the p-box a spike, beside which the drawn ones would look flat.
    # A constant's peaks are NaN, which fails the test.
    member_peak = max(row["pdf"] for member in members for row in member)
    pbox_peak = max(row["pdf"] for row in upper)
    if pbox_peak > SPIKE_FACTOR * member_peak > 0:
        ax.set_ylim(0, 2 * member_peak)
        add_remark(ax, f"P-box up to {pbox_peak:.2g}")
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


@styled()
def draw_variable_pboxes(rows: list[Row]) -> Figure:
    """Draw the paper's Fig. 2: each variable's p-box, with the reference and the maximisers.

    `rows` are those of variable_pboxes.csv. The legend takes the panel after the last variable's.
    """
    names = distinct(rows, "variable")
    panel_rows = len(names) // 3 + 1  # which always leaves a panel for the legend
    figure, axes = panels(panel_rows, 3, 5.8 * panel_rows / 3)
    for ax, letter, name in zip(axes.flat, ascii_lowercase, names, strict=False):
        _draw_variable_pbox(ax, where(rows, variable=name))
        ax.set(xlabel=_variable_axis_label(name), title=f"({letter})")
    spare_axes = axes.flat[len(names) :]
    for ax in spare_axes:
        ax.axis("off")
    entries = legend_entries(axes.flat)
    legend = spare_axes[0].legend(entries.values(), entries.keys(), loc="center left")
    legend.set_in_layout(False)  # a long name must not squeeze the panels
    return figure


# The p-box of zeta, and the keyholes on it


def _origin_km(pbox: Sequence[Row]) -> float:
    """Return the zeta from which zeta_pbox.csv counts its offsets. Any row gives the same."""
    return pbox[0]["zeta_km"] - pbox[0]["offset_km"]


def _zeta_axis_label(year: int, origin_km: float, curved: bool) -> str:
    """Return the label of an axis that shows zeta minus its origin, in the encounter's `year`.

    What is drawn is really the linear coordinate. The label says so only if `curved` is true,
    which means that the true zeta differs visibly from it.
    """
    operator = "-" if origin_km >= 0 else "+"
    size_km = abs(round(origin_km, 2 if abs(origin_km) < 1e5 else 0))
    label = rf"$\zeta_{{{year}}} {operator} {size_km:.10g}$ (km)"
    return f"Linear {label}" if curved else label


def _log_axis_bottom(
    kind: str, pbox: list[Row], members: list[Row], offsets_km: Sequence[float]
) -> float:
    """Return the bottom of a logarithmic axis on which the curves can be read at these offsets.

    It lies a factor 30 below the lowest positive value that the reference or the p-box's upper
    edge has there, or below 1 if they have none. It is then kept between FEWEST_TAIL_DECADES and
    MOST_TAIL_DECADES below the p-box's peak. `kind` is "pdf" or "cdf". `pbox` and `members` are
    rows of zeta_pbox.csv and of zeta_members.csv, whose first curve is the reference.
    """
    reference = where(members, curve=members[0]["curve"])
    upper = column(pbox, f"{kind}_max")
    values = [
        *np.interp(offsets_km, column(reference, "offset_km"), column(reference, kind)),
        *np.interp(offsets_km, column(pbox, "offset_km"), upper),
    ]
    lowest = min((value for value in values if value > 0), default=1)
    peak = upper.max()
    return np.clip(lowest / 30, peak / 10.0**MOST_TAIL_DECADES, peak / 10.0**FEWEST_TAIL_DECADES)


def _draw_zeta_curves(
    ax: Axes, kind: str, pbox: list[Row], members: list[Row], tails_km: Sequence[float] | None
) -> None:
    """Draw the p-box of zeta and some members in one panel.

    Parameters
    ----------
    kind
        Which function is drawn: "pdf" or "cdf".
    pbox, members
        The rows of zeta_pbox.csv and of zeta_members.csv.
    tails_km
        None for a linear axis. Otherwise the axis is logarithmic, and deep enough to read the
        curves at these offsets.
    """
    pbox = visible_rows(pbox)
    x = column(pbox, "offset_km")
    lower, upper = column(pbox, f"{kind}_min"), column(pbox, f"{kind}_max")
    bottom, headroom = 0.0, 1.04
    if tails_km is not None:
        bottom, headroom = _log_axis_bottom(kind, pbox, members, tails_km), 2
        ax.set_yscale("log")
    # A logarithmic axis has no place for 0, so such a value is drawn out of sight, below `bottom`.
    lower_edge, upper_edge = np.maximum([lower, upper], bottom / 10)
    ax.fill_between(x, lower_edge, upper_edge, label="p-box", **SHADING_STYLE)
    for index, name in enumerate(distinct(members, "curve")):
        member = where(members, curve=name)
        y = np.maximum(column(member, kind), bottom / 1e6)
        ax.plot(column(member, "offset_km"), y, label=literal_text(name), **series_style(index))
    top = headroom * max(upper.max(), column(members, kind).max())
    ax.set(ylabel=ZETA_Y_LABELS[kind], xlim=(x[0], x[-1]), ylim=(bottom, top))


def _zoom_to_members(ax: Axes, members: list[Row], keyholes_km: list[float]) -> None:
    """Narrow the x axis to the members' bulk and these keyholes, if that halves it at least.

    The p-box spans the whole family, and can be far wider than the few members that are drawn.
    `members` are the rows of zeta_members.csv, and `keyholes_km` are offsets like theirs. If the
    members are so narrow that no row lies in their bulk, the axis stays as it is.
    """
    low, high = ax.get_xlim()
    bulk_km = [
        row["offset_km"] for row in members if CLOSE_VIEW_TAIL < row["cdf"] < 1 - CLOSE_VIEW_TAIL
    ]
    needed_km = (bulk_km or [low, high]) + keyholes_km
    margin = 0.1 * (max(needed_km) - min(needed_km))
    start, end = np.clip([min(needed_km) - margin, max(needed_km) + margin], low, high)
    if 0 < end - start < (high - low) / 2:
        ax.set_xlim(start, end)


def _name_keyholes_above(ax: Axes, offsets_km: Mapping[str, float]) -> None:
    """Write the name of each keyhole in view above the panel, at its offset.

    A name that would run into the one on its left goes a line higher. Each character is taken to
    be 3% as wide as the panel.
    """
    longest = 14  # characters of a name
    low, high = ax.get_xlim()
    in_view = sorted((x, name) for name, x in offsets_km.items() if low <= x <= high)
    text_line, previous_x = 0, -np.inf
    for x, name in in_view:
        width_km = 0.03 * min(len(name), longest) * (high - low)
        text_line = text_line + 1 if x - previous_x < width_km else 0
        previous_x = x
        ax.annotate(
            literal_text(name, longest),
            xy=(x, 1),
            xycoords=("data", "axes fraction"),
            xytext=(0, 2 + 9 * text_line),
            textcoords="offset points",
            ha="center",
            va="bottom",
            size=8,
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
    """Draw the paper's Fig. 3: the p-box of zeta on the b-plane, and the keyholes on it.

    The pdf and the cdf are each drawn twice: above on linear axes, and below on logarithmic ones,
    which show the tails where keyholes often lie.

    Parameters
    ----------
    pbox, members
        The rows of zeta_pbox.csv and of zeta_members.csv.
    keyholes_km
        Each keyhole's position in the linear coordinate, by name.
    named
        The keyholes that get a name and a full line. The others get only a tick.
    year
        That of the encounter.
    curved
        Whether the true zeta differs visibly from the linear coordinate that is drawn.
    """
    origin_km = _origin_km(pbox)
    offsets_km = {name: km - origin_km for name, km in keyholes_km.items()}
    named_km = [offsets_km[name] for name in named]
    figure, axes = panels(2, 2, 5.2)
    for (linear, logarithmic), kind in zip(axes.T, ("pdf", "cdf"), strict=True):
        _draw_zeta_curves(linear, kind, pbox, members, tails_km=None)
        _zoom_to_members(linear, members, named_km)
        _name_keyholes_above(linear, dict(zip(named, named_km, strict=True)))
        _draw_zeta_curves(logarithmic, kind, pbox, members, tails_km=named_km)
    for ax, letter in zip(axes.flat, "abcd", strict=True):
        for name, offset_km in offsets_km.items():
            ax.axvline(offset_km, ymax=1 if name in named else 0.03, **GUIDE_STYLE)
        ax.text(-0.17, 1.03, f"({letter})", transform=ax.transAxes, va="bottom")
        ax.set_xlabel(_zeta_axis_label(year, origin_km, curved))
    add_legend(figure, axes.flat, columns=4 if len(named) <= 2 else 3)
    return figure


def _year_in_name(name: str) -> float:
    """Return the year of impact from a keyhole's name, in which a scan puts the date.

    The year is the first four digits in a row. A name without those gives NaN.
    """
    match = re.search(r"\d{4}", name)
    return float(match[0]) if match else np.nan


def _name_widest_keyholes(
    ax: Axes, names: Sequence[str], x: Array, widths_m: Array, range_km: tuple[float, float]
) -> None:
    """Write names beside the dots of the widest keyholes, which lie at (`x`, `widths_m`).

    `x` holds their offsets in km, and `range_km` the ends of that axis. So that names do not
    overlap, one is left out if its dot is close in both directions to a wider keyhole's that has
    a name. A name near the right end of the axis goes to the left of its dot.
    """
    low, high = range_km
    near_km = 0.15 * (high - low)
    near_log_width = 0.05 * np.log(widths_m.max() / widths_m.min()) + 0.1
    named: list[int] = []
    for i in np.argsort(-widths_m)[:MOST_KEYHOLE_LABELS]:
        is_beside = np.abs(x[named] - x[i]) < near_km
        is_same_height = np.abs(np.log(widths_m[i] / widths_m[named])) < near_log_width
        if (is_beside & is_same_height).any():
            continue
        named.append(i)
        is_at_right_end = x[i] > high - near_km
        ax.annotate(
            literal_text(names[i], 16),
            xy=(x[i], widths_m[i]),
            xytext=(-5 if is_at_right_end else 5, 0),
            textcoords="offset points",
            ha="right" if is_at_right_end else "left",
            va="center",
            size=8,
            bbox={"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.8},
        )


@styled()
def draw_keyholes(
    pbox: list[Row], members: list[Row], keyholes: list[Keyhole], year: int, curved: bool
) -> Figure:
    """Draw the keyholes by width and year of impact, above the p-box of zeta's density.

    A narrow keyhole's probability is about its width times the density there, so the two panels
    together show which keyholes are likeliest. `pbox` and `members` are the rows of zeta_pbox.csv
    and zeta_members.csv. `year` is the encounter's, and `curved` says whether the true zeta differs
    visibly from the linear coordinate that is drawn.
    """
    origin_km = _origin_km(pbox)
    names = [keyhole["name"] for keyhole in keyholes]
    x = np.array([position_km for position_km, _ in map(linear_place, keyholes)]) - origin_km
    widths_m = np.array([keyhole["width_m"] for keyhole in keyholes])
    years = np.array([_year_in_name(name) for name in names])

    figure, axes = panels(2, 1, 5.0, sharex=True, height_ratios=[3, 2])
    top, bottom = axes.flat
    _draw_zeta_curves(bottom, "pdf", pbox, where(members, curve="reference"), tails_km=list(x))
    low, high = bottom.get_xlim()
    margin = 0.02 * (high - low)
    # A dot in the outer half of the margin would be cut by the axis' end, so it counts as beyond.
    is_shown = (low - margin / 2 <= x) & (x <= high + margin / 2)
    for ax in (top, bottom):
        upright = ax.get_xaxis_transform()
        ax.vlines(x[is_shown], 0, 1, transform=upright, color="0.6", linewidth=0.3, zorder=1)
    dots = top.scatter(
        x, widths_m, s=24, c=years, edgecolors="k", linewidths=0.4, plotnonfinite=True, zorder=3
    )
    dots.set(sizes=24 * is_shown, linewidths=0.4 * is_shown)
    if np.isfinite(years).any():
        whole_years = MaxNLocator(6, integer=True)
        figure.colorbar(dots, ax=top, label="Year of impact", ticks=whole_years, pad=0.01)
    top.set(yscale="log", ylabel="Keyhole width (m)", xlim=(low - margin, high + margin))
    top.margins(y=0.1)
    if beyond := np.count_nonzero(~is_shown):
        add_remark(top, f"Keyholes beyond this axis: {beyond} of {len(x)}")
    _name_widest_keyholes(top, names, x, widths_m, (low, high))
    bottom.set_xlabel(_zeta_axis_label(year, origin_km, curved))
    add_legend(figure, [bottom])
    return figure


# What a measured A2 did


@styled()
def draw_a2_posterior(rows: list[Row]) -> Figure:
    """Draw the density of A2 before its measurement and after it, from a2_posterior.csv.

    The measurement is often far narrower than the p-box, so the same curves are drawn twice: on
    the left at the scale of the whole p-box, and on the right at that of the measurement.
    """
    figure, axes = panels(1, 2, 2.9)
    a2 = column(where(rows, curve="min"), "a2")
    lower, upper = (column(where(rows, curve=edge), "pdf") for edge in ("min", "max"))
    for ax, letter in zip(axes.flat, "ab", strict=True):
        ax.fill_between(a2, lower, upper, label="p-box, before", **SHADING_STYLE)
        for index, (name, label) in enumerate(A2_CURVE_LABELS.items()):
            curve = where(rows, curve=name)
            ax.plot(column(curve, "a2"), column(curve, "pdf"), label=label, **series_style(index))
        ax.set_xlabel(r"$A_2$ ($10^{-15}$ au d$^{-2}$)")
        ax.set(ylabel="Probability density", title=f"({letter})")
    whole_view, close_view = axes.flat
    # The measurement's peak is cut off at about twice the p-box's, which it would otherwise dwarf.
    whole_view.set_ylim(0, 1.05 * min(column(rows, "pdf").max(), 2 * upper.max()))
    whole_view.margins(x=0)
    measurement = where(rows, curve="measurement")
    narrow_curves = where(rows, curve="posterior") + measurement
    pdf = column(narrow_curves, "pdf")
    in_view = column(narrow_curves, "a2")[pdf > 1e-3 * column(measurement, "pdf").max()]
    close_view.set(xlim=(in_view.min(), in_view.max()), ylim=(0, 1.05 * pdf.max()))
    close_view.xaxis.set_major_locator(MaxNLocator(5))
    add_legend(figure, axes.flat)
    return figure


@styled()
def draw_variable_posteriors(rows: list[Row]) -> Figure:
    """Draw each variable's reference density before the measurement of A2 and after it.

    `rows` are those of variable_posteriors.csv. A constant has none there, and gets no panel.
    """
    names = distinct(rows, "variable")
    panel_count = max(len(names), 1)  # a figure needs one panel, even if it stays blank
    panel_rows = math.ceil(panel_count / POSTERIOR_PANELS_PER_ROW)
    panel_columns = min(panel_count, POSTERIOR_PANELS_PER_ROW)
    figure, axes = panels(panel_rows, panel_columns, 0.4 + 1.8 * panel_rows)
    for ax, letter, name in zip(axes.flat, ascii_lowercase, names, strict=False):
        points = where(rows, variable=name)
        for when, style in ("before", series_style(0)), ("after", series_style(2)):
            label = f"{when} the measurement"
            ax.plot(column(points, "x"), column(points, when), label=label, **style)
        ax.set(xlabel=_variable_axis_label(name), title=f"({letter})", ylim=(0, None))
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    for ax in axes[:, 0]:
        ax.set_ylabel("Probability density")
    for ax in axes.flat[len(names) :]:
        ax.axis("off")
    if names:
        add_legend(figure, axes.flat)
    else:
        figure.text(0.5, 0.5, "Every variable is a constant.", ha="center")
    return figure
