"""Lengths and energies for readers, in units and digits that suit them."""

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
