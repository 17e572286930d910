"""The paper's own search: IDEA on one sample of impactors, reweighted for each member (Eq. 5).

A member's probability is the sum, over the sample's rows, of the row's weight times the member's
density there. IDEA asks for thousands of such sums, so three facts are used to make them fast:

- A Gaussian log density is linear in (t, t^2), where t is the variable or its logarithm. So the
  sums of a whole population take one matrix product and one `exp` for each block of rows.
- The probability is linear in bin frequencies and mixture weights. So each bin and each kernel is
  summed apart, and the best weights follow without a search.
- To first order, the sum of a member close by differs by the change of its coefficients times the
  features' sums under the first member. So a gradient costs only one member's `exp`.

`thinned` bounds the number of rows, `Reweighter` sums them, and `run_idea` optimises.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ipbox.model.family import Model, Point
from ipbox.model.kernel import MAXIMUM, MINIMUM, Gaussian, Kernel
from ipbox.model.physics import COS_OBLIQUITY, Array
from ipbox.sampling.estimate import log_weights
from ipbox.search.idea import IdeaSettings, minimise
from ipbox.search.ranking import AS_GOOD_AS_ZERO, Scores, best_ratio_weights
from ipbox.search.records import MOST_ROWS, SampledOptimum, SearchRun

BLOCK_VALUES = 2**17  # rows times members; half a megabyte, which stays in the cache
FLOAT32_LIMIT = 1e4  # larger terms of a log density would cancel with an error above 0.1%
SUBNORMAL_MARGIN = 5  # terms stay this far above the logarithm at which arithmetic gets slow
FIRST_ORDER_STEP = 1e-6  # in the unit box: members so close are summed to first order
PLAIN_STEP = 1e-3  # the sums of members so far apart differ by far more than their rounding


def thinned(
    model: Model, replicates: Iterable[Mapping[str, Array]], rng: np.random.Generator
) -> dict[str, Array]:
    """Return at most MOST_ROWS rows that give every member the same expected sum as all rows do.

    This is priority sampling (Duffield, Lund and Thorup 2007, J. ACM 54, 32). A row's *size* is
    about the most that it could add to any member's probability, and its priority is its size over
    a uniform random number. The rows with the highest priorities survive, and the *threshold* is
    the highest priority that does not. A row whose size is below the threshold had the chance size
    / threshold to survive, so its weight is divided by that chance.

    The replicates are read one at a time, so they need not fit in memory. The result has a column
    for each variable that is not one exact value, and `log_weight`, which includes the likelihood
    of any evidence.
    """
    envelopes = {}
    for name, variable in model.variables.items():
        if not variable.is_point:
            knots = variable.knots(4)
            middles = (knots[1:] + knots[:-1]) / 2
            # The greatest density of any member in each cell, and 0 beyond the knots.
            envelopes[name] = (knots, np.r_[0, variable.pdf_envelope(middles, MAXIMUM), 0])
    pieces: dict[str, list[Array]] = {n: [] for n in (*envelopes, "log_weight", "size", "priority")}
    threshold = 0.0
    for rows in replicates:
        log_weight = log_weights(model, rows)
        size = np.exp(log_weight)
        for name, (knots, envelope) in envelopes.items():
            size = size * envelope[np.searchsorted(knots, rows[name])]
        priority = size / (1 - rng.random(len(size)))  # the divisor is never 0
        columns = {**rows, "log_weight": log_weight, "size": size, "priority": priority}
        for name in pieces:
            pieces[name].append(columns[name][priority > threshold])
        # Trimming copies every row, so it waits until there is some surplus.
        if sum(map(len, pieces["size"])) > 1.25 * MOST_ROWS:
            threshold = _trim_to_most_rows(pieces, threshold)
    threshold = _trim_to_most_rows(pieces, threshold)
    survivors = {name: column for name, (column,) in pieces.items()}
    survivors["log_weight"] += np.log(np.maximum(threshold / survivors["size"], 1))
    return {name: survivors[name] for name in (*envelopes, "log_weight")}


def _trim_to_most_rows(pieces: dict[str, list[Array]], threshold: float) -> float:
    """Keep the MOST_ROWS rows of highest priority, and return the highest dropped so far.

    `pieces` has a list of arrays for each column, and each list is joined into one array, in place.
    `threshold` is the highest priority that was dropped before, or 0.
    """
    priority = np.concatenate([np.empty(0), *pieces["priority"]])
    if len(priority) > MOST_ROWS:
        threshold = np.partition(priority, -MOST_ROWS - 1)[-MOST_ROWS - 1]
    for name in pieces:
        pieces[name] = [np.concatenate([np.empty(0), *pieces[name]])[priority > threshold]]
    return threshold


# The first two rows of a `Reweighter`'s features: the part of each term's logarithm that is the
# same for all members, and the number 1.
SHARED_FEATURE, ONE_FEATURE = 0, 1


@dataclass(frozen=True)
class _FeaturePair:
    """Where the features t and t^2 are, for one variable and one class of Gaussian kernel.

    t is the `kernel`'s transform of the variable, less a `centre` among the members' locations.
    That keeps the terms of a log density small, so that they do not cancel.
    """

    first_row: int
    centre: float
    kernel: Gaussian


# A kernel that is not Gaussian, its variable at each row, and its parameters for each member.
PlainKernel = tuple[Kernel, Array, list[Array]]


class Reweighter:
    """A sample of impactors, laid out for fast sums over any members of one family.

    A member's probability is a sum of one *term* for each row: the row's weight times the member's
    density there (Eq. 5). A Gaussian log density is linear in t and t^2, where t is the variable or
    its logarithm. So a term's logarithm is the dot product of the member's *coefficients* and the
    row's *features*. Only kernels that are not Gaussian add their log density in the plain way. The
    rows are sorted by their *cell*, which is their combination of bins, so that each cell is one
    slice.

    The sums are in single precision where that is enough, and then a probability below about 1e-30
    of the heaviest row's weight comes out as 0. `rows` is the number of rows in use.
    """

    def __init__(
        self,
        model: Model,
        rows: Mapping[str, Array],
        normalising: Mapping[str, Array] | None = None,
    ) -> None:
        """Sort `rows` from `thinned` by their bins, and compute what all members share of them.

        Under evidence the probability is E[L h] / E[L] (Eq. 11). Then `rows` give the numerator,
        and the rows in `normalising` give the denominator.
        """
        self.model = model
        self._normalising = Reweighter(model, normalising) if normalising else None
        # A varying variable's density is computed for each member. A binned variable's is summed
        # bin by bin, and weighted afterwards. Any other's is the same for all members.
        self._varying = [
            name
            for name, variable in model.variables.items()
            if variable.family != "bins" and (len(variable.kernels) > 1 or (name, 0) in model.free)
        ]
        self._binned = [
            name
            for name, variable in model.variables.items()
            if variable.family == "bins" and (variable.is_free or name == COS_OBLIQUITY)
        ]
        shared_logs = rows["log_weight"].copy()
        cells, cell_count = np.zeros(len(shared_logs), dtype=np.int16), 1
        for name, variable in model.variables.items():
            if name in self._binned:
                bins = variable.bin_of(rows[name])
                cells[:] = cells * len(variable.kernels) + bins  # one digit for each variable
                cell_count *= len(variable.kernels)
                shared_logs -= np.log(np.diff(variable.bin_edges))[bins]
            elif name not in self._varying and not variable.is_point:
                shared_logs += variable.log_pdf(rows[name])
        usable = np.flatnonzero(np.isfinite(shared_logs))
        order = usable[np.argsort(cells[usable], kind="stable")]
        self.rows = len(order)
        self._cell_starts = np.searchsorted(cells[order], np.arange(cell_count + 1))
        # The greatest weight is taken out as a factor, so that the terms fit single precision.
        self._log_scale = float(shared_logs[order].max()) if self.rows else 0.0
        self._lay_out_features(rows, order, shared_logs[order] - self._log_scale)

    def _lay_out_features(self, rows: Mapping[str, Array], order: Array, shared: Array) -> None:
        """Store the features of the rows in this `order`: an array with a column for each row.

        The first two features are `shared`, the part of a term's logarithm that all members share,
        and the number 1. Each varying variable then gets a pair, t and t^2, for each class of
        Gaussian among its kernels. If it has any other kernel, its plain values are stored too.
        Double precision is used if a log density's terms are so large that single would cancel.
        """
        self._plain_values: dict[str, Array] = {}
        self._pairs: dict[tuple[str, type], _FeaturePair] = {}
        largest_term = 0.0
        for name in self._varying:
            for kernel in self.model.variables[name].kernels:
                if not isinstance(kernel, Gaussian):
                    self._plain_values[name] = rows[name][order]
                    continue
                locations, scales = kernel.location_scale(*kernel.grid(2).T)
                pair = _FeaturePair(2 + 2 * len(self._pairs), float(np.mean(locations)), kernel)
                # The first kernel of its class sets the pair, and later ones use it too.
                pair = self._pairs.setdefault((name, type(kernel)), pair)
                largest_term += np.max(((locations - pair.centre) / scales) ** 2)
        dtype = np.float32 if largest_term < FLOAT32_LIMIT else np.float64
        self._features = np.ones((2 + 2 * len(self._pairs), self.rows), dtype=dtype)
        self._features[SHARED_FEATURE] = shared
        for (name, _), pair in self._pairs.items():
            # A lognormal has t = -inf at 0, which would make the matrix product NaN.
            t = np.nan_to_num(pair.kernel.transform(rows[name][order]) - pair.centre, neginf=-1e3)
            self._features[pair.first_row], self._features[pair.first_row + 1] = t, t * t

    @property
    def difference_step(self) -> float:
        """The shortest step in the unit box that gives a sound gradient.

        Only Gaussian kernels can be summed to first order. With any other, a step must be long
        enough to show through the rounding of single precision.
        """
        return PLAIN_STEP if self._plain_values else FIRST_ORDER_STEP

    def _cell_sums(self, units: Array, kernel_indices: Sequence[int]) -> Array:
        """Return the sum of the rows' terms, with a row for each member and a column for each cell.

        `units` has each member's point of the unit box, and `kernel_indices` picks one kernel of
        each varying variable. The coefficients come from expanding a Gaussian's log density in the
        features t and t^2. With z = (location - centre) / scale, it is its log peak - z^2 / 2 + t z
        / scale - t^2 / (2 scale^2), plus a multiple of t + centre for a lognormal's Jacobian.
        """
        coefficients = np.zeros((len(units), len(self._features)))
        coefficients[:, SHARED_FEATURE] = 1
        plain: list[PlainKernel] = []
        for name, index in zip(self._varying, kernel_indices, strict=True):
            kernel = self.model.variables[name].kernels[index]
            parameters = self.model.kernel_parameters(name, index, units)
            if not isinstance(kernel, Gaussian):
                plain.append((kernel, self._plain_values[name], [p[:, None] for p in parameters]))
                continue
            pair = self._pairs[name, type(kernel)]
            location, scale = kernel.location_scale(*parameters)
            z = (location - pair.centre) / scale
            log_peak = kernel.log_peak(location, scale) + kernel.jacobian_slope * pair.centre
            coefficients[:, ONE_FEATURE] += log_peak - 0.5 * z**2
            coefficients[:, pair.first_row] = z / scale + kernel.jacobian_slope
            coefficients[:, pair.first_row + 1] = -0.5 / scale**2
        if plain or len(units) == 1 or np.ptp(units, axis=0).max() > 1.5 * FIRST_ORDER_STEP:
            return self._moments(coefficients, plain, slice(ONE_FEATURE, ONE_FEATURE + 1))[..., 0]
        # The members lie so close together that the first one's sum can be extended linearly. The
        # derivative of a sum by a coefficient is a moment: the sum of the terms times that feature.
        (moments,) = self._moments(coefficients[:1], plain, slice(None))
        return np.asarray(moments[:, ONE_FEATURE] + (coefficients - coefficients[0]) @ moments.T)

    def _moments(self, coefficients: Array, plain: Sequence[PlainKernel], wanted: slice) -> Array:
        """Return the sum of the terms times each `wanted` feature, by member, cell and feature.

        A term is the `exp` of a member's row of `coefficients` times the features, times the
        densities of the `plain` kernels. `wanted` must include ONE_FEATURE, whose moment is the sum
        of the terms alone. Subnormal numbers are very slow, so each term is clipped to stay above
        them. A sum that is at most twice what clipped terms alone would give is then set to 0.
        """
        features, members = self._features, len(coefficients)
        coefficients = coefficients.astype(features.dtype)
        block_rows = max(BLOCK_VALUES // max(members, len(features)), 64)
        buffer = np.empty(members * block_rows, dtype=features.dtype)
        sums = np.zeros((members, len(self._cell_starts) - 1, len(features)))
        least_log = float(np.log(np.finfo(features.dtype).tiny)) + SUBNORMAL_MARGIN
        for cell, (first, end) in enumerate(pairwise(self._cell_starts.tolist())):
            for start in range(first, end, block_rows):
                block = slice(start, min(start + block_rows, end))
                logs = buffer[: members * (block.stop - start)].reshape(members, -1)
                np.matmul(coefficients, features[:, block], out=logs)
                for kernel, values, parameters in plain:
                    logs += kernel.log_pdf(values[block], *parameters)
                logs.clip(least_log, -least_log, out=logs)
                sums[:, cell, wanted] += np.exp(logs, out=logs) @ features[wanted, block].T
        all_clipped = np.exp(least_log) * np.diff(self._cell_starts)
        return np.where((sums[..., ONE_FEATURE] > 2 * all_clipped)[..., None], sums[..., wanted], 0)

    @property
    def _weighted(self) -> list[str]:
        """The variables whose weights are solved for, in the order of `_kernel_sums`' axes."""
        variables = self.model.variables
        return [name for name in self._varying + self._binned if len(variables[name].kernels) > 1]

    def _kernel_sums(self, units: Array) -> Array:
        """Return each member's sum (Eq. 5) for each choice of one kernel per weighted variable.

        Without evidence that sum is a probability, and under evidence it is E[L h] or E[L]. Each
        row of `units` is a member, and gives one item along axis 0. The kernels of `_varying` are
        looped over here, and `_cell_sums` gives a column for each combination of bins. `_weighted`
        lists the same variables in the same order, less those with one kernel, so a reshape gives
        each its own axis. The last factor restores the scale that was taken out to fit single
        precision.
        """
        kernel_counts = {name: len(v.kernels) for name, v in self.model.variables.items()}
        choices = np.ndindex(*(kernel_counts[name] for name in self._varying))
        sums = np.stack([self._cell_sums(units, choice) for choice in choices], axis=1)
        shape = (len(units), *(kernel_counts[name] for name in self._weighted))
        return sums.reshape(shape) * np.exp(self._log_scale)

    def scores(self, units: Array, sign: int) -> tuple[Scores, dict[str, Array]]:
        """Give the member in each row of `units` its best weights. Return the scores and weights.

        `sign` is MAXIMUM or MINIMUM. Both sums of the ratio E[L h] / E[L] are linear in one
        variable's weights, so with one weighted variable the best weights are exact. With several,
        each variable takes its best in turn, twice over, which may stop short of the joint optimum.
        They start by favouring the best single combination of kernels, or under evidence the
        likeliest.
        """
        variables, names, floor = self.model.variables, self._weighted, self.model.floor
        hits = self._kernel_sums(units)
        normalising = self._normalising
        likelihoods = normalising._kernel_sums(units) if normalising else np.ones_like(hits)
        # The lower bounds are the weights of a variable with one kernel, or with fixed weights.
        weights = {
            name: np.tile(np.array(variable.weights)[:, 0], (len(units), 1))
            for name, variable in variables.items()
        }
        axes = {name: axis for axis, name in enumerate(names, 1)}
        promise = likelihoods if normalising else sign * hits
        for name in names:
            other_axes = tuple(axis for axis in axes.values() if axis != axes[name])
            weights[name] = variables[name].best_weights(promise.max(axis=other_axes))

        def mixed(sums: Array, unmixed: str | None = None) -> Array:
            """Mix the kernels' sums by the present weights of all variables, except `unmixed`."""
            # `einsum` takes each array followed by its axes' numbers. Axis 0 is the member's.
            operands: list[Any] = [sums, [0, *axes.values()]]
            for name in names:
                operands += [] if name == unmixed else [weights[name], [0, axes[name]]]
            return np.asarray(np.einsum(*operands, [0] if unmixed is None else [0, axes[unmixed]]))

        for name in names * (2 if len(names) > 1 else 1):
            weights[name] = best_ratio_weights(
                variables[name], mixed(hits, name), mixed(likelihoods, name), floor, sign
            )
        return Scores.from_sums(mixed(hits), mixed(likelihoods), floor), weights

    def extremes(self, units: Array, sign: int) -> tuple[Array, dict[str, Array]]:
        """Return the probability for each row of `units` with its best weights, and those weights.

        `sign` is MAXIMUM or MINIMUM. A member that the evidence rules out gets the worst
        probability: 0 for a maximum, and 1 for a minimum.
        """
        scores, weights = self.scores(units, sign)
        probabilities = np.where(scores.probabilities > AS_GOOD_AS_ZERO, scores.probabilities, 0)
        return np.where(scores.are_ruled_out, float(sign == MINIMUM), probabilities), weights

    def best(self, unit: Array, sign: int) -> tuple[float, Point]:
        """Return the probability at one point of the unit box with its best weights, and its Point.

        `sign` is MAXIMUM or MINIMUM. A member that is ruled out gets the worst probability, 0 or 1.
        """
        probabilities, weights = self.extremes(unit[None], sign)
        return float(probabilities[0]), Point(unit, {n: rows[0] for n, rows in weights.items()})


# The cost is smooth with few and wide basins, and some directions are too flat to contract.
IDEA_SETTINGS = IdeaSettings(
    generations_per_dimension=1, bubble=0.3, local_restarts=2, tolerance=1e-6
)
WORSE_THAN_ANY = {MAXIMUM: 1e-292, MINIMUM: 2.0}  # below AS_GOOD_AS_ZERO, and above 1


def idea_cost(scores: Scores, sign: int) -> Array:
    """Return the order of `Scores` as the one number for each member that IDEA can minimise.

    `sign` is MAXIMUM (1) or MINIMUM (-1), and an allowed member costs -sign * log(probability). For
    a ruled-out one, a value that is worse than any probability stands in. It gets worse still as
    the member's fit to the evidence falls, which leads IDEA back to the allowed members. The clip
    and the power 0.01 keep that change within a factor of 1000, so that it cannot underflow.
    """
    nearness = np.clip(scores.fits, 1e-300, 1) ** 0.01
    stand_ins = WORSE_THAN_ANY[sign] * nearness**sign
    return np.asarray(
        -sign * np.log(np.where(scores.are_ruled_out, stand_ins, scores.probabilities))
    )


def _probability_at_cost(cost: float, sign: int) -> float:
    """Return the probability whose `idea_cost`, -sign * log(probability), is `cost`.

    `sign` is MAXIMUM or MINIMUM. The stand-in value of a ruled-out member lies beyond all
    probabilities, and becomes the worst one: 0 for a maximum, and 1 for a minimum.
    """
    value = float(np.exp(-sign * cost))
    if value >= WORSE_THAN_ANY[MINIMUM]:
        return 1.0
    return value if value > AS_GOOD_AS_ZERO else 0.0


def run_idea(
    reweighter: Reweighter, sign: int, evaluations: int, rng: np.random.Generator
) -> SearchRun:
    """Run IDEA once on the reweighted sample, and return a record to store.

    `sign` is MAXIMUM or MINIMUM. IDEA searches the unit box alone, since the weights are solved
    for. A minimum of 0 ends the run early. Without any rows every member has the probability 0, so
    one evaluation is enough.
    """
    model = reweighter.model
    settings = replace(
        IDEA_SETTINGS,
        evaluations=evaluations if reweighter.rows else 1,
        difference_step=reweighter.difference_step,
        target=np.log(AS_GOOD_AS_ZERO) if sign == MINIMUM else -np.inf,
    )

    def costs(units: Array) -> Array:
        """Return IDEA's cost for each row, with that row's best weights."""
        scores, _ = reweighter.scores(units, sign)
        return idea_cost(scores, sign)

    def archived(unit: Array, cost: float) -> SampledOptimum:
        """Return the record of one of the local optima that the run met."""
        _, point = reweighter.best(unit, sign)
        return {"ip": _probability_at_cost(cost, sign), "parameters": model.parameters(point)}

    run = minimise(costs, model.dimension, rng, settings)
    probability, point = reweighter.best(run.x, sign)
    return {
        "ip": probability,
        "parameters": model.parameters(point),
        "unit": point.unit.tolist(),
        "weights": {name: weights.tolist() for name, weights in point.weights.items()},
        "history": [
            {"evaluations": count, "best_ip": _probability_at_cost(cost, sign), "step": step}
            for count, cost, step in run.history
        ],
        "archive": [archived(unit, cost) for unit, cost in run.archive],
    }


def end_point(record: SearchRun) -> Point:
    """Return the member at which a stored run of IDEA ended."""
    weights = {name: np.array(values) for name, values in record["weights"].items()}
    return Point(np.array(record["unit"]), weights)
