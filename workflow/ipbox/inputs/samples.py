"""Make a variable's histogram from the posterior samples in a sampler's file.

`read_samples` decides which rows count, and with what weight. A mistake there is silent and large:
a nested sampler's points fill the prior, so without their weights they give the prior and not the
posterior. Rows are therefore taken as equally weighted only if nothing in the file speaks against
it. A column that might be a weight or a likelihood, and whose meaning is not certain, is a reason
to refuse the file until the user says what it is. So are the signs of a warm-up, and of a chain
that was drawn at a raised temperature.

`histogram` then bins the samples. Its bins follow their bulk, and not their farthest value.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ipbox.errors import InputError
from ipbox.inputs.chains import ChainTable, parse_unbounded_cell
from ipbox.inputs.side_files import stated_temperature
from ipbox.inputs.text import blame_line, parse_cell
from ipbox.model.physics import Array

FEWEST_SAMPLES = 20  # both in number and in effective size
UNWEIGHTED = "none"  # the value of the key `weights` that declares the rows equally weighted
BURN_IN_ADVICE = "give burn_in: the number of rows to leave out, or 0"

# These patterns are matched against a title's letters and digits, in lower case.
_QUALIFIER = "(sample|posterior|importance)?"
_LOGARITHM = "(minus|neg|m)?2?(log|ln)"
WEIGHT_TITLE = re.compile(rf"{_QUALIFIER}(weights?|wts?|wgts?)|multiplicity")
LOG_WEIGHT_TITLE = re.compile(rf"{_QUALIFIER}(log|ln){_QUALIFIER}(weights?|wts?|wgts?)")
LOGW_TITLE = re.compile(r"(log|ln)w")
OLD_WEIGHT_TITLE = re.compile(r"old(log)?weight")  # left by CosmoSIS's importance sampler
LIKELIHOOD_TITLE = re.compile(
    r".*(like(lihood)?|posterior)s?|post"
    rf"|(log10|{_LOGARITHM})(l|p|pr|like?\w*|post\w*|prob\w*|density|pdf)"
    r"|2?n?ll|lp|.*chi(2|sq\w*)|loglbirth"
)
POSSIBLE_WEIGHT_TITLE = re.compile(
    r".*(weight|wgt|wt).*|(log|ln|log10)?w\d*|(log|ln)(vol|x|z)|p|pdf|prob|probability|mult"
    r"|counts?|freq(uency)?|nlive|lpapprox|logg"
)
MARKOV_POSTERIOR_TITLE = re.compile(r"lp|(log|ln)prob(ability)?")  # as in Stan and emcee
# A logarithm of the posterior or the likelihood, with any minus and factor of 2 before it.
LOG_DENSITY_TITLE = re.compile(
    r"(?P<minus>minus|neg|m|n)?(?P<twice>2)?(ll|lp|(log|ln)(l|p|like?\w*|post\w*|prob\w*))"
    r"|(?P<chi2>chi(2|sq|squared?))"
)
WARM_UP_TITLE = re.compile(r"(is)?(warmup|burnin|tune|tuning)")

COSMOSIS_MARKOV_SAMPLERS = ("emcee", "metropolis", "zeus", "kombine", "pymc")
COSMOSIS_REWRITING_SAMPLERS = ("multinest", "polychord")  # only the last `nsample` rows count

# How far a Markov chain's log posterior may lie below its peak, beyond the number of columns.
MOST_MEDIAN_DROP = 10
MOST_DROP = 40
# How far its first row may lie below the median: so much, plus so many times the lower quartile's
# distance. About one in 10,000 draws from a Gaussian lies lower, in 1 dimension or in 100.
MOST_FIRST_DROP = 5
MOST_FIRST_DROP_QUARTILES = 6
LEAST_TELLING_WEIGHT = 0.01  # as a share of the mean; a lighter row may lie as low as it likes
TEMPERATURE_TOLERANCE = 0.01  # a temperature this near to 1 changes an sd by half as much
ORDERED_SHARE = 0.98  # a column is in order if more than this share of its steps go one way
WEIGHT_DECADES = 4  # a column without a title looks like weights if it ranges over more

DEFAULT_BIN_LIMITS = (5, 40)  # on the number of bins that Rice's rule, 2 n^(1/3), gives
CORE_TAIL_SHARE = 0.01  # of the weight lies on either side of the core
NEGLIGIBLE_TAIL_SHARE = 1e-12  # of the weight; nested samplers keep points all across their prior
MOST_TAIL_BINS = 100  # on either side of the bulk


@dataclass(frozen=True)
class PosteriorSamples:
    """The values of one variable, each with its weight. The greatest weight is 1.

    `title` is that of their column, and `line_indices` says from which line each one comes.
    """

    values: Array
    weights: Array
    title: str
    line_indices: NDArray[np.int_]

    @property
    def effective_size(self) -> float:
        """Kish's effective sample size: so many equally weighted samples would be as precise."""
        return float(self.weights.sum() ** 2 / (self.weights**2).sum())

    def range_without_tails(self, share: float) -> tuple[float, float]:
        """Return the range that remains when at most `share` of the weight is cut off each end.

        Each end is the first sample, from that side, at which the summed weight exceeds the share.
        """
        rising = np.argsort(self.values)
        ends = []
        for order in (rising, rising[::-1]):
            is_past_tail = self.weights[order].cumsum() > share * self.weights.sum()
            ends.append(float(self.values[order][is_past_tail.argmax()]))
        return ends[0], ends[1]


def read_samples(
    path: Path,
    column: str,
    weights: str | None,
    log_weights: str | None,
    burn_in: int | None,
    first_row: str | None = None,
) -> tuple[PosteriorSamples, str]:
    """Read one variable's posterior samples from a sampler's file.

    Parameters
    ----------
    column
        The title of the variable's column, or its number from 1.
    weights, log_weights
        The column of weights, or that of their natural logarithms. UNWEIGHTED says that there is
        none. If both are None, the titles decide.
    burn_in
        How many first rows to leave out. If None, those that the file marks are left out.
    first_row
        Whether a first row of 0, 1, 2 and so on is "titles" or a "sample". If None, the file must
        show which.

    Returns
    -------
    The samples, and words for the user that say which column, weights and rows were used.
    """
    table = ChainTable(path, column, first_row)
    title = table.title(column)
    row_count = len(table.line_indices)
    if burn_in is None:
        is_dropped, dropped_kind = _rows_marked_as_no_draws(table)
    else:
        is_dropped, dropped_kind = np.arange(row_count) < burn_in, "burn_in"
    if is_dropped.any():
        table.keep_rows(~is_dropped)

    values = table.numbers(title, parse_cell)
    if len(values) < FEWEST_SAMPLES or values.min() == values.max():
        raise InputError(f"{path}: a histogram needs at least {FEWEST_SAMPLES} samples that differ")

    # `is_log_by_title` gets each column of weights, and whether it holds their logarithms.
    if named := weights or log_weights:
        is_log_by_title = {} if named.lower() == UNWEIGHTED else {table.title(named): not weights}
    elif not (is_log_by_title := _weight_columns(table, title)):
        _require_equal_weights(table, title)
    _require_untempered(table, is_log_by_title)
    row_weights, weighting = _row_weights(table, is_log_by_title)
    samples = PosteriorSamples(values, row_weights, title, table.line_indices)
    if samples.effective_size < FEWEST_SAMPLES:
        raise InputError(
            f"{path}: with {weighting}, the samples count as only {samples.effective_size:.3g}; a "
            f"histogram needs at least {FEWEST_SAMPLES}"
        )
    if burn_in is None:
        _require_no_warm_up(table, title, row_weights, list(is_log_by_title))
    source = f"{path} (named by {table.names_file.name})" if table.names_file else path
    rows_used = f"all {row_count} rows"
    if is_dropped.any():
        rows_used = f"{len(values)} of {row_count} rows, without the {dropped_kind}"
    return samples, f"column {title} of {source}, with {weighting}; {rows_used}"


def _titles_like(pattern: re.Pattern[str], titles: Iterable[str]) -> list[str]:
    """Return the titles whose letters and digits, in lower case, match the whole pattern."""
    return [title for title in titles if pattern.fullmatch(_bare(title))]


def _bare(title: str) -> str:
    """Return a title's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", title.lower())


def _rows_marked_as_no_draws(table: ChainTable) -> tuple[NDArray[np.bool_], str]:
    """Return, for each row, whether the file marks it as no posterior draw.

    The second result says what they are, for the user. Stan ends its warm-up with a comment, or
    else states the warm-up's length in the settings. Other samplers flag the warm-up in a column.
    CosmoSIS appends a nested sampler's whole output again and again, and its setting `nsample` is
    the number of rows in the last copy, which alone counts.
    """
    rows = np.arange(len(table.line_indices))
    for comment_index, comment in table.comments.items():
        if re.search(r"(?i)adaptation\W+terminated", comment):
            return table.line_indices < comment_index, "warm-up"
    if table.setting("save_warmup") in ("1", "true"):
        steps, thinning = table.setting("num_warmup"), table.setting("thin") or "1"
        if not (steps.isdecimal() and thinning.isdecimal() and int(thinning)):
            raise InputError(
                f"{table.path}: it holds a warm-up of unknown length (num_warmup is "
                f"{steps or 'missing'}, and thin is {thinning}); {BURN_IN_ADVICE}"
            )
        return rows < math.ceil(int(steps) / int(thinning)), "warm-up"
    if flag_titles := _titles_like(WARM_UP_TITLE, table.titles):
        flags = [cell.lower() not in ("0", "0.0", "false") for cell in table.cells(flag_titles[0])]
        return np.array(flags, dtype=bool), "warm-up"
    final_count = table.setting("nsample")
    if table.setting("sampler") in COSMOSIS_REWRITING_SAMPLERS and final_count:
        if not (final_count.isdecimal() and 0 < int(final_count) <= len(rows)):
            raise InputError(
                f"{table.path}: its nsample is {final_count}, but it has {len(rows)} rows, so it "
                f"is not certain where the last output begins; {BURN_IN_ADVICE}"
            )
        return rows < len(rows) - int(final_count), "earlier output"
    return np.zeros(len(rows), dtype=bool), ""


def _weight_columns(table: ChainTable, variable_title: str) -> dict[str, bool]:
    """Return the titles that certainly mean weights, and whether each column holds logarithms.

    UltraNest's `logw` is only a point's share of the prior, which its likelihood must multiply. So
    that title counts as a weight only where the file gives no likelihood. Raises InputError if the
    file also has the old weights that importance sampling leaves, which may be a further factor.
    """
    others = [title for title in table.titles if title != variable_title]
    is_log_by_title = dict.fromkeys(_titles_like(WEIGHT_TITLE, others), False)
    is_log_by_title |= dict.fromkeys(_titles_like(LOG_WEIGHT_TITLE, others), True)
    if not _titles_like(LIKELIHOOD_TITLE, others):
        is_log_by_title |= dict.fromkeys(_titles_like(LOGW_TITLE, others), True)
    if is_log_by_title and (old_weights := _titles_like(OLD_WEIGHT_TITLE, others)):
        raise _uncertain_weights(
            table, f"its weights may have to be multiplied by {old_weights[0]}"
        )
    return is_log_by_title


def _row_weights(table: ChainTable, is_log_by_title: dict[str, bool]) -> tuple[Array, str]:
    """Return each row's weight, the greatest being 1, and words that say where they came from.

    `is_log_by_title` has the columns of weights, and whether each holds logarithms. Without any,
    the weights are equal. Several columns must agree to about 1%, and then the first is used.
    Weights are scaled as logarithms, because a log weight of -5000 is common, and its exponential
    is 0 in a double.
    """
    if not is_log_by_title:
        return np.ones(len(table.line_indices)), "equal weights"
    columns = []
    for title, is_log in is_log_by_title.items():
        logs = table.numbers(title, parse_unbounded_cell) if is_log else _log_weights(table, title)
        if not np.isfinite(logs).any():
            raise InputError(f"{table.path}: no sample has any weight in the column {title}")
        columns.append(np.exp(logs - logs.max()))
    if not all(np.allclose(columns[0], other, rtol=0.01, atol=0.001) for other in columns[1:]):
        raise InputError(
            f"{table.path}: the columns {' and '.join(is_log_by_title)} give different weights; "
            "name one with weights: or log_weights:"
        )
    title, is_log = next(iter(is_log_by_title.items()))
    return columns[0], f"the {'log weights' if is_log else 'weights'} in column {title}"


def _log_weights(table: ChainTable, title: str) -> Array:
    """Return the logarithms of a column of weights. A negative one may be a log, and is refused."""
    weights = table.numbers(title, parse_unbounded_cell)
    if (weights < 0).any():
        row = int(np.argmax(weights < 0))
        with blame_line(table.path, table.line_indices[row]):
            advice = f"for logarithms of weights, write log_weights: {title}"
            raise ValueError(f"{title} is {table.cells(title)[row]}; {advice}")
    with np.errstate(divide="ignore"):
        return np.log(weights)


def _uncertain_weights(table: ChainTable, doubt: str) -> InputError:
    """Return the error that states a doubt about the rows' weights, and the keys that settle it."""
    return InputError(
        f"{table.path}: {doubt}, so it is not certain how the rows count. Write weights: COLUMN "
        "for posterior weights, log_weights: COLUMN for their natural logarithms, or weights: "
        f"{UNWEIGHTED} if the rows are equally weighted draws"
    )


def _require_equal_weights(table: ChainTable, variable_title: str) -> None:
    """Refuse a table without a known column of weights, if any column hints that it needs one.

    A nested sampler's rows, taken without their weights, would give the prior and not the
    posterior. Columns without titles are judged by their numbers, and others by their titles. A
    constant column is harmless, since as weights it would change nothing. So is a likelihood beside
    the log posterior of a Markov chain, because such a chain's rows are draws already.
    `variable_title` is the column that is being read.
    """
    others = [title for title in table.titles if title != variable_title]
    if not table.is_named:
        # GetDist, MultiNest and PolyChord begin each row with a weight and a likelihood. So the
        # first column is suspect if the variable stands after the first two.
        has_room_for_those = table.titles.index(variable_title) >= 2
        for title in others:
            is_in_place = has_room_for_those and title == table.titles[0]
            if _could_be_weights(table.finite_numbers(title), is_in_place):
                doubt = f"its column {title} could hold weights or likelihoods"
                raise _uncertain_weights(table, doubt)
        return
    suspects = _titles_like(POSSIBLE_WEIGHT_TITLE, others) + _titles_like(LIKELIHOOD_TITLE, others)
    suspects = [title for title in dict.fromkeys(suspects) if _varies(table.finite_numbers(title))]
    log_posteriors = _titles_like(MARKOV_POSTERIOR_TITLE, suspects)
    if table.setting("sampler") in COSMOSIS_MARKOV_SAMPLERS:
        log_posteriors += _titles_like(LIKELIHOOD_TITLE, suspects)
    doubtful = _titles_like(POSSIBLE_WEIGHT_TITLE, suspects) if log_posteriors else suspects
    if doubtful:
        doubt = f"its column {doubtful[0]} looks like weights or a likelihood"
        raise _uncertain_weights(table, doubt)
    if log_posteriors:
        _require_markov_chain(table, log_posteriors[-1])


def _varies(values: Array) -> bool:
    """Tell whether a column has at least two different numbers."""
    return bool(values.size and values.min() < values.max())


def _is_ordered(values: Array) -> bool:
    """Tell whether a column is sorted, up or down, in over ORDERED_SHARE of its steps.

    A nested sampler's likelihoods are sorted, while a Markov chain's go up and down. A step of 0
    counts for both directions, but a constant column is not called sorted.
    """
    steps = np.diff(values)
    return bool(steps.any() and max((steps >= 0).mean(), (steps <= 0).mean()) > ORDERED_SHARE)


def _could_be_weights(values: Array, is_in_place_of_weights: bool) -> bool:
    """Tell whether the numbers in a column without a title could be weights or log likelihoods.

    The test leans towards yes, since that only makes the user say what the column is. Log
    likelihoods are in order, or else mostly negative with a long tail downwards. Weights are never
    negative. They stand where samplers put them, which the caller says in `is_in_place_of_weights`,
    or count repeats, or have a sum or a peak of 1, or range over more than WEIGHT_DECADES.
    """
    if not _varies(values):
        return False
    is_whole = bool((values == np.rint(values)).all())
    if _is_ordered(values):
        return not is_whole  # whole numbers in order only count the steps
    if values.min() < 0:
        return bool(values.mean() < np.median(values) < 0)  # a long tail drags the mean down
    is_normalised = min(abs(values.sum() - 1), abs(values.max() - 1)) < 0.01
    is_wide = values.min() < values.max() / 10**WEIGHT_DECADES
    return is_in_place_of_weights or is_whole or is_normalised or is_wide


def _require_markov_chain(table: ChainTable, title: str) -> None:
    """Refuse a table whose log posterior, in the column `title`, is not that of posterior draws.

    Draws in d dimensions have a log density about d / 2 below its peak, and the number of columns
    is at least d. If most rows lie much lower, or are in order, they are a grid or a prior.
    """
    logs = table.finite_numbers(title)
    column_count = len(table.titles)
    if _is_ordered(logs) or logs.max() - np.median(logs) > MOST_MEDIAN_DROP + column_count:
        raise _uncertain_weights(table, f"its column {title} is unlike that of a Markov chain")


def _log_densities(table: ChainTable, titles: list[str]) -> Iterator[tuple[str, Array]]:
    """Yield each of these titles that means a log posterior or a log likelihood, with its values.

    The values are turned so that they are the logarithm itself, where the column holds its
    negative, or a chi-square. A cell without a finite number gives NaN.
    """
    for title in titles:
        if title.lower() in ("post", "like") and table.setting("sampler"):  # CosmoSIS's logarithms
            yield title, table.loose_numbers(title)
        elif match := LOG_DENSITY_TITLE.fullmatch(_bare(title)):
            sign = -1 if match["minus"] or match["chi2"] or title.startswith("-") else 1
            factor = 0.5 if match["twice"] or match["chi2"] else 1
            yield title, sign * factor * table.loose_numbers(title)


def _require_no_warm_up(
    table: ChainTable, variable_title: str, weights: Array, weight_titles: list[str]
) -> None:
    """Refuse a chain whose log posterior shows a warm-up that nothing in the file marks.

    A warm-up lies far below the peak, and yet counts as much as the draws. So only rows with weight
    are looked at, which spares a nested sampler's early points. There are two signs: the chain
    starts too low, or some row lies lower than any draw could, as when chains were joined.

    `weights` has each row's weight, which comes from the columns `weight_titles`.
    """
    has_weight = weights >= LEAST_TELLING_WEIGHT * weights.mean()
    others = [title for title in table.titles if title not in (variable_title, *weight_titles)]
    columns = dict(_log_densities(table, others))
    # GetDist puts minus the log posterior after the weight. Without a title that is a guess, so the
    # depth of its lowest row, which needs the right unit, is not judged.
    if not table.is_named and weight_titles == table.titles[:1] and table.titles[1] in others:
        columns[table.titles[1]] = -table.loose_numbers(table.titles[1])
    for title, all_logs in columns.items():
        logs = all_logs[has_weight & np.isfinite(all_logs)]
        if len(logs) < FEWEST_SAMPLES:
            continue
        is_too_deep = table.is_named and np.ptp(logs) > MOST_DROP + len(table.titles)
        if is_too_deep or _starts_too_low(logs):
            raise InputError(
                f"{table.path}: its column {title} shows rows so far below the posterior's peak "
                f"that they seem to be a warm-up; {BURN_IN_ADVICE}"
            )


def _starts_too_low(logs: Array) -> bool:
    """Tell whether the first of a chain's log posteriors is too low to be that of a draw.

    The chain's later half shows how low the draws lie. A nested sampler also starts low, but its
    rows are in order, apart from the live points at the end.
    """
    half = len(logs) // 2
    quartile, median = np.quantile(logs[half:], [0.25, 0.5])
    lowest = median - MOST_FIRST_DROP - MOST_FIRST_DROP_QUARTILES * (median - quartile)
    return bool(logs[0] < lowest) and not _is_ordered(logs[:half])


def _require_untempered(table: ChainTable, is_log_by_title: dict[str, bool]) -> None:
    """Refuse a chain that was drawn at a temperature other than 1, unless the user has cooled it.

    At a temperature T a sampler draws from the posterior to the power 1 / T, which is wider by
    about the root of T. Its own weights, in the first column or under the title weight, do not
    undo that. Any others are taken to be the user's, which do.
    `is_log_by_title` has the columns of weights.
    """
    if set(is_log_by_title) - {table.titles[0], "weight"}:
        return
    for temperature, source in filter(
        None, [stated_temperature(table.path), _shown_temperature(table)]
    ):
        if abs(temperature - 1) > TEMPERATURE_TOLERANCE:
            raise InputError(
                f"{table.path}: by {source}, it was drawn at a temperature of {temperature:.3g}, "
                "so its rows are not draws from the posterior. Add a column that holds ln(weight) "
                "- (temperature - 1) * minuslogpost, and name it with log_weights: COLUMN"
            )


def _shown_temperature(table: ChainTable) -> tuple[float, str] | None:
    """Return the temperature that Cobaya's columns show, and words for them, or None if they don't.

    Cobaya divides minuslogpost by the temperature, but not its parts, minuslogprior and chi2 / 2.
    Their ratio counts only if it is the same all along the chain.
    """
    titles = ["minuslogpost", "minuslogprior", "chi2"]
    by_bare_title = {_bare(title): title for title in table.titles}
    if not set(titles) <= set(by_bare_title):
        return None
    posterior, prior, chi2 = (table.loose_numbers(by_bare_title[title]) for title in titles)
    with np.errstate(all="ignore"):
        ratios = (prior + chi2 / 2) / posterior
    if not (ratios := ratios[np.isfinite(ratios)]).size:
        return None
    low, temperature, high = np.quantile(ratios, [0.25, 0.5, 0.75])
    is_constant = high - low < TEMPERATURE_TOLERANCE * temperature
    return (temperature, f"its columns {', '.join(titles)}") if is_constant else None


def histogram(
    samples: PosteriorSamples, bins: int | None, support: tuple[float, float] | None
) -> tuple[dict[str, object], list[str]]:
    """Return the samples' histogram as a config entry of the family `bins`, and any warnings.

    Equal bins span the bulk of the samples, so that one stray value cannot make them all coarse.
    The tails get further bins, because a keyhole may need just such a rare value.

    Parameters
    ----------
    bins
        The number of bins across the bulk. By default it is Rice's rule, 2 n^(1/3), for the
        effective sample size n, kept within DEFAULT_BIN_LIMITS.
    support
        If given, equal bins span exactly this range, and samples outside it are left out. Raises
        ValueError if those have most of the weight.
    """
    bin_count = bins or int(np.clip(2 * samples.effective_size ** (1 / 3), *DEFAULT_BIN_LIMITS))
    low, high, strays = (*support, np.array([])) if support else _bulk_and_strays(samples)
    first_edge, last_edge = support or samples.range_without_tails(NEGLIGIBLE_TAIL_SHARE)
    bin_width = (high - low) / bin_count
    tails = _tail_edges(low, first_edge, bin_width), _tail_edges(high, last_edge, bin_width)
    edges = np.unique(np.concatenate([np.linspace(low, high, bin_count + 1), *tails]))
    masses, _ = np.histogram(samples.values, edges, weights=samples.weights)
    if 2 * masses.sum() < samples.weights.sum():
        problem = f"most samples lie outside the support [{low:g}, {high:g}]"
        raise ValueError(f"{problem}; check their unit, and give the support in the variable's own")

    entry: dict[str, object] = {"family": "bins", "support": [first_edge, last_edge]}
    if len(masses) > bin_count:
        # With tails, the edges must be listed. A run of empty bins is merged into its first.
        is_kept = np.r_[True, (masses[:-1] > 0) | (masses[1:] > 0)]
        masses = masses[is_kept]
        entry["edges"] = [*edges[:-1][is_kept].tolist(), last_edge]
    entry["frequencies"] = (masses / masses.sum()).tolist()
    return entry, [_strays_warning(strays, low, high)] if len(strays) else []


def _bulk_and_strays(samples: PosteriorSamples) -> tuple[float, float, Array]:
    """Return the least and the greatest value of the samples' bulk, and the values that stray.

    The core is the central 98% of the weight, or less if that is needed to leave out more than one
    sample's worth at each end, so that a lone stray cannot belong to it. A stray lies more than the
    core's width outside the core, and the other samples are the bulk. The outermost points that
    together weigh at most half a sample, as a nested sampler's early ones do, count as neither.
    """
    share_of_one_sample = 1 / samples.effective_size
    core_tail_share = max(CORE_TAIL_SHARE, 1.5 * share_of_one_sample)
    core_low, core_high = samples.range_without_tails(core_tail_share)
    if core_low == core_high:
        raise ValueError(f"nearly all samples are {core_low:g}; write family: constant")
    least, greatest = samples.range_without_tails(share_of_one_sample / 2)
    values = samples.values[(least <= samples.values) & (samples.values <= greatest)]
    is_bulk = (2 * core_low - core_high <= values) & (values <= 2 * core_high - core_low)
    return values[is_bulk].min(), values[is_bulk].max(), values[~is_bulk]


def _tail_edges(bulk_end: float, tail_end: float, bin_width: float) -> Array:
    """Return the edges of equal bins from the bulk's end outwards to the end of its tail.

    They are at most `bin_width` wide, unless that would take more than MOST_TAIL_BINS.
    """
    bin_count = min(math.ceil(abs(tail_end - bulk_end) / bin_width), MOST_TAIL_BINS)
    return np.linspace(bulk_end, tail_end, bin_count + 1)


def _strays_warning(strays: Array, bulk_low: float, bulk_high: float) -> str:
    """Return the warning that names the farthest of the strays, and says how to leave them out."""
    farthest = strays[np.abs(strays - (bulk_low + bulk_high) / 2).argmax()]
    subject = f"the sample {farthest:g} lies"
    if len(strays) > 1:
        subject = f"{len(strays)} samples, out to {farthest:g}, lie"
    return (
        f"{subject} far from the rest, which run from {bulk_low:g} to {bulk_high:g}. Such strays "
        "are kept, in bins of their own; give a support to leave them out"
    )
