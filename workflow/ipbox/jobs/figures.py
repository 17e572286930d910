"""The jobs that draw stored tables. Each writes its figure as PDF and as PNG."""

from ipbox.model.settings import is_curved, linear_place
from ipbox.report import answer_figures, method_figures, pbox_figures
from ipbox.report.style import save
from ipbox.results.findings import (
    Observations,
    Result,
    drawn_keyholes,
    read_findings,
    sampled_results,
)
from ipbox.run.job import Job
from ipbox.storage.files import read_csv, write_csv


def bounds_figure(job: Job) -> None:
    """Draw each keyhole's range of probability, and the ceilings above it."""
    results = read_findings(job.input("results"), Result)
    save(answer_figures.draw_bounds(results), job.outputs["figure"])


def observations_figure(job: Job) -> None:
    """Tabulate and draw what an observation could show."""
    from ipbox.report.rows import observation_rows

    (prospects,) = read_findings(job.input("findings"), Observations)
    write_csv(job.output("table"), observation_rows(prospects))
    save(answer_figures.draw_observations(prospects.positions), job.outputs["figure"])


def sensitivity_figure(job: Job) -> None:
    """Draw the sensitivities of the few keyholes that figures single out, and of the total."""
    results = sampled_results(read_findings(job.input("results"), Result))
    # The last result is the total's, if the total has bounds. Otherwise it may repeat a keyhole.
    keyholes = list(dict.fromkeys([*drawn_keyholes(results), results[-1].keyhole]))
    figure = answer_figures.draw_sensitivity(read_csv(job.input("table")), keyholes)
    save(figure, job.outputs["figure"])


def gaussian_figure(job: Job) -> None:
    """Draw the paper's Fig. 1, the p-box of a family of Gaussians."""
    save(pbox_figures.draw_gaussian_pbox(read_csv(job.input("table"))), job.outputs["figure"])


def variables_figure(job: Job) -> None:
    """Draw the paper's Fig. 2, the p-box of each variable."""
    save(pbox_figures.draw_variable_pboxes(read_csv(job.input("table"))), job.outputs["figure"])


def zeta_figure(job: Job) -> None:
    """Draw the paper's Fig. 3, the p-box of zeta, with a few of the leading keyholes named."""
    settings = job.read("scenario")
    figure = pbox_figures.draw_zeta_pbox(
        read_csv(job.input("pbox")),
        read_csv(job.input("members")),
        {keyhole["name"]: linear_place(keyhole)[0] for keyhole in settings["keyholes"]},
        drawn_keyholes(read_findings(job.input("results"), Result)),
        settings["encounter"]["year"],
        is_curved(settings),
    )
    save(figure, job.outputs["figure"])


def keyholes_figure(job: Job) -> None:
    """Draw the scanned keyholes, by width and year, over the p-box of zeta."""
    settings = job.read("scenario")
    figure = pbox_figures.draw_keyholes(
        read_csv(job.input("pbox")),
        read_csv(job.input("members")),
        settings["keyholes"],
        settings["encounter"]["year"],
        is_curved(settings),
    )
    save(figure, job.outputs["figure"])


def posterior_figures(job: Job) -> None:
    """Draw what the measurement did to A2, and to each variable."""
    save(pbox_figures.draw_a2_posterior(read_csv(job.input("a2"))), job.outputs["a2"])
    save(
        pbox_figures.draw_variable_posteriors(read_csv(job.input("densities"))),
        job.outputs["variables"],
    )


def convergence_figure(job: Job) -> None:
    """Draw the progress of IDEA's runs for the few keyholes that figures single out."""
    results = sampled_results(read_findings(job.input("results"), Result))
    keyholes = drawn_keyholes(results) or [results[0].keyhole]  # every maximum may be 0
    figure = method_figures.draw_convergence(read_csv(job.input("table")), results, keyholes)
    save(figure, job.outputs["figure"])


def slope_figure(job: Job) -> None:
    """Draw how the paper's results move with the calibrated slope."""
    (calibration,) = read_csv(job.input("calibration"))
    figure = method_figures.draw_slope(read_csv(job.input("slopes")), calibration["used_km_per_a2"])
    save(figure, job.outputs["figure"])


def scheme_figure(job: Job) -> None:
    """Draw the experiment on sampling schemes."""
    save(method_figures.draw_paper_scheme(read_csv(job.input("table"))), job.outputs["figure"])
