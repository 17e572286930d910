"""The ceilings for any shape, any dependence and the model's error, for one batch of keyholes."""

from typing import Any

from ipbox.ceiling.distribution_free import DistributionFree
from ipbox.ceiling.model_error import ModelError, small_body_share
from ipbox.results.records import AssumptionsRecord
from ipbox.run.job import family_of, job
from ipbox.storage.files import write_record
from ipbox.storage.progress import progress

snakemake: Any

with job(snakemake):
    params, model, records = snakemake.params, family_of(snakemake), []
    for case in params.cases:
        family = model.fix(case["fixed"])
        any_shape, banded = DistributionFree(family), ModelError(family, params.model_error)
        small = small_body_share(family)
        for target in progress(params.targets, "keyholes"):
            windows = model.windows(target["keyholes"])
            shape, dependence = any_shape.ceilings(windows)
            record = AssumptionsRecord(
                keyhole=target["name"],
                case=case["name"],
                ip_any_shape=shape,
                ip_any_dependence=dependence,
                ip_model_error=banded.ceiling(windows),
                model_error=params.model_error,
                small_body_share=small,
            )
            records.append(record)
    write_record(snakemake.output.record, {"ceilings": records})
