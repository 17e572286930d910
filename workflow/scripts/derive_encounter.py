"""The encounter's table, and the plan of the scan."""

from typing import Any

from ipbox.orbit.encounter import encounter_row, family, scan_plan
from ipbox.orbit.line import Line
from ipbox.provenance.job import job
from ipbox.storage.csv_files import write_csv
from ipbox.storage.files import read_record, write_record

snakemake: Any

with job(snakemake):
    line = Line.from_record(read_record(snakemake.input.line))
    params = snakemake.params
    model = family(line, params.settings, params.evidence)
    row = encounter_row(line, model, bool(params.scan))
    write_csv(snakemake.output.table, [row])
    write_record(
        snakemake.output.plan, {"parts": scan_plan(model, row, params.scan) if params.scan else []}
    )
