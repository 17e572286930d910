"""The summary that a run prints."""

from collections.abc import Sequence

from ipbox.findings.selection import highest
from ipbox.tables.answer import Findings, after_ceilings, in_the_past, lead
from ipbox.tables.ceilings import meaning
from ipbox.tables.completeness import covered, nothing_found, planet_notes, scan_limits
from ipbox.tables.summary import result_table

MOST_ROWS = 60


def printed(found: Findings, notes: Sequence[str]) -> list[str]:
    """Its lines. The two ceilings lead, where the results have both."""
    lines, said, results = in_the_past(found), [*found.band_failures, *notes], found.results
    if found.bounded:
        whole = found.bounded[0]
        both = "   |   ".join(f"{own.number} {own.condition}" for own in found.headlines(whole))
        lines += [lead(found), f"  {both}", *after_ceilings(found), meaning(whole.ladder), ""]
    if scan := found.scan:
        said += [*planet_notes(scan, found.as_of or ""), covered(scan), *scan_limits(scan)]
        if not results:
            return [*nothing_found(scan), *said]
    if len(results) > MOST_ROWS:
        said.append(f"Only the {MOST_ROWS} highest of {len(results)} rows are shown.")
        results = sorted(results, key=highest, reverse=True)[:MOST_ROWS]
    return [*lines, result_table(results, said).text()]
