"""The tables behind the figures of p-boxes and posteriors, so that a figure computes nothing.

A p-box (probability box) is the band between the least and the greatest density, or cdf, of a
family. The first half of the module gives those of the paper's Figures 1 to 3, with a few members
to draw inside them. The second shows what a measured A2 does: to A2 itself, and to each variable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ipbox.model.family import Model
from ipbox.model.kernels import Normal
from ipbox.model.physics import Array
from ipbox.model.variables import UNBOUNDED, Variable
from ipbox.quadrature.integral import conditionals, likelihood
from ipbox.results.findings import Result, drawn_keyholes, maximiser, visible_rows
from ipbox.search.records import SIGNS
from ipbox.search.zeta_pbox import PDF_WINDOW_SHARE, envelope, member_curves
from ipbox.storage.files import Row, column, from_columns

CURVE_POINTS = 301  # evenly spaced along an axis
PEAK_POINTS = 61  # more, across a peak that may be too narrow for those
DRAWN_SDS = 3.3  # a variable's axis covers so many sds of every member
GAUSSIAN_SDS = 3  # the same, for the paper's example of a family of Gaussians
GAUSSIAN_GRID = 101, 41  # the means and the sds among which that family's envelope is taken
JUMP_OFFSET = 1e-9  # of the axis: how far the points on either side of a jump lie from it
AXIS_OVERHANG = 1e-6  # of the axis: keeps those points for a jump right at its end

A2_PBOX_POINTS = 56  # each needs a search over the family
MEASUREMENT_SIGMAS = 4.5  # the peak of a measurement is drawn out to so many
POSTERIOR_POINTS = 601
POSTERIOR_LEVEL = 2  # how often the quadrature's step is halved for a posterior
POSTERIOR_REFINEMENT = 40  # of a variable's own cells, to resolve its quantiles
POSTERIOR_TAIL = 2e-4  # the probability that is left off either end of the axis
QUANTILES = {"low": 0.05, "median": 0.5, "high": 0.95}


def _subdivided(points: Array, parts: int) -> Array:
    """Return the points with more between them, which cut each step into `parts` equal parts."""
    indices = np.arange(parts * (len(points) - 1) + 1) / parts
    return np.interp(indices, np.arange(len(points)), points)


def _middles(edges: Array) -> Array:
    """Return the middle of each cell between two edges."""
    return (edges[1:] + edges[:-1]) / 2


def drawn_members(
    model: Model, results: Sequence[Result], parameters: Sequence[Row]
) -> dict[str, Model]:
    """Return the distributions that figures draw inside a p-box, by their label in the legend.

    They are the reference, and the first case's maximum for each keyhole that figures single out.
    `parameters` are the rows of optimal_parameters.csv.
    """
    drawn = {"reference": model.reference()}
    for keyhole in drawn_keyholes(results):
        drawn[f"{keyhole} maximum"] = model.member(maximiser(parameters, keyhole, results[0].case))
    return drawn


def gaussian_pbox(example: Mapping[str, Sequence[float]]) -> list[Row]:
    """Return gaussian_pbox.csv: the paper's example of a p-box, from its Eqs. 2 and 3.

    `example` gives the intervals of a Gaussian's `mean` and `sd`. For the pdf and for the cdf, the
    columns are the envelope over a fine grid of members, and the four members at the corners.
    """
    intervals = tuple((example[name][0], example[name][1]) for name in Normal.parameters)
    kernel = Normal(intervals, UNBOUNDED)
    x = np.linspace(*kernel.span(GAUSSIAN_SDS), CURVE_POINTS)

    def pdfs_and_cdfs(members: Array) -> dict[str, Array]:
        """Return the "pdf" and the "cdf", with a row for each member and a column for each x."""
        parameters = members.T[..., None]
        cdfs = kernel.masses(np.r_[-np.inf, x], *parameters).cumsum(axis=1)
        return {"pdf": np.exp(kernel.log_pdf(x, *parameters)), "cdf": cdfs}

    corners = kernel.grid(2)
    at_corners = pdfs_and_cdfs(corners)
    columns = {"u": x}  # this u is the example's variable, not the linear coordinate
    for kind, values in pdfs_and_cdfs(kernel.grid(*GAUSSIAN_GRID)).items():
        columns |= {f"{kind}_min": values.min(axis=0), f"{kind}_max": values.max(axis=0)}
        for (mean, sd), curve in zip(corners, at_corners[kind], strict=True):
            columns[f"{kind} {mean:g} {sd:g}"] = curve
    return from_columns(columns)


def _density_axis(family: Model, name: str, members: Sequence[Variable]) -> Array:
    """Choose the values of one variable at which to draw its p-box and these `members` of it.

    Bins are drawn over their whole support. Any other variable is drawn over the bulk of the family
    and the members, with more points on each member's peak. A density may jump where a kernel ends.
    There a point close on either side keeps the jump upright, and none lies on it.
    """
    variable = family.variables[name]
    everything = [variable, *members]
    peaks = []
    if variable.family == "bins":
        low, high = family.support(name)
    else:
        spans = [drawn.span(DRAWN_SDS) for drawn in everything]
        low, high = np.min(spans), np.max(spans)
        kernels = [kernel for member in members for kernel, _ in member.active_kernels()]
        peaks = [np.linspace(*kernel.span(DRAWN_SDS), PEAK_POINTS) for kernel in kernels]
    x = np.concatenate([np.linspace(low, high, CURVE_POINTS), *peaks])

    jumps = np.ravel([kernel.span(np.inf) for drawn in everything for kernel in drawn.kernels])
    beside_jumps = (jumps[:, None] + JUMP_OFFSET * (high - low) * np.array([-1, 1])).ravel()
    overhang = AXIS_OVERHANG * (high - low)
    is_on_axis = (beside_jumps > low - overhang) & (beside_jumps < high + overhang)
    return np.union1d(x[~np.isin(x, jumps)], beside_jumps[is_on_axis])


def variable_pboxes(family: Model, drawn: Mapping[str, Model]) -> list[Row]:
    """Return variable_pboxes.csv: each variable's p-box, and its density in each `drawn` member.

    The curves `min` and `max` are the envelope, and the others have the members' labels. A constant
    has no density, so each of its curves is a single row, with the value as `x`.
    """
    rows = []
    for name, variable in family.variables.items():
        members = {label: member.variables[name] for label, member in drawn.items()}
        if variable.family == "constant":
            values = dict(zip(("min", "max"), variable.span(np.inf), strict=True))
            # Both ends of a member's span are its one value.
            values |= {label: member.span()[0] for label, member in members.items()}
            for label, value in values.items():
                rows.append({"variable": name, "curve": label, "x": value, "pdf": None})
            continue
        x = _density_axis(family, name, list(members.values()))
        pdfs = {str(which): variable.pdf_envelope(x, sign) for which, sign in SIGNS.items()}
        pdfs |= {label: np.exp(member.log_pdf(x)) for label, member in members.items()}
        for label, pdf in pdfs.items():
            rows += from_columns({"variable": name, "curve": label, "x": x, "pdf": pdf})
    return rows


def zeta_members(drawn: Mapping[str, Model], pbox: Sequence[Row]) -> list[Row]:
    """Return zeta_members.csv: the pdf and the cdf of zeta under each `drawn` member.

    `pbox` holds the rows of zeta_pbox.csv. A member needs no search, and is narrower than the
    p-box, so it gets three times as many points. Its pdf is averaged over a short window.
    """
    offsets_km = _subdivided(column(visible_rows(pbox), "offset_km"), parts=3)
    pdf_window_km = PDF_WINDOW_SHARE * np.ptp(offsets_km)
    rows = []
    for label, member in drawn.items():
        axes = {"zeta_km": offsets_km + member.origin_km, "offset_km": offsets_km}
        curves = member_curves(member, offsets_km, pdf_window_km)
        rows += from_columns({"curve": label, **axes, **curves})
    return rows


def a2_curves(family: Model) -> list[Row]:
    """Return a2_posterior.csv: densities of A2, which show how the measurement meets the model.

    The curves `min` and `max` are the family's p-box before the measurement. `reference` and
    `posterior` are the reference before and after it, and `measurement` is its own Gaussian.

    Zeta is origin_km + km_per_a2 * A2 plus the orbit error (Eq. 3). With an origin of 0, a slope of
    1 and no error it is A2, so the code for the p-box of zeta serves. If all variables are
    constants, A2 has no density. It is then drawn as wide as the measurement, and the posterior
    equals the prior, since no measurement can change a single value.
    """
    evidence = family.evidence
    assert evidence
    has_spread = any(variable.sd_range()[0] > 0 for variable in family.variables.values())
    blur = 0 if has_spread else evidence.sigma
    in_a2 = replace(family, origin_km=0, km_per_a2=1, sigma_km=blur, evidence=None)
    pbox = envelope(in_a2, count=A2_PBOX_POINTS)
    pbox_a2 = pbox["zeta_km"]

    scores = np.linspace(-MEASUREMENT_SIGMAS, MEASUREMENT_SIGMAS, PEAK_POINTS)
    a2 = np.union1d(_subdivided(pbox_a2, parts=4), evidence.a2 + evidence.sigma * scores)
    prior = member_curves(in_a2.reference(), a2, PDF_WINDOW_SHARE * np.ptp(a2))["pdf"]
    likelihoods = np.exp(evidence.log_likelihood(a2))
    # Bayes' rule, in which `likelihood` is the mean of the `likelihoods` under the prior.
    posterior = prior * likelihoods / likelihood(family.reference()) if has_spread else prior
    rows = []
    for label, x, pdf in [
        ("min", pbox_a2, pbox["pdf_min"]),
        ("max", pbox_a2, pbox["pdf_max"]),
        ("reference", a2, prior),
        ("measurement", a2, likelihoods / (evidence.sigma * np.sqrt(2 * np.pi))),
        ("posterior", a2, posterior),
    ]:
        rows += from_columns({"curve": label, "a2": x, "pdf": pdf})
    return rows


def _statistics(edges: Array, masses: Array, when: str) -> Row:
    """Return a histogram's mean, sd and quantiles, as columns that end in "before" or "after"."""
    middles = _middles(edges)
    masses = masses / masses.sum()
    mean = masses @ middles
    cdf = np.r_[0, masses.cumsum()]
    row = {f"mean_{when}": mean, f"sd_{when}": (masses @ (middles - mean) ** 2) ** 0.5}
    return row | {f"{name}_{when}": np.interp(q, cdf, edges) for name, q in QUANTILES.items()}


def variable_posteriors(reference: Model) -> tuple[list[Row], list[Row]]:
    """Return what the measured A2 does to each variable of the reference distribution.

    `Model.evidence_as_keyhole` poses the measurement as a keyhole. A cell's gain, the probability
    of a hit given that the variable lies in that cell, is then proportional to the likelihood of
    the measurement given the cell. By Bayes' rule, the posterior is the cells' masses times their
    gains, normalised. The gains are smooth, so they are interpolated onto cells that are fine
    enough for quantiles.

    Returns
    -------
    summaries
        The rows of posterior.csv: each variable's statistics before and after the measurement.
    densities
        The rows of variable_posteriors.csv, for the variables that are not constant.
    """
    summaries, densities = [], []
    by_variable = conditionals(*reference.evidence_as_keyhole(), level=POSTERIOR_LEVEL)
    for name, (edges, prior, gains) in by_variable.items():
        variable = reference.variables[name]
        if not variable.is_point:
            coarse_middles = _middles(edges)
            edges = np.union1d(variable.knots(POSTERIOR_REFINEMENT), edges)
            prior = variable.masses(edges)
            gains = np.interp(_middles(edges), coarse_middles, gains)
        mean_gain = prior @ gains
        posterior = prior * gains / mean_gain
        summaries.append(
            {"variable": name}
            | _statistics(edges, prior, "before")
            | _statistics(edges, posterior, "after")
        )
        if variable.is_point:
            continue
        cdfs = [np.r_[0, masses.cumsum()] for masses in (prior, posterior)]
        ends = [np.interp([POSTERIOR_TAIL, 1 - POSTERIOR_TAIL], cdf, edges) for cdf in cdfs]
        x = _middles(np.linspace(np.min(ends), np.max(ends), POSTERIOR_POINTS))
        before = np.exp(variable.log_pdf(x))
        after = before * (np.interp(x, _middles(edges), gains) / mean_gain)
        densities += from_columns({"variable": name, "x": x, "before": before, "after": after})
    return summaries, densities
