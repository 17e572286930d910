"""The scan's keyholes as an ordinary keyhole table."""

from typing import Any

from ipbox.provenance.job import job
from ipbox.storage.csv_files import write_cells
from ipbox.storage.files import read_record
from ipbox.tables.keyholes import keyhole_lines

snakemake: Any

with job(snakemake):
    write_cells(snakemake.output.table, keyhole_lines(map(read_record, snakemake.input.scans)))
