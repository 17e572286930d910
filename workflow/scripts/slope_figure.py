"""Draw the results against the slope."""

from typing import Any

from ipbox.figures.slope import draw
from ipbox.figures.style import save
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv

snakemake: Any

with job(snakemake):
    (calibration,) = read_csv(snakemake.input.calibration)
    save(draw(read_csv(snakemake.input.slopes), calibration["used_km_per_a2"]), snakemake.output)
