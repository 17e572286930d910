# The answer: its ceilings under fewer assumptions, its hazard, its figure and its page.


rule assumptions:
    """The ceilings for any shape, any dependence and the model's error, for a batch of keyholes."""
    input:
        derived,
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
        mem_mb=memory(400),
        runtime=minutes(300),
    params:
        model=model,
        cases=cases,
        targets=batch(targets),
        model_error=model_error(BASE.settings),
        job=job_of("assumptions"),
    script:
        "../scripts/assumptions.py"


rule assumptions_table:
    """The ladder of assumptions. Fails if a maximum exceeds a ceiling, or those are out of order."""
    input:
        results=rules.result_tables.output.findings,
        records=batches(rules.assumptions.output.record, targets),
        seasonal=each(rules.seasonal.output.record),
    output:
        findings=findings("ladders"),
        table=reported(table("assumptions"), "Data", "assumptions", "assumptions.csv"),
    log:
        f"{OUT}/logs/assumptions_table.log",
    benchmark:
        f"{OUT}/benchmarks/assumptions_table.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("assumptions_table"),
    script:
        "../scripts/assumptions_table.py"


rule hazard:
    """Weigh each impact by its energy, and search the first case's family for the greatest mean."""
    input:
        ranking,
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
        mem_mb=memory(500),
        runtime=minutes(300 + 20 * FRESH_SECONDS),
    params:
        model=model,
        case=first_case,
        targets=batch(singles),
        leading=lambda wildcards: [own["name"] for own in leading().values()],
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        job=job_of("hazard"),
    script:
        "../scripts/hazard.py"


rule risk_table:
    """Energies, and Palermo and Torino values. Fails if the two estimators disagree on one."""
    input:
        scenario=rules.scenario.output[0],
        orbit=ORBIT_INPUT,
        listing=rules.derive_keyholes.output.listing,
        hazards=batches(rules.hazard.output.record, singles),
    output:
        findings=findings("risks"),
        table=reported(table("risk"), "Data", "risk", "risk.csv"),
    log:
        f"{OUT}/logs/risk_table.log",
    benchmark:
        f"{OUT}/benchmarks/risk_table.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        checksum=BASE.orbit and manifest.checksum(BASE.orbit),
        job=job_of("risk_table"),
    script:
        "../scripts/risk_table.py"


rule bounds_figure:
    """The answer in one picture."""
    input:
        results=rules.assumptions_table.output.findings,
    output:
        figure("bounds", "The bounds"),
    log:
        f"{OUT}/logs/bounds_figure.log",
    benchmark:
        f"{OUT}/benchmarks/bounds_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("bounds_figure"),
    script:
        "../scripts/bounds_figure.py"


rule observations:
    """What a position, or the sense of rotation, could show of all keyholes together."""
    input:
        derived,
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
        mem_mb=memory(500),
        runtime=minutes(300 + 2 * FRESH_SECONDS),
    params:
        model=model,
        case=first_case,
        target=lambda wildcards: whole(),
        sigmas_km=sigmas_km(BASE.settings),
        model_error=model_error(BASE.settings),
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        job=job_of("observations"),
    script:
        "../scripts/observations.py"


rule observations_figure:
    """Their table and their figure."""
    input:
        findings=rules.observations.output.findings,
    output:
        table=reported(table("observations"), "Data", "observations", "observations.csv"),
        figure=figure("observations", "What an observation could show"),
    log:
        f"{OUT}/logs/observations_figure.log",
    benchmark:
        f"{OUT}/benchmarks/observations_figure.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("observations_figure"),
    script:
        "../scripts/observations_figure.py"


rule summary:
    """The answer on one page, with which the report opens too."""
    input:
        scenario=rules.scenario.output[0],
        results=rules.assumptions_table.output.findings,
        sensitivity=given_keyholes([findings("sensitivities")]),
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
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("summary"),
    script:
        "../scripts/summary.py"
