"""`open_study`, on what earlier releases stored."""

import csv
import warnings

import pytest
import yaml

import ipbox
from ipbox.inputs.scenario import load
from ipbox.run.reopen import reopen
from ipbox.storage.files import read_record, write_record
from support import DEFAULT, ROOT

FROZEN = ROOT / "tests/stored/release-357c20c/results/frozen"
EXAMPLE = ROOT / "tests/stored/release-dcd6600/results/frozen"
MORE = """
evidence: {a2: -30, sigma: 9}
as_of: 2026-02-01
variables:
  model_factor: {family: split_normal, mode: 1, sd_above: 0.2, sd_below: 0.1, support: [0.3, 3]}
  density_g_cm3: {family: histogram, edges: [1, 2, 2.5, 4], frequencies: [0.3, 0.3, 0.4]}
"""


def test_a_scanned_study_gives_its_stored_values():
    study = ipbox.open_study(FROZEN)
    (row,) = csv.DictReader((FROZEN / "tables/impact_probability.csv").read_text().splitlines())
    name = row["keyhole"]
    assert study.keyholes == [name]
    assert study.impact_probability(name).value == pytest.approx(float(row["ip_reference"]), 0.02)
    assert study.orbit_probability(name) == pytest.approx(float(row["ip_orbit"]))
    shape, dependence = study.assumptions(name)
    assert float(row["ip_max"]) < shape <= dependence < 1


def test_other_assumptions_keep_the_keyholes():
    folder = ROOT / "tests/stored/version-1/results"
    config, change = folder.parent / "config.yaml", {"density_g_cm3": {"mean": 2.1}}
    opened, loaded = (
        ipbox.open_study(folder, variables=change),
        ipbox.load(config, variables=change),
    )
    assert opened.impact_probability("2068") == loaded.impact_probability("2068")
    assert opened.impact_probability("2068") != ipbox.open_study(folder).impact_probability("2068")


def test_families_that_reach_beyond_the_scan_get_a_warning():
    with pytest.warns(UserWarning, match="the scan covered"):
        ipbox.open_study(FROZEN, evidence="none")


def test_a_wider_band_gets_a_warning_and_the_studys_own_does_not():
    with pytest.warns(UserWarning, match="the band of drifts reaches beyond the scan"):
        ipbox.open_study(EXAMPLE, model_error=10)
    with warnings.catch_warnings(action="error"):
        ipbox.open_study(EXAMPLE, model_error=2)


@pytest.mark.parametrize(
    ("asked", "cut"), [("orbit", 0.01), ({"a2": "orbit", "least_likelihood": 0.1}, 0.1)]
)
def test_the_orbits_measured_a2_can_be_asked_for(tmp_path, asked, cut):
    stored = read_record(FROZEN / "scenario.json")
    write_record(tmp_path / "scenario.json", stored | {"evidence": "none"})
    scenario = reopen(tmp_path, [{"evidence": asked}])
    assert scenario.settings["evidence"] == stored["evidence"] | {"least_likelihood": cut}
    assert scenario.made_of == (str(tmp_path / "scenario.json"), "the settings evidence")


def test_every_family_comes_back_as_it_was_stored(tmp_path):
    for page in ("configuration", "new-asteroid"):
        example = (ROOT / f"docs/{page}.md").read_text().split("```yaml")[1].split("```")[0]
        (tmp_path / "example.yaml").write_text(example)
        stored = load([DEFAULT, tmp_path / "example.yaml", yaml.safe_load(MORE)])
        write_record(tmp_path / "scenario.json", stored.settings)
        assert reopen(tmp_path, []).settings == read_record(tmp_path / "scenario.json")


@pytest.mark.parametrize(
    ("path", "settings", "message"),
    [
        (FROZEN.parent, {}, "did you mean .*frozen"),
        (FROZEN, {"encounter": {"sigma_km": 1}}, "run the workflow"),
        (EXAMPLE, {"evidence": "orbit"}, "its orbit has no measured A2"),
        (FROZEN, {"evidence": {"a2": "orbit", "sigma": 3}}, "sigma"),
        (FROZEN, {"variables": {"diameter": {}}}, "diameter_m"),
    ],
)
def test_bad_arguments(path, settings, message):
    with pytest.raises(ipbox.InputError, match=message):
        ipbox.open_study(path, **settings)
