"""What a position, or the sense of rotation, could show of all keyholes together."""

from typing import Any

from ipbox.results.findings import Observations, write_findings
from ipbox.results.observations import observations
from ipbox.run.job import family_of, job

snakemake: Any

with job(snakemake):
    params, family = snakemake.params, family_of(snakemake)
    fresh = params.seed, params.fresh_points
    found = observations(family, params.target, params.sigmas_km, params.model_error, fresh)
    write_findings(snakemake.output.findings, Observations, [found])
