"""The ceiling of one keyhole and case."""

from typing import Any

from ipbox.results.records import CeilingRecord
from ipbox.run.job import family_of, job
from ipbox.search.branch_and_bound import ceiling
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = family_of(snakemake)
    found = ceiling(family, family.windows(params.target["keyholes"]), params.ceiling["budget"])
    record: CeilingRecord = {"keyhole": params.target["name"], "case": params.case["name"], **found}
    write_record(snakemake.output.record, record)
