"""The reference impact probability of one keyhole."""

from typing import Any

from ipbox.confirmation import confirm
from ipbox.estimate import estimate
from ipbox.job import job
from ipbox.model import Model
from ipbox.progress import progress
from ipbox.shards import read_shards
from ipbox.storage import write_record

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = Model.from_config(params.model)
    record = confirm(
        family.reference(), params.target, params.seed, params.fresh_points, snakemake.output.fresh
    )
    replicates = progress(read_shards(snakemake.input.shards), "replicates")
    searched = estimate(family.fix(family.variables), replicates)
    record |= {"search": searched.value, "search_error": searched.error}
    write_record(snakemake.output.record, {"keyhole": params.target["name"], **record})
