"""The encounter's table: the linear map from A2 to zeta, checked over the p-box's range."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ipbox.errors import InputError
from ipbox.model import Model
from ipbox.orbit.line import Line
from ipbox.pbox import offsets

LARGEST_NONLINEARITY = 0.01  # of the farthest drift


def encounter_row(line: Line, settings: Mapping[str, Any]) -> dict[str, float]:
    """`settings` gives the `asteroid` and the `variables`."""
    model = Model.from_config({**settings, "encounter": line.encounter})
    ends = np.concatenate([offsets(family, 2) for family in (model, model.reference())])
    # Rounded outwards, so that a small change to the variables does not call for a new scan.
    unit = 10.0 ** np.floor(np.log10(np.ptp(ends))) / 2
    low, high = unit * np.floor(ends.min() / unit), unit * np.ceil(ends.max() / unit)
    linear = model.origin_km + np.linspace(low, high, 9)
    worst = max(abs(line.at(zeta)[1] - zeta) for zeta in linear)
    if worst > LARGEST_NONLINEARITY * max(-low, high):
        raise InputError(
            f"zeta is not linear in A2 over the p-box's range: from {linear[0]:.0f} to "
            f"{linear[-1]:.0f} km it is up to {worst:.3g} km off the line"
        )
    return line.encounter | {
        "pbox_low_km": float(linear[0]),
        "pbox_high_km": float(linear[-1]),
        "nonlinearity_km": worst,
    }
