"""observations.csv, and what it says in words."""

import math

from ipbox.findings.records import Observations, Position, Spin, SpinStatus
from ipbox.storage.csv_files import Row, with_columns
from ipbox.tables.ceilings import WITH_ERROR
from ipbox.tables.summary import plain, rounded_up
from ipbox.tables.units import length

COLUMNS = (
    *("observation", "sigma_km", "sigma_a2", "cleared_reference", "cleared_least"),
    *("cleared_most", "cleared_floor", "ip_max_seasonal", "ip_model_error", "status"),
)
GOAL = 0.9  # nine times in ten


def observation_rows(found: Observations) -> list[Row]:
    rows: list[Row] = [
        {
            "observation": str(own.sense),
            "ip_max_seasonal": own.most.value if own.most else None,
            "ip_model_error": own.model_error,
            "status": str(own.most.status if own.most else own.status),
        }
        for own in found.spins
    ]
    rows += [{"observation": "position", **vars(own)} for own in found.positions]
    return [with_columns(row, COLUMNS) for row in rows]


def _km(sigma_km: float) -> str:
    return length(1000 * float(f"{sigma_km:.3g}"))


def _precision(own: Position) -> str:
    return f"{_km(own.sigma_km)}, or {float(f'{own.sigma_a2:.2g}'):,g} in A2"


def _percent(chance: float) -> str:
    """Rounded down."""
    return f"{min(math.floor(100 * chance), 99)}%"


def _of_position(found: Observations) -> list[str]:
    """The promise rests on the floor, which no member's chance falls below."""
    enough = next((own for own in found.positions if own.cleared_floor >= GOAL), None)
    own = enough or found.positions[-1]
    if enough:
        sentences = [
            "To clear the listed keyholes nine times in ten, whatever the family's member, "
            f"measure the place along the line to {_precision(own)} (1e-15 au/day^2)."
        ]
    else:
        sentences = [
            f"A measurement of the place along the line to {_precision(own)} (1e-15 au/day^2), "
            f"clears the listed keyholes with a chance of at least {_percent(own.cleared_floor)}, "
            "whatever the family's member. No precision that was tried assures nine times in ten."
        ]
    if found.orbit_sigma_km > own.sigma_km:
        sentences.append(
            f"A2 alone will not do: the rest of the orbit leaves {_km(found.orbit_sigma_km)}."
        )
    return sentences


def _of_spin(own: Spin) -> str:
    if own.most:
        return (
            f"If the spin is found to be {own.sense}, the maximum with the seasonal term is "
            f"{plain(own.most)}, and the ceiling {rounded_up(own.model_error)} {WITH_ERROR}."
        )
    return {
        SpinStatus.EXCLUDED: f"The measured A2 already excludes a {own.sense} spin: with the "
        "seasonal term, no such member was found that fits it.",
        SpinStatus.NOT_IN_FAMILY: f"The family has no {own.sense} spin.",
        SpinStatus.NO_FAMILY: f"For a {own.sense} spin, give cos_obliquity a family of its own.",
    }[own.status]


def what_would_show(found: Observations, has_scan: bool) -> list[str]:
    others = "Keyholes that the scan did not find" if has_scan else "Any other keyholes"
    return [
        *_of_position(found),
        f"That is under the paper's model. {others} would remain.",
        *map(_of_spin, found.spins),
    ]
