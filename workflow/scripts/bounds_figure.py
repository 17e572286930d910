"""Draw the bounds."""

from typing import Any

from ipbox.report.answer_figures import draw_bounds
from ipbox.report.style import save
from ipbox.results.findings import Result, read_findings
from ipbox.run.job import job

snakemake: Any

with job(snakemake):
    inputs = snakemake.input
    save(draw_bounds(read_findings(inputs.results, Result)), snakemake.output)
