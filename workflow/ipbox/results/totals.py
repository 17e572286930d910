"""Keep the total of all keyholes in order with its parts.

Under any one member, the total's probability is at least each keyhole's, and at most their sum. But
each number is computed on its own, with its own samples, search and slack. So where one keyhole
holds nearly all of the risk, the total could come out just below it. The functions here restore the
order, each time by a step that is valid in itself.

Each takes values by keyhole and case. If a case has no total, its values are left as they are.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ipbox.results.audit import gap
from ipbox.results.findings import Ceiling, Estimate, Result
from ipbox.storage.names import TOTAL

KeyholeInCase = tuple[str, str]  # their two names


def _totals_and_parts(
    values: Mapping[KeyholeInCase, object],
) -> Iterator[tuple[KeyholeInCase, list[KeyholeInCase]]]:
    """Yield the key of each case's total, with the keys of that case's single keyholes."""
    for keyhole, case in values:
        if keyhole == TOTAL:
            yield (TOTAL, case), [key for key in values if key[1] == case and key[0] != TOTAL]


def shared_ceilings(ceilings: Mapping[KeyholeInCase, float]) -> dict[KeyholeInCase, float]:
    """Lower each ceiling as far as the others allow. Every keyhole of a total must have one.

    The sum of the keyholes' ceilings is a ceiling for their total, and the total's ceiling is one
    for each keyhole.
    """
    lowered = dict(ceilings)
    for total, parts in _totals_and_parts(ceilings):
        lowered[total] = min(ceilings[total], sum(ceilings[part] for part in parts))
        lowered |= {part: min(ceilings[part], lowered[total]) for part in parts}
    return lowered


def shared_parts(ceilings: Mapping[KeyholeInCase, Ceiling]) -> dict[KeyholeInCase, Ceiling]:
    """Lower the parts of the headline in the way of `shared_ceilings`.

    The small bodies' part is no ceiling by itself. Its sum with the ceiling over the band is, so
    that sum is lowered, and the part is what remains of it.
    """
    model_error = shared_ceilings({key: c.model_error for key, c in ceilings.items()})
    every_size = shared_ceilings({k: c.model_error + c.small_bodies for k, c in ceilings.items()})
    any_drift = shared_ceilings({key: c.any_drift for key, c in ceilings.items()})
    return {
        key: Ceiling(model_error[key], max(every_size[key] - model_error[key], 0), any_drift[key])
        for key in ceilings
    }


def _value(estimate: Estimate) -> float:
    """Return the number by which estimates are compared."""
    return estimate.value


def raised_totals(estimates: Mapping[KeyholeInCase, Estimate]) -> dict[KeyholeInCase, Estimate]:
    """Give each total the estimate of its highest keyhole, where that is higher than its own.

    This is for references and maxima. The member that gives a keyhole's value gives the total at
    least as much.
    """
    raised = dict(estimates)
    for total, parts in _totals_and_parts(estimates):
        raised[total] = max((estimates[key] for key in [total, *parts]), key=_value)
    return raised


def _lowered_parts(minima: Mapping[KeyholeInCase, Estimate]) -> dict[KeyholeInCase, Estimate]:
    """Give each keyhole the total's minimum, where that is lower than its own.

    The member that gives the total's minimum gives each keyhole at most as much.
    """
    lowered = dict(minima)
    for total, parts in _totals_and_parts(minima):
        lowered |= {part: min(minima[part], minima[total], key=_value) for part in parts}
    return lowered


def with_ordered_bounds(results: Sequence[Result]) -> list[Result]:
    """Return the results with no total's reference, minimum or maximum below a keyhole's."""
    bounds_of = {(r.keyhole, r.case): r.bounds for r in results if r.bounds}
    references = raised_totals({key: bounds.reference for key, bounds in bounds_of.items()})
    maxima = raised_totals({key: bounds.most for key, bounds in bounds_of.items()})
    minima = _lowered_parts({key: bounds.least for key, bounds in bounds_of.items()})
    for key, bounds in bounds_of.items():
        ceiling = max(bounds.ceiling, maxima[key].value)
        bounds_of[key] = replace(
            bounds,
            reference=references[key],
            least=minima[key],
            most=maxima[key],
            ceiling=ceiling,
            gap=gap(maxima[key], ceiling),
        )
    return [replace(r, bounds=bounds_of.get((r.keyhole, r.case))) for r in results]
