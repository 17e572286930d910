"""Draw the variables' p-boxes."""

from typing import Any

from ipbox.report.pbox_figures import draw_variable_pboxes
from ipbox.report.style import save
from ipbox.run.job import job
from ipbox.storage.files import read_csv

snakemake: Any

with job(snakemake):
    save(draw_variable_pboxes(read_csv(snakemake.input.table)), snakemake.output)
