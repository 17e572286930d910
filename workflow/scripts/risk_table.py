"""The scanned keyholes' energies, and their Palermo and Torino values."""

from pathlib import Path
from typing import Any

from ipbox.findings.records import (
    Risk,
    write_findings,
)
from ipbox.findings.risk import risks
from ipbox.inputs.orbit_file import read_solution
from ipbox.provenance.job import job
from ipbox.storage.csv_files import write_csv
from ipbox.storage.files import read_record
from ipbox.tables import rows

snakemake: Any

with job(snakemake):
    inputs = snakemake.input
    settings, solution = read_record(inputs.scenario), read_solution(Path(inputs.orbit))
    hazards = [own for path in inputs.hazards for own in read_record(path)["hazards"]]
    found = risks(settings, solution, read_record(inputs.listing)["keyholes"], hazards)
    write_findings(snakemake.output.findings, Risk, found)
    write_csv(snakemake.output.table, map(rows.risk_row, found), rows.RISK_COLUMNS)
