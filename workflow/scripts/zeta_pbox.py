"""The p-box of zeta."""

from typing import Any

from ipbox.job import job
from ipbox.model import Model
from ipbox.pbox import envelope
from ipbox.tables.csv_files import from_columns, write_csv

snakemake: Any

with job(snakemake):
    family = Model.from_config(snakemake.params.model).fix(snakemake.params.case["fixed"])
    positions = [keyhole["position_km"] for keyhole in snakemake.params.keyholes]
    write_csv(snakemake.output.table, from_columns(envelope(family, positions)))
