# From the scenario to each keyhole's reference probability and bounds.


rule scenario:
    """Save the resolved scenario with the results."""
    input:
        orbit_tables=orbit_tables,
    output:
        record=f"{OUT}/scenario.json",
    log:
        f"{OUT}/logs/scenario.log",
    benchmark:
        f"{OUT}/benchmarks/scenario.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("tables.scenario", settings=lambda wildcards: scenario().settings),
    shell:
        RUN_JOB


rule sample:
    """Draw one shard of impactors for the search."""
    input:
        likelihood=LIKELIHOOD,
    output:
        shard=f"{OUT}/samples/{{keyhole}}/{{shard}}.parquet",
    log:
        f"{OUT}/logs/sample/{{keyhole}}/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/sample/{{keyhole}}/{{shard}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=400, seconds=SAMPLE_SECONDS),
    params:
        **job(
            "bounds.sample",
            model=model,
            target=target,
            sampling=sampling_slice(BASE.settings),
            seed=BASE.config.seed,
        ),
    shell:
        RUN_JOB


rule reference:
    """The reference probability: from the search shards, from fresh ones and by quadrature."""
    input:
        shards=expand(rules.sample.output.shard, shard=SHARDS, allow_missing=True),
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/reference/{{keyhole}}.json",
        fresh=f"{OUT}/fresh/{{keyhole}}/reference.parquet",
    log:
        f"{OUT}/logs/reference/{{keyhole}}.log",
    benchmark:
        f"{OUT}/benchmarks/reference/{{keyhole}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=SAMPLE_SECONDS * SAMPLING.shards + FRESH_SECONDS),
    params:
        **job(
            "bounds.reference",
            model=model,
            target=target,
            sampling=sampling_slice(BASE.settings),
            seed=BASE.config.seed,
            fresh_points=SAMPLING.fresh_points,
        ),
    shell:
        RUN_JOB


rule search:
    """Run IDEA on the reweighted shards, for the minimum and the maximum."""
    input:
        shards=expand(rules.sample.output.shard, shard=SHARDS, allow_missing=True),
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/search/{{keyhole}}/{{case}}.json",
    log:
        f"{OUT}/logs/search/{{keyhole}}/{{case}}.log",
    benchmark:
        f"{OUT}/benchmarks/search/{{keyhole}}/{{case}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=search_seconds()),
    params:
        **job(
            "bounds.search",
            model=model,
            target=target,
            case=case,
            sampling=sampling_slice(BASE.settings),
            search=search_slice(BASE.settings),
            seed=BASE.config.seed,
        ),
    shell:
        RUN_JOB


rule ceiling:
    """Find a value that no member exceeds, and bring it close to the best member."""
    input:
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/ceilings/{{keyhole}}/{{case}}.json",
    log:
        f"{OUT}/logs/ceiling/{{keyhole}}/{{case}}.log",
    benchmark:
        f"{OUT}/benchmarks/ceiling/{{keyhole}}/{{case}}.tsv"
    priority: 1
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=1200, seconds=0.06 * BASE.config.ceiling.budget),
    params:
        **job(
            "bounds.ceiling",
            model=model,
            target=target,
            case=case,
            ceiling=BASE.settings["ceiling"],
        ),
    shell:
        RUN_JOB


rule confirm:
    """Optimise on the quadrature from IDEA's runs, and evaluate the best on fresh shards."""
    input:
        runs=rules.search.output.record,
        ceiling=rules.ceiling.output.record,
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/bounds/{{keyhole}}/{{case}}.json",
        min=f"{OUT}/fresh/{{keyhole}}/min/{{case}}.parquet",
        max=f"{OUT}/fresh/{{keyhole}}/max/{{case}}.parquet",
    log:
        f"{OUT}/logs/confirm/{{keyhole}}/{{case}}.log",
    benchmark:
        f"{OUT}/benchmarks/confirm/{{keyhole}}/{{case}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=10 + 2 * FRESH_SECONDS),
    params:
        **job(
            "bounds.confirm",
            model=model,
            target=target,
            case=case,
            seed=BASE.config.seed,
            fresh_points=SAMPLING.fresh_points,
        ),
    shell:
        RUN_JOB


rule seasonal:
    """The reference probability and each case's maximum, with the seasonal Yarkovsky term."""
    input:
        bounds=lambda wildcards: bounds_of(wildcards.keyhole),
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/seasonal/{{keyhole}}.json",
    log:
        f"{OUT}/logs/seasonal/{{keyhole}}.log",
    benchmark:
        f"{OUT}/benchmarks/seasonal/{{keyhole}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=400, seconds=(10 + 2 * FRESH_SECONDS) * len(BASE.cases)),
    params:
        **job(
            "bounds.seasonal",
            model=model,
            target=target,
            cases=CASES,
            seed=BASE.config.seed,
            fresh_points=SAMPLING.fresh_points,
        ),
    shell:
        RUN_JOB


rule sensitivity:
    """Bound the first case again with each variable in turn at its reference."""
    input:
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/sensitivity/{{keyhole}}.json",
    log:
        f"{OUT}/logs/sensitivity/{{keyhole}}.log",
    benchmark:
        f"{OUT}/benchmarks/sensitivity/{{keyhole}}.tsv"
    priority: 1
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=60 + 14 * FRESH_SECONDS),
    params:
        **job(
            "bounds.sensitivity",
            model=model,
            target=target,
            case=CASES[0],
            seed=BASE.config.seed,
            fresh_points=SAMPLING.fresh_points,
        ),
    shell:
        RUN_JOB


rule zeta_pbox:
    """Optimise the pdf and the cdf of zeta over the first case's family, at each zeta."""
    input:
        ranking=ranking,
        likelihood=LIKELIHOOD,
    output:
        table=reported_table("zeta_pbox"),
    log:
        f"{OUT}/logs/zeta_pbox.log",
    benchmark:
        f"{OUT}/benchmarks/zeta_pbox.tsv"
    priority: 2
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=300),
    params:
        **job("bounds.zeta_pbox", model=model, fixed=CASES[0]["fixed"], places_km=places_km),
    shell:
        RUN_JOB
