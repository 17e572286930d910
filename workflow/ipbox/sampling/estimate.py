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

    A replicate is one part of the sample, as columns by name. The probability is the sum over all
    rows of their weight times the member's density (Eq. 5). So the sample must have been drawn for
    this member, or for a family that contains it.

    Under evidence, the result is E[L h] / E[L] (Eq. 11): the impactors' sum, over that of the
    normalising rows, which need not hit. The two sums are independent, so the squares of their
    relative errors add.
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
    """Return a replicate's `normalising` rows, or else its impactors.

    Under evidence, a probability is E[L h] / E[L] (Eq. 11). The impactors give the numerator, and
    the normalising rows the denominator. A sample without evidence has only impactors, and is
    returned whole whichever role is asked for.
    """
    if NORMALISING not in rows:
        return rows
    has_role = rows[NORMALISING] == normalising
    return {name: column[has_role] for name, column in rows.items()}


def log_weights(model: Model, rows: Mapping[str, Array]) -> Array:
    """Return the log of each row's factor in the sum of Eq. 5 that all members share.

    That factor is the row's stored weight, times the likelihood of its A2 if there is evidence.
    Only the member's density is left to multiply it.
    """
    return rows["log_weight"] + model.log_likelihood(rows["a2"])


def log_terms(member: Model, rows: Mapping[str, Array]) -> Array:
    """Return the logarithm of each row's term in Eq. 5: its weight times the member's density."""
    log_densities = (variable.log_pdf(rows[name]) for name, variable in member.variables.items())
    return sum(log_densities, log_weights(member, rows))


def _sum_replicate(member: Model, rows: Mapping[str, Array], normalising: bool) -> _ReplicateSums:
    """Sum a member's terms over one replicate's impactors, or over its `normalising` rows.

    A row's term is its weight times the member's density. In a hazard, each impactor also counts by
    its energy (Eq. 12). The normalising rows, which give the likelihood of the evidence, never do.
    The sums are relative to the largest term, so that they do not underflow.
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
    sample share one lattice rule, whose errors partly cancel, so there the error tends to be
    overstated.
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
