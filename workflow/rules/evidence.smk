# A measured A2 as evidence. Without the key `evidence`, none of these runs.


rule likelihood:
    """The family's greatest likelihood, which sets the cut. Stops if the two conflict."""
    input:
        derived,
    output:
        record=f"{OUT}/likelihood.json",
    log:
        f"{OUT}/logs/likelihood.log",
    benchmark:
        f"{OUT}/benchmarks/likelihood.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        model=model,
        cases=cases,
        job=job_of("likelihood"),
    script:
        "../scripts/likelihood.py"


rule posterior_tables:
    """A2 and each variable, before the measurement and after it."""
    input:
        derived,
        likelihood=LIKELIHOOD,
    output:
        a2=table("a2_posterior"),
        summary=reported(table("posterior"), "Data", "posterior", "posterior.csv"),
        densities=table("variable_posteriors"),
    log:
        f"{OUT}/logs/posterior_tables.log",
    benchmark:
        f"{OUT}/benchmarks/posterior_tables.tsv"
    priority: 1
    conda:
        "../envs/ipbox.yaml"
    resources:
        mem_mb=memory(500),
        runtime=minutes(120),
    params:
        model=model,
        fixed=first_fixed,
        job=job_of("posterior_tables"),
    script:
        "../scripts/posterior_tables.py"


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
        mem_mb=memory(300),
        runtime=minutes(5),
    params:
        job=job_of("posterior_figures"),
    script:
        "../scripts/posterior_figures.py"
