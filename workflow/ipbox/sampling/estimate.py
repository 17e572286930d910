"""The impact probability of one distribution from sampled impactors (the paper's Eq. 10)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ipbox.model.family import Model
from ipbox.model.physics import Array


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    ess: float  # effective sample size


def log_terms(member: Model, rows: Mapping[str, Array]) -> Array:
    """The logarithm of each row's share of the impact probability."""
    densities = (variable.log_pdf(rows[name]) for name, variable in member.variables.items())
    return sum(densities, rows["log_weight"])


def estimate(member: Model, replicates: Iterable[Mapping[str, Array]]) -> Estimate:
    """Sum the rows. The standard error is from the scatter between independent replicates."""
    found = []
    for rows in replicates:
        logs = log_terms(member, rows)
        top = logs.max(initial=-1e300)
        terms = np.exp(logs - top)
        found.append((top, terms.sum(), (terms**2).sum()))
    tops, sums, squares = np.reshape(found, (-1, 3)).T
    if not sums.any():
        return Estimate(0.0, 0.0, 0.0)
    top = tops.max()
    parts = sums * np.exp(tops - top)
    return Estimate(
        float(np.exp(top) * parts.sum()),
        float(np.exp(top) * np.sqrt(len(parts)) * parts.std(ddof=1)),
        float(parts.sum() ** 2 / (squares * np.exp(tops - top) ** 2).sum()),
    )
