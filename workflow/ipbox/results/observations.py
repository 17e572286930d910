"""What a future observation could show: of the place along the line, or of the sense of rotation.

An observation of u with a Gaussian error sigma *clears* the asteroid if its value lies more than
CLEAR sigmas from every keyhole. That value is the drift plus two independent Gaussian errors, the
orbit's and its own. So the chance that it does not clear the asteroid is an impact probability
(Eq. O1): that of the keyholes widened by CLEAR sigmas, with sigma added to sigma_km in quadrature.

To learn the sense of rotation is to condition each member's obliquity on one sign of its cosine.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipbox.ceiling.model_error import ModelError
from ipbox.model.family import Model, Point, Windows
from ipbox.model.kernel import Interval, Kernel
from ipbox.model.kernels import Constant, Uniform
from ipbox.model.physics import OBLIQUITY
from ipbox.model.response import LinearTheory
from ipbox.model.settings import Keyhole, Target, linear_place
from ipbox.model.variables import Variable
from ipbox.quadrature.integral import integrate_all
from ipbox.results.audit import Number, audited, number, ordered, require_order
from ipbox.results.bounds import above_maxima
from ipbox.results.confirmation import NO_SAMPLES, bound, confirm, response_bound
from ipbox.results.findings import Observations, Position, Sense, Spin, SpinStatus, estimate_of
from ipbox.results.survey import BUDGET
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.optimum import optimise
from ipbox.search.responses import likelihood, optimise_response

CLEAR = 5.0
RUNGS, MOST_STEPS = 6, 30  # of the ladder of precisions: 1, 3, 10 and so on, in A2
WORTHWHILE = 0.1  # the reference's chance of being cleared, at which that ladder begins
MOST_POINTS = 2**13  # fresh samples: these probabilities are large, and easy to confirm
NO_DIGIT = 1e-9  # a lesser chance of not being cleared does not show in that of being cleared
SIDES: dict[Sense, Interval] = {Sense.PROGRADE: (0.0, 1.0), Sense.RETROGRADE: (-1.0, 0.0)}
LEAST_SHARE = 1e-9  # of a kernel: with less on one side, it does not have that sense


def observed(family: Model, target: Target, sigma_km: float) -> tuple[Model, Target]:
    """Eq. O1's family and keyholes. Those that overlap count once, as in any total."""
    widened = [
        Keyhole(name="", position_km=km, width_m=width_m + 2000 * CLEAR * sigma_km)
        for own in target["keyholes"]
        for km, width_m in [linear_place(own)]
    ]
    blurred = replace(family, sigma_km=math.hypot(family.sigma_km, sigma_km))
    return blurred, {"name": target["name"], "keyholes": widened}


def precisions_km(family: Model, target: Target) -> list[float]:
    """From the coarsest at which the reference has a fair chance of being cleared."""
    reference, slope = family.reference(), abs(family.km_per_a2)
    ends = np.r_[np.ravel(family.windows(target["keyholes"])), family.drift_range_km(family.box(1))]
    top = math.ceil(math.log10(max(np.abs(ends).max(), family.sigma_km) / slope))
    steps = [slope * m * 10.0**n for n in range(top, top - MOST_STEPS, -1) for m in (1, 0.3)]
    for first, sigma_km in enumerate(steps[:MOST_STEPS]):
        member, widened = observed(reference, target, sigma_km)
        (left,) = integrate_all(member, [member.windows(widened["keyholes"])], rough=True)
        if 1 - left.value >= WORTHWHILE:
            return steps[first : first + RUNGS]
    return steps[:RUNGS]  # it all but surely hits


def position(family: Model, target: Target, sigma_km: float, seed: int, points: int) -> Position:
    blurred, widened = observed(family, target, sigma_km)
    fresh, what = (seed, min(points, MOST_POINTS)), f"not cleared at {sigma_km:.3g} km"
    reference, most = (
        confirm(blurred.reference(), widened, *fresh),
        bound(blurred, widened, "max", *fresh),
    )
    for record in reference, most:
        if max(estimate_of(record).value, record["quadrature"]["value"]) > NO_DIGIT:
            audited(target["name"], what, record)
    least = bound(blurred, widened, "min", *NO_SAMPLES)
    top = ceiling(blurred, blurred.windows(widened["keyholes"]), BUDGET, most)["value"]
    require_order(target["name"], ordered(number(what, most), Number("its ceiling", top)))
    usual, worst, best = (1 - estimate_of(own).value for own in (reference, most, least))
    floor = max(min(1 - top, worst), 0.0)
    sigma_a2 = float(f"{sigma_km / abs(family.km_per_a2):.9g}")
    return Position(sigma_km, sigma_a2, usual, worst, best, floor)


def _on_side(kernel: Kernel, side: Interval) -> tuple[Kernel, Interval]:
    """The kernel cut to one side, and the least and the greatest share that a member has there."""
    low, high = kernel.span(np.inf)
    within = max(low, side[0]), min(high, side[1])
    if within == (low, high):
        return kernel, (1.0, 1.0)
    if within[0] >= within[1]:
        return kernel, (0.0, 0.0)
    if isinstance(kernel, Constant):
        return kernel.within(0, within), (0.0, 1.0)
    shares = [float(kernel.masses(np.array(within), *own)[0]) for own in kernel.grid(9)]
    if isinstance(kernel, Uniform) and not kernel.is_free:
        return kernel.at(within), (shares[0], shares[0])
    return replace(kernel, support=within), (min(shares), max(shares))


def given_sense(obliquity: Variable, sense: Sense) -> Variable | None:
    """A family that holds every member, given that sense; None if no member has it.

    Raises ValueError if that needs a kernel which no distribution can have.
    """
    parts = [_on_side(kernel, SIDES[sense]) for kernel in obliquity.kernels]
    masses = np.array(obliquity.weight_ranges()) * [shares for _, shares in parts]
    if not len(used := np.flatnonzero(masses[:, 1] > LEAST_SHARE)):
        return None
    kept = range(used[0], used[-1] + 1)  # bins stay side by side
    kernels, (low, high) = tuple(parts[k][0] for k in kept), masses[kept].T
    for kernel in kernels:
        kernel.check()
    # A kernel's weight is least where the others have the most, and the other way round.
    rest_high, rest_low = high.sum() - high, low.sum() - low
    least = np.divide(low, low + rest_high, np.ones(len(low)), where=low + rest_high > 0)
    most = np.divide(high, high + rest_low, np.zeros(len(low)), where=high > 0)
    return replace(
        obliquity, kernels=kernels, weights=tuple(zip(least.tolist(), most.tolist(), strict=True))
    )


def _allowed_start(papers: Model, seasonal: Model, windows: Windows) -> Point | None:
    """The paper's optimum. Under evidence, the likeliest member if that is not ruled out."""
    if not seasonal.evidence:
        return optimise(papers, windows, 1)[0]
    point = optimise_response(*seasonal.measurement(), 1)
    return point if point and likelihood(seasonal.at(point)) >= seasonal.floor else None


def spin(
    family: Model, target: Target, sense: Sense, factor: float, seed: int, points: int
) -> Spin:
    """The evidence keeps the whole family's cut."""
    try:
        obliquity = given_sense(family.variables[OBLIQUITY], sense)
    except ValueError:
        return Spin(sense, SpinStatus.NO_FAMILY)
    if obliquity is None:
        return Spin(sense, SpinStatus.NOT_IN_FAMILY)
    given = replace(family, variables=family.variables | {OBLIQUITY: obliquity})
    middle = given.at(given.centre()).variables[OBLIQUITY]
    given = replace(given, references=given.references | {OBLIQUITY: middle})
    seasonal = replace(given, response=LinearTheory(given.asteroid))
    name, windows = target["name"], given.windows(target["keyholes"])
    top, record = ModelError(given, factor).ceiling(windows), None
    if start := _allowed_start(given, seasonal, windows):
        record = response_bound(seasonal, target, "max", seed, points, given.parameters(start))
    if record is None:
        return Spin(sense, SpinStatus.EXCLUDED, None, top)
    audited(name, sense, record)
    most = number(f"ip_max_seasonal if {sense}", record)
    return Spin(sense, SpinStatus.POSSIBLE, estimate_of(record), above_maxima([most], top, name))


def observations(
    family: Model,
    target: Target,
    sigmas_km: Sequence[float] | None,
    factor: float,
    fresh: tuple[int, int],
) -> Observations:
    """`factor` is the band's, and `fresh` the seed and the number of points."""
    ladder = sorted(set(sigmas_km or precisions_km(family, target)), reverse=True)
    return Observations(
        tuple(position(family, target, sigma_km, *fresh) for sigma_km in ladder),
        tuple(spin(family, target, sense, factor, *fresh) for sense in Sense),
        family.sigma_km,
    )
