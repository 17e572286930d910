"""What must be said of the orbit's part: its line, its slope, its checks, and the Moon."""

from ipbox.inputs.derived import slope_factors
from ipbox.model.settings import Checked, OrbitSummary, Settings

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
    if "slope_factors" in encounter:
        note += " The bounds and the ceiling cover that range."
    elif settings["keyholes"] and not any("withheld" in own for own in settings["keyholes"]):
        note += " That changes no keyhole's probability by 1%."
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
    agreeing = [own for own in checks if not own["note"]]
    least = LEAST_SHARE * sum(own["ip_orbit"] or 0 for own in checks)
    unchecked = [own for own in checks if own["note"] and own["ip_orbit"] is not None]
    named = [f"{c['name']} ({c['note']})" for c in unchecked if (c["ip_orbit"] or 0) >= least]
    note = (
        f"For {len(agreeing)} of {len(checks)} keyholes, a second estimate from the whole "
        "covariance agrees with IP orbit to 3%."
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
        if impact["ip_orbit"] is None:
            return f"{impact['name']}: {impact['note']}"
        return f"{impact['ip_orbit']:.3g} on {impact['name']}" + (
            " (unchecked)" if impact["note"] else ""
        )

    ordered = sorted(impacts, key=lambda own: -(own["ip_orbit"] or own["ip_covariance"] or 0))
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
    return notes + moon_notes(settings)
