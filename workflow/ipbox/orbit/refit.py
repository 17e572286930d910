"""What a drift does to an orbit that was fitted without one.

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
from ipbox.orbit import dynamics
from ipbox.orbit.dynamics import Tangent, Track, earth_positions, joined, new_year, tangent_rows

FIRST_YEAR = 1900  # no earlier observation is taken into account
WELL_KNOWN = 3.0  # times its least sd: a position that may have been observed
MARGIN_DAYS = 180.0  # an apparition goes on long after the position was best known
FEWEST_POSITIONS, POSITION_DAYS = 40, 4.0  # in the arc, and at most between two of them


@dataclass(frozen=True)
class Refit:
    """Changes in the solution's parameters that go with one unit of A2, which they include."""

    arc: tuple[float, float]
    estimate: Array
    osculating: Array  # a row for each time of the arc


def _both_ways(solution: Solution, rows: Array, first: float, last: float) -> Track:
    (before, earlier), later = (
        Tangent(solution.epoch, rows).track(time)
        for time in (min(first, solution.epoch), max(last, solution.epoch))
    )
    return joined([(before[::-1], earlier[::-1]), later])


def estimated_arc(solution: Solution) -> tuple[float, float]:
    """The times at which the position's covariance is small, under the full dynamics.

    After a long arc it stays small for decades. Then the arc is taken to reach up to `arc_year`.
    """
    now = max(new_year(solution.arc_year + 1), solution.epoch + 1)
    rows = tangent_rows(solution.kind, solution.mean, solution.epoch, solution.deviations)
    times, states = _both_ways(solution, rows, new_year(FIRST_YEAR), now)
    sds = np.linalg.norm(states[:, 1:, :3], axis=(1, 2))
    known, best = times[sds <= WELL_KNOWN * sds.min()], times[sds.argmin()]
    latest = min(max(new_year(solution.arc_year), best + MARGIN_DAYS), times[-1])
    return float(max(known[0] - MARGIN_DAYS, times[0])), float(min(known[-1] + MARGIN_DAYS, latest))


def _over_arc(solution: Solution, rows: Array, first: float, last: float) -> Track:
    """The steps crowd at close approaches, as observations do."""
    start = Tangent(solution.epoch, rows)
    state = start.go_to(first)
    if start.time != first:
        raise InputError(
            f"its observations begin on {dynamics.date(first)}, but on the way there this orbit "
            f"meets the Earth or the Moon on {dynamics.date(start.time)}; check the dates"
        )
    tangent, parts = Tangent(first, np.c_[state, rows[:, 6:]]), []
    count = max(FEWEST_POSITIONS, int((last - first) / POSITION_DAYS))
    for time in np.linspace(first, last, count)[1:]:
        parts.append(tangent.track(time))
        if tangent.has_hit():
            break
    return joined(parts)


def refit(solution: Solution) -> Refit:
    arc = solution.arc or estimated_arc(solution)
    unit = A2_UNIT * np.eye(len(solution.mean))[0]
    changes = np.r_[[unit], solution.deviations]
    rows = tangent_rows(solution.kind, solution.mean, solution.epoch, changes)
    times, states = _over_arc(solution, rows, *arc)
    drift, partials = states[:, 1], states[:, 2:].transpose(0, 2, 1)

    # Each position counts by the inverse of its own covariance, over its distance squared.
    distances = np.linalg.norm(states[:, 0, :3] - earth_positions(times), axis=1)
    weights = (np.gradient(times) ** 0.5 / distances)[:, None, None]
    whitened = weights * np.linalg.pinv(partials[:, :3])
    design, misses = whitened @ partials[:, :3], whitened @ drift[:, :3, None]
    absorbed = np.linalg.lstsq(design.reshape(-1, len(solution.deviations)), misses.ravel())[0]

    # The last six deviations move the elements alone, so they can match any one state.
    shifts = np.linalg.solve(partials[..., -6:], drift[..., None])[..., 0]
    return Refit(
        arc, unit - absorbed @ solution.deviations, unit - shifts @ solution.deviations[-6:]
    )
