# A measured A2 as evidence. Without the key `evidence`, none of these runs.


checkpoint likelihood:
    """The family's greatest likelihood, which sets the cut, and the drift under which it fits."""
    input:
        orbit_tables=orbit_tables,
    output:
        record=f"{OUT}/likelihood.json",
    log:
        f"{OUT}/logs/likelihood.log",
    benchmark:
        f"{OUT}/benchmarks/likelihood.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("bounds.likelihood", model=model, cases=CASES, model_error=model_error(BASE.settings)),
    shell:
        RUN_JOB


rule posterior_tables:
    """A2 and each variable, before the measurement and after it."""
    input:
        orbit_tables=orbit_tables,
        likelihood=LIKELIHOOD,
    output:
        a2=table("a2_posterior"),
        summary=reported_table("posterior"),
        densities=table("variable_posteriors"),
    log:
        f"{OUT}/logs/posterior_tables.log",
    benchmark:
        f"{OUT}/benchmarks/posterior_tables.tsv"
    priority: 1
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=120),
    params:
        **job("bounds.posterior_tables", model=model, fixed=CASES[0]["fixed"]),
    shell:
        RUN_JOB


rule posterior_figures:
    """What the measurement did."""
    input:
        a2=rules.posterior_tables.output.a2,
        densities=rules.posterior_tables.output.densities,
    output:
        a2=figure("a2_posterior", "A2 and its measurement"),
        variables=figure("variable_posteriors", "The variables before and after"),
    log:
        f"{OUT}/logs/posterior_figures.log",
    benchmark:
        f"{OUT}/benchmarks/posterior_figures.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("figures.posterior_figures"),
    shell:
        RUN_JOB
