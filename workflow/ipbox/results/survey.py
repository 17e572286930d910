"""Bound many keyholes together, from the quadrature alone.

A scan can find hundreds of keyholes, and samples and a search for each would take too long. The
survey's bounds decide which keyholes lead and get that care, and are the results of all others.

Keyholes that lie so close that no member tells them apart form a *cluster*. One search covers a
whole cluster, and one lattice gives a member's probability for all of its keyholes.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

from ipbox.model.family import Model, Windows
from ipbox.model.settings import Case, Target
from ipbox.model.spread import clusters
from ipbox.quadrature.integral import integrate_all, likelihood
from ipbox.results.records import BoundsRecord, KeyholeAndCase, ReferenceRecord, Survey
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.optimum import optimise
from ipbox.search.records import SIGNS, Confirmed
from ipbox.storage.progress import progress

# With so small a budget, branch and bound stops at the ceiling of the whole family as one box.
# That is as valid as any, but lies further above the maximum.
ONE_BOX_BUDGET = 1


def clustered(model: Model, targets: Sequence[Target]) -> Iterator[tuple[list[Target], Windows]]:
    """Yield each cluster's targets, with the one window that spans them, in the order of zeta.

    A cluster is a run of keyholes so close that no member tells them apart, so that one search
    serves them all. Each target must have a single keyhole. `clusters` cuts the sorted windows into
    consecutive runs, so a run's length tells which targets are in it.
    """
    ordered = sorted(targets, key=lambda target: model.windows(target["keyholes"]))
    windows = tuple(model.windows(target["keyholes"])[0] for target in ordered)
    start = 0
    for run in progress(clusters(model, windows) if windows else [], "clusters of keyholes"):
        span = run[0][0], max(high for _, high in run)
        yield ordered[start : start + len(run)], (span,)
        start += len(run)


def by_quadrature(member: Model, targets: Sequence[Target]) -> list[Confirmed]:
    """Return one member's record for each target, from one lattice and without samples."""
    integrals = integrate_all(member, [member.windows(target["keyholes"]) for target in targets])
    records = [
        Confirmed(
            parameters=member.named_values(),
            quadrature={"value": integral.value, "error": integral.error},
        )
        for integral in integrals
    ]
    if member.evidence:
        share = likelihood(member) / member.evidence.greatest
        for record in records:
            record["likelihood_share"] = share
    return records


def fits_evidence(family: Model, record: Confirmed) -> bool:
    """Whether the likelihood of a record's member reaches the cut; True without evidence."""
    return record.get("likelihood_share", 1) >= family.least_likelihood


def _extreme(records: Iterable[Confirmed], sign: int) -> Confirmed:
    """Return the record with the greatest probability if `sign` is MAXIMUM, and else the least."""
    return max(records, key=lambda record: sign * record["quadrature"]["value"])


def survey(model: Model, cases: Sequence[Case], targets: Sequence[Target]) -> Survey:
    """Return the reference, the bounds and the ceiling of each target in each case.

    Keyholes so close that no member tells them apart form a cluster, and share their searches:
    every case is searched for its least and its greatest probability of the cluster's whole span.
    Those members are the candidates, with the reference if it fits the evidence. Each keyhole then
    takes its extremes among the candidates from families that its case contains. These include the
    optima of smaller cases, so a smaller case's bounds can never lie outside a larger one's.
    """
    surveyed = Survey(references=[], bounds=[], ceilings=[])
    families = {case["name"]: model.fix(case["fixed"]) for case in cases}
    for cluster, span in clustered(model, targets):
        references = by_quadrature(model.reference(), cluster)
        # Each candidate is the family that a member came from, and its record for each target.
        candidates = []
        for family in families.values():
            for sign in SIGNS.values():
                point, _ = optimise(family, span, sign)
                candidates.append((family, by_quadrature(family.member_at(point), cluster)))
        if fits_evidence(model, references[0]):  # a likelihood is the same for every target
            candidates.append((model.reference(), references))

        for index, target in enumerate(cluster):
            reference = {"keyhole": target["name"], **references[index]}
            surveyed["references"].append(cast(ReferenceRecord, reference))
            windows = model.windows(target["keyholes"])
            for case, family in families.items():
                inside = [records[index] for inner, records in candidates if family.contains(inner)]
                extremes = {which: _extreme(inside, sign) for which, sign in SIGNS.items()}
                proved = ceiling(family, windows, ONE_BOX_BUDGET, extremes["max"])
                names = KeyholeAndCase(keyhole=target["name"], case=case)
                surveyed["bounds"].append(cast(BoundsRecord, {**names, **extremes}))
                surveyed["ceilings"].append({**names, **proved})
    return surveyed
