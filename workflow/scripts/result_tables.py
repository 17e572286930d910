"""The results and their two tables, if every number in them passes the audit."""

from typing import Any

from ipbox.findings.records import (
    Result,
    write_findings,
)
from ipbox.findings.results import audit_rows, require_consistency, results
from ipbox.provenance.job import job
from ipbox.provenance.records import records_of
from ipbox.storage.csv_files import write_csv
from ipbox.storage.files import read_record
from ipbox.tables import rows
from ipbox.tables.evidence import is_unused

snakemake: Any

with job(snakemake):
    outputs, settings = snakemake.output, read_record(snakemake.input.scenario)
    references, bounds, ceilings = records_of(snakemake)
    audit_rows(references, bounds)
    require_consistency(settings, references, bounds, ceilings)
    found = results(settings, references, bounds, ceilings)
    write_findings(outputs.findings, Result, found)
    lines = [rows.result_row(own, is_unused(settings)) for own in found]
    write_csv(outputs.results, lines, rows.RESULT_COLUMNS)
    write_csv(outputs.parameters, rows.optimal_parameters(bounds), rows.PARAMETER_COLUMNS)
