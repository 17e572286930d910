"""A2 and each variable, before the measurement and after it."""

from typing import Any

from ipbox.results.curves import a2_curves, variable_posteriors
from ipbox.run.job import family_of, job
from ipbox.storage.files import write_csv

snakemake: Any

with job(snakemake):
    family, outputs = family_of(snakemake), snakemake.output
    summaries, densities = variable_posteriors(family.reference())
    write_csv(outputs.a2, a2_curves(family))
    write_csv(outputs.summary, summaries)
    write_csv(outputs.densities, densities, ["variable", "x", "before", "after"])
