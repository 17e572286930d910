"""A keyhole's hazard at the reference and at its greatest: the mean of hit x energy^0.8 (Eq. 12).

The Palermo scale (Chesley et al. 2002) weighs an impact's probability by its energy to the power
0.8. But size and density set the drift as well as the energy. So the asteroids that hit are not
typical ones, and the member with the greatest hazard need not have the greatest probability.

`Model.for_hazard` gives the family in which each impact has that weight. Its "probability" is the
hazard, so the usual search and estimators apply. risk.py turns the records into Palermo values.
"""

from collections.abc import Iterator, Sequence

from ipbox.model.family import Model
from ipbox.model.kernel import MAXIMUM
from ipbox.model.settings import Target
from ipbox.results.confirmation import bound, confirm
from ipbox.results.records import Hazard, HazardRecord
from ipbox.results.survey import by_quadrature, clustered, fits_evidence
from ipbox.search.optimum import optimise
from ipbox.search.records import Confirmed


def _hazards(member: Model, targets: Sequence[Target], weighted: list[Confirmed]) -> list[Hazard]:
    """Pair a member's energy-weighted probability of each target with its plain probability.

    `weighted` has a record for each target, in which an impact counts by its energy^0.8. Its ratio
    to the plain probability later gives the impactors' typical energy. Pass the plain `member`,
    not that of `Model.for_hazard`.
    """
    return [
        Hazard(weighted=weighted_record, ip=plain_record["quadrature"])
        for weighted_record, plain_record in zip(
            weighted, by_quadrature(member, targets), strict=True
        )
    ]


def keyhole_hazard(
    family: Model, target: Target, case: str, seed: int, points: int
) -> HazardRecord:
    """Return a leading keyhole's hazard at the reference and at its greatest, with fresh samples.

    The hazard is the probability with each impact weighted by its energy^0.8 (Eq. 12). Size and
    density set both the energy and the drift, so its maximum needs a separate search.

    `case` is the name of `family`, for the record. `seed` and `points` are as in `confirm`.
    """
    weighted = family.for_hazard()
    at_reference = confirm(weighted.reference(), target, seed, points)
    at_maximum = bound(weighted, target, "max", seed, points)
    return HazardRecord(
        keyhole=target["name"],
        case=case,
        scales=weighted.hazard_scales,
        reference=_hazards(family.reference(), [target], [at_reference])[0],
        max=_hazards(family.member(at_maximum["parameters"]), [target], [at_maximum])[0],
    )


def minor_hazards(family: Model, targets: Sequence[Target], case: str) -> Iterator[HazardRecord]:
    """Yield the hazards of minor keyholes: from the quadrature alone, with one search per cluster.

    The hazard is the probability with each impact weighted by its energy^0.8 (Eq. 12). A cluster is
    a run of keyholes so close that no member tells them apart. Even so, the best member for a whole
    cluster need not be the best for each keyhole in it. So the reference is taken as the maximum
    where it does better, if it is in the family and fits the evidence.
    """
    weighted = family.for_hazard()
    contains_reference = family.contains(family.reference())

    def weighted_ip(hazard: Hazard) -> float:
        """Return the weighted probability, by which hazards are compared."""
        return hazard["weighted"]["quadrature"]["value"]

    for cluster, span in clustered(family, targets):
        best_point, _ = optimise(weighted, span, MAXIMUM)
        at_reference = by_quadrature(weighted.reference(), cluster)
        at_best = by_quadrature(weighted.member_at(best_point), cluster)
        references = _hazards(family.reference(), cluster, at_reference)
        maxima = _hazards(family.member_at(best_point), cluster, at_best)
        for target, reference, maximum in zip(cluster, references, maxima, strict=True):
            is_candidate = contains_reference and fits_evidence(family, reference["weighted"])
            yield HazardRecord(
                keyhole=target["name"],
                case=case,
                scales=weighted.hazard_scales,
                reference=reference,
                max=max(maximum, reference, key=weighted_ip) if is_candidate else maximum,
            )
