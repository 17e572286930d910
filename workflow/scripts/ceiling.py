"""The ceiling of one keyhole and case."""

from typing import Any

from ipbox.bounds.branching import ceiling
from ipbox.bounds.records import CeilingRecord
from ipbox.model.family import Model
from ipbox.provenance.job import job
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = Model.from_config(params.model).fix(params.case["fixed"])
    found = ceiling(family, family.windows(params.target["keyholes"]), params.ceiling["budget"])
    record: CeilingRecord = {"keyhole": params.target["name"], "case": params.case["name"], **found}
    write_record(snakemake.output.record, record)
