"""The paper's Fig. 1: the p-box of a family of Gaussians."""

from matplotlib.figure import Figure

from ipbox.figures.style import BAND, legend, line, panels, styled
from ipbox.storage.csv_files import Row, column


@styled()
def draw(rows: list[Row]) -> Figure:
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
