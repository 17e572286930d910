"""Draw the Gaussian p-box."""

from typing import Any

from ipbox.report.pbox_figures import draw_gaussian_pbox
from ipbox.report.style import save
from ipbox.run.job import job
from ipbox.storage.files import read_csv

snakemake: Any

with job(snakemake):
    save(draw_gaussian_pbox(read_csv(snakemake.input.table)), snakemake.output)
