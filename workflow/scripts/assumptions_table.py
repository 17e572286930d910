"""The ladder of assumptions, if its rungs are in order."""

from typing import Any

from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv, write_csv
from ipbox.storage.files import read_record
from ipbox.tables.assumptions import COLUMNS, assumptions

snakemake: Any

with job(snakemake):
    records = [own for path in snakemake.input.records for own in read_record(path)["ceilings"]]
    seasonal = [read_record(path) for path in snakemake.input.seasonal]
    rows = assumptions(read_csv(snakemake.input.results), records, seasonal)
    write_csv(snakemake.output.table, rows, COLUMNS)
