"""What a measured A2 did: to A2 itself, and to each variable at the reference."""

from dataclasses import replace

import numpy as np

from ipbox.bounds.zeta_pbox import SLIT, curves, envelope
from ipbox.model.family import Model
from ipbox.model.physics import Array
from ipbox.quadrature.integral import conditionals, likelihood
from ipbox.storage.csv_files import Row, from_columns

POINTS = 601
PBOX_POINTS = 56
QUANTILES = {"low": 0.05, "median": 0.5, "high": 0.95}


def a2_curves(family: Model) -> list[Row]:
    """The p-box before the measurement (`min`, `max`), and the reference before and after it."""
    assert family.evidence
    evidence, reference = family.evidence, family.reference()
    spread = any(variable.sd_range()[0] > 0 for variable in family.variables.values())
    # A member without any spread is drawn as narrow as the measurement.
    plain = replace(
        family, origin_km=0, km_per_a2=1, sigma_km=0 if spread else evidence.sigma, evidence=None
    )
    pbox = envelope(plain, count=PBOX_POINTS)
    own = evidence.a2 + evidence.sigma * np.linspace(-4.5, 4.5, 61)
    at = np.union1d(
        np.interp(
            np.arange(4 * PBOX_POINTS - 3) / 4, np.arange(len(pbox["zeta_km"])), pbox["zeta_km"]
        ),
        own,
    )
    before = curves(plain.reference(), at, SLIT * np.ptp(at))["pdf"]
    weight = np.exp(evidence.log_likelihood(at))
    after = before * weight / likelihood(reference) if spread else before
    measured = weight / (evidence.sigma * np.sqrt(2 * np.pi))
    lines = [(which, pbox["zeta_km"], pbox[f"pdf_{which}"]) for which in ("min", "max")]
    lines += [("reference", at, before), ("measurement", at, measured), ("posterior", at, after)]
    return [
        row for name, x, pdf in lines for row in from_columns({"curve": name, "a2": x, "pdf": pdf})
    ]


def _summary(edges: Array, masses: Array, when: str) -> Row:
    middles, masses = (edges[1:] + edges[:-1]) / 2, masses / masses.sum()
    mean, cdf = masses @ middles, np.r_[0, masses.cumsum()]
    row = {f"mean_{when}": mean, f"sd_{when}": (masses @ (middles - mean) ** 2) ** 0.5}
    return row | {f"{name}_{when}": np.interp(q, cdf, edges) for name, q in QUANTILES.items()}


def variable_posteriors(reference: Model) -> tuple[list[Row], list[Row]]:
    """A summary of each variable, and its densities. The gain of Eq. 9 is its likelihood."""
    summaries, densities = [], []
    for name, (cells, masses, gains) in conditionals(*reference.measurement(), level=2).items():
        variable = reference.variables[name]
        edges = variable.knots(40) if not variable.is_point else cells
        if not variable.is_point:
            edges = np.union1d(edges, cells)
            masses = variable.masses(edges)
            gains = np.interp((edges[1:] + edges[:-1]) / 2, (cells[1:] + cells[:-1]) / 2, gains)
        both = {"before": masses, "after": masses * gains / (masses @ gains)}
        summaries.append(
            {"variable": name}
            | _summary(edges, both["before"], "before")
            | _summary(edges, both["after"], "after")
        )
        if not variable.is_point:
            cdfs = {when: np.r_[0, own.cumsum()] for when, own in both.items()}
            ends = [np.interp([2e-4, 1 - 2e-4], cdf, edges) for cdf in cdfs.values()]
            x = np.linspace(np.min(ends), np.max(ends), POINTS)
            middles = (x[1:] + x[:-1]) / 2
            before = np.exp(variable.log_pdf(middles))
            weight = np.interp(middles, (edges[1:] + edges[:-1]) / 2, gains) / (masses @ gains)
            densities += from_columns(
                {"variable": name, "x": middles, "before": before, "after": before * weight}
            )
    return summaries, densities
