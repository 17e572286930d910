"""The tables behind the p-box figures."""

from collections.abc import Mapping, Sequence

import numpy as np

from ipbox.bounds.records import SIGNS
from ipbox.bounds.zeta_pbox import SLIT, curves
from ipbox.findings.records import Result
from ipbox.findings.selection import leading, maximiser, visible
from ipbox.model.family import Model
from ipbox.model.kernels import Normal
from ipbox.model.physics import Array
from ipbox.model.variables import UNBOUNDED
from ipbox.storage.csv_files import Row, column, from_columns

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
