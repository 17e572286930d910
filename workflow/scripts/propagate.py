"""The line of orbits through a solution's close approach."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ipbox.inputs.orbit_file import read_solution
from ipbox.orbit.line import Line
from ipbox.provenance.job import job
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    solution = read_solution(Path(snakemake.input.orbit))
    write_record(snakemake.output.line, asdict(Line.from_solution(solution, snakemake.params.year)))
