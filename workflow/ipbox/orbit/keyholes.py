"""Turn the records of a scan's shards into one list of whole, named and checked keyholes.

Shards work alone. So a narrow keyhole on a border is found twice, and a wide one in pieces.
`gather_keyholes` drops the repeats, joins the pieces, and names each keyhole by its date. `listing`
adds the verdict of the second estimate. Nothing here propagates an orbit.
"""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from ipbox.errors import InputError
from ipbox.model.kernel import normal_mass
from ipbox.model.settings import FAILED, Doubt, Verdict, explain_verdict, suggest_remedy
from ipbox.orbit.linear import line_holds
from ipbox.orbit.records import (
    SAME_APPROACH_DAYS,
    Check,
    ListedKeyhole,
    Listing,
    NominalEncounter,
    OrbitSpace,
    ScannedKeyhole,
    ScanRecord,
    Span,
    ends_km,
    linear_ends,
)

TOUCHING = 1e-12  # of a position: a gap between two pieces that only rounding has made


def line_ip(keyhole: ScannedKeyhole, encounter: NominalEncounter) -> float:
    """Return a keyhole's `ip_orbit`: the mass between its edges of the solution's Gaussian in u."""
    scores = (np.array(linear_ends(keyhole)) - encounter["zeta_km"]) / encounter["sigma_zeta_km"]
    return float(normal_mass(*scores))


def impactor_sigma(edges_km: Span, mean_km: float, sd_km: float) -> float:
    """Return where a keyhole's representative orbit lies, in signed sds of a Gaussian in u.

    For a keyhole up to 2 sds wide, that orbit is its centre. In a wider one the centre may be very
    unlikely, so it is the orbit nearest to the mean that is at least 1 sd inside both edges.
    """
    low, high = ((edge_km - mean_km) / sd_km for edge_km in edges_km)
    inset = min((high - low) / 2, 1.0)
    return min(max(0.0, low + inset), high - inset)


def _covering_keyhole(spans_km: list[Span]) -> tuple[float, float]:
    """Return the centre in km and the width in m of the one keyhole that covers all these spans."""
    low_km, high_km = float(np.min(spans_km)), float(np.max(spans_km))
    return (low_km + high_km) / 2, 1000 * (high_km - low_km)


def _join_pieces(pieces: list[ScannedKeyhole], encounter: NominalEncounter) -> ScannedKeyhole:
    """Join the touching pieces of one keyhole. The likeliest piece gives the date and the speed."""
    whole = max(pieces, key=lambda piece: line_ip(piece, encounter)).copy()
    if len(pieces) > 1:
        true_spans = [ends_km(piece["position_km"], piece["width_m"]) for piece in pieces]
        linear_spans = [linear_ends(piece) for piece in pieces]
        # Only an impact off the line lacks this error, and such an impact is never a piece.
        error_m = sum((p["relative_width_error"] or 0) * p["linear_width_m"] for p in pieces)
        whole["position_km"], whole["width_m"] = _covering_keyhole(true_spans)
        whole["linear_position_km"], whole["linear_width_m"] = _covering_keyhole(linear_spans)
        whole["relative_width_error"] = error_m / whole["linear_width_m"]
        whole["miss_earth_radii"] = min(piece["miss_earth_radii"] for piece in pieces)
        whole["is_extrapolated"] = any(piece.get("is_extrapolated") for piece in pieces)
    return whole


def _continues(previous: ScannedKeyhole, piece: ScannedKeyhole) -> bool:
    """Return whether a piece touches or overlaps the one below it, and hits at the same approach.

    The two are then parts of one keyhole, which the border between two shards has cut.
    """
    low_km, high_km = linear_ends(piece)
    touches = low_km <= linear_ends(previous)[1] + TOUCHING * (high_km - low_km + abs(low_km))
    return touches and abs(piece["impact_jd"] - previous["impact_jd"]) < SAME_APPROACH_DAYS


def _whole_keyholes(
    pieces: Iterable[ScannedKeyhole], encounter: NominalEncounter
) -> list[ScannedKeyhole]:
    """Drop the pieces that repeat another, and join those that touch. The result is in order of u.

    Shards work alone, so two of them may both measure a narrow keyhole on their border, or each a
    piece of a wide one. A piece is a repeat if its centre lies within one that is at least as wide.
    """
    distinct: list[ScannedKeyhole] = []
    for piece in sorted(pieces, key=lambda piece: -piece["linear_width_m"]):
        centre_km = piece["linear_position_km"]
        if not any(low <= centre_km <= high for low, high in map(linear_ends, distinct)):
            distinct.append(piece)
    runs: list[list[ScannedKeyhole]] = []
    for piece in sorted(distinct, key=linear_ends):
        if runs and _continues(runs[-1][-1], piece):
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return [_join_pieces(run, encounter) for run in runs]


def gather_keyholes(
    scans: Iterable[ScanRecord], encounter: NominalEncounter, on_moon: bool
) -> dict[str, ScannedKeyhole]:
    """Return the whole keyholes of the Earth, or of the Moon, from all shards and rounds, by name.

    A keyhole is named by its date, and further ones of that date get ".2", ".3" and so on. Those of
    an earlier round come first, so that a deeper round renames none. Within a round the likeliest
    comes first. A scan that ipbox 1.2 or earlier stored has no rounds, and keeps the names that it
    had, which go by the width.
    """

    def naming_order(keyhole: ScannedKeyhole) -> tuple[str, float, float, float]:
        """Return the key that sorts by date and round, and then the likeliest or widest first."""
        probability = line_ip(keyhole, encounter) if "round" in keyhole else 0.0
        return keyhole["date"], keyhole.get("round", 0), -probability, -keyhole["width_m"]

    pieces = [piece for scan in scans for piece in (scan["moon"] if on_moon else scan["keyholes"])]
    counts: Counter[str] = Counter()
    by_name = {}
    for keyhole in sorted(_whole_keyholes(pieces, encounter), key=naming_order):
        date = keyhole["date"]
        counts[date] += 1
        by_name[date if counts[date] == 1 else f"{date}.{counts[date]}"] = keyhole
    return by_name


def _with_check(
    name: str,
    keyhole: ScannedKeyhole,
    encounter: NominalEncounter,
    check: Check | None,
    why_no_check: Doubt,
) -> ListedKeyhole:
    """Combine a keyhole with its check, if it has one, and put the verdict into words.

    `why_no_check` is the reason to give if `check` is None. With a verdict among the FAILED, the
    line's probability cannot be trusted, and is left out.
    """
    verdict = check["verdict"] if check else Verdict.UNCHECKED
    doubt = check.get("doubt") if check else why_no_check
    on_line = line_ip(keyhole, encounter)
    second = check["ip_covariance"] if check else None
    # ipbox 1.2 and earlier stored the words with the check.
    note = (
        check["note"]
        if check and "note" in check
        else explain_verdict(verdict, doubt, on_line, second)
    )
    return {
        "name": name,
        "date": keyhole["date"],
        "keyhole": keyhole,
        "verdict": verdict,
        "ip_orbit": None if verdict in FAILED else on_line,
        "ip_covariance": second,
        "km_per_a2": check["km_per_a2"] if check else None,
        "note": note,
    }


def _better_year(space: OrbitSpace, checks: Sequence[Check]) -> int | None:
    """Return the year of another line that gets the checked impacts on the Earth right, if any.

    That is judged to first order, from the linearisations that the checks have stored. The lines
    are in order of rank, so this is the best that will do. One without an encounter has no year
    that a user could set, and is passed over.
    """
    fitted = np.array(space["fitted"])
    impacts = [check["at"] for check in checks if check["at"] and not check["on_moon"]]
    for line in space["other_lines"]:
        if line["year"] and all(line_holds(line, impact, fitted) for impact in impacts):
            return line["year"]
    return None


def listing(
    scans: Sequence[ScanRecord],
    encounter: NominalEncounter,
    space: OrbitSpace | None,
    checks: Sequence[Check],
    year: int | None,
) -> Listing:
    """List every impact on the Earth and on the Moon by date, each with the verdict of its check.

    Parameters
    ----------
    scans
        The records of all shards and rounds.
    encounter, space
        Those of the line.
    checks
        The second estimates. Some are of impacts off the line, which are listed too.
    year
        The config's `encounter.year`, or None if ipbox chose the line.

    Raises
    ------
    InputError
        If the line of that `year` is shown to be wrong for an impact, and another would be right.
    """
    why_no_check = Doubt.MINOR if space else Doubt.NO_COVARIANCE

    def impacts_on_body(on_moon: bool) -> list[ListedKeyhole]:
        """List one body's scanned keyholes together with its impacts off the line, by date."""
        body_checks = [check for check in checks if check["on_moon"] == on_moon]
        # Only the check of an impact off the line carries a keyhole, since no scan has one for it.
        by_name = {check["name"]: check for check in body_checks if not check["keyhole"]}
        scanned = [
            _with_check(name, keyhole, encounter, by_name.get(name), why_no_check)
            for name, keyhole in gather_keyholes(scans, encounter, on_moon).items()
        ]
        off_line = [
            _with_check(check["name"], check["keyhole"], encounter, check, why_no_check)
            for check in body_checks
            if check["keyhole"]
        ]
        return sorted(scanned + off_line, key=lambda listed: listed["date"])

    keyholes = impacts_on_body(on_moon=False)
    failed = [listed for listed in keyholes if listed["verdict"] in FAILED]
    better_year = _better_year(space, checks) if space and failed else None
    # POOR_LINE only says that a second estimate is missing, which does not prove the line wrong.
    refuted = [listed for listed in failed if listed["verdict"] != Verdict.POOR_LINE]
    if better_year and year and refuted:
        raise InputError(
            f"encounter.year: the line of {year} does not stand for the impact of "
            f"{refuted[0]['name']}: {refuted[0]['note']}. The line of {better_year} does; set that "
            "year, or leave the year out"
        )
    for listed in failed:
        listed["note"] += f"; {suggest_remedy(better_year)}"
    return {"keyholes": keyholes, "moon": impacts_on_body(on_moon=True)}
