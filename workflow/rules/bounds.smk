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
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        settings=lambda wildcards: study().settings,
        job=job_of("scenario"),
    script:
        "../scripts/scenario.py"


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
        mem_mb=memory(400),
        runtime=minutes(SAMPLE_SECONDS),
    params:
        model=model,
        target=target,
        sampling=sampling_slice(BASE.settings),
        seed=BASE.config.seed,
        job=job_of("sample"),
    script:
        "../scripts/sample.py"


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
        mem_mb=memory(500),
        runtime=minutes(SAMPLE_SECONDS * SAMPLING.shards + FRESH_SECONDS),
    params:
        model=model,
        target=target,
        sampling=sampling_slice(BASE.settings),
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        job=job_of("reference"),
    script:
        "../scripts/reference.py"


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
        mem_mb=memory(500),
        runtime=minutes(launch.search_seconds(BASE)),
    params:
        model=model,
        target=target,
        case=case,
        sampling=sampling_slice(BASE.settings),
        search=search_slice(BASE.settings),
        seed=BASE.config.seed,
        job=job_of("search"),
    script:
        "../scripts/search.py"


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
        mem_mb=memory(1200),
        runtime=minutes(0.06 * BASE.config.ceiling.budget),
    params:
        model=model,
        target=target,
        case=case,
        ceiling=BASE.settings["ceiling"],
        job=job_of("ceiling"),
    script:
        "../scripts/ceiling.py"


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
        mem_mb=memory(500),
        runtime=minutes(10 + 2 * FRESH_SECONDS),
    params:
        model=model,
        target=target,
        case=case,
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        job=job_of("confirm"),
    script:
        "../scripts/confirm.py"


rule seasonal:
    """The reference probability and each case's maximum, with the seasonal Yarkovsky term."""
    input:
        bounds=expand(rules.confirm.output.record, case=BASE.cases, allow_missing=True),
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
        mem_mb=memory(400),
        runtime=minutes((10 + 2 * FRESH_SECONDS) * len(BASE.cases)),
    params:
        model=model,
        target=target,
        cases=cases,
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        job=job_of("seasonal"),
    script:
        "../scripts/seasonal.py"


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
        mem_mb=memory(500),
        runtime=minutes(60 + 14 * FRESH_SECONDS),
    params:
        model=model,
        target=target,
        case=first_case,
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
        job=job_of("sensitivity"),
    script:
        "../scripts/sensitivity.py"


rule zeta_pbox:
    """Optimise the pdf and the cdf of zeta over the first case's family, at each zeta."""
    input:
        ranking,
        likelihood=LIKELIHOOD,
    output:
        table=reported(table("zeta_pbox"), "Data", "zeta_pbox", "zeta_pbox.csv"),
    log:
        f"{OUT}/logs/zeta_pbox.log",
    benchmark:
        f"{OUT}/benchmarks/zeta_pbox.tsv"
    priority: 2
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(500),
        runtime=minutes(300),
    params:
        model=model,
        fixed=first_fixed,
        places_km=places_km,
        job=job_of("zeta_pbox"),
    script:
        "../scripts/zeta_pbox.py"
