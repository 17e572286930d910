"""An approach to first order in all of a solution's parameters, and the probabilities from that.

The parameters are mean + z deviations, with z standard normal. Near an orbit z0, the place on the
b-plane is b = b0 + (z - z0) J. That is a Gaussian in two dimensions, and its mass on the body's
disc is the impact probability. A line of orbits gives only a chord of that disc.
"""

import numpy as np

from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array
from ipbox.orbit.records import Direction, Linearised

NODES, WEIGHTS = np.polynomial.legendre.leggauss(96)
REACH = 9.0  # sds
DISC_VARIANCE = 0.25  # of either coordinate on the unit disc
AGREEMENT = 0.03  # between the two estimates of a probability


def axes(jacobian: Array) -> tuple[Array, Array]:
    """The greatest and the least sd of the place, and their directions as rows."""
    _, sds, directions = np.linalg.svd(jacobian, full_matrices=False)
    return sds, directions


def disc_probability(mean: Array, jacobian: Array) -> float:
    """The mass on the unit disc: exact along the long axis, and by quadrature across it."""
    (long, short), directions = axes(jacobian)
    along, across = directions @ mean
    short = max(short, 1e-9)
    ends = np.arcsin(np.clip([across - REACH * short, across + REACH * short], -1, 1))
    angles, half = ends.mean() + np.ptp(ends) / 2 * NODES, np.ptp(ends) / 2
    density = np.exp(-(((np.sin(angles) - across) / short) ** 2) / 2) / (short * np.sqrt(2 * np.pi))
    chords = normal_mass(*((side * np.cos(angles) - along) / long for side in (-1, 1)))
    return min(float(half * WEIGHTS @ (density * chords * np.cos(angles))), 1.0)


def chord(start: Array, step: Array) -> tuple[float, float] | None:
    """The multiples of `step` between which a straight path is on the unit disc."""
    middle = -(start @ step) / (step @ step)
    room = 1 - np.sum((start + middle * step) ** 2)
    half = np.sqrt(max(room, 0) / (step @ step))
    return (float(middle - half), float(middle + half)) if room > 0 else None


def covariance_probability(at: Linearised, fitted: Array) -> float:
    """`fitted` is 1 for each z that the solution's Gaussian has, and 0 for one that it lacks."""
    return disc_probability(np.array(at["nominal"]), np.array(at["jacobian"]) * fitted[:, None])


def likeliest_impactor(at: Linearised, fitted: Array) -> Array:
    """The mean of z given a hit, with the disc taken as a Gaussian of its own variance.

    For a keyhole far shorter than the uncertainty, that is the likeliest orbit on the disc's centre
    line. For an impact that is certain, it is the nominal orbit.
    """
    jacobian = np.array(at["jacobian"]) * fitted[:, None]
    to_z, sds, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.asarray(-to_z @ (sds / (sds**2 + DISC_VARIANCE) * (directions @ at["nominal"])))


def line_probability(at: Linearised, line: Direction) -> float:
    """What a scan along this line would give, if the approach were linear."""
    ends = chord(np.array(at["nominal"]), np.array(line["along"]) @ np.array(at["jacobian"]))
    return float(normal_mass(*(np.array(ends) / line["sigma_km"]))) if ends else 0.0


def agree(probability: float, second: float) -> bool:
    return abs(probability - second) <= AGREEMENT * probability


def holds_for(line: Direction, at: Linearised, fitted: Array) -> bool:
    """Whether this line gives the impact its right probability, to first order."""
    return agree(line_probability(at, line), covariance_probability(at, fitted))
