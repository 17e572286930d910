"""What a scan covered and what it may have left, in words."""

from ipbox.findings.records import Coverage
from ipbox.orbit.records import EARTH_RADIUS_KM
from ipbox.tables.summary import rounded_up
from ipbox.tables.units import length

FEW_OUTSIDE = 1e-6  # a lesser probability beyond the range is not worth a sentence


def planet_notes(scan: Coverage, as_of: str) -> list[str]:
    return [
        f"It may {'have hit' if own.date < as_of else 'hit'} {own.body} on {own.date}, with a "
        f"probability from the orbit alone of {own.ip_orbit_least:.2e} to {own.ip_orbit_most:.2e}. "
        "That is in planets.csv, and no part of the total."
        for own in scan.planets
    ]


def covered(scan: Coverage) -> str:
    """What the scan looked for."""
    digits = 0 if scan.high_km - scan.low_km >= 10 else 3
    return (
        f"The scan covered {scan.low_km:,.{digits}f} to {scan.high_km:,.{digits}f} km on the "
        f"line ({scan.low_sigma:+.1f} to {scan.high_sigma:+.1f} sigma of the solution), "
        f"impacts up to {scan.scan_until}, and keyholes from {length(scan.narrowest_m)} "
        f"wide where the probability is densest. An impact comes within {EARTH_RADIUS_KM} km of "
        "the Earth's centre."
    )


def nothing_found(scan: Coverage) -> list[str]:
    span = f"The scan found no keyhole up to the end of {scan.scan_until}"
    if scan.ip_unfound is None:
        return [f"{span}. It is a search, so that does not make the risk 0."]
    return [
        f"{span} with a probability above {scan.least_probability:.1e}.",
        f"The risk is not 0: what lies below is estimated at {rounded_up(scan.ip_unfound)}.",
    ]


def scan_limits(scan: Coverage) -> list[str]:
    """What `ip_unfound` leaves open."""
    if scan.ip_unfound is None:
        return [
            "Keyholes that the scan missed are not counted. To estimate them, run with --forceall."
        ]
    sentences = ["The scan's completeness is not proved: what it did not find is only estimated."]
    if scan.unmeasured:
        sentences[0] += (
            f" Possible impacts that it could not measure count in that: {scan.unmeasured}."
        )
    if scan.outside is None:
        sentences.append("Impacts beyond the scan's range are not counted.")
    elif scan.outside > FEW_OUTSIDE:
        percent = float(f"{100 * scan.outside:.1g}")
        sentences.append(
            "Impacts beyond the scan's range are not counted. Under some distributions and drifts, "
            f"about {percent:g}% of the asteroids pass there."
        )
    return sentences
