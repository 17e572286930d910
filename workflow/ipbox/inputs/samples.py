"""Posterior samples from a sampler's table: which of its rows count, and with what weight.

Rows are taken as equally weighted only if nothing in the file speaks against it. A column that
might be a weight or a likelihood, and whose meaning is not certain, is a reason to refuse.

A histogram of posterior samples, whose bins follow their bulk and not their farthest value.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ipbox.errors import InputError
from ipbox.inputs.chains import ChainTable, any_float
from ipbox.inputs.fields import parse_number
from ipbox.model.physics import Array

FEWEST_SAMPLES = 20
UNWEIGHTED = "none"

# These match a title's letters and digits, in lower case.
_KIND, _LOG = "(sample|posterior|importance)?", "(minus|neg|m)?2?(log|ln)"
WEIGHT = re.compile(rf"{_KIND}(weights?|wts?|wgts?)|multiplicity")
LOG_WEIGHT = re.compile(rf"{_KIND}(log|ln){_KIND}(weights?|wts?|wgts?)")
# UltraNest's logw is the prior volume alone, so it is a weight only where no likelihood is given.
LOG_W = re.compile(r"(log|ln)w")
LIKELIHOOD = re.compile(
    rf".*(like(lihood)?|posterior)s?|post|(log10|{_LOG})(l|p|pr|like?\w*|post\w*|prob\w*|density|pdf)"
    r"|2?n?ll|lp|.*chi(2|sq\w*)|loglbirth"
)
MAYBE_WEIGHT = re.compile(
    r".*(weight|wgt|wt).*|(log|ln|log10)?w\d*|(log|ln)(vol|x|z)|p|pdf|prob|probability|mult"
    r"|counts?|freq(uency)?|nlive|lpapprox|logg"
)
OF_MARKOV_CHAIN = re.compile(r"lp|(log|ln)prob(ability)?")  # Stan's and emcee's log posterior
WARM_UP = re.compile(r"(is)?(warmup|burnin|tune|tuning)")
COSMOSIS_CHAINS = ("emcee", "metropolis", "zeus", "kombine", "pymc")
COSMOSIS_REWRITTEN = ("multinest", "polychord")  # their files end with the last `nsample` rows
# Draws from a posterior in d dimensions have a log density about d / 2 below its peak.
TYPICAL_DROP, FARTHEST_DROP = 10, 40  # beyond the number of columns: at the median, and at all
DECADES = 4  # over which a column without a title must range to look like weights


@dataclass(frozen=True)
class Samples:
    values: Array
    weights: Array  # in proportion; the greatest is 1

    @property
    def effective_size(self) -> float:
        """Kish's: so many equally weighted samples would be as precise."""
        return float(self.weights.sum() ** 2 / (self.weights**2).sum())


def _matching(pattern: re.Pattern[str], among: Iterable[str]) -> list[str]:
    return [title for title in among if pattern.fullmatch(re.sub(r"[\W_]", "", title.lower()))]


def _not_counted(table: ChainTable) -> tuple[list[int], str]:
    """The lines that the file itself marks as no draws from the posterior, and what they are."""
    lines = list(table.rows)
    ends = [
        i for i, own in table.comments.items() if re.search(r"(?i)adaptation\W+terminated", own)
    ]
    if ends:
        return [i for i in lines if i < ends[0]], "warm-up"
    if table.setting("save_warmup") in ("1", "true"):
        count, thin = (table.setting(key) or "" for key in ("num_warmup", "thin"))
        if not count.isdigit():
            raise InputError(f"{table.path}: it holds a warm-up of unknown length; give burn_in:")
        return lines[: math.ceil(int(count) / (int(thin) if thin.isdigit() else 1))], "warm-up"
    for title in _matching(WARM_UP, table.titles):
        place = table.titles.index(title)
        return [
            i for i in lines if table.rows[i][place].lower() not in ("0", "0.0", "false")
        ], "warm-up"
    if (
        table.setting("sampler") in COSMOSIS_REWRITTEN
        and (table.setting("nsample") or "").isdigit()
    ):
        return lines[: -int(table.setting("nsample") or 0)], "earlier output"
    return [], ""


def _log_of_weight(title: str, cell: str, marks: set[str]) -> float:
    weight = any_float(title, cell, marks)
    if weight < 0:
        raise ValueError(
            f"{title} is {cell}; for logarithms of weights, write log_weights: {title}"
        )
    return math.log(weight) if weight else -math.inf


def _weights(table: ChainTable, title: str, is_log: bool) -> Array:
    logs = table.numbers(title, any_float if is_log else _log_of_weight)
    if not np.isfinite(logs).any():
        raise InputError(f"{table.path}: no sample has any weight in the column {title}")
    return np.exp(logs - logs.max())


def _uncertain(table: ChainTable, doubt: str) -> InputError:
    return InputError(
        f"{table.path}: {doubt}, so it is not certain how the rows count. Write weights: COLUMN "
        "for posterior weights, log_weights: COLUMN for their natural logarithms, or weights: "
        f"{UNWEIGHTED} if the rows are equally weighted draws"
    )


def _is_ordered(values: Array) -> bool:
    """As are the likelihoods of a nested sampler's points, but not a chain's."""
    steps = np.diff(values)
    return bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > 0.98)


def _require_markov_chain(table: ChainTable, title: str, has_burn_in: bool) -> None:
    """Its log posterior must be that of draws, and not of a grid, a prior or a warm-up."""
    logs, room = table.loosely(title), len(table.titles)
    if _is_ordered(logs) or logs.max() - np.median(logs) > TYPICAL_DROP + room:
        raise _uncertain(table, f"its column {title} is unlike that of a Markov chain")
    if logs.max() - logs.min() > FARTHEST_DROP + room and not has_burn_in:
        raise InputError(
            f"{table.path}: its column {title} falls so far below its peak that the rows seem to "
            "include a warm-up; give burn_in: the number of rows to leave out, or 0"
        )


def _seems_weighty(values: Array, is_first: bool) -> bool:
    """Whether a column without a title could hold weights or log likelihoods."""
    is_whole = bool((values == np.rint(values)).all())
    if _is_ordered(values):
        return not is_whole  # whole numbers in order count the steps
    if values.min() < 0:
        return bool(np.median(values) < 0 and values.mean() < np.median(values))
    is_scaled = min(abs(values.sum() - 1), abs(values.max() - 1)) < 0.01
    return is_first or is_whole or is_scaled or values.min() < values.max() / 10**DECADES


def _require_unweighted(table: ChainTable, column: str, has_burn_in: bool) -> None:
    others = [own for own in table.titles if own != column]
    if not table.is_named:
        # GetDist, MultiNest and PolyChord begin each row with a weight and a likelihood.
        is_third = table.titles.index(column) >= 2
        for title in others:
            values = table.loosely(title)
            if values.size and np.ptp(values) and _seems_weighty(values, is_third and title == "1"):
                raise _uncertain(table, f"its column {title} could hold weights or likelihoods")
        return
    suspects = dict.fromkeys([*_matching(MAYBE_WEIGHT, others), *_matching(LIKELIHOOD, others)])
    suspects = {own: None for own in suspects if np.unique(table.loosely(own)).size > 1}
    known = _matching(OF_MARKOV_CHAIN, suspects)
    if table.setting("sampler") in COSMOSIS_CHAINS:
        known += _matching(LIKELIHOOD, suspects)
    doubtful = _matching(MAYBE_WEIGHT, suspects) if known else list(suspects)
    if doubtful:
        raise _uncertain(table, f"its column {doubtful[0]} looks like weights or a likelihood")
    for title in known[-1:]:
        _require_markov_chain(table, title, has_burn_in)


def _weight_columns(table: ChainTable, column: str) -> dict[str, bool]:
    """Those whose title makes them weights, and whether each holds logarithms."""
    others = [title for title in table.titles if title != column]
    found = dict.fromkeys(_matching(WEIGHT, others), False)
    found |= dict.fromkeys(_matching(LOG_WEIGHT, others), True)
    if not _matching(LIKELIHOOD, others):
        found |= dict.fromkeys(_matching(LOG_W, others), True)
    if found and (older := _matching(re.compile("old(log)?weight"), others)):
        raise _uncertain(table, f"its weights may have to be multiplied by {older[0]}")
    return found


def read_samples(
    path: Path, column: str, weights: str | None, log_weights: str | None, burn_in: int | None
) -> tuple[Samples, str]:
    """With the words that say which column, weights and rows were used."""
    table = ChainTable(path, column)
    column, total = table.title(column), len(table.rows)
    lines, kind = (
        _not_counted(table) if burn_in is None else (list(table.rows)[:burn_in], "burn_in")
    )
    for line in lines:
        del table.rows[line]
    values = table.numbers(column, parse_number)
    if len(values) < FEWEST_SAMPLES or min(values) == max(values):
        raise InputError(f"{path}: a histogram needs at least {FEWEST_SAMPLES} samples that differ")
    if named := weights or log_weights:
        is_log = {} if named.lower() == UNWEIGHTED else {table.title(named): not weights}
    elif not (is_log := _weight_columns(table, column)):
        _require_unweighted(table, column, burn_in is not None)
    first, *rest = [_weights(table, *own) for own in is_log.items()] or [np.ones(len(values))]
    if not all(np.allclose(first, other, rtol=0.01, atol=0.001) for other in rest):
        raise InputError(
            f"{path}: the columns {' and '.join(is_log)} give different weights; name one with "
            "weights: or log_weights:"
        )
    samples, how = Samples(values, first), "equal weights"
    for title, logarithmic in list(is_log.items())[:1]:
        how = f"the {'log weights' if logarithmic else 'weights'} in column {title}"
    if samples.effective_size < FEWEST_SAMPLES:
        raise InputError(
            f"{path}: with {how}, the samples count as only {samples.effective_size:.3g}; a "
            f"histogram needs at least {FEWEST_SAMPLES}"
        )
    rows = f"{len(values)} of {total} rows, without the {kind}" if lines else f"all {total} rows"
    return samples, f"column {column} of {path}, with {how}; {rows}"


DEFAULT_BINS = (5, 40)  # Rice's rule, 2 n^(1/3), within these limits
CORE_TAIL = 0.01  # of the weight lies on either side of the core
MOST_TAIL_BINS = 100
NEGLIGIBLE_TAIL = 1e-12  # of the weight; nested samplers keep points all across their prior


def _without_tails(samples: Samples, share: float) -> tuple[float, float]:
    """The range that is left when at most this share of the weight is taken off each end."""
    order = np.argsort(samples.values)
    low, high = (
        samples.values[own][
            np.argmax(samples.weights[own].cumsum() > share * samples.weights.sum())
        ]
        for own in (order, order[::-1])
    )
    return float(low), float(high)


def _bulk(samples: Samples) -> tuple[float, float, Array]:
    """Its ends, and the strays: samples that lie farther from the core than that is wide."""
    one = 1 / samples.effective_size
    low, high = _without_tails(samples, max(CORE_TAIL, 1.5 * one))
    if low == high:
        raise ValueError(f"nearly all samples are {low:g}; write family: constant")
    first, last = _without_tails(samples, one / 2)
    values = samples.values[(first <= samples.values) & (samples.values <= last)]
    near = (2 * low - high <= values) & (values <= 2 * high - low)
    return values[near].min(), values[near].max(), values[~near]


def _tail(bulk_end: float, end: float, width: float) -> Array:
    count = min(math.ceil(abs(end - bulk_end) / width), MOST_TAIL_BINS)
    return np.linspace(bulk_end, end, count + 1)


def histogram(
    samples: Samples, bins: int | None, support: tuple[float, float] | None
) -> tuple[dict[str, object], list[str]]:
    """The entry of the family `bins`, and warnings. Samples outside a given support are cut off."""
    count = bins or int(np.clip(2 * samples.effective_size ** (1 / 3), *DEFAULT_BINS))
    low, high, strays = (*support, np.array([])) if support else _bulk(samples)
    ends = support or _without_tails(samples, NEGLIGIBLE_TAIL)
    tails = [_tail(*own, (high - low) / count) for own in zip((low, high), ends, strict=True)]
    edges = np.unique(np.concatenate([np.linspace(low, high, count + 1), *tails]))
    masses, _ = np.histogram(samples.values, edges, weights=samples.weights)
    if 2 * masses.sum() < samples.weights.sum():
        raise ValueError(
            f"most samples lie outside the support [{low:g}, {high:g}]; check their unit"
        )
    entry: dict[str, object] = {"family": "bins", "support": list(ends)}
    if len(masses) > count:
        starts = np.r_[True, (masses[:-1] > 0) | (masses[1:] > 0)]  # empty neighbours are merged
        masses, entry["edges"] = masses[starts], [*edges[:-1][starts].tolist(), ends[1]]
    entry["frequencies"] = (masses / masses.sum()).tolist()
    if not len(strays):
        return entry, []
    farthest = strays[np.abs(strays - (low + high) / 2).argmax()]
    what = f"{len(strays)} samples, out to {farthest:g}, lie" if len(strays) > 1 else None
    return entry, [
        f"{what or f'the sample {farthest:g} lies'} far from the rest, which run from {low:g} to "
        f"{high:g}. Such strays are kept, in bins of their own; give a support to leave them out"
    ]
