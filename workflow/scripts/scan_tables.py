"""The scan's depth with the estimate of what lies below it, and any impacts on other planets."""

from typing import Any

from ipbox.orbit.records import stored_scan
from ipbox.report import rows
from ipbox.results.coverage import coverage
from ipbox.results.findings import Coverage, write_findings
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_csv

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    scans, encounter = list(map(stored_scan, inputs.scans)), read_record(inputs.line)["encounter"]
    found = coverage(read_record(inputs.plan), scans, encounter)
    write_findings(outputs.findings, Coverage, [found])
    write_csv(outputs.scan, [rows.scan_row(found)])
    write_csv(outputs.planets, map(vars, found.planets), rows.PLANET_COLUMNS)
