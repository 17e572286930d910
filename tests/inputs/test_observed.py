"""Data as observers publish them: a chain's units, spin poles, and a file's rows kept whole."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import ipbox
from ipbox.inputs import starter, whole_rows
from ipbox.inputs.orbit_file import read_solution
from ipbox.inputs.poles import OrbitPlane, Spin
from ipbox.inputs.scenario import load
from ipbox.model.family import Model
from ipbox.model.physics import ALBEDO, COS_OBLIQUITY, DENSITY, DIAMETER, INERTIA, PERIOD
from ipbox.run.reopen import reopen
from ipbox.storage.files import write_record
from support import DEFAULT, ROOT, needs_files, real

EXAMPLE = ROOT / "config/example/config.yaml"
SCORES = stats.norm.ppf((np.random.default_rng(0).permutation(400) + 0.5) / 400)
OBLIQUITIES = 140 + 8 * SCORES
OWN_VALUES = {
    DIAMETER: 340 + 20 * SCORES,
    DENSITY: 2.4 + 0.2 * SCORES,
    INERTIA: 2.6 + 0.2 * SCORES,
    PERIOD: 30 + SCORES,
    COS_OBLIQUITY: np.cos(np.radians(OBLIQUITIES)),
    ALBEDO: 0.3 + 0.02 * SCORES,
}
KM, KG, LINEAR = OWN_VALUES[DIAMETER] / 1000, OWN_VALUES[DENSITY] * 1000, 10 ** OWN_VALUES[INERTIA]
PLANE = {"inclination_deg": 25, "node_deg": 70}
POLE = {"family": "pole", "longitude_deg": 300, "latitude_deg": -60, "sd_deg": 8}
RIVAL = {"family": "pole", "longitude_deg": 100, "latitude_deg": 35, "sd_deg": 15}
SHARES = (np.arange(20_000) + 0.5) / 20_000


def with_column(folder, name, values, title="x", base=DEFAULT, **keys):
    pd.DataFrame({title: values}).to_csv(folder / "fit.csv", index=False)
    entry = {"family": "histogram", "samples": folder / "fit.csv", "column": title, **keys}
    return load([base], (), {"variables": {name: entry}})


def with_spin(entry, asteroid=PLANE, base=DEFAULT):
    return load([base], (), {"asteroid": asteroid, "variables": {COS_OBLIQUITY: entry}})


def mixture(weights, *kernels, **keys):
    return {"family": "mixture", "kernels": list(kernels), "weights": weights, **keys}


def reference(checked):
    encounter = {"origin_km": 0, "km_per_a2": 1, "sigma_km": 1}
    return Model.from_config(checked.settings | {"encounter": encounter}).reference()


def direction(longitude_deg, latitude_deg):
    longitude, latitude = np.radians([longitude_deg, latitude_deg])
    return np.r_[np.cos(latitude) * np.r_[np.cos(longitude), np.sin(longitude)], np.sin(latitude)]


def drawn_cosines(pole, count=50_000):
    """From SciPy's draws of directions, and the orbit's pole as a cross product."""
    i, node = np.radians(list(PLANE.values()))
    highest = [-np.sin(node) * np.cos(i), np.cos(node) * np.cos(i), np.sin(i)]
    normal = np.cross([np.cos(node), np.sin(node), 0], highest)
    centre = direction(pole["longitude_deg"], pole["latitude_deg"])
    fisher = stats.vonmises_fisher(centre, np.radians(pole["sd_deg"]) ** -2)
    return fisher.rvs(count, random_state=1) @ normal


def distance(checked, cosines):
    """The greatest difference of the cumulative distributions."""
    ours = reference(checked).variables[COS_OBLIQUITY].draws(SHARES)
    return stats.ks_2samp(ours, cosines, method="asymp").statistic


@pytest.mark.parametrize(
    ("name", "values", "units"),
    [
        (DIAMETER, KM, ["km", "KM", "kilometres"]),
        (DIAMETER, OWN_VALUES[DIAMETER], ["m"]),
        (DENSITY, KG, ["kg/m3", "kg/m^3", "kg m⁻³", "SI"]),
        (DENSITY, OWN_VALUES[DENSITY], ["g/cm³"]),
        (INERTIA, LINEAR, ["SI", "tiu", "J m-2 K-1 s-1/2", "J m⁻² s⁻½ K⁻¹"]),
        (PERIOD, OWN_VALUES[PERIOD] * 60, ["min"]),
        (PERIOD, OWN_VALUES[PERIOD] * 3600, ["s"]),
        (PERIOD, OWN_VALUES[PERIOD] / 24, ["d"]),
        (COS_OBLIQUITY, OBLIQUITIES, ["deg", "°"]),
        (COS_OBLIQUITY, np.radians(OBLIQUITIES), ["rad"]),
    ],
)
def test_a_column_in_another_unit_gives_the_same_histogram(tmp_path, name, values, units):
    def quantiles(checked):
        return reference(checked).variables[name].draws(np.linspace(0, 1, 21))

    expected = quantiles(with_column(tmp_path, name, OWN_VALUES[name]))
    for unit in units:
        assert quantiles(with_column(tmp_path, name, values, unit=unit)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "values", "title", "unit", "advice"),
    [
        (DIAMETER, KM, "x", "miles", "are m, km"),
        (DIAMETER, KM, "x", "deg", "are m, km"),
        (ALBEDO, OWN_VALUES[ALBEDO], "x", "km", "has no unit"),
        (DIAMETER, KM, "x", None, "write unit: km"),
        (DIAMETER, KM, "x", "m", "write unit: km"),
        (DIAMETER, 10 * KM, "D_km", None, "its title says km"),
        (DIAMETER, 10 * KM, "D [km]", "m", "its title says km"),
        (DIAMETER, 1000 * KM, "x", "km", "write unit: m"),
        (DENSITY, KG, "x", None, "write unit: kg/m3"),
        (DENSITY, KG / 1000, DENSITY, "kg/m3", "write unit: g/cm3"),
        (INERTIA, LINEAR, "x", None, "write unit: SI"),
        (INERTIA, OWN_VALUES[INERTIA], "x", "SI", "write unit: log10"),
        (INERTIA, np.r_[-3, LINEAR], "x", "SI", "-3 is impossible in SI"),
        (PERIOD, OWN_VALUES[PERIOD], "P (days)", None, "write unit: d"),
        (COS_OBLIQUITY, OBLIQUITIES, "x", None, "write unit: deg"),
        (COS_OBLIQUITY, OWN_VALUES[COS_OBLIQUITY], "x", "deg", "write unit: cos"),
        (COS_OBLIQUITY, -OWN_VALUES[COS_OBLIQUITY], "x", "deg", "write unit: cos"),
        (COS_OBLIQUITY, np.radians(OBLIQUITIES), "x", "deg", "write unit: rad"),
        (COS_OBLIQUITY, np.r_[OBLIQUITIES, 200], "x", "deg", "200 is impossible in deg"),
    ],
)
def test_a_wrong_unit_is_refused_by_its_key(tmp_path, name, values, title, unit, advice):
    with pytest.raises(ipbox.InputError, match=rf"variables\.{name}\.unit: .*{advice}"):
        with_column(tmp_path, name, values, title, unit=unit)


@pytest.mark.parametrize(
    ("name", "values", "unit"),
    [(DIAMETER, KM, "m"), (COS_OBLIQUITY, OBLIQUITIES / 70, "deg"), (INERTIA, LINEAR / 200, "SI")],
)
def test_the_title_that_an_error_advises_settles_the_unit(tmp_path, name, values, unit):
    with pytest.raises(ipbox.InputError, match="give the column the title") as error:
        with_column(tmp_path, name, values, unit=unit)
    checked = with_column(tmp_path, name, values, str(error.value).split()[-1], unit=unit)
    assert checked.readings[0].endswith(f"read in {unit}")


def test_an_orbits_magnitude_tells_the_unit_of_a_diameter(tmp_path):
    assert not with_column(tmp_path, DIAMETER, 100 * KM, unit="km").warnings
    with pytest.raises(ipbox.InputError, match="write unit: m"):
        with_column(tmp_path, DIAMETER, 100 * KM, base=EXAMPLE, unit="km")


def test_bennus_pole_gives_its_published_obliquity():
    assert OrbitPlane(6.035, 2.06).obliquity_deg(71.07, -83.32) == pytest.approx(177.6, abs=0.05)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sd_deg": 0.01},
        {"sd_deg": 90},
        {"longitude_deg": -20, "latitude_deg": 65},  # the orbit's own pole
        {"longitude_deg": 160, "latitude_deg": -65, "sd_deg": 0.01},
        {"longitude_deg": 160, "latitude_deg": -55},
        {"latitude_deg": 90, "sd_deg": 30},
    ],
)
def test_a_pole_agrees_with_directions_drawn_on_the_sphere(changes):
    pole = POLE | changes
    cosines = drawn_cosines(pole)
    alone = with_spin(pole)
    assert distance(alone, cosines) < 0.012
    assert not alone.warnings
    free = with_spin(mixture([[0, 1], [0, 1]], pole, RIVAL, reference={"weights": [1, 0]}))
    assert distance(free, cosines) < 0.03
    assert "approximated by a split normal" in free.warnings[0]


def test_a_pole_at_the_orbits_has_a_bulk_for_the_grids():
    pole = POLE | {"longitude_deg": 160, "latitude_deg": -65}
    checked = with_spin(mixture([[0, 1], [0, 1]], pole, RIVAL, reference={"weights": [1, 0]}))
    low, high = reference(checked).variables[COS_OBLIQUITY].span(2)
    cosines = drawn_cosines(pole)
    assert np.mean((low <= cosines) & (cosines <= high)) > 0.95


@pytest.mark.parametrize("sd_deg", [0.5, 8, 14])
def test_the_far_tail_of_a_pole_has_its_closed_form(sd_deg):
    # About the orbit's own pole, the cosine is exponential.
    spin, k = Spin(0, sd_deg), np.radians(sd_deg) ** -2
    edges = spin.edges()
    below = np.exp(k * (edges - 1))
    assert spin.masses(edges) == pytest.approx(np.diff(below), rel=1e-6, abs=0)
    assert below[0] < 1e-12


def test_rival_poles_with_fixed_weights_are_one_exact_histogram():
    checked = with_spin(mixture([0.75, 0.25], POLE, RIVAL))
    cosines = np.r_[drawn_cosines(POLE, 150_000), drawn_cosines(RIVAL, 50_000)]
    assert distance(checked, cosines) < 0.006
    assert not checked.warnings
    only_first = with_spin(mixture([1, 0], POLE, RIVAL, support=[-1, 1]))
    assert only_first.settings == with_spin(POLE).settings


def test_a_member_with_one_pole_has_that_poles_probability():
    def study(entry):
        return ipbox.load(asteroid=PLANE, variables={COS_OBLIQUITY: entry})

    with pytest.warns(UserWarning, match="split normal"):
        both = study(mixture([[0, 1], [0, 1]], POLE, RIVAL, reference={"weights": [0.5, 0.5]}))
    member = {COS_OBLIQUITY: {"weight_1": 1, "weight_2": 0}}
    alone = study(POLE).impact_probability("2068").value
    assert both.impact_probability("2068", member).value == pytest.approx(alone, rel=0.03)


@pytest.mark.parametrize(
    ("entry", "asteroid", "message"),
    [
        (POLE | {"latitude_deg": -95}, PLANE, r"cos_obliquity\.latitude_deg: found -95"),
        (POLE | {"longitude_deg": 400}, PLANE, r"cos_obliquity\.longitude_deg: found 400"),
        (POLE | {"sd_deg": 0}, PLANE, r"cos_obliquity\.sd_deg: found 0"),
        (POLE | {"sd_deg": None}, PLANE, r"cos_obliquity\.sd_deg: this key is missing"),
        (POLE | {"sd_deg": [5, 10]}, PLANE, r"cos_obliquity\.sd_deg: .*expected a finite number"),
        (POLE | {"latitude": 3}, PLANE, "did you mean latitude_deg"),
        (POLE | {"family": "poles"}, PLANE, "did you mean pole"),
        (mixture([0.5, 0.5], POLE, RIVAL | {"sd_deg": -1}), PLANE, r"kernels\[2\]\.sd_deg"),
        (mixture([0.5, 0.3], POLE, RIVAL), PLANE, r"cos_obliquity\.weights: they cannot sum"),
        (mixture([1], POLE, support=[-1, 0]), PLANE, r"cos_obliquity\.support"),
        (POLE, {}, r"asteroid\.inclination_deg: missing.*node_deg"),
        (POLE, {"inclination_deg": 0}, r"asteroid\.node_deg: missing"),
        (POLE, PLANE | {"inclination_deg": 200}, r"asteroid\.inclination_deg: found 200"),
    ],
)
def test_an_impossible_pole_is_refused_by_its_key(entry, asteroid, message):
    with pytest.raises(ipbox.InputError, match=message):
        with_spin(entry, asteroid)


def test_only_the_obliquity_is_a_pole():
    with pytest.raises(ipbox.InputError, match=r"diameter_m\.family: only cos_obliquity"):
        load([DEFAULT], (), {"asteroid": PLANE, "variables": {DIAMETER: POLE}})


def test_the_plane_is_that_of_the_orbit_file():
    checked = with_spin(POLE, {}, EXAMPLE)
    cosines = reference(checked).variables[COS_OBLIQUITY].draws(SHARES)
    assert (cosines.mean(), cosines.std()) == pytest.approx((-0.745, 0.091), abs=0.001)
    near = {"inclination_deg": 10.6, "node_deg": 24.6}
    assert with_spin(POLE, near, EXAMPLE).settings == checked.settings
    with pytest.raises(ipbox.InputError, match="degrees from that of the orbit file"):
        with_spin(POLE, PLANE, EXAMPLE)


def test_a_config_without_these_keys_has_no_new_settings():
    settings = load([DEFAULT]).settings
    assert "joint" not in settings
    assert list(settings["asteroid"]) == ["semimajor_axis_au", "eccentricity", "emissivity"]


def test_the_starters_comments_are_valid_entries(tmp_path):
    orbit = EXAMPLE.with_name("orbit.ke0")
    text = starter.config(read_solution(orbit), str(orbit), "", None, 2046)
    (tmp_path / "config.yaml").write_text(text)
    pd.DataFrame({"D_km": KM, "rho": KG, "Gamma": LINEAR}).to_csv(tmp_path / "fit.csv", index=False)
    blocks = re.findall(r"(?m)(?:^#   .*\n)+", text)
    for block, reading_count in zip(blocks, [4, 2], strict=True):
        variables = yaml.safe_load(block.replace("#", ""))
        (tmp_path / "more.yaml").write_text(json.dumps({"variables": variables}))
        checked = load([tmp_path / "config.yaml", tmp_path / "more.yaml"])
        assert (len(checked.readings), checked.warnings) == (reading_count, ())


def fit(path, changes=(), **keys):
    entries = {
        DIAMETER: {"column": "D_km", "unit": "km"},
        ALBEDO: {"column": "pV"},
        INERTIA: {"column": "Gamma", "unit": "SI"},
    }
    common = {"family": "histogram", "samples": path, **keys}
    changed = {name: common | e | dict(changes).get(name, {}) for name, e in entries.items()}
    return {"variables": changed}


def saved_fit(folder, count):
    rng = np.random.default_rng(2)
    size, other = rng.normal(size=(2, count))
    columns = {
        "D_km": 0.34 + 0.02 * size,
        "pV": 0.3 - 0.02 * size,
        "Gamma": 10 ** (2.6 + 0.1 * size + 0.1 * other),
        "weight": np.exp(size / 2),
    }
    table = pd.DataFrame(columns)
    table.to_csv(folder / "fit.csv", index=False)
    return folder / "fit.csv", table


def test_the_reference_carries_a_files_rows_but_the_slice_does_not(tmp_path):
    path, table = saved_fit(tmp_path, 300)
    checked = load([DEFAULT, fit(path, {DIAMETER: {"support": [300, 360]}}, burn_in=50)])
    (joint,) = reference(checked).joint
    kept = table[50:].query("0.3 <= D_km <= 0.36").sort_values("D_km")
    order = np.argsort(joint.rows[:, 0])
    assert (joint.file, joint.names) == ("fit.csv", (DIAMETER, ALBEDO, INERTIA))
    assert joint.rows[order] == pytest.approx(
        np.c_[1000 * kept.D_km, kept.pV, np.log10(kept.Gamma)]
    )
    assert joint.weights[order] == pytest.approx(kept.weight / kept.weight.max())
    assert not Model.from_config(checked.model).joint


def test_a_long_chain_is_thinned_by_weight_and_always_alike(tmp_path, monkeypatch):
    monkeypatch.setattr(whole_rows, "MOST_ROWS", 1000)
    path, _ = saved_fit(tmp_path, 8000)
    checked = load([DEFAULT, fit(path)])
    (joint,) = reference(checked).joint
    assert 900 < len(joint.rows) <= 1000
    # Weights of exp(z / 2) move a standard normal z by a half.
    means = np.average(joint.rows, axis=0, weights=joint.weights)
    assert means == pytest.approx([350, 0.29, 2.65], rel=0.005)
    correlation = np.corrcoef(joint.rows[:, 0], joint.rows[:, 2])[0, 1]
    assert correlation == pytest.approx(0.5**0.5, abs=0.05)
    assert load([DEFAULT, fit(path)], ["seed=5"]).joint == checked.joint


@pytest.mark.parametrize("keys", [{"burn_in": 10}, {"weights": "none"}])
def test_a_variable_with_other_rows_is_said_to_be_independent(tmp_path, keys):
    checked = load([DEFAULT, fit(saved_fit(tmp_path, 300)[0], {ALBEDO: keys})])
    (warning,) = checked.warnings
    assert re.search(f"{ALBEDO}: it takes other rows .* correlation of the two is lost", warning)
    assert reference(checked).joint[0].names == (DIAMETER, INERTIA)


def test_a_stored_study_keeps_the_rows_of_unchanged_variables(tmp_path):
    path, _ = saved_fit(tmp_path, 300)
    checked = load([DEFAULT, fit(path)])
    write_record(tmp_path / "scenario.json", checked.settings)
    assert reopen(tmp_path, [fit(path)]).joint == checked.joint
    path.unlink()
    assert reopen(tmp_path, []).settings == checked.settings
    constant = {"family": "constant", "value": 0.3}
    (joint,) = reference(reopen(tmp_path, [{"variables": {ALBEDO: constant}}])).joint
    assert joint.names == (DIAMETER, INERTIA)


def test_a_stored_orbit_study_knows_its_plane():
    folder = ROOT / "tests/stored/release-060e06b/results/frozen"
    checked = reopen(folder, [{"variables": {COS_OBLIQUITY: POLE}}])
    assert "obliquity of 139.4 degrees" in checked.readings[0]


def test_the_examples_fit_is_read_without_a_warning():
    checked = load([EXAMPLE, fit(EXAMPLE.with_name("fit.csv"))])
    assert not checked.warnings
    assert np.corrcoef(reference(checked).joint[0].rows.T)[0, 1] < -0.7


@needs_files
def test_a_published_fit_and_pole_load_as_they_are():
    checked = load([EXAMPLE, real("thermophysical-fit.yaml")])
    assert not checked.warnings
    assert reference(checked).joint[0].rows.shape == (2000, 3)
