"""The whole keyholes of the Earth and of the Moon, each joined to its check."""

from collections.abc import Sequence

import numpy as np

from ipbox.errors import InputError
from ipbox.model.checks import FAILED, POOR_LINE, UNCHECKED, Doubt, reason, remedy
from ipbox.orbit.gather import gather, line_ip
from ipbox.orbit.linear import holds_for
from ipbox.orbit.records import Check, FoundKeyhole, Listed, Listing, Regression, ScanRecord, Space


def _listed(
    name: str, keyhole: FoundKeyhole, encounter: Regression, check: Check | None, absent: Doubt
) -> Listed:
    """`absent` is why a keyhole has no check."""
    verdict, doubt = (check["verdict"], check.get("doubt")) if check else (UNCHECKED, absent)
    on_line, second = line_ip(keyhole, encounter), check["ip_covariance"] if check else None
    return {
        "name": name,
        "date": keyhole["date"],
        "keyhole": keyhole,
        "verdict": verdict,
        "ip_orbit": None if verdict in FAILED else on_line,
        "ip_covariance": second,
        "km_per_a2": check["km_per_a2"] if check else None,
        "note": check["note"]
        if check and "note" in check
        else reason(verdict, doubt, on_line, second),
    }


def better_year(space: Space, checks: Sequence[Check]) -> int | None:
    """That of another line which holds, to first order, for every impact that was checked."""
    fitted, impacts = np.array(space["fitted"]), [c["at"] for c in checks if c["at"]]
    for line in space["other_lines"]:
        if line["year"] and all(holds_for(line, at, fitted) for at in impacts):
            return line["year"]
    return None


def listing(
    scans: Sequence[ScanRecord],
    encounter: Regression,
    space: Space | None,
    checks: Sequence[Check],
    year: int | None,
) -> Listing:
    """Raises InputError if the config's `year` gives a line that fails, and another would hold."""
    absent = Doubt.MINOR if space else Doubt.NO_COVARIANCE

    def of_body(on_moon: bool) -> list[Listed]:
        own = [check for check in checks if check["on_moon"] == on_moon]
        by_name = {check["name"]: check for check in own if not check["keyhole"]}
        found = [
            _listed(name, keyhole, encounter, by_name.get(name), absent)
            for name, keyhole in gather(scans, encounter, on_moon).items()
        ]
        found += [
            _listed(c["name"], c["keyhole"], encounter, c, absent) for c in own if c["keyhole"]
        ]
        return sorted(found, key=lambda listed: listed["date"])

    keyholes = of_body(on_moon=False)
    failed = [own for own in keyholes if own["verdict"] in FAILED]
    better = (
        better_year(space, [c for c in checks if not c["on_moon"]]) if space and failed else None
    )
    refuted = [own for own in failed if own["verdict"] != POOR_LINE]
    if better and year and refuted:
        raise InputError(
            f"encounter.year: the line of {year} does not stand for the impact of "
            f"{refuted[0]['name']}: {refuted[0]['note']}. The line of {better} does; set that "
            "year, or leave the year out"
        )
    for own in failed:
        own["note"] += f"; {remedy(better)}"
    return {"keyholes": keyholes, "moon": of_body(on_moon=True)}
