"""A histogram from a column of posterior samples in a file."""

from pathlib import Path

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.fields import suggestion
from ipbox.inputs.numbers import decimal_marks, parse_number
from ipbox.inputs.table_text import SEPARATORS, at_line, cells, is_data
from ipbox.inputs.text import read_text
from ipbox.model.physics import Array

FEWEST_SAMPLES = 20
LARGEST_FILE_BYTES = 200_000_000
DEFAULT_BINS = (5, 40)  # Rice's rule, 2 n^(1/3), within these limits


def read_samples(path: Path, column: str) -> Array:
    lines = [
        (i, x) for i, x in enumerate(read_text(path, LARGEST_FILE_BYTES).split("\n")) if is_data(x)
    ]
    headers = [
        (top, separator, cells(line, separator))
        for top, (_, line) in enumerate(lines[:100])
        for separator in SEPARATORS
    ]
    header = next((header for header in headers if column in header[2]), None)
    if header is None:
        titles = max((titles for top, _, titles in headers if top == 0), key=len, default=[])
        raise InputError(f"{path}: no column is called {column}; {suggestion(column, titles)}")
    top, separator, titles = header
    if titles.count(column) > 1:
        raise InputError(f"{path}: two columns are called {column}; keep one")
    if any(title.lower() in ("weight", "weights") for title in titles):
        raise InputError(f"{path}: these samples have weights; resample them to equal weights")
    texts = {}
    for index, line in lines[top + 1 :]:
        with at_line(path, index):
            row = cells(line, separator)
            if len(row) != len(titles):
                raise ValueError(f"found {len(row)} cells under {len(titles)} headers")
            texts[index] = row[titles.index(column)]
    marks, values = decimal_marks(texts.values()) or (set() if separator == ";" else {"."}), []
    for index, text in texts.items():
        with at_line(path, index):
            values.append(float(parse_number(column, text, marks)))
    if len(values) < FEWEST_SAMPLES or min(values) == max(values):
        raise InputError(f"{path}: a histogram needs at least {FEWEST_SAMPLES} samples that differ")
    return np.array(values)


def histogram(
    samples: Array, bins: int | None, support: tuple[float, float] | None
) -> dict[str, object]:
    """The entry of the family `bins`. Samples outside a given support are cut off."""
    count = bins or int(np.clip(2 * len(samples) ** (1 / 3), *DEFAULT_BINS))
    low, high = support or (samples.min(), samples.max())
    counts, _ = np.histogram(samples, count, (low, high))
    if 2 * counts.sum() < len(samples):
        raise ValueError(
            f"most samples lie outside the support [{low:g}, {high:g}]; check their unit"
        )
    return {
        "family": "bins",
        "frequencies": (counts / counts.sum()).tolist(),
        "support": [low, high],
    }
