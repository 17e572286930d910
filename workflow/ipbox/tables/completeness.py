"""scan.csv and planets.csv: what a scan covered, what it may have left, and impacts elsewhere."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ipbox.model.kernel import normal_mass
from ipbox.orbit.depth import density_of, depth, unfound
from ipbox.orbit.gather import gather
from ipbox.orbit.records import EARTH_RADIUS_KM, Plan, PlanetImpact, Regression, ScanRecord
from ipbox.storage.csv_files import Row
from ipbox.tables.summary import rounded_up
from ipbox.tables.units import length

PLANET_COLUMNS = ("body", "date", "ip_orbit_least", "ip_orbit_most")
FEW_OUTSIDE = 1e-6  # a lesser probability beyond the range is not worth a sentence


def scan_row(plan: Plan, scans: Sequence[ScanRecord], encounter: Regression) -> Row:
    """From the plan of the last round, and the records of all rounds."""
    density, parts = density_of(plan), plan["parts"]
    low, high = parts[0]["zeta_km"][0], parts[-1]["zeta_km"][1]
    return {
        "least_probability": depth(plan, density) if density else None,
        "keyholes": len(gather(scans, encounter, on_moon=False)),
        "ip_unfound": unfound(plan, density, scans, encounter) if density else None,
        "unmeasured": sum(len(scan["unmeasured"]) for scan in scans),
        "outside": plan.get("outside"),
        "low_km": low,
        "high_km": high,
        "low_sigma": (low - encounter["zeta_km"]) / encounter["sigma_zeta_km"],
        "high_sigma": (high - encounter["zeta_km"]) / encounter["sigma_zeta_km"],
        "narrowest_m": min(part["narrowest_m"] for part in parts),
        "scan_until": parts[0]["scan_until"],
        "rounds": scans[-1]["round"] + 1,
        "flights": sum(scan["flights"] for scan in scans),
    }


def planet_rows(scans: Sequence[ScanRecord], encounter: Regression) -> list[Row]:
    """A row for each body and year. The last round has all flights, so it alone counts."""

    def mass(spans: list[list[float]]) -> float:
        scores = (np.transpose(spans) - encounter["zeta_km"]) / encounter["sigma_zeta_km"]
        return min(float(normal_mass(*scores).sum()), 1.0)

    def occasion(impact: PlanetImpact) -> tuple[str, str]:
        return impact["date"][:4], impact["body"]

    last = [own for scan in scans if scan["round"] == scans[-1]["round"] for own in scan["planets"]]
    rows = []
    for _, group in groupby(sorted(last, key=occasion), occasion):
        pieces = list(group)
        likeliest = max(pieces, key=lambda own: mass([own["outer_km"]]))
        ends = mass([own["inner_km"] for own in pieces]), mass([own["outer_km"] for own in pieces])
        rows.append(
            dict(zip(PLANET_COLUMNS, (likeliest["body"], likeliest["date"], *ends), strict=True))
        )
    return rows


def planet_notes(planets: Sequence[Row]) -> list[str]:
    return [
        f"It may hit {row['body']} on {row['date']}, with a probability from the orbit alone of "
        f"{row['ip_orbit_least']:.2e} to {row['ip_orbit_most']:.2e}. That is in planets.csv, and "
        "no part of the total."
        for row in planets
    ]


def coverage(scan: Row) -> str:
    """What the scan looked for."""
    digits = 0 if scan["high_km"] - scan["low_km"] >= 10 else 3
    return (
        f"The scan covered {scan['low_km']:,.{digits}f} to {scan['high_km']:,.{digits}f} km on the "
        f"line ({scan['low_sigma']:+.1f} to {scan['high_sigma']:+.1f} sigma of the solution), "
        f"impacts up to {scan['scan_until']:.0f}, and keyholes from {length(scan['narrowest_m'])} "
        f"wide where the probability is densest. An impact comes within {EARTH_RADIUS_KM} km of "
        "the Earth's centre."
    )


def has_estimate(scan: Row | None) -> bool:
    return scan is not None and math.isfinite(scan["ip_unfound"])


def nothing_found(scan: Row) -> list[str]:
    span = f"The scan found no keyhole up to the end of {scan['scan_until']:.0f}"
    if not has_estimate(scan):
        return [f"{span}. It is a search, so that does not make the risk 0."]
    return [
        f"{span} with a probability above {scan['least_probability']:.1e}.",
        f"The risk is not 0: what lies below is estimated at {rounded_up(scan['ip_unfound'])}.",
    ]


def scan_limits(scan: Row) -> list[str]:
    """What `ip_unfound` leaves open."""
    if not has_estimate(scan):
        return ["Impacts that the scan did not find. For an estimate of them, run with --forceall."]
    sentences = ["A proof that the scan is complete. What it did not find is only estimated."]
    if count := scan["unmeasured"]:
        sentences[0] += (
            f" That estimate includes {count:.0f} possible impact(s) whose width was not measured."
        )
    if math.isnan(scan["outside"]):
        sentences.append("Impacts beyond the range of the scan, which follows the paper's model.")
    elif scan["outside"] > FEW_OUTSIDE:
        percent = float(f"{100 * scan['outside']:.1g}")
        sentences.append(
            "Impacts beyond the range of the scan. Under some distributions and drifts, about "
            f"{percent:g}% of the asteroids pass there."
        )
    return sentences
