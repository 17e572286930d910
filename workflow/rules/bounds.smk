# From the scenario to each keyhole's reference probability and bounds.


rule scenario:
    """Save the resolved scenario with the results."""
    input:
        derived,
    output:
        f"{OUT}/scenario.json",
    log:
        f"{OUT}/logs/scenario.log",
    benchmark:
        f"{OUT}/benchmarks/scenario.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=200,
        runtime=minutes(5),
    params:
        settings=lambda wildcards: study().settings,
        code=code("scenario"),
    script:
        "../scripts/scenario.py"


rule sample:
    """Draw one shard of impactors for the search."""
    output:
        shard=f"{OUT}/samples/{{keyhole}}/{{shard}}.parquet",
    log:
        f"{OUT}/logs/sample/{{keyhole}}/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/sample/{{keyhole}}/{{shard}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=400,
        runtime=minutes(SAMPLE_SECONDS),
    params:
        model=model,
        target=target,
        sampling=sampling_slice(BASE.settings),
        seed=BASE.config.seed,
        code=code("sample"),
    script:
        "../scripts/sample.py"


rule reference:
    """The reference probability: from the search shards, from fresh ones and by quadrature."""
    input:
        shards=expand(rules.sample.output.shard, shard=SHARDS, allow_missing=True),
    output:
        record=f"{OUT}/reference/{{keyhole}}.json",
        fresh=f"{OUT}/fresh/{{keyhole}}/reference.parquet",
    log:
        f"{OUT}/logs/reference/{{keyhole}}.log",
    benchmark:
        f"{OUT}/benchmarks/reference/{{keyhole}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=minutes(SAMPLE_SECONDS * SAMPLING.shards + FRESH_SECONDS),
    params:
        model=model,
        target=target,
        sampling=sampling_slice(BASE.settings),
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        code=code("reference"),
    script:
        "../scripts/reference.py"


rule search:
    """Run IDEA on the reweighted shards, for the minimum and the maximum."""
    input:
        shards=expand(rules.sample.output.shard, shard=SHARDS, allow_missing=True),
    output:
        record=f"{OUT}/search/{{keyhole}}/{{case}}.json",
    log:
        f"{OUT}/logs/search/{{keyhole}}/{{case}}.log",
    benchmark:
        f"{OUT}/benchmarks/search/{{keyhole}}/{{case}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=minutes(SEARCH_SECONDS),
    params:
        model=model,
        target=target,
        case=case,
        sampling=sampling_slice(BASE.settings),
        search=BASE.settings["search"],
        seed=BASE.config.seed,
        code=code("search"),
    script:
        "../scripts/search.py"


rule confirm:
    """Polish each run's optimum on the quadrature, and evaluate the best on fresh shards."""
    input:
        runs=rules.search.output.record,
    output:
        record=f"{OUT}/bounds/{{keyhole}}/{{case}}.json",
        min=f"{OUT}/fresh/{{keyhole}}/min/{{case}}.parquet",
        max=f"{OUT}/fresh/{{keyhole}}/max/{{case}}.parquet",
    log:
        f"{OUT}/logs/confirm/{{keyhole}}/{{case}}.log",
    benchmark:
        f"{OUT}/benchmarks/confirm/{{keyhole}}/{{case}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=minutes(10 + 2 * FRESH_SECONDS),
    params:
        model=model,
        target=target,
        case=case,
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        code=code("confirm"),
    script:
        "../scripts/confirm.py"


rule sensitivity:
    """Bound the first case again with each variable in turn at its reference."""
    output:
        record=f"{OUT}/sensitivity/{{keyhole}}.json",
    log:
        f"{OUT}/logs/sensitivity/{{keyhole}}.log",
    benchmark:
        f"{OUT}/benchmarks/sensitivity/{{keyhole}}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=minutes(60 + 14 * FRESH_SECONDS),
    params:
        model=model,
        target=target,
        case=first_case,
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        code=code("sensitivity"),
    script:
        "../scripts/sensitivity.py"


rule zeta_pbox:
    """Optimise the pdf and the cdf of zeta over the first case's family, at each zeta."""
    input:
        derived,
    output:
        table=reported(table("zeta_pbox"), "Data", "zeta_pbox", "zeta_pbox.csv"),
    log:
        f"{OUT}/logs/zeta_pbox.log",
    benchmark:
        f"{OUT}/benchmarks/zeta_pbox.tsv"
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=500,
        runtime=minutes(300),
    params:
        model=model,
        case=first_case,
        keyholes=keyholes,
        code=code("zeta_pbox"),
    script:
        "../scripts/zeta_pbox.py"
