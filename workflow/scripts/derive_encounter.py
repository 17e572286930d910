"""The encounter's table."""

from typing import Any

from ipbox.orbit.encounter import encounter_row
from ipbox.orbit.line import Line
from ipbox.provenance.job import job
from ipbox.storage.csv_files import write_csv
from ipbox.storage.files import read_record

snakemake: Any

with job(snakemake):
    line = Line.from_record(read_record(snakemake.input.line))
    write_csv(snakemake.output.table, [encounter_row(line, snakemake.params.settings)])
