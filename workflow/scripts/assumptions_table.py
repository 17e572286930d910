"""The ladder of assumptions, if its rungs are in order."""

from typing import Any

from ipbox.report import rows
from ipbox.results.bounds import with_ladders
from ipbox.results.findings import Result, read_findings, write_findings
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_csv

snakemake: Any

with job(snakemake):
    inputs = snakemake.input
    records = [own for path in inputs.records for own in read_record(path)["ceilings"]]
    seasonal = [read_record(path) for path in inputs.seasonal]
    found = with_ladders(read_findings(inputs.results, Result), records, seasonal)
    write_findings(snakemake.output.findings, Result, found)
    write_csv(snakemake.output.table, map(rows.ladder_row, found), rows.LADDER_COLUMNS)
