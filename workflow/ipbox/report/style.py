"""What all figures share: their style, their panels and legends, and how they are saved.

A figure is made without pyplot, so it needs no display and leaves no global state. The style in
style.mplstyle applies only inside `styled`, so a user of the Python API keeps their own settings.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ipbox.storage.files import atomic

FIGURE_WIDTH_IN = 7.0  # the full width of a journal's page
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "0.45"  # the first three are Okabe-Ito
# The look of a shaded range such as a p-box, and of a line that only guides the eye.
SHADING_STYLE: dict[str, Any] = {"facecolor": "0.86", "edgecolor": "0.55", "linewidth": 0.5}
GUIDE_STYLE: dict[str, Any] = {"color": "0.4", "linewidth": 0.6, "linestyle": "-"}
NO_MAXIMUM = "The maximum is 0,\nor too small to represent"  # why a panel is empty
MOST_DRAWN_CASES = 3


@contextmanager
def styled() -> Iterator[None]:
    """Apply ipbox's style, whatever the user's matplotlibrc says. It also serves as a decorator."""
    with matplotlib.style.context(["default", Path(__file__).with_name("style.mplstyle")]):
        yield


def panels(
    rows: int, columns: int, height_in: float, width_in: float = FIGURE_WIDTH_IN, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure, by default as wide as a page, and its axes in an array of (rows, columns).

    The `options` are those of Matplotlib's `subplots`, such as `sharex`.
    """
    figure = Figure(figsize=(width_in, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def series_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of a panel's curve. Index 0, solid black, is the reference's.

    They come from the style in force, so call this inside `styled`. After the last, they repeat.
    """
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    return dict(cycle[index % len(cycle)])


def literal_text(text: str, longest: int = 36) -> str:
    """Prepare a name that a user wrote, so that Matplotlib shows it as it is.

    Matplotlib would typeset anything between two "$" as mathematics, and would leave a label that
    starts with "_" out of the legend. A name with more than `longest` characters loses its middle,
    since similar names tend to differ at their ends.
    """
    if len(text) > longest:
        half = longest // 2
        text = f"{text[:half]}…{text[-half:]}"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def add_remark(ax: Axes, text: str) -> None:
    """Say at the top of a panel why it shows less than a reader expects."""
    box = {"fc": "white", "ec": "none", "pad": 1}
    ax.text(0.5, 0.97, text, transform=ax.transAxes, ha="center", va="top", size=8, bbox=box)


def legend_entries(axes: Iterable[Axes]) -> dict[str, Artist]:
    """Return what these panels have labelled, with each label once, however many panels use it."""
    return {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }


def add_legend(figure: Figure, axes: Iterable[Axes], columns: int = 4) -> None:
    """Put one legend for these panels above the figure."""
    entries = legend_entries(axes)
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


@styled()
def save(figure: Figure, paths: Iterable[str | Path]) -> None:
    """Write a figure from `panels` to each path, in the format that its suffix names.

    Matplotlib would lay the figure out again for each file, in a trial drawing that costs more
    than the file itself. So the layout is computed once, and then frozen. It is computed for the
    PNG's pixels, because text can be a little wider there than in a PDF, and would be cut off.

    A PDF gets no date, so that the same figure always gives the same bytes.
    """
    if layout := figure.get_layout_engine():
        FigureCanvasAgg(figure)  # the canvas attaches itself, and measures the text
        figure.set_dpi(mpl.rcParams["savefig.dpi"])
        layout.execute(figure)
        figure.set_layout_engine(None)
    for path in map(Path, paths):
        metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}
        with atomic(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:], metadata=metadata)
