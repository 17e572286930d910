"""The sources of randomness: seeded streams, and evenly spread points of the unit cube.

Evenly spread points sum a smooth function far more accurately than independent ones do (randomised
quasi-Monte Carlo). Both kinds here are randomised so that each point alone is uniform in the cube,
which makes every sum over them unbiased.

Scrambled Sobol points, from `sobol`, serve pilots and fresh samples. They suit any integrand, and
independent scrambles give a standard error. SciPy has them too, but importing `scipy.stats` takes
longer than the work of most jobs.

A `LatticeRule` serves a search sample, which must sum every member of a family at once. The narrow
members are the hard ones, and the rule is built for them. It sums them several times better than
Sobol points do, which leaves the optimiser less noise to mistake for a peak.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count
from math import ceil, isqrt
from typing import Self

import numpy as np

from ipbox.model.physics import NEARLY_ZERO, Array
from ipbox.model.variables import Variable
from ipbox.sampling.proposal import Proposal


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """Return the random generator for one purpose, such as `stream(seed, "shard", "2036", 0)`.

    It is seeded by a hash of the study's seed and of the labels, which must be JSON values. So
    different purposes get independent numbers, and no result depends on the order of the jobs.
    """
    digest = hashlib.sha256(json.dumps([seed, *purpose]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


# Sobol points

SOBOL_BITS = 32  # binary digits of each coordinate
# Joe and Kuo (2008), SIAM J. Sci. Comput. 30, 2635. For each coordinate from the second on: its
# primitive polynomial as a binary number, and its first direction numbers.
SOBOL_POLYNOMIALS = [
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
def sobol_directions() -> Array:
    """Return the direction numbers of the Sobol sequence, with a row for each coordinate.

    Point i is the exclusive or of those directions whose binary digits are set in i. Each is a
    binary fraction, held as an integer of SOBOL_BITS digits. After a coordinate's first few, each
    follows from those before it, by the recurrence whose coefficients are its polynomial's.
    """
    rows = [[1] * SOBOL_BITS]
    for polynomial, first_numbers in SOBOL_POLYNOMIALS:
        numbers = list(first_numbers)
        degree = len(first_numbers)
        lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
        while len(numbers) < SOBOL_BITS:
            terms = [numbers[-degree], *(numbers[-lag] << lag for lag in lags)]
            numbers.append(int(np.bitwise_xor.reduce(terms)))
        rows.append(numbers)
    return (np.array(rows) << np.arange(SOBOL_BITS)[::-1]).astype(np.uint32)


def sobol(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Return the first `count` scrambled Sobol points, one in each row, in up to 12 dimensions.

    The scramble is a random linear map of each coordinate's binary digits, and then an exclusive or
    with a random number (Matousek 1998, J. Complexity 14, 527). It keeps the points evenly spread,
    and makes each one uniform in the cube. No coordinate is exactly 0 or 1.
    """
    digits = np.uint32(1) << np.arange(SOBOL_BITS, dtype=np.uint32)
    random = rng.integers(2**SOBOL_BITS, size=(dimension, SOBOL_BITS + 1), dtype=np.uint32)
    # The map: each digit that is set stays set, and flips a random set of the digits after it.
    digit_images = digits | (random[:, 1:] & (digits - 1))
    # It is linear, so to scramble the few directions scrambles all the points.
    directions = sobol_directions()[:dimension, : (count - 1).bit_length()]
    has_digit = (directions[..., None] & digits) > 0  # axes: coordinate, direction, digit
    scrambled = np.bitwise_xor.reduce(has_digit * digit_images[:, None], axis=2)
    # The first point is the random number itself, and each direction doubles the points so far.
    points = random[:, :1]
    for direction in scrambled.T:
        points = np.hstack([points, points ^ direction[:, None]])
    return ((points[:, :count] + 0.5) / 2**SOBOL_BITS).T


# The lattice rule. It has nothing to do with the quadrature's lattice in log|A2|.

LARGEST_RULE = 2**18  # points; a larger sample repeats the rule with other shifts
SPECTRUM_MEMBERS = 9  # of each kernel, along its location, whose spectra are averaged
SPECTRUM_QUANTILES = 1024  # the resolution at which each of those members is looked at
AUTOCORRELATION_STEPS = 2**15  # in the table of one coordinate's autocorrelation
# The keyhole adds a factor to the integrand, whose spectrum is not known. In each coordinate it is
# given this power at the frequency 1, falling with the square of the frequency.
KEYHOLE_POWER = 0.01


@dataclass(frozen=True)
class LatticeRule:
    """A randomly shifted rank-1 lattice: point i is the fractional part of i z / n + shift.

    The variance of a sum over these points is the integrand's power at those frequencies k for
    which k . z is a multiple of n. In the quantiles of its proposal, a narrow member is a smooth
    bump, whose power dies off quickly with k. So only a few frequencies add to the variance, and a
    z that avoids them sums all such members well, wherever their bumps lie.

    Attributes
    ----------
    size
        The number of points n, which is prime.
    generator
        The vector z of integers, with one for each coordinate.
    shifts
        A random shift for each repetition of the n points, one in each row.
    """

    size: int
    generator: Array
    shifts: Array

    @classmethod
    def build(cls, total: int, spectra: Sequence[Array], rng: np.random.Generator) -> Self:
        """Return a rule for `total` points, suited to each coordinate's `power_spectrum`.

        The points are shared among as few repetitions as LARGEST_RULE allows, and the size is then
        rounded down to a prime. That may leave a few points over, which start another repetition.
        The size is at least 5, the least prime that offers a choice of generator.
        """
        most_points = max(total // ceil(total / LARGEST_RULE), 5)
        size = next(n for n in range(most_points, 0, -1) if _is_prime(n))
        shifts = rng.random((ceil(total / size), len(spectra)))
        return cls(size, best_generator(size, spectra), shifts)

    def points(self, numbers: range) -> Array:
        """Return the points that have these numbers in the whole sample, one in each row.

        The sample repeats the rule's `size` points, each time with another shift. Within a
        repetition, point i is the fractional part of i `generator` / `size` plus that shift.
        """
        repetition, index = np.divmod(
            np.arange(numbers.start, numbers.stop, numbers.step), self.size
        )
        unwrapped = self.generator[:, None] / self.size * index + self.shifts.T[:, repetition]
        return (unwrapped - np.floor(unwrapped)).T


def power_spectrum(variable: Variable, proposal: Proposal) -> Array:
    """Return the power, by frequency, that a variable's narrowest members put into the integrand.

    The integrand is a row's term in the sum for a probability, and a `LatticeRule` is chosen to
    avoid its strong frequencies. A member's factor in the integrand is its density over the
    proposal's, as a function of the proposal's quantile. The power is averaged over members of the
    least spread at several locations, and scaled to be 1 at the frequency 0.
    """
    masses = np.vstack(
        [
            kernel.masses(proposal.edges, *kernel.grid(SPECTRUM_MEMBERS, 1).T[..., None])
            for kernel, _ in variable.active_kernels()
        ]
    )
    quantiles = np.linspace(0, 1, SPECTRUM_QUANTILES + 1)
    bumps = [np.diff(np.interp(quantiles, proposal.cdf, np.r_[0, row.cumsum()])) for row in masses]
    power = (np.abs(np.fft.rfft(bumps)) ** 2).sum(axis=0)
    # A bin's spectrum has gaps, which the keyhole's own factor would fill. So the rule must not
    # count on them, and each frequency gets at least the power of any higher one.
    return np.maximum.accumulate(power[::-1])[::-1] / max(power[0], NEARLY_ZERO)


def best_generator(prime: int, spectra: Sequence[Array]) -> Array:
    """Return the generator z of a lattice rule of `prime` points, chosen for a small variance.

    Point i of the rule is the fractional part of i z / `prime`, plus a shift. Take the integrand as
    a product of one function for each coordinate, with these power spectra. The variance is then
    the mean, over the unshifted points, of the product of those functions' autocorrelations, less
    1. It is minimised for one component of z after another, from the coordinate with the most power
    down (Sloan and Reztsov 2002, Math. Comp. 71, 263).

    Write both the point's number i and the component as powers of one root, modulo the prime. Their
    product is then a sum of exponents. So the variances of all candidates form a circular
    correlation, which one FFT gives. An autocorrelation is even, so signs do not matter, and half
    of the points and of the candidates will do.
    """
    residues = _root_powers(prime)
    fft_length = 2 ** (prime - 2).bit_length()  # room for two periods
    generator = np.ones(len(spectra), dtype=np.int64)
    product = np.ones(len(residues))  # at each point, over the components chosen so far
    strongest_first = np.argsort([-spectrum.sum() for spectrum in spectra], kind="stable")
    for rank, coordinate in enumerate(strongest_first):
        autocorrelation = _autocorrelation(spectra[coordinate], residues, prime)
        best_exponent = 0  # for the first component, all candidates give the same points
        if rank > 0:
            two_periods = np.fft.rfft(np.tile(autocorrelation, 2), fft_length)
            variances = np.fft.irfft(two_periods * np.fft.rfft(product, fft_length).conj())
            best_exponent = int(np.argmin(variances[: len(residues)]))
        generator[coordinate] = residues[best_exponent]
        product = product * np.roll(autocorrelation, -best_exponent)
    return generator


def _autocorrelation(spectrum: Array, residues: Array, prime: int) -> Array:
    """Return one coordinate's autocorrelation at each lag `residues / prime`.

    It is the inverse Fourier transform of the power spectrum, with KEYHOLE_POWER / frequency^2
    added for the unknown factor that the keyhole puts into the integrand. That transform is
    tabulated and interpolated. The nearest entry would not do, because the variance that it serves
    to compute is a millionth of the largest products.
    """
    power = np.r_[1, KEYHOLE_POWER / np.arange(1, AUTOCORRELATION_STEPS // 2 + 1) ** 2]
    power[1 : len(spectrum)] += spectrum[1:]
    table = AUTOCORRELATION_STEPS * np.fft.irfft(power)
    entries, remainders = np.divmod(residues * AUTOCORRELATION_STEPS, prime)
    rises = np.roll(table, -1) - table
    return table[entries] + rises[entries] * (remainders / prime)


def _root_powers(prime: int) -> Array:
    """Return 1, r, r^2, ... modulo a prime, for the first r whose powers give every residue once.

    A residue and its negative count as the same, so there are (prime - 1) / 2 of them. The result
    has that length. The powers are all different if none after the first is 1 or -1. A primitive
    root is such an r, so the search ends.
    """
    for root in count(2):
        powers = np.ones(1, dtype=np.int64)
        while len(powers) < prime // 2:  # each pass doubles the list
            powers = np.r_[powers, powers * pow(root, len(powers), prime) % prime][: prime // 2]
        if not np.isin(powers[1:], (1, prime - 1)).any():
            return powers
    raise AssertionError("every prime has a primitive root")


def _is_prime(number: int) -> bool:
    """Return whether a number above 1 is prime, by trial division."""
    return all(number % divisor for divisor in range(2, isqrt(number) + 1))
