"""Draw the keyholes over the p-box of zeta."""

from typing import Any

from ipbox.figures.keyholes import draw
from ipbox.figures.style import save
from ipbox.job import job
from ipbox.storage import read_record
from ipbox.tables.csv_files import read_csv

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    keyholes, year = settings["keyholes"], settings["encounter"]["year"]
    save(draw(read_csv(inputs.pbox), read_csv(inputs.members), keyholes, year), snakemake.output)
