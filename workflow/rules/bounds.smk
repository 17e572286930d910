# From the scenario to each keyhole's reference probability and bounds.


rule scenario:
    """Save the resolved scenario with the results."""
    input:
        derived,
    output:
        f"{OUT}/scenario.json",
    params:
        settings=lambda wildcards: study().settings,
    script:
        "../scripts/scenario.py"


rule sample:
    """Draw one shard of impactors for the search."""
    input:
        likelihood=LIKELIHOOD,
    output:
        shard=f"{OUT}/samples/{{keyhole}}/{{shard}}.parquet",
    params:
        model=model,
        target=target,
        sampling=sampling_slice(BASE.settings),
        seed=BASE.config.seed,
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
    params:
        model=model,
        target=target,
        sampling=sampling_slice(BASE.settings),
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
    script:
        "../scripts/reference.py"


rule search:
    """Run IDEA on the reweighted shards, for the minimum and the maximum."""
    input:
        shards=expand(rules.sample.output.shard, shard=SHARDS, allow_missing=True),
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/search/{{keyhole}}/{{case}}.json",
    params:
        model=model,
        target=target,
        case=case,
        sampling=sampling_slice(BASE.settings),
        search=BASE.settings["search"],
        seed=BASE.config.seed,
    script:
        "../scripts/search.py"


rule ceiling:
    """Prove a value that no member exceeds, and bring it close to the best member."""
    input:
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/ceilings/{{keyhole}}/{{case}}.json",
    priority: 1
    params:
        model=model,
        target=target,
        case=case,
        ceiling=BASE.settings["ceiling"],
    script:
        "../scripts/ceiling.py"


rule confirm:
    """Polish each run's optimum on the quadrature, and evaluate the best on fresh shards."""
    input:
        runs=rules.search.output.record,
        ceiling=rules.ceiling.output.record,
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/bounds/{{keyhole}}/{{case}}.json",
        min=f"{OUT}/fresh/{{keyhole}}/min/{{case}}.parquet",
        max=f"{OUT}/fresh/{{keyhole}}/max/{{case}}.parquet",
    params:
        model=model,
        target=target,
        case=case,
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
    script:
        "../scripts/confirm.py"


rule sensitivity:
    """Bound the first case again with each variable in turn at its reference."""
    input:
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/sensitivity/{{keyhole}}.json",
    priority: 1
    params:
        model=model,
        target=target,
        case=first_case,
        seed=BASE.config.seed,
        fresh_points=SAMPLING.fresh_points,
    script:
        "../scripts/sensitivity.py"


rule zeta_pbox:
    """Optimise the pdf and the cdf of zeta over the first case's family, at each zeta."""
    input:
        derived,
        likelihood=LIKELIHOOD,
    output:
        table=reported(table("zeta_pbox"), "Data", "zeta_pbox", "zeta_pbox.csv"),
    priority: 2
    params:
        model=model,
        case=first_case,
        keyholes=keyholes,
    script:
        "../scripts/zeta_pbox.py"
