"""Each sampler's own layout, as people save it: it gives the posterior, or is refused."""

import itertools
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipbox
from ipbox.inputs import chains
from ipbox.inputs.samples import read_samples
from ipbox.inputs.scenario import load
from ipbox.inputs.text import decimal_marks, parse_cell
from support import DEFAULT, needs_files, real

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
CLIMB = np.linspace(1, 2.2, WARM_ROWS)  # a warm-up that starts only 24.5 below the peak
REPEATS = 3 + STEPS % 2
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
    "Cobaya, from afar": (
        [
            ["#weight", "minuslogpost", NAME],
            *rows(REPEATS[:WARM_ROWS], -L(CLIMB), CLIMB),
            *rows(REPEATS, -L(DRAWN), DRAWN),
        ],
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


def read(path, column=NAME, weights=None, burn_in=None, log_weights=None, first_row=None):
    samples, how = read_samples(path, column, weights, log_weights, burn_in, first_row)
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
def test_saved_chains_that_once_gave_another_posterior():
    assert read(real("chain_2024.txt"))[0] == pytest.approx((2.4, 0.2), abs=0.02)
    with pytest.raises(ipbox.InputError, match="temperature of 4,"):
        read(real("tempered.1.txt"))
    with pytest.raises(ipbox.InputError, match="a warm-up; give burn_in:"):
        read(warm := real("samples-weighted-warm-up.txt"))
    assert read(warm, burn_in=60)[0] == pytest.approx((2.4, 0.2), abs=0.02)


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


@pytest.mark.parametrize("stem", ["run_2024", "run_2", "run.2"])
def test_a_chains_own_file_of_names_comes_first(tmp_path, stem):
    np.savetxt(path := tmp_path / f"{stem}.txt", np.c_[ONES, -L(DRAWN), PRIOR, DRAWN])
    (tmp_path / "run.paramnames").write_text(f"{NAME}\ninertia\n")
    (own := tmp_path / f"{stem}.paramnames").write_text(f"inertia\n{NAME}\n")
    moments, how = read(path)
    assert moments == pytest.approx((2.4, 0.2), abs=0.005)
    assert own.name in how
    own.write_text(NAME)
    with pytest.raises(ipbox.InputError, match=rf"4 columns, but {own.name} describes 3.*column:"):
        read(path)


def test_a_year_is_not_the_number_of_a_chain(tmp_path):
    np.savetxt(tmp_path / "run_2024.txt", np.c_[ONES, -L(DRAWN), PRIOR, DRAWN])
    (tmp_path / "run.paramnames").write_text(f"{NAME}\ninertia\n")
    with pytest.raises(ipbox.InputError, match=r"no run_2024.paramnames, so give column:"):
        read(tmp_path / "run_2024.txt")


HOT = 2.4 + 2 * (DRAWN - 2.4)  # drawn at a temperature of 4


@pytest.mark.parametrize(
    ("suffix", "settings"),
    [
        (
            ".updated.yaml",
            "sampler:\n  mcmc:\n    burn_in: 0\n\n    temperature: {}\noutput: run\n",
        ),
        (
            ".updated.yaml",
            "params:\n  temperature: 300\nsampler:\r\n  mcmc:\r\n   temperature: {}.",
        ),
        (".input.yaml", "sampler: {{mcmc: {{drag: true, temperature: {}}}}}  # temperature: 9"),
        (".properties.ini", "burn_removed=T\ntemperature={}"),
        (".inputparams", "temperature = {}.0"),
    ],
)
def test_a_tempered_chain_is_refused_until_it_is_cooled(tmp_path, suffix, settings):
    path, header = tmp_path / "run.1.txt", f"weight minuslogpost {NAME} cooled"
    minus_log = -L(HOT) / 4
    np.savetxt(path, np.c_[ONES, minus_log, HOT, -3 * minus_log], header=header)
    (tmp_path / f"run{suffix}").write_text(settings.format(4))
    for weights in (None, "weight", "1", "none"):
        with pytest.raises(ipbox.InputError, match=rf"{suffix}, .* of 4, .*log_weights: COLUMN"):
            read(path, weights=weights)
    assert read(path, log_weights="cooled")[0] == pytest.approx((2.4, 0.2), abs=0.005)
    (tmp_path / f"run{suffix}").write_text(settings.format(1))
    assert read(path)[0] == pytest.approx((2.4, 0.4), abs=0.005)


def test_cobayas_columns_show_its_temperature(tmp_path):
    def chain(values, temperature):
        prior, chi2 = 1.1 * ONES, -2 * L(values)
        columns = np.c_[REPEATS, (prior + chi2 / 2) / temperature, values, prior, chi2]
        header = f"weight minuslogpost {NAME} minuslogprior chi2"
        np.savetxt(tmp_path / "alone.txt", columns, "%.4f", header=header)
        return tmp_path / "alone.txt"

    assert read(chain(DRAWN, 1))[0] == pytest.approx((2.4, 0.2), abs=0.005)
    with pytest.raises(ipbox.InputError, match="temperature of 4,"):
        read(chain(HOT, 4))


@pytest.mark.parametrize(
    ("header", "factor", "keys"),
    [
        (f"weight minuslogpost {NAME}", -1, {}),
        (f"weight chi2 {NAME}", -2, {}),
        (f"weight -2logL {NAME}", -2, {}),
        (f"n log_prob {NAME}", 1, {"weights": "n"}),
        (f"n log_prob {NAME}", 1, {"weights": "none"}),
        (f"n log_prob {NAME}", 1, {}),
        ("", -1, {"column": "3", "weights": "1"}),
    ],
)
@pytest.mark.parametrize("copies", [1, 4])
def test_a_warm_up_is_found_whatever_the_weights(tmp_path, header, factor, keys, copies):
    def chain(values):
        columns = np.c_[np.resize(REPEATS, len(values)), factor * L(values), values]
        np.savetxt(tmp_path / "chain.txt", columns, header=header)
        return tmp_path / "chain.txt"

    assert read(chain(DRAWN), **keys)[0] == pytest.approx((2.4, 0.2), abs=0.005)
    with pytest.raises(ipbox.InputError, match="a warm-up; give burn_in:"):
        read(chain(np.tile(np.r_[CLIMB[::3], DRAWN], copies)), **keys)


@pytest.mark.parametrize("dimensions", [1, 3, 30])
def test_draws_and_nested_points_are_no_warm_up(tmp_path, dimensions):
    rng, path = np.random.default_rng(dimensions), tmp_path / "chain.txt"
    header = f"weight logl {NAME}" + " x" * (dimensions - 1)
    for widest_sigmas in np.linspace(2, 20, 10):
        draws = rng.normal(size=(300, dimensions))
        repeats = rng.geometric(0.25, 300)
        np.savetxt(path, np.c_[repeats, -(draws**2).sum(axis=1) / 2, draws], header=header)
        assert "all 300 rows" in read(path)[1]
        # A nested sampler's shells shrink evenly in the logarithm of their volume.
        radii = np.geomspace(widest_sigmas * dimensions**0.5, 0.1 * dimensions**0.5, 300)
        weights = stats.chi(dimensions).pdf(radii) * radii
        np.savetxt(path, np.c_[weights, -(radii**2) / 2, draws], header=header)
        assert "all 300 rows" in read(path)[1]


@pytest.mark.parametrize(
    "settings",
    [
        [*STAN, "# thin = 0"],
        [*STAN, "# thin = -1"],
        ["#sampler=multinest", "#nsample=0"],
        ["#sampler=multinest", "#nsample=999"],
    ],
)
def test_an_impossible_count_in_the_settings(tmp_path, settings):
    (tmp_path / "chain.csv").write_text("\n".join([*settings, NAME, *map(str, DRAWN)]))
    with pytest.raises(ipbox.InputError, match="give burn_in:"):
        read(tmp_path / "chain.csv")
    assert read(tmp_path / "chain.csv", burn_in=0)[0] == pytest.approx((2.4, 0.2), abs=0.005)


@pytest.mark.parametrize(
    "columns",
    [[DRAWN - 2.4], [STEPS + 1, DRAWN - 1.4], [STEPS + 1, DRAWN], [DRAWN - 2.4, DRAWN - 1.4]],
)
def test_a_first_row_that_counts_from_0_may_be_a_sample(tmp_path, columns):
    path, last = tmp_path / "chain.txt", len(columns)
    np.savetxt(path, np.vstack([range(last), np.transpose(columns)]), "%.9g")
    with pytest.raises(
        ipbox.InputError, match=r"line 1: .* first_row: sample or first_row: titles"
    ):
        read(path, str(last))
    as_sample, _ = read_samples(path, str(last), "none", None, None, "sample")
    assert as_sample.values == pytest.approx([last - 1, *columns[-1]])
    as_titles, _ = read_samples(path, str(last - 1), "none", None, None, "titles")
    assert as_titles.values == pytest.approx(columns[-1])


@pytest.mark.parametrize(
    ("header", "column"), [("# step x", "x"), ("step x", "x"), ("step x", "2")]
)
def test_under_a_header_such_a_row_is_a_sample(tmp_path, header, column):
    np.savetxt(tmp_path / "chain", np.c_[STEPS, [1, *DRAWN[1:]]], "%g", header=header, comments="")
    assert read(tmp_path / "chain", column)[1].endswith(f"all {ROWS} rows")


def test_the_key_first_row_reaches_the_reader(tmp_path):
    np.savetxt(tmp_path / "chain", [0, *DRAWN - 2.4], "%g")
    entry = {"family": "histogram", "samples": tmp_path / "chain", "first_row": "sample"}
    (reading,) = load([DEFAULT], (), {"variables": {"slope_parameter": entry}}).readings
    assert reading.endswith(f"all {ROWS + 1} rows")


@pytest.mark.parametrize("index", [False, True])
def test_pandas_numbers_do_not_hide_a_column_of_weights(tmp_path, index):
    pd.DataFrame(np.c_[W(PRIOR) / W(PRIOR).sum(), 100 * PRIOR]).to_csv(tmp_path / "a", index=index)
    keys = {} if index else {"first_row": "titles"}
    with pytest.raises(ipbox.InputError, match="column 0 could hold weights"):
        read(tmp_path / "a", "1", **keys)
    assert read(tmp_path / "a", "1", weights="0", **keys)[0] == pytest.approx((240, 20), abs=1)


@pytest.mark.parametrize("way", WAYS)
def test_plain_numbers_do_not_go_through_the_slow_parser(tmp_path, monkeypatch, way):
    separator, end, changed = WAYS[way]
    lines = CHAINS["Cobaya"][0]
    (tmp_path / "chain").write_text(end.join(changed(separator.join(line)) for line in lines))
    monkeypatch.setattr(chains, "blame_line", lambda *_: pytest.fail("a row was read on its own"))
    assert read(tmp_path / "chain")[0] == pytest.approx((2.4, 0.2), abs=0.015)


@pytest.mark.parametrize("separator", [";", "\t"])
def test_a_column_is_read_as_its_cells_would_be_one_by_one(tmp_path, separator):
    def outcome(function, *arguments):
        try:
            return list(map(float, function(*arguments)))
        except ValueError:
            return "refused"

    kinds = ["2", "2.5", "2,5", "1.234", "1,234", "0.123", "1.234,5", "1,234,567", "1 234.5", "1_0"]
    kinds += ["1e3", "1e16", "nan", "-inf", "", "\N{MINUS SIGN}2.5", ".5", "5,", "1-100"]
    for cells in itertools.product(kinds, repeat=2):
        lines = [f"n{separator}x", *(f"1{separator}{cell}" for cell in cells)]
        (tmp_path / "chain").write_text("\n".join(lines), encoding="utf-8")
        marks = decimal_marks(cells, separator)
        expected = outcome(map, partial(parse_cell, "x", marks=marks), cells)
        table = chains.ChainTable(tmp_path / "chain", "x")
        assert outcome(table.numbers, "x", parse_cell) == expected, cells
