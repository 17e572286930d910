"""A researcher's own study, with awkward names, from an installed wheel outside the checkout."""

import csv
import re
import subprocess
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement

import ipbox
from ipbox import cli
from ipbox.inputs import orbit_file
from ipbox.storage import names
from support import CONSTANTS, ROOT, SMALL, Folder, installed_wheel, needs

NAMES = ["../../up", "=1+1 & 50%_$x${y}<b>|#[ζ]", "2068.10"]
SETTINGS = SMALL | {
    "name": "../my {study}",
    "asteroid": {"semimajor_axis_au": 1.4, "eccentricity": 0.4},
    "encounter": {"year": 2135, "origin_km": -300, "km_per_a2": -2},
    "cases": [{"name": "-$all{}_", "fixed": ["density_g_cm3"]}],
    "variables": SMALL["variables"]
    | {
        "diameter_m": {
            "family": "mixture",
            "support": [50, 600],
            "kernels": [
                {"family": "normal", "mean": 270, "sd": 60},
                {"family": "uniform", "low": 380, "high": 393},
            ],
            "weights": [[0, 1], [0.2, 1]],
            "reference": {"weights": [0.5, 0.5]},
        },
        "rotation_period_h": {"family": "constant", "value": [4, 8], "reference": {"value": 5}},
        "slope_parameter": CONSTANTS["slope_parameter"],
        "cos_obliquity": {
            "family": "bins",
            "frequencies": [[0.1, 0.6], [0.2, 0.5], [0, 1]],
            "reference": {"frequencies": [0.3, 0.3, 0.4]},
        },
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    base = tmp_path_factory.mktemp("installed")
    env = installed_wheel(base)
    subprocess.run([base / "site/bin/ipbox", "init", base / "my study"], env=env, check=True)

    folder = Folder(base / "my study", SETTINGS)
    with open(folder.path / "config/keyholes.csv", "w", encoding="utf-8", newline="") as file:
        rows = zip(NAMES, [-300, -260, 1e6], [200_000, 0.001, 5], strict=True)
        csv.writer(file).writerows([["name", "position_km", "width_m"], *rows])
    folder.output = folder.run(env=env)
    (folder.results,) = (folder.path / "results").iterdir()
    return folder


@pytest.mark.slow
def test_it_runs_the_wheels_rules_and_writes_only_under_results(study):
    assert {path.name for path in study.path.parent.iterdir()} == {"dist", "site", "my study"}
    made = {path.name for path in study.path.iterdir()} - {".snakemake"}
    assert made == {"Snakefile", "config", "profiles", "test.yaml", "results"}
    assert not (study.results / "tables/comparison.csv").exists()
    assert cli.main(["verify", str(study.results)]) == 0


@pytest.mark.slow
def test_wide_narrow_overlapping_and_unreachable_keyholes(study):
    wide, narrow, far, total = study.table("impact_probability")
    for row in (wide, narrow, total):
        low, reference, high = (float(row[f"ip_{key}"]) for key in ("min", "reference", "max"))
        assert 0 < low < reference < high <= 1
    assert float(total["ip_max"]) == pytest.approx(float(wide["ip_max"]), rel=2e-3)
    assert (far["keyhole"], far["ip_max"], far["ip_max_error"]) == ("2068.10", "0.0", "0.0")
    assert "out of reach" in far["note"]


@pytest.mark.slow
def test_names_never_become_formulas_or_markup(study):
    written = [names.from_spreadsheet(row["keyhole"]) for row in study.table("impact_probability")]
    assert written == [*NAMES, "total"]
    for path in study.results.glob("tables/*.csv"):
        for row in csv.reader(path.read_text(encoding="utf-8").splitlines()):
            assert not any(re.match(r"[=+@]|-\D", cell) for cell in row), path
    for name in ("all_tables.html", "table3_bounds.md"):
        assert "<b>" not in (study.results / "tables" / name).read_text(encoding="utf-8")


@needs("pdflatex")
@pytest.mark.slow
def test_names_never_break_latex(study, tmp_path):
    command = ["pdflatex", "-halt-on-error", study.results / "tables/all_tables.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_different_names_get_different_folders():
    awkward = ["a b", "a/b", "a-b", "..", ".", "-x", "ζ", "ξ", "a{b}"]
    slugs = [names.slug(name) for name in awkward]
    assert len(set(slugs)) == len(awkward)
    assert all(re.fullmatch(r"\w[\w.-]*", slug, re.ASCII) for slug in slugs)


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "config").mkdir()
    (tmp_path / "config/keyholes.csv").write_text("mine")
    assert cli.main(["init", str(tmp_path)]) == 1
    assert "keyholes.csv exists already" in capsys.readouterr().err
    assert [path.name for path in tmp_path.rglob("*.*")] == ["keyholes.csv"]


def test_init_says_what_the_example_is_and_needs(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(orbit_file, "has_extra", lambda: False)
    assert cli.main(["init", str(tmp_path), "--example", "--until", "2050"]) == 1
    assert not list(tmp_path.iterdir())
    assert cli.main(["init", str(tmp_path), "--example"]) == 0
    said = capsys.readouterr().out
    assert "fictitious" in said
    assert "750 MB" in said
    for name in ("config.yaml", "orbit.ke0", "design.py"):
        assert "FICTITIOUS" in (tmp_path / "config" / name).read_text()
    assert cli.main(["init", str(tmp_path), "--example"]) == 1


def test_the_packaging_files_are_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    whole, jobs, orbit_jobs = (
        yaml.safe_load((ROOT / name).read_text())["dependencies"][-1]["pip"]
        for name in ("environment.yml", "workflow/envs/ipbox.yaml", "workflow/envs/orbit.yaml")
    )
    assert whole == [*jobs, "."]
    assert orbit_jobs == [*jobs, *project["optional-dependencies"]["orbit"]]
    pinned = (ROOT / "workflow/constraints.txt").read_text().lower().replace("_", "-").splitlines()
    for group in [jobs, *project["optional-dependencies"].values()]:
        assert set(group) <= set(pinned)
    for pin, needed in zip(jobs, map(Requirement, project["dependencies"]), strict=True):
        name, version = pin.split("==")
        assert (name, version in needed.specifier) == (needed.name, True)
        assert "==" not in str(needed)
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == ipbox.__version__
