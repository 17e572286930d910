"""The p-box of zeta."""

from typing import Any

from ipbox.run.job import family_of, job
from ipbox.search.zeta_pbox import envelope
from ipbox.storage.files import from_columns, write_csv

snakemake: Any

with job(snakemake):
    family = family_of(snakemake)
    write_csv(snakemake.output.table, from_columns(envelope(family, snakemake.params.places_km)))
