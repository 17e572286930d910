"""Random streams that depend on the seed and on what they are for, never on job order.

Scrambled Sobol points. SciPy has them, but importing its `stats` outlasts most jobs' work.

The points of a search sample: a shifted rank-1 lattice, built for the family's members.

Point i of n is the fractional part of i z / n + shift. The shift is random, so each point is
uniform in the unit cube and every sum over points is unbiased. Its variance is the integrand's
power at those frequencies k for which k . z is a multiple of n.

In the quantiles of its proposal, a narrow member is a smooth bump, whose power dies off faster
than any power of k. A z that avoids those few frequencies thus sums all such members well, and
several times better than Sobol points do. For a product of one function per coordinate, with
autocorrelations c, the variance is the mean over the unshifted points of the product of the c,
less 1. That is minimised for one component of z after another (Sloan and Reztsov 2002,
Math. Comp. 71, 263). With n prime, and both i and z written as powers of a primitive root, the
product i z is a sum of exponents. So one FFT correlation tries every value of a component.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from math import isqrt
from typing import Self

import numpy as np

from ipbox.model.physics import Array
from ipbox.model.variables import Variable
from ipbox.sampling.proposal import Proposal


def stream(seed: int, *purpose: object) -> np.random.Generator:
    digest = hashlib.sha256(json.dumps([seed, *purpose]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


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


LARGEST = 2**18  # a larger sample repeats the lattice with other shifts
QUANTILES = 1024  # at which a member is looked at
TABLE = 2**15  # values of an autocorrelation
MEMBERS = 9  # of each kernel, along its first parameter
UNSEEN = 0.01  # power at k = 1, falling as 1 / k^2, for what the keyhole adds to each coordinate


def power(variable: Variable, proposal: Proposal) -> Array:
    """By frequency, the mean power of the narrowest members' densities over the proposal's."""
    kernels = [kernel for kernel, _ in variable.active()]
    masses = np.vstack(
        [k.masses(proposal.edges, *k.grid(MEMBERS, 1).T[..., None]) for k in kernels]
    )
    even, known = np.linspace(0, 1, QUANTILES + 1), np.r_[0, proposal.masses.cumsum()]
    bumps = [np.diff(np.interp(even, known, np.r_[0, row.cumsum()])) for row in masses]
    powers = (np.abs(np.fft.rfft(bumps)) ** 2).sum(axis=0)
    # The keyhole's own factor fills any gaps in the spectrum, such as a bin has.
    return np.maximum.accumulate(powers[::-1])[::-1] / max(powers[0], 1e-300)


def _root_powers(prime: int) -> Array:
    """Those of a primitive root, up to the one that is -1. The rest are their negatives."""
    for root in count(2):
        found = np.ones(1, dtype=np.int64)
        while len(found) < prime // 2:
            found = np.r_[found, found * pow(root, len(found), prime) % prime][: prime // 2]
        if not np.isin(found[1:], (1, prime - 1)).any():
            return found
    raise AssertionError


def generator(prime: int, powers: Sequence[Array]) -> Array:
    """z, from the coordinate with the most power down. Each c is even, so half the points do."""
    order = _root_powers(prime)
    (places, rest), length = np.divmod(order * TABLE, prime), 2 ** (prime - 2).bit_length()
    z, product = np.ones(len(powers), dtype=np.int64), np.ones(len(order))
    for rank, j in enumerate(np.argsort([-own.sum() for own in powers], kind="stable")):
        spectrum = np.r_[1, UNSEEN / np.arange(1, TABLE // 2 + 1) ** 2]
        spectrum[1 : len(powers[j])] += powers[j][1:]
        table = TABLE * np.fft.irfft(spectrum)
        # The nearest entry would not do: the variance is a millionth of the largest products.
        c, best = table[places] + (np.roll(table, -1) - table)[places] * (rest / prime), 0
        if rank:
            both = np.fft.rfft(np.r_[c, c], length) * np.fft.rfft(product, length).conj()
            best = int(np.argmin(np.fft.irfft(both)[: len(order)]))
        z[j], product = order[best], product * np.roll(c, -best)
    return z


@dataclass(frozen=True)
class LatticeRule:
    size: int
    z: Array
    shifts: Array  # a row for each repetition

    @classmethod
    def build(cls, total: int, powers: Sequence[Array], rng: np.random.Generator) -> Self:
        """A prime size may leave a few points over, which start another repetition."""
        sizes = range(max(total // -(-total // LARGEST), 5), 0, -1)
        size = next(n for n in sizes if all(n % d for d in range(2, isqrt(n) + 1)))
        return cls(size, generator(size, powers), rng.random((-(-total // size), len(powers))))

    def points(self, numbers: range) -> Array:
        """A row for each of these points of the whole sample."""
        repetition, index = np.divmod(
            np.arange(numbers.start, numbers.stop, numbers.step), self.size
        )
        x = self.z[:, None] / self.size * index + self.shifts.T[:, repetition]
        return (x - np.floor(x)).T
