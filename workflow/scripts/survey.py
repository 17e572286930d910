"""One batch of keyholes, from the quadrature alone."""

from typing import Any

from ipbox.results.survey import survey
from ipbox.run.job import family_of, job
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    found = survey(family_of(snakemake), snakemake.params.cases, snakemake.params.targets)
    write_record(snakemake.output.record, found)
