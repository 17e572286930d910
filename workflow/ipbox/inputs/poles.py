"""Turn a spin pole, as observers publish it, into a distribution of the obliquity's cosine.

A pole is a direction in ecliptic coordinates, with an error on the sky. The obliquity is its angle
from the pole of the orbit. The error is taken as Fisher's distribution, which is the sphere's
counterpart of a round Gaussian. The cosine of the obliquity is then far from normal: it is skewed,
and for a pole near that of the orbit it falls off exponentially from 1 or -1.

So poles become an ordinary histogram, whose bins have their true probabilities far into the tails.
That is impossible only in a mixture whose weights are intervals, or which has kernels of other
kinds, because a mixture's kernel cannot be a histogram. There each pole becomes a split normal.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # loads its subpackages on first use

from ipbox.inputs.solution import keplerian
from ipbox.model.kernels import SplitNormal
from ipbox.model.physics import Array

# The edges of a pole's bins, as distances from its obliquity in sds. They are closest in the bulk.
# Beyond the last lies under 1e-12 of the probability, which is left out, as it is for a chain.
EDGE_SDS = np.r_[np.arange(0, 3, 0.25), np.arange(3, 7.6, 0.5)]
NARROWEST_BIN_SDS = 0.1  # of the cosine, for the narrowest pole; a narrower bin joins the next
NODES_PER_BIN = 16  # of Gauss's rule, for a bin's probability
STORED_DIGITS = 9  # fewer than machines agree on, so that all of them get the same settings
FITTED_DIGITS = 4  # likewise, for a fit's parameters in units of the cosine's sd
FARTHEST_MODE_SDS = 2.9  # beyond 1 or -1; a split normal's mode may lie up to 3 sds outside,
FARTHEST_MODE = 1.9  # and by up to the width of its support
COSINE_RANGE = (-1.0, 1.0)


class OrbitPlane(NamedTuple):
    """The inclination and the longitude of the ascending node, on the ecliptic of J2000."""

    inclination_deg: float
    node_deg: float

    @classmethod
    def from_elements(cls, elements: Array) -> Self:
        """Return the plane of the Keplerian elements a, e, i, node, peri and M, in degrees."""
        _, _, inclination_deg, node_deg, *_ = elements.tolist()
        return cls(inclination_deg, node_deg % 360)

    @classmethod
    def from_line(cls, line: Mapping[str, Any]) -> Self:
        """Return the plane of a stored study's orbit, from the content of its orbit/line.json."""
        kind = line.get("kind", "cometary")  # the first release had no other
        return cls.from_elements(keplerian(kind, np.array(line["at_zero"]), line["epoch"]))

    def obliquity_deg(self, longitude_deg: float, latitude_deg: float) -> float:
        """Return the angle between the orbit's pole and a direction in ecliptic coordinates."""
        i, node, longitude, latitude = np.radians([*self, longitude_deg, latitude_deg])
        tilt = math.cos(latitude) * math.sin(i) * math.sin(node - longitude)
        return math.degrees(math.acos(np.clip(math.sin(latitude) * math.cos(i) + tilt, -1, 1)))

    def angle_deg(self, other: "OrbitPlane") -> float:
        """Return the angle between two planes, which is that between their poles."""
        return self.obliquity_deg(other.node_deg - 90, 90 - other.inclination_deg)


class Spin(NamedTuple):
    """A measured pole's obliquity, and the pole's sd along each of two axes on the sky."""

    obliquity_deg: float
    sd_deg: float

    def edges(self) -> Array:
        """Return the rising edges of bins that resolve the cosine of the true obliquity."""
        # Fisher's density falls like a Gaussian's in the chord from the centre, not in the angle.
        half_chords = np.minimum(EDGE_SDS * math.radians(self.sd_deg) / 2, 1)
        distances = 2 * np.arcsin(half_chords)
        angles = math.radians(self.obliquity_deg) + np.r_[-distances, distances]
        return np.unique(np.cos(angles.clip(0, math.pi)))

    def masses(self, edges: Array) -> Array:
        """Return the probability that the cosine lies in each bin between these rising edges.

        Fisher's density is proportional to exp(k cos d), at the distance d from the measured pole,
        with k = 1 / sd^2. Around the circle of one obliquity, its mean is a Bessel function. The
        bins are cut at the pole's own edges, so that Gauss's rule sees a smooth piece in each.
        """
        own_edges = self.edges()
        cuts = np.union1d(own_edges, edges.clip(own_edges[0], own_edges[-1]))
        ends = np.arccos(cuts)
        nodes, node_weights = np.polynomial.legendre.leggauss(NODES_PER_BIN)
        angles = ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2
        centre, k = math.radians(self.obliquity_deg), math.radians(self.sd_deg) ** -2
        nearest = np.exp(-2 * k * np.sin((angles - centre) / 2) ** 2)
        around = scipy.special.i0e(k * np.sin(angles) * math.sin(centre))
        pieces = (np.sin(angles) * nearest * around) @ node_weights * -np.diff(ends)
        masses, _ = np.histogram(cuts[:-1], edges, weights=pieces / pieces.sum())
        return masses

    def moments(self) -> tuple[float, float]:
        """Return the mean and the standard deviation of the cosine, from the pole's own bins."""
        edges = self.edges()
        middles, masses = (edges[:-1] + edges[1:]) / 2, self.masses(edges)
        mean = float(masses @ middles)
        return mean, math.sqrt(masses @ (middles - mean) ** 2)


def histogram_entry(spins: Sequence[Spin], weights: Sequence[float]) -> dict[str, object]:
    """Return the config entry of the family `bins` for poles with these fixed weights."""
    weighted = [(spin, weight) for spin, weight in zip(spins, weights, strict=True) if weight]
    narrowest = NARROWEST_BIN_SDS * min(spin.moments()[1] for spin, _ in weighted)
    first, *others = np.unique(np.concatenate([spin.edges() for spin, _ in weighted]))
    kept = [first]
    for edge in others:
        if edge - kept[-1] >= narrowest:
            kept.append(edge)
    # A sharp pole near the orbit's has all its edges within 1e-7 of 1 or -1, hence more digits.
    edges = np.round([*kept[:-1], others[-1]], STORED_DIGITS + 3)
    masses = np.sum([weight * spin.masses(edges) for spin, weight in weighted], axis=0)
    frequencies = [float(f"{mass:.{STORED_DIGITS}g}") for mass in masses / masses.sum()]
    return {"family": "bins", "edges": edges.tolist(), "frequencies": frequencies}


def split_normal_entry(spin: Spin) -> dict[str, object]:
    """Return the entry of the mixture's kernel that is nearest to one pole's distribution.

    It is the split normal, truncated at -1 and 1, with the least Hellinger distance from the pole's
    own bins. The two cumulative distributions then differ by under 0.03, but the split normal's far
    tails can be much too thin. For a pole near the orbit's, the mode lies beyond 1 or -1, so that
    only a flank remains. Raises ValueError if the fit does not converge.
    """
    edges = spin.edges()
    masses, (mean, sd) = spin.masses(edges), spin.moments()
    shape = SplitNormal((), COSINE_RANGE)

    def parameters(scaled: Array) -> tuple[float, float, float]:
        """Return the mode and both sds, from a shift in sds and the logarithms of two factors."""
        mode, (sd_above, sd_below) = mean + sd * scaled[0], sd * np.exp(scaled[1:])
        if abs(mode) > 1:  # only the side that faces the support is left
            sd_above = sd_below = sd_below if mode > 0 else sd_above
            farthest = 1 + min(FARTHEST_MODE_SDS * sd_above, FARTHEST_MODE)
            mode = np.clip(mode, -farthest, farthest)
        return mode, sd_above, sd_below

    fit = scipy.optimize.least_squares(
        lambda scaled: np.sqrt(shape.masses(edges, *parameters(scaled))) - np.sqrt(masses),
        np.zeros(3),
        bounds=([-30, -3, -3], [30, 3, 3]),
    )
    if not fit.success:
        raise ValueError(f"no split normal could be fitted to this pole: {fit.message}")
    decimals = FITTED_DIGITS - math.ceil(math.log10(sd))
    values = (round(float(value), decimals) for value in parameters(fit.x))
    return {"family": SplitNormal.family, **dict(zip(SplitNormal.parameters, values, strict=True))}
