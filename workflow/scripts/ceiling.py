"""The ceiling of one keyhole and case."""

from typing import Any

from ipbox.bounds.branching import ceiling
from ipbox.bounds.records import CeilingRecord
from ipbox.provenance.family import family_of
from ipbox.provenance.job import job
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = family_of(snakemake)
    found = ceiling(family, family.windows(params.target["keyholes"]), params.ceiling["budget"])
    record: CeilingRecord = {"keyhole": params.target["name"], "case": params.case["name"], **found}
    write_record(snakemake.output.record, record)
