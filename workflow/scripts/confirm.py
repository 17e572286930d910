"""Optimise and confirm both bounds of one keyhole and case."""

from typing import Any

from ipbox.results.confirmation import bound
from ipbox.results.records import CeilingRecord, SearchRecord
from ipbox.run.job import family_of, job
from ipbox.search.records import SIGNS
from ipbox.storage.files import read_record, write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params = snakemake.params
    runs: SearchRecord = read_record(snakemake.input.runs)
    ceiling: CeilingRecord = read_record(snakemake.input.ceiling)
    family = family_of(snakemake)
    record = {"keyhole": params.target["name"], "case": params.case["name"]}
    for which in progress(list(SIGNS), "bounds"):
        fresh = params.seed, params.fresh_points
        record[which] = bound(
            family,
            params.target,
            which,
            *fresh,
            runs[which],
            snakemake.output[which],
            ceiling if which == "max" else None,
        )
    write_record(snakemake.output.record, record)
