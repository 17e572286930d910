"""The remarks that must stand beside a study's numbers, wherever those are shown.

They say what was done with a measured A2, how far the orbit's line can be trusted, what a scan
covered, whether the Moon or a planet may be hit, and where the band of the model's error fails.
They are plain strings, and not part of the page's template, because they also go below the
Markdown and LaTeX tables, or into the Python API's warnings. A function that returns a list
returns an empty one if it has nothing to say.
"""

import math
from collections.abc import Sequence

from ipbox.model.response import FEWEST_SKINS, TESTED_ECCENTRICITY, TESTED_FACTOR
from ipbox.model.settings import (
    AGREES,
    FAILED,
    UNCHECKED,
    Checked,
    OrbitSummary,
    Settings,
    overrides_orbit,
    slope_factors,
)
from ipbox.orbit.records import EARTH_RADIUS_KM
from ipbox.report.formats import length
from ipbox.results.findings import Coverage

MOST_NAMED_IMPACTS = 5  # a note only counts any further ones
LEAST_NAMED_SHARE = 0.01  # of the total; an unchecked keyhole with less is only counted
NEGLIGIBLE_SMALL_SHARE = 1e-3  # a lesser share of small bodies is not worth a sentence


def has_unused_a2(settings: Settings) -> bool:
    """Return whether the orbit file measures A2, and the config uses no measurement.

    `evidence: none` is no excuse. It may be left from a config for an earlier orbit file.
    """
    is_measured = "solution" in settings and bool(settings["solution"]["measured"])
    return is_measured and isinstance(settings.get("evidence", "none"), str)


def evidence_notes(settings: Settings) -> list[str]:
    """Say on which measured A2 the bounds are conditioned, or that one was overlooked."""
    if has_unused_a2(settings):
        a2, sigma = settings["solution"]["measured"]
        return [
            f"The orbit file measures A2 = {a2:.4g} ± {sigma:.3g}, and the bounds do not use that. "
            "Write `evidence: orbit` to condition on it."
        ]
    evidence = settings.get("evidence", "none")
    if isinstance(evidence, str):
        return []
    notes = [
        f"Conditioned on the measured A2 = {evidence['a2']:.4g} ± {evidence['sigma']:.3g} "
        f"(1e-15 au/day^2), over members with at least {evidence['least_likelihood']:g} of the "
        "greatest likelihood."
    ]
    if overrides_orbit(settings):
        notes.append(
            "IP orbit is from that measurement too. The second estimate, keyholes.csv and the "
            "hazard by Sentry's conventions are of the orbit file alone."
        )
    return notes


def solution_notes(settings: Settings) -> list[str]:
    """Say how far the line that was derived from an orbit file can be trusted, if there is one."""
    if "solution" not in settings:
        return []
    solution = settings["solution"]
    notes = []
    if not solution.get("has_encounter", True):
        notes.append(
            "No close approach gives a line, so zeta stands for the lag along the orbit at the end "
            f"of {settings['encounter']['year']}."
        )
    if solution["slopes"]:
        notes.append(_slope_note(settings, solution))
    if settings["keyholes"]:
        notes.append(_second_estimate_note(solution.get("checks", [])))
    return notes


def _slope_note(settings: Settings, solution: OrbitSummary) -> str:
    """Say within what range the slope of a solution without A2 is known, and what came of that.

    If the range can change a keyhole's probability by 1%, either the family has gained a factor
    that covers it, or the bounds are withheld (`ipbox.inputs.derived.slope_cover`). So where there
    is no such factor and every keyhole has bounds, the note may say that the change is smaller.
    """
    least, most, _effect = solution["slopes"]
    encounter = settings["encounter"]
    note = (
        f"The solution has no A2, so its slope, {encounter['km_per_a2']:.3g}, is only known to lie "
        f"between {least:.3g} and {most:.3g}."
    )
    has_bounds = ["withheld" not in keyhole for keyhole in settings["keyholes"]]
    if "slope_factors" in encounter and any(has_bounds):
        note += " The bounds and the ceiling cover that range."
    elif has_bounds and all(has_bounds):
        note += " For a plausible drift, that changes no keyhole's probability by 1%."
    # There are no factors for a range of slopes that includes 0, or comes near it.
    if not slope_factors(encounter["km_per_a2"], [least, most]):
        note += " A scan's own range allows only for the stated slope."
    if arc := solution.get("arc"):
        first_date, last_date, source = arc
        if source == "estimated":
            note += (
                f" Its observations are taken to run from {first_date} to {last_date}; if you know "
                "them, give encounter.observed."
            )
    return note


def _second_estimate_note(checks: list[Checked]) -> str:
    """Say how many keyholes the second estimate confirmed, and which it left unchecked.

    A keyhole that failed its check is not named here: its bounds are withheld, and the result
    table says why. Of the unchecked ones, those with less than LEAST_NAMED_SHARE of the summed
    `ip_orbit` are only counted.
    """
    if not checks:
        return "The keyholes are unchecked: only those of a scan get a second estimate."
    agreeing = sum(check["verdict"] == AGREES for check in checks)
    note = (
        f"For {agreeing} of {len(checks)} keyholes, a second estimate from the whole "
        "covariance agrees with the line's to 3%."
    )
    with_ip = [(check, ip) for check in checks if (ip := check["ip_orbit"]) is not None]
    least_ip = LEAST_NAMED_SHARE * sum(ip for _, ip in with_ip)
    unchecked = [(check, ip) for check, ip in with_ip if check["verdict"] == UNCHECKED]
    named = [f"{check['name']} ({check['note']})" for check, ip in unchecked if ip >= least_ip]
    if named:
        note += f" Unchecked: {_short_list(named)}."
    if unnamed := len(unchecked) - len(named):
        note += f" Unchecked, with under 1% of the total each: {unnamed}."
    return note


def _short_list(impacts: list[str]) -> str:
    """Join the first few descriptions of impacts with semicolons, and count the others."""
    text = "; ".join(impacts[:MOST_NAMED_IMPACTS])
    further = len(impacts) - MOST_NAMED_IMPACTS
    return f"{text}; and {further} more" if further > 0 else text


def moon_notes(settings: Settings) -> list[str]:
    """Say when the asteroid may hit the Moon, with the likeliest impact first."""
    impacts = settings["solution"].get("moon") if "solution" in settings else None
    if not impacts:
        return []
    descriptions = [
        _describe_moon_impact(impact, settings.get("as_of", ""))
        for impact in likeliest_first(impacts)
    ]
    return [
        "It may hit the Moon, with a probability from the orbit alone of "
        f"{_short_list(descriptions)}. That is in moon.csv, and its bounds in answer.csv. It is no "
        "part of the total."
    ]


def likeliest_first(impacts: Sequence[Checked]) -> list[Checked]:
    """Sort impacts by their probability: the line's, or else the second estimate.

    An impact with neither counts as certain, so that a short list does not drop it.
    """

    def probability(impact: Checked) -> float:
        """Return the probability by which one impact is ranked."""
        estimates = impact["ip_orbit"], impact["ip_covariance"]
        return next((ip for ip in estimates if ip is not None), 1.0)

    return sorted(impacts, key=probability, reverse=True)


def _describe_moon_impact(impact: Checked, as_of: str) -> str:
    """Word an impact on the Moon: its probability and date, or why its second estimate failed.

    `as_of` is the study's present as an ISO date. If it is empty, no impact lies in the past.
    """
    if impact["verdict"] in FAILED:
        return f"{impact['name']}: {impact['note']}"
    unchecked = " (unchecked)" if impact["verdict"] == UNCHECKED else ""
    past = " (in the past)" if impact["date"] < as_of else ""
    return f"{impact['ip_orbit']:.3g} on {impact['name']}{unchecked}{past}"


def planet_notes(scan: Coverage, as_of: str) -> list[str]:
    """Return a note for each impact on the Sun or another planet that the scan met.

    `as_of` is the study's present as an ISO date. If it is empty, no impact lies in the past.
    """
    return [
        f"It may {'have hit' if impact.date < as_of else 'hit'} {impact.body} on {impact.date}, "
        f"with a probability from the orbit alone of {impact.ip_orbit_least:.2e} to "
        f"{impact.ip_orbit_most:.2e}. That is in planets.csv, and no part of the total."
        for impact in scan.planets
    ]


def coverage_note(scan: Coverage) -> str:
    """Say what the scan looked for: its range on the line, its last year and its least width."""
    decimals = 0 if scan.high_km - scan.low_km >= 10 else 3
    return (
        f"The scan covered {scan.low_km:,.{decimals}f} to {scan.high_km:,.{decimals}f} km on the "
        f"line ({scan.low_sigma:+.1f} to {scan.high_sigma:+.1f} sigma of the solution), "
        f"impacts up to {scan.scan_until}, and keyholes from {length(scan.narrowest_m)} "
        f"wide where the probability is densest. An impact comes within {EARTH_RADIUS_KM} km of "
        "the Earth's centre."
    )


def small_body_notes(small_share: float) -> list[str]:
    """Warn that `ip_model_error` by itself does not cover small bodies, if there are enough.

    `small_share` is the greatest probability, under any member, that the body is fewer than
    FEWEST_SKINS of its seasonal thermal skin depths across.
    """
    if small_share <= NEGLIGIBLE_SMALL_SHARE:
        return []
    percent = math.ceil(1000 * small_share) / 10  # rounded up, since it is an upper limit
    return [
        f"Up to {percent:g}% of a member's bodies are under {FEWEST_SKINS:g} of their seasonal "
        "thermal skin depths across. Only ip_at_most covers those."
    ]


def band_failures(factor: float, eccentricity: float) -> list[str]:
    """Return a warning for each way in which a study lies outside what its band was tested for.

    The band is the range of drifts that allows for the model's error (docs/physics.md). Outside
    those conditions, the true drift may lie outside it. `factor` is the config's `model_error`, by
    which the band lets each term of the drift be wrong, and `eccentricity` that of the orbit.
    """
    failures = []
    if eccentricity > TESTED_ECCENTRICITY:
        failures.append(
            "The band of the model's error passed its tests only up to an eccentricity of "
            f"{TESTED_ECCENTRICITY:g}, and this orbit has {eccentricity:g}."
        )
    if factor < TESTED_FACTOR:
        failures.append(
            f"With model_error below {TESTED_FACTOR:g}, the band does not hold every solution of "
            "the heat equation, even for a smooth sphere."
        )
    return failures
