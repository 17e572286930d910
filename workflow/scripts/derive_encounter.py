"""The encounter's table, and the plan of the scan."""

from typing import Any

from ipbox.orbit.encounter import derive_encounter, family
from ipbox.orbit.line import Line
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_csv, write_record

snakemake: Any

with job(snakemake):
    line = Line.from_record(read_record(snakemake.input.line))
    params = snakemake.params
    model = family(line, params.settings, params.evidence)
    row, plan = derive_encounter(line, model, params.scan or None, params.model_error)
    write_csv(snakemake.output.table, [row])
    write_record(snakemake.output.plan, plan)
