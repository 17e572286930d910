"""The figure and the page of a screen. Both show the rows of screen.csv, and compute nothing."""

from collections import Counter
from pathlib import Path

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipbox.orbit.records import EARTH_RADIUS_KM
from ipbox.orbit.shift import ORBIT_DECIDES_BELOW
from ipbox.report.formats import SMALLEST_SHOWN, significant
from ipbox.report.page import FILTERS, html_document
from ipbox.report.style import (
    BLUE,
    GREEN,
    GREY,
    GUIDE_STYLE,
    RED,
    add_legend,
    add_remark,
    panels,
    styled,
)
from ipbox.results.screening import Screening, ScreenVerdict

TEMPLATE = Path(__file__).with_name("screening.html.jinja")
FIGURE_WIDTH_IN = 4.2  # narrow, so that its text can be read on a phone
MOST_PAGE_ROWS = 12  # in each list of the page; the table has all
MOST_UNMATCHED = 60  # that the page names
CROWDED_FROM = 200  # objects, from which the figure's marks are small and its lines faint
VERDICT_LOOKS = {
    ScreenVerdict.STUDY: (RED, "o"),
    ScreenVerdict.DRIFT_MEASURED: (GREEN, "s"),
    ScreenVerdict.TOO_WIDE: (BLUE, "^"),
    ScreenVerdict.ORBIT_DECIDES: (GREY, "."),
}


def _draw_ranges(ax: Axes, findings: Screening, mark: str, low: str, high: str) -> None:
    """Draw one column of the table against the shift, with a line between two other columns.

    A value too small for the page is drawn at SMALLEST_SHOWN, since the axis is logarithmic.
    """
    drawn = [row for row in findings.rows if row.drift_sigmas and getattr(row, low) is not None]
    size, alpha = (2, 0.25) if len(drawn) >= CROWDED_FROM else (4, 0.6)
    for verdict, (colour, marker) in VERDICT_LOOKS.items():
        if rows := [row for row in drawn if row.verdict is verdict]:
            shifts, marks, lows, highs = (
                np.maximum([getattr(row, name) for row in rows], SMALLEST_SHOWN)
                for name in ("drift_sigmas", mark, low, high)
            )
            ax.vlines(shifts, lows, highs, color=colour, linewidth=0.8, alpha=alpha)
            ax.plot(shifts, marks, marker, color=colour, markersize=size, label=verdict.value)
    ax.axvline(ORBIT_DECIDES_BELOW, color=GREY, linewidth=0.6, linestyle="--")
    ax.set(xscale="log", yscale="log")
    if not drawn:
        add_remark(ax, "No object has such a value")


@styled()
def draw_screening(findings: Screening) -> Figure:
    """Draw each object's nearest approach, and any published probability, against its shift.

    A mark is the value without the drift, and its line shows how far the drift could move it.
    """
    has_ranges = any(row.ip_most is not None for row in findings.rows)
    figure, axes = panels(1 + has_ranges, 1, 2.7 + 1.9 * has_ranges, FIGURE_WIDTH_IN, sharex=True)
    top, bottom = axes[0, 0], axes[-1, 0]
    top.axhline(EARTH_RADIUS_KM, **GUIDE_STYLE)
    _draw_ranges(top, findings, "nearest_km", "nearest_with_drift_km", "nearest_km")
    top.set_ylim(EARTH_RADIUS_KM / 2.5, max(top.get_ylim()[1], 1e6))
    place = top.get_yaxis_transform()
    top.text(0.01, EARTH_RADIUS_KM / 1.2, "the Earth's surface", transform=place, va="top", size=8)
    top.set_ylabel("Nearest approach within reach (km)")
    if has_ranges:
        _draw_ranges(bottom, findings, "ip_published", "ip_least", "ip_most")
        bottom.set_ylim(max(bottom.get_ylim()[0], SMALLEST_SHOWN), min(bottom.get_ylim()[1], 2))
        bottom.set_ylabel("Published probability")
    bottom.set_xlabel("Shift by the strongest drift (sigmas)")
    if top.get_legend_handles_labels()[0]:
        add_legend(figure, axes.flat, columns=2)
    return figure


def _sigmas(shift: float) -> str:
    """Word a shift to two digits, such as "0.024" or "3,700", or as "under 0.001"."""
    return "under 0.001" if shift < 1e-3 else f"{significant(shift, 2):,.10g}"


def screening_page(findings: Screening, png: bytes, version: str) -> str:
    """Return a screen's summary.html, with the figure `png` inside it."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(FILTERS, sigmas=_sigmas)
    body = environment.from_string(TEMPLATE.read_text("utf-8")).render(
        findings=findings,
        counts=Counter(row.verdict for row in findings.rows),
        verdicts=ScreenVerdict,
        png=png,
        version=version,
        limit=ORBIT_DECIDES_BELOW,
        earth_radius_km=EARTH_RADIUS_KM,
        most_rows=MOST_PAGE_ROWS,
        most_unmatched=MOST_UNMATCHED,
    )
    return html_document(f"Where can the drift matter, up to {findings.until}?", [Markup(body)])
