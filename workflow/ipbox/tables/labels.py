"""The variables' names for readers."""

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
