"""What a user stored with an earlier release still opens. Never regenerate tests/stored/."""

import pytest

from ipbox.inputs.scenario import load
from ipbox.model.family import Model
from ipbox.provenance import manifest
from ipbox.sampling.estimate import estimate
from ipbox.sampling.shards import read_shards
from ipbox.storage.files import FORMAT_VERSION, read_record
from support import DEFAULT, ROOT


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
