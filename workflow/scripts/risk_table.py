"""The scanned keyholes' energies, and their Palermo and Torino values."""

from pathlib import Path
from typing import Any

from ipbox.inputs.orbit_file import read_solution
from ipbox.report import rows
from ipbox.results.findings import Risk, write_findings
from ipbox.results.risk import risks
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_csv

snakemake: Any

with job(snakemake):
    inputs = snakemake.input
    settings, solution = read_record(inputs.scenario), read_solution(Path(inputs.orbit))
    hazards = [own for path in inputs.hazards for own in read_record(path)["hazards"]]
    found = risks(settings, solution, read_record(inputs.listing)["keyholes"], hazards)
    write_findings(snakemake.output.findings, Risk, found)
    write_csv(snakemake.output.table, map(rows.risk_row, found), rows.RISK_COLUMNS)
