"""`make sweep`: bound random scenarios as the workflow does, and count what goes wrong.

Usage: sweep.py FIRST_SEED COUNT
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from ipbox.bounds.audit import audit, audit_row, require_agreement
from ipbox.bounds.branching import ceiling
from ipbox.bounds.confirmation import confirm
from ipbox.bounds.extremes import bound
from ipbox.bounds.invariants import CLOSED, breaches, gap, require_order
from ipbox.bounds.records import SIGNS, BoundsRecord
from ipbox.errors import AuditError
from ipbox.inputs.schema import Ceiling
from ipbox.quadrature.integral import integrate
from ipbox.tables.render import Table
from refresh_docs import replace_block
from scenarios import narrow_scenario, random_point

POINTS = 2**14
RANDOM_MEMBERS = 3


@dataclass(frozen=True)
class Outcome:
    seed: int
    closed: bool
    ratio: float  # of the ceiling to the maximum
    passed: bool  # whether a random member passed the ceiling
    stop: str
    seconds: float  # for the ceiling


def outcome(seed: int) -> Outcome:
    """The family, and for every third a sensitivity, with the audit and the checks of order."""
    family, target, windows, rng = narrow_scenario(seed)
    start = time.process_time()
    proved = ceiling(family, windows, Ceiling().budget)
    seconds, fresh = time.process_time() - start, (seed, POINTS)
    fixed = str(rng.choice([n for n, v in family.variables.items() if v.is_free] or ["diameter_m"]))
    smaller = family.fix([fixed])
    whole = BoundsRecord(
        keyhole="k",
        case="all",
        min=bound(family, target, "min", *fresh),
        max=bound(family, target, "max", *fresh, ceiling=proved),
    )
    reference, stop, bounds = confirm(family.reference(), target, *fresh), "", [(family, whole)]
    if seed % 3 == 0:
        part = whole.copy()
        part["fixed"] = fixed
        part["min"], part["max"] = (bound(smaller, target, w, *fresh) for w in SIGNS)
        bounds.append((smaller, part))
    records = {"reference": reference}
    records |= {f"{w} {i}": record[w] for i, (_, record) in enumerate(bounds) for w in SIGNS}
    try:
        require_agreement(audit_row("k", "", name, record) for name, record in records.items())
        require_order("k", breaches(reference, bounds, {"all": proved}))
    except AuditError as error:
        stop = " ".join(str(error).split())
    members = [
        integrate(family.at(random_point(family, rng)), windows) for _ in range(RANDOM_MEMBERS)
    ]
    passed = any(member.value - 2 * member.error > proved["value"] for member in members)
    found = audit(whole["max"])
    ratio = proved["value"] / (found["value"] or found["error"] or 1)
    return Outcome(seed, gap(whole["max"], proved["value"]) == CLOSED, ratio, passed, stop, seconds)


def main(first: int, count: int) -> None:
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for found in pool.map(outcome, range(first, first + count)):
            outcomes.append(found)
            if found.stop or found.passed or not found.closed:
                print(found, flush=True)
    open_ratios = [found.ratio for found in outcomes if not found.closed] or [1]
    seconds = [found.seconds for found in outcomes]
    ratios = [f"{ratio:.3g}" for ratio in (np.median(open_ratios), max(open_ratios))]
    rows = [
        ["Closed to 2%", str(sum(found.closed for found in outcomes))],
        ["Ceiling over maximum where open: median, worst", ", ".join(ratios)],
        ["A random member passed the ceiling", str(sum(found.passed for found in outcomes))],
        ["Runs that the audit or the checks stopped", str(sum(bool(f.stop) for f in outcomes))],
        ["Seconds for a ceiling: median, most", f"{np.median(seconds):.1f}, {max(seconds):.0f}"],
    ]
    table = Table(
        f"{count} random scenarios, at the default budget.", ["Outcome", "Measured"], rows
    )
    print(table.text())
    replace_block("docs/ceiling.md", "sweep", table.markdown())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
