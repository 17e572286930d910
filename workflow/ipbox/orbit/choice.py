"""Choose the line of orbits that stands for a solution's uncertainty.

Write the solution's parameters as mean + z deviations, with z standard normal. The first z is that
of A2. On the b-plane of a close approach, to first order,

    zeta = zeta0 + gradient . z,

and the uncertainty is long in zeta and thin in xi. A *line* is a direction in z along which zeta
changes. Milani et al. (2005, A&A 431, 729) call it the line of variations. One propagation of the
nominal orbit with its variational equations gives a candidate for each close approach.

A line stands for the uncertainty only if later impacts depend on the same combination of parameters
as its own encounter. That combination changes while the drift takes over from the orbit error, and
then it settles. So the candidates are ranked by three things in turn:

1. How little they lose of the impacts that the nominal orbit's own approaches allow.
2. Whether their zeta is all but perfectly correlated with the lag at the study's end.
3. How deep their approach is. The line of that lag comes last, unless the orbit ends in an impact.
"""

from dataclasses import dataclass

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.orbit_file import LONGEST_RUN_OFF_AU
from ipbox.inputs.solution import A2_UNIT, J2000_JD, Solution
from ipbox.model.physics import Array
from ipbox.orbit.bplane import CLOSE_AU, NEARLY_CLOSE_KM, Approach, jacobian, linearise, perigees
from ipbox.orbit.dynamics import (
    AU_KM,
    BODY_NAMES,
    EARTH,
    MOON,
    body_state,
    date,
    impact_of,
    new_year,
    tangent_rows,
    tangent_track,
    year_of,
)
from ipbox.orbit.line import LEAD_DAYS, Line
from ipbox.orbit.linear import covariance_probability, line_holds
from ipbox.orbit.records import EARTH_RADIUS_KM, Direction, Linearised, NominalEncounter, OrbitSpace
from ipbox.orbit.refit import Refit, refit
from ipbox.storage.progress import log

WIDEST_ACROSS = 0.15  # the greatest sd of xi across a line, in radii of the Earth's disc
LEAST_CORRELATION = 0.999  # with the end; at 3.5 sigma, what is missing costs 1% of a probability
POSSIBLE_WITHIN_SIGMAS = 7.0  # a distant approach is examined if the Earth is within so many sds
LEAST_POSSIBLE = 1e-9  # the probability from which an impact counts as possible
ASSUMED_MAGNITUDE = 22.0  # H, for a file that gives none


@dataclass(frozen=True)
class Candidate:
    """The line that one approach of the nominal orbit offers, or that the study's end does.

    An orbit is given by z, the standard normal coordinates of the solution's uncertainty. The first
    z is that of A2. To first order, zeta changes by `gradient` @ z.
    """

    approach: Approach | None  # without one, zeta stands for the lag along the orbit
    time: float
    distance_km: float  # of the nominal orbit from the Earth
    shifts_km: Array  # a row for each z: the change of xi and of zeta
    fitted: Array  # 1 for each z that the orbit's fit estimated; 0 for an A2 that it left out

    @property
    def gradient(self) -> Array:
        """The change of zeta, in km, with each z."""
        return self.shifts_km[:, 1]

    @property
    def sigma_zeta_km(self) -> float:
        """The sd of zeta under the solution's Gaussian."""
        return float(np.linalg.norm(self.gradient * self.fitted))

    @property
    def along(self) -> Array:
        """The direction of the line: the change of z for each km of zeta.

        The orbit's parameters are their mean plus z times the rows of the solution's deviations,
        with z standard normal. The first row changes A2, and the other parameters as the fit
        demands. If that row moves zeta more than all others together, the line follows it alone,
        since the bounds are about orbits that differ in their drift. Otherwise the line is the mean
        of z given zeta, which is their covariance over the variance of zeta; an A2 that was not
        `fitted` is then held fixed. In both cases `gradient` @ `along` is 1.
        """
        gradient = self.gradient
        if abs(gradient[0]) > np.linalg.norm(gradient[1:]):
            return np.eye(len(gradient))[0] / gradient[0]
        return gradient * self.fitted / self.sigma_zeta_km**2

    @property
    def across_km(self) -> float:
        """The line's thickness: the sd of xi, after taking out what follows from zeta along it."""
        xi, zeta = self.shifts_km.T
        xi_per_zeta = xi @ self.along
        return float(np.linalg.norm((xi - xi_per_zeta * zeta) * self.fitted))

    @property
    def direction(self) -> Direction:
        """This line in the form in which it is stored."""
        return {
            "year": year_of(self.time) if self.approach else None,
            "gradient": self.gradient.tolist(),
            "along": self.along.tolist(),
            "sigma_km": self.sigma_zeta_km,
        }

    def correlation(self, other: "Candidate") -> float:
        """Return the unsigned correlation of two candidates' zetas, with a typical A2 included.

        Each zeta is gradient @ z with z standard normal, so this is the cosine between the two
        gradients. At 1, both depend on the same combination of parameters, and either line can
        stand for the other.
        """
        sizes = np.linalg.norm(self.gradient) * np.linalg.norm(other.gradient)
        return float(abs(self.gradient @ other.gradient) / sizes)

    def why_too_long(self) -> str | None:
        """Say why the uncertainty is too long to be taken as straight; None if it is not."""
        if self.sigma_zeta_km <= LONGEST_RUN_OFF_AU * AU_KM:
            return None
        return (
            f"in {year_of(self.time)} it is {self.sigma_zeta_km / AU_KM:.3g} au long (one sigma), "
            f"and the limit is {LONGEST_RUN_OFF_AU} au"
        )

    def why_too_wide(self) -> str | None:
        """Say why the uncertainty is too wide to be taken as a line; None if it is not."""
        if not self.approach or self.across_km <= WIDEST_ACROSS * self.approach.radius_km:
            return None
        return (
            f"on the b-plane of {year_of(self.time)} it is {self.across_km:.0f} km wide "
            f"(one sigma), where the Earth's radius is {self.approach.radius_km:.0f} km"
        )


def _typical_a2(solution: Solution) -> float:
    """Return the size of A2, in 1e-15 au/day^2, with which the drift counts in choosing the line.

    It is the solution's own sd of A2. Without one, it is the drift of a stony body of this absolute
    magnitude: 30 at H = 20, and inversely proportional to the diameter, which goes as 10^(-H/5).
    """
    if solution.has_a2:
        return float(solution.deviations[0, 0] / A2_UNIT)  # no other deviation changes A2
    magnitude = solution.physical["H"].middle if "H" in solution.physical else ASSUMED_MAGNITUDE
    return 30 * 10 ** ((magnitude - 20) / 5)


def _lag_candidate(time: float, tangent_state: Array, fitted: Array) -> Candidate:
    """Return the line for a time without an approach, from the state of a `Tangent` then.

    The lag along the long axis of the position's covariance takes the place of zeta. Like zeta, it
    is positive for an asteroid that is late. The second axis takes the place of xi.
    """
    state, *changes = tangent_state
    shifts_km = np.array(changes)[:, :3] * AU_KM
    long_axis, second_axis, _ = np.linalg.svd(shifts_km).Vh
    lag_axis = -np.sign(long_axis @ state[3:]) * long_axis
    distance_km = float(np.linalg.norm((state - body_state(EARTH, time))[:3])) * AU_KM
    return Candidate(None, time, distance_km, shifts_km @ np.c_[second_axis, lag_axis], fitted)


class NominalOrbit:
    """A solution's nominal orbit and covariance, propagated from `first` to `last` or an impact.

    Attributes
    ----------
    deviations, fitted
        As in an `OrbitSpace`. A solution without A2 gets a first deviation from its `refit`.
    impact
        The nominal orbit's impact on any body, if it has one.
    passes
        The candidates of its approaches to the Earth that are close or within reach, by date.
    close
        The candidates of its close approaches to the Earth, the deepest first.
    end
        The candidate of its impact on the Earth, or else of the lag at the end.
    possible_impacts
        The approaches at which, to first order, the solution's Gaussian reaches the Earth.
    """

    def __init__(self, solution: Solution, first: float, last: float) -> None:
        """Propagate the orbit with its variational equations, and linearise each approach."""
        self.solution = solution
        self.typical_a2 = _typical_a2(solution)
        self.refit: Refit | None = None if solution.has_a2 else refit(solution)
        self.deviations = solution.deviations
        if self.refit:
            self.deviations = np.r_[[self.typical_a2 * self.refit.estimate], self.deviations]
        self.fitted = fitted = np.r_[float(solution.has_a2), np.ones(len(self.deviations) - 1)]

        rows = tangent_rows(solution.kind, solution.mean, solution.epoch, self.deviations)
        times, states = track = tangent_track(rows, solution.epoch, first, last)
        self.impact = impact_of((times, states[:, 0]))
        # At each step: so many sds of the position, whose deviations add in squares.
        reach_km = POSSIBLE_WITHIN_SIGMAS * AU_KM * np.linalg.norm(states[:, 1:, :3], axis=(1, 2))

        def is_worth_examining(step: int, rough: Approach) -> bool:
            """Return whether an approach may be close, or is within the uncertainty's reach."""
            return bool(rough.distance_km < max(NEARLY_CLOSE_KM, reach_km[step]))

        passes: list[Candidate] = []
        self.possible_impacts: list[Linearised] = []
        for approach in perigees((times, states[:, 0]), rows[0, 6:], is_worth_examining):
            shifts_km = jacobian(track, rows[:, 6:], approach)
            passes.append(
                Candidate(approach, approach.time, approach.distance_km, shifts_km, fitted)
            )
            linear = linearise(approach, shifts_km, np.zeros_like(fitted))
            is_straight = not passes[-1].why_too_long()
            if is_straight and covariance_probability(linear, fitted) > LEAST_POSSIBLE:
                self.possible_impacts.append(linear)
        self.passes = passes
        self.close = sorted(
            (candidate for candidate in passes if candidate.distance_km < CLOSE_AU * AU_KM),
            key=lambda candidate: candidate.distance_km,
        )

        last_step = len(times) - 1
        if self.impact and self.impact.body not in (EARTH, MOON):
            # That planet's pull distorts the covariance, and no approach to the Earth follows.
            last_step = int(np.searchsorted(times, self.impact.time - LEAD_DAYS))
        hits = [candidate for candidate in passes if candidate.approach and candidate.approach.hits]
        self.end = (
            hits[0] if hits else _lag_candidate(float(times[last_step]), states[last_step], fitted)
        )

    def is_poor(self, candidate: Candidate) -> bool:
        """Return whether a line misses part of the uncertainty that the orbit has at the end.

        That is so if its zeta is less than LEAST_CORRELATION correlated with that of the `end`.
        Late impacts may then depend on a combination of parameters that does not vary along the
        line.
        """
        return candidate.correlation(self.end) < LEAST_CORRELATION

    def ranked(self) -> list[Candidate]:
        """Return the candidates that are short and thin enough for a line, the best first.

        A line *loses* a possible impact if, to first order, it gets that impact's probability
        wrong. The best line loses the least share of their probability, in whole percent. Among
        equals, one that is not poor goes first. The sort is stable, so remaining ties go to the
        nominal orbit's impact, then to the nearer approach, and last to the lag at the end.
        """
        impacts = self.possible_impacts
        probabilities = [covariance_probability(impact, self.fitted) for impact in impacts]

        def rank(candidate: Candidate) -> tuple[float, bool]:
            """Return the share of the probability that this line gets wrong, and if it is poor."""
            lost = sum(
                probability
                for impact, probability in zip(impacts, probabilities, strict=True)
                if not line_holds(candidate.direction, impact, self.fitted)
            )
            # Without possible impacts nothing is lost, and any divisor but 0 will do.
            return round(lost / (sum(probabilities) or 1), 2), self.is_poor(candidate)

        # Approaches during the observed arc are left out. The same solution may be given at an
        # epoch before or after such an approach, and should get the same line either way.
        last_observed = self.refit.arc[1] if self.refit else -np.inf
        later = [c for c in self.close if c.time > last_observed and c is not self.end]
        in_order = [self.end, *later] if self.end.approach else [*later, self.end]
        return sorted((c for c in in_order if not (c.why_too_long() or c.why_too_wide())), key=rank)

    def in_year(self, year: int) -> Candidate:
        """Return the candidate of that year's deepest close approach, or raise InputError."""
        for candidate in self.close:
            if year_of(candidate.time) == year:
                return candidate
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

    def _encounter(self, chosen: Candidate) -> NominalEncounter:
        """Return how a candidate's zeta depends on A2, and what else encounter.csv says of it.

        To first order, zeta = origin + slope A2 + orbit error (Eq. 3). One unit of the first z is
        the typical A2, so the gradient's first element gives the slope. The other elements, added
        in squares, give the orbit error. The origin is the u that goes with an A2 of 0.
        """
        solution = self.solution
        slope = float(chosen.gradient[0] / self.typical_a2)
        a2 = float(solution.mean[0] / A2_UNIT)
        # A lag is counted from the nominal orbit.
        xi_km, zeta_km = chosen.approach.place_km.tolist() if chosen.approach else (None, 0.0)
        measured_a2, measured_sigma_a2 = solution.measured_a2 or (None, None)
        least_slope, most_slope = (
            self.refit.slope_range(slope, self.deviations[1:], chosen.gradient[1:])
            if self.refit
            else (None, None)
        )
        return {
            "origin_km": zeta_km - slope * a2,
            "km_per_a2": slope,
            "sigma_km": float(np.linalg.norm(chosen.gradient[1:])),
            "distance_km": chosen.distance_km,
            "time_jd": chosen.time + J2000_JD,
            "xi_km": xi_km,
            "zeta_km": zeta_km,
            "sigma_zeta_km": chosen.sigma_zeta_km,
            "a2": a2,
            "sigma_a2": self.typical_a2 if solution.has_a2 else None,
            "measured_a2": measured_a2,
            "measured_sigma_a2": measured_sigma_a2,
            "across_km": chosen.across_km,
            "least_km_per_a2": least_slope,
            "most_km_per_a2": most_slope,
        }

    def line(self, chosen: Candidate, ranked: list[Candidate]) -> Line:
        """Build the chosen line. It records the other candidates, to suggest one if it fails."""
        solution, encounter = self.solution, self._encounter(chosen)
        space: OrbitSpace = {
            "mean": solution.mean.tolist(),
            "deviations": self.deviations.tolist(),
            "fitted": self.fitted.tolist(),
            "line": chosen.direction,
            "other_lines": [other.direction for other in ranked if other is not chosen],
            "possible_impacts": self.possible_impacts,
            "is_poor": self.is_poor(chosen),
        }
        # One unit of A2 is so many km of u; `along` converts those to z, and then to parameters.
        per_a2 = encounter["km_per_a2"] * chosen.along @ self.deviations
        return Line(
            epoch=solution.epoch,
            at_zero=(solution.mean - encounter["a2"] * per_a2).tolist(),
            per_a2=per_a2.tolist(),
            time=chosen.time,
            encounter=encounter,
            kind=solution.kind,
            space=space,
            arc=list(self.refit.arc) if self.refit else None,
            arc_source=("given" if solution.arc else "estimated") if self.refit else None,
        )


def choose_line(solution: Solution, year: int | None, until: int | None = None) -> Line:
    """Return the line of orbits along which a solution's impacts are to be sought.

    Parameters
    ----------
    solution
        The orbit and its covariance.
    year
        The year of the encounter. With None, the best line is chosen.
    until
        The last year of the scan, if there will be one. The line should be valid up to then.

    Raises
    ------
    InputError
        If `year` has no close approach, or no line can stand for the uncertainty.
    """
    first = solution.epoch
    last = new_year(until + 1) - 1e-3 if until else -np.inf  # just within the last year
    if year is not None:
        first = new_year(year) - LEAD_DAYS
        last = max(last, new_year(year + 1) + LEAD_DAYS)
    nominal = NominalOrbit(solution, first, last)
    ranked = nominal.ranked()
    if (impact := nominal.impact) and impact.body not in (EARTH, MOON):
        log.warning("The nominal orbit hits %s on %s.", BODY_NAMES[impact.body], date(impact.time))
    if year is None:
        # If no candidate is ranked, the deepest approach is the one whose flaw is reported.
        chosen = (ranked or nominal.close or [nominal.end])[0]
        flaw = chosen.why_too_wide() or chosen.why_too_long()
    else:
        chosen = nominal.in_year(year)
        flaw = chosen.why_too_wide()
    if flaw:
        raise InputError(
            f"one line cannot stand for this orbit's uncertainty: {flaw}. "
            "Such an orbit needs a Monte Carlo method, or more observations"
        )
    if year and until and nominal.is_poor(chosen):
        log.warning(
            "Warning: the line of %d holds only %.1f%% of the orbit's uncertainty in %d, so "
            "the scan may miss later impacts, and a keyhole gets no bounds without a second "
            "estimate; leave the year out, and ipbox chooses the line",
            year_of(chosen.time),
            100 * chosen.correlation(nominal.end),
            year_of(nominal.end.time),
        )
    return nominal.line(chosen, ranked)


def describe_line(line: Line) -> str:
    """Return the sentence that tells a user which line was chosen."""
    day, distance_km = date(line.time), line.encounter["distance_km"]
    if line.encounter["xi_km"] is None:
        return f"No close approach gives a line, so it lies along the orbit on {day}."
    if distance_km < EARTH_RADIUS_KM + 1:  # the approach of an impact is taken at the surface
        return f"The nominal orbit hits the Earth on {day}."
    return f"The line is that of the approach on {day}, at {distance_km:,.0f} km."
