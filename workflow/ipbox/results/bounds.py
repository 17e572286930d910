"""Each keyhole's result and its sensitivities, once their numbers have passed every check.

Beside each result, the ceilings that each do without one assumption, once they are in order.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ipbox.model.family import Model, Windows
from ipbox.model.settings import (
    DOUBTS,
    UNCHECKED,
    Doubt,
    Keyhole,
    Settings,
    Verdict,
    overrides_orbit,
)
from ipbox.quadrature.grid import hit_chance
from ipbox.results.audit import (
    Number,
    audit_row,
    breaches,
    gap,
    is_kept,
    number,
    ordered,
    require_agreement,
    require_order,
)
from ipbox.results.findings import (
    Bounds,
    Estimate,
    Ladder,
    Place,
    Result,
    Seasonal,
    Sensitivity,
    estimate_of,
)
from ipbox.results.records import (
    AssumptionsRecord,
    AuditRow,
    BoundsRecord,
    CeilingRecord,
    ReferenceRecord,
    SeasonalRecord,
)
from ipbox.search.records import SIGNS, Ceiling
from ipbox.storage.names import TOTAL


def audit_rows(
    references: Iterable[ReferenceRecord], bounds: Iterable[BoundsRecord]
) -> list[AuditRow]:
    """A row for each reported number. Raises AuditError if the two estimators disagree."""
    rows = [audit_row(record["keyhole"], "", "ip_reference", record) for record in references]
    for record in bounds:
        fixed = f" with {record['fixed']} fixed" if "fixed" in record else ""
        place = record["keyhole"], record["case"]
        rows += [audit_row(*place, f"ip_{which}{fixed}", record[which]) for which in SIGNS]
    require_agreement(rows)
    return rows


def require_consistency(
    settings: Settings,
    references: Iterable[ReferenceRecord],
    bounds: Iterable[BoundsRecord],
    ceilings: Iterable[CeilingRecord],
) -> None:
    """Raises AuditError if the numbers of a keyhole contradict each other."""
    model = Model.from_config(settings)
    cases = {case["name"]: model.fix(case["fixed"]) for case in settings["cases"]}
    families: dict[str, list[tuple[Model, BoundsRecord]]] = defaultdict(list)
    proved: dict[str, dict[str, Ceiling]] = defaultdict(dict)
    for record in bounds:
        family = cases[record["case"]].fix([record["fixed"]] if "fixed" in record else [])
        families[record["keyhole"]].append((family, record))
    for ceiling in ceilings:
        proved[ceiling["keyhole"]][ceiling["case"]] = ceiling
    for reference in references:
        name = reference["keyhole"]
        require_order(name, breaches(reference, families[name], proved[name]))


def orbit_probability(settings: Settings, model: Model, windows: Windows) -> float | None:
    """With no physical model: from the evidence, or else from the orbit solution's Gaussian."""
    solution, evidence = settings.get("solution"), model.evidence
    if evidence and (overrides_orbit(settings) or not solution):
        drift_km = model.km_per_a2 * evidence.a2
        sd_km = float(np.hypot(model.km_per_a2 * evidence.sigma, model.sigma_km))
    elif solution:
        drift_km, sd_km = solution["mean_km"] - model.origin_km, solution["sd_km"]
    else:
        return None
    return float(hit_chance(np.array(drift_km), windows, sd_km))


def _from_orbit(settings: Settings, model: Model, name: str, keyholes: list[Keyhole]) -> Result:
    """All that is the same in every case."""
    first = keyholes[0]
    place = Place(first["position_km"], first["width_m"]) if name != TOTAL else None
    ip_orbit = orbit_probability(settings, model, model.windows(keyholes))
    found = Result(name, "", place, None, ip_orbit=ip_orbit)
    if "solution" not in settings:
        return found
    known = {check["name"]: check for check in settings["solution"].get("checks", [])}
    if not known:
        return replace(found, verdict=UNCHECKED, reason=DOUBTS[Doubt.NOT_SCANNED])
    checks = [known[keyhole["name"]] for keyhole in keyholes]
    seconds = [c["ip_covariance"] for c in checks if c["ip_covariance"] is not None]
    has_failed = any(check["ip_orbit"] is None for check in checks)
    # The second estimate is of the file's Gaussian, so it is none of another measurement's value.
    has_second = len(seconds) == len(checks) and (has_failed or not overrides_orbit(settings))
    return replace(
        found,
        ip_orbit=None if has_failed else ip_orbit,
        ip_covariance=min(sum(seconds), 1.0) if has_second else None,
        verdict=Verdict(checks[0]["verdict"]) if place else None,
        reason=checks[0]["note"] if place else "",
        past=tuple(check["name"] for check in checks if check["date"] < settings.get("as_of", "")),
    )


def _bounds(
    model: Model, reference: ReferenceRecord, record: BoundsRecord, ceiling: CeilingRecord
) -> Bounds:
    ends = {which: estimate_of(record[which]) for which in SIGNS}
    # Where the ceiling is exact, the samples' noise can lift the maximum just above it.
    top = max(ceiling["value"], ends["max"].value)
    return Bounds(
        estimate_of(reference),
        ends["min"],
        ends["max"],
        top,
        gap(record["max"], top),
        is_minor="fresh" not in record["max"],
        # A value of 0 cannot be passed, wherever the cut lies.
        at_cut=tuple(w for w in SIGNS if ends[w].value and not is_kept(model, record[w])),
        is_reference_kept=is_kept(model, reference),
    )


def keyhole_results(
    settings: Settings,
    references: Iterable[ReferenceRecord],
    bounds: Iterable[BoundsRecord],
    ceilings: Iterable[CeilingRecord],
) -> list[Result]:
    """One for each keyhole and case, and for the total; also where the bounds are withheld."""
    model, keyholes = Model.from_config(settings), settings["keyholes"]
    reference = {record["keyhole"]: record for record in references}
    extremes = {(record["keyhole"], record["case"]): record for record in bounds}
    tops = {(record["keyhole"], record["case"]): record for record in ceilings}
    unions = {keyhole["name"]: [keyhole] for keyhole in keyholes}
    if len(keyholes) > 1:
        unions[TOTAL] = keyholes
    found = []
    for name, own in unions.items():
        common = _from_orbit(settings, model, name, own)
        for case in (case["name"] for case in settings["cases"]):
            if any("withheld" in keyhole for keyhole in own):
                why = "" if common.is_total else own[0]["withheld"]
                found.append(replace(common, case=case, reason=why))
            else:
                numbers = _bounds(model, reference[name], extremes[name, case], tops[name, case])
                found.append(replace(common, case=case, bounds=numbers))
    return found


def sensitivities(
    settings: Settings, fixed: Iterable[BoundsRecord], unfixed: Sequence[Result]
) -> list[Sensitivity]:
    family = Model.from_config(settings).fix(settings["cases"][0]["fixed"])
    maxima = {(own.keyhole, own.case): own.bounds.most.value for own in unfixed if own.bounds}
    found = []
    for record in fixed:
        place, name = (record["keyhole"], record["case"]), record["fixed"]
        least, most = (estimate_of(record[which]) for which in SIGNS)
        share = most.value / maxima[place] if maxima[place] else None
        found.append(
            Sensitivity(*place, name, least, most, share, family.holds(family.fix([name])))
        )
    return found


RUNGS = ("ip_any_shape", "ip_any_dependence")
SEASONAL = ("ip_reference_seasonal", "ip_max_seasonal")
NEAR_ONE = 0.5


def above_maxima(
    maxima: list[Number], ceiling: float, keyhole: str, label: str = "ip_model_error"
) -> float:
    """The ceiling. Raises AuditError if one of the maxima exceeds it beyond its error."""
    top = Number(label, ceiling)
    require_order(keyhole, [line for maximum in maxima for line in ordered(maximum, top)])
    # Where a ceiling is exact, the samples' noise can lift a maximum just above it.
    return max(ceiling, *(maximum.value for maximum in maxima))


def ladder(maximum: Number, shape: float, dependence: float, keyhole: str) -> tuple[float, float]:
    """Likewise for these two, of which the second covers the first."""
    return (
        above_maxima([maximum], shape, keyhole, RUNGS[0]),
        above_maxima([maximum, Number(RUNGS[0], shape)], dependence, keyhole, RUNGS[1]),
    )


def seasonal_audit_rows(records: Iterable[SeasonalRecord]) -> list[AuditRow]:
    """Raises AuditError if the two estimators disagree."""
    rows = []
    for record in records:
        name, maxima = record["keyhole"], record["maxima"].items()
        rows.append(audit_row(name, "", SEASONAL[0], record["reference"]))
        rows += [audit_row(name, case, SEASONAL[1], most) for case, most in maxima if most]
    require_agreement(rows)
    return rows


def _ladder(most: Estimate, record: AssumptionsRecord, both: SeasonalRecord | None) -> Ladder:
    name, case, seasonal = record["keyhole"], record["case"], None
    maxima = [Number(f"ip_max of {case}", most.value, most.error)]
    if both:
        own = both["maxima"][case]
        seasonal = Seasonal(estimate_of(both["reference"]), estimate_of(own) if own else None)
        maxima += [number(f"ip_max_seasonal of {case}", own)] if own else []
    shape, dependence = ladder(maxima[0], record["ip_any_shape"], record["ip_any_dependence"], name)
    return Ladder(
        shape,
        dependence,
        above_maxima(maxima, record["ip_model_error"], name),
        record["model_error"],
        record["small_body_share"],
        is_aimable=dependence > max(NEAR_ONE, 2 * most.value),
        seasonal=seasonal,
    )


def with_ladders(
    results: Iterable[Result], records: Iterable[AssumptionsRecord], seasonal: list[SeasonalRecord]
) -> list[Result]:
    """A result whose bounds are withheld gets none."""
    seasonal_audit_rows(seasonal)
    found = {(record["keyhole"], record["case"]): record for record in records}
    by_name = {record["keyhole"]: record for record in seasonal}
    return [
        replace(
            own,
            ladder=_ladder(own.bounds.most, found[own.keyhole, own.case], by_name.get(own.keyhole)),
        )
        if own.bounds
        else own
        for own in results
    ]
