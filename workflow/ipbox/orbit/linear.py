"""The probability of an impact whose approach is linear in all of a solution's parameters.

The parameters are mean + z deviations, with z standard normal. Near one orbit, the place on the
b-plane is b = nominal + z jacobian, in radii of the body's disc. That is a Gaussian in two
dimensions, and its mass on the unit disc is the impact probability. A line of orbits sees only one
chord of that disc, so comparing the two tells whether the line is good enough for the impact.

`fitted` is always the sd of each z under the solution's Gaussian: 1, or 0 for an A2 that it lacks.
"""

import numpy as np

from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array
from ipbox.orbit.records import Direction, Linearised

DISC_NODES, DISC_WEIGHTS = np.polynomial.legendre.leggauss(96)  # for the integral across the disc
DISC_REACH_SDS = 9.0  # that integral stops so far from the Gaussian's mean
THINNEST_SD = 1e-9  # in radii: stands in for a Gaussian that has no width at all
DISC_VARIANCE = 0.25  # of either coordinate of a point that is uniform on the unit disc
ESTIMATES_AGREE_WITHIN = 0.03  # the relative difference allowed between the two estimates


def fitted_jacobian(approach: Linearised, fitted: Array) -> Array:
    """Return the shift on the b-plane for one sd of each z, under the solution's Gaussian.

    The result has a row for each z. `fitted` holds their sds: 1, or 0 for an A2 that the solution
    lacks, which then adds nothing to the uncertainty.
    """
    return np.array(approach["jacobian"]) * fitted[:, None]


def principal_axes(jacobian: Array) -> tuple[Array, Array]:
    """Return the greatest and the least sd of a place on the b-plane, and their axes as rows.

    The place is z @ `jacobian` for a standard normal z, so its covariance is jacobian.T @ jacobian.
    Its sds are therefore the jacobian's singular values.
    """
    _, sds, axes = np.linalg.svd(jacobian, full_matrices=False)
    return sds, axes


def disc_probability(mean: Array, jacobian: Array) -> float:
    """Return the chance that `mean` + z @ `jacobian` is on the unit disc, for a standard normal z.

    Along its principal axes, the Gaussian is a product of two independent ones. The disc is cut
    into chords parallel to the long axis, and the mass of each is exact. Those are summed across
    the disc by Gauss-Legendre quadrature. The variable is the angle whose sine is the chord's
    offset, since the chord's length is smooth in that, even at the rim.
    """
    (long_sd, short_sd), axes = principal_axes(jacobian)
    short_sd = max(short_sd, THINNEST_SD)
    mean_along, mean_across = axes @ mean
    reach = DISC_REACH_SDS * short_sd
    end_angles = np.arcsin(np.clip([mean_across - reach, mean_across + reach], -1, 1))
    half_range = np.ptp(end_angles) / 2
    angles = end_angles.mean() + half_range * DISC_NODES
    offsets, half_chords = np.sin(angles), np.cos(angles)
    scores = (offsets - mean_across) / short_sd
    density_across = np.exp(-(scores**2) / 2) / (short_sd * np.sqrt(2 * np.pi))
    masses = normal_mass(
        (-half_chords - mean_along) / long_sd, (half_chords - mean_along) / long_sd
    )
    # The last factor is the derivative of the offset by the angle.
    integral = half_range * DISC_WEIGHTS @ (density_across * masses * half_chords)
    return min(float(integral), 1.0)


def covariance_probability(approach: Linearised, fitted: Array) -> float:
    """Return the impact probability of a linear approach under the solution's whole Gaussian.

    The approach is in radii of the body's disc, so an impact is a place on the unit disc. `fitted`
    is the sd of each z: 1, or 0 for an A2 that the solution lacks.
    """
    return disc_probability(np.array(approach["nominal"]), fitted_jacobian(approach, fitted))


def likeliest_impactor(approach: Linearised, fitted: Array) -> Array:
    """Return roughly the z of the likeliest orbit that hits at this approach.

    It is the mean of z given a hit, with the disc taken as a Gaussian of the same variance. That
    makes it a linear regression, which is solved along the principal axes. For a keyhole far
    shorter than the uncertainty, it gives the likeliest orbit on the disc's centre line. For an
    uncertainty far smaller than the disc, it stays near the nominal orbit, at z = 0.
    """
    to_z, sds, axes = np.linalg.svd(fitted_jacobian(approach, fitted), full_matrices=False)
    return -to_z @ (sds / (sds**2 + DISC_VARIANCE) * (axes @ approach["nominal"]))


def line_probability(approach: Linearised, line: Direction) -> float:
    """Return the probability that a scan along this line would give, if the approach were linear.

    The line's orbits cross the b-plane on a straight path. This is the mass of the Gaussian of u
    between the two places where that path meets the rim of the unit disc, or 0 if it passes by.
    Here u is counted from the nominal orbit, so its mean is 0.
    """
    nominal = np.array(approach["nominal"])
    per_km = np.array(line["along"]) @ np.array(approach["jacobian"])
    nearest_km = -(nominal @ per_km) / (per_km @ per_km)
    miss_squared = np.sum((nominal + nearest_km * per_km) ** 2)
    if not miss_squared < 1:
        return 0.0
    half_km = np.sqrt((1 - miss_squared) / (per_km @ per_km))
    scores = np.array([nearest_km - half_km, nearest_km + half_km]) / line["sigma_km"]
    return float(normal_mass(*scores))


def estimates_agree(on_line: float, second: float) -> bool:
    """Return whether a second estimate confirms the probability that a line gives."""
    return abs(on_line - second) <= ESTIMATES_AGREE_WITHIN * on_line


def line_holds(line: Direction, approach: Linearised, fitted: Array) -> bool:
    """Return whether, to first order, a scan along a line gets this impact's probability right.

    The line sees only one chord of the disc, while the whole covariance sees all of the disc. The
    line *holds* for the impact if the two probabilities agree within ESTIMATES_AGREE_WITHIN.
    `fitted` is the sd of each z: 1, or 0 for an A2 that the solution lacks.
    """
    on_line = line_probability(approach, line)
    return estimates_agree(on_line, covariance_probability(approach, fitted))
