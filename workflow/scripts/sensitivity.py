"""One keyhole's bounds with each variable in turn at its reference."""

from typing import Any

from ipbox.bounds import bound
from ipbox.job import job
from ipbox.model import SIGNS, Model
from ipbox.progress import progress
from ipbox.storage import write_record

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = Model.from_config(params.model).fix(params.case["fixed"])
    fresh = params.seed, params.fresh_points
    records = [
        {"keyhole": params.target["name"], "case": params.case["name"], "fixed": name}
        | {which: bound(family.fix([name]), params.target, which, *fresh) for which in SIGNS}
        for name in progress(list(family.variables), "variables")
    ]
    write_record(snakemake.output.record, {"bounds": records})
