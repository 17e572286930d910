"""The curves of the p-box figures."""

from typing import Any

from ipbox.job import job
from ipbox.model import Model
from ipbox.published import published
from ipbox.storage import read_record
from ipbox.tables import curves
from ipbox.tables.csv_files import read_csv, write_csv

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    settings = read_record(inputs.scenario)
    family = Model.from_config(settings).fix(settings["cases"][0]["fixed"])
    drawn = curves.members(family, read_csv(inputs.results), read_csv(inputs.parameters))
    write_csv(outputs.gaussian, curves.gaussian_pbox(published()["gaussian_example"]))
    write_csv(outputs.variables, curves.variable_pboxes(family, drawn))
    write_csv(outputs.members, curves.zeta_members(drawn, read_csv(inputs.pbox)))
