"""The two ceilings in words: under the paper's model of the drift, and allowing for its error."""

import math
from typing import NamedTuple

from ipbox.findings.records import Bounds, Ladder, Seasonal
from ipbox.model.response import FEWEST_SKINS, TESTED_ECCENTRICITY, TESTED_FACTOR
from ipbox.tables.summary import plain, rounded_up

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
