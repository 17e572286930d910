"""Each published number beside ours."""

from typing import Any

from ipbox.job import job
from ipbox.model import Model
from ipbox.reproduction import comparison
from ipbox.storage import read_record, write_text
from ipbox.tables.csv_files import read_csv, write_csv
from ipbox.tables.paper import comparison_table

snakemake: Any

with job(snakemake):
    settings, results = read_record(snakemake.input.scenario), read_csv(snakemake.input.results)
    rows = comparison(Model.from_config(settings), settings["keyholes"], results)
    write_csv(snakemake.output.table, rows)
    write_text(snakemake.output.markdown, comparison_table(rows).markdown())
