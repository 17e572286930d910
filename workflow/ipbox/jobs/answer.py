"""The jobs that give a study's answer: the headline with its parts, its figures and the page."""

from typing import Any

from ipbox.run.job import Job
from ipbox.storage.files import read_csv, write_csv, write_text


def _findings(job: Job, name: str, kind: type[Any]) -> list[Any]:
    """Return the findings in an input, or none if this study has no file for that input."""
    from ipbox.results.findings import read_findings

    return [finding for path in job.inputs[name] for finding in read_findings(path, kind)]


def answer(job: Job) -> None:
    """Write the headline of each case. Raises AuditError if a member exceeds a proved ceiling."""
    from ipbox.model.family import Model
    from ipbox.report import answer_rows
    from ipbox.results.answer import answers, known_from_results
    from ipbox.results.findings import Answer, Coverage, Result, write_findings
    from ipbox.results.moon import moon_of_scan
    from ipbox.storage.parquet import write_parts

    settings = job.read("scenario")
    model = Model.from_config(settings)
    for record in job.read_all("likelihood"):  # one record under evidence, and otherwise none
        model = model.with_greatest_likelihood(record["greatest"])
    results = _findings(job, "results", Result)
    known = known_from_results(results, job.read_all("bounds"), job.read_all("seasonal"))
    scan = next(iter(_findings(job, "scan", Coverage)), None)
    moon = next((moon_of_scan(listing, settings) for listing in job.read_all("listing")), None)
    computed = answers(settings, model, known, scan, moon)
    write_findings(job.output("findings"), Answer, computed.rows)
    write_csv(job.output("table"), (answer_rows.answer_row(row, scan) for row in computed.rows))
    write_parts(job.output("terms"), ("body", "case"), computed.terms)


def profile(job: Job) -> None:
    """Describe the asteroid for the page, and tabulate the chance of a hit against its drift."""
    from ipbox.inputs.orbit_file import read_solution
    from ipbox.model.family import Model
    from ipbox.results import profile
    from ipbox.results.findings import Body, Profile, write_findings
    from ipbox.results.moon import moon_of_scan

    settings = job.read("scenario")
    solution = next(map(read_solution, job.inputs["orbit"]), None)
    described = profile.profile(settings, solution, job.gather("listing", key="keyholes"))
    write_findings(job.output("findings"), Profile, [described])
    model = Model.from_config(settings)
    keyholes = {Body.EARTH: settings["keyholes"]}
    for listing in job.read_all("listing"):  # one after a scan, and otherwise none
        if on_moon := moon_of_scan(listing, settings).keyholes:
            keyholes[Body.MOON] = on_moon
    windows = {
        body: model.windows(keyhole for keyhole in listed if "withheld" not in keyhole)
        for body, listed in keyholes.items()
    }
    write_csv(job.output("table"), profile.chance_curves(model, described.ranges, windows))


def answer_figures(job: Job) -> None:
    """Draw the two figures of the page's first screen."""
    from ipbox.model.settings import linear_place
    from ipbox.report.facts import Findings
    from ipbox.report.screen_figures import draw_answer, draw_why
    from ipbox.report.style import save
    from ipbox.results.findings import Answer, Profile, Result

    settings = job.read("scenario")
    answers, results = _findings(job, "answers", Answer), _findings(job, "results", Result)
    findings = Findings(settings, answers, results)
    save(draw_answer(findings.chances), job.outputs["chances"])
    slope = settings["encounter"]["km_per_a2"]
    bounded = {k["name"]: k for k in settings["keyholes"] if "withheld" not in k}
    a2_of = {
        name: (linear_place(bounded[name])[0] - settings["encounter"]["origin_km"]) / slope
        for name in findings.ranked_names
        if name in bounded
    }
    (profile,) = _findings(job, "profile", Profile)
    is_partial = len(bounded) < len(settings["keyholes"])
    why = draw_why(read_csv(job.input("curves")), profile.ranges, a2_of, is_partial)
    save(why, job.outputs["why"])


def summary(job: Job) -> None:
    """Write the answer on one page."""
    from ipbox.paper.comparison import short_comparison_table
    from ipbox.paper.published import slope_notes
    from ipbox.report.facts import Findings
    from ipbox.report.page import summary_page
    from ipbox.results import findings as kinds

    settings = job.read("scenario")
    comparison = next((short_comparison_table(read_csv(p)) for p in job.inputs["comparison"]), None)
    findings = Findings(
        settings,
        answers=_findings(job, "answers", kinds.Answer),
        results=_findings(job, "results", kinds.Result),
        scan=next(iter(_findings(job, "scan", kinds.Coverage)), None),
        profile=_findings(job, "profile", kinds.Profile)[0],
        sensitivities=_findings(job, "sensitivity", kinds.Sensitivity),
        risks=_findings(job, "risk", kinds.Risk),
        observations=next(iter(_findings(job, "observations", kinds.Observations)), None),
        listing=next(iter(job.read_all("listing")), None),
        slope_notes=[] if comparison else slope_notes(settings),  # the comparison has that note
    )
    page = summary_page(
        findings,
        name=settings.get("title", settings["name"]),
        pngs={path.stem: path.read_bytes() for path in job.inputs["figures"]},
        files={path.name for path in job.inputs["linked"]},
        comparison=comparison,
        made_with=f"ipbox {job.config['version']}, seed {settings['seed']}",
    )
    write_text(job.output("page"), page)
