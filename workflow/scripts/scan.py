"""The keyholes in one range of the line, at one round's depth."""

from typing import Any

from ipbox.orbit.flights import read_flights, write_flights
from ipbox.orbit.line import Line
from ipbox.orbit.records import stored_scan
from ipbox.orbit.scan import Scan
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_record

snakemake: Any

with job(snakemake):
    inputs, part = snakemake.input, snakemake.params.part
    line, earlier = Line.from_record(read_record(inputs.line)), list(map(stored_scan, inputs.scans))
    scan = Scan(line, part, earlier, read_flights(inputs.flights, part["zeta_km"]))
    write_record(snakemake.output.record, scan.run())
    write_flights(snakemake.output.flights, scan.flights)
