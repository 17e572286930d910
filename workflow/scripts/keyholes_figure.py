"""Draw the keyholes over the p-box of zeta."""

from typing import Any

from ipbox.model.settings import is_curved
from ipbox.report.pbox_figures import draw_keyholes
from ipbox.report.style import save
from ipbox.run.job import job
from ipbox.storage.files import read_csv, read_record

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    keyholes, year = settings["keyholes"], settings["encounter"]["year"]
    save(
        draw_keyholes(
            read_csv(inputs.pbox), read_csv(inputs.members), keyholes, year, is_curved(settings)
        ),
        snakemake.output,
    )
