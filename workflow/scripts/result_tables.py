"""The two result tables, if the two estimators agree on every number in them."""

from typing import Any

from ipbox.provenance.job import job
from ipbox.storage.csv_files import write_csv
from ipbox.storage.files import read_record
from ipbox.tables.results import audit_rows, impact_probability, optimal_parameters

snakemake: Any

with job(snakemake):
    references = [read_record(path) for path in snakemake.input.references]
    bounds = [read_record(path) for path in snakemake.input.bounds]
    audit_rows(references, bounds)
    keyholes = read_record(snakemake.input.scenario)["keyholes"]
    write_csv(snakemake.output.results, impact_probability(keyholes, references, bounds))
    write_csv(snakemake.output.parameters, optimal_parameters(bounds))
