"""The results and their two tables, if every number in them passes the audit."""

from typing import Any

from ipbox.report import rows
from ipbox.report.notes import is_unused
from ipbox.results.bounds import audit_rows, keyhole_results, require_consistency
from ipbox.results.findings import Result, write_findings
from ipbox.run.job import job, records_of
from ipbox.storage.files import read_record, write_csv

snakemake: Any

with job(snakemake):
    outputs, settings = snakemake.output, read_record(snakemake.input.scenario)
    references, bounds, ceilings = records_of(snakemake)
    audit_rows(references, bounds)
    require_consistency(settings, references, bounds, ceilings)
    found = keyhole_results(settings, references, bounds, ceilings)
    write_findings(outputs.findings, Result, found)
    lines = [rows.result_row(own, is_unused(settings)) for own in found]
    write_csv(outputs.results, lines, rows.RESULT_COLUMNS)
    write_csv(outputs.parameters, rows.optimal_parameters(bounds), rows.PARAMETER_COLUMNS)
