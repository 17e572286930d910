"""What all figures share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipbox.storage.files import atomic

WIDTH_IN = 7.0
BAND: dict[str, Any] = {"facecolor": "0.86", "edgecolor": "0.55", "linewidth": 0.5}
GUIDE: dict[str, Any] = {"color": "0.4", "linewidth": 0.6, "linestyle": "-"}
NO_MAXIMUM = "The maximum is 0,\nor too small to represent"


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", Path(__file__).with_name("style.mplstyle")]):
        yield


def panels(rows: int, columns: int, height_in: float, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(WIDTH_IN, height_in))
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of a series. The first are the reference's."""
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    return dict(cycle[index % len(cycle)])


def literal(text: str, longest: int = 36) -> str:
    """A user's text, which Matplotlib must neither typeset as mathematics nor hide."""
    half = longest // 2
    short = text if len(text) <= longest else f"{text[:half]}…{text[-half:]}"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def remark(ax: Axes, text: str) -> None:
    """Say why a panel shows less than a reader expects."""
    box = {"fc": "white", "ec": "none", "pad": 1}
    ax.text(0.5, 0.97, text, transform=ax.transAxes, ha="center", va="top", size=8, bbox=box)


def legend(figure: Figure, axes: Iterable[Axes], columns: int = 4) -> None:
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)


def save(figure: Figure, paths: Iterable[str | Path]) -> None:
    """Without dates, so that the same figure is the same bytes."""
    for path in map(Path, paths):
        metadata = {"CreationDate": None} if path.suffix == ".pdf" else {}
        with styled(), atomic(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:], metadata=metadata)
