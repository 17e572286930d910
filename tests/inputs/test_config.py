"""Configs laid over the default: what is read, and what is refused."""

import pytest

from ipbox.errors import InputError
from ipbox.inputs.scenario import load
from ipbox.paper.published import is_paper, notes
from support import CONSTANTS, DEFAULT, ROOT


@pytest.fixture
def overlay(tmp_path):
    def overlay(text, *settings):
        (tmp_path / "my.yaml").write_text(text, encoding="utf-8")
        return load([DEFAULT, tmp_path / "my.yaml"], settings)

    return overlay


def diameter(entry):
    return f"variables:\n  diameter_m: {entry}"


def obliquity(entry):
    return f"variables:\n  cos_obliquity: {entry}"


def test_numbers_in_any_notation(overlay):
    text = "seed: 010\nsampling: {points: 1e5}\n" + diameter("{sd: [5, 6e1]}")
    settings = overlay(text).settings
    assert (settings["seed"], settings["sampling"]["points"]) == (10, 100_000)
    assert settings["variables"]["diameter_m"]["sd"] == [5, 60]
    settings = overlay("", "sampling={scheme: uniform, points: 1e12}", "seed=1e3").settings
    assert (settings["seed"], settings["sampling"]["points"]) == (1000, 10**12)


@pytest.mark.parametrize("name", ["2068", "2068.10", "2068-04-12", "no", "010", "1e3"])
def test_names_stay_as_typed(overlay, name):
    assert overlay(f"name: {name}").config.name == name
    assert overlay("", f"name={name}").config.name == name
    assert overlay(f"cases: [{{name: {name}}}]").config.cases[0].name == name


def test_a_named_family_replaces_the_entry_and_anything_else_merges(overlay):
    merged = overlay(diameter("{mean: [300, 350]}")).settings["variables"]["diameter_m"]
    assert (merged["mean"], merged["sd"]) == ([300, 350], [5, 60])
    replaced = overlay(diameter("{family: uniform, low: 300, high: 350}")).settings
    assert replaced["variables"]["diameter_m"] == {
        "family": "uniform",
        "support": None,
        "low": [300, 300],
        "high": [350, 350],
        "reference": {"low": 300, "high": 350},
    }


def test_a_table_is_found_beside_its_config(overlay, tmp_path):
    (tmp_path / "mine.csv").write_text("name,position_km,width_m\nk,1,2\n")
    assert list(overlay("keyholes: mine.csv").targets) == ["k"]


MIXTURE = "{family: mixture, support: [50, 600], weights: [0.5, 0.5], kernels: [%s]}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (diameter("{maen: 300}"), "diameter_m.maen: unknown key; did you mean mean?"),
        ("sampeling: {}", "line 1: sampeling: unknown key; did you mean sampling?"),
        ("seed: 1\nseed: 2", "line 2: the key seed is given twice"),
        (diameter("{mean: [385, 270]}"), "the interval [385, 270] is reversed"),
        (diameter("{mean: .nan}"), "expected a finite number"),
        (diameter("{mean: 1e999}"), "expected a finite number"),
        (diameter("{sd: -5}"), "sd is -5; it must be positive"),
        (diameter("{reference: {sd: 0}}"), "reference: sd is 0"),
        (diameter("{mean: 0.325}"), "far outside the support [50, 600]; check its unit"),
        (diameter("{support: [0, 600]}"), "the support runs from 0 to 600"),
        (diameter("{family: gauss}"), "family: found 'gauss'"),
        (diameter("{family: bins, frequencies: [1]}"), "support: missing"),
        (diameter("{family: bins, frequencies: [1], edges: [2, 1]}"), "1 bins need 2 edges"),
        (diameter("{sd: [14, 10]}"), "use the family split_normal"),
        (diameter("{mean: 375 +14/-10}"), "use the family split_normal"),
        (diameter("{family: normal, mean: 300, sd: 5}"), "support: missing"),
        (diameter("{family: constant, value: [1, 2]}"), "value: an interval needs a reference"),
        (diameter("{family: uniform, low: 300, high: 200}"), "every low must be below every high"),
        (diameter(MIXTURE % "{family: uniform, low: 60, high: 70}"), "found 2 for 1 kernels"),
        (diameter(MIXTURE % "{family: normal, mean: 60, sdd: 7}"), "kernels[1].sdd: unknown key"),
        ("variables: {density_g_cm3: {mean: 2200, sd: 850}}", "check its unit"),
        ("variables: {slope_parameter: {support: [0, 1.1]}}", "the Bond albedo reaches 1.04"),
        (obliquity("{frequencies: [0.1, 0.1, 0.1, [0, 0.5]]}"), "cannot sum to 1"),
        (obliquity("{frequencies: [[0, 1], [0, 1]]}"), "found 4 frequencies; expected 2"),
        (obliquity("{reference: {frequencies: [0.5, 0.2, 0.2, 0.2]}}"), "sum to 1.1"),
        ("cases: [{name: a}, {name: A}]", "the name 'a' is a duplicate"),
        ("cases: [{name: a, fixed: [density]}]", "did you mean density_g_cm3?"),
        ("cases: []", "at least 1 item"),
        ("encounter: {km_per_a2: 0}", "encounter.km_per_a2: found 0"),
        ("encounter: {sigma_km: -1}", "encounter.sigma_km: found -1"),
        ("asteroid: {eccentricity: 1}", "below 1"),
        ("sampling: {points: 1e12}", "the limits of the scheme keyhole"),
        ("sampling: {shards: 1e6}", "within the limits 1 to 1000"),
        ("sampling: {points: 1000.5}", "a whole number"),
        ("keyholes: nowhere.csv", "the file nowhere.csv does not exist"),
        ("keyholes: {scan_until: 2080}", "a scan needs encounter"),
        ("format_version: 2", "a newer ipbox"),
        ("seed: [1", "not YAML"),
        ("a: &a [*a]", "nested too deeply"),
        ("- 1", "expected lines of the form"),
    ],
)  # fmt: skip
def test_refusals_name_the_file_and_the_cause(overlay, text, message):
    with pytest.raises(InputError, match=r"my\.yaml") as error:
        overlay(text)
    assert message in str(error.value)


def test_refuses_a_scenario_in_which_nothing_is_random():
    with pytest.raises(InputError, match="zeta has no spread"):
        load([DEFAULT], (), {"variables": CONSTANTS})


def test_warns_of_a_reference_outside_its_family(overlay):
    assert not overlay("").warnings
    (warning,) = overlay(diameter("{mean: [340, 385]}")).warnings
    assert "diameter_m: the reference lies outside its family: mean 325" in warning


def test_only_the_papers_scenario_is_compared_with_it(overlay):
    assert is_paper(overlay("seed: 5\nname: mine\nsearch: {runs: 2}").settings)
    for change in ["encounter: {sigma_km: 1}", "cases: [{name: free}]", diameter("{sd: [5, 61]}")]:
        assert not is_paper(overlay(change).settings)
    later = load([DEFAULT, ROOT / "config/apophis-later.yaml"])
    assert not is_paper(later.settings)
    assert not later.warnings
    assert "calibrated" in notes(later.settings)[0]
    assert not notes(overlay("encounter: {km_per_a2: 11}").settings)


def test_a_merged_key_belongs_to_the_config_that_merges_it(tmp_path):
    """The default config has a keyholes.csv beside it too."""
    (tmp_path / "keyholes.csv").write_text("name,position_km,width_m\nmine,47400,3\n")
    (tmp_path / "mine.yaml").write_text("name: mine\n<<: {keyholes: keyholes.csv}\n")
    keyholes = load([DEFAULT, tmp_path / "mine.yaml"]).settings["keyholes"]
    assert [keyhole["name"] for keyhole in keyholes] == ["mine"]
    (tmp_path / "mine.yaml").write_text("name: mine\n<<: {search: {runs: -1}}\n")
    with pytest.raises(InputError, match=r"mine\.yaml, line 2: search\.runs"):
        load([DEFAULT, tmp_path / "mine.yaml"])
