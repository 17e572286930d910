"""`make sweep`: bound random scenarios as the workflow does, and count what goes wrong.

Usage: sweep.py FIRST_SEED COUNT BUDGET
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ipbox.errors import AuditError
from ipbox.quadrature.integral import integrate, likelihood
from ipbox.report.table import Table
from ipbox.results.audit import (
    audit,
    audit_row,
    breaches,
    gap,
    reported,
    require_agreement,
    require_order,
)
from ipbox.results.confirmation import bound, confirm
from ipbox.results.findings import CLOSED
from ipbox.results.records import BoundsRecord
from ipbox.search.branch_and_bound import ceiling
from ipbox.search.optimum import is_allowed
from ipbox.search.records import SIGNS
from refresh_docs import replace_block
from scenarios import narrow_scenario, random_point, with_evidence

POINTS = 2**14
RANDOM_MEMBERS = 3
EVIDENCE_EVERY, SENSITIVITY_EVERY = 4, 3  # scenarios


@dataclass(frozen=True)
class Outcome:
    seed: int
    closed: bool
    ratio: float  # of the ceiling to the maximum
    passed: bool  # whether a random member passed the ceiling
    stop: str
    seconds: float  # for the ceiling


def has_evidence(seed: int) -> bool:
    return seed % EVIDENCE_EVERY == 0


def outcome(budget: int, seed: int) -> Outcome:
    """The family, and for some a sensitivity, with the audit and the checks of order."""
    family, target, windows, rng = narrow_scenario(seed)
    if has_evidence(seed):
        family = with_evidence(family, windows, rng)
    start = time.process_time()
    proved = ceiling(family, windows, budget)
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
    if seed % SENSITIVITY_EVERY == 0 and is_allowed(smaller):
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
    members = [family.member_at(random_point(family, rng)) for _ in range(RANDOM_MEMBERS)]
    values = [
        integrate(member, windows) for member in members if likelihood(member) >= family.floor
    ]
    passed = any(ip.value - 2 * ip.error > proved["value"] for ip in values)
    maximum = audit(whole["max"])
    ratio = proved["value"] / (maximum["value"] or maximum["error"] or 1)
    return Outcome(
        seed, gap(reported(whole["max"]), proved["value"]) == CLOSED, ratio, passed, stop, seconds
    )


def summary(outcomes: list[Outcome]) -> dict[str, str]:
    open_ratios = [result.ratio for result in outcomes if not result.closed] or [1]
    seconds = [result.seconds for result in outcomes]
    ratios = [f"{ratio:.3g}" for ratio in (np.median(open_ratios), max(open_ratios))]
    return {
        "Scenarios": str(len(outcomes)),
        "Closed to 2%": str(sum(result.closed for result in outcomes)),
        "Ceiling over maximum where open: median, worst": ", ".join(ratios),
        "A random member passed the ceiling": str(sum(result.passed for result in outcomes)),
        "Runs that the audit or the checks stopped": str(sum(bool(f.stop) for f in outcomes)),
        "Seconds for a ceiling: median, most": f"{np.median(seconds):.1f}, {max(seconds):.0f}",
    }


def main(first: int, count: int, budget: int) -> None:
    outcomes = []
    with ProcessPoolExecutor() as pool:
        for result in pool.map(partial(outcome, budget), range(first, first + count)):
            outcomes.append(result)
            if result.stop or result.passed or not result.closed:
                print(result, flush=True)
    plain, measured = (
        summary([result for result in outcomes if has_evidence(result.seed) == wanted])
        for wanted in (False, True)
    )
    table = Table(
        f"Random scenarios, at a ceiling.budget of {budget}.",
        ["Outcome", "Without evidence", "With evidence"],
        [[key, plain[key], measured[key]] for key in plain],
    )
    print(table.text())
    replace_block("docs/validation.md", "sweep", table.markdown())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
