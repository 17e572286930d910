"""The answer of a study: how high the whole risk could be, with what bears that number out.

The headline, `Ceiling.at_most`, is a sum (docs/assumptions.md):

    min(any drift, model's error + small bodies) + unfound + outside

The first part covers the listed keyholes. The other two cover what a scan may have missed: the
keyholes below its depth, and everything beyond its range. Beside the headline stand two
probabilities of single members, which check it by methods that share next to nothing with it: the
direct estimate at the reference, and the highest value that any member was found to reach.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ipbox.ceiling.every_size import EverySize
from ipbox.model.family import Model, Parameters, Windows
from ipbox.model.joint import notable_correlations
from ipbox.model.physics import Array
from ipbox.model.settings import Settings, model_error, whole_target
from ipbox.orbit.outside import outside_ceiling
from ipbox.results.audit import Labelled, breach, checked_ceiling
from ipbox.results.bounds import orbit_result
from ipbox.results.findings import (
    Answer,
    Body,
    Ceiling,
    Coverage,
    Drift,
    Estimate,
    MembersProbability,
    Result,
)
from ipbox.results.moon import Moon
from ipbox.results.reached import highest_reached
from ipbox.results.records import BoundsRecord, SeasonalRecord
from ipbox.sampling.direct import Direct, direct_estimate
from ipbox.search.records import Confirmed
from ipbox.storage.names import TOTAL

NOTHING_LISTED = Ceiling(model_error=0.0, small_bodies=0.0, any_drift=0.0)


class Optimum(NamedTuple):
    """A member at which a search for the whole risk's maximum ended, and its probability."""

    parameters: Parameters
    probability: MembersProbability


@dataclass(frozen=True)
class Known:
    """What other steps have found out about the whole risk to the Earth in one case.

    `ceiling` is that of the listed keyholes, once it has been compared with each keyhole's own. It
    can be a little lower than the one for their union alone.
    """

    optima: Sequence[Optimum] = ()
    ceiling: Ceiling | None = None


@dataclass(frozen=True)
class Answers:
    """The rows of answer.csv, and for each that has keyholes, the terms that Eq. P4 adds up."""

    rows: list[Answer] = field(default_factory=list)
    terms: dict[tuple[Body, str], dict[str, Array]] = field(default_factory=dict)  # with the case


def known_from_results(
    results: Sequence[Result], bounds: Sequence[BoundsRecord], seasonal: Sequence[SeasonalRecord]
) -> dict[str, Known]:
    """Gather, by case, what the workflow's other jobs have found of the whole risk.

    `bounds` and `seasonal` are the whole risk's records, which have the members. The `results` have
    their audited probabilities. A ladder of ipbox 1.4 or earlier lacks two of the headline's parts,
    and its third may be too low, so none of its ceilings is used.
    """
    whole = {record["keyhole"] for record in seasonal}  # one name, or none if it has no bounds
    diurnal_maxima = {record["case"]: record["max"] for record in bounds}
    known = {}
    for result in results:
        if result.keyhole not in whole or not (ladder := result.ladder):
            continue
        optima, ceiling = [], None
        if result.bounds:
            optima.append(optimum(diurnal_maxima[result.case], result.bounds.most, Drift.DIURNAL))
        if ladder.seasonal and ladder.seasonal.most and (at := seasonal[0]["maxima"][result.case]):
            optima.append(optimum(at, ladder.seasonal.most, Drift.SEASONAL))
        if ladder.small_bodies is not None and ladder.any_drift is not None:
            ceiling = Ceiling(ladder.model_error, ladder.small_bodies, ladder.any_drift)
        known[result.case] = Known(optima, ceiling)
    return known


def optimum(record: Confirmed, estimate: Estimate, drift: Drift) -> Optimum:
    """Join the member in a search's record with the probability that is reported for it."""
    return Optimum(record["parameters"], MembersProbability(estimate.value, estimate.error, drift))


def listed_ceiling(sizes: EverySize, windows: Windows) -> Ceiling:
    """Return the headline's three parts for some keyholes, with nothing added for a scan."""
    covered = sizes.ceilings(windows)
    return Ceiling(covered.model_error, covered.small_bodies, covered.any_drift)


def _with_unlisted(listed: Ceiling, family: Model, settings: Settings, scan: Coverage) -> Ceiling:
    """Add the two parts for what a scan may have missed.

    A narrow keyhole's probability is its width times the density of zeta there. The band allows a
    drift that is weaker by its factor, which packs the asteroids into a range that is shorter by as
    much. So the scan's own estimate of what it has not found is multiplied by that factor. A scan
    that ipbox 1.0 stored has no such estimate.
    """
    factor = model_error(settings)
    unfound = None if scan.ip_unfound is None else min(factor * scan.ip_unfound, 1.0)
    slope_ends = settings["solution"]["slopes"][:2] if "solution" in settings else []
    outside = outside_ceiling(family, factor, scan.low_km, scan.high_km, slope_ends)
    return replace(listed, unfound=unfound, outside=outside)


def checked_against(answer: Answer, reached: Sequence[MembersProbability]) -> Answer:
    """Return the answer with the highest of these members' probabilities, and a ceiling above all.

    A ceiling that a member exceeds within its error is raised to it. Beyond its error, that is a
    bug for any drift that the band holds, and for any drift at all if the ceiling is the one that
    assumes only a limit. Both raise AuditError.

    A direct estimate is another matter. The allowance for a sphere's finite size rests on a step
    that is tested and not proved, and a file's rows need not be independent, as the band's ceiling
    assumes. If either fails here, every body is taken as small, so that only the ceiling for any
    drift remains. The answer then says `is_band_passed`.
    """
    ceiling = answer.ceiling
    assert ceiling
    if not reached:
        return answer

    def named(member: MembersProbability) -> Labelled:
        """Name a probability for an error's message."""
        return Labelled(f"ip_reached ({member.drift}) of {answer.case}", member.value, member.error)

    of_any_size = [named(member) for member in reached]
    of_large = [named(member) for member in reached if member.drift != Drift.SPHERE]
    over_band = checked_ceiling(TOTAL, Labelled("ip_model_error", ceiling.model_error), of_large)
    any_drift = checked_ceiling(TOTAL, Labelled("ip_any_drift", ceiling.any_drift), of_any_size)

    highest = max(reached, key=lambda member: member.value)
    every_size = Labelled("the ceiling for every size", over_band + ceiling.small_bodies)
    is_passed = any(sentence for member in of_any_size for sentence in breach(member, every_size))
    must_cover = any_drift if is_passed else highest.value
    ceiling = Ceiling(over_band, max(ceiling.small_bodies, must_cover - over_band), any_drift)
    # The sum of two parts may be rounded to just below the value that they were raised to.
    highest = replace(highest, value=min(highest.value, ceiling.listed))
    return replace(answer, ceiling=ceiling, reached=highest, is_band_passed=is_passed)


def _reached(
    family: Model, windows: Windows, factor: float, optima: Sequence[Optimum], seed: int
) -> list[MembersProbability]:
    """Return the searches' maxima, and the most that their members give under the other drifts."""
    members = [best.parameters for best in optima]
    reached = [best.probability for best in optima]
    if highest := highest_reached(family, windows, factor, members, seed):
        reached.append(MembersProbability(highest.value, highest.error, Drift(highest.drift)))
    return reached


def _as_probability(direct: Direct) -> MembersProbability | None:
    """Return a direct estimate as it is reported, or None if its draws cannot resolve it."""
    if direct.value is None or direct.error is None:
        return None
    return MembersProbability(direct.value, direct.error, Drift.SPHERE)


def _is_member(family: Model, direct: Direct) -> bool:
    """Tell whether the reference is in the family, and by its estimate fits any evidence."""
    fits = direct.likelihood is None or direct.likelihood >= family.floor
    return fits and family.contains(family.reference())


def answers(
    settings: Settings,
    model: Model,
    known: Mapping[str, Known],
    scan: Coverage | None,
    moon: Moon | None = None,
) -> Answers:
    """Return the Earth's answer for each case, and then the Moon's if it has keyholes.

    Parameters
    ----------
    settings
        The scenario.
    model
        Its whole family. Under evidence, it must have its greatest likelihood.
    known
        By case, what has been found already. A case may be missing.
    scan
        What the scan covered, or None if the user gave the keyholes.
    moon
        What that scan found of the Moon.

    Raises
    ------
    AuditError
        If a member exceeds a ceiling that is proved.
    """
    earths = _answers_of_body(Body.EARTH, settings, model, known, scan)
    if not (scan and moon and moon.keyholes):
        return earths
    moons = _answers_of_body(Body.MOON, moon.settings, moon.family(model), {}, moon.coverage(scan))
    return Answers(earths.rows + moons.rows, earths.terms | moons.terms)


def _answers_of_body(
    body: Body, settings: Settings, model: Model, known: Mapping[str, Known], scan: Coverage | None
) -> Answers:
    """Return one body's answer for each case, from the keyholes in these `settings`.

    The other arguments are those of `answers`, each for this body.
    """
    keyholes, factor, seed = settings["keyholes"], model_error(settings), settings["seed"]
    windows, is_bounded = model.windows(keyholes), whole_target(keyholes) is not None
    correlations = tuple(notable_correlations(model.joint))
    blank = Answer(body, "", len(keyholes), ceiling=None, correlations=correlations)
    if keyholes:
        blank = replace(blank, ip_orbit=orbit_result(settings, model, TOTAL, keyholes).from_orbit)
    if is_bounded:
        direct = direct_estimate(model.reference(), windows, seed)
        blank = replace(blank, direct=_as_probability(direct))

    computed = Answers()
    for case in settings["cases"]:
        family, answer = model.fix(case["fixed"]), replace(blank, case=case["name"])
        if is_bounded:
            sizes, so_far = EverySize(family, factor), known.get(case["name"], Known())
            computed.terms[answer.body, answer.case] = sizes.terms(windows)
            answer = replace(answer, ceiling=so_far.ceiling or listed_ceiling(sizes, windows))
            reached = _reached(family, windows, factor, so_far.optima, seed)
            if answer.direct and _is_member(family, direct):
                reached.append(answer.direct)
            answer = checked_against(answer, reached)
        elif keyholes:
            withheld = next(keyhole for keyhole in keyholes if "withheld" in keyhole)
            answer = replace(answer, reason=f"for {withheld['name']}, {withheld['withheld']}")
        else:
            answer = replace(answer, ceiling=NOTHING_LISTED)
        if scan and answer.ceiling:
            answer = replace(answer, ceiling=_with_unlisted(answer.ceiling, family, settings, scan))
        computed.rows.append(answer)
    return computed
