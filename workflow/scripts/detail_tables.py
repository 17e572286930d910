"""The audit, the sensitivities and IDEA's progress."""

from typing import Any

from ipbox.provenance.job import job
from ipbox.provenance.records import records_of
from ipbox.storage.csv_files import read_csv, write_csv
from ipbox.storage.files import read_record
from ipbox.tables.assumptions import seasonal_audit_rows
from ipbox.tables.results import audit_rows, convergence, require_consistency, sensitivity

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    fixed = [record for path in inputs.sensitivities for record in read_record(path)["bounds"]]
    references, bounds, ceilings = records_of(snakemake)
    bounds += fixed
    rows = audit_rows(references, bounds) + seasonal_audit_rows(map(read_record, inputs.seasonal))
    require_consistency(read_record(inputs.scenario), references, bounds, ceilings)
    write_csv(outputs.audit, rows)
    write_csv(
        outputs.sensitivity, sensitivity(fixed, read_csv(inputs.results)), ["keyhole", "fixed"]
    )
    write_csv(outputs.convergence, convergence(map(read_record, inputs.searches)))
