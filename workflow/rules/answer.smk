# The answer: its ceilings under fewer assumptions, its hazard, its figure and its page.

LISTING = [rules.derive_keyholes.output.listing] if SCAN else []


rule assumptions:
    """The ceilings for any shape, any dependence and any size, for a batch of keyholes."""
    input:
        orbit_tables=orbit_tables,
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/assumptions/{{shard}}.json",
    log:
        f"{OUT}/logs/assumptions/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/assumptions/{{shard}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=600, seconds=300),
    params:
        **job(
            "bounds.assumptions",
            model=model,
            cases=CASES,
            targets=batch(targets),
            model_error=model_error(BASE.settings),
        ),
    shell:
        RUN_JOB


rule assumptions_table:
    """The ladder of assumptions. Fails if a maximum exceeds a ceiling, or those are out of order."""
    input:
        results=rules.result_tables.output.findings,
        records=batches(rules.assumptions.output.record, targets),
        seasonal=each(rules.seasonal.output.record, seasonal_targets),
    output:
        findings=findings("ladders"),
        table=reported_table("assumptions"),
    log:
        f"{OUT}/logs/assumptions_table.log",
    benchmark:
        f"{OUT}/benchmarks/assumptions_table.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("tables.assumptions_table"),
    shell:
        RUN_JOB


rule answer:
    """The headline and its parts, with the direct estimate and the terms that Eq. P4 adds up."""
    input:
        scenario=rules.scenario.output.record,
        results=rules.assumptions_table.output.findings,
        bounds=of_whole_risk(bounds_of),
        seasonal=of_whole_risk(lambda name: [rules.seasonal.output.record.format(keyhole=name)]),
        scan=[findings("scan")] if SCAN else [],
        listing=LISTING,
        likelihood=LIKELIHOOD,
    output:
        findings=findings("answer"),
        table=reported_table("answer"),
        terms=f"{OUT}/answer_terms.parquet",
    log:
        f"{OUT}/logs/answer.log",
    benchmark:
        f"{OUT}/benchmarks/answer.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=600, seconds=60 * len(CASES)),
    params:
        **job("answer.answer"),
    shell:
        RUN_JOB


rule hazard:
    """Weigh each impact by its energy, and search the first case's family for the greatest mean."""
    input:
        ranking=ranking,
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/hazard/{{shard}}.json",
    log:
        f"{OUT}/logs/hazard/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/hazard/{{shard}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=300 + 20 * FRESH_SECONDS),
    params:
        **job(
            "bounds.hazard",
            model=model,
            case=CASES[0],
            targets=batch(single_keyholes),
            leading=lambda wildcards: [target["name"] for target in leading().values()],
            seed=BASE.config.seed,
            fresh_points=SAMPLING.fresh_points,
        ),
    shell:
        RUN_JOB


rule risk_table:
    """Energies, and Palermo and Torino values. Fails if the two estimators disagree on one."""
    input:
        scenario=rules.scenario.output.record,
        orbit=ORBIT_INPUT,
        listing=rules.derive_keyholes.output.listing,
        hazards=batches(rules.hazard.output.record, papers_keyholes),
    output:
        findings=findings("risks"),
        table=reported_table("risk"),
    log:
        f"{OUT}/logs/risk_table.log",
    benchmark:
        f"{OUT}/benchmarks/risk_table.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job(
            "tables.risk_table",
            checksum=BASE.orbit and manifest.checksum(BASE.orbit),
            magnitude=BASE.config.asteroid.absolute_magnitude,
        ),
    shell:
        RUN_JOB


rule bounds_figure:
    """Each keyhole's bounds and ceilings in one picture."""
    input:
        results=rules.assumptions_table.output.findings,
    output:
        figure=figure("bounds", "The bounds"),
    log:
        f"{OUT}/logs/bounds_figure.log",
    benchmark:
        f"{OUT}/benchmarks/bounds_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.bounds_figure"),
    shell:
        RUN_JOB


rule observations:
    """What a position, or the sense of rotation, could show of all keyholes together."""
    input:
        orbit_tables=orbit_tables,
        likelihood=LIKELIHOOD,
    output:
        findings=findings("observations"),
    log:
        f"{OUT}/logs/observations.log",
    benchmark:
        f"{OUT}/benchmarks/observations.tsv"
    priority: 1
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=800, seconds=300 + 2 * FRESH_SECONDS),
    params:
        **job(
            "bounds.observations",
            model=model,
            case=CASES[0],
            target=whole_risk,
            sigmas_km=sigmas_km(BASE.settings),
            model_error=model_error(BASE.settings),
            seed=BASE.config.seed,
            fresh_points=SAMPLING.fresh_points,
        ),
    shell:
        RUN_JOB


rule observations_figure:
    """Their table and their figure."""
    input:
        findings=rules.observations.output.findings,
    output:
        table=reported_table("observations"),
        figure=figure("observations", "What an observation could show"),
    log:
        f"{OUT}/logs/observations_figure.log",
    benchmark:
        f"{OUT}/benchmarks/observations_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.observations_figure"),
    shell:
        RUN_JOB


rule profile:
    """The asteroid's size, energy and dates, and the chance of a hit against its drift."""
    input:
        scenario=rules.scenario.output.record,
        orbit=ORBIT_INPUT,
        listing=LISTING,
    output:
        findings=findings("profile"),
        table=table("chance_of_hit"),
    log:
        f"{OUT}/logs/profile.log",
    benchmark:
        f"{OUT}/benchmarks/profile.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("answer.profile", checksum=BASE.orbit and manifest.checksum(BASE.orbit)),
    shell:
        RUN_JOB


rule answer_figures:
    """The answer on one axis, and a picture of why."""
    input:
        scenario=rules.scenario.output.record,
        answers=rules.answer.output.findings,
        results=rules.assumptions_table.output.findings,
        profile=rules.profile.output.findings,
        curves=rules.profile.output.table,
    output:
        chances=figure("chances", "The answer on one axis"),
        why=figure("why", "The chance of a hit against the drift"),
    log:
        f"{OUT}/logs/answer_figures.log",
    benchmark:
        f"{OUT}/benchmarks/answer_figures.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("answer.answer_figures"),
    shell:
        RUN_JOB


rule summary:
    """The answer on one page, with which the report opens too."""
    input:
        scenario=rules.scenario.output.record,
        answers=rules.answer.output.findings,
        profile=rules.profile.output.findings,
        results=rules.assumptions_table.output.findings,
        sensitivity=if_bounded([findings("sensitivities")]),
        risk=[findings("risks")] if SCAN else [],
        scan=[findings("scan")] if SCAN else [],
        listing=LISTING,
        observations=if_observable([findings("observations")]),
        comparison=[table("comparison")] if IS_PAPER else [],
        linked=linked_tables,
        figures=lambda wildcards: [
            *(f"{OUT}/figures/{name}.png" for name in ("chances", "why", "bounds")),
            *if_observable([f"{OUT}/figures/observations.png"])(wildcards),
        ],
    output:
        page=reported(f"{OUT}/summary.html", "Answer", "summary", "The summary"),
    log:
        f"{OUT}/logs/summary.log",
    benchmark:
        f"{OUT}/benchmarks/summary.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("answer.summary", version=__version__),
    shell:
        RUN_JOB
