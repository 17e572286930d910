"""Without Snakemake's records, the manifest still tells a study's files from another config's."""

import pytest
import yaml

from ipbox.inputs.scenario import load
from ipbox.run.guard import stale_file
from support import ROOT, needs_extra

pytestmark = needs_extra
STORED = ROOT / "tests/stored"


def stale_after(release, edit=lambda config: None):
    """What the guard says of a stored study, once `edit` has changed its config."""
    folder = STORED / f"release-{release}"
    config = yaml.safe_load((folder / "config/config.yaml").read_text())
    config["encounter"]["orbit"] = str(folder / "config" / config["encounter"]["orbit"])
    edit(config)
    return stale_file(load([config]), folder / "results/frozen", lambda _: True)


@pytest.mark.parametrize("release", ["357c20c", "dcd6600", "060e06b"])
def test_a_stored_study_passes_for_its_own_config(release):
    assert stale_after(release) is None


@pytest.mark.parametrize(
    ("release", "edit", "key"),
    [
        ("060e06b", lambda config: config.update(seed=2), "seed"),
        ("060e06b", lambda config: config.update(as_of="2030-01-01"), "as_of"),
        ("060e06b", lambda config: config.pop("as_of"), "as_of"),
        ("dcd6600", lambda config: config.update(title="Mine"), "title"),
        ("060e06b", lambda config: config["keyholes"].update(zeta_km=[-1e5, 0]), "zeta_km"),
        ("dcd6600", lambda config: config["keyholes"].pop("least_probability"), "least_prob"),
    ],
)
def test_a_key_that_is_changed_added_or_removed_is_noticed(release, edit, key):
    assert f"was made with another {key}" in stale_after(release, edit)
