"""Draw the p-box of zeta."""

from typing import Any

from ipbox.model.settings import is_curved, linear_place
from ipbox.report.pbox_figures import draw_zeta_pbox
from ipbox.report.style import save
from ipbox.results.findings import Result, leading, read_findings
from ipbox.run.job import job
from ipbox.storage.files import read_csv, read_record

snakemake: Any

with job(snakemake):
    inputs, settings = snakemake.input, read_record(snakemake.input.scenario)
    keyholes = {keyhole["name"]: linear_place(keyhole)[0] for keyhole in settings["keyholes"]}
    named, year = leading(read_findings(inputs.results, Result)), settings["encounter"]["year"]
    save(
        draw_zeta_pbox(
            read_csv(inputs.pbox),
            read_csv(inputs.members),
            keyholes,
            named,
            year,
            is_curved(settings),
        ),
        snakemake.output,
    )
