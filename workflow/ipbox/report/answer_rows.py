"""The rows of answer.csv, and the remarks that must go with a headline wherever it is shown."""

from ipbox.report.formats import VARIABLE_WORDS
from ipbox.results.findings import Answer, Body, Coverage
from ipbox.storage.files import Row

BAND_PASSED = (
    "a direct estimate passed the ceiling over the band, through the body's finite size or through "
    "correlated samples, so the ceiling for any drift was taken"
)
UNCOVERED_REFERENCE = (
    "The reference lies outside the study's ranges, or fits the measured drift too poorly to "
    "count, so “at most” does not cover it."
)
NO_UNFOUND = "keyholes that the scan missed are not counted; to estimate them, run with --forceall"
UNRESOLVED_DIRECT = "ip_direct is unresolved: too few of its draws come near a keyhole"
NOISE_ERRORS = 3  # by fewer standard errors, an estimate may pass a ceiling that covers it
DEEPER_FACTOR = 10  # by which the advice deepens a scan


def scan_advice(answer: Answer, scan: Coverage | None) -> str:
    """Say what to run if the allowances for a scan make up most of the headline, and else nothing.

    The advice addresses the greater of the two. A deeper scan is told to keep its range, since only
    `auto` would choose so wide a one by itself.
    """
    ceiling = answer.ceiling
    if not (scan and ceiling and ceiling.is_mostly_unlisted):
        return ""
    if not (ceiling.unfound and scan.least_probability) or ceiling.unfound < ceiling.unlisted / 2:
        return (
            "Most of it is for what may pass beyond the scan's range. To lower it, set keyholes: "
            "{least_probability: auto}, or if you have, a wider zeta_km."
        )
    depth = f"{scan.least_probability / DEEPER_FACTOR:.1e}"
    return (
        "Most of it is an estimate for impacts that the scan did not find. To lower it, set "
        f"keyholes: {{least_probability: {depth}, zeta_km: [{scan.low_km!r}, {scan.high_km!r}]}}."
    )


def answer_warnings(answer: Answer, scan: Coverage | None) -> list[str]:
    """Say what a headline does not cover here: a fold, correlated samples, or the reference."""
    ceiling, direct, warnings = answer.ceiling, answer.direct, []
    if ceiling and scan and scan.folds and answer.body == Body.EARTH:
        warnings.append(
            "Do not rely on these numbers. The possible orbits turn back close to the Earth on "
            f"{scan.folds[0]}. At such a fold, the drift can cause an impact that this study "
            "cannot see. That needs a Monte Carlo method which draws the drift too."
        )
    if not (ceiling and answer.keyholes):
        return warnings
    if answer.correlations:
        pair, *others = answer.correlations  # the strongest comes first
        first, second = (VARIABLE_WORDS[name].in_sentence for name in (pair.first, pair.second))
        further = f", as {'are other pairs' if others[1:] else 'is another pair'}" if others else ""
        treatment = (
            "“At most” holds for any drift, so it allows for that."
            if ceiling.is_for_any_drift
            else "The best estimate keeps that, but the ceilings take them as independent."
        )
        warnings.append(
            f"In {pair.file}, {first} and {second} are correlated "
            f"({pair.rank_correlation:+.2f}){further}. {treatment}"
        )
    if direct and direct.value - NOISE_ERRORS * direct.error > ceiling.at_most:
        warnings.append(UNCOVERED_REFERENCE)
    return warnings


def _answer_note(answer: Answer, scan: Coverage | None) -> str:
    """Return the caveats that an answer needs, joined into the text of its cell `note`."""
    if not answer.ceiling:
        return f"no bounds: {answer.reason}"
    notes = {
        "the scan found no keyhole": not answer.keyholes,
        BAND_PASSED: answer.is_band_passed,
        UNRESOLVED_DIRECT: answer.keyholes and not answer.direct,
        NO_UNFOUND: scan and answer.ceiling.unfound is None,
        f"ip_at_most: {scan_advice(answer, scan)}": scan_advice(answer, scan),
    }
    return "; ".join(
        [*(note for note, applies in notes.items() if applies), *answer_warnings(answer, scan)]
    )


def answer_row(answer: Answer, scan: Coverage | None) -> Row:
    """Return a row of answer.csv. Where a record is missing, `and` makes its cells None."""
    ceiling, direct, reached = answer.ceiling, answer.direct, answer.reached
    return {
        "body": str(answer.body),
        "case": answer.case,
        "ip_at_most": ceiling and ceiling.at_most,
        "ip_model_error": ceiling and ceiling.model_error,
        "ip_small_bodies": ceiling and ceiling.small_bodies,
        "ip_unfound": ceiling and ceiling.unfound,
        "ip_outside": ceiling and ceiling.outside,
        "ip_any_drift": ceiling and ceiling.any_drift,
        "ip_orbit": answer.ip_orbit,
        "ip_direct": direct and direct.value,
        "ip_reached": reached and reached.value,
        "ip_direct_error": direct and direct.error,
        "ip_reached_error": reached and reached.error,
        "ip_reached_drift": reached and str(reached.drift),
        "note": _answer_note(answer, scan),
    }
