"""The two ceilings in words: under the paper's model of the drift, and allowing for its error.

What a scan covered and what it may have left, in words.

observations.csv, and what it says in words.
"""

import math
from typing import NamedTuple

from ipbox.model.response import FEWEST_SKINS, TESTED_ECCENTRICITY, TESTED_FACTOR
from ipbox.orbit.records import EARTH_RADIUS_KM
from ipbox.report.formats import length
from ipbox.report.result_table import plain, rounded_up
from ipbox.results.findings import (
    Bounds,
    Coverage,
    Ladder,
    Observations,
    Position,
    Seasonal,
    Spin,
    SpinStatus,
)
from ipbox.storage.files import Row, with_columns

RULED_OUT_IP = 1e-9  # only a ceiling that allows for the model's error may say so
SAME = 1.25  # probabilities within this factor tell the same story
FEW_SMALL = 1e-3  # a lesser share of small bodies is not worth a sentence

PAPERS_MODEL, WITH_ERROR = "under the paper's model", "allowing for the model's error"


class Headline(NamedTuple):
    number: str
    condition: str
    odds: str


class Rung(NamedTuple):
    ceiling: float
    assumption: str  # that it does without
    condition: str


def _odds(ceiling: float) -> str:
    """Rounded so that they are still a ceiling."""
    if not 1e-12 < ceiling < 0.1:
        return ""
    unit = 10 ** (math.floor(-math.log10(ceiling)) - 1)
    return f"1 in {math.floor(1 / ceiling / unit) * unit:,.0f}"


def unfound_pair(ladder: Ladder, unfound: float) -> tuple[float, float]:
    """For each ceiling. A drift that is weaker by the band's factor is denser by as much."""
    return unfound, min(ladder.factor * unfound, 1.0)


def headlines(bounds: Bounds, ladder: Ladder, unfound: float | None) -> list[Headline]:
    """With a scan's estimate of what it has not found, if there is one."""
    first, second = (0, 0) if unfound is None else unfound_pair(ladder, unfound)
    both = {PAPERS_MODEL: bounds.ceiling + first, WITH_ERROR: ladder.model_error + second}
    return [Headline(rounded_up(min(ip, 1.0)), words, _odds(ip)) for words, ip in both.items()]


def meaning(ladder: Ladder) -> str:
    return (
        "The paper's model (Tardioli et al. 2020) has only the diurnal Yarkovsky term. Its error "
        f"is a band of drifts: the seasonal term too, a factor of up to {ladder.factor:g} "
        "either way on each term, and any longitude of the pole."
    )


def verdict(bounds: Bounds, ladder: Ladder, is_band_sound: bool) -> list[str]:
    """Whether an impact through these keyholes is ruled out, where either ceiling suggests so."""
    papers, with_error = bounds.ceiling, ladder.model_error
    if with_error < RULED_OUT_IP:
        how = (
            f"to under 1 in {1 / RULED_OUT_IP:,.0f}"
            if with_error
            else "as no asteroid can reach them"
        )
        proviso = (
            "" if is_band_sound else " That is only where the band holds: see its limits below."
        )
        return [f"The listed keyholes are ruled out, {how}.{proviso}"]
    if papers < RULED_OUT_IP:
        return [
            "Only the paper's model makes their risk vanish, so do not rely on the first number."
        ]
    if with_error < papers:
        return ["Here the second argument is the sharper one, and it covers the paper's model too."]
    return []


def with_seasons(own: Seasonal | None) -> list[str]:
    if own is None:
        return []
    if own.most is None:
        return ["With the seasonal term, no member was found that fits the measured A2."]
    return [f"With the seasonal term they give {plain(own.most)} and {plain(own.reference)}."]


def costliest(bounds: Bounds, ladder: Ladder) -> list[str]:
    """The assumption without which the ceiling rises most, and then the others."""
    drift = Rung(ladder.model_error, "The model of the drift", WITH_ERROR)
    shape = Rung(
        ladder.any_shape, "The distributions' shapes", "with any shapes inside their p-boxes"
    )
    dependence = Rung(
        ladder.any_dependence, "The variables' independence", "with any shapes and any dependence"
    )
    rungs = sorted([drift, shape, dependence], key=lambda own: -own.ceiling)
    # Any dependence includes any shape, so it leads only by what it adds to that.
    adds = dependence.ceiling * bounds.ceiling > shape.ceiling**2
    subject = shape if rungs[0] is dependence and not adds else rungs[0]
    first, second, third = (f"{rounded_up(own.ceiling)} {own.condition}" for own in rungs)
    is_costly = rungs[0].ceiling > SAME * bounds.ceiling
    return [
        f"{subject.assumption}." if is_costly else "None costs much.",
        f"The listed keyholes' ceiling of {rounded_up(bounds.ceiling)} becomes {first}, {second}, "
        f"and {third}.",
        "Those for any shape keep the paper's model and the obliquity's family. No distribution "
        "need reach these ceilings.",
    ]


def band_failures(small_share: float, factor: float, eccentricity: float) -> list[str]:
    """Where this study lies outside what the band of the model's error assumes."""
    sentences = []
    if small_share > FEW_SMALL:
        sentences.append(
            f"Neither ceiling holds for a body under {FEWEST_SKINS:g} of its seasonal thermal skin "
            f"depths across, and up to {math.ceil(1000 * small_share) / 10:g}% of a member's "
            "bodies are that small. Their seasonal drift is weaker than the band allows."
        )
    if eccentricity > TESTED_ECCENTRICITY:
        sentences.append(
            f"The band of the model's error passed its tests only up to an eccentricity of "
            f"{TESTED_ECCENTRICITY:g}, and this orbit has {eccentricity:g}."
        )
    if factor < TESTED_FACTOR:
        sentences.append(
            f"With model_error below {TESTED_FACTOR:g}, the band does not hold every solution of "
            "the heat equation, even for a smooth sphere."
        )
    return sentences


FEW_OUTSIDE = 1e-6  # a lesser probability beyond the range is not worth a sentence


def planet_notes(scan: Coverage, as_of: str) -> list[str]:
    return [
        f"It may {'have hit' if own.date < as_of else 'hit'} {own.body} on {own.date}, with a "
        f"probability from the orbit alone of {own.ip_orbit_least:.2e} to {own.ip_orbit_most:.2e}. "
        "That is in planets.csv, and no part of the total."
        for own in scan.planets
    ]


def covered(scan: Coverage) -> str:
    """What the scan looked for."""
    digits = 0 if scan.high_km - scan.low_km >= 10 else 3
    return (
        f"The scan covered {scan.low_km:,.{digits}f} to {scan.high_km:,.{digits}f} km on the "
        f"line ({scan.low_sigma:+.1f} to {scan.high_sigma:+.1f} sigma of the solution), "
        f"impacts up to {scan.scan_until}, and keyholes from {length(scan.narrowest_m)} "
        f"wide where the probability is densest. An impact comes within {EARTH_RADIUS_KM} km of "
        "the Earth's centre."
    )


def nothing_found(scan: Coverage) -> list[str]:
    span = f"The scan found no keyhole up to the end of {scan.scan_until}"
    if scan.ip_unfound is None:
        return [f"{span}. It is a search, so that does not make the risk 0."]
    return [
        f"{span} with a probability above {scan.least_probability:.1e}.",
        f"The risk is not 0: what lies below is estimated at {rounded_up(scan.ip_unfound)}.",
    ]


def scan_limits(scan: Coverage) -> list[str]:
    """What `ip_unfound` leaves open."""
    if scan.ip_unfound is None:
        return [
            "Keyholes that the scan missed are not counted. To estimate them, run with --forceall."
        ]
    sentences = ["The scan's completeness is not proved: what it did not find is only estimated."]
    if scan.unmeasured:
        sentences[0] += (
            f" Possible impacts that it could not measure count in that: {scan.unmeasured}."
        )
    if scan.outside is None:
        sentences.append("Impacts beyond the scan's range are not counted.")
    elif scan.outside > FEW_OUTSIDE:
        percent = float(f"{100 * scan.outside:.1g}")
        sentences.append(
            "Impacts beyond the scan's range are not counted. Under some distributions and drifts, "
            f"about {percent:g}% of the asteroids pass there."
        )
    return sentences


COLUMNS = (
    *("observation", "sigma_km", "sigma_a2", "cleared_reference", "cleared_least"),
    *("cleared_most", "cleared_floor", "ip_max_seasonal", "ip_model_error", "status"),
)
GOAL = 0.9  # nine times in ten


def observation_rows(found: Observations) -> list[Row]:
    rows: list[Row] = [
        {
            "observation": str(own.sense),
            "ip_max_seasonal": own.most.value if own.most else None,
            "ip_model_error": own.model_error,
            "status": str(own.most.status if own.most else own.status),
        }
        for own in found.spins
    ]
    rows += [{"observation": "position", **vars(own)} for own in found.positions]
    return [with_columns(row, COLUMNS) for row in rows]


def _km(sigma_km: float) -> str:
    return length(1000 * float(f"{sigma_km:.3g}"))


def _precision(own: Position) -> str:
    return f"{_km(own.sigma_km)}, or {float(f'{own.sigma_a2:.2g}'):,g} in A2"


def _percent(chance: float) -> str:
    """Rounded down."""
    return f"{min(math.floor(100 * chance), 99)}%"


def _of_position(found: Observations) -> list[str]:
    """The promise rests on the floor, which no member's chance falls below."""
    enough = next((own for own in found.positions if own.cleared_floor >= GOAL), None)
    own = enough or found.positions[-1]
    if enough:
        sentences = [
            "To clear the listed keyholes nine times in ten, whatever the family's member, "
            f"measure the place along the line to {_precision(own)} (1e-15 au/day^2)."
        ]
    else:
        sentences = [
            f"A measurement of the place along the line to {_precision(own)} (1e-15 au/day^2), "
            f"clears the listed keyholes with a chance of at least {_percent(own.cleared_floor)}, "
            "whatever the family's member. No precision that was tried assures nine times in ten."
        ]
    if found.orbit_sigma_km > own.sigma_km:
        sentences.append(
            f"A2 alone will not do: the rest of the orbit leaves {_km(found.orbit_sigma_km)}."
        )
    return sentences


def _of_spin(own: Spin) -> str:
    if own.most:
        return (
            f"If the spin is found to be {own.sense}, the maximum with the seasonal term is "
            f"{plain(own.most)}, and the ceiling {rounded_up(own.model_error)} {WITH_ERROR}."
        )
    return {
        SpinStatus.EXCLUDED: f"The measured A2 already excludes a {own.sense} spin: with the "
        "seasonal term, no such member was found that fits it.",
        SpinStatus.NOT_IN_FAMILY: f"The family has no {own.sense} spin.",
        SpinStatus.NO_FAMILY: f"For a {own.sense} spin, give cos_obliquity a family of its own.",
    }[own.status]


def what_would_show(found: Observations, has_scan: bool) -> list[str]:
    others = "Keyholes that the scan did not find" if has_scan else "Any other keyholes"
    return [
        *_of_position(found),
        f"That is under the paper's model. {others} would remain.",
        *map(_of_spin, found.spins),
    ]
