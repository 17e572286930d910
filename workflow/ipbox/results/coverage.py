"""What a scan covered, what it may have left, and its impacts on other planets."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ipbox.model.kernel import normal_mass
from ipbox.orbit.depth import density_of, depth, unfound
from ipbox.orbit.keyholes import gather
from ipbox.orbit.records import Plan, PlanetImpact, Regression, ScanRecord
from ipbox.results.findings import Coverage, OtherPlanet


def coverage(plan: Plan, scans: Sequence[ScanRecord], encounter: Regression) -> Coverage:
    """From the plan of the last round, and the records of all rounds."""
    density, parts = density_of(plan), plan["parts"]
    low, high = parts[0]["zeta_km"][0], parts[-1]["zeta_km"][1]
    return Coverage(
        least_probability=depth(plan, density) if density else None,
        keyholes=len(gather(scans, encounter, on_moon=False)),
        ip_unfound=unfound(plan, density, scans, encounter) if density else None,
        unmeasured=sum(len(scan["unmeasured"]) for scan in scans),
        outside=plan.get("outside"),
        low_km=low,
        high_km=high,
        low_sigma=(low - encounter["zeta_km"]) / encounter["sigma_zeta_km"],
        high_sigma=(high - encounter["zeta_km"]) / encounter["sigma_zeta_km"],
        narrowest_m=min(part["narrowest_m"] for part in parts),
        scan_until=parts[0]["scan_until"],
        rounds=scans[-1]["round"] + 1,
        flights=sum(scan["flights"] for scan in scans),
        planets=tuple(other_planets(scans, encounter)),
    )


def other_planets(scans: Sequence[ScanRecord], encounter: Regression) -> Iterator[OtherPlanet]:
    """One for each body and year. The last round has all flights, so it alone counts."""

    def mass(spans: list[list[float]]) -> float:
        scores = (np.transpose(spans) - encounter["zeta_km"]) / encounter["sigma_zeta_km"]
        return min(float(normal_mass(*scores).sum()), 1.0)

    def occasion(impact: PlanetImpact) -> tuple[str, str]:
        return impact["date"][:4], impact["body"]

    last = [own for scan in scans if scan["round"] == scans[-1]["round"] for own in scan["planets"]]
    for _, group in groupby(sorted(last, key=occasion), occasion):
        pieces = list(group)
        likeliest = max(pieces, key=lambda own: mass([own["outer_km"]]))
        ends = mass([own["inner_km"] for own in pieces]), mass([own["outer_km"] for own in pieces])
        yield OtherPlanet(likeliest["body"], likeliest["date"], *ends)
