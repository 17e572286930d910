"""One member's impact probability and its standard error, from sampled impactors.

This is Eq. 5 of docs/method.md (the paper's Eq. 10). Under evidence it is a ratio of two such sums
(Eq. 11), each over its own rows. The terms are handled as logarithms, so that a probability far in
a tail keeps its accuracy. They are summed one replicate at a time, so that memory does not grow
with the sample.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ipbox.model.family import Model
from ipbox.model.physics import Array

NORMALISING = "normalising"  # the column that is 1 in the rows for the denominator of Eq. 11


@dataclass(frozen=True)
class SampleEstimate:
    """A probability from a sample, with its standard error and its effective sample size.

    `ess` is the number of equally weighted rows that would be as precise. If it is small, a few
    rows carry the sum, and the error cannot be trusted either.
    """

    value: float
    error: float
    ess: float


NO_HITS = SampleEstimate(0.0, 0.0, 0.0)


class _ReplicateSums(NamedTuple):
    """The sum of one replicate's terms and of their squares, in units of the largest term."""

    log_largest: float
    terms: float
    squares: float


def estimate(member: Model, replicates: Iterable[Mapping[str, Array]]) -> SampleEstimate:
    """Return a member's impact probability from all the replicates of a sample.

    The sample must have been drawn for this member, or for a family that holds it. Under evidence,
    the result is the impactors' sum over that of the normalising rows (Eq. 11). Those two are
    independent, so their relative errors add in quadrature.
    """
    hit_sums, likelihood_sums = [], []
    for rows in replicates:
        hit_sums.append(_sum_replicate(member, rows, normalising=False))
        if member.evidence:
            likelihood_sums.append(_sum_replicate(member, rows, normalising=True))
    hits = _combine_replicates(hit_sums)
    if not member.evidence:
        return hits
    likelihood = _combine_replicates(likelihood_sums)
    if not (hits.value and likelihood.value):
        return NO_HITS
    value = hits.value / likelihood.value
    error = value * np.hypot(hits.error / hits.value, likelihood.error / likelihood.value)
    return SampleEstimate(value, float(error), min(hits.ess, likelihood.ess))


def rows_with_role(rows: Mapping[str, Array], normalising: bool) -> Mapping[str, Array]:
    """Return the rows for the denominator of Eq. 11 if `normalising`, and else the impactors.

    A sample without evidence has only impactors, and is returned whole.
    """
    if NORMALISING not in rows:
        return rows
    has_role = rows[NORMALISING] == normalising
    return {name: column[has_role] for name, column in rows.items()}


def log_weights(model: Model, rows: Mapping[str, Array]) -> Array:
    """Return the part of each row's log term that all members share.

    That is its stored weight, times the likelihood of its A2 if there is evidence.
    """
    return rows["log_weight"] + model.log_likelihood(rows["a2"])


def log_terms(member: Model, rows: Mapping[str, Array]) -> Array:
    """Return the logarithm of each row's term in Eq. 5: its weight times the member's density."""
    log_densities = (variable.log_pdf(rows[name]) for name, variable in member.variables.items())
    return sum(log_densities, log_weights(member, rows))


def _sum_replicate(member: Model, rows: Mapping[str, Array], normalising: bool) -> _ReplicateSums:
    """Sum a member's terms over one replicate's impactors, or over its `normalising` rows.

    In a hazard, each impactor also counts by its energy (Eq. 12). The denominator never does.
    """
    rows = rows_with_role(rows, normalising)
    logs = log_terms(member, rows)
    if not normalising:
        for name in member.hazard_scales:
            logs = logs + member.log_hazard(name, rows[name])
    # The initial value is finite, so that terms which are all 0 do not give -inf less -inf.
    log_largest = logs.max(initial=-1e300)
    terms = np.exp(logs - log_largest)
    return _ReplicateSums(log_largest, terms.sum(), (terms**2).sum())


def _combine_replicates(replicates: list[_ReplicateSums]) -> SampleEstimate:
    """Return the sum over a whole sample, with its standard error, from its replicates' sums.

    Each row's weight already divides by the size of the whole sample, so the replicates add. The
    error of a sum of n independent parts is sqrt(n) times their scatter. The replicates of a search
    sample share one lattice rule, whose errors partly cancel, so there it comes out too high.
    """
    log_largest, sums, squares = np.reshape(replicates, (-1, 3)).T
    if not sums.any():
        return NO_HITS
    log_unit = log_largest.max()
    to_common_unit = np.exp(log_largest - log_unit)
    parts = sums * to_common_unit
    return SampleEstimate(
        value=float(np.exp(log_unit) * parts.sum()),
        error=float(np.exp(log_unit) * np.sqrt(len(parts)) * parts.std(ddof=1)),
        ess=float(parts.sum() ** 2 / (squares * to_common_unit**2).sum()),
    )
