"""The keyholes in one range of zeta."""

from typing import Any

from ipbox.orbit.line import Line
from ipbox.orbit.scan import scan_shard
from ipbox.provenance.job import job
from ipbox.storage.files import read_record, write_record

snakemake: Any

with job(snakemake):
    line = Line.from_record(read_record(snakemake.input.line))
    write_record(snakemake.output.record, scan_shard(line, snakemake.params.part))
