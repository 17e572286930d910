"""Many keyholes, bounded together from the quadrature alone. That also tells which ones lead.

Keyholes that lie so close that no member tells them apart form a cluster. One search covers a
whole cluster, and one lattice gives a member's probability for all of its keyholes.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

from ipbox.model.family import Model, Windows
from ipbox.model.settings import Case, Target
from ipbox.model.spread import clusters
from ipbox.quadrature.integral import integrate_all, likelihood
from ipbox.results.records import BoundsRecord, Place, ReferenceRecord, Survey
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.optimum import optimise
from ipbox.search.records import SIGNS, Confirmed
from ipbox.storage.progress import progress

BUDGET = 1  # for the ceiling of the whole family as one box
SLIGHT_SHARE = 1e-3  # of the highest maximum: a keyhole with less is minor in any case


def clustered(model: Model, targets: Sequence[Target]) -> Iterator[tuple[list[Target], Windows]]:
    """Of targets with one keyhole each: every cluster, and the one window that spans it."""
    ordered = sorted(targets, key=lambda own: model.windows(own["keyholes"]))
    windows, done = tuple(model.windows(own["keyholes"])[0] for own in ordered), 0
    for run in progress(clusters(model, windows) if windows else [], "clusters of keyholes"):
        yield ordered[done : done + len(run)], ((run[0][0], max(high for _, high in run)),)
        done += len(run)


def by_quadrature(member: Model, targets: Sequence[Target]) -> list[Confirmed]:
    """One member's record for each target."""
    records: list[Confirmed] = [
        {"parameters": member.named_values(), "quadrature": {"value": v.value, "error": v.error}}
        for v in integrate_all(member, [member.windows(own["keyholes"]) for own in targets])
    ]
    if member.evidence:
        share = likelihood(member) / member.evidence.greatest
        for record in records:
            record["likelihood_share"] = share
    return records


def best_record(records: Iterable[Confirmed], sign: int) -> Confirmed:
    return max(records, key=lambda own: sign * own["quadrature"]["value"])


def fits_evidence(family: Model, record: Confirmed) -> bool:
    return record.get("likelihood_share", 1) >= family.least_likelihood


def survey(model: Model, cases: Sequence[Case], targets: Sequence[Target]) -> Survey:
    """Each keyhole takes its best among the members that were found for its cluster."""
    found: Survey = {"references": [], "bounds": [], "ceilings": []}
    families = {case["name"]: model.fix(case["fixed"]) for case in cases}
    for cluster, span in clustered(model, targets):
        references = by_quadrature(model.reference(), cluster)
        # Each member's records, with a family that is known to hold it.
        tried = [
            (family, by_quadrature(family.at(optimise(family, span, sign)[0]), cluster))
            for family in families.values()
            for sign in SIGNS.values()
        ]
        if fits_evidence(model, references[0]):
            tried.append((model.reference(), references))
        for i, target in enumerate(cluster):
            name, windows = target["name"], model.windows(target["keyholes"])
            found["references"].append(cast(ReferenceRecord, {"keyhole": name, **references[i]}))
            for case, family in families.items():
                own = [records[i] for smaller, records in tried if family.holds(smaller)]
                ends = {which: best_record(own, sign) for which, sign in SIGNS.items()}
                place = Place(keyhole=name, case=case)
                found["bounds"].append(cast(BoundsRecord, {**place, **ends}))
                found["ceilings"].append({**place, **ceiling(family, windows, BUDGET, ends["max"])})
    return found


def highest(bounds: Iterable[BoundsRecord], count: int) -> list[str]:
    """The keyholes with the greatest maxima, in any case; but none that changes no digit."""
    maxima = sorted((-own["max"]["quadrature"]["value"], own["keyhole"]) for own in bounds)
    names = (name for value, name in maxima if value <= SLIGHT_SHARE * maxima[0][0])
    return list(dict.fromkeys(names))[:count]
