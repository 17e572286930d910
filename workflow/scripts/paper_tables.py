"""The tables for readers."""

from pathlib import Path
from typing import Any

from ipbox.job import job
from ipbox.manifest import versions
from ipbox.model import Model
from ipbox.published import notes
from ipbox.storage import read_record, write_text
from ipbox.tables import paper
from ipbox.tables.csv_files import read_csv
from ipbox.tables.render import html_document, latex_document

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    settings = read_record(inputs.scenario)
    results, parameters = read_csv(inputs.results), read_csv(inputs.parameters)
    tables = paper.paper_tables(Model.from_config(settings), results, parameters, notes(settings))
    for table, path in zip(tables, outputs.tables, strict=True):
        table.save(Path(path))
    write_text(outputs.latex, latex_document(tables))
    tables += [paper.comparison_table(read_csv(path)) for path in inputs.comparison]
    tables += [
        paper.sensitivity_table(read_csv(inputs.sensitivity)),
        paper.audit_table(read_csv(inputs.audit)),
        paper.provenance_table({"seed": settings["seed"], **versions()}),
    ]
    write_text(outputs.html, html_document(settings["name"], tables))
