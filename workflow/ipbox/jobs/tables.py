"""The jobs that join the stored records into tables, once they pass the audit."""

from typing import Any

from ipbox.run.job import Job
from ipbox.storage.files import read_csv, write_csv, write_text


def _with_survey(job: Job, kind: str) -> list[Any]:
    """Return the "references", the "bounds" or the "ceilings" of all keyholes.

    `kind` names both an input of the job and a list in each record of the survey. The input has the
    records of the leading keyholes and the total. The survey's records stand for all the others.
    """
    records = job.read_all(kind)
    leading = {record["keyhole"] for record in records}
    surveyed = job.gather("surveys", key=kind)
    return records + [record for record in surveyed if record["keyhole"] not in leading]


def scenario(job: Job) -> None:
    """Store the resolved scenario with the results."""
    job.write("record", job.config["settings"])


def result_tables(job: Job) -> None:
    """Tabulate the bounds and their parameters. Raises AuditError if a number fails a check."""
    from ipbox.report import rows
    from ipbox.report.notes import has_unused_a2
    from ipbox.results.bounds import audit_rows, keyhole_results, require_consistency
    from ipbox.results.findings import Result, write_findings
    from ipbox.results.records import fits_papers_model

    settings = job.read("scenario")
    references, bounds, ceilings = (
        _with_survey(job, kind) for kind in ("references", "bounds", "ceilings")
    )
    audit_rows(references, bounds)  # only for its check; `detail_tables` writes the rows
    require_consistency(settings, references, bounds, ceilings)
    is_unexplained = not all(map(fits_papers_model, job.read_all("likelihood")))
    results = keyhole_results(settings, references, bounds, ceilings, is_unexplained)
    write_findings(job.output("findings"), Result, results)
    lines = [rows.result_row(result, has_unused_a2(settings)) for result in results]
    write_csv(job.output("results"), lines, rows.RESULT_COLUMNS)
    write_csv(job.output("parameters"), rows.optimal_parameters(bounds), rows.PARAMETER_COLUMNS)


def detail_tables(job: Job) -> None:
    """Tabulate the audit of every reported number, the sensitivities, and IDEA's progress."""
    from ipbox.report import rows
    from ipbox.results.bounds import (
        audit_rows,
        require_consistency,
        seasonal_audit_rows,
        sensitivities,
    )
    from ipbox.results.findings import Result, Sensitivity, read_findings, write_findings

    settings, with_one_fixed = job.read("scenario"), job.gather("sensitivities", key="bounds")
    references = _with_survey(job, "references")
    bounds = _with_survey(job, "bounds") + with_one_fixed
    audit = audit_rows(references, bounds) + seasonal_audit_rows(job.read_all("seasonal"))
    require_consistency(settings, references, bounds, _with_survey(job, "ceilings"))
    effects = sensitivities(settings, with_one_fixed, read_findings(job.input("results"), Result))
    write_findings(job.output("findings"), Sensitivity, effects)
    write_csv(job.output("audit"), audit)
    lines = map(rows.sensitivity_row, effects)
    write_csv(job.output("sensitivity"), lines, rows.SENSITIVITY_COLUMNS)
    write_csv(job.output("convergence"), rows.convergence(job.read_all("searches")))


def assumptions_table(job: Job) -> None:
    """Tabulate the ceilings under fewer assumptions. Raises AuditError if they are out of order."""
    from ipbox.report import rows
    from ipbox.results.findings import Result, read_findings, write_findings
    from ipbox.results.ladders import with_ladders

    results = with_ladders(
        read_findings(job.input("results"), Result),
        job.gather("records", key="ceilings"),
        job.read_all("seasonal"),
    )
    write_findings(job.output("findings"), Result, results)
    write_csv(job.output("table"), map(rows.ladder_row, results), rows.LADDER_COLUMNS)


def risk_table(job: Job) -> None:
    """Tabulate the scanned keyholes' energies, and their Palermo and Torino values."""
    from ipbox.inputs.orbit_file import read_solution
    from ipbox.report import rows
    from ipbox.results.findings import Risk, write_findings
    from ipbox.results.risk import risks

    listed = risks(
        job.read("scenario"),
        read_solution(job.input("orbit")).with_magnitude(job.config["magnitude"]),
        job.read("listing")["keyholes"],
        job.gather("hazards", key="hazards"),
    )
    write_findings(job.output("findings"), Risk, listed)
    write_csv(job.output("table"), map(rows.risk_row, listed), rows.RISK_COLUMNS)


def pbox_tables(job: Job) -> None:
    """Tabulate the curves that the p-box figures draw."""
    from ipbox.model.family import Model
    from ipbox.paper.published import published
    from ipbox.results import curves
    from ipbox.results.findings import Result, read_findings

    settings, results = job.read("scenario"), read_findings(job.input("results"), Result)
    family = Model.from_config(settings).fix(settings["cases"][0]["fixed"])
    members = curves.drawn_members(family, results, read_csv(job.input("parameters")))
    write_csv(job.output("gaussian"), curves.gaussian_pbox(published()["gaussian_example"]))
    write_csv(job.output("variables"), curves.variable_pboxes(family, members))
    write_csv(job.output("members"), curves.zeta_members(members, read_csv(job.input("pbox"))))


def paper_tables(job: Job) -> None:
    """Typeset the paper's Tables 1 to 5 for this scenario, and one page with all tables."""
    from ipbox.model.family import Model
    from ipbox.paper.comparison import comparison_table
    from ipbox.paper.published import notes
    from ipbox.report import study_tables
    from ipbox.report.page import html_document, html_table
    from ipbox.report.table import latex_document
    from ipbox.results.findings import Result, Sensitivity, read_findings
    from ipbox.run.manifest import versions

    settings, results = job.read("scenario"), read_findings(job.input("results"), Result)
    model, parameters = Model.from_config(settings), read_csv(job.input("parameters"))
    tables = study_tables.paper_tables(model, results, parameters, notes(settings))
    for table, path in zip(tables, job.outputs["tables"], strict=True):
        table.save(path)
    tables += [study_tables.posterior_table(read_csv(path)) for path in job.inputs["posterior"]]
    write_text(job.output("latex"), latex_document(tables))
    tables += [comparison_table(read_csv(path)) for path in job.inputs["comparison"]]
    tables += [
        study_tables.sensitivity_table(read_findings(job.input("sensitivity"), Sensitivity)),
        study_tables.audit_table(read_csv(job.input("audit"))),
        study_tables.provenance_table({"seed": settings["seed"], **versions()}),
    ]
    title = settings.get("title", settings["name"])
    write_text(job.output("html"), html_document(title, map(html_table, tables)))
