"""Name the leading keyholes."""

from typing import Any

from ipbox.results.survey import highest
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_record

snakemake: Any

with job(snakemake):
    bounds = [record for path in snakemake.input for record in read_record(path)["bounds"]]
    write_record(snakemake.output.record, {"keyholes": highest(bounds, snakemake.params.most)})
