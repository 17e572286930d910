"""The tables behind the p-box figures.

What a measured A2 did: to A2 itself, and to each variable at the reference.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ipbox.model.family import Model
from ipbox.model.kernels import Normal
from ipbox.model.physics import Array
from ipbox.model.variables import UNBOUNDED
from ipbox.quadrature.integral import conditionals, likelihood
from ipbox.results.findings import Result, leading, maximiser, visible
from ipbox.search.records import SIGNS
from ipbox.search.zeta_pbox import SLIT, curves, envelope
from ipbox.storage.files import Row, column, from_columns

POINTS = 301


def members(model: Model, results: Sequence[Result], parameters: Sequence[Row]) -> dict[str, Model]:
    """The distributions that the figures draw, by their label."""
    case = results[0].case
    maxima = {
        f"{k} maximum": model.member(maximiser(parameters, k, case)) for k in leading(results)
    }
    return {"reference": model.reference()} | maxima


def gaussian_pbox(example: Mapping[str, Sequence[float]]) -> list[Row]:
    """The paper's Eqs. 2 and 3: the envelope of a family of Gaussians, and its corner members."""
    kernel = Normal(tuple((example[p][0], example[p][1]) for p in Normal.parameters), UNBOUNDED)
    u = np.linspace(*kernel.span(3), POINTS)

    def both(grid: Array) -> dict[str, Array]:
        parameters = grid.T[..., None]
        cdf = kernel.masses(np.r_[-np.inf, u], *parameters).cumsum(axis=1)
        return {"pdf": np.exp(kernel.log_pdf(u, *parameters)), "cdf": cdf}

    family, corners = both(kernel.grid(101, 41)), both(kernel.grid(2))
    columns = {"u": u}
    for kind, values in family.items():
        columns |= {f"{kind}_min": values.min(axis=0), f"{kind}_max": values.max(axis=0)}
        for (mean, sd), curve in zip(kernel.grid(2), corners[kind], strict=True):
            columns[f"{kind} {mean:g} {sd:g}"] = curve
    return from_columns(columns)


def variable_pboxes(family: Model, drawn: Mapping[str, Model]) -> list[Row]:
    """The curves `min` and `max` are the envelope. A constant has one row, without a pdf."""
    rows = []
    for name, variable in family.variables.items():
        shown = {label: member.variables[name] for label, member in drawn.items()}
        if variable.family == "constant":
            values = dict(zip(("min", "max"), variable.span(np.inf), strict=True))
            values |= {label: member.span()[0] for label, member in shown.items()}
            rows += [{"variable": name, "curve": c, "x": x, "pdf": None} for c, x in values.items()]
            continue
        spans = [v.span(3.3) for v in (variable, *shown.values())]
        low, high = (
            (np.min(spans), np.max(spans)) if variable.family != "bins" else family.support(name)
        )
        # Points close on both sides of each jump keep it upright.
        jumps = np.ravel([k.span(np.inf) for v in (variable, *shown.values()) for k in v.kernels])
        beside = (jumps[:, None] + 1e-9 * (high - low) * np.array([-1, 1])).ravel()
        peaks = [np.linspace(*k.span(3.3), 61) for v in shown.values() for k, _ in v.active()]
        x = np.linspace(low, high, POINTS)
        if variable.family != "bins":
            x = np.concatenate([x, *peaks])
        margin = 1e-6 * (high - low)
        x = np.union1d(
            x[~np.isin(x, jumps)], beside[(beside > low - margin) & (beside < high + margin)]
        )
        pdfs = {str(which): variable.pdf_envelope(x, sign) for which, sign in SIGNS.items()}
        pdfs |= {label: np.exp(member.log_pdf(x)) for label, member in shown.items()}
        for label, pdf in pdfs.items():
            rows += from_columns({"variable": name, "curve": label, "x": x, "pdf": pdf})
    return rows


def zeta_members(drawn: Mapping[str, Model], pbox: Sequence[Row]) -> list[Row]:
    """Each member's pdf and cdf at the p-box's own points, and at two more between each pair."""
    offsets_km = column(visible(pbox), "offset_km")
    at = np.interp(np.arange(3 * len(offsets_km) - 2) / 3, np.arange(len(offsets_km)), offsets_km)
    rows = []
    for label, member in drawn.items():
        columns = {"curve": label, "zeta_km": at + member.origin_km, "offset_km": at}
        rows += from_columns(columns | curves(member, at, SLIT * np.ptp(at)))
    return rows


POSTERIOR_POINTS = 601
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
            x = np.linspace(np.min(ends), np.max(ends), POSTERIOR_POINTS)
            middles = (x[1:] + x[:-1]) / 2
            before = np.exp(variable.log_pdf(middles))
            weight = np.interp(middles, (edges[1:] + edges[:-1]) / 2, gains) / (masses @ gains)
            densities += from_columns(
                {"variable": name, "x": middles, "before": before, "after": before * weight}
            )
    return summaries, densities
