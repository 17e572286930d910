"""Draw the sampling experiment."""

from typing import Any

from ipbox.figures.paper_scheme import draw
from ipbox.figures.style import save
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv

snakemake: Any

with job(snakemake):
    save(draw(read_csv(snakemake.input.table)), snakemake.output)
