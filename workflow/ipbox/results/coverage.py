"""Sum up a scan for keyholes: what it covered, what it may have missed, and what else it hit."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from ipbox.model.kernel import normal_mass
from ipbox.orbit.depth import density_of, depth, unfound_probability
from ipbox.orbit.keyholes import gather_keyholes
from ipbox.orbit.records import NominalEncounter, Plan, PlanetImpact, ScanRecord
from ipbox.results.findings import Coverage, OtherPlanet


def coverage(plan: Plan, scans: Sequence[ScanRecord], encounter: NominalEncounter) -> Coverage:
    """Return the range, the depth and the work of a scan, and the estimate of what it missed.

    Parameters
    ----------
    plan
        The plan of the last and deepest round. One that ipbox 1.0 stored has no density, and so
        gives neither a depth nor that estimate.
    scans
        The records of every shard of every round, with the last round's at the end.
    encounter
        It gives the mean and the sd of the orbit solution along the line.
    """
    density = density_of(plan)
    parts = plan["parts"]
    low_km, high_km = parts[0]["zeta_km"][0], parts[-1]["zeta_km"][1]
    return Coverage(
        least_probability=depth(plan, density) if density else None,
        keyholes=len(gather_keyholes(scans, encounter, on_moon=False)),
        ip_unfound=unfound_probability(plan, density, scans, encounter) if density else None,
        unmeasured=sum(len(scan["unmeasured"]) for scan in scans),
        outside=plan.get("outside"),
        low_km=low_km,
        high_km=high_km,
        low_sigma=(low_km - encounter["zeta_km"]) / encounter["sigma_zeta_km"],
        high_sigma=(high_km - encounter["zeta_km"]) / encounter["sigma_zeta_km"],
        narrowest_m=min(part["narrowest_m"] for part in parts),
        scan_until=parts[0]["scan_until"],
        rounds=scans[-1]["round"] + 1,
        flights=sum(scan["flights"] for scan in scans),
        planets=tuple(other_planets(scans, encounter)),
    )


def other_planets(
    scans: Sequence[ScanRecord], encounter: NominalEncounter
) -> Iterator[OtherPlanet]:
    """Yield the scan's impacts on bodies other than the Earth and the Moon: one per body and year.

    The scan does not look for the edges of such an impact. It knows an inner stretch of the line,
    from the first to the last orbit that was seen to hit, and an outer one, up to their neighbours
    that missed. The solution's probabilities of the two enclose that of the impact.

    Each round keeps the flights of the rounds before it, so only the last round is counted.
    """

    def probability(stretches_km: list[list[float]]) -> float:
        """Sum the solution's Gaussian over stretches of the line, each given by its two ends."""
        scores = (np.transpose(stretches_km) - encounter["zeta_km"]) / encounter["sigma_zeta_km"]
        return min(float(normal_mass(*scores).sum()), 1.0)

    def year_and_body(impact: PlanetImpact) -> tuple[str, str]:
        """Return what the pieces of one impact share. A piece is one stretch of the line."""
        return impact["date"][:4], impact["body"]

    last_round = [scan for scan in scans if scan["round"] == scans[-1]["round"]]
    impacts = [impact for scan in last_round for impact in scan["planets"]]
    for _, group in groupby(sorted(impacts, key=year_and_body), year_and_body):
        pieces = list(group)
        likeliest = max(pieces, key=lambda piece: probability([piece["outer_km"]]))
        least = probability([piece["inner_km"] for piece in pieces])
        most = probability([piece["outer_km"] for piece in pieces])
        yield OtherPlanet(likeliest["body"], likeliest["date"], least, most)
