"""The audit, the sensitivities and IDEA's progress."""

from typing import Any

from ipbox.report import rows
from ipbox.results.bounds import audit_rows, require_consistency, seasonal_audit_rows, sensitivities
from ipbox.results.findings import Result, Sensitivity, read_findings, write_findings
from ipbox.run.job import job, records_of
from ipbox.storage.files import read_record, write_csv

snakemake: Any

with job(snakemake):
    inputs, outputs, settings = (
        snakemake.input,
        snakemake.output,
        read_record(snakemake.input.scenario),
    )
    fixed = [record for path in inputs.sensitivities for record in read_record(path)["bounds"]]
    references, bounds, ceilings = records_of(snakemake)
    bounds += fixed
    audit = audit_rows(references, bounds) + seasonal_audit_rows(map(read_record, inputs.seasonal))
    require_consistency(settings, references, bounds, ceilings)
    found = sensitivities(settings, fixed, read_findings(inputs.results, Result))
    write_findings(outputs.findings, Sensitivity, found)
    write_csv(outputs.audit, audit)
    write_csv(outputs.sensitivity, map(rows.sensitivity_row, found), rows.SENSITIVITY_COLUMNS)
    write_csv(outputs.convergence, rows.convergence(map(read_record, inputs.searches)))
