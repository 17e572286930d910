"""How a search orders members when the evidence rules some of them out."""

import numpy as np

from ipbox.model.family import ratio
from ipbox.model.physics import Array, Real
from ipbox.model.variables import Variable

RULED_OUT = {1: 1e-292, -1: 2.0}  # past any probability that a search reports, for either sign
KEPT = 1e-291  # the least rank of a member that is not ruled out
MOST_STEPS = 30  # of the two iterations below, which end exactly after a few


def _dot(weights: Array, values: Array) -> Array:
    return (weights * values).sum(axis=-1, keepdims=True)


def ranked(hits: Real, likelihood: Real, floor: float, sign: int) -> Array:
    """Eq. 11 for a search, with a penalty that puts ruled-out members last.

    So that one number orders all members, a ruled-out one gets a value that no probability has:
    under 1e-292 when maximising, and 2 or more when minimising. Among those, a likelier member is
    better, which leads a search back. The power 0.01 keeps that order within a double's range.
    """
    nearness = np.clip(ratio(likelihood, floor), 1e-300, 1) ** 0.01
    last = RULED_OUT[sign] * nearness**sign
    return np.where(
        np.asarray(likelihood) >= floor, np.maximum(ratio(hits, likelihood), KEPT), last
    )


def is_ruled_out(rank: float) -> bool:
    return 0 < rank <= RULED_OUT[1] or rank >= RULED_OUT[-1]


def best_ratio_weights(
    variable: Variable, hits: Array, likelihoods: Array, floor: float, sign: int
) -> Array:
    """The weights with the greatest (sign 1) or least w.hits / w.likelihoods, along the last axis.

    They keep w.likelihoods at `floor` or above; where none can, they are the likeliest. Allowed
    weights map onto a convex polygon in the plane of the two sums. The best ratio is at one of
    its corners (Dinkelbach's iteration), or else where its edge crosses the floor.
    """
    kept = best = variable.best_weights(likelihoods)
    if len(variable.kernels) == 1:
        return best
    for _ in range(MOST_STEPS):
        level = ratio(_dot(best, hits), _dot(best, likelihoods))
        gains = sign * (hits - level * likelihoods)
        trial = variable.best_weights(gains)
        better = _dot(trial, gains) > 1e-12 * level * _dot(trial, likelihoods)
        if not better.any():
            break
        best = np.where(better, trial, best)
    possible = _dot(kept, likelihoods) >= floor
    cut = possible & (_dot(best, likelihoods) < floor)
    for _ in range(MOST_STEPS if cut.any() else 0):
        # The corner that lies farthest beyond the chord from `best` to `kept`, if any.
        span = np.where(cut, _dot(kept - best, likelihoods), 1)
        gains = sign * (hits - _dot(kept - best, hits) / span * likelihoods)
        trial = variable.best_weights(gains)
        beyond = cut & (_dot(trial - kept, gains) > 1e-12 * _dot(kept, np.abs(gains)))
        if not beyond.any():
            break
        above = _dot(trial, likelihoods) >= floor
        kept, best = np.where(beyond & above, trial, kept), np.where(beyond & ~above, trial, best)
    span = np.where(cut, _dot(kept - best, likelihoods), 1)
    share = np.clip((floor * (1 + 1e-9) - _dot(best, likelihoods)) / span, 0, 1) * cut
    return np.where(possible, best + share * (kept - best), kept)
