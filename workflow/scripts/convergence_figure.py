"""Draw IDEA's convergence."""

from typing import Any

from ipbox.figures.convergence import draw
from ipbox.figures.style import save
from ipbox.findings.records import Result, read_findings
from ipbox.findings.selection import leading, with_samples
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv

snakemake: Any

with job(snakemake):
    results = with_samples(read_findings(snakemake.input.results, Result))
    keyholes = leading(results) or [results[0].keyhole]
    save(draw(read_csv(snakemake.input.table), results, keyholes), snakemake.output)
