"""How each result moves with the calibrated slope."""

from matplotlib.figure import Figure

from ipbox.figures.style import GUIDE, legend, line, literal, panels, styled
from ipbox.storage.csv_files import Row, column, distinct, where


@styled()
def draw(rows: list[Row], used_km_per_a2: float) -> Figure:
    keyholes, cases = distinct(rows, "keyhole"), distinct(rows, "case")
    figure, axes = panels(1, len(keyholes), 2.9)
    series = [("reference", cases[0], "ip_reference")]
    series += [(f"maximum, {literal(case)}", case, "ip_max") for case in cases]
    for ax, keyhole in zip(axes.flat, keyholes, strict=True):
        for i, (label, case, key) in enumerate(series):
            own = where(rows, keyhole=keyhole, case=case)
            ax.plot(column(own, "km_per_a2"), column(own, key), marker="o", label=label, **line(i))
        ax.axvline(used_km_per_a2, label="calibrated slope", **GUIDE)
        ax.set(title=literal(keyhole), yscale="log", ylabel="Impact probability")
        ax.set_xlabel(r"Slope (km per $10^{-15}$ au d$^{-2}$)")
    legend(figure, axes.flat)
    return figure
