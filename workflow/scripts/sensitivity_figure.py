"""Draw the sensitivities."""

from typing import Any

from ipbox.report.answer_figures import draw_sensitivity
from ipbox.report.style import save
from ipbox.results.findings import Result, leading, read_findings, with_samples
from ipbox.run.job import job
from ipbox.storage.files import read_csv

snakemake: Any

with job(snakemake):
    results = with_samples(read_findings(snakemake.input.results, Result))
    keyholes = dict.fromkeys([*leading(results), results[-1].keyhole])  # the last is the union
    save(draw_sensitivity(read_csv(snakemake.input.table), list(keyholes)), snakemake.output)
