"""Judge each object of a screen, from its propagation and from what is published of it.

The verdict says whether a study of the object could tell more than its orbit alone does.
docs/screening.md explains each.
"""

import math
import os
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

from ipbox.inputs.risk_list import Published, RiskList
from ipbox.inputs.solution import Designation
from ipbox.orbit import shift
from ipbox.orbit.shift import DriftEffect, ScreenedFile
from ipbox.storage.names import printable, slug


class ScreenVerdict(StrEnum):
    """Whether the drift can matter for an object. The table has them in this order."""

    STUDY = "study"
    DRIFT_MEASURED = "drift measured"
    TOO_WIDE = "too wide"
    ORBIT_DECIDES = "orbit decides"
    UNREAD = "unread"


@dataclass(frozen=True)
class Screened:
    """One file's row of screen.csv, whose columns results/README.md describes."""

    file: str
    object: str | None
    verdict: ScreenVerdict
    drift_sigmas: float | None = None
    ip_published: float | None = None
    ip_least: float | None = None
    ip_most: float | None = None
    nearest_km: float | None = None
    nearest_date: str | None = None
    nearest_with_drift_km: float | None = None
    nearest_with_drift_date: str | None = None
    fold_date: str | None = None
    magnitude: float | None = None
    strongest_a2: float | None = None
    reason: str = ""
    command: str | None = None


@dataclass(frozen=True)
class Screening:
    """All that a screen has found."""

    until: int
    as_of: str | None  # approaches before this day are left out
    rows: tuple[Screened, ...]  # what most deserves a study comes first
    published_count: int | None  # of the objects in the published table, if there is one
    unmatched: tuple[str, ...]  # the designations in that table for which there is no file


def screening(
    records: Iterable[ScreenedFile],
    risk_list: RiskList | None,
    folder: Path,
    until: int,
    as_of: str | None,
) -> Screening:
    """Return the sorted rows for the files in a `folder`, and the published objects without one.

    The orbits were followed to the end of the year `until`. Only approaches from the day `as_of`
    on can be the nearest, since otherwise that would often be the one that led to the discovery.
    """
    listed = risk_list.objects if risk_list else []
    rows, matched = [], set()
    for record in records:
        if effect := record["effect"]:
            effect["reaches"] = [r for r in effect["reaches"] if r["date"] >= (as_of or "")]
            effect["fold_dates"] = [day for day in effect["fold_dates"] if day >= (as_of or "")]
        designation = Designation.from_text(record["full_name"])
        places = risk_list.places_of(designation) if risk_list else []
        matched.update(places)
        rows.append(_row(record, [listed[place] for place in places], folder, until))
    return Screening(
        until=until,
        as_of=as_of,
        rows=tuple(sorted(rows, key=_rank)),
        published_count=len(listed) if risk_list else None,
        unmatched=tuple(
            printable(entry.spelling) for place, entry in enumerate(listed) if place not in matched
        ),
    )


def _rank(row: Screened) -> tuple[int, bool, float, float, float, str]:
    """Sort by the verdict, the highest probability, the nearest approach and the greatest shift.

    Where the orbit seems to decide, one with a fold comes first, since that verdict is in doubt.
    """
    return (
        list(ScreenVerdict).index(row.verdict),
        not (row.verdict is ScreenVerdict.ORBIT_DECIDES and row.fold_date),
        -(row.ip_most or 0),
        row.nearest_with_drift_km or math.inf,
        -(row.drift_sigmas or 0),
        row.file,
    )


def _row(record: ScreenedFile, matches: list[Published], folder: Path, until: int) -> Screened:
    """Return one file's row. `matches` are the published entries of its object."""
    published = matches[0] if len(matches) == 1 else None
    magnitude, remarks = record["magnitude"], list(record["warnings"])
    options = f"--until {until}"
    if len(matches) > 1:
        spellings = " and ".join(match.spelling for match in matches)
        remarks.append(f"the published table has it as {spellings}, so neither row is used")
    has_size = magnitude is not None or record["least_diameter_m"] is not None
    if not has_size and published and published.magnitude is not None:
        magnitude = published.magnitude
        options += f" --magnitude {magnitude:g}"
        remarks.append("H is from the published table")
    row = Screened(
        file=printable(record["file"]),
        object=printable(Designation.from_text(record["full_name"]).title) or None,
        verdict=ScreenVerdict.UNREAD,
        ip_published=published.probability if published else None,
        magnitude=magnitude,
    )
    effect, strongest = record["effect"], shift.strongest_a2(magnitude, record["least_diameter_m"])
    if effect is None or strongest is None:
        no_size = "it has neither H nor a diameter; give its H in a column h of the published table"
        return replace(row, reason=_sentences([record["failure"] or no_size, *remarks]))

    row = _with_shift(row, effect, strongest)
    verdict, reason = _verdict(record, effect, strongest)
    if published and published.last_year and published.last_year > until:
        remarks.append(
            f"its published impacts go on to {published.last_year}, and the shift may grow "
            f"after {until}"
        )
    if row.ip_published in (0, 1):
        remarks.append(f"its published probability is taken to be exact only to {shift.UNSEEN:g}")
    if fold_date := min(effect["fold_dates"], default=None):
        remarks.insert(
            0,
            f"its line of orbits folds near the Earth on {fold_date}, where the drift can do "
            "more than either the shift or a study shows",
        )
    command = None
    if verdict is not ScreenVerdict.ORBIT_DECIDES and not effect["why_too_wide"]:
        study = slug(row.file.replace(" ", "-").replace(".", "-"))
        path = _shell_word(os.path.abspath(folder / record["file"]))
        command = f"ipbox init studies/{study} --orbit {path} {options}"
    reason = _sentences([reason, *effect["warnings"], *remarks])
    return replace(row, verdict=verdict, fold_date=fold_date, reason=reason, command=command)


def _with_shift(row: Screened, effect: DriftEffect, strongest: float) -> Screened:
    """Add to a row what drifts up to `strongest` can do: its shift, range and approaches."""
    change = shift.greatest_change(effect, strongest)
    sigmas = change * effect["sigmas_per_a2"]
    row = replace(row, drift_sigmas=sigmas, strongest_a2=strongest)
    if row.ip_published is not None:
        least, most = shift.probability_range(row.ip_published, sigmas)
        row = replace(row, ip_least=least, ip_most=most)
    if without := shift.nearest_approach(effect["reaches"], 0):
        row = replace(row, nearest_km=without.distance_km, nearest_date=without.date)
    if drifted := shift.nearest_approach(effect["reaches"], change):
        km, date = drifted
        row = replace(row, nearest_with_drift_km=km, nearest_with_drift_date=date)
    return row


def _verdict(
    record: ScreenedFile, effect: DriftEffect, strongest: float
) -> tuple[ScreenVerdict, str]:
    """Return the verdict on a file that was propagated, with its reason in words."""
    too_wide = effect["why_too_wide"]
    no_study = f"; the orbit is too wide for a study: {too_wide}" if too_wide else ""
    if record["measured_a2"]:
        a2, sd = record["measured_a2"]
        reason = f"the orbit measures A2 = {a2:.4g} +- {sd:.3g}, which the shift does not use"
        if abs(a2) - 3 * sd > strongest:
            reason += "; that is more than sunlight can cause, so another force is at work"
        return ScreenVerdict.DRIFT_MEASURED, reason + no_study
    limit = shift.ORBIT_DECIDES_BELOW
    if shift.greatest_change(effect, strongest) * effect["sigmas_per_a2"] < limit:
        return ScreenVerdict.ORBIT_DECIDES, f"the shift is under {limit} sigma{no_study}"
    verdict = ScreenVerdict.TOO_WIDE if too_wide else ScreenVerdict.STUDY
    return verdict, f"the drift can matter{no_study}"


def _sentences(remarks: Sequence[str]) -> str:
    """Join remarks into sentences on one line, each with a capital and a full stop."""
    return printable(" ".join(f"{text[:1].upper()}{text[1:].rstrip('.')}." for text in remarks))


def _shell_word(path: str) -> str:
    """Quote a path for a shell. One that cannot be printed is given by its bytes, for Bash."""
    if printable(path) == path:
        return shlex.quote(path)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(path)) + "'"
