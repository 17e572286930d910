"""The answer on one page."""

from pathlib import Path
from typing import Any

from ipbox import __version__
from ipbox.paper.published import notes
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv
from ipbox.storage.files import read_record, write_text
from ipbox.tables.answer import Findings
from ipbox.tables.page import page
from ipbox.tables.solution import coverage, moon_notes

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    moon, until = moon_notes(settings), None
    said = [note for note in notes(settings) if note not in moon]
    if inputs.scan:
        encounter, plan = inputs.scan
        parts = read_record(plan)["parts"]
        said, until = [coverage(parts, read_csv(encounter)[0]), *said], parts[0]["scan_until"]
    found = Findings(
        read_csv(inputs.results),
        read_csv(inputs.assumptions),
        [row for path in inputs.sensitivity for row in read_csv(path)],
        [row for path in inputs.risk for row in read_csv(path)],
        until,
        settings["asteroid"]["eccentricity"],
        moon,
    )
    png, facts = Path(inputs.figure).read_bytes(), {"ipbox": __version__, "seed": settings["seed"]}
    write_text(snakemake.output.page, page(settings["name"], found, said, png, facts))
