"""Plan each round of a scan, and estimate the probability that lies below its depth.

A keyhole's *potential* is roughly the greatest probability that the solution or any member of the
family could give it. A round is built to find each keyhole whose potential reaches its *depth* p.
The number N of those grows about as p^(-2/3) (Del Vigna et al. 2019, Icarus 321, 647). Then all
that lie below p together hold

    the integral from 0 to p of q |dN/dq| dq = 2 p N.                                   (S1)

Each round goes ten times deeper than the one before, until the config's depth is reached or, with
`auto`, until Eq. S1 is small beside what has been found. Nothing here propagates an orbit.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ipbox.model.physics import Array
from ipbox.orbit.keyholes import gather_keyholes
from ipbox.orbit.records import (
    Density,
    GuessedImpact,
    NominalEncounter,
    Plan,
    ScanPart,
    ScanRecord,
    ScanSettings,
    Span,
    linear_ends,
)

AUTO_DEPTH = "auto"  # the config's word for it
FIRST_DEPTH = 1e-5  # of the first round, unless the config asks for a shallower scan
LAST_AUTO_DEPTH = 1e-7
SMALL_UNFOUND_SHARE = 0.2  # `auto` stops once Eq. S1 is so small beside the keyholes' potential,
MANY_KEYHOLES = 100  # or once it has found more than these
COUNT_EXPONENT = 2 / 3  # of the law for N
UNFOUND_FACTOR = round(COUNT_EXPONENT / (1 - COUNT_EXPONENT))  # the 2 of Eq. S1
DEFAULT_NARROWEST_M = 0.05  # the least that is sought if the config has no depth and no width
FINEST_M = 0.001  # no depth makes a scan seek a narrower keyhole
GAPS_PER_SHARD = 16  # a job with fewer open gaps would spend its time on starting


def density_of(plan: Plan) -> Density | None:
    """Return the density for which a round was planned, or None for a plan of ipbox 1.0."""
    if "per_km" in plan:  # ipbox 1.1 and 1.2: each shard is one cell
        edges_km = [plan["parts"][0]["zeta_km"][0], *(part["zeta_km"][1] for part in plan["parts"])]
        return {"edges_km": edges_km, "per_km": plan["per_km"]}
    return plan.get("density")


def potential(density: Density, keyhole: Mapping[str, Any]) -> float:
    """Return roughly the greatest probability of a keyhole: the density's integral across it.

    The `keyhole` is a `ScannedKeyhole` or an `UnmeasuredImpact`. Any part of it beyond the
    density's cells counts for nothing. The density is an envelope of many distributions, so its
    integral can exceed 1, and is capped.
    """
    overlaps_km = np.diff(np.clip(density["edges_km"], *linear_ends(keyhole)))
    return min(float(overlaps_km @ density["per_km"]), 1.0)


def depth(plan: Plan, density: Density) -> float:
    """Return a round's depth: the least potential of the keyholes that it is built to find.

    A plan of ipbox 1.1 or 1.2 does not state it. There it is the greatest potential of a keyhole
    that is as narrow as its shard seeks.
    """
    if "least_probability" in plan:
        return plan["least_probability"]
    widths_km = [part["narrowest_m"] / 1000 for part in plan["parts"]]
    return min(float(np.multiply(widths_km, density["per_km"]).max()), 1.0)


def probability_below_depth(least_probability: float, count: int) -> float:
    """Estimate what all keyholes below a scan's depth hold, if `count` reach that depth (Eq. S1).

    The count is raised by 1, so that a scan without any keyhole does not claim 0.
    """
    return UNFOUND_FACTOR * least_probability * (count + 1)


def unfound_probability(
    plan: Plan, density: Density, scans: Sequence[ScanRecord], encounter: NominalEncounter
) -> float:
    """Estimate `ip_unfound`: the probability of the impacts that a scan has not listed.

    The number N of keyholes with a potential above p grows about as p^(-2/3), so all those below p
    together have about 2 p N (Eq. S1). Here p is the depth of the last round's `plan`, and N is
    counted in the `scans` of all rounds. The guessed potential of each impact whose edges could not
    be measured is added.
    """
    reached = depth(plan, density)
    keyholes = gather_keyholes(scans, encounter, on_moon=False).values()
    count = sum(potential(density, keyhole) >= reached for keyhole in keyholes)
    unmeasured = sum(potential(density, impact) for scan in scans for impact in scan["unmeasured"])
    return min(probability_below_depth(reached, count) + unmeasured, 1.0)


def unmeasured_on_moon(plan: Plan, scans: Sequence[ScanRecord]) -> list[GuessedImpact] | None:
    """Return the impacts on the Moon whose edges were not found, by date, with their potentials.

    Returns None if an earlier release made part of the scan, since it did not store them.
    """
    density = density_of(plan)
    if not (density and all("unmeasured_on_moon" in scan for scan in scans)):
        return None
    impacts = [impact for scan in scans for impact in scan["unmeasured_on_moon"]]
    impacts.sort(key=lambda impact: impact["date"])
    return [{**impact, "potential": potential(density, impact)} for impact in impacts]


def _sought_widths_m(density: Density, least_probability: float) -> Array:
    """Return the width of the narrowest keyhole to seek in each cell, for a round of this depth.

    A keyhole's potential is its width times the density, so the width is the depth over the
    density. It is rounded down to a power of 2, so that a small change to the variables leaves most
    shards' tasks as they are, and those need not run again. It is never below FINEST_M.
    """
    exact_m = 1000 * least_probability / np.array(density["per_km"])
    return np.maximum(2 ** np.floor(np.log2(exact_m)), FINEST_M)


def _attainable_depth(density: Density, least_probability: float) -> float:
    """Return the depth that a round really has, if it is planned for `least_probability`.

    No round seeks a keyhole narrower than FINEST_M. In the densest cell, a keyhole of that width
    can have a greater potential than the depth that is asked for, and that potential is then the
    depth.
    """
    return min(max(least_probability, FINEST_M / 1000 * max(density["per_km"])), 1.0)


def _plan_round(
    density: Density,
    least_probability: float,
    widths_m: Array,
    borders_km: Sequence[float],
    template: ScanPart,
) -> Plan:
    """Return the plan of a round that has one shard between each two `borders_km`.

    Each shard's task is a copy of the `template`, with its own range of u and with the `widths_m`
    of those cells of the density that the range overlaps.
    """
    edges_km = np.array(density["edges_km"])
    parts = []
    for low_km, high_km in pairwise(borders_km):
        (cells,) = np.nonzero((edges_km[1:] > low_km) & (edges_km[:-1] < high_km))
        part = template.copy()
        part["zeta_km"] = [low_km, high_km]
        part["narrowest_m"] = float(widths_m[cells].min())
        part["widths"] = {
            "edges_km": edges_km[cells[0] : cells[-1] + 2].tolist(),
            "narrowest_m": widths_m[cells].tolist(),
        }
        parts.append(part)
    attained = _attainable_depth(density, least_probability)
    return {"parts": parts, "density": density, "least_probability": attained}


def first_plan(
    density: Density, scan: ScanSettings, start: float, core_km: Span | None = None
) -> Plan:
    """Plan the first round of a scan that covers the density's range, from the time `start` on.

    If the config gives a depth, each cell gets the width that goes with it, though this round goes
    no deeper than FIRST_DEPTH. Otherwise one width is sought everywhere. The number of keyholes
    wider than w grows about as w^(-2/3). The shards get equal shares of that number, so that they
    take about equally long. If the range was widened, `core_km` is what it was before.
    """
    edges_km = density["edges_km"]
    if asked := scan["least_probability"]:
        least_probability = FIRST_DEPTH if asked == AUTO_DEPTH else max(float(asked), FIRST_DEPTH)
        widths_m = _sought_widths_m(density, least_probability)
    else:
        finest_needed_m = _sought_widths_m(density, LAST_AUTO_DEPTH).min()
        width_m = scan["narrowest_m"] or max(DEFAULT_NARROWEST_M, finest_needed_m)
        least_probability = width_m * (max(density["per_km"]) / 1000)
        widths_m = np.full(len(edges_km) - 1, width_m)
    expected_keyholes = np.diff(edges_km) * widths_m**-COUNT_EXPONENT
    # Even a cell in which hardly a keyhole is expected needs its first flights.
    cumulative_effort = np.r_[0, np.cumsum(expected_keyholes + expected_keyholes.mean() / 4)]
    equal_shares = np.linspace(0, cumulative_effort[-1], scan["shards"] + 1)
    borders_km = np.interp(equal_shares, cumulative_effort, edges_km).tolist()
    whole = [edges_km[0], edges_km[-1]]
    # `_plan_round` gives each shard its own range and widths, in place of these.
    template = ScanPart(
        zeta_km=whole, narrowest_m=0, scan_until=scan["scan_until"], start=start, whole_km=whole
    )
    template["core_km"] = list(core_km or whole)
    return _plan_round(density, least_probability, widths_m, borders_km, template)


def _is_deep_enough(plan: Plan, scans: Sequence[ScanRecord], encounter: NominalEncounter) -> bool:
    """Return whether `auto` should stop after the round of this plan.

    It stops if the probability that may still be unlisted is at most SMALL_UNFOUND_SHARE of the
    listed keyholes' potential. It also stops with more than MANY_KEYHOLES, since another round
    would then cost more than all before it.
    """
    density = plan["density"]
    keyholes = gather_keyholes(scans, encounter, on_moon=False).values()
    total = sum(potential(density, keyhole) for keyhole in keyholes)
    unlisted = unfound_probability(plan, density, scans, encounter)
    return unlisted <= SMALL_UNFOUND_SHARE * total or len(keyholes) > MANY_KEYHOLES


def _next_depth(
    plan: Plan, scans: Sequence[ScanRecord], encounter: NominalEncounter, scan: ScanSettings
) -> float | None:
    """Return the depth of the round after this plan's, or None if the scan is finished.

    It is the next power of ten, but no deeper than the config asks. The scan is finished when that
    would be no deeper than the last round. A scan for a fixed width has only one round, as has one
    that an earlier release planned without its density.
    """
    asked = scan["least_probability"]
    if not (asked and "density" in plan):
        return None
    if asked == AUTO_DEPTH and _is_deep_enough(plan, scans, encounter):
        return None
    # By way of text, so that it is exactly the number 1e-06 that a config would give.
    next_power = float(f"{FIRST_DEPTH / 10 ** (scans[-1]['round'] + 1):.0e}")
    next_depth = max(next_power, LAST_AUTO_DEPTH if asked == AUTO_DEPTH else float(asked))
    is_deeper = _attainable_depth(plan["density"], next_depth) < plan["least_probability"]
    return next_depth if is_deeper else None


def deeper_plan(
    plan: Plan, scans: Sequence[ScanRecord], encounter: NominalEncounter, scan: ScanSettings
) -> Plan:
    """Plan the round after that of `plan`, given the records of all rounds so far, in order.

    A deeper round works only on the gaps between flights that the last one left *open*, as too
    short to hide a keyhole of the width that it sought. So the shards get equal numbers of those
    gaps. If the scan is finished, the plan has no parts.
    """
    next_depth = _next_depth(plan, scans, encounter, scan)
    if next_depth is None:
        return {"parts": []}
    last_round = scans[-1]["round"]
    template = plan["parts"][0].copy()  # the times and the whole range are the same in all parts
    template["round"] = last_round + 1
    open_km = sorted(
        u for record in scans if record["round"] == last_round for u in record["open_km"]
    )
    shards = min(scan["shards"], len(open_km) // GAPS_PER_SHARD)  # 0 also gives one shard
    low_km, high_km = template["whole_km"]
    borders_km = [low_km, *(open_km[i * len(open_km) // shards] for i in range(1, shards)), high_km]
    widths_m = _sought_widths_m(plan["density"], next_depth)
    deeper = _plan_round(plan["density"], next_depth, widths_m, borders_km, template)
    deeper["outside"] = plan["outside"]
    return deeper
