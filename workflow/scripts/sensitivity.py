"""One keyhole's bounds with each variable in turn at its reference."""

from typing import Any

from ipbox.results.confirmation import bound
from ipbox.run.job import family_of, job
from ipbox.search.optimum import is_allowed
from ipbox.search.records import SIGNS
from ipbox.storage.files import write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params = snakemake.params
    family = family_of(snakemake)
    fresh = params.seed, params.fresh_points
    records = [
        {"keyhole": params.target["name"], "case": params.case["name"], "fixed": name}
        | {which: bound(family.fix([name]), params.target, which, *fresh) for which in SIGNS}
        for name in progress(list(family.variables), "variables")
        if is_allowed(family.fix([name]))
    ]
    write_record(snakemake.output.record, {"bounds": records})
