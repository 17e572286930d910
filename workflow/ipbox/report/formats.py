"""Lengths and energies for readers, in units and digits that suit them.

The variables' names for readers.
"""

import math

UNITS = (("km", 1000.0), ("m", 1.0), ("cm", 0.01), ("mm", 0.001))
DIGITS = 5  # at most, after which only whole units are shown


def _decimals(value: float, decimals: int) -> str:
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def length(metres: float) -> str:
    """A smaller unit has fewer digits: a scan resolves about a millimetre."""
    unit, size = next((own for own in UNITS if metres >= own[1]), UNITS[-1])
    leading = math.floor(math.log10(metres / size))
    decimals = min(DIGITS - 1 - leading, 3) if size >= 1 else 2 - leading
    return f"{_decimals(metres / size, max(decimals, 0))} {unit}"


def position(km: float, width_m: float) -> str:
    """To a tenth of the keyhole's width, or better."""
    return f"{_decimals(km, max(math.ceil(math.log10(10_000 / width_m)), 0))} km"


def megatons(energy_mt: float | None) -> str:
    """To three digits; empty if it is not known."""
    if energy_mt is None:
        return ""
    rounded = float(f"{energy_mt:.3g}")
    return f"{rounded:,.0f}" if rounded >= 1000 else f"{rounded:g}"


LABELS = {  # name and unit
    "diameter_m": ("Diameter", "m"),
    "slope_parameter": ("Slope parameter", ""),
    "geometric_albedo": ("Geometric albedo", ""),
    "density_g_cm3": ("Bulk density", "g/cm³"),
    "log10_thermal_inertia": ("log10 thermal inertia", "SI"),
    "rotation_period_h": ("Rotation period", "h"),
    "cos_obliquity": ("Obliquity cosine", ""),
    "model_factor": ("Model factor", ""),
    "slope_factor": ("Factor on km_per_a2", ""),
}
MEASUREMENTS = {  # as a sentence names them
    "diameter_m": "the diameter",
    "slope_parameter": "the slope parameter G",
    "geometric_albedo": "the albedo",
    "density_g_cm3": "the density",
    "log10_thermal_inertia": "the thermal inertia",
    "rotation_period_h": "the rotation period",
    "cos_obliquity": "the spin axis",
    "model_factor": "the Yarkovsky model's error",
    "slope_factor": "the drift's effect on the orbit",
}


def label(variable: str) -> str:
    name, unit = LABELS[variable]
    return f"{name} ({unit})" if unit else name
