"""What a user stored with an earlier release still opens. Never regenerate tests/stored/."""

import csv
import os
import re
import shutil

import pandas as pd
import pytest

import ipbox
from ipbox.inputs.scenario import load
from ipbox.model.family import Model
from ipbox.results.findings import Result, read_findings
from ipbox.run import manifest
from ipbox.sampling.estimate import estimate
from ipbox.sampling.shards import read_shards
from ipbox.storage.files import FORMAT_VERSION, read_record
from support import DEFAULT, ROOT, Folder, needs_extra

RELEASE = ROOT / "tests/stored/release-357c20c"  # from `ipbox init --orbit`, with evidence
LATER = ROOT / "tests/stored/release-dcd6600"  # likewise, with a minor keyhole and the hazard
NEWEST = ROOT / "tests/stored/release-060e06b"  # likewise, with evidence and findings/


def thawed(release, tmp_path, lost="tables/impact_probability.csv"):
    """A copy of the study that lacks one file, so that a run has something to do."""
    study = Folder(shutil.copytree(release, tmp_path / "study"))
    study.results = study.path / "results/frozen"
    (study.results / lost).unlink(missing_ok=True)
    for path in study.path.rglob("*"):
        os.utime(path, (1.7e9, 1.7e9))  # git keeps no dates
    return study


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_version_opens(version):
    folder = ROOT / f"tests/stored/version-{version}"
    study = folder / "results"
    assert manifest.verify(study)[1] == []
    settings = read_record(study / "scenario.json")
    assert load([DEFAULT, folder / "config.yaml"]).settings["variables"] == settings["variables"]
    sampled = estimate(
        Model.from_config(settings).reference(), read_shards(study.glob("samples/*/*"))
    )
    assert sampled.value == pytest.approx(read_record(study / "reference/2068.json")["search"])


def test_a_study_from_an_orbit_file_opens():
    study = RELEASE / "results/frozen"
    assert manifest.verify(study)[:2] == (18, [])
    model = Model.from_config(read_record(study / "scenario.json"))
    sampled = estimate(model.reference(), read_shards(study.glob("fresh/*/reference.parquet")))
    assert sampled.value == pytest.approx(
        read_record(study / "reference/2036-04-13.json")["fresh"]["value"]
    )


@needs_extra
@pytest.mark.slow
def test_that_study_runs_on_and_keeps_its_columns_and_values(tmp_path):
    """First from its stored scan, and then from its config alone."""
    study = thawed(RELEASE, tmp_path)

    def assert_as_stored(is_rescanned):
        for name in ("encounter", "keyholes", "optimal_parameters", "impact_probability"):
            lines = (RELEASE / f"results/frozen/tables/{name}.csv").read_text().splitlines()
            old, new = next(csv.DictReader(lines)), study.table(name)[0]
            assert list(new)[: len(old)] == list(old)
        for key in ("position_km", "width_m", "ip_reference", "ip_max", "ip_orbit"):
            assert float(new[key]) == pytest.approx(float(old[key]), rel=0.02)
        (risk,) = study.table("risk")
        assert bool(risk["energy_mt"]) == is_rescanned
        assert ("stored without the speed" in risk["note"]) != is_rescanned

    study.run()
    assert "stored without the covariance" in (study.results / "summary.html").read_text()
    assert_as_stored(is_rescanned=False)
    assert (study.results / "summary.html").exists()
    assert manifest.verify(study.results)[1] == []
    tables = (f"results/frozen/tables/{name}.csv" for name in ("impact_probability", "risk"))
    output = study.run(*tables, "--forceall")
    assert "stored without the covariance" not in output
    assert_as_stored(is_rescanned=True)


def test_a_study_with_minor_keyholes_opens_and_gives_its_stored_values():
    folder = LATER / "results/frozen"
    assert manifest.verify(folder)[:2] == (39, [])
    study, stored = ipbox.open_study(folder), pd.read_csv(folder / "tables/assumptions.csv")
    assert study.keyholes == list(stored.keyhole)
    row = stored.iloc[0]
    assert study.bound(row.keyhole).ceiling == pytest.approx(row.ip_ceiling, rel=1e-3)
    shape, dependence = study.assumptions(row.keyhole)
    assert [shape, dependence] == pytest.approx([row.ip_any_shape, row.ip_any_dependence], 0.02)


def assert_keeps_tables(release, study, tolerance):
    """Every stored table keeps its columns, and the values that no samples enter.

    Since 1.5.0 ip_model_error is rounded outwards, which moves it by a few percent. Under evidence
    it moves most for a sense of rotation that only just fits, since the cut then decides it.
    """
    exact = {"ip_orbit", "ip_ceiling", "ip_any_shape", "ip_model_error", "palermo_orbit"}
    for path in release.glob("results/frozen/tables/*.csv"):
        old, new = pd.read_csv(path), study.frame(path.stem)
        assert list(new)[: len(list(old))] == list(old), path.name
        for key in exact & {*old}:
            moved = 0.1 if path.stem == "observations" else 0.05
            allowed = moved if key == "ip_model_error" else tolerance
            expected = pytest.approx(list(old[key]), rel=allowed, nan_ok=True)
            assert list(new[key]) == expected, (path.name, key)


@needs_extra
@pytest.mark.slow
def test_it_runs_on_too_and_keeps_every_table_and_column(tmp_path):
    """From its stored records, and then from its stored line and scan."""
    study = thawed(LATER, tmp_path)
    study.run()
    assert_keeps_tables(LATER, study, 0.02)
    assert "At most" in (study.results / "summary.html").read_text()
    assert manifest.verify(study.results)[1] == []
    study.run("bounds", "--forcerun=second_estimate")
    assert_keeps_tables(LATER, study, 0.02)


def test_a_study_with_findings_opens_and_gives_its_stored_values():
    folder = NEWEST / "results/frozen"
    assert manifest.verify(folder).problems == []
    stored = pd.read_csv(folder / "tables/assumptions.csv")
    results = read_findings(folder / "findings/ladders.json", Result)
    assert [result.ladder.model_error for result in results] == pytest.approx(
        list(stored.ip_model_error)
    )
    assert ipbox.open_study(folder).keyholes == list(stored.keyhole)


@needs_extra
@pytest.mark.slow
def test_it_runs_on_with_the_same_rules_files_and_values(tmp_path):
    """Its page from its stored findings, and then everything from its config alone."""
    study = thawed(NEWEST, tmp_path, lost="summary.html")
    study.run()
    assert "At most" in (study.results / "summary.html").read_text()
    assert manifest.verify(study.results).problems == []
    shutil.rmtree(study.results)
    study.run()
    # Its stored total lay 1% below a keyhole's noisy maximum, to which it is now raised.
    assert_keeps_tables(NEWEST, study, 0.02)
    # The prograde ceiling is 6% under the stored one. A plain sum over the diameter and the
    # density, with the band's worst drift for each obliquity that keeps the cut, reaches 0.0146.
    assert study.frame("observations").ip_model_error[0] > 0.0146
    assert manifest.verify(study.results).problems == []
    paths = (NEWEST / "paths.txt").read_text().split()
    assert [path for path in paths if not (study.results / path).exists()] == []
    rules = re.findall(r"(?m)^\w+", study.run("--list-rules"))
    assert set((NEWEST / "rules.txt").read_text().split()) <= set(rules)
