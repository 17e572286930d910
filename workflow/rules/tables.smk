# The tables. A rule that reports a number fails if the two estimators disagree on it, or if it
# contradicts another.


PAPER_TABLES = [
    "table1_families",
    "table2_ranges",
    "table3_bounds",
    "table4_reference",
    "table5_maximisers",
]


rule result_tables:
    """The bounds, and the parameters that give them."""
    input:
        scenario=rules.scenario.output.record,
        references=each(rules.reference.output.record),
        bounds=each(rules.confirm.output.record),
        ceilings=each(rules.ceiling.output.record),
        surveys=surveys,
        likelihood=LIKELIHOOD,
    output:
        findings=findings("results"),
        results=reported_table("impact_probability"),
        parameters=reported_table("optimal_parameters"),
    log:
        f"{OUT}/logs/result_tables.log",
    benchmark:
        f"{OUT}/benchmarks/result_tables.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("tables.result_tables"),
    shell:
        RUN_JOB


rule detail_tables:
    """The audit of every reported number, the sensitivities, and IDEA's progress."""
    input:
        scenario=rules.scenario.output.record,
        results=rules.result_tables.output.findings,
        references=each(rules.reference.output.record),
        bounds=each(rules.confirm.output.record),
        ceilings=each(rules.ceiling.output.record),
        surveys=surveys,
        sensitivities=lambda wildcards: (
            [] if scenario().is_certain else each(rules.sensitivity.output.record)(wildcards)
        ),
        seasonal=each(rules.seasonal.output.record, seasonal_targets),
        searches=each(rules.search.output.record),
    output:
        findings=findings("sensitivities"),
        audit=reported_table("audit"),
        sensitivity=reported_table("sensitivity"),
        convergence=table("convergence"),
    log:
        f"{OUT}/logs/detail_tables.log",
    benchmark:
        f"{OUT}/benchmarks/detail_tables.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=30),
    params:
        **job("tables.detail_tables"),
    shell:
        RUN_JOB


rule pbox_tables:
    """The curves that the p-box figures draw."""
    input:
        scenario=rules.scenario.output.record,
        results=rules.result_tables.output.findings,
        parameters=rules.result_tables.output.parameters,
        pbox=rules.zeta_pbox.output.table,
    output:
        gaussian=table("gaussian_pbox"),
        variables=table("variable_pboxes"),
        members=table("zeta_members"),
    log:
        f"{OUT}/logs/pbox_tables.log",
    benchmark:
        f"{OUT}/benchmarks/pbox_tables.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(memory_mb=500, seconds=60),
    params:
        **job("tables.pbox_tables"),
    shell:
        RUN_JOB


rule paper_tables:
    """Tables 1 to 5 for readers, and one page with all tables for the report."""
    input:
        scenario=rules.scenario.output.record,
        results=rules.result_tables.output.findings,
        parameters=rules.result_tables.output.parameters,
        audit=rules.detail_tables.output.audit,
        sensitivity=rules.detail_tables.output.findings,
        posterior=lambda wildcards: [table("posterior")] if has_posterior() else [],
        comparison=[table("comparison")] if IS_PAPER else [],
    output:
        tables=[table(name) for name in PAPER_TABLES],
        others=expand(f"{OUT}/tables/{{name}}.{{kind}}", name=PAPER_TABLES, kind=["md", "tex"]),
        latex=f"{OUT}/tables/all_tables.tex",
        html=reported(f"{OUT}/tables/all_tables.html", "Tables", "all_tables", "All tables"),
    log:
        f"{OUT}/logs/paper_tables.log",
    benchmark:
        f"{OUT}/benchmarks/paper_tables.tsv"
    conda:
        "../envs/ipbox.yaml"
    resources:
        **limits(),
    params:
        **job("tables.paper_tables"),
    shell:
        RUN_JOB
