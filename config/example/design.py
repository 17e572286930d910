"""Design the orbit of Exemplum, a FICTITIOUS asteroid: `python design.py > orbit.ke0`.

It is built so that the physics decides its risk, and so that plain Monte Carlo can resolve that.

1. The impactor. Start from an impact, and fly backwards. Adjust the speed until the orbit also
   passes the Earth three years earlier. That approach then has a keyhole: a resonant return.
2. The covariance. Fit the elements and A2 to made-up observations of two apparitions. They fix
   the orbit, but not the drift, so A2 keeps its a priori.
3. The solution. Move along that covariance from the impactor's A2 to the a priori's 0. The result
   fits the same observations, and misses the Earth.

The study does not need this script. It uses ipbox's internal modules, as of version 1.4.
"""

import numpy as np
from scipy.optimize import newton

from ipbox.inputs.solution import A2_UNIT
from ipbox.model.physics import DAY_S, Array
from ipbox.orbit.bplane import nearest_pass
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    RADII_AU,
    SUN,
    Propagation,
    Tangent,
    body_state,
    elements_of,
    gm,
    new_year,
    tangent_rows,
)

# Times are days since J2000, and A2 is in 1e-15 au/day^2.
EPOCH, IMPACT = new_year(2026), new_year(2041) + 290
YEARS, REVOLUTIONS = 3, 2  # of the resonance, from the approach to the impact
KEYHOLE_KM = -130_000.0  # zeta at that approach; a nearer keyhole would be narrower
OUTWARDS_KM_S, NORTHWARDS_KM_S = 9.0, 6.0  # of the velocity relative to the Earth
IMPACTOR_A2, A_PRIORI_SD = -25.0, 80.0
FIRST_YEAR, OBSERVED_AU = 2016, 0.5  # it is observed whenever it is this near, up to the epoch
NIGHT_DAYS, ASTROMETRY_ARCSEC, RANGE_KM = 5.0, 0.1, 2.0  # one position so often, with these sds

FORCES = np.array([0, IMPACTOR_A2 * A2_UNIT, 0])
YEAR_DAYS = 365.25636


def before_impact(forwards_km_s: float) -> Array:
    """The state of a body that falls straight down, one Earth radius above the ground."""
    earth = body_state(EARTH, IMPACT)
    position, velocity = (earth - body_state(SUN, IMPACT)).reshape(2, 3)
    axes = np.array([position, velocity, np.cross(position, velocity)])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    far = np.array([OUTWARDS_KM_S, forwards_km_s, NORTHWARDS_KM_S]) @ axes * DAY_S / AU_KM
    down, height = far / np.linalg.norm(far), 2 * RADII_AU[EARTH]
    return earth + np.r_[-height * down, np.sqrt(far @ far + 2 * gm(EARTH) / height) * down]


def zeta_km(forwards_km_s: float) -> float:
    """On the b-plane of the earlier approach."""
    first, last = IMPACT - YEARS * YEAR_DAYS + np.array([-60, 60])
    times, states = Propagation(IMPACT, before_impact(forwards_km_s), FORCES).track(first)
    approach = nearest_pass((times[::-1], states[::-1]), FORCES, first, last)
    assert approach, "the orbit is too far from the resonance"
    return float(approach.place_km[1])


def period_years(forwards_km_s: float) -> float:
    """Half a year before the impact."""
    time = IMPACT - YEAR_DAYS / 2
    state = Propagation(IMPACT, before_impact(forwards_km_s), FORCES).go_to(time)
    return float(elements_of(state, time)[0] ** 1.5)


def impactor() -> Array:
    """Its A2, A1, A3 and Keplerian elements at the epoch. The exact resonance gives the start."""
    start = newton(lambda v: period_years(v) - YEARS / REVOLUTIONS, 1.0, tol=1e-6)
    forwards = newton(lambda v: zeta_km(v) - KEYHOLE_KM, start, x1=start + 1e-3, tol=1e-9)
    state = Propagation(IMPACT, before_impact(forwards), FORCES).go_to(EPOCH)
    return np.r_[IMPACTOR_A2 * A2_UNIT, 0, 0, elements_of(state, EPOCH)]


def covariance(parameters: Array) -> Array:
    """Of the elements, and of A2 in its unit: the inverse of the fit's normal matrix."""
    changes = np.r_[np.eye(9)[3:], [A2_UNIT * np.eye(9)[0]]]
    tangent = Tangent(EPOCH, tangent_rows("keplerian", parameters, EPOCH, changes))
    rows = [np.eye(7)[-1:] / A_PRIORI_SD]
    for time in np.arange(EPOCH, new_year(FIRST_YEAR), -NIGHT_DAYS):
        state, *partials = tangent.go_to(time)
        away = (state - body_state(EARTH, time))[:3]
        if (distance := np.linalg.norm(away)) < OBSERVED_AU:
            directions = np.linalg.svd(away[None])[2]  # along the line of sight, and across it
            sds = np.r_[RANGE_KM / AU_KM, [distance * np.radians(ASTROMETRY_ARCSEC / 3600)] * 2]
            rows.append(directions @ np.array(partials)[:, :3].T / sds[:, None])
    design = np.concatenate(rows)
    scales = np.linalg.norm(design, axis=0)
    inverse = np.linalg.pinv(design / scales) / scales[:, None]
    return np.asarray(inverse @ inverse.T)


def orbit_file() -> str:
    """In OrbFit's format, whose A2 is in 1e-10 au/day^2."""
    parameters = impactor()
    matrix = covariance(parameters)
    elements = parameters[3:] - IMPACTOR_A2 * matrix[:6, 6] / matrix[6, 6]
    units = np.r_[np.ones(6), A2_UNIT / 1e-10]
    upper = (matrix * np.outer(units, units))[np.triu_indices(7)]
    lines = [
        "format = 'OEF2.0'",
        "rectype = 'ML'",
        "refsys = ECLM J2000",
        "END_OF_HEADER",
        "Exemplum",
        "! A FICTITIOUS asteroid, from design.py. No such object exists.",
        " KEP " + " ".join(f"{x:.15E}" for x in elements),
        f" MJD {EPOCH + 51544.5} TDT",
        " MAG 21.1 0.15",
        " LSP 1 2 7 2",
        " NGR 0 0",
        f" APR YAR 0 {A_PRIORI_SD * units[6]:.3E}",
        *(" COV " + " ".join(f"{x:.15E}" for x in upper[i : i + 3]) for i in range(0, 28, 3)),
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(orbit_file())
