"""Which facts about a study its summary may state.

The templates hold the words, and this module the decisions behind them. Each property is one fact
that a template asks for: a number, a record that is singled out, or whether a sentence applies.
docs/claims.md lists the same conditions for users. No decision reads any text, so a name or a note
cannot change what is claimed.

The summary is about the *whole risk*: the total of all keyholes, or the only keyhole if there is
just one. It speaks of the config's first case, and mentions another only if that allows more.
Its *two ceilings* are ip_ceiling, under the paper's model, and ip_model_error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ipbox.quadrature.thresholds import NEGLIGIBLE_IP
from ipbox.report.formats import NINE_IN_TEN
from ipbox.report.notes import band_failures
from ipbox.results.findings import (
    Bounds,
    Coverage,
    Ladder,
    Observations,
    Position,
    Result,
    Risk,
    Sensitivity,
    ranked_keyholes,
)

RULED_OUT_IP = 1e-9  # an impact is called ruled out if ip_model_error lies below this
SIMILAR_FACTOR = 1.25  # probabilities within this factor of each other tell the same story
DOMINANT_SHARE = 0.9  # a keyhole with more of the total's maximum gives "nearly all" of it
HELPFUL_SHARE = 0.9  # a variable is named only if fixing it leaves less of the maximum than this
NEGLIGIBLE_OUTSIDE = 1e-6  # a lesser probability beyond the scan's range is not worth a sentence

Assumption = Literal["drift", "shape", "independence"]


class TwoCeilings(NamedTuple):
    """A probability for each of the summary's two ceilings: ip_ceiling and ip_model_error."""

    papers_model: float
    with_model_error: float


class RelaxedCeiling(NamedTuple):
    """A ceiling that does without one of the assumptions behind ip_ceiling."""

    without: Assumption
    ceiling: float


@dataclass(frozen=True)
class WholeRisk:
    """The risk through all listed keyholes in one case, and what the summary may say of it.

    `result` is that of the total, or of the only keyhole. Its `bounds` are under the paper's model,
    and its `ladder` has the ceilings that assume less. Here neither can be None.
    """

    result: Result
    bounds: Bounds
    ladder: Ladder
    ip_unfound: float | None  # a scan's estimate for the keyholes that it missed, if there is one

    @property
    def unfound(self) -> TwoCeilings | None:
        """What is added to each ceiling for the keyholes that the scan missed, if that is known.

        A narrow keyhole's probability is its width times the density of zeta there. The band allows
        a drift that is weaker by `ladder.factor`, which packs the asteroids into a range that is
        shorter by that factor. So the estimate with the model's error is that many times higher.
        """
        if self.ip_unfound is None:
            return None
        return TwoCeilings(self.ip_unfound, min(self.ladder.factor * self.ip_unfound, 1.0))

    @property
    def headline(self) -> TwoCeilings:
        """The summary's answer: the listed keyholes' ceilings, plus the estimate for any others."""
        added = self.unfound or TwoCeilings(0, 0)
        return TwoCeilings(
            papers_model=min(self.bounds.ceiling + added.papers_model, 1.0),
            with_model_error=min(self.ladder.model_error + added.with_model_error, 1.0),
        )

    @property
    def is_ruled_out(self) -> bool:
        """Whether the listed keyholes are ruled out, even when the model's error is allowed for."""
        return self.ladder.model_error < RULED_OUT_IP

    @property
    def vanishes_under_papers_model(self) -> bool:
        """Whether the listed keyholes would be ruled out if the paper's model were exact."""
        return self.bounds.ceiling < RULED_OUT_IP

    @property
    def relaxed_ceilings(self) -> list[RelaxedCeiling]:
        """The three ceilings that each do without an assumption, from the highest down."""
        relaxed = [
            RelaxedCeiling("drift", self.ladder.model_error),
            RelaxedCeiling("shape", self.ladder.any_shape),
            RelaxedCeiling("independence", self.ladder.any_dependence),
        ]
        return sorted(relaxed, key=lambda entry: -entry.ceiling)

    @property
    def costliest_assumption(self) -> Assumption | None:
        """The assumption without which the ceiling rises most, if by over SIMILAR_FACTOR.

        The ceiling for any dependence allows any shape too. So independence is named only if its
        step, any_dependence / any_shape, is a greater factor than the shapes' step before it,
        any_shape / ceiling. The two are compared as products, since a ceiling may be 0.
        """
        assumption, highest = self.relaxed_ceilings[0]
        if highest <= SIMILAR_FACTOR * self.bounds.ceiling:
            return None
        ladder = self.ladder
        dependence_adds_more = ladder.any_dependence * self.bounds.ceiling > ladder.any_shape**2
        return "shape" if assumption == "independence" and not dependence_adds_more else assumption

    @property
    def orbit_decides(self) -> bool:
        """Whether the risk is about `ip_orbit`, whatever the asteroid's physical properties are.

        Neither the ceiling under the paper's model nor that with its error may exceed `ip_orbit`
        by SIMILAR_FACTOR, and the minimum that was found may not fall short of it by that factor.
        """
        if (ip_orbit := self.result.ip_orbit) is None:
            return False
        highest = max(self.bounds.ceiling, self.ladder.model_error)
        return highest / SIMILAR_FACTOR < ip_orbit < SIMILAR_FACTOR * self.bounds.least.value

    @property
    def members_agree(self) -> bool:
        """Whether the maximum is within SIMILAR_FACTOR of the minimum, so any member would do."""
        return self.bounds.most.value < SIMILAR_FACTOR * self.bounds.least.value

    @property
    def has_maximum_to_explain(self) -> bool:
        """Whether the maximum is high enough to ask what decides it."""
        return self.bounds.most.value > NEGLIGIBLE_IP

    @property
    def has_negligible_minimum(self) -> bool:
        """Whether the minimum is not 0, but so small that its digits would mean nothing."""
        return 0 < self.bounds.least.value < NEGLIGIBLE_IP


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
    results
        Each keyhole's result in each case, and their total's. Empty if a scan found no keyhole.
    eccentricity
        That of the asteroid's orbit, on which the band's validity depends.
    scan
        What the scan covered, or None if the user gave a table of keyholes.
    sensitivities
        The first case's bounds with one more variable fixed, if they were computed.
    risks
        Each keyhole's hazard, which only a scan gives.
    as_of
        The study's present, as an ISO date, if the config gives one.
    elsewhere
        The notes on impacts on other bodies, which the page adds to its first answer.
    observations
        What a new measurement could show, if that was computed.
    """

    results: Sequence[Result]
    eccentricity: float
    scan: Coverage | None = None
    sensitivities: Sequence[Sensitivity] = ()
    risks: Sequence[Risk] = ()
    as_of: str | None = None
    elsewhere: Sequence[str] = ()
    observations: Observations | None = None

    def results_of(self, keyhole: str) -> list[Result]:
        """Return one keyhole's results, in the order of the cases."""
        return [result for result in self.results if result.keyhole == keyhole]

    # How high could the risk be?

    @property
    def _whole_results(self) -> list[Result]:
        """The whole risk's result in each case: the total's, or else the only keyhole's.

        `ranked_keyholes` puts the total first, and a study without a total has just one keyhole.
        """
        return self.results_of(ranked_keyholes(self.results)[0]) if self.results else []

    @property
    def _first_case_results(self) -> list[Result]:
        """The result of each keyhole, and of their total, in the first case."""
        case = self._whole_results[0].case
        return [result for result in self.results if result.case == case]

    @property
    def whole_by_case(self) -> list[WholeRisk]:
        """The whole risk in each case, or an empty list if it lacks its bounds or its ladder."""
        ip_unfound = self.scan.ip_unfound if self.scan else None
        return [
            WholeRisk(result, result.bounds, result.ladder, ip_unfound)
            for result in self._whole_results
            if result.bounds and result.ladder
        ]

    @property
    def whole(self) -> WholeRisk | None:
        """The risk through all listed keyholes in the first case, of which the summary speaks.

        It is None if there is no keyhole, if some keyhole's bounds are withheld, or if the run
        did not go as far as the ceiling with the model's error.
        """
        return next(iter(self.whole_by_case), None)

    @property
    def higher_case(self) -> WholeRisk | None:
        """Of the later cases that allow more than the first, the one with the highest ceiling.

        Cases are compared by their ceilings with the model's error. A case also allows more if its
        maximum lies above the first case's ceiling under the paper's model. Ask for this only if
        `whole` is not None.
        """
        first, *later = self.whole_by_case
        higher = [
            case
            for case in later
            if case.ladder.model_error > first.ladder.model_error
            or case.bounds.most.value > first.bounds.ceiling
        ]
        return max(higher, key=lambda case: case.ladder.model_error, default=None)

    @property
    def highest_keyhole(self) -> HighestKeyhole | None:
        """The keyhole with the highest maximum in the first case.

        It is None unless the study has a total, with bounds and with a maximum above 0.
        """
        whole = self.whole
        if not (whole and whole.result.is_total and whole.bounds.most.value):
            return None
        _total, *names = ranked_keyholes(self._first_case_results)  # the most probable first
        bounds = self.results_of(names[0])[0].bounds  # in the first case
        assert bounds  # a total has bounds only if each of its keyholes does
        is_dominant = bounds.most.value > DOMINANT_SHARE * whole.bounds.most.value
        return HighestKeyhole(names[0], bounds, len(names), is_dominant)

    @property
    def first_withheld(self) -> Result:
        """The first result without bounds, whose reason explains why the whole risk has none.

        Ask for this only if some keyhole's bounds are withheld.
        """
        return next(result for result in self._first_case_results if not result.bounds)

    @property
    def has_any_bounds(self) -> bool:
        """Whether at least one keyhole has bounds."""
        return any(result.bounds for result in self._first_case_results)

    @property
    def ip_from_orbit(self) -> float | None:
        """The whole risk from the orbit alone, which may be known even where it has no bounds."""
        return self._whole_results[0].from_orbit

    @property
    def past_impacts(self) -> tuple[str, ...]:
        """The names of the impacts that lie before `as_of`."""
        return self._whole_results[0].past if self.results else ()

    @property
    def is_all_past(self) -> bool:
        """Whether every keyhole's impact lies before `as_of`, so that no present risk is left."""
        keyholes = {result.keyhole for result in self.results if not result.is_total}
        return len(self.past_impacts) == len(keyholes)

    # Which variable matters most?

    @property
    def whole_sensitivities(self) -> list[Sensitivity]:
        """The whole risk's sensitivities: one for each variable that was tried."""
        keyhole = self._whole_results[0].keyhole
        return [tried for tried in self.sensitivities if tried.keyhole == keyhole]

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
    def assuring_position(self) -> Position | None:
        """The coarsest precision that clears the asteroid nine times in ten, if any does.

        It is judged by `cleared_floor`, which no member's chance falls below, and not by the least
        chance that a search found. So the promise is true of the whole family. The positions are
        stored with the coarsest first.
        """
        positions = self.observations.positions if self.observations else ()
        return next((tried for tried in positions if tried.cleared_floor >= NINE_IN_TEN), None)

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
    def band_failures(self) -> list[str]:
        """The warnings that the band of the model's error may not hold, in any of the cases."""
        ladders = [result.ladder for result in self.results if result.ladder]
        if not ladders:
            return []
        small_share = max(ladder.small_body_share for ladder in ladders)
        # The factor is the config's model_error, which is the same in every ladder.
        return band_failures(small_share, ladders[0].factor, self.eccentricity)

    @property
    def minor_keyhole_count(self) -> int:
        """How many keyholes were bounded by the quadrature alone, with no check by samples."""
        return len({r.keyhole for r in self.results if r.bounds and r.bounds.is_minor})


def _highest_rated(rated: list[tuple[float, Risk]]) -> Risk | None:
    """Return the risk with the highest value, from pairs of a Palermo value and its risk."""
    return max(rated, key=lambda pair: pair[0])[1] if rated else None
