"""A default means the same when it is written out."""

import re

import pytest

from ipbox.inputs import schema
from ipbox.inputs.fields import Section
from ipbox.inputs.scenario import load
from support import DEFAULT, ROOT

SECTIONS = [cls for cls in Section.__subclasses__() if cls.__module__ == schema.__name__]
REQUIRED = {
    schema.EncounterSection: {"year": 2029, "origin_km": 0, "km_per_a2": 1},
    schema.OrbitEncounterSection: {"orbit": "a.ke0"},
    schema.EvidenceSection: {"a2": 1, "sigma": 1},
    schema.OrbitEvidenceSection: {"a2": "orbit"},
    schema.ScanSection: {"scan_until": 2100},
    schema.SamplesSection: {"family": "histogram", "samples": "a.csv"},
    schema.CaseSection: {"name": "a"},
}
FIELDS = [
    (section, key)
    for section in SECTIONS
    if section not in (schema.Config, schema.VariablesSection)
    for key, field in section.model_fields.items()
    if not field.is_required() and field.default is not None
]
# Each key of the reference table whose last cell begins with a number or a word that is a value.
ROWS = re.findall(
    r"(?m)^\| `([\w.]+)` \|.*\| `?([\d.]+|all|keyhole|none)`?(?:[;,][^|]*)? \|$",
    (ROOT / "docs/configuration.md").read_text(),
)


@pytest.mark.parametrize(("section", "key"), FIELDS)
def test_each_default_of_the_schema(section, key):
    required, default = REQUIRED.get(section, {}), section.model_fields[key].default
    written = list(map(str, default)) if isinstance(default, list) else str(default)
    assert section.model_validate(required | {key: written}) == section.model_validate(required)


def test_each_default_that_the_docs_state():
    assert {"search.keyholes", "model_error", "sampling.scheme", "ceiling.budget"} <= set(
        dict(ROWS)
    )
    for key, value in ROWS:
        *sections, name = key.split(".")
        config = load(
            [DEFAULT], [f"{sections[0]}={{{name}: {value}}}" if sections else f"{name}={value}"]
        ).config
        section = getattr(config, sections[0]) if sections else config
        default = type(section).model_fields[name].default
        assert getattr(section, name) == default or (key, default) == ("model_error", None), key
