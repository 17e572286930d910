"""The encounter's table: the linear map from A2 to zeta, checked over the p-box's range."""

import numpy as np

from ipbox.bounds.zeta_pbox import offsets
from ipbox.errors import InputError
from ipbox.model.family import Model
from ipbox.model.settings import Physical
from ipbox.orbit.line import Line
from ipbox.orbit.records import EncounterRow

LARGEST_NONLINEARITY = 0.01  # of the farthest drift


def encounter_row(line: Line, settings: Physical) -> EncounterRow:
    model = Model.from_config(
        {
            "asteroid": settings["asteroid"],
            "variables": settings["variables"],
            "encounter": line.encounter,
        }
    )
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
    return {
        **line.encounter,
        "pbox_low_km": float(linear[0]),
        "pbox_high_km": float(linear[-1]),
        "nonlinearity_km": worst,
    }
