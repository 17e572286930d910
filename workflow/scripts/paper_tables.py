"""The tables for readers."""

from pathlib import Path
from typing import Any

from ipbox.model.family import Model
from ipbox.paper.published import notes
from ipbox.paper.reproduction import comparison_table
from ipbox.report import article
from ipbox.report.render import html_document, html_table, latex_document
from ipbox.results.findings import Result, Sensitivity, read_findings
from ipbox.run.job import job
from ipbox.run.manifest import versions
from ipbox.storage.files import read_csv, read_record, write_text

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    settings = read_record(inputs.scenario)
    results, parameters = read_findings(inputs.results, Result), read_csv(inputs.parameters)
    tables = article.paper_tables(Model.from_config(settings), results, parameters, notes(settings))
    for table, path in zip(tables, outputs.tables, strict=True):
        table.save(Path(path))
    tables += [article.posterior_table(read_csv(path)) for path in inputs.posterior]
    write_text(outputs.latex, latex_document(tables))
    tables += [comparison_table(read_csv(path)) for path in inputs.comparison]
    tables += [
        article.sensitivity_table(read_findings(inputs.sensitivity, Sensitivity)),
        article.audit_table(read_csv(inputs.audit)),
        article.provenance_table({"seed": settings["seed"], **versions()}),
    ]
    title = settings.get("title", settings["name"])
    write_text(outputs.html, html_document(title, map(html_table, tables)))
