"""Bound the probability outside the range that a scan covers, and widen the range to lessen it.

Nobody has looked for keyholes out there, so all of that probability counts as a hit. The two ends
of the line beyond the range are then just two more keyholes, and the ceiling for bodies of every
size applies to them as to any other. Nothing here propagates an orbit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipbox.ceiling.every_size import EverySize
from ipbox.model.family import Model
from ipbox.model.physics import SLOPE_FACTOR
from ipbox.model.settings import slope_factors
from ipbox.orbit.depth import LAST_AUTO_DEPTH
from ipbox.orbit.records import Span

# Beyond each end, `auto` may leave as much as the least keyhole that it ever seeks. Both ends
# together then add no more than the least `ip_unfound` that it can report.
SMALL_TAIL = LAST_AUTO_DEPTH
FIRST_EXTENSION = 1 / 16  # of the range's length. Each further try reaches twice as far,
USUAL_EXTENSION = 4  # up to so many lengths,
LARGE_BODIES_TAIL = 1e-3  # unless more than this of the large bodies could still lie beyond,
LONGEST_EXTENSION = 1024  # and never further than this.
LEAST_GAIN = 0.1  # an extension that lowers the ceiling by a lesser share is not worth scanning


class Stretch(NamedTuple):
    """A piece that is added at one end of a scan's range."""

    far_end_km: float  # its end that is further from the range, as a value of u
    most_mass: float  # a ceiling on the probability that u lies beyond its other end


def with_each_slope(family: Model, slope_ends: Sequence[float]) -> list[Model]:
    """Return the family with its own slope, and with the least and the greatest that is possible.

    Only a solution without A2 has such `slope_ends`; otherwise they are empty. They are left out if
    the family has a factor on the slope, which covers them already. They are also left out if their
    range includes 0, or nearly does, since no keyhole for which that matters gets bounds.
    """
    if not slope_ends or SLOPE_FACTOR in family.variables:
        return [family]
    factors = slope_factors(family.km_per_a2, list(slope_ends)) or []
    return [family, *(replace(family, km_per_a2=family.km_per_a2 * factor) for factor in factors)]


def outside_ceiling(
    family: Model, factor: float, low_km: float, high_km: float, slope_ends: Sequence[float] = ()
) -> float:
    """Return `ip_outside`: a ceiling on the probability that u is not from `low_km` to `high_km`.

    It holds for any member of the family, any drift in the band of Eq. P3, and bodies of any size.

    Parameters
    ----------
    family
        Under evidence, it must have its floor.
    factor
        That of the band: the config's `model_error`.
    low_km, high_km
        The ends of the range, as in scan.csv: values of u itself, not offsets from the origin.
    slope_ends
        The least and the greatest slope, for a solution without A2. A family has a factor on its
        slope only if that matters for some keyhole, but it can matter here without any keyhole. The
        result is the greatest of the ceilings for these two slopes and for the family's own.
    """
    windows = (-np.inf, low_km - family.origin_km), (high_km - family.origin_km, np.inf)
    return max(
        EverySize(model, factor).ceilings(windows).at_most
        for model in with_each_slope(family, slope_ends)
    )


def added_stretches(
    families: Sequence[Model], factor: float, span_km: Span
) -> tuple[list[Stretch], list[Stretch]]:
    """Return the stretches to add below and above a range of u, each in order away from it.

    Each end moves out, twice as far at each try, until the ceiling on the probability beyond it is
    at most SMALL_TAIL for all the `families`. These differ only in their slope, and `factor` is the
    config's `model_error`.

    A family with very small bodies may need a range without any practical end. So an end stops at
    USUAL_EXTENSION lengths of the range, provided that nearly all large bodies are then inside. If
    it stops short of its goal, it gives back the last stretches in so far as they gained next to
    nothing. What is left beyond it is not lost: `outside_ceiling` counts it.
    """
    ceilings = [EverySize(family, factor) for family in families]
    origin_km, length_km = families[0].origin_km, span_km[1] - span_km[0]

    def beyond(end_km: float, outwards: int) -> list[Stretch]:
        """Return the stretches at one end. `outwards` is -1 at the lower, and 1 at the upper."""
        ends_km: list[float] = []
        tails: list[float] = []
        extension = 0.0
        while True:
            ends_km.append(end_km + outwards * extension * length_km)
            offset_km = ends_km[-1] - origin_km
            window = (offset_km, np.inf) if outwards > 0 else (-np.inf, offset_km)
            by_slope = [ceiling.ceilings((window,)) for ceiling in ceilings]
            tails.append(max(parts.at_most for parts in by_slope))
            holds_large = all(parts.model_error <= LARGE_BODIES_TAIL for parts in by_slope)
            limit = USUAL_EXTENSION if holds_large else LONGEST_EXTENSION
            if tails[-1] <= SMALL_TAIL or extension >= limit:
                break
            extension = max(2 * extension, FIRST_EXTENSION)
        enough = max(SMALL_TAIL, tails[-1] / (1 - LEAST_GAIN))
        count = next(index for index, tail in enumerate(tails) if tail <= enough)
        return [Stretch(ends_km[index + 1], tails[index]) for index in range(count)]

    return beyond(span_km[0], -1), beyond(span_km[1], 1)
