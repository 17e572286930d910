"""Draw the bounds."""

from typing import Any

from ipbox.figures.bounds import draw
from ipbox.figures.style import save
from ipbox.findings.records import Result, read_findings
from ipbox.provenance.job import job

snakemake: Any

with job(snakemake):
    inputs = snakemake.input
    save(draw(read_findings(inputs.results, Result)), snakemake.output)
