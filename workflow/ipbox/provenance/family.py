"""The family that a job works on."""

from typing import Any

from ipbox.bounds.records import LikelihoodRecord
from ipbox.model.family import Model
from ipbox.storage.files import read_record


def family_of(rule: Any) -> Model:
    """From the job's `model`, any `case` or `fixed`, and under evidence its `likelihood`."""
    family = Model.from_config(rule.params.model)
    for path in rule.input.likelihood:
        record: LikelihoodRecord = read_record(path)
        family = family.given(record["greatest"])
    return family.fix(rule.params.get("case", rule.params).get("fixed", []))
