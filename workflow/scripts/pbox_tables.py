"""The curves of the p-box figures."""

from typing import Any

from ipbox.model.family import Model
from ipbox.paper.published import published
from ipbox.results import curves
from ipbox.results.findings import Result, read_findings
from ipbox.run.job import job
from ipbox.storage.files import read_csv, read_record, write_csv

snakemake: Any

with job(snakemake):
    inputs, outputs = snakemake.input, snakemake.output
    settings = read_record(inputs.scenario)
    family = Model.from_config(settings).fix(settings["cases"][0]["fixed"])
    drawn = curves.members(
        family, read_findings(inputs.results, Result), read_csv(inputs.parameters)
    )
    write_csv(outputs.gaussian, curves.gaussian_pbox(published()["gaussian_example"]))
    write_csv(outputs.variables, curves.variable_pboxes(family, drawn))
    write_csv(outputs.members, curves.zeta_members(drawn, read_csv(inputs.pbox)))
