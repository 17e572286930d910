"""What the tables say about a measured A2."""

from ipbox.model.settings import Settings, overrides_orbit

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
