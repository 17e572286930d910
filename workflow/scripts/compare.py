"""Each published number beside ours."""

from typing import Any

from ipbox.model.family import Model
from ipbox.paper.reproduction import comparison, comparison_table
from ipbox.results.findings import Result, read_findings
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_csv, write_text

snakemake: Any

with job(snakemake):
    settings, results = (
        read_record(snakemake.input.scenario),
        read_findings(snakemake.input.results, Result),
    )
    rows = comparison(Model.from_config(settings), settings["keyholes"], results)
    write_csv(snakemake.output.table, rows)
    write_text(snakemake.output.markdown, comparison_table(rows).markdown())
