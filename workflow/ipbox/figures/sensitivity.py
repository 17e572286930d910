"""Which variable would lower the maximum most, if it had its reference distribution."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from ipbox.figures.style import GUIDE, NO_MAXIMUM, line, literal, panels, remark, styled
from ipbox.storage.csv_files import Row, where
from ipbox.tables.labels import LABELS

COLUMNS = 3


@styled()
def draw(rows: list[Row], keyholes: Sequence[str]) -> Figure:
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
