"""Each keyhole's probability once more, from the whole covariance, to check the line.

The line only supplies an orbit that hits. From there the variational equations give the impact's
own b-plane as a linear function of all parameters (see linear.py). Newton's method then moves to
the likeliest orbit that hits, so that the result no longer depends on where it began.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ipbox.inputs.solution import A2_UNIT, J2000_JD
from ipbox.model.physics import Array
from ipbox.model.settings import (
    AGREES,
    DIFFERS,
    FARTHEST_SIGMA,
    OFF_LINE,
    POOR_LINE,
    UNCHECKED,
    Doubt,
)
from ipbox.orbit.bplane import jacobian, linearised, nearest_pass
from ipbox.orbit.depth import density_of, potential
from ipbox.orbit.dynamics import EARTH, MOON, Tangent, new_year, tangent_rows
from ipbox.orbit.keyholes import gather, impactor_sigma, line_ip, linear_ends
from ipbox.orbit.line import Line
from ipbox.orbit.linear import (
    agree,
    axes,
    covariance_probability,
    holds_for,
    likeliest_impactor,
    line_probability,
)
from ipbox.orbit.records import (
    SAME_APPROACH_DAYS,
    Check,
    FoundKeyhole,
    Linearised,
    Plan,
    ScanRecord,
    Space,
)

LEAST_SHARE = 0.01  # of the total: a keyhole that holds this much is checked
MOST_ROUNDS = 10
# Newton's method has converged if its next step is this short, in sigma and in radii of the disc.
SHORT_STEP, ON_TARGET = 0.05, 1.0
# Rounding can keep an orbit out of the narrowest keyholes. Then the probability must repeat itself.
SAME_PROBABILITY, NEAR_TARGET = 0.003, 20.0


@dataclass(frozen=True)
class SharedApproach:
    """One approach, which orbits near an impactor share."""

    line: Line
    space: Space
    time: float
    body: int

    @property
    def fitted(self) -> Array:
        return np.array(self.space["fitted"])

    def linearised(self, z: Array) -> Linearised | None:
        """None if the orbit at z has no such approach."""
        line, deviations = self.line, np.array(self.space["deviations"])
        rows = tangent_rows(line.kind, self.space["mean"] + z @ deviations, line.epoch, deviations)
        first, last = self.time - SAME_APPROACH_DAYS, self.time + SAME_APPROACH_DAYS
        rows[:, :6] = (back := Tangent(line.epoch, rows)).go_to(min(first, line.epoch))
        times, states = track = Tangent(back.time, rows).track(last)
        approach = nearest_pass((times, states[:, 0]), rows[0, 6:], first, last, self.body)
        return linearised(approach, jacobian(track, rows, approach), z) if approach else None

    def newton(self, z: Array, at: Linearised) -> tuple[Linearised, bool]:
        """Newton's last linearisation, and whether it converged. A stray step is halved."""
        before, damping = np.nan, 1.0
        for _ in range(MOST_ROUNDS):
            step = likeliest_impactor(at, self.fitted) - z
            miss = np.linalg.norm(step @ at["jacobian"])
            probability = covariance_probability(at, self.fitted)
            repeats = abs(probability - before) <= SAME_PROBABILITY * probability
            if (np.linalg.norm(step) < SHORT_STEP and miss < ON_TARGET) or (
                repeats and miss < NEAR_TARGET
            ):
                return at, True
            if np.linalg.norm(z + step) > 2 * FARTHEST_SIGMA:
                break
            if following := self.linearised(z + damping * step):
                z, at, before = z + damping * step, following, probability
                damping = min(2 * damping, 1.0)
            else:
                damping /= 2
        return at, False

    def km_per_a2(self, at: Linearised) -> float:
        per_z = np.array(at["jacobian"])
        per_km = self.space["line"]["along"] @ per_z
        return float(
            per_z[0] @ per_km / (per_km @ per_km) * A2_UNIT / self.space["deviations"][0][0]
        )


def _unchecked(name: str, body: int, doubt: Doubt | None) -> Check:
    return {
        "name": name,
        "on_moon": body == MOON,
        "verdict": UNCHECKED,
        "doubt": doubt,
        "ip_covariance": None,
        "km_per_a2": None,
        "at": None,
        "keyhole": None,
    }


def _compared(line: Line, space: Space, name: str, keyhole: FoundKeyhole, body: int) -> Check:
    impact, own = SharedApproach(line, space, keyhole["impact_jd"] - J2000_JD, body), space["line"]
    start_km = own["sigma_km"] * impactor_sigma(
        linear_ends(keyhole), line.encounter["zeta_km"], own["sigma_km"]
    )
    z = start_km * np.array(own["along"])
    if not (first := impact.linearised(z)):
        return _unchecked(name, body, Doubt.NO_APPROACH)
    check = _unchecked(name, body, Doubt.FAR)
    check["km_per_a2"] = impact.km_per_a2(first)
    least_sigma = float(np.linalg.norm(likeliest_impactor(first, impact.fitted)))
    if min(abs(start_km) / own["sigma_km"], least_sigma) > FARTHEST_SIGMA:
        return check

    (at, converged), ip = impact.newton(z, first), line_ip(keyhole, line.encounter)
    second = covariance_probability(at, impact.fitted) if converged else None
    if second is not None and agree(ip, second):
        return check | {"verdict": AGREES, "doubt": None, "ip_covariance": second, "at": at}
    # A second estimate that fails is no reason to doubt a line that holds to first order.
    if holds_for(own, first, impact.fitted):
        if not agree(ip, line_probability(first, own)):
            return check | {"doubt": Doubt.CURVED}
        if second is None:
            return check | {"doubt": Doubt.NOT_CONVERGED}
    return check | {
        "verdict": DIFFERS,
        "doubt": None,
        "ip_covariance": second,
        "at": at if converged else first,
    }


def check_keyhole(line: Line, space: Space, name: str, keyhole: FoundKeyhole, body: int) -> Check:
    """On a poor line, a keyhole counts only if the second estimate confirms it."""
    check = _compared(line, space, name, keyhole, body)
    is_unsafe = check["verdict"] == UNCHECKED and space.get("is_poor")
    return check | {"verdict": POOR_LINE} if is_unsafe else check


def check_beside_line(line: Line, space: Space, possible: Linearised, least: float) -> Check | None:
    """An impact that seems possible from the nominal orbit. None if it holds less than `least`."""
    impact, own = SharedApproach(line, space, possible["time"], EARTH), space["line"]
    at, converged = impact.newton(0 * impact.fitted, possible)
    if (second := covariance_probability(at, impact.fitted)) <= least:
        return None
    z = likeliest_impactor(at, impact.fitted)
    position_km = line.encounter["zeta_km"] + float(z @ own["gradient"])
    # The disc's diameter, in the sigmas of the impact's own long axis.
    width_m = (
        2000
        * own["sigma_km"]
        / float(axes(np.array(at["jacobian"]) * impact.fitted[:, None])[0][0])
    )
    keyhole: FoundKeyhole = {
        "date": at["date"],
        "position_km": position_km,
        "width_m": width_m,
        "relative_width_error": None,
        "impact_jd": at["time"] + J2000_JD,
        "miss_earth_radii": float(np.linalg.norm(at["nominal"] + z @ at["jacobian"])),
        "linear_position_km": position_km,
        "linear_width_m": width_m,
        "impact_speed_km_s": at.get("impact_speed_km_s"),
    }
    return _unchecked(at["date"], EARTH, None) | {
        "verdict": OFF_LINE,
        "ip_covariance": second if converged else None,
        "at": at,
        "keyhole": keyhole,
    }


def _leading(keyholes: Mapping[str, FoundKeyhole], line: Line, plan: Plan) -> list[str]:
    """Those that hold their share under the solution, or could under a member of the family."""
    density = density_of(plan)
    assert density  # a line with a covariance comes with such a plan
    weights = np.array(
        [(line_ip(k, line.encounter), potential(density, k)) for k in keyholes.values()]
    )
    least = LEAST_SHARE * weights.sum(axis=0)
    return [name for name, own in zip(keyholes, weights, strict=True) if (own > least).any()]


def _tasks(
    line: Line, space: Space, plan: Plan, scans: Sequence[ScanRecord]
) -> Iterator[Callable[[], Check | None]]:
    found = {body: gather(scans, line.encounter, body == MOON) for body in (EARTH, MOON)}
    for body, keyholes in found.items():
        for name in keyholes if space.get("is_poor") else _leading(keyholes, line, plan):
            yield partial(check_keyhole, line, space, name, keyholes[name], body)
    fitted, end = np.array(space["fitted"]), new_year(plan["parts"][0]["scan_until"] + 1)
    times = np.array([keyhole["impact_jd"] - J2000_JD for keyhole in found[EARTH].values()])
    least = LEAST_SHARE * sum(line_ip(k, line.encounter) for k in found[EARTH].values())
    for possible in space["possible_impacts"]:
        is_new = (
            possible["time"] < end and (abs(times - possible["time"]) > SAME_APPROACH_DAYS).all()
        )
        matters = covariance_probability(possible, fitted) > least
        if is_new and matters and not holds_for(space["line"], possible, fitted):
            yield partial(check_beside_line, line, space, possible, least)


def checks(line: Line, plan: Plan, scans: Sequence[ScanRecord], job: int, jobs: int) -> list[Check]:
    """One job's share of them. A line that ipbox 1.0 stored has no covariance to check it with."""
    tasks = list(_tasks(line, line.space, plan, scans)) if line.space else []
    return list(filter(None, (task() for task in tasks[job::jobs])))
