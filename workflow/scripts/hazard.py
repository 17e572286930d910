"""The hazard of one batch of keyholes. Only the leading ones get fresh samples."""

from typing import Any

from ipbox.results.risk import keyhole_hazard, minor_hazards
from ipbox.run.job import family_of, job
from ipbox.storage.files import write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params, family, case = snakemake.params, family_of(snakemake), snakemake.params.case["name"]
    leading = [own for own in params.targets if own["name"] in params.leading]
    records = [
        keyhole_hazard(family, target, case, params.seed, params.fresh_points)
        for target in progress(leading, "keyholes")
    ]
    records += minor_hazards(family, [own for own in params.targets if own not in leading], case)
    write_record(snakemake.output.record, {"hazards": records})
