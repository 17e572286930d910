"""The result table as readers see it: in the terminal, on the page, and as the paper's Table 3."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

from ipbox.report.formats import length, position
from ipbox.report.render import Figure, Table, WithUnit
from ipbox.report.rows import WITHHELD, why_withheld
from ipbox.results.audit import CLOSED, CONFIRMED, NEGLIGIBLE, OPEN, UNDERFLOW, UNRESOLVED, ZERO
from ipbox.results.findings import Bounds, Estimate, Result

PLACE = WithUnit("Width", "Width (m)"), WithUnit("Position", "Position (km)")
FROM_ORBIT = "IP orbit", "IP covariance"


def figure(value: Any, form: str = ".6g") -> Figure:
    """A missing value is an empty cell."""
    return Figure("" if value is None or value != value else format(value, form))


def plain(own: Estimate) -> str:
    """Three digits at most, and fewer for one that is not confirmed."""
    if own.status == ZERO:
        return "0"
    if own.status == UNDERFLOW:
        return f"<{own.error:.0e}"
    if own.status == UNRESOLVED and own.error > own.value:
        return f"<{own.value + own.error:.0e}"
    return f"{own.value:.1e}" if own.status == UNRESOLVED else f"{own.value:.2e}"


def shown(own: Estimate | None) -> Figure:
    """In a table, with its mark."""
    if own is None:
        return Figure("")
    return Figure(f"{plain(own)} †" if own.status == UNRESOLVED else plain(own))


def rounded_up(ceiling: float | None) -> Figure:
    """So that it is still a ceiling."""
    if ceiling is None:
        return Figure("")
    upwards = Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(float(ceiling)))
    return Figure(f"{float(upwards):.2e}" if upwards else "0")


def _legend(results: Sequence[Result]) -> list[str]:
    """Each sentence, with the fact that calls for it."""
    if not (bounds := [own.bounds for own in results if own.bounds]):
        return []
    estimates = [one for own in bounds for one in (own.reference, own.least, own.most)]
    errors = [own.error / own.value for own in estimates if own.status == CONFIRMED]
    statuses, gaps = {own.status for own in estimates}, {own.gap for own in bounds}
    which = "each value" if statuses <= {CONFIRMED, ZERO, UNDERFLOW} else "each confirmed value"
    sentences = {
        f"Standard errors are at most {100 * max([*errors, 1e-5]):.2g}% of {which}.": errors,
        "† From one estimator alone: the other cannot resolve this value "
        "(see audit.csv).": UNRESOLVED in statuses,
        "0: under the paper's model and that distribution, the keyhole is out of reach.": ZERO
        in statuses,
        "IP max. is the best member found; under the paper's model, no member of the family "
        "exceeds IP ceiling, in which the lattice's error is estimated.": True,
        "* A minor keyhole: from the quadrature alone, with a ceiling that is valid but not "
        "tightened. Raise search.keyholes to include it.": any(own.is_minor for own in bounds),
        "‡ The gap is open: the maximum lies between this value and the ceiling, so only the "
        "ceiling is a bound. A larger ceiling.budget may close it.": OPEN in gaps,
        "‡ The paper's model leaves less than 1e-20, so the gap was left open.": NEGLIGIBLE in gaps,
        "total: any of the keyholes under one shared distribution, not a sum of bounds.": any(
            own.is_total and own.bounds for own in results
        ),
        "§ Decided by least_likelihood: the evidence only just allows this member.": any(
            own.at_cut for own in bounds
        ),
        "The evidence rules out the reference, or only just allows it, so it may lie outside the "
        "bounds.": not all(own.is_reference_kept for own in bounds),
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def _reasons(results: Sequence[Result]) -> list[str]:
    """Why bounds are withheld; each reason once."""
    names: dict[str, dict[str, None]] = {}
    for own in results:
        if not own.bounds:
            names.setdefault(why_withheld(own), {})[own.keyhole] = None
    return [f"No bounds for {', '.join(own)}: {why}." for why, own in names.items()]


def _bounds(own: Bounds | None) -> list[str]:
    if own is None:
        return [WITHHELD, *[Figure("")] * 3]
    least, most = (" §" if which in own.at_cut else "" for which in ("min", "max"))
    most += "" if own.gap == CLOSED else " ‡"
    marked = Figure(shown(own.least) + least), Figure(shown(own.most) + most)
    return [shown(own.reference), *marked, rounded_up(own.ceiling)]


def _from_orbit(value: float | None) -> Figure:
    """A Gaussian's tail is never 0, but it can be too small to represent."""
    return Figure("<1e-290") if value == 0 else figure(value, ".2e")


def name_and_place(own: Result) -> list[str]:
    name = own.keyhole + (" *" if own.bounds and own.bounds.is_minor else "")
    if own.place is None:
        return [name, own.case, Figure(""), Figure("")]
    width_m, km = own.place.width_m, own.place.position_km
    width = WithUnit(length(width_m), figure(width_m))
    return [name, own.case, width, WithUnit(position(km, width_m), figure(round(km, 5), ".10g"))]


def result_table(results: Sequence[Result], notes: Sequence[str] = ()) -> Table:
    """The second ceiling and the orbit's probabilities get a column if any result has them."""
    optional = {
        "With model error": [
            rounded_up(own.ladder.model_error if own.ladder else None) for own in results
        ],
        FROM_ORBIT[0]: [_from_orbit(own.ip_orbit) for own in results],
        FROM_ORBIT[1]: [_from_orbit(own.ip_covariance) for own in results],
    }
    columns = {title: cells for title, cells in optional.items() if any(cells)}
    said = [*_legend(results), *_reasons(results)]
    if set(FROM_ORBIT) & set(columns):
        said.append("IP orbit is from the astrometry alone, with no physical model.")
    if past := list(dict.fromkeys(own.keyhole for own in results if own.past and not own.is_total)):
        said.append(f"In the past, before the config's as_of: {', '.join(past)}.")
    return Table(
        "Impact probability (IP): its reference value and its bounds over the family.",
        ["Keyhole", "Case", *PLACE, "IP ref.", "IP min.", "IP max.", "IP ceiling", *columns],
        [
            [*name_and_place(own), *_bounds(own.bounds), *(cells[i] for cells in columns.values())]
            for i, own in enumerate(results)
        ],
        [*said, *notes],
        most_columns=10,
    )
