"""The answer in plain sentences. docs/claims.md lists the fact behind each.

The summary that a run prints.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ipbox.model.physics import SLOPE_FACTOR
from ipbox.quadrature.integral import NEGLIGIBLE_IP
from ipbox.report.formats import MEASUREMENTS, megatons
from ipbox.report.result_table import plain, result_table, rounded_up
from ipbox.report.rows import AIMABLE
from ipbox.report.statements import (
    PAPERS_MODEL,
    SAME,
    Headline,
    band_failures,
    costliest,
    covered,
    headlines,
    meaning,
    nothing_found,
    planet_notes,
    scan_limits,
    unfound_pair,
    verdict,
    what_would_show,
    with_seasons,
)
from ipbox.results.findings import (
    Bounds,
    Coverage,
    Ladder,
    Observations,
    Result,
    Risk,
    Sensitivity,
    highest,
    ranked,
)

HELPS = 0.9  # a measurement must leave less than this share of the maximum
OBSERVATION = "What could an observation show?"
DOMINANT = 0.9  # of the total's maximum


class Bounded(NamedTuple):
    """A result that has all its numbers."""

    result: Result
    bounds: Bounds
    ladder: Ladder


@dataclass(frozen=True)
class Findings:
    """All that a study has found. What it does not have is empty."""

    results: Sequence[Result]
    eccentricity: float
    scan: Coverage | None = None
    sensitivities: Sequence[Sensitivity] = ()
    risks: Sequence[Risk] = ()
    as_of: str | None = None
    elsewhere: Sequence[str] = ()  # what must be said of impacts on other bodies
    observations: Observations | None = None

    def of(self, keyhole: str) -> list[Result]:
        return [own for own in self.results if own.keyhole == keyhole]

    @property
    def whole(self) -> Result:
        """The first case's result for all keyholes together."""
        return self.of(ranked(self.results)[0])[0]

    @property
    def bounded(self) -> list[Bounded]:
        """The same in each case; none if there is no keyhole, or some keyhole has no bounds."""
        cases = self.of(self.whole.keyhole) if self.results else []
        return [Bounded(own, own.bounds, own.ladder) for own in cases if own.bounds and own.ladder]

    @property
    def unfound(self) -> float | None:
        return self.scan.ip_unfound if self.scan else None

    def headlines(self, own: Bounded) -> list[Headline]:
        return headlines(own.bounds, own.ladder, self.unfound)

    @property
    def band_failures(self) -> list[str]:
        """In any case of the study."""
        if not (ladders := [own.ladder for own in self.results if own.ladder]):
            return []
        small_share = max(own.small_body_share for own in ladders)
        return band_failures(small_share, ladders[0].factor, self.eccentricity)


def in_the_past(found: Findings) -> list[str]:
    """It comes before anything else."""
    if not (found.results and (past := found.whole.past)):
        return []
    keyholes = {own.keyhole for own in found.results if not own.is_total}
    what = f"The impact of {past[0]} lies" if len(past) == 1 else f"{len(past)} impacts lie"
    rest = (
        "it is no present risk" if len(past) == len(keyholes) else "the totals still include that"
    )
    return [
        f"{what} in the past, before {found.as_of}. The numbers say what this orbit solution "
        f"allowed in its time, and {rest}."
    ]


def _without_bounds(found: Findings) -> list[str]:
    own = [result for result in found.results if result.case == found.whole.case]
    first = next(result for result in own if not result.bounds)
    sentences = [f"No bound on the whole risk can be given. For {first.keyhole}, {first.reason}."]
    if (orbit := found.whole.from_orbit) is not None:
        sentences.append(f"From the orbit alone, the impact probability is {orbit:.2e}.")
    if any(result.bounds for result in own):
        sentences.append("The table has bounds for the keyholes that passed their check.")
    return sentences


def lead(found: Findings) -> str:
    """The words before the two ceilings."""
    case = f", in the case “{found.whole.case}”," if len(found.bounded) > 1 else ""
    verb = "was" if found.whole.past else "is"
    if not found.scan:
        return f"The probability of an impact through the given keyholes{case} is at most"
    span = f"The probability of an impact up to the end of {found.scan.scan_until}"
    if found.unfound is None:
        return f"{span} through the keyholes found{case} {verb} at most"
    return f"{span}{case} {verb} estimated to be at most"


def after_ceilings(found: Findings) -> list[str]:
    """How much of the two headlines is only an estimate, and whether an impact is ruled out."""
    (_, bounds, ladder), sentences = found.bounded[0], []
    if found.scan and found.unfound is not None:
        first, second = map(rounded_up, unfound_pair(ladder, found.unfound))
        sentences.append(
            f"Of these, {first} and {second} are an estimate for keyholes that the scan did not "
            f"find, each under {found.scan.least_probability:.1e}. The rest is the listed "
            "keyholes' ceiling."
        )
    return sentences + verdict(bounds, ladder, not found.band_failures)


def _other_cases(found: Findings) -> list[str]:
    first, *others = found.bounded
    higher = [
        own
        for own in others
        if own.ladder.model_error > first.ladder.model_error
        or own.bounds.most.value > first.bounds.ceiling
    ]
    return [
        f"The case “{own.result.case}” allows "
        f"{' and '.join(headline.number for headline in found.headlines(own))}."
        for own in sorted(higher, key=lambda own: -own.ladder.model_error)[:1]
    ]


def _highest_keyhole(found: Findings) -> list[str]:
    whole, bounds, _ = found.bounded[0]
    if not (whole.is_total and bounds.most.value):
        return []
    names = ranked([own for own in found.results if own.case == whole.case])[1:]
    top = found.of(names[0])[0].bounds
    assert top  # since the total has bounds
    is_dominant = top.most.value > DOMINANT * bounds.most.value
    alone = "nearly all of the maximum" if is_dominant else plain(top.most)
    return [f"Of the {len(names)} keyholes, {names[0]} alone can give {alone} {PAPERS_MODEL}."]


def how_high(found: Findings) -> list[str]:
    """What follows the two ceilings, or stands for them."""
    if found.scan and not found.results:
        return nothing_found(found.scan)
    if not found.bounded:
        return _without_bounds(found)
    _, bounds, ladder = found.bounded[0]
    limits = (
        " But this study meets a limit of the model (see below)." if found.band_failures else ""
    )
    return [
        *after_ceilings(found),
        "Both ceilings hold for every distribution in the assumed families; their numerical error "
        f"is estimated, and included.{limits}",
        meaning(ladder),
        f"Under the paper's model, the worst distribution found gives {plain(bounds.most)}, "
        f"and the reference {plain(bounds.reference)}.",
        *with_seasons(ladder.seasonal),
        *_other_cases(found),
        *_highest_keyhole(found),
    ]


def what_costs(own: Bounded) -> list[str]:
    sentences = costliest(own.bounds, own.ladder)
    if own.ladder.any_shape < own.bounds.ceiling:
        sentences.append("Here that argument is the sharper one, and it covers the families too.")
    if own.ladder.is_aimable:
        sentences.append(f"With any dependence, {AIMABLE}.")
    return sentences


def _orbit_decides(own: Bounded) -> bool:
    highest, orbit = max(own.bounds.ceiling, own.ladder.model_error), own.result.ip_orbit
    return orbit is not None and highest / SAME < orbit < SAME * own.bounds.least.value


def what_decides(own: Bounded) -> list[str]:
    least, most, orbit = own.bounds.least, own.bounds.most, own.result.ip_orbit
    low = "next to nothing" if 0 < least.value < NEGLIGIBLE_IP else plain(least)
    span = f"{PAPERS_MODEL} the distributions found give from {low} to {plain(most)}"
    if _orbit_decides(own):
        return [f"The orbit. By itself it gives {orbit:.2e}, and {span}."]
    if most.value < SAME * least.value:
        sentences = [f"The choice among the distributions hardly matters: {span}."]
    else:
        sentences = [f"The physics. The asteroid's properties set its Yarkovsky drift, and {span}."]
    if orbit is not None:
        sentences.append(f"The astrometry alone, with no physical model, gives {orbit:.2e}.")
    return sentences


def what_helps(found: Findings) -> list[str]:
    """Nothing, if no sensitivity was computed."""
    if _orbit_decides(found.bounded[0]):
        return ["None much. More astrometry would help, rather than a physical measurement."]
    tried = [own for own in found.sensitivities if own.keyhole == found.whole.keyhole]
    helping = [own for own in tried if own.share is not None and own.share < HELPS]
    if not helping:
        none = (
            f"Under the paper's model, none of the {len(tried)} variables tried would lower the "
            "maximum by a tenth at its reference distribution."
        )
        return [none] if tried else []
    best, *others = sorted(helping, key=lambda own: own.most.value)
    known = "estimated value" if best.fixed == SLOPE_FACTOR else "reference distribution"
    return [
        f"If {MEASUREMENTS[best.fixed]} had its {known}, the maximum found {PAPERS_MODEL} would "
        f"fall to {plain(best.most)}.",
        *(f"Next comes {MEASUREMENTS[own.fixed]}, with {plain(own.most)}." for own in others[:1]),
        "That is a sensitivity, not a forecast: a measurement might as well find the worst case.",
    ]


def how_hazardous(risks: Sequence[Risk]) -> list[str]:
    """Palermo values add up as powers of ten."""
    rated = [(own.palermo_orbit, own) for own in risks if own.palermo_orbit is not None]
    bounded = [
        (own.most.palermo, own.keyhole, own.most)
        for own in risks
        if own.most and own.most.palermo is not None
    ]
    sentences = []
    if rated:
        cumulative = math.log10(sum(10**palermo for palermo, _ in rated))
        _, top = max(rated, key=lambda pair: pair[0])
        sentences.append(
            f"By Sentry's conventions the energy is {megatons(top.energy_mt)} Mt, and the listed "
            f"keyholes' cumulative Palermo value {cumulative:.2f}, counted from {top.as_of}."
        )
    if bounded:
        palermo, keyhole, worst = max(bounded, key=lambda own: own[0])
        sentences.append(
            f"Over the families and {PAPERS_MODEL}, {keyhole} alone can reach {palermo:.2f}, with "
            f"impactors of {megatons(worst.energy_mt)} Mt."
        )
    return sentences


def not_covered(found: Findings) -> list[str]:
    """What holds for any study. The orbit's own notes come from solution.py."""
    sentences = [
        "Distributions outside the config's families, and a drift outside the band of the model's "
        "error. That band was tested on smooth spheres with a steady spin.",
        *found.band_failures,
    ]
    if found.scan:
        sentences += scan_limits(found.scan)
    else:
        sentences.append("Impacts through any keyhole that is not in the given table.")
    if minor := {own.keyhole for own in found.results if own.bounds and own.bounds.is_minor}:
        which, them = (
            (f"{len(minor)} minor keyholes", "them") if len(minor) > 1 else ("minor keyhole", "it")
        )
        included = f" The total includes {them}." if found.bounded else ""
        sentences.append(f"A check by samples of the {which}.{included}")
    return sentences


def sections(found: Findings) -> dict[str, list[str]]:
    """Each question that has an answer, and its sentences."""
    answers = {"How high could the risk be?": [*how_high(found), *found.elsewhere]}
    if found.bounded:
        whole = found.bounded[0]
        if whole.ladder.model_error > 0:
            answers["Which assumption costs most?"] = what_costs(whole)
        if whole.bounds.most.value > NEGLIGIBLE_IP:
            answers["What decides it?"] = what_decides(whole)
            answers["Which variable matters most?"] = what_helps(found)
    if found.observations:
        answers[OBSERVATION] = what_would_show(found.observations, found.scan is not None)
    answers["How great is the hazard?"] = how_hazardous(found.risks)
    return {question: sentences for question, sentences in answers.items() if sentences}


MOST_ROWS = 60


def printed(found: Findings, notes: Sequence[str]) -> list[str]:
    """Its lines. The two ceilings lead, where the results have both."""
    lines, said, results = in_the_past(found), [*found.band_failures, *notes], found.results
    if found.bounded:
        whole = found.bounded[0]
        both = "   |   ".join(f"{own.number} {own.condition}" for own in found.headlines(whole))
        lines += [lead(found), f"  {both}", *after_ceilings(found), meaning(whole.ladder), ""]
    if scan := found.scan:
        said += [*planet_notes(scan, found.as_of or ""), covered(scan), *scan_limits(scan)]
        if not results:
            return [*nothing_found(scan), *said]
    if len(results) > MOST_ROWS:
        said.append(f"Only the {MOST_ROWS} highest of {len(results)} rows are shown.")
        results = sorted(results, key=highest, reverse=True)[:MOST_ROWS]
    return [*lines, result_table(results, said).text()]
