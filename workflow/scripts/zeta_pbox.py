"""The p-box of zeta."""

from typing import Any

from ipbox.bounds.zeta_pbox import envelope
from ipbox.provenance.family import family_of
from ipbox.provenance.job import job
from ipbox.storage.csv_files import from_columns, write_csv

snakemake: Any

with job(snakemake):
    family = family_of(snakemake)
    write_csv(snakemake.output.table, from_columns(envelope(family, snakemake.params.places_km)))
