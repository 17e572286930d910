"""The two ceilings in words: under the paper's model of the drift, and allowing for its error.

The rows here are those of impact_probability.csv, `joined` with those of assumptions.csv.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ipbox.model.response import FEWEST_SKINS, TESTED_ECCENTRICITY, TESTED_FACTOR
from ipbox.storage.csv_files import Row
from ipbox.tables.assumptions import NO_MEMBER
from ipbox.tables.summary import rounded_up, shown

RULED_OUT_IP = 1e-9  # only a ceiling that allows for the model's error may say so
SAME = 1.25  # probabilities within this factor tell the same story
FEW_SMALL = 1e-3  # a lesser share of small bodies is not worth a sentence

PAPERS_MODEL, WITH_ERROR = "under the paper's model", "allowing for the model's error"
ASSUMPTIONS = {  # each ceiling, what it does without, and how
    "ip_model_error": ("The model of the drift", WITH_ERROR),
    "ip_any_shape": ("The distributions' shapes", "with any shapes inside their p-boxes"),
    "ip_any_dependence": ("The variables' independence", "with any shapes and any dependence"),
}


class Headline(NamedTuple):
    number: str
    condition: str
    odds: str


def joined(results: Sequence[Row], assumptions: Sequence[Row]) -> list[Row]:
    """The two tables have the same rows."""
    return [own | row for row, own in zip(results, assumptions, strict=True)]


def _odds(ceiling: float) -> str:
    """Rounded so that they are still a ceiling."""
    if not 1e-12 < ceiling < 0.1:
        return ""
    unit = 10 ** (math.floor(-math.log10(ceiling)) - 1)
    return f"1 in {math.floor(1 / ceiling / unit) * unit:,.0f}"


def unfound_pair(row: Row, unfound: float) -> tuple[float, float]:
    """For each ceiling. A drift that is weaker by the band's factor is denser by as much."""
    return unfound, min(row["model_error"] * unfound, 1.0)


def headlines(row: Row, unfound: float = 0.0) -> list[Headline]:
    """With a scan's estimate of what it has not found."""
    first, second = unfound_pair(row, unfound)
    both = {PAPERS_MODEL: row["ip_ceiling"] + first, WITH_ERROR: row["ip_model_error"] + second}
    return [Headline(rounded_up(min(ip, 1.0)), words, _odds(ip)) for words, ip in both.items()]


def meaning(row: Row) -> str:
    return (
        "The paper's model (Tardioli et al. 2020) has only the diurnal Yarkovsky term. Its error "
        f"is a band of drifts: the seasonal term too, a factor of up to {row['model_error']:g} "
        "either way on each term, and any longitude of the pole."
    )


def verdict(row: Row, is_band_sound: bool) -> list[str]:
    """Whether an impact through these keyholes is ruled out, where either ceiling suggests so."""
    papers, with_error = row["ip_ceiling"], row["ip_model_error"]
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


def with_seasons(row: Row) -> list[str]:
    if row["ip_max_seasonal_status"] == NO_MEMBER:
        return ["With the seasonal term, no member was found that fits the measured A2."]
    most, reference = (shown(row, f"ip_{name}_seasonal") for name in ("max", "reference"))
    sentence = f"With the seasonal term they give {most} and {reference}."
    return [sentence.replace(" †", "")]


def costliest(row: Row) -> list[str]:
    """The assumption without which the ceiling rises most, and then the others."""
    first, *others = sorted(ASSUMPTIONS, key=lambda key: -row[key])
    # Any dependence includes any shape, so it leads only by what it adds to that.
    added = row["ip_any_dependence"] * row["ip_ceiling"] > row["ip_any_shape"] ** 2
    subject = "ip_any_shape" if first == "ip_any_dependence" and not added else first
    said = {key: f"{rounded_up(row[key])} {ASSUMPTIONS[key][1]}" for key in ASSUMPTIONS}
    is_costly = row[first] > SAME * row["ip_ceiling"]
    return [
        f"{ASSUMPTIONS[subject][0]}." if is_costly else "None costs much.",
        f"The listed keyholes' ceiling of {rounded_up(row['ip_ceiling'])} becomes {said[first]}, "
        f"{said[others[0]]}, and {said[others[1]]}.",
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
