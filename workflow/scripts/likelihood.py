"""The member under which the measured A2 is likeliest."""

from typing import Any

from ipbox.model.family import Model
from ipbox.run.job import job
from ipbox.search.optimum import checked_likeliest
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    cases = {case["name"]: case["fixed"] for case in snakemake.params.cases}
    found = checked_likeliest(Model.from_config(snakemake.params.model), cases)
    write_record(snakemake.output.record, found)
