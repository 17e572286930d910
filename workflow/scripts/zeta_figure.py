"""Draw the p-box of zeta."""

from typing import Any

from ipbox.figures.style import save
from ipbox.figures.zeta_pbox import draw
from ipbox.findings.records import Result, read_findings
from ipbox.findings.selection import leading
from ipbox.model.settings import is_curved, linear_place
from ipbox.provenance.job import job
from ipbox.storage.csv_files import read_csv
from ipbox.storage.files import read_record

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    keyholes = {keyhole["name"]: linear_place(keyhole)[0] for keyhole in settings["keyholes"]}
    named, year = leading(read_findings(inputs.results, Result)), settings["encounter"]["year"]
    save(
        draw(
            read_csv(inputs.pbox),
            read_csv(inputs.members),
            keyholes,
            named,
            year,
            is_curved(settings),
        ),
        snakemake.output,
    )
