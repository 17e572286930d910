"""Posterior samples as samplers and NumPy save them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ipbox
from ipbox.inputs.scenario import load
from ipbox.model.family import Model
from ipbox.quadrature.integral import integrate
from support import DEFAULT, KEYHOLES, needs_files, real

NAME = "density_g_cm3"
PRIOR = np.linspace(1, 4, 3001)  # as a nested sampler's points, which fill the prior
POSTERIOR = stats.norm(2.4, 0.2)
DRAWN = POSTERIOR.rvs(3000, random_state=0)


def read(path, **keys):
    """The variable's mean and sd, the warnings, and the reference."""
    entry = {"family": "histogram", "samples": path, **keys}
    checked = load([DEFAULT], (), {"variables": {NAME: entry}})
    member, x = Model.from_config(checked.model).reference(), np.linspace(0.5, 30, 30_001)
    density = np.exp(member.variables[NAME].log_pdf(x))
    mean = np.average(x, weights=density)
    sd = np.average((x - mean) ** 2, weights=density) ** 0.5
    return (mean, sd), " ".join(checked.warnings), member


def saved(folder, values=PRIOR, **columns):
    pd.DataFrame({NAME: values, **columns}).to_csv(folder / "chain.csv", index=False)
    return folder / "chain.csv"


@pytest.mark.parametrize(
    ("title", "keys", "is_log"),
    [
        *[(title, {}, False) for title in ("weight", "Weights", "sample_weight", "wt")],
        *[(title, {}, True) for title in ("logwt", "log_weight", "ln w", "logweights")],
        ("mine", {"weights": "mine"}, False),
        ("mine", {"log_weights": "mine"}, True),
    ],
)
def test_weights_are_used(tmp_path, title, keys, is_log):
    weights = POSTERIOR.logpdf(PRIOR) - 5000 if is_log else 1e-40 * POSTERIOR.pdf(PRIOR)
    moments, warnings, _ = read(saved(tmp_path, **{title: weights}), **keys)
    assert moments == pytest.approx((2.4, 0.2), rel=0.02)  # bins of width h add h^2 / 6
    assert not warnings


def test_a_column_that_looks_like_weights_is_refused_until_the_user_decides(tmp_path):
    path = saved(tmp_path, norm_weight=POSTERIOR.pdf(PRIOR), logl=POSTERIOR.logpdf(PRIOR))
    with pytest.raises(ipbox.InputError, match=r"norm_weight looks like .* weights: none"):
        read(path)
    moments, warnings, _ = read(path, weights="none")
    assert moments == pytest.approx((2.5, 3 / 12**0.5), rel=0.01)
    assert not warnings


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"weight": POSTERIOR.logpdf(PRIOR)}, {}, "write log_weights: weight"),
        ({"weight": 0 * PRIOR}, {}, "no sample has any weight"),
        ({"weight": PRIOR, "logwt": PRIOR}, {}, "different weights"),
        ({"logwt": 1e4 * PRIOR}, {}, "count as only"),
        ({"w1": PRIOR}, {"weights": "w2"}, "no column is called w2"),
        ({"w1": PRIOR}, {"weights": "w1", "log_weights": "w1"}, "not both"),
        ({"weight": np.r_[np.nan, PRIOR[1:]]}, {}, "line 2"),
    ],
)
def test_bad_weights_are_refused(tmp_path, columns, keys, message):
    with pytest.raises(ipbox.InputError, match=message):
        read(saved(tmp_path, **columns), **keys)


def test_a_stray_is_named_and_leaves_the_other_bins_alone(tmp_path):
    _, silence, clean = read(saved(tmp_path, DRAWN))
    _, warnings, member = read(saved(tmp_path, np.r_[DRAWN, 25.0]))
    assert not silence
    assert "the sample 25 lies far" in warnings
    x = np.linspace(1.9, 2.9, 50)
    with_stray, expected = (np.exp(model.variables[NAME].log_pdf(x)) for model in (member, clean))
    assert with_stray == pytest.approx(expected * 3000 / 3001)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("header", [f"step {NAME}", f"step, {NAME}", f"A chain\nstep {NAME}"])
def test_numpys_commented_header(tmp_path, header, delimiter):
    np.savetxt(
        tmp_path / "chain.txt", np.c_[range(3000), DRAWN], delimiter=delimiter, header=header
    )
    assert read(tmp_path / "chain.txt")[0] == pytest.approx((DRAWN.mean(), DRAWN.std()), rel=0.01)


@needs_files
@pytest.mark.parametrize(
    ("name", "ip"), [("samples-logwt.csv", 3.36e-6), ("samples-one-stray.csv", 3.07e-6)]
)
def test_saved_chains_give_apophis_its_2068_probability(name, ip):
    member = read(real(name))[2]
    windows = [member.windows([keyhole]) for keyhole in KEYHOLES.values()]
    probabilities = [integrate(member, window).value for window in windows]
    assert probabilities == pytest.approx([0, ip], rel=0.02, abs=1e-14)
