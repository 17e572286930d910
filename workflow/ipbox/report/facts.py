"""Which facts about a study its summary may state.

The templates hold the words, and this module the decisions behind them. Each property is one fact
that a template asks for: a number, a record that is singled out, or whether a sentence applies.
docs/claims.md lists the same conditions for users. No decision reads any text, so a name or a note
cannot change what is claimed.

The summary is about the *whole risk*: the total of all keyholes, or the only keyhole if there is
just one. It speaks of the config's first case, and mentions another only if that allows more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ipbox.model.settings import Settings, model_error
from ipbox.orbit.records import Listing
from ipbox.report.answer_rows import answer_warnings, scan_advice
from ipbox.report.formats import NINE_IN_TEN, SMALLEST_SHOWN
from ipbox.report.notes import (
    band_failures,
    coverage_note,
    evidence_notes,
    has_unused_a2,
    likeliest_first,
    moon_notes,
    planet_notes,
    solution_notes,
)
from ipbox.results.findings import (
    Answer,
    Body,
    Bounds,
    Coverage,
    Drift,
    Impact,
    Ladder,
    Observations,
    Position,
    Profile,
    Result,
    Risk,
    Sensitivity,
    Status,
    ranked_keyholes,
    ranking_probability,
)

RULED_OUT_IP = 1e-9  # an impact is called ruled out if ip_at_most lies below this
CERTAIN_IP = 0.999  # and certain if every probability that was found lies above this
SIMILAR_FACTOR = 1.25  # probabilities within this factor of each other tell the same story
LOOSE_FACTOR = 10  # a headline so far above the highest value reached is called loose
DOMINANT_SHARE = 0.9  # a keyhole with more of the total's maximum gives "nearly all" of it
HELPFUL_SHARE = 0.9  # a variable is named only if fixing it leaves less of the maximum than this

Assumption = Literal["drift", "shape", "independence"]


class Chances(NamedTuple):
    """The probabilities of the first screen. Any of them is None if the study cannot give it."""

    from_orbit: float | None
    best: float | None  # at the reference
    reached: float | None  # the highest that a member was found to give
    at_most: float | None
    best_drift: Drift | None  # the model of the drift behind `best`


class RelaxedCeiling(NamedTuple):
    """A ceiling that does without one of the assumptions behind ip_ceiling."""

    without: Assumption
    ceiling: float


@dataclass(frozen=True)
class PapersRisk:
    """The whole risk in one case under the paper's model, and what its assumptions cost.

    `result` is that of the total, or of the only keyhole. Here none of the others can be None.
    """

    result: Result
    bounds: Bounds
    ladder: Ladder
    any_shape: float
    any_dependence: float
    reached: float  # the highest that a member was found to give, under any drift in the band

    @property
    def vanishes(self) -> bool:
        """Whether the listed keyholes would be ruled out only if the paper's model were exact."""
        return self.bounds.ceiling < RULED_OUT_IP <= self.ladder.model_error

    @property
    def relaxed_ceilings(self) -> list[RelaxedCeiling]:
        """The three ceilings that each do without an assumption, from the highest down."""
        relaxed = [
            RelaxedCeiling("drift", self.ladder.model_error),
            RelaxedCeiling("shape", self.any_shape),
            RelaxedCeiling("independence", self.any_dependence),
        ]
        return sorted(relaxed, key=lambda entry: -entry.ceiling)

    @property
    def costliest_assumption(self) -> Assumption | None:
        """The assumption whose loss raises the ceiling most, if by over SIMILAR_FACTOR.

        The model of the drift counts only with what a member was found to reach without it. The
        rest of that ceiling may be the proof's slack, which no better model would remove.

        The ceiling for any dependence allows any shape too. So independence is named only if its
        step, any_dependence / any_shape, is a greater factor than the shapes' step before it,
        any_shape / ceiling. The two are compared as products, since a ceiling may be 0.
        """
        ceiling = self.bounds.ceiling
        if max(self.reached, self.any_dependence) <= SIMILAR_FACTOR * ceiling:
            return None
        if self.reached > self.any_dependence:
            return "drift"
        return "independence" if self.any_dependence * ceiling > self.any_shape**2 else "shape"


class HighestKeyhole(NamedTuple):
    """The keyhole with the highest maximum, among several."""

    name: str
    bounds: Bounds
    among: int  # the number of keyholes
    is_dominant: bool  # whether it alone gives nearly all of the total's maximum


@dataclass(frozen=True)
class Findings:
    """All that a study has found, and the facts that its summary draws from that.

    Attributes
    ----------
    settings
        The scenario.
    answers
        The answer for each body in each case, beginning with the Earth's in the first case.
    results
        Each keyhole's result in each case, and their total's. Empty if a scan found no keyhole.
    scan
        What the scan covered, or None if the user gave a table of keyholes.
    profile
        The asteroid's size, energy and dates, if they were computed.
    sensitivities
        The first case's bounds with one more variable fixed, if they were computed.
    risks
        Each keyhole's hazard, which only a scan gives.
    observations
        What a new measurement could show, if that was computed.
    listing
        The impacts that the scan listed, if there was one.
    slope_notes
        The sentence that the slope is calibrated, if it is and nothing else on the screen says so.
    """

    settings: Settings
    answers: Sequence[Answer]
    results: Sequence[Result]
    scan: Coverage | None = None
    profile: Profile | None = None
    sensitivities: Sequence[Sensitivity] = ()
    risks: Sequence[Risk] = ()
    observations: Observations | None = None
    listing: Listing | None = None
    slope_notes: Sequence[str] = ()

    @property
    def as_of(self) -> str | None:
        """The study's present, as an ISO date, if the config gives one."""
        return self.settings.get("as_of")

    @property
    def year(self) -> int:
        """The year of the encounter on whose b-plane the keyholes lie."""
        return self.settings["encounter"]["year"]

    @property
    def factor(self) -> float:
        """By how much the band lets each term of the drift be wrong."""
        return model_error(self.settings)

    @property
    def has_evidence(self) -> bool:
        """Whether the probabilities are conditioned on a measured A2."""
        return not isinstance(self.settings.get("evidence", "none"), str)

    @property
    def warnings(self) -> list[str]:
        """What must stand right beside the answer, since it may change what a reader does."""
        planets = planet_notes(self.scan, self.as_of or "") if self.scan else []
        unused_a2 = evidence_notes(self.settings) if has_unused_a2(self.settings) else []
        failures = band_failures(self.factor, self.settings["asteroid"]["eccentricity"])
        of_answer = answer_warnings(self.answer, self.scan)
        return [*of_answer, *unused_a2, *failures, *planets, *self.slope_notes]

    @property
    def notes(self) -> list[str]:
        """What a specialist should know too: of the evidence, the line, the Moon and the scan."""
        notes = evidence_notes(self.settings) if self.has_evidence else []
        notes += solution_notes(self.settings) + moon_notes(self.settings)
        return [*notes, coverage_note(self.scan)] if self.scan else notes

    def results_of(self, keyhole: str) -> list[Result]:
        """Return one keyhole's results, in the order of the cases."""
        return [result for result in self.results if result.keyhole == keyhole]

    @property
    def _first_case_results(self) -> list[Result]:
        """The result of each keyhole, and of their total, in the first case."""
        return [result for result in self.results if result.case == self.answer.case]

    @property
    def _whole_result(self) -> Result | None:
        """The whole risk's result in the first case: the total's, or else the only keyhole's."""
        results = self._first_case_results
        return next(
            (result for result in results if result.is_total), results[0] if results else None
        )

    # How high could the risk be?

    @property
    def answer(self) -> Answer:
        """The answer of which the summary speaks: the Earth's, in the first case."""
        return self.answers[0]

    @property
    def moon(self) -> Answer | None:
        """The Moon's answer in the first case, if the scan found a keyhole for it."""
        return next((answer for answer in self.answers if answer.body == Body.MOON), None)

    @property
    def moon_dates(self) -> list[str]:
        """The dates of the listed impacts on the Moon, each once, with the likeliest first."""
        impacts = likeliest_first(self.listing["moon"]) if self.listing else []
        return list(dict.fromkeys(impact["date"] for impact in impacts))

    @property
    def unmeasured_moon_dates(self) -> list[str]:
        """The dates of the impacts on the Moon whose edges the scan did not find, each once."""
        impacts = self.listing.get("unmeasured_on_moon", []) if self.listing else []
        return sorted({impact["date"] for impact in impacts})

    @property
    def has_cases(self) -> bool:
        """Whether the study has more than one case, so that the summary must name its own."""
        return any(answer.case != self.answer.case for answer in self.answers)

    def _best_estimate(self) -> tuple[float | None, Drift | None]:
        """Return the best probability for the reference, and the model of the drift behind it.

        That is the direct estimate. Where its draws cannot resolve a far tail, the value with the
        seasonal term stands in. That is for a large body, so it does not where small bodies could
        add as much again. A value that is known only to lie below its error is no estimate, unless
        that error is too small to show.
        """
        answer, result = self.answer, self._whole_result
        if answer.direct:
            return answer.direct.value, answer.direct.drift
        seasonal = result.ladder.seasonal if result and result.ladder else None
        if not (answer.ceiling and seasonal and (estimate := seasonal.reference)):
            return None, None
        is_large = answer.ceiling.small_bodies <= answer.ceiling.model_error
        is_known = estimate.status != Status.UNDERFLOW and estimate.error < estimate.value
        is_hidden = estimate.value + estimate.error < SMALLEST_SHOWN
        return (
            (estimate.value, Drift.SEASONAL)
            if is_large and (is_known or is_hidden)
            else (None, None)
        )

    @property
    def chances(self) -> Chances:
        """The probabilities that the first screen shows."""
        answer, (best, drift) = self.answer, self._best_estimate()
        reached = answer.reached.value if answer.reached else None
        at_most = answer.ceiling.at_most if answer.ceiling else None
        return Chances(answer.ip_orbit, best, reached, at_most, drift)

    @property
    def _has_fold(self) -> bool:
        """Whether the scan saw the line fold near the Earth, where the headline may be too low."""
        return bool(self.scan and self.scan.folds)

    @property
    def is_ruled_out(self) -> bool:
        """Whether an impact is ruled out. Only the headline can show that, and not at a fold."""
        at_most = self.chances.at_most
        return at_most is not None and at_most < RULED_OUT_IP and not self._has_fold

    @property
    def is_certain(self) -> bool:
        """Whether the orbit, the reference and even the least member found all but surely hit."""
        paper, chances = self.paper, self.chances
        found = [chances.from_orbit, chances.best, paper.bounds.least.value if paper else None]
        return all(ip is not None and ip > CERTAIN_IP for ip in found)

    @property
    def is_far_above_reached(self) -> bool:
        """Whether the headline is many times the highest value that a member was found to give.

        At a fold the headline may be too low, so it is never called loose for this reason.
        """
        reached, at_most = self.chances.reached, self.chances.at_most
        if reached is None or at_most is None or self.is_ruled_out or self._has_fold:
            return False
        return at_most > LOOSE_FACTOR * reached

    @property
    def advice(self) -> str:
        """What to run, if the allowances for a scan make up most of the headline."""
        return scan_advice(self.answer, self.scan)

    @property
    def higher_case(self) -> Answer | None:
        """Of the later cases whose headline is above the first case's, the one with the highest."""
        headlines = [
            (a.ceiling.at_most, a) for a in self.answers if a.ceiling and a.body == Body.EARTH
        ]
        highest = max(headlines, key=lambda pair: pair[0])[1] if headlines else self.answer
        return None if highest is self.answer else highest

    @property
    def ranked_names(self) -> list[str]:
        """The keyholes' names, beginning with the one that matters most in the first case.

        An impact that is still to come matters more than a past one. Then they are ranked by their
        ceilings over the band, or without one, as the tables rank them.
        """

        def rank(result: Result) -> tuple[bool, float]:
            """Return what to sort a result by."""
            ceiling = result.ladder.model_error if result.ladder else ranking_probability(result)
            return bool(result.past), -ceiling

        singles = [result for result in self._first_case_results if not result.is_total]
        return [result.keyhole for result in sorted(singles, key=rank)]

    @property
    def main_impact(self) -> Impact | None:
        """The impact that matters most. A keyhole from the user's table has no date or energy."""
        if not self.results:
            return None
        name, scanned = self.ranked_names[0], self.profile.impacts if self.profile else ()
        return next((impact for impact in scanned if impact.keyhole == name), Impact(name))

    @property
    def past_impacts(self) -> tuple[str, ...]:
        """The names of the impacts that lie before `as_of`."""
        return self._whole_result.past if self._whole_result else ()

    @property
    def is_all_past(self) -> bool:
        """Whether every keyhole's impact lies before `as_of`, so that no present risk is left."""
        return len(self.past_impacts) == self.answer.keyholes

    # What decides it?

    @property
    def is_unexplained(self) -> bool:
        """Whether no member gives the measured A2 under the paper's model."""
        return any(result.is_unexplained for result in self.results)

    @property
    def orbit_decides(self) -> bool:
        """Whether the listed risk is about `ip_orbit`, whatever the physical properties are.

        The listed keyholes' ceiling may not exceed `ip_orbit` by SIMILAR_FACTOR, and the minimum
        that was found may not fall short of it by that factor.
        """
        paper, ceiling, ip_orbit = self.paper, self.answer.ceiling, self.answer.ip_orbit
        if not (paper and ceiling) or ip_orbit is None:
            return False
        return (
            ceiling.listed / SIMILAR_FACTOR < ip_orbit < SIMILAR_FACTOR * paper.bounds.least.value
        )

    @property
    def is_mostly_small_bodies(self) -> bool:
        """Whether the allowance for small bodies makes up most of the listed keyholes' ceiling."""
        ceiling = self.answer.ceiling
        return ceiling is not None and ceiling.listed > 2 * ceiling.model_error

    @property
    def paper(self) -> PapersRisk | None:
        """The whole risk in the first case under the paper's model, if it has bounds there."""
        result, reached = self._whole_result, self.answer.reached
        if not (result and result.bounds and (ladder := result.ladder) and reached):
            return None
        assert ladder.any_shape is not None  # only a result without bounds lacks these two
        assert ladder.any_dependence is not None
        ceilings = ladder.any_shape, ladder.any_dependence
        return PapersRisk(result, result.bounds, ladder, *ceilings, reached.value)

    @property
    def highest_keyhole(self) -> HighestKeyhole | None:
        """The keyhole with the highest maximum in the first case, under the paper's model.

        It is None unless the study has a total, with bounds and with a maximum above 0.
        """
        paper = self.paper
        if not (paper and paper.result.is_total and paper.bounds.most.value):
            return None
        _total, *names = ranked_keyholes(self._first_case_results)  # the most probable first
        bounds = self.results_of(names[0])[0].bounds  # in the first case
        assert bounds  # a total has bounds only if each of its keyholes does
        is_dominant = bounds.most.value > DOMINANT_SHARE * paper.bounds.most.value
        return HighestKeyhole(names[0], bounds, len(names), is_dominant)

    @property
    def whole_sensitivities(self) -> list[Sensitivity]:
        """The whole risk's sensitivities, one for each variable that was tried.

        There are none if the paper's model gives that risk no maximum worth explaining.
        """
        paper = self.paper
        if not paper or paper.bounds.most.value < SMALLEST_SHOWN:
            return []
        return [tried for tried in self.sensitivities if tried.keyhole == paper.result.keyhole]

    @property
    def helpful_sensitivities(self) -> list[Sensitivity]:
        """The sensitivities that leave under HELPFUL_SHARE of the whole risk's maximum.

        The one that leaves least comes first. If that maximum is 0, none has a share of it.
        """
        helpful = [
            tried
            for tried in self.whole_sensitivities
            if tried.share is not None and tried.share < HELPFUL_SHARE
        ]
        return sorted(helpful, key=lambda tried: tried.most.value)

    # What could an observation show?

    @property
    def useful_position(self) -> Position | None:
        """The precision to ask for: the coarsest that clears the asteroid nine times in ten.

        If none does, it is the coarsest with nine tenths of the best chance. Each is judged by
        `cleared_floor`, which no member's chance falls below, and not by the least chance that a
        search found. So the promise is true of the whole family. The coarsest is stored first.
        """
        positions = self.observations.positions if self.observations else ()
        best = max((tried.cleared_floor for tried in positions), default=0.0)
        wanted = NINE_IN_TEN if best >= NINE_IN_TEN else NINE_IN_TEN * best
        return next((tried for tried in positions if tried.cleared_floor >= wanted > 0), None)

    # How great is the hazard?

    @property
    def cumulative_palermo(self) -> float | None:
        """The Palermo value of all keyholes together from the orbit alone, if any has one.

        A Palermo value is the log10 of a relative risk, so the values add up as powers of ten.
        """
        values = [risk.palermo_orbit for risk in self.risks if risk.palermo_orbit is not None]
        return math.log10(sum(10**value for value in values)) if values else None

    @property
    def worst_by_orbit(self) -> Risk | None:
        """The keyhole with the highest Palermo value from the orbit alone, if any has one."""
        rated = [(r.palermo_orbit, r) for r in self.risks if r.palermo_orbit is not None]
        return _highest_rated(rated)

    @property
    def worst_over_family(self) -> Risk | None:
        """The keyhole whose worst member has the highest Palermo value, if any has one."""
        rated = [(r.most.palermo, r) for r in self.risks if r.most and r.most.palermo is not None]
        return _highest_rated(rated)

    # What was not covered?

    @property
    def minor_keyhole_count(self) -> int:
        """How many keyholes were bounded by the quadrature alone, with no check by samples."""
        return len({r.keyhole for r in self.results if r.bounds and r.bounds.is_minor})


def _highest_rated(rated: list[tuple[float, Risk]]) -> Risk | None:
    """Return the risk with the highest value, from pairs of a Palermo value and its risk."""
    return max(rated, key=lambda pair: pair[0])[1] if rated else None
