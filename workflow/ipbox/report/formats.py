"""Numbers and variables' names as readers see them, in units and digits that suit them."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import NamedTuple, Self

METRES_PER_UNIT = {"km": 1000.0, "m": 1.0, "cm": 0.01, "mm": 0.001}  # the largest unit first
SMALLEST_SHOWN, UNDER_SMALLEST = 1e-12, "under 1e-12"  # on the page; the tables have every value
LEAST_PERCENTAGE = 1e-3  # a lesser probability is given as odds
OTHER_FORM_RANGE = 1e-7, 0.5  # below it a percentage has too many zeros, and above it odds are odd
COUNT_WORDS = {" trillion": 1e12, " billion": 1e9, " million": 1e6, "": 1}  # the largest first
# The chance of clearing an asteroid that the page and its figure call "nine times in ten".
NINE_IN_TEN = 0.9


class NumberCell(str):
    """A table's cell that holds numbers which ipbox formatted, and no text that a user wrote.

    Only in such a cell is "1.2e-03" typeset as a power of ten, or "-" as a minus sign. A keyhole
    that a user has named "1.2e-03" is an ordinary string, and is left as it is.
    """


class UnitCell(NumberCell):
    """A cell that shows readers a unit of its own choice, such as "16,194 km" in a column of m.

    A CSV file needs one unit for the whole column, so it gets `for_csv` instead.
    """

    for_csv: str

    def __new__(cls, text: str, for_csv: str) -> Self:
        """Make a cell that reads as `text` everywhere but in a CSV file."""
        cell = super().__new__(cls, text)
        cell.for_csv = for_csv
        return cell


def number_cell(value: float | None, spec: str = ".6g") -> NumberCell:
    """Format a number by Python's format `spec`. A missing one, None or NaN, is an empty cell."""
    return NumberCell("" if value is None or math.isnan(value) else format(value, spec))


def rounded_up(ceiling: float | None, digits: int = 3) -> NumberCell:
    """Format a ceiling to so many digits, rounded up so that the number shown is still a ceiling.

    The rounding starts from the shortest decimal that stands for the float. The float 0.001 lies
    a little above one thousandth, and would otherwise be shown as 1.01e-03. None is an empty cell.
    """
    if ceiling is None:
        return NumberCell("")
    upwards = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(repr(float(ceiling)))
    return NumberCell(f"{float(upwards):.{digits - 1}e}" if upwards else "0")


def _rounded(value: float, digits: int, rounding: str) -> float:
    """Round to so many significant digits, in the direction that the module `decimal` names.

    The float is first cut to twelve digits. Otherwise 100 * 0.07, which is a little above 7, would
    be rounded up to 7.1.
    """
    return float(Context(prec=digits, rounding=rounding).create_decimal(f"{value:.12g}"))


def _percent(probability: float, is_ceiling: bool) -> str:
    """Word a probability in percent: to two digits, or from 10% on to three."""
    rounding = ROUND_CEILING if is_ceiling else ROUND_HALF_EVEN
    percent = _rounded(100 * probability, 3 if probability >= 0.1 else 2, rounding)
    return f"{_up_to_decimals(percent, 12)}%"


def _odds(probability: float, is_ceiling: bool) -> str:
    """Word a probability as "1 in N". For a ceiling N is rounded down, so that it stays one."""
    count = _rounded(1 / probability, 2, ROUND_FLOOR if is_ceiling else ROUND_HALF_EVEN)
    word, unit = next((word, unit) for word, unit in COUNT_WORDS.items() if count >= unit)
    return f"1 in {_up_to_decimals(count / unit, 1)}{word}"


def chance(probability: float, is_ceiling: bool = False) -> str:
    """Word a probability for any reader: "4.7%", "1 in 120,000" or "under 1e-12"."""
    if probability < SMALLEST_SHOWN:
        return UNDER_SMALLEST
    return (_percent if probability >= LEAST_PERCENTAGE else _odds)(probability, is_ceiling)


def other_form(probability: float, is_ceiling: bool = False) -> str:
    """Word a probability in the form that `chance` does not use, if that would be of any help."""
    if not OTHER_FORM_RANGE[0] <= probability <= OTHER_FORM_RANGE[1]:
        return ""
    return (_odds if probability >= LEAST_PERCENTAGE else _percent)(probability, is_ceiling)


def page_number(probability: float | None, is_ceiling: bool = False) -> NumberCell:
    """Format a probability for the page's details, to three digits or as "under 1e-12".

    None is an empty cell.
    """
    if probability is not None and probability < SMALLEST_SHOWN:
        return NumberCell(UNDER_SMALLEST)
    return rounded_up(probability) if is_ceiling else number_cell(probability, ".2e")


def percent_down(chance: float) -> str:
    """Format a lower bound on a chance in whole percent, rounded down and never above 99%."""
    return f"{min(math.floor(100 * chance), 99)}%"


def significant(value: float, digits: int) -> float:
    """Round to a number of significant digits."""
    return float(f"{value:.{digits}g}")


def _up_to_decimals(value: float, decimals: int) -> str:
    """Format with commas between thousands, and at most so many decimals: no trailing zeros."""
    rounded = round(value, decimals) + 0.0  # adding 0.0 turns -0.0 into 0.0
    text = f"{rounded:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def length(metres: float) -> str:
    """Format a positive length in the largest unit in which it is at least 1, or else in mm.

    Kilometres and metres get five significant digits, but no more than three decimals. Smaller
    units get three digits, since a scan resolves only about a millimetre. Whole units are never
    rounded away.
    """
    unit = next((unit for unit, size in METRES_PER_UNIT.items() if metres >= size), "mm")
    value = metres / METRES_PER_UNIT[unit]
    whole_digits = math.floor(math.log10(value)) + 1
    decimals = min(5 - whole_digits, 3) if unit in ("km", "m") else 3 - whole_digits
    return f"{_up_to_decimals(value, max(decimals, 0))} {unit}"


def position(position_km: float, width_m: float) -> str:
    """Format a keyhole's position with enough decimals to resolve a tenth of its width."""
    tenths_per_km = 10_000 / width_m  # how many tenths of the width make up a km
    decimals = max(math.ceil(math.log10(tenths_per_km)), 0)
    return f"{_up_to_decimals(position_km, decimals)} km"


def megatons(energy_mt: float | None) -> NumberCell:
    """Format an energy to three digits, without its unit. An unknown one is an empty cell."""
    if energy_mt is None:
        return NumberCell("")
    rounded = significant(energy_mt, 3)
    return number_cell(rounded, ",.0f" if rounded >= 1000 else "g")


def energy(energy_mt: float) -> str:
    """Word an energy to two digits, in megatons or kilotons of TNT."""
    value, unit = (energy_mt, "megatons") if energy_mt >= 1 else (1000 * energy_mt, "kilotons")
    return f"{_up_to_decimals(significant(value, 2), 9)} {unit}"


def size(diameter_m: float) -> str:
    """Word a diameter to two digits, with its unit."""
    return length(significant(diameter_m, 2))


class VariableWords(NamedTuple):
    """What readers call one of the uncertain variables."""

    title: str  # in a table or on an axis
    unit: str  # empty if it has none
    in_sentence: str  # as the page names it, as something to be measured

    @property
    def label(self) -> str:
        """The title, with any unit in brackets."""
        return f"{self.title} ({self.unit})" if self.unit else self.title


VARIABLE_WORDS = {
    "diameter_m": VariableWords("Diameter", "m", "the diameter"),
    "slope_parameter": VariableWords("Slope parameter", "", "the slope parameter G"),
    "geometric_albedo": VariableWords("Geometric albedo", "", "the albedo"),
    "density_g_cm3": VariableWords("Bulk density", "g/cm³", "the density"),
    "log10_thermal_inertia": VariableWords("log10 thermal inertia", "SI", "the thermal inertia"),
    "rotation_period_h": VariableWords("Rotation period", "h", "the rotation period"),
    "cos_obliquity": VariableWords("Obliquity cosine", "", "the spin axis"),
    "model_factor": VariableWords("Model factor", "", "the Yarkovsky model's error"),
    "slope_factor": VariableWords("Factor on km_per_a2", "", "the drift's effect on the orbit"),
}
