"""The impact probability of a whole population of members, from one set of impactors.

A Gaussian log density is linear in (t, t^2), so a population is one matrix product and one
`exp` for each block of rows. The probability is linear in bin frequencies and mixture weights:
each bin and kernel is summed apart, and the best weights follow without a search.

A gradient costs one member's sum: to first order, the sum of a member close by differs by the
change of its coefficients times the features' sums under the first member.

IDEA on reweighted impactors: the two optimisation problems of the paper's Eq. 6.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from ipbox.model.family import Model, Point
from ipbox.model.kernel import Gaussian, Kernel
from ipbox.model.physics import OBLIQUITY, Array
from ipbox.sampling.estimate import log_weights
from ipbox.search.idea import Settings, minimise
from ipbox.search.ranking import KEPT, RULED_OUT, best_ratio_weights, ranked
from ipbox.search.records import SearchRun

Others = list[tuple[Kernel, Array, list[Array]]]  # not Gaussian: their rows and parameters

MOST_ROWS = 2**19
BLOCK_VALUES = 2**17  # rows times members; half a megabyte, which stays in the cache
FLOAT32_LIMIT = 1e4  # larger terms would cancel with an error above 0.1%
MARGIN = 5  # terms stay this far above the logarithm at which arithmetic gets slow
CLOSE = 1e-6  # in the unit box: members that are summed to first order
APART = 1e-3  # members whose sums differ by far more than the rounding of single precision


def thinned(
    model: Model, replicates: Iterable[Mapping[str, Array]], rng: np.random.Generator
) -> dict[str, Array]:
    """At most MOST_ROWS rows that give every member the same expected sum as all of them.

    Their `log_weight` includes the likelihood of any evidence.

    Rows compete by the most that any member could weigh them, and a light survivor stands for
    those that were dropped (priority sampling).
    """
    envelopes = {}
    for name, variable in model.variables.items():
        if not variable.is_point:
            knots = variable.knots(4)
            middles = (knots[1:] + knots[:-1]) / 2
            envelopes[name] = (knots, np.r_[0, variable.pdf_envelope(middles, 1), 0])
    kept: dict[str, list[Array]] = {n: [] for n in (*envelopes, "log_weight", "size", "priority")}
    threshold = 0.0

    def cut() -> None:
        nonlocal threshold
        priority = np.concatenate([np.empty(0), *kept["priority"]])
        if len(priority) > MOST_ROWS:
            threshold = np.partition(priority, -MOST_ROWS - 1)[-MOST_ROWS - 1]
        for name, parts in kept.items():
            kept[name] = [np.concatenate([np.empty(0), *parts])[priority > threshold]]

    for rows in replicates:
        rows = {**rows, "log_weight": log_weights(model, rows)}
        size = np.exp(rows["log_weight"])
        for name, (knots, envelope) in envelopes.items():
            size = size * envelope[np.searchsorted(knots, rows[name])]
        columns = {**rows, "size": size, "priority": size / (1 - rng.random(len(size)))}
        for name, parts in kept.items():
            parts.append(columns[name][columns["priority"] > threshold])
        if sum(map(len, kept["size"])) > 1.25 * MOST_ROWS:
            cut()
    cut()
    kept["log_weight"][0] += np.log(np.maximum(threshold / kept["size"][0], 1))
    return {name: kept[name][0] for name in (*envelopes, "log_weight")}


class Reweighter:
    """Rows laid out for fast sums over any members of one family.

    The sums are in single precision where that is enough, so a probability below about 1e-30 of
    the heaviest row's weight comes out as 0.
    """

    def __init__(
        self,
        model: Model,
        rows: Mapping[str, Array],
        normalising: Mapping[str, Array] | None = None,
    ) -> None:
        """Under evidence, `normalising` has the rows for the denominator of Eq. 11."""
        self.model = model
        self._normalising = Reweighter(model, normalising) if normalising else None
        self._varying = [
            name
            for name, variable in model.variables.items()
            if variable.family != "bins" and (len(variable.kernels) > 1 or (name, 0) in model.free)
        ]
        base = rows["log_weight"].copy()
        self._binned = [
            name
            for name, variable in model.variables.items()
            if variable.family == "bins" and (variable.is_free or name == OBLIQUITY)
        ]
        bins, count = np.zeros(len(base), dtype=np.int16), 1
        for name, variable in model.variables.items():
            if name in self._binned:
                own = variable.bin_of(rows[name])
                bins[:], count = bins * len(variable.kernels) + own, count * len(variable.kernels)
                base -= np.log(np.diff(variable.bin_edges))[own]
            elif name not in self._varying and not variable.is_point:
                base += variable.log_pdf(rows[name])
        usable = np.flatnonzero(np.isfinite(base))
        order = usable[np.argsort(bins[usable], kind="stable")]
        self.rows = len(order)
        self._starts = np.searchsorted(bins[order], np.arange(count + 1))
        self._shift = float(base[order].max()) if self.rows else 0.0

        # Each variable has a pair of features for each kind of Gaussian among its kernels.
        self._values: dict[str, Array] = {}
        self._pairs: dict[tuple[str, type], tuple[int, float, Gaussian]] = {}
        largest = 0.0
        for name in self._varying:
            for kernel in model.variables[name].kernels:
                if not isinstance(kernel, Gaussian):
                    self._values[name] = rows[name][order]
                    continue
                location, scale = kernel.location_scale(*kernel.grid(2).T)
                pair = (2 + 2 * len(self._pairs), float(np.mean(location)), kernel)
                _, centre, _ = self._pairs.setdefault((name, type(kernel)), pair)
                largest += np.max(((location - centre) / scale) ** 2)
        dtype = np.float32 if largest < FLOAT32_LIMIT else np.float64
        self._features = np.ones((2 + 2 * len(self._pairs), self.rows), dtype=dtype)
        self._features[0] = base[order] - self._shift
        for (name, _), (row, centre, kernel) in self._pairs.items():
            t = np.nan_to_num(kernel.transform(rows[name][order]) - centre, neginf=-1e3)
            self._features[row], self._features[row + 1] = t, t * t

    def _sums(self, units: Array, choice: tuple[int, ...]) -> Array:
        """The sum over each bin's rows, with one chosen kernel for each varying variable."""
        coefficients = np.zeros((len(units), len(self._features)))
        coefficients[:, 0] = 1
        others: Others = []
        for name, k in zip(self._varying, choice, strict=True):
            kernel, values = (
                self.model.variables[name].kernels[k],
                self.model.values(name, k, units),
            )
            if not isinstance(kernel, Gaussian):
                others.append((kernel, self._values[name], [value[:, None] for value in values]))
                continue
            row, centre, _ = self._pairs[name, type(kernel)]
            location, scale = kernel.location_scale(*values)
            score = (location - centre) / scale
            peak = kernel.log_peak(location, scale) + kernel.jacobian_slope * centre
            coefficients[:, 1] += peak - 0.5 * score**2
            coefficients[:, row] = score / scale + kernel.jacobian_slope
            coefficients[:, row + 1] = -0.5 / scale**2
        if others or len(units) == 1 or np.ptp(units, axis=0).max() > 1.5 * CLOSE:
            return self._moments(coefficients, others, slice(1, 2))[..., 0]
        (moments,) = self._moments(coefficients[:1], others, slice(None))
        return np.asarray(moments[:, 1] + (coefficients - coefficients[0]) @ moments.T)

    def _moments(self, coefficients: Array, others: Others, wanted: slice) -> Array:
        """By member and bin, the sum of the terms times each wanted feature. Feature 1 is 1."""
        features, count = self._features, len(coefficients)
        coefficients = coefficients.astype(features.dtype)
        block = max(BLOCK_VALUES // max(count, len(features)), 64)
        buffer = np.empty(count * block, dtype=features.dtype)
        sums = np.zeros((count, len(self._starts) - 1, len(features)))
        least = float(np.log(np.finfo(features.dtype).tiny)) + MARGIN
        for b, (first, last) in enumerate(pairwise(self._starts.tolist())):
            for start in range(first, last, block):
                rows = slice(start, min(start + block, last))
                terms = buffer[: count * (rows.stop - start)].reshape(count, -1)
                np.matmul(coefficients, features[:, rows], out=terms)
                for kernel, x, values in others:
                    terms += kernel.log_pdf(x[rows], *values)
                terms.clip(least, -least, out=terms)
                sums[:, b, wanted] += np.exp(terms, out=terms) @ features[wanted, rows].T
        is_above_clip = sums[..., 1:2] > 2 * np.exp(least) * np.diff(self._starts)[:, None]
        return np.where(is_above_clip, sums[..., wanted], 0.0)

    @property
    def difference_step(self) -> float:
        """The shortest step that gives a sound gradient."""
        return APART if self._values else CLOSE

    def sums(self, units: Array) -> tuple[list[str], Array]:
        """The variables with weights to choose, and the sums by member and each one's kernel."""
        variables = self.model.variables
        counts = [len(variables[name].kernels) for name in self._varying]
        sums = np.stack([self._sums(units, choice) for choice in np.ndindex(*counts)], axis=1)
        names = [name for name in self._varying + self._binned if len(variables[name].kernels) > 1]
        shape = (len(units), *(len(variables[name].kernels) for name in names))
        return names, sums.reshape(shape) * np.exp(self._shift)

    def extremes(self, units: Array, sign: int) -> tuple[Array, dict[str, Array]]:
        """For each row of `units`, the greatest (sign 1) or least probability, and its weights.

        With one weighted variable this is exact. With several, each takes its best weights in
        turn, from the start that the best single combination of kernels suggests.
        """
        variables, (names, hits) = self.model.variables, self.sums(units)
        weights = {
            n: np.tile(np.array(v.weights)[:, 0], (len(units), 1)) for n, v in variables.items()
        }
        likelihoods = self._normalising.sums(units)[1] if self._normalising else np.ones_like(hits)
        start = likelihoods if self._normalising else sign * hits
        for i, name in enumerate(names):
            rest = tuple(axis + 1 for axis in range(len(names)) if axis != i)
            weights[name] = variables[name].best_weights(start.max(axis=rest))

        def contract(sums: Array, skip: int | None) -> Array:
            operands: list[Any] = [sums, list(range(len(names) + 1))]
            for i, name in enumerate(names):
                operands += [] if i == skip else [weights[name], [0, i + 1]]
            return np.asarray(np.einsum(*operands, [0] if skip is None else [0, skip + 1]))

        sweeps = 2 if len(names) > 1 else 1
        for _, i in product(range(sweeps), range(len(names))):
            both = contract(hits, i), contract(likelihoods, i)
            weights[names[i]] = best_ratio_weights(
                variables[names[i]], *both, self.model.floor, sign
            )
        return ranked(
            contract(hits, None), contract(likelihoods, None), self.model.floor, sign
        ), weights

    def best(self, unit: Array, sign: int) -> tuple[float, Point]:
        values, weights = self.extremes(unit[None], sign)
        return float(values[0]), Point(unit, {name: rows[0] for name, rows in weights.items()})


FLOOR = 1e-300  # stands for a probability of 0 in the logarithm

# The objective is smooth with few and wide basins, and some directions are too flat to contract.
SETTINGS = Settings(generations_per_dimension=1, bubble=0.3, local_restarts=2, tolerance=1e-6)


def _reported(value: float) -> float:
    """A run that met no member which the evidence allows has the worst possible value."""
    return 0.0 if value <= KEPT else 1.0 if value >= RULED_OUT[-1] else value


def search(
    reweighter: Reweighter, sign: int, evaluations: int, rng: np.random.Generator
) -> SearchRun:
    """One run for the maximum (sign 1) or the minimum, as a record that can be stored."""
    model = reweighter.model

    def cost(units: Array) -> Array:
        return np.asarray(-sign * np.log(np.maximum(reweighter.extremes(units, sign)[0], FLOOR)))

    def probability(value: float) -> float:
        return _reported(float(np.exp(-sign * value)))

    settings = replace(
        SETTINGS,
        evaluations=evaluations if reweighter.rows else 1,
        difference_step=reweighter.difference_step,
        target=np.log(KEPT) if sign < 0 else -np.inf,
    )
    run = minimise(cost, model.dimension, rng, settings)
    value, point = reweighter.best(run.x, sign)
    return {
        "ip": _reported(value),
        "parameters": model.parameters(point),
        "unit": point.unit.tolist(),
        "weights": {name: weights.tolist() for name, weights in point.weights.items()},
        "history": [
            {"evaluations": count, "best_ip": probability(best), "step": step}
            for count, best, step in run.history
        ],
        "archive": [
            {"ip": probability(best), "parameters": model.parameters(reweighter.best(x, sign)[1])}
            for x, best in run.archive
        ],
    }


def optimum(record: SearchRun) -> Point:
    """Where a stored run ended."""
    weights = {name: np.array(values) for name, values in record["weights"].items()}
    return Point(np.array(record["unit"]), weights)
