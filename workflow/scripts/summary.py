"""The answer on one page."""

from pathlib import Path
from typing import Any

from ipbox import __version__
from ipbox.paper.published import caveats
from ipbox.report.answer import Findings
from ipbox.report.notes import moon_notes
from ipbox.report.page import page
from ipbox.report.statements import covered, planet_notes
from ipbox.results.findings import Coverage, Observations, Result, Risk, Sensitivity, read_findings
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_text

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    said, elsewhere, scan = caveats(settings), moon_notes(settings), None
    for path in inputs.scan:
        (scan,) = read_findings(path, Coverage)
        said.insert(0, covered(scan))
        elsewhere += planet_notes(scan, settings.get("as_of", ""))
    found = Findings(
        read_findings(inputs.results, Result),
        settings["asteroid"]["eccentricity"],
        scan,
        [own for path in inputs.sensitivity for own in read_findings(path, Sensitivity)],
        [own for path in inputs.risk for own in read_findings(path, Risk)],
        settings.get("as_of"),
        elsewhere,
        next((read_findings(path, Observations)[0] for path in inputs.observations), None),
    )
    pngs = {path.stem: path.read_bytes() for path in map(Path, inputs.figures)}
    facts = {"ipbox": __version__, "seed": settings["seed"]}
    title = settings.get("title", settings["name"])
    write_text(snakemake.output.page, page(title, found, said, pngs, facts))
