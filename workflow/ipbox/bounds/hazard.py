"""A keyhole's hazard at the reference and at its greatest: the mean of hit x energy^0.8 (Eq. 12).

Size and density set both the drift and the energy. So the asteroids that hit are not typical ones,
and the member with the greatest hazard need not be that with the greatest probability.
"""

from collections.abc import Iterator, Sequence

from ipbox.bounds.confirmation import confirm
from ipbox.bounds.extremes import bound
from ipbox.bounds.optimum import optimise
from ipbox.bounds.records import Confirmed, Hazard, HazardRecord
from ipbox.bounds.survey import by_quadrature, clustered, fits_evidence
from ipbox.model.family import Model
from ipbox.model.settings import Target
from ipbox.quadrature.integral import integrate


def hazard(family: Model, target: Target, case: str, seed: int, points: int) -> HazardRecord:
    weighted, windows = family.for_hazard(), family.windows(target["keyholes"])

    def with_ip(member: Model, record: Confirmed) -> Hazard:
        ip = integrate(member, windows)
        return {"weighted": record, "ip": {"value": ip.value, "error": ip.error}}

    most = bound(weighted, target, "max", seed, points)
    return {
        "keyhole": target["name"],
        "case": case,
        "scales": weighted.hazard_scales,
        "reference": with_ip(
            family.reference(), confirm(weighted.reference(), target, seed, points)
        ),
        "max": with_ip(family.member(most["parameters"]), most),
    }


def minor_hazards(family: Model, targets: Sequence[Target], case: str) -> Iterator[HazardRecord]:
    """From the quadrature alone, with one search for each cluster of keyholes."""
    weighted = family.for_hazard()

    def hazards(member: Model, plain: Model, cluster: Sequence[Target]) -> list[Hazard]:
        both = zip(by_quadrature(member, cluster), by_quadrature(plain, cluster), strict=True)
        return [{"weighted": own, "ip": ip["quadrature"]} for own, ip in both]

    for cluster, span in clustered(family, targets):
        point = optimise(weighted, span, 1)[0]
        references = hazards(weighted.reference(), family.reference(), cluster)
        maxima = hazards(weighted.at(point), family.at(point), cluster)
        for target, reference, most in zip(cluster, references, maxima, strict=True):
            value, least = (own["weighted"]["quadrature"]["value"] for own in (most, reference))
            counts = family.holds(family.reference()) and fits_evidence(
                family, reference["weighted"]
            )
            yield {
                "keyhole": target["name"],
                "case": case,
                "scales": weighted.hazard_scales,
                "reference": reference,
                "max": reference if counts and least > value else most,
            }
