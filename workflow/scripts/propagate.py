"""The line of orbits that stands for a solution's uncertainty."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ipbox.inputs.orbit_file import read_solution
from ipbox.orbit.choice import choose_line
from ipbox.run.job import job
from ipbox.storage.files import write_record

snakemake: Any

with job(snakemake):
    params = snakemake.params
    solution = read_solution(Path(snakemake.input.orbit)).observed(params.observed, params.arc_year)
    write_record(snakemake.output.line, asdict(choose_line(solution, params.year, params.until)))
