"""The jobs that compare our results with the paper's, and repeat its sampling experiment."""

from ipbox.model.family import Model
from ipbox.run.job import Job
from ipbox.storage.files import write_csv, write_text


def calibrate(job: Job) -> None:
    """Solve for the slope that gives the published reference, and try other slopes."""
    from ipbox.paper import reproduction

    settings = job.read("scenario")
    model = Model.from_config(settings)
    write_csv(job.output("calibration"), [reproduction.calibration(model, settings["keyholes"])])
    write_csv(job.output("slopes"), reproduction.slope_scan(model, settings))


def compare(job: Job) -> None:
    """Tabulate each published number beside ours."""
    from ipbox.paper.comparison import comparison, comparison_table
    from ipbox.results.findings import Result, read_findings

    settings, results = job.read("scenario"), read_findings(job.input("results"), Result)
    rows = comparison(Model.from_config(settings), settings["keyholes"], results)
    write_csv(job.output("table"), rows)
    write_text(job.output("markdown"), comparison_table(rows).markdown())


def scheme_trials(job: Job) -> None:
    """Compare the paper's sampling scheme with ours, on one keyhole and with one seed."""
    from ipbox.paper import reproduction

    config = job.config
    family = Model.from_config(config["model"]).fix(config["case"]["fixed"])
    seed = config["seed"] + int(job.wildcards["trial"])
    rows = reproduction.scheme_trials(
        family, config["target"], config["sizes"], seed, config["evaluations"]
    )
    job.write("record", {"trials": rows})


def scheme_table(job: Job) -> None:
    """Gather all trials of the sampling experiment into one table."""
    write_csv(job.output("table"), job.gather("trials", key="trials"))
