"""Compute each leading keyhole's probability again, from the whole covariance, to check the line.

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

CHECKED_SHARE = 0.01  # a keyhole that holds this share of the total probability is checked
MOST_NEWTON_STEPS = 10
# Newton's method has converged if its next step is this short, both in z and on the b-plane.
SHORT_STEP_SIGMAS, ON_TARGET_RADII = 0.05, 1.0
# Rounding can keep an orbit out of the narrowest keyholes. Then it is enough that the orbit passes
# this near, and that the probability changes by no more than this share in one step.
NEAR_TARGET_RADII, SAME_PROBABILITY = 20.0, 0.003


@dataclass(frozen=True)
class ImpactApproach:
    """The approach to one body at about one time, as a function of z: of all orbits near a hit."""

    line: Line
    space: OrbitSpace
    time: float
    body: int

    @property
    def fitted(self) -> Array:
        """The sd of each z under the solution's Gaussian."""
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

        This is Newton's method: each step goes to the likeliest impactor of the last linearisation,
        and linearises there. A step to an orbit that does not make the approach is halved. Returns
        the last linearisation, and whether the method converged.
        """
        previous_probability = np.nan
        damping = 1.0
        for _ in range(MOST_NEWTON_STEPS):
            step = likeliest_impactor(linear, self.fitted) - z
            miss_radii = np.linalg.norm(step @ linear["jacobian"])
            probability = covariance_probability(linear, self.fitted)
            has_arrived = np.linalg.norm(step) < SHORT_STEP_SIGMAS and miss_radii < ON_TARGET_RADII
            repeats = abs(probability - previous_probability) <= SAME_PROBABILITY * probability
            if has_arrived or (repeats and miss_radii < NEAR_TARGET_RADII):
                return linear, True
            if np.linalg.norm(z + step) > 2 * FARTHEST_SIGMA:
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

        The first z moves the place on the impact's own b-plane. That shift is projected on the path
        of the line, and divided by the A2 that the first z stands for.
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

    The two agree, or differ, or a doubt keeps the second from being known. Such a keyhole is
    unchecked. But on a poor line a keyhole counts only if it is confirmed, so there it fails.
    """
    impact = ImpactApproach(line, space, keyhole["impact_jd"] - J2000_JD, body)
    direction, check = space["line"], _blank_check(name, body)

    def unchecked(doubt: Doubt) -> Check:
        """Return the check for the case that this doubt prevents a second estimate."""
        verdict = Verdict.POOR_LINE if space.get("is_poor") else Verdict.UNCHECKED
        return check | {"verdict": verdict, "doubt": doubt}

    sigma_km = direction["sigma_km"]
    start_sigmas = impactor_sigma(linear_ends(keyhole), line.encounter["zeta_km"], sigma_km)
    z = sigma_km * start_sigmas * np.array(direction["along"])
    on_line = impact.linearise_at(z)
    if not on_line:
        return unchecked(Doubt.NO_APPROACH)
    check["km_per_a2"] = impact.km_per_a2(on_line)
    likeliest_sigmas = float(np.linalg.norm(likeliest_impactor(on_line, impact.fitted)))
    if min(abs(start_sigmas), likeliest_sigmas) > FARTHEST_SIGMA:
        return unchecked(Doubt.FAR)

    at_likeliest, converged = impact.move_to_likeliest(z, on_line)
    first = line_ip(keyhole, line.encounter)
    second = covariance_probability(at_likeliest, impact.fitted) if converged else None
    if second is not None and estimates_agree(first, second):
        return check | {"verdict": Verdict.AGREES, "ip_covariance": second, "at": at_likeliest}
    # A second estimate that fails is no reason to doubt a line that holds to first order.
    if line_holds(direction, on_line, impact.fitted):
        if not estimates_agree(first, line_probability(on_line, direction)):
            return unchecked(Doubt.CURVED)
        if second is None:
            return unchecked(Doubt.NOT_CONVERGED)
    linear = at_likeliest if converged else on_line
    return check | {"verdict": Verdict.DIFFERS, "ip_covariance": second, "at": linear}


def check_beside_line(
    line: Line, space: OrbitSpace, possible: Linearised, least_probability: float
) -> Check | None:
    """Follow up an impact that the nominal orbit's approach allows, but the scan did not find.

    Newton's method starts from the nominal orbit. If the impact has more than `least_probability`,
    it is reported as off the line, with a place and a width from its linearisation. Otherwise the
    result is None.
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


def _leading_names(keyholes: Mapping[str, ScannedKeyhole], line: Line, plan: Plan) -> list[str]:
    """Return the names of the keyholes that matter enough to be checked.

    Those hold CHECKED_SHARE of the total, either under the solution's Gaussian or by their
    potential, which stands for the members of the family.
    """
    density = density_of(plan)
    assert density  # a line with a covariance comes with such a plan
    weights = np.array(
        [(line_ip(k, line.encounter), potential(density, k)) for k in keyholes.values()]
    )
    least = CHECKED_SHARE * weights.sum(axis=0)
    return [name for name, pair in zip(keyholes, weights, strict=True) if (pair > least).any()]


def _tasks(
    line: Line, space: OrbitSpace, plan: Plan, scans: Sequence[ScanRecord]
) -> Iterator[Callable[[], Check | None]]:
    """Yield each check that a study needs, not yet run, in an order on which all jobs agree.

    First come the leading keyholes, or all of them on a poor line. Then come the nominal orbit's
    possible impacts that matter, that the scan has not found, and for which the line does not hold.
    """
    by_body = {body: gather_keyholes(scans, line.encounter, body == MOON) for body in (EARTH, MOON)}
    for body, keyholes in by_body.items():
        for name in keyholes if space.get("is_poor") else _leading_names(keyholes, line, plan):
            yield partial(check_keyhole, line, space, name, keyholes[name], body)

    fitted = np.array(space["fitted"])
    end = new_year(plan["parts"][0]["scan_until"] + 1)
    scanned = by_body[EARTH].values()
    scanned_times = np.array([keyhole["impact_jd"] - J2000_JD for keyhole in scanned])
    least_probability = CHECKED_SHARE * sum(line_ip(keyhole, line.encounter) for keyhole in scanned)
    for possible in space["possible_impacts"]:
        if (
            possible["time"] < end
            and (abs(scanned_times - possible["time"]) > SAME_APPROACH_DAYS).all()
            and covariance_probability(possible, fitted) > least_probability
            and not line_holds(space["line"], possible, fitted)
        ):
            yield partial(check_beside_line, line, space, possible, least_probability)


def checks(line: Line, plan: Plan, scans: Sequence[ScanRecord], job: int, jobs: int) -> list[Check]:
    """Compute the second estimates that fall to the job numbered `job` of `jobs`, from 0.

    `plan` is that of the first round, and `scans` are the records of all rounds. A line that ipbox
    1.0 stored has no covariance, and so gets no checks.
    """
    tasks = list(_tasks(line, line.space, plan, scans)) if line.space else []
    return list(filter(None, (task() for task in tasks[job::jobs])))
