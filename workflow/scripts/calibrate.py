"""The slope's calibration, and the results at other slopes."""

from typing import Any

from ipbox.job import job
from ipbox.model import Model
from ipbox.reproduction import calibration, slope_scan
from ipbox.storage import read_record
from ipbox.tables.csv_files import write_csv

snakemake: Any

with job(snakemake):
    settings = read_record(snakemake.input.scenario)
    model = Model.from_config(settings)
    write_csv(snakemake.output.calibration, [calibration(model, settings["keyholes"])])
    write_csv(snakemake.output.slopes, slope_scan(model, settings))
