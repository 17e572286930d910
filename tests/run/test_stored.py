"""What a user stored with an earlier release still opens. Never regenerate tests/stored/."""

import csv
import os
import shutil

import pandas as pd
import pytest

import ipbox
from ipbox.inputs.scenario import load
from ipbox.model.family import Model
from ipbox.run import manifest
from ipbox.sampling.estimate import estimate
from ipbox.sampling.shards import read_shards
from ipbox.storage.files import FORMAT_VERSION, read_record
from support import DEFAULT, ROOT, Folder, needs_extra

RELEASE = ROOT / "tests/stored/release-357c20c"  # from `ipbox init --orbit`, with evidence
LATER = ROOT / "tests/stored/release-dcd6600"  # likewise, with a minor keyhole and the hazard


def thawed(release, tmp_path):
    study = Folder(shutil.copytree(release, tmp_path / "study"))
    study.results = study.path / "results/frozen"
    (study.results / "tables/impact_probability.csv").unlink()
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
    found = estimate(
        Model.from_config(settings).reference(), read_shards(study.glob("samples/*/*"))
    )
    assert found.value == pytest.approx(read_record(study / "reference/2068.json")["search"])


def test_a_study_from_an_orbit_file_opens():
    study = RELEASE / "results/frozen"
    assert manifest.verify(study)[:2] == (18, [])
    model = Model.from_config(read_record(study / "scenario.json"))
    found = estimate(model.reference(), read_shards(study.glob("fresh/*/reference.parquet")))
    assert found.value == pytest.approx(
        read_record(study / "reference/2036-04-13.json")["fresh"]["value"]
    )


@needs_extra
@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--forceall"]])
def test_that_study_runs_on_and_keeps_its_columns_and_values(tmp_path, options):
    """First from its stored scan, and then from its config alone."""
    study = thawed(RELEASE, tmp_path)
    output = study.run("bounds", *options)
    assert ("stored without the covariance" in output) == (not options)
    for name in ("encounter", "keyholes", "optimal_parameters", "impact_probability"):
        lines = (RELEASE / f"results/frozen/tables/{name}.csv").read_text().splitlines()
        old, new = next(csv.DictReader(lines)), study.table(name)[0]
        assert list(new)[: len(old)] == list(old)
    for key in ("position_km", "width_m", "ip_reference", "ip_max", "ip_orbit"):
        assert float(new[key]) == pytest.approx(float(old[key]), rel=0.02)
    study.run()
    (risk,) = study.table("risk")
    assert ("stored without the speed" in risk["note"]) == (not risk["energy_mt"]) == (not options)
    assert (study.results / "summary.html").exists()
    assert manifest.verify(study.results)[1] == []


def test_a_study_with_minor_keyholes_opens_and_gives_its_stored_values():
    folder = LATER / "results/frozen"
    assert manifest.verify(folder)[:2] == (39, [])
    study, stored = ipbox.open_study(folder), pd.read_csv(folder / "tables/assumptions.csv")
    assert study.keyholes == list(stored.keyhole)
    row = stored.iloc[0]
    assert study.bound(row.keyhole).ceiling == pytest.approx(row.ip_ceiling, rel=1e-3)
    shape, dependence = study.assumptions(row.keyhole)
    assert [shape, dependence] == pytest.approx([row.ip_any_shape, row.ip_any_dependence], 0.02)


@needs_extra
@pytest.mark.slow
@pytest.mark.parametrize("options", ["", "--forcerun=second_estimate", "--forceall"])
def test_it_runs_on_too_and_keeps_every_table_and_column(tmp_path, options):
    """From its stored records, from its stored line and scan, and from its config alone."""
    study = thawed(LATER, tmp_path)
    study.run(*options.split())
    for path in (LATER / "results/frozen/tables").iterdir():
        old, new = pd.read_csv(path), study.frame(path.stem)
        assert list(new)[: len(list(old))] == list(old), path.name
        for key in {"ip_orbit", "ip_ceiling", "ip_any_shape", "palermo_orbit"} & {*old}:
            assert list(new[key]) == pytest.approx(list(old[key]), rel=0.02), (path.name, key)
    assert "allowing for the model" in (study.results / "summary.html").read_text()
    assert manifest.verify(study.results)[1] == []
