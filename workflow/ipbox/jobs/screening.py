"""The jobs of a screen: one for each orbit file, and then its table and its page."""

from ipbox.errors import InputError
from ipbox.run.job import Job


def screen_orbit(job: Job) -> None:
    """Propagate one orbit file, and store what a drift does to it, or why that is not known."""
    from ipbox.inputs.screening import content_checksum
    from ipbox.orbit.screening import screen_file

    path, config = job.input("orbit"), job.config
    record = screen_file(path, config["until"], config["arc_year"])
    if content_checksum(path) != config["checksum"]:
        raise InputError(f"{path} has changed since this run began; run again")
    job.write("record", record)


def screen_table(job: Job) -> None:
    """Judge and sort all objects, and match them with the published table."""
    from dataclasses import asdict

    from ipbox.inputs.risk_list import read_risk_list
    from ipbox.results.findings import write_findings
    from ipbox.results.screening import Screening, screening
    from ipbox.storage.files import read_record, write_cells, write_csv

    risk_list = read_risk_list(job.input("published")) if job.inputs["published"] else None
    records = map(read_record, job.inputs["records"])  # one at a time, to save memory
    findings = screening(
        records, risk_list, job.input("folder"), job.config["until"], job.config["as_of"]
    )
    write_findings(job.output("findings"), Screening, [findings])
    write_csv(job.output("table"), map(asdict, findings.rows))
    write_cells(job.output("unmatched"), [["designation"], *zip(findings.unmatched)])


def screen_page(job: Job) -> None:
    """Draw the screen's figure, and write its page."""
    from ipbox.report.screening import draw_screening, screening_page
    from ipbox.report.style import save
    from ipbox.results.findings import read_findings
    from ipbox.results.screening import Screening
    from ipbox.storage.files import write_text

    (findings,) = read_findings(job.input("findings"), Screening)
    save(draw_screening(findings), [job.output("pdf"), job.output("png")])
    page = screening_page(findings, job.output("png").read_bytes(), job.config["version"])
    write_text(job.output("page"), page)
