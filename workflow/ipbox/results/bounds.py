"""Join the stored records into each keyhole's result, once their numbers have passed every check.

Separate jobs store a keyhole's reference probability, its bounds and its ceilings. The functions
here run in the order in which the tables need them: `audit_rows` and `require_consistency` check
those records, and `keyhole_results` makes a `Result` of them. ladders.py then adds the ceilings
that each do without one assumption.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ipbox.model.family import Model, Windows, hit_chance
from ipbox.model.settings import (
    DOUBTS,
    UNCHECKED,
    Doubt,
    Keyhole,
    Settings,
    Verdict,
    overrides_orbit,
)
from ipbox.results import totals
from ipbox.results.audit import (
    AuditRow,
    audit_row,
    breaches,
    fixed_suffix,
    gap,
    is_clear_of_cut,
    is_decided_by_cut,
    reported,
    require_agreement,
    require_order,
)
from ipbox.results.findings import Bounds, Place, Result, Sensitivity
from ipbox.results.records import (
    BoundsRecord,
    CeilingRecord,
    ReferenceRecord,
    SeasonalRecord,
)
from ipbox.search.records import SIGNS, ProvenCeiling
from ipbox.storage.names import TOTAL

SLIGHT_SHARE = 1e-3  # of the highest maximum: a keyhole with less hardly changes the total


def leading_keyholes(bounds: Iterable[BoundsRecord], count: int) -> list[str]:
    """Return the names of up to `count` keyholes that deserve samples and a search of their own.

    They are those with the highest maxima in the survey's `bounds`, in whichever case, from the
    highest down. A keyhole with less than SLIGHT_SHARE of the highest maximum hardly changes the
    total, so it is left minor even if there is room for it.
    """
    maxima = [(record["max"]["quadrature"]["value"], record["keyhole"]) for record in bounds]
    maxima.sort(key=lambda maximum: (-maximum[0], maximum[1]))
    # A name comes once for each case. Its first place, that of its highest maximum, is kept.
    names = (name for value, name in maxima if value >= SLIGHT_SHARE * maxima[0][0])
    return list(dict.fromkeys(names))[:count]


def audit_rows(
    references: Iterable[ReferenceRecord], bounds: Iterable[BoundsRecord]
) -> list[AuditRow]:
    """Return a row of audit.csv for each reference, minimum and maximum under the paper's model.

    Raises AuditError if the two estimates of any of them disagree.
    """
    rows = [audit_row(record["keyhole"], "", "ip_reference", record) for record in references]
    for record in bounds:
        for which in SIGNS:
            quantity = f"ip_{which}{fixed_suffix(record)}"
            rows.append(audit_row(record["keyhole"], record["case"], quantity, record[which]))
    require_agreement(rows)
    return rows


def seasonal_audit_rows(records: Iterable[SeasonalRecord]) -> list[AuditRow]:
    """Return a row of audit.csv for each reference and maximum with the seasonal term.

    Raises AuditError if the two estimates of any of them disagree.
    """
    rows = []
    for record in records:
        if reference := record["reference"]:  # there is none if it cannot give the measured A2
            rows.append(audit_row(record["keyhole"], "", "ip_reference_seasonal", reference))
        for case, maximum in record["maxima"].items():
            if maximum:  # there is none if the evidence left no member
                rows.append(audit_row(record["keyhole"], case, "ip_max_seasonal", maximum))
    require_agreement(rows)
    return rows


def require_consistency(
    settings: Settings,
    references: Iterable[ReferenceRecord],
    bounds: Iterable[BoundsRecord],
    ceilings: Iterable[CeilingRecord],
) -> None:
    """Raise AuditError if the numbers of any keyhole are out of order.

    This sorts the records by keyhole, and rebuilds the family behind each of the `bounds`, which
    may be of cases and of sensitivities. `breaches` needs the families, because where one contains
    another, the larger one's bounds must enclose the smaller one's.
    """
    model = Model.from_config(settings)
    cases = {case["name"]: model.fix(case["fixed"]) for case in settings["cases"]}
    bounds_by_keyhole: dict[str, list[tuple[Model, BoundsRecord]]] = defaultdict(list)
    for record in bounds:
        family = cases[record["case"]].fix([record["fixed"]] if "fixed" in record else [])
        bounds_by_keyhole[record["keyhole"]].append((family, record))
    ceilings_by_keyhole: dict[str, dict[str, ProvenCeiling]] = defaultdict(dict)
    for ceiling in ceilings:
        ceilings_by_keyhole[ceiling["keyhole"]][ceiling["case"]] = ceiling
    for reference in references:
        name = reference["keyhole"]
        require_order(name, breaches(reference, bounds_by_keyhole[name], ceilings_by_keyhole[name]))


def orbit_probability(settings: Settings, model: Model, windows: Windows) -> float | None:
    """Return `ip_orbit`: the probability of the windows with no physical model of the drift.

    Zeta is then Gaussian. Its mean and sd are those of the orbit file's solution, unless the config
    gives another measurement of A2, or there is no such file. In that case they follow from the
    measurement by Eq. 3: zeta = origin_km + km_per_a2 * A2, plus an independent error of sd
    sigma_km. With neither a solution nor a measurement, the result is None.
    """
    solution = settings.get("solution")
    evidence = model.evidence
    if evidence and (overrides_orbit(settings) or not solution):
        drift_km = model.km_per_a2 * evidence.a2
        sd_km = float(np.hypot(model.km_per_a2 * evidence.sigma, model.sigma_km))
    elif solution:
        drift_km = solution["mean_km"] - model.origin_km
        sd_km = solution["sd_km"]
    else:
        return None
    return float(hit_chance(np.array(drift_km), windows, sd_km))


def orbit_result(settings: Settings, model: Model, name: str, keyholes: list[Keyhole]) -> Result:
    """Return a result with all that the orbit alone says, but as yet no case and no bounds.

    `keyholes` holds the one called `name`, or all of them for the total. After a scan, each has a
    check, which compares its probability along the line with its second estimate. The line *fails*
    for a keyhole if the check has rejected the line's value, and so has no `ip_orbit`. The total
    then has none either. The total's second estimate is the sum of the keyholes', if each has one.
    """
    place = None if name == TOTAL else Place(keyholes[0]["position_km"], keyholes[0]["width_m"])
    ip_orbit = orbit_probability(settings, model, model.windows(keyholes))
    result = Result(name, "", place, None, ip_orbit=ip_orbit)
    if "solution" not in settings:
        return result
    checks_by_name = {check["name"]: check for check in settings["solution"].get("checks", [])}
    if not checks_by_name:
        return replace(result, verdict=UNCHECKED, reason=DOUBTS[Doubt.NOT_SCANNED])

    checks = [checks_by_name[keyhole["name"]] for keyhole in keyholes]
    line_fails = any(check["ip_orbit"] is None for check in checks)
    second_estimates = [ip for check in checks if (ip := check["ip_covariance"]) is not None]
    # A second estimate is of the orbit file's Gaussian. Beside an ip_orbit from another
    # measurement of A2, it would seem to check a value that it has nothing to do with.
    would_mislead = overrides_orbit(settings) and not line_fails
    has_second_estimate = len(second_estimates) == len(checks) and not would_mislead
    return replace(
        result,
        ip_orbit=None if line_fails else ip_orbit,
        ip_covariance=min(sum(second_estimates), 1.0) if has_second_estimate else None,
        # A result with a place is of one keyhole, and so has just one check.
        verdict=Verdict(checks[0]["verdict"]) if place else None,
        reason=checks[0]["note"] if place else "",
        # Without an as_of no impact is past, since no date sorts before "".
        past=tuple(check["name"] for check in checks if check["date"] < settings.get("as_of", "")),
    )


def _joined_bounds(
    model: Model, reference: ReferenceRecord, record: BoundsRecord, ceiling: float
) -> Bounds:
    """Join a keyhole's reference with its bounds and its ceiling in one case.

    `require_consistency` must have checked them, so that they are in order within their errors.
    """
    maximum = reported(record["max"])
    # Where the ceiling is exact, the samples' noise can lift the maximum just above it.
    ip_ceiling = max(ceiling, maximum.value)
    return Bounds(
        reference=reported(reference),
        least=reported(record["min"]),
        most=maximum,
        ceiling=ip_ceiling,
        gap=gap(maximum, ip_ceiling),
        is_minor="fresh" not in record["max"],
        at_cut=tuple(which for which in SIGNS if is_decided_by_cut(model, record[which])),
        is_reference_kept=is_clear_of_cut(model, reference),
    )


def keyhole_results(
    settings: Settings,
    references: Iterable[ReferenceRecord],
    bounds: Iterable[BoundsRecord],
    ceilings: Iterable[CeilingRecord],
    is_unexplained: bool = False,
) -> list[Result]:
    """Return a result for each keyhole in each case, and if there are several, for their total.

    A keyhole whose bounds are withheld has no records, but still gets a result, with what the orbit
    says and the reason. One such keyhole withholds the total's bounds too. If the measured A2
    `is_unexplained` by the paper's model, there are no records at all, and no result has bounds.
    """
    model = Model.from_config(settings)
    reference_of = {record["keyhole"]: record for record in references}
    bounds_of = {(record["keyhole"], record["case"]): record for record in bounds}
    ceiling_of = totals.shared_ceilings({(r["keyhole"], r["case"]): r["value"] for r in ceilings})
    unions = {keyhole["name"]: [keyhole] for keyhole in settings["keyholes"]}
    if len(unions) > 1:
        unions[TOTAL] = settings["keyholes"]

    results = []
    for name, keyholes in unions.items():
        from_orbit = orbit_result(settings, model, name, keyholes)
        for case in (case["name"] for case in settings["cases"]):
            if any("withheld" in keyhole for keyhole in keyholes):
                reason = "" if name == TOTAL else keyholes[0]["withheld"]
                results.append(replace(from_orbit, case=case, reason=reason))
            elif is_unexplained:
                results.append(replace(from_orbit, case=case, is_unexplained=True))
            else:
                records = reference_of[name], bounds_of[name, case], ceiling_of[name, case]
                joined = _joined_bounds(model, *records)
                results.append(replace(from_orbit, case=case, bounds=joined))
    return totals.with_ordered_bounds(results)


def sensitivities(
    settings: Settings, records: Iterable[BoundsRecord], results: Sequence[Result]
) -> list[Sensitivity]:
    """Set the bounds with one more variable fixed beside the maxima of the first case.

    Each of the `records` names that variable as `fixed`. The `results` give the maxima without it.
    """
    family = Model.from_config(settings).fix(settings["cases"][0]["fixed"])
    bounds_of = {(result.keyhole, result.case): result.bounds for result in results}

    def sensitivity(record: BoundsRecord) -> Sensitivity:
        """Make the finding for one keyhole and one variable."""
        unfixed = bounds_of[record["keyhole"], record["case"]]
        assert unfixed, "a keyhole without bounds has no sensitivities"
        maximum = reported(record["max"])
        return Sensitivity(
            keyhole=record["keyhole"],
            case=record["case"],
            fixed=record["fixed"],
            least=reported(record["min"]),
            most=maximum,
            share=maximum.value / unfixed.most.value if unfixed.most.value else None,
            is_inside=family.contains(family.fix([record["fixed"]])),
        )

    return [sensitivity(record) for record in records]
