"""The slope's calibration, and the results at other slopes."""

from typing import Any

from ipbox.model.family import Model
from ipbox.paper.reproduction import calibration, slope_scan
from ipbox.run.job import job
from ipbox.storage.files import read_record, write_csv

snakemake: Any

with job(snakemake):
    settings = read_record(snakemake.input.scenario)
    model = Model.from_config(settings)
    write_csv(snakemake.output.calibration, [calibration(model, settings["keyholes"])])
    write_csv(snakemake.output.slopes, slope_scan(model, settings))
