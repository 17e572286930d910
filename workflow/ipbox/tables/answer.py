"""The answer in plain sentences, for summary.html. Each is read off the result tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ipbox.bounds.invariants import NEGLIGIBLE_IP
from ipbox.model.physics import SLOPE_FACTOR
from ipbox.storage.csv_files import Row, distinct, where
from ipbox.storage.names import TOTAL
from ipbox.tables.ceilings import (
    PAPERS_MODEL,
    SAME,
    Headline,
    band_failures,
    costliest,
    headlines,
    joined,
    meaning,
    unfound_pair,
    verdict,
    with_seasons,
)
from ipbox.tables.completeness import has_estimate, nothing_found, scan_limits
from ipbox.tables.labels import MEASUREMENTS
from ipbox.tables.results import MINOR_NOTE, NO_BOUNDS, WITHHELD, with_bounds
from ipbox.tables.selection import ranked
from ipbox.tables.summary import figure, rounded_up, shown
from ipbox.tables.units import megatons

HELPS = 0.9  # a measurement must leave less than this share of the maximum
DOMINANT = 0.9  # of the total's maximum


@dataclass(frozen=True)
class Findings:
    """The rows of a study's tables. Those that it does not have are empty."""

    results: Sequence[Row]
    assumptions: Sequence[Row]
    sensitivity: Sequence[Row]
    risk: Sequence[Row]
    scan: Row | None
    eccentricity: float
    elsewhere: Sequence[str] = ()  # what must be said of impacts on other bodies

    @property
    def whole(self) -> Row:
        """The first case's row for all keyholes together, with the columns of both tables."""
        return where(joined(self.results, self.assumptions), keyhole=ranked(self.results)[0])[0]

    @property
    def is_bounded(self) -> bool:
        return bool(self.results) and self.whole["ip_max_status"] != WITHHELD

    def headlines(self, row: Row) -> list[Headline]:
        if self.scan and has_estimate(self.scan):
            return headlines(row, self.scan["ip_unfound"])
        return headlines(row)

    @property
    def band_failures(self) -> list[str]:
        """In any case of the study."""
        rows = [row for row in self.assumptions if figure(row["ip_model_error"])]
        if not rows:
            return []
        small_share = max(row["small_body_share"] for row in rows)
        return band_failures(small_share, rows[0]["model_error"], self.eccentricity)


def _value(row: Row, column: str) -> str:
    return shown(row, column).removesuffix(" †")


def _without_bounds(found: Findings) -> list[str]:
    rows = where(found.results, case=found.whole["case"])
    first = next(row for row in rows if row["ip_max_status"] == WITHHELD)
    why = first["note"].removeprefix(f"{NO_BOUNDS}: ")
    sentences = [f"No bound on the whole risk can be given. For {first['keyhole']}, {why}."]
    known = (found.whole[key] for key in ("ip_orbit", "ip_covariance"))
    if (orbit := next(filter(math.isfinite, known), None)) is not None:
        sentences.append(f"From the orbit alone, the impact probability is {orbit:.2e}.")
    if with_bounds(rows):
        sentences.append("The table has bounds for the other keyholes.")
    return sentences


def _span(found: Findings) -> str:
    if not found.scan:
        return "through the given keyholes"
    among = "" if has_estimate(found.scan) else " through the keyholes found"
    return f"up to the end of {found.scan['scan_until']:.0f}{among}"


def lead(found: Findings) -> str:
    """The words before the two ceilings."""
    cases = distinct(found.results, "case")
    case = f", in the case “{found.whole['case']}”," if len(cases) > 1 else ""
    verb = "is estimated to be" if has_estimate(found.scan) else "is"
    return f"The probability of an impact {_span(found)}{case} {verb} at most"


def unfound_part(found: Findings) -> list[str]:
    """How much of the two headlines is not a ceiling."""
    if not (found.scan and has_estimate(found.scan)):
        return []
    first, second = map(rounded_up, unfound_pair(found.whole, found.scan["ip_unfound"]))
    return [
        f"Of these, {first} and {second} are an estimate for keyholes that the scan did not find, "
        f"each under {found.scan['least_probability']:.1e}. The rest is the listed keyholes' "
        "ceiling."
    ]


def how_high(found: Findings) -> list[str]:
    """What follows the two ceilings, or stands for them."""
    if found.scan and not found.results:
        return nothing_found(found.scan)
    if not found.is_bounded:
        return _without_bounds(found)
    whole, rows = found.whole, joined(found.results, found.assumptions)
    limits = (
        ", but this study meets a limit of the model (see below)" if found.band_failures else ""
    )
    sentences = [
        *unfound_part(found),
        *verdict(whole, not found.band_failures),
        f"Both ceilings hold for every distribution in the assumed families{limits}.",
        meaning(whole),
        f"Under the paper's model, the worst distribution found gives {_value(whole, 'ip_max')}, "
        f"and the reference {_value(whole, 'ip_reference')}.",
        *with_seasons(whole),
    ]
    widest = max(where(rows, keyhole=whole["keyhole"]), key=lambda row: row["ip_model_error"])
    if widest["ip_model_error"] > whole["ip_model_error"] or widest["ip_max"] > whole["ip_ceiling"]:
        both = " and ".join(own.number for own in found.headlines(widest))
        sentences.append(f"The case “{widest['case']}” allows {both}.")
    if whole["keyhole"] == TOTAL and whole["ip_max"]:
        own = where(found.results, case=whole["case"])
        (top,) = where(own, keyhole=ranked(own)[1])
        alone = (
            "nearly all of the maximum"
            if top["ip_max"] > DOMINANT * whole["ip_max"]
            else _value(top, "ip_max")
        )
        sentences.append(
            f"Of the {len(own) - 1} keyholes, {top['keyhole']} alone can give {alone} "
            f"{PAPERS_MODEL}."
        )
    return sentences


def what_costs(found: Findings) -> list[str]:
    whole = found.whole
    sentences = costliest(whole)
    if whole["ip_any_shape"] < whole["ip_ceiling"]:
        sentences.append("Here that argument is the sharper one, and it covers the families too.")
    (note,) = distinct(where(found.assumptions, keyhole=whole["keyhole"])[:1], "note")
    return [*sentences, f"With any dependence, {note}."] if note else sentences


def _orbit_decides(whole: Row) -> bool:
    highest = max(whole["ip_ceiling"], whole["ip_model_error"])
    return bool(highest / SAME < whole["ip_orbit"] < SAME * whole["ip_min"])


def what_decides(found: Findings) -> list[str]:
    whole = found.whole
    low, high, orbit = _value(whole, "ip_min"), _value(whole, "ip_max"), whole["ip_orbit"]
    low = "next to nothing" if 0 < whole["ip_min"] < NEGLIGIBLE_IP else low
    if _orbit_decides(whole):
        return [
            f"The orbit. By itself it gives {orbit:.2e}, and {PAPERS_MODEL} the physical "
            f"properties only move that between {low} and {high}."
        ]
    if whole["ip_max"] < SAME * whole["ip_min"]:
        sentences = [
            "Under the paper's model, the choice among the distributions hardly matters: they "
            f"give {low} to {high}."
        ]
    else:
        sentences = [
            "The physics. The asteroid's properties set its Yarkovsky drift, and "
            f"{PAPERS_MODEL} their distributions give anything from {low} to {high}."
        ]
    if math.isfinite(orbit):
        sentences.append(f"The astrometry alone, with no physical model, gives {orbit:.2e}.")
    return sentences


def what_helps(found: Findings) -> list[str]:
    whole = found.whole
    if _orbit_decides(whole):
        return ["More astrometry. No physical measurement would change the probability much."]
    rows = [
        r for r in where(found.sensitivity, keyhole=whole["keyhole"]) if r["ip_max_ratio"] < HELPS
    ]
    if not rows:
        return [
            "Under the paper's model, no one variable at its reference distribution would lower "
            "the maximum by a tenth."
        ]
    best, *others = sorted(rows, key=lambda row: row["ip_max_ratio"])
    known = "estimate" if best["fixed"] == SLOPE_FACTOR else "reference distribution"
    sentences = [
        f"That of {MEASUREMENTS[best['fixed']]}. If it confirmed the {known}, the maximum "
        f"{PAPERS_MODEL} would fall to {_value(best, 'ip_max')}."
    ]
    return sentences + [
        f"Next comes {MEASUREMENTS[row['fixed']]}, with {_value(row, 'ip_max')}."
        for row in others[:1]
    ]


def how_hazardous(found: Findings) -> list[str]:
    """Palermo values add up as powers of ten."""
    rated = [row for row in found.risk if math.isfinite(row["palermo_orbit"])]
    bounded = [row for row in found.risk if math.isfinite(row["palermo_max"])]
    sentences = []
    if rated:
        cumulative = math.log10(sum(10 ** row["palermo_orbit"] for row in rated))
        sentences.append(
            f"By Sentry's conventions the energy is {megatons(rated[0]['energy_mt'])} Mt, and the "
            f"cumulative Palermo value {cumulative:.2f}, counted from {rated[0]['as_of']}."
        )
    if bounded:
        worst = max(bounded, key=lambda row: row["palermo_max"])
        sentences.append(
            f"Over the families and {PAPERS_MODEL}, {worst['keyhole']} alone can reach "
            f"{worst['palermo_max']:.2f}, with impactors of {megatons(worst['energy_max_mt'])} Mt."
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
    if minor := distinct((row for row in found.results if MINOR_NOTE in row["note"]), "keyhole"):
        sentences.append(
            f"A check by samples of the {len(minor)} minor keyholes. The total includes them."
        )
    return sentences


def sections(found: Findings) -> dict[str, list[str]]:
    """Each question, and its sentences."""
    answers = {"How high could the risk be?": [*how_high(found), *found.elsewhere]}
    if found.is_bounded and found.whole["ip_model_error"] > 0:
        answers["Which assumption costs most?"] = what_costs(found)
    if found.results and found.whole["ip_max"] > NEGLIGIBLE_IP:
        answers["What decides it?"] = what_decides(found)
        answers["Which measurement would help most?"] = what_helps(found)
    if hazardous := how_hazardous(found):
        answers["How great is the hazard?"] = hazardous
    return answers
