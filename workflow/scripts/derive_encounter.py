"""The encounter of a JPL orbit solution."""

from pathlib import Path
from typing import Any

from ipbox.inputs.sbdb import read_solution
from ipbox.orbit.encounter import derive

from ipbox.job import job
from ipbox.storage import write_record
from ipbox.tables.csv_files import write_csv

snakemake: Any

with job(snakemake):
    params = snakemake.params
    solution = read_solution(Path(snakemake.input.orbit))
    row, line = derive(solution, params.year, params.asteroid, params.variables)
    write_csv(snakemake.output.table, [row])
    write_record(snakemake.output.line, line)
