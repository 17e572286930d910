"""Which results the page and the figures single out."""

import math
from collections.abc import Iterable, Sequence

from ipbox.findings.records import Result
from ipbox.storage.csv_files import Row

MOST_DRAWN = 4


def with_samples(results: Iterable[Result]) -> list[Result]:
    """Those of the leading keyholes and the total."""
    return [own for own in results if own.bounds and not own.bounds.is_minor]


def highest(result: Result) -> float:
    """What ranks it: its maximum, or else its orbit's probability. An unknown one leads."""
    if result.bounds:
        return result.bounds.most.value
    return math.inf if result.from_orbit is None else result.from_orbit


def leading(results: Sequence[Result]) -> list[str]:
    """The keyholes that figures single out: the highest maxima of the first case, in order."""
    first = [r for r in with_samples(results) if r.case == results[0].case and not r.is_total]
    top = sorted(filter(highest, first), key=highest, reverse=True)[:MOST_DRAWN]
    return [own.keyhole for own in first if own in top]


def ranked(results: Sequence[Result]) -> list[str]:
    """All keyholes from the highest down, with the total first."""
    ordered = sorted(results, key=lambda own: (not own.is_total, -highest(own)))
    return list(dict.fromkeys(own.keyhole for own in ordered))


def cases_of(results: Iterable[Result]) -> list[str]:
    return list(dict.fromkeys(own.case for own in results))


def visible(pbox: Sequence[Row]) -> list[Row]:
    """The rows of zeta_pbox.csv without those of keyholes far beyond all probability."""
    peak = max(row["pdf_max"] for row in pbox)
    inside = [row["offset_km"] for row in pbox if row["pdf_max"] >= 1e-15 * peak]
    margin = 0.1 * (inside[-1] - inside[0])
    return [row for row in pbox if inside[0] - margin <= row["offset_km"] <= inside[-1] + margin]


def maximiser(parameters: Iterable[Row], keyhole: str, case: str) -> dict[str, dict[str, float]]:
    """The parameters of one maximum, from the rows of optimal_parameters.csv."""
    member: dict[str, dict[str, float]] = {}
    for row in parameters:
        if (row["keyhole"], row["case"], row["bound"]) == (keyhole, case, "max"):
            member.setdefault(row["variable"], {})[row["parameter"]] = row["value"]
    return member
