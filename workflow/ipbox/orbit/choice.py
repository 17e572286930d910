"""The lines of orbits that could stand for a solution's uncertainty: one for each close approach.

Write the solution's parameters as mean + z deviations, with z standard normal. The first z is that
of A2. On an approach's b-plane, in Opik's coordinates (Valsecchi et al. 2003, A&A 408, 1179), the
timing of the asteroid moves zeta and the distance between the orbits moves xi. To first order

    zeta = zeta0 + gradient . z,

and the uncertainty is long in zeta and thin in xi. A *line* is a direction in z along which zeta
changes. Milani et al. (2005, A&A 431, 729) call it the line of variations.

From a solution to its line: one propagation with the variational equations, and the choice.

Each close approach of the nominal orbit offers a line (candidates.py). A line stands for the
uncertainty only if later impacts depend on the same combination of parameters as its own encounter.
That combination changes while the drift takes over from the orbit error, and then it settles.

So the lines are ranked by three things in turn:

1. How little they lose of the impacts that the nominal orbit's own approaches allow.
2. Whether their zeta is all but perfectly correlated with the lag at the study's end.
3. How deep their approach is. The line of that lag comes last, unless the orbit ends in an impact.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.orbit_file import LONGEST_RUN_OFF_AU
from ipbox.inputs.solution import A2_UNIT, J2000_JD, Solution
from ipbox.model.physics import Array
from ipbox.orbit.bplane import CLOSE_AU, Approach, jacobian, linearised, perigees
from ipbox.orbit.dynamics import (
    AU_KM,
    EARTH,
    MOON,
    NAMES,
    Tangent,
    Track,
    body_state,
    date,
    impact_of,
    new_year,
    tangent_rows,
    year_of,
)
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.linear import covariance_probability, holds_for
from ipbox.orbit.records import EARTH_RADIUS_KM, Direction, Linearised, Regression, Space
from ipbox.orbit.refit import Refit, refit
from ipbox.storage.progress import log

WIDEST = 0.15  # of the Earth's radius on the b-plane: the most that xi may spread across the line


@dataclass(frozen=True)
class Candidate:
    approach: Approach | None  # without one, zeta stands for the lag along the orbit
    time: float
    shifts_km: Array  # a row for each z: the change of xi and of zeta
    fitted: Array  # 1 for each z that the orbit's fit estimated; 0 for an A2 that it left out

    @property
    def gradient(self) -> Array:
        return self.shifts_km[:, 1]

    @property
    def sigma_km(self) -> float:
        """Of zeta, under the solution's Gaussian."""
        return float(np.linalg.norm(self.gradient * self.fitted))

    @property
    def along(self) -> Array:
        """The change of z for each km of zeta, on the line.

        Where A2 moves zeta more than all else does, only its z changes, and the other parameters
        follow it as the fit demands. Otherwise it is the mean of z given zeta: a regression.
        """
        gradient = self.gradient
        if abs(gradient[0]) > np.linalg.norm(gradient[1:]):
            return np.eye(len(gradient))[0] / gradient[0]
        return gradient * self.fitted / self.sigma_km**2

    @property
    def across_km(self) -> float:
        """The sd of xi that the line leaves out."""
        xi, zeta = self.shifts_km.T
        return float(np.linalg.norm((xi - (xi @ self.along) * zeta) * self.fitted))

    @property
    def direction(self) -> Direction:
        return {
            "year": year_of(self.time) if self.approach else None,
            "gradient": self.gradient.tolist(),
            "along": self.along.tolist(),
            "sigma_km": self.sigma_km,
        }

    def correlation(self, other: "Candidate") -> float:
        """Between the two zetas, unsigned. At 1, either line holds all of the other's spread."""
        sizes = np.linalg.norm(self.gradient) * np.linalg.norm(other.gradient)
        return float(abs(self.gradient @ other.gradient) / sizes)

    @property
    def too_long(self) -> str | None:
        """Why the uncertainty is too long to be taken as straight, if it is."""
        if self.sigma_km <= LONGEST_RUN_OFF_AU * AU_KM:
            return None
        return (
            f"in {year_of(self.time)} it is {self.sigma_km / AU_KM:.3g} au long (one sigma), "
            f"and the limit is {LONGEST_RUN_OFF_AU} au"
        )

    @property
    def too_wide(self) -> str | None:
        """Why it is too wide to be taken as a line, if it is."""
        if not self.approach or self.across_km <= WIDEST * self.approach.radius_km:
            return None
        return (
            f"on the b-plane of {year_of(self.time)} it is {self.across_km:.0f} km wide "
            f"(one sigma), where the Earth's radius is {self.approach.radius_km:.0f} km"
        )


LEAST_CORRELATION = 0.999  # with the end; at 3.5 sigma the rest costs 1% of a probability
ROOM = 0.25  # of the osculating orbits' range: the least on either side of the refit's slope
REACH_SIGMAS, LEAST_POSSIBLE = 7.0, 1e-9  # of an approach at which an impact counts as possible
TOO_WIDE = "Such an orbit needs a Monte Carlo method, or more observations"


def _typical_a2(solution: Solution) -> float:
    """The sd of A2 that chooses the line. Without one, that of a stone of this magnitude."""
    if solution.has_a2:
        return float(solution.deviations[0, 0] / A2_UNIT)
    magnitude = solution.physical["H"].middle if "H" in solution.physical else 22.0
    return 30 * 10 ** ((magnitude - 20) / 5)


class Nominal:
    """The nominal orbit and its covariance, from `first` to `last` or to an impact."""

    def __init__(self, solution: Solution, first: float, last: float) -> None:
        self.solution, self.typical_a2 = solution, _typical_a2(solution)
        self.refit: Refit | None = None if solution.has_a2 else refit(solution)
        self.deviations = solution.deviations
        if self.refit:
            self.deviations = np.r_[[self.typical_a2 * self.refit.estimate], self.deviations]
        self.fitted = np.r_[float(solution.has_a2), np.ones(len(self.deviations) - 1)]

        rows = tangent_rows(solution.kind, solution.mean, solution.epoch, self.deviations)
        rows[:, :6] = (back := Tangent(solution.epoch, rows)).go_to(min(first, solution.epoch))
        tangent = Tangent(back.time, rows)
        times, states = track = tangent.track(last)
        self.impact = impact_of((times, states[:, 0]))
        reach_km = REACH_SIGMAS * AU_KM * np.linalg.norm(states[:, 1:, :3], axis=(1, 2))

        def matters(step: int, rough: Approach) -> bool:
            return bool(rough.distance_km < max(1.5 * CLOSE_AU * AU_KM, reach_km[step]))

        self.passes = [
            Candidate(approach, approach.time, jacobian(track, rows, approach), self.fitted)
            for approach in perigees((times, states[:, 0]), rows[0, 6:], matters)
        ]
        hits = [own for own in self.passes if own.approach and own.approach.hits]
        if self.impact and self.impact.body not in (EARTH, MOON):
            # That planet's pull distorts the covariance, and no approach to the Earth follows.
            last_step = np.searchsorted(times, self.impact.time - LEAD_DAYS) + 1
            times, states = track = times[:last_step], states[:last_step]
        self.end = hits[0] if hits else self._at_end(track)
        self.end_km = float(np.linalg.norm((states[-1, 0] - body_state(EARTH, times[-1]))[:3]))
        self.end_km *= AU_KM

    def _at_end(self, track: Track) -> Candidate:
        """Zeta's place is taken by the lag along the long axis of the position's covariance."""
        (state, *changes), time = track[1][-1], float(track[0][-1])
        positions = np.array(changes)[:, :3] * AU_KM
        long, short, _ = np.linalg.svd(positions)[2]
        lag = -np.sign(long @ state[3:]) * long
        return Candidate(None, time, positions @ np.c_[short, lag], self.fitted)

    def close(self) -> list[Candidate]:
        """The close approaches, the deepest first."""
        distances = [(own.approach.distance_km, own) for own in self.passes if own.approach]
        ordered = sorted(distances, key=lambda pair: pair[0])
        return [own for km, own in ordered if km < CLOSE_AU * AU_KM]

    def possible_impacts(self) -> list[Linearised]:
        """The approaches at which, to first order, the solution's Gaussian reaches the Earth."""
        at_nominal = np.zeros_like(self.fitted)
        found = [
            linearised(own.approach, own.shifts_km, at_nominal)
            for own in self.passes
            if own.approach and not own.too_long
        ]
        return [at for at in found if covariance_probability(at, self.fitted) > LEAST_POSSIBLE]

    def ranked(self) -> list[Candidate]:
        """The lines that can stand for the uncertainty, the best first."""
        impacts = [(at, covariance_probability(at, self.fitted)) for at in self.possible_impacts()]
        total = sum(probability for _, probability in impacts)

        def rank(own: Candidate) -> tuple[float, bool]:
            lost = sum(p for at, p in impacts if not holds_for(own.direction, at, self.fitted))
            return round(lost / (total or 1), 2), own.correlation(self.end) < LEAST_CORRELATION

        # An approach among the observations may lie between two epochs of one solution.
        observed = self.refit.arc[1] if self.refit else -np.inf
        later = [own for own in self.close() if own.time > observed and own is not self.end]
        lines = [self.end, *later] if self.end.approach else [*later, self.end]
        return sorted((own for own in lines if not (own.too_long or own.too_wide)), key=rank)

    def in_year(self, year: int) -> Candidate:
        for own in self.close():
            if year_of(own.time) == year:
                return own
        if self.impact and year_of(self.impact.time) < year:
            raise InputError(
                f"encounter.year: the nominal orbit ends in an impact on {date(self.impact.time)}, "
                f"before {year}; leave the year out"
            )
        raise InputError(
            f"encounter.year: this orbit has no close approach to the Earth in {year} (none "
            f"within {CLOSE_AU} au). `ipbox init DIR --orbit FILE` lists them; with --until in "
            "place of --year, or no year in the config, ipbox chooses the line"
        )

    def _slopes(self, own: Candidate) -> list[float]:
        """The least and the greatest slope, where the solution has no A2."""
        if self.refit is None:
            return [np.nan, np.nan]
        slope, sds = own.gradient[0] / self.typical_a2, np.linalg.norm(self.deviations[1:], axis=0)
        used = sds > 0
        basis = self.deviations[1:, used] / sds[used]
        beside = (self.refit.osculating - self.refit.estimate)[:, used] / sds[used]
        slopes = slope + np.linalg.solve(basis.T, beside.T).T @ own.gradient[1:]
        room = ROOM * np.ptp(np.r_[slope, slopes])
        return [min(slope - room, slopes.min()), max(slope + room, slopes.max())]

    def line(self, own: Candidate, others: list[Candidate]) -> Line:
        solution, approach = self.solution, own.approach
        slope, a2 = own.gradient[0] / self.typical_a2, solution.mean[0] / A2_UNIT
        xi_km, zeta_km = approach.place_km if approach else (np.nan, 0.0)
        measured, slopes = solution.measured or (np.nan, np.nan), self._slopes(own)
        encounter = {
            "origin_km": zeta_km - slope * a2,
            "km_per_a2": slope,
            "sigma_km": np.linalg.norm(own.gradient[1:]),
            "distance_km": approach.distance_km if approach else self.end_km,
            "time_jd": own.time + J2000_JD,
            "xi_km": xi_km,
            "zeta_km": zeta_km,
            "sigma_zeta_km": own.sigma_km,
            "a2": a2,
            "sigma_a2": self.typical_a2 if solution.has_a2 else np.nan,
            "measured_a2": measured[0],
            "measured_sigma_a2": measured[1],
            "across_km": own.across_km,
            "least_km_per_a2": slopes[0],
            "most_km_per_a2": slopes[1],
        }
        numbers = {key: float(x) if np.isfinite(x) else None for key, x in encounter.items()}
        space: Space = {
            "mean": solution.mean.tolist(),
            "deviations": self.deviations.tolist(),
            "fitted": self.fitted.tolist(),
            "line": own.direction,
            "other_lines": [other.direction for other in others if other is not own],
            "possible_impacts": self.possible_impacts(),
            "is_poor": own.correlation(self.end) < LEAST_CORRELATION,
        }
        per_a2 = slope * own.along @ self.deviations
        return Line(
            solution.epoch,
            (solution.mean - a2 * per_a2).tolist(),
            per_a2.tolist(),
            own.time,
            cast(Regression, numbers),
            solution.kind,
            space,
            list(self.refit.arc) if self.refit else None,
            ("given" if solution.arc else "estimated") if self.refit else None,
        )


def choose_line(solution: Solution, year: int | None, until: int | None = None) -> Line:
    """The line of that year's encounter, or else the best for a scan to the end of `until`."""
    first, last = solution.epoch, new_year(until + 1) - 1e-3 if until else -np.inf
    if year is not None:
        first = new_year(year) - LEAD_DAYS
        last = max(last, new_year(year + 1) + LEAD_DAYS)
    nominal = Nominal(solution, first, last)
    ranked = nominal.ranked()
    if (impact := nominal.impact) and impact.body not in (EARTH, MOON):
        log.warning("The nominal orbit hits %s on %s.", NAMES[impact.body], date(impact.time))
    if year is None:
        chosen = next(iter([*ranked, *nominal.close(), nominal.end]))
        flaw = chosen.too_wide or chosen.too_long
    else:
        chosen = nominal.in_year(year)
        flaw = chosen.too_wide
    if flaw:
        raise InputError(f"one line cannot stand for this orbit's uncertainty: {flaw}. {TOO_WIDE}")
    if year and until and (share := chosen.correlation(nominal.end)) < LEAST_CORRELATION:
        log.warning(
            "Warning: the line of %d holds only %.1f%% of the orbit's uncertainty in %d, so "
            "the scan may miss later impacts, and a keyhole gets no bounds without a second "
            "estimate; leave the year out, and ipbox chooses the line",
            *(year_of(chosen.time), 100 * share, year_of(nominal.end.time)),
        )
    return nominal.line(chosen, ranked)


def described(line: Line) -> str:
    own, day = line.encounter, date(line.time)
    if own["xi_km"] is None:
        return f"No close approach gives a line, so it lies along the orbit on {day}."
    if own["distance_km"] < EARTH_RADIUS_KM + 1:
        return f"The nominal orbit hits the Earth on {day}."
    return f"The line is that of the approach on {day}, at {own['distance_km']:,.0f} km."
