"""The search for the member of a family with the greatest or the least probability (Eq. 10).

There is one search, which runs on any `Landscape`. It has four stages:

1. Multi-start finds the right basin, among a pool of members from all over the family.
2. Local optimisation finds the optimum of that basin, on one lattice for all members.
3. Refinement repeats that on more careful landscapes, until the optimum stays put. Under evidence,
   the cut is then corrected for the lattice's error.
4. The optimum is checked on a lattice of its own. If it fails, a pattern search takes over.

Under evidence, a minimum then goes through stages 2 and 3 again, with its weights held.

`optimise` runs it on the paper's drift, and `optimise_response` on any other. The functions at the
end use it to find the member under which a measured A2 is likeliest, which sets the cut.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipbox.model.family import Model, Point, Windows
from ipbox.model.kernel import MAXIMUM, MINIMUM
from ipbox.quadrature.integral import likelihood
from ipbox.quadrature.thresholds import SMALLEST_IP
from ipbox.search.landscape import DriftLandscape, Landscape, likelihood_any_drift
from ipbox.search.local import local_optimum, pattern_search, slsqp
from ipbox.search.ranking import ScoredPoint, best_of
from ipbox.search.records import LikelihoodRecord
from ipbox.search.response_landscape import ResponseLandscape
from ipbox.search.targeting import is_narrow, targeted_members

POOL_STARTS = 3  # members of the pool from which a local optimisation runs
TARGETED_MEMBERS = 16  # that join the pool of a narrow family
LEAST_REFINING_GAIN = 1e-4  # refining may stop once the optimum gains a smaller share than this
MOST_CUT_ROUNDS = 3  # of the correction of the cut


def optimise(
    model: Model, windows: Windows, sign: int, starts: Sequence[Point] = ()
) -> tuple[Point, list[float]]:
    """Find the member with the greatest or the least probability, under the paper's drift.

    Parameters
    ----------
    model
        The family. Under evidence, only the members that it allows count.
    windows
        The ranges of zeta minus the origin that count as a hit, in km.
    sign
        MAXIMUM or MINIMUM, for the extreme that is sought.
    starts
        Members from which to optimise as well, such as the optima of IDEA.

    Returns
    -------
    point
        The best member found. It is not proven to be the best: only a ceiling does that.
    shortfalls
        For each start, the share by which its local optimum falls short of the best one, both on
        the coarsest lattice. They tell whether IDEA's runs found the right basin.
    """
    reference = model.locate(model.references)
    landscape = DriftLandscape.unshared(model, windows)
    best, shortfalls = _search(landscape, sign, starts, [reference])
    if best.is_ruled_out:
        # The evidence allows no member that was met so far, but surely it allows its likeliest.
        starts = [likeliest_point(model)]
        best, _ = _search(DriftLandscape.unshared(model, windows), sign, starts, [reference])
    return _with_weights_held(landscape, best, sign).point, shortfalls


def optimise_response(
    model: Model, windows: Windows, sign: int, known: Sequence[Point] = ()
) -> Point | None:
    """Find the member with the greatest or the least probability, under the model's `response`.

    `sign` is MAXIMUM or MINIMUM. The result is no worse than any `known` member, such as the
    optimum under the paper's drift, or than the reference if that is in the family. The cut was set
    under the paper's drift, so under another it may rule out every member that is met. Then the
    result is None.
    """
    rivals = [*known, model.locate(model.references)]
    landscape = ResponseLandscape(model, windows)
    best, _ = _search(landscape, sign, [], rivals)
    return None if best.is_ruled_out else _with_weights_held(landscape, best, sign).point


def _search(
    landscape: Landscape, sign: int, starts: Sequence[Point], rivals: Sequence[Point]
) -> tuple[ScoredPoint, list[float]]:
    """Find the best member on a landscape. Return it, and the shortfall of each start's optimum.

    The four stages pick starts from a pool (1), optimise locally (2), refine the landscape (3), and
    check the optimum on a lattice of its own (4). `sign` is MAXIMUM or MINIMUM.

    Each of the `starts` gets a local optimisation, and its shortfall is the share by which that
    misses the best of stage 2. The `rivals` only join the pool. But stage 4 scores them too, so the
    result is no worse than they are.
    """
    model, windows = landscape.model, landscape.windows
    targeted = []
    if is_narrow(model, windows):
        targeted = targeted_members(model, windows, sign, TARGETED_MEMBERS)
    landscape.add_to_pool([*rivals, *targeted])

    # Stages 1 and 2. A member can miss a keyhole on either side, so a minimum may also lie near
    # the weakest or the strongest drift.
    ends_of_starts = [local_optimum(landscape, [start], sign) for start in starts]
    coarse = pool_optimum(landscape, sign, POOL_STARTS)
    if (
        sign == MINIMUM
        and not coarse.ends_search(sign)
        and (outermost := landscape.outermost_members())
    ):
        coarse = best_of([coarse, local_optimum(landscape, outermost, sign)], sign)
    coarse = best_of([*ends_of_starts, coarse], sign)
    shortfalls = [_shortfall(end, coarse) for end in ends_of_starts]

    fine, is_resolved = _refined_optimum(landscape, coarse, sign)

    # Stage 4. The optimum stands only if it keeps its value on a lattice of its own, and there
    # beats the members that the shared lattice may have blurred.
    blurred = targeted if landscape.may_blur_targeted() or not is_resolved else []
    checked = best_of(map(landscape.score_alone, [fine.point, *rivals, *blurred]), sign)
    keeps_value = checked.is_close_to(fine, landscape.blur_tolerance())
    if is_resolved and checked.point is fine.point and keeps_value:
        return checked, shortfalls
    return _pattern_optimum(landscape, checked, starts, sign), shortfalls


def _with_weights_held(landscape: Landscape, best: ScoredPoint, sign: int) -> ScoredPoint:
    """Seek a minimum under evidence once more, with the weights held at their nearest corner.

    Under evidence, the local methods move the weights too. But a kernel that a minimum leaves
    unused may give a million times its probability. Beside the gradient of that kernel's weight,
    SLSQP loses sight of all others, and stops early. And where a member falls just short of the
    cut, a sweep makes up the likelihood with a trace of that kernel, which spoils the minimum.
    Neither can happen once the weights are held.

    `best` is the result of `_search`, and stands unless this finds better. `sign` is MAXIMUM or
    MINIMUM. A maximum is returned as it is: its unused kernels give less than it does, and so have
    no steep gradients.
    """
    family = held = landscape.model
    if sign == MAXIMUM or not family.evidence or best.ends_search(sign):
        return best
    corner = {
        name: v.best_weights(best.point.weights[name]) for name, v in family.variables.items()
    }
    for name, weights in corner.items():
        held = held.with_variable(name, weights=tuple((weight, weight) for weight in weights))
    if held.contains(family):  # no weight was free
        return best
    narrower = landscape.for_family(held)
    coarse = local_optimum(narrower, [Point(best.point.unit, corner)], sign)
    if coarse.is_ruled_out:
        return best
    fine, _ = _refined_optimum(narrower, coarse, sign)
    return best_of([best, landscape.score_alone(fine.point)], sign)


def pool_optimum(landscape: Landscape, sign: int, count: int) -> ScoredPoint:
    """Return the best local optimum from `count` members of the pool (stages 1 and 2).

    `sign` is MAXIMUM or MINIMUM. Two starts in one basin would find the same optimum. So the starts
    are the best member of each likely basin, and only if there are too few basins, the next best
    members. The pool comes best first, so the first member met in a basin is its best.
    """
    best_by_basin: dict[bytes, Point] = {}
    runners_up = []
    for member in landscape.ranked_pool(sign):
        best_in_basin = best_by_basin.setdefault(landscape.basin(member.point), member.point)
        if best_in_basin is not member.point:
            runners_up.append(member.point)
        if len(best_by_basin) == count:
            break
    return local_optimum(landscape, [*best_by_basin.values(), *runners_up][:count], sign)


def _shortfall(end: ScoredPoint, best: ScoredPoint) -> float:
    """Return how far the optimum from one start, `end`, falls short of the `best` optimum.

    The result is a share of the greater probability, so it lies between 0 and 1 for a minimum as
    for a maximum. An `end` that is ruled out gets the worst value, 1.
    """
    if end.is_ruled_out:
        return 1.0
    greater = max(end.probability, best.probability, SMALLEST_IP)
    return abs(end.probability - best.probability) / greater


def _refined_optimum(
    landscape: Landscape, optimum: ScoredPoint, sign: int
) -> tuple[ScoredPoint, bool]:
    """Polish an optimum on ever more careful landscapes, until it stays put (stage 3).

    `sign` is MAXIMUM or MINIMUM. Returns the optimum, and whether the last lattice resolves it. An
    optimum that is not worth polishing counts as resolved.

    The probability is extrapolated to a step of 0. A lattice's error is a multiple of its step
    squared. So when the step is halved, a third of the change in one member's logarithm is still to
    come (Richardson). That rule fails for large changes, so a change counts as at most tenfold.
    """
    correction = 1.0
    while finer := landscape.refined(optimum, sign):
        landscape = finer
        # With a floor of 0, this is the probability even if the finer lattice rules it out.
        unmoved = ScoredPoint.from_sums(optimum.point, landscape.sums(optimum.point), floor=0)
        correction = np.clip(unmoved.probability / optimum.probability, 0.1, 10) ** (1 / 3)
        optimum = local_optimum(landscape, [optimum.point], sign)
        if optimum.is_close_to(unmoved, LEAST_REFINING_GAIN) and landscape.resolves(optimum.point):
            break
    if optimum.is_ruled_out or not optimum.ends_search(sign):
        optimum = _inside_cut(landscape, optimum, sign)
    is_resolved = optimum.ends_search(sign) or landscape.resolves(optimum.point)
    return replace(optimum, probability=correction * optimum.probability), is_resolved


def _inside_cut(landscape: Landscape, optimum: ScoredPoint, sign: int) -> ScoredPoint:
    """Move an optimum that the exact likelihood just rules out back among the allowed members.

    An optimum often lies on the cut, and a landscape's likelihood is a little off. So the
    landscape's floor is raised by the factor that the member's likelihood lacks, and the optimum is
    sought again. SLSQP goes first, because it can step back across the cut where a sweep would jump
    to some far corner. A member that lacks a factor of 2 or more is not the victim of a small
    error, and is left alone. `sign` is MAXIMUM or MINIMUM.
    """
    family = landscape.model
    for _ in range(MOST_CUT_ROUNDS if family.evidence else 0):
        exact_likelihood = likelihood_any_drift(family.member_at(optimum.point))
        lacking = family.floor / max(exact_likelihood, SMALLEST_IP)
        if not 1 < lacking < 2:
            break
        landscape = landscape.with_floor(landscape.cut_margin * lacking * landscape.model.floor)
        optimum = local_optimum(landscape, [slsqp(landscape, optimum.point, sign)], sign)
    return optimum


def _pattern_optimum(
    landscape: Landscape, checked: ScoredPoint, starts: Sequence[Point], sign: int
) -> ScoredPoint:
    """Go on by a pattern search, when the shared lattice has blurred the optimum (stage 4).

    `sign` is MAXIMUM or MINIMUM. `checked` is the best member so far, by `score_alone`. The search
    begins at the best of `checked`, the `starts` and, if the landscape asks for it, the pool, each
    scored on a lattice of its own. The search may use a quicker score than `score_alone`, so its
    result counts only if it beats `checked` by `score_alone` too.
    """
    points = [checked.point, *starts]
    if landscape.rescores_pool:
        points += [member.point for member in landscape.ranked_pool(sign)]
    start = best_of(map(landscape.score_alone_quickly, points), sign)
    end = pattern_search(landscape, start, sign, landscape.pattern_evaluations)
    return best_of([checked, landscape.score_alone(end.point)], sign)


CLEAR_OF_FLOOR = 1.01  # a smaller family's likeliest member must be so far above the floor


def likeliest_point(model: Model) -> Point:
    """Return the member under which the measured A2 is likeliest; without evidence, the centre.

    The likelihood E[L] is in proportion to the probability of a narrow keyhole at the measured
    drift, blurred by the measurement's error. So this is an ordinary search for a maximum.
    """
    if not model.evidence:
        return model.centre()
    if not model.response:
        return optimise(*model.evidence_as_keyhole(), MAXIMUM)[0]
    point = optimise_response(*model.evidence_as_keyhole(), MAXIMUM)
    assert point  # the stand-in has no evidence, so no member is ruled out
    return point


def likeliest(family: Model) -> LikelihoodRecord:
    """Return the member under which the measured A2 is likeliest, and its likelihood E[L].

    The floor is a share of this likelihood. Without evidence, every member's likelihood is 1. The
    drift is the family's `response`, if it has one.
    """
    has_one_member = all(
        low == high for v in family.variables.values() for low, high in v.intervals().values()
    )
    member = family.member_at(family.centre() if has_one_member else likeliest_point(family))
    greatest = likelihood_any_drift(member) if member.response else likelihood(member)
    return {"greatest": greatest, "parameters": member.named_values()}


def is_allowed(family: Model) -> bool:
    """Whether the evidence leaves any member of a part of the family, such as a case.

    The part keeps the whole family's floor, which even its likeliest member may miss. That member
    must clear the floor by a margin, since a search aims a little above the floor.
    """
    return likeliest(family)["greatest"] > CLEAR_OF_FLOOR * family.floor
