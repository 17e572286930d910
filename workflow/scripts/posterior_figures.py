"""Draw what the measurement did."""

from typing import Any

from ipbox.report.pbox_figures import draw_a2, draw_variables
from ipbox.report.style import save
from ipbox.run.job import job
from ipbox.storage.files import read_csv

snakemake: Any

with job(snakemake):
    save(draw_a2(read_csv(snakemake.input.a2)), snakemake.output.a2)
    save(draw_variables(read_csv(snakemake.input.densities)), snakemake.output.variables)
