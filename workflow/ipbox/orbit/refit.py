"""Estimate what a drift does to an orbit that was fitted without one.

Had A2 been in the model, the fit would have changed the other parameters too, so as to keep the
asteroid where it was seen. A solution without A2 does not say how, and neither does it list its
observations. So the change is estimated, by a refit to made-up positions over the observed arc.

Its range is that of the drifting orbits that osculate the solution at any one time of the arc: they
have its state there. Along the track, a drift grows as t^2 and a fit takes out a straight line, so
without close approaches every refit lies between those that osculate at the arc's ends. With them
a refit can lie outside all, so the range always leaves room around the estimate. That is no
proof, and tests/orbit/test_slope.py tries it on solutions whose A2 is known.
"""

from dataclasses import dataclass

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.solution import A2_UNIT, Solution
from ipbox.model.physics import Array
from ipbox.orbit.dynamics import (
    Tangent,
    Track,
    date,
    earth_positions,
    join_tracks,
    new_year,
    tangent_rows,
)
from ipbox.orbit.records import Span

EARLIEST_ARC_YEAR = 1900  # an estimated arc begins no earlier
WELL_KNOWN = 3.0  # a position may have been observed while its sd is within so many times its least
APPARITION_DAYS = 180.0  # an apparition goes on this long after the position was best known
FEWEST_POSITIONS = 40  # made up in one arc
POSITION_SPACING_DAYS = 4.0  # about the most between two of them
SLOPE_ROOM = 0.25  # of the spread of the slopes: the least room on either side of the refit's


@dataclass(frozen=True)
class Refit:
    """How a solution without A2 would change, if it were fitted with one unit of A2.

    Each change is a vector of all the solution's parameters, and includes that unit of A2.
    """

    arc: Span  # the times of the first and the last observation
    estimate: Array  # from the fit to made-up positions
    osculating: Array  # a row for each time of the arc: the change that keeps the state then

    def slope_range(self, slope: float, deviations: Array, gradient_km: Array) -> Span:
        """Return the least and the greatest plausible slope of zeta against A2.

        The range is that of the *osculating* orbits, which drift but have the solution's state at
        one time of the arc. A fit to the arc usually lies among them. Close approaches can put it
        outside, so the range also leaves SLOPE_ROOM around the estimate.

        Each osculating orbit differs from the estimate by a combination of the solution's
        deviations. Their effects on zeta are known, so its slope needs no further propagation.

        Parameters
        ----------
        slope
            The km of zeta for one unit of A2 that the estimate gives.
        deviations, gradient_km
            The solution's deviations as rows, and how far each moves zeta.
        """
        sds = np.linalg.norm(deviations, axis=0)
        is_fitted = sds > 0
        # In units of each parameter's sd, since their sizes differ by many powers of ten.
        basis = deviations[:, is_fitted] / sds[is_fitted]
        differences = (self.osculating - self.estimate)[:, is_fitted] / sds[is_fitted]
        slopes = slope + np.linalg.solve(basis.T, differences.T).T @ gradient_km
        room = SLOPE_ROOM * np.ptp(np.r_[slope, slopes])
        return float(min(slope - room, slopes.min())), float(max(slope + room, slopes.max()))


def estimated_arc(solution: Solution) -> Span:
    """Estimate the times of the first and the last observation, for a file that omits them.

    An asteroid's position is known best while it is observed. So the covariance is propagated both
    ways from the epoch, and the arc is the time in which the position's sd is small, with a margin.
    After a long arc the sd stays small for decades. The arc is then cut at the start of the
    solution's `arc_year`, unless the position is known best near or after that time.
    """
    epoch = solution.epoch
    rows = tangent_rows(solution.kind, solution.mean, epoch, solution.deviations)
    past_times, past_states = Tangent(epoch, rows).track(min(new_year(EARLIEST_ARC_YEAR), epoch))
    future = Tangent(epoch, rows).track(max(new_year(solution.arc_year + 1), epoch + 1))
    times, states = join_tracks([(past_times[::-1], past_states[::-1]), future])

    sds = np.linalg.norm(states[:, 1:, :3], axis=(1, 2))
    well_known = times[sds <= WELL_KNOWN * sds.min()]
    latest = max(new_year(solution.arc_year), times[sds.argmin()] + APPARITION_DAYS)
    first = max(well_known[0] - APPARITION_DAYS, times[0])
    last = min(well_known[-1] + APPARITION_DAYS, latest, times[-1])
    return float(first), float(last)


def _track_over_arc(rows: Array, epoch: float, first: float, last: float) -> Track:
    """Return the track of a `Tangent` over the arc. Each of its steps is one made-up position.

    It is stopped every few days so that it has enough of them. At close approaches its steps crowd
    by themselves, as observations do. The `rows` hold at the epoch.
    """
    to_arc = Tangent(epoch, rows)
    start = to_arc.go_to(first)
    if to_arc.time != first:
        raise InputError(
            f"its observations begin on {date(first)}, but on the way there this orbit "
            f"meets the Earth or the Moon on {date(to_arc.time)}; check the dates"
        )
    tangent = Tangent(first, np.c_[start, rows[:, 6:]])
    count = max(FEWEST_POSITIONS, int((last - first) / POSITION_SPACING_DAYS))
    parts = []
    for time in np.linspace(first, last, count)[1:]:
        parts.append(tangent.track(time))
        if tangent.has_hit():
            break
    return join_tracks(parts)


def refit(solution: Solution) -> Refit:
    """Estimate how a solution without A2 would change, if it were fitted with one unit of it.

    A fit would change the other parameters so as to keep the asteroid where it was seen. The
    observations are not known, so made-up positions over the arc stand for them.

    The variational equations give the displacement that the drift causes over the arc, and that
    which each of the solution's deviations causes. Linear least squares then finds the combination
    of deviations that a fit would use to cancel the drift.
    """
    arc = solution.arc or estimated_arc(solution)
    unit_a2 = A2_UNIT * np.eye(len(solution.mean))[0]
    changes = np.r_[[unit_a2], solution.deviations]
    rows = tangent_rows(solution.kind, solution.mean, solution.epoch, changes)
    times, states = _track_over_arc(rows, solution.epoch, *arc)
    drift = states[:, 1]  # axes: time, coordinate
    partials = states[:, 2:].transpose(0, 2, 1)  # axes: time, coordinate, deviation

    # Each position counts by the time that it stands for, and by the inverse of its own covariance,
    # over its distance from the Earth squared. These factors are the roots of those weights.
    distances = np.linalg.norm(states[:, 0, :3] - earth_positions(times), axis=1)
    weights = (np.gradient(times) ** 0.5 / distances)[:, None, None]
    whitening = weights * np.linalg.pinv(partials[:, :3])
    design = (whitening @ partials[:, :3]).reshape(-1, len(solution.deviations))
    residuals = (whitening @ drift[:, :3, None]).ravel()
    absorbed = np.linalg.lstsq(design, residuals)[0]

    # The last six deviations move the elements alone, so they can match any one state exactly.
    matching = np.linalg.solve(partials[..., -6:], drift[..., None])[..., 0]
    return Refit(
        arc,
        estimate=unit_a2 - absorbed @ solution.deviations,
        osculating=unit_a2 - matching @ solution.deviations[-6:],
    )
