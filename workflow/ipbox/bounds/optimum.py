"""The member of a family with the greatest or the least impact probability (Eq. 10).

The search runs on the quadrature, in four stages. `sign` is 1 for a maximum and -1 for a minimum.

1. Multi-start (multistart.py) finds the right basin, among members spread over the family.
2. Local optimisation (local.py) finds the optimum in that basin, on one lattice for all members.
3. Grid refinement repeats that on finer lattices, until the optimum stays put.
4. Pattern search (pattern_search.py) takes over where one lattice cannot show all members.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from ipbox.bounds.landscape import Found, Landscape, best_of, can_stop
from ipbox.bounds.local import inside_cut, local_optimum
from ipbox.bounds.multistart import Multistart
from ipbox.bounds.pattern_search import is_close, own_value, pattern_search
from ipbox.bounds.targeting import is_narrow, targeted_members
from ipbox.model.evidence import is_ruled_out
from ipbox.model.family import Model, Point, Windows
from ipbox.model.spread import narrowest_spread, smearing
from ipbox.quadrature.integral import ROUGH, SMALLEST, likelihood

STARTS = 3  # of the multi-start, from which a local optimisation runs
TARGETED_MEMBERS = 16
LEVELS = (1, 2, 3)  # of the finer lattices; each halves the step
LEAST_GAIN = 1e-4  # a smaller relative gain ends the refinement
BLURRED = 2e-3  # between a member's value on the family's lattice and on its own
SLIGHT = 0.05  # of the narrowest member's sd
TAIL_SDS = 2  # typical of a keyhole's distance from a member's middle
STEPS_PER_SD = 8  # with so many, the family's lattice shows each targeted member as it is
EVALUATIONS = 400  # at most, in the pattern search


def _multistart(
    landscape: Landscape, windows: Windows, sign: int, known: Sequence[Point]
) -> list[Found]:
    chances, members = landscape.grid.chances(windows), Multistart(landscape, known)
    found = [members.optimum(chances, sign, STARTS)]
    if sign < 0 and not can_stop(found[0].value, sign):
        found += [
            local_optimum(landscape, end, chances, sign) for end in members.extreme_drifts(chances)
        ]
    return found


def _refined(landscape: Landscape, windows: Windows, sign: int, found: Found) -> tuple[Found, bool]:
    """The optimum with its value extrapolated to a step of 0, and whether a lattice resolves it."""
    chances, correction = landscape.grid.chances(windows), 1.0
    for level in LEVELS:
        if can_stop(found.value, sign) or not landscape.grid.can_refine:
            break
        landscape = Landscape(landscape.model, windows, level)
        chances = landscape.grid.chances(windows)
        before = landscape.value(found.point, chances)
        correction = np.clip(before / found.value, 0.1, 10) ** (1 / 3)  # Richardson's
        found = local_optimum(landscape, found.point, chances, sign)
        is_smooth = landscape.roughness(found.point, chances) <= ROUGH
        if is_smooth and is_close(found.value, before, LEAST_GAIN):
            break

    def again(stricter: Model, start: Point) -> Found:
        moved = copy(landscape)
        moved.model = stricter
        return local_optimum(moved, start, chances, sign)

    if not can_stop(found.value, sign):
        found = inside_cut(landscape.model, found, likelihood, again)
    resolved = can_stop(found.value, sign) or landscape.roughness(found.point, chances) <= ROUGH
    return Found(correction * found.value, found.point), resolved


def _optimum(
    model: Model, windows: Windows, sign: int, starts: Sequence[Point]
) -> tuple[Found, list[float]]:
    landscape, reference = Landscape(model, windows), model.locate(model.references)
    is_aimed = is_narrow(model, windows)
    targeted = targeted_members(model, windows, sign, TARGETED_MEMBERS) if is_aimed else []

    # Stages 1 to 3, on lattices that all members share.
    chances = landscape.grid.chances(windows)
    ends = [local_optimum(landscape, start, chances, sign) for start in starts]
    coarse = best_of([*ends, *_multistart(landscape, windows, sign, [reference, *targeted])], sign)
    shortfalls = [abs(end - coarse.value) / max(end, coarse.value, SMALLEST) for end, _ in ends]
    fine, resolved = _refined(landscape, windows, sign, coarse)

    # That optimum stands only if it keeps its value on a lattice of its own, and beats the members
    # that the shared lattice may have blurred. A slight smearing of the constants moves the value
    # by as much, but not the optimum.
    smeared = smearing(model, windows)
    is_slight = smeared < SLIGHT
    tolerance = BLURRED + (TAIL_SDS * smeared if is_slight else 0)
    is_fine = STEPS_PER_SD * landscape.grid.lattice.step < narrowest_spread(model, windows)
    rivals = [reference] if resolved and is_slight and is_fine else [reference, *targeted]
    own = best_of((own_value(model, windows, p, sign) for p in [fine.point, *rivals]), sign)
    if resolved and own.point is fine.point and is_close(own.value, fine.value, tolerance):
        return own, shortfalls

    # Stage 4.
    own = best_of([own, *(own_value(model, windows, start, sign) for start in starts)], sign)
    return pattern_search(model, windows, sign, own, EVALUATIONS), shortfalls


def optimise(
    model: Model, windows: Windows, sign: int, starts: Sequence[Point] = ()
) -> tuple[Point, list[float]]:
    """The best member found, and by what share the optimum from each start falls short."""
    found, shortfalls = _optimum(model, windows, sign, starts)
    if is_ruled_out(found.value):
        # The evidence allows no member that was met so far, but surely its likeliest.
        found, _ = _optimum(model, windows, sign, [likeliest_point(model)])
    return found.point, shortfalls


def likeliest_point(model: Model) -> Point:
    """The member under which the measured A2 is likeliest; without one, any member."""
    return optimise(*model.measurement(), 1)[0] if model.evidence else model.centre()
