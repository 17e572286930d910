"""Scrambled Sobol points. SciPy has them, but importing its `stats` outlasts most jobs' work."""

from functools import cache

import numpy as np

from ipbox.model.physics import Array

BITS = 32
# Joe and Kuo (2008), SIAM J. Sci. Comput. 30, 2635: from the second coordinate on, the primitive
# polynomial as a binary number, and the first direction numbers.
SEEDS = [
    (3, [1]),
    (7, [1, 3]),
    (11, [1, 3, 1]),
    (13, [1, 1, 1]),
    (19, [1, 1, 3, 3]),
    (25, [1, 3, 5, 13]),
    (37, [1, 1, 5, 5, 17]),
    (41, [1, 1, 5, 5, 5]),
    (47, [1, 1, 7, 11, 19]),
    (55, [1, 1, 5, 1, 1]),
    (59, [1, 1, 1, 3, 11]),
]


@cache
def directions() -> Array:
    """A row of BITS binary fractions for each coordinate, by each polynomial's recurrence."""
    rows = [[1] * BITS]
    for polynomial, first in SEEDS:
        m, degree = list(first), len(first)
        while len(m) < BITS:
            terms = [m[-k] << k for k in range(1, degree + 1) if polynomial >> (degree - k) & 1]
            m.append(int(np.bitwise_xor.reduce([m[-degree], *terms])))
        rows.append(m)
    return (np.array(rows) << np.arange(BITS)[::-1]).astype(np.uint32)


def sobol(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """A row for each point. Each is uniform in the unit cube, by a linear scramble and a shift."""
    bits = np.uint32(1) << np.arange(BITS, dtype=np.uint32)
    random = rng.integers(2**BITS, size=(dimension, BITS + 1), dtype=np.uint32)
    # Each digit flips a random set of the digits after it.
    flips = bits | (random[:, 1:] & (bits - 1))
    used = directions()[:dimension, : (count - 1).bit_length(), None] & bits > 0
    points = random[:, :1]
    for direction in np.bitwise_xor.reduce(used * flips[:, None], axis=2).T:
        points = np.hstack([points, points ^ direction[:, None]])
    return ((points[:, :count] + 0.5) / 2**BITS).T
