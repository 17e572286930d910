"""Each sampler's own layout, as people save it: it gives the posterior, or is refused."""

import re

import numpy as np
import pytest
from scipy import stats

import ipbox
from ipbox.inputs.samples import read_samples
from support import needs_files, real

NAME = "density_g_cm3"
POSTERIOR, RNG = stats.norm(2.4, 0.2), np.random.default_rng(0)
# Shuffled quantiles have the right moments with few rows, which keeps the many cases quick.
ROWS, WARM_ROWS = 200, 70
QUANTILES = RNG.permutation((np.arange(ROWS) + 0.5) / ROWS)
PRIOR, DRAWN = 1 + 3 * QUANTILES, POSTERIOR.ppf(QUANTILES)
DEAD = PRIOR[np.argsort(POSTERIOR.logpdf(PRIOR))]  # in a nested sampler's order
WARM = RNG.normal(1.9, 0.2, WARM_ROWS)
L, W = POSTERIOR.logpdf, POSTERIOR.pdf
VOLUME, ONES, STEPS = RNG.normal(-7, 0.01, ROWS), np.ones(ROWS), np.arange(ROWS)
REFUSED = None


def rows(*columns):
    return [[f"{x:.8g}" for x in row] for row in zip(*columns, strict=True)]


def fortran(row):
    return [re.sub(r"E(?=-\d{3})", "", f"{float(cell):.8E}") for cell in row]


STAN = ["# model = fit", f"#     num_warmup = {WARM_ROWS}", "#     save_warmup = true"]
STAN_ROWS = rows(L(WARM), 0 * WARM + 0.9, WARM), rows(L(DRAWN), 0.9 * ONES, DRAWN)
STAN_HEADER = ["lp__", "accept_stat__", NAME]
COSMOSIS = f"#asteroid--{NAME}"
NESTED = rows(W(DEAD) / W(DEAD).sum(), -2 * L(DEAD), DEAD)
# Each has its lines, and the keys with which it must be read; without those it must be refused.
CHAINS = {
    "dynesty": ([[NAME, "logl", "logvol", "logwt"], *rows(DEAD, L(DEAD), VOLUME, L(DEAD) - 7)], {}),
    "dynesty, no weights": ([[NAME, "logl", "logvol"], *rows(DEAD, L(DEAD), VOLUME)], REFUSED),
    "UltraNest": ([["weight", "logl", NAME], *rows(W(DEAD), L(DEAD), DEAD)], {}),
    "UltraNest, equal": ([[NAME, "diameter_m"], *rows(DRAWN, 100 * DRAWN)], {}),
    "UltraNest, both": (
        [[NAME, "weights", "logw", "logl"], *rows(DEAD, W(DEAD), VOLUME, L(DEAD))],
        {},
    ),
    "UltraNest, logw": ([[NAME, "logw", "logl"], *rows(PRIOR, VOLUME, L(PRIOR))], REFUSED),
    "MultiNest": (
        list(map(fortran, rows(W(DEAD) * 1e-95, -2 * L(DEAD), DEAD))),
        {"column": "3", "weights": "1"},
    ),
    "MultiNest, titled": ([["posterior", "-2loglike", NAME], *NESTED], {"weights": "posterior"}),
    "PolyChord": (
        rows(W(DEAD) / W(DEAD).max(), -2 * L(DEAD), DEAD),
        {"column": "3", "weights": "1"},
    ),
    "PolyChord, dead": (rows(DEAD, L(DEAD), L(DEAD) - 1), REFUSED),
    "anesthetic": (
        [
            ["", "", NAME, "logL", "nlive"],
            ["labels", "", r"$\rho$", "$L$", "$n$"],
            ["", "weights", "", "", ""],
            *rows(STEPS, W(DEAD), DEAD, L(DEAD), 500 * ONES),
        ],
        {},
    ),
    "GetDist": (rows(W(PRIOR) + 1e-4, -L(PRIOR), PRIOR), {"column": "3", "weights": "1"}),
    "Cobaya": (
        [
            ["#weight", "minuslogpost", NAME, "chi2"],
            *rows(W(PRIOR), -L(PRIOR), PRIOR, -2 * L(PRIOR)),
        ],
        {},
    ),
    "CosmoSIS, emcee": (
        [
            [COSMOSIS, "prior", "post"],
            "#sampler=emcee",
            f"## {NAME} = 1 4",
            *rows(DRAWN, ONES, L(DRAWN)),
        ],
        {},
    ),
    "CosmoSIS, grid": ([[COSMOSIS, "post"], "#sampler=grid", *rows(PRIOR, L(PRIOR))], REFUSED),
    "CosmoSIS, nested": (
        [
            [COSMOSIS, "post", "weight"],
            "#sampler=multinest",
            *rows(WARM, L(WARM), 1 + 0 * WARM),
            *rows(DEAD, L(DEAD), W(DEAD)),
            f"#nsample={ROWS}",
        ],
        {},
    ),
    "CosmoSIS, importance": (
        [[COSMOSIS, "old_weight", "log_weight"], *rows(PRIOR, W(PRIOR), VOLUME)],
        REFUSED,
    ),
    "Stan": (
        [*STAN, STAN_HEADER, *STAN_ROWS[0], "# Adaptation terminated", *STAN_ROWS[1], "# Elapsed"],
        {},
    ),
    "Stan, not adapted": ([*STAN, STAN_HEADER, *STAN_ROWS[0], *STAN_ROWS[1]], {}),
    "Stan, variational": (
        [["lp__", "log_p__", "log_g__", NAME], *rows(0 * ONES, L(PRIOR), VOLUME, PRIOR)],
        REFUSED,
    ),
    "a column of warm-up": (
        [[NAME, "warmup"], *rows(WARM, 1 + 0 * WARM), *rows(DRAWN, 0 * ONES)],
        {},
    ),
    "emcee": ([[NAME, "log_prob"], *rows(DRAWN, L(DRAWN))], {}),
    "emcee, from afar": (
        [[NAME, "lnprob"], *rows(WARM - 2, L(WARM - 2)), *rows(DRAWN, L(DRAWN))],
        {"burn_in": WARM_ROWS},
    ),
    "a grid, titled as emcee's": ([[NAME, "log_prob"], *rows(DEAD, L(DEAD))], REFUSED),
    "no header": (rows(DRAWN, 100 * DRAWN), {"column": "1"}),
    "one bare column": (rows(DRAWN), {}),
    "settings above": (["run: 7", f"{NAME} = free", ["step", NAME], *rows(STEPS, DRAWN)], {}),
    "pandas' own titles": ([["0", "1"], *rows(100 * DRAWN, DRAWN)], {"column": "1"}),
}
WAYS = {
    "commas": (",", "\n", str),
    "tabs and capitals": ("\t", "\n", str.upper),
    "Windows": (", ", "\r\n", str),
    "decimal commas, empty rows": (";", "\n;;\n", lambda line: line.replace(".", ",")),
    "spaces": ("   ", "\r", str),
}


def read(path, column=NAME, weights=None, burn_in=None):
    samples, how = read_samples(path, column, weights, None, burn_in)
    mean = np.average(samples.values, weights=samples.weights)
    return (mean, np.average((samples.values - mean) ** 2, weights=samples.weights) ** 0.5), how


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("sampler", CHAINS)
def test_a_chain_gives_the_posterior_or_is_refused(tmp_path, sampler, way):
    (lines, keys), (separator, end, changed), path = CHAINS[sampler], WAYS[way], tmp_path / "chain"
    text = (changed(line if isinstance(line, str) else separator.join(line)) for line in lines)
    path.write_bytes(end.join(text).encode())
    if (sampler, way) == ("anesthetic", "spaces"):  # its empty cells are lost
        keys = REFUSED
    if keys is REFUSED or {"weights", "burn_in"} & set(keys):
        column = (keys or {}).get("column", "1" if "dead" in sampler else NAME)
        with pytest.raises(ipbox.InputError, match=r"weights: none|burn_in:|cells under"):
            read(path, column)
    if keys is not REFUSED:
        assert read(path, **keys)[0] == pytest.approx((2.4, 0.2), abs=0.015)


def test_getdists_file_of_names_is_a_header(tmp_path):
    np.savetxt(tmp_path / "run_1.txt", np.c_[W(PRIOR), -L(PRIOR), PRIOR])
    (tmp_path / "run.paramnames").write_text(f"{NAME}  \\rho\n")
    moments, how = read(tmp_path / "run_1.txt")
    assert moments == pytest.approx((2.4, 0.2), abs=0.015)
    assert how.endswith(f"with the weights in column weight; all {ROWS} rows")


@needs_files
@pytest.mark.parametrize("name", ["samples-posterior-column.txt", "samples-logw-logl.csv"])
def test_an_uncertain_column_is_refused_with_the_key_that_settles_it(name):
    with pytest.raises(ipbox.InputError, match="weights: COLUMN"):
        read(real(name))


@needs_files
def test_saved_chains_give_their_probability_and_say_what_was_used(caplog):
    def study(name):
        return ipbox.load(variables={NAME: {"family": "histogram", "samples": real(name)}})

    assert study("samples-warm-up.csv").impact_probability("2036").value < 1e-15
    assert re.search(
        rf"column {NAME} of .* equal weights; \d+ of \d+ rows, without the warm-up", caplog.text
    )
    probability = study("samples-settings-lines.txt").impact_probability("2068").value
    assert probability == pytest.approx(9.8e-7, rel=0.05)


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?"])
def test_a_spreadsheets_error_is_no_comment(tmp_path, cell):
    lines = [NAME, *map(str, DRAWN[:50]), cell]
    (tmp_path / "chain.csv").write_text("\n".join(lines))
    with pytest.raises(ipbox.InputError, match="line 52"):
        read(tmp_path / "chain.csv")
