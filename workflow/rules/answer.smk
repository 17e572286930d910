# The answer: its ceilings under fewer assumptions, its hazard, its figure and its page.


rule assumptions:
    """The ceilings for any shape, any dependence and the model's error, for a batch of keyholes."""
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
        **limits(memory_mb=400, seconds=300),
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
        seasonal=each(rules.seasonal.output.record),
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
        hazards=batches(rules.hazard.output.record, single_keyholes),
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
        **job("tables.risk_table", checksum=BASE.orbit and manifest.checksum(BASE.orbit)),
    shell:
        RUN_JOB


rule bounds_figure:
    """The answer in one picture."""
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
        **limits(memory_mb=500, seconds=300 + 2 * FRESH_SECONDS),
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


rule summary:
    """The answer on one page, with which the report opens too."""
    input:
        scenario=rules.scenario.output.record,
        results=rules.assumptions_table.output.findings,
        sensitivity=if_bounded([findings("sensitivities")]),
        risk=[findings("risks")] if SCAN else [],
        scan=[findings("scan")] if SCAN else [],
        observations=if_observable([findings("observations")]),
        figures=lambda wildcards: [
            f"{OUT}/figures/bounds.png",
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
        **job("tables.summary"),
    shell:
        RUN_JOB
