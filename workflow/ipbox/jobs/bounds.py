"""The jobs that compute probabilities: the samples, the searches and the ceilings."""

from ipbox.model.family import Model
from ipbox.run import manifest
from ipbox.run.job import Job
from ipbox.search.records import SIGNS
from ipbox.storage.files import from_columns, write_csv
from ipbox.storage.progress import progress


def _family(job: Job) -> Model:
    """Return the family that the job works on.

    That is the config's `model`, with some variables held at their reference. They are listed under
    `fixed`, in the job's `case` or else in its config itself; a job with neither gets the whole
    family. Under evidence the family also gets its greatest likelihood, which sets the cut.
    """
    family = Model.from_config(job.config["model"])
    for record in job.read_all("likelihood"):  # one record under evidence, and otherwise none
        family = family.with_greatest_likelihood(record["greatest"])
    return family.fix(job.config.get("case", job.config).get("fixed", []))


def _keyhole_and_case(job: Job) -> dict[str, str]:
    """Return the two names with which the record of one keyhole in one case begins."""
    return {"keyhole": job.config["target"]["name"], "case": job.config["case"]["name"]}


def _fresh_sample(job: Job) -> tuple[int, int]:
    """Return the seed and the number of points of the samples that confirm a probability."""
    return job.config["seed"], job.config["fresh_points"]


def likelihood(job: Job) -> None:
    """Find the family's greatest likelihood of the measured A2, of which the cut is a share."""
    from ipbox.search.fit import checked_likeliest

    cases = {case["name"]: case["fixed"] for case in job.config["cases"]}
    family = Model.from_config(job.config["model"])
    job.write("record", checked_likeliest(family, cases, job.config["model_error"]))


def sample(job: Job) -> None:
    """Draw one shard of the impactors on which IDEA searches."""
    from ipbox.sampling.search_sample import draw_shard
    from ipbox.sampling.shards import DRAWN_WITH, write_shard

    config, shard, path = job.config, int(job.wildcards["shard"]), job.output("shard")
    model, sampling = Model.from_config(config["model"]), config["sampling"]
    drawn, replicates = draw_shard(model, config["target"], sampling, config["seed"], shard)
    metadata = {
        "scheme": sampling["scheme"],
        "points": sampling["points"],
        "points_drawn": drawn,
        "shard": shard,
        **{key: config[key] for key in DRAWN_WITH},
    }
    write_shard(path, progress(replicates, "replicates"), metadata)
    if shard == 0:
        # What is left of an earlier sample with more shards would spoil a sum over this folder.
        for other in path.parent.glob("[0-9][0-9][0-9].parquet"):
            if int(other.stem) >= sampling["shards"]:
                manifest.remove(job.study, other)


def reference(job: Job) -> None:
    """Compute a keyhole's reference probability, and what the search's own shards make of it."""
    from ipbox.results import confirmation
    from ipbox.sampling.estimate import estimate
    from ipbox.sampling.shards import read_shards

    family, target = _family(job), job.config["target"]
    record = confirmation.confirm(
        family.reference(), target, *_fresh_sample(job), job.output("fresh")
    )
    replicates = progress(read_shards(job.inputs["shards"]), "replicates")
    # Unlike `reference()`, `fix` keeps the blur with which the shards drew any uncertain constant.
    from_shards = estimate(family.fix(family.variables), replicates)
    searched = {"search": from_shards.value, "search_error": from_shards.error}
    job.write("record", {"keyhole": target["name"], **record, **searched})


def search(job: Job) -> None:
    """Run IDEA several times on the reweighted shards, for the minimum and for the maximum."""
    from ipbox.sampling.estimate import rows_with_role
    from ipbox.sampling.points import stream
    from ipbox.sampling.shards import read_shards
    from ipbox.search import reweighting

    config, family = job.config, _family(job)
    purpose = (config["seed"], "search", config["target"]["name"], sorted(config["case"]["fixed"]))
    # Under evidence a probability is divided by the member's mean likelihood (Eq. 11). The shards
    # then also hold "normalising" rows, which estimate that denominator.
    samples = []
    for normalising in (False, True) if family.evidence else (False,):
        replicates = progress(read_shards(job.inputs["shards"]), "replicates read")
        rows = (rows_with_role(replicate, normalising) for replicate in replicates)
        samples.append(reweighting.thinned(family, rows, stream(*purpose)))
    reweighter, budget = reweighting.Reweighter(family, *samples), config["search"]["evaluations"]
    record: dict[str, object] = {**_keyhole_and_case(job)}
    for which, sign in SIGNS.items():
        record[which] = [
            reweighting.run_idea(reweighter, sign, budget, stream(*purpose, which, run))
            for run in progress(range(config["search"]["runs"]), f"runs for the {which}")
        ]
    job.write("record", record)


def ceiling(job: Job) -> None:
    """Prove a value that no member of one case exceeds for one keyhole."""
    from ipbox.search import branch_and_bound

    family = _family(job)
    windows = family.windows(job.config["target"]["keyholes"])
    proved = branch_and_bound.ceiling(family, windows, job.config["ceiling"]["budget"])
    job.write("record", {**_keyhole_and_case(job), **proved})


def confirm(job: Job) -> None:
    """Optimise from the ends of IDEA's runs, and confirm both bounds on fresh samples."""
    from ipbox.results.confirmation import bound

    family, runs = _family(job), job.read("runs")
    record: dict[str, object] = {**_keyhole_and_case(job)}
    for which in progress(list(SIGNS), "bounds"):
        record[which] = bound(
            family,
            job.config["target"],
            which,
            *_fresh_sample(job),
            runs=runs[which],
            shard=job.output(which),
            ceiling=job.read("ceiling") if which == "max" else None,
        )
    job.write("record", record)


def seasonal(job: Job) -> None:
    """Compute a keyhole's reference probability and its maxima with the seasonal term."""
    from ipbox.results import confirmation

    # There are no bounds to start from if the paper's model cannot give the measured A2.
    bounds = job.read_all("bounds") or [None] * len(job.config["cases"])
    cases = progress(list(zip(job.config["cases"], bounds, strict=True)), "cases")
    record = confirmation.seasonal_record(
        _family(job), job.config["target"], cases, *_fresh_sample(job)
    )
    job.write("record", record)


def sensitivity(job: Job) -> None:
    """Bound a keyhole with each variable in turn held at its reference.

    A variable gets no record if the evidence then rules out every member.
    """
    from ipbox.results.confirmation import bound
    from ipbox.search.optimum import is_allowed

    family, records = _family(job), []
    for name in progress(list(family.variables), "variables"):
        smaller = family.fix([name])
        if is_allowed(smaller):
            record: dict[str, object] = {**_keyhole_and_case(job), "fixed": name}
            for which in SIGNS:
                record[which] = bound(smaller, job.config["target"], which, *_fresh_sample(job))
            records.append(record)
    job.write("record", {"bounds": records})


def survey(job: Job) -> None:
    """Bound a batch of keyholes from the quadrature alone."""
    from ipbox.results import survey

    job.write("record", survey.survey(_family(job), job.config["cases"], job.config["targets"]))


def rank(job: Job) -> None:
    """Name the leading keyholes, which are those with the highest maxima in the survey."""
    from ipbox.results.bounds import leading_keyholes

    bounds = job.gather("surveys", key="bounds")
    job.write("record", {"keyholes": leading_keyholes(bounds, count=job.config["most"])})


def assumptions(job: Job) -> None:
    """Prove the ceilings for any shape, any dependence and any size, for one batch of keyholes."""
    from ipbox.ceiling.distribution_free import DistributionFree
    from ipbox.ceiling.every_size import EverySize
    from ipbox.ceiling.model_error import small_body_share
    from ipbox.results.records import AssumptionsRecord, fits_papers_model

    model, factor, records = _family(job), job.config["model_error"], []
    is_explained = all(map(fits_papers_model, job.read_all("likelihood")))
    for case in job.config["cases"]:
        family = model.fix(case["fixed"])
        distribution_free, sizes = DistributionFree(family), EverySize(family, factor)
        share_of_small = small_body_share(family)
        for target in progress(job.config["targets"], "keyholes"):
            windows = model.windows(target["keyholes"])
            ceilings = distribution_free.ceilings(windows) if is_explained else None
            covered = sizes.ceilings(windows)
            record = AssumptionsRecord(
                keyhole=target["name"],
                case=case["name"],
                ip_any_shape=ceilings.ip_any_shape if ceilings else None,
                ip_any_dependence=ceilings.ip_any_dependence if ceilings else None,
                ip_model_error=covered.model_error,
                ip_small_bodies=covered.small_bodies,
                ip_any_drift=covered.any_drift,
                model_error=factor,
                small_body_share=share_of_small,
            )
            records.append(record)
    job.write("record", {"ceilings": records})


def hazard(job: Job) -> None:
    """Compute the energy-weighted probabilities of a batch of keyholes, for their Palermo values.

    Only the leading keyholes get samples.
    """
    from ipbox.results.hazard import keyhole_hazard, minor_hazards

    family, case, targets = _family(job), job.config["case"]["name"], job.config["targets"]
    leading = [target for target in targets if target["name"] in job.config["leading"]]
    minor = [target for target in targets if target not in leading]
    records = [
        keyhole_hazard(family, target, case, *_fresh_sample(job))
        for target in progress(leading, "keyholes")
    ]
    job.write("record", {"hazards": [*records, *minor_hazards(family, minor, case)]})


def observations(job: Job) -> None:
    """Find what a position, or the sense of rotation, could show of all keyholes together."""
    from ipbox.results import observations
    from ipbox.results.findings import Observations, write_findings
    from ipbox.results.records import fits_papers_model

    config = job.config
    prospects = observations.observations(
        _family(job),
        config["target"],
        config["sigmas_km"],
        config["model_error"],
        _fresh_sample(job),
        is_explained=all(map(fits_papers_model, job.read_all("likelihood"))),
    )
    write_findings(job.output("findings"), Observations, [prospects])


def zeta_pbox(job: Job) -> None:
    """Tabulate the least and the greatest pdf and cdf of zeta over the family."""
    from ipbox.search.zeta_pbox import envelope

    write_csv(job.output("table"), from_columns(envelope(_family(job), job.config["places_km"])))


def posterior_tables(job: Job) -> None:
    """Tabulate A2 and each variable, before the measurement and after it."""
    from ipbox.results.curves import a2_curves, variable_posteriors

    family = _family(job)
    summaries, densities = variable_posteriors(family.reference())
    write_csv(job.output("a2"), a2_curves(family))
    write_csv(job.output("summary"), summaries)
    write_csv(job.output("densities"), densities, ["variable", "x", "before", "after"])
