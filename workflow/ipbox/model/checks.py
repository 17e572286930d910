"""What the second estimate makes of a keyhole, and the one place that puts that into words."""

from enum import StrEnum
from typing import NotRequired, TypedDict

FARTHEST_SIGMA = 6.0  # beyond it, the least change of a sd changes a probability by many percent


class Verdict(StrEnum):
    AGREES = "agrees"
    UNCHECKED = "unchecked"
    DIFFERS = "differs"
    OFF_LINE = "off the line"
    POOR_LINE = "poor line"  # unchecked, on a line that is known not to hold for every impact


AGREES, UNCHECKED, DIFFERS, OFF_LINE, POOR_LINE = Verdict
FAILED = DIFFERS, OFF_LINE, POOR_LINE  # such a keyhole gets no bounds


class Doubt(StrEnum):
    """Why a keyhole is unchecked."""

    MINOR = "minor"
    NOT_SCANNED = "not scanned"
    NO_COVARIANCE = "no covariance"
    NO_APPROACH = "no approach"
    FAR = "far"
    CURVED = "curved"
    NOT_CONVERGED = "not converged"


class Checked(TypedDict):
    """An impact's probability under the solution's Gaussian, computed twice."""

    name: str
    ip_orbit: float | None  # along the line; None where that cannot be trusted
    ip_covariance: float | None
    note: str  # for readers only
    verdict: NotRequired[Verdict]  # a scenario that ipbox 1.2 or earlier stored has none of these
    date: NotRequired[str]
    km_per_a2: NotRequired[float | None]  # the slope that this impact itself shows


DOUBTS = {
    Doubt.MINOR: "it holds under 1% of the total",
    Doubt.NOT_SCANNED: "only a scanned keyhole gets a second estimate",
    Doubt.NO_COVARIANCE: "its line was stored without the covariance; delete orbit/line.json",
    Doubt.NO_APPROACH: "propagated again in full, its orbit has no such approach",
    Doubt.FAR: f"it lies beyond {FARTHEST_SIGMA:g} sigma of the solution",
    Doubt.CURVED: "its path across the disc is too curved to be linearised",
    Doubt.NOT_CONVERGED: "the search for its likeliest orbit did not converge",
}


def reason(verdict: Verdict, doubt: Doubt | None, on_line: float, second: float | None) -> str:
    """Empty where the two estimates agree."""
    if verdict == DIFFERS and second is None:
        failure = "which fails to first order; no second estimate converged"
        return f"the line gives {on_line:.3g}, {failure}"
    if verdict == DIFFERS:
        return f"the line gives {on_line:.3g}, but the whole covariance {second:.3g}"
    if verdict == OFF_LINE:
        found = (
            "may allow it; that search did not converge"
            if second is None
            else f"gives {second:.3g}"
        )
        return f"the line passes it by, but the whole covariance {found}"
    why = DOUBTS[doubt] if doubt else ""
    return (
        f"the line misses part of the orbit's later uncertainty, and {why}"
        if verdict == POOR_LINE
        else why
    )


def remedy(better_year: int | None) -> str:
    return f"encounter.year: {better_year} should hold" if better_year else "no line holds for it"
