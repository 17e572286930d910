"""What the tables say about a measured A2.

What must be said of the orbit's part: its line, its slope, its checks, and the Moon.
"""

from ipbox.inputs.derived import slope_factors
from ipbox.model.settings import (
    AGREES,
    FAILED,
    UNCHECKED,
    Checked,
    OrbitSummary,
    Settings,
    overrides_orbit,
)

UNUSED = "the orbit's measured A2 was not used; add `evidence: orbit` to condition on it"


def is_unused(settings: Settings) -> bool:
    """Whether an orbit file measures A2 and the config says nothing about it."""
    return (
        "evidence" not in settings
        and "solution" in settings
        and bool(settings["solution"]["measured"])
    )


def evidence_notes(settings: Settings) -> list[str]:
    if is_unused(settings):
        a2, sigma = settings["solution"]["measured"]
        return [
            f"The orbit file measures A2 = {a2:.4g} ± {sigma:.3g}, and the bounds do not use that. "
            "Add `evidence: orbit` to condition on it, or `evidence: none` to say that you mean it."
        ]
    if isinstance(given := settings.get("evidence", "none"), str):
        return []
    notes = [
        f"Conditioned on the measured A2 = {given['a2']:.4g} ± {given['sigma']:.3g} "
        f"(1e-15 au/day^2), over members with at least {given['least_likelihood']:g} of the "
        "greatest likelihood."
    ]
    if overrides_orbit(settings):
        notes.append(
            "IP orbit is from that measurement too. The second estimate, keyholes.csv and the "
            "hazard by Sentry's conventions are of the orbit file alone."
        )
    return notes


MOST_NAMED = 5
LEAST_SHARE = 0.01  # of the total; a keyhole with less is not named as unchecked


def _listed(items: list[str]) -> str:
    more = f"; and {len(items) - MOST_NAMED} more" if len(items) > MOST_NAMED else ""
    return "; ".join(items[:MOST_NAMED]) + more


def _slope(settings: Settings, solution: OrbitSummary) -> str:
    (least, most, _), encounter = solution["slopes"], settings["encounter"]
    note = (
        f"The solution has no A2, so its slope, {encounter['km_per_a2']:.3g}, is only known to lie "
        f"between {least:.3g} and {most:.3g}."
    )
    has_bounds = [("withheld" not in own) for own in settings["keyholes"]]
    if "slope_factors" in encounter and any(has_bounds):
        note += " The bounds and the ceiling cover that range."
    elif has_bounds and all(has_bounds):
        note += " For a plausible drift, that changes no keyhole's probability by 1%."
    if not slope_factors(encounter["km_per_a2"], [least, most]):
        note += " A scan's own range allows only for the stated slope."
    if (arc := solution.get("arc")) and arc[2] == "estimated":
        note += (
            f" Its observations are taken to run from {arc[0]} to {arc[1]}; if you know them, give "
            "encounter.observed."
        )
    return note


def _checks(checks: list[Checked]) -> list[str]:
    if not checks:
        return ["The keyholes are unchecked: only those of a scan get a second estimate."]
    agreeing = [own for own in checks if own["verdict"] == AGREES]
    known = [(own, ip) for own in checks if (ip := own["ip_orbit"]) is not None]
    least = LEAST_SHARE * sum(ip for _, ip in known)
    unchecked = [(own, ip) for own, ip in known if own["verdict"] == UNCHECKED]
    named = [f"{own['name']} ({own['note']})" for own, ip in unchecked if ip >= least]
    note = (
        f"For {len(agreeing)} of {len(checks)} keyholes, a second estimate from the whole "
        "covariance agrees with the line's to 3%."
    )
    if named:
        note += f" Unchecked: {_listed(named)}."
    if minor := len(unchecked) - len(named):
        note += f" Unchecked, with under 1% of the total each: {minor}."
    return [note]


def moon_notes(settings: Settings) -> list[str]:
    if not (impacts := settings["solution"].get("moon") if "solution" in settings else None):
        return []

    def described(impact: Checked) -> str:
        if impact["verdict"] in FAILED:
            return f"{impact['name']}: {impact['note']}"
        unchecked = " (unchecked)" if impact["verdict"] == UNCHECKED else ""
        past = " (in the past)" if impact["date"] < settings.get("as_of", "") else ""
        return f"{impact['ip_orbit']:.3g} on {impact['name']}{unchecked}{past}"

    def rank(impact: Checked) -> float:
        """One whose probability is not known comes first."""
        known = (ip for ip in (impact["ip_orbit"], impact["ip_covariance"]) if ip is not None)
        return -next(known, 1.0)

    ordered = sorted(impacts, key=rank)
    return [
        f"It may hit the Moon, with a probability from the orbit alone of "
        f"{_listed(list(map(described, ordered)))}. That is in moon.csv, and no part of the total."
    ]


def solution_notes(settings: Settings) -> list[str]:
    if "solution" not in settings:
        return []
    solution, notes = settings["solution"], []
    if not solution.get("has_encounter", True):
        notes.append(
            "No close approach gives a line, so zeta stands for the lag along the orbit at the end "
            f"of {settings['encounter']['year']}."
        )
    if solution["slopes"]:
        notes.append(_slope(settings, solution))
    if settings["keyholes"]:
        notes += _checks(solution.get("checks", []))
    return notes
