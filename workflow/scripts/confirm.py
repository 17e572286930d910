"""Polish and confirm both bounds of one keyhole and case."""

from typing import Any

from ipbox.bounds import bound
from ipbox.job import job
from ipbox.model import SIGNS, Model
from ipbox.progress import progress
from ipbox.storage import read_record, write_record

snakemake: Any

with job(snakemake):
    params, runs = snakemake.params, read_record(snakemake.input.runs)
    family = Model.from_config(params.model).fix(params.case["fixed"])
    record = {"keyhole": params.target["name"], "case": params.case["name"]}
    for which in progress(list(SIGNS), "bounds"):
        fresh = params.seed, params.fresh_points
        record[which] = bound(
            family, params.target, which, *fresh, runs[which], snakemake.output[which]
        )
    write_record(snakemake.output.record, record)
