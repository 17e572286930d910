"""From the shards of a scan to whole keyholes, each with its name and its probability.

The whole keyholes of the Earth and of the Moon, each joined to its check.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ipbox.errors import InputError
from ipbox.model.kernel import normal_mass
from ipbox.model.physics import Array
from ipbox.model.settings import FAILED, POOR_LINE, UNCHECKED, Doubt, reason, remedy
from ipbox.orbit.linear import holds_for
from ipbox.orbit.records import (
    SAME_APPROACH_DAYS,
    Check,
    FoundKeyhole,
    Listed,
    Listing,
    Regression,
    ScanRecord,
    Space,
)

TOUCHING = 1e-12  # of a position: a gap that only rounding has made


def _ends(position_km: float, width_m: float) -> tuple[float, float]:
    return position_km - width_m / 2000, position_km + width_m / 2000


def linear_ends(keyhole: Mapping[str, Any]) -> tuple[float, float]:
    return _ends(keyhole["linear_position_km"], keyhole["linear_width_m"])


def line_ip(keyhole: FoundKeyhole, encounter: Regression) -> float:
    """The solution's Gaussian along the line, between the keyhole's edges."""
    mean, sd = encounter["zeta_km"], encounter["sigma_zeta_km"]
    return float(normal_mass(*(np.array(linear_ends(keyhole)) - mean) / sd))


def impactor_sigma(ends_km: tuple[float, float], mean_km: float, sd_km: float) -> float:
    """Of a keyhole's centre; if it is many sigma wide, of an orbit near its likelier edge."""
    low, high = ((end - mean_km) / sd_km for end in ends_km)
    inset = min((high - low) / 2, 1.0)
    return min(max(0.0, low + inset), high - inset)


def _joined(pieces: list[FoundKeyhole], encounter: Regression) -> FoundKeyhole:
    """The likeliest piece gives the date."""
    whole = max(pieces, key=lambda piece: line_ip(piece, encounter)).copy()
    if len(pieces) > 1:
        true = np.array([_ends(piece["position_km"], piece["width_m"]) for piece in pieces])
        linear = np.array([linear_ends(piece) for piece in pieces])
        error_m = sum((p["relative_width_error"] or 0) * p["linear_width_m"] for p in pieces)
        whole["position_km"], whole["width_m"] = _place(true)
        whole["linear_position_km"], whole["linear_width_m"] = _place(linear)
        whole["relative_width_error"] = error_m / whole["linear_width_m"]
        whole["miss_earth_radii"] = min(piece["miss_earth_radii"] for piece in pieces)
        whole["is_extrapolated"] = any(piece.get("is_extrapolated") for piece in pieces)
    return whole


def _place(ends: Array) -> tuple[float, float]:
    return float(ends.min() + ends.max()) / 2, 1000 * float(np.ptp(ends))


def _goes_on(run: list[FoundKeyhole], piece: FoundKeyhole) -> bool:
    (low, high), last = linear_ends(piece), run[-1]
    touches = low <= linear_ends(last)[1] + TOUCHING * (high - low + abs(low))
    return touches and abs(piece["impact_jd"] - last["impact_jd"]) < SAME_APPROACH_DAYS


def whole_keyholes(found: Iterable[FoundKeyhole], encounter: Regression) -> list[FoundKeyhole]:
    """At the border of two shards, both find a narrow keyhole, and each a piece of a wide one."""
    kept: list[FoundKeyhole] = []
    for piece in sorted(found, key=lambda piece: -piece["linear_width_m"]):
        if not any(a <= piece["linear_position_km"] <= b for a, b in map(linear_ends, kept)):
            kept.append(piece)
    runs: list[list[FoundKeyhole]] = []
    for piece in sorted(kept, key=linear_ends):
        if runs and _goes_on(runs[-1], piece):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return [_joined(run, encounter) for run in runs]


def named(keyholes: Iterable[FoundKeyhole], encounter: Regression) -> dict[str, FoundKeyhole]:
    """By their date. On one date, all but the likeliest also get a number.

    A deeper round finds only less likely keyholes, and renames none. A scan that ipbox 1.2 or
    earlier stored has no rounds, and keeps the names that it had, which go by the width.
    """

    def rank(own: FoundKeyhole) -> tuple[str, float, float, float]:
        likelihood = line_ip(own, encounter) if "round" in own else 0.0
        return own["date"], own.get("round", 0), -likelihood, -own["width_m"]

    counts: Counter[str] = Counter()
    names = {}
    for keyhole in sorted(keyholes, key=rank):
        date = keyhole["date"]
        counts[date] += 1
        names[date if counts[date] == 1 else f"{date}.{counts[date]}"] = keyhole
    return names


def gather(
    scans: Iterable[ScanRecord], encounter: Regression, on_moon: bool
) -> dict[str, FoundKeyhole]:
    found = (scan["moon"] if on_moon else scan["keyholes"] for scan in scans)
    return named(whole_keyholes(chain.from_iterable(found), encounter), encounter)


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
