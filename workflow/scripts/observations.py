"""What a position, or the sense of rotation, could show of all keyholes together."""

from typing import Any

from ipbox.findings.observations import observations
from ipbox.findings.records import Observations, write_findings
from ipbox.provenance.family import family_of
from ipbox.provenance.job import job

snakemake: Any

with job(snakemake):
    params, family = snakemake.params, family_of(snakemake)
    fresh = params.seed, params.fresh_points
    found = observations(family, params.target, params.sigmas_km, params.model_error, fresh)
    write_findings(snakemake.output.findings, Observations, [found])
