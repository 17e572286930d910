"""One job's share of the second estimates."""

from typing import Any

from ipbox.orbit.line import Line
from ipbox.orbit.records import stored_scan
from ipbox.orbit.second_estimate import checks
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_record

snakemake: Any

with job(snakemake):
    inputs, share = snakemake.input, (int(snakemake.wildcards.shard), snakemake.params.jobs)
    line, scans = Line.from_record(read_record(inputs.line)), list(map(stored_scan, inputs.scans))
    found = checks(line, read_record(inputs.plan), scans, *share)
    write_record(snakemake.output.record, {"checks": found})
