"""The table and the figure of what an observation could show."""

from typing import Any

from ipbox.report.answer_figures import draw_observations
from ipbox.report.statements import observation_rows
from ipbox.report.style import save
from ipbox.results.findings import Observations, read_findings
from ipbox.run.job import job
from ipbox.storage.files import write_csv

snakemake: Any

with job(snakemake):
    (found,) = read_findings(snakemake.input.findings, Observations)
    write_csv(snakemake.output.table, observation_rows(found))
    save(draw_observations(found.positions), snakemake.output.figure)
