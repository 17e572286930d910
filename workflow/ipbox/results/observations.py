"""What a future observation could show: of the place along the line, or of the sense of rotation.

**A position.** An observation of the linear coordinate u, with a Gaussian error sigma, *clears* the
asteroid if its value lies more than 5 sigma from every keyhole. That value is the drift plus two
independent Gaussian errors, the orbit's and its own. So the chance that it does not clear the
asteroid is an impact probability (Eq. O1): that of the keyholes widened by 5 sigma, with sigma
added to the orbit's error in quadrature. The usual search, estimators and ceiling then apply.

**The sense of rotation.** To learn it is to condition each member's obliquity on one sign of its
cosine. That gives a smaller family, which is bounded like any other. A measured A2 excludes a sense
only if a ceiling on that family's likelihood lies below the cut.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipbox.ceiling.every_size import EverySize
from ipbox.ceiling.ratio import FLOOR_MARGIN
from ipbox.model.family import EVIDENCE_SLIT, Model
from ipbox.model.kernel import Interval, Kernel
from ipbox.model.kernels import Constant, Uniform
from ipbox.model.physics import COS_OBLIQUITY
from ipbox.model.settings import Keyhole, Target, linear_place
from ipbox.model.variables import Variable
from ipbox.quadrature.integral import integrate_all
from ipbox.results.audit import Labelled, checked_ceiling, checked_estimate, labelled, reported
from ipbox.results.confirmation import NO_SAMPLES, bound, confirm, seasonal_maximum
from ipbox.results.findings import Observations, Position, Sense, Spin, SpinStatus
from ipbox.results.survey import ONE_BOX_BUDGET, fits_evidence
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.records import Confirmed

CLEARING_SIGMAS = 5.0  # a position must lie so far from every keyhole
PRECISIONS_LISTED = 6  # if the config names none
PRECISIONS_TRIED = 30  # at most, in looking for the first to list
WORTHWHILE_CHANCE = 0.1  # of being cleared, at the reference: the list begins where it is reached
POSITION_POINTS = 2**13  # fresh samples, at most: these probabilities are large and easy to confirm
INVISIBLE_CHANCE = 1e-9  # so small a chance of not being cleared does not show in 1 minus it

COSINES: dict[Sense, Interval] = {Sense.PROGRADE: (0.0, 1.0), Sense.RETROGRADE: (-1.0, 0.0)}
LEAST_SENSE_MASS = 1e-9  # a kernel that can put no more on one side does not have that sense
SHARE_GRID = 9  # values of each parameter, among which a kernel's share on one side is bounded


def not_cleared_problem(family: Model, target: Target, sigma_km: float) -> tuple[Model, Target]:
    """Return the family and the target whose impact probability is the chance of not being cleared.

    A position with the error `sigma_km` fails to clear the asteroid if it is measured within 5
    sigma of a keyhole. The measured value is zeta plus that independent Gaussian error. So failing
    is like hitting keyholes that are 5 sigma wider on either side, with sigma added in quadrature
    to the orbit's error (Eq. O1). Widened keyholes that overlap count once, as in any total.
    """
    extra_width_m = 2000 * CLEARING_SIGMAS * sigma_km  # on two sides, and from km to m
    widened = [
        Keyhole(name="", position_km=position_km, width_m=width_m + extra_width_m)
        for position_km, width_m in map(linear_place, target["keyholes"])
    ]
    blurred = replace(family, sigma_km=math.hypot(family.sigma_km, sigma_km))
    return blurred, {"name": target["name"], "keyholes": widened}


def precisions_km(family: Model, target: Target) -> list[float]:
    """Choose the precisions of a position that are worth reporting, the coarsest first.

    Each is a position's error in km, and a round number in A2: 10, 3, 1, 0.3 and so on. The first
    that is tried exceeds the typical drifts and the keyholes' offsets, and so can hardly clear the
    asteroid. The list begins with the first error at which the reference has WORTHWHILE_CHANCE of
    being cleared, or with the coarsest if there is no such error.
    """
    reference = family.reference()
    km_per_a2 = abs(family.km_per_a2)
    keyhole_edges_km = np.ravel(family.windows(target["keyholes"]))
    typical_drifts_km = family.drift_range_km(family.box(sds=1))
    extent_km = max(np.abs(np.r_[keyhole_edges_km, typical_drifts_km]).max(), family.sigma_km)
    top_decade = math.ceil(math.log10(extent_km / km_per_a2))
    decades = range(top_decade, top_decade - PRECISIONS_TRIED, -1)
    sigmas_km = [km_per_a2 * digit * 10.0**decade for decade in decades for digit in (1, 0.3)]
    for first, sigma_km in enumerate(sigmas_km[:PRECISIONS_TRIED]):
        member, widened = not_cleared_problem(reference, target, sigma_km)
        (not_cleared,) = integrate_all(member, [member.windows(widened["keyholes"])], rough=True)
        if 1 - not_cleared.value >= WORTHWHILE_CHANCE:
            return sigmas_km[first : first + PRECISIONS_LISTED]
    return sigmas_km[:PRECISIONS_LISTED]  # no precision helps: the reference all but surely hits


def _sharper_estimate(record: Confirmed) -> Labelled:
    """Return whichever of a chance's two estimates has the smaller error, with that error.

    A position gets few samples, which are there to check the quadrature. Where the drift hardly
    matters, their noise is greater than the difference between any two members.
    """
    chosen, quadrature = reported(record), record["quadrature"]
    error, value = min((chosen.error, chosen.value), (quadrature["error"], quadrature["value"]))
    return Labelled("a member's chance of not being cleared", min(value, 1.0), error)


def position_outlook(
    family: Model, target: Target, sigma_km: float, seed: int, points: int
) -> Position:
    """Return the chances that a position with the error `sigma_km` clears the asteroid.

    Not to be cleared is like hitting widened keyholes (Eq. O1), so each chance is 1 minus an impact
    probability. That probability's maximum gives the least chance, and its ceiling a chance that no
    member falls below. The greatest chance is of least use for a decision, and gets no samples.
    `seed` and `points` are as in `confirm`.

    The least and the greatest chance are taken over all the members that were computed, among them
    the reference if the family allows it. So they are in order even if they differ by less than
    their errors.

    Raises AuditError if the two estimates of a probability above INVISIBLE_CHANCE disagree, or if
    a member exceeds the ceiling.
    """
    blurred, widened = not_cleared_problem(family, target, sigma_km)
    points = min(points, POSITION_POINTS)
    reference = confirm(blurred.reference(), widened, seed, points)
    maximum = bound(blurred, widened, "max", seed, points)
    minimum = bound(blurred, widened, "min", *NO_SAMPLES)
    proved = ceiling(blurred, blurred.windows(widened["keyholes"]), ONE_BOX_BUDGET, maximum)

    quantity = f"not cleared at {sigma_km:.3g} km"
    for record in reference, maximum:
        if max(reported(record).value, record["quadrature"]["value"]) > INVISIBLE_CHANCE:
            checked_estimate(target["name"], quantity, record)
    members = [_sharper_estimate(minimum), _sharper_estimate(maximum)]
    if family.contains(family.reference()) and fits_evidence(family, reference):
        members.append(_sharper_estimate(reference))
    most_not_cleared = checked_ceiling(
        target["name"], Labelled(f"the ceiling for {quantity}", proved["value"]), members
    )
    return Position(
        sigma_km=sigma_km,
        # Rounding undoes the error of going from a round number in A2 to km and back.
        sigma_a2=float(f"{sigma_km / abs(family.km_per_a2):.9g}"),
        cleared_reference=1 - _sharper_estimate(reference).value,
        cleared_least=1 - max(member.value for member in members),
        cleared_most=1 - min(member.value for member in members),
        cleared_floor=max(1 - most_not_cleared, 0.0),
    )


def _conditioned_on_side(kernel: Kernel, side: Interval) -> tuple[Kernel, Interval]:
    """Condition one kernel of the obliquity on a cosine in `side`.

    Returns the conditioned kernel, and the least and the greatest share of its mass that a member
    of the original has on that side. Those shares are taken over a grid of members. A kernel that
    lies wholly inside `side`, or wholly outside, is returned unchanged.
    """
    low, high = kernel.span(np.inf)
    overlap = max(low, side[0]), min(high, side[1])
    if overlap == (low, high):
        return kernel, (1.0, 1.0)
    if overlap[0] >= overlap[1]:
        return kernel, (0.0, 0.0)
    if isinstance(kernel, Constant):  # each member is one value, on this side or on the other
        return kernel.with_interval(0, overlap), (0.0, 1.0)
    edges = np.array(overlap)
    shares = [float(kernel.masses(edges, *member)[0]) for member in kernel.grid(SHARE_GRID)]
    if isinstance(kernel, Uniform) and not kernel.is_free:
        # A bin becomes a narrower bin. It has just one member, so all the shares are equal.
        return kernel.member_at(overlap), (shares[0], shares[0])
    return replace(kernel, support=overlap), (min(shares), max(shares))


def obliquity_given_sense(obliquity: Variable, sense: Sense) -> Variable | None:
    """Return a family that contains every member of `obliquity`, given a sense of rotation.

    The sense is the sign of the obliquity's cosine, so each kernel is truncated at a cosine of 0.
    By Bayes' rule, its new weight is its mass on the chosen side over the sum of all kernels'
    masses there. The masses are only known to lie in intervals, so the weights get intervals that
    contain every such ratio. The masses' intervals come from a grid of each kernel's members.

    The result is None if no member has that sense. Raises ValueError if a truncated kernel has
    members that are no distributions, as when some of them have nothing on that side.
    """
    conditioned = [_conditioned_on_side(kernel, COSINES[sense]) for kernel in obliquity.kernels]
    # A row for each kernel, with the least and the greatest mass that it has on that side.
    masses = np.array(obliquity.weight_ranges()) * [shares for _, shares in conditioned]
    used = np.flatnonzero(masses[:, 1] > LEAST_SENSE_MASS)
    if not len(used):
        return None
    kept = range(used[0], used[-1] + 1)  # with any empty ones between, so bins stay side by side
    kernels = tuple(conditioned[index][0] for index in kept)
    for kernel in kernels:
        kernel.check()

    # A kernel's weight is least where the others have the most, and the other way round. In place
    # of 0 / 0, the only kernel that can have mass gets 1, and one that can have none gets 0.
    low, high = masses[kept].T
    others_low, others_high = low.sum() - low, high.sum() - high
    least = np.divide(low, low + others_high, np.ones(len(low)), where=low + others_high > 0)
    most = np.divide(high, high + others_low, np.zeros(len(low)), where=high > 0)
    weights = tuple(zip(least.tolist(), most.tolist(), strict=True))
    return replace(obliquity, kernels=kernels, weights=weights)


def is_excluded(family: Model, factor: float) -> bool:
    """Whether the measured A2 rules out every member, for any drift in the band and any size.

    A search that finds no member that fits cannot show this, so it takes a ceiling. The likelihood
    E[L] is in proportion to the probability of a narrow keyhole at the measured drift, and the
    ceiling on that probability must lie below the cut. `factor` is the config's `model_error`.
    Without evidence, nothing is excluded.
    """
    if not family.evidence:
        return False
    stand_in, slit = family.evidence_as_keyhole()
    most_likelihood = EverySize(stand_in, factor).ceilings(slit).at_most / EVIDENCE_SLIT
    return most_likelihood < FLOOR_MARGIN * family.floor


def spin_outlook(
    family: Model, target: Target, sense: Sense, factor: float, seed: int, points: int
) -> Spin:
    """Return the maximum and the ceilings that would hold once the sense of rotation was known.

    Under the paper's model A2 is proportional to the obliquity's cosine, so the sense alone fixes
    the sign of the drift. But the seasonal term can reverse that sign. So the maximum includes that
    term, and the ceilings are over the band in which each term may be too strong or too weak by
    `factor` (Eq. P3). `seed` and `points` are as in `confirm`.

    Any evidence keeps the cut of the whole family. If no member with this sense is found to fit it,
    there is no maximum. The ceilings remain, unless the sense `is_excluded` for every drift.
    """
    try:
        obliquity = obliquity_given_sense(family.variables[COS_OBLIQUITY], sense)
    except ValueError:  # some members cannot have this sense, and so cannot be conditioned on it
        return Spin(sense, SpinStatus.NO_FAMILY)
    if obliquity is None:
        return Spin(sense, SpinStatus.NOT_IN_FAMILY)
    given = replace(family, variables=family.variables | {COS_OBLIQUITY: obliquity})
    # Searches start from the reference too, so its obliquity must be a member of the new family.
    central_obliquity = given.member_at(given.centre()).variables[COS_OBLIQUITY]
    given = replace(given, references=given.references | {COS_OBLIQUITY: central_obliquity})

    maximum = seasonal_maximum(given, target, seed, points)
    if maximum is None and is_excluded(given, factor):
        return Spin(sense, SpinStatus.EXCLUDED)
    ceilings = EverySize(given, factor).ceilings(given.windows(target["keyholes"]))
    if maximum is None:
        return Spin(sense, SpinStatus.BAND_ONLY, None, ceilings.model_error, ceilings.at_most)

    name, covered = target["name"], [labelled(f"ip_max_seasonal if {sense}", maximum)]
    return Spin(
        sense,
        SpinStatus.POSSIBLE,
        most=checked_estimate(name, sense, maximum),
        model_error=checked_ceiling(
            name, Labelled("ip_model_error", ceilings.model_error), covered
        ),
        at_most=checked_ceiling(name, Labelled("ip_at_most", ceilings.at_most), covered),
    )


def observations(
    family: Model,
    target: Target,
    sigmas_km: Sequence[float] | None,
    factor: float,
    fresh: tuple[int, int],
    is_explained: bool = True,
) -> Observations:
    """Return what positions of several precisions, and either sense of rotation, could show.

    Parameters
    ----------
    family, target
        The family of one case, and usually the union of all keyholes.
    sigmas_km
        The positions' errors along the line. If there are none, `precisions_km` chooses them.
    factor
        By how much each term of the drift may be too strong or too weak in the band (Eq. P3).
    fresh
        The seed and the number of points for the fresh samples, as in `confirm`.
    is_explained
        Whether the paper's model can give the measured A2. The positions' chances are under that
        model, so otherwise there are no positions. The senses of rotation do not need it.
    """
    coarsest_first = []
    if is_explained:
        coarsest_first = sorted(set(sigmas_km or precisions_km(family, target)), reverse=True)
    return Observations(
        positions=tuple(position_outlook(family, target, km, *fresh) for km in coarsest_first),
        spins=tuple(spin_outlook(family, target, sense, factor, *fresh) for sense in Sense),
        orbit_sigma_km=family.sigma_km,
    )
