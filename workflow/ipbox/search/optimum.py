"""Multi-start: try members from all over the family, and optimise from the best few.

The member of a family with the greatest or the least impact probability (Eq. 10).

The search runs on the quadrature, in four stages. `sign` is 1 for a maximum and -1 for a minimum.

1. Multi-start (multistart.py) finds the right basin, among members spread over the family.
2. Local optimisation (local.py) finds the optimum in that basin, on one lattice for all members.
3. Grid refinement repeats that on finer lattices, until the optimum stays put.
4. Pattern search (pattern_search.py) takes over where one lattice cannot show all members.

The member under which a measured A2 is likeliest, and whether even that conflicts with it.
"""

from collections.abc import Iterable, Sequence
from copy import copy

import numpy as np

from ipbox.errors import InputError
from ipbox.model.family import Model, Point, Windows
from ipbox.model.physics import DENSITY, DIAMETER, FACTOR, INERTIA, OBLIQUITY, Array
from ipbox.model.spread import narrowest_spread, smearing
from ipbox.quadrature.grid import Chances
from ipbox.quadrature.integral import ROUGH, SMALLEST, likelihood
from ipbox.quadrature.terms import SIDES
from ipbox.sampling.points import stream
from ipbox.search.landscape import Found, Landscape, best_of, can_stop
from ipbox.search.local import inside_cut, is_close, local_optimum, own_value, pattern_search
from ipbox.search.ranking import best_ratio_weights, is_ruled_out, ranked
from ipbox.search.records import LikelihoodRecord
from ipbox.search.targeting import is_narrow, targeted_members

MEMBERS = 128
MOST_CURVES = 2048  # members times obliquity kernels; bounds the memory with many bins

Curves = tuple[Array, Array]  # for the hits, and for the likelihood


class Multistart:
    """Random members, most of them near the family's corners, and any that are `known`.

    Each member's distribution of A2 is kept, so that any keyhole costs one dot product.
    """

    def __init__(self, landscape: Landscape, known: Iterable[Point] = ()) -> None:
        self.landscape, self._model = landscape, landscape.model
        bins, rng = len(self._model.variables[OBLIQUITY].kernels), stream(0, "pool")
        self._size = min(MEMBERS, max(4, MOST_CURVES // bins))
        units = np.clip(rng.uniform(-1, 2, (self._size, self._model.dimension)), 0, 1)
        weights = {
            name: variable.best_weights(rng.random((self._size, len(variable.kernels))))
            for name, variable in self._model.variables.items()
        }
        self._members = self._convolved(units, weights)
        for point in known:
            self.add(point)

    def _convolved(self, units: Array, weights: dict[str, Array]) -> list[tuple[Point, Curves]]:
        """For each row, the member and its distributions of A2 under each obliquity kernel."""
        members = []
        for i, kernels in enumerate(self.landscape.masses(units)):
            point = Point(units[i], {name: rows[i] for name, rows in weights.items()})
            masses = {name: point.weights[name] @ rows for name, rows in kernels.items()}
            members.append((point, self.landscape.grid.distributions(masses, kernels[OBLIQUITY])))
        return members

    def add(self, point: Point) -> None:
        """Beside the random members, only as many of the latest are kept."""
        weights = {name: row[None] for name, row in point.weights.items()}
        self._members.extend(self._convolved(point.unit[None], weights))
        del self._members[self._size : -self._size]

    def _by_kernel(self, chances: Chances, which: int) -> Array:
        """Eq. 8 for each member and each kernel of its obliquity."""
        flat = chances.flat()
        (used,) = np.nonzero(flat)
        part = slice(used[0], used[-1] + 1) if len(used) else slice(0)
        return np.array([curves[which][:, part] @ flat[part] for _, curves in self._members])

    def probabilities(self, chances: Chances, sign: int) -> tuple[Array, Array]:
        """Each member's probability with its best obliquity weights, and those weights."""
        hits, floor = self._by_kernel(chances, 0), self._model.floor
        likelihoods = (
            self._by_kernel(chances.likelihood, 1) if chances.likelihood else np.ones_like(hits)
        )
        weights = best_ratio_weights(
            self._model.variables[OBLIQUITY], hits, likelihoods, floor, sign
        )
        sums = (weights * hits).sum(axis=1), (weights * likelihoods).sum(axis=1)
        return ranked(*sums, floor, sign), weights

    def _start(self, index: int, obliquity: Array) -> Point:
        member, _ = self._members[index]
        return Point(member.unit, member.weights | {OBLIQUITY: obliquity[index]})

    def extreme_drifts(self, chances: Chances) -> list[Point]:
        """The members with the weakest and the strongest drift, and their best obliquity weights.

        A member can miss a keyhole on either side, so a minimum may lie near either of them.
        """
        size, (_, obliquity) = self.landscape.grid.lattice.size, self.probabilities(chances, -1)
        nodes = np.r_[np.tile(np.arange(size), len(SIDES)), np.zeros(len(SIDES))]
        drifts = [(curves @ nodes).mean() for _, (_, curves) in self._members]
        return [self._start(i, obliquity) for i in np.argsort(drifts)[[0, -1]]]

    def optimum(self, chances: Chances, sign: int, starts: int) -> Found:
        """From the best members; but first the best of each set of weights, which are basins."""
        values, obliquity = self.probabilities(chances, sign)
        ordered = [self._start(i, obliquity) for i in np.argsort(-sign * values, kind="stable")]
        weights = np.array([np.concatenate(list(point.weights.values())) for point in ordered])
        leaders = sorted(np.unique(weights, axis=0, return_index=True)[1].tolist())
        best = [ordered[i] for i in list(dict.fromkeys([*leaders, *range(starts)]))[:starts]]
        return best_of(
            (local_optimum(self.landscape, point, chances, sign) for point in best), sign
        )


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


# For a Gaussian member of sd s, E[L] = exp(-z^2 / 2) sigma / hypot(sigma, s). This is z = 4.3.
CONFLICT = 1e-4


def likeliest(family: Model) -> LikelihoodRecord:
    member = family.at(likeliest_point(family))
    return {"greatest": likelihood(member), "parameters": member.named_values()}


def conflict(family: Model, whose: str) -> InputError:
    assert family.evidence
    a2, sigma = family.evidence.a2, family.evidence.sigma
    low, high = map(float, family.asteroid.a2_range(family.box(2)))
    if max(a2 * low, a2 * high) <= 0:
        advice = f"let {OBLIQUITY} have the other sign"
    elif abs(a2) > max(-low, high) / 2:
        advice = f"allow a smaller {DIAMETER} or {DENSITY}, or a {FACTOR} above 1"
    else:
        advice = f"allow a larger {DIAMETER} or {DENSITY}, or widen {OBLIQUITY} or {INERTIA}"
    return InputError(
        f"{whose} conflicts with the measured A2. The measurement runs from {a2 - 3 * sigma:.4g} "
        f"to {a2 + 3 * sigma:.4g} (3 sigma), and the model from {low:.4g} to {high:.4g} (each "
        f"variable within 2 sd), in 1e-15 au/day^2. Check the unit, or {advice}"
    )


def is_allowed(family: Model) -> bool:
    """Whether the evidence leaves any member of a smaller family."""
    return likeliest(family)["greatest"] > 1.01 * family.floor


def checked_likeliest(family: Model, cases: dict[str, list[str]]) -> LikelihoodRecord:
    """Raises InputError if the family, one of its cases or the reference cannot give this A2."""
    found = likeliest(family)
    if not family.evidence:
        return found
    half = np.ptp(family.asteroid.a2_range(family.member(found["parameters"]).box(1))) / 2
    sigma = family.evidence.sigma
    if found["greatest"] < CONFLICT * sigma / np.hypot(sigma, half):
        raise conflict(family, "the whole family")
    family = family.given(found["greatest"])
    for name, fixed in cases.items():
        if fixed and not is_allowed(family.fix(fixed)):
            raise conflict(family.fix(fixed), f"the case {name!r}")
    if likelihood(family.reference()) < 1e-100:
        raise conflict(family.reference(), "the reference")
    return found
