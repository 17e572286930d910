"""The scan's keyholes as an ordinary keyhole table, and those of the Moon."""

from typing import Any

from ipbox.orbit.keyholes import listing
from ipbox.orbit.records import stored_scan
from ipbox.report.rows import KEYHOLE_COLUMNS, MOON_COLUMNS, keyhole_rows
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_csv, write_record

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    line, scans = read_record(inputs.line), list(map(stored_scan, inputs.scans))
    checks = [check for path in inputs.checks for check in read_record(path)["checks"]]
    found = listing(scans, line["encounter"], line.get("space"), checks, snakemake.params.year)
    write_record(outputs.listing, found)
    write_csv(outputs.table, keyhole_rows(found["keyholes"]), KEYHOLE_COLUMNS)
    write_csv(outputs.moon, keyhole_rows(found["moon"], MOON_COLUMNS), MOON_COLUMNS)
