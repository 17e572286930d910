"""How deep a scan has gone, what may lie below that, and the plan of each round.

A keyhole's *potential* is roughly the greatest probability that the solution or any member of the
family could give it. A round is built to find each keyhole whose potential reaches its depth p.
The number N of those grows about as p^(-2/3) (Del Vigna et al. 2019, Icarus 321, 647). Then all
that lie below p together hold

    the integral from 0 to p of q |dN/dq| dq = 2 p N.                                   (S1)

One more is counted than was found, so that a scan without keyholes does not claim 0.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ipbox.model.physics import Array
from ipbox.orbit.keyholes import gather, linear_ends
from ipbox.orbit.records import Density, Plan, Regression, ScanPart, ScanRecord, ScanSettings

AUTO = "auto"
FIRST_DEPTH, LAST_AUTO_DEPTH = 1e-5, 1e-7  # each round goes ten times deeper
SMALL_SHARE = 0.2  # of the keyholes found: `auto` stops once less than this may lie below
MANY_KEYHOLES = 100  # or once it has more than these
EXPONENT = 2 / 3
BELOW = round(EXPONENT / (1 - EXPONENT))  # the 2 of Eq. S1
NARROWEST_M, FINEST_M = 0.05, 0.001  # without either key; the least that can be sought
GAPS_PER_SHARD = 16  # a job with fewer would spend its time on starting


def density_of(plan: Plan) -> Density | None:
    """None for a plan of ipbox 1.0."""
    if "per_km" in plan:
        edges = [plan["parts"][0]["zeta_km"][0], *(part["zeta_km"][1] for part in plan["parts"])]
        return {"edges_km": edges, "per_km": plan["per_km"]}
    return plan.get("density")


def potential(density: Density, keyhole: Mapping[str, Any]) -> float:
    (low, high), edges = linear_ends(keyhole), np.array(density["edges_km"])
    return min(float(np.diff(edges.clip(low, high)) @ density["per_km"]), 1.0)


def depth(plan: Plan, density: Density) -> float:
    if "least_probability" in plan:
        return plan["least_probability"]
    widths_km = [part["narrowest_m"] / 1000 for part in plan["parts"]]
    return min(float(np.multiply(widths_km, density["per_km"]).max()), 1.0)


def unfound(
    plan: Plan, density: Density, scans: Sequence[ScanRecord], encounter: Regression
) -> float:
    """Eq. S1, and the impacts whose edges were not found. `plan` is that of the last round."""
    least = depth(plan, density)
    count = sum(
        potential(density, own) >= least for own in gather(scans, encounter, False).values()
    )
    unmeasured = sum(potential(density, own) for scan in scans for own in scan["unmeasured"])
    return min(BELOW * least * (count + 1) + unmeasured, 1.0)


def _widths_m(density: Density, least_probability: float) -> Array:
    """Rounded down to a power of 2, so that most shards outlast a change to the variables."""
    exact = 1000 * least_probability / np.array(density["per_km"])
    return np.maximum(2 ** np.floor(np.log2(exact)), FINEST_M)


def _reached(density: Density, least: float) -> float:
    """No round seeks less than FINEST_M, which can be too wide for the depth that is asked for."""
    return min(max(least, FINEST_M / 1000 * max(density["per_km"])), 1.0)


def _plan(
    density: Density, least: float, widths_m: Array, borders: Sequence[float], like: ScanPart
) -> Plan:
    edges, parts = np.array(density["edges_km"]), []
    for low, high in pairwise(borders):
        (cells,) = np.nonzero((edges[1:] > low) & (edges[:-1] < high))
        part = like.copy()
        part["zeta_km"], part["narrowest_m"] = [low, high], float(widths_m[cells].min())
        part["widths"] = {
            "edges_km": edges[cells[0] : cells[-1] + 2].tolist(),
            "narrowest_m": widths_m[cells].tolist(),
        }
        parts.append(part)
    return {"parts": parts, "density": density, "least_probability": _reached(density, least)}


def first_plan(density: Density, scan: ScanSettings, start: float) -> Plan:
    """Its shards have equal shares of the keyholes that Eq. S1's law expects."""
    edges, per_m = density["edges_km"], max(density["per_km"]) / 1000
    if asked := scan["least_probability"]:
        least = FIRST_DEPTH if asked == AUTO else max(float(asked), FIRST_DEPTH)
        widths_m = _widths_m(density, least)
    else:
        width_m = scan["narrowest_m"] or max(NARROWEST_M, _widths_m(density, LAST_AUTO_DEPTH).min())
        least, widths_m = width_m * per_m, np.full(len(edges) - 1, width_m)
    # Even where no keyhole could matter, the first flights take some time.
    effort = widths_m**-EXPONENT
    effort = np.r_[0, np.cumsum(effort + effort.mean() / 4)]
    borders = np.interp(np.linspace(0, effort[-1], scan["shards"] + 1), effort, edges).tolist()
    whole = [edges[0], edges[-1]]
    like = ScanPart(
        zeta_km=whole, narrowest_m=0, scan_until=scan["scan_until"], start=start, whole_km=whole
    )
    return _plan(density, least, widths_m, borders, like)


def _is_deep_enough(plan: Plan, scans: Sequence[ScanRecord], encounter: Regression) -> bool:
    """For `auto`. With very many keyholes, another round would cost more than all before it."""
    density, keyholes = plan["density"], gather(scans, encounter, on_moon=False).values()
    total = sum(potential(density, own) for own in keyholes)
    is_small = unfound(plan, density, scans, encounter) <= SMALL_SHARE * total
    return is_small or len(keyholes) > MANY_KEYHOLES


def _next_depth(
    plan: Plan, scans: Sequence[ScanRecord], encounter: Regression, scan: ScanSettings
) -> float | None:
    asked = scan["least_probability"]
    if not (asked and "density" in plan):
        return None
    if asked == AUTO and _is_deep_enough(plan, scans, encounter):
        return None
    decade = float(f"{FIRST_DEPTH / 10 ** (scans[-1]['round'] + 1):.0e}")
    following = max(decade, LAST_AUTO_DEPTH if asked == AUTO else float(asked))
    return following if _reached(plan["density"], following) < plan["least_probability"] else None


def deeper_plan(
    plan: Plan, scans: Sequence[ScanRecord], encounter: Regression, scan: ScanSettings
) -> Plan:
    """The round after `plan`'s, given the records of all so far. Its shards share the open gaps."""
    if not (least := _next_depth(plan, scans, encounter, scan)):
        return {"parts": []}
    like, last = plan["parts"][0].copy(), scans[-1]["round"]
    like["round"], (low, high) = last + 1, like["whole_km"]
    gaps = sorted(u for own in scans if own["round"] == last for u in own["open_km"])
    count = min(scan["shards"], len(gaps) // GAPS_PER_SHARD)
    borders = [low, *(gaps[i * len(gaps) // count] for i in range(1, count)), high]
    deeper = _plan(plan["density"], least, _widths_m(plan["density"], least), borders, like)
    deeper["outside"] = plan["outside"]
    return deeper
