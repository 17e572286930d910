"""The paper's Fig. 2: each variable's p-box, with the reference and the maximising members."""

from string import ascii_lowercase

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ipbox.figures.style import BAND, line, literal, panels, remark, styled
from ipbox.storage.csv_files import Row, column, distinct, where
from ipbox.tables.labels import label

INERTIA_LABEL = r"$\log_{10}\Gamma$ ($\Gamma$ in J m$^{-2}$ s$^{-1/2}$ K$^{-1}$)"
SPIKE = 10  # a band that is so much higher than the drawn members is cut off, with a remark


def axis_label(name: str) -> str:
    return INERTIA_LABEL if name == "log10_thermal_inertia" else label(name)


@styled()
def draw(rows: list[Row]) -> Figure:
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
