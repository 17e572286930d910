# With search.keyholes, and more keyholes than that: which of them get the full treatment.


rule survey:
    """Bound a batch of keyholes from the quadrature alone."""
    input:
        orbit_tables=orbit_tables,
        likelihood=LIKELIHOOD,
    output:
        record=f"{OUT}/survey/{{shard}}.json",
    log:
        f"{OUT}/logs/survey/{{shard}}.log",
    benchmark:
        f"{OUT}/benchmarks/survey/{{shard}}.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=900),
    params:
        **job("bounds.survey", model=model, cases=CASES, targets=batch(single_keyholes)),
    shell:
        RUN_JOB


checkpoint rank:
    """Name the keyholes with the highest maxima. The survey's records stand for the rest."""
    input:
        surveys=surveys,
    output:
        record=f"{OUT}/survey/leading.json",
    log:
        f"{OUT}/logs/rank.log",
    benchmark:
        f"{OUT}/benchmarks/rank.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("bounds.rank", most=MOST_LEADING),
    shell:
        RUN_JOB
