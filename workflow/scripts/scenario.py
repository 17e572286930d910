"""Save the resolved scenario."""

from typing import Any

from ipbox.run.job import job
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    write_record(snakemake.output[0], snakemake.params.settings)
