"""Gather the sampling experiment."""

from typing import Any

from ipbox.job import job
from ipbox.storage import read_record
from ipbox.tables.csv_files import write_csv

snakemake: Any

with job(snakemake):
    rows = [row for path in snakemake.input for row in read_record(path)["trials"]]
    write_csv(snakemake.output.table, rows)
