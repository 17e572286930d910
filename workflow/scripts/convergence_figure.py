"""Draw IDEA's convergence."""

from typing import Any

from ipbox.report.method_figures import draw_convergence
from ipbox.report.style import save
from ipbox.results.findings import Result, leading, read_findings, with_samples
from ipbox.run.job import job
from ipbox.storage.files import read_csv

snakemake: Any

with job(snakemake):
    results = with_samples(read_findings(snakemake.input.results, Result))
    keyholes = leading(results) or [results[0].keyhole]
    save(draw_convergence(read_csv(snakemake.input.table), results, keyholes), snakemake.output)
