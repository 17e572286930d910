"""Which of two members is the better, when a measured A2 may rule either of them out.

Under evidence, a member's probability is the ratio of two sums (Eq. 11): its *hits* E[L h] and its
*likelihood* E[L]. A member whose likelihood is below the family's *floor* is ruled out, and the
edge of the allowed members is *the cut*. Without evidence, the likelihood is 1 and the floor is 0.

Every search here uses one order. An allowed member beats any that is ruled out, and allowed ones
are compared by their probability. Of two that are ruled out the likelier is the better, which leads
a search back to the allowed ones. These are the feasibility rules of Deb (2000), Comput. Methods
Appl. Mech. Eng. 186, 311.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ipbox.model.family import Point, safe_ratio
from ipbox.model.kernel import MAXIMUM, MINIMUM
from ipbox.model.physics import Array
from ipbox.model.variables import Variable
from ipbox.quadrature.thresholds import FAR_TAIL, LEAST_SOUGHT, SMALLEST_IP

# A search raises every probability to at least this, just under what the quadrature can tell from
# 0. So all members that miss the keyhole tie, and each probability has a logarithm.
AS_GOOD_AS_ZERO = 1e-291
MOST_CORNER_STEPS = 30  # of the two iterations for the best weights, which end exactly after a few
LEAST_CORNER_GAIN = 1e-12  # relative; a smaller gain in those iterations is rounding


@dataclass(frozen=True)
class ScoredPoint:
    """A member of the family, with what a search needs to compare it with another.

    `fit` is the member's likelihood E[L] divided by the floor, and capped at 1. So it is 1 for
    every allowed member. Below 1 the member is ruled out, and its `probability` does not count.
    """

    point: Point
    probability: float
    fit: float = 1.0

    @classmethod
    def from_sums(cls, point: Point, sums: Array, floor: float) -> "ScoredPoint":
        """Score a member whose probability is the ratio of its two `sums`, E[L h] and E[L]."""
        return Scores.from_sums(hits=sums[:1], likelihoods=sums[1:], floor=floor).attach(0, point)

    @property
    def is_ruled_out(self) -> bool:
        """Whether the measured A2 is too unlikely under this member."""
        return self.fit < 1

    @property
    def has_gradient(self) -> bool:
        """Whether the probability counts, and is far enough from underflow to have a gradient."""
        return not self.is_ruled_out and self.probability > SMALLEST_IP

    def merit(self, sign: int) -> tuple[float, float]:
        """Return a sort key that is greater for the better member. `sign` is MAXIMUM or MINIMUM.

        The fit comes first, and is 1 for all allowed members. So they beat any that is ruled out,
        and are compared by their probabilities. Of two that are ruled out, the likelier wins.
        """
        return self.fit, 0.0 if self.is_ruled_out else sign * self.probability

    def improves_on(self, other: "ScoredPoint", sign: int, share: float) -> bool:
        """Whether this member beats the other by more than a `share` of the other's probability.

        `sign` is MAXIMUM or MINIMUM. If either member is ruled out, only their fits are compared,
        and any gain is enough.
        """
        if self.is_ruled_out or other.is_ruled_out:
            return self.fit > other.fit
        return sign * (self.probability - other.probability) > share * other.probability

    def is_close_to(self, other: "ScoredPoint", tolerance: float) -> bool:
        """Whether two scores agree to a relative tolerance.

        Allowed members are compared by their probabilities, and ruled-out ones by their fits. One
        of each kind never agree.
        """
        if self.is_ruled_out != other.is_ruled_out:
            return False
        if self.is_ruled_out:
            return are_close(self.fit, other.fit, tolerance)
        return are_close(self.probability, other.probability, tolerance)

    def ends_search(self, sign: int) -> bool:
        """Whether there is no point in polishing this member. `sign` is MAXIMUM or MINIMUM.

        No minimum is sought below LEAST_SOUGHT. A maximum is given up if it has no gradient to
        follow; if that is because it is ruled out, `optimise` starts again from the likeliest
        member.
        """
        if sign == MAXIMUM:
            return not self.has_gradient
        return not self.is_ruled_out and self.probability <= LEAST_SOUGHT

    @property
    def is_zero(self) -> bool:
        """Whether this member is allowed and its probability counts as 0, so none is lower."""
        return not self.is_ruled_out and self.probability <= AS_GOOD_AS_ZERO


@dataclass(frozen=True)
class Scores:
    """The probabilities and the fits of many members at once; see `ScoredPoint` for both."""

    probabilities: Array
    fits: Array

    @classmethod
    def from_sums(cls, hits: Array, likelihoods: Array, floor: float) -> Self:
        """Score each member from its `hits` E[L h] and its likelihood E[L].

        The probability is their ratio (Eq. 11), raised to AS_GOOD_AS_ZERO so that it has a
        logarithm. The fit is 1 if the likelihood reaches the floor, and otherwise the share of the
        floor that it does reach.
        """
        probabilities = np.maximum(safe_ratio(hits, likelihoods), AS_GOOD_AS_ZERO)
        return cls(
            probabilities, np.where(likelihoods >= floor, 1.0, safe_ratio(likelihoods, floor))
        )

    @property
    def are_ruled_out(self) -> Array:
        """For each member, whether the measured A2 is too unlikely under it."""
        return self.fits < 1

    def order(self, sign: int) -> list[int]:
        """Return the members' indices, best first. `sign` is MAXIMUM or MINIMUM.

        As in `ScoredPoint.merit`, the fit decides first (`lexsort` takes its keys from last to
        first), and then the probability of an allowed member. Ties keep their order.
        """
        merits = np.where(self.are_ruled_out, 0.0, sign * self.probabilities)
        return np.lexsort((-merits, -self.fits)).tolist()

    def attach(self, index: int, point: Point) -> ScoredPoint:
        """Return the score at this index, together with the member that it belongs to."""
        return ScoredPoint(point, float(self.probabilities[index]), float(self.fits[index]))


def best_of(members: Iterable[ScoredPoint], sign: int) -> ScoredPoint:
    """Return the best of one or more members, and of equally good ones the first.

    `sign` is MAXIMUM or MINIMUM. No probability is below 0, so for a minimum the first allowed
    member with a probability of 0 is returned at once. If `members` is a generator, the remaining
    members are then never computed.
    """
    seen = []
    for member in members:
        if sign == MINIMUM and member.is_zero:
            return member
        seen.append(member)
    return max(seen, key=lambda member: member.merit(sign))


def are_close(first: float, second: float, tolerance: float) -> bool:
    """Whether two probabilities agree to a relative tolerance, which is looser in a far tail.

    Below FAR_TAIL, a lattice gives only the first digits of a probability's logarithm. So the
    tolerance grows by 10 times itself for each factor e by which `first` lies below FAR_TAIL. All
    probabilities below SMALLEST_IP have underflowed, and count as equal.
    """
    first, second = max(first, SMALLEST_IP), max(second, SMALLEST_IP)
    leeway = 1 + 10 * max(np.log(FAR_TAIL / first), 0)
    return bool(abs(np.log(first / second)) <= tolerance * leeway)


def best_ratio_weights(
    variable: Variable, hits: Array, likelihoods: Array, floor: float, sign: int
) -> Array:
    """Return one variable's weights that give the greatest or the least probability, exactly.

    With all else held, weights w give the probability w.hits / w.likelihoods, and they are allowed
    if w.likelihoods is at least the floor. The variable's weights map onto a convex polygon in the
    plane of these two sums. A ratio is extreme at a corner of that polygon. If the floor cuts that
    corner off, the best that is left lies where the polygon's edge crosses the floor.

    Parameters
    ----------
    variable
        Gives the intervals of the weights.
    hits, likelihoods
        E[L h] and E[L] if the variable had all its weight in one kernel, with the kernels along
        the last axis. Any other axes hold separate problems.
    floor
        The least likelihood that is allowed.
    sign
        MAXIMUM for the greatest probability, and MINIMUM for the least.

    Returns
    -------
    Weights in the shape of `hits`. Where no weights reach the floor, they are the likeliest ones.
    """
    if all(low == high for low, high in variable.weights):
        return np.zeros(hits.shape) + [low for low, _ in variable.weights]
    likeliest = variable.best_weights(likelihoods)
    best = _best_corner(variable, hits, likelihoods, sign, start=likeliest)
    can_be_allowed = _dot(likeliest, likelihoods) >= floor
    is_cut_off = can_be_allowed & (_dot(best, likelihoods) < floor)
    if not is_cut_off.any():
        return np.where(can_be_allowed, best, likeliest)

    # `best` lies below the floor and `allowed` above it. Close in on the edge that crosses it: the
    # corner farthest beyond their chord replaces the one on its side of the floor. Problems that
    # are not cut off keep their weights; they divide by 1 here and below, only to avoid 0 / 0.
    allowed = likeliest
    for _ in range(MOST_CORNER_STEPS):
        chord = allowed - best
        chord_slope = _dot(chord, hits) / np.where(is_cut_off, _dot(chord, likelihoods), 1)
        gains = sign * (hits - chord_slope * likelihoods)
        corner = variable.best_weights(gains)
        rounding = LEAST_CORNER_GAIN * _dot(allowed, np.abs(gains))
        is_beyond = is_cut_off & (_dot(corner - allowed, gains) > rounding)
        if not is_beyond.any():
            break
        is_allowed = _dot(corner, likelihoods) >= floor
        allowed = np.where(is_beyond & is_allowed, corner, allowed)
        best = np.where(is_beyond & ~is_allowed, corner, best)

    # Go along that edge to a hair above the floor, so that rounding cannot rule the result out.
    edge = allowed - best
    missing = floor * (1 + 1e-9) - _dot(best, likelihoods)
    share = np.clip(missing / np.where(is_cut_off, _dot(edge, likelihoods), 1), 0, 1)
    return np.where(can_be_allowed, best + share * is_cut_off * edge, allowed)


def _best_corner(
    variable: Variable, hits: Array, likelihoods: Array, sign: int, start: Array
) -> Array:
    """Return the weights with the extreme w.hits / w.likelihoods, whatever their likelihood.

    This is the iteration of Dinkelbach (1967), Management Sci. 13, 492. Weights beat the present
    ratio r exactly if sign * w.(hits - r likelihoods) is positive. That is linear in w, so
    `Variable.best_weights` maximises it. If even its maximum is not positive, r is the extreme.

    `sign` is MAXIMUM or MINIMUM. The arrays, including the first weights `start`, have the kernels
    along their last axis. Any other axes hold separate problems.
    """
    best = start
    for _ in range(MOST_CORNER_STEPS):
        probability = safe_ratio(_dot(best, hits), _dot(best, likelihoods))
        gains = sign * (hits - probability * likelihoods)
        corner = variable.best_weights(gains)
        rounding = LEAST_CORNER_GAIN * probability * _dot(corner, likelihoods)
        is_better = _dot(corner, gains) > rounding
        if not is_better.any():
            break
        best = np.where(is_better, corner, best)
    return best


def _dot(weights: Array, values: Array) -> Array:
    """Return the dot product along the last axis, which is kept with length 1 to broadcast."""
    return (weights * values).sum(axis=-1, keepdims=True)
