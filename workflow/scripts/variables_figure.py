"""Draw the variables' p-boxes."""

from typing import Any

from ipbox.figures.style import save
from ipbox.figures.variable_pboxes import draw
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv

snakemake: Any

with job(snakemake):
    save(draw(read_csv(snakemake.input.table)), snakemake.output)
