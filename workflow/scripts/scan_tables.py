"""The scan's depth with the estimate of what lies below it, and any impacts on other planets."""

from typing import Any

from ipbox.orbit.records import stored_scan
from ipbox.provenance.job import job
from ipbox.storage.csv_files import write_csv
from ipbox.storage.files import read_record
from ipbox.tables.completeness import PLANET_COLUMNS, planet_rows, scan_row

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    scans, encounter = list(map(stored_scan, inputs.scans)), read_record(inputs.line)["encounter"]
    write_csv(outputs.scan, [scan_row(read_record(inputs.plan), scans, encounter)])
    write_csv(outputs.planets, planet_rows(scans, encounter), PLANET_COLUMNS)
