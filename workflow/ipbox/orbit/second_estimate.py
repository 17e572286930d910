"""Compute the likelier keyholes' probabilities again from the whole covariance, to check the line.

Here the line only supplies an orbit that hits. From there the variational equations give the
impact's own b-plane as a linear function of all parameters, and linear.py gives its probability.
Newton's method then moves to the likeliest orbit that hits, so that the result no longer depends on
where it began. The same method looks for impacts that the line passes by.

docs/orbit.md has a table of the verdicts.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ipbox.inputs.solution import A2_UNIT, J2000_JD
from ipbox.model.physics import Array
from ipbox.model.settings import FARTHEST_SIGMA, Doubt, Verdict
from ipbox.orbit.bplane import jacobian, linearise, nearest_pass
from ipbox.orbit.depth import density_of, potential
from ipbox.orbit.dynamics import EARTH, MOON, new_year, tangent_rows, tangent_track
from ipbox.orbit.keyholes import gather_keyholes, impactor_sigma, line_ip
from ipbox.orbit.line import Line
from ipbox.orbit.linear import (
    covariance_probability,
    estimates_agree,
    fitted_jacobian,
    likeliest_impactor,
    line_holds,
    line_probability,
    principal_axes,
)
from ipbox.orbit.records import (
    SAME_APPROACH_DAYS,
    Check,
    Linearised,
    OrbitSpace,
    Plan,
    ScannedKeyhole,
    ScanRecord,
    linear_ends,
)

CHECKED_SHARE = 0.01  # a keyhole with more than this share of the total probability is checked
MOST_NEWTON_STEPS = 10
# Newton's method has converged if its next step is this short, both in z and on the b-plane.
SHORT_STEP_SIGMAS, ON_TARGET_RADII = 0.05, 1.0
# Rounding can keep an orbit out of the narrowest keyholes. Then it is enough that the orbit passes
# this near, and that the probability changes by no more than this share in one step.
NEAR_TARGET_RADII, SAME_PROBABILITY = 20.0, 0.003


@dataclass(frozen=True)
class ImpactApproach:
    """The approach at which some orbits hit one body, as a function of the orbit.

    An orbit is given by z, the standard normal coordinates of the `space`. So it may lie anywhere
    in the solution's uncertainty, and not only on the line. The `time` need only be approximate.
    """

    line: Line
    space: OrbitSpace
    time: float
    body: int

    @property
    def fitted(self) -> Array:
        """The sd of each z under the solution's Gaussian: 1, or 0 for an A2 that it lacks."""
        return np.array(self.space["fitted"])

    def linearise_at(self, z: Array) -> Linearised | None:
        """Propagate the orbit at z with its variational equations, and linearise its approach.

        Returns None if that orbit makes no such approach.
        """
        deviations = np.array(self.space["deviations"])
        parameters = self.space["mean"] + z @ deviations
        rows = tangent_rows(self.line.kind, parameters, self.line.epoch, deviations)
        first, last = self.time - SAME_APPROACH_DAYS, self.time + SAME_APPROACH_DAYS
        times, states = track = tangent_track(rows, self.line.epoch, first, last)
        approach = nearest_pass((times, states[:, 0]), rows[0, 6:], first, last, self.body)
        return linearise(approach, jacobian(track, rows[:, 6:], approach), z) if approach else None

    def move_to_likeliest(self, z: Array, linear: Linearised) -> tuple[Linearised, bool]:
        """Move from the orbit at z, with its linearisation, to the likeliest orbit that hits.

        A linearisation is accurate only near its orbit, so the probability is best computed where
        most of it lies. This is Newton's method: each step goes to the likeliest impactor of the
        last linearisation, and linearises there. A step to an orbit that does not make the approach
        is halved. Returns the last linearisation, and whether the method converged.
        """
        previous_probability = np.nan
        damping = 1.0
        for _ in range(MOST_NEWTON_STEPS):
            step = likeliest_impactor(linear, self.fitted) - z
            # How far this orbit passes from the place of the likeliest impactor.
            miss_radii = np.linalg.norm(step @ linear["jacobian"])
            probability = covariance_probability(linear, self.fitted)
            has_arrived = np.linalg.norm(step) < SHORT_STEP_SIGMAS and miss_radii < ON_TARGET_RADII
            has_settled = abs(probability - previous_probability) <= SAME_PROBABILITY * probability
            if has_arrived or (has_settled and miss_radii < NEAR_TARGET_RADII):
                return linear, True
            if np.linalg.norm(z + step) > 2 * FARTHEST_SIGMA:  # heading for a negligible impact
                break
            next_z = z + damping * step
            if next_linear := self.linearise_at(next_z):
                z, linear = next_z, next_linear
                previous_probability = probability
                damping = min(2 * damping, 1.0)
            else:
                damping /= 2
        return linear, False

    def km_per_a2(self, linear: Linearised) -> float:
        """Return the slope that this impact shows: the km of u that move it as one unit of A2 does.

        The first z is that of A2, and it moves the place on the impact's own b-plane. Projecting
        that shift on the line's path there converts it to km of u. Those are divided by the A2 of
        one unit of that z, which is the first element of the first deviation.
        """
        per_z = np.array(linear["jacobian"])
        per_km = self.space["line"]["along"] @ per_z
        km_per_first_z = per_z[0] @ per_km / (per_km @ per_km)
        return float(km_per_first_z * A2_UNIT / self.space["deviations"][0][0])


def _blank_check(name: str, body: int) -> Check:
    """Return the check of a keyhole about which nothing is known yet, to be filled in."""
    return {
        "name": name,
        "on_moon": body == MOON,
        "verdict": Verdict.UNCHECKED,
        "doubt": None,
        "ip_covariance": None,
        "km_per_a2": None,
        "at": None,
        "keyhole": None,
    }


def check_keyhole(
    line: Line, space: OrbitSpace, name: str, keyhole: ScannedKeyhole, body: int
) -> Check:
    """Compare a scanned keyhole's probability along the line with that from the whole covariance.

    The verdict is that the two agree or differ, unless a `Doubt` prevents the second estimate. The
    keyhole is then unchecked, and still gets bounds. But a *poor* line is known to miss part of the
    orbit's uncertainty, so there an unconfirmed keyhole gets the verdict POOR_LINE, and no bounds.
    """
    impact = ImpactApproach(line, space, keyhole["impact_jd"] - J2000_JD, body)
    direction, check = space["line"], _blank_check(name, body)

    def unchecked(doubt: Doubt) -> Check:
        """Return the check for the case that this doubt prevents a second estimate."""
        verdict = Verdict.POOR_LINE if space.get("is_poor") else Verdict.UNCHECKED
        return check | {"verdict": verdict, "doubt": doubt}

    sigma_km = direction["sigma_km"]
    start_sigmas = impactor_sigma(linear_ends(keyhole), line.encounter["zeta_km"], sigma_km)
    z = sigma_km * start_sigmas * np.array(direction["along"])  # an orbit of the line that hits
    at_start = impact.linearise_at(z)
    if not at_start:
        return unchecked(Doubt.NO_APPROACH)
    check["km_per_a2"] = impact.km_per_a2(at_start)
    likeliest_sigmas = float(np.linalg.norm(likeliest_impactor(at_start, impact.fitted)))
    if min(abs(start_sigmas), likeliest_sigmas) > FARTHEST_SIGMA:
        return unchecked(Doubt.FAR)

    at_likeliest, converged = impact.move_to_likeliest(z, at_start)
    scanned_ip = line_ip(keyhole, line.encounter)
    second = covariance_probability(at_likeliest, impact.fitted) if converged else None
    if second is not None and estimates_agree(scanned_ip, second):
        return check | {"verdict": Verdict.AGREES, "ip_covariance": second, "at": at_likeliest}
    # If the line is right to first order, the second estimate may be the one at fault: the approach
    # is too curved for a linearisation to reproduce even the scan, or Newton's method has failed.
    if line_holds(direction, at_start, impact.fitted):
        if not estimates_agree(scanned_ip, line_probability(at_start, direction)):
            return unchecked(Doubt.CURVED)
        if second is None:
            return unchecked(Doubt.NOT_CONVERGED)
    linear = at_likeliest if converged else at_start
    return check | {"verdict": Verdict.DIFFERS, "ip_covariance": second, "at": linear}


def check_beside_line(
    line: Line, space: OrbitSpace, possible: Linearised, least_probability: float
) -> Check | None:
    """Follow up an impact that the nominal orbit's approach allows, but the scan did not find.

    The line may miss the Earth where an orbit beside it hits. `possible` is the linearisation of
    the nominal orbit's approach, so Newton's method starts at z = 0. If the impact then has more
    than `least_probability`, it is reported as off the line, with a place and a width from the last
    linearisation. Otherwise the result is None.
    """
    impact = ImpactApproach(line, space, possible["time"], EARTH)
    linear, converged = impact.move_to_likeliest(np.zeros_like(impact.fitted), possible)
    probability = covariance_probability(linear, impact.fitted)
    if probability <= least_probability:
        return None
    z = likeliest_impactor(linear, impact.fitted)
    position_km = line.encounter["zeta_km"] + float(z @ space["line"]["gradient"])
    # The disc is 2 radii across. That is converted to sds of the long axis, and those to m of u.
    (long_sd_radii, _), _ = principal_axes(fitted_jacobian(linear, impact.fitted))
    width_m = 2000 * space["line"]["sigma_km"] / float(long_sd_radii)
    keyhole: ScannedKeyhole = {
        "date": linear["date"],
        "position_km": position_km,
        "width_m": width_m,
        "relative_width_error": None,
        "impact_jd": linear["time"] + J2000_JD,
        "miss_earth_radii": float(np.linalg.norm(linear["nominal"] + z @ linear["jacobian"])),
        "linear_position_km": position_km,
        "linear_width_m": width_m,
        "impact_speed_km_s": linear.get("impact_speed_km_s"),
    }
    return _blank_check(linear["date"], EARTH) | {
        "verdict": Verdict.OFF_LINE,
        "ip_covariance": probability if converged else None,
        "at": linear,
        "keyhole": keyhole,
    }


def _likely_names(keyholes: Mapping[str, ScannedKeyhole], line: Line, plan: Plan) -> list[str]:
    """Return the names of the keyholes that are likely enough to deserve a second estimate.

    Such a keyhole has more than CHECKED_SHARE of the sum over all keyholes, in either of two
    measures: its probability under the solution's Gaussian, or its potential, which stands for the
    members of the family.
    """
    density = density_of(plan)
    assert density  # only a plan of ipbox 1.0 has none, and a line of that release gets no checks
    weights = np.array(
        [(line_ip(k, line.encounter), potential(density, k)) for k in keyholes.values()]
    )
    least = CHECKED_SHARE * weights.sum(axis=0)  # one threshold for either measure
    return [name for name, pair in zip(keyholes, weights, strict=True) if (pair > least).any()]


def _tasks(
    line: Line, space: OrbitSpace, plan: Plan, scans: Sequence[ScanRecord]
) -> Iterator[Callable[[], Check | None]]:
    """Yield each second estimate that a study needs, as a function that is yet to be called.

    Every job builds this same sequence, and runs its own share. First come the scanned keyholes.
    Normally only the likelier ones are checked. But a *poor* line is known to miss part of the
    orbit's uncertainty, so there no keyhole is trusted without a check.

    Then come the impacts that the line may have passed by. They are sought among the nominal
    orbit's approaches within the scanned years. One is followed up if the scan has no keyhole at
    that time, if it has more than CHECKED_SHARE of the scanned keyholes' probability, and if, to
    first order, the line would get its probability wrong.
    """
    by_body = {body: gather_keyholes(scans, line.encounter, body == MOON) for body in (EARTH, MOON)}
    for body, keyholes in by_body.items():
        names = list(keyholes) if space.get("is_poor") else _likely_names(keyholes, line, plan)
        for name in names:
            yield partial(check_keyhole, line, space, name, keyholes[name], body)

    fitted = np.array(space["fitted"])
    last_year = plan["parts"][0]["scan_until"]  # the same for all shards, and scanned to its end
    scan_end = new_year(last_year + 1)
    scanned = by_body[EARTH].values()
    scanned_times = np.array([keyhole["impact_jd"] - J2000_JD for keyhole in scanned])
    least_probability = CHECKED_SHARE * sum(line_ip(keyhole, line.encounter) for keyhole in scanned)
    for possible in space["possible_impacts"]:
        if (
            possible["time"] < scan_end
            and (abs(scanned_times - possible["time"]) > SAME_APPROACH_DAYS).all()
            and covariance_probability(possible, fitted) > least_probability
            and not line_holds(space["line"], possible, fitted)
        ):
            yield partial(check_beside_line, line, space, possible, least_probability)


def checks(line: Line, plan: Plan, scans: Sequence[ScanRecord], job: int, jobs: int) -> list[Check]:
    """Compute the second estimates that fall to the job numbered `job` of `jobs`, from 0.

    `plan` is that of the first round, and `scans` are the records of all rounds. A possible impact
    that turns out to be negligible gives no check. Nor does a line that ipbox 1.0 stored, since it
    has no covariance.
    """
    tasks = list(_tasks(line, line.space, plan, scans)) if line.space else []
    return list(filter(None, (task() for task in tasks[job::jobs])))
