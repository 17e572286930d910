"""Draw the keyholes over the p-box of zeta."""

from typing import Any

from ipbox.figures.keyholes import draw
from ipbox.figures.style import save
from ipbox.model.settings import is_curved
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv
from ipbox.storage.files import read_record

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    keyholes, year = settings["keyholes"], settings["encounter"]["year"]
    save(
        draw(read_csv(inputs.pbox), read_csv(inputs.members), keyholes, year, is_curved(settings)),
        snakemake.output,
    )
