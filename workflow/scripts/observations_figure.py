"""The table and the figure of what an observation could show."""

from typing import Any

from ipbox.figures.observations import draw
from ipbox.figures.style import save
from ipbox.findings.records import Observations, read_findings
from ipbox.provenance.job import job
from ipbox.storage.csv_files import write_csv
from ipbox.tables.observations import observation_rows

snakemake: Any

with job(snakemake):
    (found,) = read_findings(snakemake.input.findings, Observations)
    write_csv(snakemake.output.table, observation_rows(found))
    save(draw(found.positions), snakemake.output.figure)
