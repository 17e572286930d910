"""What researchers type is read as they mean it."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate as scipy_integrate
from scipy import stats

import ipbox
from ipbox.inputs.scenario import load
from ipbox.model.kernels import SplitNormal
from ipbox.quadrature.integral import integrate
from ipbox.sampling.search_sample import draw_shard
from ipbox.search.reweighting import Reweighter, thinned
from support import CONSTANTS, DEFAULT, KEYHOLES, MEANS, around, model, target

SPLIT = {
    "family": "split_normal",
    "mode": 375,
    "sd_above": 14,
    "sd_below": 10,
    "support": [50, 600],
}


def variables(**entries):
    return load([DEFAULT], (), {"variables": entries}).settings["variables"]


def test_a_parameter_that_loses_its_interval_loses_its_reference():
    study = ipbox.load(variables={"density_g_cm3": {"mean": 2.9, "sd": 0.6}})
    assert study.impact_probability("2068").value == pytest.approx(4.840e-6, rel=1e-3)
    resolved = variables(diameter_m={"sd": 20}, cos_obliquity={"frequencies": [0.5, 0.5]})
    assert resolved["diameter_m"]["reference"] == {"mean": 325, "sd": 20}
    assert resolved["cos_obliquity"]["reference"] == {"frequencies": [0.5, 0.5]}


def test_an_empty_section_changes_nothing(tmp_path):
    (tmp_path / "a.yaml").write_text("sampling: {points: 4096}\nencounter: {sigma_km: 2}")
    (tmp_path / "b.yaml").write_text(
        "sampling:\nencounter:\n  # x\ncases:\nvariables:\n  diameter_m:"
    )
    files = [DEFAULT, tmp_path / "a.yaml", tmp_path / "b.yaml"]
    assert load(files).settings == load(files[:2]).settings


def test_a_diameter_in_km_gets_a_warning():
    entry = {"family": "normal", "mean": 0.34, "sd": 0.04, "support": [0.05, 0.6]}
    with pytest.warns(UserWarning, match="diameter_m: .* the unit is m, not km"):
        ipbox.load(variables={"diameter_m": entry})


def test_any_case_rounded_frequencies_and_a_lognormal_from_zero():
    lognormal = {"family": "Lognormal", "mean": 2.2, "sd": 0.5, "support": [0, 5]}
    thirds = {"family": "BINS", "frequencies": [0.33333] * 3}
    typed = model(variables={"density_g_cm3": lognormal, "cos_obliquity": thirds})
    plain = {
        "density_g_cm3": lognormal | {"family": "lognormal", "support": [0.2, 5]},
        "cos_obliquity": {"family": "uniform", "low": -1, "high": 1},
    }
    as_typed, expected = (
        integrate(m.reference(), around(-212, 2)) for m in (typed, model(variables=plain))
    )
    assert as_typed.value == pytest.approx(expected.value, rel=1e-4)


def test_the_split_normal():
    kernel, x = SplitNormal(((375, 375), (14, 14), (10, 10)), (360, 600)), np.linspace(360, 450, 91)
    shape = np.where(x > 375, 14 * stats.norm.pdf(x, 375, 14), 10 * stats.norm.pdf(x, 375, 10))
    pdf = shape / (7 + 10 * (0.5 - stats.norm.cdf(-1.5)))
    assert np.exp(kernel.log_pdf(x, 375, 14, 10)) == pytest.approx(pdf)
    cells = [scipy_integrate.simpson(pdf[i : i + 16], dx=1) for i in range(0, 45, 15)]
    assert kernel.masses(x[:46:15], 375, 14, 10) == pytest.approx(cells, rel=1e-4)
    study = ipbox.load(variables={"diameter_m": SPLIT})
    probabilities = [study.impact_probability(keyhole).value for keyhole in KEYHOLES]
    assert probabilities == pytest.approx([2.272e-10, 3.481e-6], rel=1e-3)


def test_a_histogram_of_samples_in_a_file(tmp_path):
    samples = np.random.default_rng(0).normal(325, 15, 2000)
    pd.DataFrame({"step": range(2000), "D": samples}).to_csv(tmp_path / "chain.csv", index=False)
    entry = {"family": "histogram", "samples": tmp_path / "chain.csv", "column": "D", "bins": 10}
    member = model(variables=CONSTANTS | {"diameter_m": entry})
    counts, edges = np.histogram(samples, 10)
    window = tuple(float(member.drift_km(MEANS | {"diameter_m": x})) for x in edges[[3, 6]])
    assert integrate(member, (window,)).value == pytest.approx(counts[3:6].sum() / 2000, rel=1e-3)
    for change, message in [
        ({"column": "d_m"}, "no column is called d_m"),
        ({"support": [1, 2]}, "unit"),
    ]:
        with pytest.raises(ipbox.InputError, match=message):
            model(variables={"diameter_m": entry | change})


def test_uneven_bins_with_intervals_beside_those_of_the_obliquity():
    entry = {"family": "histogram", "edges": [1, 2, 2.5, 4], "frequencies": [[0.1, 0.6]] * 3}
    entry["reference"] = {"frequencies": [0.3, 0.3, 0.4]}
    fixed = {"family": "bins", "support": [300, 400], "frequencies": [0.2, 0.8]}
    family = model(
        variables=CONSTANTS | {"density_g_cm3": entry, "diameter_m": fixed, "cos_obliquity": {}}
    )
    window, sampling = around(-212, 2), {"scheme": "keyhole", "points": 2**14, "shards": 1}
    rows = draw_shard(family, target(family, *window), sampling, 1, 0)[1]
    reweighter = Reweighter(family, thinned(family, rows, np.random.default_rng(0)))
    value, point = reweighter.best(np.zeros(0), 1)
    assert value == pytest.approx(integrate(family.member_at(point), window).value, rel=0.01)
    assert value > 1.5 * integrate(family.reference(), window).value


def test_the_api_takes_arrays_and_a_mapping_and_prints_well():
    study = ipbox.load(
        {"name": "mine", "variables": {"diameter_m": {"mean": np.array([300, 350])}}}
    )
    assert "Study mine" in repr(study)
    assert "300 to 350" in repr(study)
    member = {"cos_obliquity": {"frequencies": np.eye(4)[0]}, "diameter_m": {"sd": np.float32(15)}}
    probability = study.impact_probability(2068, member)
    named = {f"frequency_{i + 1}": float(i == 0) for i in range(4)}
    assert probability == study.impact_probability("2068", {"cos_obliquity": named})
    assert "(confirmed)\n  diameter_m: mean 325, sd 15\n" in repr(probability)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ipbox.load(5),
        lambda: ipbox.load(["a.yaml"]),
        lambda: ipbox.load(variables={"diameter_m": {"mean": np.eye(2)}}),
        lambda: ipbox.load(variables={"diameter_m": {"mean": {1, 2}}}),
        lambda: ipbox.load(variables={"cos_obliquity": {"frequencies": 3}}),
        lambda: ipbox.load().impact_probability("2068", [1]),
        lambda: ipbox.load().impact_probability("2068", {"diameter_m": 300}),
        lambda: ipbox.load().impact_probability("2068", {"diameter_m": {"mean": [1, 2]}}),
        lambda: ipbox.load().bound(["2068"]),
        lambda: ipbox.load().bound("2068", case=np.arange(2)),
    ],
)
def test_the_api_raises_input_errors(call):
    with pytest.raises(ipbox.InputError):
        call()
