"""The plan of the scan's next round, if it needs one."""

from typing import Any

from ipbox.orbit.depth import deeper_plan
from ipbox.orbit.records import stored_scan
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_record

snakemake: Any

with job(snakemake):
    inputs = snakemake.input
    scans, encounter = list(map(stored_scan, inputs.scans)), read_record(inputs.line)["encounter"]
    plan = deeper_plan(read_record(inputs.plan), scans, encounter, snakemake.params.scan)
    write_record(snakemake.output.plan, plan)
