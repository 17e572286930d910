"""The answer on one page."""

from pathlib import Path
from typing import Any

from ipbox import __version__
from ipbox.paper.published import notes
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv
from ipbox.storage.files import read_record, write_text
from ipbox.tables.answer import Findings
from ipbox.tables.completeness import coverage, planet_notes
from ipbox.tables.page import page
from ipbox.tables.solution import moon_notes

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    elsewhere, scan = moon_notes(settings), None
    said = [note for note in notes(settings) if note not in elsewhere]
    if inputs.scan:
        (scan,), planets = map(read_csv, inputs.scan)
        said, elsewhere = [coverage(scan), *said], [*elsewhere, *planet_notes(planets)]
    found = Findings(
        read_csv(inputs.results),
        read_csv(inputs.assumptions),
        [row for path in inputs.sensitivity for row in read_csv(path)],
        [row for path in inputs.risk for row in read_csv(path)],
        scan,
        settings["asteroid"]["eccentricity"],
        elsewhere,
    )
    png, facts = Path(inputs.figure).read_bytes(), {"ipbox": __version__, "seed": settings["seed"]}
    write_text(snakemake.output.page, page(settings["name"], found, said, png, facts))
