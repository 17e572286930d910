"""Draw the results against the slope."""

from typing import Any

from ipbox.report.method_figures import draw_slope
from ipbox.report.style import save
from ipbox.run.job import job
from ipbox.storage.files import read_csv

snakemake: Any

with job(snakemake):
    (calibration,) = read_csv(snakemake.input.calibration)
    save(
        draw_slope(read_csv(snakemake.input.slopes), calibration["used_km_per_a2"]),
        snakemake.output,
    )
