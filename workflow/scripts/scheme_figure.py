"""Draw the sampling experiment."""

from typing import Any

from ipbox.report.method_figures import draw_paper_scheme
from ipbox.report.style import save
from ipbox.run.job import job
from ipbox.storage.files import read_csv

snakemake: Any

with job(snakemake):
    save(draw_paper_scheme(read_csv(snakemake.input.table)), snakemake.output)
