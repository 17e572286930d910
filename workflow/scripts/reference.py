"""The reference impact probability of one keyhole."""

from typing import Any

from ipbox.results.confirmation import confirm
from ipbox.results.records import ReferenceRecord
from ipbox.run.job import family_of, job
from ipbox.sampling.estimate import estimate
from ipbox.sampling.shards import read_shards
from ipbox.storage.files import write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = family_of(snakemake)
    record = confirm(
        family.reference(), params.target, params.seed, params.fresh_points, snakemake.output.fresh
    )
    replicates = progress(read_shards(snakemake.input.shards), "replicates")
    searched = estimate(family.fix(family.variables), replicates)
    record["search"] = searched.value
    whole: ReferenceRecord = {
        "keyhole": params.target["name"],
        **record,
        "search_error": searched.error,
    }
    write_record(snakemake.output.record, whole)
