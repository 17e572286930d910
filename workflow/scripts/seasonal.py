"""One keyhole's reference probability and maxima, with the seasonal term."""

from typing import Any

from ipbox.results.confirmation import seasonal
from ipbox.run.job import family_of, job
from ipbox.storage.files import read_record, write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params, bounds = snakemake.params, map(read_record, snakemake.input.bounds)
    cases = progress(list(zip(params.cases, bounds, strict=True)), "cases")
    record = seasonal(family_of(snakemake), params.target, cases, params.seed, params.fresh_points)
    write_record(snakemake.output.record, record)
