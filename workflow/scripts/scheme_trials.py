"""One seed of the sampling experiment on one keyhole."""

from typing import Any

from ipbox.model.family import Model
from ipbox.paper.reproduction import trials
from ipbox.run.job import job
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = Model.from_config(params.model).fix(params.case["fixed"])
    seed = params.seed + int(snakemake.wildcards.trial)
    rows = trials(family, params.target, params.sizes, seed, params.evaluations)
    write_record(snakemake.output.record, {"trials": rows})
